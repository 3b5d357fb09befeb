//! The weights of the nodal values along one axis, straight from each method's formula.

use crate::math::hermite;
use crate::spline::{Line, Piece, Run, Scheme, TIE};

/// The nodal values that count at a position, by their index along the axis, with their weights.
pub(super) type Weights = Vec<(usize, f64)>;

/// A position on an axis, and the order of the derivative that is wanted there.
#[derive(Clone, Copy)]
pub(super) struct Spot<'a> {
    pub line: &'a Line,
    pub piece: &'a Piece,
    pub x: f64,
    pub order: usize,
}

impl<'a> Spot<'a> {
    pub fn new(line: &'a Line, x: f64, order: usize) -> Self {
        Self { line, piece: &line.pieces[line.piece_of(x)], x, order }
    }

    /// The index of the window's first nodal value.
    pub fn first(&self) -> usize {
        self.piece.start * self.line.scheme.values()
    }

    /// The nodal value that stands for the nearest sample.
    pub fn own(&self) -> usize {
        let across = (self.x - self.piece.from) / (self.piece.to - self.piece.from);
        self.first() + self.piece.own[usize::from(across >= 0.5 - TIE)]
    }

    /// Whether the value is one sample, whatever the others are.
    pub fn is_on_node(&self) -> bool {
        self.piece.starts_at_sample && self.order == 0 && self.x - self.piece.from < TIE
    }

    pub fn weights(&self) -> Weights {
        self.weights_with(self.line.scheme.values())
    }

    /// For a Hermite scheme, with only the first `values` of each node.
    pub fn weights_with(&self, values: usize) -> Weights {
        let Self { line, piece, x, order } = *self;
        if self.is_on_node() {
            return vec![(self.own(), 1.0)];
        }
        let through = |nodes: &[f64], values: usize| {
            let shifted: Vec<f64> = nodes.iter().map(|node| node - piece.from).collect();
            let weights = hermite::weights(&shifted, &vec![values; nodes.len()], x - piece.from, order);
            let index = |tap: usize| self.first() + tap / values * line.scheme.values() + tap % values;
            weights.into_iter().enumerate().map(|(tap, weight)| (index(tap), weight)).collect()
        };
        let Some(run) = piece.run.map(|run| &line.runs[run]) else { return through(&[piece.from, piece.to], 1) };
        let consecutive = match line.scheme {
            Scheme::Hermite { .. } => {
                return through(&Vec::from_iter(piece.window.clone().map(|node| run.position(node))), values);
            }
            Scheme::Quadratic { means } => quadratic(run, piece.node, means, x, order).to_vec(),
            Scheme::Bspline { degree, omoms } => {
                let knots = |index: isize| run.knot(index, degree);
                let spline = |first: isize, order: usize| bspline(&knots, piece.node, first, degree, x, order);
                let kernel = |first: isize| match omoms {
                    true => spline(first, order) + run.shortest_step.powi(2) / 42.0 * spline(first, order + 2),
                    false => spline(first, order),
                };
                (piece.node - degree as isize..=piece.node).map(kernel).collect()
            }
        };
        (self.first()..).zip(consecutive).collect()
    }
}

/// The weights of a cell's low knot value, sample and high knot value.
pub(super) fn quadratic(run: &Run, node: isize, means: bool, x: f64, order: usize) -> [f64; 3] {
    let low = run.edge(node);
    let width = run.edge(node + 1) - low;
    let t = (x - low) / width;
    match (means, order) {
        (true, 0) => [(1.0 - t) * (1.0 - 3.0 * t), 6.0 * t * (1.0 - t), t * (3.0 * t - 2.0)],
        (true, _) => [6.0 * t - 4.0, 6.0 - 12.0 * t, 6.0 * t - 2.0].map(|slope| slope / width),
        (false, _) => {
            let weights = hermite::weights(&[0.0, run.position(node) - low, width], &[1; 3], x - low, order);
            [weights[0], weights[1], weights[2]]
        }
    }
}

/// The Cox–de Boor recursion for the B-spline that starts at `knot`, on the interval that starts at `interval`.
fn bspline(knots: &dyn Fn(isize) -> f64, interval: isize, knot: isize, degree: usize, x: f64, order: usize) -> f64 {
    if degree == 0 || !(knot..=knot + degree as isize).contains(&interval) {
        return f64::from(knot == interval && order == 0);
    }
    let [a, b, c, d] = [0, degree as isize, 1, degree as isize + 1].map(|offset| knots(knot + offset));
    let lower = |knot: isize| bspline(knots, interval, knot, degree - 1, x, order.saturating_sub(1));
    match order {
        0 => (x - a) / (b - a) * lower(knot) + (d - x) / (d - c) * lower(knot + 1),
        _ => degree as f64 * (lower(knot) / (b - a) - lower(knot + 1) / (d - c)),
    }
}
