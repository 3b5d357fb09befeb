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
use crate::plan::Passes;
use crate::{Error, ErrorKind, Method, Result};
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
        if self.commands.as_ref().is_none_or(|commands| !Arc::ptr_eq(&commands.device, device)) {
            *self = Self { commands: Some(Commands::new(device.clone())), atlas: None };
        }
        // wgpu panics on some calls to a device that is lost.
        let result = catch_unwind(AssertUnwindSafe(|| self.run_unguarded(task, monitor)))
            .unwrap_or_else(|_| device.check().and(Err(Error::device("the GPU's driver failed"))));
        match &result {
            Ok(()) => {}
            // The bricks are still good, but a read-back may be under way.
            Err(error) if error.kind() == ErrorKind::Cancelled => self.commands = Some(Commands::new(device.clone())),
            Err(_) => *self = Self::default(),
        }
        result
    }

    fn run_unguarded(&mut self, task: Task, monitor: &mut Monitor) -> Result<()> {
        let commands = self.commands.as_mut().expect("made by the caller");
        commands.begin(monitor.report, task.settings.timed)?;
        let mut output = Output::new(task);
        match &task.plan.aligned {
            Some(aligned) if task.definition.method != Method::Nearest => {
                let passes = commands.preparing(|| Passes::new(task.definition, aligned, &task.sink.encoding))?;
                super::cpu::fill_outside(task, aligned, monitor.progress)?;
                separable::run(task, aligned, &passes, commands, &mut output, monitor.progress)?;
            }
            _ => {
                let atlas = match &mut self.atlas {
                    Some(atlas) => atlas,
                    empty => empty.insert(Atlas::new(task, commands)?),
                };
                scattered::run(task, atlas, commands, &mut output, monitor.progress)?;
            }
        }
        output.finish(commands)?;
        (monitor.report.times, monitor.report.counts) = (commands.times, commands.counts);
        Ok(())
    }

    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        self.atlas.as_ref().map_or(0, |atlas| atlas.bricks.bytes())
    }
}

impl Drop for Resident {
    fn drop(&mut self) {
        // In a forked child the driver's threads are gone, and freeing a buffer would wait for them.
        if self.commands.as_ref().is_some_and(|commands| commands.device.is_forked()) {
            std::mem::forget((self.commands.take(), self.atlas.take()));
        }
    }
}
