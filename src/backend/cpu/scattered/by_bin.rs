//! Long lists of points, sorted into one bin for each brick, so that a brick is built and read only once.

use super::cache::Cache;
use super::sampler::{Addresses, BrickSampler};
use super::stacks::stacks;
use crate::backend::Task;
use crate::backend::cpu::batch::{BATCH, Batch, Sampler};
use crate::backend::simd::LANES;
use crate::base::{Result, parallel};
use crate::spline::{Layout, Model};
use fearless_simd::{dispatch, prelude::*};
use std::ops::Range;

/// Points that are sorted at once, at the least and at the most. Between those, as many are as the budget has room for.
const FEWEST_SORTED: u64 = 1 << 16;
const MOST_SORTED: u64 = 1 << 30;

/// For its bin, and for its place in the order.
const BYTES_A_POINT: u64 = 8;

/// Points whose bins a thread finds at once.
const BINNED_AT_ONCE: usize = 1 << 14;

/// The least and the most points that are handed to a thread at once. Between those, no stack of bins is split.
const SMALLEST_SHARE: usize = 64;
const LARGEST_SHARE: usize = 1 << 15;

/// Points of a list, in the order of their bins.
struct Sorted {
    /// Their indexes, counted from the first that was sorted.
    order: Vec<u32>,
    /// Parts of that for the threads.
    shares: Vec<Range<usize>>,
}

pub(super) fn run(task: Task, cache: &Cache, progress: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
    let model = cache.builder.model();
    let count = task.plan.size[0];
    let at_once = (task.settings.memory / BYTES_A_POINT).clamp(FEWEST_SORTED, MOST_SORTED) as usize;
    for first in (0..count).step_by(at_once) {
        let points = first..count.min(first + at_once);
        let Sorted { order, shares } =
            Sorted::new(&bins(task, model, points.clone())?, &model.layout, task.settings.threads);
        let progress = &mut |share: f64| progress((first as f64 + share * points.len() as f64) / count as f64);
        let start = || (BrickSampler::new(task, cache), Batch::new(task.plan));
        task.for_each(shares.len(), progress, start, |(sampler, batch), layer, share| {
            // SAFETY: each point is in one share, and each share goes to one call.
            let mut writer = unsafe { task.sink.writer(layer) };
            let work = &mut |batch: &mut Batch| {
                writer.prefetch(&batch.spans);
                let values = sampler.sample(layer, 0, batch)?;
                writer.write(&batch.spans, values);
                Ok(())
            };
            for index in order[shares[share].clone()].iter().map(|&index| first + index as usize) {
                batch.push(index..index + 1, [0, 0], work)?;
            }
            let result = batch.flush(work);
            sampler.release();
            result
        })?;
    }
    Ok(())
}

/// The id of each point's brick. Those outside the image go with the nearest.
fn bins(task: Task, model: &Model, points: Range<usize>) -> Result<Vec<u32>> {
    let level = task.settings.simd.level;
    let last_bin = model.layout.count() as u32 - 1;
    let mut bins = vec![0; points.len().next_multiple_of(LANES)];
    let parts = points.clone().step_by(BINNED_AT_ONCE).zip(bins.chunks_mut(BINNED_AT_ONCE));
    parallel::map(task.settings.threads, parts, |(first, bins)| {
        let mut batches = bins.chunks_mut(BATCH);
        let work = &mut |batch: &mut Batch| -> Result<()> {
            batch.locate(level, model, &task.plan.map, 0, None, &model.all_pieces());
            let groups = batches.next().expect("there is a bin for each point").as_chunks_mut::<LANES>().0;
            dispatch!(level, simd => for (group, bins) in groups.iter_mut().enumerate() {
                Addresses::new(simd, &model.layout, batch, group).ids.cast_unsigned().min(last_bin).store_array(bins);
            });
            Ok(())
        };
        let mut batch = Batch::new(task.plan);
        batch.push(first..points.end.min(first + BINNED_AT_ONCE), [0, 0], work)?;
        batch.flush(work)
    })?;
    bins.truncate(points.len());
    Ok(bins)
}

impl Sorted {
    /// A counting sort of the points that are in `bins`.
    fn new(bins: &[u32], layout: &Layout, threads: usize) -> Self {
        let mut places = vec![0u32; layout.count()];
        bins.iter().for_each(|&bin| places[bin as usize] += 1);
        let mut used = Vec::from_iter((0..places.len() as u32).filter(|&bin| places[bin as usize] > 0));
        let mut shares = Vec::new();
        let mut shared = 0;
        let mut placed = 0;
        for stack in stacks(layout, &mut used, threads) {
            for &bin in stack {
                placed += std::mem::replace(&mut places[bin as usize], placed as u32) as usize;
            }
            while placed - shared >= SMALLEST_SHARE || (placed == bins.len() && shared < placed) {
                shared = shares.push_mut(shared..placed.min(shared + LARGEST_SHARE)).end;
            }
        }
        let mut order = vec![0; bins.len()];
        for (index, &bin) in bins.iter().enumerate() {
            let place = &mut places[bin as usize];
            order[*place as usize] = index as u32;
            *place += 1;
        }
        Self { order, shares }
    }
}
