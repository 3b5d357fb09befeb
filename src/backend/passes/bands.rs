//! A band's rows applied to many lines at once, under each [`Rule`]. Its twin is `shaders/separable/rules.wgsl`.

use super::lines::{Inputs, Outputs};
use super::{derivatives, limiter};
use crate::backend::simd::Lanes;
use crate::plan::{Passes, Rule, Stage};
use crate::spline::Row;
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::ops::Range;

/// Vectors of lines whose sums fit in the registers.
const STRIP: usize = 4;

/// Works out some `rows` of one of the stages of `passes`.
pub(super) fn apply(
    level: Level,
    passes: &Passes,
    stage: &Stage,
    rows: Range<usize>,
    inputs: Inputs,
    mut outputs: Outputs,
) {
    if stage.rule == Rule::Clip {
        return limiter::apply(level, &stage.band, rows, inputs, outputs);
    }
    let mut folded = rows.start..rows.start;
    if let Some(regular) = &stage.regular {
        folded = regular.rows.start.clamp(rows.start, rows.end)..regular.rows.end.clamp(rows.start, rows.end);
        if !folded.is_empty() {
            let outputs = outputs.past_rows(folded.start - rows.start);
            derivatives::apply(level, stage, regular, folded.clone(), inputs, outputs);
        }
    }
    for rest in [rows.start..folded.start, folded.end..rows.end] {
        if stage.rule != Rule::Limit && !rest.is_empty() {
            let skipped = rest.start - rows.start;
            sums(level, passes, stage, rest.clone(), inputs, outputs.past_rows(skipped));
            if stage.regular.as_ref().is_some_and(|regular| regular.clips) {
                limiter::clip_near_a_face(level, &stage.band.rows[rest], inputs, outputs.past_rows(skipped));
            }
        }
    }
    if stage.rule != Rule::Sum {
        follow_rule(level, passes, stage, rows, inputs, outputs);
    }
}

/// The plain weighted sums.
fn sums(level: Level, passes: &Passes, stage: &Stage, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let Outputs { data, width, pitch } = outputs;
    let band = &stage.band;
    let fill = passes.fill;
    let rows = &band.rows[rows];
    // Columns come outermost, so that their inputs stay in the first cache from one row to the next.
    macro_rules! strip {
        ($count:literal, $column:expr) => {
            dispatch!(level, simd => for (index, row) in rows.iter().enumerate() {
                let weights = band.weights_of(row);
                let rest = row.rest * fill;
                let first = if row.len == 0 { 0 } else { (row.start as usize - inputs.first) * inputs.pitch };
                let from = &inputs.data[first + $column..];
                let out = &mut data[index * pitch + $column..][..$count];
                match weights.len() {
                    // A cubic's four taps are worth unrolling.
                    4 => sum::<_, $count>(simd, &weights[..4], rest, from, inputs.pitch, out),
                    _ => sum::<_, $count>(simd, weights, rest, from, inputs.pitch, out),
                }
            })
        };
    }
    for column in (0..width).step_by(STRIP) {
        match width - column {
            1 => strip!(1, column),
            2 => strip!(2, column),
            3 => strip!(3, column),
            _ => strip!(4, column),
        }
    }
}

/// One row for `N` vectors of lines, whose inputs are `pitch` apart in `from`.
#[inline(always)]
fn sum<S: Simd, const N: usize>(simd: S, weights: &[f32], rest: f32, from: &[Lanes], pitch: usize, out: &mut [Lanes]) {
    let mut sums = [f32x16::splat(simd, rest); N];
    assert!(weights.is_empty() || (weights.len() - 1) * pitch + N <= from.len());
    for (tap, &weight) in weights.iter().enumerate() {
        for (index, sum) in sums.iter_mut().enumerate() {
            // SAFETY: the last tap's last vector is in bounds, as asserted. A check here costs a fifth of the time.
            let input = unsafe { from.get_unchecked(tap * pitch + index) };
            *sum = input.load(simd).mul_add(weight, *sum);
        }
    }
    for (out, sum) in out.iter_mut().zip(sums) {
        out.store(sum);
    }
}

/// Replaces the plain sums in `outputs` wherever the stage's rule asks for something else.
fn follow_rule(level: Level, passes: &Passes, stage: &Stage, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let Outputs { data, width, pitch } = outputs;
    dispatch!(level, simd => for (index, row) in stage.band.rows[rows].iter().enumerate() {
        for (column, out) in data[index * pitch..][..width].iter_mut().enumerate() {
            let holes = out.load(simd).is_nan();
            match stage.rule {
                Rule::Limit => out.store(limit(simd, row, inputs, column, passes.range)),
                _ if holes.all_false() => {}
                Rule::Hold => out.store(hold(simd, row, stage.band.weights_of(row), inputs, column)),
                _ => out.store(holes.select(inputs.at(simd, row.home as usize, column), out.load(simd))),
            }
        }
    });
}

/// [`Rule::Hold`] for one vector of lines.
#[inline(always)]
fn hold<S: Simd>(simd: S, row: &Row, weights: &[f32], inputs: Inputs, column: usize) -> f32x16<S> {
    let start = row.start as usize;
    let home = row.home as usize;
    let own = inputs.at(simd, home, column);
    let center = own.is_nan().select(inputs.at(simd, row.spare as usize, column), own);
    let mut sum = center * weights[home - start];
    if center.is_nan().all_true() {
        return sum;
    }
    let mut held = center;
    let mut stopped = own.is_nan();
    for input in home + 1..start + weights.len() {
        let value = inputs.at(simd, input, column);
        stopped |= value.is_nan();
        held = stopped.select(held, value);
        sum = held.mul_add(weights[input - start], sum);
    }
    held = center;
    stopped = center.is_nan();
    for input in (start..home).rev() {
        let value = inputs.at(simd, input, column);
        stopped |= value.is_nan();
        held = stopped.select(held, value);
        sum = held.mul_add(weights[input - start], sum);
    }
    sum
}

/// [`Rule::Limit`] for one vector of lines.
#[inline(always)]
fn limit<S: Simd>(simd: S, row: &Row, inputs: Inputs, column: usize, [low, high]: [f32; 2]) -> f32x16<S> {
    let start = row.start as usize;
    let zero = f32x16::splat(simd, 0.0);
    let one = f32x16::splat(simd, 1.0);
    let mean = inputs.at(simd, start + 1, column);
    // About its mean the patch is left + rise t + bulge t (1 − t).
    let left = inputs.at(simd, start, column) - mean;
    let right = inputs.at(simd, start + 2, column) - mean;
    let rise = right - left;
    let bulge = (left + right) * -3.0;
    let t = rise.abs().simd_lt(bulge.abs()).select(rise / bulge * 0.5 + 0.5, zero);
    let turning_point = left + t * (rise + bulge * (one - t));
    let above = left.max(right).max(turning_point);
    let below = -left.min(right).min(turning_point);
    let mut share = one;
    for (excess, room) in [(above, -mean + high), (below, mean - low)] {
        let room = room.max(zero);
        share = excess.simd_gt(room).select(share.min(room / excess), share);
    }
    (inputs.at(simd, row.home as usize, column) - mean).mul_add(share, mean)
}
