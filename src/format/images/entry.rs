//! What a format's module tells the table.

use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::input::Input;
use crate::format::bytes::{stream, text};
use crate::format::images::collection::Collection;
use crate::format::images::shared::placement::straighten;
use crate::image::{DType, Fact, Grid, Image, Samples};
use std::borrow::Cow;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

/// A way to write an image, and perhaps to read one.
pub(in crate::format) struct Entry {
    /// Without their dots. The usual one is first.
    pub extensions: &'static [&'static str],
    pub media_type: &'static str,
    pub purpose: Purpose,
    /// `None` where another entry's reader takes these files too.
    pub reader: Option<Reader>,
    pub writer: Writer,
    /// Refuses what the format cannot hold.
    pub check: fn(&Contents) -> Result<()>,
    /// Whether the file of this image records a fact. The user is warned of each that it does not.
    pub keeps: fn(Fact, &Image) -> bool,
    /// Any other warnings about the file of this image.
    pub caveats: fn(&Image) -> Vec<String>,
}

impl Entry {
    /// A format that is one file, holds an evenly spaced grid, and keeps no facts.
    pub const fn new(extensions: &'static [&'static str], writer: Writer) -> Self {
        Self {
            extensions,
            media_type: "application/octet-stream",
            purpose: Purpose::Scan,
            reader: None,
            writer,
            check: |contents| contents.check_even(),
            keeps: |_, _| false,
            caveats: |_| Vec::new(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::format) enum Purpose {
    /// Real values, and a header that says what they are.
    Scan,
    /// Real values alone.
    Array,
    /// Grey or colour levels.
    Picture,
}

pub(in crate::format) struct Reader {
    /// For messages.
    pub name: &'static str,
    pub recognises: fn(&Start) -> bool,
    pub read: fn(Input, &Path, &Reading) -> Result<Image>,
    pub in_folder: InFolder,
}

/// What a format's files are when they are met in a folder or a zip.
pub(in crate::format) enum InFolder {
    /// The format looks through all the files for itself, and gives `None` if none is its own.
    Series(fn(&Collection, &Reading) -> Result<Option<Image>>),
    /// Each is an image of its own.
    Volume,
    /// Each is an array of its own, which may have been exported from a volume beside it.
    Array,
    /// Numbered files are the slices of a volume.
    Slices,
    /// Numbered files are slices too, but beside any other image they are taken for its previews.
    Pictures,
}

/// A header's bytes, and the samples for its data file.
pub(in crate::format) type Detached = (Vec<u8>, Samples);

pub(in crate::format) enum Writer {
    /// One file, with up to so many threads.
    File(fn(&Image, usize, &mut (dyn Write + Send)) -> Result<()>),
    /// A header and its data. `paths` gives both files' paths, and `write` is told the data's.
    Pair { paths: fn(&Path) -> [PathBuf; 2], write: fn(&Image, &Path) -> Result<Detached> },
    /// Many files in a folder, with up to so many threads. `check` refuses a folder before the work, and tells
    /// whether it exists.
    Folder { check: fn(&Path) -> Result<bool>, write: fn(&Image, &Path, usize) -> Result<()> },
}

/// The first bytes of a file, by which its format is told.
pub(in crate::format) struct Start {
    pub bytes: Vec<u8>,
    /// If the file is gzip, the first bytes of what is in it.
    inflated: Option<Vec<u8>>,
}

impl Start {
    const BYTES: u64 = 1 << 14;
    const INFLATED_BYTES: u64 = 1 << 10;

    pub fn read(file: &mut dyn Read) -> Result<Self> {
        let mut bytes = Vec::new();
        file.take(Self::BYTES).read_to_end(&mut bytes)?;
        let inflated = stream::gunzip_start(&bytes, Self::INFLATED_BYTES);
        Ok(Self { bytes, inflated })
    }

    /// The first bytes, out of any gzip that is round them.
    pub fn content(&self) -> &[u8] {
        self.inflated.as_deref().unwrap_or(&self.bytes)
    }

    pub fn is_gzip(&self) -> bool {
        self.inflated.is_some()
    }

    pub fn text(&self) -> Cow<'_, str> {
        text::decode(&self.bytes)
    }
}

/// What is known of an output before it has been made.
pub(in crate::format) struct Contents<'a> {
    pub extension: &'static str,
    pub grid: &'a Grid,
    pub channels: usize,
    pub frames: usize,
    pub dtype: DType,
}

impl Contents<'_> {
    /// The error "a .ext file `does`".
    pub fn refuse(&self, does: impl std::fmt::Display) -> Result<()> {
        Err(Error::format(format!("a .{} file {does}", self.extension)))
    }

    pub fn check_even(&self) -> Result<()> {
        if self.grid.is_uneven() {
            return self.refuse(format!("cannot hold unevenly spaced slices; {}", straighten(self.grid)));
        }
        Ok(())
    }
}
