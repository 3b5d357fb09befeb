//! A list of points for a backend that takes only pictures: sorted so that neighbours share bricks, and laid out in rows.

use super::sink::Sink;
use super::{Monitor, Task};
use crate::base::Result;
use crate::image::{Grid, Samples};
use crate::plan::{Map, Plan};
use glam::DVec3;
use std::ops::Range;

const ROW: usize = 128;

/// Values, over all channels and time points, that are worked on at once.
const CHUNK: usize = 1 << 19;

/// A coordinate outside every image, for the points that fill up the last row.
const NOWHERE: f64 = -1e9;

/// Lets `run` carry out a task, in pictures if it is a list of points.
pub(super) fn in_pictures(
    task: Task,
    monitor: &mut Monitor,
    run: impl Fn(Task, &mut Monitor) -> Result<()>,
) -> Result<()> {
    let Map::Points(list) = &task.plan.map else { return run(task, monitor) };
    let image = &task.definition.image;
    let encoding = task.sink.encoding;
    let reader = list.reader();
    let at_once = (CHUNK / task.layers()).max(1).next_multiple_of(ROW);
    for first in (0..list.len()).step_by(at_once) {
        let indexes = first..list.len().min(first + at_once);
        let positions = indexes.clone().map(|index| reader.position(index)).collect();
        let (order, mut positions) = in_order(image.grid(), indexes, positions);
        let len = positions.len().next_multiple_of(ROW);
        positions.resize(len, DVec3::splat(NOWHERE));
        let map = Map::free(move |[x, y, ..]| positions[y * ROW + x]);
        let plan = Plan { order: task.plan.order, ..Plan::new([ROW, len / ROW, 1], map, task.plan.bounds) };
        let picture = Samples::build(encoding.dtype, &[len, task.layers()], |bytes| {
            let sink = Sink::new(bytes, plan.size, image.channels(), encoding, task.settings.simd.level);
            let progress = &mut |_| (monitor.progress)(first as f64 / list.len() as f64);
            run(Task { plan: &plan, sink: &sink, ..task }, &mut Monitor { progress, report: monitor.report })
        })?;
        put_back(task, &order, &picture);
    }
    Ok(())
}

/// Stores the values of the points whose indexes are in `order`.
fn put_back(task: Task, order: &[usize], picture: &Samples) {
    let channels = task.definition.image.channels();
    let size = picture.dtype().size();
    let frame_bytes = picture.as_bytes().len() / task.definition.image.frames();
    for layer in 0..task.layers() {
        // SAFETY: this is the only writer.
        let mut writer = unsafe { task.sink.writer(layer) };
        let voxels = picture.as_bytes()[layer / channels * frame_bytes..].chunks(channels * size);
        for (&index, voxel) in order.iter().zip(voxels) {
            writer.write_encoded([index, 0, 0], &voxel[layer % channels * size..][..size]);
        }
    }
}

/// Points and their positions. If they jump about, they are sorted by cell of the image, so that neighbours share bricks.
fn in_order(grid: &Grid, indexes: Range<usize>, positions: Vec<DVec3>) -> (Vec<usize>, Vec<DVec3>) {
    // Cells along each axis, at the most, and voxels along a cell, at the least.
    const CELLS: u32 = 32;
    const SMALLEST_CELL: u32 = 8;
    const WORTH_SORTING: usize = 1024;
    // Only one pair of neighbours in so many is looked at. A prime keeps out of step with the rows of a lattice.
    const PROBE_STEP: usize = 61;
    let size = grid.size().map(|size| size as u32);
    let shifts = size.map(|size| (size.next_power_of_two() / CELLS).max(SMALLEST_CELL).ilog2());
    let cell = |at: &DVec3| {
        let along = |axis: usize| (at[axis] as u32).min(size[axis] - 1) >> shifts[axis];
        ((along(2) * CELLS + along(1)) * CELLS + along(0)) as usize
    };
    let probes = positions.windows(2).step_by(PROBE_STEP);
    let jumps = probes.clone().filter(|pair| cell(&pair[0]) != cell(&pair[1])).count();
    if positions.len() < WORTH_SORTING || 2 * jumps <= probes.len() {
        return (indexes.collect(), positions);
    }
    // A counting sort.
    let mut starts = vec![0; CELLS.pow(3) as usize + 1];
    positions.iter().for_each(|position| starts[cell(position) + 1] += 1);
    (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
    let mut order = vec![0; positions.len()];
    let mut sorted = vec![DVec3::ZERO; positions.len()];
    for (index, position) in indexes.zip(positions) {
        let place = &mut starts[cell(&position)];
        order[*place] = index;
        sorted[*place] = position;
        *place += 1;
    }
    (order, sorted)
}
