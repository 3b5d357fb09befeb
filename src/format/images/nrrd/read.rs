//! Reading NRRD.

use super::TYPES;
use super::axes::{Axes, component_axes};
use super::keys::{self, Keys};
use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::input::Input;
use crate::format::bytes::text::quote;
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::may_be_vectors;
use crate::format::images::shared::stored::Block;
use crate::format::images::shared::text_header::{Data, Encoding, Fields, Lines, data_files, key, missing};
use crate::image::{Description, Image, Metadata};
use std::path::{Path, PathBuf};

/// The kinds of axis whose samples are the components of a vector in space. The last two say nothing.
const VECTOR_KINDS: [&str; 10] =
    ["vector", "covariant-vector", "normal", "point", "2-vector", "3-vector", "3-gradient", "3-normal", "none", "???"];

#[derive(Default)]
struct Header {
    fields: Fields,
    keys: Keys,
    /// Empty if the samples follow the header.
    files: Vec<PathBuf>,
}

pub(super) fn read(file: Input, path: &Path, reading: &Reading) -> Result<Image> {
    let mut lines = Lines::new(file)?;
    let Header { fields, keys, files } = read_header(&mut lines, path)?;
    let axes = Axes::of(&fields)?;
    let name = fields.require("type")?;
    let stored = TYPES.iter().find(|(_, names)| names.contains(&key(name).trim_end_matches("_t")));
    let &(stored, _) = stored.ok_or_else(|| Error::format(format!("the type {} is not supported", quote(name))))?;
    let encoding = match key(fields.require("encoding")?).as_str() {
        "raw" => Encoding::Raw,
        "gzip" | "gz" => Encoding::Compressed,
        "ascii" | "text" | "txt" => Encoding::Text,
        other => return Err(Error::format(format!("the encoding {} is not raw, gzip or ascii", quote(other)))),
    };
    let big_endian = match fields.get("endian").map(key).as_deref() {
        Some("big") => true,
        Some("little") => false,
        Some(other) => return Err(Error::format(format!("endian must be little or big, not {}", quote(other)))),
        None if encoding == Encoding::Text || stored.carrier().size() == 1 => false,
        None => return Err(missing("endian")),
    };

    let shape: Vec<usize> = axes.sizes.iter().rev().copied().collect();
    let data = Data {
        block: Block { stored, big_endian, shape: &shape },
        encoding,
        files,
        file_skip: (fields.number("line skip")?.unwrap_or(0), 0),
        byte_skip: fields.number("byte skip")?.unwrap_or(0),
    };
    let samples = data.read(lines, reading)?;
    let samples = reorder(&samples, &shape, &axes.letters.iter().rev().collect::<String>(), IMAGE_ORDER)?;
    let kind = axes.find('c').map_or("", |axis| &axes.kinds[axis]);
    let grid = axes.grid(&fields)?;
    let may_be_vectors = may_be_vectors(&grid, axes.length('c'), samples.dtype());
    let metadata = Metadata {
        format: Some("nrrd"),
        stored_type: stored.dtype(),
        picture: kind.ends_with("color"),
        alpha: kind == "rgba-color" && axes.length('c') == 4,
        time_step: axes.time_step(&fields)?,
        description: describe(&fields, &keys, &axes, may_be_vectors)?,
        ..Metadata::default()
    };
    Ok(Image::with_layout(grid, axes.length('c'), axes.length('t'), samples)?.with_metadata(metadata))
}

fn describe(fields: &Fields, keys: &Keys, axes: &Axes, may_be_vectors: bool) -> Result<Description> {
    let kind = axes.find('c').map_or("", |axis| &axes.kinds[axis]);
    let mut description = keys::describe(keys, may_be_vectors && VECTOR_KINDS.contains(&kind));
    description.has_components = kind.ends_with("matrix");
    let may_point = may_be_vectors && !kind.ends_with("color") && description.segments.is_empty();
    if may_point || description.has_components || description.gradients.is_some() {
        description.component_axes = Some(component_axes(fields)?);
    }
    let text = |name| fields.get(name).map(|text| text.trim_matches('"').to_owned()).filter(|text| !text.is_empty());
    description.text = text("content");
    description.unit = text("sample units");
    // Readers differ over the case of `RGB-color` and `3D-matrix`, so the file's own spelling is kept.
    let kinds = axes.letters.iter().copied().zip(fields.get("kinds").unwrap_or_default().split_whitespace());
    let is_telling =
        |&(letter, kind): &(char, &str)| letter != 'c' || !["none", "???", "domain", "space"].contains(&kind);
    description.axis_kinds = kinds.filter(is_telling).map(|(letter, kind)| (letter, kind.to_owned())).collect();
    Ok(description)
}

fn read_header(lines: &mut Lines, path: &Path) -> Result<Header> {
    let Header { mut fields, mut keys, mut files } = Header::default();
    while lines.next()?.is_some_and(|line| line.is_empty()) {}
    while let Some(line) = lines.next()? {
        match line.split_once(':') {
            _ if line.is_empty() && files.is_empty() && !header_goes_on(&lines.ahead()?) => break,
            _ if line.is_empty() || line.starts_with('#') => {}
            Some((name, value)) if key(name) == "datafile" => files = data_files(value.trim(), lines, path)?,
            _ if line.contains(":=") && !line.starts_with("content: ") => {
                keys.extend(line.split_once(":=").map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned())));
            }
            Some((name, value)) => fields.insert(name, value)?,
            None => return Err(Error::format(format!("the header's line {} is not `field: value`", quote(&line)))),
        }
    }
    Ok(Header { fields, keys, files })
}

/// A blank line ends the header, unless it is a stray one with more fields after it.
fn header_goes_on(ahead: &str) -> bool {
    let starts = "space type dimension sizes encoding endian kinds spacings units datafile lineskip byteskip content \
                  center thicknesses labels measurementframe axism";
    let next = ahead.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let name = next.and_then(|line| line.split_once(':')).map(|(name, _)| key(name));
    name.is_some_and(|name| starts.split(' ').any(|start| name.starts_with(start)))
}
