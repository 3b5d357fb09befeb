//! Compute shaders in f32, through wgpu.
//!
//! The host prepares the next piece of a job while the device works on the last, and reads a result back while the
//! device works on the next.

mod atlas;
mod commands;
mod device;
mod output;
mod params;
mod scattered;
mod separable;
mod shaders;
#[cfg(test)]
mod tests;
mod texture;

pub(super) use device::Device;

use super::{Monitor, Task};
use crate::backend::Report;
use crate::base::{Error, ErrorKind, Result};
use crate::plan::Passes;
use crate::spline::Method;
use atlas::Atlas;
use commands::Commands;
use output::Output;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// What stays on the device from one job to the next.
#[derive(Default)]
pub(super) struct Resident {
    commands: Option<Commands>,
    atlas: Option<Atlas>,
}

impl Resident {
    pub fn run(&mut self, device: &Arc<Device>, task: Task, monitor: &mut Monitor) -> Result<()> {
        if self.commands.as_ref().is_some_and(|commands| !Arc::ptr_eq(&commands.device, device)) {
            *self = Self::default();
        }
        let mut turn = device.turn();
        self.commands.get_or_insert_with(|| Commands::new(device.clone()));
        // Others get their turn while the caller's code runs, which may itself use the device or wait for them.
        let mut progress = |share: f64| {
            turn = None;
            let answer = (monitor.progress)(share);
            turn = device.turn();
            answer
        };
        // wgpu panics on some calls to a device that is lost.
        let result = catch_unwind(AssertUnwindSafe(|| self.run_unguarded(task, &mut progress, monitor.report)))
            .unwrap_or_else(|_| device.check().and(Err(Error::device("the GPU's driver failed"))));
        match &result {
            Ok(()) => {}
            // The bricks are still good, but a read-back may be under way.
            Err(error) if error.kind() == ErrorKind::Cancelled => self.commands = Some(Commands::new(device.clone())),
            Err(_) => (self.commands, self.atlas) = (None, None),
        }
        result
    }

    fn run_unguarded(
        &mut self,
        task: Task,
        progress: &mut dyn FnMut(f64) -> Result<()>,
        report: &mut Report,
    ) -> Result<()> {
        let commands = self.commands.as_mut().expect("made by the caller");
        commands.begin(report, task.settings.timed)?;
        let mut output = Output::new(task);
        match &task.plan.aligned {
            Some(aligned) if task.definition.method != Method::Nearest => {
                let passes = commands.preparing(|| Passes::new(task.definition, aligned, &task.sink.encoding))?;
                super::outside::fill_outside(task, aligned, progress)?;
                separable::run(task, aligned, &passes, commands, &mut output, progress)?;
            }
            _ => {
                let atlas = match &mut self.atlas {
                    Some(atlas) => atlas,
                    empty => empty.insert(Atlas::new(task, commands)?),
                };
                scattered::run(task, atlas, commands, &mut output, progress)?;
            }
        }
        output.finish(commands)?;
        (report.times, report.counts) = (commands.times, commands.counts);
        Ok(())
    }

    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        self.atlas.as_ref().map_or(0, |atlas| atlas.bricks.bytes())
    }
}

impl Drop for Resident {
    fn drop(&mut self) {
        let Some(device) = self.commands.as_ref().map(|commands| commands.device.clone()) else { return };
        let held = (self.commands.take(), self.atlas.take());
        if device.is_forked() {
            // In a forked child the driver's threads are gone, and freeing a buffer would wait for them.
            std::mem::forget(held);
        } else {
            let _turn = device.turn();
            drop(held);
        }
    }
}
