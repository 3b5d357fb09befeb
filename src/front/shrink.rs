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

/// The share of the time that the first step is taken to need.
const FIRST_SHARE: f64 = 0.9;

/// Carries out a plan on an engine that has its smoothing.
pub(super) fn run(
    engine: Engine,
    plan: &Plan,
    encoding: Encoding,
    out: &mut [u8],
    monitor: &mut Monitor,
) -> Result<()> {
    let strong = plan.smoothing.map(|width| width.filter(|&width| width > WIDEST));
    if plan.aligned.is_some() || strong == [None; 3] {
        return engine.run(plan, encoding, out, monitor);
    }
    let input = engine.definition.image.grid();
    let coarse = Coarse::new(input, strong)?;
    let first = plan_resample(input, &Resample::new().like(coarse.grid.clone()), Method::Hermite3, &|_| Ok(()))?.plan;
    let smaller = filtered(&engine, &first, coarse.grid.clone(), monitor)?;

    let smoothing = [0, 1, 2].map(|axis| plan.smoothing[axis].map(|width| width / coarse.scale[axis]));
    let definition = Definition { image: smaller, smoothing, ..engine.definition.clone() };
    let progress = &mut |share| (monitor.progress)(FIRST_SHARE + (1.0 - FIRST_SHARE) * share);
    let monitor = &mut Monitor { progress, report: monitor.report };
    Engine::new(definition, engine.settings.clone()).run(&coarse.plan(plan), encoding, out, monitor)
}

/// The first step: the engine's image on `grid`, by an aligned plan.
fn filtered(engine: &Engine, plan: &Plan, grid: Grid, monitor: &mut Monitor) -> Result<Image> {
    let Engine { definition, settings, .. } = engine;
    let image = &definition.image;
    let filter = Definition { method: Method::Hermite3, smoothing: plan.smoothing, ..definition.clone() };
    let filter = engine.sibling(filter, settings.clone());
    let needs_f64 = settings.backend == Backend::Reference || image.dtype() == DType::F64;
    let dtype = if needs_f64 { DType::F64 } else { DType::F32 };
    let samples = Samples::build(dtype, &[plan.voxels(), image.channels(), image.frames()], |bytes| {
        let progress = &mut |share| (monitor.progress)(FIRST_SHARE * share);
        filter.run(plan, Encoding::plain(dtype, 0.0), bytes, &mut Monitor { progress, report: monitor.report })
    })?;
    Ok(Image::with_layout(grid, image.channels(), image.frames(), samples)?.with_metadata(image.metadata().clone()))
}

/// The grid between the two steps. The input's coordinates are `shift + scale ×` its own.
struct Coarse {
    grid: Grid,
    scale: DVec3,
    shift: DVec3,
}

impl Coarse {
    /// It has two voxels for each of the `widths` that are given, and the input's own along the other axes.
    fn new(input: &Grid, widths: [Option<f64>; 3]) -> Result<Self> {
        let mut size = input.size();
        let mut scale = DVec3::ONE;
        let mut shift = DVec3::ZERO;
        for axis in 0..3 {
            let Some(width) = widths[axis] else { continue };
            let [low, high] = input.faces(axis);
            size[axis] = (((high - low) * 2.0 / width).ceil() as usize).max(2);
            scale[axis] = (high - low) / size[axis] as f64;
            shift[axis] = low + scale[axis] / 2.0;
        }
        let transform = input.transform() * DAffine3::from_translation(shift) * DAffine3::from_scale(scale);
        let mut grid = Grid::new(&size)?.with_transform(transform)?;
        for axis in (0..3).filter(|&axis| widths[axis].is_none()) {
            if let Some(offsets) = input.offsets(axis) {
                grid = grid.with_offsets(axis, &offsets)?;
            }
        }
        Ok(Self { grid, scale, shift })
    }

    /// A plan on the input, as one on this grid.
    fn plan(&self, plan: &Plan) -> Plan {
        let Self { scale, shift, .. } = *self;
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
        Plan::new(plan.size, map, Bounds { low: inward(plan.bounds.low), high: inward(plan.bounds.high) })
    }
}
