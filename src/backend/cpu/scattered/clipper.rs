//! Clips the output's rows to a box of the input, under an affine map.

use crate::plan::{Affine, Bounds, Map, Plan};
use fearless_simd::{Level, dispatch, f64x8, i32x16, prelude::*};
use glam::DMat3;
use std::ops::Range;

/// A map's inverse is trusted if its steps have such lengths, and enclose this share of the volume that they would at
/// right angles.
const TRUSTED_STEPS: Range<f64> = 1e-4..1e4;
const TRUSTED_VOLUME: f64 = 1e-3;

/// More than the rounding error of a trusted inverse, in output voxels.
const MARGIN: f64 = 1e-2;

/// A row that runs along a face is taken to cross it this far away, on the right side.
const FAR: f64 = 1e200;

/// Rows that are clipped at once.
const ROWS: usize = 8;

/// Where a row crosses a face is worked out from that face and that row alone. Boxes that share a face therefore
/// agree on it to the last bit, and every voxel falls in exactly one of them.
pub(super) struct Clipper {
    pub affine: Affine,
    pub inverse: DMat3,
    size: [usize; 3],
    level: Level,
}

impl Clipper {
    /// `None` for a slab, a map that is not affine, and one so nearly flat that it has no inverse to trust.
    pub fn new(plan: &Plan, level: Level) -> Option<Self> {
        let (&Map::Affine(mut affine), None) = (&plan.map, plan.slab) else { return None };
        if plan.size[2] == 1 {
            affine.steps[2] = affine.steps[0].cross(affine.steps[1]).try_normalize()?;
        }
        let matrix = DMat3::from_cols(affine.steps[0], affine.steps[1], affine.steps[2]);
        let lengths = [0, 1, 2].map(|axis| affine.steps[axis].length());
        let trusted = lengths.iter().all(|length| TRUSTED_STEPS.contains(length))
            && matrix.determinant().abs() > TRUSTED_VOLUME * lengths.iter().product::<f64>();
        trusted.then(|| Self { affine, inverse: matrix.inverse(), size: plan.size, level })
    }

    /// Output indexes that hold all voxels in the box.
    pub fn enclose(&self, bounds: &Bounds) -> [Range<usize>; 3] {
        let center = self.inverse * ((bounds.low + bounds.high) / 2.0 - self.affine.origin);
        let reach = self.inverse.abs() * ((bounds.high - bounds.low) / 2.0) + MARGIN;
        // Rounding a number that is not negative up, with no call to the C library.
        let index = |at: f64, axis: usize| ((at + 1.0) as usize).min(self.size[axis]);
        [0, 1, 2].map(|axis| index(center[axis] - reach[axis], axis)..index(center[axis] + reach[axis], axis))
    }

    /// For each of some rows of a plane, the voxels in the box. A few more rows may follow.
    pub fn clip(&self, bounds: &Bounds, ys: Range<usize>, z: usize, clipped: &mut Vec<Range<usize>>) {
        let [along, down, ..] = self.affine.steps;
        let plane_start = self.affine.at([0, 0, z, 0]);
        let inverse = along.to_array().map(|step| if step.abs() < 1.0 / FAR { FAR } else { 1.0 / step });
        let width = self.size[0] as f64;
        clipped.clear();
        dispatch!(self.level, simd => for y in ys.clone().step_by(ROWS) {
            let rows = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + y as f64;
            let mut from = f64x8::splat(simd, 0.0);
            let mut to = f64x8::splat(simd, width);
            for axis in 0..3 {
                let start = rows * down[axis] + plane_start[axis];
                let at_low = (-start + bounds.low[axis]) * inverse[axis];
                let at_high = (-start + bounds.high[axis]) * inverse[axis];
                from = from.max(at_low.min(at_high));
                to = to.min(at_low.max(at_high));
            }
            let ends = from.min(width).ceil().narrow(to.max(0.0).ceil()).to_int::<i32x16<_>>().to_array();
            clipped.extend((0..ROWS).map(|row| ends[row] as usize..ends[ROWS + row] as usize));
        });
    }
}
