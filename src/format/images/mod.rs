//! The image formats: one module each, and the table that lists them.

pub(super) mod collection;
pub(super) mod dicom;
pub(super) mod entry;
mod metaimage;
mod mgh;
pub(super) mod nifti;
pub(crate) mod npy;
mod nrrd;
mod picture;
pub(super) mod shared;
mod slices;
pub(super) mod table;
mod tiff;
