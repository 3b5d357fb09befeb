//! One spline with all that the backends keep for it, and the choice of backend for each plan.

use super::sink::Sink;
use super::{Backend, InstructionSet, Monitor, Task, bricks, cpu, gpu, reference};
use crate::base::parallel::lock;
use crate::base::{Error, ErrorKind, Result};
use crate::plan::{Encoding, Map, Plan};
use crate::spline::{Definition, Model};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

/// Samples that a spline must have been asked for before `auto` opens a card, which takes some tenths of a second,
/// and samples in a job that make up for the trip to the card and back.
const WORTH_OPENING: u64 = 1 << 26;
const WORTH_SENDING: u64 = 1 << 18;

/// The magnitudes at which f32 has room for derivatives above, and full precision below.
const F32_SCALES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

#[derive(Clone)]
pub(crate) struct Settings {
    pub backend: Backend,
    pub threads: usize,
    /// Bytes of bricks and scratch.
    pub memory: u64,
    pub simd: InstructionSet,
    /// Whether more jobs are likely to follow, which will want the same bricks.
    pub keeps: bool,
    /// Runs the GPU's steps one after another, so that each can be timed.
    pub timed: bool,
    /// Stands in for the shared device, and counts as a card that pays.
    pub(super) device: Option<Arc<gpu::Device>>,
}

impl Settings {
    pub fn new(backend: Backend, threads: usize, memory: u64) -> Result<Self> {
        Ok(Self { backend, threads, memory, simd: InstructionSet::chosen()?, keeps: true, timed: false, device: None })
    }

    /// Slots along each axis of a brick. A plane wastes less of small bricks; a brick that is `streamed` wastes
    /// less on its halo if it is large, as long as it fits the second cache. Many must fit in `bytes`.
    pub(super) fn slots(&self, definition: &Definition, streamed: bool, bytes: u64) -> [usize; 3] {
        let (scheme, dimensions) =
            (definition.method.scheme(), if definition.image.grid().size()[2] == 1 { 2 } else { 3 });
        let mut slots = match (dimensions, scheme.values()) {
            (2, _) => 64,
            (_, 1) => 32,
            (_, 2) if streamed => 24,
            (_, 2 | 3) => 16,
            _ => 12,
        };
        let fits = |slots: usize| (4 * (slots * scheme.values()).pow(dimensions) * 16 * self.threads) as u64 <= bytes;
        while !fits(slots) && slots / 2 > scheme.window() {
            slots /= 2;
        }
        // Rows of whole vectors.
        if slots == 24 { [32, 24, 24] } else { [slots; 3] }
    }
}

pub(crate) struct Engine {
    pub definition: Definition,
    pub settings: Settings,
    cpu: OnceLock<cpu::Cache>,
    gpu: Mutex<gpu::Resident>,
    reference: reference::Kept,
    samples: AtomicU64,
}

impl Engine {
    /// It does no work until it is given a plan.
    pub fn new(definition: Definition, settings: Settings) -> Self {
        let (cpu, gpu, reference, samples) = Default::default();
        Self { definition, settings, cpu, gpu, reference, samples }
    }

    /// Bytes of bricks that are kept, on the host and on the device.
    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        self.cpu.get().map_or(0, cpu::Cache::bytes) + self.gpu.try_lock().map_or(0, |resident| resident.bytes())
    }

    /// Fills `output`, which is aligned for the encoding's type and has all layers of the plan's size.
    pub fn run(&self, plan: &Plan, encoding: Encoding, output: &mut [u8], monitor: &mut Monitor) -> Result<()> {
        let Self { definition, settings, .. } = self;
        let sink = Sink::new(output, plan.size, definition.image.channels(), encoding, settings.simd.level);
        let task = Task { definition, plan, sink: &sink, settings };
        let threads = format!("{} thread{}", settings.threads, if settings.threads == 1 { "" } else { "s" });

        if settings.backend == Backend::Reference || self.needs_f64()? {
            (monitor.report.backend, monitor.report.device) = (Backend::Reference, format!("f64, {threads}"));
            return reference::run(task, monitor, &self.reference);
        }
        if let Some(device) = self.device_for(plan)? {
            (monitor.report.backend, monitor.report.device) = (Backend::Gpu, device.name.clone());
            match lock(&self.gpu).run(&device, task, monitor) {
                Err(error) if error.kind() == ErrorKind::Device && settings.backend == Backend::Auto => {
                    self.samples.store(0, Ordering::Relaxed);
                    monitor.report.fallback = Some(error.to_string());
                }
                result => return result,
            }
        }
        (monitor.report.backend, monitor.report.device) = (Backend::Cpu, format!("{}, {threads}", settings.simd.name));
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

    fn device_for(&self, plan: &Plan) -> Result<Option<Arc<gpu::Device>>> {
        match (self.settings.backend, &self.settings.device) {
            (Backend::Gpu | Backend::Auto, Some(device)) => Ok(Some(device.clone())),
            (Backend::Gpu, None) => gpu::Device::shared().map(Some),
            // Elsewhere a card would wait for the host, which builds each brick or position for a single use.
            (Backend::Auto, None)
                if plan.aligned.is_none() && matches!(plan.map, Map::Affine(_)) && self.settings.keeps =>
            {
                let samples = plan.voxels() as u64 * plan.planes() as u64;
                let so_far = self.samples.fetch_add(samples, Ordering::Relaxed) + samples;
                Ok((samples >= WORTH_SENDING && so_far >= WORTH_OPENING).then(gpu::Device::hardware).flatten())
            }
            _ => Ok(None),
        }
    }
}
