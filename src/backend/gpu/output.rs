//! Brings finished values from the device to the output, one tile behind the dispatches.

use super::commands::{Commands, Download, Role};
use super::params::{Packing, finite};
use super::shaders::Shader;
use crate::backend::Task;
use crate::backend::sink::Span;
use crate::base::Result;
use crate::image::{Convert, with_dtype};
use std::ops::Range;

pub(super) struct Output<'a> {
    task: Task<'a>,
    pending: Option<(Download, Tile)>,
    sent: usize,
}

pub(super) struct Tile {
    pub layer: usize,
    pub voxels: [Range<usize>; 3],
    /// Whether its values are f64 rather than f32.
    pub wide: bool,
}

impl<'a> Output<'a> {
    pub fn new(task: Task<'a>) -> Self {
        Self { task, pending: None, sent: 0 }
    }

    /// The most voxels in a tile, such that a few buffers of them fit the budget and the device.
    pub fn tile_voxels(&self, commands: &Commands) -> usize {
        (self.task.settings.memory as usize / 64).clamp(1 << 10, 1 << 22).min(commands.device.binding / 24)
    }

    /// Bytes a voxel on the way back. The host widens or rounds an f32 at no extra cost, so only narrower types are
    /// packed on the device.
    fn bytes(&self, tile: &Tile) -> usize {
        if tile.wide { 8 } else { self.task.sink.encoding.dtype.size().min(4) }
    }

    /// Sends for a tile that the dispatches so far leave in [`Role::Values`].
    pub fn send(&mut self, commands: &mut Commands, tile: Tile) -> Result<()> {
        let (size, mut source) = (self.bytes(&tile), commands.buffer(Role::Values, 0)?);
        let words = (tile.voxels.iter().map(Range::len).product::<usize>() * size).div_ceil(4);
        if size < 4 {
            let (dtype, narrow) = (self.task.sink.encoding.dtype, self.task.sink.narrow);
            let rounded = |value: f64| with_dtype!(dtype, T => T::from_f64(value).to_f64() as i32);
            let packing = Packing {
                words: words as u32,
                bits: 8 * size as u32,
                fill: rounded(narrow.fill),
                hole: rounded(narrow.hole),
                limits: finite(narrow.clamp),
                range: [dtype.range().0 as f32, dtype.range().1 as f32],
                black: narrow.black,
                gain: narrow.gain,
            };
            let packed = commands.buffer(Role::Packed, 4 * words)?;
            commands.dispatch(
                &Shader::Pack,
                &packing,
                &[&source, &packed].map(wgpu::Buffer::as_entire_binding),
                [words.div_ceil(256), 1, 1],
            )?;
            source = packed;
        }
        let download = commands.download(&source, 4 * words, self.sent % 2)?;
        self.sent += 1;
        self.finish(commands)?;
        self.pending = Some((download, tile));
        Ok(())
    }

    /// Writes the tile that was last sent for.
    pub fn finish(&mut self, commands: &mut Commands) -> Result<()> {
        let Some((download, tile)) = self.pending.take() else { return Ok(()) };
        let (sink, size, [xs, ys, zs]) = (self.task.sink, self.bytes(&tile), tile.voxels);
        commands.read(download, |bytes| {
            // SAFETY: this is the only writer.
            let mut writer = unsafe { sink.writer(tile.layer) };
            let starts = zs.flat_map(|z| ys.clone().map(move |y| [xs.start, y, z]));
            for (at, row) in starts.zip(bytes.chunks(xs.len() * size)) {
                match size {
                    8 => writer.write_f64(&[Span { first: at, len: xs.len() }], bytemuck::cast_slice(row)),
                    4 => writer.write(&[Span { first: at, len: xs.len() }], bytemuck::cast_slice(row)),
                    _ => writer.write_encoded(at, row),
                }
            }
        })
    }
}
