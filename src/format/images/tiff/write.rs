//! Writing TIFF.
//!
//! ImageJ reads a stack as one run of samples, so all pages' samples come first and their directories after. The
//! `tiff` crate's encoder interleaves them, and cannot write any number of channels of any type.

use super::page::{BLACK_IS_ZERO, RGB, UNCOMPRESSED, WHITE_IS_ZERO};
use super::{imagej, ome};
use crate::base::Result;
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::image::{Channels, DType, Image, Quantity};
use std::io::Write;
use tiff::tags::Tag;

/// Whose description a file gets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    ImageJ,
    Ome,
}

/// A tag's values.
enum Values {
    Bytes(Vec<u8>),
    Text(String),
    Short(Vec<u16>),
    Long(Vec<u32>),
    /// An offset or a count of bytes, which BigTIFF widens.
    Wide(u64),
    Ratio(f64),
}

type Tags = Vec<(Tag, Values)>;

pub(super) fn write(image: &Image, dialect: Dialect, out: &mut dyn Write) -> Result<()> {
    let description = image.description();
    let planes = image.grid().size()[2] * image.frames();
    let words = description.channel_names().iter().chain(&description.text).map(String::len).sum::<usize>();
    let most_overhead = planes * (1024 * image.channels() + 8 * words);
    write_as(image, dialect, (image.samples().as_bytes().len() + most_overhead) as u64 > u32::MAX.into(), out)
}

/// The channels that lie side by side in a page: all of a colour's, or else one. ImageJ opens no other kinds of pixel,
/// but those that came from a TIFF stay as they were.
fn samples_in_pixel(image: &Image) -> usize {
    let metadata = image.metadata();
    let is_rgb =
        image.channels() == 3 && (image.dtype() == DType::U8 || image.dtype() == DType::U16 && metadata.picture);
    let stay_together = match metadata.description.channels {
        Channels::Samples => true,
        Channels::Separate(_) => false,
        Channels::Unknown => metadata.alpha || is_rgb && metadata.description.quantity == Quantity::Intensities,
    };
    if stay_together { image.channels() } else { 1 }
}

fn write_as(image: &Image, dialect: Dialect, big: bool, out: &mut dyn Write) -> Result<()> {
    const DATA_START: u64 = 16;
    let [x, y, z] = image.grid().size();
    let samples = samples_in_pixel(image);
    let order = if samples > 1 { IMAGE_ORDER } else { "tzcyx" };
    let data = reorder(image.samples(), &[image.frames(), z, y, x, image.channels()], IMAGE_ORDER, order)?;
    let data = data.as_bytes();
    let pages = image.frames() * z * image.channels() / samples;
    let page_bytes = (data.len() / pages) as u64;
    let mut position = (DATA_START + data.len() as u64).next_multiple_of(2);
    let mut header = (if cfg!(target_endian = "big") { b"MM" } else { b"II" }).to_vec();
    header.extend(bytemuck::cast_slice::<u16, u8>(if big { &[43, 8, 0] } else { &[42] }));
    header.extend(wide(position, big));
    header.resize(DATA_START as usize, 0);
    out.write_all(&header)?;
    out.write_all(data)?;

    let mut tail = vec![0; data.len() % 2];
    for page in 0..pages {
        let mut tags = page_tags(image, samples);
        tags.push((Tag::StripOffsets, Values::Wide(DATA_START + page as u64 * page_bytes)));
        tags.push((Tag::StripByteCounts, Values::Wide(page_bytes)));
        if page == 0 {
            tags.extend(stack_tags(image, dialect, samples, pages));
        }
        tags.sort_by_key(|(tag, _)| tag.to_u16());
        let bytes = directory(&tags, position, page + 1 == pages, big);
        position += bytes.len() as u64;
        tail.extend(bytes);
    }
    Ok(out.write_all(&tail)?)
}

fn page_tags(image: &Image, samples: usize) -> Tags {
    const UNASSOCIATED_ALPHA: u16 = 2;
    const CENTIMETRE: u16 = 3;
    let [width, height, _] = image.grid().size().map(|length| length as u32);
    let dtype = image.dtype();
    let short = |value| Values::Short(vec![value]);
    let photometric = match samples {
        3 => RGB,
        4 if image.metadata().alpha => RGB,
        1 if image.metadata().inverted => WHITE_IS_ZERO,
        _ => BLACK_IS_ZERO,
    };
    let sample_format = if dtype.is_float() { 3 } else { 1 + u16::from(dtype.range().0 < 0.0) };
    let mut tags = vec![
        (Tag::ImageWidth, Values::Long(vec![width])),
        (Tag::ImageLength, Values::Long(vec![height])),
        (Tag::BitsPerSample, Values::Short(vec![8 * dtype.size() as u16; samples])),
        (Tag::Compression, short(UNCOMPRESSED)),
        (Tag::PhotometricInterpretation, short(photometric)),
        (Tag::SamplesPerPixel, short(samples as u16)),
        (Tag::RowsPerStrip, Values::Long(vec![height])),
        (Tag::SampleFormat, Values::Short(vec![sample_format; samples])),
    ];
    let mut extras = vec![0; samples - if photometric == RGB { 3 } else { 1 }];
    if let Some(last) = extras.last_mut() {
        *last = if image.metadata().alpha { UNASSOCIATED_ALPHA } else { 0 };
        tags.push((Tag::ExtraSamples, Values::Short(extras)));
    }
    if image.grid().is_measured() {
        let [x, y, _] = image.grid().spacing().map(|step| Values::Ratio(10.0 / step));
        tags.extend([(Tag::XResolution, x), (Tag::YResolution, y), (Tag::ResolutionUnit, short(CENTIMETRE))]);
    }
    tags
}

/// What the first page says of them all.
fn stack_tags(image: &Image, dialect: Dialect, samples: usize, pages: usize) -> Tags {
    if dialect == Dialect::Ome {
        return vec![(Tag::ImageDescription, Values::Text(ome::describe(image, samples)))];
    }
    let Some(text) = imagej::describe(image, image.channels() / samples) else { return Tags::new() };
    let mut tags = vec![(Tag::ImageDescription, Values::Text(text))];
    let names = image.description().channel_names();
    if !names.is_empty() {
        let (lengths, items) = imagej::write_labels(names, pages);
        tags.push((Tag::Unknown(imagej::LENGTHS_TAG), Values::Long(lengths)));
        tags.push((Tag::Unknown(imagej::ITEMS_TAG), Values::Bytes(items)));
    }
    tags
}

fn wide(value: u64, big: bool) -> Vec<u8> {
    if big { value.to_ne_bytes().into() } else { (value as u32).to_ne_bytes().into() }
}

/// A directory that starts at `position`, followed by the values that do not fit in it.
fn directory(tags: &Tags, position: u64, last: bool, big: bool) -> Vec<u8> {
    let word = if big { 8 } else { 4 };
    let mut bytes = if big { wide(tags.len() as u64, true) } else { (tags.len() as u16).to_ne_bytes().into() };
    let end = position + (bytes.len() + tags.len() * (4 + 2 * word) + word) as u64;
    let mut overflow = Vec::new();
    for (tag, values) in tags {
        let (kind, count, mut value): (u16, usize, Vec<u8>) = match values {
            Values::Bytes(bytes) => (1, bytes.len(), bytes.clone()),
            Values::Text(text) => (2, text.len() + 1, [text.as_bytes(), &[0]].concat()),
            Values::Short(values) => (3, values.len(), bytemuck::cast_slice(values).into()),
            Values::Long(values) => (4, values.len(), bytemuck::cast_slice(values).into()),
            Values::Wide(value) => (if big { 16 } else { 4 }, 1, wide(*value, big)),
            Values::Ratio(value) => {
                let below = (f64::from(i32::MAX) / value.max(1.0)).floor().max(1.0);
                (5, 1, bytemuck::cast_slice(&[(value * below).round() as u32, below as u32]).into())
            }
        };
        value.resize(value.len().next_multiple_of(2).max(word), 0);
        if value.len() > word {
            let offset = wide(end + overflow.len() as u64, big);
            overflow.extend(std::mem::replace(&mut value, offset));
        }
        bytes.extend([&tag.to_u16().to_ne_bytes()[..], &kind.to_ne_bytes(), &wide(count as u64, big), &value].concat());
    }
    bytes.extend(wide(if last { 0 } else { end + overflow.len() as u64 }, big));
    [bytes, overflow].concat()
}

#[cfg(test)]
mod tests {
    use crate::image::{Grid, Image};

    /// No other test writes the 4 GiB that call for BigTIFF.
    #[test]
    fn the_tiff_crate_reads_our_bigtiff() {
        let values: Vec<i16> = (-60..60).collect();
        let grid = Grid::new(&[5, 2, 4]).unwrap().with_spacing(&[0.5, 0.25, 2.0]).unwrap();
        let mut file = tempfile::NamedTempFile::new().unwrap();
        let image = Image::with_layout(grid, 3, 1, values.clone()).unwrap();
        super::write_as(&image, super::Dialect::ImageJ, true, &mut file).unwrap();
        let back = crate::format::read(file.path()).unwrap();
        assert_eq!((back.shape(), back.samples().to_vec::<i16>()), (vec![4, 2, 5, 3], values));
        assert_eq!(back.grid().spacing(), [0.5, 0.25, 2.0]);
    }
}
