//! The positions of a warp whose field has its rows along the output's.
//!
//! Such a field is interpolated an axis at a time: up to four of its rows are blended, and the result is stretched
//! over the output's columns. On the output's own grid, neither step has anything to do.

use crate::backend::simd::{CACHE_LINE, mul_add, prefetch};
use crate::image::{DType, Image, Scalar};
use crate::plan::{Between, Bounds, EvenWarp, Warp};
use fearless_simd::{Level, dispatch, f64x4, prelude::*};
use glam::{DMat3, DVec3};
use std::ops::Range;

/// Numbers that are moved at once: a vector of the field, and the start of the next.
const MOVED: usize = 4;

pub(super) struct AlignedField {
    warp: EvenWarp,
    vectors: Image,
    bounds: Bounds,
    /// The output's columns that lie inside the field, and where each of those does.
    inside: Range<usize>,
    columns: Vec<Between>,
    /// Whether they lie on nodes that follow each other.
    is_on_nodes: bool,
    /// Vectors at the nodes of a span, and at its columns.
    blended: Vec<f64>,
    stretched: Vec<f64>,
}

impl AlignedField {
    pub fn if_it_applies(warp: &Warp, size: [usize; 3]) -> Option<Self> {
        let even = warp.even().filter(|_| warp.field.dtype().is_float())?;
        let drifts = [0, 1, 2].map(|axis| even.into_field.steps[axis].abs() * (size[axis] - 1) as f64);
        if drifts[0].y + drifts[0].z + drifts[1].x + drifts[2].x > Between::NOISE {
            return None;
        }
        let bounds = warp.field_bounds();
        let index = |column: usize| even.into_field.at([column, 0, 0, 0]).x;
        let is_inside = |column: &usize| (bounds.low.x..=bounds.high.x).contains(&index(*column));
        let first = (0..size[0]).find(is_inside).unwrap_or(0);
        let inside = first..first + (first..size[0]).take_while(is_inside).count();
        let nodes = warp.field.grid().size()[0];
        let columns = Vec::from_iter(inside.clone().map(|column| Between::new(index(column), nodes)));
        let is_next = |pair: &[Between]| pair[1].node == pair[0].node + 1;
        Some(Self {
            warp: even,
            vectors: warp.field.clone(),
            bounds,
            inside,
            is_on_nodes: columns.iter().all(|column| column.share == 0.0) && columns.windows(2).all(is_next),
            columns,
            blended: Vec::new(),
            stretched: Vec::new(),
        })
    }

    /// Fills `out`, one slice for each input axis, with the positions from the output voxel `first` on.
    pub fn run(&mut self, level: Level, first: [usize; 3], out: [&mut [f64]; 3]) {
        match (self.vectors.dtype(), self.vectors.channels()) {
            (DType::F32, 2) => dispatch!(level, simd => self.run_as::<_, f32, 2>(simd, first, out)),
            (DType::F32, _) => dispatch!(level, simd => self.run_as::<_, f32, 3>(simd, first, out)),
            (_, 2) => dispatch!(level, simd => self.run_as::<_, f64, 2>(simd, first, out)),
            (_, _) => dispatch!(level, simd => self.run_as::<_, f64, 3>(simd, first, out)),
        }
    }

    #[inline(always)]
    fn run_as<S: Simd, T: Scalar, const CHANNELS: usize>(
        &mut self,
        simd: S,
        [x, y, z]: [usize; 3],
        [xs, ys, zs]: [&mut [f64]; 3],
    ) {
        let [width, height, depth] = self.vectors.grid().size();
        let vectors = self.vectors.samples().typed::<T>();
        let row = OutputRow {
            start: self.warp.unmoved.at([0, y, z, 0]),
            step: self.warp.unmoved.steps[0],
            displacement: self.warp.displacement,
        };
        let at = self.warp.into_field.at([0, y, z, 0]);
        let is_inside = self.bounds.contains(at.with_x(0.0));
        let down = Between::new(at.y, height);
        let deep = Between::new(at.z, depth);
        let [from, to] = [x, x + xs.len()].map(|column| column.clamp(self.inside.start, self.inside.end));
        let columns = if is_inside { &self.columns[from - self.inside.start..to - self.inside.start] } else { &[] };
        let start_of = |y: usize, z: usize, node: usize| ((z * height + y) * width + node) * CHANNELS;

        if self.is_on_nodes && columns.len() == xs.len() && down.share == 0.0 && deep.share == 0.0 {
            let vectors = &vectors[start_of(down.node, deep.node, columns[0].node)..][..xs.len() * CHANNELS];
            // A tile's rows are too short for the processor to see the next one coming.
            let next_row = vectors.as_ptr().wrapping_add(width * CHANNELS).cast::<u8>();
            (0..size_of_val(vectors)).step_by(CACHE_LINE).for_each(|byte| prefetch(next_row.wrapping_add(byte)));
            return row.displace::<S, T, CHANNELS>(simd, x, vectors, xs, ys, zs);
        }

        self.stretched.clear();
        self.stretched.resize(xs.len() * CHANNELS + MOVED, 0.0);
        if let (Some(first), Some(last)) = (columns.first(), columns.last()) {
            let lowest = first.node.min(last.node);
            let nodes = width.min(first.node.max(last.node) + 2) - lowest;
            self.blended.clear();
            self.blended.resize(nodes * CHANNELS + MOVED, 0.0);
            for (z, z_weight) in deep.terms() {
                for (y, y_weight) in down.terms() {
                    let weight = y_weight * z_weight;
                    let part = &vectors[start_of(y, z, lowest)..][..nodes * CHANNELS];
                    for (sum, number) in self.blended.iter_mut().zip(part) {
                        *sum += weight * number.to_f64();
                    }
                }
            }
            let stretched = &mut self.stretched[(from - x) * CHANNELS..];
            for (index, column) in columns.iter().enumerate() {
                let pair = &self.blended[(column.node - lowest) * CHANNELS..][..CHANNELS + MOVED];
                let low = f64x4::from_slice(simd, &pair[..MOVED]);
                let high = f64x4::from_slice(simd, &pair[CHANNELS..]);
                (high - low).mul_add(column.share, low).store_slice(&mut stretched[index * CHANNELS..][..MOVED]);
            }
            stretched[columns.len() * CHANNELS..][..MOVED].fill(0.0);
        }
        row.displace::<S, f64, CHANNELS>(simd, x, &self.stretched, xs, ys, zs);
    }
}

/// A row of the output, in the input's coordinates.
#[derive(Clone, Copy)]
struct OutputRow {
    start: DVec3,
    step: DVec3,
    /// From the field's vectors to those coordinates.
    displacement: DMat3,
}

impl OutputRow {
    /// Moves the voxels from `first` on by their `vectors`. The outputs are separate arguments so that the compiler
    /// knows that they do not overlap.
    #[inline(always)]
    fn displace<S: Simd, T: Scalar, const CHANNELS: usize>(
        self,
        simd: S,
        first: usize,
        vectors: &[T],
        xs: &mut [f64],
        ys: &mut [f64],
        zs: &mut [f64],
    ) {
        let len = xs.len();
        let vectors = &vectors.as_chunks::<CHANNELS>().0[..len];
        let ys = &mut ys[..len];
        let zs = &mut zs[..len];
        for index in 0..len {
            let mut position = moved(simd, self.start, self.step, f64::from(first as i32 + index as i32));
            for (channel, part) in vectors[index].iter().enumerate() {
                position = moved(simd, position, self.displacement.col(channel), part.to_f64());
            }
            xs[index] = position.x;
            ys[index] = position.y;
            zs[index] = position.z;
        }
    }
}

#[inline(always)]
fn moved<S: Simd>(simd: S, from: DVec3, step: DVec3, times: f64) -> DVec3 {
    DVec3 {
        x: mul_add(simd, step.x, times, from.x),
        y: mul_add(simd, step.y, times, from.y),
        z: mul_add(simd, step.z, times, from.z),
    }
}
