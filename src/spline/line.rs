//! One axis of an image under one method: its pieces, their windows, and its nodal values, in f64.
//!
//! Positions are *coordinates*: the index along an even axis, and the distance in mean steps along an uneven one.
//! Nodal values are kept in *slots* of ν values, one for each node and for each ghost node beyond the ends, so that
//! every window is a run of consecutive slots.

use super::equations::Equations;
use super::{Band, Edge, Scheme, lowpass};
use crate::base::{Error, Result};
use crate::math::linear::Factored;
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
    pub nodes: Vec<f64>,
    /// The planes about which it is mirrored.
    pub faces: [f64; 2],
    pub ends: [Edge; 2],
}

impl Run {
    fn new(nodes: &[f64], samples: Range<usize>, ends: [Edge; 2]) -> Self {
        let (first, last) = (samples.start, samples.end - 1);
        let step = |low: usize| nodes.get(low + 1).map_or(1.0, |high| high - nodes[low]);
        let lone = step(first.saturating_sub(1));
        let (before, after) = if first == last { (lone, lone) } else { (step(first), step(last - 1)) };
        Self {
            first,
            nodes: nodes[samples].to_vec(),
            faces: [nodes[first] - before / 2.0, nodes[last] + after / 2.0],
            ends: if first == last { [Edge::Mirror; 2] } else { ends },
        }
    }

    pub fn whole(nodes: &[f64]) -> Self {
        Self::new(nodes, 0..nodes.len(), [Edge::Mirror; 2])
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

    /// The knots that bear on the B-splines of the interval from `node` to the next.
    pub fn knots(&self, node: isize, degree: usize) -> Vec<f64> {
        (node + 1 - degree as isize..=node + degree as isize).map(|knot| self.position(knot)).collect()
    }
}

/// An interval on which the spline is one polynomial.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub from: f64,
    pub to: f64,
    /// The first slot of its window.
    pub start: usize,
    /// Its run; `None` across a gap, where the spline is the straight line between taps 0 and ν.
    pub run: Option<usize>,
    /// The node at its low end, or whose cell it is.
    pub node: isize,
    /// The nodes of its window: fewer than the scheme's where a short run is extrapolated.
    pub window: Range<isize>,
    /// The tap that stands for the nearest sample, in its lower and in its upper half.
    pub own: [usize; 2],
    /// Whether the value at `from` is tap `own[0]` alone, so that a hole elsewhere in the window must not matter there.
    pub starts_at_sample: bool,
    /// Pieces of one class have the same weights. Classes are numbered in the order in which they first appear.
    pub class: u32,
}

pub(crate) struct Line {
    pub scheme: Scheme,
    pub runs: Vec<Run>,
    /// In ascending order, from face to face.
    pub pieces: Vec<Piece>,
    /// Whether piece `i` is the unit interval whose window starts at slot `i`, all with the same weights.
    pub uniform: bool,
    pub even: bool,
    /// The nodal values are `system⁻¹ · explicit · smoothing` times the samples.
    pub smoothing: Option<Band<f64>>,
    pub explicit: Band<f64>,
    pub system: Option<Factored>,
}

impl Line {
    /// `smoothing` is the width of the output voxels that the samples are filtered for; `bridge` allows gaps.
    pub fn new(nodes: &[f64], scheme: Scheme, edge: Edge, smoothing: Option<f64>, bridge: bool) -> Result<Self> {
        let even = nodes.iter().enumerate().all(|(index, &node)| node == index as f64);
        let mut bounds = vec![0];
        bounds.extend((1..nodes.len()).filter(|&after| bridge && !even && is_gap(nodes, after)));
        bounds.push(nodes.len());
        let inner = if scheme.can_extrapolate() { Edge::Extrapolate } else { Edge::Mirror };

        let (mut runs, mut pieces, mut equations) = (Vec::new(), Vec::new(), Equations::new(scheme));
        for pair in bounds.windows(2) {
            let outer = [pair[0] == 0, pair[1] == nodes.len()];
            let run = Run::new(nodes, pair[0]..pair[1], outer.map(|outer| if outer { edge } else { inner }));
            if !outer[0] {
                let (from, to, start) = (nodes[run.first - 1], nodes[run.first], equations.slots());
                let own = [0, scheme.values()];
                pieces.push(Piece {
                    from,
                    to,
                    start,
                    run: None,
                    node: 0,
                    window: 0..2,
                    own,
                    starts_at_sample: true,
                    class: 0,
                });
                equations.push_gap(run.first);
            }
            push_pieces(&mut pieces, scheme, (runs.len(), &run), equations.slots(), outer);
            equations.push_run(&run, even);
            runs.push(run);
        }
        classify(&mut pieces, even);
        let (explicit, system) = equations.finish().ok_or_else(|| {
            Error::usage(
                "method",
                "the voxels are spaced too unevenly for this method's equations; use hermite3 or linear",
            )
        })?;
        let smoothing = smoothing.map(|width| lowpass::smoothing(nodes, edge, width));
        let uniform = even && runs[0].ends[0] == Edge::Mirror;
        Ok(Self { scheme, runs, pieces, uniform, even, smoothing, explicit, system })
    }

    pub fn slots(&self) -> usize {
        self.explicit.rows.len() / self.scheme.values()
    }

    /// The piece that holds `x`, or the nearest.
    pub fn piece_of(&self, x: f64) -> usize {
        if self.even {
            return ((x + TIE - self.pieces[0].from) as usize).min(self.pieces.len() - 1);
        }
        self.pieces.partition_point(|piece| piece.from <= x + TIE).max(1) - 1
    }

    /// The nodal values of one line of samples, slot after slot.
    pub fn nodal_values(&self, samples: &[f64]) -> Vec<f64> {
        let mut values = match &self.smoothing {
            Some(smoothing) => self.explicit.apply(&smoothing.apply(samples)),
            None => self.explicit.apply(samples),
        };
        if let Some(system) = &self.system {
            system.solve(&mut values);
        }
        values
    }
}

/// Along an even axis, only windows that have slid inward differ from the rest.
fn classify(pieces: &mut [Piece], even: bool) {
    let mut shapes = Vec::new();
    for (index, piece) in pieces.iter_mut().enumerate() {
        let shape = piece.window.start - piece.node..piece.window.end - piece.node;
        if even && !shapes.contains(&shape) {
            shapes.push(shape.clone());
        }
        piece.class = shapes.iter().position(|known| *known == shape).unwrap_or(index) as u32;
    }
}

/// Whether the interval before node `after` is far longer than the two on one side of it, or far shorter than both
/// of its neighbours (two slices in nearly the same place).
fn is_gap(nodes: &[f64], after: usize) -> bool {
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

/// Adds the pieces of a run whose slots begin at `slot`. They stop at the end nodes, unless the end is `outer`.
fn push_pieces(pieces: &mut Vec<Piece>, scheme: Scheme, (index, run): (usize, &Run), slot: usize, outer: [bool; 2]) {
    let (n, width, ghosts) = (run.nodes.len() as isize, scheme.window() as isize, scheme.ghosts() as isize);
    let is_hermite = matches!(scheme, Scheme::Hermite { .. });
    let slides = run.ends.map(|end| is_hermite && end == Edge::Extrapolate);
    let live = if slides[0] { 0 } else { -ghosts }..if slides[1] { n } else { n + ghosts.max(1) };
    for node in -isize::from(!scheme.is_centered())..n {
        let (mut from, mut to) = match scheme.is_centered() {
            true => (run.edge(node), run.edge(node + 1)),
            false => (run.position(node), run.position(node + 1)),
        };
        from = if outer[0] { from } else { from.max(run.position(0)) };
        to = if outer[1] { to } else { to.min(run.position(n - 1)) };
        if from < to {
            let first = (node - (width - 1) / 2).min(live.end - width).max(live.start);
            let window = first..(first + width).min(live.end);
            let tap = |near: isize| {
                let sample = usize::from(matches!(scheme, Scheme::Quadratic { .. }));
                (near.clamp(window.start, window.end - 1) - first) as usize * scheme.values() + sample
            };
            let own = [tap(node), tap(node + isize::from(!scheme.is_centered()))];
            let (start, starts_at_sample) = (slot + (first + ghosts) as usize, is_hermite && !scheme.is_centered());
            pieces.push(Piece { from, to, start, run: Some(index), node, window, own, starts_at_sample, class: 0 });
        }
    }
}
