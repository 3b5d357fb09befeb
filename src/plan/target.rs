//! The plan of a `resample`.

use super::output_grid::{cropped, output_grid};
use super::request::at_most_one;
use super::warp::Chain;
use super::{Affine, Align, AlignedAxis, Coverage, Map, Mode, Placed, Plan, Resample, aligned, crop};
use crate::base::{Error, Result};
use crate::image::Grid;
use crate::spline::Method;
use glam::DVec3;

/// Voxels along one axis of an input or an output. Brick numbers and table offsets are sized for this.
pub(crate) const LONGEST_AXIS: usize = 1 << 20;

/// An output voxel must be this many times as wide as the input's to be filtered for. Less is noise in the spacing.
const COARSER: f64 = 1.001;

/// `fits` may refuse the output's size before any table is made for it.
pub(crate) fn plan_resample(
    input: &Grid,
    request: &Resample,
    method: Method,
    fits: &dyn Fn([usize; 3]) -> Result<()>,
) -> Result<Placed> {
    let parameter = deciding_option(request)?;
    let indexes = crop::indexes(input, request)?;
    let cropped = cropped(input, &indexes)?;
    let mut chain = Chain::new(request.transform.as_ref(), input, request.like.as_ref())?;
    let mut warnings = std::mem::take(&mut chain.warnings);
    let blame = |error: Error| if error.parameter() == Some("size") { error } else { error.blame(parameter) };
    let grid = output_grid(request.like.as_ref().unwrap_or(&cropped), request, &mut warnings).map_err(blame)?;
    check_size(grid.size(), fits).map_err(blame)?;

    let bounds = crop::bounds(input, &indexes);
    let mut affine = Affine::new(input.transform().inverse() * chain.affine_part() * grid.transform());
    let mut plan = Plan::new(grid.size(), Map::Affine(affine), bounds);
    affine.check(plan.whole(), if request.transform.is_some() { "transform" } else { parameter })?;
    if request.antialias && !method.is_exact() {
        plan.smoothing = smoothing(&affine, input, &grid);
    }
    let deformed = chain.map(input, &grid);
    if request.antialias && method == Method::Label && smoothing(&affine, input, &grid) != [None; 3] {
        plan.coverage = Coverage::new(&affine, deformed.is_none(), [input, &grid], &bounds);
    }
    if let Some(map) = deformed {
        plan.map = map;
        return Ok(Placed { plan, grid, warnings });
    }
    if !grid.is_uneven() && !affine.meets(plan.whole(), &bounds) {
        warnings.push("the output grid misses the image, so every voxel is the fill value".to_owned());
    }
    let mut smoothing = plan.smoothing;
    let interpolates = |axes: &[AlignedAxis; 3]| axes.iter().any(|axis| matches!(axis.mode, Mode::Interpolate(_)));
    plan.aligned = aligned::split(&affine, [input, &grid], &bounds, method, &mut smoothing)
        .filter(|axes| method.is_tensor_product() || !interpolates(axes));
    if let Some(axes) = &plan.aligned {
        // Without the noise across the axes, a backend that goes by the map breaks ties as the tables do.
        (0..3).for_each(|axis| affine.steps[axis] *= DVec3::AXES[axes[axis].source]);
        plan.map = Map::Affine(affine);
        plan.smoothing = smoothing;
    }
    plan.copies = plan.coverage.is_none()
        && plan.aligned.as_ref().is_some_and(|axes| axes.iter().all(|axis| matches!(axis.mode, Mode::Copy(_))));
    if grid.is_uneven() {
        let grid = grid.clone();
        let position = move |index: [usize; 4]| {
            affine.origin + (0..3).map(|a| affine.steps[a] * grid.coordinate(a, index[a] as f64)).sum::<DVec3>()
        };
        plan.map = Map::free(position);
    }
    Ok(Placed { plan, grid, warnings })
}

/// Refuses options that do not go together, and names the one that decides the output's size.
fn deciding_option(request: &Resample) -> Result<&'static str> {
    // With a size, the spacing is no rival.
    let sizing = at_most_one([
        ("scale", request.scale.is_some()),
        ("size", request.size.is_some()),
        ("spacing", request.spacing.is_some() && request.size.is_none()),
        ("like", request.like.is_some()),
    ])?;
    let turning = at_most_one([("orient", request.orient.is_some()), ("reorient", request.reorient.is_some())])?;
    if request.align == Align::Centers && (request.spacing.is_some() || request.like.is_some()) {
        return Err(Error::usage("align", "align applies only to scale, and to size without spacing"));
    }
    let cropping = (request.crop.is_some() || request.crop_or_pad.is_some()).then_some("crop");
    let moving = request.transform.as_ref().map(|_| "transform");
    sizing.or(cropping).or(turning).or(moving).ok_or_else(|| {
        let options = "scale, size, spacing, like, orient, reorient, crop or transform";
        Error::usage("scale", format!("nothing to do: give {options}"))
    })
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
        (input.size()[source] > 1 && width > COARSER * finest(input, source)).then_some(width)
    })
}
