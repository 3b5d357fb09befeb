//! The separable kernel: a band's rows applied to many lines at once. Its twin is `shaders/separable.wgsl`.

use crate::backend::simd::{LANES, Lanes, unzip};
use crate::plan::{Passes, Rule, Stage};
use crate::spline::Row;
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::ops::Range;

/// Lines side by side: their input number `first + i` begins at `data[i × pitch]`.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub data: &'a [Lanes],
    pub first: usize,
    pub pitch: usize,
}

impl Inputs<'_> {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, input: usize, column: usize) -> f32x16<S> {
        self.data[(input - self.first) * self.pitch + column].load(simd)
    }
}

/// Lines side by side, `width` vectors of them: their output `i` begins at `data[i × pitch]`.
pub(super) struct Outputs<'a> {
    pub data: &'a mut [Lanes],
    pub width: usize,
    pub pitch: usize,
}

pub(super) fn apply(
    level: Level,
    passes: &Passes,
    stage: &Stage,
    rows: Range<usize>,
    inputs: Inputs,
    outputs: Outputs,
) {
    let (rows, Outputs { data, width, pitch }) = (&stage.band.rows[rows], outputs);
    if stage.rule != Rule::Limit {
        dispatch!(level, simd => for (index, row) in rows.iter().enumerate() {
            let (weights, out) = (stage.band.weights_of(row), &mut data[index * pitch..][..width]);
            let data = if row.len == 0 { &[] } else { &inputs.data[(row.start as usize - inputs.first) * inputs.pitch..] };
            let (rest, mut column) = (row.rest * passes.fill, 0);
            while column < width {
                column += match width - column {
                    1 => sum::<_, 1>(simd, weights, rest, (data, inputs.pitch), column, out),
                    2 => sum::<_, 2>(simd, weights, rest, (data, inputs.pitch), column, out),
                    3 => sum::<_, 3>(simd, weights, rest, (data, inputs.pitch), column, out),
                    _ => sum::<_, 4>(simd, weights, rest, (data, inputs.pitch), column, out),
                };
            }
        });
    }
    if stage.rule != Rule::Sum {
        dispatch!(level, simd => for (index, row) in rows.iter().enumerate() {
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
}

/// One row for `N` vectors of lines, from `column` on. It returns `N`.
#[inline(always)]
fn sum<S: Simd, const N: usize>(
    simd: S,
    weights: &[f32],
    rest: f32,
    (data, pitch): (&[Lanes], usize),
    column: usize,
    out: &mut [Lanes],
) -> usize {
    let mut sums = [f32x16::splat(simd, rest); N];
    assert!(weights.is_empty() || (weights.len() - 1) * pitch + column + N <= data.len());
    for (tap, &weight) in weights.iter().enumerate() {
        for (index, sum) in sums.iter_mut().enumerate() {
            // SAFETY: the last tap's last vector is in bounds, as asserted. A check here costs a fifth of the time.
            let input = unsafe { data.get_unchecked(tap * pitch + column + index) };
            *sum = input.load(simd).mul_add(weight, *sum);
        }
    }
    for (out, sum) in out[column..column + N].iter_mut().zip(sums) {
        out.store(sum);
    }
    N
}

#[inline(always)]
fn hold<S: Simd>(simd: S, row: &Row, weights: &[f32], inputs: Inputs, column: usize) -> f32x16<S> {
    let (start, home) = (row.start as usize, row.home as usize);
    let own = inputs.at(simd, home, column);
    let center = own.is_nan().select(inputs.at(simd, row.spare as usize, column), own);
    let mut sum = center * weights[home - start];
    if center.is_nan().all_true() {
        return sum;
    }
    let (mut held, mut stopped) = (center, own.is_nan());
    for input in home + 1..start + weights.len() {
        let value = inputs.at(simd, input, column);
        stopped |= value.is_nan();
        held = stopped.select(held, value);
        sum = held.mul_add(weights[input - start], sum);
    }
    (held, stopped) = (center, center.is_nan());
    for input in (start..home).rev() {
        let value = inputs.at(simd, input, column);
        stopped |= value.is_nan();
        held = stopped.select(held, value);
        sum = held.mul_add(weights[input - start], sum);
    }
    sum
}

#[inline(always)]
fn limit<S: Simd>(simd: S, row: &Row, inputs: Inputs, column: usize, [low, high]: [f32; 2]) -> f32x16<S> {
    let (start, zero, one) = (row.start as usize, f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0));
    let mean = inputs.at(simd, start + 1, column);
    // About its mean the patch is left + rise t + bulge t (1 − t).
    let (left, right) = (inputs.at(simd, start, column) - mean, inputs.at(simd, start + 2, column) - mean);
    let (rise, bulge) = (right - left, (left + right) * -3.0);
    let t = rise.abs().simd_lt(bulge.abs()).select(rise / bulge * 0.5 + 0.5, zero);
    let turn = left + t * (rise + bulge * (one - t));
    let mut share = one;
    for (excess, room) in [(left.max(right).max(turn), -mean + high), (-left.min(right).min(turn), mean - low)] {
        let room = room.max(zero);
        share = excess.simd_gt(room).select(share.min(room / excess), share);
    }
    (inputs.at(simd, row.home as usize, column) - mean).mul_add(share, mean)
}

/// Transposes `blocks` = [down, across] squares of 16 × 16 floats. Each buffer comes with the pitch of its rows.
pub(super) fn transpose(level: Level, blocks: [usize; 2], from: (&[Lanes], usize), to: (&mut [Lanes], usize)) {
    dispatch!(level, simd => for down in 0..blocks[0] {
        for across in 0..blocks[1] {
            let mut square = [f32x16::splat(simd, 0.0); LANES];
            let source = &from.0[down * LANES * from.1 + across..];
            for (index, row) in square.iter_mut().enumerate() {
                *row = source[index * from.1].load(simd);
            }
            let (square, target) = (unzip(square), &mut to.0[across * LANES * to.1 + down..]);
            for index in 0..LANES {
                target[index * to.1].store(square[index]);
            }
        }
    });
}
