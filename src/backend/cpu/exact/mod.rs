//! `nearest` and `label`, which copy samples and so need no bricks. The twin of `shaders/scattered/exact.wgsl`.
//!
//! A sample is only its bits here. Along the input's axes they go by [`rows`], and elsewhere are [picked](mod@pick)
//! one by one.

mod pick;
mod rows;
mod stretch;
mod vote;

pub(super) use pick::pick;
pub(super) use rows::{along_axes, by_rows};
