//! `nearest` and `label`, which copy samples and so need no bricks. The twin of `shaders/exact.wgsl`.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use super::batch::{BATCH, Batch};
use super::separable::fill_outside;
use super::tiles::Sampler;
use crate::backend::Task;
use crate::backend::simd::LANES;
use crate::backend::source::Source;
use crate::base::Result;
use crate::image::{Convert, Scalar, with_dtype};
use crate::plan::{AlignedAxis, Mode, OUTSIDE_F64, Tiling};
use crate::spline::{LABEL_MARGIN, Method, Model};
use bytemuck::{bytes_of, bytes_of_mut, pod_read_unaligned};
use fearless_simd::{dispatch, f32x16, i32x16, prelude::*, u32x16};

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

    fn nearest<T: Scalar>(&mut self, source: Source, batch: &Batch) {
        let samples = source.samples.typed::<T>();
        for (group, values) in self.values.as_chunks_mut::<LANES>().0[..batch.groups()].iter_mut().enumerate() {
            for (lane, value) in values.iter_mut().enumerate() {
                let slots = batch.places.each_ref().map(|places| places.slot[group].0[lane] as i32 as usize);
                let inside = batch.inside[group] >> lane & 1 == 1;
                *value = if inside { samples[source.index(slots)].to_f64() } else { OUTSIDE_F64 };
            }
        }
    }

    #[inline(always)]
    fn label<S: Simd, T: Scalar>(&mut self, simd: S, source: Source, batch: &Batch) {
        let (samples, size) = (&source.samples.typed::<T>()[source.first..], self.task.definition.image.grid().size());
        let ghosts = self.model.axes.each_ref().map(|axis| axis.line.scheme.ghosts() as i32);
        let mut labels: Labels = [[[0; LANES]; 8]; 2];
        for (group, values) in self.values.as_chunks_mut::<LANES>().0[..batch.groups()].iter_mut().enumerate() {
            let inside = batch.inside[group];
            if inside == 0 {
                values.fill(OUTSIDE_F64);
                continue;
            }
            let (mut offsets, mut s) = ([[[0; LANES]; 2]; 3], [f32x16::splat(simd, 0.0); 3]);
            for (axis, places) in batch.places.iter().enumerate() {
                let low = places.slot[group].load(simd).to_int::<i32x16<S>>() - ghosts[axis];
                for far in 0..2 {
                    // One ghost mirrors the outer node.
                    let nodes = (low + far as i32).max(0).min(size[axis] as i32 - 1).to_array();
                    for lane in 0..LANES {
                        offsets[axis][far][lane] = nodes[lane] as usize * source.strides[axis];
                    }
                }
                s[axis] = places.s[group].load(simd);
            }
            let [xs, ys, zs] = &offsets;
            for lane in 0..LANES {
                for corner in 0..8 {
                    let sample = samples[xs[corner & 1][lane] + ys[corner >> 1 & 1][lane] + zs[corner >> 2][lane]];
                    let mut words = [0u32; 2];
                    bytes_of_mut(&mut words)[..size_of::<T>()].copy_from_slice(bytes_of(&sample));
                    labels[0][corner][lane] = words[0];
                    if size_of::<T>() > 4 {
                        labels[1][corner][lane] = words[1];
                    }
                }
            }
            let [low, high] = winners(simd, &labels, size_of::<T>().div_ceil(4), s);
            for lane in 0..LANES {
                let label: T = pod_read_unaligned(&bytes_of(&[low[lane], high[lane]])[..size_of::<T>()]);
                values[lane] = if inside >> lane & 1 == 1 { label.to_f64() } else { OUTSIDE_F64 };
            }
        }
    }
}

impl Sampler for Picker<'_> {
    type Value = f64;

    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[f64]> {
        let Task { plan, settings, .. } = self.task;
        batch.locate(settings.simd.level, self.model, (&plan.map, plane), Some(&plan.bounds), &self.model.all_pieces());
        let source = Source::new(self.task.definition, layer, [0, 1, 2]);
        with_dtype!(source.samples.dtype(), T => match self.task.definition.method {
            Method::Label => dispatch!(settings.simd.level, simd => self.label::<_, T>(simd, source, batch)),
            _ => self.nearest::<T>(source, batch),
        });
        Ok(&self.values)
    }
}

/// The bits of samples, by word, by corner of their cell and by lane.
type Labels = [[[u32; LANES]; 8]; 2];

/// In each lane, the label with the greatest weight among the corners of a cell. Of equals, the one at the highest
/// corner that has any weight wins. Labels have so many `words`.
#[inline(always)]
fn winners<S: Simd>(simd: S, labels: &Labels, words: usize, s: [f32x16<S>; 3]) -> [[u32; LANES]; 2] {
    macro_rules! same {
        ($a:expr, $b:expr) => {{
            let low = u32x16::load_array(simd, labels[0][$a]).simd_eq(u32x16::load_array(simd, labels[0][$b]));
            let high = u32x16::load_array(simd, labels[1][$a]).simd_eq(u32x16::load_array(simd, labels[1][$b]));
            if words > 1 { low & high } else { low }
        }};
    }
    let mut plain = same!(0, 1);
    for corner in 2..8 {
        plain &= same!(0, corner);
    }
    if plain.all_true() {
        return [labels[0][0], labels[1][0]];
    }
    let zero = f32x16::splat(simd, 0.0);
    let (sides, mut weights) =
        ([[-s[0] + 0.5, s[0] + 0.5], [-s[1] + 0.5, s[1] + 0.5], [-s[2] + 0.5, s[2] + 0.5]], [zero; 8]);
    for corner in 0..8 {
        weights[corner] = sides[0][corner & 1] * sides[1][corner >> 1 & 1] * sides[2][corner >> 2];
    }
    let (mut best, mut greatest) =
        ([u32x16::load_array(simd, labels[0][7]), u32x16::load_array(simd, labels[1][7])], zero);
    for corner in (0..8).rev() {
        let mut total = zero;
        for other in 0..8 {
            total += same!(corner, other).select(weights[other], zero);
        }
        let wins = weights[corner].simd_gt(LABEL_MARGIN as f32) & total.simd_gt(greatest + LABEL_MARGIN as f32);
        greatest = wins.select(total, greatest);
        for word in 0..words {
            best[word] = wins.select(u32x16::load_array(simd, labels[word][corner]), best[word]);
        }
    }
    [best[0].to_array(), best[1].to_array()]
}
