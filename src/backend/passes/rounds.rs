//! Passes that take two [rounds](crate::plan::NodalRound): first a tile's nodal values, and then the weights on them.

use super::tiler::{Planes, Tiler};
use crate::backend::simd::{LANES, Lanes, scratch};
use crate::backend::source::Source;
use crate::plan::Passes;
use fearless_simd::Level;
use std::ops::Range;

pub(in crate::backend) struct Rounds {
    /// Along the image's own x, y and z.
    nodal: Passes,
    /// Along the output's.
    pub weights: Passes,
    /// The output's axis that runs along each of the image's.
    order: [usize; 3],
}

/// The nodal values that one tile of the output weighs, along the output's axes.
pub(in crate::backend) struct NodalTile<'a> {
    values: &'a [f32],
    first: [usize; 3],
    strides: [usize; 3],
}

impl Rounds {
    /// `None` if the passes take only one.
    pub fn of(passes: &Passes) -> Option<Self> {
        let round = passes.nodal_round?;
        let halves = [0, 1, 2].map(|axis| passes.axes[axis].split_at(round.stages[axis]));
        let with_axes = |axes| Passes { axes, nodal_round: None, ..*passes };
        Some(Self {
            nodal: with_axes(round.order.map(|axis| halves[axis][0].clone())),
            weights: with_axes(halves.map(|[_, weights]| weights)),
            order: round.order,
        })
    }

    /// The first round, for some `outputs` of the second. `source` has the image's own axes.
    pub fn nodal_tile<'a>(
        &self,
        level: Level,
        source: &Source,
        outputs: &[Range<usize>; 3],
        tiler: &mut Tiler,
        buffer: &'a mut Vec<Lanes>,
    ) -> NodalTile<'a> {
        let wanted = self.order.map(|axis| self.weights.axes[axis].ranges(outputs[axis].clone()).swap_remove(0));
        let [xs, ys, zs] = wanted.clone();
        let pitch = Tiler::pitch_for(xs.len());
        // Rows are finished along the last axis, so that one comes next to x in the buffer.
        let [y_stride, z_stride] = if self.nodal.last_axis() == 2 {
            let sheet = (zs.len() * pitch) | 1;
            let sheets = scratch(buffer, ys.len() * sheet);
            let mut tile = tiler.start(level, source, &self.nodal, wanted.clone());
            let at_once = tile.rows_in_a_part().min(ys.len());
            for first in ys.clone().step_by(at_once) {
                let rows = first..ys.end.min(first + at_once);
                let part = tile.part(rows.clone());
                rows.for_each(|y| part.finish(y, zs.clone(), &mut sheets[(y - ys.start) * sheet..]));
            }
            [sheet, pitch]
        } else {
            let plane = ys.len() * pitch;
            for (z, out) in zs.clone().zip(scratch(buffer, zs.len() * plane).chunks_mut(plane)) {
                let mut tile = tiler.start(level, source, &self.nodal, [xs.clone(), ys.clone(), z..z + 1]);
                tile.part(ys.clone()).finish(0, ys.clone(), out);
            }
            [pitch, plane]
        };

        let mut tile = NodalTile { values: bytemuck::cast_slice(buffer), first: [0; 3], strides: [0; 3] };
        for ((axis, range), stride) in self.order.into_iter().zip(wanted).zip([1, y_stride * LANES, z_stride * LANES]) {
            tile.first[axis] = range.start;
            tile.strides[axis] = stride;
        }
        tile
    }
}

impl Planes for NodalTile<'_> {
    fn load(&self, _: Level, xs: Range<usize>, ys: Range<usize>, z: usize, out: &mut [Lanes], pitch: usize) {
        for (y, row) in ys.zip(out.chunks_mut(pitch)) {
            let first: usize =
                (0..3).map(|axis| ([xs.start, y, z][axis] - self.first[axis]) * self.strides[axis]).sum();
            let row = &mut bytemuck::cast_slice_mut::<_, f32>(row)[..xs.len()];
            match self.strides[0] {
                1 => row.copy_from_slice(&self.values[first..][..xs.len()]),
                stride => row.iter_mut().enumerate().for_each(|(x, to)| *to = self.values[first + x * stride]),
            }
        }
    }
}
