//! Where each voxel lies in the patient.

use super::Space;
use crate::base::keyword::keywords;
use crate::base::{Error, Result};
use glam::{DAffine3, DMat3, DVec3};
use std::sync::Arc;

keywords! {
    /// The kind of a [`Grid`].
    Geometry, "geometry" {
        /// Evenly spaced, with axes at right angles; it may be oblique.
        Regular = "regular",
        /// Evenly spaced, with axes that are not at right angles, as from a tilted gantry.
        Sheared = "sheared",
        /// Unevenly spaced along an axis; it may be sheared too.
        Uneven = "uneven",
        /// The spacing is known, but not the place in the patient.
        SpacingOnly = "spacing_only",
        /// Nothing is known: spacing 1, origin 0 and the identity direction stand in.
        None = "none",
    }
}

/// The size of an image and the position of each voxel's centre, in LPS millimetres.
///
/// Sizes, spacings and indexes are in the order x, y, z. A 2-D grid has one voxel along z and still has a place in
/// space.
///
/// ```
/// use osculate::Grid;
///
/// let grid = Grid::new(&[64, 64, 4])?.with_spacing(&[0.5, 0.5, 1.0])?.with_offsets(2, &[0.0, 1.0, 2.0, 6.0])?;
/// assert_eq!(grid.index_to_lps([2.0, 0.0, 2.5]), [1.0, 0.0, 4.0]);
/// assert_eq!(grid.spacing(), [0.5, 0.5, 2.0]); // the mean step along the uneven axis
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Grid {
    size: [usize; 3],
    dimensions: usize,
    /// From *coordinates* to LPS. Along an even axis the coordinate is the index.
    to_lps: DAffine3,
    /// Along an uneven axis, each node's coordinate: ascending from 0 to size − 1.
    nodes: [Option<Arc<[f64]>>; 3],
    /// `Regular` stands for every grid whose place is known.
    known: Geometry,
    space: Space,
}

/// Grids are equal if their numbers are, whichever scanner or template those belong to.
impl PartialEq for Grid {
    fn eq(&self, other: &Self) -> bool {
        let Self { size, dimensions, to_lps, nodes, known, space: _ } = self;
        (size, dimensions, to_lps, nodes, known)
            == (&other.size, &other.dimensions, &other.to_lps, &other.nodes, &other.known)
    }
}

/// Axes whose cosine is below this are at right angles: files round their directions to five or six digits.
const RIGHT_ANGLE: f64 = 1e-4;

impl Grid {
    /// A grid of two or three axes, with spacing 1, origin 0 and the identity direction.
    pub fn new(size: &[usize]) -> Result<Self> {
        if !(2..=3).contains(&size.len()) || size.contains(&0) {
            return Err(Error::usage("size", format!("a size is two or three numbers above zero, not {size:?}")));
        }
        Ok(Self {
            size: [size[0], size[1], size.get(2).copied().unwrap_or(1)],
            dimensions: size.len(),
            to_lps: DAffine3::IDENTITY,
            nodes: [None, None, None],
            known: Geometry::None,
            space: Space::default(),
        })
    }

    /// Sets the (mean) distance between voxels along x, y and perhaps z, keeping the origin and the directions.
    pub fn with_spacing(mut self, spacing: &[f64]) -> Result<Self> {
        if !(self.dimensions..=3).contains(&spacing.len()) || !spacing.iter().all(|s| (1e-30..1e30).contains(s)) {
            let wanted = self.dimensions;
            return Err(Error::usage(
                "spacing",
                format!("spacing must be {wanted} numbers above zero, not {spacing:?}"),
            ));
        }
        for (axis, &step) in spacing.iter().enumerate() {
            *self.to_lps.matrix3.col_mut(axis) = self.step(axis).normalize() * step;
        }
        if self.known == Geometry::None {
            self.known = Geometry::SpacingOnly;
        }
        Ok(self)
    }

    /// Places the grid with a matrix, by rows, from the index `[x, y, z, 1]` of a voxel's centre to LPS.
    pub fn with_affine(self, affine: [[f64; 4]; 4]) -> Result<Self> {
        self.with_transform(affine_from_rows(affine, "affine")?)
    }

    pub(crate) fn with_transform(mut self, to_lps: DAffine3) -> Result<Self> {
        let unit = [0, 1, 2].map(|axis| to_lps.matrix3.col(axis).normalize_or_zero());
        if !to_lps.is_finite() {
            return Err(Error::usage("affine", "the grid's spacing, direction or origin is NaN or infinite"));
        }
        if unit[0].cross(unit[1]).dot(unit[2]).abs() < 1e-9 || !to_lps.inverse().is_finite() {
            return Err(Error::usage(
                "affine",
                "the grid's affine is singular: a spacing is zero, or its axes lie in a plane",
            ));
        }
        self.to_lps = to_lps;
        self.known = Geometry::Regular;
        Ok(self)
    }

    /// Spaces an axis unevenly: voxel `i` lies `offsets[i] − offsets[0]` millimetres along it from the first.
    ///
    /// The affine keeps its origin and directions, and takes the mean step.
    pub fn with_offsets(mut self, axis: usize, offsets: &[f64]) -> Result<Self> {
        let n = self.size.get(axis).copied().unwrap_or(0);
        let ascending = offsets.iter().all(|offset| offset.is_finite()) && offsets.is_sorted_by(|a, b| a < b);
        if n == 0 || offsets.len() != n || !ascending {
            return Err(Error::usage("offsets", format!("axis {axis} needs {n} finite offsets in ascending order")));
        }
        if n > 1 {
            let (mut spacing, mean) = (self.spacing(), (offsets[n - 1] - offsets[0]) / (n - 1) as f64);
            spacing[axis] = mean;
            self = self.with_spacing(&spacing)?;
            let nodes: Arc<[f64]> = offsets.iter().map(|offset| (offset - offsets[0]) / mean).collect();
            let even = nodes.iter().enumerate().all(|(index, node)| (node - index as f64).abs() < 1e-7);
            self.nodes[axis] = (!even).then_some(nodes);
        }
        Ok(self)
    }

    /// Says that the affine is partly or wholly a convention: `known` is `SpacingOnly` or `None`.
    pub(crate) fn with_unknown_place(mut self, known: Geometry) -> Self {
        debug_assert!(matches!(known, Geometry::SpacingOnly | Geometry::None));
        self.known = known;
        self
    }

    /// Says whose coordinates the positions are.
    pub(crate) fn with_space(self, space: Space) -> Self {
        Self { space, ..self }
    }

    pub(crate) fn space(&self) -> &Space {
        &self.space
    }

    /// Whether the spacing is in millimetres that a file or a caller gave.
    pub(crate) fn is_measured(&self) -> bool {
        self.known != Geometry::None && !self.space.unitless
    }

    /// The space for grids that are laid over this one.
    pub(crate) fn space_to_inherit(&self) -> Space {
        Space { unitless: !self.is_measured(), ..self.space.clone() }
    }

    /// Whether the affine says where the grid is in the patient.
    pub(crate) fn is_placed(&self) -> bool {
        self.known == Geometry::Regular
    }

    /// Voxels along x, y and z.
    pub fn size(&self) -> [usize; 3] {
        self.size
    }

    /// 2 for a picture or a slice, 3 for a volume.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The matrix, by rows, from `[x, y, z, 1]` to LPS. Along an uneven axis it has only the mean step.
    pub fn affine(&self) -> [[f64; 4]; 4] {
        glam::DMat4::from(self.to_lps).transpose().to_cols_array_2d()
    }

    /// The (mean) distance between voxels along each axis, in millimetres.
    pub fn spacing(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.step(axis).length())
    }

    /// For an uneven axis, each voxel's distance from the first, in millimetres.
    pub fn offsets(&self, axis: usize) -> Option<Vec<f64>> {
        let nodes = self.nodes.get(axis)?.as_ref()?;
        Some(nodes.iter().map(|node| node * self.step(axis).length()).collect())
    }

    /// The kind of grid.
    pub fn geometry(&self) -> Geometry {
        if self.is_uneven() {
            Geometry::Uneven
        } else if self.is_placed() && self.is_sheared() {
            Geometry::Sheared
        } else {
            self.known
        }
    }

    /// The position of a voxel index, which need not be whole. Between uneven nodes the index runs linearly.
    pub fn index_to_lps(&self, index: [f64; 3]) -> [f64; 3] {
        self.to_lps.transform_point3([0, 1, 2].map(|axis| self.coordinate(axis, index[axis])).into()).into()
    }

    /// The inverse of [`index_to_lps`](Self::index_to_lps).
    pub fn lps_to_index(&self, point: [f64; 3]) -> [f64; 3] {
        let coordinates = self.to_lps.inverse().transform_point3(point.into());
        [0, 1, 2].map(|axis| match self.nodes(axis) {
            None => coordinates[axis],
            Some(nodes) => {
                let low = nodes.partition_point(|&node| node <= coordinates[axis]).clamp(1, nodes.len() - 1) - 1;
                low as f64 + (coordinates[axis] - nodes[low]) / (nodes[low + 1] - nodes[low])
            }
        })
    }

    /// The point half-way between the outer faces.
    pub fn center(&self) -> [f64; 3] {
        let middle = [0, 1, 2].map(|axis| self.faces(axis)).map(|[low, high]| (low + high) / 2.0);
        self.to_lps.transform_point3(middle.into()).into()
    }

    pub(crate) fn is_uneven(&self) -> bool {
        self.nodes.iter().any(Option::is_some)
    }

    pub(crate) fn is_sheared(&self) -> bool {
        let unit = |axis: usize| self.step(axis % 3).normalize();
        (0..3).any(|axis| unit(axis).dot(unit(axis + 1)).abs() > RIGHT_ANGLE)
    }

    /// From coordinates to LPS.
    pub(crate) fn transform(&self) -> DAffine3 {
        self.to_lps
    }

    /// The (mean) step from one voxel to the next, in LPS.
    pub(crate) fn step(&self, axis: usize) -> DVec3 {
        self.to_lps.matrix3.col(axis)
    }

    /// The nodes' coordinates, if the axis is uneven.
    pub(crate) fn nodes(&self, axis: usize) -> Option<&[f64]> {
        self.nodes[axis].as_deref()
    }

    /// The coordinate of an index.
    pub(crate) fn coordinate(&self, axis: usize, index: f64) -> f64 {
        let Some(nodes) = self.nodes(axis) else { return index };
        let low = (index as usize).min(nodes.len() - 2);
        nodes[low] + (index - low as f64) * (nodes[low + 1] - nodes[low])
    }

    /// The coordinates of the outer faces, half a voxel past the outer centres.
    pub(crate) fn faces(&self, axis: usize) -> [f64; 2] {
        [-0.5, self.size[axis] as f64 - 0.5].map(|index| self.coordinate(axis, index))
    }
}

/// Checks a 4 × 4 matrix, given by rows as the option `parameter`.
pub(crate) fn affine_from_rows(rows: [[f64; 4]; 4], parameter: &'static str) -> Result<DAffine3> {
    if !rows.as_flattened().iter().all(|value| value.is_finite()) {
        return Err(Error::usage(parameter, "the 4 × 4 matrix (spacing, direction and origin) holds NaN or infinity"));
    }
    if rows[3].iter().zip([0.0, 0.0, 0.0, 1.0]).any(|(found, wanted)| (found - wanted).abs() > 1e-9) {
        return Err(Error::usage(parameter, format!("the matrix's last row must be 0 0 0 1, not {:?}", rows[3])));
    }
    let column = |index: usize| DVec3::new(rows[0][index], rows[1][index], rows[2][index]);
    Ok(DAffine3::from_mat3_translation(DMat3::from_cols(column(0), column(1), column(2)), column(3)))
}
