//! The part of the input that an output voxel covers, for label maps that shrink.

use super::aligned::{nearest_node, split};
use super::{Affine, AlignedAxis, Bounds};
use crate::image::Grid;
use crate::spline::Method;
use glam::{DMat3, DVec3};

/// An oblique voxel shrinks the image if it has the volume of this many of the input's. Below that, the linear weights
/// at its centre tell what fills it as well as probes would.
const OBLIQUE_SHRINK: f64 = 1.5;

/// Probes along an oblique voxel's edge: two for each voxel of the input, within these bounds.
const PROBES: std::ops::RangeInclusive<usize> = 4..=64;

pub(crate) enum Coverage {
    /// Each output axis runs along one of the input's, so that the overlaps are known exactly.
    Aligned([Overlaps; 3]),
    /// From a voxel's centre to points that fill it evenly, in the input's coordinates.
    Probes(Vec<DVec3>),
}

/// What the voxels along an output axis cover of the input's axis `source`.
pub(crate) struct Overlaps {
    pub source: usize,
    /// `None` for a voxel whose centre is outside.
    pub voxels: Vec<Option<Overlap>>,
}

/// The shares that a run of input voxels have in an output voxel. They add up to 1.
pub(crate) struct Overlap {
    pub first: usize,
    pub shares: Vec<f64>,
}

impl Coverage {
    /// `affine` is the map, or its affine part unless `is_affine`. `None` if that does not shrink the image.
    pub(super) fn new(affine: &Affine, is_affine: bool, grids: [&Grid; 2], bounds: &Bounds) -> Option<Self> {
        match split(affine, grids, bounds, Method::Nearest, &mut [None; 3]).filter(|_| is_affine) {
            Some(axes) => Some(Self::aligned(affine, &axes, grids, bounds)),
            None => Self::oblique(affine, grids[0]),
        }
    }

    fn aligned(affine: &Affine, axes: &[AlignedAxis; 3], [input, output]: [&Grid; 2], bounds: &Bounds) -> Self {
        Self::Aligned([0, 1, 2].map(|axis| {
            let AlignedAxis { source, inside, .. } = &axes[axis];
            let at = |index: f64| affine.origin[*source] + affine.steps[axis][*source] * output.coordinate(axis, index);
            let overlap = |index: usize| {
                let centre = index as f64;
                let ends = [at(centre - 0.5), at(centre + 0.5)];
                let ends = [ends[0].min(ends[1]), ends[0].max(ends[1])];
                Overlap::new(input, *source, at(centre), ends, bounds.faces(*source))
            };
            let voxels = (0..output.size()[axis]).map(|index| inside.contains(&index).then(|| overlap(index)));
            Overlaps { source: *source, voxels: voxels.collect() }
        }))
    }

    fn oblique(affine: &Affine, input: &Grid) -> Option<Self> {
        let is_flat = input.size()[2] == 1;
        let edges = [affine.steps[0], affine.steps[1], if is_flat { DVec3::Z } else { affine.steps[2] }];
        if DMat3::from_cols(edges[0], edges[1], edges[2]).determinant().abs() < OBLIQUE_SHRINK {
            return None;
        }
        let mut probes = vec![DVec3::ZERO];
        for edge in edges[..if is_flat { 2 } else { 3 }].iter().rev() {
            let count = ((2.0 * edge.length()).ceil() as usize).clamp(*PROBES.start(), *PROBES.end());
            let along = (0..count).map(|probe| edge * ((probe as f64 + 0.5) / count as f64 - 0.5));
            probes = probes.iter().flat_map(|&start| along.clone().map(move |step| start + step)).collect();
        }
        Some(Self::Probes(probes))
    }
}

impl Overlap {
    /// Of the output voxel between `ends`, as far as it lies between `faces`.
    fn new(input: &Grid, axis: usize, centre: f64, ends: [f64; 2], faces: [f64; 2]) -> Self {
        /// A smaller share is rounding noise.
        const NEGLIGIBLE: f64 = 1e-6;
        // A voxel that is narrower than the input's counts as just as wide. That gives the linear weights, with which
        // borders come out smooth along an axis that grows.
        let nearest = nearest_node(input, axis, centre) as f64;
        let toward = if centre < input.coordinate(axis, nearest) { -1.0 } else { 1.0 };
        let gap = (input.coordinate(axis, nearest + toward) - input.coordinate(axis, nearest)).abs();
        let ends = if ends[1] - ends[0] < gap { [centre - gap / 2.0, centre + gap / 2.0] } else { ends };
        let from = ends[0].max(faces[0]);
        let to = ends[1].min(faces[1]);
        let noise = NEGLIGIBLE * (to - from);
        let first = nearest_node(input, axis, from + noise);
        let last = nearest_node(input, axis, to - noise).max(first);
        let share = |node: usize| {
            let [low, high] = [-0.5, 0.5].map(|side| input.coordinate(axis, node as f64 + side));
            (high.min(to) - low.max(from)) / (to - from)
        };
        Self { first, shares: (first..=last).map(share).collect() }
    }

    pub fn nodes(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.shares.len()
    }
}
