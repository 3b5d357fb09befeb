//! The output grid of a `resample`.

use super::request::positive;
use super::{Align, Orientation, Resample};
use crate::base::{Error, Result};
use crate::image::{Geometry, Grid};
use glam::{DAffine3, DMat3, DVec3};
use std::ops::Range;

/// Voxels along one axis of an input or an output. Brick numbers and table offsets are sized for this.
pub(crate) const LONGEST_AXIS: usize = 1 << 20;

/// A last voxel of which less than this share is needed is left out, so that noise in a stored spacing moves nothing.
const NEGLIGIBLE_VOXEL: f64 = 0.01;

/// Unit vectors that are nearer than this point the same way.
const SAME_DIRECTION: f64 = 1e-5;

/// Keeps a half that rounding has made slightly smaller a half.
const HALF_NUDGE: f64 = 1e-9;

pub(crate) fn check_size(size: [usize; 3], fits: &dyn Fn([usize; 3]) -> Result<()>) -> Result<()> {
    fits(size).map_err(|error| error.context("the output"))?;
    match size.into_iter().find(|&count| count > LONGEST_AXIS) {
        Some(count) => Err(Error::too_large(format!(
            "the output is too large: {count} voxels along one axis, and the limit is {LONGEST_AXIS}"
        ))),
        None => Ok(()),
    }
}

/// The input's indexes that are kept.
pub(super) fn crop_box(input: &Grid, crop: Option<&[Range<usize>]>) -> Result<[Range<usize>; 3]> {
    let mut kept = input.size().map(|size| 0..size);
    let Some(crop) = crop else { return Ok(kept) };
    if !(2..=3).contains(&crop.len()) {
        return Err(Error::usage(
            "crop",
            format!("crop takes a range for x, y and perhaps z, not {} ranges", crop.len()),
        ));
    }
    for ((kept, range), name) in kept.iter_mut().zip(crop).zip(["x", "y", "z"]) {
        if range.is_empty() || range.end > kept.end {
            let message = format!(
                "crop {}:{} along {name} is empty or reaches past the image's {} voxels",
                range.start, range.end, kept.end
            );
            return Err(Error::usage("crop", message));
        }
        *kept = range.clone();
    }
    Ok(kept)
}

/// The grid of a box of voxels.
pub(super) fn cropped(input: &Grid, kept: &[Range<usize>; 3]) -> Result<Grid> {
    rearranged(input, [0, 1, 2].map(|old| NewAxis { old, kept: kept[old].clone(), reversed: false }))
}

/// `base`, turned and resized as the request says.
pub(super) fn output_grid(base: &Grid, request: &Resample) -> Result<Grid> {
    let mut grid = base.clone();
    // The directions of a new, orthogonal grid, where the base's own will not do.
    let mut directions = None;
    if let Some(orientation) = request.orient {
        grid = permuted(base, orientation)?;
        let wanted = [0, 1, 2].map(|axis| orientation.direction(axis));
        let oblique = (0..3).any(|axis| grid.step(axis).normalize().distance(wanted[axis]) > SAME_DIRECTION);
        // A single slice cannot leave its plane.
        directions = (oblique && !grid.size().contains(&1)).then_some(wanted);
    }
    if let Some(spacing) = &request.spacing {
        let spacing = per_axis("spacing", spacing, grid.spacing())?;
        let [x, y, z] = [0, 1, 2].map(|axis| grid.step(axis).normalize());
        let across = y.reject_from(x).normalize();
        let normal = x.cross(y).normalize();
        let own = if grid.is_sheared() { [x, across, normal * normal.dot(z).signum()] } else { [x, y, z] };
        return covering(&grid, directions.unwrap_or(own), spacing);
    }
    if let Some(directions) = directions {
        grid = covering(&grid, directions, grid.spacing())?;
    }
    let old = grid.size().map(|size| size as f64);
    let size = match (&request.scale, &request.size) {
        (Some(scale), _) => {
            let scale = per_axis("scale", scale, [1.0; 3])?;
            [0, 1, 2].map(|axis| (old[axis] * scale[axis] + 0.5 + HALF_NUDGE).floor().max(1.0))
        }
        (_, Some(size)) => per_axis("size", &Vec::from_iter(size.iter().map(|&count| count as f64)), old)?,
        _ => return Ok(grid),
    };
    // An axis of one voxel has no extent to divide.
    let size = [0, 1, 2].map(|axis| if old[axis] == 1.0 { 1 } else { size[axis] as usize });
    resized(&grid, size, request.align)
}

/// One number for each axis; those not given keep their `default`.
fn per_axis(parameter: &'static str, values: &[f64], default: [f64; 3]) -> Result<[f64; 3]> {
    values.iter().try_for_each(|&value| positive(parameter, value).map(drop))?;
    match *values {
        [all] => Ok([all; 3]),
        [x, y] => Ok([x, y, default[2]]),
        [x, y, z] => Ok([x, y, z]),
        _ => Err(Error::usage(parameter, format!("{parameter} takes one, two or three numbers, not {}", values.len()))),
    }
}

/// An even grid of `size` that stands for the same kind of data as `like`.
fn derived(like: &Grid, size: [usize; 3], steps: [DVec3; 3], origin: DVec3) -> Result<Grid> {
    let dimensions = if size[2] == 1 { like.dimensions() } else { 3 };
    let transform = DAffine3::from_mat3_translation(DMat3::from_cols(steps[0], steps[1], steps[2]), origin);
    Ok(keep_doubt(like, Grid::new(&size[..dimensions])?.with_transform(transform)?))
}

/// What is made from data with no known place has none either, though its affine still relates it to that data.
pub(super) fn keep_doubt(source: &Grid, grid: Grid) -> Grid {
    let grid = grid.with_space(source.space_to_inherit());
    match source.geometry() {
        _ if source.is_placed() => grid,
        Geometry::None if grid.transform() == DAffine3::IDENTITY => grid.with_unknown_place(Geometry::None),
        _ => grid.with_unknown_place(Geometry::SpacingOnly),
    }
}

/// An axis of a grid that is made from another grid's voxels.
struct NewAxis {
    /// The other grid's axis that it runs along, and the indexes there.
    old: usize,
    kept: Range<usize>,
    reversed: bool,
}

/// Some of a grid's voxels in another order.
fn rearranged(grid: &Grid, axes: [NewAxis; 3]) -> Result<Grid> {
    let mut first = [0.0; 3];
    for axis in &axes {
        first[axis.old] = if axis.reversed { axis.kept.end - 1 } else { axis.kept.start } as f64;
    }
    let size = axes.each_ref().map(|axis| axis.kept.len());
    let steps = axes.each_ref().map(|axis| grid.step(axis.old) * if axis.reversed { -1.0 } else { 1.0 });
    let mut result = derived(grid, size, steps, grid.index_to_lps(first).into())?;
    for (axis, NewAxis { old, kept, reversed }) in axes.into_iter().enumerate() {
        if let Some(offsets) = grid.offsets(old) {
            let offsets: Vec<f64> = if reversed {
                offsets[kept].iter().rev().map(|offset| -offset).collect()
            } else {
                offsets[kept].to_vec()
            };
            result = result.with_offsets(axis, &offsets)?;
        }
    }
    Ok(result)
}

/// The order and directions of the grid's own axes that come nearest to `orientation`.
fn permuted(grid: &Grid, orientation: Orientation) -> Result<Grid> {
    let cosine = |new: usize, old: usize| orientation.direction(new).dot(grid.step(old).normalize());
    let score = |order: &[usize; 3]| (0..3).map(|new| cosine(new, order[new]).abs()).sum::<f64>();
    let orders = [[2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 0, 2], [0, 2, 1], [0, 1, 2]];
    let order = orders.into_iter().max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or([0, 1, 2]);
    let new_axis = |new: usize| {
        let old = order[new];
        NewAxis { old, kept: 0..grid.size()[old], reversed: cosine(new, old) < 0.0 }
    };
    rearranged(grid, [0, 1, 2].map(new_axis))
}

/// The grid along `directions` that is centred on `grid` and covers it.
fn covering(grid: &Grid, directions: [DVec3; 3], spacing: [f64; 3]) -> Result<Grid> {
    let into_axes = DMat3::from_cols(directions[0], directions[1], directions[2]).inverse();
    let side = |axis: usize| grid.step(axis) * (grid.faces(axis)[1] - grid.faces(axis)[0]);
    let extent: DVec3 = (0..3).filter(|&axis| grid.size()[axis] > 1).map(|axis| (into_axes * side(axis)).abs()).sum();
    let mut size = [1; 3];
    let mut steps = [0, 1, 2].map(|axis| grid.step(axis));
    for axis in (0..3).filter(|&axis| grid.size()[axis] > 1) {
        size[axis] = (extent[axis] / spacing[axis] - NEGLIGIBLE_VOXEL).ceil().max(1.0) as usize;
        steps[axis] = directions[axis] * spacing[axis];
    }
    let half: DVec3 = (0..3).map(|axis| steps[axis] * (size[axis] - 1) as f64 / 2.0).sum();
    derived(grid, size, steps, DVec3::from(grid.center()) - half)
}

/// The grid of `size` over the same faces, or the same outer centres.
fn resized(grid: &Grid, size: [usize; 3], align: Align) -> Result<Grid> {
    // In the coordinates of `grid`.
    let mut first = DVec3::ZERO;
    let mut steps = DVec3::ZERO;
    for axis in 0..3 {
        let [low, high] = grid.faces(axis);
        let last = grid.size()[axis] - 1;
        if align == Align::Centers && size[axis] > 1 && last > 0 {
            steps[axis] = last as f64 / (size[axis] - 1) as f64;
        } else {
            steps[axis] = (high - low) / size[axis] as f64;
            first[axis] = low + steps[axis] / 2.0;
        }
    }
    let origin = grid.transform().transform_point3(first);
    derived(grid, size, [0, 1, 2].map(|axis| grid.step(axis) * steps[axis]), origin)
}
