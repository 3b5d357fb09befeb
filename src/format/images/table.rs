//! The table of image formats. All that the rest of the crate knows of a format is its [`Entry`].

use super::{dicom, metaimage, mgh, nifti, npy, nrrd, picture, tiff};
use crate::base::{Error, Result};
use crate::format::images::entry::{Contents, Entry, Purpose, Reader, Start, Writer};
use crate::format::reading::check_axes;
use crate::image::{DType, Fact, Grid, Image, Window};
use std::path::Path;

macro_rules! formats {
    ($($name:ident => $entry:path,)+) => {
        /// A way to write an image.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Format {
            $($name,)+
        }

        const TABLE: &[(Format, &Entry)] = &[$((Format::$name, &$entry),)+];
    };
}

// Readers are asked in this order. DICOM is first because its preamble may be a TIFF header, and MetaImage is last
// because it has no magic number.
formats! {
    Dicom => dicom::FILE,
    DicomSeries => dicom::SERIES,
    Nifti => nifti::SINGLE,
    NiftiGz => nifti::GZIPPED,
    NiftiPair => nifti::PAIR,
    Mgh => mgh::PLAIN,
    Mgz => mgh::GZIPPED,
    Npy => npy::ENTRY,
    Png => picture::PNG,
    Jpeg => picture::JPEG,
    Tiff => tiff::IMAGEJ,
    OmeTiff => tiff::OME,
    Nrrd => nrrd::ATTACHED,
    NrrdDetached => nrrd::DETACHED,
    MetaImage => metaimage::ATTACHED,
    MetaImageDetached => metaimage::DETACHED,
}

/// Every reader, with the format that it is listed under.
pub(in crate::format) fn readers() -> impl Iterator<Item = (Format, &'static Reader)> {
    TABLE.iter().filter_map(|&(format, entry)| Some((format, entry.reader.as_ref()?)))
}

/// The reader of a file that starts so.
pub(in crate::format) fn recognise(start: &Start) -> Option<(Format, &'static Reader)> {
    readers().find(|(_, reader)| (reader.recognises)(start))
}

fn extensions() -> impl Iterator<Item = (&'static str, Format)> {
    TABLE.iter().flat_map(|&(format, entry)| entry.extensions.iter().map(move |&extension| (extension, format)))
}

impl Format {
    pub(in crate::format) fn entry(self) -> &'static Entry {
        TABLE[self as usize].1
    }

    /// The format that an output's extension names. A path that ends in a separator is a DICOM series.
    pub fn from_path(path: &Path) -> Result<Self> {
        let name = path.to_string_lossy().to_ascii_lowercase();
        if name.ends_with(std::path::is_separator) {
            return Ok(Self::DicomSeries);
        }
        let fitting = extensions().filter(|(extension, _)| name.ends_with(&format!(".{extension}")));
        fitting.max_by_key(|(extension, _)| extension.len()).map(|(_, format)| format).ok_or_else(|| {
            let known = Vec::from_iter(extensions().map(|(extension, _)| extension)).join(", .");
            let advice = format!("end it in .{known}, or in / for a DICOM series");
            Error::usage("output", format!("the extension of {} names no format; {advice}", path.display()))
        })
    }

    /// The single-file format with this extension, such as `nii.gz` or `png`.
    pub fn from_name(name: &str) -> Result<Self> {
        let wanted = name.trim().trim_start_matches('.');
        let single = || extensions().filter(|(_, format)| matches!(format.entry().writer, Writer::File(_)));
        let found = single().find(|(extension, _)| extension.eq_ignore_ascii_case(wanted));
        found.map(|(_, format)| format).ok_or_else(|| {
            let known = Vec::from_iter(single().map(|(extension, _)| extension)).join(", ");
            Error::usage("format", format!("unknown format {name:?}; choose from {known}"))
        })
    }

    /// Whether it holds grey or colour levels, so that a scan is windowed on the way in.
    pub fn is_picture(self) -> bool {
        self.entry().purpose == Purpose::Picture
    }

    /// The window for an output made from `image`: the one asked for, or else the one that a picture of it needs.
    pub fn window_for(self, image: &Image, dtype: Option<DType>, asked: Option<Window>) -> Option<Window> {
        asked.or_else(|| (self.is_picture() && dtype.is_none()).then(|| image.picture_window()).flatten())
    }

    pub fn media_type(self) -> &'static str {
        self.entry().media_type
    }

    /// The usual extension, without its dot. For a folder, it is that of the files in it.
    pub fn extension(self) -> &'static str {
        self.entry().extensions.first().unwrap_or(&"dcm")
    }
}

/// Refuses, before any work is done, an image that `format` cannot hold.
pub(crate) fn check(format: Format, grid: &Grid, channels: usize, frames: usize, dtype: DType) -> Result<()> {
    let [x, y, z] = grid.size();
    check_axes(&[x, y, z, channels, frames])?;
    (format.entry().check)(&Contents { extension: format.extension(), grid, channels, frames, dtype })
}

/// What a user should know about an image that `format` takes but cannot wholly describe.
pub(crate) fn caveats(format: Format, image: &Image) -> Vec<String> {
    let entry = format.entry();
    // Nobody expects a picture or a bare array to say what its values are.
    let expected =
        |fact: &Fact| entry.purpose == Purpose::Scan || !matches!(fact, Fact::Labels | Fact::Statistic | Fact::Dose);
    let lost = image.description().facts().into_iter().filter(expected).filter(|&fact| !(entry.keeps)(fact, image));
    let lost = Vec::from_iter(lost.map(Fact::words)).join(", nor ");
    let mut caveats = (entry.caveats)(image);
    caveats.extend((!lost.is_empty()).then(|| format!("a .{} file does not record {lost}", format.extension())));
    caveats
}
