//! The output buffer, as many threads write runs of it at once.

use super::simd::{LANES, prefetch};
use crate::image::{Convert, DType, Scalar, with_dtype};
use crate::plan::{Encoding, OUTSIDE, OUTSIDE_F64};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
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

    /// The start of a run, which is aligned and in bounds.
    #[inline(always)]
    fn run<T: Scalar>(&self, layer: usize, at: [usize; 3], len: usize) -> *mut T {
        let index = self.index(layer, at);
        assert!(len == 0 || (index + (len - 1) * self.channels) < self.bytes / size_of::<T>());
        self.start.cast::<T>().wrapping_add(index)
    }

    /// Lets `make` fill the parts of a run, which it gets with their distance from the run's start.
    #[inline(always)]
    fn store<T: Scalar>(&self, layer: usize, at: [usize; 3], len: usize, mut make: impl FnMut(usize, &mut [T])) {
        let first = self.run::<T>(layer, at, len);
        let mut buffer = [std::mem::MaybeUninit::<T>::uninit(); 256];
        let mut done = 0;
        while done < len {
            let part = if self.channels == 1 {
                // SAFETY: no other thread has these voxels.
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
        with_dtype!(self.encoding.dtype, T => dispatch!(self.level, simd => self.write_as::<_, T>(simd, layer, runs, values)));
    }

    #[inline(always)]
    fn write_as<S: Simd, T: Scalar>(&self, simd: S, layer: usize, runs: &[([usize; 3], usize)], mut values: &[f32]) {
        let Narrow { clamp: [low, high], black, gain, fill, hole } = self.narrow;
        let (fill, hole) = (T::from_f64(fill), T::from_f64(hole));
        let plain = !self.changes_values() && !has_nan(simd, &values[..runs.iter().map(|run| run.1).sum()]);
        if plain && self.channels == 1 {
            for &(at, len) in runs {
                // SAFETY: no other thread has these voxels.
                in_blocks(
                    values,
                    unsafe { std::slice::from_raw_parts_mut(self.run(layer, at, len), len) },
                    T::from_f32,
                );
                values = &values[len..];
            }
            return;
        }
        for &(at, len) in runs {
            self.store(
                layer,
                at,
                len,
                #[inline(always)]
                |done, part: &mut [T]| {
                    in_blocks(
                        &values[done..],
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

    /// Whether the value of a voxel inside the image is stored as an f32 kernel makes it, but for rounding, and beside
    /// its neighbours.
    pub fn is_plain(&self) -> bool {
        self.channels == 1 && !self.changes_values()
    }

    /// Lets a kernel fill a run of a [plain](Self::is_plain) output.
    #[inline(always)]
    pub fn lend<T: Scalar>(&self, layer: usize, at: [usize; 3], len: usize, mut fill: impl FnMut(&mut [T])) {
        assert!(T::DTYPE == self.encoding.dtype);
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

    /// Asks for runs that will soon be written.
    pub fn prefetch(&self, layer: usize, runs: &[([usize; 3], usize)]) {
        let size = self.encoding.dtype.size();
        for &(at, len) in runs {
            let (first, last) =
                (self.start.wrapping_add(self.index(layer, at) * size), (len - 1) * self.channels * size);
            prefetch(first);
            prefetch(first.wrapping_add(last));
            (1..last / 64 + 1).for_each(|line| prefetch(first.wrapping_add(64 * line)));
        }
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
fn has_nan<S: Simd>(simd: S, values: &[f32]) -> bool {
    let ((groups, rest), zero) = (values.as_chunks::<LANES>(), f32x16::splat(simd, 0.0));
    let mut found = zero.is_nan();
    for group in groups {
        found |= f32x16::load_array_ref(simd, group).is_nan();
    }
    found.any_true() || rest.iter().any(|value| value.is_nan())
}

/// `to[i] = change(from[i])`, in whole vectors even where runs are short: the last block overlaps the one before.
#[inline(always)]
fn in_blocks<T: Scalar>(from: &[f32], to: &mut [T], change: impl Fn(f32) -> T) {
    #[inline(always)]
    fn of<const N: usize, T: Scalar>(from: &[f32], to: &mut [T], change: impl Fn(f32) -> T) {
        let (from, last, mut start) = (&from[..to.len()], to.len() - N, 0);
        loop {
            let at = start.min(last);
            let (block, mut changed) = (&from[at..at + N], [T::zeroed(); N]);
            for lane in 0..N {
                changed[lane] = change(block[lane]);
            }
            to[at..at + N].copy_from_slice(&changed);
            if at == last {
                return;
            }
            start += N;
        }
    }
    match to.len() {
        LANES.. => of::<LANES, T>(from, to, change),
        4.. => of::<4, T>(from, to, change),
        1.. => of::<1, T>(from, to, change),
        0 => {}
    }
}
