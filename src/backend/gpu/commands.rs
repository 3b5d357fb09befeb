//! Records and submits one job's work in order, and counts all that it asks of the device.
//!
//! Whatever a submission uploads, parameters included, is in one buffer of the ring. Waiting for the next buffer to
//! come free is what keeps the host only a few submissions ahead of the device.

use super::clock::Clock;
use super::device::{Device, Refusal, Resource};
use super::shaders::{Shader, Slot};
use super::workspace::{Role, Staging, Workspace};
use crate::backend::{Counts, Report, Times};
use crate::base::parallel::lock;
use crate::base::{Error, Result, memory};
use std::sync::Arc;
use std::time::{Duration, Instant};
use wgpu::{BindingResource, Buffer, BufferUsages, MapMode, WriteOnly};

/// The ring's buffers, and the bytes of each.
const RING: usize = 3;
pub(super) const STAGING_BYTES: usize = 4 << 20;

/// A multiple of what any API asks of the offset of a uniform, and of that of a copy to a texture.
const ALIGNMENT: usize = 512;

/// Bytes for the uniforms of one dispatch, and in the smallest buffer.
const PARAMETER_BYTES: usize = 4096;

/// Turns of shaders' loops in one submission: tens of milliseconds on a weak GPU, whose watchdog allows two seconds.
pub(super) const SUBMISSION_TURNS: usize = 1 << 30;
const SUBMISSION_DISPATCHES: usize = 64;

/// Workgroups along one side of a dispatch.
pub(super) const MOST_GROUPS: usize = 65_535;

/// Bytes of workspaces that a device keeps for later jobs.
const IDLE_BYTES: u64 = 256 << 20;

/// What is being recorded. In a timed job, one phase has finished before the next begins.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Upload,
    Kernel,
    ReadBack,
}

pub(super) struct Commands {
    pub device: Arc<Device>,
    pub counts: Counts,
    pub times: Times,
    /// Whether the job failed for lack of memory on the device, so that it may succeed with less.
    pub ran_out: bool,
    workspace: Workspace,
    recording: Recording,
    /// Results that have been asked for and not yet read.
    unread: usize,
    timed: bool,
    phase: Phase,
    clock: Option<Clock>,
}

/// The next submission.
#[derive(Default)]
struct Recording {
    encoder: Option<wgpu::CommandEncoder>,
    /// Its buffer of the ring, and the bytes of it that are used.
    staging: Option<Buffer>,
    staged: usize,
    dispatches: usize,
    turns: usize,
}

/// Where some bytes wait to be copied.
pub(super) struct Staged {
    pub buffer: Buffer,
    pub offset: u64,
}

/// A result on its way to the host.
pub(super) struct Download {
    staging: Staging,
    bytes: usize,
}

impl Commands {
    /// Starts a job, whose counts and times add to those in `report`.
    pub fn new(device: &Arc<Device>, report: &Report, timed: bool) -> Self {
        let clock = timed.then(|| Clock::new(&device.device, SUBMISSION_DISPATCHES)).flatten();
        Self {
            device: device.clone(),
            counts: report.counts,
            times: Times { timestamps: clock.is_some(), ..report.times },
            ran_out: false,
            workspace: lock(&device.idle).pop().unwrap_or_default(),
            recording: Recording::default(),
            unread: 0,
            timed,
            phase: Phase::Upload,
            clock,
        }
    }

    /// Ends a job that went well, and leaves its buffers to the next.
    pub fn finish(mut self, report: &mut Report) -> Result<()> {
        self.flush()?;
        report.counts = self.counts;
        report.times = self.times;
        let mut idle = lock(&self.device.idle);
        if idle.iter().chain([&self.workspace]).map(Workspace::bytes).sum::<u64>() <= IDLE_BYTES {
            idle.push(self.workspace);
        }
        Ok(())
    }

    /// Counts the time of some work on the host as preparation.
    pub fn preparing<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        self.times.preparation += started.elapsed();
        result
    }

    fn refused(&mut self, refusal: Refusal) -> Error {
        match refusal {
            Refusal::Other(error) => error,
            Refusal::OutOfMemory => {
                self.ran_out = true;
                self.device.error("is out of memory; close other programs that use it, or use the backend cpu")
            }
        }
    }

    /// A new buffer or texture of so many bytes, where `largest` are allowed.
    fn make<T>(&mut self, bytes: usize, largest: usize, make: impl FnOnce(&wgpu::Device) -> T) -> Result<T> {
        if bytes > largest {
            let [needed, limit] = [bytes, largest].map(|bytes| memory::describe(bytes as f64));
            return Err(Error::device(format!(
                "this job needs {needed} in one piece, and the GPU holds at most {limit}; use the backend cpu"
            )));
        }
        self.counts.buffers += 1;
        #[cfg(test)]
        if bytes > super::tests::LARGEST_ALLOCATION.get() {
            return Err(self.refused(Refusal::OutOfMemory));
        }
        self.device.make("room for this job", make).map_err(|refusal| self.refused(refusal))
    }

    pub fn allocate(&mut self, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
        let size = bytes.max(PARAMETER_BYTES).next_multiple_of(wgpu::MAP_ALIGNMENT as usize);
        let mapped_at_creation = usage.contains(BufferUsages::MAP_WRITE);
        let descriptor = wgpu::BufferDescriptor { label: None, size: size as u64, usage, mapped_at_creation };
        self.make(size, self.device.largest_buffer, |device| device.create_buffer(&descriptor))
    }

    pub fn allocate_texture(&mut self, bytes: usize, descriptor: &wgpu::TextureDescriptor) -> Result<wgpu::Texture> {
        self.make(bytes, self.device.largest_texture, |device| device.create_texture(descriptor))
    }

    /// The buffer for a role. If it has to grow to `bytes`, what it held is lost.
    pub fn buffer(&mut self, role: Role, bytes: usize) -> Result<Buffer> {
        if let Some(buffer) = self.workspace.buffers.get(&role).filter(|buffer| buffer.size() >= bytes as u64) {
            return Ok(buffer.clone());
        }
        let roomy = bytes.next_power_of_two().min(self.device.largest_buffer).max(bytes);
        let buffer = self.allocate(roomy, role.usage())?;
        self.workspace.buffers.insert(role, buffer.clone());
        Ok(buffer)
    }

    /// A new buffer that holds `entries`.
    pub fn table<T: bytemuck::Pod>(&mut self, entries: &[T]) -> Result<Buffer> {
        let buffer = self.allocate(size_of_val(entries), BufferUsages::STORAGE | BufferUsages::COPY_DST)?;
        self.upload(&buffer, 0, entries).map(|()| buffer)
    }

    /// Writes `entries` from the index `first` on, after all that has been recorded so far.
    pub fn upload<T: bytemuck::Pod>(&mut self, buffer: &Buffer, first: usize, entries: &[T]) -> Result<()> {
        let offsets = (first * size_of::<T>()..).step_by(STAGING_BYTES);
        for (offset, bytes) in offsets.zip(bytemuck::cast_slice::<T, u8>(entries).chunks(STAGING_BYTES)) {
            let staged = self.stage(bytes.len(), |mut room| room.copy_from_slice(bytes))?;
            self.encoder().copy_buffer_to_buffer(
                &staged.buffer,
                staged.offset,
                buffer,
                offset as u64,
                bytes.len() as u64,
            );
        }
        Ok(())
    }

    /// Lets `fill` write at most [`STAGING_BYTES`] for an upload. The caller records their copy at once.
    pub fn stage(&mut self, bytes: usize, fill: impl FnOnce(WriteOnly<[u8]>)) -> Result<Staged> {
        self.enter(Phase::Upload)?;
        self.counts.uploaded += bytes;
        self.stage_uncounted(bytes, fill)
    }

    fn stage_uncounted(&mut self, bytes: usize, fill: impl FnOnce(WriteOnly<[u8]>)) -> Result<Staged> {
        if self.recording.staged + bytes > STAGING_BYTES {
            self.submit()?;
        }
        let buffer = match self.recording.staging.clone() {
            Some(buffer) => buffer,
            None => self.next_of_the_ring()?,
        };
        self.recording.staging = Some(buffer.clone());
        let started = Instant::now();
        let offset = self.recording.staged as u64;
        let mut mapped = buffer
            .get_mapped_range_mut(offset..offset + bytes as u64)
            .map_err(|error| self.device.error(format_args!("could not be written to: {error}")))?;
        fill(mapped.slice(..));
        self.recording.staged += bytes.next_multiple_of(ALIGNMENT);
        *self.time_of_phase() += started.elapsed();
        Ok(Staged { buffer, offset })
    }

    fn next_of_the_ring(&mut self) -> Result<Buffer> {
        while self.workspace.ring.len() < RING {
            let buffer = self.allocate(STAGING_BYTES, BufferUsages::MAP_WRITE | BufferUsages::COPY_SRC)?;
            self.workspace.ring.push_back(Staging { buffer, mapping: None });
        }
        let staging = self.workspace.ring.pop_front().expect("the ring is full");
        self.mapped(staging)
    }

    /// Waits until the host may use a buffer.
    fn mapped(&self, staging: Staging) -> Result<Buffer> {
        if let Some(mapping) = staging.mapping {
            self.device.wait(mapping.submission)?;
            let failed =
                |error: &dyn std::fmt::Display| self.device.error(format_args!("could not be reached: {error}"));
            // Another thread's wait may be the one that runs the callback.
            let outcome = mapping.outcome.recv_timeout(self.device.patience).map_err(|error| failed(&error))?;
            outcome.map_err(|error| failed(&error))?;
        }
        Ok(staging.buffer)
    }

    pub fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.recording.encoder.get_or_insert_with(|| self.device.device.create_command_encoder(&Default::default()))
    }

    /// `turns` bounds those of the loops of all its threads together.
    pub fn dispatch(
        &mut self,
        shader: &Shader,
        resources: &[(Slot, Resource)],
        groups: [usize; 3],
        turns: usize,
    ) -> Result<()> {
        self.enter(Phase::Kernel)?;
        if self.recording.dispatches == SUBMISSION_DISPATCHES || self.recording.turns + turns > SUBMISSION_TURNS {
            self.flush()?;
        }
        let device = self.device.clone();
        let compiled = match device.compiled(shader) {
            Some(compiled) => compiled,
            None => {
                self.counts.pipelines += 1;
                self.preparing(|| device.compile(shader, resources)).map_err(|refusal| self.refused(refusal))?
            }
        };
        let group = self.bind(&compiled.layout, resources)?;
        let timestamp_writes = self.clock.as_ref().map(|clock| clock.around(self.recording.dispatches));
        self.recording.dispatches += 1;
        self.recording.turns += turns;
        let encoder =
            self.recording.encoder.get_or_insert_with(|| device.device.create_command_encoder(&Default::default()));
        let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        pass.set_pipeline(&compiled.pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(groups[0] as u32, groups[1] as u32, groups[2] as u32);
        Ok(())
    }

    /// Binds a dispatch's resources, and sends its uniforms in one copy.
    fn bind(&mut self, layout: &wgpu::BindGroupLayout, resources: &[(Slot, Resource)]) -> Result<wgpu::BindGroup> {
        let parameters = self.buffer(Role::Parameters, PARAMETER_BYTES)?;
        let range = |buffer, offset: usize, bytes: usize| {
            let size = wgpu::BufferSize::new(bytes as u64);
            BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: offset as u64, size })
        };
        let mut uniforms = Vec::new();
        let mut entries = Vec::new();
        for &(slot, resource) in resources {
            let resource = match resource {
                Resource::Uniform(bytes) => {
                    let offset = uniforms.len().next_multiple_of(ALIGNMENT);
                    uniforms.resize(offset, 0);
                    uniforms.extend_from_slice(bytes);
                    self.counts.parameters += bytes.len();
                    range(&parameters, offset, bytes.len())
                }
                Resource::Read(buffer, bytes) | Resource::Write(buffer, bytes) => range(buffer, 0, bytes),
                Resource::Store(view) | Resource::ReadAtlas(view) | Resource::WriteAtlas(view, _) => {
                    BindingResource::TextureView(view)
                }
            };
            entries.push(wgpu::BindGroupEntry { binding: slot as u32, resource });
        }
        let staged = self.stage_uncounted(uniforms.len(), |mut room| room.copy_from_slice(&uniforms))?;
        self.encoder().copy_buffer_to_buffer(&staged.buffer, staged.offset, &parameters, 0, uniforms.len() as u64);
        Ok(self.device.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries }))
    }

    /// Submits what has been recorded, if anything. It then comes before all that other jobs submit later.
    pub fn flush(&mut self) -> Result<()> {
        if self.recording.encoder.is_some() { self.submit().map(drop) } else { Ok(()) }
    }

    fn submit(&mut self) -> Result<wgpu::SubmissionIndex> {
        let started = Instant::now();
        let Recording { encoder, staging, dispatches, turns, .. } = std::mem::take(&mut self.recording);
        let mut encoder = encoder.unwrap_or_else(|| self.device.device.create_command_encoder(&Default::default()));
        let clock = self.clock.as_ref().filter(|_| dispatches > 0);
        clock.inspect(|clock| clock.resolve(&mut encoder, dispatches));
        staging.iter().for_each(Buffer::unmap);
        let submission = self.device.submit(encoder.finish())?;
        let remapped = staging.map(|buffer| Staging::after(submission.clone(), buffer, MapMode::Write, STAGING_BYTES));
        self.workspace.ring.extend(remapped);
        self.counts.submissions += 1;
        self.counts.overlapped += usize::from(self.unread > 0);
        self.counts.most_turns = self.counts.most_turns.max(turns);
        if self.timed {
            self.device.wait(submission.clone())?;
            let mut time = started.elapsed();
            if let Some(clock) = clock {
                let bytes = Clock::bytes(dispatches);
                let staging = Staging::after(submission.clone(), clock.readable.clone(), MapMode::Read, bytes);
                time = self.take(Download { staging, bytes }, |stamps| Clock::total(stamps, &self.device.queue))?;
            }
            *self.time_of_phase() += time;
        }
        Ok(submission)
    }

    fn enter(&mut self, phase: Phase) -> Result<()> {
        if self.timed && phase != self.phase {
            self.flush()?;
        }
        self.phase = phase;
        Ok(())
    }

    fn time_of_phase(&mut self) -> &mut Duration {
        match self.phase {
            Phase::Upload => &mut self.times.upload,
            Phase::Kernel => &mut self.times.kernel,
            Phase::ReadBack => &mut self.times.read_back,
        }
    }

    /// Submits all that has been recorded, and asks for the first `bytes` of `source` through a role's buffer.
    pub fn download(&mut self, source: &Buffer, bytes: usize, through: Role) -> Result<Download> {
        self.enter(Phase::ReadBack)?;
        let buffer = self.buffer(through, bytes)?;
        self.encoder().copy_buffer_to_buffer(source, 0, &buffer, 0, bytes as u64);
        let submission = self.submit()?;
        self.counts.read_back += bytes;
        self.unread += 1;
        Ok(Download { staging: Staging::after(submission, buffer, MapMode::Read, bytes), bytes })
    }

    /// Waits for a result, and shows it to `look`.
    pub fn read<T>(&mut self, download: Download, look: impl FnOnce(&[u8]) -> T) -> Result<T> {
        let started = Instant::now();
        let seen = self.take(download, look)?;
        self.unread -= 1;
        self.times.read_back += started.elapsed();
        Ok(seen)
    }

    fn take<T>(&self, download: Download, look: impl FnOnce(&[u8]) -> T) -> Result<T> {
        let buffer = self.mapped(download.staging)?;
        let mapped = buffer
            .get_mapped_range(..download.bytes as u64)
            .map_err(|error| self.device.error(format_args!("could not be read: {error}")))?;
        let seen = look(&mapped);
        drop(mapped);
        buffer.unmap();
        self.device.check().map(|()| seen)
    }
}
