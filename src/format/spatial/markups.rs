//! 3D Slicer's lists of points: `.fcsv` and `.mrk.json`. Each says whether it is in RAS or LPS.

use super::csv::{Separator, number};
use crate::base::{Error, Result};
use crate::format::bytes::text::{lines, quote};
use crate::format::images::shared::placement::{RAS_TO_LPS, millimetres};
use glam::DVec3;
use serde::Deserialize;

const MAX_BYTES: usize = 256 << 20;

/// The points in LPS millimetres, or `None` if the text is not one of Slicer's.
pub(super) fn read(text: &str) -> Result<Option<Vec<[f64; 3]>>> {
    let is_json = text.trim_start().starts_with('{');
    let is_fcsv = comments(text)
        .any(|line| line.starts_with("markups fiducial file") || line.starts_with("fiducial list file"))
        || setting(text, "coordinatesystem").is_some() && setting(text, "columns").is_some();
    if !is_json && !is_fcsv {
        return Ok(None);
    }
    if text.len() > MAX_BYTES {
        return Err(Error::too_large(format!("a markups file is too large: the limit is {} MiB", MAX_BYTES >> 20)));
    }
    let points = if is_json { read_json(text) } else { read_fcsv(text) }?;
    if points.is_empty() {
        return Err(Error::format("this markups file of 3D Slicer's has no points"));
    }
    Ok(Some(points.into_iter().map(|point| (point + 0.0).to_array()).collect()))
}

/// What the coordinates of a system are multiplied by to give LPS. Older files number the systems.
fn signs_to_lps(system: &str) -> Result<DVec3> {
    match system.to_ascii_uppercase().as_str() {
        "RAS" | "0" => Ok(RAS_TO_LPS),
        "LPS" | "1" => Ok(DVec3::ONE),
        _ => Err(Error::format(format!("its coordinate system is {}, which is neither RAS nor LPS", quote(system)))),
    }
}

fn unplaced(point: &str) -> Error {
    Error::format(format!("the point {} has not been placed; place or delete it in 3D Slicer", quote(point)))
}

/// A line without its `#`, if it has one. Spreadsheets add quotes and empty cells.
fn comment(line: &str) -> Option<&str> {
    Some(line.trim_start_matches(['"', ' ', '\t']).strip_prefix('#')?.trim_matches([' ', '\t', '"', ',', ';']))
}

/// The comments near the top, in lower case. A title above them must not make the file pass for a plain table.
fn comments(text: &str) -> impl Iterator<Item = String> {
    const TOP_LINES: usize = 256;
    lines(text).take(TOP_LINES).filter_map(|(_, line)| comment(line)).map(str::to_lowercase)
}

/// The value of a comment `key = value`.
fn setting(text: &str, key: &str) -> Option<String> {
    comments(text).find_map(|line| Some(line.strip_prefix(key)?.trim_start().strip_prefix('=')?.trim().to_owned()))
}

fn read_fcsv(text: &str) -> Result<Vec<DVec3>> {
    /// After the named columns, Slicer 5 adds whether the point has been placed, with 0 for "not yet".
    const STATUS_COLUMN: usize = 14;
    // Files from before there was a choice are in RAS.
    let signs = signs_to_lps(setting(text, "coordinatesystem").as_deref().unwrap_or("RAS"))?;
    let names = setting(text, "columns").unwrap_or_else(|| "id,x,y,z".into());
    let names = Vec::from_iter(names.split([',', ';', '\t', '|']).map(|name| name.trim_matches([' ', '"'])));
    let [Some(x), Some(y), Some(z)] = ["x", "y", "z"].map(|axis| names.iter().position(|&name| name == axis)) else {
        return Err(Error::format("its line of columns does not name x, y and z"));
    };
    let is_row = |line: &str| comment(line).is_none() && !line.trim_matches([' ', '\t', ',', ';']).is_empty();
    let mut points = Vec::new();
    let mut fields = Vec::new();
    for (index, line) in lines(text).filter(|(_, line)| is_row(line)) {
        // Labels may hold any mark, but the id that comes first does not.
        let between_cells = line.trim().split('"').step_by(2).flat_map(str::chars).find(|&mark| ",;\t|".contains(mark));
        Separator::Mark(between_cells.unwrap_or(',')).split(line, &mut fields);
        if names.len() == STATUS_COLUMN && fields.len() == STATUS_COLUMN + 2 && fields[STATUS_COLUMN] == "0" {
            return Err(unplaced(fields[0]));
        }
        let coordinates = [x, y, z].map(|column| number(fields.get(column)?).filter(|value| value.is_finite()));
        // Decimal commas between commas would push the columns along.
        let fits = names.len() < STATUS_COLUMN || fields.len() <= names.len() + 2;
        let ([Some(x), Some(y), Some(z)], true) = (coordinates, fits) else {
            return Err(Error::format(format!(
                "line {index}, {}, is not a point in these columns",
                quote(line.trim())
            )));
        };
        points.push(DVec3::new(x, y, z) * signs);
    }
    Ok(points)
}

#[derive(Deserialize)]
struct Markups {
    markups: Vec<Markup>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Markup {
    coordinate_system: Option<String>,
    coordinate_units: Option<Unit>,
    #[serde(default)]
    control_points: Vec<ControlPoint>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Unit {
    Plain(String),
    /// A code, its scheme and its meaning.
    Coded([String; 3]),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ControlPoint {
    #[serde(default)]
    label: String,
    /// Three numbers, or an empty string where it has not been placed.
    #[serde(default)]
    position: serde_json::Value,
    position_status: Option<String>,
}

fn read_json(text: &str) -> Result<Vec<DVec3>> {
    let file: Markups = serde_json::from_str(text)
        .map_err(|error| Error::format(format!("it is JSON, but not 3D Slicer's markups: {error}")))?;
    let mut points = Vec::new();
    for markup in file.markups {
        let signs = signs_to_lps(markup.coordinate_system.as_deref().unwrap_or("LPS"))?;
        let scale = match &markup.coordinate_units {
            None => 1.0,
            Some(Unit::Plain(unit) | Unit::Coded([unit, ..])) => millimetres(unit)
                .ok_or_else(|| Error::format(format!("its unit {} is not one of length", quote(unit))))?,
        };
        for point in markup.control_points {
            let is_placed = point.position_status.as_deref().is_none_or(|status| status == "defined");
            let position = <[f64; 3]>::deserialize(&point.position).ok().filter(|_| is_placed);
            let position = DVec3::from(position.ok_or_else(|| unplaced(&point.label))?) * signs * scale;
            points.push(Some(position).filter(|position| position.is_finite()).ok_or_else(|| unplaced(&point.label))?);
        }
    }
    Ok(points)
}
