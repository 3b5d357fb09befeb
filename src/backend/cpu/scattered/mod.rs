//! Planes, rotations, warps and points, from bricks of nodal values. The twin of `shaders/scattered`.
//!
//! An affine map is taken [`by_brick`], a long list of points [`by_bin`], and anything else in tiles of the output. The
//! last two look bricks up through a [`sampler`]. All feed the same [`kernel`].

mod by_bin;
mod by_brick;
mod cache;
mod clipper;
mod kernel;
mod sampler;
mod stacks;
mod stepper;

pub(in crate::backend) use cache::Cache;

use super::batch::{Reads, sweep};
use crate::backend::Task;
use crate::backend::bricks::Builder;
use crate::base::Result;
use crate::plan::Map;
use crate::spline::Model;
use by_brick::Bricks;
use clipper::Clipper;
use sampler::BrickSampler;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A stack of fewer planes is likely to be followed by its neighbours, which want the same bricks.
const THICK_STACK: usize = 32;

/// Fewer points are not worth sorting.
const LONG_LIST: usize = 2048;

/// A list with a point for every so many voxels meets most bricks, if it is spread out.
const VOXELS_A_POINT: usize = 1024;

/// The bricks of fewer voxels stay in the last cache, so keeping them costs nothing.
const SMALL_IMAGE: usize = 1 << 19;

/// Bytes of bricks that a job in tiles holds if none are to be kept, unless its threads need more.
const PASSING_BYTES: usize = 52 << 20;
const PASSING_BRICKS_A_THREAD: usize = 6;

/// Returns the time that went into tables and bricks.
pub(super) fn run(
    task: Task,
    cache: impl FnOnce() -> Result<Arc<Cache>>,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Duration> {
    let started = Instant::now();
    let Task { definition, plan, settings, .. } = task;
    let builder = |streamed: bool| -> Result<Builder> {
        let slots = settings.slots(definition, streamed, settings.memory);
        Ok(Builder::new(Model::new(definition.clone(), slots)?, settings.simd.level))
    };
    let clipper = match Clipper::new(plan, settings.simd.level) {
        Some(clipper) if !settings.keeps || plan.size[2] >= THICK_STACK => {
            let builder = builder(plan.size[2] > 1)?;
            let tabulating = started.elapsed();
            let building = by_brick::run(task, clipper, Bricks::Streamed(&builder), progress)?;
            return Ok(tabulating + building / settings.threads as u32);
        }
        clipper => clipper,
    };

    let is_long_list = matches!(plan.map, Map::Points(_)) && plan.size[0] >= LONG_LIST;
    let mut cache = cache()?;
    if is_long_list && is_dense(task) && (!settings.keeps || plan.order == [0; 3] && cache.is_new()) {
        // Keeping a brick costs more than building it, so that waits until the spline is asked again.
        cache = Arc::new(Cache::with_capacity(builder(true)?, settings.threads));
    } else if !settings.keeps {
        let brick_bytes = size_of::<f32>() * cache.builder.model().layout.len;
        let bricks = (PASSING_BYTES / brick_bytes).max(PASSING_BRICKS_A_THREAD * settings.threads);
        cache = Arc::new(Cache::with_capacity(builder(false)?, bricks.min(cache.capacity)));
    }
    let tabulating = started.elapsed();
    let before = cache.time_spent();
    match clipper {
        Some(clipper) => _ = by_brick::run(task, clipper, Bricks::Kept(&cache), progress)?,
        None if is_long_list => by_bin::run(task, &cache, progress)?,
        None => {
            let layout = &cache.builder.model().layout;
            let reads = Reads::Bricks {
                pitch: (layout.pitch[0] * layout.pitch[1]).isqrt(),
                held: cache.capacity / definition.image.channels(),
            };
            sweep(task, reads, progress, || BrickSampler::new(task, &cache))?;
        }
    }
    Ok(tabulating + (cache.time_spent() - before) / settings.threads as u32)
}

/// Whether a task's list of points is likely to meet most bricks of a large image.
fn is_dense(Task { definition, plan, .. }: Task) -> bool {
    let voxels: usize = definition.image.grid().size().iter().product();
    voxels >= SMALL_IMAGE && plan.size[0] >= voxels / VOXELS_A_POINT
}
