//! Lists of points.

use super::columns::{self, Unit};
use super::{csv, markups};
use crate::base::{Error, Result};
use crate::format::bytes::text;
use crate::format::images::npy;
use crate::image::Points;
use std::path::Path;

/// Reads points with two or three coordinates: from 3D Slicer's `.fcsv` or `.mrk.json`, or one a row from a `.npy`
/// array or from text.
///
/// Text may be UTF-8 or UTF-16, with commas, semicolons, tabs or spaces between the numbers, decimal commas, blank
/// lines, `#` comments, and a title or a header on top. A header that names x, y and z picks and orders the columns.
/// Other units of length become millimetres. Slicer's RAS becomes LPS, and any other table in RAS is refused.
pub fn read_points(path: impl AsRef<Path>) -> Result<Points> {
    let path = path.as_ref();
    let read = || {
        let bytes = std::fs::read(path)?;
        if bytes.starts_with(npy::MAGIC) {
            let (width, coordinates) = npy::decode_rows(bytes)?;
            return Points::new(width, coordinates).map_err(Error::format);
        }
        let text = text::decode(&bytes);
        markups::read(&text)?.map_or_else(|| read_table(&text), |points| Ok(points.into()))
    };
    read().map_err(|error| error.context(format!("cannot read points from {}", path.display())))
}

fn read_table(text: &str) -> Result<Points> {
    let mut units = Vec::new();
    let (width, mut coordinates) = csv::read(text, |headings, first_row| {
        let (selection, stated) = columns::choose(headings, first_row)?;
        units = stated;
        Ok(selection)
    })?;
    let are_indexes = units.contains(&Some(Unit::Voxels));
    if are_indexes && units.iter().any(|&unit| unit != Some(Unit::Voxels)) {
        return Err(Error::format("its header gives some coordinates in voxels and others as lengths"));
    }
    for (coordinate, unit) in coordinates.iter_mut().zip(units.iter().cycle()) {
        if let Some(Unit::Length(millimetres)) = unit {
            *coordinate *= millimetres;
        }
    }
    Ok(Points::new(width, coordinates).map_err(Error::format)?.said_to_be_indexes(are_indexes))
}
