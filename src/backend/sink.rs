//! The output buffer, as many threads write runs of it at once.

use super::simd::{LANES, prefetch};
use crate::image::{Convert, with_dtype};
use crate::plan::{Encoding, OUTSIDE, OUTSIDE_F64};
use crate::{DType, Scalar};
use fearless_simd::{Level, dispatch};
use std::marker::PhantomData;

/// Encodes values and stores them. A run is a layer, the output index of its first voxel, and a length along x.
///
/// Backends must give each voxel of each layer to one thread only.
pub(super) struct Sink<'a> {
    start: *mut u8,
    bytes: usize,
    size: [usize; 3],
    channels: usize,
    level: Level,
    pub encoding: Encoding,
    /// The rest of `encoding`, as the f32 kernels use it.
    pub narrow: Narrow,
    output: PhantomData<&'a mut [u8]>,
}

#[derive(Clone, Copy)]
pub(super) struct Narrow {
    pub clamp: [f32; 2],
    pub black: f32,
    pub gain: f32,
    /// What is stored outside the image and for a hole, before rounding.
    pub fill: f64,
    pub hole: f64,
}

// SAFETY: the sink borrows the buffer exclusively, and threads write different voxels of it.
unsafe impl Sync for Sink<'_> {}

impl<'a> Sink<'a> {
    /// `output` is aligned for the encoding's type.
    pub fn new(output: &'a mut [u8], size: [usize; 3], channels: usize, encoding: Encoding, level: Level) -> Self {
        assert!(output.as_ptr().addr().is_multiple_of(encoding.dtype.size()));
        let (black, gain) = encoding.ramp.unwrap_or((0.0, 1.0));
        let narrow = Narrow {
            clamp: encoding.clamp_f32(),
            black: (black as f32).clamp(f32::MIN, f32::MAX),
            gain: (gain as f32).clamp(f32::MIN, f32::MAX),
            fill: encoding.finish(OUTSIDE_F64),
            hole: encoding.finish(encoding.settle(f64::NAN)),
        };
        Self {
            start: output.as_mut_ptr(),
            bytes: output.len(),
            size,
            channels,
            level,
            encoding,
            narrow,
            output: PhantomData,
        }
    }

    #[inline(always)]
    fn index(&self, layer: usize, [x, y, z]: [usize; 3]) -> usize {
        let (frame, channel) =
            if self.channels == 1 { (layer, 0) } else { (layer / self.channels, layer % self.channels) };
        (((frame * self.size[2] + z) * self.size[1] + y) * self.size[0] + x) * self.channels + channel
    }

    /// Lets `make` fill the parts of a run, which it gets with their distance from the run's start.
    #[inline(always)]
    fn store<T: Scalar>(&self, layer: usize, at: [usize; 3], len: usize, mut make: impl FnMut(usize, &mut [T])) {
        let index = self.index(layer, at);
        assert!(len == 0 || (index + (len - 1) * self.channels) < self.bytes / size_of::<T>());
        let first = self.start.cast::<T>().wrapping_add(index);
        let mut buffer = [std::mem::MaybeUninit::<T>::uninit(); 256];
        let mut done = 0;
        while done < len {
            let part = if self.channels == 1 {
                // SAFETY: the run is aligned and in bounds, as asserted, and no other thread has these voxels.
                unsafe { std::slice::from_raw_parts_mut(first, len) }
            } else {
                buffer[..(len - done).min(256)].write_copy_of_slice(&[T::zeroed(); 256][..(len - done).min(256)])
            };
            make(done, part);
            if self.channels > 1 {
                for (index, &value) in part.iter().enumerate() {
                    // SAFETY: as above, for this channel of each voxel.
                    unsafe { first.add((done + index) * self.channels).write(value) };
                }
            }
            done += part.len();
        }
    }

    /// Writes the values of an f32 kernel, which lie one after another in `values`, to their runs.
    pub fn write(&self, layer: usize, runs: &[([usize; 3], usize)], values: &[f32]) {
        with_dtype!(self.encoding.dtype, T => dispatch!(self.level, _ => self.write_as::<T>(layer, runs, values)));
    }

    #[inline(always)]
    fn write_as<T: Scalar>(&self, layer: usize, runs: &[([usize; 3], usize)], mut values: &[f32]) {
        let Narrow { clamp: [low, high], black, gain, fill, hole } = self.narrow;
        let (fill, hole, changes) = (T::from_f64(fill), T::from_f64(hole), self.changes_values());
        for &(at, len) in runs {
            self.store(
                layer,
                at,
                len,
                #[inline(always)]
                |done, part: &mut [T]| {
                    let values = &values[done..];
                    if !changes && !has_nan(&values[..part.len()]) {
                        return in_blocks(
                            values,
                            part,
                            #[inline(always)]
                            |value| T::from_f32(value),
                        );
                    }
                    in_blocks(
                        values,
                        part,
                        #[inline(always)]
                        |value| {
                            let raised = if value > low { value } else { low };
                            let good = T::from_f32((if raised < high { raised } else { high } - black) * gain);
                            let bad = if value.to_bits() == OUTSIDE.to_bits() { fill } else { hole };
                            if value.is_nan() { bad } else { good }
                        },
                    );
                },
            );
            values = &values[len..];
        }
    }

    fn changes_values(&self) -> bool {
        self.encoding.clamp.is_some() || self.encoding.ramp.is_some() || self.encoding.padding.is_some()
    }

    /// Whether the value of a voxel inside the image is stored just as an f32 kernel makes it, beside its neighbours.
    pub fn is_plain(&self) -> bool {
        self.encoding.dtype == DType::F32 && self.channels == 1 && !self.changes_values()
    }

    /// Lets a kernel fill a run of a [plain](Self::is_plain) output.
    #[inline(always)]
    pub fn lend(&self, layer: usize, at: [usize; 3], len: usize, mut fill: impl FnMut(&mut [f32])) {
        self.store(
            layer,
            at,
            len,
            #[inline(always)]
            |_, run| fill(run),
        );
    }

    /// Whether the start of the output will have left the caches by the time that its end is written.
    pub fn outgrows_caches(&self) -> bool {
        self.bytes > 24 << 20
    }

    /// Asks for the ends of a short run that will soon be written.
    #[inline(always)]
    pub fn prefetch(&self, layer: usize, at: [usize; 3], len: usize) {
        let (first, size) = (self.index(layer, at), self.encoding.dtype.size());
        prefetch(self.start.wrapping_add(first * size));
        prefetch(self.start.wrapping_add((first + (len - 1) * self.channels) * size));
    }

    /// As [`write`](Self::write), for values that must stay exact. They are already settled.
    pub fn write_f64(&self, layer: usize, runs: &[([usize; 3], usize)], values: &[f64]) {
        with_dtype!(self.encoding.dtype, T => dispatch!(self.level, _ => self.write_f64_as::<T>(layer, runs, values)));
    }

    #[inline(always)]
    fn write_f64_as<T: Scalar>(&self, layer: usize, runs: &[([usize; 3], usize)], mut values: &[f64]) {
        let (fill, (black, gain)) = (self.encoding.fill, self.encoding.ramp.unwrap_or((0.0, 1.0)));
        for &(at, len) in runs {
            self.store(
                layer,
                at,
                len,
                #[inline(always)]
                |done, part: &mut [T]| {
                    for (to, &value) in part.iter_mut().zip(&values[done..]) {
                        *to = T::from_f64(
                            (if value.to_bits() == OUTSIDE_F64.to_bits() { fill } else { value } - black) * gain,
                        );
                    }
                },
            );
            values = &values[len..];
        }
    }

    /// Writes a run that a shader has already encoded in 8 or 16 bits.
    pub fn write_encoded(&self, layer: usize, at: [usize; 3], bytes: &[u8]) {
        fn copy<T: Scalar>(sink: &Sink, layer: usize, at: [usize; 3], values: &[T]) {
            sink.store(layer, at, values.len(), |done, part: &mut [T]| {
                part.copy_from_slice(&values[done..][..part.len()])
            });
        }
        match self.encoding.dtype {
            DType::U8 | DType::I8 => copy(self, layer, at, bytes),
            _ => copy::<u16>(self, layer, at, bytemuck::cast_slice(bytes)),
        }
    }

    /// Fills a row of the output, but for the voxels that are `inside` the image.
    pub fn fill_around(&self, layer: usize, [y, z]: [usize; 2], inside: std::ops::Range<usize>) {
        let sides =
            if inside.is_empty() { [0..self.size[0], 0..0] } else { [0..inside.start, inside.end..self.size[0]] };
        for side in sides {
            with_dtype!(self.encoding.dtype, T => {
                self.store(layer, [side.start, y, z], side.len(), |_, part: &mut [T]| part.fill(T::from_f64(self.narrow.fill)));
            });
        }
    }
}

#[inline(always)]
fn has_nan(values: &[f32]) -> bool {
    values.iter().fold(0, |found, value| found | -i32::from(value.is_nan())) != 0
}

/// `to[i] = change(from[i])`, in whole vectors even where runs are short: the last block overlaps the one before.
#[inline(always)]
fn in_blocks<T: Scalar>(from: &[f32], to: &mut [T], change: impl Fn(f32) -> T) {
    const BLOCK: usize = LANES;
    let mut start = 0;
    while start < to.len() {
        let at = start.min(to.len().saturating_sub(BLOCK));
        let Some(block) = from[at..].first_chunk::<BLOCK>() else { break };
        let mut changed = [T::zeroed(); BLOCK];
        for lane in 0..BLOCK {
            changed[lane] = change(block[lane]);
        }
        match to[at..].first_chunk_mut() {
            Some(whole) => *whole = changed,
            None => to.copy_from_slice(&changed[..to.len()]),
        }
        start += BLOCK;
    }
    for index in start..to.len() {
        to[index] = change(from[index]);
    }
}
