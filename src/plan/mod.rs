//! Requests, and the plans that they become: checked, plain data that any backend can carry out.

mod aligned;
mod coverage;
mod crop;
mod curve;
mod deformation;
mod encoding;
mod map;
mod output_grid;
mod passes;
mod plane;
mod points;
mod request;
mod target;
mod tiling;
mod warp;

pub use crop::Extent;
pub use request::{Align, Combine, Orientation, Plane, Resample, Sample, Slice};

pub(crate) use aligned::{AlignedAxis, Mode, nearest_node};
pub(crate) use coverage::{Coverage, Overlap, Overlaps};
pub(crate) use deformation::Between;
pub(crate) use encoding::{Encoding, OUTSIDE, OUTSIDE_F64, ValueOptions};
pub(crate) use map::{Affine, Bounds, Map, Positions};
pub(crate) use passes::{Pass, Passes, Regular, Rule, Stage, mixes_limited_axes};
pub(crate) use plane::plan_slice;
pub(crate) use points::PointList;
pub(crate) use request::setters;
#[cfg(feature = "python")]
pub(crate) use target::check_size;
pub(crate) use target::{LONGEST_AXIS, plan_resample};
pub(crate) use tiling::{Room, Tiling};
pub(crate) use warp::{EvenWarp, Warp};

use crate::image::Grid;

/// A point or a direction with a larger coordinate counts as infinite.
const LARGEST_COORDINATE: f64 = 1e30;

/// Looking at more points than this takes about as long as finding the image's minimum.
const FEW_POINTS: usize = 1 << 16;

/// Where each output voxel comes from.
pub(crate) struct Plan {
    pub size: [usize; 3],
    pub map: Map,
    /// Positions beyond these take the fill value.
    pub bounds: Bounds,
    pub slab: Option<Slab>,
    /// How often the spline is differentiated along each axis.
    pub order: [usize; 3],
    /// The same map axis by axis, if each output axis runs along one of the input's.
    pub aligned: Option<[AlignedAxis; 3]>,
    /// Along each input axis, the width of the output voxels in coordinates, where the input must be filtered for them.
    pub smoothing: [Option<f64>; 3],
    /// Voxels only change places, so that they can be copied.
    pub copies: bool,
    /// What each output voxel covers, where a label map shrinks.
    pub coverage: Option<Coverage>,
    /// A transform moves the image's contents.
    pub is_registration: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slab {
    pub planes: usize,
    pub combine: Combine,
}

/// A plan whose output is an image.
pub(crate) struct Placed {
    pub plan: Plan,
    pub grid: Grid,
    pub warnings: Vec<String>,
}

impl Plan {
    pub fn new(size: [usize; 3], map: Map, bounds: Bounds) -> Self {
        Self {
            size,
            map,
            bounds,
            slab: None,
            order: [0; 3],
            aligned: None,
            smoothing: [None; 3],
            copies: false,
            coverage: None,
            is_registration: false,
        }
    }

    pub fn voxels(&self) -> usize {
        self.size.iter().product()
    }

    /// Samples for each output voxel.
    pub fn planes(&self) -> usize {
        self.slab.map_or(1, |slab| slab.planes)
    }

    /// Whether no output voxel can need the fill value.
    pub fn is_all_inside(&self) -> bool {
        match (&self.aligned, &self.map) {
            (Some(axes), _) => axes.iter().zip(self.size).all(|(axis, size)| axis.is_all_inside(size)),
            (None, Map::Affine(affine)) => self.bounds.contains_box(affine.span(self.whole())),
            (None, Map::Points(list)) => {
                list.len() <= FEW_POINTS && list.positions().all(|at| self.bounds.contains(at))
            }
            (None, Map::Warp(_) | Map::Free(_)) => false,
        }
    }

    /// Every output index and slab plane.
    pub fn whole(&self) -> Region {
        [0..self.size[0], 0..self.size[1], 0..self.size[2], 0..self.planes()]
    }
}

/// Ranges of output indexes along x, y and z, and of slab planes.
pub(crate) type Region = [std::ops::Range<usize>; 4];
