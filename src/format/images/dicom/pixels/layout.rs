//! How a file stores its pixels: the Image Pixel module (PS3.3 C.7.6.3), checked.

use super::compression::Compression;
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::parse::{Head, Parser};
use crate::format::images::dicom::header::tags;
use crate::image::DType;

/// The most frames in a file, and in all the files of an input.
pub(crate) const MAX_FRAMES: usize = 1_000_000;

/// What the stored samples mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Colour {
    Grey,
    /// Grey, with low values shown white.
    Inverted,
    Palette,
    Rgb,
    /// Luminance and two colour differences.
    Ybr,
    /// As `Ybr`, but two neighbours share their colour differences.
    Ybr422,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub columns: usize,
    pub rows: usize,
    pub frames: usize,
    pub colour: Colour,
    /// The type of a stored sample. Single bits count as u8.
    pub dtype: DType,
    pub bits_allocated: usize,
    pub bits_stored: u32,
    /// Unused bits below the value.
    pub low_bits: u32,
    /// A frame holds one colour after another.
    pub planar: bool,
    /// The size of the units whose bytes are in the opposite order to this machine's; 1 if there are none.
    pub swap: usize,
    pub compression: Option<Compression>,
    /// The type of the entries, if samples are looked up in a palette or a modality LUT.
    pub table: Option<DType>,
}

impl Layout {
    /// Describes the pixel data at which `parser` has stopped, and refuses a header that promises more than is there.
    pub fn new(dataset: &Dataset, pixels: Head, parser: &Parser) -> Result<Self> {
        let number = |tag| dataset.number(tag).map(|number| number as usize);
        let needed = |tag, name| {
            number(tag)
                .filter(|&n| n > 0)
                .ok_or_else(|| Error::format(format!("the header's {name} is missing or zero")))
        };
        let bits_allocated = needed(tags::BITS_ALLOCATED, "BitsAllocated")?;
        let dtype = match (pixels.tag, bits_allocated, number(tags::PIXEL_REPRESENTATION) == Some(1)) {
            (tags::PIXELS, 1, _) | (tags::PIXELS, 8, false) => DType::U8,
            (tags::PIXELS, 8, true) => DType::I8,
            (tags::PIXELS, 16, false) => DType::U16,
            (tags::PIXELS, 16, true) => DType::I16,
            (tags::PIXELS, 32, false) => DType::U32,
            (tags::PIXELS, 32, true) => DType::I32,
            (tags::FLOAT_PIXELS, 32, _) => DType::F32,
            (tags::DOUBLE_PIXELS, 64, _) => DType::F64,
            _ => {
                return Err(Error::format(format!(
                    "pixels of {bits_allocated} bits (BitsAllocated) are not supported"
                )));
            }
        };
        let bits_stored = number(tags::BITS_STORED).filter(|bits| (1..=bits_allocated).contains(bits));
        let bits_stored = bits_stored.unwrap_or(bits_allocated);
        let top = number(tags::HIGH_BIT).map(|bit| bit + 1).filter(|top| (bits_stored..=bits_allocated).contains(top));
        let compression =
            pixels.length.is_none().then(|| Compression::of(&dataset.text(tags::TRANSFER_SYNTAX))).transpose()?;
        let swap = match (parser.big_endian(), cfg!(target_endian = "big")) {
            (true, _) if dtype.size() == 1 && pixels.vr == Some(*b"OW") => 2,
            (file, machine) if file != machine => dtype.size(),
            _ => 1,
        };
        let colour = colour(dataset)?;
        let layout = Self {
            columns: needed(tags::COLUMNS, "Columns")?,
            rows: needed(tags::ROWS, "Rows")?,
            frames: dataset.numbers(tags::NUMBER_OF_FRAMES)?.first().map_or(1, |&frames| (frames as usize).max(1)),
            colour,
            dtype,
            bits_allocated,
            bits_stored: bits_stored as u32,
            low_bits: top.filter(|_| compression.is_none()).map_or(0, |top| top - bits_stored) as u32,
            planar: number(tags::PLANAR_CONFIGURATION) == Some(1),
            swap,
            compression,
            table: table_entry_type(dataset, colour),
        };
        layout.check(pixels.length, parser.remaining())?;
        Ok(layout)
    }

    fn check(&self, length: Option<u64>, remaining: u64) -> Result<()> {
        let Self { columns, rows, frames, .. } = *self;
        if frames > MAX_FRAMES {
            return Err(Error::too_large(format!("the header claims {frames} frames, and the limit is {MAX_FRAMES}")));
        }
        let supported = match self.colour {
            _ if self.compression.is_some() && (self.dtype.is_float() || self.bits_allocated == 1) => false,
            Colour::Grey | Colour::Inverted => true,
            Colour::Palette => matches!(self.bits_allocated, 8 | 16),
            Colour::Ybr422 if self.compression.is_none() && columns % 2 == 1 => false,
            Colour::Ybr | Colour::Ybr422 => self.bits_allocated == 8 || self.dtype == DType::U16,
            Colour::Rgb => self.bits_allocated > 1,
        };
        if !supported {
            return Err(Error::format(format!(
                "{columns} × {rows} pixels of {} bits are not supported with this colour model and compression",
                self.bits_allocated
            )));
        }
        let promised = (self.frame_bits() * frames as u64).div_ceil(8);
        let present = length.unwrap_or(u64::MAX).min(remaining);
        let needed =
            self.compression.map_or(promised, |compression| compression.least_bytes(self.frame_bits() / 8, frames));
        if present < needed {
            return Err(Error::format(format!(
                "the pixel data is truncated: {columns} × {rows} × {frames} pixels need at least {needed} bytes, and the file has {present}"
            )));
        }
        // Beyond padding, a surplus means that the size or the type is not what the header says.
        if length.is_some_and(|length| length >= promised + (self.frame_bits() / 16).max(256)) {
            return Err(Error::format(format!(
                "the header does not fit the pixel data: {columns} × {rows} × {frames} pixels take {promised} bytes, and the file has {present}"
            )));
        }
        Ok(())
    }

    /// Stored samples a pixel.
    pub fn samples(&self) -> usize {
        if matches!(self.colour, Colour::Grey | Colour::Inverted | Colour::Palette) { 1 } else { 3 }
    }

    /// Channels of the image.
    pub fn channels(&self) -> usize {
        if self.colour == Colour::Palette { 3 } else { self.samples() }
    }

    pub fn is_signed(&self) -> bool {
        matches!(self.dtype, DType::I8 | DType::I16 | DType::I32)
    }

    /// The size of a frame once it is unpacked to whole samples.
    pub fn frame_bytes(&self) -> usize {
        self.columns * self.rows * self.samples() * self.dtype.size()
    }

    /// The size of a frame in an uncompressed file.
    pub fn frame_bits(&self) -> u64 {
        let samples = if self.colour == Colour::Ybr422 { 2 } else { self.samples() };
        self.columns as u64 * self.rows as u64 * (samples * self.bits_allocated) as u64
    }

    /// A 16-bit attribute that is signed when the pixels are.
    pub fn stored_value(&self, word: u16) -> i32 {
        if self.is_signed() { (word as i16).into() } else { word.into() }
    }
}

fn colour(dataset: &Dataset) -> Result<Colour> {
    let name = dataset.text(tags::PHOTOMETRIC).to_ascii_uppercase();
    let samples = dataset.number(tags::SAMPLES_PER_PIXEL).unwrap_or(1.0) as usize;
    Ok(match (name.as_str(), samples) {
        ("MONOCHROME2" | "", 1) => Colour::Grey,
        ("MONOCHROME1", 1) => Colour::Inverted,
        // A label map's palette only says how to show its labels.
        ("PALETTE COLOR", 1) if dataset.has(tags::SEGMENTATION_TYPE) => Colour::Grey,
        ("PALETTE COLOR", 1) => Colour::Palette,
        // JPEG 2000 undoes its own colour transforms.
        ("RGB" | "YBR_RCT" | "YBR_ICT", 3) => Colour::Rgb,
        ("YBR_FULL", 3) => Colour::Ybr,
        ("YBR_FULL_422", 3) => Colour::Ybr422,
        _ => {
            return Err(Error::format(format!(
                "the photometric interpretation {name:?} with {samples} samples a pixel is not supported"
            )));
        }
    })
}

/// The type of the entries, if the file has a table.
fn table_entry_type(dataset: &Dataset, colour: Colour) -> Option<DType> {
    match colour {
        Colour::Palette if dataset.words(tags::RED_DESCRIPTOR).get(2) == Some(&8) => Some(DType::U8),
        Colour::Palette => Some(DType::U16),
        Colour::Grey | Colour::Inverted => dataset.items(tags::MODALITY_LUT).first().map(|_| DType::U16),
        _ => None,
    }
}
