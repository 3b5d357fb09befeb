//! What one pass over the samples tells: their range, and whether any are missing.

use super::{DType, Image, Scalar, with_dtype};
use crate::base::parallel;
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::ops::Sub;
use std::sync::Arc;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Statistics {
    /// The least and greatest finite values, leaving out padding; (0, 0) if there are none.
    pub range: (f64, f64),
    /// The least finite value, padding included: the default fill.
    pub minimum: f64,
    /// Whether any sample is NaN, infinite or padding.
    pub holes: bool,
}

/// The least and greatest good value (the wrong way round if there is none), and whether any was not good.
type Partial = (f64, f64, bool);

impl Image {
    pub(crate) fn statistics(&self) -> Statistics {
        self.statistics_with(parallel::threads(None))
    }

    pub(crate) fn is_scanned(&self) -> bool {
        self.statistics.get().is_some()
    }

    /// The same image, which without a scan is taken to have no holes, and any value that its type can hold.
    pub(crate) fn presumed_whole(&self) -> Self {
        let range = self.dtype().range();
        let presumed = Statistics { range, minimum: range.0, holes: false };
        Self { statistics: Arc::new(presumed.into()), ..self.clone() }
    }

    /// Scans the samples on first use.
    pub(crate) fn statistics_with(&self, threads: usize) -> Statistics {
        *self.statistics.get_or_init(|| {
            let padding = self.metadata.padding;
            let (low, high, holes) =
                with_dtype!(self.dtype(), T => scan::<T>(self.samples.typed(), padding, T::MIN, T::MAX, threads));
            let minimum = padding.filter(|_| holes).map_or(low, |padding| padding.min(low));
            Statistics {
                range: if low <= high { (low, high) } else { (0.0, 0.0) },
                minimum: if minimum.is_finite() { minimum } else { 0.0 },
                holes,
            }
        })
    }
}

fn scan<T: Scalar>(samples: &[T], padding: Option<f64>, least: T, greatest: T, threads: usize) -> Partial {
    let parts = parallel::map(threads, samples.chunks(1 << 20), |chunk| {
        if padding.is_none() {
            let (low, high, holes) = match T::DTYPE {
                DType::F32 => dispatch!(Level::new(), simd => scan_f32(simd, bytemuck::cast_slice(chunk))),
                _ => dispatch!(Level::new(), _ => scan_all(chunk, least, greatest)),
            };
            if !holes {
                return Ok((low, high, false));
            }
        }
        Ok(dispatch!(Level::new(), _ => scan_good(chunk, padding.unwrap_or(f64::NAN))))
    });
    let merge = |a: Partial, b: &Partial| (a.0.min(b.0), a.1.max(b.1), a.2 || b.2);
    parts.iter().flatten().fold((f64::INFINITY, f64::NEG_INFINITY, false), merge)
}

/// The quick scan, whose range only counts if it finds no hole. Independent lanes let the compiler vectorise it.
#[inline(always)]
fn scan_all<T: Scalar>(samples: &[T], least: T, greatest: T) -> Partial {
    const LANES: usize = 32;
    let (mut low, mut high, mut nan) = ([greatest; LANES], [least; LANES], [0u32; LANES]);
    let (groups, rest) = samples.as_chunks::<LANES>();
    let mut last = [samples[0]; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for part in [groups, &[last]] {
        for group in part {
            for lane in 0..LANES {
                let value = group[lane];
                low[lane] = if value < low[lane] { value } else { low[lane] };
                high[lane] = if value > high[lane] { value } else { high[lane] };
                nan[lane] |= u32::from(value.partial_cmp(&value).is_none());
            }
        }
    }
    let low = low.iter().fold(f64::INFINITY, |low, value| low.min(value.to_f64()));
    let high = high.iter().fold(f64::NEG_INFINITY, |high, value| high.max(value.to_f64()));
    (low, high, nan.contains(&1) || !low.is_finite() || !high.is_finite())
}

/// [`scan_all`] for the type that is always scanned, where the compiler needs telling.
#[inline(always)]
fn scan_f32<S: Simd>(simd: S, samples: &[f32]) -> Partial {
    let (groups, rest) = samples.as_chunks::<32>();
    let mut last = [samples[0]; 32];
    last[..rest.len()].copy_from_slice(rest);
    let first = f32x16::splat(simd, samples[0]);
    let (mut low, mut high, mut zeros) = (first, first, f32x16::splat(simd, 0.0));
    for part in [groups, &[last]] {
        for group in part {
            let (a, b) = (f32x16::from_slice(simd, &group[..16]), f32x16::from_slice(simd, &group[16..]));
            (low, high) = (low.min(a.min(b)), high.max(a.max(b)));
            // A value less itself is zero only if it is finite.
            zeros += a.sub(a) + b.sub(b);
        }
    }
    (low.reduce_min().into(), high.reduce_max().into(), zeros.reduce_sum().is_nan())
}

#[inline(always)]
fn scan_good<T: Scalar>(samples: &[T], padding: f64) -> Partial {
    const LANES: usize = 32;
    let (mut low, mut high, mut holes) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES], false);
    for group in samples.chunks(LANES) {
        for ((low, high), value) in low.iter_mut().zip(&mut high).zip(group) {
            let value = value.to_f64();
            let good = value.is_finite() & (value != padding);
            *low = if good & (value < *low) { value } else { *low };
            *high = if good & (value > *high) { value } else { *high };
            holes |= !good;
        }
    }
    (low.into_iter().fold(f64::INFINITY, f64::min), high.into_iter().fold(f64::NEG_INFINITY, f64::max), holes)
}
