//! The plan of a `resample`.

use super::request::at_most_one;
use super::target::{check_size, crop_box, cropped, output_grid};
use super::{Affine, Align, Bounds, Map, Mode, Placed, Plan, Resample, Warp, aligned};
use crate::base::{Error, Result};
use crate::image::Grid;
use crate::spline::Method;
use glam::{DAffine3, DVec3};

/// An axis gets coarser if its voxels grow by more than this factor.
const COARSER: f64 = 1.001;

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
    let cropped = cropped(input, &kept)?;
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
    align(&mut plan, &mut affine, [input, &grid], method);
    if grid.is_uneven() {
        let grid = grid.clone();
        let position = move |index: [usize; 4]| {
            let step = |axis: usize| affine.steps[axis] * grid.coordinate(axis, index[axis] as f64);
            affine.origin + (0..3).map(step).sum::<DVec3>()
        };
        plan.map = Map::free(position);
    }
    Ok(Placed { plan, grid, warnings })
}

/// Splits the plan's map into one for each axis, if the map and the method allow that.
fn align(plan: &mut Plan, affine: &mut Affine, grids: [&Grid; 2], method: Method) {
    let mut smoothing = plan.smoothing;
    let Some(axes) = aligned::split(affine, grids, &plan.bounds, method, &mut smoothing) else { return };
    let interpolates = axes.iter().any(|axis| matches!(axis.mode, Mode::Interpolate(_)));
    if interpolates && !method.is_separable() {
        return;
    }
    // Without the noise across the axes, a backend that goes by the map breaks ties as the tables do.
    (0..3).for_each(|axis| affine.steps[axis] *= DVec3::AXES[axes[axis].source]);
    plan.map = Map::Affine(*affine);
    plan.smoothing = smoothing;
    plan.copies = axes.iter().all(|axis| matches!(axis.mode, Mode::Copy(_)));
    plan.aligned = Some(axes);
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
        (input.size()[source] > 1 && width > COARSER * finest(input, source)).then_some(width)
    })
}
