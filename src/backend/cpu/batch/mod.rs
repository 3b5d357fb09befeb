//! Output voxels at scattered positions, a few hundred at a time.

mod cells;
mod field;
mod locate;
mod places;
mod sweep;

pub(super) use cells::{CORNERS, Cells, Corners};
pub(super) use locate::Batch;
pub(super) use places::{BATCH, GROUPS};
pub(super) use sweep::{Reads, Sampler, sweep};
