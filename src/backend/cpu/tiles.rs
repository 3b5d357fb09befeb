//! Walks the output of a scattered plan in tiles, and combines the planes of slabs.

use super::batch::{BATCH, Batch};
use crate::backend::Task;
use crate::backend::sink::Sink;
use crate::base::Result;
use crate::plan::{Combine, OUTSIDE, OUTSIDE_F64, Slab, Tiling};
use fearless_simd::dispatch;

/// What gives the values at a batch's positions.
pub(super) trait Sampler {
    type Value: Value;

    /// At least one value for each of the batch's samples.
    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[Self::Value]>;
}

/// f32 from a spline, or f64 for samples that are copied.
pub(super) trait Value: Copy + Into<f64> {
    fn is_outside(self) -> bool;
    fn write(sink: &Sink, layer: usize, batch: &Batch, values: &[Self]);
}

impl Value for f32 {
    #[inline(always)]
    fn is_outside(self) -> bool {
        self.to_bits() == OUTSIDE.to_bits()
    }

    fn write(sink: &Sink, layer: usize, batch: &Batch, values: &[Self]) {
        sink.write(layer, &batch.runs, values);
    }
}

impl Value for f64 {
    #[inline(always)]
    fn is_outside(self) -> bool {
        self.to_bits() == OUTSIDE_F64.to_bits()
    }

    fn write(sink: &Sink, layer: usize, batch: &Batch, values: &[Self]) {
        sink.write_f64(layer, &batch.runs, values);
    }
}

pub(super) fn run<S: Sampler>(
    task: Task,
    progress: &mut dyn FnMut(f64) -> Result<()>,
    start: impl Fn() -> S + Sync,
) -> Result<()> {
    let Task { plan, sink, .. } = task;
    // Compact tiles meet few bricks. Slabs are deep already, and small tiles keep them quick to stop.
    let tile = match (plan.planes(), plan.size[2]) {
        (1, 1) => [128, 32, 1],
        (1, _) => [64, 32, 32],
        (planes, _) => [32, (2048 / planes).clamp(8, 32), 1],
    };
    let tiling = Tiling::new(plan.size, tile);
    task.for_each(
        tiling.count(),
        progress,
        || (start(), Batch::new()),
        |(sampler, batch), layer, index| {
            let [xs, ys, zs] = tiling.tile(index);
            let work = &mut |batch: &mut Batch| match plan.slab {
                Some(slab) => combine(task, slab, sampler, layer, batch),
                None => sampler.sample(layer, 0, batch).map(|values| S::Value::write(sink, layer, batch, values)),
            };
            for z in zs {
                ys.clone().try_for_each(|y| batch.push(xs.clone(), [y, z], work))?;
            }
            batch.flush(work)
        },
    )
}

fn combine<S: Sampler>(task: Task, slab: Slab, sampler: &mut S, layer: usize, batch: &mut Batch) -> Result<()> {
    let (level, encoding) = (task.settings.simd.level, task.sink.encoding);
    let (hole, [low, high]) = (encoding.settle(f64::NAN), encoding.clamp.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]));
    // The minimum is the maximum of the negated values.
    let (mean, sign) = (slab.combine == Combine::Mean, if slab.combine == Combine::Min { -1.0 } else { 1.0 });
    let (mut totals, mut counts) = ([if mean { 0.0 } else { f64::NEG_INFINITY }; BATCH], [0.0; BATCH]);
    for plane in 0..slab.planes {
        let values = sampler.sample(layer, plane, batch)?;
        dispatch!(level, _ => for ((total, count), &raw) in totals.iter_mut().zip(&mut counts).zip(values) {
            let value: f64 = raw.into();
            let value = sign * if value.is_nan() { hole } else { value.max(low).min(high) };
            let greater = if value > *total || value.is_nan() { value } else { *total };
            let next = if mean { *total + value } else { greater };
            (*total, *count) = if raw.is_outside() { (*total, *count) } else { (next, *count + 1.0) };
        });
    }
    for (total, count) in totals.iter_mut().zip(counts) {
        *total = if count == 0.0 { OUTSIDE_F64 } else { *total / if mean { count } else { sign } };
    }
    task.sink.write_f64(layer, &batch.runs, &totals);
    Ok(())
}
