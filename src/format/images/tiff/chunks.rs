//! From a page's strips or tiles to its samples.
//!
//! The `tiff` crate drops extra samples, inverts WhiteIsZero, refuses palettes and mishandles some tiles. So only fax and
//! JPEG, which hold nothing but plain pictures, are left to it.

use super::page::{Chunk, Decoder, Page, Pixels, UNCOMPRESSED, WHITE_IS_ZERO, explain};
use crate::base::{Error, Result, parallel};
use crate::format::bytes::input::Input;
use crate::format::images::shared::stored::swap_bytes;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Mutex;

const LZW: u16 = 5;
const DEFLATE: u16 = 8;
const OLD_DEFLATE: u16 = 32_946;
const PACK_BITS: u16 = 32_773;

const HORIZONTAL_PREDICTOR: u16 = 2;
const FLOAT_PREDICTOR: u16 = 3;

/// How much more than twice its page a tile may decode to, by overhanging it.
const MAX_OVERHANG_BYTES: usize = 64 << 20;

/// A file that threads take turns to read.
pub(super) struct SharedFile<'a> {
    pub file: Mutex<&'a Input>,
    pub length: u64,
}

impl SharedFile<'_> {
    fn check(&self, offset: u64, bytes: u64) -> Result<()> {
        match offset.checked_add(bytes) {
            Some(end) if end <= self.length => Ok(()),
            _ => Err(Error::format("the file is cut short: a page's samples lie past its end")),
        }
    }

    fn fill(&self, offset: u64, target: &mut [u8]) -> Result<()> {
        self.check(offset, target.len() as u64)?;
        let mut file = parallel::lock(&self.file);
        file.seek(SeekFrom::Start(offset))?;
        Ok(file.read_exact(target)?)
    }

    /// Reads samples that lie in one run from `offset` on, in the type and byte order of `page`.
    pub fn read_run(&self, page: &Page, offset: u64, target: &mut [u8]) -> Result<()> {
        self.fill(offset, target).map(|()| make_native(page, target))
    }
}

/// Whether [`decode`] takes the page. If not, [`decode_picture`] may.
pub(super) fn is_ours(page: &Page) -> bool {
    [UNCOMPRESSED, LZW, DEFLATE, OLD_DEFLATE, PACK_BITS].contains(&page.compression)
}

/// Fills `target` with the page's samples: plane after plane if it is planar.
pub(super) fn decode(file: &SharedFile, page: &Page, target: &mut [u8]) -> Result<()> {
    if let Some(start) = page.run_start() {
        return file.read_run(page, start, target);
    }
    let Pixels { width, height, samples, bits, stored, planar } = page.pixels;
    let [chunk_width, chunk_height] = page.chunk_size;
    let interleaved = if planar { 1 } else { samples };
    let pixel_bytes = interleaved * stored.carrier().size();
    let stored_row_bytes = (chunk_width * interleaved * bits).div_ceil(8);
    if stored_row_bytes.saturating_mul(chunk_height) > 2 * target.len() + MAX_OVERHANG_BYTES {
        return Err(Error::too_large(format!("its tiles are too large: {chunk_width} pixels across, on {width}")));
    }
    let across = width.div_ceil(chunk_width);
    let down = height.div_ceil(chunk_height);
    let mut decompressor = Decompressor::default();
    let mut rows = Vec::new();
    for (plane, chunks) in target.chunks_mut(width * height * pixel_bytes).zip(page.chunks.chunks(across * down)) {
        // A chunk that was never written is all zeros.
        for (index, &chunk) in chunks.iter().enumerate().filter(|(_, chunk)| chunk.offset > 0 || chunk.bytes > 0) {
            let left = index % across * chunk_width;
            let top = index / across * chunk_height;
            rows.resize(stored_row_bytes * chunk_height.min(height - top), 0);
            decompressor.fill(file, page, chunk, &mut rows)?;
            for (y, row) in (top..).zip(rows.chunks_mut(stored_row_bytes)) {
                let target =
                    &mut plane[(y * width + left) * pixel_bytes..][..chunk_width.min(width - left) * pixel_bytes];
                decode_row(page, interleaved, row, target)?;
            }
        }
    }
    Ok(())
}

/// As [`decode`], through the `tiff` crate.
pub(super) fn decode_picture(decoder: &mut Decoder, page: &Page, target: &mut [u8]) -> Result<()> {
    let Pixels { width, samples, bits, planar, .. } = page.pixels;
    let is_plain = decoder.colortype().map_err(explain)?.num_samples() as usize == samples;
    let overhangs = planar && page.chunk_size[0] != width;
    if !is_plain || overhangs || !matches!((bits, samples), (1, 1) | (8, _)) {
        let compression = page.compression;
        return Err(Error::format(format!("compression {compression} is not supported for pages like these")));
    }
    decoder.seek_to_image(page.index).and_then(|()| decoder.read_image_bytes(target)).map_err(explain)?;
    if page.photometric == WHITE_IS_ZERO {
        target.iter_mut().for_each(|byte| *byte = !*byte);
    }
    if bits == 1 {
        let packed = target[..width.div_ceil(8) * page.pixels.height].to_vec();
        packed.chunks(width.div_ceil(8)).zip(target.chunks_mut(width)).for_each(|(row, target)| widen(row, 1, target));
    }
    Ok(())
}

/// The buffers and tables that one chunk after another can use.
#[derive(Default)]
struct Decompressor {
    compressed: Vec<u8>,
    lzw: Option<weezl::decode::Decoder>,
    deflate: Option<flate2::Decompress>,
}

impl Decompressor {
    /// Fills `rows` from the start of the chunk. What follows them, such as a tile's overhang, is not decoded.
    fn fill(&mut self, file: &SharedFile, page: &Page, chunk: Chunk, rows: &mut [u8]) -> Result<()> {
        let read = |target: &mut [u8]| {
            file.fill(chunk.offset, target)?;
            if page.bits_reversed {
                target.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
            }
            Ok(())
        };
        if page.compression == UNCOMPRESSED {
            return read(rows);
        }
        file.check(chunk.offset, chunk.bytes)?;
        self.compressed.resize(chunk.bytes as usize, 0);
        read(&mut self.compressed)?;
        let filled = match page.compression {
            LZW => self.undo_lzw(rows),
            PACK_BITS => undo_pack_bits(&self.compressed, rows),
            _ => self.undo_deflate(rows),
        };
        filled.ok_or_else(|| Error::format("the TIFF is damaged: a strip or tile does not decompress to its size"))
    }

    fn undo_lzw(&mut self, mut rows: &mut [u8]) -> Option<()> {
        let decoder = self.lzw.get_or_insert_with(|| {
            let tiff_style = weezl::decode::Configuration::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
            tiff_style.with_yield_on_full_buffer(true).build()
        });
        decoder.reset();
        let mut compressed = &self.compressed[..];
        while !rows.is_empty() {
            let step = decoder.decode_bytes(compressed, rows);
            compressed = &compressed[step.consumed_in..];
            rows = &mut rows[step.consumed_out..];
            if !matches!(step.status, Ok(weezl::LzwStatus::Ok)) {
                break;
            }
        }
        rows.is_empty().then_some(())
    }

    fn undo_deflate(&mut self, rows: &mut [u8]) -> Option<()> {
        let decoder = self.deflate.get_or_insert_with(|| flate2::Decompress::new(true));
        decoder.reset(true);
        // One call takes up to 4 GiB.
        while (decoder.total_out() as usize) < rows.len() {
            let [taken, made] = [decoder.total_in(), decoder.total_out()].map(|count| count as usize);
            decoder.decompress(&self.compressed[taken..], &mut rows[made..], flate2::FlushDecompress::None).ok()?;
            if decoder.total_out() as usize == made {
                return None;
            }
        }
        Some(())
    }
}

fn undo_pack_bits(mut compressed: &[u8], mut rows: &mut [u8]) -> Option<()> {
    while !rows.is_empty() {
        let control = *compressed.split_off_first()? as i8;
        let count = usize::from(control.unsigned_abs()) + 1;
        match control {
            i8::MIN => {}
            0.. => {
                let literal = compressed.split_off(..count)?;
                let target = rows.split_off_mut(..count.min(rows.len()))?;
                target.copy_from_slice(&literal[..target.len()]);
            }
            _ => rows.split_off_mut(..count.min(rows.len()))?.fill(*compressed.split_off_first()?),
        }
    }
    Some(())
}

fn make_native(page: &Page, bytes: &mut [u8]) {
    if page.big_endian != cfg!(target_endian = "big") {
        swap_bytes(bytes, page.pixels.stored.carrier().size());
    }
}

/// Turns a stored row, with `interleaved` samples to a pixel, into as many native samples as `target` has room for.
fn decode_row(page: &Page, interleaved: usize, row: &mut [u8], target: &mut [u8]) -> Result<()> {
    let size = page.pixels.stored.carrier().size();
    match (page.predictor, page.pixels.bits == 8 * size) {
        (1, false) => widen(row, page.pixels.bits, target),
        (1 | HORIZONTAL_PREDICTOR, true) => {
            target.copy_from_slice(&row[..target.len()]);
            make_native(page, target);
            if page.predictor == HORIZONTAL_PREDICTOR {
                sum_differences(target, size, interleaved);
            }
        }
        // The bytes are differences, and all samples' highest bytes come first.
        (FLOAT_PREDICTOR, true) => {
            sum_differences(row, 1, interleaved);
            for (rank, bytes) in row.chunks(row.len() / size).enumerate() {
                let place = if cfg!(target_endian = "big") { rank } else { size - 1 - rank };
                target.chunks_mut(size).zip(bytes).for_each(|(sample, &byte)| sample[place] = byte);
            }
        }
        (predictor, _) => {
            return Err(Error::format(format!("predictor {predictor} is not supported for these samples")));
        }
    }
    Ok(())
}

/// Adds to each integer of `size` bytes the one `stride` before it.
fn sum_differences(bytes: &mut [u8], size: usize, stride: usize) {
    // The total is carried along. Rust 1.95 vectorised a loop that read it back from the row, with wrong results.
    fn sum<T: bytemuck::Pod>(bytes: &mut [u8], stride: usize, add: impl Fn(T, T) -> T) {
        let values: &mut [T] = bytemuck::cast_slice_mut(bytes);
        for sample in 0..stride.min(values.len()) {
            let mut total = T::zeroed();
            for value in values[sample..].iter_mut().step_by(stride) {
                total = add(total, *value);
                *value = total;
            }
        }
    }
    match size {
        1 => sum(bytes, stride, u8::wrapping_add),
        2 => sum(bytes, stride, u16::wrapping_add),
        4 => sum(bytes, stride, u32::wrapping_add),
        _ => sum(bytes, stride, u64::wrapping_add),
    }
}

/// Unpacks samples of fewer than 16 `bits`, highest bit first, into one or two bytes each.
fn widen(packed: &[u8], bits: usize, target: &mut [u8]) {
    let sample = |index: usize| {
        let byte = |ahead: usize| packed.get(index * bits / 8 + ahead).copied().unwrap_or(0);
        u32::from_be_bytes([byte(0), byte(1), byte(2), 0]) << (index * bits % 8) >> (32 - bits)
    };
    if bits < 8 {
        target.iter_mut().enumerate().for_each(|(index, byte)| *byte = sample(index) as u8);
    } else {
        let words = target.as_chunks_mut().0.iter_mut().enumerate();
        words.for_each(|(index, word)| *word = (sample(index) as u16).to_ne_bytes());
    }
}
