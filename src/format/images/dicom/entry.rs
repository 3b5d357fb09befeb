//! DICOM's entries in the table of formats.

use super::header::parse::is_dicom;
use super::read::read;
use super::write::{check, check_series_folder, write_file, write_series};
use crate::format::images::collection;
use crate::format::images::entry::{Entry, InFolder, Reader, Writer};

pub(in crate::format) const FILE: Entry = Entry {
    media_type: "application/dicom",
    reader: Some(Reader {
        name: "DICOM",
        recognises: |start| is_dicom(&start.bytes),
        read: |_, path, reading| collection::read(path, reading),
        in_folder: InFolder::Series(read),
    }),
    check: |contents| check(contents.grid, contents.channels, contents.frames, contents.dtype),
    ..Entry::new(&["dcm"], Writer::File(|image, threads, out| write_file(image, threads, out)))
};

pub(in crate::format) const SERIES: Entry = Entry {
    extensions: &[],
    reader: None,
    writer: Writer::Folder { check: check_series_folder, write: write_series },
    ..FILE
};
