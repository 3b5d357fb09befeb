//! `nearest` and `label`, which copy samples and so need no bricks. The twin of `shaders/scattered/exact.wgsl`.

mod gather;
mod pick;

pub(super) use gather::gather;
pub(super) use pick::pick;
