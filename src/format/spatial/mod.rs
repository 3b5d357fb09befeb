//! Files of points and of transforms.

mod csv;
mod fsl;
mod itk;
pub(super) mod points;
pub(super) mod transform;
