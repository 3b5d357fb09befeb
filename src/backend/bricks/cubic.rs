//! The quick way to a packed brick, where all axes are even and mirrored and no sample is missing.
//!
//! One filter then serves every node. Each plane of samples is differentiated along x and y while it is in the first
//! cache. A few planes at a time are then differentiated along z and packed, and nothing is transposed before that.

use crate::backend::passes::derivatives::{self, Filter};
use crate::backend::passes::limiter::{NEIGHBOURHOOD, clip_evenly};
use crate::backend::passes::{Inputs, Outputs};
use crate::backend::simd::{LANES, Lanes, scratch, to_blocks, transpose_blocks};
use crate::backend::source::Source;
use crate::spline::{DERIVATIVE_RADIUS as RADIUS, Form, Model, even_filter};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use std::ops::Range;

/// Planes that are differentiated along z at once.
const PLANES: usize = 4;

/// Planes from asking for a plane's samples to loading them.
const AHEAD: usize = 2;

pub(super) struct Cubic {
    filter: [f32; 2 * RADIUS + 1],
    kind: Filter,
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
        let kind = if model.definition.method.limits_slopes() { Filter::OddLimited } else { Filter::Odd };
        (model.layout.form == Form::Packed && plain && !model.definition.has_holes()).then(|| Self {
            filter: std::array::from_fn(|tap| even_filter(RADIUS, 1)[tap] as f32),
            kind,
            level,
        })
    }

    /// If it `follows` the last brick along z, `buffer` is as that one left it.
    pub fn build(
        &self,
        model: &Model,
        source: &Source,
        slots: &[Range<usize>; 3],
        follows: bool,
        buffer: &mut Vec<Lanes>,
        brick: &mut [f32],
    ) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| Extent::new(model, axis, &slots[axis]));
        let [across, down, deep] = slots.each_ref().map(Range::len);
        let [_, row_stride, plane_stride] = model.layout.strides;
        let rows = ys.nodes.len();
        // In vectors. The halo along x takes one, and an odd pitch spreads a column over the sets of a cache.
        let width = across.div_ceil(LANES);
        let sample_row = width + 1;
        let row = 2 * width;
        // A plane holds rows of f and f_x, and then as many of their slopes along y.
        let half_plane = down * row;
        let plane = (2 * half_plane) | 1;
        let buffer = scratch(buffer, rows * (sample_row + row) + (model.layout.slots[2] + 2 * RADIUS + PLANES) * plane);
        let (samples, rest) = buffer.split_at_mut(rows * sample_row);
        let (along_x, rest) = rest.split_at_mut(rows * row);
        let (along_z, planes) = rest.split_at_mut(PLANES * plane);

        let source_plane = |index: usize| model.axes[2].line.runs[0].mirrored(zs.nodes.start + index as isize);
        let mut ready = 0;
        if follows {
            let shared = model.layout.pitch[2] * plane..;
            ready = planes[shared.clone()].len() / plane;
            planes.copy_within(shared, 0);
        }
        (ready..ready + AHEAD)
            .for_each(|index| source.prefetch(xs.inside.clone(), ys.inside.clone(), source_plane(index)));
        for first in (0..deep).step_by(PLANES) {
            let count = PLANES.min(deep - first);
            while ready < first + count + 2 * RADIUS {
                self.load(source, &xs, &ys, source_plane(ready), samples);
                let ahead = (ready + AHEAD < zs.nodes.len()).then(|| source_plane(ready + AHEAD));
                self.along_x(samples, along_x, width, |y| {
                    if let Some(ahead) = ahead.filter(|_| y < ys.inside.len()) {
                        source.prefetch(xs.inside.clone(), ys.inside.start + y..ys.inside.start + y + 1, ahead);
                    }
                });
                let values = Outputs { data: &mut planes[ready * plane..], width: row, pitch: row };
                self.differentiate(along_x, values, half_plane, down);
                ready += 1;
            }
            let slopes = Outputs { data: along_z, width: 2 * half_plane, pitch: plane };
            self.differentiate(&planes[first * plane..], slopes, 0, count);
            for z in first..first + count {
                let values = &planes[(z + RADIUS) * plane..][..2 * half_plane];
                let slopes = &along_z[(z - first) * plane..][..2 * half_plane];
                self.pack(values, slopes, across, brick[z * plane_stride..].chunks_mut(row_stride));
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

    /// The slopes at some nodes, of lines that have the same pitch in `from` as in `to`. See
    /// [`derivatives::filter`] for `shift`.
    fn differentiate(&self, from: &[Lanes], to: Outputs, shift: usize, nodes: usize) {
        let from = Inputs { data: from, first: 0, pitch: to.pitch };
        derivatives::filter(self.level, &self.filter, self.kind, from, to, shift, nodes);
    }

    /// From rows of samples with their halo, makes rows that hold f and f_x for each vector of nodes.
    fn along_x(&self, samples: &[Lanes], out: &mut [Lanes], width: usize, before_row: impl Fn(usize)) {
        let filter = self.filter;
        let is_limited = self.kind == Filter::OddLimited;
        dispatch!(self.level, simd => for (y, out) in out.chunks_exact_mut(2 * width).enumerate() {
            before_row(y);
            for (column, [value, out]) in out.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                let near: &[f32] = bytemuck::cast_slice(&samples[y * (width + 1) + column..][..2]);
                // Loads that straddle cache lines are slow, so the nearer taps slide out of the blocks round them.
                let mut blocks = [f32x16::splat(simd, 0.0); 5];
                for (index, block) in blocks.iter_mut().enumerate() {
                    *block = f32x16::from_slice(simd, &near[4 * index..][..LANES]);
                }
                let mut slope = (blocks[4] - blocks[0]) * filter[2 * RADIUS];
                slope = (blocks[3] - blocks[1]).mul_add(filter[RADIUS + 4], slope);
                macro_rules! pair {
                    ($tap:literal) => {{
                        const ABOVE: usize = RADIUS + $tap;
                        const BELOW: usize = RADIUS - $tap;
                        let above = blocks[ABOVE / 4].slide_within_blocks::<{ ABOVE % 4 }>(blocks[ABOVE / 4 + 1]);
                        let below = blocks[BELOW / 4].slide_within_blocks::<{ BELOW % 4 }>(blocks[BELOW / 4 + 1]);
                        slope = (above - below).mul_add(filter[ABOVE], slope);
                    }};
                }
                pair!(1);
                pair!(2);
                pair!(3);
                for tap in 5..RADIUS {
                    let above = f32x16::from_slice(simd, &near[RADIUS + tap..][..LANES]);
                    let below = f32x16::from_slice(simd, &near[RADIUS - tap..][..LANES]);
                    slope = (above - below).mul_add(filter[RADIUS + tap], slope);
                }
                if is_limited {
                    let mut around = [slope; NEIGHBOURHOOD];
                    for (tap, sample) in around.iter_mut().enumerate() {
                        *sample = f32x16::from_slice(simd, &near[RADIUS - NEIGHBOURHOOD / 2 + tap..][..LANES]);
                    }
                    slope = clip_evenly(slope, around);
                }
                value.store(blocks[2]);
                out.store(slope);
            }
        });
    }

    /// Interleaves a plane and its slopes along z, for `nodes` along x.
    fn pack<'a>(&self, plane: &[Lanes], along_z: &[Lanes], nodes: usize, out: impl Iterator<Item = &'a mut [f32]>) {
        let width = nodes.div_ceil(LANES);
        // Each holds pairs of a vector of nodes and its slopes along x.
        let (values, along_y) = plane.as_chunks::<2>().0.split_at(plane.len() / 4);
        let (along_z, along_both) = along_z.as_chunks::<2>().0.split_at(values.len());
        dispatch!(self.level, simd => for (y, out) in out.take(values.len() / width).enumerate() {
            for (pair, out) in (y * width..).zip(out[..8 * nodes].as_chunks_mut::<8>().0.chunks_mut(LANES)) {
                let [a, b, c, d] = [&values[pair], &along_y[pair], &along_z[pair], &along_both[pair]];
                let low = transpose_blocks([a[0].load(simd), b[0].load(simd), c[0].load(simd), d[0].load(simd)]);
                let high = transpose_blocks([a[1].load(simd), b[1].load(simd), c[1].load(simd), d[1].load(simd)]);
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
