//! A strong shrink that is not along the axes takes two steps, because a brick's halo grows with the filter's width.
//! The first step is along the input's axes and stops at twice the final resolution, so it removes nothing that the
//! second would keep.

use crate::backend::{Backend, Engine, Monitor};
use crate::base::Result;
use crate::image::{DType, Grid, Image, Samples};
use crate::plan::{Affine, Bounds, Encoding, Map, Plan, Resample, Warp, plan_resample};
use crate::spline::{Definition, Method};
use glam::{DAffine3, DVec3};

/// The widest filter that bricks apply by themselves, in voxels of the input.
const WIDEST: f64 = 4.0;

/// Carries out a plan on an engine that has its smoothing.
pub(super) fn run(
    engine: Engine,
    plan: &Plan,
    encoding: Encoding,
    out: &mut [u8],
    monitor: &mut Monitor,
) -> Result<()> {
    let Engine { definition, settings, .. } = &engine;
    let (image, input) = (&definition.image, definition.image.grid());
    let strong = plan.smoothing.map(|width| width.filter(|&width| width > WIDEST));
    if plan.aligned.is_some() || strong == [None; 3] {
        return engine.run(plan, encoding, out, monitor);
    }
    // The coordinates of the input, from those of the smaller image.
    let (mut size, mut scale, mut shift) = (input.size(), DVec3::ONE, DVec3::ZERO);
    for (axis, width) in (0..3).filter_map(|axis| Some((axis, strong[axis]?))) {
        let [low, high] = input.faces(axis);
        size[axis] = (((high - low) * 2.0 / width).ceil() as usize).max(2);
        scale[axis] = (high - low) / size[axis] as f64;
        shift[axis] = low + scale[axis] / 2.0;
    }
    let mut grid = Grid::new(&size)?
        .with_transform(input.transform() * DAffine3::from_translation(shift) * DAffine3::from_scale(scale))?;
    for (axis, offsets) in
        (0..3).filter(|&axis| strong[axis].is_none()).filter_map(|axis| Some((axis, input.offsets(axis)?)))
    {
        grid = grid.with_offsets(axis, &offsets)?;
    }

    let first = plan_resample(input, &Resample::new().like(grid.clone()), Method::Hermite3, &|_| Ok(()))?.plan;
    let filter = Engine::new(
        Definition { method: Method::Hermite3, smoothing: first.smoothing, ..definition.clone() },
        settings.clone(),
    );
    let dtype =
        if settings.backend == Backend::Reference || image.dtype() == DType::F64 { DType::F64 } else { DType::F32 };
    let samples = Samples::build(dtype, &[first.voxels(), image.channels(), image.frames()], |bytes| {
        let progress = &mut |share| (monitor.progress)(0.9 * share);
        filter.run(&first, Encoding::plain(dtype, 0.0), bytes, &mut Monitor { progress, report: monitor.report })
    })?;
    let smaller =
        Image::with_layout(grid, image.channels(), image.frames(), samples)?.with_metadata(image.metadata().clone());

    let inward = move |position: DVec3| (position - shift) / scale;
    let map = match plan.map.clone() {
        Map::Affine(Affine { origin, steps }) => {
            Map::Affine(Affine { origin: inward(origin), steps: steps.map(|step| step / scale) })
        }
        Map::Warp(warp) => {
            let after = DAffine3::from_scale(scale.recip()) * DAffine3::from_translation(-shift) * warp.after;
            Map::Warp(Warp { after, ..Warp::clone(&warp) }.into())
        }
        free => Map::free(move |index| inward(free.at(index).into())),
    };
    let second = Plan::new(plan.size, map, Bounds { low: inward(plan.bounds.low), high: inward(plan.bounds.high) });
    let smoothing = [0, 1, 2].map(|axis| plan.smoothing[axis].map(|width| width / scale[axis]));
    let progress = &mut |share| (monitor.progress)(0.9 + 0.1 * share);
    let engine = Engine::new(Definition { image: smaller, smoothing, ..definition.clone() }, settings.clone());
    engine.run(&second, encoding, out, &mut Monitor { progress, report: monitor.report })
}
