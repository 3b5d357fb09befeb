//! Reading TIFF.

use super::description::Stack;
use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::stream::{bytes_left, cut_short};
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::space;
use crate::format::images::shared::stored::Stored;
use crate::format::reading::check_axes;
use crate::image::{DType, Grid, Image, Metadata, Samples};
use std::fs::File;
use std::io::{BufReader, Seek};
use tiff::decoder::ifd::Value;
use tiff::tags::{SampleFormat, Tag};
use tiff::{ColorType, TiffError};

type Decoder<'a> = tiff::decoder::Decoder<BufReader<&'a File>>;

/// What the pages of a stack must have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Page {
    width: usize,
    height: usize,
    samples: usize,
    stored: Stored,
    /// One bit a pixel, eight to a byte.
    bilevel: bool,
    /// Each of a pixel's samples is in a plane of its own.
    planar: bool,
}

pub(in crate::format) fn read(mut file: File, reading: &Reading) -> Result<Image> {
    let file_bytes = bytes_left(&mut file)?;
    let mut decoder = open(&file)?;
    let page = Page::of(&mut decoder)?;
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let resolution = resolution(&mut decoder, Tag::XResolution).zip(resolution(&mut decoder, Tag::YResolution));
    let mut number = |tag| decoder.find_tag_unsigned_vec::<u16>(tag).ok().flatten().unwrap_or_default();
    let (alpha, centimetres) = (matches!(number(Tag::ExtraSamples)[..], [1 | 2]), number(Tag::ResolutionUnit) == [3]);
    // The most that a byte can grow to: none without compression, else more than LZW, the tightest, allows.
    let growth = if matches!(number(Tag::Compression)[..], [] | [1]) { 1.0 } else { 4096.0 };

    let mut pages = 0;
    each_page(decoder, |decoder| {
        pages += 1;
        check_axes(&[pages])?;
        match Page::of(decoder)? {
            other if other == page => Ok(()),
            other => Err(Error::format(format!(
                "its pages are not one stack: the first is {page}, and page {pages} {other}"
            ))),
        }
    })?;
    let stack = Stack::new(&description, pages, page.samples, resolution.map(Into::into))?;
    if page.samples > 1 && stack.length('c') > 1 {
        return Err(Error::format("channels of colour pictures are not supported"));
    }
    let (carrier, counts) = (page.stored.carrier(), [pages, page.height, page.width, page.samples]);
    check_axes(&counts)?;
    let bytes = counts.iter().fold(carrier.size() as f64, |bytes, &count| bytes * count as f64);
    if !page.bilevel && bytes > file_bytes as f64 * growth {
        return Err(cut_short(bytes, &format!("the file has only {file_bytes}")));
    }
    let len = reading.admit(&counts, carrier.size())?;
    let carried = Samples::build(carrier, &[len], |bytes| {
        let mut targets = bytes.chunks_mut(len / pages * carrier.size());
        each_page(open(&file)?, |decoder| targets.next().map_or(Ok(()), |target| page.decode(decoder, target)))
    })?;

    let mut axes: Vec<_> = stack.axes.iter().copied().filter(|axis| axis.1 > 1).collect();
    let plane = axes.len();
    axes.extend([('y', page.height), ('x', page.width)]);
    if page.samples > 1 {
        axes.insert(if page.planar { plane } else { axes.len() }, ('c', page.samples));
    }
    let (letters, shape): (String, Vec<usize>) = axes.into_iter().unzip();
    let samples = reorder(&page.stored.settle(carried, reading)?, &shape, &letters, IMAGE_ORDER)?;

    let mut grid =
        Grid::new(&[page.width, page.height, stack.length('z')][..if stack.length('z') > 1 { 3 } else { 2 }])?;
    // Dots per inch are nearly always a printer's default, and so are not taken for a spacing.
    if let Some(spacing) = stack.spacing.or(resolution.filter(|_| centimetres).map(|(x, y)| [10.0 / x, 10.0 / y, 1.0]))
    {
        grid = space(grid, spacing)?;
    }
    let metadata = Metadata {
        format: Some("tiff"),
        stored_type: page.stored.dtype(),
        picture: pages == 1,
        alpha: alpha && matches!(page.samples, 2 | 4),
        time_step: stack.time_step,
        ..Metadata::default()
    };
    Ok(Image::with_layout(grid, page.samples * stack.length('c'), stack.length('t'), samples)?.with_metadata(metadata))
}

/// A decoder at the first page.
fn open(mut file: &File) -> Result<Decoder<'_>> {
    file.rewind()?;
    // The limit on a strip's size is lifted, since a page may be one strip and is checked against the file's length.
    let mut limits = tiff::decoder::Limits::default();
    limits.intermediate_buffer_size = usize::MAX;
    Ok(Decoder::new(BufReader::new(file)).map_err(explain)?.with_limits(limits))
}

/// Visits the first page, and each later one that is not a thumbnail.
fn each_page(mut decoder: Decoder, mut visit: impl FnMut(&mut Decoder) -> Result<()>) -> Result<()> {
    visit(&mut decoder)?;
    while decoder.more_images() {
        decoder.next_image().map_err(explain)?;
        if decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType).map_err(explain)?.unwrap_or(0) & 1 == 0 {
            visit(&mut decoder)?;
        }
    }
    Ok(())
}

fn resolution(decoder: &mut Decoder, tag: Tag) -> Option<f64> {
    match decoder.find_tag(tag).ok()?? {
        Value::Rational(above @ 1.., below @ 1..) => Some(f64::from(above) / f64::from(below)),
        _ => None,
    }
}

impl Page {
    fn of(decoder: &mut Decoder) -> Result<Self> {
        let (width, height) = decoder.dimensions().map_err(explain)?;
        check_axes(&[width as usize, height as usize])?;
        let (color, layout) = (decoder.colortype().map_err(explain)?, decoder.image_buffer_layout().map_err(explain)?);
        let (bits, samples) = match color {
            ColorType::Gray(bits) => (bits, 1),
            ColorType::RGB(bits) => (bits, 3),
            ColorType::RGBA(bits) => (bits, 4),
            ColorType::Multiband { bit_depth, num_samples } => (bit_depth, num_samples.into()),
            other => return Err(Error::format(format!("its colours are {other:?}; only grey and RGB are supported"))),
        };
        let bilevel = (bits, samples) == (1, 1);
        let stored = match layout.sample_format {
            _ if bilevel => Some(Stored::Plain(DType::U8)),
            _ if bits % 8 != 0 => None,
            SampleFormat::Uint => Stored::from_letter('u', usize::from(bits / 8)),
            SampleFormat::Int => Stored::from_letter('i', usize::from(bits / 8)),
            SampleFormat::IEEEFP => Stored::from_letter('f', usize::from(bits / 8)),
            _ => None,
        };
        let unsupported =
            || Error::format(format!("samples of {bits} bits ({:?}) are not supported", layout.sample_format));
        let (width, height, stored) = (width as usize, height as usize, stored.ok_or_else(unsupported)?);
        Ok(Self { width, height, samples, stored, bilevel, planar: layout.planes > 1 })
    }

    fn decode(&self, decoder: &mut Decoder, target: &mut [u8]) -> Result<()> {
        decoder.read_image_bytes(target).map_err(explain)?;
        if self.bilevel {
            // From the end, so that no packed byte is overwritten before it has been read.
            for index in (0..target.len()).rev() {
                let (y, x) = (index / self.width, index % self.width);
                target[index] = target[y * self.width.div_ceil(8) + x / 8] >> (7 - x % 8) & 1;
            }
        }
        Ok(())
    }
}

impl std::fmt::Display for Page {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} × {} with {} × {} a pixel", self.width, self.height, self.samples, self.stored.carrier())
    }
}

fn explain(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
            Error::format("the file is cut short")
        }
        TiffError::LimitsExceeded => Error::too_large("a TIFF tag or strip is too large"),
        TiffError::UnsupportedError(error) => Error::format(format!("this kind of TIFF is not supported: {error}")),
        error => Error::format(format!("the TIFF is damaged: {error}")),
    }
}
