//! Slabs, curves, warps and points, tile by tile: each sample's brick is looked up in the cache.

use super::cache::{Brick, Cache};
use super::kernel::Kernel;
use crate::backend::Task;
use crate::backend::bricks::Workspace;
use crate::backend::cpu::batch::{Batch, GROUPS, Sampler, sweep};
use crate::backend::simd::LANES;
use crate::base::Result;
use fearless_simd::{dispatch, f32x16, i32x16, mask32x16, prelude::*};
use std::sync::Arc;

/// Bricks that a thread holds, at the most. It searches them one by one.
const MOST_HELD: usize = 24;

pub(super) fn run(task: Task, cache: &Cache, progress: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
    sweep(task, progress, || BrickSampler::new(task, cache))
}

struct BrickSampler<'a> {
    task: Task<'a>,
    kernel: Box<Kernel<'a>>,
    held: Held<'a>,
}

/// The bricks that one thread is using, so that it seldom has to lock the cache.
struct Held<'a> {
    cache: &'a Cache,
    workspace: Workspace,
    layer: usize,
    ids: Vec<u32>,
    /// For each id, the brick and the start of its values.
    bricks: Vec<(Arc<Brick>, *const f32)>,
    /// The thread lets go once it has more than this.
    limit: usize,
}

impl Held<'_> {
    /// The start of a brick, which stays valid until [`release`](Self::release).
    #[inline(always)]
    fn find(&mut self, id: u32) -> Result<*const f32> {
        match self.ids.iter().rposition(|&held| held == id) {
            Some(index) => Ok(self.bricks[index].1),
            None => self.fetch(id),
        }
    }

    #[inline(never)]
    fn fetch(&mut self, id: u32) -> Result<*const f32> {
        let brick = self.cache.get(&mut self.workspace, self.layer, id)?;
        let start = brick.values().as_ptr();
        self.ids.push(id);
        self.bricks.push((brick, start));
        Ok(start)
    }

    fn is_full(&self) -> bool {
        self.ids.len() > self.limit
    }

    fn release(&mut self) {
        self.ids.clear();
        self.bricks.clear();
    }
}

impl<'a> BrickSampler<'a> {
    fn new(task: Task<'a>, cache: &'a Cache) -> Self {
        let limit = (cache.capacity / (2 * task.settings.threads)).clamp(1, MOST_HELD);
        let held =
            Held { cache, workspace: Workspace::default(), layer: 0, ids: Vec::new(), bricks: Vec::new(), limit };
        Self { task, kernel: Kernel::new(task, cache.builder.model()), held }
    }

    /// Points the kernel at the windows of the groups from `first` on, until too many bricks are held. It returns
    /// the group at which it stopped.
    #[inline(always)]
    fn address<S: Simd>(&mut self, simd: S, batch: &Batch, first: usize) -> Result<usize> {
        let layout = &self.held.cache.builder.model().layout;
        let inverse_pitch = layout.pitch.map(|pitch| 1.0 / pitch as f32);
        for group in first..batch.groups().min(GROUPS) {
            let inside = batch.inside[group];
            if self.held.is_full() {
                return Ok(group);
            }
            if inside == 0 {
                continue;
            }
            let mut ids = i32x16::splat(simd, 0);
            let mut offsets = f32x16::splat(simd, 0.0);
            for axis in (0..3).rev() {
                let slot = batch.places[axis].slot[group].load(simd);
                let brick = ((slot + 0.5) * inverse_pitch[axis]).floor();
                let slot_in_brick = brick.mul_add(-(layout.pitch[axis] as f32), slot);
                ids = ids * layout.counts[axis] as i32 + brick.to_int::<i32x16<S>>();
                offsets = slot_in_brick.mul_add(layout.strides[axis] as f32, offsets);
            }
            // Samples outside borrow the brick of one inside.
            let id = ids[inside.trailing_zeros() as usize];
            let mut others = (ids.simd_ne(id) & mask32x16::from_bitmask(simd, inside.into())).to_bitmask();
            let offsets = self.kernel.point(group, self.held.find(id as u32)?, offsets.to_int());
            while others != 0 {
                let id = ids[others.trailing_zeros() as usize % LANES];
                let start = self.held.find(id as u32)?;
                let mut same = ids.simd_eq(id).to_bitmask() & others;
                others &= !same;
                while same != 0 {
                    let lane = same.trailing_zeros() as usize % LANES;
                    self.kernel.point_lane(group, lane, start.wrapping_add(offsets[lane] as usize));
                    same &= same - 1;
                }
            }
        }
        Ok(batch.groups())
    }
}

impl Sampler for BrickSampler<'_> {
    type Value = f32;

    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[f32]> {
        let Task { plan, settings, .. } = self.task;
        let model = self.held.cache.builder.model();
        batch.locate(settings.simd.level, model, &plan.map, plane, Some(&plan.bounds), &model.all_pieces());
        let mut done = 0;
        while done < batch.groups() {
            if self.held.is_full() || self.held.layer != layer {
                self.held.release();
                self.held.layer = layer;
            }
            let end = dispatch!(settings.simd.level, simd => self.address(simd, batch, done))?;
            // SAFETY: these groups have just been pointed at bricks of this model, which are still held.
            unsafe { self.kernel.contract(batch, done..end) };
            done = end;
        }
        Ok(self.kernel.values())
    }
}
