//! Positions within one brick under an affine map, where all axes are uniform.
//!
//! They are integers with 24 fractional bits: the sum of a term for the row and one for the column, each rounded
//! once. The high bits wrap round, which does no harm within a brick. So a position does not depend on its brick.

use super::kernel::Kernel;
use crate::backend::cpu::batch::{BATCH, Batch, GROUPS};
use crate::backend::simd::LANES;
use crate::backend::sink::Span;
use crate::plan::Affine;
use crate::spline::{Model, TIE};
use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};
use std::ops::Range;

/// Fractional bits of a position, and how many more its terms have before they are rounded.
const FRACTION: u32 = 24;
const GUARD: u32 = 32;

pub(super) struct Stepper {
    rows: [RowTerm; 3],
    /// Along each input axis: the term of each column, and of a vector's worth beyond the last.
    columns: [Vec<i32>; 3],
    strides: [usize; 3],
    level: Level,
}

/// Where the output's rows start along one input axis, with guard bits.
#[derive(Clone, Copy)]
struct RowTerm {
    origin: i64,
    per_y: i64,
    per_z: i64,
}

type FixedPositions = [i32; BATCH + LANES];

fn fixed(value: f64) -> i64 {
    (value * (1u64 << (FRACTION + GUARD)) as f64) as i128 as i64
}

fn rounded(value: i64) -> i32 {
    (value.wrapping_add(1 << (GUARD - 1)) >> GUARD) as i32
}

impl Stepper {
    pub fn if_it_applies(model: &Model, affine: &Affine, width: usize, level: Level) -> Option<Self> {
        const MOST_SLOTS: usize = i32::MAX as usize >> FRACTION;
        let fits = |axis: usize| model.axes[axis].line.uniform && model.layout.slots[axis] <= MOST_SLOTS;
        let rows = [0, 1, 2].map(|axis| RowTerm {
            origin: fixed(affine.origin[axis] + (TIE - model.axes[axis].line.pieces[0].from)),
            per_y: fixed(affine.steps[1][axis]),
            per_z: fixed(affine.steps[2][axis]),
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
        let groups = batch.groups();
        let Batch { spans, places, .. } = batch;
        let mut rows = self.rows;
        for (row, pieces) in rows.iter_mut().zip(pieces) {
            row.origin = row.origin.wrapping_sub((pieces.start as i64) << (FRACTION + GUARD));
        }
        // The positions wait where the places within their pieces will be.
        let [xs, ys, zs] = places.each_mut().map(|places| bytemuck::cast_mut(&mut places.s));
        dispatch!(self.level, simd => add_terms(simd, rows, &self.columns, spans, xs, ys, zs));
        let lasts = pieces.each_ref().map(|pieces| ((pieces.len() as i32) << FRACTION) - 1);
        dispatch!(self.level, simd => {
            let mut greatest = [i32x16::splat(simd, 0); 3];
            let mut strides = greatest;
            for axis in 0..3 {
                greatest[axis] = i32x16::splat(simd, lasts[axis]);
                strides[axis] = i32x16::splat(simd, self.strides[axis] as i32);
            }
            for group in 0..groups.min(GROUPS) {
                let mut offsets = i32x16::splat(simd, 0);
                for axis in 0..3 {
                    let place = &mut places[axis].s[group];
                    let position = place.load(simd).bitcast::<i32x16<_>>().max(0).min(greatest[axis]);
                    offsets += (position >> FRACTION) * strides[axis];
                    let fraction: f32x16<_> = (position & ((1 << FRACTION) - 1)).to_float();
                    place.store(fraction.mul_add(1.0 / (1 << FRACTION) as f32, (-0.5 - TIE) as f32));
                }
                kernel.point(group, brick.as_ptr(), offsets);
            }
        });
    }
}

/// The three outputs are separate arguments so that the compiler knows that they do not overlap.
#[inline(always)]
fn add_terms<S: Simd>(
    simd: S,
    rows: [RowTerm; 3],
    columns: &[Vec<i32>; 3],
    spans: &[Span],
    xs: &mut FixedPositions,
    ys: &mut FixedPositions,
    zs: &mut FixedPositions,
) {
    // Slices of one length need one bounds check.
    let width = columns[0].len();
    let columns = [&columns[0][..width], &columns[1][..width], &columns[2][..width]];
    let positions = [xs, ys, zs];
    let mut done = 0;
    for &Span { first: [x, y, z], len } in spans {
        let mut starts = [i32x16::splat(simd, 0); 3];
        for (axis, row) in rows.into_iter().enumerate() {
            let from_origin = row.per_y.wrapping_mul(y as i64).wrapping_add(row.per_z.wrapping_mul(z as i64));
            starts[axis] = i32x16::splat(simd, rounded(from_origin.wrapping_add(row.origin)));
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
