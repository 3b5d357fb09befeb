//! Affine maps of whole volumes, brick by brick: each is built once, used while it is in cache, and forgotten.

use super::batch::Batch;
use super::contract::Kernel;
use super::{Builder, Tiler};
use crate::Result;
use crate::backend::Task;
use crate::backend::simd::{LANES, Lanes};
use crate::plan::{Affine, Bounds, Map, Tiling};
use crate::spline::{Model, TIE};
use fearless_simd::{Level, dispatch, f32x16, f64x8, prelude::*};
use glam::{DMat3, DVec3};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

pub(super) struct Stream {
    builder: Builder,
    rows: Rows,
}

/// Finds the output voxels whose positions lie in a box.
///
/// Where a row crosses a face is worked out from that face and that row alone. Boxes that share a face therefore
/// agree on it to the last bit, and every voxel falls in exactly one of them.
struct Rows {
    affine: Affine,
    inverse: DMat3,
    size: [usize; 3],
    level: Level,
}

impl Stream {
    pub fn if_it_pays(task: Task) -> Result<Option<Self>> {
        let Task { plan, settings, definition, .. } = task;
        // A thin stack is likely to be followed by its neighbours, which want the same bricks.
        let (Map::Affine(affine), None, true) = (&plan.map, plan.slab, !settings.keeps || plan.size[2] >= 32) else {
            return Ok(None);
        };
        let matrix = DMat3::from_cols(affine.steps[0], affine.steps[1], affine.steps[2]);
        let lengths: f64 = affine.steps[..3].iter().map(|step| step.length()).product();
        // A strong zoom has too few bricks to share out, and a map that is nearly flat has no inverse to trust.
        if matrix.determinant().abs() < 1e-3_f64.max(1e-3 * lengths) {
            return Ok(None);
        }
        let model = Model::new(definition.clone(), settings.slots(definition, true, settings.memory))?;
        let rows = Rows { affine: *affine, inverse: matrix.inverse(), size: plan.size, level: settings.simd.level };
        Ok((model.layout.count() >= 2 * settings.threads)
            .then(|| Self { builder: Builder::new(model, settings.simd.level), rows }))
    }

    /// Returns the time that all threads together spent on building bricks.
    pub fn run(&self, task: Task, progress: &mut dyn FnMut(f64) -> Result<()>) -> Result<Duration> {
        let (Task { plan, sink, .. }, model, level) = (task, self.builder.model(), self.rows.level);
        let strips = Tiling::new([1, plan.size[1], plan.size[2]], [1, 256, 8]);
        task.for_each(strips.count(), &mut |_| progress(0.0), Vec::new, |runs, layer, index| {
            let [_, ys, zs] = strips.tile(index);
            for z in zs {
                self.rows.runs(&plan.bounds, ys.clone(), z, runs);
                ys.clone().zip(&*runs).for_each(|(y, xs)| sink.fill_around(layer, [y, z], xs.clone()));
            }
            Ok(())
        })?;

        let nanoseconds = AtomicU64::new(0);
        let start = || {
            (
                Tiler::default(),
                Batch::new(),
                Kernel::new(task, model),
                vec![Lanes::default(); model.layout.len / LANES],
                Vec::new(),
            )
        };
        task.for_each(model.layout.count(), progress, start, |(tiler, batch, kernel, brick, runs), layer, id| {
            let Some((pieces, bounds)) = pieces_of(model, id, &plan.bounds) else { return Ok(()) };
            let (slots, mut built) = (model.slots_of(id), false);
            let work = &mut |batch: &mut Batch| -> Result<()> {
                let brick: &mut [f32] = bytemuck::cast_slice_mut(brick);
                if !std::mem::replace(&mut built, true) {
                    let started = Instant::now();
                    self.builder.build(tiler, layer, id, brick);
                    nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
                }
                batch.runs.iter().for_each(|&(at, len)| sink.prefetch(layer, at, len));
                batch.locate(level, model, (&plan.map, 0), None, &pieces);
                dispatch!(level, simd => for group in 0..batch.groups() {
                    let mut offsets = f32x16::splat(simd, 0.0);
                    for axis in 0..3 {
                        let slot = batch.places[axis].slot[group].load(simd) - slots[axis].start as f32;
                        offsets = slot.mul_add(model.layout.strides[axis] as f32, offsets);
                    }
                    kernel.point(group, brick.as_ptr(), offsets);
                });
                // SAFETY: every group has just been pointed at `brick`, which has the model's length.
                unsafe { kernel.contract(batch, 0..batch.groups()) };
                sink.write(layer, &batch.runs, kernel.values());
                Ok(())
            };
            let [xs, ys, zs] = self.rows.near(&bounds);
            for z in zs.filter(|_| !xs.is_empty()) {
                self.rows.runs(&bounds, ys.clone(), z, runs);
                ys.clone().zip(&*runs).try_for_each(|(y, xs)| batch.push(xs.clone(), [y, z], work))?;
            }
            batch.flush(work)
        })?;
        Ok(Duration::from_nanos(nanoseconds.into_inner()))
    }
}

/// The pieces whose windows are in a brick, and the part of `all` that they cover, if there is any.
fn pieces_of(model: &Model, id: usize, all: &Bounds) -> Option<([Range<usize>; 3], Bounds)> {
    let (brick, mut bounds) = (model.layout.brick(id), *all);
    let pieces = [0, 1, 2].map(|axis| {
        let pieces = &model.axes[axis].line.pieces;
        let [first, end] = [0, 1]
            .map(|next| pieces.partition_point(|piece| piece.start < (brick[axis] + next) * model.layout.pitch[axis]));
        let face = |index: usize| match pieces.get(index) {
            _ if index == 0 => all.low[axis],
            Some(piece) => (piece.from - TIE).clamp(all.low[axis], all.high[axis]),
            None => all.high[axis],
        };
        (bounds.low[axis], bounds.high[axis]) = (face(first), face(end));
        first..end
    });
    bounds.low.cmplt(bounds.high).all().then_some((pieces, bounds))
}

impl Rows {
    /// Output indexes that hold all voxels in the box.
    fn near(&self, bounds: &Bounds) -> [Range<usize>; 3] {
        let center = self.inverse * ((bounds.low + bounds.high) / 2.0 - self.affine.origin);
        let reach = self.inverse.abs() * ((bounds.high - bounds.low) / 2.0) + DVec3::splat(1e-3);
        [0, 1, 2].map(|axis| {
            let index = |at: f64| (at.ceil() as usize).min(self.size[axis]);
            index(center[axis] - reach[axis])..index(center[axis] + reach[axis])
        })
    }

    /// For each of some rows of a plane, the voxels in the box.
    fn runs(&self, bounds: &Bounds, ys: Range<usize>, z: usize, runs: &mut Vec<Range<usize>>) {
        let ([along, down, ..], first) = (self.affine.steps, self.affine.at([0, 0, z, 0]));
        // A row that runs along a face crosses it far away, on the right side.
        let inverse = along.to_array().map(|step| if step.abs() < 1e-200 { 1e200 } else { 1.0 / step });
        runs.clear();
        dispatch!(self.level, simd => for y in ys.clone().step_by(8) {
            let rows = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + y as f64;
            let (mut from, mut to) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, self.size[0] as f64));
            for axis in 0..3 {
                let start = rows * down[axis] + first[axis];
                let (a, b) = ((-start + bounds.low[axis]) * inverse[axis], (-start + bounds.high[axis]) * inverse[axis]);
                (from, to) = (from.max(a.min(b)), to.min(a.max(b)));
            }
            let ends = from.min(self.size[0] as f64).ceil().narrow(to.max(0.0).ceil()).to_int::<fearless_simd::i32x16<_>>().to_array();
            runs.extend((0..8).map(|row| ends[row] as usize..ends[8 + row] as usize));
        });
    }
}
