//! A last stage that stores its rows straight into the output, in the output's type.

use super::lines::Inputs;
use crate::backend::simd::{LANES, NonTemporal, generate};
use crate::image::Scalar;
use crate::plan::{Rule, Stage};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};

/// Longer rows are bound by their arithmetic, and gain nothing by a direct store.
const MOST_TAPS: u32 = 6;

/// Whether a stage's rows can be stored directly.
pub(in crate::backend) fn is_short(stage: &Stage) -> bool {
    stage.rule == Rule::Sum && stage.band.rows.iter().all(|row| (1..=MOST_TAPS).contains(&row.len))
}

/// One row, into an output that is at least a vector long. `inputs` start at its first tap.
pub(super) fn store_row<T: Scalar>(
    level: Level,
    weights: &[f32],
    rest: f32,
    inputs: Inputs,
    out: &mut [T],
    non_temporal: Option<&NonTemporal>,
) {
    dispatch!(level, simd => match weights.len() {
        1 => store_taps::<_, _, 1>(simd, weights, rest, inputs, out, non_temporal),
        2 => store_taps::<_, _, 2>(simd, weights, rest, inputs, out, non_temporal),
        3 => store_taps::<_, _, 3>(simd, weights, rest, inputs, out, non_temporal),
        4 => store_taps::<_, _, 4>(simd, weights, rest, inputs, out, non_temporal),
        5 => store_taps::<_, _, 5>(simd, weights, rest, inputs, out, non_temporal),
        6 => store_taps::<_, _, 6>(simd, weights, rest, inputs, out, non_temporal),
        _ => unreachable!("the stage is short"),
    });
}

#[inline(always)]
fn store_taps<S: Simd, T: Scalar, const TAPS: usize>(
    simd: S,
    weights: &[f32],
    rest: f32,
    inputs: Inputs,
    out: &mut [T],
    non_temporal: Option<&NonTemporal>,
) {
    let len = out.len();
    let mut lines: [&[f32]; TAPS] = [&[]; TAPS];
    let mut factors = [f32x16::splat(simd, 0.0); TAPS];
    for tap in 0..TAPS {
        lines[tap] = &bytemuck::cast_slice(&inputs.data[tap * inputs.pitch..])[..len];
        factors[tap] = f32x16::splat(simd, weights[tap]);
    }
    let rest = f32x16::splat(simd, rest);
    generate(
        simd,
        out,
        non_temporal,
        #[inline(always)]
        |first| {
            // One check here spares one for each tap.
            assert!(len >= LANES && first <= len - LANES);
            let mut sum = rest;
            for tap in 0..TAPS {
                sum = f32x16::from_slice(simd, &lines[tap][first..][..LANES]).mul_add(factors[tap], sum);
            }
            let sum = sum.to_array();
            let mut values = [T::zeroed(); LANES];
            for lane in 0..LANES {
                values[lane] = T::from_f32(sum[lane]);
            }
            values
        },
    );
}
