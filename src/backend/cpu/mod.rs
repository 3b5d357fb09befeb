//! SIMD kernels in f32, on all cores.
//!
//! [`separable`] takes aligned plans, and [`scattered`] the others, from bricks. Three methods need none: [`linear`],
//! and the two that only copy samples, which are [`exact`]. Off the axes, all find their samples a [`batch`] at a time.

mod batch;
mod exact;
mod linear;
mod scattered;
mod separable;

pub(super) use scattered::Cache;

use super::{Monitor, Task};
use crate::base::Result;
use crate::plan::Passes;
use crate::spline::Method;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// `cache` makes or finds the tables and bricks that are kept for the task's spline.
pub(super) fn run(task: Task, monitor: &mut Monitor, cache: impl FnOnce() -> Result<Arc<Cache>>) -> Result<()> {
    let started = Instant::now();
    let Task { definition, plan, .. } = task;
    let votes_along_axes = if definition.method == Method::Label { exact::along_axes(plan) } else { None };
    let preparation = match plan.aligned.as_ref().or(votes_along_axes.as_ref()) {
        Some(aligned) if definition.method.is_exact() => {
            exact::by_rows(task, aligned, monitor.progress)?;
            Duration::ZERO
        }
        Some(aligned) => {
            let passes = Passes::new(definition, aligned, &task.sink.encoding)?.with_fused_limiters();
            let tabulating = started.elapsed();
            separable::run(task, aligned, &passes, monitor.progress)?;
            tabulating
        }
        None if definition.method.is_exact() || linear::applies(task) => {
            let cache = cache()?;
            let tabulating = started.elapsed();
            let run = if definition.method.is_exact() { exact::pick } else { linear::run };
            run(task, cache.builder.model(), monitor.progress)?;
            tabulating
        }
        None => scattered::run(task, cache, monitor.progress)?,
    };
    monitor.report.times.preparation += preparation;
    monitor.report.times.kernel += started.elapsed().saturating_sub(preparation);
    Ok(())
}
