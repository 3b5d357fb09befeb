//! Writes gzip (RFC 1952) on all cores, as one member that any reader takes.

use crate::base::{Result, parallel};
use crate::format::bytes::deflate;
use flate2::Crc;
use std::io::Write;
use std::sync::{Condvar, Mutex, PoisonError};

/// Bytes that a thread compresses at a time. They and their output stay in its cache.
const PIECE: usize = 1 << 18;

/// Deflate, with no name or time, from an unknown system.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];

/// An empty block that is marked as the last.
const LAST_BLOCK: [u8; 2] = [0x03, 0x00];

struct Sink<'a> {
    out: &'a mut (dyn Write + Send),
    /// The piece whose turn it is.
    next: usize,
    crc: Crc,
}

/// Compresses `parts`, one after another. `strides` are the bytes in a voxel and in a row, where repeats are sought.
///
/// A thread holds one piece until its turn comes to write it, so memory does not grow with the image.
pub(in crate::format) fn write(
    parts: &[&[u8]],
    strides: [usize; 2],
    threads: usize,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let pieces: Vec<_> =
        parts.iter().flat_map(|&part| (0..part.len()).step_by(PIECE).map(move |start| (part, start))).collect();
    out.write_all(&HEADER)?;
    let (sink, turn) = (Mutex::new(Sink { out, next: 0, crc: Crc::new() }), Condvar::new());
    let work = |encoder: &mut deflate::Encoder, index: usize| {
        let (part, start) = pieces[index];
        let end = part.len().min(start + PIECE);
        let mut crc = Crc::new();
        crc.update(&part[start..end]);
        let packed = encoder.block(&part[..end], start);
        let waited = turn.wait_while(parallel::lock(&sink), |sink| sink.next != index);
        let mut sink = waited.unwrap_or_else(PoisonError::into_inner);
        // The turn passes on even if the write fails, or the other threads would wait for ever.
        sink.next += 1;
        turn.notify_all();
        sink.crc.combine(&crc);
        Ok(sink.out.write_all(packed)?)
    };
    parallel::for_each_with(threads, pieces.len(), &mut |_| Ok(()), || deflate::Encoder::new(strides), work)?;
    let mut sink = parallel::lock(&sink);
    let length = parts.iter().map(|part| part.len()).sum::<usize>() as u32;
    let trailer = [&LAST_BLOCK[..], &sink.crc.sum().to_le_bytes(), &length.to_le_bytes()].concat();
    Ok(sink.out.write_all(&trailer)?)
}
