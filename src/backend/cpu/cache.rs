//! Bricks that are kept on the host, within a budget.

use super::{Builder, Tiler};
use crate::base::parallel::lock;
use crate::base::{Result, memory};
use bytes::{Buf, Bytes, BytesMut};
use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// Bricks are cut from slabs, which the system can back with huge pages. Slabs double up to this many bytes.
const LARGEST_SLAB: usize = 32 << 20;
const HUGE_PAGE: usize = 2 << 20;

/// Whoever first asks for a brick's values builds them, outside the cache's lock.
pub(super) struct Brick {
    blank: Mutex<Option<BytesMut>>,
    built: OnceLock<BytesMut>,
}

pub(in crate::backend) struct Cache {
    pub builder: Builder,
    /// In bricks. Bricks that threads are using are never evicted, so a tiny budget may be passed.
    pub capacity: usize,
    shelf: Mutex<Shelf>,
    nanoseconds: AtomicU64,
}

#[derive(Default)]
struct Shelf {
    /// By layer and brick, with whether the brick was asked for since the clock's hand last passed it.
    bricks: HashMap<(usize, u32), (Arc<Brick>, bool)>,
    clock: VecDeque<(usize, u32)>,
    slab: BytesMut,
}

impl Cache {
    pub fn new(builder: Builder, memory: u64) -> Self {
        let (model, image) = (builder.model(), &builder.model().definition.image);
        let all = model.layout.count() * image.channels() * image.frames();
        let capacity = (memory as usize / (4 * model.layout.len)).clamp(1, all);
        Self { builder, capacity, shelf: Mutex::default(), nanoseconds: AtomicU64::new(0) }
    }

    /// The time that all threads together have spent on building.
    pub fn time_spent(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Ordering::Relaxed))
    }

    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        (lock(&self.shelf).bricks.len() * 4 * self.builder.model().layout.len) as u64
    }

    /// A brick, built if need be.
    pub(super) fn get(&self, tiler: &mut Tiler, layer: usize, id: u32) -> Result<Arc<Brick>> {
        let brick = lock(&self.shelf).find((layer, id), self.capacity, 4 * self.builder.model().layout.len)?;
        brick.built.get_or_init(|| {
            let (started, mut bytes) = (Instant::now(), lock(&brick.blank).take().expect("a brick is built once"));
            self.builder.build(tiler, layer, id as usize, bytemuck::cast_slice_mut(&mut bytes));
            self.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
            bytes
        });
        Ok(brick)
    }
}

impl Brick {
    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(self.built.wait())
    }
}

impl Shelf {
    fn find(&mut self, key: (usize, u32), capacity: usize, bytes: usize) -> Result<Arc<Brick>> {
        if let Some((brick, wanted)) = self.bricks.get_mut(&key) {
            *wanted = true;
            return Ok(brick.clone());
        }
        let reused = if self.bricks.len() >= capacity { self.evict() } else { None };
        let blank = reused.map_or_else(|| self.allocate(capacity, bytes), Ok)?;
        let brick = Arc::new(Brick { blank: Mutex::new(Some(blank)), built: OnceLock::new() });
        self.bricks.insert(key, (brick.clone(), false));
        self.clock.push_back(key);
        Ok(brick)
    }

    /// Frees a brick that is not in use and has not been asked for lately.
    fn evict(&mut self) -> Option<BytesMut> {
        for _ in 0..2 * self.clock.len() {
            let key = self.clock.pop_front()?;
            let (brick, wanted) = self.bricks.get_mut(&key)?;
            if !std::mem::take(wanted) && Arc::strong_count(brick) == 1 {
                return Arc::into_inner(self.bricks.remove(&key)?.0)?.built.into_inner();
            }
            self.clock.push_back(key);
        }
        None
    }

    fn allocate(&mut self, capacity: usize, bytes: usize) -> Result<BytesMut> {
        if self.slab.len() < bytes {
            let wanted = (self.bricks.len() * bytes).clamp(4 * HUGE_PAGE, LARGEST_SLAB) / bytes;
            let len = wanted.min(capacity.saturating_sub(self.bricks.len())).max(1) * bytes;
            let alignment = if len >= 2 * HUGE_PAGE { HUGE_PAGE } else { 64 };
            self.slab = Bytes::from(memory::zeroed::<u8>(len + alignment)?).into();
            self.slab.advance(self.slab.as_ptr().align_offset(alignment));
            self.slab.truncate(len);
        }
        Ok(self.slab.split_to(bytes))
    }
}
