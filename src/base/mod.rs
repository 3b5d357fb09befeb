//! What every layer uses: errors, memory, threads, and enums that users spell as words.

mod error;
pub(crate) mod keyword;
pub(crate) mod memory;
pub(crate) mod parallel;

pub use error::{Error, ErrorKind, Result};
