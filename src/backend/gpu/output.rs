//! Brings finished values from the device to the output, one tile behind the dispatches.

use super::commands::{Commands, Download};
use super::params::{Encoder, finite};
use super::workspace::Role;
use crate::backend::Task;
use crate::backend::sink::Span;
use crate::base::{Result, parallel};
use crate::image::{Convert, with_dtype};
use std::ops::Range;
use wgpu::Buffer;

/// Shaders read and write values in groups of four.
pub(super) const GROUP: usize = 4;

/// Bytes that one thread writes to the output at a time.
const SHARE: usize = 1 << 20;

/// A box of the output, as it lies in a buffer.
pub(super) struct Tile {
    pub layer: usize,
    pub voxels: [Range<usize>; 3],
    /// Values from one row to the next.
    pub pitch: usize,
    /// Bytes a value: those of the output's type, an f32 or an f64.
    pub value_bytes: usize,
}

impl Tile {
    fn rows(&self) -> usize {
        self.voxels[1].len() * self.voxels[2].len()
    }

    /// In whole groups.
    pub fn values(&self) -> usize {
        (self.pitch * self.rows()).next_multiple_of(GROUP)
    }

    pub fn bytes(&self) -> usize {
        self.values() * self.value_bytes
    }
}

pub(super) struct Output<'a> {
    task: Task<'a>,
    /// Those that have been sent for and not yet written, the oldest first.
    pending: Vec<(Download, Tile)>,
    sent: usize,
}

impl<'a> Output<'a> {
    pub fn new(task: Task<'a>) -> Self {
        Self { task, pending: Vec::new(), sent: 0 }
    }

    /// Bytes of a value that a kernel has made in f32, on the way back. The host widens or rounds an f32 at no extra
    /// cost, so only narrower types are encoded on the device.
    pub fn value_bytes(&self) -> usize {
        self.task.sink.encoding.dtype.size().min(size_of::<f32>())
    }

    /// For an output that is encoded on the device.
    pub fn encoder(&self) -> Option<Encoder> {
        let dtype = self.task.sink.encoding.dtype;
        let narrow = self.task.sink.narrow;
        let rounded = |value: f64| with_dtype!(dtype, T => T::from_f64(value).to_f64() as i32);
        (self.value_bytes() < size_of::<f32>()).then(|| Encoder {
            fill: rounded(narrow.fill),
            hole: rounded(narrow.hole),
            limits: finite(narrow.clamp),
            range: [dtype.range().0 as f32, dtype.range().1 as f32],
            black: narrow.black,
            gain: narrow.gain,
        })
    }

    /// Submits the dispatches so far, and sends for the tile that they leave in `source`.
    pub fn send(&mut self, commands: &mut Commands, source: &Buffer, tile: Tile) -> Result<()> {
        let download = commands.download(source, tile.bytes(), Role::Download(self.sent % 2))?;
        self.sent += 1;
        self.pending.push((download, tile));
        Ok(())
    }

    /// To be called after each `send`: writes the tile before that one.
    pub fn catch_up(&mut self, commands: &mut Commands) -> Result<()> {
        self.write_all_but(1, commands)
    }

    pub fn finish(&mut self, commands: &mut Commands) -> Result<()> {
        self.write_all_but(0, commands)
    }

    fn write_all_but(&mut self, newest: usize, commands: &mut Commands) -> Result<()> {
        while self.pending.len() > newest {
            let (download, tile) = self.pending.remove(0);
            commands.read(download, |bytes| self.write(&tile, bytes))??;
        }
        Ok(())
    }

    fn write(&self, tile: &Tile, bytes: &[u8]) -> Result<()> {
        let Task { sink, settings, .. } = self.task;
        let [xs, ys, zs] = &tile.voxels;
        let row_bytes = tile.pitch * tile.value_bytes;
        let in_a_share = SHARE.div_ceil(row_bytes);
        let write_share = |first: usize| {
            // SAFETY: tiles do not overlap, and each row of this one is in one share.
            let mut out = unsafe { sink.writer(tile.layer) };
            for row in first..tile.rows().min(first + in_a_share) {
                let span =
                    Span { first: [xs.start, ys.start + row % ys.len(), zs.start + row / ys.len()], len: xs.len() };
                let values = &bytes[row * row_bytes..][..xs.len() * tile.value_bytes];
                match tile.value_bytes {
                    8 => out.write_f64(&[span], bytemuck::cast_slice(values)),
                    4 => out.write(&[span], bytemuck::cast_slice(values)),
                    _ => out.write_encoded(span.first, values),
                }
            }
            Ok(())
        };
        parallel::map(settings.threads, (0..tile.rows()).step_by(in_a_share), write_share).map(drop)
    }
}
