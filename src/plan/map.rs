//! Maps from output indexes to the input's coordinates, in f64.

use super::{PointList, Region, Warp};
use crate::base::{Error, Result};
use crate::image::Grid;
use glam::{DAffine3, DVec3};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) enum Map {
    Affine(Affine),
    Warp(Arc<Warp>),
    Points(Arc<PointList>),
    /// Anything else, such as curves.
    Free(Arc<dyn Positions>),
}

/// Positions that are worked out on demand, a run along x at a time, so that no output-sized array of them is built.
pub(crate) trait Positions: Send + Sync {
    /// Fills `out`, one slice for each input axis, starting at the output index and slab plane `first`.
    fn run(&self, first: [usize; 4], out: [&mut [f64]; 3]);
}

impl<F: Fn([usize; 4]) -> DVec3 + Send + Sync> Positions for F {
    fn run(&self, [x, y, z, plane]: [usize; 4], [xs, ys, zs]: [&mut [f64]; 3]) {
        for index in 0..xs.len() {
            [xs[index], ys[index], zs[index]] = self([x + index, y, z, plane]).to_array();
        }
    }
}

impl Map {
    pub fn free(position: impl Fn([usize; 4]) -> DVec3 + Send + Sync + 'static) -> Self {
        Self::Free(Arc::new(position))
    }

    #[inline(always)]
    pub fn run(&self, first: [usize; 4], out: [&mut [f64]; 3]) {
        match self {
            Self::Warp(warp) => warp.run(first, out),
            Self::Free(positions) => positions.run(first, out),
            Self::Points(list) => {
                let reader = list.reader();
                let [xs, ys, zs] = out;
                for index in 0..xs.len() {
                    [xs[index], ys[index], zs[index]] = reader.position(first[0] + index).to_array();
                }
            }
            Self::Affine(affine) => {
                let start = affine.at([0, first[1], first[2], first[3]]);
                for (axis, out) in out.into_iter().enumerate() {
                    for (index, out) in out.iter_mut().enumerate() {
                        *out = start[axis] + (first[0] + index) as f64 * affine.steps[0][axis];
                    }
                }
            }
        }
    }

    pub fn at(&self, index: [usize; 4]) -> [f64; 3] {
        let mut position = [[0.0]; 3];
        self.run(index, position.each_mut().map(|slot| &mut slot[..]));
        position.map(|[value]| value)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Affine {
    pub origin: DVec3,
    /// For one step along the output's x, y and z, and from one plane of a slab to the next.
    pub steps: [DVec3; 4],
}

/// A position this near a node is on it. Files keep their affines in f32, which leaves about this much noise.
pub(super) const SNAP: f64 = 1e-4;

impl Affine {
    pub fn new(transform: DAffine3) -> Self {
        let [x, y, z] = [0, 1, 2].map(|axis| transform.matrix3.col(axis));
        Self { origin: transform.translation, steps: [x, y, z, DVec3::ZERO] }
    }

    #[inline(always)]
    pub fn at(&self, index: [usize; 4]) -> DVec3 {
        let step = |axis: usize| self.steps[axis] * index[axis] as f64;
        self.origin + step(3) + step(2) + step(1) + step(0)
    }

    /// The least and the greatest coordinates over a region.
    pub fn span(&self, region: Region) -> [DVec3; 2] {
        let first = self.at(region.each_ref().map(|range| range.start));
        self.steps.iter().zip(region).fold([first; 2], |[low, high], (step, range)| {
            let reach = step * (range.len() - 1) as f64;
            [low + reach.min(DVec3::ZERO), high + reach.max(DVec3::ZERO)]
        })
    }

    /// Refuses an output that spans more input voxels than the GPU's fixed-point positions can count.
    pub fn check(&self, whole: Region, parameter: &'static str) -> Result<()> {
        const WIDEST_SPAN: f64 = 1e9;
        let [low, high] = self.span(whole);
        if !(low.is_finite() && high.is_finite() && self.origin.is_finite()) || (high - low).max_element() > WIDEST_SPAN
        {
            return Err(Error::usage(
                parameter,
                "the output spans more than 10⁹ voxels of the input; check its place, size and spacing",
            ));
        }
        Ok(())
    }

    /// This map with whole numbers, if it only ever meets nodes of an even grid.
    pub fn snapped(&self, whole: Region) -> Option<Self> {
        let snapped = Self { origin: self.origin.round(), steps: self.steps.map(DVec3::round) };
        let drift = |axis: usize| (self.steps[axis] - snapped.steps[axis]).abs() * (whole[axis].len() - 1) as f64;
        let error = (self.origin - snapped.origin).abs() + (0..4).map(drift).sum::<DVec3>();
        (error.max_element() < SNAP).then_some(snapped)
    }

    /// Whether any plane of the output cuts the box.
    pub fn meets(&self, [x, y, z, planes]: Region, bounds: &Bounds) -> bool {
        let corners = [[0, 0], [x.end - 1, 0], [x.end - 1, y.end - 1], [0, y.end - 1]];
        let cuts =
            |z: usize, plane: usize| !bounds.clip(corners.map(|[x, y]| self.at([x, y, z, plane])).to_vec()).is_empty();
        z.into_iter().any(|z| planes.clone().any(|plane| cuts(z, plane)))
    }
}

/// The box of coordinates inside which values are interpolated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub low: DVec3,
    pub high: DVec3,
}

impl Bounds {
    /// A point on a face is inside, whatever its rounding noise.
    pub const SLACK: f64 = 1e-6;

    pub fn of(grid: &Grid) -> Self {
        Self::from_faces([0, 1, 2].map(|axis| grid.faces(axis)))
    }

    pub fn from_faces(faces: [[f64; 2]; 3]) -> Self {
        let side = |side: usize| DVec3::from(faces.map(|faces| faces[side]));
        Self { low: side(0) - Self::SLACK, high: side(1) + Self::SLACK }
    }

    /// The faces along an axis, without the slack.
    pub fn faces(&self, axis: usize) -> [f64; 2] {
        [self.low[axis] + Self::SLACK, self.high[axis] - Self::SLACK]
    }

    pub fn contains(&self, position: DVec3) -> bool {
        self.contains_box([position; 2])
    }

    pub fn contains_box(&self, [low, high]: [DVec3; 2]) -> bool {
        low.cmpge(self.low).all() && high.cmple(self.high).all()
    }

    pub fn overlaps_box(&self, [low, high]: [DVec3; 2]) -> bool {
        high.cmpge(self.low).all() && low.cmple(self.high).all()
    }

    /// The part of a convex polygon that lies inside.
    fn clip(&self, mut polygon: Vec<DVec3>) -> Vec<DVec3> {
        for axis in 0..3 {
            polygon = clip(&polygon, |point| point[axis] - self.low[axis]);
            polygon = clip(&polygon, |point| self.high[axis] - point[axis]);
        }
        polygon
    }
}

/// The part of a convex polygon, or of a segment, where the linear function `depth` is not negative.
pub(super) fn clip(polygon: &[DVec3], depth: impl Fn(DVec3) -> f64) -> Vec<DVec3> {
    let mut kept = Vec::new();
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let a = depth(from);
        let b = depth(to);
        kept.extend((a >= 0.0).then_some(from));
        kept.extend(((a >= 0.0) != (b >= 0.0)).then(|| from.lerp(to, a / (a - b))));
    }
    kept
}
