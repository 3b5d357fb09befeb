//! The samples round a batch's positions, read where they are stored: for the methods that need no bricks.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use super::locate::Batch;
use super::places::GROUPS;
use crate::backend::simd::{LANES, Lanes, prefetch};
use crate::backend::source::Source;
use crate::spline::Model;
use bytemuck::Pod;
use fearless_simd::{Level, dispatch, f64x8, prelude::*, u64x8};

/// Of a cell. Bit 0 of a corner's number stands for the far side along x, bit 1 along y and bit 2 along z.
pub(in crate::backend::cpu) const CORNERS: usize = 8;

/// The samples at the corners of the cells of a group.
pub(in crate::backend::cpu) type Corners<T> = [[T; CORNERS]; LANES];

/// Added to a whole number, this leaves it in the low bits of the f64.
const WHOLE_NUMBERS: f64 = (1u64 << 52) as f64;

/// Rows from asking for samples to reading them.
const ROWS_AHEAD: usize = 3;

pub(in crate::backend::cpu) struct Cells {
    /// Along each axis: the slots before the first node, and the last node at which a cell can start.
    ghosts: [f32; 3],
    last_start: [f32; 3],
    /// Whether a cell has two nodes along each axis.
    is_wide: [bool; 3],
    /// Samples from the layer's first to each cell's.
    offsets: [[u64; LANES]; GROUPS],
    /// The weight of each cell's far side, along each axis.
    pub shares: [[Lanes; 3]; GROUPS],
    /// Room for samples of any type.
    samples: [[Lanes; size_of::<Corners<u64>>() / size_of::<Lanes>()]; GROUPS],
}

impl Cells {
    /// The model's windows have one node or two, and its edges are mirrored.
    pub fn new(model: &Model) -> Box<Self> {
        let size = model.definition.image.grid().size();
        let schemes = model.axes.each_ref().map(|axis| axis.line.scheme);
        let is_wide = [0, 1, 2].map(|axis| schemes[axis].window() > 1 && size[axis] > 1);
        Box::new(Self {
            ghosts: schemes.map(|scheme| scheme.ghosts() as f32),
            last_start: [0, 1, 2].map(|axis| (size[axis] - 1 - usize::from(is_wide[axis])) as f32),
            is_wide,
            offsets: [[0; LANES]; GROUPS],
            shares: Default::default(),
            samples: Default::default(),
        })
    }

    /// Finds the cells of a batch that has been located. Past an outer node the image is constant, so there the cell
    /// is the next one in, with all the weight on that node.
    pub fn find(&mut self, level: Level, batch: &Batch, source: &Source) {
        let strides = source.strides.map(|stride| stride as f64);
        dispatch!(level, simd => for group in 0..batch.groups().min(GROUPS) {
            let mut halves = [f64x8::splat(simd, WHOLE_NUMBERS); 2];
            for axis in 0..3 {
                let places = &batch.places[axis];
                let node = places.slot[group].load(simd) - self.ghosts[axis];
                let start = node.max(0.0).min(self.last_start[axis]);
                let share = places.s[group].load(simd) + (node - start + 0.5);
                self.shares[group][axis].store(share.max(0.0).min(1.0));
                let (low, high) = start.widen();
                halves = [low.mul_add(strides[axis], halves[0]), high.mul_add(strides[axis], halves[1])];
            }
            for half in 0..2 {
                let offsets = halves[half].bitcast::<u64x8<_>>() ^ WHOLE_NUMBERS.to_bits();
                offsets.store_slice(&mut self.offsets[group][half * LANES / 2..][..LANES / 2]);
            }
        });
    }

    /// Reads the first sample of each cell. `T` has the size of one.
    pub fn read_first<T: Pod>(&self, batch: &Batch, source: &Source, out: &mut [T]) {
        let samples = source.layer::<T>();
        for (out, &offset) in out.iter_mut().zip(self.offsets[..batch.groups()].as_flattened()) {
            *out = samples[(offset as usize).min(samples.len() - 1)];
        }
    }

    /// Reads the corners of each group that has a sample inside. `T` has the size of a sample.
    ///
    /// Doing nothing else meanwhile lets many loads wait for memory at once.
    pub fn read_corners<T: Pod>(&mut self, batch: &Batch, source: &Source) {
        let samples = source.layer::<T>();
        let [along, down, deep] = [0, 1, 2].map(|axis| source.strides[axis] * usize::from(self.is_wide[axis]));
        let edges = [0, down, deep, down + deep];
        let last_cell = samples.len().checked_sub(along + down + deep + 1).expect("the image holds a cell");
        let corners: &mut [Corners<T>] = bytemuck::cast_slice_mut(self.samples.as_flattened_mut());
        for group in (0..batch.groups().min(GROUPS)).filter(|&group| batch.inside[group] != 0) {
            let cell = |lane: usize| samples.as_ptr().wrapping_add((self.offsets[group][lane] as usize).min(last_cell));
            // Most maps keep the rows in order.
            prefetch(cell(0).wrapping_add(deep + ROWS_AHEAD * down));
            // SAFETY: no cell starts past `last_cell`, so all corners are among the samples.
            unsafe {
                match along {
                    1 => each_cell(&mut corners[group], edges, cell, |edge| edge.cast::<[T; 2]>().read()),
                    _ => each_cell(&mut corners[group], edges, cell, |edge| [edge.read(), edge.add(along).read()]),
                }
            }
        }
    }

    /// What [`read_corners`](Self::read_corners) has read, by group.
    pub fn corners<T: Pod>(&self) -> &[Corners<T>] {
        &bytemuck::cast_slice(self.samples.as_flattened())[..GROUPS]
    }
}

/// Reads the `edges` along x of each lane's `cell`.
#[inline(always)]
fn each_cell<T: Pod>(
    corners: &mut Corners<T>,
    edges: [usize; 4],
    cell: impl Fn(usize) -> *const T,
    read: impl Fn(*const T) -> [T; 2],
) {
    for lane in 0..LANES {
        let cell = cell(lane);
        corners[lane] = bytemuck::cast(edges.map(|edge| read(cell.wrapping_add(edge))));
    }
}
