//! The output buffer, as many threads write parts of it at once.

use super::simd::{CACHE_LINE, LANES, prefetch};
use crate::base::memory::{self, HUGE_PAGE};
use crate::image::{Convert, DType, Scalar, with_dtype};
use crate::plan::{Encoding, OUTSIDE, OUTSIDE_F64};
use fearless_simd::{Level, dispatch, f32x16, prelude::*, u32x16};
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

/// Bytes beyond which the start of an output has left the caches by the time that its end is written.
const LAST_LEVEL_CACHE: usize = 24 << 20;

/// An output of fewer huge pages is likely to lie in memory that was used before.
const FEW_PAGES: usize = 8;

/// Values of one channel that are encoded at once, before they are spread among the other channels'.
const INTERLEAVED_AT_ONCE: usize = 256;

/// Samples that go through f64 at once, on their way to another type.
const WIDENED_AT_ONCE: usize = 128;

/// Output voxels that follow each other along x.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub first: [usize; 3],
    pub len: usize,
}

/// The output and its encoding. Threads share it, and each stores through a [`Writer`] of its own.
pub(super) struct Sink<'a> {
    start: *mut u8,
    bytes: usize,
    size: [usize; 3],
    channels: usize,
    level: Level,
    pub encoding: Encoding,
    /// The rest of `encoding`, as the f32 kernels use it.
    pub narrow: Narrow,
    /// If it is watched: the bits of the greatest magnitude that an f32 kernel has made. Those of NaN are greatest.
    greatest: Option<AtomicU32>,
    has_offered_pages: AtomicBool,
    output: PhantomData<&'a mut [u8]>,
    #[cfg(test)]
    tally: Option<audit::Tally>,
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

// SAFETY: the sink borrows the buffer exclusively, and reaches it only through writers, whose makers promise that they
// do not meet.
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
            #[cfg(test)]
            tally: audit::enrol(output.len() / encoding.dtype.size()),
            bytes: output.len(),
            start: output.as_mut_ptr(),
            size,
            channels,
            level,
            encoding,
            narrow,
            greatest: None,
            has_offered_pages: AtomicBool::new(false),
            output: PhantomData,
        }
    }

    /// From now on, notes the greatest magnitude of the values inside the image, before they are encoded.
    pub fn watch(&mut self) {
        self.greatest = Some(AtomicU32::new(0));
    }

    pub fn is_watched(&self) -> bool {
        self.greatest.is_some()
    }

    /// Of the values that were watched. It is NaN if any was.
    pub fn greatest_magnitude(&self) -> f32 {
        f32::from_bits(self.greatest.as_ref().map_or(0, |greatest| greatest.load(Ordering::Relaxed)))
    }

    /// Shows the sink values of an f32 kernel, if it is watched. [`Writer::write`] does so itself.
    #[inline]
    pub fn note(&self, values: &[f32]) {
        let Some(greatest) = &self.greatest else { return };
        let magnitude = |value: &f32| if value.to_bits() == OUTSIDE.to_bits() { 0 } else { value.abs().to_bits() };
        let (groups, rest) = values.as_chunks::<LANES>();
        let in_groups = dispatch!(self.level, simd => {
            let zero = u32x16::splat(simd, 0);
            let mut greatest = zero;
            for group in groups {
                let values = f32x16::load_array_ref(simd, group);
                let is_outside = values.to_bits().simd_eq(OUTSIDE.to_bits());
                greatest = greatest.max(is_outside.select(zero, values.abs().to_bits()));
            }
            greatest.reduce_max()
        });
        let found = rest.iter().map(magnitude).fold(in_groups, u32::max);
        if found > greatest.load(Ordering::Relaxed) {
            greatest.fetch_max(found, Ordering::Relaxed);
        }
    }

    /// Says that all voxels will be written again, unwatched.
    pub fn start_again(&mut self) {
        self.greatest = None;
        #[cfg(test)]
        self.tally.iter().flat_map(|tally| tally.iter()).for_each(|count| count.store(0, Ordering::Relaxed));
    }

    /// The first time that it is asked, the number of huge pages of a large, new output. Those are worth faulting in
    /// one by one: threads that meet a new page together each clear one, and all but one are thrown away.
    pub fn pages_to_fault_in(&self) -> usize {
        let pages = self.bytes.saturating_sub(self.start.align_offset(HUGE_PAGE)) / HUGE_PAGE;
        let is_first = !self.has_offered_pages.swap(true, Ordering::Relaxed);
        if is_first && pages >= FEW_PAGES && !memory::is_resident(self.page(pages - 1)) { pages } else { 0 }
    }

    /// The start of one of those pages.
    pub fn page(&self, index: usize) -> *mut u8 {
        self.start.wrapping_add(self.start.align_offset(HUGE_PAGE) + index * HUGE_PAGE)
    }

    /// Leave to write voxels of one layer.
    ///
    /// # Safety
    /// No voxel that this writer is given may be given to another writer of the layer while both are alive.
    #[inline(always)]
    pub unsafe fn writer(&self, layer: usize) -> Writer<'_> {
        let voxels: usize = self.size.iter().product();
        let first = layer / self.channels * voxels * self.channels + layer % self.channels;
        Writer { sink: self, first }
    }

    /// Whether the value of a voxel inside the image is stored as an f32 kernel makes it, but for rounding, and beside
    /// its neighbours.
    pub fn is_plain(&self) -> bool {
        let Encoding { clamp, ramp, padding, .. } = self.encoding;
        self.channels == 1 && clamp.is_none() && ramp.is_none() && padding.is_none()
    }

    /// Whether the start of the output will have left the caches by the time that its end is written.
    pub fn outgrows_caches(&self) -> bool {
        self.bytes > LAST_LEVEL_CACHE
    }
}

/// Encodes values and stores them in one layer of a [`Sink`].
pub(super) struct Writer<'a> {
    sink: &'a Sink<'a>,
    /// The index of the layer's first value.
    first: usize,
}

impl Writer<'_> {
    /// Writes the values of an f32 kernel, which lie one after another in `values`, to their spans.
    pub fn write(&mut self, spans: &[Span], values: &[f32]) {
        let Sink { encoding, level, .. } = self.sink;
        let values = &values[..spans.iter().map(|span| span.len).sum()];
        self.sink.note(values);
        with_dtype!(encoding.dtype, T => dispatch!(*level, simd => self.write_as::<_, T>(simd, spans, values)));
    }

    /// As [`write`](Self::write), for values that must stay exact. They are already settled.
    pub fn write_f64(&mut self, spans: &[Span], values: &[f64]) {
        let Sink { encoding, level, .. } = self.sink;
        with_dtype!(encoding.dtype, T => dispatch!(*level, _ => self.write_f64_as::<T>(spans, values)));
    }

    /// Writes a span whose values already have the output's type.
    pub fn write_encoded(&mut self, first: [usize; 3], bytes: &[u8]) {
        with_dtype!(self.sink.encoding.dtype, T => {
            let values: &[T] = bytemuck::cast_slice(bytes);
            let span = Span { first, len: values.len() };
            self.store(span, |done, part: &mut [T]| part.copy_from_slice(&values[done..][..part.len()]));
        });
    }

    /// Writes a span of samples that are copied, and have the type `dtype`.
    pub fn write_samples(&mut self, first: [usize; 3], dtype: DType, bytes: &[u8]) {
        if dtype == self.sink.encoding.dtype && self.sink.encoding.ramp.is_none() {
            return self.write_encoded(first, bytes);
        }
        let mut values = [0.0; WIDENED_AT_ONCE];
        let [x, y, z] = first;
        for (index, part) in bytes.chunks(WIDENED_AT_ONCE * dtype.size()).enumerate() {
            with_dtype!(dtype, T => {
                values.iter_mut().zip(bytemuck::cast_slice::<_, T>(part)).for_each(|(to, from)| *to = from.to_f64());
            });
            let span = Span { first: [x + index * WIDENED_AT_ONCE, y, z], len: part.len() / dtype.size() };
            self.write_f64(&[span], &values);
        }
    }

    /// Fills a row of the output, but for the voxels that are `inside` the image.
    pub fn fill_around(&mut self, [y, z]: [usize; 2], inside: Range<usize>) {
        let width = self.sink.size[0];
        let sides = if inside.is_empty() { [0..width, 0..0] } else { [0..inside.start, inside.end..width] };
        with_dtype!(self.sink.encoding.dtype, T => {
            let fill = T::from_f64(self.sink.narrow.fill);
            for side in sides {
                self.store(Span { first: [side.start, y, z], len: side.len() }, |_, part: &mut [T]| part.fill(fill));
            }
        });
    }

    /// A span of an output that has one channel, for a kernel to fill.
    #[inline(always)]
    pub fn lend<T: Scalar>(&mut self, span: Span) -> &mut [T] {
        assert!(self.sink.channels == 1);
        // SAFETY: the span is aligned and in bounds. No other writer has it, and this one stays borrowed.
        unsafe { std::slice::from_raw_parts_mut(self.claim(span), span.len) }
    }

    /// Asks for spans that will soon be written.
    pub fn prefetch(&self, spans: &[Span]) {
        let size = self.sink.encoding.dtype.size();
        for span in spans {
            let first = self.sink.start.wrapping_add(self.index(span.first) * size);
            let to_last = (span.len - 1) * self.sink.channels * size;
            prefetch(first);
            prefetch(first.wrapping_add(to_last));
            (1..to_last / CACHE_LINE + 1).for_each(|line| prefetch(first.wrapping_add(CACHE_LINE * line)));
        }
    }

    #[inline(always)]
    fn index(&self, [x, y, z]: [usize; 3]) -> usize {
        let Sink { size, channels, .. } = self.sink;
        self.first + ((z * size[1] + y) * size[0] + x) * channels
    }

    /// The start of a span that is about to be written. It is aligned, and the span is in bounds.
    #[inline(always)]
    fn claim<T: Scalar>(&self, span: Span) -> *mut T {
        let sink = self.sink;
        let index = self.index(span.first);
        assert!(T::DTYPE == sink.encoding.dtype);
        assert!(span.len == 0 || index + (span.len - 1) * sink.channels < sink.bytes / size_of::<T>());
        #[cfg(test)]
        audit::count(sink.tally.as_ref(), (index..).step_by(sink.channels).take(span.len));
        sink.start.cast::<T>().wrapping_add(index)
    }

    /// Lets `make` fill the parts of a span, which it gets with their distance from the span's start.
    #[inline(always)]
    fn store<T: Scalar>(&mut self, span: Span, mut make: impl FnMut(usize, &mut [T])) {
        let channels = self.sink.channels;
        let first = self.claim::<T>(span);
        let mut buffer = [MaybeUninit::<T>::uninit(); INTERLEAVED_AT_ONCE];
        let mut done = 0;
        // One call of `make` serves both cases, since it is large and inlined.
        while done < span.len {
            let part = if channels == 1 {
                // SAFETY: no other writer has these voxels, and this one is borrowed.
                unsafe { std::slice::from_raw_parts_mut(first, span.len) }
            } else {
                let len = (span.len - done).min(INTERLEAVED_AT_ONCE);
                buffer[..len].write_copy_of_slice(&[T::zeroed(); INTERLEAVED_AT_ONCE][..len])
            };
            make(done, part);
            if channels > 1 {
                for (index, &value) in part.iter().enumerate() {
                    // SAFETY: as above, for this channel of each voxel.
                    unsafe { first.add((done + index) * channels).write(value) };
                }
            }
            done += part.len();
        }
    }

    #[inline(always)]
    fn write_as<S: Simd, T: Scalar>(&mut self, simd: S, spans: &[Span], mut values: &[f32]) {
        if self.sink.is_plain() && !has_nan(simd, values) {
            for &span in spans {
                convert(values, self.lend(span), T::from_f32);
                values = &values[span.len..];
            }
            return;
        }
        let Narrow { clamp: [low, high], black, gain, fill, hole } = self.sink.narrow;
        let fill = T::from_f64(fill);
        let hole = T::from_f64(hole);
        for &span in spans {
            self.store(
                span,
                #[inline(always)]
                |done, part: &mut [T]| {
                    convert(
                        &values[done..],
                        part,
                        #[inline(always)]
                        |value| {
                            let raised = if value > low { value } else { low };
                            let clamped = if raised < high { raised } else { high };
                            let good = T::from_f32((clamped - black) * gain);
                            let bad = if value.to_bits() == OUTSIDE.to_bits() { fill } else { hole };
                            if value.is_nan() { bad } else { good }
                        },
                    );
                },
            );
            values = &values[span.len..];
        }
    }

    #[inline(always)]
    fn write_f64_as<T: Scalar>(&mut self, spans: &[Span], mut values: &[f64]) {
        let fill = self.sink.encoding.fill;
        let (black, gain) = self.sink.encoding.ramp.unwrap_or((0.0, 1.0));
        for &span in spans {
            self.store(
                span,
                #[inline(always)]
                |done, part: &mut [T]| {
                    for (to, &value) in part.iter_mut().zip(&values[done..]) {
                        let value = if value.to_bits() == OUTSIDE_F64.to_bits() { fill } else { value };
                        *to = T::from_f64((value - black) * gain);
                    }
                },
            );
            values = &values[span.len..];
        }
    }
}

#[inline(always)]
fn has_nan<S: Simd>(simd: S, values: &[f32]) -> bool {
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut found = f32x16::splat(simd, 0.0).is_nan();
    for group in groups {
        found |= f32x16::load_array_ref(simd, group).is_nan();
    }
    found.any_true() || rest.iter().any(|value| value.is_nan())
}

/// `to[i] = change(from[i])`, in whole vectors even where spans are short.
#[inline(always)]
fn convert<T: Scalar>(from: &[f32], to: &mut [T], change: impl Fn(f32) -> T) {
    match to.len() {
        LANES.. => convert_by::<LANES, T>(from, to, change),
        4.. => convert_by::<4, T>(from, to, change),
        1.. => convert_by::<1, T>(from, to, change),
        0 => {}
    }
}

/// `N` values at a time, of which there are at least so many. The last `N` overlap those before.
#[inline(always)]
fn convert_by<const N: usize, T: Scalar>(from: &[f32], to: &mut [T], change: impl Fn(f32) -> T) {
    let from = &from[..to.len()];
    let last = to.len() - N;
    let mut start = 0;
    loop {
        let at = start.min(last);
        let values = &from[at..at + N];
        let mut changed = [T::zeroed(); N];
        for lane in 0..N {
            changed[lane] = change(values[lane]);
        }
        to[at..at + N].copy_from_slice(&changed);
        if at == last {
            return;
        }
        start += N;
    }
}

/// Lets tests check the promise that backends make to [`Sink::writer`].
#[cfg(test)]
pub(super) mod audit {
    use std::cell::RefCell;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicU32, Ordering};

    /// How often each value of an output was written.
    pub(super) type Tally = Arc<[AtomicU32]>;

    thread_local!(static TALLIES: RefCell<Option<Vec<Tally>>> = const { RefCell::new(None) });

    /// The result of `job`, and for each sink that it makes on this thread, how often any thread wrote each value.
    pub fn writes_during<T>(job: impl FnOnce() -> T) -> (T, Vec<Vec<u32>>) {
        TALLIES.set(Some(Vec::new()));
        let result = job();
        let read = |tally: Tally| tally.iter().map(|count| count.load(Ordering::Relaxed)).collect();
        (result, TALLIES.take().into_iter().flatten().map(read).collect())
    }

    pub(super) fn enrol(values: usize) -> Option<Tally> {
        let zeros = || (0..values).map(|_| AtomicU32::new(0)).collect();
        TALLIES.with_borrow_mut(|tallies| Some(tallies.as_mut()?.push_mut(zeros()).clone()))
    }

    pub(super) fn count(tally: Option<&Tally>, indexes: impl Iterator<Item = usize>) {
        if let Some(tally) = tally {
            indexes.for_each(|index| _ = tally[index].fetch_add(1, Ordering::Relaxed));
        }
    }
}
