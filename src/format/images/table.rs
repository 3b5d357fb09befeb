//! The formats that can be written, and what each can hold.

use crate::base::{Error, Result};
use crate::format::reading::check_axes;
use crate::image::{DType, Grid, Image, Window};
use std::path::{Path, PathBuf};

/// A way to write an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Nifti,
    NiftiGz,
    /// A `.hdr` and an `.img`.
    NiftiPair,
    Nrrd,
    NrrdDetached,
    MetaImage,
    MetaImageDetached,
    Tiff,
    Png,
    Jpeg,
    Npy,
    /// One `.dcm` file.
    Dicom,
    /// A folder with a file for each slice.
    DicomSeries,
}

/// Each format's usual extension comes before its others.
const EXTENSIONS: [(&str, Format); 15] = [
    ("nii", Format::Nifti),
    ("nii.gz", Format::NiftiGz),
    ("hdr", Format::NiftiPair),
    ("img", Format::NiftiPair),
    ("nrrd", Format::Nrrd),
    ("nhdr", Format::NrrdDetached),
    ("mha", Format::MetaImage),
    ("mhd", Format::MetaImageDetached),
    ("tif", Format::Tiff),
    ("tiff", Format::Tiff),
    ("png", Format::Png),
    ("jpg", Format::Jpeg),
    ("jpeg", Format::Jpeg),
    ("npy", Format::Npy),
    ("dcm", Format::Dicom),
];

impl Format {
    /// The format that an output's extension names. A path that ends in a separator is a DICOM series.
    pub fn from_path(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        if name.ends_with(std::path::is_separator) {
            return Ok(Self::DicomSeries);
        }
        let found = EXTENSIONS.iter().find(|(extension, _)| name.ends_with(&format!(".{extension}")));
        found.map(|&(_, format)| format).ok_or_else(|| {
            let known = EXTENSIONS.map(|(extension, _)| extension).join(", .");
            let advice = format!("end it in .{known}, or in / for a DICOM series");
            Error::usage("output", format!("the extension of {} names no format; {advice}", path.display()))
        })
    }

    /// The single-file format with this extension, such as `nii.gz` or `png`.
    #[cfg(any(feature = "service", test))]
    pub fn from_name(name: &str) -> Result<Self> {
        let wanted = name.trim().trim_start_matches('.');
        let single = || EXTENSIONS.iter().filter(|(_, format)| format.pair(Path::new("")).is_none());
        single().find(|(extension, _)| extension.eq_ignore_ascii_case(wanted)).map(|&(_, format)| format).ok_or_else(
            || {
                let known: Vec<_> = single().map(|&(extension, _)| extension).collect();
                Error::usage("format", format!("unknown format {name:?}; choose from {}", known.join(", ")))
            },
        )
    }

    /// Whether it holds grey or colour levels, so that a scan is windowed on the way in.
    pub fn is_picture(self) -> bool {
        matches!(self, Self::Png | Self::Jpeg)
    }

    /// The window for an output made from `image`: the one asked for, or else the one that a picture of it needs.
    pub fn window_for(self, image: &Image, dtype: Option<DType>, asked: Option<Window>) -> Option<Window> {
        asked.or_else(|| (self.is_picture() && dtype.is_none()).then(|| image.picture_window()).flatten())
    }

    #[cfg(feature = "service")]
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Png => "image/png",
            Self::Jpeg => "image/jpeg",
            Self::Tiff => "image/tiff",
            Self::NiftiGz => "application/gzip",
            Self::Dicom => "application/dicom",
            _ => "application/octet-stream",
        }
    }

    /// The usual extension, without its dot.
    pub fn extension(self) -> &'static str {
        EXTENSIONS.iter().find(|&&(_, format)| format == self).map_or("dcm", |&(extension, _)| extension)
    }

    /// The header's and the data's path, for formats that are two files.
    pub(in crate::format) fn pair(self, path: &Path) -> Option<[PathBuf; 2]> {
        match self {
            Self::NiftiPair => Some(["hdr", "img"].map(|extension| sibling(path, extension))),
            Self::NrrdDetached | Self::MetaImageDetached => Some([path.to_owned(), path.with_extension("raw")]),
            _ => None,
        }
    }
}

/// `path` with another extension, in upper case if its own is.
pub(in crate::format) fn sibling(path: &Path, extension: &str) -> PathBuf {
    match path.extension() {
        Some(own) if own.eq_ignore_ascii_case(extension) => path.to_owned(),
        Some(own) if own.to_ascii_uppercase() == own => path.with_extension(extension.to_ascii_uppercase()),
        _ => path.with_extension(extension),
    }
}

/// Refuses, before any work is done, an image that `format` cannot hold.
pub(crate) fn check(format: Format, grid: &Grid, channels: usize, frames: usize, dtype: DType) -> Result<()> {
    let [x, y, z] = grid.size();
    check_axes(&[x, y, z, channels, frames])?;
    let refuse = |what: String| Err(Error::format(format!("a .{} file {what}", format.extension())));
    match format {
        Format::Png | Format::Jpeg if z > 1 => refuse(format!(
            "holds one 2-D picture, not a volume of {z} slices; cut one with `osculate slice INPUT OUTPUT --plane axial`"
        )),
        Format::Png | Format::Jpeg if frames > 1 => refuse(format!(
            "holds one 2-D picture, not {frames} time points; pick one with --frame, or write .tif, .nii.gz or .npy"
        )),
        Format::Png if channels > 4 => refuse(format!("holds up to 4 channels, not {channels}; write .tif or .npy")),
        Format::Jpeg if channels != 1 && channels != 3 => {
            refuse(format!("holds grey or RGB with no alpha, not {channels} channels; write .png or .tif"))
        }
        Format::Jpeg if x.max(y) > 65_535 => {
            refuse(format!("holds up to 65535 pixels a side, not {x} × {y}; write .png"))
        }
        Format::Tiff if channels > 65_535 => refuse(format!("holds up to 65535 channels, not {channels}; write .npy")),
        // These promise no positions, so they take any grid.
        Format::Png | Format::Jpeg | Format::Tiff | Format::Npy => Ok(()),
        Format::Dicom | Format::DicomSeries => crate::format::images::dicom::check(grid, channels, frames, dtype),
        _ if grid.is_uneven() => refuse(format!("cannot hold unevenly spaced slices; {}", straighten(grid))),
        _ => Ok(()),
    }
}

/// What a user should know about an output that `format` takes but cannot describe.
pub(crate) fn caveat(format: Format, grid: &Grid) -> Option<String> {
    let [x, y, _] = grid.spacing();
    let fault = match format {
        Format::Png | Format::Jpeg if (x / y - 1.0).abs() > 0.01 && grid.geometry() != crate::image::Geometry::None => {
            "that the pixels are not square"
        }
        Format::Tiff | Format::Npy if grid.is_uneven() => "that the slices are unevenly spaced",
        Format::Tiff | Format::Npy if grid.is_sheared() && grid.size()[2] > 1 => "that the grid is sheared",
        _ => return None,
    };
    Some(format!("a .{} file does not record {fault}; {}", format.extension(), straighten(grid)))
}

/// Names the command that puts `grid` on cubic voxels as fine as its finest.
pub(in crate::format) fn straighten(grid: &Grid) -> String {
    let finest = grid.spacing()[..grid.dimensions()].iter().copied().fold(f64::INFINITY, f64::min);
    let rounded: f64 = format!("{finest:.2e}").parse().unwrap_or(finest);
    format!("`osculate resample INPUT OUTPUT --spacing {rounded}` makes the grid regular")
}
