//! MetaImage (`.mha`, `.mhd`), the format of ITK's MetaIO library. Its space is LPS.

use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::input::Input;
use crate::format::bytes::text::quote;
use crate::format::images::entry::{Entry, InFolder, Reader, Start, Writer};
use crate::format::images::shared::placement::{axes_to_write, may_be_vectors, place};
use crate::format::images::shared::stored::{Block, Stored};
use crate::format::images::shared::text_header::{
    Data, Encoding, Fields, Lines, QUANTITY_KEY, data_files, join, key, missing, one_line, quantity_named,
    quantity_word, with_raw, write_attached, write_detached,
};
use crate::image::{DType, Description, Fact, Grid, Image, Metadata, Quantity, Space, Vectors};
use glam::DVec3;
use std::path::{Path, PathBuf};

pub(super) const ATTACHED: Entry = Entry {
    reader: Some(Reader { name: "MetaImage", recognises, read, in_folder: InFolder::Volume }),
    keeps,
    ..Entry::new(&["mha"], Writer::File(|image, _, out| write_attached(image, header, out)))
};

pub(super) const DETACHED: Entry = Entry {
    keeps,
    ..Entry::new(&["mhd"], Writer::Pair { paths: with_raw, write: |image, data| write_detached(image, header, data) })
};

/// MetaIO's buffer for a comment has room for this and an end mark.
const MAX_COMMENT_BYTES: usize = 254;

/// Each type's usual name comes before its other. MetaIO's `LONG` has 32 bits on every system.
const TYPES: [(&str, Stored); 12] = [
    ("MET_UCHAR", Stored::Plain(DType::U8)),
    ("MET_CHAR", Stored::Plain(DType::I8)),
    ("MET_USHORT", Stored::Plain(DType::U16)),
    ("MET_SHORT", Stored::Plain(DType::I16)),
    ("MET_UINT", Stored::Plain(DType::U32)),
    ("MET_INT", Stored::Plain(DType::I32)),
    ("MET_ULONG", Stored::Plain(DType::U32)),
    ("MET_LONG", Stored::Plain(DType::I32)),
    ("MET_ULONG_LONG", Stored::U64),
    ("MET_LONG_LONG", Stored::I64),
    ("MET_FLOAT", Stored::Plain(DType::F32)),
    ("MET_DOUBLE", Stored::Plain(DType::F64)),
];

/// The format has no magic, so this looks for a field that it always starts with.
fn recognises(start: &Start) -> bool {
    start
        .text()
        .lines()
        .filter_map(|line| line.split_once('='))
        .any(|(name, _)| matches!(&*key(name), "objecttype" | "ndims"))
}

fn keeps(fact: Fact, _: &Image) -> bool {
    matches!(fact, Fact::Labels | Fact::Statistic | Fact::Dose | Fact::VectorAxes)
}

fn read(file: Input, path: &Path, reading: &Reading) -> Result<Image> {
    let mut lines = Lines::new(file)?;
    let (fields, files) = read_header(&mut lines, path)?;
    let sizes = fields.sizes("NDims", "DimSize")?;
    if !(2..=4).contains(&sizes.len()) {
        return Err(Error::format(format!("an image has two to four dimensions, but NDims is {}", sizes.len())));
    }
    let name = fields.require("ElementType")?;
    let stored = TYPES.iter().find(|(known, _)| *known == name.to_uppercase().trim_end_matches("_ARRAY"));
    let &(_, stored) = stored.ok_or_else(|| Error::format(format!("the type {} is not supported", quote(name))))?;
    let encoding = match (flag(&fields, "BinaryData")?, flag(&fields, "CompressedData")?) {
        (_, Some(true)) => Encoding::Compressed,
        (Some(false), _) => Encoding::Text,
        _ => Encoding::Raw,
    };
    let big_endian = flag(&fields, "BinaryDataByteOrderMSB")?.or(flag(&fields, "ElementByteOrderMSB")?) == Some(true);
    let channels = fields.number("ElementNumberOfChannels")?.unwrap_or(1);
    let skip: i64 = fields.number("HeaderSize")?.unwrap_or(0);
    if skip > 0 && files.is_empty() {
        return Err(Error::format("a HeaderSize above zero is supported only for a detached data file"));
    }

    let shape: Vec<usize> = sizes.iter().rev().copied().chain([channels]).collect();
    let block = Block { stored, big_endian, shape: &shape };
    let data = Data { block, encoding, files, file_skip: (0, skip.max(0) as u64), byte_skip: skip.min(0) };
    let samples = data.read(lines, reading)?;
    let (grid, time_step) = grid(&fields, &sizes)?;
    // The format does not say what channels are, but this is how ITK and elastix write their fields.
    let are_vectors = may_be_vectors(&grid, channels, samples.dtype());
    let unsaid = if are_vectors { Quantity::Vectors(Vectors::Plain) } else { Quantity::Intensities };
    let description = Description {
        text: fields.get("Comment").filter(|text| !text.is_empty()).map(str::to_owned),
        ..Description::of(fields.get(QUANTITY_KEY).and_then(quantity_named).unwrap_or(unsaid))
    };
    let metadata = Metadata {
        format: Some("metaimage"),
        stored_type: stored.dtype(),
        time_step,
        description,
        ..Metadata::default()
    };
    Ok(Image::with_layout(grid, channels, sizes.get(3).copied().unwrap_or(1), samples)?.with_metadata(metadata))
}

/// The fields, and the data files unless the samples follow the header.
fn read_header(lines: &mut Lines, path: &Path) -> Result<(Fields, Vec<PathBuf>)> {
    let (mut fields, mut files) = (Fields::default(), None);
    while let Some(line) = lines.next()? {
        match line.split_once('=').map(|(name, value)| (name, key(name), value.trim())) {
            _ if line.is_empty() || line.starts_with('#') || line.starts_with("//") => {}
            Some((_, key, value)) if key == "elementdatafile" => {
                if value.eq_ignore_ascii_case("local") {
                    return Ok((fields, Vec::new()));
                }
                files = Some(data_files(value, lines, path)?);
            }
            Some((_, key, _)) if key == "comment" && fields.get("Comment").is_some() => {}
            Some((name, _, value)) => fields.insert(name, value)?,
            None => return Err(Error::format(format!("the header's line {} is not `Field = value`", quote(&line)))),
        }
    }
    Ok((fields, files.ok_or_else(|| missing("ElementDataFile"))?))
}

fn flag(fields: &Fields, name: &str) -> Result<Option<bool>> {
    let parse = |value: &str| match key(value).as_str() {
        "true" | "t" | "1" => Ok(true),
        "false" | "f" | "0" => Ok(false),
        _ => Err(Error::format(format!("{name} must be True or False, not {}", quote(value)))),
    };
    fields.get(name).map(parse).transpose()
}

/// The grid, and the step along a fourth axis. As in ITK, `AnatomicalOrientation` does not count.
fn grid(fields: &Fields, sizes: &[usize]) -> Result<(Grid, Option<f64>)> {
    let (n, rank) = (sizes.len(), sizes.len().min(3));
    let any = |names: &[&str], count| {
        names.iter().find_map(|name| fields.numbers::<f64>(name, count).transpose()).transpose()
    };
    let stated_spacing = any(&["ElementSpacing", "ElementSize"], n)?;
    let stated_origin = any(&["Offset", "Position", "Origin"], n)?;
    let space = Space { unitless: stated_spacing.is_none() && stated_origin.is_none(), ..Space::default() };
    let spacing = stated_spacing.unwrap_or(vec![1.0; n]);
    let origin = stated_origin.unwrap_or(vec![0.0; n]);
    let directions = any(&["TransformMatrix", "Rotation", "Orientation"], n * n)?;
    let vector = |values: &[f64]| DVec3::new(values[0], values[1], if rank == 3 { values[2] } else { 0.0 });
    // The matrix lists the direction of x, then that of y, and so on.
    let steps = [0, 1, 2].map(|axis| match &directions {
        _ if axis >= rank => DVec3::ZERO,
        Some(directions) => vector(&directions[axis * n..]) * spacing[axis],
        None => DVec3::AXES[axis] * spacing[axis],
    });
    let time_step = spacing.get(3).copied().filter(|&step| step.is_finite() && step > 0.0);
    Ok((place(Grid::new(&sizes[..rank])?.with_space(space), steps, vector(&origin))?, time_step))
}

/// The header for raw samples, which follow it or are in `data_file`.
fn header(image: &Image, data_file: Option<&str>) -> String {
    let grid = image.grid();
    let n = if image.frames() > 1 { 4 } else { axes_to_write(grid) };
    let list = |space: DVec3, time: f64| join(&(space.extend(time) + 0.0).to_array()[..n], " ");
    let direction = |axis| if axis < 3 { list(grid.step(axis).normalize(), 0.0) } else { list(DVec3::ZERO, 1.0) };
    let name = TYPES.iter().find(|(_, stored)| stored.dtype() == Some(image.dtype())).map_or("", |&(name, _)| name);
    let mut fields = vec![
        ("ObjectType", "Image".to_owned()),
        ("NDims", n.to_string()),
        ("BinaryData", "True".to_owned()),
        ("BinaryDataByteOrderMSB", (if cfg!(target_endian = "big") { "True" } else { "False" }).to_owned()),
        ("CompressedData", "False".to_owned()),
        ("TransformMatrix", join((0..n).map(direction), " ")),
        ("Offset", list(grid.transform().translation, 0.0)),
        ("ElementSpacing", list(grid.spacing().into(), image.metadata().time_step.unwrap_or(1.0))),
        ("DimSize", join(grid.size().into_iter().chain([image.frames()]).take(n), " ")),
        ("ElementNumberOfChannels", image.channels().to_string()),
        ("ElementType", name.to_owned()),
    ];
    let description = image.description();
    let comment = description.text.as_ref().map(|text| one_line(&text[..text.floor_char_boundary(MAX_COMMENT_BYTES)]));
    // MetaIO passes over `=` and `:` before a value, and takes the next line if nothing else is there.
    fields.extend(comment.filter(|text| text.contains(char::is_alphanumeric)).map(|text| ("Comment", text)));
    fields.extend(quantity_word(description.quantity).map(|word| (QUANTITY_KEY, word.to_owned())));
    fields.push(("ElementDataFile", data_file.unwrap_or("LOCAL").to_owned()));
    fields.iter().map(|(name, value)| format!("{name} = {value}\n")).collect()
}
