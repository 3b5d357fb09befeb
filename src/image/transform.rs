//! Results of registration.

use super::{Image, affine_from_rows};
use crate::base::{Error, Result};
use glam::DAffine3;

/// A matrix whose columns, scaled to length 1, span less volume than this has no inverse worth the name.
const FLATTEST: f64 = 1e-12;

/// A map from points of the output to points of the input, both in LPS millimetres. That is ITK's direction.
///
/// It is a chain of affine maps, displacement fields and B-splines. However long that is, the image is interpolated
/// once.
///
/// ```no_run
/// use osculate::{Resample, read_transform};
///
/// // As `antsApplyTransforms -t 1Warp.nii.gz -t 0GenericAffine.mat`, and then the way back.
/// let affine = read_transform("0GenericAffine.mat")?;
/// let forth = Resample::new().transform(read_transform("1Warp.nii.gz")?.then(affine.clone()));
/// let back = Resample::new().transform(affine.inverse()?.then(read_transform("1InverseWarp.nii.gz")?));
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Transform {
    /// In the order that an output point goes through them. Neighbouring matrices of one kind have been multiplied.
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Affine(DAffine3),
    /// From FSL's coordinates of the grid `like` to those of the input. It has no meaning in LPS until both are known.
    Fsl(DAffine3),
    Deformation(Box<Deformation>),
}

/// A displacement that differs from point to point.
#[derive(Clone, Debug)]
pub(crate) enum Deformation {
    /// The displacements at its voxels, in LPS millimetres.
    Field(Image),
    /// The coefficients of a B-spline of this degree, laid out as a field of f64.
    Bspline { coefficients: Image, degree: usize },
}

impl Transform {
    /// A 4 × 4 matrix, by rows.
    pub fn affine(matrix: [[f64; 4]; 4]) -> Result<Self> {
        Ok(Self::of(Step::Affine(affine_from_rows(matrix, "transform")?)))
    }

    /// The matrix, by rows, that FSL's FLIRT found from the input to the reference image.
    ///
    /// The request must have the reference's grid as its [`like`](field@crate::Resample::like).
    pub fn fsl(matrix: [[f64; 4]; 4]) -> Result<Self> {
        Ok(Self::of(Step::Fsl(inverted(affine_from_rows(matrix, "transform")?)?)))
    }

    /// A field whose channels are displacements along L, P and (unless it is 2-D) S, in millimetres.
    ///
    /// As in ITK, the field is interpolated linearly, and points outside it do not move.
    pub fn displacement(field: Image) -> Result<Self> {
        check_vectors(&field)?;
        Ok(Self::of(Step::Deformation(Deformation::Field(field).into())))
    }

    /// ITK's B-spline transform, of degree 1 to 3. Points do not move where it lacks some of their coefficients.
    pub(crate) fn bspline(coefficients: Image, degree: usize) -> Result<Self> {
        check_vectors(&coefficients)?;
        if coefficients.grid().size()[..coefficients.channels()].iter().any(|&count| count <= degree) {
            let message =
                format!("a B-spline of degree {degree} needs more than {degree} coefficients along each axis");
            return Err(Error::usage("transform", message));
        }
        let coefficients = coefficients.to_dtype(super::DType::F64)?;
        Ok(Self::of(Step::Deformation(Deformation::Bspline { coefficients, degree }.into())))
    }

    fn of(step: Step) -> Self {
        Self { steps: vec![step] }
    }

    /// The chain in which an output point goes through this transform, and then through `next`. That is the order of
    /// `antsApplyTransforms`. An iterator of transforms can be collected into a chain too.
    #[must_use]
    pub fn then(mut self, next: Self) -> Self {
        for step in next.steps {
            match (self.steps.last_mut(), step) {
                (Some(Step::Affine(first)), Step::Affine(second)) | (Some(Step::Fsl(first)), Step::Fsl(second)) => {
                    *first = second * *first;
                }
                (_, step) => self.steps.push(step),
            }
        }
        self
    }

    /// How many fields and B-splines the chain has.
    pub(crate) fn deformations(&self) -> usize {
        self.steps.iter().filter(|step| matches!(step, Step::Deformation(_))).count()
    }

    /// The map the other way, if it is made of matrices alone.
    pub fn inverse(&self) -> Result<Self> {
        let invert = |step: &Step| match *step {
            Step::Affine(matrix) => inverted(matrix).map(Step::Affine),
            Step::Fsl(matrix) => inverted(matrix).map(Step::Fsl),
            Step::Deformation(_) => Err(Error::usage(
                "transform",
                "only an affine transform can be inverted, and this has a displacement field or a B-spline; use the \
                 inverse warp that the registration wrote, such as ANTs' 1InverseWarp.nii.gz or InverseComposite.h5",
            )),
        };
        Ok(Self { steps: self.steps.iter().rev().map(invert).collect::<Result<_>>()? })
    }
}

impl FromIterator<Self> for Transform {
    fn from_iter<T: IntoIterator<Item = Self>>(chain: T) -> Self {
        chain.into_iter().fold(Self { steps: Vec::new() }, Self::then)
    }
}

fn inverted(affine: DAffine3) -> Result<DAffine3> {
    let [x, y, z] = [0, 1, 2].map(|axis| affine.matrix3.col(axis).normalize_or_zero());
    let inverse = (x.cross(y).dot(z).abs() > FLATTEST).then(|| affine.inverse()).filter(DAffine3::is_finite);
    inverse.ok_or_else(|| Error::usage("transform", "the matrix is singular, so it has no inverse"))
}

fn check_vectors(field: &Image) -> Result<()> {
    let flat = field.grid().size()[2] == 1;
    if field.frames() != 1 || !(field.channels() == 3 || flat && field.channels() == 2) {
        let found = format!("{} channels and {} time points", field.channels(), field.frames());
        let message = format!("a displacement field has one channel for each axis and one time point, not {found}");
        return Err(Error::usage("transform", message));
    }
    if field.statistics().holes {
        return Err(Error::usage("transform", "the displacement field holds NaN or infinity"));
    }
    Ok(())
}
