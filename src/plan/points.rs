//! A list of points as a map: output voxel `x` of the one row is point number `x`.

use crate::base::{Error, Result};
use crate::image::{Grid, Points};
use glam::{DAffine3, DMat3, DVec3};
use std::ops::Range;

/// An image stands upright if the sine between its plane and the patient's z is less than this.
const UPRIGHT: f64 = 1e-6;

/// The caller's points, which become the input's coordinates only as they are read.
#[derive(Clone)]
pub(crate) struct PointList {
    points: Points,
    /// Those of them that are in the list.
    indexes: Range<usize>,
    space: PointSpace,
}

/// What the points' numbers mean.
#[derive(Clone)]
enum PointSpace {
    /// Indexes of an even grid, which are its coordinates.
    Coordinates,
    /// Indexes of this uneven grid.
    Indexes(Grid),
    /// With the map to the image's coordinates.
    Patient(DAffine3),
}

impl PointList {
    /// The points are in LPS millimetres, unless they `are_indexes` of the grid.
    pub fn new(points: Points, grid: &Grid, are_indexes: bool) -> Result<Self> {
        let is_planar = points.dimensions() == 2;
        if is_planar && grid.size()[2] > 1 {
            return Err(Error::usage("points", "the image is a volume, so each point needs three coordinates"));
        }
        let space = match are_indexes {
            true if grid.is_uneven() => PointSpace::Indexes(grid.clone()),
            true => PointSpace::Coordinates,
            false if is_planar => PointSpace::Patient(seen_from_above(grid)?.inverse()),
            false => PointSpace::Patient(grid.transform().inverse()),
        };
        Ok(Self { indexes: 0..points.len(), points, space })
    }

    pub fn len(&self) -> usize {
        self.indexes.len()
    }

    /// Some of the points, as a list of their own.
    pub fn part(&self, indexes: Range<usize>) -> Self {
        Self { indexes: self.indexes.start + indexes.start..self.indexes.start + indexes.end, ..self.clone() }
    }

    /// A view in which a point is quick to find.
    #[inline]
    pub fn reader(&self) -> PointReader<'_> {
        let dimensions = self.points.dimensions();
        let numbers = &self.points.coordinates()[self.indexes.start * dimensions..self.indexes.end * dimensions];
        PointReader { numbers, dimensions, space: &self.space }
    }

    pub fn positions(&self) -> impl Iterator<Item = DVec3> {
        let reader = self.reader();
        (0..self.len()).map(move |index| reader.position(index))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct PointReader<'a> {
    numbers: &'a [f64],
    dimensions: usize,
    space: &'a PointSpace,
}

impl PointReader<'_> {
    /// The numbers of a point, as the caller gave them.
    #[inline(always)]
    pub fn numbers(&self, index: usize) -> &[f64] {
        &self.numbers[index * self.dimensions..][..self.dimensions]
    }

    #[inline(always)]
    fn point(&self, index: usize) -> DVec3 {
        let numbers = self.numbers(index);
        DVec3::new(numbers[0], numbers[1], numbers.get(2).copied().unwrap_or(0.0))
    }

    /// A point in the input's coordinates.
    #[inline(always)]
    pub fn position(&self, index: usize) -> DVec3 {
        let point = self.point(index);
        match self.space {
            PointSpace::Coordinates => point,
            PointSpace::Indexes(grid) => [0, 1, 2].map(|axis| grid.coordinate(axis, point[axis])).into(),
            PointSpace::Patient(inward) => inward.transform_point3(point),
        }
    }

    /// Slopes along the input's coordinates at a point, as slopes along the points' own axes.
    pub fn gradient(&self, index: usize, slopes: DVec3) -> DVec3 {
        match self.space {
            PointSpace::Coordinates => slopes,
            PointSpace::Indexes(grid) => {
                let point = self.point(index);
                let step = |axis: usize| {
                    grid.nodes(axis).map_or(1.0, |nodes| {
                        let low = (point[axis] as usize).min(nodes.len() - 2);
                        nodes[low + 1] - nodes[low]
                    })
                };
                slopes * DVec3::from([0, 1, 2].map(step))
            }
            PointSpace::Patient(inward) => inward.matrix3.transpose() * slopes,
        }
    }
}

/// From a picture's coordinates to L and P alone, which name one point of its plane.
fn seen_from_above(grid: &Grid) -> Result<DAffine3> {
    let [x, y] = [0, 1].map(|axis| grid.step(axis).with_z(0.0));
    if x.cross(y).length() < UPRIGHT * grid.spacing()[0] * grid.spacing()[1] {
        return Err(Error::usage(
            "points",
            "the image stands upright in the patient, so each point needs three coordinates, or use index",
        ));
    }
    Ok(DAffine3::from_mat3_translation(DMat3::from_cols(x, y, DVec3::Z), grid.transform().translation.with_z(0.0)))
}
