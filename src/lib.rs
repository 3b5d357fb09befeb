//! Osculate resamples medical images and cuts volumes along any plane, with Hermite splines in SIMD code or in
//! compute shaders. It is not a medical device.
//!
//! [`read`] an [`Image`], make a [`Spline`] of it, ask that for a [`Resample`], a [`Slice`] or a [`Sample`], and
//! [`write()`] the result:
//!
//! ```no_run
//! use osculate::{Options, Resample, Slice, Spline};
//!
//! let spline = Spline::new(osculate::read("scan/")?, &Options::new())?;
//! osculate::write(&spline.resample(&Resample::new().spacing([1.0]))?, "even.nii.gz")?;
//! osculate::write(&spline.slice(&Slice::new().normal([1.0, 0.5, 2.0]))?, "cut.png")?;
//! # Ok::<(), osculate::Error>(())
//! ```
//!
//! Positions are LPS millimetres, as in DICOM and ITK. Sizes, spacings and indexes are in the order x, y, z, and a
//! voxel's centre is at its integer index. [`math`] has the interpolation theory itself, on plain numbers.
//!
//! A program that holds its data already has [`read_bytes`], [`write_bytes`] and [`Samples::shared`]. A registration is a
//! [`Transform`], or a chain of them.
//!
//! The default features, `cli` and `service`, are only for the `osculate` command. A library needs neither: depend on
//! this crate with `default-features = false`.

#![cfg_attr(not(feature = "service"), allow(dead_code, unused_imports, reason = "some helpers serve only the faces"))]

mod backend;
mod base;
#[cfg(feature = "cli")]
mod cli;
mod format;
mod front;
mod image;
pub mod math;
#[cfg(any(feature = "cli", feature = "python"))]
mod options;
mod plan;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "service")]
mod service;
mod spline;

pub use backend::{Backend, Report};
pub use base::{Error, ErrorKind, Result};
#[cfg(feature = "cli")]
pub use cli::run_command;
pub use format::{Info, ReadOptions, Series, WriteOptions, list_series, read_points, read_transform};
pub use format::{read, read_bytes, read_with, write, write_bytes, write_with};
pub use front::{Job, Options, Request, Spline, Values, repair};
pub use image::{DType, Geometry, Grid, Image, Points, Samples, Scalar, Transform, Window};
pub use plan::{Align, Combine, Extent, Orientation, Plane, Resample, Sample, Slice};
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
