//! NumPy's `.npy`: <https://numpy.org/doc/stable/reference/generated/numpy.lib.format.html>.

use crate::base::{Error, Result};
use crate::format::bytes::stream::Stream;
use crate::format::images::entry::{Entry, InFolder, Purpose, Reader, Writer};
use crate::format::images::shared::axes::{axis_letters, image_from_array, reorder};
use crate::format::images::shared::placement::irregularity;
use crate::format::images::shared::stored::{Block, Stored};
use crate::format::{ReadOptions, Reading};
use crate::image::{DType, Image, Metadata, Samples};
use std::io::{Cursor, Write};

pub(in crate::format) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) const ENTRY: Entry = Entry {
    purpose: Purpose::Array,
    reader: Some(Reader {
        name: ".npy",
        recognises: |start| start.bytes.starts_with(MAGIC),
        read: |file, _, reading| read(Stream::plain(file)?, reading),
        in_folder: InFolder::Array,
    }),
    check: |_| Ok(()),
    caveats: |image| irregularity("npy", image.grid()),
    ..Entry::new(&["npy"], Writer::File(|image, _, out| write(&image.shape(), image.samples(), out)))
};

struct Header {
    stored: Stored,
    big_endian: bool,
    fortran: bool,
    shape: Vec<usize>,
}

fn read(mut stream: Stream, reading: &Reading) -> Result<Image> {
    let Header { stored, big_endian, fortran, mut shape } = read_header(&mut stream)?;
    let mut axes = axis_letters(&shape, reading.options.axes.as_deref())?;
    if reading.options.axes.is_none() && matches!(shape[..], [z, y, 3 | 4] if z.min(y) > 4) {
        reading.warn(format!("the shape {shape:?} is taken as z, y, x; if the last axis is colour, give the axes yxc"));
    }
    let samples = Block { stored, big_endian, shape: &shape }.read(stream, reading)?;
    if fortran {
        shape.reverse();
        axes = axes.chars().rev().collect();
    }
    let image = image_from_array(samples, &shape, Some(&axes))?;
    let metadata = Metadata { format: Some("npy"), stored_type: stored.dtype(), ..image.metadata().clone() };
    Ok(image.with_metadata(metadata))
}

/// Reads an array of rows, or one row, and gives the length of a row. There may be more rows than an axis has voxels.
pub(in crate::format) fn decode_rows(bytes: Vec<u8>) -> Result<(usize, Samples)> {
    let mut stream = Stream::plain(Cursor::new(bytes))?;
    let Header { stored, big_endian, fortran, shape } = read_header(&mut stream)?;
    let (rows, width) = match shape[..] {
        [width] => (1, width),
        [rows, width] => (rows, width),
        _ => return Err(Error::format(format!("the array must have rows and columns, but its shape is {shape:?}"))),
    };
    let block = Block { stored, big_endian, shape: &shape };
    let samples = block.read_table(stream, &Reading::new(&ReadOptions::default()))?;
    Ok((width, if fortran && !samples.is_empty() { reorder(&samples, &[width, rows], "xy", "yx")? } else { samples }))
}

fn read_header(stream: &mut Stream) -> Result<Header> {
    let (mut start, mut length) = ([0; 8], [0; 4]);
    stream.fill(&mut start)?;
    stream.fill(&mut length[..if start[6] == 1 { 2 } else { 4 }])?;
    let length = u32::from_le_bytes(length) as usize;
    if !(1..=3).contains(&start[6]) || length > 1 << 16 {
        return Err(Error::format(format!("the .npy header is damaged: version {}, {length} bytes long", start[6])));
    }
    let mut text = vec![0; length];
    stream.fill(&mut text)?;
    let text: String = String::from_utf8_lossy(&text).replace('"', "'").split_whitespace().collect();
    let damaged = |key: &str| Error::format(format!("the .npy header has no valid {key}"));
    let after = |key: &str| text.split_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or_else(|| damaged(key));

    let descr = after("descr")?.strip_prefix('\'').and_then(|rest| rest.split('\'').next()).unwrap_or("of records");
    let mut code = descr.trim_start_matches(['<', '>', '|', '=']).chars();
    let stored = match (code.next(), code.as_str().parse()) {
        (Some('b'), Ok(1)) => Some(Stored::Plain(DType::U8)),
        (Some(letter), Ok(bytes)) => Stored::from_letter(letter, bytes),
        _ => None,
    };
    let stored = stored.ok_or_else(|| {
        Error::format(format!("the array's type {descr:?} is not supported; it must be bool, integer or real"))
    })?;
    let fortran = match after("fortran_order")? {
        rest if rest.starts_with("True") => true,
        rest if rest.starts_with("False") => false,
        _ => return Err(damaged("fortran_order")),
    };
    let (lengths, _) =
        after("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(|| damaged("shape"))?;
    // Python 2 wrote an L after long integers.
    let shape =
        lengths.split_terminator(',').map(|length| length.trim_end_matches('L').parse().map_err(|_| damaged("shape")));
    let big_endian = descr.starts_with('>') || !descr.starts_with('<') && cfg!(target_endian = "big");
    Ok(Header { stored, big_endian, fortran, shape: shape.collect::<Result<_>>()? })
}

/// A whole `.npy` file.
#[cfg(any(feature = "service", test))]
pub(crate) fn encode_array(shape: &[usize], samples: &Samples) -> Vec<u8> {
    [&header(shape, samples.dtype()), samples.as_bytes()].concat()
}

pub(in crate::format) fn write(shape: &[usize], samples: &Samples, out: &mut dyn Write) -> Result<()> {
    out.write_all(&header(shape, samples.dtype()))?;
    Ok(out.write_all(samples.as_bytes())?)
}

fn header(shape: &[usize], dtype: DType) -> Vec<u8> {
    let order = match dtype.size() {
        1 => '|',
        _ if cfg!(target_endian = "big") => '>',
        _ => '<',
    };
    let descr = format!("{order}{}{}", &dtype.to_string()[..1], dtype.size());
    let lengths: String = shape.iter().map(|length| format!("{length}, ")).collect();
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({}), }}", lengths.trim_end());
    // The samples start on a multiple of 64 bytes, after ten bytes of magic, version and length.
    let length = (10 + text.len() + 1).next_multiple_of(64) - 10;
    let text = format!("{text:<width$}\n", width = length - 1);
    [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), text.as_bytes()].concat()
}
