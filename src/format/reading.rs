//! What every reader goes through: opening files, and the limits on what they may claim.

use super::ReadOptions;
use super::bytes::input::Input;
use crate::base::{Error, Result, memory, parallel};
use crate::image::Image;
use bytes::Bytes;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// The most voxels along an axis, and the most channels and time points.
pub(crate) const MAX_AXIS: usize = 1 << 20;

/// The path of a file that is in memory.
pub(super) const IN_MEMORY: &str = "FILE";

/// One call to `read`: its options, and the files opened so far. Threads can share it.
pub(crate) struct Reading<'a> {
    pub options: &'a ReadOptions,
    /// With these, there is just the one file [`IN_MEMORY`].
    bytes: Option<Bytes>,
    files: Mutex<Vec<PathBuf>>,
    warnings: Mutex<Vec<String>>,
}

impl<'a> Reading<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        Self { options, bytes: None, files: Mutex::default(), warnings: Mutex::default() }
    }

    pub fn of_bytes(bytes: Vec<u8>, options: &'a ReadOptions) -> Self {
        Self { bytes: Some(bytes.into()), ..Self::new(options) }
    }

    pub fn is_folder(&self, path: &Path) -> bool {
        self.bytes.is_none() && path.is_dir()
    }

    pub fn threads(&self) -> usize {
        parallel::threads(self.options.threads)
    }

    /// The canonical path of a file or folder, once it is known to be one that may be read.
    pub fn resolve(&self, path: &Path) -> Result<PathBuf> {
        if self.bytes.is_some() {
            return if path == Path::new(IN_MEMORY) { Ok(path.into()) } else { Err(no_other_file()) };
        }
        let Some(folder) = &self.options.confine else { return Ok(path.canonicalize()?) };
        let folder = folder.canonicalize()?;
        // One message for both faults, so that it does not tell which files exist outside the folder.
        let inside = path.canonicalize().ok().filter(|real| real.starts_with(&folder));
        inside.ok_or_else(|| Error::format("it is missing, or outside the folder that may be read"))
    }

    /// Opens a regular file and notes that it is an input.
    pub fn open(&self, path: &Path) -> Result<Input> {
        let real = self.resolve(path)?;
        let file = self.open_resolved(&real)?;
        parallel::lock(&self.files).push(real);
        Ok(file)
    }

    /// As [`open`](Self::open), for a file that may turn out to be no part of the input.
    pub fn glance(&self, path: &Path) -> Result<Input> {
        self.open_resolved(&self.resolve(path)?)
    }

    fn open_resolved(&self, real: &Path) -> Result<Input> {
        match &self.bytes {
            Some(bytes) => Ok(bytes.clone().into()),
            // Opening a pipe could wait for ever, and a device has no length to check a header against.
            None if !real.metadata()?.is_file() => Err(Error::format("it is not a regular file")),
            None => Ok(Input::File(File::open(real)?)),
        }
    }

    /// As [`open`](Self::open), for a file that a header names.
    pub fn open_data(&self, path: &Path) -> Result<Input> {
        if self.bytes.is_some() {
            return Err(no_other_file());
        }
        let name = path.file_name().unwrap_or_default();
        self.open(path).map_err(|error| error.context(format!("its data file {name:?}")))
    }

    /// Notes something that the user should know.
    pub fn warn(&self, warning: String) {
        let mut warnings = parallel::lock(&self.warnings);
        // The slices in a folder would each say the same.
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Hands the warnings so far over to `image`.
    pub fn attach_warnings(&self, image: Image) -> Image {
        let mut metadata = image.metadata().clone();
        metadata.warnings.append(&mut parallel::lock(&self.warnings));
        image.with_metadata(metadata)
    }

    /// The number of samples in an array with axes of these lengths, if it is within every limit.
    pub fn admit(&self, axes: &[usize], sample_bytes: usize) -> Result<usize> {
        check_axes(axes)?;
        self.admit_bytes(axes.iter().fold(sample_bytes as f64, |bytes, &length| bytes * length as f64))?;
        memory::checked_len(axes, sample_bytes)
    }

    /// Refuses a decoded size above the caller's cap.
    pub fn admit_bytes(&self, bytes: f64) -> Result<()> {
        match self.options.max_bytes {
            Some(cap) if bytes > cap as f64 => Err(Error::too_large(format!(
                "the image is too large: it decodes to {}, and the limit is {}",
                memory::describe(bytes),
                memory::describe(cap as f64)
            ))
            .needing_cap(Some(bytes as u64))),
            _ => Ok(()),
        }
    }

    pub fn into_files(self) -> Vec<PathBuf> {
        std::mem::take(&mut parallel::lock(&self.files))
    }
}

fn no_other_file() -> Error {
    Error::format("it needs another file, which bytes in memory cannot lead to; put them all in a zip")
}

/// Refuses an empty axis, and one past [`MAX_AXIS`].
pub(super) fn check_axes(axes: &[usize]) -> Result<()> {
    if axes.contains(&0) {
        return Err(Error::format(format!("the image is empty: its size is {axes:?}")));
    }
    match axes.iter().find(|&&length| length > MAX_AXIS) {
        Some(length) => {
            Err(Error::too_large(format!("an axis of {length} voxels is too large: the limit is {MAX_AXIS}")))
        }
        None => Ok(()),
    }
}
