//! All integration tests, in one binary so that the crate is linked once.

<<<<<<< HEAD
#[cfg(feature = "cli")]
mod command;
mod dicom;
mod engine;
mod fields;
=======
mod format;
>>>>>>> c5009e4 (Test the file formats)
mod math;
mod repair;
mod support;
