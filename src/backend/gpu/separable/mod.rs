//! Aligned plans on the device: each tile goes through the sweeps, the last of which encodes it.

mod schedule;

use super::Context;
use super::output::{GROUP, Tile};
use super::samples::{Feed, Voxels};
use super::sweeps::{Destination, Program};
use super::workspace::Role;
use crate::backend::Task;
use crate::backend::outside::fill_outside;
use crate::base::Result;
use crate::plan::{AlignedAxis, Passes, Tiling};
use schedule::Schedule;
use std::ops::Range;

pub(super) fn run(context: &mut Context, aligned: &[AlignedAxis; 3]) -> Result<()> {
    let task @ Task { definition, sink, .. } = context.task;
    fill_outside(task, aligned, context.progress)?;
    let size = aligned.each_ref().map(|axis| axis.inside.len());
    if size.contains(&0) {
        return Ok(());
    }
    let passes = context.commands.preparing(|| Passes::new(definition, aligned, &sink.encoding))?;
    let scratch = context.room.scratch;
    let schedule = context.commands.preparing(|| Schedule::new(&passes, size, definition.has_holes(), scratch));
    let tiling = Tiling::new(size, schedule.tile);
    if tiling.count() > 1 {
        // So that they do not grow when a later tile has more of a halo.
        context.commands.buffer(Role::Between(0), scratch)?;
        context.commands.buffer(Role::Between(1), scratch)?;
    }

    let inputs = [0, 1, 2].map(|axis| passes.axes[axis].ranges(0..size[axis]).swap_remove(0));
    let mut runner = Runner { aligned, feed: context.feed(in_image(aligned, &inputs)), inputs };
    let mut last: Option<Program> = None;
    let count = tiling.count() * task.layers();
    for index in 0..count {
        (context.progress)(index as f64 / count as f64)?;
        let outputs = tiling.tile(index % tiling.count());
        let program = match last.take() {
            Some(same) if tiling.count() == 1 => same,
            other => {
                let ranges = outputs.clone().map(|range| vec![range]);
                let table = other.map(|program| program.table);
                Program::new(definition, &passes, schedule.order, &ranges, table, &mut context.commands)?
            }
        };
        runner.tile(context, last.insert(program), index / tiling.count(), &outputs)?;
    }
    Ok(())
}

/// A box whose axes are the output's, along the image's own axes.
fn in_image(aligned: &[AlignedAxis; 3], voxels: &Voxels) -> Voxels {
    let mut turned = Voxels::default();
    for (axis, range) in aligned.iter().zip(voxels) {
        turned[axis.source] = range.clone();
    }
    turned
}

struct Runner<'a> {
    aligned: &'a [AlignedAxis; 3],
    feed: Feed<'a>,
    /// The samples that all tiles together read, along the output's axes.
    inputs: Voxels,
}

impl Runner<'_> {
    fn tile(&mut self, context: &mut Context, program: &Program, layer: usize, outputs: &Voxels) -> Result<()> {
        let Context { commands, output, .. } = context;
        let placed = |axis: usize| {
            let first = self.aligned[axis].inside.start;
            first + outputs[axis].start..first + outputs[axis].end
        };
        let pitch = outputs[0].len().next_multiple_of(GROUP);
        let tile = Tile { layer, voxels: [0, 1, 2].map(placed), pitch, value_bytes: output.value_bytes() };
        let buffer = commands.buffer(Role::Values, tile.bytes())?;
        let destination = Destination::Tile { buffer: &buffer, bytes: tile.bytes(), encoder: output.encoder() };
        let batch = program.begin(&[], destination, commands)?;

        let inputs = program.inputs([0; 3]);
        let corner = inputs.each_ref().map(|range| range.start);
        // The next tiles lie beside this one along x and y.
        let around = in_image(self.aligned, &[self.inputs[0].clone(), self.inputs[1].clone(), inputs[2].clone()]);
        for piece in self.pieces(inputs, program.first_axis()) {
            let mut samples = self.feed.bind(layer, &in_image(self.aligned, &piece), &around, commands)?;
            let view = &mut samples.view;
            view.strides = self.aligned.each_ref().map(|axis| view.strides[axis.source]);
            view.first = view.first.wrapping_add(view.distance_to(corner));
            let lines = [0, 1, 2].map(|axis| piece[axis].start - corner[axis]..piece[axis].end - corner[axis]);
            batch.read(&lines, &samples, commands)?;
        }
        batch.finish(commands)?;
        output.send(commands, &buffer, tile)?;
        output.catch_up(commands)
    }

    /// A strong shrink may read more samples for one tile than the device holds. Its lines along `whole` are then
    /// taken some groups at a time.
    fn pieces(&self, inputs: Voxels, whole: usize) -> Vec<Voxels> {
        let longest = (0..3).filter(|&axis| axis != whole).max_by_key(|&axis| inputs[axis].len());
        match longest.filter(|&axis| inputs[axis].len() > GROUP && !self.feed.fits(&inputs)) {
            None => vec![inputs],
            Some(axis) => {
                let Range { start, end } = inputs[axis];
                let middle = start + ((end - start) / 2).next_multiple_of(GROUP);
                let half = |range: Range<usize>| {
                    let mut half = inputs.clone();
                    half[axis] = range;
                    self.pieces(half, whole)
                };
                [half(start..middle), half(middle..end)].concat()
            }
        }
    }
}
