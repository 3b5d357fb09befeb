//! The separable kernel: a band's rows applied to many lines at once. Its twin is `shaders/separable.wgsl`.

use super::derivatives;
use crate::backend::simd::{Bypass, LANES, Lanes, columns, generate};
use crate::image::Scalar;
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

    /// The same lines from the input `first` on.
    #[inline(always)]
    pub fn from(self, first: usize) -> Self {
        Self { data: &self.data[(first - self.first) * self.pitch..], first, ..self }
    }
}

/// Lines side by side, `width` vectors of them: their output `i` begins at `data[i × pitch]`.
pub(super) struct Outputs<'a> {
    pub data: &'a mut [Lanes],
    pub width: usize,
    pub pitch: usize,
}

impl Outputs<'_> {
    fn skip(&mut self, rows: usize) -> Outputs<'_> {
        Outputs { data: &mut self.data[rows * self.pitch..], width: self.width, pitch: self.pitch }
    }
}

pub(super) fn apply(
    level: Level,
    passes: &Passes,
    stage: &Stage,
    rows: Range<usize>,
    inputs: Inputs,
    mut outputs: Outputs,
) {
    let folded = stage.regular.as_ref().map_or(rows.start..rows.start, |regular| {
        let [start, end] = [regular.rows.start, regular.rows.end].map(|row| row.clamp(rows.start, rows.end));
        if start < end {
            derivatives::apply(level, stage, regular, start..end, inputs, outputs.skip(start - rows.start));
        }
        start..end
    });
    for part in [rows.start..folded.start, folded.end..rows.end] {
        if stage.rule != Rule::Limit && !part.is_empty() {
            sums(level, passes, stage, part.clone(), inputs, outputs.skip(part.start - rows.start));
        }
    }
    let (rows, Outputs { data, width, pitch }) = (&stage.band.rows[rows], outputs);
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

fn sums(level: Level, passes: &Passes, stage: &Stage, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let (Outputs { data, width, pitch }, band, fill) = (outputs, &stage.band, passes.fill);
    let rows = &band.rows[rows];
    // Columns come outermost, so that their inputs stay in the first cache from one row to the next.
    macro_rules! strip {
        ($count:literal, $column:expr) => {
            dispatch!(level, simd => for (index, row) in rows.iter().enumerate() {
                let (weights, rest) = (band.weights_of(row), row.rest * fill);
                let first = if row.len == 0 { 0 } else { (row.start as usize - inputs.first) * inputs.pitch };
                let (from, out) = ((&inputs.data[first + $column..], inputs.pitch), &mut data[index * pitch + $column..][..$count]);
                match weights.len() {
                    4 => sum::<_, $count>(simd, &weights[..4], rest, from, out),
                    _ => sum::<_, $count>(simd, weights, rest, from, out),
                }
            })
        };
    }
    for column in (0..width).step_by(4) {
        match width - column {
            1 => strip!(1, column),
            2 => strip!(2, column),
            3 => strip!(3, column),
            _ => strip!(4, column),
        }
    }
}

/// One row for `N` vectors of lines.
#[inline(always)]
fn sum<S: Simd, const N: usize>(
    simd: S,
    weights: &[f32],
    rest: f32,
    (data, pitch): (&[Lanes], usize),
    out: &mut [Lanes],
) {
    let mut sums = [f32x16::splat(simd, rest); N];
    assert!(weights.is_empty() || (weights.len() - 1) * pitch + N <= data.len());
    for (tap, &weight) in weights.iter().enumerate() {
        for (index, sum) in sums.iter_mut().enumerate() {
            // SAFETY: the last tap's last vector is in bounds, as asserted. A check here costs a fifth of the time.
            let input = unsafe { data.get_unchecked(tap * pitch + index) };
            *sum = input.load(simd).mul_add(weight, *sum);
        }
    }
    for (out, sum) in out.iter_mut().zip(sums) {
        out.store(sum);
    }
}

/// Whether [`store_row`] can do a stage's rows. Longer ones are bound by their arithmetic, and gain nothing by it.
pub(super) fn is_short(stage: &Stage) -> bool {
    stage.rule == Rule::Sum && stage.band.rows.iter().all(|row| (1..=6).contains(&row.len))
}

/// One row, straight into an output that is at least a vector long.
pub(super) fn store_row<T: Scalar>(
    level: Level,
    weights: &[f32],
    rest: f32,
    inputs: Inputs,
    out: &mut [T],
    bypass: Option<&Bypass>,
) {
    #[inline(always)]
    fn taps<S: Simd, T: Scalar, const N: usize>(
        simd: S,
        weights: &[f32],
        rest: f32,
        inputs: Inputs,
        out: &mut [T],
        bypass: Option<&Bypass>,
    ) {
        let (mut lines, mut factors): ([&[f32]; N], _) = ([&[]; N], [f32x16::splat(simd, 0.0); N]);
        for tap in 0..N {
            lines[tap] = &bytemuck::cast_slice(&inputs.data[tap * inputs.pitch..])[..out.len()];
            factors[tap] = f32x16::splat(simd, weights[tap]);
        }
        let (rest, len) = (f32x16::splat(simd, rest), out.len());
        generate(
            simd,
            out,
            bypass,
            #[inline(always)]
            |first| {
                assert!(len >= LANES && first <= len - LANES);
                let mut sum = rest;
                for tap in 0..N {
                    sum = f32x16::from_slice(simd, &lines[tap][first..][..LANES]).mul_add(factors[tap], sum);
                }
                let (sum, mut values) = (sum.to_array(), [T::zeroed(); LANES]);
                for lane in 0..LANES {
                    values[lane] = T::from_f32(sum[lane]);
                }
                values
            },
        );
    }
    dispatch!(level, simd => match weights.len() {
        1 => taps::<_, _, 1>(simd, weights, rest, inputs, out, bypass),
        2 => taps::<_, _, 2>(simd, weights, rest, inputs, out, bypass),
        3 => taps::<_, _, 3>(simd, weights, rest, inputs, out, bypass),
        4 => taps::<_, _, 4>(simd, weights, rest, inputs, out, bypass),
        5 => taps::<_, _, 5>(simd, weights, rest, inputs, out, bypass),
        6 => taps::<_, _, 6>(simd, weights, rest, inputs, out, bypass),
        _ => unreachable!("the stage is short"),
    });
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
    let ((from, from_pitch), (to, to_pitch)) = (from, to);
    dispatch!(level, simd => for down in 0..blocks[0] {
        for across in 0..blocks[1] {
            let source = from[down * LANES * from_pitch + across..][..(LANES - 1) * from_pitch + 1].as_ptr();
            let target = to[across * LANES * to_pitch + down..][..(LANES - 1) * to_pitch + 1].as_mut_ptr();
            for quarter in 0..4 {
                // SAFETY: both squares are in bounds, as sliced above.
                unsafe {
                    let columns = columns(simd, |row| &(*source.add(row * from_pitch)).blocks()[quarter]);
                    for (column, vector) in columns.into_iter().enumerate() {
                        (*target.add((4 * quarter + column) * to_pitch)).store(vector);
                    }
                }
            }
        }
    });
}
