//! Files that appear whole or not at all.

use crate::base::{Error, ErrorKind, Result};
use crate::format::bytes::unfinished::{self, Listed, STAGING_PREFIX};
use std::fs::File;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Lets `fill` write a new file, which then takes the place of `path`. A failure leaves nothing behind.
pub(crate) fn write_atomic(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    stage(path, fill)
        .and_then(Staged::commit)
        .map_err(|error| error.context(format!("cannot write {}", path.display())))
}

/// A finished file that is not yet in its place. Dropping it removes it.
pub(in crate::format) struct Staged {
    file: NamedTempFile,
    target: PathBuf,
    _listed: Listed,
}

/// Writes a file beside `path`, where a rename can move it in.
pub(in crate::format) fn stage(path: &Path, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<Staged> {
    // A link stays a link, and what it points to is replaced.
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let existing = target.metadata().ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return Err(Error::new(ErrorKind::Io, "it exists and is not a regular file"));
    }
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Unlike `tempfile`'s own way of opening, this gives the permissions that any new file gets.
    let make = || tempfile::Builder::new().prefix(STAGING_PREFIX).make_in(folder, |path| File::create_new(path));
    let (listed, mut file) = unfinished::list(make).map_err(|error| {
        Error::from(error).context(format!("no file can be made in the folder {}", folder.display()))
    })?;
    if let Some(existing) = existing {
        // A private file stays private. File systems that have no permissions refuse this, which does no harm.
        let _ = file.as_file().set_permissions(existing.permissions());
    }
    fill(file.as_file_mut())?;
    Ok(Staged { file, target, _listed: listed })
}

impl Staged {
    pub fn commit(self) -> Result<()> {
        self.file.persist(&self.target).map(drop).map_err(|failure| failure.error.into())
    }
}
