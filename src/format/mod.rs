//! Image files: the front door, and one module for each format.
//!
//! A file's content decides how it is read, and its extension how it is written.

mod archive;
mod atomic;
mod collection;
mod dicom;
mod kind;
mod options;
mod reading;
mod rescale;

pub use dicom::{Series, list_series};
pub use options::{ReadOptions, WriteOptions};

pub(crate) use atomic::write_atomic;
pub(crate) use kind::{Format, caveat, check};
pub(crate) use reading::{MAX_AXIS, Reading};
pub(crate) use rescale::{Rescale, rescale};

use crate::{Error, Image, Result};
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};

/// Reads an image file, or a DICOM series from a folder or a zip. The content decides the format.
pub fn read(path: impl AsRef<Path>) -> Result<Image> {
    read_with(path, &ReadOptions::default())
}

/// As [`read`], with options.
pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Image> {
    read_tracked(path.as_ref(), options).map(|(image, _)| image)
}

/// Also gives the canonical path of every file that was opened, so that no output need replace one.
pub(crate) fn read_tracked(path: &Path, options: &ReadOptions) -> Result<(Image, Vec<PathBuf>)> {
    let reading = Reading::new(options);
    let image = read_any(path, &reading).map_err(|error| error.context(format!("cannot read {}", path.display())))?;
    Ok((image, reading.into_files()))
}

fn read_any(path: &Path, reading: &Reading) -> Result<Image> {
    if path.is_dir() {
        return collection::read(path, reading);
    }
    let mut file = reading.open(path)?;
    let mut start = Vec::new();
    (&mut file).take(1024).read_to_end(&mut start)?;
    file.rewind()?;
    if dicom::is_dicom(&start) || archive::is_zip(&start) {
        return collection::read(path, reading);
    }
    Err(Error::format("it is not in a format that can be read"))
}

/// Writes an image in the format that the path's extension names. An existing file is replaced atomically.
pub fn write(image: &Image, path: impl AsRef<Path>) -> Result<()> {
    write_with(image, path, &WriteOptions::default())
}

/// As [`write()`], with options.
pub fn write_with(image: &Image, path: impl AsRef<Path>, options: &WriteOptions) -> Result<()> {
    let path = path.as_ref();
    let format = Format::from_path(path)?;
    write_files(image, path, format, options).map_err(|error| error.context(format!("cannot write {}", path.display())))
}

fn write_files(image: &Image, path: &Path, format: Format, options: &WriteOptions) -> Result<()> {
    check(format, image.grid(), image.channels(), image.frames(), image.dtype())?;
    atomic::stage(path, |file| write_stream(image, format, options, file))?.commit()
}

/// The bytes of the file that [`write_with`] would write, for formats that are one file.
pub(crate) fn encode(image: &Image, format: Format, options: &WriteOptions) -> Result<Vec<u8>> {
    check(format, image.grid(), image.channels(), image.frames(), image.dtype())?;
    let mut bytes = Vec::new();
    write_stream(image, format, options, &mut bytes)?;
    Ok(bytes)
}

fn write_stream(_: &Image, format: Format, _: &WriteOptions, _: &mut (dyn Write + Send)) -> Result<()> {
    Err(Error::usage("format", format!("{} cannot be written as one file", format.extension())))
}

/// Every file that writing to `path` would replace: the path itself, and a detached header's data.
pub(crate) fn files_written(path: &Path) -> Vec<PathBuf> {
    match Format::from_path(path).ok().and_then(|format| format.pair(path)) {
        Some(pair) => pair.into(),
        None => vec![path.to_owned()],
    }
}
