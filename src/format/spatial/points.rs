//! Lists of points, and the values sampled at them.

use crate::base::{Error, Result};
use crate::format::bytes::text;
use crate::format::images::npy;
use crate::format::spatial::csv;
use crate::format::write_atomic;
use crate::image::{Points, Samples, with_dtype};
use std::io::{BufWriter, Write};
use std::path::Path;

/// Reads points, one a row with two or three coordinates, from a `.npy` array or from text.
///
/// Text may be UTF-8 or UTF-16, with commas, semicolons, tabs or spaces between the numbers, decimal commas, blank
/// lines, `#` comments, and a title or a header on top. A header that names x, y and z picks and orders the columns.
pub fn read_points(path: impl AsRef<Path>) -> Result<Points> {
    let path = path.as_ref();
    let read = || {
        let bytes = std::fs::read(path)?;
        let (width, coordinates) = if bytes.starts_with(npy::MAGIC) {
            npy::decode_rows(bytes)?
        } else {
            csv::read(&text::decode(&bytes), coordinate_columns).map(|(width, values)| (width, values.into()))?
        };
        Points::new(width, coordinates).map_err(Error::format)
    };
    read().map_err(|error| error.context(format!("cannot read points from {}", path.display())))
}

/// The columns that hold coordinates, and the number of all columns.
fn coordinate_columns(header: &[&str], width: usize) -> Result<(Vec<usize>, usize)> {
    // "X (mm)" and "x_mm" are both x.
    let word = |name: &&str| name.split(|letter: char| !letter.is_alphanumeric()).next().map(str::to_lowercase);
    let names: Vec<String> = header.iter().filter_map(word).collect();
    let only = |wanted: &&str| {
        names.iter().position(|name| name == wanted).filter(|&at| !names[at + 1..].contains(&names[at]))
    };
    let find = |wanted: &[&str]| wanted.iter().map(only).collect::<Option<Vec<usize>>>();
    let refuse = |message: &str| Err(Error::format(message));
    if find(&["r", "a", "s"]).is_some() {
        return refuse("its columns are R, A and S, but points must be in LPS: negate the first two");
    }
    let is_label = |name: &String| ["", "id", "index", "label", "name"].contains(&name.as_str());
    let named = find(&["x", "y", "z"]).or_else(|| find(&["l", "p", "s"]));
    // A title such as "Points as x y z" names no columns.
    let fits = |columns: &Vec<usize>| columns.iter().all(|&column| column < width);
    match (
        named.as_ref().filter(|columns| fits(columns)),
        find(&["x", "y"]).filter(|columns| named.is_none() && fits(columns)),
    ) {
        (Some(columns), _) => Ok((columns.clone(), names.len())),
        (_, Some(columns)) if names.iter().filter(|name| !is_label(name)).count() == 2 => Ok((columns, names.len())),
        (_, Some(_)) => refuse("its header names x and y, and more columns but no z; name one z, or remove them"),
        _ if named.is_some() && width < 3 => refuse("its header names three coordinates, but the first row has fewer"),
        _ if width == 2 || width == 3 => Ok(((0..width).collect(), width)),
        _ => refuse(&format!(
            "a point has two or three coordinates, but a row has {width}; name the columns x, y and z in a header, and \
             put semicolons between numbers that have decimal commas"
        )),
    }
}

/// Refuses, before any work is done, a path that [`write_values`] cannot write.
pub(crate) fn check_values_path(path: &Path) -> Result<()> {
    values_separator(path).map(drop)
}

/// What stands between values; `None` for `.npy`.
fn values_separator(path: &Path) -> Result<Option<char>> {
    match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("npy") => Ok(None),
        Some("csv" | "txt") => Ok(Some(',')),
        Some("tsv") => Ok(Some('\t')),
        _ => Err(Error::usage("output", format!("values are written to .csv, .tsv or .npy, not {}", path.display()))),
    }
}

/// Writes an array in which the axis `point_axis` counts points: as it is to `.npy`, or one point a row as text.
///
/// A row holds the point's values in the array's order, with no header.
pub(crate) fn write_values(path: &Path, shape: &[usize], point_axis: usize, values: &Samples) -> Result<()> {
    let Some(separator) = values_separator(path)? else {
        return write_atomic(path, |file| npy::write(shape, values, file));
    };
    let (points, inner) = (shape[point_axis], shape[point_axis + 1..].iter().product::<usize>());
    write_atomic(path, |file| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        for point in 0..points {
            let row = (point * inner..values.len()).step_by(points * inner).flat_map(|start| start..start + inner);
            for (column, index) in row.enumerate() {
                if column > 0 {
                    write!(out, "{separator}")?;
                }
                // `Debug` gives the fewest digits that read back exactly, with an exponent where that is shorter.
                with_dtype!(values.dtype(), T => write!(out, "{:?}", values.typed::<T>()[index]))?;
            }
            writeln!(out)?;
        }
        Ok(out.flush()?)
    })
}
