//! Bricks in the order that is quickest to build.

use crate::spline::Layout;

/// Bricks in a stack, at the most, so that a job is quick to stop.
const TALLEST: usize = 8;

/// Stacks for each thread, at the least, so that all threads end together.
const STACKS_A_THREAD: usize = 16;

/// Sorts the ids of bricks into stacks along z, in which a brick starts from the planes that it shares with the one
/// before. Stacks that follow each other are neighbours, and share the samples that are in the last cache.
pub(super) fn stacks<'a>(layout: &Layout, ids: &'a mut [u32], threads: usize) -> Vec<&'a [u32]> {
    let height = (ids.len() / (STACKS_A_THREAD * threads)).clamp(1, TALLEST);
    let in_a_layer = (layout.counts[0] * layout.counts[1]) as u32;
    let stack_of = |id: u32| (id / in_a_layer / height as u32, id % in_a_layer);
    ids.sort_by_cached_key(|&id| (stack_of(id), id));
    ids.chunk_by(|&a, &b| stack_of(a) == stack_of(b)).collect()
}
