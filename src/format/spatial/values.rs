//! The values that were sampled at points.

use crate::base::{Error, Result};
use crate::format::images::npy;
use crate::format::write_atomic;
use crate::image::{Samples, with_dtype};
use std::io::{BufWriter, Write};
use std::path::Path;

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
