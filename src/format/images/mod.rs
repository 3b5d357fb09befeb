//! The image formats: one module each, and the table that lists them.

pub(super) mod collection;
pub(super) mod dicom;
pub(super) mod metaimage;
pub(super) mod nifti;
pub(crate) mod npy;
pub(super) mod nrrd;
pub(super) mod picture;
pub(super) mod shared;
pub(super) mod table;
pub(super) mod tiff;
