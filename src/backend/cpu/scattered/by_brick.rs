//! Affine maps, brick by brick: all output voxels that fall in a brick are worked out while it is in cache.

use super::cache::{Brick, Cache};
use super::clipper::Clipper;
use super::kernel::Kernel;
use super::stacks::stacks;
use super::stepper::Stepper;
use crate::backend::Task;
use crate::backend::bricks::{Builder, Workspace};
use crate::backend::cpu::batch::Batch;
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

/// A brick that may hold more output voxels than this is shared among several calls.
const LARGEST_SHARE: usize = 1 << 17;

/// Rows and planes of the output whose voxels outside the image are filled in one call.
const FILLED_ROWS: usize = 256;
const FILLED_PLANES: usize = 8;

/// More than the rounding error of a position, in input voxels, and of its z in the output.
const POSITION_MARGIN: f64 = 1e-3;
const DEPTH_MARGIN: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Bricks<'a> {
    Kept(&'a Cache),
    /// Each is built, used and forgotten.
    Streamed(&'a Builder),
}

/// What a brick serves along one axis.
struct Cover {
    /// Those whose windows are in it.
    pieces: Range<usize>,
    /// The ends of what they cover of the image. Neighbours have theirs in common.
    faces: [f64; 2],
}

/// A brick along one axis, with what it adds to the least and to the greatest z that it has in the output.
struct Depths {
    brick: usize,
    least: f64,
    greatest: f64,
}

/// Number `index` of `count` equal parts.
#[derive(Clone, Copy)]
struct Share {
    index: usize,
    count: usize,
}

struct Walk<'a> {
    task: Task<'a>,
    bricks: Bricks<'a>,
    model: &'a Model,
    clipper: Clipper,
    stepper: Option<Stepper>,
    covers: [Vec<Cover>; 3],
    /// Spent on building streamed bricks.
    nanoseconds: AtomicU64,
}

/// One thread's buffers.
struct Walker<'a> {
    workspace: Workspace,
    batch: Box<Batch>,
    kernel: Box<Kernel<'a>>,
    streamed: Vec<Lanes>,
    clipped: Vec<Range<usize>>,
}

/// Returns the time that all threads together spent on building streamed bricks.
pub(super) fn run(
    task: Task,
    clipper: Clipper,
    bricks: Bricks,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Duration> {
    let model = match bricks {
        Bricks::Kept(cache) => cache.builder.model(),
        Bricks::Streamed(builder) => builder.model(),
    };
    let plan = task.plan;
    let [width, height, depth] = plan.size;
    let [low, high] = clipper.affine.span(plan.whole());
    let reached = [low - POSITION_MARGIN, high + POSITION_MARGIN];
    let walk = Walk {
        stepper: Stepper::if_it_applies(model, &clipper.affine, width, task.settings.simd.level),
        covers: [0, 1, 2].map(|axis| covers(model, axis, &plan.bounds)),
        nanoseconds: AtomicU64::new(0),
        task,
        bricks,
        model,
        clipper,
    };
    let (mut ids, most_voxels) = walk.bricks_in(reached);
    let stacks = stacks(&model.layout, &mut ids, task.settings.threads);
    let shares = most_voxels.div_ceil(LARGEST_SHARE);
    let leaves_image = !plan.bounds.contains_box(reached);
    let fills = Tiling::new([usize::from(leaves_image), height, depth], [1, FILLED_ROWS, FILLED_PLANES]);
    let start = || Walker {
        workspace: Workspace::default(),
        batch: Batch::new(plan),
        kernel: Kernel::new(task, model),
        streamed: Vec::new(),
        clipped: Vec::new(),
    };
    task.for_each(fills.count() + stacks.len() * shares, progress, start, |walker, layer, item| {
        if let Some(item) = item.checked_sub(fills.count()) {
            let share = Share { index: item % shares, count: shares };
            return stacks[item / shares].iter().try_for_each(|&id| walk.visit(walker, layer, id, share));
        }
        let [_, ys, zs] = fills.tile(item);
        // SAFETY: these rows go to no other fill, and the clipper gives bricks only the voxels inside the image.
        let mut writer = unsafe { task.sink.writer(layer) };
        for z in zs {
            walk.clipper.clip(&plan.bounds, ys.clone(), z, &mut walker.clipped);
            ys.clone().zip(&walker.clipped).for_each(|(y, xs)| writer.fill_around([y, z], xs.clone()));
        }
        Ok(())
    })?;
    Ok(Duration::from_nanos(walk.nanoseconds.into_inner()))
}

fn covers(model: &Model, axis: usize, image: &Bounds) -> Vec<Cover> {
    let pieces = &model.axes[axis].line.pieces;
    let face = |index: usize| match pieces.get(index) {
        _ if index == 0 => image.low[axis],
        Some(piece) => (piece.from - TIE).clamp(image.low[axis], image.high[axis]),
        None => image.high[axis],
    };
    let first_piece = |brick: usize| pieces.partition_point(|piece| piece.start < brick * model.layout.pitch[axis]);
    let cover = |brick: usize| {
        let pieces = first_piece(brick)..first_piece(brick + 1);
        Cover { faces: [face(pieces.start), face(pieces.end)], pieces }
    };
    (0..model.layout.counts[axis]).map(cover).collect()
}

impl Walk<'_> {
    fn bounds_of(&self, brick: [usize; 3]) -> Bounds {
        let corner = |side: usize| DVec3::from([0, 1, 2].map(|axis| self.covers[axis][brick[axis]].faces[side]));
        Bounds { low: corner(0), high: corner(1) }
    }

    /// The bricks within a box that may hold output voxels, and the most that one may hold.
    fn bricks_in(&self, [low, high]: [DVec3; 2]) -> (Vec<u32>, usize) {
        let normal = self.clipper.inverse.row(2);
        let origin = self.clipper.affine.origin;
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let depths = |(brick, cover): (usize, &Cover)| {
                let [from, to] = cover.faces;
                let [a, b] = cover.faces.map(|face| (face - origin[axis]) * normal[axis]);
                let is_within = from < to && from <= high[axis] && to >= low[axis];
                is_within.then_some(Depths { brick, least: a.min(b), greatest: a.max(b) })
            };
            Vec::from_iter(self.covers[axis].iter().enumerate().filter_map(depths))
        });
        let last_plane = (self.task.plan.size[2] - 1) as f64;
        let mut ids = Vec::new();
        let mut most_voxels = 1;
        for (y, z) in zs.iter().flat_map(|z| ys.iter().map(move |y| (y, z))) {
            let meets_planes = |x: &&Depths| {
                x.least + y.least + z.least < last_plane + DEPTH_MARGIN
                    && x.greatest + y.greatest + z.greatest > -DEPTH_MARGIN
            };
            for x in xs.iter().filter(meets_planes) {
                let brick = [x.brick, y.brick, z.brick];
                let voxels: usize = self.clipper.enclose(&self.bounds_of(brick)).iter().map(Range::len).product();
                ids.extend((voxels > 0).then(|| self.model.layout.id(brick) as u32));
                most_voxels = most_voxels.max(voxels);
            }
        }
        (ids, most_voxels)
    }

    /// Works out a share of the voxels in a brick. The brick is fetched or built only if there are any.
    fn visit(&self, walker: &mut Walker, layer: usize, id: u32, share: Share) -> Result<()> {
        let Walker { workspace, batch, kernel, streamed, clipped } = walker;
        let layout = &self.model.layout;
        let brick = layout.brick(id as usize);
        let bounds = self.bounds_of(brick);
        let pieces = [0, 1, 2].map(|axis| self.covers[axis][brick[axis]].pieces.clone());
        let [_, mut ys, mut zs] = self.clipper.enclose(&bounds);
        let shared = if zs.len() >= share.count { &mut zs } else { &mut ys };
        let boundary = |index: usize| shared.start + shared.len() * index / share.count;
        *shared = boundary(share.index)..boundary(share.index + 1);

        // SAFETY: the clipper puts each voxel in one brick, and the shares of a brick do not overlap.
        let mut writer = unsafe { self.task.sink.writer(layer) };
        let mut kept: Option<Arc<Brick>> = None;
        let mut is_built = false;
        let work = &mut |batch: &mut Batch| -> Result<()> {
            let values = match (self.bricks, &kept) {
                (Bricks::Kept(_), Some(kept)) => kept.values(),
                (Bricks::Kept(cache), None) => {
                    let values = kept.insert(cache.get(workspace, layer, id)?).values();
                    self.prefetch(brick, values);
                    values
                }
                (Bricks::Streamed(builder), _) => {
                    let values = bytemuck::cast_slice_mut(scratch(streamed, layout.len / LANES));
                    if !std::mem::replace(&mut is_built, true) {
                        let started = Instant::now();
                        builder.build(workspace, layer, id as usize, values);
                        self.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
                    }
                    values
                }
            };
            writer.prefetch(&batch.spans);
            self.locate(batch, brick, &pieces, kernel, values);
            // SAFETY: every group has just been pointed at `values`, which is a brick of the model.
            unsafe { kernel.contract(batch, 0..batch.groups()) };
            writer.write(&batch.spans, kernel.values());
            Ok(())
        };
        for z in zs {
            self.clipper.clip(&bounds, ys.clone(), z, clipped);
            ys.clone().zip(&*clipped).try_for_each(|(y, xs)| batch.push(xs.clone(), [y, z], work))?;
        }
        batch.flush(work)
    }

    /// Finds a batch's samples among the pieces of a brick, and points the kernel at their windows in its `values`.
    fn locate(
        &self,
        batch: &mut Batch,
        brick: [usize; 3],
        pieces: &[Range<usize>; 3],
        kernel: &mut Kernel,
        values: &[f32],
    ) {
        if let Some(stepper) = &self.stepper {
            return stepper.locate(batch, pieces, kernel, values);
        }
        let level = self.task.settings.simd.level;
        let layout = &self.model.layout;
        batch.locate(level, self.model, &self.task.plan.map, 0, None, pieces);
        dispatch!(level, simd => for group in 0..batch.groups() {
            let mut offsets = f32x16::splat(simd, 0.0);
            for (axis, places) in batch.places.iter().enumerate() {
                let slot = places.slot[group].load(simd) - (brick[axis] * layout.pitch[axis]) as f32;
                offsets = slot.mul_add(layout.strides[axis] as f32, offsets);
            }
            kernel.point(group, values.as_ptr(), offsets.to_int());
        });
    }

    /// Asks for the nodes of a brick that lie beside a plane. Zoomed in, so few pixels meet a new cache line that each
    /// would wait for it alone.
    fn prefetch(&self, brick: [usize; 3], values: &[f32]) {
        // Integers with so many fractional bits step quicker than floats.
        const FRACTION: u32 = 16;
        // A row that runs along the plane is taken to cross it at this slope.
        const SHALLOWEST: f64 = 1e-9;
        let Model { axes, layout, .. } = self.model;
        let [along, down, normal, _] = self.clipper.affine.steps;
        if self.task.plan.size[2] > 1 || self.stepper.is_none() || along.length() * down.length() > 1.0 {
            return;
        }
        let windows = DVec3::from(axes.each_ref().map(|axis| axis.line.scheme.window() as f64));
        let starts = [0, 1, 2].map(|axis| axes[axis].line.pieces[0].from + (brick[axis] * layout.pitch[axis]) as f64);
        // How far the first slot is from the plane, and how far one may be and still be in a pixel's window.
        let distance = normal.dot(DVec3::from(starts) + 1.0 - windows / 2.0 - self.clipper.affine.origin);
        let reach = normal.abs().dot(windows / 2.0);
        let slots_per_distance = 1.0 / if normal.x.abs() < SHALLOWEST { SHALLOWEST } else { normal.x };
        let fixed = |distance: f64| (distance * slots_per_distance * f64::from(1 << FRACTION)) as i64;
        // In each row of slots, those within `half` of where the plane crosses it.
        let first_crossing = fixed(normal.x - distance);
        let per_y = fixed(-normal.y);
        let per_z = fixed(-normal.z);
        let half = fixed(reach).abs();
        let [rows, planes] = layout.rows_of_a_node();
        for z in 0..layout.slots[2] {
            for y in 0..layout.slots[1] {
                let crossing = first_crossing + per_y * y as i64 + per_z * z as i64;
                let [from, to] = [crossing - half, crossing + half]
                    .map(|x| (x >> FRACTION).clamp(0, layout.slots[0] as i64) as usize);
                if from == to {
                    continue;
                }
                let first = from * layout.strides[0] + y * layout.strides[1] + z * layout.strides[2];
                for plane in 0..planes {
                    for row in 0..rows {
                        let start = first + row * layout.tap_strides[0] + plane * layout.tap_strides[1];
                        for line in start / LANES..(start + (to - from) * layout.strides[0]).div_ceil(LANES) {
                            prefetch(values.as_ptr().wrapping_add(line * LANES));
                        }
                    }
                }
            }
        }
    }
}
