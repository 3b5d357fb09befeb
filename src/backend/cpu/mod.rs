//! SIMD kernels in f32, on all cores.
//!
//! [`separable`] takes aligned plans, [`scattered`] all others, and [`exact`] the methods that only copy samples. The
//! last two find their samples a [`batch`] at a time.

mod batch;
mod exact;
mod scattered;
mod separable;

pub(super) use scattered::Cache;

use super::{Monitor, Task};
use crate::base::Result;
use crate::plan::Passes;
use crate::spline::Method;
use std::time::{Duration, Instant};

/// `cache` makes or finds the bricks that are kept for the task's spline.
pub(super) fn run<'a>(task: Task, monitor: &mut Monitor, cache: impl FnOnce() -> Result<&'a Cache>) -> Result<()> {
    let started = Instant::now();
    let Task { definition, plan, .. } = task;
    let preparation = match &plan.aligned {
        Some(aligned) if definition.method == Method::Nearest => {
            exact::gather(task, aligned, monitor.progress)?;
            Duration::ZERO
        }
        Some(aligned) => {
            let passes = Passes::new(definition, aligned, &task.sink.encoding)?;
            let tabulating = started.elapsed();
            separable::run(task, aligned, &passes, monitor.progress)?;
            tabulating
        }
        None if definition.method.is_exact() => {
            let model = cache()?.builder.model();
            let tabulating = started.elapsed();
            exact::pick(task, model, monitor.progress)?;
            tabulating
        }
        None => scattered::run(task, cache, monitor.progress)?,
    };
    monitor.report.times.preparation += preparation;
    monitor.report.times.kernel += started.elapsed().saturating_sub(preparation);
    Ok(())
}
