//! Writes an image as one DICOM file, or as a folder with a file for each slice.

mod class;
mod derived;
mod identity;
mod pet;
mod placement;
mod storage;

use crate::base::{Error, ErrorKind, Result, parallel};
use crate::format::bytes::unfinished::{self, STAGING_PREFIX};
use crate::format::images::dicom::header::dataset::{Dataset, encode_head};
use crate::format::images::dicom::header::tags;
use crate::format::images::dicom::pixels::layout::MAX_FRAMES;
use crate::format::images::shared::placement::straighten;
use crate::image::{DType, Grid, Image};
pub(super) use derived::caveats;

use derived::{Derived, File};
use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::Path;

/// Refuses an image that DICOM cannot hold. Tilt and uneven steps between slices are no obstacle.
pub(crate) fn check(grid: &Grid, channels: usize, frames: usize, dtype: DType) -> Result<()> {
    let [x, y, z] = grid.size();
    let skew = grid.step(0).normalize().dot(grid.step(1).normalize());
    let fault = if x.max(y) > 65_535 {
        format!("holds up to 65535 pixels a side, not {x} × {y}")
    } else if z.saturating_mul(frames) > MAX_FRAMES {
        format!("is written with up to {MAX_FRAMES} slices in all, not {z} × {frames}")
    } else if channels != 1 && channels != 3 {
        format!("holds grey or RGB, not {channels} channels; write .nii.gz or .nrrd")
    } else if channels == 3 && !matches!(dtype, DType::U8 | DType::U16) {
        format!("holds RGB as u8 or u16, not {dtype}; add --dtype u8, or write .nrrd")
    } else if skew.abs() > 1e-3 || grid.nodes(0).or(grid.nodes(1)).is_some() {
        format!("cannot hold a grid that is sheared or uneven within its slices; {}", straighten(grid))
    } else {
        return Ok(());
    };
    Err(Error::format(format!("DICOM {fault}")))
}

/// Writes one file. A volume or a time series becomes a multi-frame file.
pub(crate) fn write_file(image: &Image, threads: usize, out: &mut dyn Write) -> Result<()> {
    let derived = Derived::new(image, true, threads)?;
    write_instance(image, &derived, 0..derived.placement.pictures(), out)
}

/// Writes a series into `folder`, which must be new or empty. A failure leaves nothing behind.
pub(crate) fn write_series(image: &Image, folder: &Path, threads: usize) -> Result<()> {
    let exists = check_series_folder(folder)?;
    let derived = Derived::new(image, false, threads)?;
    // An existing folder may be a mount point or somebody's working directory, so it is filled, not replaced.
    let parent = folder.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let site = if exists { folder } else { parent };
    let (_listed, mut staging) = unfinished::list(|| tempfile::Builder::new().prefix(STAGING_PREFIX).tempdir_in(site))
        .map_err(|error| Error::from(error).context(format!("nothing can be made in the folder {}", site.display())))?;
    let count = derived.placement.pictures();
    let digits = count.to_string().len().max(4);
    let name = |picture: usize| format!("{:0digits$}.dcm", picture + 1);
    parallel::map(threads, 0..count, |picture| {
        let mut file = fs::File::create_new(staging.path().join(name(picture)))?;
        write_instance(image, &derived, picture..picture + 1, &mut file)
    })?;
    if !exists {
        // This fails if someone has put files there meanwhile.
        fs::rename(staging.path(), folder.components().as_path())?;
        staging.disable_cleanup(true);
        return Ok(());
    }
    check_series_folder(folder)?;
    for picture in 0..count {
        if let Err(error) = fs::rename(staging.path().join(name(picture)), folder.join(name(picture))) {
            (0..picture).for_each(|moved| drop(fs::remove_file(folder.join(name(moved)))));
            return Err(error.into());
        }
    }
    Ok(())
}

/// Refuses a folder that has files in it, and tells whether it exists. It is quick, so call it before a long job too.
pub(crate) fn check_series_folder(folder: &Path) -> Result<bool> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(false),
        entries => entries?,
    };
    for entry in entries {
        if !entry?.file_name().to_string_lossy().starts_with(STAGING_PREFIX) {
            let message =
                "the folder is not empty, and a DICOM series is never written over other files; name a new folder";
            return Err(Error::new(ErrorKind::Io, message));
        }
    }
    Ok(true)
}

fn write_instance(image: &Image, derived: &Derived, pictures: Range<usize>, out: &mut dyn Write) -> Result<()> {
    let File { meta, attributes, storage } = derived.file(pictures.start)?;
    let [x, y, _] = image.grid().size();
    let size = storage.dtype.size();
    let length = (x * y * image.channels() * size * pictures.len()) as u64;
    let Ok(padded) = u32::try_from(length.next_multiple_of(2)) else {
        return Err(Error::too_large(
            "a DICOM file holds up to 4 GiB of pixels; write a series, with an output that ends in /",
        ));
    };
    let mut group = Vec::new();
    let mut group_length = Dataset::default();
    meta.encode(&mut group);
    group_length.set_number(tags::META_LENGTH, group.len() as f64);
    let mut bytes = [&[0; 128][..], b"DICM"].concat();
    group_length.encode(&mut bytes);
    bytes.extend(group);
    attributes.encode(&mut bytes);
    encode_head(tags::PIXELS, Some(if size == 1 { *b"OB" } else { *b"OW" }), padded, &mut bytes);
    for picture in pictures {
        storage.append(image, derived.placement.index(picture), &mut bytes);
        out.write_all(&bytes)?;
        bytes.clear();
    }
    Ok(out.write_all(&[0][..(length % 2) as usize])?)
}
