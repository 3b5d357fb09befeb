//! The buffers that serve one job at a time, and are then kept for the next.

use std::collections::{HashMap, VecDeque};
use std::sync::mpsc::{Receiver, channel};
use wgpu::{Buffer, BufferUsages};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// The uniforms of one dispatch.
    Parameters,
    /// Two that take turns between sweeps.
    Between(usize),
    Orders,
    Positions,
    Values,
    Packed,
    /// Two that take turns to be read by the host.
    Download(usize),
}

impl Role {
    pub fn usage(self) -> BufferUsages {
        match self {
            Self::Parameters => BufferUsages::UNIFORM | BufferUsages::COPY_DST,
            Self::Download(_) => BufferUsages::MAP_READ | BufferUsages::COPY_DST,
            _ => BufferUsages::STORAGE | BufferUsages::COPY_DST | BufferUsages::COPY_SRC,
        }
    }
}

#[derive(Default)]
pub(super) struct Workspace {
    pub buffers: HashMap<Role, Buffer>,
    /// The ring of staging buffers through which everything goes up, in the order in which they come free.
    pub ring: VecDeque<Staging>,
}

impl Workspace {
    pub fn bytes(&self) -> u64 {
        self.buffers.values().chain(self.ring.iter().map(|staging| &staging.buffer)).map(Buffer::size).sum()
    }
}

/// A buffer that the host maps.
pub(super) struct Staging {
    pub buffer: Buffer,
    /// `None` if it is mapped already.
    pub mapping: Option<Mapping>,
}

pub(super) struct Mapping {
    /// The one that must finish first.
    pub submission: wgpu::SubmissionIndex,
    pub outcome: Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl Staging {
    /// Asks for the first `bytes` of a buffer to be mapped once a submission has finished.
    pub fn after(submission: wgpu::SubmissionIndex, buffer: Buffer, mode: wgpu::MapMode, bytes: usize) -> Self {
        let (sender, outcome) = channel();
        buffer.map_async(mode, ..bytes as u64, move |result| _ = sender.send(result));
        Self { buffer, mapping: Some(Mapping { submission, outcome }) }
    }
}
