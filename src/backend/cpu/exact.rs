//! `nearest` and `label`, which copy samples and so need no bricks. The twin of `shaders/exact.wgsl`.

use super::batch::{BATCH, Batch};
use super::separable::fill_outside;
use super::tiles::Sampler;
use crate::backend::Task;
use crate::backend::simd::LANES;
use crate::backend::source::Source;
use crate::image::{Convert, with_dtype};
use crate::plan::{AlignedAxis, Mode, OUTSIDE_F64, Tiling};
use crate::spline::{LABEL_MARGIN, Model};
use crate::{Method, Result, Scalar};

/// `nearest` along the input's axes, and any plan under which voxels only change places.
pub(super) fn gather(
    task: Task,
    aligned: &[AlignedAxis; 3],
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    fill_outside(task, aligned, progress)?;
    let [xs, ys, zs] = aligned.each_ref().map(|axis| match &axis.mode {
        Mode::Copy(nodes) => nodes,
        _ => unreachable!("nearest only copies"),
    });
    // Where x has changed places, short rows keep the lines of the input in cache for their neighbours.
    let tile = if aligned[0].source == 0 { [2048, 32, 4] } else { [64, 32, 32] };
    let tiling = Tiling::new([xs.len(), ys.len(), zs.len()], tile);
    task.for_each(tiling.count(), progress, Vec::new, |row: &mut Vec<f64>, layer, index| {
        let source = Source::new(task.definition, layer, aligned.each_ref().map(|axis| axis.source));
        let ([columns, rows, planes], mut gathered) = (tiling.tile(index), None);
        for (y, z) in planes.flat_map(|z| rows.clone().map(move |y| (y, z))) {
            let first = source.index([0, ys[y], zs[z]]);
            if gathered.replace(first) != Some(first) {
                row.clear();
                with_dtype!(source.samples.dtype(), T => {
                    let samples = &source.samples.typed::<T>()[first..];
                    row.extend(xs[columns.clone()].iter().map(|x| samples[x * source.strides[0]].to_f64()));
                });
            }
            let at = [0, 1, 2].map(|axis| [columns.start, y, z][axis] + aligned[axis].inside.start);
            task.sink.write_f64(layer, &[(at, row.len())], row);
        }
        Ok(())
    })
}

pub(super) struct Picker<'a> {
    task: Task<'a>,
    model: &'a Model,
    values: [f64; BATCH],
}

impl<'a> Picker<'a> {
    pub fn new(task: Task<'a>, model: &'a Model) -> Self {
        Self { task, model, values: [0.0; BATCH] }
    }

    fn pick<T: Scalar>(&mut self, source: Source, batch: &Batch) {
        let (samples, size) = (source.samples.typed::<T>(), self.task.definition.image.grid().size());
        let ghosts = self.model.axes.each_ref().map(|axis| axis.line.scheme.ghosts());
        let is_label = self.task.definition.method == Method::Label;
        for (index, value) in self.values[..batch.len].iter_mut().enumerate() {
            let (group, lane) = (index / LANES, index % LANES);
            if batch.inside[group] >> lane & 1 == 0 {
                *value = OUTSIDE_F64;
                continue;
            }
            let slot = |axis: usize| batch.places[axis].slot[group].0[lane] as i32 as usize;
            if !is_label {
                *value = samples[source.index([slot(0), slot(1), slot(2)])].to_f64();
                continue;
            }
            // One ghost mirrors the outer node.
            let pair = |axis: usize| {
                [0, 1].map(|far| {
                    (slot(axis) + far).saturating_sub(ghosts[axis]).min(size[axis] - 1) * source.strides[axis]
                })
            };
            let (xs, ys, zs) = (pair(0), pair(1), pair(2));
            let labels = std::array::from_fn(|corner| {
                samples[source.first + xs[corner & 1] + ys[corner >> 1 & 1] + zs[corner >> 2]].to_f64().to_bits()
            });
            *value = f64::from_bits(winner(labels, [0, 1, 2].map(|axis| batch.places[axis].s[group].0[lane])));
        }
    }
}

impl Sampler for Picker<'_> {
    type Value = f64;

    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[f64]> {
        let Task { plan, settings, .. } = self.task;
        batch.locate(settings.simd.level, self.model, (&plan.map, plane), Some(&plan.bounds), &self.model.all_pieces());
        let source = Source::new(self.task.definition, layer, [0, 1, 2]);
        with_dtype!(source.samples.dtype(), T => self.pick::<T>(source, batch));
        Ok(&self.values)
    }
}

/// The label with the greatest weight among the corners of a cell. Of equals, the one at the highest corner that
/// has any weight wins.
#[inline(always)]
fn winner(labels: [u64; 8], s: [f32; 3]) -> u64 {
    if labels.iter().fold(0, |differences, label| differences | (label ^ labels[0])) == 0 {
        return labels[0];
    }
    let side = |corner: usize, axis: usize| if corner >> axis & 1 == 1 { 0.5 + s[axis] } else { 0.5 - s[axis] };
    let weights: [f32; 8] = std::array::from_fn(|corner| side(corner, 0) * side(corner, 1) * side(corner, 2));
    let (mut best, mut greatest) = (labels[7], 0.0);
    for (label, own) in labels.into_iter().zip(weights).rev() {
        let total: f32 =
            labels.iter().zip(weights).map(|(&other, weight)| if other == label { weight } else { 0.0 }).sum();
        if own > LABEL_MARGIN as f32 && total > greatest + LABEL_MARGIN as f32 {
            (best, greatest) = (label, total);
        }
    }
    best
}
