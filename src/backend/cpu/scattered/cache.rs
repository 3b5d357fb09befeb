//! Bricks that are kept on the host, within a budget. The clock algorithm picks those to evict.

use crate::backend::bricks::{Builder, Workspace};
use crate::backend::simd::CACHE_LINE;
use crate::base::memory::HUGE_PAGE;
use crate::base::parallel::lock;
use crate::base::{Result, memory};
use bytes::{Bytes, BytesMut};
use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// Bricks are cut from arenas, which the system can back with huge pages. Arenas double between these many bytes.
const SMALLEST_ARENA: usize = 4 * HUGE_PAGE;
const LARGEST_ARENA: usize = 32 << 20;

/// Whoever first asks for a brick's values builds them, outside the cache's lock.
pub(super) struct Brick {
    blank: Mutex<Option<BytesMut>>,
    built: OnceLock<BytesMut>,
}

pub(in crate::backend) struct Cache {
    pub builder: Builder,
    /// In bricks. Bricks that threads are using are never evicted, so a tiny budget may be passed.
    pub capacity: usize,
    brick_bytes: usize,
    shelf: Mutex<Shelf>,
    was_asked: AtomicBool,
    nanoseconds: AtomicU64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    layer: usize,
    id: u32,
}

struct Shelved {
    brick: Arc<Brick>,
    /// Whether it was asked for since the clock's hand last passed it.
    referenced: bool,
}

#[derive(Default)]
struct Shelf {
    bricks: HashMap<Key, Shelved>,
    clock: VecDeque<Key>,
    /// The room that is left of the newest arena.
    arena: BytesMut,
}

impl Cache {
    /// A cache of at most `memory` bytes.
    pub fn new(builder: Builder, memory: u64) -> Self {
        let bricks = memory as usize / (size_of::<f32>() * builder.model().layout.len);
        Self::with_capacity(builder, bricks)
    }

    pub fn with_capacity(builder: Builder, bricks: usize) -> Self {
        let model = builder.model();
        let image = &model.definition.image;
        Self {
            capacity: bricks.clamp(1, model.layout.count() * image.channels() * image.frames()),
            brick_bytes: size_of::<f32>() * model.layout.len,
            builder,
            shelf: Mutex::default(),
            was_asked: AtomicBool::new(false),
            nanoseconds: AtomicU64::new(0),
        }
    }

    /// Whether it is empty, and this is asked for the first time.
    pub fn is_new(&self) -> bool {
        !self.was_asked.swap(true, Ordering::Relaxed) && lock(&self.shelf).bricks.is_empty()
    }

    /// The time that all threads together have spent on building.
    pub fn time_spent(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Ordering::Relaxed))
    }

    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        (lock(&self.shelf).bricks.len() * self.brick_bytes) as u64
    }

    /// A brick, built if need be.
    pub(super) fn get(&self, workspace: &mut Workspace, layer: usize, id: u32) -> Result<Arc<Brick>> {
        let brick = lock(&self.shelf).find(Key { layer, id }, self.capacity, self.brick_bytes)?;
        brick.built.get_or_init(|| {
            let started = Instant::now();
            let mut bytes = lock(&brick.blank).take().expect("a brick is built once");
            // New room is cleared only now: outside the lock, and into the cache of the thread that fills it.
            bytes.resize(self.brick_bytes, 0);
            self.builder.build(workspace, layer, id as usize, bytemuck::cast_slice_mut(&mut bytes));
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
    fn find(&mut self, key: Key, capacity: usize, bytes: usize) -> Result<Arc<Brick>> {
        if let Some(shelved) = self.bricks.get_mut(&key) {
            shelved.referenced = true;
            return Ok(shelved.brick.clone());
        }
        let reused = if self.bricks.len() >= capacity { self.evict() } else { None };
        let blank = reused.map_or_else(|| self.allocate(capacity, bytes), Ok)?;
        let brick = Arc::new(Brick { blank: Mutex::new(Some(blank)), built: OnceLock::new() });
        self.bricks.insert(key, Shelved { brick: brick.clone(), referenced: false });
        self.clock.push_back(key);
        Ok(brick)
    }

    /// Frees a brick that is not in use and has not been asked for lately.
    fn evict(&mut self) -> Option<BytesMut> {
        for _ in 0..2 * self.clock.len() {
            let key = self.clock.pop_front()?;
            let shelved = self.bricks.get_mut(&key)?;
            if !std::mem::take(&mut shelved.referenced) && Arc::strong_count(&shelved.brick) == 1 {
                return Arc::into_inner(self.bricks.remove(&key)?.brick)?.built.into_inner();
            }
            self.clock.push_back(key);
        }
        None
    }

    fn allocate(&mut self, capacity: usize, bytes: usize) -> Result<BytesMut> {
        if self.arena.capacity() < bytes {
            let wanted = (self.bricks.len() * bytes).clamp(SMALLEST_ARENA, LARGEST_ARENA) / bytes;
            let len = wanted.min(capacity.saturating_sub(self.bricks.len())).max(1) * bytes;
            let alignment = if len >= 2 * HUGE_PAGE { HUGE_PAGE } else { CACHE_LINE };
            let mut arena = BytesMut::from(Bytes::from(memory::reserved(len + alignment)?));
            self.arena = arena.split_off(arena.as_ptr().align_offset(alignment));
            drop(self.arena.split_off(len));
        }
        let rest = self.arena.split_off(bytes);
        Ok(std::mem::replace(&mut self.arena, rest))
    }
}
