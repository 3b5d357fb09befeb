//! The threads of one call.

use crate::base::parallel::{for_each_with, lock};
use crate::base::{Error, ErrorKind, Result};
use std::ops::ControlFlow;
use std::sync::Mutex;

/// Multiply-adds, roughly, in a thread's share of the work at one time. A job of no more starts no thread.
const SHARE: usize = 1 << 17;

pub(super) struct Team<'a> {
    pub threads: usize,
    /// Says whether to go on.
    pub proceed: &'a mut dyn FnMut() -> ControlFlow<()>,
}

impl Team<'_> {
    /// Calls `work` on parts of `data`, with the number of the first item in each. An item is `item_len` elements, and
    /// takes about `item_cost` multiply-adds. Each thread has a state of its own from `start`.
    pub fn share<T: Send, S>(
        &mut self,
        data: &mut [T],
        item_len: usize,
        item_cost: usize,
        start: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, usize, &mut [T]) + Sync,
    ) -> Result<()> {
        let items = SHARE.div_ceil(item_cost);
        let parts = Vec::from_iter(data.chunks_mut(items * item_len).map(Mutex::new));
        let tick = &mut |_| match (self.proceed)() {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::new(ErrorKind::Cancelled, "the job was stopped")),
        };
        for_each_with(self.threads, parts.len(), tick, start, |state, index| {
            work(state, index * items, &mut lock(&parts[index]));
            Ok(())
        })
    }
}
