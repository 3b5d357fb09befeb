//! Hermite interpolation on a rectilinear grid, after Kechriniotis and others.

mod basis;

pub(crate) use basis::{inverse_block, weights};
