//! Opening the GPU, and telling a call that failed from a device that did.

mod adapter;
mod ledger;
mod pipelines;
mod spare;

pub(crate) use adapter::AdapterKind;
pub(super) use ledger::{Holding, Kept, Lease};
pub(super) use pipelines::Resource;
pub(super) use spare::Spare;

use super::workspace::Workspace;
use crate::base::parallel::lock;
use crate::base::{Error, Result, memory};
use ledger::Ledger;
use parking_lot::{ReentrantMutex, ReentrantMutexGuard};
use pipelines::Pipelines;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

/// Bytes of samples and bricks on a device, for all volumes together. No API tells how much memory a card has left.
const MOST_HELD: u64 = 3 << 29;

/// Bytes in one texture, which is all that some drivers can make.
const LARGEST_TEXTURE: usize = 1 << 30;

/// Shaders count the words of a buffer in 32 bits, and hold each coordinate of a brick's origin in 16.
const LARGEST_BUFFER: u64 = 1 << 31;
const LONGEST_SIDE: u32 = 1 << 14;

/// A card does a submission in milliseconds, and a software driver that others are using too, in seconds.
const PATIENCE: Duration = Duration::from_secs(30);
const SOFTWARE_PATIENCE: Duration = Duration::from_secs(600);

pub(crate) struct Device {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub name: String,
    pub kind: AdapterKind,
    /// In bytes.
    pub(super) largest_buffer: usize,
    pub(super) largest_texture: usize,
    /// In texels.
    pub(super) longest_side: usize,
    /// How long a submission may take before the device is given up.
    pub(super) patience: Duration,
    pub(super) ledger: Ledger,
    /// The buffers of finished jobs, for the next.
    pub(super) idle: Mutex<Vec<Workspace>>,
    pub(super) spare: Spare,
    pipelines: Pipelines,
    process: u32,
    /// Why the device is no longer trusted.
    failure: Arc<OnceLock<String>>,
    turns: Option<ReentrantMutex<()>>,
}

/// Why something could not be made on a device that is still sound.
pub(super) enum Refusal {
    OutOfMemory,
    Other(Error),
}

impl Device {
    /// The process's device. It is opened on first use, and again after it has failed.
    pub fn shared() -> Result<Arc<Self>> {
        static SHARED: Mutex<Option<Arc<Device>>> = Mutex::new(None);
        let mut shared = lock(&SHARED);
        match &*shared {
            Some(device) if device.is_forked() || device.failure.get().is_none() => {
                device.check().map(|()| device.clone())
            }
            _ => Ok(shared.insert(Arc::new(Self::open(usize::MAX)?)).clone()),
        }
    }

    /// What can be told without loading a driver.
    pub fn may_be_hardware() -> Result<bool> {
        Ok(AdapterKind::declared()?.map_or_else(adapter::may_be_hardware, |kind| kind != AdapterKind::Software))
    }

    /// The shared device, unless it is a software driver.
    pub fn hardware() -> Option<Arc<Self>> {
        static PRESENT: OnceLock<bool> = OnceLock::new();
        let opened = || Self::shared().ok().filter(|device| device.kind != AdapterKind::Software);
        PRESENT.get_or_init(|| opened().is_some()).then(opened)?
    }

    /// Opens the best adapter, which is to hold at most `limit` bytes in a buffer, and as many of samples and bricks.
    pub fn open(limit: usize) -> Result<Self> {
        let declared = AdapterKind::declared()?;
        let (kind, adapter) = adapter::best_adapter().ok_or_else(|| {
            Error::device(
                "no GPU or software driver with compute shaders was found; install a Vulkan driver \
                 (on Debian, mesa-vulkan-drivers), or use the backend cpu",
            )
        })?;
        let info = adapter.get_info();
        let offered = adapter.limits();
        let largest_buffer =
            offered.max_storage_buffer_binding_size.min(offered.max_buffer_size).min(limit as u64).min(LARGEST_BUFFER);
        let longest_side = offered.max_texture_dimension_2d.min(LONGEST_SIDE);
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: wgpu::Limits {
                max_storage_buffer_binding_size: largest_buffer,
                max_buffer_size: largest_buffer,
                ..offered
            },
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::device(format!("{} could not be opened: {error}", info.name)))?;

        let failure = Arc::new(OnceLock::new());
        let on_error = failure.clone();
        device.on_uncaptured_error(Arc::new(move |error| _ = on_error.set(format!("reported an error: {error}"))));
        let on_loss = failure.clone();
        device.set_device_lost_callback(move |_, message| _ = on_loss.set(format!("was lost. {message}")));
        let is_software = kind == AdapterKind::Software;
        Ok(Self {
            device,
            queue,
            name: format!("{}, {}{}", info.name, info.backend, if is_software { ", software driver" } else { "" }),
            kind: declared.unwrap_or(kind),
            largest_buffer: largest_buffer as usize,
            largest_texture: limit.min(LARGEST_TEXTURE),
            longest_side: longest_side as usize,
            patience: if is_software { SOFTWARE_PATIENCE } else { PATIENCE },
            // Most devices share the host's memory.
            ledger: Ledger::new(limit.min(MOST_HELD.min(memory::total() / 4) as usize)),
            idle: Mutex::default(),
            spare: Spare::default(),
            pipelines: Pipelines::default(),
            process: std::process::id(),
            failure,
            turns: (info.backend == wgpu::Backend::Gl).then(ReentrantMutex::default),
        })
    }

    /// To be held over every call to the device. OpenGL has one context for all threads, and wgpu panics in one that
    /// waits more than a few seconds for it, as it may behind a slow driver. So there, threads wait here instead.
    pub(super) fn turn(&self) -> Option<ReentrantMutexGuard<'_, ()>> {
        self.turns.as_ref().map(ReentrantMutex::lock)
    }

    pub(super) fn is_forked(&self) -> bool {
        self.process != std::process::id()
    }

    /// Fails if the device has. No result is used before this has passed.
    pub(super) fn check(&self) -> Result<()> {
        if self.is_forked() {
            return Err(Error::device(
                "the GPU was opened before this process was forked, and cannot be used in it; use the backend cpu, \
                 or spawn the process",
            ));
        }
        self.failure.get().map_or(Ok(()), |failure| Err(self.error(failure.trim())))
    }

    pub(super) fn error(&self, what_it_did: impl std::fmt::Display) -> Error {
        Error::device(format!("the GPU ({}) {what_it_did}", self.name))
    }

    /// Makes something within error scopes, so that a failure ends no more than the job that asked.
    pub(super) fn make<T>(&self, what: &str, make: impl FnOnce(&wgpu::Device) -> T) -> Result<T, Refusal> {
        let filters = [wgpu::ErrorFilter::Validation, wgpu::ErrorFilter::Internal, wgpu::ErrorFilter::OutOfMemory];
        let mut scopes = Vec::from(filters.map(|filter| self.device.push_error_scope(filter)));
        let made = make(&self.device);
        let mut first_error = None;
        while let Some(scope) = scopes.pop() {
            first_error = first_error.or(pollster::block_on(scope.pop()));
        }
        self.check().map_err(Refusal::Other)?;
        match first_error {
            None => Ok(made),
            Some(wgpu::Error::OutOfMemory { .. }) => Err(Refusal::OutOfMemory),
            Some(error) => Err(Refusal::Other(self.error(format_args!("could not make {what}: {error}")))),
        }
    }

    /// Gives back all the memory that no job is using.
    pub(super) fn free_what_is_idle(self: &Arc<Self>) -> Result<()> {
        lock(&self.idle).clear();
        self.ledger.evict(Holding::Samples, || true);
        self.spare.clear();
        // wgpu frees it once the work that uses it is done.
        self.wait(self.submit(self.device.create_command_encoder(&Default::default()).finish())?)
    }

    pub(super) fn submit(&self, commands: wgpu::CommandBuffer) -> Result<wgpu::SubmissionIndex> {
        let submission = self.queue.submit([commands]);
        self.check()?;
        submission.ok_or_else(|| self.error("refused the work, and is probably lost"))
    }

    pub(super) fn wait(self: &Arc<Self>, submission: wgpu::SubmissionIndex) -> Result<()> {
        let waiting = wgpu::PollType::Wait { submission_index: Some(submission), timeout: Some(self.patience) };
        // This is the one call in which wgpu panics for a driver's error. None of the caller's code runs in it.
        let failure = match catch_unwind(AssertUnwindSafe(|| self.device.poll(waiting))) {
            Ok(Ok(_)) => return self.check(),
            Ok(Err(wgpu::PollError::Timeout)) => {
                // Closing it would wait for that same work, without a limit.
                std::mem::forget(self.clone());
                format!("gave no answer in {} s", self.patience.as_secs())
            }
            Ok(Err(error)) => format!("stopped answering: {error}"),
            Err(_) => "failed while it was waited for".to_owned(),
        };
        _ = self.failure.set(failure);
        self.check()
    }
}
