//! Positions moved by a displacement field.

use super::{Bounds, Map, Positions};
use crate::image::{Convert, Grid, Image, Scalar, with_dtype};
use glam::{DAffine3, DVec3};

pub(super) fn displaced(input: &Grid, output: &Grid, field: &Image) -> Map {
    let into_input = input.transform().inverse();
    let into_field = field.grid().transform().inverse();
    Map::Free(std::sync::Arc::new(Warp { output: output.clone(), field: field.clone(), into_input, into_field }))
}

struct Warp {
    output: Grid,
    field: Image,
    into_input: DAffine3,
    into_field: DAffine3,
}

impl Positions for Warp {
    fn run(&self, first: [usize; 4], out: [&mut [f64]; 3]) {
        with_dtype!(self.field.dtype(), T => self.run_typed::<T>(first, out));
    }
}

impl Warp {
    fn run_typed<T: Scalar>(&self, [x, y, z, _]: [usize; 4], [xs, ys, zs]: [&mut [f64]; 3]) {
        let (grid, vectors) = (self.field.grid(), self.field.samples().typed::<T>());
        let (size, channels) = (grid.size(), self.field.channels());
        let mut bounds = Bounds::from_faces(size.map(|size| [-0.5, size as f64 - 0.5]));
        if channels == 2 {
            // A 2-D field moves every slice alike.
            (bounds.low.z, bounds.high.z) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        for index in 0..xs.len() {
            let mut point = DVec3::from(self.output.index_to_lps([(x + index) as f64, y as f64, z as f64]));
            let at = if grid.is_uneven() {
                grid.lps_to_index(point.into()).into()
            } else {
                self.into_field.transform_point3(point)
            };
            if bounds.contains(at) {
                point += linear(vectors, size, channels, at);
            }
            [xs[index], ys[index], zs[index]] = self.into_input.transform_point3(point).to_array();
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
