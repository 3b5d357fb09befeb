//! Files of points and of transforms.

mod csv;
pub(super) mod points;
pub(super) mod transform;
