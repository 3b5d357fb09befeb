//! The memory budget: which volumes and bricks stay, and when a job may start.
//!
//! A job takes a [`Lease`] on all that it may come to use. Room is made by dropping what is idle, the longest idle
//! first. If that is not enough, the job waits for others of its [`Pace`]; when there are none, it runs regardless.

use super::queue::Cancel;
use crate::backend::Backend;
use crate::base::Result;
use crate::base::parallel::lock;
use crate::front::Spline;
use crate::image::Image;
use crate::service::volumes::store::Id;
use crate::spline::{Edge, Method};
use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Short jobs never wait for long ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pace {
    Short,
    Long,
}

/// What tells one volume's splines apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    pub method: Method,
    pub edge: Edge,
    pub backend: Backend,
    pub frame: Option<usize>,
}

/// Something that can be dropped and made again. It is in use while a clone of `value` exists.
struct Kept<T> {
    value: Arc<T>,
    /// The most that it can take.
    bytes: u64,
    used: Instant,
}

impl<T> Kept<T> {
    fn new(value: T, bytes: u64) -> Self {
        Self { value: Arc::new(value), bytes, used: Instant::now() }
    }

    fn take(&mut self) -> Arc<T> {
        self.used = Instant::now();
        self.value.clone()
    }

    fn is_idle(&self) -> bool {
        Arc::strong_count(&self.value) == 1
    }
}

#[derive(Default)]
struct Ledger {
    volumes: HashMap<Id, Kept<Image>>,
    splines: HashMap<(Id, Variant), Kept<Spline>>,
    /// By pace: jobs under way, the bytes of all leases, and the part of those that is replies being sent.
    running: [usize; 2],
    leased: [u64; 2],
    sending: [u64; 2],
    loads: u64,
    evictions: u64,
}

pub(crate) struct Budget {
    pub total: u64,
    ledger: Mutex<Ledger>,
    released: Condvar,
    /// Jobs of a pace are let in one by one, so that small ones cannot keep a large one out for ever.
    turnstiles: [Mutex<()>; 2],
}

pub(crate) struct Usage {
    pub bytes: u64,
    pub volumes: u64,
    pub loads: u64,
    pub evictions: u64,
}

/// A spline's tables and the like, which are not among its bricks. This also bounds the number of idle splines.
const SPLINE_OVERHEAD: u64 = 1 << 18;

impl Ledger {
    fn bytes(&self) -> u64 {
        let bricks = |kept: &Kept<Spline>| if kept.is_idle() { kept.value.kept_bytes() } else { kept.bytes };
        self.volumes.values().map(|kept| kept.bytes).sum::<u64>()
            + self.splines.values().map(|kept| bricks(kept) + SPLINE_OVERHEAD).sum::<u64>()
            + self.leased.iter().sum::<u64>()
    }

    /// Takes out what has been idle longest, for the caller to drop. Bricks go before their volume.
    fn evict(&mut self) -> Option<Box<dyn Send>> {
        let spline = self.splines.iter().filter(|(_, kept)| kept.is_idle()).min_by_key(|(_, kept)| kept.used);
        let bare = |id: &Id| !self.splines.keys().any(|key| key.0 == *id);
        let volume =
            self.volumes.iter().filter(|(id, kept)| kept.is_idle() && bare(id)).min_by_key(|(_, kept)| kept.used);
        match (spline.map(|(key, kept)| (*key, kept.used)), volume.map(|(id, kept)| (*id, kept.used))) {
            (spline, Some((id, used))) if spline.is_none_or(|spline| used < spline.1) => {
                self.evictions += 1;
                Some(Box::new(self.volumes.remove(&id)))
            }
            (spline, _) => Some(Box::new(self.splines.remove(&spline?.0))),
        }
    }
}

impl Budget {
    pub fn new(total: u64) -> Self {
        Self { total, ledger: Mutex::default(), released: Condvar::new(), turnstiles: Default::default() }
    }

    pub fn usage(&self) -> Usage {
        let ledger = lock(&self.ledger);
        let Ledger { loads, evictions, .. } = *ledger;
        Usage { bytes: ledger.bytes(), volumes: ledger.volumes.len() as u64, loads, evictions }
    }

    pub fn volume(&self, id: Id) -> Option<Arc<Image>> {
        lock(&self.ledger).volumes.get_mut(&id).map(Kept::take)
    }

    /// Takes in a volume that was read under a lease.
    pub fn keep(&self, id: Id, image: Image) -> Arc<Image> {
        let (mut ledger, bytes) = (lock(&self.ledger), image.samples().as_bytes().len() as u64);
        ledger.loads += 1;
        ledger.volumes.entry(id).or_insert_with(|| Kept::new(image, bytes)).take()
    }

    /// The spline that keeps its bricks for later jobs. `make` also gives the most bytes that those may take.
    pub fn spline(&self, key: (Id, Variant), make: impl FnOnce() -> Result<(Spline, u64)>) -> Result<Arc<Spline>> {
        let mut ledger = lock(&self.ledger);
        if let Some(kept) = ledger.splines.get_mut(&key) {
            return Ok(kept.take());
        }
        let (spline, bytes) = make()?;
        Ok(ledger.splines.entry(key).or_insert(Kept::new(spline, bytes)).take())
    }

    /// Drops a volume that has been deleted.
    pub fn forget(&self, id: Id) {
        let mut ledger = lock(&self.ledger);
        let gone = (ledger.volumes.remove(&id), Vec::from_iter(ledger.splines.extract_if(|key, _| key.0 == id)));
        drop(ledger);
        if gone.0.is_some() {
            free(gone);
        }
    }

    /// Waits to be the next job of this pace. What a job holds cannot be dropped, so it should hold nothing till then.
    pub fn turn(self: &Arc<Self>, pace: Pace) -> Turn<'_> {
        Turn { budget: self, pace, _first: lock(&self.turnstiles[pace as usize]) }
    }
}

/// Drops something large, and hands its pages back: glibc would keep them for the thread that first asked.
fn free<T>(garbage: T) {
    drop(garbage);
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and touches only memory that is free.
    let _ = unsafe { libc::malloc_trim(0) };
}

pub(crate) struct Turn<'a> {
    budget: &'a Arc<Budget>,
    pace: Pace,
    _first: MutexGuard<'a, ()>,
}

impl Turn<'_> {
    /// Makes room for `bytes`, beside the volumes and splines in use.
    pub fn lease(self, bytes: u64, cancel: &Cancel) -> Result<Lease> {
        let (budget, pace) = (self.budget, self.pace as usize);
        let mut ledger = lock(&budget.ledger);
        while ledger.bytes().saturating_add(bytes) > budget.total {
            if let Some(garbage) = ledger.evict() {
                drop(ledger);
                free(garbage);
                ledger = lock(&budget.ledger);
            } else if ledger.running[pace] == 0 && ledger.sending[pace] <= budget.total / 8 {
                break;
            } else {
                cancel.check()?;
                let woken = budget.released.wait_timeout(ledger, Duration::from_millis(50));
                ledger = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
        ledger.running[pace] += 1;
        ledger.leased[pace] += bytes;
        Ok(Lease { budget: budget.clone(), pace, bytes, sending: false })
    }
}

/// A job's share of the budget.
pub(crate) struct Lease {
    budget: Arc<Budget>,
    pace: usize,
    bytes: u64,
    sending: bool,
}

impl Lease {
    /// Ends the job, and keeps only its reply on the books, until that has been sent.
    pub fn send(self, reply: impl AsRef<[u8]> + Send + 'static) -> bytes::Bytes {
        struct Reply<Body> {
            bytes: Body,
            _lease: Lease,
        }
        impl<Body: AsRef<[u8]>> AsRef<[u8]> for Reply<Body> {
            fn as_ref(&self) -> &[u8] {
                self.bytes.as_ref()
            }
        }
        let (mut ledger, bytes) = (lock(&self.budget.ledger), reply.as_ref().len() as u64);
        ledger.leased[self.pace] += bytes;
        ledger.sending[self.pace] += bytes;
        drop(ledger);
        let lease = Self { budget: self.budget.clone(), pace: self.pace, bytes, sending: true };
        bytes::Bytes::from_owner(Reply { bytes: reply, _lease: lease })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut ledger = lock(&self.budget.ledger);
        ledger.leased[self.pace] -= self.bytes;
        if self.sending {
            ledger.sending[self.pace] -= self.bytes;
        } else {
            ledger.running[self.pace] -= 1;
        }
        self.budget.released.notify_all();
    }
}
