//! `nearest` and `label` at any positions.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use crate::backend::Task;
use crate::backend::cpu::batch::{BATCH, Batch, Sampler, sweep};
use crate::backend::simd::LANES;
use crate::backend::source::Source;
use crate::base::Result;
use crate::image::{Scalar, with_dtype};
use crate::plan::OUTSIDE_F64;
use crate::spline::{LABEL_MARGIN, Method, Model};
use bytemuck::{bytes_of, bytes_of_mut, pod_read_unaligned};
use fearless_simd::{dispatch, f32x16, i32x16, prelude::*, u32x16};

/// Of a cell. Bit 0 of a corner's number stands for the far side along x, bit 1 along y and bit 2 along z.
const CORNERS: usize = 8;

/// The bits of samples, by 32-bit word, by corner of their cell and by lane.
type Labels = [[[u32; LANES]; CORNERS]; 2];

pub(in crate::backend::cpu) fn pick(
    task: Task,
    model: &Model,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    sweep(task, progress, || Picker { task, model, values: [0.0; BATCH] })
}

struct Picker<'a> {
    task: Task<'a>,
    model: &'a Model,
    values: [f64; BATCH],
}

impl Sampler for Picker<'_> {
    type Value = f64;

    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[f64]> {
        let Task { definition, plan, settings, .. } = self.task;
        batch.locate(settings.simd.level, self.model, &plan.map, plane, Some(&plan.bounds), &self.model.all_pieces());
        let source = Source::new(definition, layer, [0, 1, 2]);
        with_dtype!(source.samples.dtype(), T => match definition.method {
            Method::Label => dispatch!(settings.simd.level, simd => self.label::<_, T>(simd, source, batch)),
            _ => self.nearest::<T>(source, batch),
        });
        Ok(&self.values)
    }
}

impl Picker<'_> {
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
        let samples = &source.samples.typed::<T>()[source.first..];
        let size = self.task.definition.image.grid().size();
        let ghosts = self.model.axes.each_ref().map(|axis| axis.line.scheme.ghosts() as i32);
        let words = size_of::<T>().div_ceil(size_of::<u32>());
        let mut labels: Labels = [[[0; LANES]; CORNERS]; 2];
        for (group, values) in self.values.as_chunks_mut::<LANES>().0[..batch.groups()].iter_mut().enumerate() {
            let inside = batch.inside[group];
            if inside == 0 {
                values.fill(OUTSIDE_F64);
                continue;
            }
            // By axis, by side of the cell and by lane.
            let mut offsets = [[[0; LANES]; 2]; 3];
            let mut s = [f32x16::splat(simd, 0.0); 3];
            for (axis, places) in batch.places.iter().enumerate() {
                let low = places.slot[group].load(simd).to_int::<i32x16<S>>() - ghosts[axis];
                for side in 0..2 {
                    // One ghost mirrors the outer node.
                    let nodes = (low + side as i32).max(0).min(size[axis] as i32 - 1).to_array();
                    for lane in 0..LANES {
                        offsets[axis][side][lane] = nodes[lane] as usize * source.strides[axis];
                    }
                }
                s[axis] = places.s[group].load(simd);
            }
            let [xs, ys, zs] = &offsets;
            for lane in 0..LANES {
                for corner in 0..CORNERS {
                    let sample = samples[xs[corner & 1][lane] + ys[corner >> 1 & 1][lane] + zs[corner >> 2][lane]];
                    let mut bits = [0u32; 2];
                    bytes_of_mut(&mut bits)[..size_of::<T>()].copy_from_slice(bytes_of(&sample));
                    labels[0][corner][lane] = bits[0];
                    if words > 1 {
                        labels[1][corner][lane] = bits[1];
                    }
                }
            }
            let [low, high] = winners(simd, &labels, words, s);
            for lane in 0..LANES {
                let label: T = pod_read_unaligned(&bytes_of(&[low[lane], high[lane]])[..size_of::<T>()]);
                values[lane] = if inside >> lane & 1 == 1 { label.to_f64() } else { OUTSIDE_F64 };
            }
        }
    }
}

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
    let mut unanimous = same!(0, 1);
    for corner in 2..CORNERS {
        unanimous &= same!(0, corner);
    }
    if unanimous.all_true() {
        return [labels[0][0], labels[1][0]];
    }
    let zero = f32x16::splat(simd, 0.0);
    let sides = [[-s[0] + 0.5, s[0] + 0.5], [-s[1] + 0.5, s[1] + 0.5], [-s[2] + 0.5, s[2] + 0.5]];
    let mut weights = [zero; CORNERS];
    for corner in 0..CORNERS {
        weights[corner] = sides[0][corner & 1] * sides[1][corner >> 1 & 1] * sides[2][corner >> 2];
    }
    let highest = CORNERS - 1;
    let mut best = [u32x16::load_array(simd, labels[0][highest]), u32x16::load_array(simd, labels[1][highest])];
    let mut greatest = zero;
    for corner in (0..CORNERS).rev() {
        let mut total = zero;
        for other in 0..CORNERS {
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
