//! Positions moved by a displacement field.

use super::{Affine, Bounds, Positions};
use crate::image::{Convert, Grid, Image, Scalar, with_dtype};
use glam::{DAffine3, DMat3, DVec3};

/// A map in three steps: affine, field, affine.
#[derive(Clone)]
pub(crate) struct Warp {
    pub output: Grid,
    /// From the output's LPS millimetres to the field's.
    pub before: DAffine3,
    /// Displacements in LPS millimetres. Points outside it do not move.
    pub field: Image,
    /// From displaced points to the input's coordinates.
    pub after: DAffine3,
}

/// A warp between even grids: the output index `i` goes to `unmoved(i) + displacement × field(into_field(i))`.
#[derive(Clone, Copy)]
pub(crate) struct EvenWarp {
    pub unmoved: Affine,
    /// To the field's indexes.
    pub into_field: Affine,
    pub displacement: DMat3,
}

impl Positions for Warp {
    fn run(&self, first: [usize; 4], out: [&mut [f64]; 3]) {
        with_dtype!(self.field.dtype(), T => self.run_typed::<T>(first, out));
    }
}

impl Warp {
    /// The form that a shader can evaluate, unless the output or the field is unevenly spaced.
    pub fn even(&self) -> Option<EvenWarp> {
        if self.output.is_uneven() || self.field.grid().is_uneven() {
            return None;
        }
        let into_patient = self.before * self.output.transform();
        Some(EvenWarp {
            unmoved: Affine::new(self.after * into_patient),
            into_field: Affine::new(self.keep_used_axes() * self.field.grid().transform().inverse() * into_patient),
            displacement: self.after.matrix3,
        })
    }

    /// The indexes of the field inside which points move.
    pub fn field_bounds(&self) -> Bounds {
        Bounds::from_faces(self.field.grid().size().map(|size| [-0.5, size as f64 - 0.5]))
    }

    /// A 2-D field moves every slice alike, so its index along z is always zero.
    fn keep_used_axes(&self) -> DAffine3 {
        DAffine3::from_scale(DVec3::ONE.with_z(if self.field.channels() == 2 { 0.0 } else { 1.0 }))
    }

    fn run_typed<T: Scalar>(&self, [x, y, z, _]: [usize; 4], [xs, ys, zs]: [&mut [f64]; 3]) {
        let grid = self.field.grid();
        let vectors = self.field.samples().typed::<T>();
        let bounds = self.field_bounds();
        let used_axes = self.keep_used_axes();
        let into_field = used_axes * grid.transform().inverse();
        for index in 0..xs.len() {
            let point = self.output.index_to_lps([(x + index) as f64, y as f64, z as f64]);
            let mut point = self.before.transform_point3(point.into());
            let at = if grid.is_uneven() {
                used_axes.transform_point3(grid.lps_to_index(point.into()).into())
            } else {
                into_field.transform_point3(point)
            };
            if bounds.contains(at) {
                point += linear(vectors, grid.size(), self.field.channels(), at);
            }
            [xs[index], ys[index], zs[index]] = self.after.transform_point3(point).to_array();
        }
    }
}

/// The field at an index, held constant past its outer centres.
fn linear<T: Convert>(vectors: &[T], size: [usize; 3], channels: usize, at: DVec3) -> DVec3 {
    let [(x0, x1, tx), (y0, y1, ty), (z0, z1, tz)] = [0, 1, 2].map(|axis| {
        let at = at[axis].clamp(0.0, (size[axis] - 1) as f64);
        let low = at as usize;
        (low, (low + 1).min(size[axis] - 1), at - low as f64)
    });
    let vector = |x: usize, y: usize, z: usize| {
        let parts = &vectors[((z * size[1] + y) * size[0] + x) * channels..][..channels];
        DVec3::new(parts[0].to_f64(), parts[1].to_f64(), parts.get(2).map_or(0.0, |part| part.to_f64()))
    };
    let along_x = |y: usize, z: usize| vector(x0, y, z).lerp(vector(x1, y, z), tx);
    let along_y = |z: usize| along_x(y0, z).lerp(along_x(y1, z), ty);
    along_y(z0).lerp(along_y(z1), tz)
}
