//! Files: the front door for images, and below it the formats.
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
#[cfg(all(feature = "cli", any(unix, windows)))]
pub(crate) use bytes::unfinished::abandon_unfinished;
#[cfg(feature = "cli")]
pub(crate) use destination::check_destination;
#[cfg(feature = "service")]
pub(crate) use images::dicom::title::series_title;
pub(crate) use images::npy;
#[cfg(feature = "python")]
pub(crate) use images::shared::axes::axis_letters;
pub(crate) use images::shared::rescale::{Rescale, rescale};
pub(crate) use images::table::{Format, caveats, check};
#[cfg(feature = "python")]
pub(crate) use images::{dicom::saved as saved_dicom, nifti::saved as saved_nifti};
pub(crate) use reading::Reading;
#[cfg(any(feature = "python", feature = "service"))]
pub(crate) use spatial::transform::field as displacement_field;
#[cfg(feature = "service")]
pub(crate) use spatial::transform::read_transform_bytes;
pub(crate) use spatial::transform::read_transform_tracked;
pub(crate) use spatial::values::{check_values_path, write_values};

use crate::base::{Error, Result, parallel};
use crate::image::Image;
use bytes::input::Input;
use bytes::stream::Stream;
use bytes::{atomic, zip};
use images::entry::{Start, Writer};
use images::{collection, nifti, table};
use reading::IN_MEMORY;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

/// Reads an image file; or, from a folder or a zip, a DICOM series or numbered slices. The content decides the format.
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
    let image =
        read_and_warn(path, &reading).map_err(|error| error.context(format!("cannot read {}", path.display())))?;
    Ok((image, reading.into_files()))
}

/// Reads the bytes of an image file, or of a zip. A `Vec` is not copied first.
///
/// No file is opened for them, so a header whose data is in another file is refused. Only a zip that holds no DICOM
/// touches the disk: it is unpacked into a temporary folder.
///
/// ```
/// use osculate::{Grid, Image, ReadOptions, WriteOptions, read_bytes, write_bytes};
///
/// let image = Image::new(Grid::new(&[2, 2])?, vec![1i16, 2, 3, 4])?;
/// let file = write_bytes(&image, "nii.gz", &WriteOptions::default())?;
/// let back = read_bytes(file, &ReadOptions::default())?;
/// assert_eq!(back.samples().as_slice(), Some(&[1i16, 2, 3, 4][..]));
/// # Ok::<(), osculate::Error>(())
/// ```
pub fn read_bytes(bytes: impl Into<Vec<u8>>, options: &ReadOptions) -> Result<Image> {
    let reading = Reading::of_bytes(bytes.into(), options);
    read_and_warn(Path::new(IN_MEMORY), &reading).map_err(|error| error.context("cannot read the bytes"))
}

/// The image, with all warnings about it.
fn read_and_warn(path: &Path, reading: &Reading) -> Result<Image> {
    let image = read_any(path, reading)?;
    if image.metadata().slice_step_assumed && image.grid().size()[2] > 1 {
        let step = image.grid().spacing()[2] as f32;
        reading.warn(format!("the pixels have a size but the slices no spacing; {step} mm stands in for it"));
    }
    Ok(reading.attach_warnings(image))
}

fn read_any(path: &Path, reading: &Reading) -> Result<Image> {
    if reading.is_folder(path) {
        return collection::read(path, reading);
    }
    let mut file = reading.open(path)?;
    if let Some(header) = nifti::header_of_data(path) {
        return nifti::read(reading.open(&header)?, &header, reading);
    }
    let start = Start::read(&mut file)?;
    file.rewind()?;
    match table::recognise(&start) {
        _ if zip::is_zip(&start.bytes) => collection::read(path, reading),
        Some((_, reader)) => (reader.read)(file, path, reading),
        None => Err(why_unknown(&start, file)),
    }
}

fn why_unknown(start: &Start, file: Input) -> Error {
    /// More than any format needs to be recognised by.
    const ENOUGH: u64 = 1 << 10;
    if start.bytes.is_empty() {
        return Error::format("the file is empty");
    }
    if start.is_gzip() {
        let damage = Stream::compressed(file).and_then(|stream| stream.rest(ENOUGH)).err();
        let advice = "its gzip does not hold NIfTI, MGH or DICOM; if it holds another format, unpack it";
        return damage.unwrap_or_else(|| Error::format(advice));
    }
    let names = Vec::from_iter(table::readers().map(|(_, reader)| reader.name));
    Error::format(format!("its format is unknown: it is none of {}", names.join(", ")))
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
    let threads = parallel::threads(options.threads);
    match format.entry().writer {
        Writer::File(write) => atomic::stage(path, |file| write(image, threads, file))?.commit(),
        Writer::Folder { write, .. } => write(image, path, threads),
        Writer::Pair { paths, write } => {
            let [header_path, data_path] = paths(path);
            let (header, samples) = write(image, &data_path)?;
            // Both are whole before either is moved in, and the header comes last.
            let header = atomic::stage(&header_path, |file| Ok(file.write_all(&header)?))?;
            atomic::stage(&data_path, |file| Ok(file.write_all(samples.as_bytes())?))?.commit()?;
            header.commit()
        }
    }
}

/// The bytes of the file that [`write_with`] would write. `format` is the extension of a format that is one file, such
/// as `"nii.gz"` or `"png"`.
pub fn write_bytes(image: &Image, format: &str, options: &WriteOptions) -> Result<Vec<u8>> {
    encode(image, Format::from_name(format)?, options)
}

pub(crate) fn encode(image: &Image, format: Format, options: &WriteOptions) -> Result<Vec<u8>> {
    check(format, image.grid(), image.channels(), image.frames(), image.dtype())?;
    let Writer::File(write) = format.entry().writer else {
        return Err(Error::usage("format", format!("{} cannot be written as one file", format.extension())));
    };
    let mut bytes = Vec::new();
    write(image, parallel::threads(options.threads), &mut bytes)?;
    Ok(bytes)
}

/// Every file that writing to `path` would replace: the path itself, and a detached header's data.
pub(crate) fn files_written(path: &Path) -> Vec<PathBuf> {
    match Format::from_path(path).map(|format| &format.entry().writer) {
        Ok(Writer::Pair { paths, .. }) => paths(path).into(),
        _ => vec![path.to_owned()],
    }
}
