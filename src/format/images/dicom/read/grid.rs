//! From the positions of slices to a grid.

use super::frame::Frame;
use super::plane::{Known, Plane};
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;
use crate::image::{Geometry, Grid};
use glam::{DAffine3, DVec3};

/// Positions that differ by less than this many millimetres count as equal, because many scanners write two decimals.
const ROUNDING: f64 = 0.0101;
/// Some write only one.
const COARSE_UNIT: f64 = 0.1;
/// What six significant digits, in which such positions are often passed on, add to the rounding.
const COARSE_NOISE: f64 = 0.002;
/// A step is a gap when it is this many times the usual one.
const GAP: f64 = 1.5;

/// The distance within which the positions of a frame's series count as equal.
pub(super) fn rounding(frame: &Frame) -> f64 {
    // Microscopic voxels come with more decimals.
    frame.spacing.map_or(ROUNDING, |[x, y]| ROUNDING.min(x.min(y) / 4.0))
}

/// The grid of a picture that has no place.
pub(super) fn unplaced(size: [usize; 2], spacing: Option<[f64; 2]>) -> Result<Grid> {
    let grid = Grid::new(&size)?;
    match spacing {
        Some(spacing) => grid.with_spacing(&spacing).map_err(Error::format),
        None => Ok(grid),
    }
}

/// An RT image's grid in the plane of its receptor, where y descends from row to row (PS3.3 C.8.8.2).
pub(super) fn on_receptor(dataset: &Dataset, grid: &Grid) -> Option<Grid> {
    const UPRIGHT: [f64; 6] = [1.0, 0.0, 0.0, 0.0, -1.0, 0.0];
    let [x, y] = dataset.numbers(tags::RT_IMAGE_POSITION).ok()?[..] else { return None };
    let orientation = dataset.numbers(tags::RT_IMAGE_ORIENTATION).ok()?;
    if grid.geometry() != Geometry::SpacingOnly || !(orientation.is_empty() || orientation == UPRIGHT) {
        return None;
    }
    let affine = DAffine3::from_cols(grid.step(0), -grid.step(1), grid.step(2), DVec3::new(x, y, 0.0));
    Some(grid.clone().with_transform(affine).ok()?.with_unknown_place(Geometry::SpacingOnly))
}

/// The grid of slices like `frame`, parallel to `plane`, at `positions` that ascend along its normal.
///
/// The headers give the positions of the slices with the indexes `stated`. Any others are spread between those.
pub(super) fn of_slices(
    frame: &Frame,
    plane: Plane,
    positions: &[DVec3],
    stated: &[usize],
    warnings: &mut Vec<String>,
) -> Result<Grid> {
    let is_volume = positions.len() > 1;
    if plane.known != Known::Place && !is_volume {
        return unplaced(frame.size, frame.spacing);
    }
    let grid = fit(frame, plane, positions, stated)?;
    report_gaps(positions, plane.normal(), warnings);
    if frame.spacing.is_none() && plane.known != Known::Number {
        warnings.push("the header gives no pixel spacing, so 1 mm stands in".into());
    }
    Ok(match (plane.known, frame.spacing) {
        (Known::Place, None) if !is_volume => grid.with_unknown_place(Geometry::None),
        (Known::Place, _) => grid,
        (Known::Depth, _) => grid.with_unknown_place(Geometry::SpacingOnly),
        (Known::Number, None) => grid.with_unknown_place(Geometry::None),
        (Known::Number, Some(_)) => {
            warnings.push("the header gives no distance between the slices, so 1 mm stands in".into());
            grid.with_unknown_place(Geometry::SpacingOnly)
        }
    })
}

fn fit(frame: &Frame, plane: Plane, positions: &[DVec3], stated: &[usize]) -> Result<Grid> {
    let spacing = frame.spacing.unwrap_or([1.0; 2]);
    let normal = plane.normal();
    let depth = positions.len();
    let first = positions[0];
    let place = |grid: Grid, step| {
        let affine = DAffine3::from_cols(plane.axes[0] * spacing[0], plane.axes[1] * spacing[1], step, first);
        grid.with_transform(affine).map_err(Error::format)
    };
    if depth == 1 {
        return place(Grid::new(&frame.size)?, normal * frame.thickness.unwrap_or(1.0));
    }
    let grid = Grid::new(&[frame.size[0], frame.size[1], depth])?;
    let mut span = positions[depth - 1] - first;
    let coarse = is_coarsely_rounded_line(positions, stated);
    // Each coordinate may be off by this much.
    let rounding = if coarse { COARSE_UNIT + COARSE_NOISE } else { rounding(frame) };
    // Over a short stack, rounded positions look like a slight tilt.
    let aside = span.reject_from_normalized(normal);
    if aside.length() < rounding * 3f64.sqrt() && aside.length() > 5e-5 * span.length() {
        span -= aside;
    }
    let step = span / (depth - 1) as f64;
    let grid = place(grid, step)?;
    if coarse {
        return Ok(grid);
    }
    let fractions: Vec<_> = positions.iter().map(|&p| (p - first).dot(normal) / span.dot(normal)).collect();
    let off_line = |(&position, &fraction): (&DVec3, &f64)| position.distance(first + span * fraction);
    let stray = positions.iter().zip(&fractions).map(off_line).fold(0.0, f64::max);
    if stray > (2.0 * rounding).max(spacing[0].min(spacing[1]) / 10.0) {
        return Err(Error::format(format!(
            "the series is not one volume: its slice positions stray up to {stray:.2} mm sideways from a straight line"
        )));
    }
    let offsets: Vec<_> = fractions.iter().map(|fraction| fraction * span.length()).collect();
    // Along an oblique normal, the errors of the coordinates add up.
    let tolerance = (rounding * normal.abs().element_sum()).min(step.length() / 10.0);
    let even = offsets.iter().enumerate().all(|(z, offset)| (offset - z as f64 * step.length()).abs() < tolerance);
    if even { Ok(grid) } else { grid.with_offsets(2, &offsets).map_err(Error::format) }
}

/// Whether the positions of the `stated` slices are even steps that were rounded to a tenth of a millimetre.
///
/// Their differences tell, since the rounding may have come before a shift of the origin.
fn is_coarsely_rounded_line(positions: &[DVec3], stated: &[usize]) -> bool {
    let step = (positions[positions.len() - 1] - positions[0]) / (positions.len() - 1) as f64;
    let is_rounded = |&z: &usize| {
        let offset = positions[z] - positions[0];
        let rounded = (offset / COARSE_UNIT).round() * COARSE_UNIT;
        // The ends are rounded as well, so a position may be a whole unit from the line between them.
        offset.abs_diff_eq(rounded, COARSE_NOISE) && offset.abs_diff_eq(step * z as f64, COARSE_UNIT + COARSE_NOISE)
    };
    // Among thin slices, a missing one must not pass for rounding.
    let lengths = || positions.windows(2).map(|pair| (pair[1] - pair[0]).dot(step.normalize()));
    let doubled = 2.0 * lengths().fold(f64::INFINITY, f64::min) - COARSE_NOISE;
    stated.iter().all(is_rounded) && lengths().all(|length| length < doubled)
}

fn report_gaps(positions: &[DVec3], normal: DVec3, warnings: &mut Vec<String>) {
    const LISTED: usize = 8;
    let steps: Vec<_> = positions.windows(2).map(|pair| (pair[1] - pair[0]).dot(normal)).collect();
    let Some(usual) = median(&steps) else { return };
    let mut gaps = steps.iter().enumerate().filter(|&(_, &step)| step > GAP * usual);
    for (z, width) in gaps.by_ref().take(LISTED) {
        let [from, to] = [z, z + 1].map(|z| positions[z].dot(normal));
        warnings.push(format!(
            "a gap of {width:.2} mm lies between slices {z} and {}, from {from:.2} to {to:.2} mm along the normal; the usual step is {usual:.2} mm",
            z + 1
        ));
    }
    let more = gaps.count();
    if more > 0 {
        warnings.push(format!("{more} more gaps are wider than {:.2} mm", GAP * usual));
    }
}

/// Of an even number of steps, the lower of the middle two.
pub(super) fn median(steps: &[f64]) -> Option<f64> {
    let mut sorted = steps.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(steps.len().saturating_sub(1) / 2).copied()
}
