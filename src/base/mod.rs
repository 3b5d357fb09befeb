//! What every layer uses: errors, memory, threads, and enums that users spell as words.

#[cfg(target_os = "linux")]
mod cgroup;
mod error;
pub(crate) mod keyword;
pub(crate) mod memory;
pub(crate) mod parallel;
pub(crate) mod recent;

pub use error::{Error, ErrorKind, Result};
