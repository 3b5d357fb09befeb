//! Takes one tile through the passes along x, y and z, in buffers that stay in cache.
//!
//! Along y and z, a row of the tile is many lines side by side. Along x the rows are first transposed to make it so.

use super::bands::{Inputs, Outputs, apply, store_row, transpose};
use crate::backend::simd::{Bypass, LANES, Lanes, scratch};
use crate::backend::source::Source;
use crate::plan::Passes;
use fearless_simd::Level;
use std::ops::Range;

/// One thread's buffers. Those in pairs take turns as a stage's input and output.
#[derive(Default)]
pub(in crate::backend) struct Tiler {
    rows: Vec<Lanes>,
    columns: [Vec<Lanes>; 2],
    planes: [Vec<Lanes>; 2],
    blocks: [Vec<Lanes>; 2],
    /// For the caller's rows.
    pub(super) finished: Vec<Lanes>,
}

/// A tile that lacks only its last stage, which runs along [`Passes::last_axis`].
pub(super) struct Tile<'a> {
    level: Level,
    passes: &'a Passes,
    inputs: Inputs<'a>,
    first_y: usize,
    width: usize,
    /// Vectors from one finished row to the next.
    pub pitch: usize,
}

/// An odd pitch spreads a column over the sets of a cache.
fn pitch_of(width: usize) -> usize {
    if width < 4 { width } else { width | 1 }
}

impl Tiler {
    /// If nothing is done along z, `outputs` has one plane.
    pub(super) fn start<'a>(
        &'a mut self,
        level: Level,
        source: &Source,
        passes: &'a Passes,
        outputs: [Range<usize>; 3],
    ) -> Tile<'a> {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| passes.axes[axis].ranges(outputs[axis].clone()));
        let (width, height) = (outputs[0].len().div_ceil(LANES), outputs[1].len());
        let (pitch, deep) = (pitch_of(width), passes.last_axis() == 2);
        let plane_pitch = (height * pitch) | 1;
        let ([_, along_y, along_z], first_y) = (&passes.axes, outputs[1].start);
        let early = along_y.stages.len().saturating_sub(1);

        for z in zs[0].clone() {
            self.along_x(level, source, passes, &xs, (ys[0].clone(), z));
            if z + 1 < zs[0].end {
                source.prefetch(xs[0].clone(), ys[0].clone(), z + 1);
            }
            for (index, stage) in along_y.stages[..early].iter().enumerate() {
                let [from, to] = &mut self.planes;
                let (inputs, data) =
                    (Inputs { data: from, first: ys[index].start, pitch }, scratch(to, ys[index + 1].len() * pitch));
                apply(level, passes, stage, ys[index + 1].clone(), inputs, Outputs { data, width, pitch });
                self.planes.swap(0, 1);
            }
            if deep {
                let data =
                    &mut scratch(&mut self.blocks[0], zs[0].len() * plane_pitch)[(z - zs[0].start) * plane_pitch..];
                let inputs = Inputs { data: &self.planes[0], first: ys[early].start, pitch };
                last_stage(level, passes, 1, outputs[1].clone(), inputs, Outputs { data, width, pitch });
            }
        }
        if !deep {
            let inputs = Inputs { data: &self.planes[0], first: ys[early].start, pitch };
            return Tile { level, passes, inputs, first_y, width, pitch };
        }
        let early = along_z.stages.len() - 1;
        for (index, stage) in along_z.stages[..early].iter().enumerate() {
            let [from, to] = &mut self.blocks;
            let to = scratch(to, zs[index + 1].len() * plane_pitch);
            for row in (0..height).map(|y| y * pitch) {
                let inputs = Inputs { data: &from[row..], first: zs[index].start, pitch: plane_pitch };
                apply(
                    level,
                    passes,
                    stage,
                    zs[index + 1].clone(),
                    inputs,
                    Outputs { data: &mut to[row..], width, pitch: plane_pitch },
                );
            }
            self.blocks.swap(0, 1);
        }
        let inputs = Inputs { data: &self.blocks[0], first: zs[early].start, pitch: plane_pitch };
        Tile { level, passes, inputs, first_y, width, pitch }
    }

    /// Leaves some rows of the plane `z` in `planes[0]`, done along x. `xs` are the ranges between the stages.
    fn along_x(
        &mut self,
        level: Level,
        source: &Source,
        passes: &Passes,
        xs: &[Range<usize>],
        (ys, z): (Range<usize>, usize),
    ) {
        let stages = &passes.axes[0].stages;
        let [loaded, width] = [0, stages.len()].map(|index| xs[index].len().div_ceil(LANES));
        let pitch = pitch_of(width);
        let plane = scratch(&mut self.planes[0], ys.len().next_multiple_of(LANES) * pitch);
        if stages.is_empty() {
            return source.load(level, xs[0].clone(), ys, z, plane, pitch);
        }
        // More rows at once share each weight, as long as they fit the first cache.
        let at_once = LANES * if loaded.max(width) <= 8 { 4 } else { 2 };
        for first in ys.clone().step_by(at_once) {
            let some = first..ys.end.min(first + at_once);
            let (lines, row_pitch) = (some.len().div_ceil(LANES), pitch_of(loaded));
            let rows = scratch(&mut self.rows, lines * LANES * row_pitch);
            source.load(level, xs[0].clone(), some, z, rows, row_pitch);
            transpose(
                level,
                [lines, loaded],
                (rows, row_pitch),
                (scratch(&mut self.columns[0], loaded * LANES * lines), lines),
            );
            for (index, stage) in stages.iter().enumerate() {
                let [from, to] = &mut self.columns;
                let data = scratch(to, xs[index + 1].len().next_multiple_of(LANES) * lines);
                let inputs = Inputs { data: from, first: xs[index].start, pitch: lines };
                apply(
                    level,
                    passes,
                    stage,
                    xs[index + 1].clone(),
                    inputs,
                    Outputs { data, width: lines, pitch: lines },
                );
                self.columns.swap(0, 1);
            }
            transpose(
                level,
                [width, lines],
                (&self.columns[0], lines),
                (&mut plane[(first - ys.start) * pitch..], pitch),
            );
        }
    }
}

fn last_stage(level: Level, passes: &Passes, axis: usize, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let pass = &passes.axes[axis];
    match pass.stages.last() {
        Some(stage) => apply(level, passes, stage, rows, inputs, outputs),
        None => {
            let (start, len) = ((rows.start + pass.shift - inputs.first) * inputs.pitch, rows.len() * inputs.pitch);
            outputs.data[..len].copy_from_slice(&inputs.data[start..][..len]);
        }
    }
}

impl Tile<'_> {
    /// Finishes `rows` along the last axis. If that is z, they are those of the given `y`.
    pub fn finish(&self, y: usize, rows: Range<usize>, data: &mut [Lanes]) {
        let outputs = Outputs { data, width: self.width, pitch: self.pitch };
        last_stage(self.level, self.passes, self.passes.last_axis(), rows, self.inputs_of(y), outputs);
    }

    /// Finishes one row straight into the output. The last stage [is short](super::bands::is_short).
    pub fn store(&self, y: usize, row: usize, out: &mut [f32], bypass: Option<&Bypass>) {
        let band = &self.passes.axes[self.passes.last_axis()].stages.last().expect("it has a stage").band;
        let (row, inputs) = (&band.rows[row], self.inputs_of(y));
        store_row(
            self.level,
            band.weights_of(row),
            row.rest * self.passes.fill,
            inputs.from(row.start as usize),
            out,
            bypass,
        );
    }

    fn inputs_of(&self, y: usize) -> Inputs<'_> {
        let skip = if self.passes.last_axis() == 2 { (y - self.first_y) * self.pitch } else { 0 };
        Inputs { data: &self.inputs.data[skip..], ..self.inputs }
    }
}
