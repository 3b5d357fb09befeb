//! Memory that Rust and NumPy share, in both directions.

use crate::image::{DType, Samples, Storage, with_dtype};
use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use std::any::Any;
use std::sync::Arc;

/// A C-order NumPy array of one of our types. It cannot be resized or freed while this lives.
pub(super) struct Array {
    buffer: PyUntypedBuffer,
    dtype: DType,
}

impl FromPyObject<'_, '_> for Array {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let buffer = PyUntypedBuffer::get(&object)?;
        let dtype = match (type_code(&buffer), buffer.item_size()) {
            (b'B', 1) => DType::U8,
            (b'b', 1) => DType::I8,
            (b'H', 2) => DType::U16,
            (b'h', 2) => DType::I16,
            (b'I' | b'L', 4) => DType::U32,
            (b'i' | b'l', 4) => DType::I32,
            (b'f', 4) => DType::F32,
            (b'd', 8) => DType::F64,
            _ => return Err(PyValueError::new_err(format!("arrays of format {:?} cannot be used", buffer.format()))),
        };
        let aligned = !buffer.buf_ptr().is_null() && buffer.buf_ptr().addr().is_multiple_of(dtype.size());
        if !buffer.is_c_contiguous() || !aligned {
            return Err(PyValueError::new_err("the array must be contiguous and aligned"));
        }
        Ok(Self { buffer, dtype })
    }
}

/// The letter of a buffer's type in Python's `struct` module, or 0 unless that is one number in the machine's byte order.
pub(super) fn type_code(buffer: &PyUntypedBuffer) -> u8 {
    let native = if cfg!(target_endian = "little") { b'<' } else { b'>' };
    match *buffer.format().to_bytes() {
        [code] | [b'@' | b'=', code] => code,
        [order, code] if order == native => code,
        _ => 0,
    }
}

impl Storage for Array {
    fn bytes(&self) -> &[u8] {
        // SAFETY: the buffer is contiguous, and its exporter keeps it in place until it is released. As with NumPy's
        // own functions, it is up to the caller not to write to an array from another thread while a job reads it.
        unsafe { std::slice::from_raw_parts(self.buffer.buf_ptr().cast(), self.buffer.len_bytes()) }
    }
}

impl Array {
    pub fn shape(&self) -> &[usize] {
        self.buffer.shape()
    }

    /// The bytes of an output, which must be of `dtype` and `shape`.
    pub fn output(&mut self, dtype: DType, shape: &[usize]) -> PyResult<&mut [u8]> {
        if self.buffer.readonly() || self.dtype != dtype || self.shape() != shape {
            return Err(PyValueError::new_err(format!("out must be a writable {dtype} array of shape {shape:?}")));
        }
        // SAFETY: as in `bytes`, and the buffer is writable. The package never passes an output that overlaps an input.
        Ok(unsafe { std::slice::from_raw_parts_mut(self.buffer.buf_ptr().cast(), self.buffer.len_bytes()) })
    }
}

impl From<Array> for Samples {
    fn from(array: Array) -> Self {
        Self::from_storage(array.dtype, Arc::new(array))
    }
}

/// A vector that Rust has filled and given up. `numpy.asarray` makes an array of it, with no copy.
#[pyclass(frozen, module = "osculate._native")]
pub(super) struct Owned {
    _vector: Box<dyn Any + Send + Sync>,
    address: usize,
    dtype: DType,
    shape: Vec<usize>,
}

impl Owned {
    pub fn new(samples: Samples, shape: Vec<usize>) -> Self {
        assert_eq!(samples.len(), shape.iter().product::<usize>());
        let dtype = samples.dtype();
        with_dtype!(dtype, T => {
            let mut vector = samples.into_vec::<T>();
            Self { address: vector.as_mut_ptr().expose_provenance(), _vector: Box::new(vector), dtype, shape }
        })
    }
}

#[pymethods]
impl Owned {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", PyTuple::new(py, &self.shape)?)?;
        interface.set_item("typestr", format!("={}", numpy_code(self.dtype)))?;
        interface.set_item("data", (self.address, false))?;
        Ok(interface)
    }
}

/// NumPy's name for a type, which counts bytes where ours counts bits.
pub(super) fn numpy_code(dtype: DType) -> String {
    format!("{}{}", &dtype.to_string()[..1], dtype.size())
}
