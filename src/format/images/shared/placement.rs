//! Geometry rules that several formats share.

use crate::base::{Error, Result};
use crate::image::{DType, Grid};
use glam::{DAffine3, DVec3};

/// Multiplies RAS coordinates into LPS ones, and back.
pub(in crate::format) const RAS_TO_LPS: DVec3 = DVec3::new(-1.0, -1.0, 1.0);

/// Places `grid` by its steps and origin in LPS. A single slice that gives no z step gets its unit normal.
pub(in crate::format) fn place(grid: Grid, [x, y, mut z]: [DVec3; 3], origin: DVec3) -> Result<Grid> {
    if grid.size()[2] == 1 && z == DVec3::ZERO {
        let in_xy_plane = x.z == 0.0 && y.z == 0.0;
        z = if in_xy_plane { DVec3::Z } else { x.cross(y).normalize_or_zero() };
    }
    grid.with_transform(DAffine3::from_cols(x, y, z, origin)).map_err(Error::format)
}

/// Gives `grid` a spacing but no place. A negative spacing counts as its size.
pub(in crate::format) fn space(grid: Grid, spacing: [f64; 3]) -> Result<Grid> {
    grid.with_spacing(&spacing.map(f64::abs)).map_err(Error::format)
}

/// The spatial axes to declare in a file: a slice keeps its place in the patient only as a volume of one slice.
pub(in crate::format) fn axes_to_write(grid: &Grid) -> usize {
    let in_xy_plane = grid.affine()[2] == [0.0, 0.0, 1.0, 0.0] && grid.step(2) == DVec3::Z;
    if grid.dimensions() == 2 && in_xy_plane { 2 } else { 3 }
}

/// The millimetres in a unit of length.
pub(in crate::format) fn millimetres(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().replace("metre", "meter").trim_end_matches('s') {
        "m" | "meter" => Some(1e3),
        "cm" | "centimeter" => Some(10.0),
        "mm" | "millimeter" => Some(1.0),
        "um" | "µm" | "μm" | "\\u00b5m" | "micron" | "micrometer" => Some(1e-3),
        "nm" | "nanometer" => Some(1e-6),
        "å" | "angstrom" => Some(1e-7),
        "pm" | "picometer" => Some(1e-9),
        "dm" | "decimeter" => Some(100.0),
        "in" | "inch" | "inche" => Some(25.4),
        "ft" | "foot" | "feet" => Some(304.8),
        _ => None,
    }
}

/// The seconds in a unit of time.
pub(in crate::format) fn seconds(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().as_str() {
        "h" | "hr" | "hour" | "hours" => Some(3600.0),
        "min" | "minute" | "minutes" => Some(60.0),
        "s" | "sec" | "second" | "seconds" => Some(1.0),
        "ms" | "msec" => Some(1e-3),
        "us" | "µs" | "μs" | "usec" => Some(1e-6),
        _ => None,
    }
}

/// Whether voxels have what a vector in the grid's space needs: a signed component for each axis.
pub(in crate::format) fn may_be_vectors(grid: &Grid, channels: usize, dtype: DType) -> bool {
    dtype.range().0 < 0.0 && (channels == 3 || channels == 2 && grid.size()[2] == 1)
}

/// The furthest apart that two affines put any voxel of a grid of `size`.
pub(in crate::format) fn distance(a: DAffine3, b: DAffine3, size: [usize; 3]) -> f64 {
    let corner = |bits: usize| DVec3::from([0, 1, 2].map(|axis| ((bits >> axis & 1) * (size[axis] - 1)) as f64));
    let apart = (0..8).map(corner).map(|corner| a.transform_point3(corner).distance(b.transform_point3(corner)));
    apart.map(|apart| if apart.is_nan() { f64::INFINITY } else { apart }).fold(0.0, f64::max)
}

/// Names the command that puts `grid` on cubic voxels as fine as its finest.
pub(in crate::format) fn straighten(grid: &Grid) -> String {
    let finest = grid.spacing()[..grid.dimensions()].iter().copied().fold(f64::INFINITY, f64::min);
    let rounded: f64 = format!("{finest:.2e}").parse().unwrap_or(finest);
    format!("`osculate resample INPUT OUTPUT --spacing {rounded}` makes the grid regular")
}

/// The warning, if one is due, of a format that takes any grid and records no positions.
pub(in crate::format) fn irregularity(extension: &str, grid: &Grid) -> Vec<String> {
    let fault = match grid {
        _ if grid.is_uneven() => "the slices are unevenly spaced",
        _ if grid.is_sheared() && grid.size()[2] > 1 => "the grid is sheared",
        _ => return Vec::new(),
    };
    vec![format!("a .{extension} file does not record that {fault}; {}", straighten(grid))]
}
