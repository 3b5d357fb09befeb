//! Samples anywhere in the image: each one's brick is looked up in a cache.

use super::cache::{Brick, Cache};
use super::kernel::Kernel;
use crate::backend::Task;
use crate::backend::bricks::Workspace;
use crate::backend::cpu::batch::{Batch, GROUPS, Sampler};
use crate::backend::simd::LANES;
use crate::base::Result;
use crate::spline::Layout;
use fearless_simd::{dispatch, f32x16, i32x16, mask32x16, prelude::*};
use std::sync::Arc;

/// Bricks that a thread holds, at the most.
const MOST_HELD: usize = 64;

/// Entries in the table by which it finds them.
const SHORTCUTS: usize = 512;

pub(super) struct BrickSampler<'a> {
    task: Task<'a>,
    kernel: Box<Kernel<'a>>,
    held: Held<'a>,
}

/// The bricks that one thread is using, so that it seldom has to lock the cache.
struct Held<'a> {
    cache: &'a Cache,
    workspace: Workspace,
    layer: usize,
    bricks: Vec<(u32, Arc<Brick>)>,
    /// By a hash of the id, the brick that was last asked for.
    shortcuts: Box<[Shortcut; SHORTCUTS]>,
    /// The thread lets go once it has more than this.
    limit: usize,
}

#[derive(Clone, Copy)]
struct Shortcut {
    id: u32,
    start: *const f32,
}

impl Shortcut {
    const NONE: Self = Self { id: u32::MAX, start: std::ptr::null() };

    /// Multiplying by the golden ratio keeps neighbours along any axis apart.
    #[inline(always)]
    fn place(id: u32) -> usize {
        const GOLDEN_RATIO: u32 = 0x9E37_79B9;
        (id.wrapping_mul(GOLDEN_RATIO) >> (u32::BITS - SHORTCUTS.ilog2())) as usize
    }
}

impl Held<'_> {
    /// The start of a brick, which stays valid until [`release`](Self::release).
    #[inline(always)]
    fn find(&mut self, id: u32) -> Result<*const f32> {
        let shortcut = self.shortcuts[Shortcut::place(id)];
        if shortcut.id == id { Ok(shortcut.start) } else { self.fetch(id) }
    }

    #[cold]
    fn fetch(&mut self, id: u32) -> Result<*const f32> {
        let start = match self.bricks.iter().find(|(held, _)| *held == id) {
            Some((_, brick)) => brick.values().as_ptr(),
            None => {
                self.bricks.push_mut((id, self.cache.get(&mut self.workspace, self.layer, id)?)).1.values().as_ptr()
            }
        };
        self.shortcuts[Shortcut::place(id)] = Shortcut { id, start };
        Ok(start)
    }

    fn is_full(&self) -> bool {
        self.bricks.len() > self.limit
    }

    fn release(&mut self) {
        self.bricks.drain(..).for_each(|(id, _)| self.shortcuts[Shortcut::place(id)] = Shortcut::NONE);
    }
}

/// The bricks of a group's samples, and the offsets of their windows in those.
pub(super) struct Addresses<S: Simd> {
    pub ids: i32x16<S>,
    offsets: i32x16<S>,
}

impl<S: Simd> Addresses<S> {
    #[inline(always)]
    pub fn new(simd: S, layout: &Layout, batch: &Batch, group: usize) -> Self {
        let mut ids = i32x16::splat(simd, 0);
        let mut offsets = f32x16::splat(simd, 0.0);
        for axis in (0..3).rev() {
            let pitch = layout.pitch[axis] as i32 as f32;
            let slot = batch.places[axis].slot[group].load(simd);
            let brick = ((slot + 0.5) * (1.0 / pitch)).floor();
            ids = ids * layout.counts[axis] as i32 + brick.to_int::<i32x16<S>>();
            offsets = brick.mul_add(-pitch, slot).mul_add(layout.strides[axis] as i32 as f32, offsets);
        }
        Self { ids, offsets: offsets.to_int() }
    }
}

impl<'a> BrickSampler<'a> {
    pub fn new(task: Task<'a>, cache: &'a Cache) -> Self {
        let held = Held {
            cache,
            workspace: Workspace::default(),
            layer: 0,
            bricks: Vec::new(),
            shortcuts: Box::new([Shortcut::NONE; SHORTCUTS]),
            limit: (cache.capacity / (2 * task.settings.threads)).clamp(1, MOST_HELD),
        };
        Self { task, kernel: Kernel::new(task, cache.builder.model()), held }
    }

    /// Lets go of the bricks that it has used.
    pub fn release(&mut self) {
        self.held.release();
    }

    /// Points the kernel at the windows of the groups from `first` on, until too many bricks are held. It returns
    /// the group at which it stopped.
    #[inline(always)]
    fn address<S: Simd>(&mut self, simd: S, batch: &Batch, first: usize) -> Result<usize> {
        let layout = &self.held.cache.builder.model().layout;
        for group in first..batch.groups().min(GROUPS) {
            let inside = batch.inside[group];
            if self.held.is_full() {
                return Ok(group);
            }
            if inside == 0 {
                continue;
            }
            let Addresses { mut ids, offsets } = Addresses::new(simd, layout, batch, group);
            if inside != u16::MAX {
                // Samples outside borrow the brick of one inside.
                let borrowed = i32x16::splat(simd, ids[inside.trailing_zeros() as usize]);
                ids = mask32x16::from_bitmask(simd, inside.into()).select(ids, borrowed);
            }
            if ids.simd_eq(ids[0]).all_true() {
                self.kernel.point(group, self.held.find(ids[0] as u32)?, offsets);
                continue;
            }
            let ids = ids.to_array();
            let mut bricks = [std::ptr::null(); LANES];
            for lane in 0..LANES {
                bricks[lane] = self.held.find(ids[lane] as u32)?;
            }
            self.kernel.point_each(group, bricks, offsets);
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
