//! Aligned plans: tiles go through the passes and straight to the output.

use super::tiler::Part;
use super::{Tiler, bands};
use crate::backend::Task;
use crate::backend::simd::{Bypass, LANES, scratch};
use crate::backend::sink::Sink;
use crate::backend::source::Source;
use crate::base::Result;
use crate::image::{DType, Scalar};
use crate::plan::{AlignedAxis, Passes, Room, Tiling};
use std::ops::Range;

/// Floats of scratch that suit the second cache, and the most that a thread takes to save work on halos.
const SNUG: usize = 1 << 18;
const ROOMY: usize = 1 << 21;

/// The last stage's few input rows should stay in the first cache.
const WIDEST: usize = 1024;

/// Vectors of finished rows that wait in the first cache to be encoded.
const FINISHED: usize = 256;

pub(super) fn run(
    task: Task,
    aligned: &[AlignedAxis; 3],
    passes: &Passes,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let Task { settings, sink, .. } = task;
    fill_outside(task, aligned, progress)?;
    let most = ROOMY.min(settings.memory as usize / 4 / settings.threads);
    let (snug, threads) = (SNUG.min(most), settings.threads);
    let room = Room { snug, most, outputs: 1 << 23, width: WIDEST, threads, in_parts: true };
    let size = aligned.each_ref().map(|axis| axis.inside.len());
    let tiling = Tiling::new(size, passes.tile(size, room));
    let last = passes.last_axis();
    // The commonest types are stored by the last stage itself. Only a float can take a hole that way.
    let store = match sink.encoding.dtype {
        _ if !sink.is_plain() || !passes.axes[last].stages.last().is_some_and(bands::is_short) => None,
        DType::F32 => Some(store::<f32> as Store),
        _ if task.definition.has_holes() => None,
        DType::U8 => Some(store::<u8> as Store),
        DType::U16 => Some(store::<u16> as Store),
        DType::I16 => Some(store::<i16> as Store),
        _ => None,
    };

    task.for_each(tiling.count(), progress, Tiler::default, |tiler, layer, index| {
        let source = Source::new(task.definition, layer, aligned.each_ref().map(|axis| axis.source));
        let ([xs, ys, zs], mut finished) = (tiling.tile(index), std::mem::take(&mut tiler.finished));
        let bypass = (sink.outgrows_caches() && xs.len() >= 16 * LANES).then(Bypass::new);
        // Planes that do not mix are tiles of their own.
        let depth = if last == 2 { zs.len() } else { 1 };
        for z in zs.clone().step_by(depth) {
            let mut tile = tiler.start(settings.simd.level, &source, passes, [xs.clone(), ys.clone(), z..z + depth]);
            let (pitch, at_once, in_a_part) = (tile.pitch, FINISHED.div_ceil(tile.pitch), tile.rows_in_a_part());
            let (outer, inner) = if last == 2 { (ys.clone(), zs.clone()) } else { (0..1, ys.clone()) };
            for outer in chunks(outer, in_a_part) {
                let part = tile.part(outer.clone());
                for (rows, y) in
                    chunks(inner.clone(), at_once).flat_map(|rows| outer.clone().map(move |y| (rows.clone(), y)))
                {
                    let place = |row: usize| {
                        let at = if last == 2 { [xs.start, y, row] } else { [xs.start, row, z] };
                        [0, 1, 2].map(|axis| at[axis] + aligned[axis].inside.start)
                    };
                    if let Some(store) = store.filter(|_| xs.len() >= LANES) {
                        rows.for_each(|row| {
                            store(&part, [y, row], sink, (layer, place(row), xs.len()), bypass.as_ref())
                        });
                        continue;
                    }
                    let data = scratch(&mut finished, at_once * pitch);
                    part.finish(y, rows.clone(), data);
                    for (row, values) in rows.zip(bytemuck::cast_slice(data).chunks(pitch * LANES)) {
                        sink.write(layer, &[(place(row), xs.len())], values);
                    }
                }
            }
        }
        tiler.finished = finished;
        Ok(())
    })
}

type Store = fn(&Part, [usize; 2], &Sink, (usize, [usize; 3], usize), Option<&Bypass>);

/// Finishes one row of a part straight into a run of the output.
fn store<T: Scalar>(
    part: &Part,
    [y, row]: [usize; 2],
    sink: &Sink,
    (layer, at, len): (usize, [usize; 3], usize),
    bypass: Option<&Bypass>,
) {
    sink.lend::<T>(layer, at, len, |out| part.store(y, row, out, bypass));
}

fn chunks(range: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(len).map(move |first| first..range.end.min(first.saturating_add(len)))
}

/// Fills the voxels that lie outside the image.
pub(in crate::backend) fn fill_outside(
    task: Task,
    [xs, ys, zs]: &[AlignedAxis; 3],
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let size = task.plan.size;
    if [xs, ys, zs].map(|axis| axis.inside.len()) == size {
        return Ok(());
    }
    task.for_each(
        size[2],
        &mut |_| progress(0.0),
        || (),
        |(), layer, z| {
            for y in 0..size[1] {
                let crosses = ys.inside.contains(&y) && zs.inside.contains(&z);
                task.sink.fill_around(layer, [y, z], if crosses { xs.inside.clone() } else { 0..0 });
            }
            Ok(())
        },
    )
}
