//! The slopes of `hermite3-limited`, clipped as `spline/limiter.rs` defines.

use super::lines::{Inputs, Outputs};
use crate::backend::simd::Lanes;
use crate::spline::{Band, LIMITER_GAIN, LIMITER_STEPS, Row};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::ops::Range;

/// The samples that bound one slope.
pub(in crate::backend) const NEIGHBOURHOOD: usize = 2 * LIMITER_STEPS + 1;

/// The slope at the middle of five evenly spaced samples, none of which is a hole.
#[inline(always)]
pub(in crate::backend) fn clip_evenly<S: Simd, V: SimdFloat<S, Element = f32>>(
    slope: V,
    [far_below, below, own, above, far_above]: [V; NEIGHBOURHOOD],
) -> V {
    let low = (below - far_below).abs() + (own - below).abs();
    let high = (above - own).abs() + (far_above - above).abs();
    let bound = low.min(high) * LIMITER_GAIN as f32;
    slope.min(bound).max(-bound)
}

/// Clips the slopes among `outputs`, which are the sums of some `rows` near a face of a uniform axis. `inputs` are the
/// samples, and are mirrored where a row's own end.
pub(super) fn clip_near_a_face(level: Level, rows: &[Row], inputs: Inputs, outputs: Outputs) {
    let Outputs { data, width, pitch } = outputs;
    dispatch!(level, simd => for (index, row) in rows.iter().enumerate().filter(|(_, row)| row.len > 1) {
        let Range { start, end } = row.inputs();
        let lines: [_; NEIGHBOURHOOD] = std::array::from_fn(|tap| {
            let sample = match row.home as usize + tap {
                shifted if shifted < start + LIMITER_STEPS => 2 * start + LIMITER_STEPS - 1 - shifted,
                shifted if shifted >= end + LIMITER_STEPS => 2 * end + LIMITER_STEPS - 1 - shifted,
                shifted => shifted - LIMITER_STEPS,
            };
            inputs.row(sample, width)
        });
        for (column, out) in data[index * pitch..][..width].iter_mut().enumerate() {
            let slope = out.load(simd);
            let mut samples = [slope; NEIGHBOURHOOD];
            for tap in 0..NEIGHBOURHOOD {
                samples[tap] = lines[tap][column].load(simd);
            }
            out.store(clip_evenly(slope, samples));
        }
    });
}

/// Some rows of a band under [`Rule::Clip`](crate::plan::Rule::Clip).
pub(super) fn apply(level: Level, band: &Band, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let Outputs { data, width, pitch } = outputs;
    dispatch!(level, simd => for (index, row) in band.rows[rows].iter().enumerate() {
        let out = &mut data[index * pitch..][..width];
        let home = inputs.row(row.home as usize, width);
        let start = row.start as usize;
        let factors = band.weights_of(row).as_chunks::<2>().0;
        if factors.is_empty() {
            for (out, value) in out.iter_mut().zip(home) {
                // Adding zero keeps this from becoming a call to `memcpy` for each short row.
                out.store(value.load(simd) + 0.0);
            }
            continue;
        }
        // Near an end there are fewer samples. The last is then taken again, which makes level steps.
        let mut samples = [home; NEIGHBOURHOOD];
        let mut steps = [[0.0; 2]; NEIGHBOURHOOD];
        for tap in 0..NEIGHBOURHOOD {
            let slot = tap.min(factors.len() - 1);
            samples[tap] = inputs.row(start + 2 * slot, width);
            steps[tap] = factors[slot];
        }
        for column in 0..width {
            let mut bound = bound::<_, false>(simd, &samples, &steps, column);
            if bound.is_nan().any_true() {
                bound = self::bound::<_, true>(simd, &samples, &steps, column);
            }
            // A slope that is a hole stays one.
            let slope = home[column].load(simd);
            out[column].store(slope.abs().simd_gt(bound).select(bound.copysign(slope), slope));
        }
    });
}

/// The lesser of the two sides' sums. Without `HOLES`, a hole among the samples makes both sums NaN.
#[inline(always)]
fn bound<S: Simd, const HOLES: bool>(
    simd: S,
    samples: &[&[Lanes]; NEIGHBOURHOOD],
    steps: &[[f32; 2]; NEIGHBOURHOOD],
    column: usize,
) -> f32x16<S> {
    let zero = f32x16::splat(simd, 0.0);
    let mut low = zero;
    let mut high = zero;
    for step in 0..NEIGHBOURHOOD - 1 {
        let rise = (samples[step + 1][column].load(simd) - samples[step][column].load(simd)).abs();
        let rise = if HOLES { rise.is_nan().select(zero, rise) } else { rise };
        low = rise.mul_add(steps[step][0], low);
        high = rise.mul_add(steps[step][1], high);
    }
    low.min(high)
}
