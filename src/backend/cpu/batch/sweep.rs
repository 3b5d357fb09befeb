//! Goes through the output of any plan in tiles, and combines the planes of slabs.

use super::locate::Batch;
use super::places::BATCH;
use crate::backend::Task;
use crate::backend::sink::{Span, Writer};
use crate::base::Result;
use crate::plan::{Combine, OUTSIDE, OUTSIDE_F64, Plan, Slab, Tiling};
use fearless_simd::dispatch;

/// What gives the values at a batch's positions.
pub(in crate::backend::cpu) trait Sampler {
    type Value: Sampled;

    /// At least one value for each of the batch's samples.
    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[Self::Value]>;
}

/// f32 from a spline, or f64 for samples that are copied.
pub(in crate::backend::cpu) trait Sampled: Copy + Into<f64> {
    fn is_outside(self) -> bool;
    fn write(writer: &mut Writer, spans: &[Span], values: &[Self]);
}

impl Sampled for f32 {
    #[inline(always)]
    fn is_outside(self) -> bool {
        self.to_bits() == OUTSIDE.to_bits()
    }

    fn write(writer: &mut Writer, spans: &[Span], values: &[Self]) {
        writer.write(spans, values);
    }
}

impl Sampled for f64 {
    #[inline(always)]
    fn is_outside(self) -> bool {
        self.to_bits() == OUTSIDE_F64.to_bits()
    }

    fn write(writer: &mut Writer, spans: &[Span], values: &[Self]) {
        writer.write_f64(spans, values);
    }
}

/// `start` makes a sampler for each thread.
pub(in crate::backend::cpu) fn sweep<S: Sampler>(
    task: Task,
    progress: &mut dyn FnMut(f64) -> Result<()>,
    start: impl Fn() -> S + Sync,
) -> Result<()> {
    let tiling = Tiling::new(task.plan.size, tile_of(task.plan));
    let sweep_tile = |(sampler, batch): &mut (S, Box<Batch>), layer: usize, index: usize| {
        let [xs, ys, zs] = tiling.tile(index);
        // SAFETY: tiles do not overlap, and each goes to one call.
        let mut writer = unsafe { task.sink.writer(layer) };
        let work = &mut |batch: &mut Batch| -> Result<()> {
            match task.plan.slab {
                Some(slab) => {
                    let combined = combine(task, slab, sampler, layer, batch)?;
                    writer.write_f64(&batch.spans, &combined);
                }
                None => {
                    let values = sampler.sample(layer, 0, batch)?;
                    S::Value::write(&mut writer, &batch.spans, values);
                }
            }
            Ok(())
        };
        for z in zs {
            ys.clone().try_for_each(|y| batch.push(xs.clone(), [y, z], work))?;
        }
        batch.flush(work)
    };
    task.for_each(tiling.count(), progress, || (start(), Batch::new()), sweep_tile)
}

/// Compact tiles meet few bricks. Slabs are deep already, and small tiles keep them quick to stop.
fn tile_of(plan: &Plan) -> [usize; 3] {
    const PICTURE: [usize; 3] = [128, 32, 1];
    const VOLUME: [usize; 3] = [64, 32, 32];
    const SLAB_WIDTH: usize = 32;
    const SLAB_SAMPLES: usize = 1 << 16;
    match (plan.planes(), plan.size[2]) {
        (1, 1) => PICTURE,
        (1, _) => VOLUME,
        (planes, _) => [SLAB_WIDTH, (SLAB_SAMPLES / SLAB_WIDTH / planes).clamp(BATCH / SLAB_WIDTH, SLAB_WIDTH), 1],
    }
}

/// The batch's voxels, each from those planes of the slab in which it lies inside the image.
fn combine<S: Sampler>(
    task: Task,
    slab: Slab,
    sampler: &mut S,
    layer: usize,
    batch: &mut Batch,
) -> Result<[f64; BATCH]> {
    let encoding = task.sink.encoding;
    let hole = encoding.settle(f64::NAN);
    let [low, high] = encoding.clamp.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let is_mean = slab.combine == Combine::Mean;
    // The minimum is the maximum of the negated values.
    let sign = if slab.combine == Combine::Min { -1.0 } else { 1.0 };
    let mut totals = [if is_mean { 0.0 } else { f64::NEG_INFINITY }; BATCH];
    let mut counts = [0.0; BATCH];
    for plane in 0..slab.planes {
        let values = sampler.sample(layer, plane, batch)?;
        dispatch!(task.settings.simd.level, _ => for ((total, count), &raw) in totals.iter_mut().zip(&mut counts).zip(values) {
            let value: f64 = raw.into();
            let value = sign * if value.is_nan() { hole } else { value.max(low).min(high) };
            let greater = if value > *total || value.is_nan() { value } else { *total };
            let next = if is_mean { *total + value } else { greater };
            *total = if raw.is_outside() { *total } else { next };
            *count = if raw.is_outside() { *count } else { *count + 1.0 };
        });
    }
    for (total, count) in totals.iter_mut().zip(counts) {
        *total = if count == 0.0 { OUTSIDE_F64 } else { *total / if is_mean { count } else { sign } };
    }
    Ok(totals)
}
