//! One spline with all that the backends keep for it, and the choice of backend for each plan.

use super::choice::Choice;
use super::simd::LANES;
use super::sink::Sink;
use super::{Backend, InstructionSet, Monitor, Task, bricks, cpu, gpu, majority, points, reference};
use crate::base::parallel::lock;
use crate::base::{Error, ErrorKind, Result};
use crate::image::DType;
use crate::plan::{Encoding, Plan};
use crate::spline::{Definition, Model};
use std::sync::{Arc, Mutex};

/// The magnitudes at which f32 has room for derivatives above, and full precision below.
const F32_SCALES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// A job is small if the image has this many voxels for each of its samples.
const SMALL_JOB: usize = 4;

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
    /// less on its halo if it is large, as long as it fits the second cache, and its rows are whole vectors. Many
    /// must fit in `bytes`.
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
        match slots {
            STREAMED_CUBIC => [slots.next_multiple_of(LANES), slots, slots],
            _ => [slots; 3],
        }
    }
}

pub(crate) struct Engine {
    pub definition: Definition,
    pub settings: Settings,
    cpu: Mutex<Option<Arc<cpu::Cache>>>,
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
            cpu: Mutex::default(),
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
        lock(&self.cpu).as_deref().map_or(0, cpu::Cache::bytes) + self.gpu.bytes()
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
        let mut sink = Sink::new(output, plan.size, definition.image.channels(), encoding, settings.simd.level);
        if let Some(coverage) = &plan.coverage {
            monitor.report.runs_on(Backend::Cpu, format!("majority vote, {}", self.threads()));
            return majority::run(Task { definition, plan, sink: &sink, settings }, coverage, monitor.progress);
        }
        let device = self.device_for(Task { definition, plan, sink: &sink, settings })?;
        // A job may start again, but its progress never falls.
        let mut furthest: f64 = 0.0;
        let progress = &mut |share: f64| {
            furthest = furthest.max(share);
            (monitor.progress)(furthest)
        };
        let monitor = &mut Monitor { progress, report: monitor.report };
        if device.is_none() && self.scan_would_dominate(plan) {
            if self.run_unscanned(plan, &mut sink, monitor)? {
                return Ok(());
            }
            sink.start_again();
        }

        let task = Task { definition, plan, sink: &sink, settings };
        if definition.may_have_holes() {
            // Left to the kernels, the scan would take all cores.
            definition.image.statistics_with(settings.threads);
        }
        if settings.backend == Backend::Reference || self.needs_f64()? {
            monitor.report.runs_on(Backend::Reference, format!("f64, {}", self.threads()));
            return points::in_pictures(task, monitor, |task, monitor| reference::run(task, monitor, &self.reference));
        }
        if let Some(device) = device {
            monitor.report.runs_on(Backend::Gpu, device.name.clone());
            match points::in_pictures(task, monitor, |task, monitor| gpu::run(&device, &self.gpu, task, monitor)) {
                Err(error) if error.kind() == ErrorKind::Device && settings.backend == Backend::Auto => {
                    self.choice.start_again();
                    monitor.report.fallback = Some(error.to_string());
                }
                result => return result,
            }
        }
        self.run_on_cpu(task, monitor)
    }

    fn threads(&self) -> String {
        format!("{} thread{}", self.settings.threads, if self.settings.threads == 1 { "" } else { "s" })
    }

    fn run_on_cpu(&self, task: Task, monitor: &mut Monitor) -> Result<()> {
        let Task { definition, settings, .. } = task;
        monitor.report.runs_on(Backend::Cpu, format!("{}, {}", settings.simd.name, self.threads()));
        cpu::run(task, monitor, || {
            let mut kept = lock(&self.cpu);
            // Bricks from before a scan that found holes do not step round them.
            kept.take_if(|cache| cache.builder.model().definition.has_holes() != definition.has_holes());
            if let Some(cache) = &*kept {
                return Ok(cache.clone());
            }
            let model = Model::new(definition.clone(), settings.slots(definition, false, settings.memory))?;
            let cache = cpu::Cache::new(bricks::Builder::new(model, settings.simd.level), settings.memory);
            Ok(kept.insert(Arc::new(cache)).clone())
        })
    }

    /// Whether a plan is small beside an image of floats that has yet to be scanned for holes and for its range.
    fn scan_would_dominate(&self, plan: &Plan) -> bool {
        let Definition { image, method, .. } = &self.definition;
        let voxels: usize = image.grid().size().iter().product();
        self.settings.backend != Backend::Reference
            && self.definition.may_have_holes()
            && method.is_linear()
            && !image.is_scanned()
            && plan.voxels().saturating_mul(plan.planes()) <= voxels / SMALL_JOB
    }

    /// Runs a plan on the CPU as if all samples were fit for f32 arithmetic, and says whether the result stands.
    ///
    /// Under a linear method, a sample that is not fit spoils every value that it bears on. So only values that look
    /// wrong call for a scan.
    fn run_unscanned(&self, plan: &Plan, sink: &mut Sink, monitor: &mut Monitor) -> Result<bool> {
        let Self { definition, settings, .. } = self;
        let presumed = Definition { image: definition.image.presumed_whole(), ..definition.clone() };
        sink.watch();
        let is_spoilt = || !sink.greatest_magnitude().is_finite();
        let progress = &mut |share: f64| match is_spoilt() {
            true => Err(Error::new(ErrorKind::Cancelled, "the samples need a scan")),
            false => (monitor.progress)(share),
        };
        let task = Task { definition: &presumed, plan, sink, settings };
        let result = self.run_on_cpu(task, &mut Monitor { progress, report: monitor.report });
        if is_spoilt() {
            return Ok(false);
        }
        result?;
        let magnitude = f64::from(sink.greatest_magnitude());
        // Tiny values of f64 would have become zeros too.
        let is_true_zero = magnitude == 0.0 && definition.image.dtype() == DType::F32;
        Ok(is_true_zero || F32_SCALES.contains(&magnitude))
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
