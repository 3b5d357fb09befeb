//! ITK's transforms. Each of its three kinds of file holds a list of [`Entry`].

mod affine;
pub(super) mod hdf5;
pub(super) mod matlab;
pub(super) mod text;

use crate::base::{Error, Result};
use crate::format::bytes::text::quote;
use crate::format::images::shared::placement::place;
use crate::image::{Grid, Image, Samples, Transform};
use affine::{square, vector};
use glam::{DMat3, DMat4};

/// One of the transforms in a file.
pub(in crate::format) struct Entry {
    /// The class, the type of its numbers, its dimensions twice, and for a B-spline that is not cubic its degree:
    /// `AffineTransform_double_3_3`.
    name: String,
    parameters: Samples,
    fixed: Vec<f64>,
}

/// The one transform, or the composite, that a file's entries make.
pub(super) fn compose(entries: &[Entry]) -> Result<Transform> {
    let parts = match entries {
        // In a .mat, ITK runs a composite's parameters together and does not say what its parts are.
        [first, parts @ ..] if first.class() == "Composite" && first.parameters.is_empty() => parts,
        [_] => entries,
        _ => return Err(Error::format(format!("it has {} transforms that are not one composite", entries.len()))),
    };
    // ITK applies the last part of a composite first.
    parts.iter().rev().map(Entry::transform).collect()
}

impl Entry {
    fn named(name: &str) -> Self {
        Self { name: name.into(), parameters: Vec::<f64>::new().into(), fixed: Vec::new() }
    }

    /// Without the word "Transform".
    fn class(&self) -> &str {
        let class = self.name.split('_').next().unwrap_or_default();
        class.strip_suffix("Transform").unwrap_or(class)
    }

    /// What follows the class and the type of its numbers in the name.
    fn numbers_in_name(&self) -> Vec<&str> {
        self.name.split('_').skip(2).collect()
    }

    fn dimensions(&self) -> Result<usize> {
        match self.numbers_in_name()[..] {
            ["2", "2", ..] => Ok(2),
            ["3", "3", ..] => Ok(3),
            _ => Err(self.unsupported()),
        }
    }

    fn transform(&self) -> Result<Transform> {
        let transform = match self.class() {
            class if class.starts_with("Inverse") => {
                return Err(Error::format(format!(
                    "{} is one of 3D Slicer's \"modeling\" transforms, which lead from input to output; convert it to a \
                     displacement field in Slicer, and save that",
                    quote(&self.name)
                )));
            }
            "BSpline" | "BSplineDeformable" => Transform::bspline(self.coefficients()?, self.degree()?),
            // Those that were smoothed as they were fitted have longer names, and the same parameters.
            class if class.ends_with("DisplacementField") => {
                Transform::displacement(self.field(self.parameters.clone())?)
            }
            _ => Transform::affine(DMat4::from(self.affine()?).transpose().to_cols_array_2d()),
        };
        transform.map_err(Error::format)
    }

    fn degree(&self) -> Result<usize> {
        match self.numbers_in_name()[..] {
            [_, _, "1"] => Ok(1),
            [_, _, "2"] => Ok(2),
            [_, _] | [_, _, "3"] => Ok(3),
            _ => Err(self.unsupported()),
        }
    }

    /// A B-spline's parameters are all coefficients along L, then all along P, and then along S.
    fn coefficients(&self) -> Result<Image> {
        let dimensions = self.dimensions()?;
        let count = self.parameters.len() / dimensions;
        let coefficient = |index: usize| self.parameters.get(index % dimensions * count + index / dimensions);
        self.field(Vec::from_iter((0..self.parameters.len()).map(coefficient)).into())
    }

    /// `vectors` on the grid whose size, origin, spacing and direction are the fixed parameters.
    fn field(&self, vectors: Samples) -> Result<Image> {
        let n = self.dimensions()?;
        if self.fixed.len() != n * (n + 3) {
            let found = self.fixed.len();
            let wanted = n * (n + 3);
            return Err(Error::format(format!("{} needs {wanted} fixed parameters, not {found}", quote(&self.name))));
        }
        let size = Vec::from_iter(self.fixed[..n].iter().map(|&length| length as usize));
        let origin = vector(&self.fixed[n..2 * n]);
        let steps = square(&self.fixed[3 * n..], n) * DMat3::from_diagonal(vector(&self.fixed[2 * n..3 * n]));
        let grid = place(Grid::new(&size).map_err(Error::format)?, [0, 1, 2].map(|axis| steps.col(axis)), origin)?;
        Image::with_layout(grid, n, 1, vectors).map_err(Error::format)
    }

    fn unsupported(&self) -> Error {
        Error::format(format!(
            "the transform {} with {} parameters is not supported; save it as an affine transform, a B-spline or a \
             displacement field (SimpleITK's TransformToDisplacementField makes one)",
            quote(&self.name),
            self.parameters.len()
        ))
    }
}
