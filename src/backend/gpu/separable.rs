//! Aligned plans on the device: one dispatch for each stage of each tile.

use super::commands::{Commands, Role};
use super::output::{Output, Tile};
use super::params::{Stage, finite};
use super::shaders::Shader;
use crate::backend::Task;
use crate::backend::simd::{LANES, Lanes, scratch};
use crate::backend::source::Source;
use crate::base::{Error, Result, parallel};
use crate::plan::{AlignedAxis, Passes, Room, Tiling};
use std::ops::Range;
use wgpu::Buffer;

/// Taps in one row. Mesa's software drivers silently end a thread's loops after 65,535 turns.
const LONGEST_ROW: u32 = 60_000;

/// A place in a buffer, in floats.
type Target = (Buffer, usize);

struct Runner<'a> {
    task: Task<'a>,
    passes: &'a Passes,
    commands: &'a mut Commands,
    /// The rows and the weights of each stage along each axis.
    bands: [Vec<[Buffer; 2]>; 3],
    /// Floats in a buffer, unless a single row or plane needs more.
    room: usize,
    loaded: Vec<f32>,
}

pub(super) fn run(
    task: Task,
    aligned: &[AlignedAxis; 3],
    passes: &Passes,
    commands: &mut Commands,
    output: &mut Output,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let (room, size) = (output.tile_voxels(commands), aligned.each_ref().map(|axis| axis.inside.len()));
    let tiling = Tiling::new(
        size,
        passes
            .tile(size, Room { snug: room, most: room, outputs: room, width: usize::MAX, threads: 1, in_parts: false }),
    );
    let mut bands = [const { Vec::new() }; 3];
    for (bands, pass) in bands.iter_mut().zip(&passes.axes) {
        for stage in &pass.stages {
            if stage.band.rows.iter().any(|row| row.len > LONGEST_ROW) {
                return Err(Error::device(
                    "an image with NaN or padding cannot be shrunk this far on the GPU; use the backend cpu",
                ));
            }
            bands.push([commands.table(&stage.band.rows)?, commands.table(&stage.band.weights)?]);
        }
    }
    let mut runner = Runner { task, passes, commands, bands, room, loaded: Vec::new() };
    let count = tiling.count() * task.layers();
    for index in 0..count {
        progress(index as f64 / count as f64)?;
        let (layer, tile) = (index / tiling.count(), tiling.tile(index % tiling.count()));
        runner.tile(&Source::new(task.definition, layer, aligned.each_ref().map(|axis| axis.source)), &tile)?;
        let voxels = [0, 1, 2]
            .map(|axis| tile[axis].start + aligned[axis].inside.start..tile[axis].end + aligned[axis].inside.start);
        output.send(runner.commands, Tile { layer, voxels, wide: false })?;
    }
    Ok(())
}

impl Runner<'_> {
    /// Leaves a tile in [`Role::Values`]. The input goes up in pieces, since a strong shrink reads more than a buffer holds.
    fn tile(&mut self, source: &Source, tile: &[Range<usize>; 3]) -> Result<()> {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| self.passes.axes[axis].ranges(tile[axis].clone()));
        let ([width, height, depth], rows_a_plane) = (tile.each_ref().map(Range::len), ys[0].len());
        let widest = |ranges: &[Range<usize>]| ranges.iter().map(Range::len).max().unwrap_or(1);
        // With room for the last word that the packing shader reads.
        let values = (self.commands.buffer(Role::Values, 4 * (width * height * depth + 3))?, 0);
        let block = self.input(2, width * height * zs[0].len(), &values)?;
        for planes in pieces(0..zs[0].len(), self.room / (width * widest(&ys))) {
            let after_y = (block.0.clone(), block.1 + planes.start * width * height);
            let plane = self.input(1, width * rows_a_plane * planes.len(), &after_y)?;
            for rows in pieces(0..planes.len() * rows_a_plane, self.room / widest(&xs)) {
                let after_x = (plane.0.clone(), plane.1 + rows.start * width);
                let samples = self.input(0, xs[0].len() * rows.len(), &after_x)?;
                let place = |row: usize| {
                    [
                        ys[0].start + (rows.start + row) % rows_a_plane,
                        zs[0].start + planes.start + (rows.start + row) / rows_a_plane,
                    ]
                };
                self.upload(source, xs[0].clone(), rows.len(), place, &samples)?;
                self.along(0, &xs, [1, rows.len()], &samples.0, &after_x)?;
            }
            self.along(1, &ys, [width, planes.len()], &plane.0, &after_y)?;
        }
        self.along(2, &zs, [width * height, 1], &block.0, &values)
    }

    /// Where the inputs of the pass along `axis` go: straight to its `output`, if it does nothing.
    fn input(&mut self, axis: usize, floats: usize, output: &Target) -> Result<Target> {
        if self.bands[axis].is_empty() {
            Ok(output.clone())
        } else {
            Ok((self.commands.buffer(Role::Input(axis), 4 * floats)?, 0))
        }
    }

    fn upload(
        &mut self,
        source: &Source,
        xs: Range<usize>,
        rows: usize,
        place: impl Fn(usize) -> [usize; 2] + Sync,
        to: &Target,
    ) -> Result<()> {
        let (settings, at_once) = (self.task.settings, (1usize << 18).div_ceil(xs.len()));
        let loaded = scratch(&mut self.loaded, rows * xs.len());
        self.commands.preparing(|| {
            parallel::map(settings.threads, loaded.chunks_mut(at_once * xs.len()).enumerate(), |(chunk, floats)| {
                let mut row = vec![Lanes::default(); xs.len().div_ceil(LANES)];
                for (index, floats) in floats.chunks_mut(xs.len()).enumerate() {
                    let ([y, z], pitch) = (place(chunk * at_once + index), row.len());
                    source.load(settings.simd.level, xs.clone(), y..y + 1, z, &mut row, pitch);
                    floats.copy_from_slice(&bytemuck::cast_slice(&row)[..xs.len()]);
                }
                Ok(())
            })
        })?;
        self.commands.upload(&to.0, to.1, loaded)
    }

    /// The stages along one axis, on arrays `[outer][along the axis][inner]`.
    fn along(
        &mut self,
        axis: usize,
        ranges: &[Range<usize>],
        [inner, outer]: [usize; 2],
        from: &Buffer,
        to: &Target,
    ) -> Result<()> {
        let (stages, mut from) = (&self.passes.axes[axis].stages, from.clone());
        for (index, (stage, [rows, weights])) in stages.iter().zip(&self.bands[axis]).enumerate() {
            let outputs = outer * ranges[index + 1].len() * inner;
            let to = if index + 1 == stages.len() {
                to.clone()
            } else {
                (self.commands.buffer(Role::Between(index % 2), 4 * outputs)?, 0)
            };
            let parameters = Stage {
                outputs: outputs as u32,
                inner: inner as u32,
                rows: ranges[index + 1].len() as u32,
                first_row: ranges[index + 1].start as u32,
                inputs: ranges[index].len() as u32,
                first_input: ranges[index].start as u32,
                offset: to.1 as u32,
                fill: self.passes.fill,
                range: finite(self.passes.range),
            };
            let shader = Shader::Separable { rule: stage.rule, holes: self.task.definition.has_holes() };
            self.commands.dispatch(
                &shader,
                &parameters,
                &[rows, weights, &from, &to.0].map(wgpu::Buffer::as_entire_binding),
                [outputs.div_ceil(256), 1, 1],
            )?;
            from = to.0;
        }
        Ok(())
    }
}

fn pieces(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(length.max(1)).map(move |start| start..range.end.min(start + length.max(1)))
}
