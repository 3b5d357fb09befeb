//! Takes one tile through the passes along x, y and z, in buffers that stay in cache.
//!
//! Along y and z, a row of the tile is many lines side by side. Along x the rows are first transposed to make it so.

use super::bands::apply;
use super::direct::store_row;
use super::lines::{Inputs, Outputs, transpose};
use crate::backend::simd::{LANES, Lanes, NonTemporal, scratch};
use crate::backend::source::Source;
use crate::image::Scalar;
use crate::plan::Passes;
use fearless_simd::Level;
use std::ops::Range;

/// Vectors between the stages along z that stay in the second cache.
const PART_VECTORS: usize = 1 << 12;

/// The same along y, where the plane that they come from has to stay there too.
const PICTURE_PART_VECTORS: usize = 1 << 11;

/// Rows of at most this many vectors are narrow: twice as many of them fit the first cache.
const NARROW: usize = 8;

/// Vectors of outputs along x that are transposed back at once, before they leave the first cache.
const TRANSPOSED_AT_ONCE: usize = 4;

/// What a tile is made from.
pub(in crate::backend) trait Planes {
    /// Copies rows of the plane `z`. Each takes `pitch` elements of `out`.
    fn load(&self, level: Level, xs: Range<usize>, ys: Range<usize>, z: usize, out: &mut [Lanes], pitch: usize);

    /// Hears which rows will be loaded next.
    fn prefetch(&self, _xs: Range<usize>, _ys: Range<usize>, _z: usize) {}
}

impl Planes for Source<'_> {
    fn load(&self, level: Level, xs: Range<usize>, ys: Range<usize>, z: usize, out: &mut [Lanes], pitch: usize) {
        Source::load(self, level, xs, ys, z, out, pitch);
    }

    fn prefetch(&self, xs: Range<usize>, ys: Range<usize>, z: usize) {
        Source::prefetch(self, xs, ys, z);
    }
}

/// One thread's buffers. Those in pairs take turns as a stage's input and output.
#[derive(Default)]
pub(in crate::backend) struct Tiler {
    /// Some rows of the input, and the same transposed.
    rows: Vec<Lanes>,
    columns: [Vec<Lanes>; 2],
    /// One plane, once it is done along x.
    planes: [Vec<Lanes>; 2],
    /// All planes, once they are done along y.
    stack: Vec<Lanes>,
    /// Between the stages along the last axis.
    between: [Vec<Lanes>; 2],
}

/// A tile that lacks only its stages along [`Passes::last_axis`].
pub(in crate::backend) struct Tile<'a> {
    whole: TilePart<'a>,
    /// Between the stages along that axis.
    ranges: Vec<Range<usize>>,
    between: &'a mut [Vec<Lanes>; 2],
}

/// Part of a tile that lacks only its last stage, which runs along [`Passes::last_axis`].
#[derive(Clone, Copy)]
pub(in crate::backend) struct TilePart<'a> {
    level: Level,
    passes: &'a Passes,
    inputs: Inputs<'a>,
    first_y: usize,
    /// Vectors in a row, and from one row to the next.
    width: usize,
    pitch: usize,
}

/// An odd pitch spreads a column over the sets of a cache.
fn pitch_of(width: usize) -> usize {
    if width < 4 { width } else { width | 1 }
}

impl Tiler {
    /// Vectors from one finished row of `len` outputs to the next.
    pub fn pitch_for(len: usize) -> usize {
        pitch_of(len.div_ceil(LANES))
    }

    /// If nothing is done along z, `outputs` has one plane.
    pub fn start<'a>(
        &'a mut self,
        level: Level,
        source: &dyn Planes,
        passes: &'a Passes,
        outputs: [Range<usize>; 3],
    ) -> Tile<'a> {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| passes.axes[axis].ranges(outputs[axis].clone()));
        let width = outputs[0].len().div_ceil(LANES);
        let pitch = pitch_of(width);
        let plane_pitch = (outputs[1].len() * pitch) | 1;
        let ends_along_z = passes.last_axis() == 2;
        let y_stages = &passes.axes[1].stages;
        let early = if ends_along_z { y_stages.len().saturating_sub(1) } else { 0 };

        for z in zs[0].clone() {
            self.along_x(level, source, passes, &xs, ys[0].clone(), z);
            if z + 1 < zs[0].end {
                source.prefetch(xs[0].clone(), ys[0].clone(), z + 1);
            }
            for (index, stage) in y_stages[..early].iter().enumerate() {
                let [from, to] = &mut self.planes;
                let inputs = Inputs { data: from, first: ys[index].start, pitch };
                let data = scratch(to, ys[index + 1].len() * pitch);
                apply(level, passes, stage, ys[index + 1].clone(), inputs, Outputs { data, width, pitch });
                self.planes.swap(0, 1);
            }
            if ends_along_z {
                let data = &mut scratch(&mut self.stack, zs[0].len() * plane_pitch)[(z - zs[0].start) * plane_pitch..];
                let inputs = Inputs { data: &self.planes[0], first: ys[early].start, pitch };
                last_stage(level, passes, 1, outputs[1].clone(), inputs, Outputs { data, width, pitch });
            }
        }
        let inputs = if ends_along_z {
            Inputs { data: &self.stack, first: zs[0].start, pitch: plane_pitch }
        } else {
            Inputs { data: &self.planes[0], first: ys[early].start, pitch }
        };
        Tile {
            whole: TilePart { level, passes, inputs, first_y: outputs[1].start, width, pitch },
            ranges: if ends_along_z { zs } else { ys },
            between: &mut self.between,
        }
    }

    /// Leaves some rows of the plane `z` in `planes[0]`, done along x. `xs` are the ranges between the stages.
    fn along_x(
        &mut self,
        level: Level,
        source: &dyn Planes,
        passes: &Passes,
        xs: &[Range<usize>],
        ys: Range<usize>,
        z: usize,
    ) {
        let stages = &passes.axes[0].stages;
        let outputs = &xs[stages.len()];
        let input_width = xs[0].len().div_ceil(LANES);
        let input_pitch = pitch_of(input_width);
        let width = outputs.len().div_ceil(LANES);
        let pitch = pitch_of(width);
        let plane = scratch(&mut self.planes[0], ys.len().next_multiple_of(LANES) * pitch);
        let Some((last, early)) = stages.split_last() else {
            return source.load(level, xs[0].clone(), ys, z, plane, pitch);
        };
        // More rows at once share each weight, as long as they fit the first cache.
        let at_once = LANES * if input_width.max(width) <= NARROW { 4 } else { 2 };
        for first in ys.clone().step_by(at_once) {
            let batch = first..ys.end.min(first + at_once);
            // Transposed, the rows are so many vectors of lines.
            let lines = batch.len().div_ceil(LANES);
            let rows = scratch(&mut self.rows, lines * LANES * input_pitch);
            source.load(level, xs[0].clone(), batch, z, rows, input_pitch);
            let rows = Inputs { data: rows, first: 0, pitch: input_pitch };
            let data = scratch(&mut self.columns[0], input_width * LANES * lines);
            transpose(level, rows, input_width, Outputs { data, width: lines, pitch: lines });

            for (index, stage) in early.iter().enumerate() {
                let [from, to] = &mut self.columns;
                let inputs = Inputs { data: from, first: xs[index].start, pitch: lines };
                let to = Outputs { data: scratch(to, xs[index + 1].len() * lines), width: lines, pitch: lines };
                apply(level, passes, stage, xs[index + 1].clone(), inputs, to);
                self.columns.swap(0, 1);
            }

            let [from, to] = &mut self.columns;
            let inputs = Inputs { data: from, first: xs[early.len()].start, pitch: lines };
            let data = scratch(to, TRANSPOSED_AT_ONCE * LANES * lines);
            for column in (0..width).step_by(TRANSPOSED_AT_ONCE) {
                let start = outputs.start + column * LANES;
                let end = outputs.end.min(start + TRANSPOSED_AT_ONCE * LANES);
                apply(level, passes, last, start..end, inputs, Outputs { data, width: lines, pitch: lines });
                let rows = Outputs {
                    data: &mut plane[(first - ys.start) * pitch + column..],
                    width: (width - column).min(TRANSPOSED_AT_ONCE),
                    pitch,
                };
                transpose(level, Inputs { data, first: 0, pitch: lines }, lines, rows);
            }
        }
    }
}

/// The last stage along an axis, or a copy if it has none.
fn last_stage(level: Level, passes: &Passes, axis: usize, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let pass = &passes.axes[axis];
    match pass.stages.last() {
        Some(stage) => apply(level, passes, stage, rows, inputs, outputs),
        None => {
            let len = rows.len() * inputs.pitch;
            outputs.data[..len].copy_from_slice(&inputs.starting_at(rows.start + pass.shift).data[..len]);
        }
    }
}

impl Tile<'_> {
    /// Vectors from one finished row to the next.
    pub fn pitch(&self) -> usize {
        self.whole.pitch
    }

    /// How many of its rows along y make a part that stays in the second cache.
    pub fn rows_in_a_part(&self) -> usize {
        let [_, between, .., outputs] = &self.ranges[..] else { return usize::MAX };
        let vectors = between.len() * self.whole.pitch;
        match self.whole.passes.last_axis() {
            2 => (PART_VECTORS / vectors).max(1),
            _ => outputs.len().div_ceil(vectors.div_ceil(PICTURE_PART_VECTORS)),
        }
    }

    /// The part that has some of its rows along y.
    pub fn part(&mut self, ys: Range<usize>) -> TilePart<'_> {
        match (self.ranges.len().saturating_sub(2), self.whole.passes.last_axis()) {
            (0, _) => self.whole,
            (early, 2) => self.part_along_z(early, ys),
            (early, _) => self.part_along_y(early, ys),
        }
    }

    /// Runs the `early` stages along y for some outputs.
    fn part_along_y(&mut self, early: usize, ys: Range<usize>) -> TilePart<'_> {
        let TilePart { level, passes, inputs: plane, width, pitch, .. } = self.whole;
        let ranges = passes.axes[1].ranges(ys);
        for (index, stage) in passes.axes[1].stages[..early].iter().enumerate() {
            let [from, to] = &mut *self.between;
            let inputs = if index == 0 { plane } else { Inputs { data: from, first: ranges[index].start, pitch } };
            let data = scratch(to, ranges[index + 1].len() * pitch);
            apply(level, passes, stage, ranges[index + 1].clone(), inputs, Outputs { data, width, pitch });
            self.between.swap(0, 1);
        }
        TilePart { inputs: Inputs { data: &self.between[0], first: ranges[early].start, pitch }, ..self.whole }
    }

    /// Runs the `early` stages along z for some rows.
    fn part_along_z(&mut self, early: usize, ys: Range<usize>) -> TilePart<'_> {
        let TilePart { level, passes, inputs: stack, first_y, width, pitch } = self.whole;
        let plane_pitch = (ys.len() * pitch) | 1;
        for (index, stage) in passes.axes[2].stages[..early].iter().enumerate() {
            let [from, to] = &mut *self.between;
            let rows = self.ranges[index + 1].clone();
            let to = scratch(to, rows.len() * plane_pitch);
            let inputs = match index {
                0 => stack.past_columns((ys.start - first_y) * pitch),
                _ => Inputs { data: from, first: self.ranges[index].start, pitch: plane_pitch },
            };
            for y in 0..ys.len() {
                let outputs = Outputs { data: &mut to[y * pitch..], width, pitch: plane_pitch };
                apply(level, passes, stage, rows.clone(), inputs.past_columns(y * pitch), outputs);
            }
            self.between.swap(0, 1);
        }
        let inputs = Inputs { data: &self.between[0], first: self.ranges[early].start, pitch: plane_pitch };
        TilePart { inputs, first_y: ys.start, ..self.whole }
    }
}

impl TilePart<'_> {
    /// Finishes `rows` along the last axis. If that is z, they are those of the given `y`.
    pub fn finish(&self, y: usize, rows: Range<usize>, data: &mut [Lanes]) {
        let outputs = Outputs { data, width: self.width, pitch: self.pitch };
        last_stage(self.level, self.passes, self.passes.last_axis(), rows, self.inputs_of(y), outputs);
    }

    /// Finishes one row straight into the output. The last stage [is short](super::is_short).
    pub fn store<T: Scalar>(&self, y: usize, row: usize, out: &mut [T], non_temporal: Option<&NonTemporal>) {
        let band = &self.passes.axes[self.passes.last_axis()].stages.last().expect("it has a stage").band;
        let row = &band.rows[row];
        let inputs = self.inputs_of(y).starting_at(row.start as usize);
        store_row(self.level, band.weights_of(row), row.rest * self.passes.fill, inputs, out, non_temporal);
    }

    fn inputs_of(&self, y: usize) -> Inputs<'_> {
        self.inputs.past_columns(if self.passes.last_axis() == 2 { (y - self.first_y) * self.pitch } else { 0 })
    }
}
