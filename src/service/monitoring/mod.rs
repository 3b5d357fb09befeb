//! What operators see.

pub(super) mod log;
pub(super) mod metrics;
