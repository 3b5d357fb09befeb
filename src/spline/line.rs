//! One axis of an image under one method: its pieces, their windows, and its nodal values, in f64.
//!
//! Positions are *coordinates*: the index along an even axis, and the distance in mean steps along an uneven one.
//! Nodal values are kept in *slots* of ν values, one for each node and for each ghost node beyond the ends, so that
//! every window is a run of consecutive slots.

use super::equations::Equations;
use super::run::{Run, TIE, is_gap};
use super::{Band, Edge, Scheme, lowpass};
use crate::base::{Error, Result};
use crate::math::linear::Factored;
use std::ops::Range;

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

impl Piece {
    /// The piece across a gap, whose window is the slots from `start` on.
    fn gap([from, to]: [f64; 2], start: usize, scheme: Scheme) -> Self {
        let own = [0, scheme.values()];
        Self { from, to, start, run: None, node: 0, window: 0..2, own, starts_at_sample: true, class: 0 }
    }
}

pub(crate) struct Line {
    pub scheme: Scheme,
    pub runs: Vec<Run>,
    /// In ascending order, from face to face.
    pub pieces: Vec<Piece>,
    /// Whether piece `i` is the unit interval whose window starts at slot `i`, all with the same weights.
    pub uniform: bool,
    /// Whether the nodes are one unit apart.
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

        let mut runs = Vec::new();
        let mut pieces = Vec::new();
        let mut equations = Equations::new(scheme);
        for pair in bounds.windows(2) {
            let is_outer = [pair[0] == 0, pair[1] == nodes.len()];
            let samples = pair[0]..pair[1];
            if !is_outer[0] {
                pieces.push(Piece::gap([nodes[samples.start - 1], nodes[samples.start]], equations.slots(), scheme));
                equations.push_gap(samples.start);
            }
            let ends = is_outer.map(|is_outer| if is_outer { edge } else { inner });
            let run = Run::new(nodes, samples, equations.slots(), ends);
            pieces.extend(pieces_of(&run, runs.len(), scheme, is_outer));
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

/// The pieces of run number `index`. They stop at its end nodes, except at an outer end of the axis.
fn pieces_of(run: &Run, index: usize, scheme: Scheme, is_outer: [bool; 2]) -> Vec<Piece> {
    let n = run.nodes.len() as isize;
    let width = scheme.window() as isize;
    let ghosts = scheme.ghosts() as isize;
    let is_hermite = matches!(scheme, Scheme::Hermite { .. });
    let between_nodes = !scheme.is_centered();
    // The nodes that windows may take. At an extrapolated end, a Hermite window slides inward.
    let slides = run.ends.map(|end| is_hermite && end == Edge::Extrapolate);
    let lowest = if slides[0] { 0 } else { -ghosts };
    let end = if slides[1] { n } else { n + ghosts.max(1) };
    let boundary = |node: isize| if between_nodes { run.position(node) } else { run.edge(node) };
    // Of a node's values, the one that stands for its sample.
    let sample = usize::from(matches!(scheme, Scheme::Quadratic { .. }));

    let piece = |node: isize| {
        let from = if is_outer[0] { boundary(node) } else { boundary(node).max(run.position(0)) };
        let to = if is_outer[1] { boundary(node + 1) } else { boundary(node + 1).min(run.position(n - 1)) };
        let first = (node - (width - 1) / 2).min(end - width).max(lowest);
        let window = first..(first + width).min(end);
        let tap = |near: isize| (near.clamp(window.start, window.end - 1) - first) as usize * scheme.values() + sample;
        (from < to).then(|| Piece {
            from,
            to,
            start: run.first_slot + (first + ghosts) as usize,
            run: Some(index),
            node,
            own: [tap(node), tap(node + isize::from(between_nodes))],
            window: window.clone(),
            starts_at_sample: is_hermite && between_nodes,
            class: 0,
        })
    };
    (-isize::from(between_nodes)..n).filter_map(piece).collect()
}
