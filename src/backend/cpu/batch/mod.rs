//! Output voxels at scattered positions, a few hundred at a time.

mod locate;
mod places;
mod sweep;

pub(super) use locate::Batch;
pub(super) use places::{BATCH, GROUPS};
pub(super) use sweep::{Sampler, sweep};
