//! When work may start: it waits in the `queue` for a thread, and there for its share of the memory `budget`.

pub(super) mod budget;
pub(super) mod queue;
