//! NRRD, attached and detached: <https://teem.sourceforge.net/nrrd/format.html>.

use crate::base::{Error, Result};
use crate::format::Reading;
use crate::format::bytes::text::{numbers, quote};
use crate::format::images::shared::axes::{IMAGE_ORDER, reorder};
use crate::format::images::shared::placement::{RAS_TO_LPS, axes_to_write, millimetres, place, space};
use crate::format::images::shared::stored::{Block, Stored};
use crate::format::images::shared::text_header::{
    Data, Encoding, Fields, Lines, counted, data_files, join, key, missing,
};
use crate::image::{DType, Grid, Image, Metadata};
use glam::DVec3;
use std::fs::File;
use std::path::{Path, PathBuf};

/// Each type's spellings, without spaces or `_t`. The first is the one to write.
const TYPES: [(Stored, &[&str]); 10] = [
    (Stored::Plain(DType::U8), &["uint8", "uchar", "unsignedchar"]),
    (Stored::Plain(DType::I8), &["int8", "signedchar"]),
    (Stored::Plain(DType::U16), &["uint16", "ushort", "unsignedshort", "unsignedshortint"]),
    (Stored::Plain(DType::I16), &["int16", "short", "shortint", "signedshort", "signedshortint"]),
    (Stored::Plain(DType::U32), &["uint32", "uint", "unsignedint"]),
    (Stored::Plain(DType::I32), &["int32", "int", "signedint"]),
    (Stored::U64, &["uint64", "ulonglong", "unsignedlonglong", "unsignedlonglongint"]),
    (Stored::I64, &["int64", "longlong", "longlongint", "signedlonglong", "signedlonglongint"]),
    (Stored::Plain(DType::F32), &["float"]),
    (Stored::Plain(DType::F64), &["double"]),
];

pub(in crate::format) fn is_header(start: &str) -> bool {
    start.trim_start().get(..6).is_some_and(|magic| magic.eq_ignore_ascii_case("NRRD00"))
}

pub(in crate::format) fn read(file: File, path: &Path, reading: &Reading) -> Result<Image> {
    let mut lines = Lines::new(file)?;
    let (fields, files) = read_header(&mut lines, path)?;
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
    let metadata = Metadata {
        format: Some("nrrd"),
        stored_type: stored.dtype(),
        picture: kind.ends_with("color"),
        alpha: kind == "rgba-color" && axes.length('c') == 4,
        time_step: axes.time_step(&fields)?,
        ..Metadata::default()
    };
    let grid = axes.grid(&fields)?;
    Ok(Image::with_layout(grid, axes.length('c'), axes.length('t'), samples)?.with_metadata(metadata))
}

/// The fields, and the data files if there are any.
fn read_header(lines: &mut Lines, path: &Path) -> Result<(Fields, Vec<PathBuf>)> {
    let (mut fields, mut files) = (Fields::default(), Vec::new());
    while lines.next()?.is_some_and(|line| line.is_empty()) {}
    while let Some(line) = lines.next()? {
        match line.split_once(':') {
            _ if line.is_empty() && files.is_empty() && !header_goes_on(&lines.ahead()?) => break,
            _ if line.is_empty() || line.starts_with('#') => {}
            Some((name, value)) if key(name) == "datafile" => files = data_files(value.trim(), lines, path)?,
            // `key:=value` pairs belong to other programs.
            _ if line.contains(":=") => {}
            Some((name, value)) => fields.insert(name, value)?,
            None => return Err(Error::format(format!("the header's line {} is not `field: value`", quote(&line)))),
        }
    }
    Ok((fields, files))
}

/// A blank line ends the header, unless it is a stray one with more fields after it.
fn header_goes_on(ahead: &str) -> bool {
    let starts = "space type dimension sizes encoding endian kinds spacings units datafile lineskip byteskip content \
                  center thicknesses labels measurementframe axism";
    let next = ahead.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let name = next.and_then(|line| line.split_once(':')).map(|(name, _)| key(name));
    name.is_some_and(|name| starts.split(' ').any(|start| name.starts_with(start)))
}

/// The file's axes, fastest first.
struct Axes {
    sizes: Vec<usize>,
    kinds: Vec<String>,
    /// Each axis's step in the file's space, if it has one.
    directions: Vec<Option<Vec<f64>>>,
    letters: Vec<char>,
}

impl Axes {
    fn of(fields: &Fields) -> Result<Self> {
        let sizes = fields.sizes("dimension", "sizes")?;
        let rank = sizes.len();
        let kinds = match fields.get("kinds") {
            Some(kinds) => counted("kinds", kinds.split_whitespace().map(str::to_lowercase).collect(), rank)?,
            None => vec!["none".into(); rank],
        };
        let directions = vectors(fields, "space directions", rank)?.unwrap_or_else(|| vec![None; rank]);
        let oriented = directions.iter().any(Option::is_some);
        let (mut letters, mut space) = (Vec::new(), "xyzt".chars());
        for (axis, kind) in kinds.iter().map(String::as_str).enumerate() {
            let vague = matches!(kind, "domain" | "space" | "none" | "???");
            letters.push(match kind {
                "time" => 't',
                _ if directions[axis].is_some() || !oriented && vague => space.next().unwrap_or('t'),
                // A list of whole volumes is a series, and a list within each voxel is its channels.
                _ if axis > 0 && (vague || kind == "list") => 't',
                _ => 'c',
            });
        }
        let count = |letter| letters.iter().filter(|&&found| found == letter).count();
        if count('y') == 0 || count('t') > 1 || count('c') > 1 {
            let rule = "two or three axes in space, and at most one each of time and channels";
            return Err(Error::format(format!(
                "an image has {rule}, but this has the axes {}",
                quote(&join(letters, " "))
            )));
        }
        Ok(Self { sizes, kinds, directions, letters })
    }

    fn find(&self, letter: char) -> Option<usize> {
        self.letters.iter().position(|&found| found == letter)
    }

    fn length(&self, letter: char) -> usize {
        self.find(letter).map_or(1, |axis| self.sizes[axis])
    }

    fn grid(&self, fields: &Fields) -> Result<Grid> {
        let spatial = ['x', 'y', 'z'].map(|letter| self.find(letter));
        let grid = Grid::new(&spatial.iter().flatten().map(|&axis| self.sizes[axis]).collect::<Vec<_>>())?;
        let spacings = fields.numbers::<f64>("spacings", self.sizes.len())?;
        // In NRRD, NaN stands for a spacing that is not known.
        let spacing = spatial.map(|axis| {
            let (axis, spacings) = axis.zip(spacings.as_ref())?;
            Some(spacings[axis] * unit(fields, "units", axis).and_then(millimetres).unwrap_or(1.0))
                .filter(|step| !step.is_nan())
        });
        let origin = vectors(fields, "space origin", 1)?.and_then(|mut origin| origin.remove(0));
        let oriented = self.directions.iter().any(Option::is_some);
        if !oriented && origin.is_none() {
            return if spacing == [None; 3] { Ok(grid) } else { space(grid, spacing.map(|step| step.unwrap_or(1.0))) };
        }

        let signs = match fields.get("space").map(key).as_deref().map(|space| space.trim_end_matches("-time")) {
            Some("right-anterior-superior" | "ras" | "rast") => RAS_TO_LPS,
            Some("left-anterior-superior" | "las" | "last") => DVec3::new(1.0, -1.0, 1.0),
            None | Some("left-posterior-superior" | "lps" | "lpst") => DVec3::ONE,
            Some("scanner-xyz" | "3d-right-handed" | "3d-left-handed") => DVec3::ONE,
            Some(other) => return Err(Error::format(format!("the space {} is not one of NRRD's", quote(other)))),
        };
        let units = [0, 1, 2].map(|index| unit(fields, "space units", index).and_then(millimetres).unwrap_or(1.0));
        let to_lps = |vector: &Vec<f64>| {
            DVec3::from([0, 1, 2].map(|index| vector.get(index).map_or(0.0, |value| value * units[index]))) * signs
        };
        let steps = [0, 1, 2].map(|index| match spatial[index].map(|axis| &self.directions[axis]) {
            Some(Some(direction)) => to_lps(direction),
            Some(None) => DVec3::AXES[index] * signs * spacing[index].unwrap_or(1.0),
            None => DVec3::ZERO,
        });
        place(grid, steps, origin.as_ref().map_or(DVec3::ZERO, to_lps))
    }

    fn time_step(&self, fields: &Fields) -> Result<Option<f64>> {
        let spacings = fields.numbers::<f64>("spacings", self.sizes.len())?;
        Ok(self.find('t').zip(spacings).and_then(|(axis, spacings)| {
            let seconds = match unit(fields, "units", axis)? {
                "s" | "sec" => 1.0,
                "ms" | "msec" => 1e-3,
                _ => return None,
            };
            Some(spacings[axis] * seconds).filter(|&step| step.is_finite() && step > 0.0)
        }))
    }
}

/// One of a field's quoted words.
fn unit<'a>(fields: &'a Fields, name: &str, index: usize) -> Option<&'a str> {
    fields.get(name)?.split('"').nth(2 * index + 1)
}

/// A field of `count` items, each `(x,y,z)` or `none`.
fn vectors(fields: &Fields, name: &str, count: usize) -> Result<Option<Vec<Option<Vec<f64>>>>> {
    let Some(value) = fields.get(name) else { return Ok(None) };
    let wrong = || Error::format(format!("{name} must be like (1,0,0), with decimal points, not {}", quote(value)));
    let length = match (fields.number("space dimension")?, fields.get("space").map(key)) {
        (Some(length), _) => length..=length,
        (None, Some(space)) if space.ends_with("time") || space.len() == 4 => 4..=4,
        (None, Some(_)) => 3..=3,
        (None, None) => 2..=3,
    };
    let (lower, mut items) = (value.to_lowercase(), Vec::new());
    let mut rest = lower.as_str();
    while !rest.is_empty() && items.len() <= count {
        if let Some(after) = rest.strip_prefix("none") {
            items.push(None);
            rest = after.trim_start();
            continue;
        }
        let (inside, after) = rest.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(wrong)?;
        let vector: Vec<f64> = numbers(name, &inside.replace(',', " "))?;
        if !length.contains(&vector.len()) {
            return Err(wrong());
        }
        items.push(Some(vector));
        rest = after.trim_start();
    }
    counted(name, items, count).map(Some)
}

/// The header for raw samples, which follow it or are in `data_file`.
pub(in crate::format) fn header(image: &Image, data_file: Option<&str>) -> String {
    let (grid, metadata) = (image.grid(), image.metadata());
    let rank = axes_to_write(grid);
    let vector = |vector: DVec3| format!("({})", join(&(vector + 0.0).to_array()[..rank], ","));
    let kind = match image.channels() {
        3 if metadata.picture => "RGB-color",
        4 if metadata.alpha => "RGBA-color",
        _ => "vector",
    };
    let channels = (image.channels() > 1).then(|| (image.channels(), kind, "none".to_owned()));
    let space = (0..rank).map(|axis| (grid.size()[axis], "domain", vector(grid.step(axis))));
    // ITK refuses an axis of the kind `time` that has no direction in space.
    let frames = (image.frames() > 1).then(|| (image.frames(), "list", "none".to_owned()));
    let axes: Vec<_> = channels.into_iter().chain(space).chain(frames).collect();

    let names = TYPES.iter().filter(|(stored, _)| stored.dtype() == Some(image.dtype())).map(|(_, names)| names[0]);
    let mut lines = vec![
        "NRRD0004".to_owned(),
        format!("type: {}", join(names, "")),
        format!("dimension: {}", axes.len()),
        (if rank == 3 { "space: left-posterior-superior" } else { "space dimension: 2" }).to_owned(),
        format!("sizes: {}", join(axes.iter().map(|axis| axis.0), " ")),
        format!("kinds: {}", join(axes.iter().map(|axis| axis.1), " ")),
        format!("space directions: {}", join(axes.iter().map(|axis| &axis.2), " ")),
        format!("space origin: {}", vector(grid.transform().translation)),
        format!("endian: {}", if cfg!(target_endian = "big") { "big" } else { "little" }),
        "encoding: raw".to_owned(),
    ];
    if let Some(step) = metadata.time_step.filter(|_| image.frames() > 1) {
        lines.push(format!("spacings: {}{step}", "nan ".repeat(axes.len() - 1)));
        lines.push(format!("units: {}\"s\"", "\"\" ".repeat(axes.len() - 1)));
    }
    lines.push(data_file.map(|name| format!("data file: {name}")).unwrap_or_default());
    lines.join("\n") + "\n"
}
