//! The bytes that follow a header, plain or compressed.

use crate::base::{Error, Result, memory};
use flate2::bufread::{GzDecoder, ZlibDecoder};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

/// A file, or text in memory.
pub(in crate::format) trait Source: Read + Seek {}

impl<T: Read + Seek> Source for T {}

pub(in crate::format) const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The most bytes that deflate can make of one.
pub(in crate::format) const DEFLATE_RATIO: u64 = 1032;

/// A reader that knows the most it could give, so that a lying header is caught before memory is allocated.
pub(in crate::format) struct Stream {
    reader: Box<dyn Read>,
    /// The bytes left if the stream is plain, and a bound on them if it is compressed.
    left: u64,
    compressed: bool,
}

impl Stream {
    /// The rest of `source`, as it is.
    pub fn plain(mut source: impl Source + 'static) -> Result<Self> {
        Ok(Self { left: bytes_left(&mut source)?, reader: Box::new(source), compressed: false })
    }

    /// The rest of `source`, which is gzip or zlib.
    pub fn compressed(mut source: impl Source + 'static) -> Result<Self> {
        let left = bytes_left(&mut source)?.saturating_mul(DEFLATE_RATIO);
        Ok(Self { reader: decompressor(source)?, left, compressed: true })
    }

    /// The rest of `source`, decompressed if it starts as gzip does.
    pub fn detect(mut source: impl Source + 'static) -> Result<Self> {
        if peek(&mut source, 2)? == GZIP_MAGIC { Self::compressed(source) } else { Self::plain(source) }
    }

    /// Refuses a header that promises more bytes than there can be.
    pub fn expect(&self, bytes: f64) -> Result<()> {
        match bytes > self.left as f64 {
            true if self.compressed => Err(cut_short(bytes, "its compressed data cannot hold so much")),
            true => Err(cut_short(bytes, &format!("only {} are there", self.left))),
            false => Ok(()),
        }
    }

    /// Passes over `bytes`.
    pub fn skip(&mut self, bytes: u64) -> Result<()> {
        self.expect(bytes as f64)?;
        let skipped = io::copy(&mut (&mut self.reader).take(bytes), &mut io::sink()).map_err(damaged)?;
        self.left -= skipped;
        if skipped < bytes { Err(cut_short(bytes as f64, &format!("only {skipped} are there"))) } else { Ok(()) }
    }

    /// Fills all of `buffer`.
    pub fn fill(&mut self, buffer: &mut [u8]) -> Result<()> {
        self.expect(buffer.len() as f64)?;
        self.left -= buffer.len() as u64;
        // Decompressors count in 32 bits.
        let filled = buffer.chunks_mut(1 << 30).try_for_each(|chunk| self.reader.read_exact(chunk));
        filled.map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => cut_short(buffer.len() as f64, "the data ends sooner"),
            _ => damaged(error),
        })
    }

    /// Up to `most` of the bytes that are left.
    pub fn rest(mut self, most: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        (&mut self.reader).take(most).read_to_end(&mut bytes).map_err(damaged)?;
        self.finish().map(|_| bytes)
    }

    /// Reads on to a compressed stream's checksum, and says how many bytes were left over (at least).
    pub fn finish(self) -> Result<u64> {
        match self.compressed {
            true => io::copy(&mut self.reader.take(16 << 20), &mut io::sink()).map_err(damaged),
            false => Ok(self.left),
        }
    }
}

fn decompressor<'a>(source: impl Read + 'a) -> Result<Box<dyn Read + 'a>> {
    let mut source = BufReader::with_capacity(1 << 18, source);
    Ok(match source.fill_buf()?.starts_with(&GZIP_MAGIC) {
        true => Box::new(Members(Some(GzDecoder::new(source)))),
        false => Box::new(ZlibDecoder::new(source)),
    })
}

/// How many bytes the rest of `source` decompresses to, counting no further than `most`. It stays where it is.
pub(in crate::format) fn decompressed_length(source: &mut impl Source, most: u64) -> Result<u64> {
    let position = source.stream_position()?;
    let length = io::copy(&mut decompressor(&mut *source)?.take(most), &mut io::sink()).map_err(damaged)?;
    source.seek(SeekFrom::Start(position))?;
    Ok(length)
}

/// If `start` is that of a gzip file, as many of the first `count` bytes in it as can be had.
pub(in crate::format) fn gunzip_start(start: &[u8], count: u64) -> Option<Vec<u8>> {
    start.starts_with(&GZIP_MAGIC).then(|| {
        let mut bytes = Vec::new();
        // The stream is cut off, so an error is no news. Whatever came before it is kept.
        let _ = Members(Some(GzDecoder::new(start))).take(count).read_to_end(&mut bytes);
        bytes
    })
}

/// Up to `count` bytes from where `source` is, which stays there.
pub(in crate::format) fn peek(source: &mut impl Source, count: u64) -> Result<Vec<u8>> {
    let (position, mut bytes) = (source.stream_position()?, Vec::new());
    source.take(count).read_to_end(&mut bytes)?;
    source.seek(SeekFrom::Start(position))?;
    Ok(bytes)
}

pub(in crate::format) fn bytes_left(source: &mut impl Source) -> Result<u64> {
    let position = source.stream_position()?;
    let end = source.seek(SeekFrom::End(0))?;
    source.seek(SeekFrom::Start(position))?;
    Ok(end.saturating_sub(position))
}

pub(in crate::format) fn cut_short(promised: f64, found: &str) -> Error {
    let promised = match promised < 1024.0 {
        true => memory::describe(promised),
        false => format!("{promised} bytes ({})", memory::describe(promised)),
    };
    Error::format(format!("the file is cut short, or its header is wrong: it calls for {promised}, but {found}"))
}

fn damaged(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::format("the file is cut short: its compressed data has no end"),
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            Error::format(format!("the compressed data is damaged: {error}"))
        }
        _ => error.into(),
    }
}

/// Reads one gzip member after another. Unlike `MultiGzDecoder` it allows padding after the last, as gzip does.
struct Members<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let more = member.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC[0]);
            self.0 = self.0.take().filter(|_| more).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}
