//! Whether an output can be written, asked before the work of making it.

use super::Format;
use super::images::entry::Writer;
use crate::base::{Error, ErrorKind, Result};
use std::path::Path;

/// Refuses a path whose folder is missing or takes no files, and a folder for a DICOM series that is not empty.
pub(crate) fn check_destination(path: &Path) -> Result<()> {
    check(path).map_err(|error| error.context(format!("cannot write {}", path.display())))
}

fn check(path: &Path) -> Result<()> {
    // What a link points to is replaced, in its own folder.
    let target = if path.is_symlink() { path.canonicalize().unwrap_or_else(|_| path.into()) } else { path.into() };
    let mut folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if let Ok(Writer::Folder { check, .. }) = Format::from_path(path).map(|format| &format.entry().writer) {
        if check(path)? {
            folder = path;
        }
    } else if path.metadata().is_ok_and(|existing| !existing.is_file()) {
        return Err(Error::new(ErrorKind::Io, "it exists and is not a regular file"));
    }
    let trial = tempfile::tempfile_in(folder).map_err(|error| Error::from(std::io::Error::from(error.kind())));
    trial.map(drop).map_err(|error| error.context(format!("no file can be made in the folder {}", folder.display())))
}
