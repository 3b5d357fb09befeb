//! A page's directory: the layout of its pixels, and where they are stored.

use crate::base::{Error, Result};
use crate::format::bytes::input::Input;
use crate::format::images::shared::stored::Stored;
use crate::format::reading::check_axes;
use crate::image::DType;
use std::io::{BufReader, Seek};
use tiff::TiffError;
use tiff::tags::{ByteOrder, Tag};

/// The `tiff` crate walks the directories.
pub(super) type Decoder<'a> = tiff::decoder::Decoder<BufReader<&'a Input>>;

pub(super) const WHITE_IS_ZERO: u16 = 0;
pub(super) const BLACK_IS_ZERO: u16 = 1;
pub(super) const RGB: u16 = 2;
pub(super) const PALETTE: u16 = 3;
pub(super) const UNCOMPRESSED: u16 = 1;

/// The most bytes of a description, or of ImageJ's own tag.
const MAX_TAG_BYTES: u64 = 64 << 20;

/// What the pages of a stack must have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Pixels {
    pub width: usize,
    pub height: usize,
    /// In a pixel.
    pub samples: usize,
    /// Of a sample in the file. It is widened to `stored` if that has more.
    pub bits: usize,
    pub stored: Stored,
    /// Each of a pixel's samples is in a plane of its own.
    pub planar: bool,
}

/// A strip or a tile, in the file.
#[derive(Clone, Copy)]
pub(super) struct Chunk {
    pub offset: u64,
    pub bytes: u64,
}

pub(super) struct Page {
    /// Which directory it is, from 0.
    pub index: usize,
    pub pixels: Pixels,
    pub photometric: u16,
    pub big_endian: bool,
    pub compression: u16,
    pub predictor: u16,
    /// Each byte's lowest bit comes first.
    pub bits_reversed: bool,
    /// The width and height of a strip or a tile.
    pub chunk_size: [usize; 2],
    /// Across, then down, then by plane.
    pub chunks: Vec<Chunk>,
}

/// A decoder at the first page.
pub(super) fn open(mut file: &Input) -> Result<Decoder<'_>> {
    file.rewind()?;
    // The limit on a strip's size is lifted, since a page may be one strip and is checked against the file's length.
    let mut limits = tiff::decoder::Limits::default();
    limits.intermediate_buffer_size = usize::MAX;
    Ok(Decoder::new(BufReader::new(file)).map_err(explain)?.with_limits(limits))
}

/// A tag's whole numbers; none if it is absent.
pub(super) fn numbers<T: TryFrom<u64>>(decoder: &mut Decoder, tag: Tag) -> Result<Vec<T>> {
    Ok(decoder.find_tag_unsigned_vec(tag).map_err(explain)?.unwrap_or_default())
}

/// The bytes of a tag of text or bytes; none if it is absent.
pub(super) fn bytes(decoder: &mut Decoder, tag: Tag) -> Result<Vec<u8>> {
    let mut directory = decoder.image_ifd();
    let count = directory.find_entry(tag).map_or(0, |entry| entry.count());
    if count > MAX_TAG_BYTES {
        return Err(Error::too_large(format!("a TIFF tag is too large: the limit is {} MiB", MAX_TAG_BYTES >> 20)));
    }
    let mut bytes = vec![0; count as usize];
    directory.find_tag_bytes(tag, &mut bytes, 0).map_err(explain)?;
    Ok(bytes)
}

impl Page {
    /// The page that `decoder` is at.
    pub fn of(decoder: &mut Decoder, index: usize) -> Result<Self> {
        let (width, height) = decoder.dimensions().map_err(explain)?;
        let (chunk_width, chunk_height) = decoder.chunk_dimensions();
        let mut first = |tag, default: u16| numbers(decoder, tag).map(|all| all.first().copied().unwrap_or(default));
        let photometric = first(Tag::PhotometricInterpretation, BLACK_IS_ZERO)?;
        if photometric > PALETTE {
            let kind = format!("photometric interpretation {photometric}");
            return Err(Error::format(format!("its colours are of {kind}; only grey, palette and RGB are supported")));
        }
        let samples = usize::from(first(Tag::SamplesPerPixel, 1)?);
        let bits = usize::from(first(Tag::BitsPerSample, 1)?);
        let pixels = Pixels {
            width: width as usize,
            height: height as usize,
            samples,
            bits,
            stored: stored(first(Tag::SampleFormat, 1)?, bits)?,
            planar: first(Tag::PlanarConfiguration, 1)? == 2 && samples > 1,
        };
        check_axes(&[pixels.width, pixels.height, samples])?;
        let compression = first(Tag::Compression, UNCOMPRESSED)?;
        let predictor = first(Tag::Predictor, 1)?;
        let bits_reversed = first(Tag::FillOrder, 1)? == 2;
        let [offsets, lengths] = match decoder.get_chunk_type() {
            tiff::decoder::ChunkType::Strip => [Tag::StripOffsets, Tag::StripByteCounts],
            tiff::decoder::ChunkType::Tile => [Tag::TileOffsets, Tag::TileByteCounts],
        };
        let chunks = numbers(decoder, offsets)?.into_iter().zip(numbers(decoder, lengths)?);
        Ok(Self {
            index,
            pixels,
            photometric,
            big_endian: decoder.byte_order() == ByteOrder::BigEndian,
            compression,
            predictor,
            bits_reversed,
            chunk_size: [chunk_width as usize, chunk_height.min(height) as usize],
            chunks: chunks.map(|(offset, bytes)| Chunk { offset, bytes }).collect(),
        })
    }

    /// Where the samples start, if they lie in the file in one run and as they do in memory, but for byte order.
    pub fn run_start(&self) -> Option<u64> {
        let is_plain = self.compression == UNCOMPRESSED && self.predictor == 1 && !self.bits_reversed;
        let start = self.chunks.first()?.offset;
        let Pixels { width, height, samples, bits, stored, planar } = self.pixels;
        let strip_bytes = (self.chunk_size[1] * width * samples * bits / 8) as u64;
        let follows = |(index, chunk): (usize, &Chunk)| {
            strip_bytes.checked_mul(index as u64).is_some_and(|before| chunk.offset.checked_sub(start) == Some(before))
        };
        let is_whole_rows = self.chunk_size[0] == width && self.chunks.len() == height.div_ceil(self.chunk_size[1]);
        let is_run = is_whole_rows && !planar && start > 0 && self.chunks.iter().enumerate().all(follows);
        (is_plain && bits == 8 * stored.carrier().size() && is_run).then_some(start)
    }
}

fn stored(sample_format: u16, bits: usize) -> Result<Stored> {
    let stored = match (sample_format, bits) {
        (1, 1..=8) => Some(Stored::Plain(DType::U8)),
        (1, 9..=16) => Some(Stored::Plain(DType::U16)),
        _ if !bits.is_multiple_of(8) => None,
        (1, _) => Stored::from_letter('u', bits / 8),
        (2, _) => Stored::from_letter('i', bits / 8),
        (3, _) => Stored::from_letter('f', bits / 8),
        _ => None,
    };
    stored.ok_or_else(|| Error::format(format!("samples of {bits} bits in format {sample_format} are not supported")))
}

impl std::fmt::Display for Pixels {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} × {} with {} × {} a pixel", self.width, self.height, self.samples, self.stored.carrier())
    }
}

pub(super) fn explain(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
            Error::format("the file is cut short")
        }
        TiffError::LimitsExceeded => Error::too_large("a TIFF tag or strip is too large"),
        TiffError::UnsupportedError(error) => Error::format(format!("this kind of TIFF is not supported: {error}")),
        error => Error::format(format!("the TIFF is damaged: {error}")),
    }
}
