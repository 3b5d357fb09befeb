//! Image files: the front door, and one module for each format.
//!
//! A file's content decides how it is read, and its extension how it is written.

mod bytes;
#[cfg(feature = "cli")]
mod destination;
mod images;
mod info;
mod options;
mod reading;
mod spatial;
#[cfg(test)]
mod tests;

pub use images::dicom::{Series, list_series};
pub use info::Info;
pub use options::{ReadOptions, WriteOptions};
pub use spatial::points::read_points;
pub use spatial::transform::read_transform;

pub(crate) use bytes::atomic::write_atomic;
#[cfg(feature = "cli")]
pub(crate) use destination::check_destination;
pub(crate) use images::npy;
#[cfg(feature = "python")]
pub(crate) use images::shared::axes::axis_letters;
pub(crate) use images::shared::rescale::{Rescale, rescale};
pub(crate) use images::table::{Format, caveat, check};
#[cfg(feature = "python")]
pub(crate) use images::{dicom::saved as saved_dicom, nifti::saved as saved_nifti};
pub(crate) use reading::Reading;
pub(crate) use spatial::points::{check_values_path, write_values};
#[cfg(feature = "service")]
pub(crate) use spatial::transform::field as displacement_field;
pub(crate) use spatial::transform::read_transform_tracked;

use crate::base::{Error, Result, parallel};
use crate::image::Image;
use bytes::stream::{self, Stream};
use bytes::{atomic, text, zip};
use images::{collection, dicom, metaimage, nifti, nrrd, picture, tiff};
use std::io::Write;
use std::path::{Path, PathBuf};

/// How much of a file is looked at to tell its format.
const SNIFF_BYTES: u64 = 1 << 14;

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
    Ok((reading.attach_warnings(image), reading.into_files()))
}

fn read_any(path: &Path, reading: &Reading) -> Result<Image> {
    if path.is_dir() {
        return collection::read(path, reading);
    }
    let mut file = reading.open(path)?;
    if let Some(header) = nifti::header_of_data(path) {
        return nifti::read(reading.open(&header)?, &header, reading);
    }
    let start = stream::peek(&mut file, SNIFF_BYTES)?;
    // DICOM comes first, because its preamble may be a TIFF header.
    if dicom::is_dicom(&start) || zip::is_zip(&start) {
        return collection::read(path, reading);
    }
    match sniff(&start) {
        Some(Format::Nifti) => nifti::read(file, path, reading),
        Some(Format::Nrrd) => nrrd::read(file, path, reading),
        Some(Format::MetaImage) => metaimage::read(file, path, reading),
        Some(Format::Tiff) => tiff::read(file, reading),
        Some(Format::Npy) => npy::read(Stream::plain(file)?, reading),
        Some(Format::Png) => picture::read_png(file, reading),
        Some(Format::Jpeg) => picture::read_jpeg(file, reading),
        _ if start.is_empty() => Err(Error::format("the file is empty")),
        _ => Err(Error::format(
            "its format is unknown: it is not DICOM, NIfTI, NRRD, MetaImage, TIFF, PNG, JPEG or .npy",
        )),
    }
}

/// The format of a file that starts so and is not DICOM. Variants of a format are left to its reader.
fn sniff(start: &[u8]) -> Option<Format> {
    let text = text::decode(start);
    let marks = [
        (Format::Nifti, nifti::is_header(start) || start.starts_with(&stream::GZIP_MAGIC)),
        (Format::Npy, start.starts_with(npy::MAGIC)),
        (Format::Png, start.starts_with(picture::PNG_MAGIC)),
        (Format::Jpeg, start.starts_with(picture::JPEG_MAGIC)),
        (Format::Tiff, tiff::is_header(start)),
        (Format::Nrrd, nrrd::is_header(&text)),
        (Format::MetaImage, metaimage::is_header(&text)),
    ];
    marks.into_iter().find_map(|(format, found)| found.then_some(format))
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
    if format == Format::DicomSeries {
        return dicom::write_series(image, path, parallel::threads(options.threads));
    }
    let Some([header_path, data_path]) = format.pair(path) else {
        return atomic::stage(path, |file| write_stream(image, format, options, file))?.commit();
    };
    let (header, samples) = match format {
        Format::NiftiPair => nifti::write_pair(image)?,
        _ => (
            text_header(image, format, Some(&images::shared::text_header::data_name(&data_path)?)),
            image.samples().clone(),
        ),
    };
    // Both are whole before either is moved in, and the header comes last.
    let header = atomic::stage(&header_path, |file| Ok(file.write_all(&header)?))?;
    atomic::stage(&data_path, |file| Ok(file.write_all(samples.as_bytes())?))?.commit()?;
    header.commit()
}

/// The bytes of the file that [`write_with`] would write, for formats that are one file.
#[cfg(any(feature = "service", test))]
pub(crate) fn encode(image: &Image, format: Format, options: &WriteOptions) -> Result<Vec<u8>> {
    check(format, image.grid(), image.channels(), image.frames(), image.dtype())?;
    let mut bytes = Vec::new();
    write_stream(image, format, options, &mut bytes)?;
    Ok(bytes)
}

fn write_stream(image: &Image, format: Format, options: &WriteOptions, out: &mut (dyn Write + Send)) -> Result<()> {
    match format {
        Format::Nifti => nifti::write(image, None, out),
        Format::NiftiGz => nifti::write(image, Some(parallel::threads(options.threads)), out),
        Format::Nrrd | Format::MetaImage => {
            out.write_all(&text_header(image, format, None))?;
            Ok(out.write_all(image.samples().as_bytes())?)
        }
        Format::Tiff => tiff::write(image, out),
        Format::Dicom => dicom::write_file(image, parallel::threads(options.threads), out),
        Format::Png | Format::Jpeg => picture::write(image, format, out),
        Format::Npy => npy::write(&image.shape(), image.samples(), out),
        _ => Err(Error::usage("format", format!("{} cannot be written as one file", format.extension()))),
    }
}

fn text_header(image: &Image, format: Format, data_file: Option<&str>) -> Vec<u8> {
    match format {
        Format::Nrrd | Format::NrrdDetached => nrrd::header(image, data_file).into(),
        _ => metaimage::header(image, data_file).into(),
    }
}

/// Every file that writing to `path` would replace: the path itself, and a detached header's data.
pub(crate) fn files_written(path: &Path) -> Vec<PathBuf> {
    match Format::from_path(path).ok().and_then(|format| format.pair(path)) {
        Some(pair) => pair.into(),
        None => vec![path.to_owned()],
    }
}
