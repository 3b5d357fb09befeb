//! Moves points by a displacement field or a B-spline, as ITK does.

use super::Bounds;
use crate::image::{Convert, Deformation, Grid, Image, Scalar, with_dtype};
use glam::{DAffine3, DVec3};

/// A run of points: their x, their y and their z.
pub(super) type Run<'a> = [&'a mut [f64]; 3];

/// Coefficients along one axis that bear on a point, for the highest degree.
const MOST_TAPS: usize = 4;

/// Replaces each point with what `change` makes of it.
#[inline(always)]
pub(super) fn update([xs, ys, zs]: &mut Run, change: impl Fn(DVec3) -> DVec3) {
    for ((x, y), z) in xs.iter_mut().zip(ys.iter_mut()).zip(zs.iter_mut()) {
        [*x, *y, *z] = change(DVec3::new(*x, *y, *z)).to_array();
    }
}

/// Moves points in LPS.
pub(super) fn deform(deformation: &Deformation, points: &mut Run) {
    match deformation {
        Deformation::Field(field) => displace(field, points),
        Deformation::Bspline { coefficients, degree } => {
            let into_indexes = into_indexes(coefficients);
            let displacement = |point| bspline(coefficients, *degree, into_indexes.transform_point3(point));
            update(points, |point| point + displacement(point).unwrap_or_default());
        }
    }
}

/// Moves points in LPS by a field. Those outside it stay.
pub(super) fn displace(field: &Image, points: &mut Run) {
    with_dtype!(field.dtype(), T => displace_typed::<T>(field, points));
}

fn displace_typed<T: Scalar>(field: &Image, points: &mut Run) {
    let grid = field.grid();
    let vectors = field.samples().typed::<T>();
    let bounds = field_bounds(grid);
    let into_indexes = into_indexes(field);
    let is_uneven = grid.is_uneven();
    update(points, |point| {
        let at = if is_uneven {
            used_axes(field) * DVec3::from(grid.lps_to_index(point.into()))
        } else {
            into_indexes.transform_point3(point)
        };
        if bounds.contains(at) { point + linear(vectors, grid.size(), field.channels(), at) } else { point }
    });
}

/// The indexes of a field inside which points move.
pub(super) fn field_bounds(grid: &Grid) -> Bounds {
    Bounds::from_faces(grid.size().map(|size| [-0.5, size as f64 - 0.5]))
}

/// From LPS to the indexes of an evenly spaced field.
pub(super) fn into_indexes(field: &Image) -> DAffine3 {
    DAffine3::from_scale(used_axes(field)) * field.grid().transform().inverse()
}

/// A 2-D field moves every slice alike, so its index along z is always zero.
fn used_axes(field: &Image) -> DVec3 {
    DVec3::ONE.with_z(if field.channels() == 2 { 0.0 } else { 1.0 })
}

#[inline(always)]
fn vector<T: Convert>(vectors: &[T], channels: usize, voxel: usize) -> DVec3 {
    let parts = &vectors[voxel * channels..][..channels];
    DVec3::new(parts[0].to_f64(), parts[1].to_f64(), parts.get(2).map_or(0.0, |part| part.to_f64()))
}

/// A place along one axis of a field, which is held constant past its outer centres.
#[derive(Clone, Copy)]
pub(crate) struct Between {
    pub node: usize,
    /// The weight of the next node. It is zero at the last.
    pub share: f64,
}

impl Between {
    /// Less than this, in voxels of the field, is the rounding noise of f64. It must not let a huge vector move the
    /// points on the nodes beside it.
    pub const NOISE: f64 = 1e-9;

    #[inline(always)]
    pub fn new(index: f64, nodes: usize) -> Self {
        let index = index.clamp(0.0, (nodes - 1) as f64);
        let node = (index + Self::NOISE) as u32;
        let share = index - f64::from(node);
        Self { node: node as usize, share: if share < Self::NOISE { 0.0 } else { share } }
    }

    /// The nodes that have any weight, with that.
    #[inline(always)]
    pub fn terms(self) -> impl Iterator<Item = (usize, f64)> {
        [(self.node, 1.0 - self.share), (self.node + 1, self.share)].into_iter().filter(|&(_, weight)| weight > 0.0)
    }

    /// Interpolates the vectors that are `at` the nodes.
    #[inline(always)]
    fn blend(self, at: impl Fn(usize) -> DVec3) -> DVec3 {
        at(self.node).lerp(at(self.node + usize::from(self.share > 0.0)), self.share)
    }
}

/// The field at an index.
#[inline(always)]
fn linear<T: Convert>(vectors: &[T], size: [usize; 3], channels: usize, at: DVec3) -> DVec3 {
    let along_x = Between::new(at.x, size[0]);
    let along_y = Between::new(at.y, size[1]);
    let along_z = Between::new(at.z, size[2]);
    let in_row = |row: usize| along_x.blend(|x| vector(vectors, channels, row * size[0] + x));
    along_z.blend(|z| along_y.blend(|y| in_row(z * size[1] + y)))
}

/// The coefficients along one axis that bear on a point.
struct Support {
    first: usize,
    len: usize,
    weights: [f64; MOST_TAPS],
}

impl Support {
    /// Along the axis that a 2-D spline lacks.
    const FLAT: Self = Self { first: 0, len: 1, weights: [1.0, 0.0, 0.0, 0.0] };

    /// `None` if some would lie outside the `count` that there are.
    #[inline(always)]
    fn around(index: f64, count: usize, degree: usize) -> Option<Self> {
        let start = index - (degree - 1) as f64 / 2.0;
        let cells = count - degree;
        if !(-Bounds::SLACK..=cells as f64 + Bounds::SLACK).contains(&start) {
            return None;
        }
        let first = (start as usize).min(cells - 1);
        let t = start - first as f64;
        let s = 1.0 - t;
        let weights = match degree {
            1 => [s, t, 0.0, 0.0],
            2 => [s * s / 2.0, 0.5 + s * t, t * t / 2.0, 0.0],
            _ => {
                let inner = |distance: f64| 2.0 / 3.0 - distance * distance * (1.0 - distance / 2.0);
                [s * s * s / 6.0, inner(t), inner(s), t * t * t / 6.0]
            }
        };
        Some(Self { first, len: degree + 1, weights })
    }

    /// The weighted sum of `term` over the indexes of the coefficients.
    #[inline(always)]
    fn sum(&self, term: impl Fn(usize) -> DVec3) -> DVec3 {
        (0..self.len).map(|tap| term(self.first + tap) * self.weights[tap]).sum()
    }
}

/// The displacement at an index of the coefficients' grid, if the spline reaches there.
fn bspline(coefficients: &Image, degree: usize, at: DVec3) -> Option<DVec3> {
    let [width, height, depth] = coefficients.grid().size();
    let channels = coefficients.channels();
    let vectors = coefficients.samples().typed::<f64>();
    let along_x = Support::around(at.x, width, degree)?;
    let along_y = Support::around(at.y, height, degree)?;
    let along_z = if channels == 2 { Support::FLAT } else { Support::around(at.z, depth, degree)? };
    Some(along_z.sum(|z| along_y.sum(|y| along_x.sum(|x| vector(vectors, channels, (z * height + y) * width + x)))))
}
