//! Planes, rotations, warps and points, from bricks of nodal values. The twin of `shaders/scattered`.
//!
//! An affine map is taken [`by_brick`], and any other [`by_tile`] of the output. Both feed the same [`kernel`].

mod by_brick;
mod by_tile;
mod cache;
mod clipper;
mod kernel;
mod stepper;

pub(in crate::backend) use cache::Cache;

use crate::backend::Task;
use crate::backend::bricks::Builder;
use crate::base::Result;
use crate::spline::Model;
use by_brick::Bricks;
use clipper::Clipper;
use std::time::{Duration, Instant};

/// A stack of fewer planes is likely to be followed by its neighbours, which want the same bricks.
const THICK_STACK: usize = 32;

/// Returns the time that went into tables and bricks.
pub(super) fn run<'a>(
    task: Task,
    cache: impl FnOnce() -> Result<&'a Cache>,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Duration> {
    let started = Instant::now();
    let Task { definition, plan, settings, .. } = task;
    let threads = settings.threads as u32;
    match Clipper::new(plan, settings.simd.level) {
        Some(clipper) if !settings.keeps || plan.size[2] >= THICK_STACK => {
            let slots = settings.slots(definition, plan.size[2] > 1, settings.memory);
            let builder = Builder::new(Model::new(definition.clone(), slots)?, settings.simd.level);
            let tabulating = started.elapsed();
            let building = by_brick::run(task, clipper, Bricks::Streamed(&builder), progress)?;
            Ok(tabulating + building / threads)
        }
        clipper => {
            let cache = cache()?;
            let tabulating = started.elapsed();
            let before = cache.time_spent();
            match clipper {
                Some(clipper) => _ = by_brick::run(task, clipper, Bricks::Kept(cache), progress)?,
                None => by_tile::run(task, cache, progress)?,
            }
            Ok(tabulating + (cache.time_spent() - before) / threads)
        }
    }
}
