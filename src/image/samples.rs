//! Sample types, and a shared buffer of any one of them.

use crate::base::keyword::keywords;
use crate::base::{Result, memory};
use bytes::Bytes;
use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;

keywords! {
    /// The type of an image's samples.
    DType, "dtype" {
        /// Unsigned, 8 bits.
        U8 = "u8",
        /// Signed, 8 bits.
        I8 = "i8",
        /// Unsigned, 16 bits.
        U16 = "u16",
        /// Signed, 16 bits.
        I16 = "i16",
        /// Unsigned, 32 bits.
        U32 = "u32",
        /// Signed, 32 bits.
        I32 = "i32",
        /// Floating point, 32 bits.
        F32 = "f32",
        /// Floating point, 64 bits.
        F64 = "f64",
    }
}

/// Evaluates `$body` with `$T` standing for the Rust type of `$dtype`.
macro_rules! with_dtype {
    ($dtype:expr, $T:ident => $body:expr) => {
        $crate::image::with_dtype!(@ $dtype, $T, $body; U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, F32 f32, F64 f64)
    };
    (@ $dtype:expr, $T:ident, $body:expr; $($variant:ident $type:ty),+) => {
        match $dtype {
            $($crate::image::DType::$variant => {
                type $T = $type;
                $body
            })+
        }
    };
}
pub(crate) use with_dtype;

impl DType {
    /// Bytes a sample.
    pub fn size(self) -> usize {
        with_dtype!(self, T => size_of::<T>())
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The least and the greatest finite value.
    pub(crate) fn range(self) -> (f64, f64) {
        with_dtype!(self, T => (T::MIN.to_f64(), T::MAX.to_f64()))
    }
}

/// A Rust type that samples can have: one for each [`DType`].
pub trait Scalar: Convert + Copy + PartialOrd + Send + Sync + 'static {
    /// This type's name at run time.
    const DTYPE: DType;
}

/// Conversions between sample types. It is not exported, which seals [`Scalar`].
pub trait Convert: bytemuck::Pod {
    /// Exact for every sample type.
    fn to_f64(self) -> f64;
    /// Rounds to the nearest f32.
    fn to_f32(self) -> f32;
    /// Integers round to nearest (ties to even) and saturate; NaN becomes 0.
    fn from_f64(value: f64) -> Self;
    /// The same for a value that is not NaN.
    fn from_f32(value: f32) -> Self;
}

macro_rules! scalars {
    ($($type:ty: $dtype:ident, $from_f32:expr, $from_f64:expr;)+) => {$(
        impl Scalar for $type {
            const DTYPE: DType = DType::$dtype;
        }

        impl Convert for $type {
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn to_f32(self) -> f32 {
                self as f32
            }

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                $from_f64(value, Self::MIN as f64, Self::MAX as f64) as Self
            }

            #[inline(always)]
            fn from_f32(value: f32) -> Self {
                $from_f32(value, Self::MIN as f32, Self::MAX as f32) as Self
            }
        }
    )+};
}

/// Adding 1.5 × 2⁵² leaves the rounded value in the low bits. Unlike a cast, that becomes vector code everywhere.
#[inline(always)]
fn round_f64(value: f64, low: f64, high: f64) -> u64 {
    (if value.is_nan() { 0.0 } else { value.clamp(low, high) } + 6_755_399_441_055_744.0).to_bits()
}

/// The same with 1.5 × 2²³, for types of up to 16 bits.
#[inline(always)]
fn round_f32(value: f32, low: f32, high: f32) -> u32 {
    (value.clamp(low, high) + 12_582_912.0).to_bits()
}

scalars! {
    u8: U8, round_f32, round_f64;
    i8: I8, round_f32, round_f64;
    u16: U16, round_f32, round_f64;
    i16: I16, round_f32, round_f64;
    u32: U32, |value: f32, _, _| Self::from_f64(value.into()), round_f64;
    i32: I32, |value: f32, _, _| Self::from_f64(value.into()), round_f64;
    f32: F32, |value, _, _| value, |value, _, _| value;
    f64: F64, |value, _, _| value, |value, _, _| value;
}

/// Memory that holds samples: a vector, or an array that Python owns. It is aligned for its sample type.
pub(crate) trait Storage: Any + Send + Sync {
    fn bytes(&self) -> &[u8];
}

impl<T: Scalar> Storage for Vec<T> {
    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self)
    }
}

impl Storage for Bytes {
    fn bytes(&self) -> &[u8] {
        self
    }
}

/// A flat buffer of one [`DType`]. Clones share the memory.
#[derive(Clone)]
pub struct Samples {
    dtype: DType,
    storage: Arc<dyn Storage>,
}

impl Samples {
    pub(crate) fn from_storage(dtype: DType, storage: Arc<dyn Storage>) -> Self {
        Self { dtype, storage }
    }

    /// Samples that stay where `owner` has them, such as an `Arc<[T]>`, a `&'static [T]` or a wrapper round a memory
    /// map. Nothing is copied, and `owner` is dropped with the last image that uses it.
    ///
    /// ```
    /// use osculate::{Grid, Image, Samples};
    /// use std::sync::Arc;
    ///
    /// let mine: Arc<[i16]> = vec![7; 64 * 64].into();
    /// let image = Image::new(Grid::new(&[64, 64])?, Samples::shared(mine.clone()))?;
    /// assert_eq!(image.samples().as_slice::<i16>().unwrap().as_ptr(), mine.as_ptr());
    /// # Ok::<(), osculate::Error>(())
    /// ```
    pub fn shared<T: Scalar>(owner: impl AsRef<[T]> + Send + 'static) -> Self {
        struct AsBytes<O, T>(O, PhantomData<T>);
        impl<O: AsRef<[T]>, T: Scalar> AsRef<[u8]> for AsBytes<O, T> {
            fn as_ref(&self) -> &[u8] {
                bytemuck::cast_slice(self.0.as_ref())
            }
        }
        // `Bytes` asks the owner once, so kernels can rely on the length.
        Self::from_storage(T::DTYPE, Arc::new(Bytes::from_owner(AsBytes(owner, PhantomData))))
    }

    /// Allocates the product of `counts` samples, all zero, and lets `fill` write their bytes in native order.
    pub(crate) fn build(dtype: DType, counts: &[usize], fill: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<Self> {
        let len = memory::checked_len(counts, dtype.size())?;
        with_dtype!(dtype, T => {
            let mut values = memory::zeroed::<T>(len)?;
            fill(bytemuck::cast_slice_mut(&mut values))?;
            Ok(values.into())
        })
    }

    /// The samples' type.
    pub fn dtype(&self) -> DType {
        self.dtype
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.as_bytes().len() / self.dtype.size()
    }

    /// Whether there are no samples.
    pub fn is_empty(&self) -> bool {
        self.as_bytes().is_empty()
    }

    /// The samples' bytes, in the machine's byte order.
    pub fn as_bytes(&self) -> &[u8] {
        self.storage.bytes()
    }

    /// The samples, if they are of type `T`.
    pub fn as_slice<T: Scalar>(&self) -> Option<&[T]> {
        (T::DTYPE == self.dtype).then(|| self.typed())
    }

    /// The samples, where `T` is known to be their type.
    pub(crate) fn typed<T: Scalar>(&self) -> &[T] {
        debug_assert_eq!(T::DTYPE, self.dtype);
        bytemuck::cast_slice(self.as_bytes())
    }

    /// One sample, whatever its type. Panics if `index` is out of range.
    pub(crate) fn get(&self, index: usize) -> f64 {
        with_dtype!(self.dtype, T => self.typed::<T>()[index].to_f64())
    }

    /// A copy of the samples as `T`. Integers round and saturate, and NaN becomes 0.
    pub fn to_vec<T: Scalar>(&self) -> Vec<T> {
        with_dtype!(self.dtype, S => self.typed::<S>().iter().map(|value| T::from_f64(value.to_f64())).collect())
    }

    /// As [`to_vec`](Self::to_vec), with no copy if these are the only owners of a `Vec<T>`.
    pub fn into_vec<T: Scalar>(self) -> Vec<T> {
        match (self.storage.clone() as Arc<dyn Any + Send + Sync>).downcast::<Vec<T>>() {
            Ok(values) => {
                drop(self);
                Arc::unwrap_or_clone(values)
            }
            Err(_) => self.to_vec(),
        }
    }

    /// The same values as `dtype`, rounded and saturated.
    pub(crate) fn convert(&self, dtype: DType) -> Result<Self> {
        if dtype == self.dtype { Ok(self.clone()) } else { self.map(dtype, |value| value) }
    }

    /// `change` of each value, as `dtype`.
    pub(crate) fn map(&self, dtype: DType, change: impl Fn(f64) -> f64) -> Result<Self> {
        Self::build(dtype, &[self.len()], |bytes| {
            // Going through a short f64 buffer needs 8 + 8 loops in place of 8 × 8.
            let mut buffer = [0.0; 1024];
            for (index, target) in bytes.chunks_mut(buffer.len() * dtype.size()).enumerate() {
                let start = index * buffer.len();
                let buffer = &mut buffer[..target.len() / dtype.size()];
                self.read(start, buffer);
                buffer.iter_mut().for_each(|value| *value = change(*value));
                write(dtype, buffer, target);
            }
            Ok(())
        })
    }

    /// Fills `values` with the samples from `start` on.
    pub(crate) fn read(&self, start: usize, values: &mut [f64]) {
        with_dtype!(self.dtype, T => {
            values.iter_mut().zip(&self.typed::<T>()[start..]).for_each(|(to, from)| *to = from.to_f64());
        });
    }
}

/// Stores `values` in `bytes` as `dtype`, rounded and saturated.
pub(crate) fn write(dtype: DType, values: &[f64], bytes: &mut [u8]) {
    with_dtype!(dtype, T => {
        bytemuck::cast_slice_mut::<u8, T>(bytes).iter_mut().zip(values).for_each(|(to, &from)| *to = T::from_f64(from));
    });
}

impl<T: Scalar> From<Vec<T>> for Samples {
    fn from(values: Vec<T>) -> Self {
        Self::from_storage(T::DTYPE, Arc::new(values))
    }
}

impl<T: Scalar> From<Arc<[T]>> for Samples {
    fn from(values: Arc<[T]>) -> Self {
        Self::shared(values)
    }
}

impl std::fmt::Debug for Samples {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Samples({} × {})", self.len(), self.dtype)
    }
}
