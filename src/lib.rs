//! Osculate resamples medical images and cuts volumes along any plane.

mod backend;
#[cfg(feature = "cli")]
mod cli;
mod error;
mod format;
mod front;
mod image;
mod keyword;
pub mod math;
mod memory;
mod parallel;
#[cfg(feature = "cli")]
mod phantom;
mod plan;
#[cfg(feature = "python")]
mod python;
mod repair;
mod spline;

pub use backend::{Backend, Report};
#[cfg(feature = "cli")]
pub use cli::run_command;
pub use error::{Error, ErrorKind, Result};
pub use format::{Info, ReadOptions, WriteOptions, read, read_points, read_transform, read_with, write, write_with};
pub use format::{Series, list_series};
pub use front::{Job, Options, Request, Spline, Values};
pub use image::{DType, Geometry, Grid, Image, Points, Samples, Scalar, Transform, Window};
pub use plan::{Align, Combine, Orientation, Plane, Resample, Sample, Slice};
pub use repair::repair;
pub use spline::{Edge, Method};

// The unit tests share the integration tests' helpers, which name this crate from outside.
#[cfg(test)]
extern crate self as osculate;
#[cfg(test)]
#[path = "../tests/all/fields.rs"]
#[allow(dead_code, reason = "the unit tests need only some")]
mod fields;
#[cfg(test)]
#[path = "../tests/all/support.rs"]
#[allow(dead_code, reason = "the unit tests need only some")]
mod support;
