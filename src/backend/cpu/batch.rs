//! A few hundred output voxels on their way through the scattered kernel: their positions, and the pieces there.

use crate::backend::simd::{LANES, Lanes};
use crate::plan::{Bounds, Map};
use crate::spline::{Line, Model, TIE};
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use std::ops::Range;

/// Groups of [`LANES`] samples in a batch.
pub(super) const GROUPS: usize = 16;
pub(super) const BATCH: usize = GROUPS * LANES;

pub(super) struct Batch {
    /// The first output index and the length of each run along x.
    pub runs: Vec<([usize; 3], usize)>,
    pub len: usize,
    /// With room for the last run to be rounded up to whole vectors.
    positions: [[f64; BATCH + LANES]; 3],
    pub places: [Places; 3],
    /// For each group, a bit for each sample that lies inside the image.
    pub inside: [u16; GROUPS],
}

/// Where the samples lie along one axis.
#[derive(Default)]
pub(super) struct Places {
    /// The first slot of the window: a whole number.
    pub slot: [Lanes; GROUPS],
    /// From −½ to ½ across the piece.
    pub s: [Lanes; GROUPS],
    /// Always 0 along a uniform axis.
    pub class: [[u32; LANES]; GROUPS],
}

impl Batch {
    pub fn new() -> Box<Self> {
        let positions = [[0.0; BATCH + LANES]; 3];
        Box::new(Self { runs: Vec::new(), len: 0, positions, places: Default::default(), inside: [0; GROUPS] })
    }

    pub fn groups(&self) -> usize {
        self.len.div_ceil(LANES)
    }

    /// Adds a run, and calls `work` on each batch that it fills.
    #[inline]
    pub fn push<E>(
        &mut self,
        mut xs: Range<usize>,
        [y, z]: [usize; 2],
        work: &mut impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        while !xs.is_empty() {
            let len = xs.len().min(BATCH - self.len);
            self.runs.push(([xs.start, y, z], len));
            (self.len, xs.start) = (self.len + len, xs.start + len);
            if self.len == BATCH {
                self.flush(work)?;
            }
        }
        Ok(())
    }

    /// Calls `work` on what is left.
    pub fn flush<E>(&mut self, work: &mut impl FnMut(&mut Self) -> Result<(), E>) -> Result<(), E> {
        let result = if self.len > 0 { work(self) } else { Ok(()) };
        self.runs.clear();
        self.len = 0;
        result
    }

    /// Works out the samples' positions in one plane of a slab.
    pub fn map(&mut self, level: Level, map: &Map, plane: usize) {
        let mut done = 0;
        dispatch!(level, simd => for &([x, y, z], len) in &self.runs {
            match map {
                Map::Free(free) => free.run([x, y, z, plane], self.positions.each_mut().map(|axis| &mut axis[done..done + len])),
                Map::Affine(affine) => {
                    let (start, step) = (affine.at([0, y, z, plane]).to_array(), affine.steps[0].to_array());
                    let mut xs = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + f64::from(x as u32);
                    for half in 0..2 * len.div_ceil(LANES) {
                        for axis in 0..3 {
                            xs.mul_add(step[axis], start[axis]).store_slice(&mut self.positions[axis][done + 8 * half..][..8]);
                        }
                        xs += 8.0;
                    }
                }
            }
            done += len;
        });
    }

    /// Finds each sample's piece among `pieces`. Without `bounds`, all samples are known to be inside.
    pub fn locate(&mut self, level: Level, model: &Model, bounds: Option<&Bounds>, pieces: &[Range<usize>; 3]) {
        let groups = self.groups();
        for group in 0..groups {
            self.inside[group] = u16::MAX >> (LANES * (group + 1)).saturating_sub(self.len);
        }
        for axis in 0..3 {
            let (line, places, pieces) = (&model.axes[axis].line, &mut self.places[axis], pieces[axis].clone());
            let positions = &self.positions[axis].as_chunks::<LANES>().0[..groups];
            let (from, first, last) = (line.pieces[0].from, pieces.start as f64, (pieces.end - 1) as f64);
            let faces = bounds.map(|bounds| (bounds.low[axis], bounds.high[axis]));
            dispatch!(level, simd => for (group, xs) in positions.iter().enumerate() {
                let (a, b) = (f64x8::from_slice(simd, &xs[..8]), f64x8::from_slice(simd, &xs[8..]));
                if let Some((low, high)) = faces {
                    let inside = (a.simd_ge(low) & a.simd_le(high)).to_bitmask() | (b.simd_ge(low) & b.simd_le(high)).to_bitmask() << 8;
                    self.inside[group] &= inside as u16;
                }
                let (a, b) = (a - from, b - from);
                let (piece_a, piece_b) = ((a + TIE).floor().max(first).min(last), (b + TIE).floor().max(first).min(last));
                places.slot[group].store(piece_a.narrow(piece_b));
                places.s[group].store((a - piece_a - 0.5).narrow(b - piece_b - 0.5));
            });
            if !line.uniform {
                places.look_up(line, positions, pieces);
            }
        }
    }
}

impl Places {
    /// The way for an axis whose pieces differ. Along an even one, only those at the ends do.
    fn look_up(&mut self, line: &Line, positions: &[[f64; LANES]], pieces: Range<usize>) {
        let (mut from, mut to, mut scale, mut slot, mut class) = (0.0, 0.0, 0.0, 0.0, 0);
        for (group, xs) in positions.iter().enumerate() {
            for (lane, &x) in xs.iter().enumerate() {
                if !(from..to).contains(&(x + TIE)) {
                    let piece = &line.pieces[line.piece_of(x).clamp(pieces.start, pieces.end - 1)];
                    (from, to, slot, class) = (piece.from, piece.to, piece.start as f32, piece.class);
                    scale = 1.0 / (to - from);
                }
                self.slot[group].0[lane] = slot;
                self.s[group].0[lane] = ((x - from) * scale - 0.5) as f32;
                self.class[group][lane] = class;
            }
        }
    }
}
