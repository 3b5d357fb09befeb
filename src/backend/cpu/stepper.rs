//! Positions within one brick under an affine map, where all axes are uniform.
//!
//! They are integers with 24 fractional bits: the sum of a term for the row and one for the column, each rounded
//! once. The high bits wrap round, which does no harm within a brick. So a position does not depend on its brick.

use super::batch::{BATCH, Batch, GROUPS};
use super::contract::Kernel;
use crate::backend::simd::LANES;
use crate::plan::Affine;
use crate::spline::{Model, TIE};
use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};
use std::ops::Range;

const FRACTION: u32 = 24;

pub(super) struct Stepper {
    /// Along each input axis, with 32 more fractional bits: the origin, and the steps along the output's y and z.
    rows: [[i64; 3]; 3],
    /// Along each input axis: the term of each column, and of a vector's worth beyond the last.
    columns: [Vec<i32>; 3],
    strides: [usize; 3],
    level: Level,
}

fn fixed(value: f64) -> i64 {
    (value * (1u64 << (FRACTION + 32)) as f64) as i128 as i64
}

fn rounded(value: i64) -> i32 {
    (value.wrapping_add(1 << 31) >> 32) as i32
}

impl Stepper {
    pub fn if_it_applies(model: &Model, affine: &Affine, width: usize, level: Level) -> Option<Self> {
        let fits = |axis: usize| model.axes[axis].line.uniform && model.layout.slots[axis] < 1 << (31 - FRACTION);
        let rows = [0, 1, 2].map(|axis| {
            let origin = affine.origin[axis] + (TIE - model.axes[axis].line.pieces[0].from);
            [origin, affine.steps[1][axis], affine.steps[2][axis]].map(fixed)
        });
        let columns = |step: i64| (0..(width + LANES) as i64).map(|x| rounded(step.wrapping_mul(x))).collect();
        (0..3).all(fits).then(|| Self {
            rows,
            columns: affine.steps[0].to_array().map(fixed).map(columns),
            strides: model.layout.strides,
            level,
        })
    }

    /// Finds the samples of a batch among the `pieces` of a brick, and points the kernel at their windows.
    pub fn locate(&self, batch: &mut Batch, pieces: &[Range<usize>; 3], kernel: &mut Kernel, brick: &[f32]) {
        batch.mark_inside();
        let (groups, Batch { runs, places, .. }, mut rows) = (batch.groups(), batch, self.rows);
        for (row, pieces) in rows.iter_mut().zip(pieces) {
            row[0] = row[0].wrapping_sub((pieces.start as i64) << (FRACTION + 32));
        }
        // The positions wait where the places within their pieces will be.
        let [xs, ys, zs] = places.each_mut().map(|places| bytemuck::cast_mut(&mut places.s));
        dispatch!(self.level, simd => add_terms(simd, rows, &self.columns, runs, xs, ys, zs));
        let lasts = pieces.each_ref().map(|pieces| ((pieces.len() as i32) << FRACTION) - 1);
        dispatch!(self.level, simd => {
            let (mut greatest, mut strides) = ([i32x16::splat(simd, 0); 3], [i32x16::splat(simd, 0); 3]);
            for axis in 0..3 {
                (greatest[axis], strides[axis]) = (i32x16::splat(simd, lasts[axis]), i32x16::splat(simd, self.strides[axis] as i32));
            }
            for group in 0..groups.min(GROUPS) {
                let mut offsets = i32x16::splat(simd, 0);
                for axis in 0..3 {
                    let place = &mut places[axis].s[group];
                    let position = place.load(simd).bitcast::<i32x16<_>>().max(0).min(greatest[axis]);
                    offsets += (position >> FRACTION) * strides[axis];
                    let part: f32x16<_> = (position & ((1 << FRACTION) - 1)).to_float();
                    place.store(part.mul_add(1.0 / (1 << FRACTION) as f32, (-0.5 - TIE) as f32));
                }
                kernel.point(group, brick.as_ptr(), offsets);
            }
        });
    }
}

type Positions = [i32; BATCH + LANES];

#[inline(always)]
fn add_terms<S: Simd>(
    simd: S,
    rows: [[i64; 3]; 3],
    columns: &[Vec<i32>; 3],
    runs: &[([usize; 3], usize)],
    xs: &mut Positions,
    ys: &mut Positions,
    zs: &mut Positions,
) {
    let (width, mut done) = (columns[0].len(), 0);
    let (columns, positions) = ([&columns[0][..width], &columns[1][..width], &columns[2][..width]], [xs, ys, zs]);
    for &([x, y, z], len) in runs {
        let mut starts = [i32x16::splat(simd, 0); 3];
        for (axis, [origin, down, deep]) in rows.into_iter().enumerate() {
            let start = down.wrapping_mul(y as i64).wrapping_add(deep.wrapping_mul(z as i64));
            starts[axis] = i32x16::splat(simd, rounded(start.wrapping_add(origin)));
        }
        let mut at = 0;
        while at < len {
            for axis in 0..3 {
                let columns = i32x16::from_slice(simd, &columns[axis][x + at..x + at + LANES]);
                (columns + starts[axis]).store_slice(&mut positions[axis][(done + at) % BATCH..][..LANES]);
            }
            at += LANES;
        }
        done += len;
    }
}
