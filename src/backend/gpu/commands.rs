//! Records and submits work in order, reuses buffers, and counts all that it asks of the device.

use super::Device;
use super::shaders::Shader;
use crate::backend::{Counts, Report, Times};
use crate::base::{Error, Result, memory};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};
use wgpu::{BindingResource, Buffer, BufferUsages};

/// Dispatches in one submission, and the bytes for the parameters of each.
const DISPATCHES: usize = 16;
const PARAMETERS: usize = 1024;

/// The buffers that are kept from one dispatch, and one job, to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Parameters,
    /// What the first stage along an axis reads.
    Input(usize),
    /// Two that take turns between the stages along an axis.
    Between(usize),
    Positions,
    Values,
    Packed,
    /// Two that take turns to be read by the host, and a third for timestamps.
    Staging(usize),
    Timestamps,
}

pub(super) struct Commands {
    pub device: Arc<Device>,
    pub counts: Counts,
    pub times: Times,
    buffers: HashMap<Role, Buffer>,
    encoder: Option<wgpu::CommandEncoder>,
    /// Those of the dispatches in `encoder`.
    parameters: Vec<Vec<u8>>,
    in_flight: Option<wgpu::SubmissionIndex>,
    /// Results that have been asked for and not yet read.
    unread: usize,
    timed: bool,
    queries: Option<wgpu::QuerySet>,
}

/// A result on its way to the host.
pub(super) struct Download {
    buffer: Buffer,
    bytes: u64,
    submission: wgpu::SubmissionIndex,
    mapped: Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Commands {
    pub fn new(device: Arc<Device>) -> Self {
        let (counts, times, buffers) = Default::default();
        Self {
            device,
            counts,
            times,
            buffers,
            encoder: None,
            parameters: Vec::new(),
            in_flight: None,
            unread: 0,
            timed: false,
            queries: None,
        }
    }

    /// Starts a job, whose counts and times add to those in `report`. If it is `timed`, no two steps overlap.
    pub fn begin(&mut self, report: &Report, timed: bool) -> Result<()> {
        self.device.check()?;
        (self.counts, self.times, self.timed) = (report.counts, report.times, timed);
        if timed && self.queries.is_none() && self.device.device.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            let descriptor =
                wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 * DISPATCHES as u32 };
            self.queries = Some(self.device.device.create_query_set(&descriptor));
        }
        self.times.timestamps = self.queries.is_some();
        Ok(())
    }

    /// Counts the time of some work on the host as preparation.
    pub fn preparing<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (started, result) = (Instant::now(), work());
        self.times.preparation += started.elapsed();
        result
    }

    pub fn allocate(&mut self, bytes: usize, usage: BufferUsages) -> Result<Buffer> {
        if bytes > self.device.binding {
            let [needed, limit] = [bytes, self.device.binding].map(|bytes| memory::describe(bytes as f64));
            return Err(Error::device(format!(
                "this job needs a buffer of {needed}, and the GPU binds at most {limit}; use the backend cpu"
            )));
        }
        self.counts.buffers += 1;
        let descriptor = wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(64).next_multiple_of(4) as u64,
            usage,
            mapped_at_creation: false,
        };
        let buffer = self.device.device.create_buffer(&descriptor);
        self.device.check().map(|()| buffer)
    }

    pub fn allocate_texture(&mut self, descriptor: &wgpu::TextureDescriptor) -> Result<wgpu::Texture> {
        self.counts.buffers += 1;
        let texture = self.device.device.create_texture(descriptor);
        self.device.check().map(|()| texture)
    }

    /// The buffer for a role. If it has to grow to `bytes`, what it held is lost.
    pub fn buffer(&mut self, role: Role, bytes: usize) -> Result<Buffer> {
        if let Some(buffer) = self.buffers.get(&role).filter(|buffer| buffer.size() >= bytes as u64) {
            return Ok(buffer.clone());
        }
        let usage = match role {
            Role::Parameters => BufferUsages::UNIFORM | BufferUsages::COPY_DST,
            Role::Staging(_) => BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            Role::Timestamps => BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC,
            _ => BufferUsages::STORAGE | BufferUsages::COPY_DST | BufferUsages::COPY_SRC,
        };
        let buffer = self.allocate(bytes.next_power_of_two().min(self.device.binding).max(bytes), usage)?;
        self.buffers.insert(role, buffer.clone());
        Ok(buffer)
    }

    /// A new buffer that holds `entries`.
    pub fn table<T: bytemuck::Pod>(&mut self, entries: &[T]) -> Result<Buffer> {
        let buffer = self.allocate(size_of_val(entries), BufferUsages::STORAGE | BufferUsages::COPY_DST)?;
        self.upload(&buffer, 0, entries).map(|()| buffer)
    }

    /// Writes `entries` from the index `first` on, after all that has been recorded so far.
    pub fn upload<T: bytemuck::Pod>(&mut self, buffer: &Buffer, first: usize, entries: &[T]) -> Result<()> {
        let offset = (first * size_of::<T>()) as u64;
        self.write(size_of_val(entries), |queue| queue.write_buffer(buffer, offset, bytemuck::cast_slice(entries)))
    }

    /// Lets `write` send some bytes, after all that has been recorded so far.
    pub fn write(&mut self, bytes: usize, write: impl FnOnce(&wgpu::Queue)) -> Result<()> {
        if self.encoder.is_some() {
            self.submit()?;
        }
        let started = Instant::now();
        write(&self.device.queue);
        self.counts.uploaded += bytes;
        self.times.upload += started.elapsed();
        Ok(())
    }

    pub fn encoder(&mut self) -> &mut wgpu::CommandEncoder {
        self.encoder.get_or_insert_with(|| self.device.device.create_command_encoder(&Default::default()))
    }

    pub fn dispatch<P: bytemuck::Pod>(
        &mut self,
        shader: &Shader,
        parameters: &P,
        resources: &[BindingResource],
        groups: [usize; 3],
    ) -> Result<()> {
        const { assert!(size_of::<P>() <= PARAMETERS) };
        if groups.iter().any(|&count| count > 65_535) {
            return Err(Error::device("one row of this job is too long for the GPU; use the backend cpu"));
        }
        if self.parameters.len() == DISPATCHES {
            self.submit()?;
        }
        let device = self.device.clone();
        let (pipeline, built) = self.preparing(|| device.pipeline(shader))?;
        self.counts.pipelines += usize::from(built);
        let (uniform, slot) = (self.buffer(Role::Parameters, DISPATCHES * PARAMETERS)?, self.parameters.len());
        self.parameters.push(bytemuck::bytes_of(parameters).to_vec());
        let own = wgpu::BufferBinding {
            buffer: &uniform,
            offset: (slot * PARAMETERS) as u64,
            size: wgpu::BufferSize::new(PARAMETERS as u64),
        };
        let resources = std::iter::once(BindingResource::Buffer(own)).chain(resources.iter().cloned());
        let entries: Vec<_> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        let group = device.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &entries,
        });

        let queries = self.queries.clone();
        let timestamp_writes = queries.as_ref().map(|query_set| wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(2 * slot as u32),
            end_of_pass_write_index: Some(2 * slot as u32 + 1),
        });
        let mut pass =
            self.encoder().begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[]);
        pass.dispatch_workgroups(groups[0] as u32, groups[1] as u32, groups[2] as u32);
        Ok(())
    }

    /// Sends what has been recorded, and waits for the submission before it, which bounds the memory in flight.
    fn submit(&mut self) -> Result<wgpu::SubmissionIndex> {
        let dispatches = self.parameters.len();
        for (slot, bytes) in std::mem::take(&mut self.parameters).iter().enumerate() {
            self.device.queue.write_buffer(&self.buffers[&Role::Parameters], (slot * PARAMETERS) as u64, bytes);
            self.counts.parameters += bytes.len();
        }
        let mut started = Instant::now();
        if self.timed && dispatches > 0 {
            self.device.wait(self.device.submit(None)?)?;
            self.times.upload += std::mem::replace(&mut started, Instant::now()).elapsed();
        }
        let submission = self.device.submit(self.encoder.take().map(wgpu::CommandEncoder::finish))?;
        self.counts.submissions += 1;
        self.counts.overlapped += usize::from(self.unread > 0);
        let earlier = self.in_flight.replace(submission.clone());
        if let Some(awaited) = if self.timed { Some(submission.clone()) } else { earlier } {
            self.device.wait(awaited)?;
        }
        if dispatches > 0 {
            let waited = started.elapsed();
            let measured = self.device_time(dispatches)?;
            self.times.kernel += measured.unwrap_or(waited);
        }
        Ok(submission)
    }

    /// How long the dispatches of the last submission took by the device's own clock, if that was asked for.
    fn device_time(&mut self, dispatches: usize) -> Result<Option<Duration>> {
        let Some(queries) = self.queries.clone() else { return Ok(None) };
        let (resolved, times) = (self.buffer(Role::Timestamps, 16 * DISPATCHES)?, self.times);
        self.encoder().resolve_query_set(&queries, 0..2 * dispatches as u32, &resolved, 0);
        let (download, mut ticks) = (self.download(&resolved, 16 * dispatches, 2)?, 0);
        self.read(download, |bytes| {
            ticks = bytemuck::pod_collect_to_vec::<u8, [u64; 2]>(bytes)
                .iter()
                .map(|[begin, end]| end.saturating_sub(*begin))
                .sum();
        })?;
        self.times = times;
        Ok(Some(Duration::from_secs_f64(ticks as f64 * f64::from(self.device.queue.get_timestamp_period()) * 1e-9)))
    }

    /// Submits all that has been recorded, and asks for the first `bytes` of `source` through a staging buffer.
    pub fn download(&mut self, source: &Buffer, bytes: usize, staging: usize) -> Result<Download> {
        if self.timed && !self.parameters.is_empty() {
            self.submit()?;
        }
        let (buffer, bytes) = (self.buffer(Role::Staging(staging), bytes)?, bytes as u64);
        self.encoder().copy_buffer_to_buffer(source, 0, &buffer, 0, bytes);
        let (started, (sender, mapped)) = (Instant::now(), channel());
        let submission = self.submit()?;
        self.times.read_back += if self.timed { started.elapsed() } else { Duration::ZERO };
        buffer.map_async(wgpu::MapMode::Read, ..bytes, move |result| _ = sender.send(result));
        self.counts.read_back += bytes as usize;
        self.unread += 1;
        Ok(Download { buffer, bytes, submission, mapped })
    }

    pub fn read(&mut self, download: Download, take: impl FnOnce(&[u8])) -> Result<()> {
        let started = Instant::now();
        self.device.wait(download.submission)?;
        let failed =
            |error: &dyn std::fmt::Display| Error::device(format!("the GPU's result could not be read: {error}"));
        // Another thread's poll may be the one that runs the callback.
        download
            .mapped
            .recv_timeout(Duration::from_secs(30))
            .map_err(|error| failed(&error))?
            .map_err(|error| failed(&error))?;
        take(&download.buffer.get_mapped_range(..download.bytes).map_err(|error| failed(&error))?);
        download.buffer.unmap();
        self.unread -= 1;
        self.times.read_back += started.elapsed();
        self.device.check()
    }
}
