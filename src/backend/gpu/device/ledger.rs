//! What all volumes hold on one device, within one limit.

use super::Device;
use crate::base::parallel::lock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

/// What a volume keeps from job to job, in the order in which it is given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::backend::gpu) enum Holding {
    /// The device can build these again by itself.
    Bricks,
    Samples,
    Tables,
}

pub(in crate::backend::gpu) struct Ledger {
    pub limit: usize,
    held: Arc<AtomicUsize>,
    /// The one that was used longest ago comes first.
    kept: Mutex<Vec<(Holding, Weak<dyn Evict>)>>,
}

/// Bytes that count against the limit until this is dropped.
pub(in crate::backend::gpu) struct Lease {
    held: Arc<AtomicUsize>,
    pub bytes: usize,
}

impl Ledger {
    pub fn new(limit: usize) -> Self {
        Self { limit, held: Arc::default(), kept: Mutex::default() }
    }

    pub fn held(&self) -> usize {
        self.held.load(Ordering::Relaxed)
    }

    /// Counts some bytes, and makes room for them by evicting what is no dearer than `holding` and is not in use.
    /// Where that is not enough, the ledger is overdrawn.
    pub fn lease(&self, bytes: usize, holding: Holding) -> Lease {
        self.held.fetch_add(bytes, Ordering::Relaxed);
        self.evict(holding, || self.is_overdrawn_without(0));
        Lease { held: self.held.clone(), bytes }
    }

    /// Whether it would be past its limit even without so many bytes.
    pub fn is_overdrawn_without(&self, bytes: usize) -> bool {
        self.held() > self.limit.saturating_add(bytes)
    }

    /// Evicts holdings up to `dearest`, for as long as that is `needed`.
    pub fn evict(&self, dearest: Holding, needed: impl Fn() -> bool) {
        let mut candidates = lock(&self.kept).clone();
        candidates.retain(|(holding, _)| *holding <= dearest);
        candidates.sort_by_key(|(holding, _)| *holding);
        candidates.iter().take_while(|_| needed()).filter_map(|(_, kept)| kept.upgrade()).for_each(|kept| kept.evict());
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.held.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// Something that a spline keeps on a device between jobs, until another volume needs the room. Clones share it.
pub(in crate::backend::gpu) struct Kept<T>(Arc<Mutex<Residence<T>>>);

pub(in crate::backend::gpu) struct Residence<T> {
    pub value: Option<T>,
    device: Option<Arc<Device>>,
}

trait Evict: Send + Sync {
    fn evict(&self);
}

impl<T: Send + 'static> Kept<T> {
    /// It is empty if it was made on another device, or if a panic left it half-changed.
    pub fn lock(&self, device: &Arc<Device>, holding: Holding) -> MutexGuard<'_, Residence<T>> {
        let mut residence = lock(&self.0);
        if self.0.is_poisoned() || !residence.device.as_ref().is_some_and(|own| Arc::ptr_eq(own, device)) {
            *residence = Residence { value: None, device: Some(device.clone()) };
            self.0.clear_poison();
        }
        let this: Weak<dyn Evict> = Arc::downgrade(&self.0) as Weak<Mutex<Residence<T>>>;
        let mut kept = lock(&device.ledger.kept);
        kept.retain(|(_, other)| other.strong_count() > 0 && !other.ptr_eq(&this));
        kept.push((holding, this));
        residence
    }

    /// Looks at the value, unless there is none or it is in use.
    #[cfg(feature = "service")]
    pub fn peek<R>(&self, look: impl FnOnce(&T) -> R) -> Option<R> {
        self.0.try_lock().ok()?.value.as_ref().map(look)
    }
}

impl<T> Default for Kept<T> {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Residence { value: None, device: None })))
    }
}

impl<T> Clone for Kept<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Send> Evict for Mutex<Residence<T>> {
    fn evict(&self) {
        if let Ok(mut residence) = self.try_lock() {
            residence.clear();
        }
    }
}

impl<T> Residence<T> {
    fn clear(&mut self) {
        match &self.device {
            // In a forked child the driver's threads are gone, and freeing a buffer would wait for them.
            Some(device) if device.is_forked() => std::mem::forget((self.value.take(), self.device.take())),
            Some(device) if self.value.is_some() => {
                let _turn = device.turn();
                self.value = None;
            }
            _ => {}
        }
    }
}

impl<T> Drop for Residence<T> {
    fn drop(&mut self) {
        self.clear();
    }
}
