//! A chain of transforms as one map, from the output's indexes to the input's coordinates.

use super::deformation::{self, Run};
use super::map::SNAP;
use super::{Affine, Bounds, Map, Positions};
use crate::base::{Error, Result};
use crate::image::{Deformation, Grid, Image, Step, Transform};
use glam::{DAffine3, DMat3, DVec3};
use std::sync::Arc;

/// A transform between two known grids, all in LPS.
#[derive(Default)]
pub(super) struct Chain {
    /// The first matrix.
    before: DAffine3,
    /// Each deformation, with the matrix that follows it.
    links: Vec<(Deformation, DAffine3)>,
    pub warnings: Vec<String>,
}

impl Chain {
    /// `like` is the grid of FLIRT's reference image.
    pub fn new(transform: Option<&Transform>, input: &Grid, like: Option<&Grid>) -> Result<Self> {
        let steps = transform.map_or(&[][..], |transform| &transform.steps);
        let mut chain = Self::default();
        for step in steps {
            match step {
                Step::Affine(matrix) => chain.append(*matrix),
                Step::Deformation(deformation) => {
                    chain.links.push((Deformation::clone(deformation), DAffine3::IDENTITY))
                }
                Step::Fsl(matrix) => {
                    let like = like.ok_or_else(|| {
                        Error::usage("like", "an FSL matrix needs like: the reference image that FLIRT was given")
                    })?;
                    chain.append(into_fsl(input)?.inverse() * *matrix * into_fsl(like)?);
                    chain.warnings = fsl_doubts(steps.len(), [input, like]);
                }
            }
        }
        Ok(chain)
    }

    fn append(&mut self, matrix: DAffine3) {
        let last = self.links.last_mut().map_or(&mut self.before, |(_, after)| after);
        *last = matrix * *last;
    }

    /// The chain without its deformations. The anti-aliasing filter follows this.
    pub fn affine_part(&self) -> DAffine3 {
        self.links.iter().fold(self.before, |so_far, (_, after)| *after * so_far)
    }

    /// The map of a chain that deforms. `None` says that [`affine_part`](Self::affine_part) is all there is.
    pub fn map(&self, input: &Grid, output: &Grid) -> Option<Map> {
        let mut links = self.links.clone();
        let (_, last) = links.last_mut()?;
        *last = input.transform().inverse() * *last;
        let output = output.clone();
        let before = self.before;
        Some(match &links[..] {
            [(Deformation::Field(field), after)] => {
                let field = without_noise(field, before, &output).unwrap_or_else(|| field.clone());
                Map::Warp(Arc::new(Warp { output, before, field, after: *after }))
            }
            _ => Map::Free(Arc::new(Deformed { output, before, links })),
        })
    }
}

/// The field with its rows exactly along the output's, and its nodes on the output's, where only the rounding of files'
/// headers sets them apart. That spares most of the work of interpolating it.
fn without_noise(field: &Image, before: DAffine3, output: &Grid) -> Option<Image> {
    if output.is_uneven() || field.grid().is_uneven() {
        return None;
    }
    let into_patient = before * output.transform();
    let mut into_field = field.grid().transform().inverse() * into_patient;
    let snap = |numbers: &mut DVec3, count: usize| {
        let is_noise = ((*numbers - numbers.round()).abs() * count as f64).cmplt(DVec3::splat(SNAP));
        *numbers = DVec3::select(is_noise, numbers.round(), *numbers);
    };
    (0..3).for_each(|axis| snap(into_field.matrix3.col_mut(axis), output.size()[axis]));
    snap(&mut into_field.translation, 1);
    let grid = field.grid().clone().with_transform(into_patient * into_field.inverse()).ok()?;
    Image::with_layout(grid, field.channels(), 1, field.samples().clone()).ok()
}

/// From LPS to FSL's coordinates: indexes times the spacing, with x counted from its far end in a right-handed grid.
fn into_fsl(grid: &Grid) -> Result<DAffine3> {
    if grid.is_uneven() {
        return Err(Error::usage("transform", "an FSL matrix has no meaning for unevenly spaced slices"));
    }
    let mut scaled = DAffine3::from_scale(grid.spacing().into());
    // FSL takes a file that has no place in the patient to be left-handed.
    if grid.is_placed() && grid.transform().matrix3.determinant() > 0.0 {
        let last = DVec3::X * (grid.size()[0] - 1) as f64;
        scaled *= DAffine3::from_translation(last) * DAffine3::from_scale(DVec3::new(-1.0, 1.0, 1.0));
    }
    Ok(scaled * grid.transform().inverse())
}

/// An FSL matrix does not say which images it was made for, so it cannot be checked against them.
fn fsl_doubts(steps: usize, grids: [&Grid; 2]) -> Vec<String> {
    let doubts = [
        (
            steps > 1,
            "the FSL matrix is taken to lead from the input's grid to that of like, though other transforms stand \
             beside it; that is wrong if FLIRT was given images on other grids",
        ),
        (
            grids.iter().any(|grid| grid.space().frame_of_reference.is_some()),
            "an FSL matrix goes by the order of the voxels, which in DICOM may differ from that of the NIfTI file that \
             FLIRT was given",
        ),
    ];
    doubts.into_iter().filter(|(applies, _)| *applies).map(|(_, doubt)| doubt.to_owned()).collect()
}

/// Fills `points` with the LPS positions of a run of the output's voxels, moved by `matrix`.
fn start(output: &Grid, [x, y, z, _]: [usize; 4], matrix: DAffine3, points: &mut Run) {
    let from_coordinates = matrix * output.transform();
    let row = DVec3::new(0.0, output.coordinate(1, y as f64), output.coordinate(2, z as f64));
    let origin = from_coordinates.transform_point3(row);
    let step = from_coordinates.matrix3.x_axis;
    for (axis, values) in points.iter_mut().enumerate() {
        for (offset, value) in values.iter_mut().enumerate() {
            *value = origin[axis] + step[axis] * output.coordinate(0, (x + offset) as f64);
        }
    }
}

/// Any chain that deforms. The last link's matrix leads to the input's coordinates.
struct Deformed {
    output: Grid,
    before: DAffine3,
    links: Vec<(Deformation, DAffine3)>,
}

impl Positions for Deformed {
    fn run(&self, first: [usize; 4], mut out: [&mut [f64]; 3]) {
        start(&self.output, first, self.before, &mut out);
        for (link, after) in &self.links {
            deformation::deform(link, &mut out);
            deformation::update(&mut out, |point| after.transform_point3(point));
        }
    }
}

/// The chain that a shader can follow by itself: affine, field, affine.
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
    fn run(&self, first: [usize; 4], mut out: [&mut [f64]; 3]) {
        start(&self.output, first, self.before, &mut out);
        deformation::displace(&self.field, &mut out);
        deformation::update(&mut out, |point| self.after.transform_point3(point));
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
            into_field: Affine::new(deformation::into_indexes(&self.field) * into_patient),
            displacement: self.after.matrix3,
        })
    }

    /// The indexes of the field inside which points move.
    pub fn field_bounds(&self) -> Bounds {
        deformation::field_bounds(self.field.grid())
    }
}
