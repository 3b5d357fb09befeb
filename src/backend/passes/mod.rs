//! Carries out [`Passes`](crate::plan::Passes) on the host, a tile at a time. The CPU's separable kernel is this, and
//! so is the general way to build a brick.

mod bands;
pub(super) mod derivatives;
mod direct;
pub(super) mod limiter;
mod lines;
mod rounds;
mod tiler;

pub(super) use direct::is_short;
pub(super) use lines::{Inputs, Outputs};
pub(super) use rounds::Rounds;
pub(super) use tiler::{Planes, Tile, TilePart, Tiler};
