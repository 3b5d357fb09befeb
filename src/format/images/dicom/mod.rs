//! DICOM: files and series, read and written.
//!
//! `read` and `write` know nothing of each other, and share what `source` carries from one to the other. Below them,
//! `pixels` decodes one file's frames, and `header` parses and encodes attributes.

mod header;
mod pixels;
mod read;
#[cfg(feature = "python")]
pub(crate) mod saved;
mod source;
mod write;

pub use read::{Series, list_series};

pub(in crate::format) use header::parse::is_dicom;
pub(in crate::format) use read::read;
pub(crate) use write::{check, check_series_folder, write_file, write_series};
