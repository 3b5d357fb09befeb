//! Osculate resamples medical images and cuts volumes along any plane.

mod error;
mod format;
mod image;
mod keyword;
pub mod math;
mod memory;
mod parallel;
mod repair;

pub use error::{Error, ErrorKind, Result};
pub use format::{Info, ReadOptions, WriteOptions, read, read_points, read_transform, read_with, write, write_with};
pub use format::{Series, list_series};
pub use image::{DType, Geometry, Grid, Image, Points, Samples, Scalar, Transform, Window};
pub use repair::repair;
