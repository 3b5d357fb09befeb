//! The nodal values of a strip of the image, and each method's value among them.

use super::lines::{AnyArray, LineArray, nodal_values};
use super::weights::{Spot, Weights};
use crate::backend::Task;
use crate::backend::source::Source;
use crate::base::Result;
use crate::math::{boolean, salzer};
use crate::spline::{DIAGONAL_MARGIN, Definition, LABEL_MARGIN, Line, Method, Scheme};
use std::ops::Range;

/// The derivatives along x and y that a corner of Salzer's triangles has, in his order.
const TRIANGLE_ORDERS: [[usize; 2]; 6] = [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];

/// Keeps a point of the lower triangle off the diagonal, whatever the rounding.
const OFF_DIAGONAL: f64 = 1e-14;

/// The nodal values of one layer, for the windows that start in some slots along x.
pub(in crate::backend) struct Strip {
    pub layer: usize,
    pub starts: Range<usize>,
    /// The first nodal value along x that it holds.
    first: usize,
    values: LineArray,
}

/// A sample, and its weight at some position.
struct Vote {
    label: f64,
    weight: f64,
}

impl Strip {
    pub(super) fn new(
        task: Task,
        lines: &[Line; 3],
        layer: usize,
        starts: Range<usize>,
        tick: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Self> {
        let Task { definition, settings, .. } = task;
        let scheme = lines[0].scheme;
        let source = Source::new(definition, layer, [0, 1, 2]);
        let kept = starts.start * scheme.values()..(starts.end - 1 + scheme.window()) * scheme.values();
        let nodal = |axis: usize, samples: &[f64]| match definition.method.is_exact() {
            true => lines[axis].explicit.rows.iter().map(|row| samples[row.home as usize]).collect(),
            false => nodal_values(definition.method, &lines[axis], samples),
        };
        let samples = AnyArray { size: definition.image.grid().size(), at: &|at| source.value(at) };
        let along_x = |samples: &[f64]| nodal(0, samples)[kept.clone()].to_vec();
        let mut values = LineArray::along(0, samples, kept.len(), settings.threads, tick, along_x)?;
        for (axis, line) in lines.iter().enumerate().skip(1) {
            let input = AnyArray { size: values.size, at: &|at| values.at(at) };
            let len = line.explicit.rows.len();
            values = LineArray::along(axis, input, len, settings.threads, tick, |samples| nodal(axis, samples))?;
        }
        let mut strip = Self { layer, starts, first: kept.start, values };
        strip.take_supplied(definition, lines, &source);
        Ok(strip)
    }

    /// Puts the caller's derivatives in place of the estimates.
    fn take_supplied(&mut self, definition: &Definition, lines: &[Line; 3], source: &Source) {
        let per_node = lines.each_ref().map(|line| line.scheme.values());
        let [nx, ny, nz] = [0, 1, 2].map(|axis| self.values.size[axis] / per_node[axis]);
        let first_slot = [self.starts.start, 0, 0];
        for supplied in &definition.supplied {
            for slot in (0..nx * ny * nz).map(|slot| [slot % nx, slot / nx % ny, slot / nx / ny]) {
                let nodes = [0, 1, 2].map(|axis| {
                    definition.supplied_node(axis, &lines[axis], first_slot[axis] + slot[axis], supplied.order[axis])
                });
                let given = supplied.values.get(source.index(nodes.map(|(voxel, _)| voxel)));
                let value = nodes.iter().fold(given, |value, (_, factor)| value * factor);
                self.values.set([0, 1, 2].map(|axis| slot[axis] * per_node[axis] + supplied.order[axis]), value);
            }
        }
    }

    fn at(&self, [i, j, k]: [usize; 3]) -> f64 {
        self.values.at([i - self.first, j, k])
    }

    pub(super) fn value(&self, definition: &Definition, spots: [Spot; 3]) -> f64 {
        let own = self.at(spots.map(|spot| spot.own()));
        let value = match definition.method {
            Method::Nearest => own,
            Method::Label => self.label(spots),
            Method::Triangle => self.triangle(spots),
            Method::Reduced(order) => self.boolean_sum(order.into(), spots),
            _ => self.tensor(spots.map(|spot| spot.weights())),
        };
        // Beside padding, the nearest sample stands in for the spline.
        let is_padded = definition.padding().is_some() && spots.iter().all(|spot| spot.order == 0);
        if value.is_nan() && is_padded { own } else { value }
    }

    fn tensor(&self, [xs, ys, zs]: [Weights; 3]) -> f64 {
        let row = |j: usize, k: usize| xs.iter().map(|&(i, weight)| weight * self.at([i, j, k])).sum::<f64>();
        zs.iter().map(|&(k, weight)| weight * ys.iter().map(|&(j, weight)| weight * row(j, k)).sum::<f64>()).sum()
    }

    fn boolean_sum(&self, order: usize, spots: [Spot; 3]) -> f64 {
        let dimensions = if spots[2].line.scheme == Scheme::CONSTANT { 2 } else { 3 };
        let product = |levels: [usize; 3]| self.tensor([0, 1, 2].map(|axis| spots[axis].weights_with(levels[axis])));
        boolean::products(order, dimensions).into_iter().map(|(sign, levels)| sign * product(levels)).sum()
    }

    fn label(&self, spots: [Spot; 3]) -> f64 {
        let [xs, ys, zs] = spots.map(|spot| spot.weights());
        let mut votes = Vec::new();
        for &(k, wz) in &zs {
            for &(j, wy) in &ys {
                votes.extend(xs.iter().map(|&(i, wx)| Vote { label: self.at([i, j, k]), weight: wx * wy * wz }));
            }
        }
        let mut best = Vote { label: f64::NAN, weight: 0.0 };
        for &Vote { label, .. } in votes.iter().rev().filter(|vote| vote.weight > LABEL_MARGIN) {
            let weight =
                votes.iter().filter(|vote| vote.label.to_bits() == label.to_bits()).map(|vote| vote.weight).sum();
            if weight > best.weight + LABEL_MARGIN {
                best = Vote { label, weight };
            }
        }
        best.label
    }

    fn triangle(&self, [x, y, _]: [Spot; 3]) -> f64 {
        // In units of the cell, as Salzer has it.
        let [(p, width), (q, height)] = [x, y].map(|spot| {
            let [low, high] = [0, 1].map(|node| spot.line.runs[0].position(spot.piece.window.start + node));
            ((spot.x - low) / (high - low), high - low)
        });
        let is_lower = p + q <= 1.0 + DIAGONAL_MARGIN;
        let opposite = if is_lower { 3 } else { 0 };
        let per_node = x.line.scheme.values();
        let corners = [0, 1, 2, 3].map(|corner| {
            let i = x.first() + per_node * (corner % 2);
            let j = y.first() + per_node * (corner / 2);
            // On an edge of the cell, a hole that is off that edge does not matter.
            let is_off = x.is_on_node() && i != x.own() || y.is_on_node() && j != y.own();
            let counts = corner != opposite && !(is_off && self.at([i, j, 0]).is_nan());
            let value = |[a, b]: [usize; 2]| self.at([i + a, j + b, 0]) * width.powi(a as i32) * height.powi(b as i32);
            if counts { TRIANGLE_ORDERS.map(value) } else { [0.0; 6] }
        });
        let q = if is_lower { q.min(1.0 - p - OFF_DIAGONAL) } else { q };
        salzer::two_triangles(&corners, p, q, [x.order, y.order])
            / (width.powi(x.order as i32) * height.powi(y.order as i32))
    }
}
