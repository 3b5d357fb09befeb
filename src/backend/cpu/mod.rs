//! SIMD kernels in f32, on all cores.

mod bands;
mod batch;
mod brick;
mod cache;
mod contract;
mod derivatives;
mod exact;
mod scattered;
mod separable;
mod stream;
mod tiler;
mod tiles;

pub(super) use brick::Builder;
pub(super) use cache::Cache;
pub(super) use separable::fill_outside;
pub(super) use tiler::Tiler;

use super::{Monitor, Task};
use crate::plan::Passes;
use crate::{Method, Result};
use std::time::Instant;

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
        None => match stream::Stream::if_it_pays(task)? {
            Some(stream) => {
                preparation = started.elapsed() + stream.run(task, monitor.progress)? / settings.threads as u32
            }
            None => {
                let cache = cache()?;
                let (tables, before) = (started.elapsed(), cache.time_spent());
                tiles::run(task, monitor.progress, || scattered::Cached::new(task, cache))?;
                preparation = tables + (cache.time_spent() - before) / settings.threads as u32;
            }
        },
    }
    monitor.report.times.preparation += preparation;
    monitor.report.times.kernel += started.elapsed().saturating_sub(preparation);
    Ok(())
}
