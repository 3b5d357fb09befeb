//! Maps that can be taken one axis at a time.

use super::map::SNAP;
use super::{Affine, Bounds};
use crate::image::Grid;
use crate::spline::{Method, OutputCell, TIE};
use std::ops::Range;

/// A filter for voxels so many steps wide is smooth enough to interpolate by itself, and costs less than the spline.
const SELF_INTERPOLATING: f64 = 2.0;

/// One output axis of an aligned map.
#[derive(Clone, Debug)]
pub(crate) struct AlignedAxis {
    /// The input axis that it runs along.
    pub source: usize,
    /// The outputs that lie inside the image.
    pub inside: Range<usize>,
    /// How each of those is made.
    pub mode: Mode,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Mode {
    /// The sample with this index.
    Copy(Vec<usize>),
    /// The spline's value at this coordinate.
    Interpolate(Vec<f64>),
    /// The anti-aliasing filter for voxels `width` wide, straight from the samples.
    Lowpass { positions: Vec<f64>, width: f64 },
    /// The histospline's mean over this voxel.
    Mean(Vec<OutputCell>),
}

impl AlignedAxis {
    pub fn is_all_inside(&self, size: usize) -> bool {
        let overhangs = matches!(&self.mode, Mode::Mean(voxels) if voxels.iter().any(OutputCell::overhangs));
        self.inside.len() == size && !overhangs
    }
}

/// Splits `affine`, which acts on the coordinates of `output`, into one map for each axis, if it allows that.
///
/// An axis that is averaged, or filtered straight from the samples, has its `smoothing` cleared.
pub(super) fn split(
    affine: &Affine,
    [input, output]: [&Grid; 2],
    bounds: &Bounds,
    method: Method,
    smoothing: &mut [Option<f64>; 3],
) -> Option<[AlignedAxis; 3]> {
    let sources = [0, 1, 2].map(|axis| affine.steps[axis].abs().max_position());
    let drifts = |axis: usize| {
        (0..3).any(|other| {
            other != sources[axis] && (affine.steps[axis][other] * output.size()[axis] as f64).abs() > SNAP
        })
    };
    if (0..3).any(|axis| drifts(axis) || !sources.contains(&axis)) {
        return None;
    }
    Some([0, 1, 2].map(|axis| {
        let source = sources[axis];
        let size = output.size()[axis];
        let at = |index: f64| affine.origin[source] + affine.steps[axis][source] * output.coordinate(axis, index);
        let positions: Vec<f64> = (0..size).map(|index| at(index as f64)).collect();
        let is_inside = |index: usize| (bounds.low[source]..=bounds.high[source]).contains(&positions[index]);
        let flat = input.size()[source] == 1;

        if method == Method::Histospline && !flat {
            smoothing[source] = None;
            let voxels = (0..size).map(|index| [-0.5, 0.5].map(|side| at(index as f64 + side)));
            return means(source, voxels.map(|[a, b]| [a.min(b), a.max(b)]).collect(), input, bounds);
        }
        let inside = run_of(size, is_inside);
        let positions = positions[inside.clone()].to_vec();
        let nearest = positions.iter().map(|&x| nearest_node(input, source, x));
        let on_nodes =
            nearest.clone().zip(&positions).all(|(node, x)| (input.coordinate(source, node as f64) - x).abs() < SNAP);
        let longest_step =
            input.nodes(source).map_or(1.0, |nodes| nodes.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max));
        let mode = match smoothing[source] {
            Some(width) if width >= SELF_INTERPOLATING * longest_step - SNAP => {
                smoothing[source] = None;
                Mode::Lowpass { positions, width }
            }
            None if on_nodes || flat || method == Method::Nearest => Mode::Copy(nearest.collect()),
            _ => Mode::Interpolate(positions),
        };
        AlignedAxis { source, inside, mode }
    }))
}

/// The axis that averages over output `voxels`, which are given by their ends.
fn means(source: usize, voxels: Vec<[f64; 2]>, input: &Grid, bounds: &Bounds) -> AlignedAxis {
    let [low, high] = bounds.faces(source);
    let inside = run_of(voxels.len(), |index| voxels[index][0] < high - SNAP && voxels[index][1] > low + SNAP);
    let voxels = &voxels[inside.clone()];
    let same_cell = |&[from, to]: &[f64; 2]| {
        let node = nearest_node(input, source, (from + to) / 2.0);
        let is_edge = |x: f64, side: f64| (input.coordinate(source, node as f64 + side) - x).abs() < SNAP;
        (is_edge(from, -0.5) && is_edge(to, 0.5)).then_some(node)
    };
    let footprint = |&[from, to]: &[f64; 2]| OutputCell {
        from: if from < low - Bounds::SLACK { low } else { from },
        to: if to > high + Bounds::SLACK { high } else { to },
        length: to - from,
    };
    let mode = match voxels.iter().map(same_cell).collect() {
        Some(nodes) => Mode::Copy(nodes),
        None => Mode::Mean(voxels.iter().map(footprint).collect()),
    };
    AlignedAxis { source, inside, mode }
}

/// The one run of indexes for which `holds`.
fn run_of(size: usize, holds: impl Fn(usize) -> bool) -> Range<usize> {
    let first = (0..size).find(|&index| holds(index)).unwrap_or(size);
    first..(first..size).find(|&index| !holds(index)).unwrap_or(size)
}

pub(crate) fn nearest_node(grid: &Grid, axis: usize, x: f64) -> usize {
    let last = grid.size()[axis] - 1;
    let Some(nodes) = grid.nodes(axis) else { return ((x + 0.5 + TIE) as usize).min(last) };
    let above = nodes.partition_point(|&node| node <= x).clamp(1, last);
    above - usize::from(x + TIE < (nodes[above - 1] + nodes[above]) / 2.0)
}
