//! Bounded queues in front of the threads that decode and compute.

use crate::base::{Error, ErrorKind};
use crate::service::http::problem::{Answer, Problem};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// Each kind of work has threads of its own, so that none waits behind another kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lane {
    /// Slices and samples of resident volumes.
    Quick,
    /// The same, when the volume has to be read first; and the decoding of uploads.
    Reading,
    /// Resampling, and whatever else is large.
    Long,
}

impl Lane {
    pub const ALL: [Self; 3] = [Self::Quick, Self::Reading, Self::Long];

    pub fn name(self) -> &'static str {
        ["quick", "reading", "long"][self as usize]
    }
}

pub(crate) struct Queue([Line; 3]);

struct Line {
    threads: Arc<Semaphore>,
    seats: Semaphore,
    /// How many there are of each.
    size: [usize; 2],
}

/// Tells work that its client has left.
#[derive(Clone, Default)]
pub(crate) struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn flow(&self) -> ControlFlow<()> {
        if self.0.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn check(&self) -> crate::base::Result<()> {
        self.flow().continue_value().ok_or_else(|| Error::new(ErrorKind::Cancelled, "the client has left"))
    }
}

/// Lives in a request's future, which is dropped with its connection.
struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.0.store(true, Ordering::Relaxed);
    }
}

impl Queue {
    pub fn new(threads: usize) -> Self {
        // A job uses every core, but not while its picture is being encoded.
        Self([[(threads + 1).min(16), 64], [1, 64], [2, 16]].map(|size| Line {
            threads: Arc::new(Semaphore::new(size[0])),
            seats: Semaphore::new(size[1]),
            size,
        }))
    }

    /// The jobs that run, and those that wait.
    pub fn load(&self, lane: Lane) -> [usize; 2] {
        let Line { threads, seats, size } = &self.0[lane as usize];
        [size[0] - threads.available_permits(), size[1] - seats.available_permits()]
    }

    /// Waits for a thread, or refuses at once if too many are waiting.
    pub async fn enter(&self, lane: Lane) -> Answer<Worker> {
        let _seat = self.0[lane as usize].seats.try_acquire().map_err(|_| Problem::busy("its queue is full"))?;
        self.wait(lane).await
    }

    /// Waits for a thread, for callers whose number is bounded in another way.
    pub async fn wait(&self, lane: Lane) -> Answer<Worker> {
        let place = self.0[lane as usize].threads.clone().acquire_owned().await.map_err(Problem::internal)?;
        Ok(Worker { lane, place })
    }
}

/// The right to one of a lane's threads.
pub(crate) struct Worker {
    lane: Lane,
    place: OwnedSemaphorePermit,
}

impl Worker {
    pub async fn run<T: Send + 'static>(self, work: impl FnOnce(&Cancel) -> Answer<T> + Send + 'static) -> Answer<T> {
        let (Self { lane, place }, guard) = (self, CancelOnDrop(Cancel::default()));
        let cancel = guard.0.clone();
        blocking(move || {
            let _place = place;
            if lane == Lane::Long { in_background(|| work(&cancel)) } else { work(&cancel) }
        })
        .await
    }
}

/// Runs `work` off the async threads. By itself this is for short dealings with the disk.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Answer<T> + Send + 'static) -> Answer<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| Err(panicked()))
}

/// Runs `work` at a lower priority, which the threads that it starts inherit. A thread cannot take that back, so it
/// has to be a new one.
fn in_background<T: Send>(work: impl FnOnce() -> Answer<T> + Send) -> Answer<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, || {
            #[cfg(target_os = "linux")]
            // SAFETY: it takes no pointer. On Linux, unlike elsewhere, it affects this thread alone.
            let _ = unsafe { libc::nice(10) };
            work()
        });
        thread?.join().unwrap_or_else(|_| Err(panicked()))
    })
}

fn panicked() -> Problem {
    Problem::internal("the work failed through a fault in Osculate; the server's standard error has the cause")
}
