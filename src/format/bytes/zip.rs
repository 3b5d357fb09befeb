//! The files in a zip, as streams. Threads can unpack different files side by side.

use crate::base::{Error, Result, parallel};
use crate::format::bytes::input::Input;
use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, FileReader, ReaderAt, ZipArchive, ZipArchiveEntryWayfinder, ZipLocator};
use std::io::{self, Read};

/// Whether a file that starts with `start` is a zip.
pub(in crate::format) fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06")
}

pub(in crate::format) struct Archive(ZipArchive<Box<dyn ReaderAt + Send + Sync>>);

/// A file in an archive.
pub(in crate::format) struct Entry {
    /// The unpacked size that the archive claims.
    pub length: u64,
    place: ZipArchiveEntryWayfinder,
    method: CompressionMethod,
    encrypted: bool,
    crc: u32,
}

/// Room for the longest record of a zip's directory: three fields of up to 64 KiB.
const RECORD: usize = 4 << 16;

impl Archive {
    pub fn new(file: Input) -> Result<Self> {
        let length = file.length()?;
        let reader: Box<dyn ReaderAt + Send + Sync> = match file {
            Input::File(file) => Box::new(FileReader::from(file)),
            Input::Memory(cursor) => Box::new(parallel::lock(&cursor).clone()),
        };
        let archive = ZipLocator::new().locate_in_reader(reader, &mut vec![0; RECORD], length);
        archive.map(Self).map_err(|(_, error)| damaged(error))
    }

    /// Calls `visit` with each name, and its entry if it is a plain file rather than a folder or a link.
    pub fn list(&self, mut visit: impl FnMut(&[u8], Option<Entry>) -> Result<()>) -> Result<()> {
        let mut buffer = vec![0; RECORD];
        let (mut records, mut count) = (self.0.entries(&mut buffer), 0);
        while let Some(record) = records.next_entry().map_err(damaged)? {
            let entry = Entry {
                length: record.uncompressed_size_hint(),
                place: record.wayfinder(),
                method: record.compression_method(),
                encrypted: record.flags().is_encrypted(),
                crc: record.crc32(),
            };
            let plain = !record.is_dir() && !record.mode().is_symlink();
            visit(record.file_path().as_bytes(), plain.then_some(entry))?;
            count += 1;
        }
        // Old writers let the count wrap round, so it may be too low, but never too high.
        match self.0.entries_hint() {
            claimed if claimed > count => Err(damaged(format!("it lists {count} of its {claimed} files"))),
            _ => Ok(()),
        }
    }

    /// Lets `load` read up to the entry's claimed length. With `verify`, that length and the checksum must then hold.
    pub fn read<T>(&self, entry: &Entry, verify: bool, load: impl FnOnce(&mut dyn Read) -> Result<T>) -> Result<T> {
        let packed = self.0.get_entry(entry.place).map_err(damaged)?.reader();
        let unpacked: Box<dyn Read> = match entry.method {
            _ if entry.encrypted => return Err(Error::format("the zip is encrypted; unpack it first")),
            CompressionMethod::STORE => Box::new(packed),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(packed)),
            other => return Err(Error::format(format!("the zip's method {other} is not supported; unpack it first"))),
        };
        let mut reader = CrcReader::new(unpacked).take(entry.length);
        let loaded = load(&mut reader)?;
        if verify {
            io::copy(&mut reader, &mut io::sink()).map_err(damaged)?;
            if reader.limit() > 0 || reader.get_mut().read(&mut [0]).map_err(damaged)? > 0 {
                return Err(damaged(format!("the file does not unpack to the {} bytes it claims", entry.length)));
            } else if reader.get_ref().crc().sum() != entry.crc {
                return Err(damaged("the file's checksum is wrong"));
            }
        }
        Ok(loaded)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::format(format!("the zip is damaged or truncated: {cause}"))
}
