//! Stretches of an axis between its gaps, and the mirror images that continue them.

use super::Edge;
use std::ops::Range;

/// Added to a position before it is rounded down, so that rounding noise cannot move a tie: half-way rounds up.
pub(crate) const TIE: f64 = 1e-7;

/// An interval this many times as long as those beside it is a gap. A spline would swing across it.
const GAP: f64 = 4.0 + 1e-3;

/// A stretch of an axis without a gap, which carries a spline of its own.
#[derive(Debug)]
pub(crate) struct Run {
    /// The index of its first sample.
    pub first: usize,
    /// Its first slot, which is a ghost's if the scheme has any.
    pub first_slot: usize,
    pub nodes: Vec<f64>,
    pub shortest_step: f64,
    /// The planes about which it is mirrored.
    pub faces: [f64; 2],
    pub ends: [Edge; 2],
}

impl Run {
    pub(super) fn new(nodes: &[f64], samples: Range<usize>, first_slot: usize, ends: [Edge; 2]) -> Self {
        let first = samples.start;
        let last = samples.end - 1;
        let step = |low: usize| nodes.get(low + 1).map_or(1.0, |high| high - nodes[low]);
        let lone = step(first.saturating_sub(1));
        let before = if first == last { lone } else { step(first) };
        let after = if first == last { lone } else { step(last - 1) };
        Self {
            first,
            first_slot,
            nodes: nodes[samples].to_vec(),
            shortest_step: (first..last).map(step).fold(before, f64::min),
            faces: [nodes[first] - before / 2.0, nodes[last] + after / 2.0],
            ends: if first == last { [Edge::Mirror; 2] } else { ends },
        }
    }

    pub fn whole(nodes: &[f64]) -> Self {
        Self::new(nodes, 0..nodes.len(), 0, [Edge::Mirror; 2])
    }

    /// The node of the run that a node beyond its ends mirrors.
    pub fn mirrored(&self, node: isize) -> usize {
        let n = self.nodes.len();
        if (node as usize) < n {
            return node as usize;
        }
        let phase = node.rem_euclid(2 * n as isize) as usize;
        phase.min(2 * n - 1 - phase)
    }

    /// The coordinate of a node, ghosts included.
    pub fn position(&self, node: isize) -> f64 {
        if let Some(&inside) = self.nodes.get(node as usize) {
            return inside;
        }
        let [low, high] = self.faces;
        let copy = node.div_euclid(self.nodes.len() as isize);
        let at = self.nodes[self.mirrored(node)];
        copy as f64 * (high - low) + if copy % 2 == 0 { at } else { low + high - at }
    }

    /// The low edge of a node's cell.
    pub fn edge(&self, node: isize) -> f64 {
        (self.position(node - 1) + self.position(node)) / 2.0
    }

    /// The node whose cell holds `x`.
    pub fn cell_of(&self, x: f64) -> usize {
        let above = self.nodes.partition_point(|&node| node <= x).min(self.nodes.len() - 1);
        above.saturating_sub(usize::from(x + TIE < self.edge(above as isize)))
    }

    /// Where a B-spline's interval begins: at a node if the degree is odd, and else at the low edge of its cell.
    pub fn knot(&self, interval: isize, degree: usize) -> f64 {
        if degree % 2 == 1 { self.position(interval) } else { self.edge(interval) }
    }

    /// The knots that bear on the B-splines of an interval.
    pub fn knots(&self, interval: isize, degree: usize) -> Vec<f64> {
        (interval + 1 - degree as isize..=interval + degree as isize).map(|knot| self.knot(knot, degree)).collect()
    }
}

/// Whether the interval before node `after` is far longer than the two on one side of it, or far shorter than both
/// of its neighbours (two slices in nearly the same place).
pub(super) fn is_gap(nodes: &[f64], after: usize) -> bool {
    let length = |shift: isize| {
        let high = after.checked_add_signed(shift)?;
        Some(nodes.get(high)? - nodes.get(high.checked_sub(1)?)?)
    };
    let own = nodes[after] - nodes[after - 1];
    let dwarfs = |side: isize| match (length(side), length(2 * side)) {
        (Some(near), Some(far)) => own > GAP * near.max(far),
        (Some(near), None) => own > GAP * near && length(-side).is_none_or(|other| own > GAP * other),
        _ => false,
    };
    let dwarfed = [-1, 1].into_iter().filter_map(length).reduce(f64::min).is_some_and(|least| least > 2.0 * GAP * own);
    dwarfs(-1) || dwarfs(1) || dwarfed
}
