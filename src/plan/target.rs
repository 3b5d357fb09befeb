//! The output grid of a `resample`, and its plan.

use super::request::{at_most_one, positive};
use super::{Affine, Align, AlignedAxis, Bounds, Map, Mode, Orientation, Placed, Plan, Resample, Warp, aligned};
use crate::base::{Error, Result};
use crate::image::{Geometry, Grid};
use crate::spline::Method;
use glam::{DAffine3, DMat3, DVec3};
use std::ops::Range;

/// Voxels along one axis of an input or an output. Brick numbers and table offsets are sized for this.
pub(crate) const LONGEST_AXIS: usize = 1 << 20;

/// A last voxel of which less than this share is needed is left out, so that noise in a stored spacing moves nothing.
const NEGLIGIBLE_VOXEL: f64 = 0.01;

/// `fits` may refuse the output's size before any table is made for it.
pub(crate) fn plan_resample(
    input: &Grid,
    request: &Resample,
    method: Method,
    fits: &dyn Fn([usize; 3]) -> Result<()>,
) -> Result<Placed> {
    let sizing = at_most_one([
        ("scale", request.scale.is_some()),
        ("size", request.size.is_some()),
        ("spacing", request.spacing.is_some()),
        ("like", request.like.is_some()),
    ])?;
    if sizing.is_none() && request.orient.is_none() && request.crop.is_none() && request.transform.is_none() {
        return Err(Error::usage(
            "scale",
            "nothing to do: give one of scale, size, spacing and like, or orient or crop",
        ));
    }
    if request.align == Align::Centers && matches!(sizing, Some("spacing" | "like")) {
        return Err(Error::usage("align", "align applies only to scale and size"));
    }
    let parameter = sizing.unwrap_or("orient");
    let kept = crop_box(input, request.crop.as_deref())?;
    let cropped = rearranged(input, [0, 1, 2].map(|axis| (axis, kept[axis].clone(), false)))?;
    let grid =
        output_grid(request.like.as_ref().unwrap_or(&cropped), request).map_err(|error| error.blame(parameter))?;
    check_size(grid.size(), fits).map_err(|error| error.blame(parameter))?;

    let bounds = Bounds::from_faces(
        [0, 1, 2].map(|axis| [kept[axis].start, kept[axis].end].map(|at| input.coordinate(axis, at as f64 - 0.5))),
    );
    let moved = request.transform.as_ref().map_or(DAffine3::IDENTITY, |transform| transform.affine);
    let mut affine = Affine::new(input.transform().inverse() * moved * grid.transform());
    let mut plan = Plan::new(grid.size(), Map::Affine(affine), bounds);
    affine.check(plan.whole(), if request.transform.is_some() { "transform" } else { parameter })?;
    if request.antialias && !method.is_exact() {
        plan.smoothing = smoothing(&affine, input, &grid);
    }
    let mut warnings = Vec::new();
    if let Some(field) = request.transform.as_ref().and_then(|transform| transform.field.as_ref()) {
        let after = input.transform().inverse();
        let warp = Warp { output: grid.clone(), before: DAffine3::IDENTITY, field: field.clone(), after };
        plan.map = Map::Warp(warp.into());
        return Ok(Placed { plan, grid, warnings });
    }
    if !grid.is_uneven() && !affine.meets(plan.whole(), &bounds) {
        warnings.push("the output grid misses the image, so every voxel is the fill value".to_owned());
    }
    let mut smoothing = plan.smoothing;
    let interpolates = |axes: &[AlignedAxis; 3]| axes.iter().any(|axis| matches!(axis.mode, Mode::Interpolate(_)));
    plan.aligned = aligned::split(&affine, [input, &grid], &bounds, method, &mut smoothing)
        .filter(|axes| method.is_separable() || !interpolates(axes));
    if let Some(axes) = &plan.aligned {
        // Without the noise across the axes, a backend that goes by the map breaks ties as the tables do.
        (0..3).for_each(|axis| affine.steps[axis] *= DVec3::AXES[axes[axis].source]);
        (plan.map, plan.smoothing) = (Map::Affine(affine), smoothing);
    }
    plan.copies = plan.aligned.as_ref().is_some_and(|axes| axes.iter().all(|axis| matches!(axis.mode, Mode::Copy(_))));
    if grid.is_uneven() {
        let grid = grid.clone();
        let position = move |index: [usize; 4]| {
            affine.origin + (0..3).map(|a| affine.steps[a] * grid.coordinate(a, index[a] as f64)).sum::<DVec3>()
        };
        plan.map = Map::free(position);
    }
    Ok(Placed { plan, grid, warnings })
}

pub(crate) fn check_size(size: [usize; 3], fits: &dyn Fn([usize; 3]) -> Result<()>) -> Result<()> {
    fits(size).map_err(|error| error.context("the output"))?;
    match size.into_iter().find(|&count| count > LONGEST_AXIS) {
        Some(count) => Err(Error::too_large(format!(
            "the output is too large: {count} voxels along one axis, and the limit is {LONGEST_AXIS}"
        ))),
        None => Ok(()),
    }
}

/// Along each input axis that gets coarser, the output voxel's width there. A rotation keeps the lengths of a
/// matrix's rows, so turning cubic voxels at the same spacing gives 1.
fn smoothing(affine: &Affine, input: &Grid, output: &Grid) -> [Option<f64>; 3] {
    // An uneven output is filtered for its finest step, so that cropping or turning one changes no value.
    let finest = |grid: &Grid, axis: usize| {
        grid.nodes(axis).map_or(1.0, |nodes| nodes.windows(2).map(|pair| pair[1] - pair[0]).fold(1.0, f64::min))
    };
    [0, 1, 2].map(|source| {
        let width = DVec3::from([0, 1, 2].map(|axis| affine.steps[axis][source] * finest(output, axis))).length();
        (input.size()[source] > 1 && width > 1.001 * finest(input, source)).then_some(width)
    })
}

fn crop_box(input: &Grid, crop: Option<&[Range<usize>]>) -> Result<[Range<usize>; 3]> {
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

fn output_grid(base: &Grid, request: &Resample) -> Result<Grid> {
    let mut grid = base.clone();
    // The directions of a new, orthogonal grid, where the base's own will not do.
    let mut directions = None;
    if let Some(orientation) = request.orient {
        grid = permuted(base, orientation)?;
        let wanted = [0, 1, 2].map(|axis| orientation.direction(axis));
        let oblique = (0..3).any(|axis| grid.step(axis).normalize().distance(wanted[axis]) > 1e-5);
        // A single slice cannot leave its plane.
        directions = (oblique && !grid.size().contains(&1)).then_some(wanted);
    }
    if let Some(spacing) = &request.spacing {
        let spacing = per_axis("spacing", spacing, grid.spacing())?;
        let [x, y, z] = [0, 1, 2].map(|axis| grid.step(axis).normalize());
        let (across, normal) = (y.reject_from(x).normalize(), x.cross(y).normalize());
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
            // The nudge keeps a half that rounding has made slightly smaller a half.
            [0, 1, 2].map(
                |axis| if old[axis] == 1.0 { 1.0 } else { (old[axis] * scale[axis] + 0.5 + 1e-9).floor().max(1.0) },
            )
        }
        (_, Some(size)) => {
            let size = per_axis("size", &size.iter().map(|&count| count as f64).collect::<Vec<_>>(), old)?;
            [0, 1, 2].map(|axis| if old[axis] == 1.0 { 1.0 } else { size[axis] })
        }
        _ => return Ok(grid),
    };
    resized(&grid, size.map(|size| size as usize), request.align)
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

/// Some of a grid's voxels in another order. Each new axis is (old axis, indexes kept, reversed).
fn rearranged(grid: &Grid, axes: [(usize, Range<usize>, bool); 3]) -> Result<Grid> {
    let mut first = [0.0; 3];
    for (old, kept, reversed) in &axes {
        first[*old] = if *reversed { kept.end - 1 } else { kept.start } as f64;
    }
    let steps = axes.each_ref().map(|(old, _, reversed)| grid.step(*old) * if *reversed { -1.0 } else { 1.0 });
    let mut result =
        derived(grid, axes.each_ref().map(|(_, kept, _)| kept.len()), steps, grid.index_to_lps(first).into())?;
    for (axis, (old, kept, reversed)) in axes.into_iter().enumerate() {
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
    rearranged(grid, [0, 1, 2].map(|new| (order[new], 0..grid.size()[order[new]], cosine(new, order[new]) < 0.0)))
}

/// The grid along `directions` that is centred on `grid` and covers it.
fn covering(grid: &Grid, directions: [DVec3; 3], spacing: [f64; 3]) -> Result<Grid> {
    let into_axes = DMat3::from_cols(directions[0], directions[1], directions[2]).inverse();
    let side = |axis: usize| grid.step(axis) * (grid.faces(axis)[1] - grid.faces(axis)[0]);
    let extent: DVec3 = (0..3).filter(|&axis| grid.size()[axis] > 1).map(|axis| (into_axes * side(axis)).abs()).sum();
    let (mut size, mut steps) = ([1; 3], [0, 1, 2].map(|axis| grid.step(axis)));
    for axis in (0..3).filter(|&axis| grid.size()[axis] > 1) {
        size[axis] = (extent[axis] / spacing[axis] - NEGLIGIBLE_VOXEL).ceil().max(1.0) as usize;
        steps[axis] = directions[axis] * spacing[axis];
    }
    let half: DVec3 = (0..3).map(|axis| steps[axis] * (size[axis] - 1) as f64 / 2.0).sum();
    derived(grid, size, steps, DVec3::from(grid.center()) - half)
}

fn resized(grid: &Grid, size: [usize; 3], align: Align) -> Result<Grid> {
    let spans = [0, 1, 2].map(|axis| {
        let [low, high] = grid.faces(axis);
        let (step, last) = ((high - low) / size[axis] as f64, grid.size()[axis] - 1);
        match align {
            Align::Centers if size[axis] > 1 && last > 0 => (0.0, last as f64 / (size[axis] - 1) as f64),
            _ => (low + step / 2.0, step),
        }
    });
    let origin = grid.transform().transform_point3(spans.map(|(first, _)| first).into());
    derived(grid, size, [0, 1, 2].map(|axis| grid.step(axis) * spans[axis].1), origin)
}
