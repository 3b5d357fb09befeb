//! One spline with all that the backends keep for it, and the choice of backend for each plan.

use super::choice::Choice;
use super::simd::LANES;
use super::sink::Sink;
use super::{Backend, InstructionSet, Monitor, Task, bricks, cpu, gpu, majority, reference};
use crate::base::{Error, ErrorKind, Result};
use crate::plan::{Encoding, Plan};
use crate::spline::{Definition, Model};
use std::sync::{Arc, OnceLock};

/// The magnitudes at which f32 has room for derivatives above, and full precision below.
const F32_SCALES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

#[derive(Clone)]
pub(crate) struct Settings {
    pub backend: Backend,
    pub threads: usize,
    /// Bytes of bricks and scratch.
    pub memory: u64,
    /// Bytes on a GPU, where the samples come on top of those.
    pub device_memory: u64,
    pub simd: InstructionSet,
    pub(super) building: gpu::Building,
    /// Whether more jobs are likely to follow, which will want the same bricks.
    pub keeps: bool,
    /// Jobs like this one that the process is to do, which share the cost of opening a GPU.
    pub jobs: usize,
    /// Runs the GPU's steps one after another, so that each can be timed.
    pub timed: bool,
    /// Stands in for the shared device.
    pub(super) device: Option<Arc<gpu::Device>>,
}

impl Settings {
    pub fn new(backend: Backend, threads: usize, memory: u64) -> Result<Self> {
        Ok(Self {
            backend,
            threads,
            memory,
            device_memory: memory,
            simd: InstructionSet::chosen()?,
            building: gpu::Building::chosen()?,
            keeps: true,
            jobs: 1,
            timed: false,
            device: None,
        })
    }

    /// Slots along each axis of a brick. A plane wastes less of small bricks; a brick that is `streamed` wastes
    /// less on its halo if it is large, as long as it fits the second cache. Many must fit in `bytes`.
    pub(super) fn slots(&self, definition: &Definition, streamed: bool, bytes: u64) -> [usize; 3] {
        const BRICKS_A_THREAD: usize = 16;
        const STREAMED_CUBIC: usize = 24;
        let scheme = definition.method.scheme();
        let dimensions = if definition.image.grid().size()[2] == 1 { 2 } else { 3 };
        let mut slots = match (dimensions, scheme.values()) {
            (2, _) => 64,
            (_, 1) => 32,
            (_, 2) if streamed => STREAMED_CUBIC,
            (_, 2 | 3) => 16,
            _ => 12,
        };
        let brick_bytes = |slots: usize| size_of::<f32>() * (slots * scheme.values()).pow(dimensions);
        while (brick_bytes(slots) * BRICKS_A_THREAD * self.threads) as u64 > bytes && slots / 2 > scheme.window() {
            slots /= 2;
        }
        // Rows of whole vectors.
        if slots == STREAMED_CUBIC { [slots.next_multiple_of(LANES), slots, slots] } else { [slots; 3] }
    }
}

pub(crate) struct Engine {
    pub definition: Definition,
    pub settings: Settings,
    cpu: OnceLock<cpu::Cache>,
    gpu: gpu::Resident,
    reference: reference::LastStrip,
    choice: Choice,
}

impl Engine {
    /// It does no work until it is given a plan.
    pub fn new(definition: Definition, settings: Settings) -> Self {
        Self {
            definition,
            settings,
            cpu: OnceLock::new(),
            gpu: gpu::Resident::default(),
            reference: reference::LastStrip::default(),
            choice: Choice::default(),
        }
    }

    /// For another definition of the same image. Both use one copy of the samples on a GPU.
    pub fn sibling(&self, definition: Definition, settings: Settings) -> Self {
        Self { gpu: self.gpu.sharing_samples(), ..Self::new(definition, settings) }
    }

    /// Bytes that are kept: bricks on the host and on the device, and the samples there.
    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        self.cpu.get().map_or(0, cpu::Cache::bytes) + self.gpu.bytes()
    }

    /// What a browser needs to cut planes itself, with this `fill` outside the image.
    #[cfg(feature = "service")]
    pub fn recipe(&self, fill: f64) -> Result<gpu::Recipe> {
        if self.needs_f64()? {
            return Err(Error::usage("method", "the values are too large or too small for the shaders' f32"));
        }
        gpu::Recipe::new(&self.definition, &self.settings, fill)
    }

    /// Fills `output`, which is aligned for the encoding's type and has all layers of the plan's size.
    pub fn run(&self, plan: &Plan, encoding: Encoding, output: &mut [u8], monitor: &mut Monitor) -> Result<()> {
        let Self { definition, settings, .. } = self;
        let sink = Sink::new(output, plan.size, definition.image.channels(), encoding, settings.simd.level);
        let task = Task { definition, plan, sink: &sink, settings };
        let threads = format!("{} thread{}", settings.threads, if settings.threads == 1 { "" } else { "s" });

        if let Some(coverage) = &plan.coverage {
            monitor.report.runs_on(Backend::Cpu, format!("majority vote, {threads}"));
            return majority::run(task, coverage, monitor.progress);
        }
        if settings.backend == Backend::Reference || self.needs_f64()? {
            monitor.report.runs_on(Backend::Reference, format!("f64, {threads}"));
            return reference::run(task, monitor, &self.reference);
        }
        if let Some(device) = self.device_for(task)? {
            monitor.report.runs_on(Backend::Gpu, device.name.clone());
            match gpu::run(&device, &self.gpu, task, monitor) {
                Err(error) if error.kind() == ErrorKind::Device && settings.backend == Backend::Auto => {
                    self.choice.start_again();
                    monitor.report.fallback = Some(error.to_string());
                }
                result => return result,
            }
        }
        monitor.report.runs_on(Backend::Cpu, format!("{}, {threads}", settings.simd.name));
        cpu::run(task, monitor, || match self.cpu.get() {
            Some(cache) => Ok(cache),
            None => {
                let builder = bricks::Builder::new(
                    Model::new(definition.clone(), settings.slots(definition, false, settings.memory))?,
                    settings.simd.level,
                );
                Ok(self.cpu.get_or_init(|| cpu::Cache::new(builder, settings.memory)))
            }
        })
    }

    /// Whether the values are too large or too small for f32. That is an error unless the backend is `auto`.
    fn needs_f64(&self) -> Result<bool> {
        let image = &self.definition.image;
        if !image.dtype().is_float() || self.definition.method.is_exact() {
            return Ok(false);
        }
        let (low, high) = image.statistics_with(self.settings.threads).range;
        match low.abs().max(high.abs()) {
            scale if scale == 0.0 || F32_SCALES.contains(&scale) => Ok(false),
            _ if self.settings.backend == Backend::Auto => Ok(true),
            scale => Err(Error::usage(
                "backend",
                format!(
                    "values of magnitude {scale:.1e} are beyond f32 arithmetic; rescale them, or use the backend reference"
                ),
            )),
        }
    }

    fn device_for(&self, task: Task) -> Result<Option<Arc<gpu::Device>>> {
        match self.settings.backend {
            Backend::Gpu => self.settings.device.clone().map_or_else(gpu::Device::shared, Ok).map(Some),
            Backend::Auto => self.choice.device_for(task),
            _ => Ok(None),
        }
    }
}
