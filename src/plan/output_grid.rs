//! The grid that a `resample` puts its output on.

use super::request::positive;
use super::{Align, Orientation, Resample};
use crate::base::{Error, Result};
use crate::image::{Geometry, Grid};
use glam::{DAffine3, DMat3, DVec3};
use std::ops::Range;

/// A last voxel of which less than this share is needed is left out, so that noise in a stored spacing moves nothing.
const NEGLIGIBLE_VOXEL: f64 = 0.01;

/// An axis that is within this many radians of one of the patient's runs along it.
const NEGLIGIBLE_TILT: f64 = 1e-5;

/// Keeps a half that rounding has made slightly smaller a half.
const ROUNDING_NUDGE: f64 = 1e-9;

/// The output's grid, made from `base`: the cropped input's, or that of `like`.
pub(super) fn output_grid(base: &Grid, request: &Resample, warnings: &mut Vec<String>) -> Result<Grid> {
    let mut grid = match request.orient.or(request.reorient) {
        Some(orientation) => permuted(base, orientation)?,
        None => base.clone(),
    };
    // The directions of a new, orthogonal grid, where the base's own will not do.
    let mut turned = None;
    if let Some(orientation) = request.orient {
        let wanted = [0, 1, 2].map(|axis| orientation.direction(axis));
        let tilt = (0..3).map(|axis| angle(grid.step(axis), wanted[axis])).fold(0.0, f64::max);
        // A single slice cannot leave its plane.
        if tilt > NEGLIGIBLE_TILT && !grid.size().contains(&1) {
            turned = Some(wanted);
            warnings.push(format!(
                "the grid is oblique by {:.2} degrees, so orient turned it and interpolated the values; --reorient \
                 only swaps and flips axes",
                tilt.to_degrees().max(0.01)
            ));
        }
    }
    if let Some(spacing) = &request.spacing {
        let spacing = per_axis("spacing", spacing, grid.spacing())?;
        let directions = turned.unwrap_or_else(|| orthogonal_directions(&grid));
        let covering = covering_size(&grid, directions, spacing);
        let size = request.size.as_ref().map_or(Ok(covering), |size| chosen_size(&grid, size, covering))?;
        return centered(&grid, directions, spacing, size);
    }
    if let Some(directions) = turned {
        let spacing = grid.spacing();
        grid = centered(&grid, directions, spacing, covering_size(&grid, directions, spacing))?;
    }
    let size = match (&request.scale, &request.size) {
        (Some(scale), _) => {
            let scale = per_axis("scale", scale, [1.0; 3])?;
            let scaled = |axis: usize| (grid.size()[axis] as f64 * scale[axis] + 0.5 + ROUNDING_NUDGE).floor();
            along_long_axes(&grid, scaled)
        }
        (_, Some(size)) => chosen_size(&grid, size, grid.size())?,
        _ => return Ok(grid),
    };
    resized(&grid, size, request.align)
}

/// Unlike the arc cosine, this is accurate for small angles.
fn angle(a: DVec3, b: DVec3) -> f64 {
    a.cross(b).length().atan2(a.dot(b))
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

/// A size of `count` voxels along each axis, and of at least one. An axis that has only one is left alone.
fn along_long_axes(grid: &Grid, count: impl Fn(usize) -> f64) -> [usize; 3] {
    [0, 1, 2].map(|axis| if grid.size()[axis] == 1 { 1 } else { count(axis).max(1.0) as usize })
}

/// The size that the option `size` asks for.
fn chosen_size(grid: &Grid, size: &[usize], default: [usize; 3]) -> Result<[usize; 3]> {
    let size = Vec::from_iter(size.iter().map(|&count| count as f64));
    let size = per_axis("size", &size, default.map(|count| count as f64))?;
    Ok(along_long_axes(grid, |axis| size[axis]))
}

/// The grid's own directions, or for a sheared one those at right angles that keep its rows and slices.
fn orthogonal_directions(grid: &Grid) -> [DVec3; 3] {
    let [x, y, z] = [0, 1, 2].map(|axis| grid.step(axis).normalize());
    if !grid.is_sheared() {
        return [x, y, z];
    }
    let normal = x.cross(y).normalize();
    [x, y.reject_from(x).normalize(), normal * normal.dot(z).signum()]
}

/// The voxels along `directions` that it takes to cover `grid`.
fn covering_size(grid: &Grid, directions: [DVec3; 3], spacing: [f64; 3]) -> [usize; 3] {
    let into_axes = DMat3::from_cols(directions[0], directions[1], directions[2]).inverse();
    let side = |axis: usize| grid.step(axis) * (grid.faces(axis)[1] - grid.faces(axis)[0]);
    let extent: DVec3 = (0..3).filter(|&axis| grid.size()[axis] > 1).map(|axis| (into_axes * side(axis)).abs()).sum();
    along_long_axes(grid, |axis| (extent[axis] / spacing[axis] - NEGLIGIBLE_VOXEL).ceil())
}

/// The grid along `directions` that has the same centre as `grid`.
fn centered(grid: &Grid, directions: [DVec3; 3], spacing: [f64; 3], size: [usize; 3]) -> Result<Grid> {
    let step = |axis: usize| if grid.size()[axis] > 1 { directions[axis] * spacing[axis] } else { grid.step(axis) };
    let half: DVec3 = (0..3).map(|axis| step(axis) * (size[axis] - 1) as f64 / 2.0).sum();
    derived(grid, size, [0, 1, 2].map(step), DVec3::from(grid.center()) - half)
}

/// The grid of another size that has the same faces, or the same outer centres.
fn resized(grid: &Grid, size: [usize; 3], align: Align) -> Result<Grid> {
    // Both are in the coordinates of `grid`.
    let mut first = DVec3::ZERO;
    let mut stride = DVec3::ZERO;
    for axis in 0..3 {
        let last = grid.size()[axis] - 1;
        if align == Align::Centers && size[axis] > 1 && last > 0 {
            stride[axis] = last as f64 / (size[axis] - 1) as f64;
        } else {
            let [low, high] = grid.faces(axis);
            stride[axis] = (high - low) / size[axis] as f64;
            first[axis] = low + stride[axis] / 2.0;
        }
    }
    let steps = [0, 1, 2].map(|axis| grid.step(axis) * stride[axis]);
    derived(grid, size, steps, grid.transform().transform_point3(first))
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

/// A box of the grid's voxels. Beyond the grid they go on at its outermost step.
pub(super) fn cropped(grid: &Grid, indexes: &[Range<i64>; 3]) -> Result<Grid> {
    rearranged(grid, [0, 1, 2].map(|source| Taken { source, indexes: indexes[source].clone(), reversed: false }))
}

/// The order and directions of the grid's own axes that come nearest to `orientation`.
fn permuted(grid: &Grid, orientation: Orientation) -> Result<Grid> {
    let cosine = |new: usize, old: usize| orientation.direction(new).dot(grid.step(old).normalize());
    let score = |order: &[usize; 3]| (0..3).map(|new| cosine(new, order[new]).abs()).sum::<f64>();
    // The last wins a tie.
    let orders = [[2, 1, 0], [2, 0, 1], [1, 2, 0], [1, 0, 2], [0, 2, 1], [0, 1, 2]];
    let order = orders.into_iter().max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or([0, 1, 2]);
    let taken = |new: usize| {
        let source = order[new];
        Taken { source, indexes: 0..grid.size()[source] as i64, reversed: cosine(new, source) < 0.0 }
    };
    rearranged(grid, [0, 1, 2].map(taken))
}

/// An axis of a new grid, made of the voxels along one axis of an old one.
struct Taken {
    source: usize,
    indexes: Range<i64>,
    reversed: bool,
}

impl Taken {
    fn len(&self) -> usize {
        self.indexes.end.abs_diff(self.indexes.start) as usize
    }

    fn sign(&self) -> f64 {
        if self.reversed { -1.0 } else { 1.0 }
    }

    /// The old index of a new one.
    fn old_index(&self, new: usize) -> f64 {
        let first = if self.reversed { self.indexes.end - 1 } else { self.indexes.start };
        first as f64 + self.sign() * new as f64
    }
}

fn rearranged(grid: &Grid, axes: [Taken; 3]) -> Result<Grid> {
    let mut first = [0.0; 3];
    for taken in &axes {
        first[taken.source] = taken.old_index(0);
    }
    let steps = axes.each_ref().map(|taken| grid.step(taken.source) * taken.sign());
    let mut result = derived(grid, axes.each_ref().map(Taken::len), steps, grid.index_to_lps(first).into())?;
    for (axis, taken) in axes.iter().enumerate().filter(|(_, taken)| grid.nodes(taken.source).is_some()) {
        let step = taken.sign() * grid.spacing()[taken.source];
        let offsets = (0..taken.len()).map(|index| step * grid.coordinate(taken.source, taken.old_index(index)));
        result = result.with_offsets(axis, &Vec::from_iter(offsets))?;
    }
    Ok(result)
}
