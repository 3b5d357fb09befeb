//! The definition of every method in plain f64, to check the other backends against.
//!
//! It shares with them only the plan and the equations of the nodal values. It solves those equations outright,
//! takes its weights from the papers' formulas in [`crate::math`], and has no bricks, tables or SIMD.

mod aligned;
mod lines;
mod scattered;
mod strip;
mod weights;

pub(super) use scattered::LastStrip;

use super::{Monitor, Task};
use crate::base::Result;
use crate::spline::Method;
use std::time::Instant;

pub(super) fn run(task: Task, monitor: &mut Monitor, kept: &LastStrip) -> Result<()> {
    let started = Instant::now();
    let before = monitor.report.times.preparation;
    for layer in 0..task.layers() {
        let progress = &mut |share: f64| (monitor.progress)((layer as f64 + share) / task.layers() as f64);
        match &task.plan.aligned {
            Some(axes) if task.definition.method != Method::Nearest => aligned::run(task, axes, layer, progress)?,
            _ => monitor.report.times.preparation += scattered::run(task, kept, layer, progress)?,
        }
    }
    monitor.report.times.kernel += started.elapsed() - (monitor.report.times.preparation - before);
    Ok(())
}
