//! What a reader reads: a file, or a file's bytes in memory.

use crate::base::{Result, parallel};
use bytes::Bytes;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Mutex;

/// As with a [`File`], a shared reference can read and seek, and moves the one position.
pub(crate) enum Input {
    File(File),
    Memory(Mutex<Cursor<Bytes>>),
}

impl Input {
    /// In bytes.
    pub fn length(&self) -> Result<u64> {
        Ok(match self {
            Self::File(file) => file.metadata()?.len(),
            Self::Memory(cursor) => parallel::lock(cursor).get_ref().len() as u64,
        })
    }
}

impl From<Bytes> for Input {
    fn from(bytes: Bytes) -> Self {
        Self::Memory(Mutex::new(Cursor::new(bytes)))
    }
}

impl Read for &Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Input::File(file) => (&*file).read(buffer),
            Input::Memory(cursor) => parallel::lock(cursor).read(buffer),
        }
    }

    /// Both kinds know how much is left, and allocate once.
    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        match self {
            Input::File(file) => (&*file).read_to_end(bytes),
            Input::Memory(cursor) => parallel::lock(cursor).read_to_end(bytes),
        }
    }
}

impl Seek for &Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match self {
            Input::File(file) => (&*file).seek(to),
            Input::Memory(cursor) => parallel::lock(cursor).seek(to),
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&*self).read(buffer)
    }

    fn read_to_end(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        (&*self).read_to_end(bytes)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        (&*self).seek(to)
    }
}
