//! The device's own clock, for `osculate bench`.

use std::time::Duration;
use wgpu::{Buffer, BufferUsages};

/// A dispatch's beginning and its end, in ticks.
type Stamps = [u64; 2];

/// Times the dispatches of one submission after another.
pub(super) struct Clock {
    queries: wgpu::QuerySet,
    resolved: Buffer,
    pub readable: Buffer,
}

impl Clock {
    /// For so many dispatches in a submission. `None` if the device has no timestamps.
    pub fn new(device: &wgpu::Device, dispatches: usize) -> Option<Self> {
        let buffer = |usage| {
            let size = Self::bytes(dispatches) as u64;
            device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false })
        };
        let queries =
            wgpu::QuerySetDescriptor { label: None, ty: wgpu::QueryType::Timestamp, count: 2 * dispatches as u32 };
        device.features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: device.create_query_set(&queries),
            resolved: buffer(BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC),
            readable: buffer(BufferUsages::MAP_READ | BufferUsages::COPY_DST),
        })
    }

    pub fn bytes(dispatches: usize) -> usize {
        dispatches * size_of::<Stamps>()
    }

    pub fn around(&self, dispatch: usize) -> wgpu::ComputePassTimestampWrites<'_> {
        wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(2 * dispatch as u32),
            end_of_pass_write_index: Some(2 * dispatch as u32 + 1),
        }
    }

    /// Has the stamps of so many dispatches copied to `readable`.
    pub fn resolve(&self, encoder: &mut wgpu::CommandEncoder, dispatches: usize) {
        encoder.resolve_query_set(&self.queries, 0..2 * dispatches as u32, &self.resolved, 0);
        encoder.copy_buffer_to_buffer(&self.resolved, 0, &self.readable, 0, Self::bytes(dispatches) as u64);
    }

    /// The sum of the times that some stamps give.
    pub fn total(stamps: &[u8], queue: &wgpu::Queue) -> Duration {
        let stamps = bytemuck::pod_collect_to_vec::<u8, Stamps>(stamps);
        let ticks: u64 = stamps.iter().map(|[begin, end]| end.saturating_sub(*begin)).sum();
        Duration::from_nanos((ticks as f64 * f64::from(queue.get_timestamp_period())) as u64)
    }
}
