//! Finds the output voxels whose positions lie in a box of the input, under an affine map.

use crate::plan::{Affine, Bounds, Map, Plan};
use fearless_simd::{Level, dispatch, f64x8, i32x16, prelude::*};
use glam::{DMat3, DVec3};
use std::ops::Range;

/// Where a row crosses a face is worked out from that face and that row alone. Boxes that share a face therefore
/// agree on it to the last bit, and every voxel falls in exactly one of them.
pub(super) struct Rows {
    pub affine: Affine,
    pub inverse: DMat3,
    size: [usize; 3],
    level: Level,
}

impl Rows {
    /// `None` for a slab, a map that is not affine, and one so nearly flat that it has no inverse to trust.
    pub fn new(plan: &Plan, level: Level) -> Option<Self> {
        let (&Map::Affine(mut affine), None) = (&plan.map, plan.slab) else { return None };
        if plan.size[2] == 1 {
            affine.steps[2] = affine.steps[0].cross(affine.steps[1]).try_normalize()?;
        }
        let matrix = DMat3::from_cols(affine.steps[0], affine.steps[1], affine.steps[2]);
        let lengths = [0, 1, 2].map(|axis| affine.steps[axis].length());
        let trusted = lengths.iter().all(|length| (1e-4..1e4).contains(length))
            && matrix.determinant().abs() > 1e-3 * lengths.iter().product::<f64>();
        trusted.then(|| Self { affine, inverse: matrix.inverse(), size: plan.size, level })
    }

    /// Output indexes that hold all voxels in the box.
    pub fn near(&self, bounds: &Bounds) -> [Range<usize>; 3] {
        let center = self.inverse * ((bounds.low + bounds.high) / 2.0 - self.affine.origin);
        let reach = self.inverse.abs() * ((bounds.high - bounds.low) / 2.0) + DVec3::splat(1e-2);
        // Rounding a number that is not negative up, with no call to the C library.
        let index = |at: f64, axis: usize| ((at + 1.0) as usize).min(self.size[axis]);
        [0, 1, 2].map(|axis| index(center[axis] - reach[axis], axis)..index(center[axis] + reach[axis], axis))
    }

    /// For each of some rows of a plane, the voxels in the box.
    pub fn runs(&self, bounds: &Bounds, ys: Range<usize>, z: usize, runs: &mut Vec<Range<usize>>) {
        let ([along, down, ..], first) = (self.affine.steps, self.affine.at([0, 0, z, 0]));
        // A row that runs along a face crosses it far away, on the right side.
        let inverse = along.to_array().map(|step| if step.abs() < 1e-200 { 1e200 } else { 1.0 / step });
        runs.clear();
        dispatch!(self.level, simd => for y in ys.clone().step_by(8) {
            let rows = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + y as f64;
            let (mut from, mut to) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, self.size[0] as f64));
            for axis in 0..3 {
                let start = rows * down[axis] + first[axis];
                let (a, b) = ((-start + bounds.low[axis]) * inverse[axis], (-start + bounds.high[axis]) * inverse[axis]);
                (from, to) = (from.max(a.min(b)), to.min(a.max(b)));
            }
            let ends = from.min(self.size[0] as f64).ceil().narrow(to.max(0.0).ceil()).to_int::<i32x16<_>>().to_array();
            runs.extend((0..8).map(|row| ends[row] as usize..ends[8 + row] as usize));
        });
    }
}
