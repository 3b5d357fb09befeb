//! From stored values to real ones, and the type that holds them.

use crate::base::{Result, parallel};
use crate::image::{DType, Samples, with_dtype};
use fearless_simd::{Level, dispatch};

/// real = stored × slope + intercept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rescale {
    pub slope: f64,
    pub intercept: f64,
}

impl Rescale {
    pub const IDENTITY: Self = Self { slope: 1.0, intercept: 0.0 };

    pub fn apply(self, stored: f64) -> f64 {
        stored * self.slope + self.intercept
    }

    fn is_whole(self) -> bool {
        [self.slope, self.intercept].iter().all(|value| value.fract() == 0.0 && value.abs() < 2f64.powi(53))
    }
}

/// Samples that one thread takes at a time.
const PIECE: usize = 1 << 18;

/// The real values of `stored`, which is cut into as many equal parts as there are `rescales`: one, or one a slice.
///
/// Without a rescale the type stays. A whole-number rescale of integers gives the smallest integer type that holds
/// the real values and is no narrower than the stored one, so that a CT is i16 however little contrast it has. Any
/// other rescale gives f32, or f64 from f64.
pub(crate) fn rescale(stored: Samples, rescales: &[Rescale], threads: usize) -> Result<Samples> {
    if rescales.iter().all(|&rescale| rescale == Rescale::IDENTITY) {
        return Ok(stored);
    }
    let (from, part) = (stored.dtype(), stored.len() / rescales.len());
    let pieces = || {
        let parts = stored.as_bytes().chunks(part * from.size()).zip(rescales);
        parts.flat_map(|(bytes, &rescale)| bytes.chunks(PIECE * from.size()).map(move |bytes| (bytes, rescale)))
    };
    let to = if from == DType::F64 {
        DType::F64
    } else if from.is_float() || !rescales.iter().all(|rescale| rescale.is_whole()) {
        DType::F32
    } else {
        let ends =
            parallel::map(threads, pieces(), |(bytes, rescale)| Ok(ends(from, bytes).map(|end| rescale.apply(end))))?;
        let holds = |dtype: &DType| {
            let (low, high) = dtype.range();
            dtype.size() >= from.size() && ends.as_flattened().iter().all(|end| (low..=high).contains(end))
        };
        [DType::U8, DType::I8, DType::I16, DType::U16, DType::I32, DType::U32]
            .into_iter()
            .find(holds)
            .unwrap_or(DType::F64)
    };
    Samples::build(to, &[stored.len()], |real| {
        let targets = real.chunks_mut(part * to.size()).flat_map(|part| part.chunks_mut(PIECE * to.size()));
        let work = parallel::map(threads, pieces().zip(targets), |((bytes, rescale), target)| {
            convert(from, bytes, rescale, to, target);
            Ok(())
        });
        work.map(drop)
    })
}

/// The least and the greatest of some integers.
fn ends(dtype: DType, bytes: &[u8]) -> [f64; 2] {
    with_dtype!(dtype, T => {
        let values: &[T] = bytemuck::cast_slice(bytes);
        let widen = |[low, high]: [T; 2], &v: &T| [if v < low { v } else { low }, if v > high { v } else { high }];
        dispatch!(Level::new(), _ => values.iter().fold([values[0]; 2], widen)).map(crate::image::Convert::to_f64)
    })
}

#[allow(clippy::unnecessary_cast, reason = "the casts are needed for all but one of the types")]
fn convert(from: DType, stored: &[u8], rescale: Rescale, to: DType, real: &mut [u8]) {
    // Each real value fits its type, so arithmetic modulo 2³² is exact, and much quicker than rounding floats.
    let (slope, intercept) = (rescale.slope as i64 as i32, rescale.intercept as i64 as i32);
    with_dtype!(from, S => with_dtype!(to, T => {
        let pairs = bytemuck::cast_slice_mut::<u8, T>(real).iter_mut().zip(bytemuck::cast_slice::<u8, S>(stored));
        if <T as crate::image::Scalar>::DTYPE.is_float() {
            pairs.for_each(|(real, &stored)| *real = rescale.apply(stored as f64) as T);
        } else {
            pairs.for_each(|(real, &stored)| *real = (stored as i32).wrapping_mul(slope).wrapping_add(intercept) as T);
        }
    }));
}
