//! Maps that can be taken one axis at a time.

use super::map::SNAP;
use super::{Affine, Bounds};
use crate::image::Grid;
use crate::spline::{Method, TIE};
use std::ops::Range;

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
    /// The histospline's mean over a voxel: the part of it that is inside, and its whole length.
    Mean(Vec<([f64; 2], f64)>),
}

impl AlignedAxis {
    pub fn is_all_inside(&self, size: usize) -> bool {
        let overhangs = |spans: &[([f64; 2], f64)]| spans.iter().any(|([from, to], length)| to - from < *length);
        self.inside.len() == size && !matches!(&self.mode, Mode::Mean(spans) if overhangs(spans))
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
        let (source, size) = (sources[axis], output.size()[axis]);
        let at = |index: f64| affine.origin[source] + affine.steps[axis][source] * output.coordinate(axis, index);
        let positions: Vec<f64> = (0..size).map(|index| at(index as f64)).collect();
        let is_inside = |index: usize| (bounds.low[source]..=bounds.high[source]).contains(&positions[index]);
        let flat = input.size()[source] == 1;

        if method == Method::Histospline && !flat {
            smoothing[source] = None;
            let spans = (0..size).map(|index| [-0.5, 0.5].map(|side| at(index as f64 + side)));
            return means(source, spans.map(|[a, b]| [a.min(b), a.max(b)]).collect(), input, bounds);
        }
        let inside = run_of(size, is_inside);
        let positions = positions[inside.clone()].to_vec();
        let nearest = positions.iter().map(|&x| nearest_node(input, source, x));
        let on_nodes =
            nearest.clone().zip(&positions).all(|(node, x)| (input.coordinate(source, node as f64) - x).abs() < SNAP);
        let longest_step =
            input.nodes(source).map_or(1.0, |nodes| nodes.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max));
        let mode = match smoothing[source] {
            // From here on the filter is smooth enough to interpolate by itself, and costs less than the spline.
            Some(width) if width >= 2.0 * longest_step - SNAP => {
                smoothing[source] = None;
                Mode::Lowpass { positions, width }
            }
            None if on_nodes || flat || method == Method::Nearest => Mode::Copy(nearest.collect()),
            _ => Mode::Interpolate(positions),
        };
        AlignedAxis { source, inside, mode }
    }))
}

fn means(source: usize, spans: Vec<[f64; 2]>, input: &Grid, bounds: &Bounds) -> AlignedAxis {
    let [low, high] = bounds.faces(source);
    let inside = run_of(spans.len(), |index| spans[index][0] < high - SNAP && spans[index][1] > low + SNAP);
    let spans = &spans[inside.clone()];
    let same_cell = |span: &[f64; 2]| {
        let node = nearest_node(input, source, (span[0] + span[1]) / 2.0);
        let same = span
            .iter()
            .zip([-0.5, 0.5])
            .all(|(x, side)| (input.coordinate(source, node as f64 + side) - x).abs() < SNAP);
        same.then_some(node)
    };
    let cut = |&[from, to]: &[f64; 2]| {
        let part =
            [if from < low - Bounds::SLACK { low } else { from }, if to > high + Bounds::SLACK { high } else { to }];
        (part, to - from)
    };
    let mode = match spans.iter().map(same_cell).collect() {
        Some(nodes) => Mode::Copy(nodes),
        None => Mode::Mean(spans.iter().map(cut).collect()),
    };
    AlignedAxis { source, inside, mode }
}

/// The one run of indexes for which `holds`.
fn run_of(size: usize, holds: impl Fn(usize) -> bool) -> Range<usize> {
    let first = (0..size).find(|&index| holds(index)).unwrap_or(size);
    first..(first..size).find(|&index| !holds(index)).unwrap_or(size)
}

fn nearest_node(grid: &Grid, axis: usize, x: f64) -> usize {
    let last = grid.size()[axis] - 1;
    let Some(nodes) = grid.nodes(axis) else { return ((x + 0.5 + TIE) as usize).min(last) };
    let above = nodes.partition_point(|&node| node <= x).clamp(1, last);
    above - usize::from(x + TIE < (nodes[above - 1] + nodes[above]) / 2.0)
}
