//! Runs numbered pieces of work on several threads.
//!
//! Threads are started for each job rather than kept in a pool. That costs 0.1 ms or so, and in return a
//! forked child has no dead pool to wait on, and a short job never queues behind a long one.

use crate::base::Result;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::Scope;
use std::time::{Duration, Instant};

/// How long the calling thread waits for the others before it sleeps. Waking a core is slow beside a short job.
const STAYING_AWAKE: Duration = Duration::from_micros(500);

/// The number of threads to use when the caller asked for `wanted`: all cores by default.
pub(crate) fn threads(wanted: Option<usize>) -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    wanted.unwrap_or_else(|| *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))).max(1)
}

/// Locks a mutex whose contents stay valid if a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls `work` for each of `0..count`, and stops at the first error.
///
/// Each thread has a state of its own from `start`. The calling thread takes part, and it alone calls `tick`, with
/// the number of pieces handed out so far: Python can only see Ctrl-C from there.
pub(crate) fn for_each_with<S>(
    threads: usize,
    count: usize,
    tick: &mut dyn FnMut(usize) -> Result<()>,
    start: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, usize) -> Result<()> + Sync,
) -> Result<()> {
    // The first piece is the caller's, so that `tick` is heard however quick the others are.
    let next = AtomicUsize::new(1);
    let failure = Mutex::new(None);
    let run = |first: usize, tick: &mut dyn FnMut(usize) -> Result<()>| {
        let mut state = None;
        let mut index = first;
        while index < count {
            if let Err(error) = tick(index).and_then(|()| work(state.get_or_insert_with(&start), index)) {
                next.store(count, Ordering::Relaxed);
                lock(&failure).get_or_insert(error);
            }
            index = next.fetch_add(1, Ordering::Relaxed);
        }
    };
    let working = AtomicUsize::new(0);
    let helper = || {
        working.fetch_add(1, Ordering::Relaxed);
        run(next.fetch_add(1, Ordering::Relaxed), &mut |_| Ok(()));
        working.fetch_sub(1, Ordering::Relaxed);
    };
    std::thread::scope(|scope| {
        spawn_tree(scope, threads.min(count).saturating_sub(1), &helper);
        run(0, tick);
        let finished = Instant::now();
        while working.load(Ordering::Relaxed) > 0 && finished.elapsed() < STAYING_AWAKE {
            std::thread::yield_now();
        }
    });
    lock(&failure).take().map_or(Ok(()), Err)
}

/// Starts `count` threads, each of which starts half of the rest, so that many cores are soon at work.
fn spawn_tree<'scope>(scope: &'scope Scope<'scope, '_>, mut count: usize, run: &'scope (dyn Fn() + Sync)) {
    while count > 0 {
        let delegated = (count - 1) / 2;
        let parent = placement::core();
        // If the system has no thread to give, those already running do the work.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            placement::leave(parent);
            spawn_tree(scope, delegated, run);
            run();
        });
        placement::make_way();
        count -= delegated + 1;
    }
}

/// Linux often queues a new thread behind its parent, even beside an idle core, and takes milliseconds to move it. That
/// is as long as a slice takes. So the parent lets it run at once, and it moves by itself.
#[cfg(target_os = "linux")]
mod placement {
    pub use std::thread::yield_now as make_way;

    pub fn core() -> Option<usize> {
        // SAFETY: it has no arguments and no effects.
        usize::try_from(unsafe { libc::sched_getcpu() }).ok()
    }

    /// Moves this thread off a core, if it is there. It stays free to come back.
    pub fn leave(busy: Option<usize>) {
        let size = size_of::<libc::cpu_set_t>();
        let Some(busy) = busy.filter(|&busy| core() == Some(busy) && busy < 8 * size) else { return };
        // SAFETY: a set is plain bits, `busy` is one of them, and the calls touch no more than its size. If there is
        // no other core, the system refuses the empty set and nothing changes.
        unsafe {
            let mut allowed: libc::cpu_set_t = std::mem::zeroed();
            if libc::sched_getaffinity(0, size, &mut allowed) == 0 {
                let mut others = allowed;
                libc::CPU_CLR(busy, &mut others);
                libc::sched_setaffinity(0, size, &others);
                libc::sched_setaffinity(0, size, &allowed);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod placement {
    pub fn make_way() {}

    pub fn core() -> Option<usize> {
        None
    }

    pub fn leave(_: Option<usize>) {}
}

/// Applies `work` to each item, and returns the results in order or the first error met.
pub(crate) fn map<T: Send, U: Send>(
    threads: usize,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    let each = |(): &mut (), index: usize| {
        let mut slot = lock(&slots[index]);
        slot.1 = slot.0.take().map(&work).transpose()?;
        Ok(())
    };
    for_each_with(threads, slots.len(), &mut |_| Ok(()), || (), each)?;
    Ok(slots.iter().filter_map(|slot| lock(slot).1.take()).collect())
}
