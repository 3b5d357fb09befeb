//! The matrices of ITK's linear transforms.

use super::Entry;
use crate::base::{Error, Result};
use glam::{DAffine3, DMat3, DQuat, DVec3};

/// No linear transform has more.
const MOST_PARAMETERS: usize = 15;

impl Entry {
    /// ITK's transforms are all matrix × (point − centre) + centre + translation.
    pub(super) fn affine(&self) -> Result<DAffine3> {
        if self.parameters.len() > MOST_PARAMETERS {
            return Err(self.unsupported());
        }
        let kind = self.class();
        let n = self.dimensions()?;
        let p = &self.parameters.to_vec::<f64>()[..];
        let turn_x = DMat3::from_rotation_x;
        let turn_y = DMat3::from_rotation_y;
        let turn_z = DMat3::from_rotation_z;
        let none: &[f64] = &[];
        let (matrix, translation) = match (kind, n, p.len()) {
            ("Identity", 2 | 3, 0) => return Ok(DAffine3::IDENTITY),
            ("Translation", 2, 2) | ("Translation", 3, 3) => return Ok(DAffine3::from_translation(vector(p))),
            ("Affine" | "MatrixOffsetTransformBase" | "Rigid3D", 3, 12) => (square(p, 3), &p[9..]),
            ("Affine" | "MatrixOffsetTransformBase", 2, 6) => (square(p, 2), &p[4..]),
            ("Scale", 3, 3) => (DMat3::from_diagonal(vector(p)), none),
            ("Scale", 2, 2) => (DMat3::from_diagonal(vector(p).with_z(1.0)), none),
            ("Euler2D" | "Rigid2D", 2, 3) => (turn_z(p[0]), &p[1..]),
            ("Similarity2D", 2, 4) => (turn_z(p[1]) * DMat3::from_diagonal(DVec3::new(p[0], p[0], 1.0)), &p[2..]),
            // A fourth fixed parameter chooses the order ZYX.
            ("Euler3D", 3, 6) if self.fixed.get(3).is_some_and(|&zyx| zyx != 0.0) => {
                (turn_z(p[2]) * turn_y(p[1]) * turn_x(p[0]), &p[3..])
            }
            ("Euler3D", 3, 6) => (turn_z(p[2]) * turn_x(p[0]) * turn_y(p[1]), &p[3..]),
            ("Versor", 3, 3) | ("VersorRigid3D", 3, 6) => (versor(p), &p[3..]),
            ("Similarity3D", 3, 7) => (versor(p) * p[6], &p[3..6]),
            // These two add to the rotation's matrix, where one would expect a product.
            ("ScaleVersor3D", 3, 9) => (versor(p) + DMat3::from_diagonal(vector(&p[6..]) - 1.0), &p[3..6]),
            ("ScaleSkewVersor3D", 3, 15) => {
                let scale_and_skew = [p[6], p[9], p[10], p[11], p[7], p[12], p[13], p[14], p[8]];
                (versor(p) + square(&scale_and_skew, 3) - DMat3::IDENTITY, &p[3..6])
            }
            ("ComposeScaleSkewVersor3D", 3, 12) => {
                let skew = square(&[1.0, p[9], p[10], 0.0, 1.0, p[11], 0.0, 0.0, 1.0], 3);
                (versor(p) * DMat3::from_diagonal(vector(&p[6..])) * skew, &p[3..6])
            }
            _ => return Err(self.unsupported()),
        };
        if self.fixed.len() != n && (kind, self.fixed.len()) != ("Euler3D", 4) {
            let found = self.fixed.len();
            return Err(Error::format(format!("{} needs a centre of {n} fixed parameters, not {found}", self.name)));
        }
        let centre = vector(&self.fixed);
        Ok(DAffine3::from_mat3_translation(matrix, centre + vector(translation) - matrix * centre))
    }
}

/// Up to three numbers, with zeros after them.
pub(super) fn vector(values: &[f64]) -> DVec3 {
    DVec3::from([0, 1, 2].map(|axis| values.get(axis).copied().unwrap_or(0.0)))
}

/// A 2 × 2 or 3 × 3 matrix by rows.
pub(super) fn square(values: &[f64], n: usize) -> DMat3 {
    let row = |row: usize| if row < n { vector(&values[row * n..][..n]) } else { DVec3::Z };
    DMat3::from_cols(row(0), row(1), row(2)).transpose()
}

/// The rotation whose unit quaternion has this vector part.
fn versor(values: &[f64]) -> DMat3 {
    let DVec3 { x, y, z } = vector(values);
    DMat3::from_quat(DQuat::from_xyzw(x, y, z, (1.0 - x * x - y * y - z * z).max(0.0).sqrt()).normalize())
}
