//! Aligned plans: tiles go through the passes and straight to the output.

use crate::backend::Task;
use crate::backend::outside::fill_outside;
use crate::backend::passes::{self, Planes, Rounds, Tile, TilePart, Tiler};
use crate::backend::simd::{LANES, Lanes, NonTemporal, scratch};
use crate::backend::sink::{Span, Writer};
use crate::backend::source::Source;
use crate::base::Result;
use crate::image::{DType, Scalar};
use crate::plan::{AlignedAxis, Passes, Room, Tiling};
use std::cell::Cell;
use std::ops::Range;

/// Floats of scratch that suit the second cache, and the most that a thread takes to save work on halos.
const SNUG: usize = 1 << 18;
const ROOMY: usize = 1 << 21;

/// Outputs in a tile, at the most, so that a job is quick to stop.
const LARGEST_TILE: usize = 1 << 23;

/// The last stage's few input rows should stay in the first cache.
const WIDEST: usize = 1024;

/// Vectors of finished rows that wait in the first cache to be encoded.
const FINISHED: usize = 256;

/// Shorter rows share too many of their cache lines with others to gain by non-temporal stores.
const SHORTEST_NON_TEMPORAL: usize = 16 * LANES;

/// A job that reads and writes at most so many values is done before a thread could start to help.
const SMALL_JOB: usize = 1 << 17;

/// One thread's buffers.
#[derive(Default)]
struct Buffers {
    tiler: Tiler,
    finished: Vec<Lanes>,
}

pub(super) fn run(
    task: Task,
    aligned: &[AlignedAxis; 3],
    passes: &Passes,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let settings = task.settings;
    fill_outside(task, aligned, progress)?;
    let image = &task.definition.image;
    let is_small = image.samples().len().max(task.plan.voxels() * task.layers()) <= SMALL_JOB;
    let threads = if is_small { 1 } else { settings.threads };
    let most = ROOMY.min(settings.memory as usize / size_of::<f32>() / threads);
    let room = Room { snug: SNUG.min(most), most, outputs: LARGEST_TILE, width: WIDEST, threads, in_parts: true };
    let size = aligned.each_ref().map(|axis| axis.inside.len());
    let tiling = Tiling::new(size, passes.tile(size, room));
    let rounds = Rounds::of(passes);
    let kernel = Separable::new(task, aligned, rounds.as_ref().map_or(passes, |rounds| &rounds.weights));
    let work = |buffers: &mut Buffers, nodal_values: &mut Vec<Lanes>, layer: usize, index: usize| {
        let voxels = tiling.tile(index);
        let source: &dyn Planes = match &rounds {
            Some(rounds) => {
                let samples = Source::new(task.definition, layer, [0, 1, 2]);
                &rounds.nodal_tile(settings.simd.level, &samples, &voxels, &mut buffers.tiler, nodal_values)
            }
            None => &Source::new(task.definition, layer, aligned.each_ref().map(|axis| axis.source)),
        };
        // SAFETY: tiles do not overlap, and each goes to one call.
        let writer = unsafe { task.sink.writer(layer) };
        kernel.tile(buffers, source, voxels, writer);
        Ok(())
    };
    if is_small {
        // Getting new buffers would take a good part of its time, and more such jobs tend to follow.
        thread_local!(static SPARE: Cell<Buffers> = Cell::default());
        let mut buffers = SPARE.take();
        let mut nodal_values = Vec::new();
        for index in 0..tiling.count() {
            progress(index as f64 / tiling.count() as f64)?;
            (0..task.layers()).try_for_each(|layer| work(&mut buffers, &mut nodal_values, layer, index))?;
        }
        SPARE.set(buffers);
        return Ok(());
    }
    let start = || (Buffers::default(), Vec::new());
    task.for_each(tiling.count(), progress, start, |(buffers, nodal_values), layer, index| {
        work(buffers, nodal_values, layer, index)
    })
}

/// A row of a part: its y, and its place along the last axis.
#[derive(Clone, Copy)]
struct PartRow<'a> {
    part: &'a TilePart<'a>,
    y: usize,
    row: usize,
}

/// Finishes a row straight into a span of the output.
type DirectStore = fn(PartRow, &mut Writer, Span, Option<&NonTemporal>);

fn store<T: Scalar>(from: PartRow, writer: &mut Writer, span: Span, non_temporal: Option<&NonTemporal>) {
    from.part.store::<T>(from.y, from.row, writer.lend(span), non_temporal);
}

/// What is the same for all tiles of a job.
struct Separable<'a> {
    task: Task<'a>,
    passes: &'a Passes,
    /// The first output inside the image, from which tiles count.
    origin: [usize; 3],
    direct_store: Option<DirectStore>,
    outgrows_caches: bool,
}

impl<'a> Separable<'a> {
    fn new(task: Task<'a>, aligned: &[AlignedAxis; 3], passes: &'a Passes) -> Self {
        let last_is_short = passes.axes[passes.last_axis()].stages.last().is_some_and(passes::is_short);
        // The commonest types are stored by the last stage itself. Only a float can take a hole that way.
        let direct_store = match task.sink.encoding.dtype {
            _ if !task.sink.is_plain() || task.sink.is_watched() || !last_is_short => None,
            DType::F32 => Some(store::<f32> as DirectStore),
            _ if task.definition.has_holes() => None,
            DType::U8 => Some(store::<u8> as DirectStore),
            DType::U16 => Some(store::<u16> as DirectStore),
            DType::I16 => Some(store::<i16> as DirectStore),
            _ => None,
        };
        Self {
            task,
            passes,
            origin: aligned.each_ref().map(|axis| axis.inside.start),
            direct_store,
            outgrows_caches: task.sink.outgrows_caches(),
        }
    }

    fn tile(&self, buffers: &mut Buffers, source: &dyn Planes, [xs, ys, zs]: [Range<usize>; 3], mut writer: Writer) {
        let level = self.task.settings.simd.level;
        let skips_caches = self.outgrows_caches && xs.len() >= SHORTEST_NON_TEMPORAL;
        // SAFETY: each voxel of the tile is stored once and never read, and this is dropped before the writer is.
        let non_temporal = skips_caches.then(|| unsafe { NonTemporal::new() });
        // Planes that do not mix are tiles of their own.
        let depth = if self.passes.last_axis() == 2 { zs.len() } else { 1 };
        for planes in chunks(zs, depth) {
            let voxels = [xs.clone(), ys.clone(), planes];
            let tile = buffers.tiler.start(level, source, self.passes, voxels.clone());
            self.finish(tile, voxels, &mut buffers.finished, &mut writer, non_temporal.as_ref());
        }
    }

    /// Runs what a tile still lacks, and writes its rows.
    fn finish(
        &self,
        mut tile: Tile,
        [xs, ys, zs]: [Range<usize>; 3],
        finished: &mut Vec<Lanes>,
        writer: &mut Writer,
        non_temporal: Option<&NonTemporal>,
    ) {
        let ends_along_z = self.passes.last_axis() == 2;
        let direct_store = self.direct_store.filter(|_| xs.len() >= LANES);
        let pitch = tile.pitch();
        let at_once = FINISHED.div_ceil(pitch);
        let span = |y: usize, row: usize| {
            let in_tiles = if ends_along_z { [xs.start, y, row] } else { [xs.start, row, zs.start] };
            Span { first: [0, 1, 2].map(|axis| self.origin[axis] + in_tiles[axis]), len: xs.len() }
        };
        for part_ys in chunks(ys, tile.rows_in_a_part()) {
            let part = &tile.part(part_ys.clone());
            let (across, along_last) = if ends_along_z { (part_ys, zs.clone()) } else { (0..1, part_ys) };
            for rows in chunks(along_last, at_once) {
                for y in across.clone() {
                    if let Some(store) = direct_store {
                        rows.clone()
                            .for_each(|row| store(PartRow { part, y, row }, writer, span(y, row), non_temporal));
                        continue;
                    }
                    let data = scratch(finished, at_once * pitch);
                    part.finish(y, rows.clone(), data);
                    for (row, values) in rows.clone().zip(bytemuck::cast_slice(data).chunks(pitch * LANES)) {
                        writer.write(&[span(y, row)], values);
                    }
                }
            }
        }
    }
}

fn chunks(range: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(len).map(move |first| first..range.end.min(first.saturating_add(len)))
}
