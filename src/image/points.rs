//! Lists of points.

use super::{DType, Grid, Samples};
use crate::base::{Error, Result};

/// Points with two or three coordinates each. Clones share the memory.
#[derive(Clone, Debug)]
pub struct Points {
    dimensions: usize,
    coordinates: Samples,
    /// Their file says that they count voxels.
    are_indexes: bool,
}

impl Points {
    /// Takes x, y and perhaps z of the first point, then of the second, and so on.
    pub fn new(dimensions: usize, coordinates: impl Into<Samples>) -> Result<Self> {
        let coordinates = coordinates.into();
        if !(2..=3).contains(&dimensions) || coordinates.len() % dimensions != 0 {
            let found = format!("{} numbers in rows of {dimensions}", coordinates.len());
            return Err(Error::usage("points", format!("each point needs two or three coordinates; found {found}")));
        }
        Ok(Self { dimensions, coordinates: coordinates.convert(DType::F64)?, are_indexes: false })
    }

    pub(crate) fn said_to_be_indexes(self, are_indexes: bool) -> Self {
        Self { are_indexes, ..self }
    }

    /// Refuses to take for positions on `grid` what its file calls voxel indexes, unless there the two are the same.
    pub(crate) fn check_are_positions(&self, grid: &Grid, parameter: &'static str, advice: &str) -> Result<()> {
        if self.are_indexes && (grid.transform() != glam::DAffine3::IDENTITY || grid.is_uneven()) {
            let message = format!("the points' header says that they count voxels, not millimetres; {advice}");
            return Err(Error::usage(parameter, message));
        }
        Ok(())
    }

    /// Coordinates a point.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.coordinates.len() / self.dimensions
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.coordinates.is_empty()
    }

    /// All coordinates, point after point.
    pub fn coordinates(&self) -> &[f64] {
        self.coordinates.typed()
    }
}

impl From<Vec<[f64; 3]>> for Points {
    fn from(points: Vec<[f64; 3]>) -> Self {
        Self { dimensions: 3, coordinates: points.into_flattened().into(), are_indexes: false }
    }
}

impl From<Vec<[f64; 2]>> for Points {
    fn from(points: Vec<[f64; 2]>) -> Self {
        Self { dimensions: 2, coordinates: points.into_flattened().into(), are_indexes: false }
    }
}
