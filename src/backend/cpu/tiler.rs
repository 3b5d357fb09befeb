//! Takes one tile through the passes along x, y and z, in buffers that stay in cache.
//!
//! Along y and z, a row of the tile is many lines side by side. Along x the rows are first transposed to make it so.

use super::bands::{Inputs, Outputs, apply, store_row, transpose};
use crate::backend::simd::{Bypass, LANES, Lanes, scratch};
use crate::backend::source::Source;
use crate::image::Scalar;
use crate::plan::Passes;
use fearless_simd::Level;
use std::ops::Range;

/// One thread's buffers. Those in pairs take turns as a stage's input and output.
#[derive(Default)]
pub(in crate::backend) struct Tiler {
    rows: Vec<Lanes>,
    columns: [Vec<Lanes>; 2],
    planes: [Vec<Lanes>; 2],
    block: Vec<Lanes>,
    between: [Vec<Lanes>; 2],
    /// For the caller's rows.
    pub(super) finished: Vec<Lanes>,
}

/// A tile that lacks only its stages along z, or else its last along y.
pub(super) struct Tile<'a> {
    level: Level,
    passes: &'a Passes,
    inputs: Inputs<'a>,
    first_y: usize,
    /// Between the stages along z.
    ranges: Vec<Range<usize>>,
    between: &'a mut [Vec<Lanes>; 2],
    width: usize,
    /// Vectors from one finished row to the next.
    pub pitch: usize,
}

/// Part of a tile that lacks only its last stage, which runs along [`Passes::last_axis`].
pub(super) struct Part<'a> {
    level: Level,
    passes: &'a Passes,
    inputs: Inputs<'a>,
    first_y: usize,
    width: usize,
    pitch: usize,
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
        let (along_y, first_y) = (&passes.axes[1], outputs[1].start);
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
                let data = &mut scratch(&mut self.block, zs[0].len() * plane_pitch)[(z - zs[0].start) * plane_pitch..];
                let inputs = Inputs { data: &self.planes[0], first: ys[early].start, pitch };
                last_stage(level, passes, 1, outputs[1].clone(), inputs, Outputs { data, width, pitch });
            }
        }
        let (data, first, ranges) =
            if deep { (&self.block, zs[0].start, zs) } else { (&self.planes[0], ys[early].start, Vec::new()) };
        let inputs = Inputs { data, first, pitch: if deep { plane_pitch } else { pitch } };
        Tile { level, passes, inputs, first_y, ranges, between: &mut self.between, width, pitch }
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
        let Some((last, early)) = stages.split_last() else {
            return source.load(level, xs[0].clone(), ys, z, plane, pitch);
        };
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
            for (index, stage) in early.iter().enumerate() {
                let [from, to] = &mut self.columns;
                let (inputs, data) = (
                    Inputs { data: from, first: xs[index].start, pitch: lines },
                    scratch(to, xs[index + 1].len() * lines),
                );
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
            // The last stage's outputs go back into rows before they leave the first cache.
            let ([from, to], outputs) = (&mut self.columns, &xs[stages.len()]);
            let (inputs, data) =
                (Inputs { data: from, first: xs[early.len()].start, pitch: lines }, scratch(to, 4 * LANES * lines));
            for column in (0..width).step_by(4) {
                let some = outputs.start + column * LANES..outputs.end.min(outputs.start + (column + 4) * LANES);
                apply(level, passes, last, some, inputs, Outputs { data, width: lines, pitch: lines });
                let rows = &mut plane[(first - ys.start) * pitch + column..];
                transpose(level, [(width - column).min(4), lines], (data, lines), (rows, pitch));
            }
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
    /// How many of its rows along y make a part that stays in the second cache.
    pub fn rows_in_a_part(&self) -> usize {
        match &self.ranges[..] {
            [_, between, _, ..] => ((1 << 12) / (between.len() * self.pitch)).max(1),
            _ => usize::MAX,
        }
    }

    /// If nothing is done along z, that is the whole tile whatever `ys` are.
    pub fn part(&mut self, ys: Range<usize>) -> Part<'_> {
        let (&Self { level, passes, mut first_y, width, pitch, .. }, mut inputs) = (&*self, self.inputs);
        let (early, plane_pitch) = (self.ranges.len().saturating_sub(2), (ys.len() * pitch) | 1);
        for (index, stage) in passes.axes[2].stages[..early].iter().enumerate() {
            let ([from, to], rows) = (&mut *self.between, self.ranges[index + 1].clone());
            let to = scratch(to, rows.len() * plane_pitch);
            for y in 0..ys.len() {
                let inputs = match index {
                    0 => Inputs { data: &inputs.data[(ys.start + y - first_y) * pitch..], ..inputs },
                    _ => Inputs { data: &from[y * pitch..], first: self.ranges[index].start, pitch: plane_pitch },
                };
                apply(
                    level,
                    passes,
                    stage,
                    rows.clone(),
                    inputs,
                    Outputs { data: &mut to[y * pitch..], width, pitch: plane_pitch },
                );
            }
            self.between.swap(0, 1);
        }
        if early > 0 {
            (inputs, first_y) =
                (Inputs { data: &self.between[0], first: self.ranges[early].start, pitch: plane_pitch }, ys.start);
        }
        Part { level, passes, inputs, first_y, width, pitch }
    }
}

impl Part<'_> {
    /// Finishes `rows` along the last axis. If that is z, they are those of the given `y`.
    pub fn finish(&self, y: usize, rows: Range<usize>, data: &mut [Lanes]) {
        let outputs = Outputs { data, width: self.width, pitch: self.pitch };
        last_stage(self.level, self.passes, self.passes.last_axis(), rows, self.inputs_of(y), outputs);
    }

    /// Finishes one row straight into the output. The last stage [is short](super::bands::is_short).
    pub fn store<T: Scalar>(&self, y: usize, row: usize, out: &mut [T], bypass: Option<&Bypass>) {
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
