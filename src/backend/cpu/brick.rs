//! Works out the nodal values of one brick, for the CPU's kernels and for the GPU's.

use super::Tiler;
use super::cubic::Cubic;
use crate::backend::simd::{LANES, Lanes, scratch, to_blocks, transpose_blocks};
use crate::backend::source::Source;
use crate::plan::Passes;
use crate::spline::{Form, Model};
use fearless_simd::{Level, dispatch, prelude::*};
use std::ops::Range;

pub(in crate::backend) struct Builder {
    model: Model,
    passes: Passes,
    cubic: Option<Cubic>,
    level: Level,
}

impl Builder {
    pub fn new(model: Model, level: Level) -> Self {
        Self { passes: Passes::nodal(&model), cubic: Cubic::if_it_applies(&model, level), model, level }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Fills `brick`, which has the layout's length. Slots past the end of an axis keep what they held.
    pub fn build(&self, tiler: &mut Tiler, layer: usize, id: usize, brick: &mut [f32]) {
        let (source, slots) = (Source::new(&self.model.definition, layer, [0, 1, 2]), self.model.slots_of(id));
        match &self.cubic {
            Some(cubic) => cubic.build(&self.model, &source, id, &mut tiler.finished, brick),
            None => self.run_passes(tiler, &source, &slots, brick),
        }
        self.take_supplied(&source, &slots, brick);
    }

    fn run_passes(&self, tiler: &mut Tiler, source: &Source, slots: &[Range<usize>; 3], brick: &mut [f32]) {
        let (layout, mut finished) = (&self.model.layout, std::mem::take(&mut tiler.finished));
        let [xs, ys, zs] = [0, 1, 2].map(|a| slots[a].start * layout.values[a]..slots[a].end * layout.values[a]);
        let mut tile = tiler.start(self.level, source, &self.passes, [xs.clone(), ys.clone(), zs.clone()]);
        let (pitch, tile) = (tile.pitch, tile.part(ys.clone()));
        if layout.form == Form::Packed {
            let (even, odd) = scratch(&mut finished, 2 * zs.len() * pitch).split_at_mut(zs.len() * pitch);
            for y in 0..slots[1].len() {
                tile.finish(ys.start + 2 * y, zs.clone(), even);
                tile.finish(ys.start + 2 * y + 1, zs.clone(), odd);
                self.pack([even, odd], pitch, xs.len(), &mut brick[y * layout.strides[1]..]);
            }
        } else {
            let deep = self.passes.last_axis() == 2;
            let (outer, inner) = if deep { (ys.len(), zs) } else { (1, ys.clone()) };
            for j in 0..outer {
                let rows = scratch(&mut finished, inner.len() * pitch);
                tile.finish(ys.start + j, inner.clone(), rows);
                for (index, row) in bytemuck::cast_slice(rows).chunks(pitch * LANES).enumerate() {
                    self.place(if deep { [j, index] } else { [index, 0] }, &row[..xs.len()], brick);
                }
            }
        }
        tiler.finished = finished;
    }

    /// Interleaves the four rows of values that one row of nodes has, for each slot along z.
    fn pack(&self, [even, odd]: [&[Lanes]; 2], pitch: usize, len: usize, out: &mut [f32]) {
        let stride = self.model.layout.strides[2];
        dispatch!(self.level, simd => for z in 0..even.len() / pitch / 2 {
            for (column, out) in out[z * stride..][..4 * len].as_chunks_mut::<4>().0.chunks_mut(LANES).enumerate() {
                let (low, high) = (2 * z * pitch + column, (2 * z + 1) * pitch + column);
                let packed = transpose_blocks([even[low].load(simd), odd[low].load(simd), even[high].load(simd), odd[high].load(simd)]);
                let packed = [to_blocks(packed[0]), to_blocks(packed[1]), to_blocks(packed[2]), to_blocks(packed[3])];
                let whole = out.len() == LANES;
                for tap in 0..LANES {
                    if whole || tap < out.len() {
                        packed[tap % 4][tap / 4].store_array(&mut out[tap]);
                    }
                }
            }
        });
    }

    /// Stores the row (j, k) of nodal values in a brick that is not packed.
    fn place(&self, [j, k]: [usize; 2], row: &[f32], brick: &mut [f32]) {
        let layout = &self.model.layout;
        if layout.form == Form::Rows {
            let [row_stride, plane_stride] = layout.tap_strides;
            return brick[j * row_stride + k * plane_stride..][..row.len()].copy_from_slice(row);
        }
        for (order, first) in (0..layout.values[0]).map_while(|order| Some((order, layout.offset([order, j, k])?))) {
            let values = row[order..].iter().step_by(layout.values[0]);
            brick[first..].iter_mut().step_by(layout.strides[0]).zip(values).for_each(|(to, from)| *to = *from);
        }
    }

    /// Puts the caller's derivatives in place of the estimates.
    fn take_supplied(&self, source: &Source, slots: &[Range<usize>; 3], brick: &mut [f32]) {
        let Model { definition, axes, layout, .. } = &self.model;
        for supplied in &definition.supplied {
            let Some(within) = layout.offset(supplied.order) else { continue };
            let [xs, ys, zs] = [0, 1, 2].map(|a| {
                Vec::from_iter(
                    slots[a].clone().map(|slot| definition.supplied_node(a, &axes[a].line, slot, supplied.order[a])),
                )
            });
            for (k, z) in zs.iter().enumerate() {
                for (j, y) in ys.iter().enumerate() {
                    for (i, x) in xs.iter().enumerate() {
                        let value = supplied.values.get(source.index([x.0, y.0, z.0])) * x.1 * y.1 * z.1;
                        brick[within + i * layout.strides[0] + j * layout.strides[1] + k * layout.strides[2]] =
                            value as f32;
                    }
                }
            }
        }
    }
}
