//! A few hundred output voxels on their way through the scattered kernel: their positions, and the pieces there.

use crate::backend::simd::{LANES, Lanes, zip_blocks};
use crate::plan::{Bounds, Map};
use crate::spline::{Line, Model, TIE};
use fearless_simd::{Level, dispatch, f32x16, f64x8, i32x16, prelude::*};
use glam::DVec3;
use std::ops::Range;

/// Groups of [`LANES`] samples in a batch.
pub(super) const GROUPS: usize = 16;
pub(super) const BATCH: usize = GROUPS * LANES;

/// Added to a number below the range, this leaves the whole part in the high word of the f64 and the fraction in the
/// low word.
const FIXED_POINT: f64 = (3 * FIXED_POINT_RANGE) as f64;
const FIXED_POINT_RANGE: usize = 1 << 19;

pub(super) struct Batch {
    /// The first output index and the length of each run along x.
    pub runs: Vec<([usize; 3], usize)>,
    pub len: usize,
    /// Under an affine map, the position of x = 0 in each run's row.
    starts: Vec<DVec3>,
    /// With room for the last run to be rounded up to whole vectors, as in [`Places`].
    positions: [[f64; BATCH + LANES]; 3],
    pub places: [Places; 3],
    /// For each group, a bit for each sample that lies inside the image.
    pub inside: [u16; GROUPS],
}

/// Where the samples lie along one axis.
#[derive(Default)]
pub(super) struct Places {
    /// The first slot of the window: a whole number.
    pub slot: [Lanes; GROUPS + 1],
    /// From −½ to ½ across the piece.
    pub s: [Lanes; GROUPS + 1],
    /// Always 0 along a uniform axis.
    pub class: [[u32; LANES]; GROUPS],
}

impl Batch {
    pub fn new() -> Box<Self> {
        let positions = [[0.0; BATCH + LANES]; 3];
        Box::new(Self {
            runs: Vec::new(),
            starts: Vec::new(),
            len: 0,
            positions,
            places: Default::default(),
            inside: [0; GROUPS],
        })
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

    /// Marks all samples as inside the image.
    #[inline]
    pub fn mark_inside(&mut self) {
        self.inside = [u16::MAX; GROUPS];
        self.inside[self.groups() - 1] >>= self.groups() * LANES - self.len;
    }

    /// Finds the samples in one plane of a slab, each among `pieces`. Without `bounds`, all are known to be inside.
    pub fn locate(
        &mut self,
        level: Level,
        model: &Model,
        (map, plane): (&Map, usize),
        bounds: Option<&Bounds>,
        pieces: &[Range<usize>; 3],
    ) {
        self.mark_inside();
        let (lines, mut bounds, mut stepped) = (model.axes.each_ref().map(|axis| &axis.line), bounds, [false; 3]);
        if let Map::Affine(affine) = map {
            self.starts.clear();
            self.starts.extend(self.runs.iter().map(|&([_, y, z], _)| affine.at([0, y, z, plane])));
            bounds = bounds.filter(|bounds| !self.is_inside(affine.steps[0], bounds));
            stepped = lines.map(|line| line.uniform && line.pieces.len() < FIXED_POINT_RANGE);
            for axis in (0..3).filter(|&axis| stepped[axis]) {
                self.step(level, axis, affine.steps[0][axis], lines[axis], pieces[axis].clone());
            }
        }
        let wanted = [0, 1, 2].map(|axis| bounds.is_some() || !stepped[axis]);
        if wanted.contains(&true) {
            self.map(level, map, plane, wanted);
        }
        for axis in (0..3).filter(|&axis| wanted[axis]) {
            let positions = &self.positions[axis].as_chunks::<LANES>().0[..self.len.div_ceil(LANES)];
            if let Some(Bounds { low, high }) = bounds {
                let (low, high) = (low[axis], high[axis]);
                dispatch!(level, simd => for (inside, xs) in self.inside.iter_mut().zip(positions) {
                    let (a, b) = (f64x8::from_slice(simd, &xs[..8]), f64x8::from_slice(simd, &xs[8..]));
                    let (a, b) = (a.simd_ge(low) & a.simd_le(high), b.simd_ge(low) & b.simd_le(high));
                    *inside &= (a.to_bitmask() | b.to_bitmask() << 8) as u16;
                });
            }
            match (stepped[axis], lines[axis].uniform) {
                (true, _) => {}
                (false, true) => self.places[axis].round(level, lines[axis], positions, pieces[axis].clone()),
                (false, false) => self.places[axis].look_up(lines[axis], positions, pieces[axis].clone()),
            }
        }
    }

    fn is_inside(&self, step: DVec3, bounds: &Bounds) -> bool {
        self.runs.iter().zip(&self.starts).all(|(&([x, ..], len), start)| {
            [x, x + len - 1].into_iter().all(|x| bounds.contains(start + step * f64::from(x as u32)))
        })
    }

    /// The quick way along a uniform axis under an affine map: one multiply-add gives a position in fixed point.
    fn step(&mut self, level: Level, axis: usize, step: f64, line: &Line, pieces: Range<usize>) {
        let Places { slot, s, .. } = &mut self.places[axis];
        let (slots, offsets): (&mut [f32; BATCH + LANES], &mut [f32; BATCH + LANES]) =
            (bytemuck::cast_mut(slot), bytemuck::cast_mut(s));
        let (shift, first, last) = (TIE - line.pieces[0].from, pieces.start as f32, (pieces.end - 1) as f32);
        let (runs, starts) = (&self.runs, &self.starts);
        dispatch!(level, simd => {
            let (first, last, mut done) = (f32x16::splat(simd, first), f32x16::splat(simd, last), 0);
            for (&([x, ..], len), start) in runs.iter().zip(starts) {
                let (start, x) = (start[axis] + shift + FIXED_POINT, f64::from(x as u32));
                // In this order, parting the high words from the low puts the samples back in theirs.
                let mut a = f64x8::load_array(simd, [0.0, 1.0, 4.0, 5.0, 8.0, 9.0, 12.0, 13.0]) + x;
                for at in (0..len.div_ceil(LANES)).map(|group| done + group * LANES) {
                    let pairs = zip_blocks(a.mul_add(step, start).bitcast(), (a + 2.0).mul_add(step, start).bitcast());
                    let words = zip_blocks(pairs.0, pairs.1);
                    let (low, high): (f32x16<_>, _) = if cfg!(target_endian = "big") { (words.1, words.0) } else { words };
                    let whole: f32x16<_> = (high.bitcast::<i32x16<_>>() - (FIXED_POINT.to_bits() >> 32) as i32).to_float();
                    let part: f32x16<_> = (low.bitcast::<i32x16<_>>() ^ i32::MIN).to_float();
                    let piece = whole.max(first).min(last);
                    piece.store_slice(&mut slots[at..at + LANES]);
                    part.mul_add(1.0 / (1u64 << 32) as f32, whole - piece - TIE as f32).store_slice(&mut offsets[at..at + LANES]);
                    a += LANES as f64;
                }
                done += len;
            }
        });
    }

    /// Works out the samples' positions, at least along the axes that are `wanted`.
    fn map(&mut self, level: Level, map: &Map, plane: usize, wanted: [bool; 3]) {
        let mut done = 0;
        dispatch!(level, simd => for (index, &([x, y, z], len)) in self.runs.iter().enumerate() {
            match map {
                Map::Warp(_) | Map::Free(_) => map.run([x, y, z, plane], self.positions.each_mut().map(|axis| &mut axis[done..done + len])),
                Map::Affine(affine) => for axis in (0..3).filter(|&axis| wanted[axis]) {
                    let (start, step) = (self.starts[index][axis], affine.steps[0][axis]);
                    let mut xs = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + f64::from(x as u32);
                    for positions in self.positions[axis][done..][..len.next_multiple_of(LANES)].chunks_exact_mut(8) {
                        xs.mul_add(step, start).store_slice(positions);
                        xs += 8.0;
                    }
                },
            }
            done += len;
        });
    }
}

impl Places {
    fn round(&mut self, level: Level, line: &Line, positions: &[[f64; LANES]], pieces: Range<usize>) {
        let (from, first, last) = (line.pieces[0].from, pieces.start as f64, (pieces.end - 1) as f64);
        dispatch!(level, simd => for (group, xs) in positions.iter().enumerate() {
            let (a, b) = (f64x8::from_slice(simd, &xs[..8]) - from, f64x8::from_slice(simd, &xs[8..]) - from);
            let (piece_a, piece_b) = ((a + TIE).floor().max(first).min(last), (b + TIE).floor().max(first).min(last));
            self.slot[group].store(piece_a.narrow(piece_b));
            self.s[group].store((a - piece_a - 0.5).narrow(b - piece_b - 0.5));
        });
    }

    /// The way for an axis whose pieces differ. Along an even one, only those at the ends do.
    fn look_up(&mut self, line: &Line, positions: &[[f64; LANES]], pieces: Range<usize>) {
        let (mut from, mut to, mut scale, mut slot, mut class, mut index) = (0.0, 0.0, 0.0, 0.0, 0, 0);
        for (group, xs) in positions.iter().enumerate() {
            for (lane, &x) in xs.iter().enumerate() {
                if !(from..to).contains(&(x + TIE)) {
                    let beside = if x + TIE < from { index - usize::from(index > 0) } else { index + 1 };
                    let holds =
                        line.pieces.get(beside).is_some_and(|piece| (piece.from..piece.to).contains(&(x + TIE)));
                    index = if holds { beside } else { line.piece_of(x) }.clamp(pieces.start, pieces.end - 1);
                    let piece = &line.pieces[index];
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
