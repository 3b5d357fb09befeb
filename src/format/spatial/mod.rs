//! Files of points and of transforms.

mod columns;
mod csv;
mod fsl;
mod itk;
mod markups;
pub(super) mod points;
pub(super) mod transform;
pub(super) mod values;
