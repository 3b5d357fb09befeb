//! Affine maps, brick by brick: all output voxels that fall in a brick are worked out while it is in cache.

use super::batch::Batch;
use super::cache::Brick;
use super::contract::Kernel;
use super::rows::Rows;
use super::stepper::Stepper;
use super::{Builder, Cache, Tiler};
use crate::backend::Task;
use crate::backend::simd::{LANES, Lanes, prefetch, scratch};
use crate::base::Result;
use crate::plan::{Bounds, Tiling};
use crate::spline::{Model, TIE};
use fearless_simd::{dispatch, f32x16, prelude::*};
use glam::DVec3;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// A brick that may hold more output voxels than this is shared out in parts.
const PART: usize = 1 << 17;

#[derive(Clone, Copy)]
pub(super) enum Bricks<'a> {
    Kept(&'a Cache),
    /// Each is built, used and forgotten.
    Streamed(&'a Builder),
}

/// The pieces whose windows are in a brick along one axis, and the faces of what they cover of the image.
type Cover = (Range<usize>, [f64; 2]);

struct Walk<'a> {
    task: Task<'a>,
    bricks: Bricks<'a>,
    model: &'a Model,
    rows: Rows,
    stepper: Option<Stepper>,
    covers: [Vec<Cover>; 3],
    /// Spent on building streamed bricks.
    nanoseconds: AtomicU64,
}

/// One thread's buffers.
struct Worker<'a> {
    tiler: Tiler,
    batch: Box<Batch>,
    kernel: Box<Kernel<'a>>,
    brick: Vec<Lanes>,
    runs: Vec<Range<usize>>,
}

/// Returns the time that all threads together spent on building streamed bricks.
pub(super) fn run(
    task: Task,
    rows: Rows,
    bricks: Bricks,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Duration> {
    let model = match bricks {
        Bricks::Kept(cache) => cache.builder.model(),
        Bricks::Streamed(builder) => builder.model(),
    };
    let (plan, size) = (task.plan, task.plan.size);
    let span = rows.affine.span([0..size[0], 0..size[1], 0..size[2], 0..1]);
    // With room for rounding.
    let span = [span[0] - 1e-3, span[1] + 1e-3];
    let walk = Walk {
        stepper: Stepper::if_it_applies(model, &rows.affine, size[0], task.settings.simd.level),
        covers: [0, 1, 2].map(|axis| covers(model, axis, &plan.bounds)),
        nanoseconds: AtomicU64::new(0),
        task,
        bricks,
        model,
        rows,
    };
    let (ids, largest) = walk.bricks_in(span);
    let parts = largest.div_ceil(PART);
    let strips = Tiling::new([usize::from(!plan.bounds.contains_box(span)), size[1], size[2]], [1, 256, 8]);
    let start = || Worker {
        tiler: Tiler::default(),
        batch: Batch::new(),
        kernel: Kernel::new(task, model),
        brick: Vec::new(),
        runs: Vec::new(),
    };
    task.for_each(strips.count() + ids.len() * parts, progress, start, |worker, layer, item| {
        if let Some(item) = item.checked_sub(strips.count()) {
            return walk.part(worker, layer, ids[item / parts], [item % parts, parts]);
        }
        let [_, ys, zs] = strips.tile(item);
        for z in zs {
            walk.rows.runs(&plan.bounds, ys.clone(), z, &mut worker.runs);
            ys.clone().zip(&worker.runs).for_each(|(y, xs)| task.sink.fill_around(layer, [y, z], xs.clone()));
        }
        Ok(())
    })?;
    Ok(Duration::from_nanos(walk.nanoseconds.into_inner()))
}

fn covers(model: &Model, axis: usize, all: &Bounds) -> Vec<Cover> {
    let (pieces, low, high) = (&model.axes[axis].line.pieces, all.low[axis], all.high[axis]);
    let face = |index: usize| match pieces.get(index) {
        _ if index == 0 => low,
        Some(piece) => (piece.from - TIE).clamp(low, high),
        None => high,
    };
    let first = |brick: usize| pieces.partition_point(|piece| piece.start < brick * model.layout.pitch[axis]);
    let ranges = (0..model.layout.counts[axis]).map(|brick| first(brick)..first(brick + 1));
    ranges.map(|range| (range.clone(), [face(range.start), face(range.end)])).collect()
}

impl Walk<'_> {
    fn bounds_of(&self, brick: [usize; 3]) -> Bounds {
        let side = |side: usize| DVec3::from([0, 1, 2].map(|axis| self.covers[axis][brick[axis]].1[side]));
        Bounds { low: side(0), high: side(1) }
    }

    /// The bricks that may hold output voxels, and the most that one may hold.
    fn bricks_in(&self, [low, high]: [DVec3; 2]) -> (Vec<u32>, usize) {
        let (normal, origin) = (self.rows.inverse.row(2), self.rows.affine.origin);
        // For each brick along an axis: what it adds to the least and to the greatest z of the output.
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let within = |[from, to]: [f64; 2]| from < to && from <= high[axis] && to >= low[axis];
            let covers = self.covers[axis].iter().enumerate().filter(|(_, cover)| within(cover.1));
            let depths = covers.map(|(brick, cover)| (brick, cover.1.map(|face| (face - origin[axis]) * normal[axis])));
            Vec::from_iter(depths.map(|(brick, [a, b])| (brick, a.min(b), a.max(b))))
        });
        let (mut ids, mut largest, depth) = (Vec::new(), 1, self.task.plan.size[2] as f64);
        for (y, z) in zs.iter().flat_map(|z| ys.iter().map(move |y| (y, z))) {
            for x in xs.iter().filter(|x| x.1 + y.1 + z.1 < depth - 0.9 && x.2 + y.2 + z.2 > -0.1) {
                let near: usize = self.rows.near(&self.bounds_of([x.0, y.0, z.0])).iter().map(Range::len).product();
                ids.extend((near > 0).then(|| self.model.layout.id([x.0, y.0, z.0]) as u32));
                largest = largest.max(near);
            }
        }
        (ids, largest)
    }

    /// Works out one of so many parts of the voxels in a brick.
    fn part(&self, worker: &mut Worker, layer: usize, id: u32, [part, parts]: [usize; 2]) -> Result<()> {
        let (Worker { tiler, batch, kernel, brick, runs }, layout) = (worker, &self.model.layout);
        let place = layout.brick(id as usize);
        let (bounds, pieces) = (self.bounds_of(place), [0, 1, 2].map(|axis| self.covers[axis][place[axis]].0.clone()));
        let [_, mut ys, mut zs] = self.rows.near(&bounds);
        let cut = if zs.len() >= parts { &mut zs } else { &mut ys };
        *cut = cut.start + cut.len() * part / parts..cut.start + cut.len() * (part + 1) / parts;

        let (mut kept, mut built) = (None::<Arc<Brick>>, false);
        let work = &mut |batch: &mut Batch| -> Result<()> {
            let values = match (self.bricks, &kept) {
                (Bricks::Kept(_), Some(kept)) => kept.values(),
                (Bricks::Kept(cache), None) => {
                    let values = kept.insert(cache.get(tiler, layer, id)?).values();
                    self.prefetch(place, values);
                    values
                }
                (Bricks::Streamed(builder), _) => {
                    let values = bytemuck::cast_slice_mut(scratch(brick, layout.len / LANES));
                    if !std::mem::replace(&mut built, true) {
                        let started = Instant::now();
                        builder.build(tiler, layer, id as usize, values);
                        self.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
                    }
                    values
                }
            };
            self.task.sink.prefetch(layer, &batch.runs);
            self.locate(batch, (place, &pieces), kernel, values);
            // SAFETY: every group has just been pointed at `values`, which is a brick of the model.
            unsafe { kernel.contract(batch, 0..batch.groups()) };
            self.task.sink.write(layer, &batch.runs, kernel.values());
            Ok(())
        };
        for z in zs {
            self.rows.runs(&bounds, ys.clone(), z, runs);
            ys.clone().zip(&*runs).try_for_each(|(y, xs)| batch.push(xs.clone(), [y, z], work))?;
        }
        batch.flush(work)
    }

    fn locate(
        &self,
        batch: &mut Batch,
        (place, pieces): ([usize; 3], &[Range<usize>; 3]),
        kernel: &mut Kernel,
        brick: &[f32],
    ) {
        if let Some(stepper) = &self.stepper {
            return stepper.locate(batch, pieces, kernel, brick);
        }
        let (level, layout) = (self.task.settings.simd.level, &self.model.layout);
        batch.locate(level, self.model, (&self.task.plan.map, 0), None, pieces);
        dispatch!(level, simd => for group in 0..batch.groups() {
            let mut offsets = f32x16::splat(simd, 0.0);
            for (axis, places) in batch.places.iter().enumerate() {
                let slot = places.slot[group].load(simd) - (place[axis] * layout.pitch[axis]) as f32;
                offsets = slot.mul_add(layout.strides[axis] as f32, offsets);
            }
            kernel.point(group, brick.as_ptr(), offsets.to_int());
        });
    }

    /// Asks for the nodes of a brick that lie beside a plane. Zoomed in, so few pixels meet a new cache line that each
    /// would wait for it alone.
    fn prefetch(&self, place: [usize; 3], brick: &[f32]) {
        let (Model { axes, layout, .. }, [along, down, normal, _]) = (self.model, self.rows.affine.steps);
        if self.task.plan.size[2] > 1 || self.stepper.is_none() || along.length() * down.length() > 1.0 {
            return;
        }
        let windows = DVec3::from(axes.each_ref().map(|axis| axis.line.scheme.window() as f64));
        let starts = [0, 1, 2].map(|axis| axes[axis].line.pieces[0].from + (place[axis] * layout.pitch[axis]) as f64);
        // How far the first slot is from the plane, and how far one may be and still be in a pixel's window.
        let distance = normal.dot(DVec3::from(starts) + 1.0 - windows / 2.0 - self.rows.affine.origin);
        let reach = normal.abs().dot(windows / 2.0);
        let inverse = if normal.x.abs() < 1e-9 { 1e9 } else { 1.0 / normal.x };
        // In each row of slots, those within `half` of where the plane crosses it. Integers step quicker than floats.
        let fixed = |slots: f64| (slots * 65536.0) as i64;
        let [crossing, down, deep] = [distance - normal.x, normal.y, normal.z].map(|away| fixed(-away * inverse));
        let (slots, half) = (layout.slots, fixed(reach * inverse.abs()));
        let [rows, planes] = layout.rows_of_a_node();
        for z in 0..slots[2] {
            for y in 0..slots[1] {
                let middle = crossing + down * y as i64 + deep * z as i64;
                let [from, to] = [middle - half, middle + half].map(|x| (x >> 16).clamp(0, slots[0] as i64) as usize);
                if from == to {
                    continue;
                }
                let first = from * layout.strides[0] + y * layout.strides[1] + z * layout.strides[2];
                for plane in 0..planes {
                    for row in 0..rows {
                        let start = first + row * layout.tap_strides[0] + plane * layout.tap_strides[1];
                        for line in start / LANES..(start + (to - from) * layout.strides[0]).div_ceil(LANES) {
                            prefetch(brick.as_ptr().wrapping_add(line * LANES));
                        }
                    }
                }
            }
        }
    }
}
