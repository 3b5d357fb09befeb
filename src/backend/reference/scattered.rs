//! Any plan, one sample at a time, from the full set of nodal values.
//!
//! If that set is too large for the budget, it is made in strips along x, and the output is walked once for each.

use super::strip::Strip;
use super::weights::Spot;
use crate::backend::Task;
use crate::backend::sink::Span;
use crate::base::parallel::{self, lock};
use crate::base::{Result, memory};
use crate::plan::{Combine, OUTSIDE_F64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Slots in a strip, however small the budget.
const NARROWEST_STRIP: usize = 4;

/// The strip that was last used.
pub(in crate::backend) type LastStrip = Mutex<Option<Arc<Strip>>>;

/// An output voxel's samples so far.
#[derive(Clone, Copy, Default)]
struct Combined {
    total: f64,
    count: usize,
}

impl Combined {
    fn add(&mut self, value: f64, combine: Combine) {
        self.total = match combine {
            _ if self.count == 0 || value.is_nan() => value,
            Combine::Mean => self.total + value,
            Combine::Max if value > self.total => value,
            Combine::Min if value < self.total => value,
            _ => self.total,
        };
        self.count += 1;
    }

    fn finish(self, combine: Combine) -> f64 {
        match combine {
            _ if self.count == 0 => OUTSIDE_F64,
            Combine::Mean => self.total / self.count as f64,
            _ => self.total,
        }
    }
}

/// Returns the time spent on nodal values.
pub(super) fn run(
    task: Task,
    kept: &LastStrip,
    layer: usize,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Duration> {
    let Task { definition, plan, sink, settings } = task;
    let lines = [definition.line(0)?, definition.line(1)?, definition.line(2)?];
    // A strip is made from another of up to its own size.
    let slot_bytes =
        2 * size_of::<f64>() * lines[0].scheme.values() * lines[1].explicit.rows.len() * lines[2].explicit.rows.len();
    let strip_width = (settings.memory as usize / slot_bytes).max(NARROWEST_STRIP);
    let window_starts = lines[0].pieces[lines[0].pieces.len() - 1].start + 1;
    let combine = plan.slab.map_or(Combine::Max, |slab| slab.combine);
    let [width, height, depth] = plan.size;
    memory::checked_len(&plan.size, size_of::<Combined>())?;
    let rows: Vec<_> = (0..height * depth).map(|_| Mutex::new(vec![Combined::default(); width])).collect();
    let mut preparation = Duration::ZERO;

    for first in (0..window_starts).step_by(strip_width) {
        let starts = first..window_starts.min(first + strip_width);
        let share_done =
            |row: usize| (first as f64 + (starts.len() * row) as f64 / rows.len() as f64) / window_starts as f64;
        let started = Instant::now();
        let known = lock(kept).take().filter(|strip| strip.layer == layer && strip.starts == starts);
        let strip = match known {
            Some(strip) => strip,
            None => Arc::new(Strip::new(task, &lines, layer, starts.clone(), &mut |_| progress(share_done(0)))?),
        };
        *lock(kept) = Some(strip.clone());
        preparation += started.elapsed();

        let sample_row = |(): &mut (), row: usize| {
            for (x, voxel) in lock(&rows[row]).iter_mut().enumerate() {
                for plane in 0..plan.planes() {
                    let position = plan.map.at([x, row % height, row / height, plane]);
                    let spots = [0, 1, 2].map(|axis| Spot::new(&lines[axis], position[axis], plan.order[axis]));
                    if plan.bounds.contains(position.into()) && starts.contains(&spots[0].piece.start) {
                        voxel.add(sink.encoding.settle(strip.value(definition, spots)), combine);
                    }
                }
            }
            Ok(())
        };
        parallel::for_each_with(settings.threads, rows.len(), &mut |row| progress(share_done(row)), || (), sample_row)?;
    }
    // SAFETY: this is the only writer.
    let mut writer = unsafe { sink.writer(layer) };
    for (row, voxels) in rows.iter().enumerate() {
        let values: Vec<f64> = lock(voxels).iter().map(|voxel| voxel.finish(combine)).collect();
        writer.write_f64(&[Span { first: [0, row % height, row / height], len: width }], &values);
    }
    Ok(preparation)
}
