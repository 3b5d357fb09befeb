//! Osculate resamples medical images and cuts volumes along any plane.

mod error;
mod image;
mod keyword;
pub mod math;
mod memory;
mod parallel;

pub use error::{Error, ErrorKind, Result};
pub use image::{DType, Geometry, Grid, Image, Points, Samples, Scalar, Transform, Window};
