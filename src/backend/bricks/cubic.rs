//! The quick way to a packed brick, where all axes are even and mirrored and no sample is missing.
//!
//! One filter then serves every node. The samples are copied once, with their halo, and differentiated along z. From
//! there on each plane stays in the first cache until it is packed, and nothing is transposed before that.

use crate::backend::passes::derivatives::{self, Symmetry};
use crate::backend::passes::{Inputs, Outputs};
use crate::backend::simd::{LANES, Lanes, scratch, to_blocks, transpose_blocks};
use crate::backend::source::Source;
use crate::spline::{DERIVATIVE_RADIUS as RADIUS, Form, Model, even_filter};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::ops::Range;

/// Planes that are differentiated along z at once.
const PLANES: usize = 4;

pub(super) struct Cubic {
    filter: [f32; 2 * RADIUS + 1],
    level: Level,
}

/// A brick's nodes along one axis, with the filter's halo. Those outside the image are mirrored.
struct Extent {
    nodes: Range<isize>,
    inside: Range<usize>,
    /// For each node outside: its place in the extent, and that of the node that it mirrors.
    ghosts: Vec<(usize, usize)>,
}

impl Extent {
    fn new(model: &Model, axis: usize, slots: &Range<usize>) -> Self {
        let line = &model.axes[axis].line;
        let run = &line.runs[0];
        let shift = (line.scheme.ghosts() + RADIUS) as isize;
        let nodes = slots.start as isize - shift..(slots.end + 2 * RADIUS) as isize - shift;
        let inside = nodes.start.max(0) as usize..run.nodes.len().min(nodes.end as usize);
        let place = |node: isize| (node - nodes.start) as usize;
        let outside = (nodes.start..0).chain(inside.end as isize..nodes.end);
        let ghosts = outside.map(|node| (place(node), place(run.mirrored(node) as isize))).collect();
        Self { nodes, inside, ghosts }
    }

    /// The place of the first node inside.
    fn first_inside(&self) -> usize {
        (self.inside.start as isize - self.nodes.start) as usize
    }
}

impl Cubic {
    pub fn if_it_applies(model: &Model, level: Level) -> Option<Self> {
        let plain = model.axes.iter().all(|axis| axis.line.uniform && axis.line.smoothing.is_none());
        // It takes the axes in an order of its own.
        let linear = model.definition.method.is_linear();
        (model.layout.form == Form::Packed && plain && linear && !model.definition.has_holes())
            .then(|| Self { filter: std::array::from_fn(|tap| even_filter(RADIUS, 1)[tap] as f32), level })
    }

    pub fn build(
        &self,
        model: &Model,
        source: &Source,
        slots: &[Range<usize>; 3],
        buffer: &mut Vec<Lanes>,
        brick: &mut [f32],
    ) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| Extent::new(model, axis, &slots[axis]));
        let [across, down, deep] = slots.each_ref().map(Range::len);
        let [_, row_stride, plane_stride] = model.layout.strides;
        let rows = ys.nodes.len();
        // In vectors. The halo along x takes one, and odd pitches spread a column over the sets of a cache.
        let width = across.div_ceil(LANES);
        let row = width + 1;
        let wide_row = 4 * width + 1;
        let plane = (rows * row) | 1;
        let buffer = scratch(buffer, (zs.nodes.len() + PLANES) * plane + (rows + down) * wide_row);
        let (samples, rest) = buffer.split_at_mut(zs.nodes.len() * plane);
        let (along_z, rest) = rest.split_at_mut(PLANES * plane);
        let (along_x, along_y) = rest.split_at_mut(rows * wide_row);

        let source_plane = |index: usize| model.axes[2].line.runs[0].mirrored(zs.nodes.start + index as isize);
        let mut loaded = 0;
        for first in (0..deep).step_by(PLANES) {
            let planes = PLANES.min(deep - first);
            while loaded < first + planes + 2 * RADIUS {
                if loaded + 1 < PLANES + 2 * RADIUS {
                    source.prefetch(xs.inside.clone(), ys.inside.clone(), source_plane(loaded + 1));
                }
                self.load(source, &xs, &ys, source_plane(loaded), &mut samples[loaded * plane..][..rows * row]);
                loaded += 1;
            }
            let slopes = Outputs { data: along_z, width: rows * row, pitch: plane };
            self.differentiate(&samples[first * plane..], slopes, planes);
            for z in first..first + planes {
                let inputs = [&samples[(z + RADIUS) * plane..], &along_z[(z - first) * plane..]];
                let ahead = (z + PLANES < deep).then(|| source_plane(z + PLANES + 2 * RADIUS));
                self.along_x(inputs, along_x, width, |y| {
                    if let Some(ahead) = ahead.filter(|_| y < ys.inside.len()) {
                        source.prefetch(xs.inside.clone(), ys.inside.start + y..ys.inside.start + y + 1, ahead);
                    }
                });
                self.differentiate(along_x, Outputs { data: along_y, width: 4 * width, pitch: wide_row }, down);
                let out = brick[z * plane_stride..].chunks_mut(row_stride);
                self.pack(&along_x[RADIUS * wide_row..], along_y, across, out);
            }
        }
    }

    /// Copies a plane of the extents.
    fn load(&self, source: &Source, xs: &Extent, ys: &Extent, z: usize, plane: &mut [Lanes]) {
        let row = plane.len() / ys.nodes.len();
        let inside = &mut plane[ys.first_inside() * row..][..ys.inside.len() * row];
        source.load(self.level, xs.inside.clone(), ys.inside.clone(), z, inside, row);
        if !xs.ghosts.is_empty() {
            for row in bytemuck::cast_slice_mut::<_, f32>(inside).chunks_exact_mut(row * LANES) {
                if xs.first_inside() > 0 {
                    row.copy_within(..xs.inside.len(), xs.first_inside());
                }
                xs.ghosts.iter().for_each(|&(ghost, mirrored)| row[ghost] = row[mirrored]);
            }
        }
        for &(ghost, mirrored) in &ys.ghosts {
            plane.copy_within(mirrored * row..(mirrored + 1) * row, ghost * row);
        }
    }

    /// The slopes at some nodes, of lines that have the same pitch in `from` as in `to`.
    fn differentiate(&self, from: &[Lanes], to: Outputs, nodes: usize) {
        let from = Inputs { data: from, first: 0, pitch: to.pitch };
        derivatives::filter(self.level, &self.filter, Symmetry::Odd, from, to, nodes);
    }

    /// From rows of f and f_z with their halo, makes rows that hold f, f_z, f_x and f_xz for each vector of nodes.
    fn along_x(&self, inputs: [&[Lanes]; 2], out: &mut [Lanes], width: usize, before_row: impl Fn(usize)) {
        let filter = self.filter;
        dispatch!(self.level, simd => for (y, out) in out.chunks_exact_mut(4 * width + 1).enumerate() {
            before_row(y);
            for (column, out) in out.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                for (order, inputs) in inputs.into_iter().enumerate() {
                    let near: &[f32] = bytemuck::cast_slice(&inputs[y * (width + 1) + column..][..2]);
                    let mut slope = f32x16::splat(simd, 0.0);
                    for tap in 1..RADIUS + 1 {
                        let above = f32x16::from_slice(simd, &near[RADIUS + tap..][..LANES]);
                        let below = f32x16::from_slice(simd, &near[RADIUS - tap..][..LANES]);
                        slope = (above - below).mul_add(filter[RADIUS + tap], slope);
                    }
                    out[order].store(f32x16::from_slice(simd, &near[RADIUS..][..LANES]));
                    out[2 + order].store(slope);
                }
            }
        });
    }

    /// Interleaves those rows and their slopes along y, for `nodes` along x.
    fn pack<'a>(&self, values: &[Lanes], slopes: &[Lanes], nodes: usize, out: impl Iterator<Item = &'a mut [f32]>) {
        let pitch = 4 * nodes.div_ceil(LANES) + 1;
        let rows = values.chunks(pitch).zip(slopes.chunks(pitch));
        dispatch!(self.level, simd => for ((values, slopes), out) in rows.zip(out) {
            let out = out[..8 * nodes].as_chunks_mut::<8>().0.chunks_mut(LANES);
            for ((a, b), out) in values.as_chunks::<4>().0.iter().zip(slopes.as_chunks::<4>().0).zip(out) {
                let low = transpose_blocks([a[0].load(simd), b[0].load(simd), a[1].load(simd), b[1].load(simd)]);
                let high = transpose_blocks([a[2].load(simd), b[2].load(simd), a[3].load(simd), b[3].load(simd)]);
                let mut partial = None;
                let whole = match out.first_chunk_mut::<LANES>() {
                    Some(whole) => whole,
                    None => partial.insert([[0.0; 8]; LANES]),
                };
                for index in 0..4 {
                    let low = to_blocks(low[index]);
                    let high = to_blocks(high[index]);
                    for block in 0..4 {
                        low[block].combine(high[block]).store_array(&mut whole[4 * block + index]);
                    }
                }
                if let Some(partial) = &partial {
                    out.copy_from_slice(&partial[..out.len()]);
                }
            }
        });
    }
}
