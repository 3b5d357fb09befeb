//! DICOM's entries in the table of formats.

use super::header::parse::is_dicom;
use super::read::read;
use super::source::Source;
use super::write::{caveats, check, check_series_folder, write_file, write_series};
use crate::format::images::collection;
use crate::format::images::entry::{Entry, InFolder, Reader, Writer};
use crate::image::Fact;

pub(in crate::format) const FILE: Entry = Entry {
    media_type: "application/dicom",
    reader: Some(Reader {
        name: "DICOM",
        recognises: |start| is_dicom(start.content()),
        read: |_, path, reading| collection::read(path, reading),
        in_folder: InFolder::Series(read),
    }),
    check: |contents| check(contents.grid, contents.channels, contents.frames, contents.dtype),
    // If a dose that came from DICOM cannot stay one, the caveats say why.
    keeps: |fact, image| fact == Fact::Dose && Source::of(image).is_some(),
    caveats: |image| caveats(image, true),
    ..Entry::new(&["dcm"], Writer::File(|image, threads, out| write_file(image, threads, out)))
};

pub(in crate::format) const SERIES: Entry = Entry {
    extensions: &[],
    reader: None,
    writer: Writer::Folder { check: check_series_folder, write: write_series },
    caveats: |image| caveats(image, false),
    ..FILE
};
