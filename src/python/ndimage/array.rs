//! NumPy arrays of any real type and any strides, used where they are.

use crate::python::buffer::type_code;
use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// An offset that stays outside every array when others are added to it, one for each of NumPy's 64 axes.
pub(super) const NOWHERE: isize = isize::MIN / 128;

/// The type of an array's values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Element {
    Bool,
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// Evaluates `$body` with `$T` standing for the Rust type of `$element`.
macro_rules! with_element {
    ($element:expr, $T:ident => $body:expr) => {
        with_element!(@ $element, $T, $body;
            Bool u8, U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64)
    };
    (@ $element:expr, $T:ident, $body:expr; $($variant:ident $type:ty),+) => {
        match $element {
            $(#[allow(clippy::unnecessary_cast, reason = "one body serves all types")]
            Element::$variant => {
                type $T = $type;
                $body
            })+
        }
    };
}

impl Element {
    pub fn size(self) -> usize {
        with_element!(self, T => size_of::<T>())
    }

    /// Stores values as SciPy does: integers are saturated and rounded with halves away from zero, and Booleans lose
    /// their fraction.
    pub fn store(self, values: &[f64], out: &mut [u8]) {
        let rounded = |value: f64| match self {
            Self::Bool => f64::from(value.abs() >= 1.0),
            Self::F32 | Self::F64 => value,
            _ => value + 0.5f64.copysign(value),
        };
        with_element!(self, T => {
            for (out, &value) in out.as_chunks_mut().0.iter_mut().zip(values) {
                *out = (rounded(value) as T).to_ne_bytes();
            }
        });
    }

    /// Stores integers quickly, for values that are below 2²² and not near a half. Others give any integer.
    pub fn store_estimates(self, values: &[f32], out: &mut [u8]) {
        with_element!(self, T => {
            for (out, &value) in out.as_chunks_mut().0.iter_mut().zip(values) {
                let shifted = value.clamp(T::MIN as f32, T::MAX as f32) + ROUNDER;
                *out = (shifted.to_bits().wrapping_sub(ROUNDER.to_bits()) as i32 as T).to_ne_bytes();
            }
        });
    }
}

/// Adding 1.5 × 2²³ rounds a value to an integer, in the low bits. Unlike a cast, that becomes vector code everywhere.
pub(super) const ROUNDER: f32 = 12_582_912.0;

/// An array that cannot be resized or freed while this lives. It has at least one axis and one value.
pub(in crate::python) struct Strided {
    buffer: PyUntypedBuffer,
    pub(super) element: Element,
}

impl FromPyObject<'_, '_> for Strided {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let buffer = PyUntypedBuffer::get(&object)?;
        let element = match (type_code(&buffer), buffer.item_size()) {
            (b'?', 1) => Element::Bool,
            (b'B', 1) => Element::U8,
            (b'b', 1) => Element::I8,
            (b'H', 2) => Element::U16,
            (b'h', 2) => Element::I16,
            (b'I' | b'L', 4) => Element::U32,
            (b'i' | b'l', 4) => Element::I32,
            (b'L' | b'Q', 8) => Element::U64,
            (b'l' | b'q', 8) => Element::I64,
            (b'f', 4) => Element::F32,
            (b'd', 8) => Element::F64,
            _ => return Err(PyValueError::new_err(format!("arrays of format {:?} cannot be used", buffer.format()))),
        };
        if buffer.dimensions() == 0 || buffer.item_count() == 0 || buffer.suboffsets().is_some() {
            return Err(PyValueError::new_err("the array must have axes and values, in one block of memory"));
        }
        Ok(Self { buffer, element })
    }
}

impl Strided {
    pub(super) fn view(&self) -> View<'_> {
        let shape = self.buffer.shape().to_vec();
        let strides = self.buffer.strides().to_vec();
        let reaches = shape.iter().zip(&strides).map(|(&length, stride)| (length - 1) as isize * stride);
        let before: isize = reaches.clone().map(|reach| (-reach).max(0)).sum();
        let len = reaches.map(isize::unsigned_abs).sum::<usize>() + self.element.size();
        // SAFETY: these bytes run from the array's lowest value to its highest, in the one block that its exporter
        // keeps in place. As with NumPy's own functions, it is up to the caller not to write to them meanwhile.
        let bytes = unsafe { std::slice::from_raw_parts(self.buffer.buf_ptr().cast::<u8>().offset(-before), len) };
        View { bytes, element: self.element, first: before, shape, strides }
    }

    /// The bytes of an output.
    pub(super) fn output(&mut self) -> PyResult<&mut [u8]> {
        if self.buffer.readonly() || !self.buffer.is_c_contiguous() {
            return Err(PyValueError::new_err("the output must be contiguous and writable"));
        }
        // SAFETY: as in `view`, and just checked. The package never passes an output that overlaps an input.
        Ok(unsafe { std::slice::from_raw_parts_mut(self.buffer.buf_ptr().cast(), self.buffer.len_bytes()) })
    }
}

/// Values to read. Offsets and strides are in bytes.
#[derive(Clone)]
pub(super) struct View<'a> {
    pub bytes: &'a [u8],
    pub element: Element,
    /// The offset of the value whose indexes are all zero.
    pub first: isize,
    pub shape: Vec<usize>,
    pub strides: Vec<isize>,
}

impl View<'_> {
    /// Reads the value at each offset. One that [`NOWHERE`] went into gives `fill`.
    #[inline(always)]
    pub fn gather(&self, offsets: impl Iterator<Item = isize>, fill: f64, out: &mut [f64]) {
        with_element!(self.element, T => {
            for (out, offset) in out.iter_mut().zip(offsets) {
                let found = self.bytes.get(offset as usize..).and_then(<[u8]>::first_chunk);
                *out = found.map_or(fill, |bytes| T::from_ne_bytes(*bytes) as f64);
            }
        });
    }
}
