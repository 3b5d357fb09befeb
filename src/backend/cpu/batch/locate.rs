//! A batch of output voxels: their positions, and the pieces there.

use super::field::AlignedField;
use super::places::{BATCH, GROUPS, Places, Progression};
use crate::backend::simd::{LANES, prefetch};
use crate::backend::sink::Span;
use crate::plan::{Bounds, Map, Plan, PointList};
use crate::spline::Model;
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use glam::DVec3;
use std::ops::Range;

pub(in crate::backend::cpu) struct Batch {
    pub spans: Vec<Span>,
    /// Samples in all spans.
    len: usize,
    /// Under an affine map, the position of x = 0 in each span's row.
    row_starts: Vec<DVec3>,
    /// Under a warp, the quick way to its positions if there is one.
    field: Option<AlignedField>,
    /// With room for the last span to be rounded up to whole vectors, as in [`Places`].
    positions: [[f64; BATCH + LANES]; 3],
    pub places: [Places; 3],
    /// For each group, a bit for each sample that lies inside the image.
    pub inside: [u16; GROUPS],
}

impl Batch {
    pub fn new(plan: &Plan) -> Box<Self> {
        Box::new(Self {
            spans: Vec::new(),
            len: 0,
            row_starts: Vec::new(),
            field: if let Map::Warp(warp) = &plan.map { AlignedField::if_it_applies(warp, plan.size) } else { None },
            positions: [[0.0; BATCH + LANES]; 3],
            places: Default::default(),
            inside: [0; GROUPS],
        })
    }

    pub fn groups(&self) -> usize {
        self.len.div_ceil(LANES)
    }

    /// Adds part of a row, and calls `work` on each batch that it fills.
    #[inline]
    pub fn push<E>(
        &mut self,
        mut xs: Range<usize>,
        [y, z]: [usize; 2],
        work: &mut impl FnMut(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        while !xs.is_empty() {
            let len = xs.len().min(BATCH - self.len);
            self.spans.push(Span { first: [xs.start, y, z], len });
            self.len += len;
            xs.start += len;
            if self.len == BATCH {
                self.flush(work)?;
            }
        }
        Ok(())
    }

    /// Calls `work` on what is left.
    pub fn flush<E>(&mut self, work: &mut impl FnMut(&mut Self) -> Result<(), E>) -> Result<(), E> {
        let result = if self.len > 0 { work(self) } else { Ok(()) };
        self.spans.clear();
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
        map: &Map,
        plane: usize,
        mut bounds: Option<&Bounds>,
        pieces: &[Range<usize>; 3],
    ) {
        self.mark_inside();
        let lines = model.axes.each_ref().map(|axis| &axis.line);
        let mut stepped = [false; 3];
        if let Map::Affine(affine) = map {
            self.row_starts.clear();
            self.row_starts.extend(self.spans.iter().map(|span| affine.at([0, span.first[1], span.first[2], plane])));
            bounds = bounds.filter(|bounds| !self.is_inside(affine.steps[0], bounds));
            stepped = lines.map(Places::fits_fixed_point);
            for axis in (0..3).filter(|&axis| stepped[axis]) {
                let spans = self.spans.iter().zip(&self.row_starts).map(|(span, row_start)| Progression {
                    row_start: row_start[axis],
                    first_x: span.first[0],
                    len: span.len,
                });
                self.places[axis].step(level, lines[axis], spans, affine.steps[0][axis], pieces[axis].clone());
            }
        }
        let needs_positions = stepped.map(|stepped| bounds.is_some() || !stepped);
        if needs_positions.contains(&true) {
            self.find_positions(level, map, plane, needs_positions);
        }
        for axis in (0..3).filter(|&axis| needs_positions[axis]) {
            let positions = &self.positions[axis].as_chunks::<LANES>().0[..self.len.div_ceil(LANES)];
            let faces =
                bounds.map_or([f64::NEG_INFINITY, f64::INFINITY], |bounds| [bounds.low[axis], bounds.high[axis]]);
            let mut doubtful = u32::MAX;
            if !stepped[axis] && Places::fits_fixed_point(lines[axis]) {
                doubtful = self.places[axis].round(level, lines[axis], positions, pieces[axis].clone(), faces);
            } else if !stepped[axis] {
                self.places[axis].look_up(lines[axis], positions, pieces[axis].clone());
            }
            if bounds.is_some() && doubtful != 0 {
                unmark_outside(level, positions, faces, doubtful, &mut self.inside);
            }
        }
    }

    /// Under an affine map, whether both ends of every span are inside.
    fn is_inside(&self, step: DVec3, bounds: &Bounds) -> bool {
        self.spans.iter().zip(&self.row_starts).all(|(span, row_start)| {
            let ends = [span.first[0], span.first[0] + span.len - 1];
            ends.into_iter().all(|x| bounds.contains(row_start + step * f64::from(x as u32)))
        })
    }

    /// Works out the samples' positions, at least along the axes that are `wanted`.
    fn find_positions(&mut self, level: Level, map: &Map, plane: usize, wanted: [bool; 3]) {
        match map {
            Map::Affine(affine) => {
                for axis in (0..3).filter(|&axis| wanted[axis]) {
                    self.step_along(level, axis, affine.steps[0][axis]);
                }
            }
            Map::Points(list) => self.read_points(list),
            Map::Warp(_) | Map::Free(_) => {
                let mut done = 0;
                for &Span { first: [x, y, z], len } in &self.spans {
                    let out = self.positions.each_mut().map(|axis| &mut axis[done..done + len]);
                    match &mut self.field {
                        Some(field) => field.run(level, [x, y, z], out),
                        None => map.run([x, y, z, plane], out),
                    }
                    done += len;
                }
            }
        }
    }

    /// The positions along one axis under an affine map.
    fn step_along(&mut self, level: Level, axis: usize, step: f64) {
        let mut done = 0;
        dispatch!(level, simd => for (span, row_start) in self.spans.iter().zip(&self.row_starts) {
            let first = f64::from(span.first[0] as u32);
            let mut xs = f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + first;
            for positions in self.positions[axis][done..][..span.len.next_multiple_of(LANES)].chunks_exact_mut(8) {
                xs.mul_add(step, row_start[axis]).store_slice(positions);
                xs += 8.0;
            }
            done += span.len;
        });
    }

    fn read_points(&mut self, list: &PointList) {
        let reader = list.reader();
        // Sorted points are strewn over the list.
        for numbers in self.spans.iter().map(|span| reader.numbers(span.first[0]).as_ptr_range()) {
            prefetch(numbers.start);
            prefetch(numbers.end.wrapping_sub(1));
        }
        let [xs, ys, zs] = &mut self.positions;
        let mut done = 0;
        for span in &self.spans {
            for index in span.first[0]..span.first[0] + span.len {
                [xs[done], ys[done], zs[done]] = reader.position(index).to_array();
                done += 1;
            }
        }
    }
}

/// Clears the bits of the samples whose positions along one axis are not between the faces. It looks only at
/// the groups that have a bit in `doubtful`.
fn unmark_outside(
    level: Level,
    positions: &[[f64; LANES]],
    [low, high]: [f64; 2],
    doubtful: u32,
    inside: &mut [u16; GROUPS],
) {
    dispatch!(level, simd => for (group, (inside, xs)) in inside.iter_mut().zip(positions).enumerate() {
        if doubtful >> group & 1 == 0 {
            continue;
        }
        let first_half = f64x8::from_slice(simd, &xs[..8]);
        let second_half = f64x8::from_slice(simd, &xs[8..]);
        let first_half = first_half.simd_ge(low) & first_half.simd_le(high);
        let second_half = second_half.simd_ge(low) & second_half.simd_le(high);
        *inside &= (first_half.to_bitmask() | second_half.to_bitmask() << 8) as u16;
    });
}
