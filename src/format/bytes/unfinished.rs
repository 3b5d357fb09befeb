//! The files and folders that are still being written, so that a command that is interrupted can remove them.

use crate::base::parallel;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// Our own unfinished outputs have names that start with this.
pub(in crate::format) const STAGING_PREFIX: &str = ".osculate-";

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Keeps a temporary file or folder on the list for as long as it lives.
pub(in crate::format) struct Listed(PathBuf);

/// Makes a temporary file or folder and lists it, with no moment between the two.
pub(in crate::format) fn list<T: AsRef<Path>>(make: impl FnOnce() -> io::Result<T>) -> io::Result<(Listed, T)> {
    let mut unfinished = parallel::lock(&UNFINISHED);
    let made = make()?;
    unfinished.push(made.as_ref().to_owned());
    Ok((Listed(made.as_ref().to_owned()), made))
}

impl Drop for Listed {
    fn drop(&mut self) {
        parallel::lock(&UNFINISHED).retain(|path| *path != self.0);
    }
}

/// Removes all that is unfinished and calls `exit`. Nothing more can be begun or finished meanwhile.
#[cfg(all(feature = "cli", any(unix, windows)))]
pub(crate) fn abandon_unfinished(exit: impl FnOnce()) {
    let unfinished = parallel::lock(&UNFINISHED);
    for path in unfinished.iter() {
        if path.is_dir() {
            // Other threads are still adding files by this name. Under another they cannot.
            let aside = path.with_extension("abandoned");
            let folder = if std::fs::rename(path, &aside).is_ok() { &aside } else { path };
            // A file that was being made during the rename may defeat the first try.
            let _ = std::fs::remove_dir_all(folder).or_else(|_| std::fs::remove_dir_all(folder));
        } else {
            let _ = std::fs::remove_file(path);
        }
    }
    exit();
}
