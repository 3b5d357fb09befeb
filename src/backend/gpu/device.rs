//! Opening the GPU, noticing when it fails, and its compiled pipelines.

use super::shaders::Shader;
use crate::base::parallel::lock;
use crate::base::{Error, Result};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use wgpu::DeviceType;

/// Bytes of bricks on a device whatever the budget, since no API tells how much memory a card has left.
const MOST_BRICKS: usize = 1 << 30;

pub(crate) struct Device {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub name: String,
    pub is_hardware: bool,
    /// The most bytes that a shader can see of one buffer.
    pub(super) binding: usize,
    /// The most bytes of a spline's bricks, and the most texels along a side of their texture.
    pub(super) bricks: usize,
    pub(super) side: usize,
    process: u32,
    /// The first thing that went wrong. A device that has failed once is never trusted again.
    failure: Arc<OnceLock<String>>,
    pipelines: Mutex<HashMap<Shader, wgpu::ComputePipeline>>,
    turns: Option<Mutex<()>>,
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

    /// The shared device, if it is a card.
    pub fn hardware() -> Option<Arc<Self>> {
        static PRESENT: OnceLock<bool> = OnceLock::new();
        // Loading the drivers takes time and starts threads, so first see whether Linux has a card to offer.
        let nodes = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg", "/dev/mali0"];
        let possible = || !cfg!(target_os = "linux") || nodes.iter().any(|node| std::path::Path::new(node).exists());
        let present = PRESENT.get_or_init(|| possible() && Self::shared().is_ok_and(|device| device.is_hardware));
        present.then(Self::shared)?.ok().filter(|device| device.is_hardware)
    }

    /// Opens the best adapter, which is to put at most `limit` bytes in a buffer or a texture.
    pub fn open(limit: usize) -> Result<Self> {
        let adapter = best_adapter().ok_or_else(|| {
            Error::device("no GPU or software driver with compute shaders was found; install a Vulkan driver (on Debian, mesa-vulkan-drivers), or use the backend cpu")
        })?;
        let (info, offered) = (adapter.get_info(), adapter.limits());
        // Shaders count words in 32 bits.
        let binding =
            offered.max_storage_buffer_binding_size.min(offered.max_buffer_size).min(limit as u64).min(1 << 31);
        let side = offered.max_texture_dimension_2d;
        let required_limits =
            wgpu::Limits { max_storage_buffer_binding_size: binding, max_buffer_size: binding, ..offered };
        let required_features = adapter.features() & wgpu::Features::TIMESTAMP_QUERY;
        let memory_hints = wgpu::MemoryHints::MemoryUsage;
        let descriptor =
            wgpu::DeviceDescriptor { required_features, required_limits, memory_hints, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::device(format!("{} could not be opened: {error}", info.name)))?;

        let failure = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (failure.clone(), failure.clone());
        device.on_uncaptured_error(Arc::new(move |error| {
            _ = on_error.set(match error {
                wgpu::Error::OutOfMemory { .. } => "is out of memory; lower the option memory".to_owned(),
                other => format!("reported an error: {other}"),
            })
        }));
        device.set_device_lost_callback(move |_, message| _ = on_loss.set(format!("was lost. {message}")));
        let is_hardware = info.device_type != DeviceType::Cpu;
        let name = format!("{}, {}{}", info.name, info.backend, if is_hardware { "" } else { ", software driver" });
        Ok(Self {
            device,
            queue,
            name,
            is_hardware,
            binding: binding as usize,
            bricks: limit.min(MOST_BRICKS),
            // A page holds each coordinate in 16 bits.
            side: side.min(1 << 14) as usize,
            process: std::process::id(),
            failure,
            pipelines: Mutex::default(),
            turns: (info.backend == wgpu::Backend::Gl).then(Mutex::default),
        })
    }

    /// To be held over every call to the device. OpenGL has one context for all threads, and wgpu panics in one that
    /// waits more than a few seconds for it, as it may behind a slow driver. So there, threads wait here instead.
    pub(super) fn turn(&self) -> Option<MutexGuard<'_, ()>> {
        self.turns.as_ref().map(lock)
    }

    pub(super) fn is_forked(&self) -> bool {
        self.process != std::process::id()
    }

    /// Fails if anything has gone wrong on the device. No result is used before this has passed.
    pub(super) fn check(&self) -> Result<()> {
        if self.is_forked() {
            return Err(Error::device(
                "the GPU was opened before this process was forked, and cannot be used in it; use the backend cpu, or spawn the process",
            ));
        }
        self.failure
            .get()
            .map_or(Ok(()), |failure| Err(Error::device(format!("the GPU ({}) {}", self.name, failure.trim()))))
    }

    pub(super) fn submit(&self, commands: Option<wgpu::CommandBuffer>) -> Result<wgpu::SubmissionIndex> {
        let submission = self.queue.submit(commands);
        self.check()?;
        submission
            .ok_or_else(|| Error::device(format!("the GPU ({}) refused the work, and is probably lost", self.name)))
    }

    pub(super) fn wait(&self, submission: wgpu::SubmissionIndex) -> Result<()> {
        if let Err(error) = self.device.poll(wgpu::PollType::Wait { submission_index: Some(submission), timeout: None })
        {
            _ = self.failure.set(format!("stopped answering: {error}"));
        }
        self.check()
    }

    /// A shader's pipeline, and whether it had to be built.
    pub(super) fn pipeline(&self, shader: &Shader) -> Result<(wgpu::ComputePipeline, bool)> {
        let mut pipelines = lock(&self.pipelines);
        if let Some(pipeline) = pipelines.get(shader) {
            return Ok((pipeline.clone(), false));
        }
        let descriptor =
            wgpu::ShaderModuleDescriptor { label: None, source: wgpu::ShaderSource::Wgsl(shader.source().into()) };
        let checks = wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
        // SAFETY: every loop in our shaders ends. Guarding them all the same would keep drivers from unrolling them.
        let module = unsafe { self.device.create_shader_module_trusted(descriptor, checks) };
        // Parameters come first, then what is read, then what is written, and last any bricks.
        let entry = |binding: u32| {
            let ty = match binding {
                0 => wgpu::BufferBindingType::Uniform,
                _ => wgpu::BufferBindingType::Storage { read_only: binding < shader.buffers() },
            };
            let ty = if binding <= shader.buffers() {
                wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None }
            } else {
                let (sample_type, view_dimension) = (wgpu::TextureSampleType::Uint, wgpu::TextureViewDimension::D2);
                wgpu::BindingType::Texture { sample_type, view_dimension, multisampled: false }
            };
            wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
        };
        let entries: Vec<_> =
            (0..=shader.buffers() + u32::from(matches!(shader, Shader::Scattered { .. }))).map(entry).collect();
        let group =
            self.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
        let layout =
            wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&group)], immediate_size: 0 };
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&self.device.create_pipeline_layout(&layout)),
            module: &module,
            entry_point: None,
            compilation_options: wgpu::PipelineCompilationOptions {
                constants: &shader.overrides(),
                ..Default::default()
            },
            cache: None,
        });
        self.check()?;
        pipelines.insert(shader.clone(), pipeline.clone());
        Ok((pipeline, true))
    }
}

/// A card before a software driver, and OpenGL only where nothing else has an adapter. wgpu's variables
/// `WGPU_BACKEND` and `WGPU_ADAPTER_NAME` narrow the choice.
fn best_adapter() -> Option<wgpu::Adapter> {
    let wanted = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default().to_lowercase();
    let kinds = [
        DeviceType::DiscreteGpu,
        DeviceType::IntegratedGpu,
        DeviceType::VirtualGpu,
        DeviceType::Other,
        DeviceType::Cpu,
    ];
    [wgpu::Backends::PRIMARY, wgpu::Backends::SECONDARY].into_iter().find_map(|backends| {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        descriptor.backends &= backends;
        descriptor.flags = wgpu::InstanceFlags::empty().with_env();
        let adapters = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends)).into_iter();
        adapters
            .filter(|adapter| {
                adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
            })
            .filter(|adapter| adapter.get_info().name.to_lowercase().contains(&wanted))
            .min_by_key(|adapter| kinds.iter().position(|kind| *kind == adapter.get_info().device_type))
    })
}
