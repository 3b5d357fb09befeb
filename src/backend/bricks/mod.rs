//! Works out the nodal values of one brick on the host, for the CPU's kernels and for the GPU's.

mod cubic;

use super::passes::{TilePart, Tiler};
use super::simd::{LANES, Lanes, scratch, to_blocks, transpose_blocks};
use super::source::Source;
use crate::plan::Passes;
use crate::spline::{Form, Model, kept_index};
use cubic::Cubic;
use fearless_simd::{Level, dispatch, prelude::*};
use std::ops::Range;

pub(super) struct Builder {
    model: Model,
    passes: Passes,
    cubic: Option<Cubic>,
    level: Level,
}

/// One thread's buffers, for one builder.
#[derive(Default)]
pub(super) struct Workspace {
    tiler: Tiler,
    rows: Vec<Lanes>,
    /// The layer and the id of the brick after the last one along z, whose first planes may still be in `rows`.
    next_in_stack: Option<(usize, usize)>,
}

impl Builder {
    pub fn new(model: Model, level: Level) -> Self {
        Self {
            passes: Passes::nodal(&model).with_fused_limiters(),
            cubic: Cubic::if_it_applies(&model, level),
            model,
            level,
        }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Fills `brick`, which has the layout's length. Slots past the end of an axis keep what they held.
    pub fn build(&self, workspace: &mut Workspace, layer: usize, id: usize, brick: &mut [f32]) {
        let source = Source::new(&self.model.definition, layer, [0, 1, 2]);
        let slots = self.model.slots_of(id);
        let [across, down, _] = self.model.layout.counts;
        let follows = workspace.next_in_stack.replace((layer, id + across * down)) == Some((layer, id));
        match &self.cubic {
            Some(cubic) => cubic.build(&self.model, &source, &slots, follows, &mut workspace.rows, brick),
            None => self.run_passes(workspace, &source, &slots, brick),
        }
        self.take_supplied(&source, &slots, brick);
    }

    fn run_passes(&self, workspace: &mut Workspace, source: &Source, slots: &[Range<usize>; 3], brick: &mut [f32]) {
        let layout = &self.model.layout;
        let values =
            [0, 1, 2].map(|axis| slots[axis].start * layout.values[axis]..slots[axis].end * layout.values[axis]);
        let mut tile = workspace.tiler.start(self.level, source, &self.passes, values.clone());
        let pitch = tile.pitch();
        let part = tile.part(values[1].clone());
        match layout.form {
            Form::Packed => self.finish_packed(&part, &values, pitch, &mut workspace.rows, brick),
            _ => self.finish_by_rows(&part, &values, pitch, &mut workspace.rows, brick),
        }
    }

    fn finish_packed(
        &self,
        part: &TilePart,
        [xs, ys, zs]: &[Range<usize>; 3],
        pitch: usize,
        buffer: &mut Vec<Lanes>,
        brick: &mut [f32],
    ) {
        let (values, slopes) = scratch(buffer, 2 * zs.len() * pitch).split_at_mut(zs.len() * pitch);
        for (slot, y) in ys.clone().step_by(2).enumerate() {
            part.finish(y, zs.clone(), values);
            part.finish(y + 1, zs.clone(), slopes);
            self.pack(values, slopes, pitch, xs.len(), &mut brick[slot * self.model.layout.strides[1]..]);
        }
    }

    /// Interleaves the four rows of `len` values that one row of nodes has, for each slot along z. `values` and
    /// `slopes` are those along y, and in each the rows of values and of slopes along z take turns.
    fn pack(&self, values: &[Lanes], slopes: &[Lanes], pitch: usize, len: usize, out: &mut [f32]) {
        let stride = self.model.layout.strides[2];
        dispatch!(self.level, simd => for z in 0..values.len() / pitch / 2 {
            for (column, out) in out[z * stride..][..4 * len].as_chunks_mut::<4>().0.chunks_mut(LANES).enumerate() {
                let plain = 2 * z * pitch + column;
                let along_z = plain + pitch;
                let [a, b, c, d] = transpose_blocks([
                    values[plain].load(simd),
                    slopes[plain].load(simd),
                    values[along_z].load(simd),
                    slopes[along_z].load(simd),
                ]);
                let packed = [to_blocks(a), to_blocks(b), to_blocks(c), to_blocks(d)];
                let whole = out.len() == LANES;
                for tap in 0..LANES {
                    if whole || tap < out.len() {
                        packed[tap % 4][tap / 4].store_array(&mut out[tap]);
                    }
                }
            }
        });
    }

    fn finish_by_rows(
        &self,
        part: &TilePart,
        [xs, ys, zs]: &[Range<usize>; 3],
        pitch: usize,
        buffer: &mut Vec<Lanes>,
        brick: &mut [f32],
    ) {
        let ends_along_z = self.passes.last_axis() == 2;
        let along_last = if ends_along_z { zs } else { ys };
        for j in 0..if ends_along_z { ys.len() } else { 1 } {
            let rows = scratch(buffer, along_last.len() * pitch);
            part.finish(ys.start + j, along_last.clone(), rows);
            for (index, row) in bytemuck::cast_slice(rows).chunks(pitch * LANES).enumerate() {
                self.place(if ends_along_z { [j, index] } else { [index, 0] }, &row[..xs.len()], brick);
            }
        }
    }

    /// Stores the row (j, k) of nodal values in a brick that is not packed.
    fn place(&self, [j, k]: [usize; 2], row: &[f32], brick: &mut [f32]) {
        let layout = &self.model.layout;
        if layout.form == Form::Rows {
            let [row_stride, plane_stride] = layout.tap_strides;
            return brick[j * row_stride + k * plane_stride..][..row.len()].copy_from_slice(row);
        }
        let [values, y_values, z_values] = layout.values;
        let [node_stride, row_stride, plane_stride] = layout.strides;
        let y_order = j % y_values;
        let z_order = k % z_values;
        let nodes = &mut brick[j / y_values * row_stride + k / z_values * plane_stride..];
        for x_order in 0..values.saturating_sub(y_order + z_order) {
            let kept = kept_index(values, [x_order, y_order, z_order]);
            for (to, from) in nodes.chunks_exact_mut(node_stride).zip(row.chunks_exact(values)) {
                to[kept] = from[x_order];
            }
        }
    }

    /// Puts the caller's derivatives in place of the estimates.
    fn take_supplied(&self, source: &Source, slots: &[Range<usize>; 3], brick: &mut [f32]) {
        let Model { definition, axes, layout, .. } = &self.model;
        for supplied in &definition.supplied {
            let Some(within_node) = layout.offset(supplied.order) else { continue };
            let [xs, ys, zs] = [0, 1, 2].map(|axis| {
                let node = |slot| definition.supplied_node(axis, &axes[axis].line, slot, supplied.order[axis]);
                Vec::from_iter(slots[axis].clone().map(node))
            });
            for (k, &(z, z_factor)) in zs.iter().enumerate() {
                for (j, &(y, y_factor)) in ys.iter().enumerate() {
                    for (i, &(x, x_factor)) in xs.iter().enumerate() {
                        let value = supplied.values.get(source.index([x, y, z])) * x_factor * y_factor * z_factor;
                        let node = i * layout.strides[0] + j * layout.strides[1] + k * layout.strides[2];
                        brick[node + within_node] = value as f32;
                    }
                }
            }
        }
    }
}
