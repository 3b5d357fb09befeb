//! What `auto` takes. It goes by work and bytes that are counted from the plan, and never by a clock, so the same jobs
//! on the same machine always take the same backends.
//!
//! The CPU's rates were measured, and rounded in its favour. Those of GPUs are estimates for modest ones.

use super::gpu::{AdapterKind, BrickSource, Device, keeps_every_brick, keeps_samples};
use super::{Backend, Task};
use crate::base::Result;
use crate::base::parallel::lock;
use crate::plan::{AlignedAxis, Map, Mode};
use crate::spline::{LOWPASS_RADIUS, Scheme};
use glam::DVec3;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

/// What a processor does in a second.
struct Rates {
    multiply_adds: f64,
    /// Built into bricks. A GPU's rate allows for those that it builds twice.
    nodal_values: f64,
    /// Worked out from a displacement field.
    positions: f64,
    /// Copied by a core, or sent over a GPU's bus.
    bytes: f64,
}

const CORE: Rates = Rates { multiply_adds: 15e9, nodal_values: 1.5e9, positions: 200e6, bytes: 5e9 };
const CARD: Rates = Rates { multiply_adds: 600e9, nodal_values: 8e9, positions: 4e9, bytes: 10e9 };
const INTEGRATED: Rates = Rates { multiply_adds: 150e9, nodal_values: 2e9, positions: 1e9, bytes: 20e9 };

/// More cores than this copy no faster.
const COPYING_CORES: usize = 4;

/// Seconds to open a device and compile its shaders, and for one trip to it and back.
const OPENING: f64 = 0.3;
const TRIP: f64 = 3e-4;

/// A GPU is taken to be this many times as slow as its estimate.
const CAUTION: f64 = 1.25;

/// Multiply-adds that finding a sample's window and weights is worth, and that each tap of the window takes.
const PLACING: f64 = 40.0;
const PER_TAP: f64 = 1.3;

/// Multiply-adds for one output of a pass that estimates derivatives or solves for coefficients.
const FILTERED_TAPS: f64 = 12.0;

/// Voxels along the side of a brick, and of the samples round it that it reads.
const BRICK_SIDE: f64 = 16.0;
const HALO: f64 = 8.0;

/// Bytes of a position that the host sends.
const POSITION_BYTES: f64 = 32.0;

/// Positions along each axis of the output that stand for the rest.
const PROBES: usize = 6;

/// Seconds of one core that a byte of an input file leads to in a heavy job.
const HEAVY_JOB: f64 = 20e-9;

/// What a task takes, over all of its layers.
#[derive(Default)]
struct Work {
    multiply_adds: f64,
    /// In the bricks that it reads, and in all of the image's.
    nodal_values: f64,
    all_nodal_values: f64,
    /// Those that a GPU works out, and those that the host would have to.
    field_positions: f64,
    listed_positions: f64,
    /// The samples that it reads, the field, and the output on its way back.
    sample_bytes: f64,
    field_bytes: f64,
    output_bytes: f64,
}

impl Work {
    fn of(task: Task) -> Self {
        let Task { definition, plan, sink, .. } = task;
        let image = &definition.image;
        let layers = task.layers() as f64;
        let size = DVec3::from(image.grid().size().map(|size| size as f64));
        let probed = Probed::new(task);
        let read = (probed.extent + 2.0 * HALO).min(size);
        let mut work = Self {
            sample_bytes: read.element_product() * layers * image.dtype().size() as f64,
            output_bytes: plan.voxels() as f64 * layers * sink.encoding.dtype.size().min(size_of::<f32>()) as f64,
            ..Self::default()
        };
        let scheme = definition.method.scheme();
        if let Some(aligned) = &plan.aligned {
            work.multiply_adds = layers * along_axes(aligned, read, scheme);
            return work;
        }

        let dimensions = if size.z == 1.0 { 2 } else { 3 };
        let samples = plan.voxels() as f64 * plan.planes() as f64 * layers;
        work.multiply_adds = samples * probed.inside * (PLACING + PER_TAP * (scheme.taps() as f64).powi(dimensions));
        if BrickSource::of(definition, task.settings.building) != BrickSource::Samples {
            let per_node = layers * (scheme.values() as f64).powi(dimensions);
            let nodes = probed.inside * (probed.lengths + BRICK_SIDE).element_product();
            work.nodal_values = per_node * nodes.min(read.element_product());
            work.all_nodal_values = per_node * size.element_product();
        }
        match &plan.map {
            Map::Affine(_) => {}
            Map::Warp(warp) if warp.even().is_some() => {
                work.field_positions = samples;
                work.field_bytes = warp.field.samples().as_bytes().len() as f64;
            }
            Map::Warp(_) | Map::Points(_) | Map::Free(_) => work.listed_positions = samples,
        }
        work
    }

    fn seconds(&self, rates: &Rates, builds_bricks: bool) -> f64 {
        let building = if builds_bricks { self.nodal_values / rates.nodal_values } else { 0.0 };
        self.multiply_adds / rates.multiply_adds + self.field_positions / rates.positions + building
    }

    /// Bytes of all bricks, which overlap a little.
    fn all_brick_bytes(&self) -> f64 {
        1.5 * self.all_nodal_values * size_of::<f32>() as f64
    }
}

/// The multiply-adds of an aligned plan's passes over so many voxels.
fn along_axes(aligned: &[AlignedAxis; 3], mut size: DVec3, scheme: Scheme) -> f64 {
    let mut multiply_adds = 0.0;
    for axis in aligned {
        size[axis.source] = axis.inside.len() as f64;
        let taps = match (&axis.mode, scheme) {
            (Mode::Copy(_), _) => 0.0,
            (Mode::Lowpass { width, .. }, _) => 2.0 * LOWPASS_RADIUS * width,
            (_, Scheme::Hermite { window, values: 1 }) => window as f64,
            _ => FILTERED_TAPS,
        };
        multiply_adds += taps * size.element_product();
    }
    multiply_adds
}

/// What a lattice of the output's positions tells.
struct Probed {
    /// The share that is inside the image.
    inside: f64,
    /// The size of their box within the image, and the lengths of the output's own sides, in voxels of the input.
    extent: DVec3,
    lengths: DVec3,
}

impl Probed {
    fn new(Task { plan, .. }: Task) -> Self {
        // A slab's planes go with z, since both step along the normal.
        let at = |[x, y, z]: [usize; 3]| {
            let index = |step: usize, count: usize| step * (count - 1) / (PROBES - 1);
            let [columns, rows, slices] = plan.size;
            DVec3::from(plan.map.at([index(x, columns), index(y, rows), index(z, slices), index(z, plan.planes())]))
        };
        let lattice = (0..PROBES.pow(3)).map(|probe| [probe % PROBES, probe / PROBES % PROBES, probe / PROBES.pow(2)]);
        let positions = Vec::from_iter(lattice.map(at));
        let low = positions.iter().copied().fold(DVec3::INFINITY, DVec3::min).max(plan.bounds.low);
        let high = positions.iter().copied().fold(DVec3::NEG_INFINITY, DVec3::max).min(plan.bounds.high);
        let inside = positions.iter().filter(|&&position| plan.bounds.contains(position)).count();
        let last = PROBES - 1;
        let corners = [[last, 0, 0], [0, last, 0], [0, 0, last]];
        Self {
            inside: inside as f64 / positions.len() as f64,
            extent: (high - low).max(DVec3::ZERO),
            lengths: corners.map(|corner| at(corner).distance(at([0; 3]))).into(),
        }
    }
}

/// In seconds: what a GPU would save on one task, and what it costs before it can save anything.
struct Bargain {
    saving: f64,
    outlay: f64,
}

impl Bargain {
    /// Without a device, for the best that one could be.
    fn new(task: Task, work: &Work, device: Option<&Device>) -> Self {
        let Task { definition, settings, .. } = task;
        let rates = if device.is_some_and(|device| device.kind != AdapterKind::Card) { &INTEGRATED } else { &CARD };
        let cores = settings.threads as f64;
        let sending =
            |bytes: f64| bytes / rates.bytes + bytes / (CORE.bytes * settings.threads.min(COPYING_CORES) as f64);
        let image_bytes = definition.image.samples().as_bytes().len() as f64;

        // A spline that stays loaded builds each brick only once, wherever there is room for all of them.
        let cpu_builds = !settings.keeps || work.all_brick_bytes() > settings.memory as f64;
        let gpu_builds = !settings.keeps
            || device.is_some_and(|device| !keeps_every_brick(settings, device, work.all_brick_bytes()));
        let stays = settings.keeps && device.is_none_or(|device| keeps_samples(settings, device, image_bytes));

        let mut bytes = work.field_bytes + work.output_bytes + POSITION_BYTES * work.listed_positions;
        let mut on_gpu = work.seconds(rates, gpu_builds) + TRIP * task.layers() as f64;
        if BrickSource::of(definition, settings.building) == BrickSource::Host && gpu_builds {
            bytes += work.nodal_values * size_of::<f32>() as f64;
            on_gpu += work.nodal_values / (CORE.nodal_values * cores);
        }
        on_gpu += sending(bytes + if stays { 0.0 } else { work.sample_bytes });
        Self {
            saving: work.seconds(&CORE, cpu_builds) / cores - CAUTION * on_gpu,
            outlay: OPENING / settings.jobs as f64 + if stays { CAUTION * sending(image_bytes) } else { 0.0 },
        }
    }
}

/// One spline's choices. It stays on the CPU until what a GPU would have saved so far covers the outlay.
#[derive(Default)]
pub(super) struct Choice {
    /// In seconds: on the best card, and on the device that there is.
    saved: Mutex<[f64; 2]>,
}

impl Choice {
    /// The hardware that pays for a task, if any. It is not even opened unless the best card would.
    pub fn device_for(&self, task: Task) -> Result<Option<Arc<Device>>> {
        if task.plan.voxels() == 0 || task.settings.device.is_none() && !Device::may_be_hardware()? {
            return Ok(None);
        }
        let work = Work::of(task);
        let pays = |account: usize, device: Option<&Device>| {
            let Bargain { saving, outlay } = Bargain::new(task, &work, device);
            let saved = &mut lock(&self.saved)[account];
            *saved += saving.max(0.0);
            saving > 0.0 && *saved > outlay
        };
        if !pays(0, None) {
            return Ok(None);
        }
        let device = task.settings.device.clone().or_else(Device::hardware);
        Ok(device.filter(|device| device.kind != AdapterKind::Software && pays(1, Some(device))))
    }

    /// After the device has failed.
    pub fn start_again(&self) {
        *lock(&self.saved) = [0.0; 2];
    }
}

/// The device being opened on another thread, while the input is read. Dropping it waits for that thread, since a
/// process must not end in the middle of a driver's start.
pub(crate) struct Opening(Option<JoinHandle<()>>);

impl Opening {
    /// Starts it if jobs on files of so many bytes are sure to use a GPU, or could make it pay.
    pub fn if_likely(backend: Backend, threads: usize, file_bytes: impl FnOnce() -> u64) -> Self {
        let could_pay = || file_bytes() as f64 * HEAVY_JOB / threads as f64 > OPENING;
        let open: fn() = match backend {
            // A failure comes up again when the job asks for the device.
            Backend::Gpu => || drop(Device::shared()),
            Backend::Auto if Device::may_be_hardware().unwrap_or(false) && could_pay() => || drop(Device::hardware()),
            _ => return Self(None),
        };
        Self(std::thread::Builder::new().spawn(open).ok())
    }
}

impl Drop for Opening {
    fn drop(&mut self) {
        self.0.take().map(JoinHandle::join);
    }
}
