//! `nearest` and `label` at any positions.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use super::vote::Ballot;
use crate::backend::Task;
use crate::backend::cpu::batch::{BATCH, Batch, CORNERS, Cells, Reads, Sampler, sweep};
use crate::backend::simd::{LANES, Lanes};
use crate::backend::source::{Bits, Source, with_bits};
use crate::base::Result;
use crate::image::{Scalar, with_dtype};
use crate::plan::OUTSIDE_F64;
use crate::spline::{Method, Model};
use fearless_simd::{dispatch, prelude::*};

pub(in crate::backend::cpu) fn pick(
    task: Task,
    model: &Model,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let start = || Picker { task, model, cells: Cells::new(model), picked: [0; BATCH], values: [0.0; BATCH] };
    sweep(task, Reads::Samples, progress, start)
}

struct Picker<'a> {
    task: Task<'a>,
    model: &'a Model,
    cells: Box<Cells>,
    /// Room for a batch of samples of any type.
    picked: [u64; BATCH],
    values: [f64; BATCH],
}

impl Sampler for Picker<'_> {
    type Value = f64;

    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[f64]> {
        let Task { definition, plan, settings, .. } = self.task;
        let level = settings.simd.level;
        let source = Source::new(definition, layer, [0, 1, 2]);
        batch.locate(level, self.model, &plan.map, plane, Some(&plan.bounds), &self.model.all_pieces());
        self.cells.find(level, batch, &source);
        with_bits!(source.samples.dtype(), B => if definition.method == Method::Label {
            self.cells.read_corners::<B>(batch, &source);
            dispatch!(level, simd => self.vote::<_, B>(simd, batch));
        } else {
            self.cells.read_first::<B>(batch, &source, bytemuck::cast_slice_mut(&mut self.picked));
        });
        with_dtype!(source.samples.dtype(), T => dispatch!(level, _ => self.widen::<T>(batch)));
        Ok(&self.values)
    }
}

impl Picker<'_> {
    /// Most cells hold one label. Only the others are put to the vote.
    #[inline(always)]
    fn vote<S: Simd, B: Bits>(&mut self, simd: S, batch: &Batch) {
        let picked: &mut [B] = bytemuck::cast_slice_mut(&mut self.picked);
        let cells = self.cells.corners::<B>()[..batch.groups()].as_flattened();
        let mut contested = [0; BATCH];
        let mut count = 0;
        for (sample, (cell, picked)) in cells.iter().zip(&mut *picked).enumerate() {
            *picked = cell[0];
            contested[count % BATCH] = sample;
            count += usize::from(
                (*cell != [cell[0]; CORNERS]) & (batch.inside[sample / LANES] >> (sample % LANES) & 1 == 1),
            );
        }
        let mut ballot = Ballot::default();
        let mut shares = [Lanes::default(); 3];
        for samples in contested[..count].chunks(LANES) {
            for (lane, &sample) in samples.iter().enumerate() {
                for corner in 0..CORNERS {
                    ballot.set(corner, lane, cells[sample][corner]);
                }
                for axis in 0..3 {
                    shares[axis].0[lane] = self.cells.shares[sample / LANES][axis].0[sample % LANES];
                }
            }
            let [x, y, z] = &shares;
            let winners = ballot.winners(simd, [x.load(simd), y.load(simd), z.load(simd)]);
            for (&sample, winner) in samples.iter().zip(winners) {
                picked[sample] = winner;
            }
        }
    }

    /// Turns what was picked into values.
    #[inline(always)]
    fn widen<T: Scalar>(&mut self, batch: &Batch) {
        let picked: &[[T; LANES]] = bytemuck::cast_slice(&self.picked);
        let groups = self.values.as_chunks_mut::<LANES>().0[..batch.groups()].iter_mut();
        for ((values, picked), &inside) in groups.zip(picked).zip(&batch.inside) {
            for lane in 0..LANES {
                values[lane] = if inside & (1 << lane) != 0 { picked[lane].to_f64() } else { OUTSIDE_F64 };
            }
        }
    }
}
