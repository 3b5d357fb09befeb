//! Writing TIFF.
//!
//! ImageJ reads a stack as one run of samples, so all pages' samples come first and their directories after. The
//! `tiff` crate's encoder interleaves them, and cannot write any number of channels of any type.

use crate::base::Result;
use crate::image::{Geometry, Image};
use std::io::Write;

/// A tag's values.
enum Values {
    Text(String),
    Short(Vec<u16>),
    Long(u32),
    /// An offset or a count of bytes, which BigTIFF widens.
    Wide(u64),
    Ratio(f64),
}

pub(in crate::format) fn write(image: &Image, out: &mut dyn Write) -> Result<()> {
    let pages = image.grid().size()[2] * image.frames();
    let most = image.samples().as_bytes().len() as u64 + (pages * (1024 + 6 * image.channels())) as u64;
    write_as(image, most > u32::MAX.into(), out)
}

fn write_as(image: &Image, big: bool, out: &mut dyn Write) -> Result<()> {
    let (data, pages) = (image.samples().as_bytes(), image.grid().size()[2] * image.frames());
    let (start, page_bytes) = (16, (data.len() / pages) as u64);
    let mut position = (start + data.len() as u64).next_multiple_of(2);
    let mut header = (if cfg!(target_endian = "big") { b"MM" } else { b"II" }).to_vec();
    header.extend(bytemuck::cast_slice::<u16, u8>(if big { &[43, 8, 0] } else { &[42] }));
    header.extend(wide(position, big));
    header.resize(start as usize, 0);
    out.write_all(&header)?;
    out.write_all(data)?;

    let mut tail = vec![0; data.len() % 2];
    for page in 0..pages {
        let mut tags = page_tags(image);
        tags.extend([(273, Values::Wide(start + page as u64 * page_bytes)), (279, Values::Wide(page_bytes))]);
        tags.extend(description(image).filter(|_| page == 0).map(|text| (270, Values::Text(text))));
        tags.sort_by_key(|tag| tag.0);
        let bytes = directory(&tags, position, page + 1 == pages, big);
        position += bytes.len() as u64;
        tail.extend(bytes);
    }
    Ok(out.write_all(&tail)?)
}

/// The spacing in centimetres, the only metric unit that TIFF has.
fn spacing(image: &Image) -> Option<[f64; 3]> {
    (image.grid().geometry() != Geometry::None).then(|| image.grid().spacing().map(|step| step / 10.0))
}

fn page_tags(image: &Image) -> Vec<(u16, Values)> {
    let ([width, height, _], channels, dtype) = (image.grid().size(), image.channels(), image.dtype());
    let short = |value| Values::Short(vec![value]);
    let rgb = channels == 3 || channels == 4 && image.metadata().alpha;
    let sample_format = if dtype.is_float() { 3 } else { 1 + u16::from(dtype.range().0 < 0.0) };
    let mut tags = vec![
        (256, Values::Long(width as u32)),
        (257, Values::Long(height as u32)),
        (258, Values::Short(vec![8 * dtype.size() as u16; channels])), // bits a sample
        (259, short(1)),                                               // no compression
        (262, short(if rgb { 2 } else { 1 })),                         // RGB, or grey with black at zero
        (277, short(channels as u16)),
        (278, Values::Long(height as u32)), // rows a strip
        (339, Values::Short(vec![sample_format; channels])),
    ];
    let mut extras = vec![0; channels - if rgb { 3 } else { 1 }];
    if let Some(last) = extras.last_mut() {
        *last = if image.metadata().alpha { 2 } else { 0 };
        tags.push((338, Values::Short(extras)));
    }
    if let Some([x, y, _]) = spacing(image) {
        tags.extend([(282, Values::Ratio(1.0 / x)), (283, Values::Ratio(1.0 / y)), (296, short(3))]);
    }
    tags
}

/// ImageJ's description of a stack, which other programs read too.
fn description(image: &Image) -> Option<String> {
    let (slices, frames) = (image.grid().size()[2], image.frames());
    let mut text = format!("ImageJ=1.11a\nimages={}\nslices={slices}\n", slices * frames);
    text.extend((frames > 1).then(|| format!("frames={frames}\nhyperstack=true\n")));
    text.extend(image.metadata().time_step.map(|step| format!("finterval={step}\n")));
    text.extend(spacing(image).filter(|_| !image.grid().is_uneven()).map(|[.., z]| format!("unit=cm\nspacing={z}\n")));
    (slices * frames > 1).then_some(text)
}

fn wide(value: u64, big: bool) -> Vec<u8> {
    if big { value.to_ne_bytes().into() } else { (value as u32).to_ne_bytes().into() }
}

/// A directory that starts at `position`, followed by the values that do not fit in it.
fn directory(tags: &[(u16, Values)], position: u64, last: bool, big: bool) -> Vec<u8> {
    let word = if big { 8 } else { 4 };
    let mut bytes = if big { wide(tags.len() as u64, true) } else { (tags.len() as u16).to_ne_bytes().into() };
    let end = position + (bytes.len() + tags.len() * (4 + 2 * word) + word) as u64;
    let mut overflow = Vec::new();
    for (tag, values) in tags {
        let (kind, count, mut value): (u16, usize, Vec<u8>) = match values {
            Values::Text(text) => (2, text.len() + 1, [text.as_bytes(), &[0]].concat()),
            Values::Short(values) => (3, values.len(), bytemuck::cast_slice(values).into()),
            Values::Long(value) => (4, 1, value.to_ne_bytes().into()),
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
        bytes.extend([&tag.to_ne_bytes()[..], &kind.to_ne_bytes(), &wide(count as u64, big), &value].concat());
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
        super::write_as(&Image::with_layout(grid, 3, 1, values.clone()).unwrap(), true, &mut file).unwrap();
        let back = crate::format::read(file.path()).unwrap();
        assert_eq!((back.shape(), back.samples().to_vec::<i16>()), (vec![4, 2, 5, 3], values));
        assert_eq!(back.grid().spacing(), [0.5, 0.25, 2.0]);
    }
}
