//! Samples as files store them: in either byte order, and in a few types that images do not have.

use crate::base::{Error, Result, memory};
use crate::format::Reading;
use crate::format::bytes::stream::Stream;
use crate::format::reading::check_axes;
use crate::image::{DType, Samples};

/// The type of the samples in a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::format) enum Stored {
    Plain(DType),
    I64,
    U64,
    F16,
}

impl Stored {
    /// The type that NumPy calls by a letter (`i`, `u` or `f`) and a number of bytes.
    pub fn from_letter(letter: char, bytes: usize) -> Option<Self> {
        match (letter, bytes) {
            ('i', 8) => Some(Self::I64),
            ('u', 8) => Some(Self::U64),
            ('f', 2) => Some(Self::F16),
            _ => format!("{letter}{}", bytes.checked_mul(8)?).parse().ok().map(Self::Plain),
        }
    }

    /// The type, if an image can have it.
    pub fn dtype(self) -> Option<DType> {
        if let Self::Plain(dtype) = self { Some(dtype) } else { None }
    }

    /// A type of the same size, whose buffer holds the bits until [`settle`](Self::settle) has seen them.
    pub fn carrier(self) -> DType {
        match self {
            Self::Plain(dtype) => dtype,
            Self::I64 | Self::U64 => DType::F64,
            Self::F16 => DType::U16,
        }
    }

    /// The same values in a type that images have. 64-bit integers become i32 or u32 if they fit, else f64.
    pub fn settle(self, carried: Samples, reading: &Reading) -> Result<Samples> {
        match self {
            Self::Plain(_) => Ok(carried),
            Self::F16 => {
                reading.admit_bytes(carried.len() as f64 * 4.0)?;
                carried.map(DType::F32, |bits| half_to_f64(bits as u16))
            }
            Self::I64 | Self::U64 => {
                let mut values = carried.into_vec::<f64>();
                let (mut low, mut high) = (0.0f64, 0.0f64);
                for value in &mut values {
                    *value = if self == Self::I64 { value.to_bits() as i64 as f64 } else { value.to_bits() as f64 };
                    (low, high) = (low.min(*value), high.max(*value));
                }
                if high.max(-low) >= 2f64.powi(53) {
                    return Err(Error::format(
                        "it has 64-bit integers of 2^53 or more, which no image type holds exactly",
                    ));
                }
                let holds = |dtype: &DType| dtype.range().0 <= low && high <= dtype.range().1;
                Samples::from(values).convert([DType::I32, DType::U32].into_iter().find(holds).unwrap_or(DType::F64))
            }
        }
    }
}

fn half_to_f64(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// An array of binary samples, as a header describes it.
pub(in crate::format) struct Block<'a> {
    pub stored: Stored,
    pub big_endian: bool,
    pub shape: &'a [usize],
}

impl Block<'_> {
    pub fn bytes(&self) -> f64 {
        self.shape.iter().fold(self.stored.carrier().size() as f64, |bytes, &length| bytes * length as f64)
    }

    /// Reads the samples straight into the buffer that the image keeps.
    pub fn read(&self, stream: Stream, reading: &Reading) -> Result<Samples> {
        self.read_parts(stream, std::iter::empty(), reading)
    }

    /// As [`read`](Self::read), with the samples shared equally among several streams.
    pub fn read_parts(
        &self,
        first: Stream,
        others: impl ExactSizeIterator<Item = Result<Stream>>,
        reading: &Reading,
    ) -> Result<Samples> {
        check_axes(self.shape)?;
        first.expect(self.bytes() / (others.len() + 1) as f64)?;
        reading.admit(self.shape, self.stored.carrier().size())?;
        self.fill(first, others, reading)
    }

    /// As [`read`](Self::read), from a stream that has a footer after the samples.
    pub fn read_start(&self, stream: &mut Stream, reading: &Reading) -> Result<Samples> {
        check_axes(self.shape)?;
        stream.expect(self.bytes())?;
        let carrier = self.stored.carrier();
        let len = reading.admit(self.shape, carrier.size())?;
        let carried = Samples::build(carrier, &[len], |bytes| stream.fill(bytes).map(|()| self.make_native(bytes)))?;
        self.stored.settle(carried, reading)
    }

    fn make_native(&self, bytes: &mut [u8]) {
        if self.big_endian != cfg!(target_endian = "big") {
            swap_bytes(bytes, self.stored.carrier().size());
        }
    }

    /// As [`read`](Self::read), for tables: an axis may be empty, or of any length that the stream bears out.
    pub fn read_table(&self, stream: Stream, reading: &Reading) -> Result<Samples> {
        stream.expect(self.bytes())?;
        self.fill(stream, std::iter::empty(), reading)
    }

    fn fill(
        &self,
        first: Stream,
        others: impl ExactSizeIterator<Item = Result<Stream>>,
        reading: &Reading,
    ) -> Result<Samples> {
        let (parts, size) = (others.len() + 1, self.stored.carrier().size());
        let len = memory::checked_len(self.shape, size)?;
        if len % parts != 0 {
            return Err(Error::format(format!("{len} samples cannot be shared equally among {parts} data files")));
        }
        let mut surplus = 0;
        let carried = Samples::build(self.stored.carrier(), &[len], |bytes| {
            for (part, stream) in
                bytes.chunks_mut((len / parts * size).max(1)).zip(std::iter::once(Ok(first)).chain(others))
            {
                let mut stream = stream?;
                stream.fill(part)?;
                surplus += stream.finish()?;
            }
            self.make_native(bytes);
            Ok(())
        })?;
        if surplus > 0 {
            reading.warn(format!("the file has more data than its header accounts for, by at least {surplus} bytes"));
        }
        self.stored.settle(carried, reading)
    }
}

/// Reverses each sample of `size` bytes in a buffer that is aligned for them.
pub(in crate::format) fn swap_bytes(bytes: &mut [u8], size: usize) {
    match size {
        2 => bytemuck::cast_slice_mut(bytes).iter_mut().for_each(|word: &mut u16| *word = word.swap_bytes()),
        4 => bytemuck::cast_slice_mut(bytes).iter_mut().for_each(|word: &mut u32| *word = word.swap_bytes()),
        8 => bytemuck::cast_slice_mut(bytes).iter_mut().for_each(|word: &mut u64| *word = word.swap_bytes()),
        _ => {}
    }
}
