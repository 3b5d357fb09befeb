//! Aligned plans: the whole image, one axis after another.
//!
//! A method that is not linear gets all its nodal values first, in the order of the image's axes, and then its weights.

use super::lines::{AnyArray, LineArray, around_holes, nodal_values};
use super::weights::{Spot, Weights, quadratic};
use crate::backend::Task;
use crate::backend::sink::Span;
use crate::backend::source::Source;
use crate::base::Result;
use crate::plan::{AlignedAxis, Encoding, Mode, OUTSIDE_F64};
use crate::spline::{Line, OutputCell, TIE, lowpass};

type LineFunction<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + Sync + 'a>;

/// What becomes of each line along one of the output's axes.
struct Change<'a> {
    axis: usize,
    /// Of the line that it makes.
    len: usize,
    apply: LineFunction<'a>,
}

pub(super) fn run(
    task: Task,
    axes: &[AlignedAxis; 3],
    layer: usize,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let Task { definition, plan, sink, settings } = task;
    let source = Source::new(definition, layer, axes.each_ref().map(|axis| axis.source));
    let input_size = axes.each_ref().map(|axis| definition.image.grid().size()[axis.source]);
    let lines = [definition.line(0)?, definition.line(1)?, definition.line(2)?];
    let mut first_changes = Vec::new();
    let mut late_changes = Vec::new();
    for (index, axis) in axes.iter().enumerate() {
        let (first, late) = changes(task, index, axis, &lines[axis.source]);
        first_changes.push(first);
        late_changes.extend(late);
    }
    if !late_changes.is_empty() {
        first_changes.sort_by_key(|change| axes[change.axis].source);
    }
    let count = first_changes.len() + late_changes.len();
    let meets_image = axes.iter().all(|axis| !axis.inside.is_empty());
    let mut array: Option<LineArray> = None;
    for (done, change) in first_changes.into_iter().chain(late_changes).enumerate().filter(|_| meets_image) {
        let input = AnyArray {
            size: array.as_ref().map_or(input_size, |array| array.size),
            at: &|at| array.as_ref().map_or_else(|| source.value(at), |array| array.at(at)),
        };
        let tick = &mut |_| progress(done as f64 / count as f64);
        array = Some(LineArray::along(change.axis, input, change.len, settings.threads, tick, change.apply)?);
    }
    // SAFETY: this is the only writer.
    let mut writer = unsafe { sink.writer(layer) };
    for (y, z) in (0..plan.size[2]).flat_map(|z| (0..plan.size[1]).map(move |y| (y, z))) {
        let value = |x: usize| match &array {
            Some(array) if axes.iter().zip([x, y, z]).all(|(axis, at)| axis.inside.contains(&at)) => {
                sink.encoding.settle(array.at([0, 1, 2].map(|axis| [x, y, z][axis] - axes[axis].inside.start)))
            }
            _ => OUTSIDE_F64,
        };
        let values = Vec::from_iter((0..plan.size[0]).map(value));
        writer.write_f64(&[Span { first: [0, y, z], len: values.len() }], &values);
    }
    Ok(())
}

/// The changes along one axis: from the samples, and then for a spline that is not linear from its nodal values.
fn changes<'a>(
    task: Task<'a>,
    index: usize,
    axis: &'a AlignedAxis,
    line: &'a Line,
) -> (Change<'a>, Option<Change<'a>>) {
    let Task { definition, sink, .. } = task;
    let encoding = sink.encoding;
    let to_outputs = |apply: LineFunction<'a>| Change { axis: index, len: axis.inside.len(), apply };
    let nodal = move |samples: &[f64]| nodal_values(definition.method, line, samples);
    // Beside padding, the nearest sample stands in for the spline.
    let or_own = move |value: f64, own: f64| if value.is_nan() && encoding.padding.is_some() { own } else { value };
    let apply: LineFunction = match &axis.mode {
        Mode::Copy(nodes) => Box::new(|samples| nodes.iter().map(|&node| samples[node]).collect()),
        Mode::Lowpass { positions, width } => {
            let band = lowpass(&definition.nodes(axis.source), definition.edge, *width, positions);
            Box::new(move |samples| around_holes(samples, &band.rows, |samples| band.apply(samples)))
        }
        Mode::Interpolate(positions) => {
            let windows: Vec<_> =
                positions.iter().map(|&x| Spot::new(line, x, 0)).map(|spot| (spot.weights(), spot.own())).collect();
            let weigh = move |values: &[f64]| {
                let sum = |weights: &Weights| weights.iter().map(|&(at, weight)| weight * values[at]).sum();
                Vec::from_iter(windows.iter().map(|(weights, own)| or_own(sum(weights), values[*own])))
            };
            if !definition.method.is_linear() {
                let to_nodal = Change { axis: index, len: line.explicit.rows.len(), apply: Box::new(nodal) };
                return (to_nodal, Some(to_outputs(Box::new(weigh))));
            }
            Box::new(move |samples| weigh(&nodal(samples)))
        }
        Mode::Mean(voxels) => Box::new(move |samples| {
            let values = nodal(samples);
            let own = |voxel: OutputCell| samples[line.piece_of((voxel.from + voxel.to) / 2.0)];
            voxels.iter().map(|&voxel| or_own(mean(line, &values, voxel, &encoding), own(voxel))).collect()
        }),
    };
    (to_outputs(apply), None)
}

/// The histospline's mean over a voxel. What lies outside the image is fill.
fn mean(line: &Line, values: &[f64], OutputCell { from, to, length }: OutputCell, encoding: &Encoding) -> f64 {
    let first = line.piece_of(from);
    let last = line.piece_of(to - 2.0 * TIE).max(first);
    let mut integral = 0.0;
    for (cell, piece) in line.pieces.iter().enumerate().take(last + 1).skip(first) {
        let a = if cell == first { from } else { piece.from };
        let b = if cell == last { to } else { piece.to };
        let at = |x: f64, order: usize| {
            quadratic(&line.runs[0], piece.node, true, x, order)
                .iter()
                .zip(&values[2 * cell..])
                .map(|(weight, value)| weight * value)
                .sum::<f64>()
        };
        let own = values[2 * cell + 1];
        // Simpson's rule is exact for a parabola.
        let part = (at(a, 0) + 4.0 * at((a + b) / 2.0, 0) + at(b, 0)) / 6.0;
        let mut share: f64 = 1.0;
        if let Some([low, high]) = encoding.clamp {
            let leaving = at(piece.from, 1);
            let arriving = at(piece.to, 1);
            let turn = if leaving * arriving < 0.0 { leaving / (leaving - arriving) } else { 0.0 };
            for extreme in [0.0, turn, 1.0].map(|t| at(piece.from + t * (piece.to - piece.from), 0)) {
                if extreme > high.max(own) || extreme < low.min(own) {
                    share = share.min((extreme.clamp(low.min(own), high.max(own)) - own) / (extreme - own));
                }
            }
        }
        integral += (own + share * (part - own)) * (b - a);
    }
    if encoding.fill.is_finite() {
        (integral + encoding.fill * (length - (to - from))) / length
    } else {
        integral / (to - from)
    }
}
