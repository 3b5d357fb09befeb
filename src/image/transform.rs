//! Results of registration.

use super::{Image, affine_from_rows};
use crate::base::{Error, Result};
use glam::DAffine3;

/// A map from points of the output to points of the input, both in LPS millimetres. That is ITK's direction.
#[derive(Clone, Debug)]
pub struct Transform {
    /// The affine part: the identity for a displacement field.
    pub(crate) affine: DAffine3,
    pub(crate) field: Option<Image>,
}

impl Transform {
    /// A 4 × 4 matrix, by rows.
    pub fn affine(matrix: [[f64; 4]; 4]) -> Result<Self> {
        Ok(Self { affine: affine_from_rows(matrix, "transform")?, field: None })
    }

    /// A field whose channels are displacements along L, P and (unless it is 2-D) S, in millimetres.
    ///
    /// As in ITK, the field is interpolated linearly, and points outside it do not move.
    pub fn displacement(field: Image) -> Result<Self> {
        let flat = field.grid().size()[2] == 1;
        if field.frames() != 1 || !(field.channels() == 3 || flat && field.channels() == 2) {
            let found = format!("{} channels and {} time points", field.channels(), field.frames());
            let message = format!("a displacement field has one channel for each axis and one time point, not {found}");
            return Err(Error::usage("transform", message));
        }
        if field.statistics().holes {
            return Err(Error::usage("transform", "the displacement field holds NaN or infinity"));
        }
        Ok(Self { affine: DAffine3::IDENTITY, field: Some(field) })
    }
}
