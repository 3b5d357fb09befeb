//! FreeSurfer's MGH (`.mgh`), and the same in gzip (`.mgz`). It is big endian, and its space is RAS.

use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::gzip;
use crate::format::bytes::input::Input;
use crate::format::bytes::stream::Stream;
use crate::format::images::entry::{Contents, Entry, InFolder, Reader, Writer};
use crate::format::images::shared::placement::{RAS_TO_LPS, place};
use crate::format::images::shared::stored::{Block, Stored, swap_bytes};
use crate::image::{DType, Description, Grid, Image, Metadata, Quantity, Samples};
use glam::DVec3;
use std::io::Write;
use std::path::Path;

pub(super) const PLAIN: Entry = Entry {
    reader: Some(Reader {
        name: "MGH",
        recognises: |start| Header::parse(start.content()).is_some(),
        read,
        in_folder: InFolder::Volume,
    }),
    check,
    caveats,
    ..Entry::new(&["mgh"], Writer::File(|image, _, out| write(image, None, out)))
};

pub(super) const GZIPPED: Entry = Entry {
    extensions: &["mgz"],
    media_type: "application/gzip",
    reader: None,
    writer: Writer::File(|image, threads, out| write(image, Some(threads), out)),
    ..PLAIN
};

const HEADER_BYTES: usize = 284;
/// Where the flag that says that the geometry is set stands. Fifteen floats of geometry follow it.
const GEOMETRY_AT: usize = 28;
/// The footer starts with five floats: the repetition time in milliseconds, and other parameters of the scan.
const PARAMETER_BYTES: usize = 20;
/// How much of the footer is searched for a colour table.
const MAX_FOOTER_BYTES: u64 = 1 << 20;

const TYPES: [(u32, DType); 5] = [(0, DType::U8), (1, DType::I32), (3, DType::F32), (4, DType::I16), (10, DType::U16)];
/// The version's second byte says what the values are.
const INTENT_LABELS: u32 = 1;
const TAG_COLOR_TABLE: u32 = 1;

struct Header {
    intent: u32,
    size: [usize; 3],
    frames: usize,
    type_code: u32,
}

impl Header {
    /// The format has no magic number, so this checks that the first six fields are plausible.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let [version, x, y, z, frames, type_code] = bytes.as_chunks().0.first_chunk()?.map(u32::from_be_bytes);
        let lengths_fit = [x, y, z, frames].iter().all(|length| (1..1 << 31).contains(length));
        (version & 0xffff_00ff == 1 && lengths_fit && type_code < 16).then(|| Self {
            intent: version >> 8,
            size: [x, y, z].map(|length| length as usize),
            frames: frames as usize,
            type_code,
        })
    }
}

fn read(file: Input, _: &Path, reading: &Reading) -> Result<Image> {
    let mut stream = Stream::detect(file)?;
    let mut bytes = [0; HEADER_BYTES];
    stream.fill(&mut bytes)?;
    let header = Header::parse(&bytes).ok_or_else(|| Error::format("the MGH header is damaged"))?;
    let Some(&(_, dtype)) = TYPES.iter().find(|&&(code, _)| code == header.type_code) else {
        let known = "uchar, short, ushort, int or float";
        return Err(Error::format(format!("MGH type {} is not supported; it must be {known}", header.type_code)));
    };
    let [x, y, z] = header.size;
    let block = Block { stored: Stored::Plain(dtype), big_endian: true, shape: &[header.frames, z, y, x] };
    let samples = block.read_start(&mut stream, reading)?;
    let footer = stream.rest(MAX_FOOTER_BYTES)?;

    let repetition_time = footer.first_chunk().map(|&bytes| f64::from(f32::from_be_bytes(bytes)) / 1e3);
    let is_labels = header.intent == INTENT_LABELS || has_color_table(&footer);
    let metadata = Metadata {
        format: Some("mgh"),
        stored_type: Some(dtype),
        time_step: repetition_time.filter(|&step| header.frames > 1 && step.is_finite() && step > 0.0),
        description: Description::of(if is_labels { Quantity::Labels } else { Quantity::Intensities }),
        ..Metadata::default()
    };
    let grid = grid(header.size, &bytes[GEOMETRY_AT..])?;
    Ok(Image::with_layout(grid, 1, header.frames, samples)?.with_metadata(metadata))
}

/// The geometry is the spacing, each axis's direction, and the position of the index that is half the size.
fn grid(size: [usize; 3], geometry: &[u8]) -> Result<Grid> {
    let grid = Grid::new(&size)?;
    if i16::from_be_bytes([geometry[0], geometry[1]]) <= 0 {
        return Ok(grid);
    }
    let floats = geometry[2..].as_chunks().0;
    let vector = |index: usize| DVec3::from([0, 1, 2].map(|axis| f32::from_be_bytes(floats[3 * index + axis]).into()));
    let steps = [0, 1, 2].map(|axis| vector(1 + axis) * RAS_TO_LPS * vector(0)[axis]);
    let to_middle: DVec3 = (0..3).map(|axis| steps[axis] * size[axis] as f64 / 2.0).sum();
    place(grid, steps, vector(4) * RAS_TO_LPS - to_middle)
}

/// After the scan's parameters come tags, each with its length in 64 bits, but for the colour table's.
fn has_color_table(footer: &[u8]) -> bool {
    let mut tags = footer.get(PARAMETER_BYTES..).unwrap_or_default();
    while let Some((&tag, rest)) = tags.split_first_chunk() {
        if u32::from_be_bytes(tag) == TAG_COLOR_TABLE {
            return true;
        }
        let Some((&length, rest)) = rest.split_first_chunk() else { break };
        tags =
            usize::try_from(u64::from_be_bytes(length)).ok().and_then(|length| rest.get(length..)).unwrap_or_default();
    }
    false
}

fn check(contents: &Contents) -> Result<()> {
    if contents.channels > 1 {
        return contents.refuse(format!("holds one value a voxel, not {} channels; write .nii.gz", contents.channels));
    }
    contents.check_even()
}

/// The nearest of the four types that every version of FreeSurfer reads.
fn stored_type(image: &Image) -> DType {
    match image.dtype() {
        DType::U8 => DType::U8,
        DType::I8 | DType::I16 => DType::I16,
        DType::U16 | DType::I32 => DType::I32,
        DType::U32 if image.statistics().range.1 <= i32::MAX.into() => DType::I32,
        _ => DType::F32,
    }
}

fn caveats(image: &Image) -> Vec<String> {
    let rounded = stored_type(image) == DType::F32 && image.dtype() != DType::F32;
    Vec::from_iter(rounded.then(|| format!("MGH has no {}, so the values are rounded to f32", image.dtype())))
}

fn write(image: &Image, gzip_threads: Option<usize>, out: &mut (dyn Write + Send)) -> Result<()> {
    let dtype = stored_type(image);
    let converted = image.samples().convert(dtype)?;
    let samples = Samples::build(dtype, &[converted.len()], |bytes| {
        bytes.copy_from_slice(converted.as_bytes());
        if cfg!(target_endian = "little") {
            swap_bytes(bytes, dtype.size());
        }
        Ok(())
    })?;
    let mut footer = ((1e3 * image.metadata().time_step.unwrap_or(0.0)) as f32).to_be_bytes().to_vec();
    footer.resize(PARAMETER_BYTES, 0);
    let parts = [&header(image, dtype), samples.as_bytes(), &footer];
    match gzip_threads {
        Some(threads) => gzip::write(&parts, [dtype.size(), dtype.size() * image.grid().size()[0]], threads, out),
        None => Ok(parts.iter().try_for_each(|part| out.write_all(part))?),
    }
}

fn header(image: &Image, dtype: DType) -> Vec<u8> {
    let grid = image.grid();
    let [x, y, z] = grid.size().map(|length| length as u32);
    let type_code = TYPES.iter().find(|&&(_, known)| known == dtype).map_or(0, |&(code, _)| code);
    let mut bytes = [1, x, y, z, image.frames() as u32, type_code, 0].map(u32::to_be_bytes).concat();
    bytes.extend(1i16.to_be_bytes());
    let directions = [0, 1, 2].map(|axis| grid.step(axis).normalize() * RAS_TO_LPS);
    let middle = DVec3::from(grid.index_to_lps(grid.size().map(|length| length as f64 / 2.0))) * RAS_TO_LPS;
    for vector in [grid.spacing().into(), directions[0], directions[1], directions[2], middle] {
        bytes.extend(vector.to_array().map(|value| ((value + 0.0) as f32).to_be_bytes()).concat());
    }
    bytes.resize(HEADER_BYTES, 0);
    bytes
}
