//! One layer of the input, read in its stored type.

use super::simd::{CACHE_LINE, LANES, Lanes, prefetch};
use crate::image::{Samples, Scalar, with_dtype};
use crate::spline::Definition;
use bytemuck::Pod;
use fearless_simd::{Level, dispatch};
use std::ops::Range;

/// The processor prefetches rows of more bytes than this by itself.
const SHORT_ROW: usize = 512;

/// The unsigned integer that has the size of a sample, for code that only moves and compares samples.
pub(super) trait Bits: Pod + Default + Eq + Into<u64> {
    fn truncated(bits: u64) -> Self;
}

macro_rules! bits {
    ($($type:ty)+) => {$(
        impl Bits for $type {
            #[inline(always)]
            fn truncated(bits: u64) -> Self {
                bits as Self
            }
        }
    )+};
}
bits!(u8 u16 u32 u64);

/// Evaluates `$body` with `$B` standing for the [`Bits`] of `$dtype`.
macro_rules! with_bits {
    ($dtype:expr, $B:ident => $body:expr) => {
        with_bits!(@ $dtype, $B, $body; 1 u8, 2 u16, 4 u32, _ u64)
    };
    (@ $dtype:expr, $B:ident, $body:expr; $($size:tt $type:ty),+) => {
        match $dtype.size() {
            $($size => {
                type $B = $type;
                $body
            })+
        }
    };
}
pub(super) use with_bits;

#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub samples: &'a Samples,
    /// The same as bytes, and the size of one.
    bytes: &'a [u8],
    sample_size: usize,
    /// The layer's first sample, and the distance between samples along each axis.
    pub first: usize,
    pub strides: [usize; 3],
    /// If there are holes: the value that marks one, besides NaN and infinity.
    holes: Option<f64>,
}

impl<'a> Source<'a> {
    /// A view whose x, y and z are the image's `axes`.
    pub fn new(definition: &'a Definition, layer: usize, axes: [usize; 3]) -> Self {
        let image = &definition.image;
        let [x, y, z] = image.grid().size();
        let channels = image.channels();
        Self {
            samples: image.samples(),
            bytes: image.samples().as_bytes(),
            sample_size: image.dtype().size(),
            first: layer / channels * x * y * z * channels + layer % channels,
            strides: axes.map(|axis| [1, x, x * y][axis] * channels),
            holes: definition.has_holes().then(|| definition.padding().unwrap_or(f64::NAN)),
        }
    }

    #[inline(always)]
    pub fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        self.first + x * self.strides[0] + y * self.strides[1] + z * self.strides[2]
    }

    /// The samples from the layer's first on, as any type of their size.
    #[inline]
    pub fn layer<T: Pod>(&self) -> &'a [T] {
        assert_eq!(size_of::<T>(), self.sample_size);
        &bytemuck::cast_slice(self.bytes)[self.first..]
    }

    /// One sample; NaN for a hole.
    pub fn value(&self, at: [usize; 3]) -> f64 {
        let value = self.samples.get(self.index(at));
        if self.holes.is_some_and(|padding| value == padding || !value.is_finite()) { f64::NAN } else { value }
    }

    /// Asks for rows that are too short for the processor to see them coming.
    #[inline(always)]
    pub fn prefetch(&self, xs: Range<usize>, ys: Range<usize>, z: usize) {
        let len = xs.len() * self.strides[0] * self.sample_size;
        for y in ys.filter(|_| len <= SHORT_ROW) {
            let row = self.bytes.as_ptr().wrapping_add(self.index([xs.start, y, z]) * self.sample_size);
            // A brick's rows are so short that a loop would cost more than asking for a line twice.
            if len <= 3 * CACHE_LINE {
                [0, len / 3, 2 * len / 3, len.wrapping_sub(1)]
                    .into_iter()
                    .for_each(|byte| prefetch(row.wrapping_add(byte)));
            } else {
                (0..len + CACHE_LINE - 1).step_by(CACHE_LINE).for_each(|byte| prefetch(row.wrapping_add(byte)));
            }
        }
    }

    /// Converts rows of a plane to f32, with NaN for holes. Each takes `pitch` elements of `out`.
    pub fn load(&self, level: Level, xs: Range<usize>, ys: Range<usize>, z: usize, out: &mut [Lanes], pitch: usize) {
        let width = xs.len().div_ceil(LANES);
        let out = &mut out[..ys.len() * pitch];
        let first = self.index([xs.start, ys.start, z]);
        with_dtype!(self.samples.dtype(), T => {
            let samples = &self.samples.typed::<T>()[first..];
            dispatch!(level, _ => for (y, row) in out.chunks_exact_mut(pitch).enumerate() {
                self.load_row(&samples[y * self.strides[1]..], xs.len(), &mut row[..width]);
            });
        });
    }

    #[inline(always)]
    fn load_row<T: Scalar>(&self, samples: &[T], len: usize, row: &mut [Lanes]) {
        let padding = self.holes.unwrap_or(f64::NAN);
        // Reading on past the row's end keeps to whole vectors, and those lanes are never used.
        let whole = samples.get(..row.len() * LANES).filter(|_| self.strides[0] == 1);
        let row: &mut [f32] = bytemuck::cast_slice_mut(row);
        match (whole, self.holes) {
            (Some(samples), None) => {
                for (to, from) in row.as_chunks_mut::<LANES>().0.iter_mut().zip(samples.as_chunks::<LANES>().0) {
                    let mut converted = [0.0; LANES];
                    for lane in 0..LANES {
                        converted[lane] = from[lane].to_f32();
                    }
                    *to = converted;
                }
            }
            (Some(samples), Some(_)) => {
                for (to, from) in row.iter_mut().zip(samples) {
                    *to = good_or_nan(*from, padding);
                }
            }
            (None, _) => {
                for (x, to) in row[..len].iter_mut().enumerate() {
                    *to = good_or_nan(samples[x * self.strides[0]], padding);
                }
            }
        }
    }
}

#[inline(always)]
fn good_or_nan<T: Scalar>(sample: T, padding: f64) -> f32 {
    if sample.to_f32().is_finite() & (sample.to_f64() != padding) { sample.to_f32() } else { f32::NAN }
}
