//! DICOM files, folders and zips. The corpus's cases are walked with the other formats'.

pub mod build;
mod damage;
mod folders;
mod geometry;
mod order;
mod pixels;
mod segmentation;
mod spacing;
mod tiles;
mod writing;

use osculate::{Error, ErrorKind, Image, Result};

/// The error of a call that must fail, once its message is known to hold `cause`.
#[track_caller]
fn refused<T: std::fmt::Debug>(outcome: Result<T>, kind: ErrorKind, cause: &str) -> Error {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(cause), "{:?}: {error}", error.kind());
    error
}

fn values(image: &Image) -> Vec<f64> {
    image.samples().to_vec()
}

#[track_caller]
fn assert_near(found: [f64; 3], expected: [f64; 3]) {
    assert!((0..3).all(|axis| (found[axis] - expected[axis]).abs() < 1e-5), "{found:?} is not {expected:?}");
}

/// The first value of each slice.
fn firsts(image: &Image) -> Vec<f64> {
    let [x, y, _] = image.grid().size();
    values(image).into_iter().step_by(x * y).collect()
}

#[track_caller]
fn assert_warns(image: &Image, words: &str) {
    assert!(matches!(image.warnings(), [warning] if warning.contains(words)), "{:?}", image.warnings());
}

#[track_caller]
fn assert_quiet(image: &Image) {
    assert!(image.warnings().is_empty(), "{:?}", image.warnings());
}
