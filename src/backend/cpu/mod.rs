//! SIMD kernels in f32, on all cores.

mod bands;
mod batch;
mod brick;
mod cache;
mod contract;
mod cubic;
mod derivatives;
mod exact;
mod rows;
mod scattered;
mod separable;
mod stepper;
mod tiler;
mod tiles;
mod walk;

pub(super) use brick::Builder;
pub(super) use cache::Cache;
pub(super) use separable::fill_outside;
pub(super) use tiler::Tiler;

use super::{Monitor, Task};
use crate::base::Result;
use crate::plan::Passes;
use crate::spline::{Method, Model};
use std::time::Instant;
use walk::Bricks;

/// `cache` makes or finds the bricks that are kept for the task's spline.
pub(super) fn run<'a>(task: Task, monitor: &mut Monitor, cache: impl FnOnce() -> Result<&'a Cache>) -> Result<()> {
    let (started, Task { definition, plan, settings, .. }) = (Instant::now(), task);
    let preparation;
    match &plan.aligned {
        Some(aligned) if definition.method == Method::Nearest => {
            preparation = started.elapsed();
            exact::gather(task, aligned, monitor.progress)?;
        }
        Some(aligned) => {
            let passes = Passes::new(definition, aligned, &task.sink.encoding)?;
            preparation = started.elapsed();
            separable::run(task, aligned, &passes, monitor.progress)?;
        }
        None if definition.method.is_exact() => {
            let cache = cache()?;
            preparation = started.elapsed();
            tiles::run(task, monitor.progress, || exact::Picker::new(task, cache.builder.model()))?;
        }
        None => match rows::Rows::new(plan, settings.simd.level) {
            // A thin stack is likely to be followed by its neighbours, which want the same bricks.
            Some(rows) if !settings.keeps || plan.size[2] >= 32 => {
                let model =
                    Model::new(definition.clone(), settings.slots(definition, plan.size[2] > 1, settings.memory))?;
                let (builder, tables) = (Builder::new(model, settings.simd.level), started.elapsed());
                let building = walk::run(task, rows, Bricks::Streamed(&builder), monitor.progress)?;
                preparation = tables + building / settings.threads as u32;
            }
            rows => {
                let cache = cache()?;
                let (tables, before) = (started.elapsed(), cache.time_spent());
                match rows {
                    Some(rows) => _ = walk::run(task, rows, Bricks::Kept(cache), monitor.progress)?,
                    None => tiles::run(task, monitor.progress, || scattered::Cached::new(task, cache))?,
                }
                preparation = tables + (cache.time_spent() - before) / settings.threads as u32;
            }
        },
    }
    monitor.report.times.preparation += preparation;
    monitor.report.times.kernel += started.elapsed().saturating_sub(preparation);
    Ok(())
}
