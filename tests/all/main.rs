//! All integration tests, in one binary so that the crate is linked once.

mod dicom;
#[cfg(feature = "cli")]
mod command;
mod engine;
mod fields;
mod math;
mod repair;
mod support;
