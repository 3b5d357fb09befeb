//! DICOM: files and series, read and written.
//!
//! `read` and `write` know nothing of each other, and share what `source` carries from one to the other. Below them,
//! `pixels` decodes one file's frames, and `header` parses and encodes attributes.

mod entry;
mod header;
mod pixels;
mod read;
#[cfg(feature = "python")]
pub(crate) mod saved;
mod source;
#[cfg(feature = "service")]
pub(crate) mod title;
mod write;

pub use read::{Series, list_series};

pub(super) use entry::{FILE, SERIES};
