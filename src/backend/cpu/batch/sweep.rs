//! Goes through the output of any plan in tiles, and combines the planes of slabs.

use super::locate::Batch;
use super::places::BATCH;
use crate::backend::Task;
use crate::backend::simd::LANES;
use crate::backend::sink::{Sink, Span, Writer};
use crate::base::Result;
use crate::plan::{Combine, Map, OUTSIDE, OUTSIDE_F64, Plan, Slab, Tiling};
use fearless_simd::dispatch;
use std::ops::Range;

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

    /// Shows a sink the values that will not reach it as they are.
    fn note(_: &Sink, _: &[Self]) {}
}

impl Sampled for f32 {
    #[inline(always)]
    fn is_outside(self) -> bool {
        self.to_bits() == OUTSIDE.to_bits()
    }

    fn write(writer: &mut Writer, spans: &[Span], values: &[Self]) {
        writer.write(spans, values);
    }

    fn note(sink: &Sink, values: &[Self]) {
        sink.note(values);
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

/// What a sampler reads, which decides the tiles that suit it.
#[derive(Clone, Copy)]
pub(in crate::backend::cpu) enum Reads {
    Samples,
    /// Bricks that are `pitch` voxels apart, of which so many can be `held` for a layer.
    Bricks {
        pitch: usize,
        held: usize,
    },
}

/// `start` makes a sampler for each thread.
pub(in crate::backend::cpu) fn sweep<S: Sampler>(
    task: Task,
    reads: Reads,
    progress: &mut dyn FnMut(f64) -> Result<()>,
    start: impl Fn() -> S + Sync,
) -> Result<()> {
    let tiling = Tiles::new(task.plan, reads);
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
    task.for_each(tiling.count(), progress, || (start(), Batch::new(task.plan)), sweep_tile)
}

/// The output in columns along z, one after another, and each in tiles.
struct Tiles {
    columns: Tiling,
    within_column: Tiling,
}

impl Tiles {
    /// Compact tiles meet few bricks. Those that read samples take so little time that fewer are worth a thread.
    fn new(plan: &Plan, reads: Reads) -> Self {
        const POINTS: [usize; 3] = [8192, 1, 1];
        const SLAB_WIDTH: usize = 32;
        const SLAB_SAMPLES: usize = 1 << 16;
        let [width, height, depth] = plan.size.map(|size| size.max(1));
        let mut column = [width, height, depth];
        let tile = match (plan.planes(), depth, reads) {
            _ if matches!(plan.map, Map::Points(_)) => POINTS,
            (1, 1, Reads::Samples) => [256, 128, 1],
            (1, 1, Reads::Bricks { .. }) => [128, 32, 1],
            (1, _, Reads::Samples) if matches!(plan.map, Map::Affine(_)) => [64, 32, 32],
            (1, _, Reads::Samples) => [equal_parts(width, 256), 32, 16],
            (1, _, Reads::Bricks { pitch, held }) => {
                let side = column_side(pitch, held);
                column[0] = equal_parts(width, side);
                column[1] = equal_parts(height, side * side / column[0]);
                [equal_parts(column[0], 128), 32, 8]
            }
            // Slabs are deep already, and small tiles keep them quick to stop.
            (planes, ..) => [SLAB_WIDTH, (SLAB_SAMPLES / SLAB_WIDTH / planes).clamp(BATCH / SLAB_WIDTH, SLAB_WIDTH), 1],
        };
        Self { columns: Tiling::new(plan.size, column), within_column: Tiling::new(column, tile) }
    }

    fn count(&self) -> usize {
        self.columns.count() * self.within_column.count()
    }

    /// The last tiles of a narrower column may be empty.
    fn tile(&self, index: usize) -> [Range<usize>; 3] {
        let column = self.columns.tile(index / self.within_column.count());
        let tile = self.within_column.tile(index % self.within_column.count());
        [0, 1, 2].map(|axis| {
            let Range { start, end } = column[axis];
            end.min(start + tile[axis].start)..end.min(start + tile[axis].end)
        })
    }
}

/// The side of a column whose bricks are still `held` when the next tiles along z want them.
fn column_side(pitch: usize, held: usize) -> usize {
    // The layers of bricks that a layer of tiles meets, and the bricks by which those overhang the column.
    const LAYERS: f64 = 1.8;
    const OVERHANG: f64 = 2.0;
    const NARROWEST: usize = 2 * LANES;
    ((((held as f64 / LAYERS).sqrt() - OVERHANG) * pitch as f64) as usize).max(NARROWEST)
}

/// The length, in whole vectors, that cuts `size` into equal parts of about `longest` at the most.
fn equal_parts(size: usize, longest: usize) -> usize {
    size.div_ceil(size.div_ceil(longest)).next_multiple_of(LANES)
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
        S::Value::note(task.sink, &values[..batch.groups() * LANES]);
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
