//! All integration tests, in one binary so that the crate is linked once.

#[cfg(feature = "cli")]
mod batch;
#[cfg(feature = "cli")]
mod command;
mod dicom;
mod engine;
mod fields;
mod format;
#[cfg(feature = "cli")]
mod gpu;
mod layout;
mod math;
mod repair;
#[cfg(all(feature = "service", unix))]
mod service;
mod support;
