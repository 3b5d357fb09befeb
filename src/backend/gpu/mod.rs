//! Compute shaders in f32, through wgpu.
//!
//! Only stored samples and the host's tables go up. The host prepares the next piece of a job while the device works
//! on the last, and reads a result back while the device works on the next.

mod clock;
mod commands;
mod device;
mod output;
mod params;
mod room;
mod samples;
mod scattered;
mod separable;
mod shaders;
mod store;
mod sweeps;
#[cfg(test)]
mod tests;
mod workspace;

pub(super) use device::{AdapterKind, Device};
pub(super) use room::{keeps_every_brick, keeps_samples};
#[cfg(feature = "service")]
pub(crate) use scattered::Recipe;
pub(super) use scattered::{BrickSource, Building};

use super::{Monitor, Task};
use crate::base::Result;
use crate::spline::Method;
use commands::Commands;
use device::Kept;
use output::Output;
use parking_lot::ReentrantMutexGuard;
use room::Room;
use samples::{Feed, Uploaded, Voxels};
use std::sync::Arc;

/// How often a job that finds the device full starts again, with half the room each time.
const RETRIES: u32 = 6;

/// What a spline keeps on the device from one job to the next. Each part has a lock of its own, which is never held
/// while the caller's code runs or a result is waited for.
#[derive(Default)]
pub(super) struct Resident {
    samples: Kept<Arc<Uploaded>>,
    tables: Kept<Arc<scattered::Tables>>,
    atlas: Kept<scattered::Atlas>,
}

impl Resident {
    /// For another spline of the same image.
    pub fn sharing_samples(&self) -> Self {
        Self { samples: self.samples.clone(), ..Self::default() }
    }

    /// Those of the samples and the bricks, unless they are in use.
    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        let samples = self.samples.peek(|uploaded| uploaded.lease.bytes);
        samples.into_iter().chain(self.atlas.peek(scattered::Atlas::bytes)).sum::<usize>() as u64
    }
}

/// One attempt at a task.
struct Context<'a> {
    task: Task<'a>,
    resident: &'a Resident,
    room: Room,
    commands: Commands,
    output: Output<'a>,
    progress: &'a mut dyn FnMut(f64) -> Result<()>,
}

impl<'a> Context<'a> {
    /// The feed of the task's image, of which it may read the `wanted` voxels.
    fn feed(&self, wanted: Voxels) -> Feed<'a> {
        let Task { definition, settings, .. } = self.task;
        Feed::new(&definition.image, wanted, self.room.samples, settings.threads)
            .with_padding(definition.padding())
            .sharing(&self.resident.samples, settings.keeps)
    }

    fn run(&mut self) -> Result<()> {
        match &self.task.plan.aligned {
            Some(aligned) if self.task.definition.method != Method::Nearest => separable::run(self, aligned)?,
            _ => scattered::run(self)?,
        }
        self.output.finish(&mut self.commands)
    }
}

pub(super) fn run(device: &Arc<Device>, resident: &Resident, task: Task, monitor: &mut Monitor) -> Result<()> {
    device.check()?;
    let mut turn = device.turn();
    // Others get their turn while the caller's code runs, which may itself use the device or wait for them.
    let mut progress = |share: f64| match &mut turn {
        Some(turn) => ReentrantMutexGuard::unlocked(turn, || (monitor.progress)(share)),
        None => (monitor.progress)(share),
    };
    let mut halvings = 0;
    loop {
        let room = Room::new(task, device, halvings);
        let commands = Commands::new(device, monitor.report, task.settings.timed);
        let mut context =
            Context { task, resident, room, commands, output: Output::new(task), progress: &mut progress };
        match context.run() {
            Ok(()) => return context.commands.finish(monitor.report),
            Err(_) if context.commands.ran_out && halvings < RETRIES => halvings += 1,
            Err(error) => return Err(error),
        }
        drop(context);
        device.free_what_is_idle()?;
    }
}
