//! Cutting an output into tiles.

use super::{Pass, Passes};
use std::ops::Range;

/// Boxes of one size that cover an array, numbered with x fastest.
pub(crate) struct Tiling {
    size: [usize; 3],
    tile: [usize; 3],
    counts: [usize; 3],
}

impl Tiling {
    pub fn new(size: [usize; 3], tile: [usize; 3]) -> Self {
        Self { size, tile, counts: [0, 1, 2].map(|axis| size[axis].div_ceil(tile[axis])) }
    }

    pub fn count(&self) -> usize {
        self.counts.iter().product()
    }

    pub fn tile(&self, index: usize) -> [Range<usize>; 3] {
        let [x, y, _] = self.counts;
        let at = [index % x, index / x % y, index / x / y];
        [0, 1, 2].map(|axis| at[axis] * self.tile[axis]..self.size[axis].min((at[axis] + 1) * self.tile[axis]))
    }
}

/// What a tile of the separable kernel may take.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    /// Floats of scratch: what is best, and what is allowed where smaller tiles would repeat much work on halos.
    pub snug: usize,
    pub most: usize,
    /// Outputs in all, and along x.
    pub outputs: usize,
    pub width: usize,
    pub threads: usize,
    /// Whether the stages along z are done a few rows at a time, so that only their first inputs take room.
    pub in_parts: bool,
}

/// One axis cut into tiles of one length.
#[derive(Clone, Copy, Default)]
struct Cut {
    length: usize,
    /// Summed over the tiles.
    tiles: f64,
    inputs: f64,
    multiplications: f64,
    /// The most values that one line of a tile holds: before its first stage, and before all.
    loaded: usize,
    held: usize,
}

impl Cut {
    fn new(pass: &Pass, size: usize, length: usize) -> Self {
        let mut cut = Self { length, ..Self::default() };
        for first in (0..size).step_by(length) {
            let ranges = pass.ranges(first..size.min(first + length));
            cut.tiles += 1.0;
            cut.inputs += ranges[0].len() as f64;
            cut.multiplications +=
                pass.stages.iter().zip(&ranges[1..]).map(|(stage, rows)| stage.band.cost(rows.clone())).sum::<usize>()
                    as f64;
            cut.loaded = cut.loaded.max(ranges[0].len());
            cut.held = cut.held.max(ranges[..pass.stages.len().max(1)].iter().map(Range::len).sum());
        }
        cut
    }
}

impl Passes {
    /// The tile for outputs of `size`: the whole, halved where that adds least work until it fits the room.
    pub fn tile(&self, size: [usize; 3], room: Room) -> [usize; 3] {
        // What loading a sample, and starting a row, cost in multiplications.
        const LOAD: f64 = 6.0;
        const ROW: f64 = 1024.0;
        // Less work than this is not worth a thread.
        const SMALL: f64 = 2e6;
        if size.contains(&0) {
            return [1; 3];
        }
        let [nx, ny, nz] = size.map(|size| size as f64);
        let work = |[x, y, z]: [Cut; 3]| {
            let rows = (y.inputs + 8.0 * y.tiles) * z.inputs;
            (LOAD * x.inputs + x.multiplications) * rows
                + nx * (y.multiplications * z.inputs + ny * z.multiplications)
                + ROW * x.tiles * (rows + ny * nz)
        };
        let scratch = |[x, y, z]: [Cut; 3]| {
            let planes = if room.in_parts { z.loaded } else { z.held };
            32 * x.held + x.length * (y.held + if self.last_axis() == 2 { y.length * planes } else { 0 })
        };
        let halved = |axis: usize, cut: Cut| {
            let unit = if axis == 0 && cut.length > 16 { 16 } else { 1 };
            Cut::new(&self.axes[axis], size[axis], cut.length.div_ceil(2).next_multiple_of(unit))
        };
        let first =
            [size[0].div_ceil(size[0].div_ceil(room.width)).next_multiple_of(16).min(size[0]), size[1], size[2]];
        let mut cuts = [0, 1, 2].map(|axis| Cut::new(&self.axes[axis], size[axis], first[axis]));
        let mut halves = [0, 1, 2].map(|axis| halved(axis, cuts[axis]));
        loop {
            let with = |axis: usize| [0, 1, 2].map(|other| if other == axis { halves[axis] } else { cuts[other] });
            let tiles: f64 = cuts.iter().map(|cut| cut.tiles).product();
            let lengths = cuts.map(|cut| cut.length);
            let (cramped, loose) = (scratch(cuts) > room.most, scratch(cuts) > room.snug);
            let shared = |per_thread: usize| {
                room.threads == 1 || tiles >= (per_thread * room.threads) as f64 || work(cuts) < SMALL * tiles
            };
            let needed = lengths.iter().product::<usize>() > room.outputs || !shared(1);
            // Where scratch is what is short, only a cut that frees some counts.
            let frees = |axis: usize| scratch(with(axis)) * 10 < scratch(cuts) * 9;
            let best = |useful: &dyn Fn(usize) -> bool| {
                (0..3)
                    .rev()
                    .filter(|&axis| lengths[axis] > 1 && useful(axis))
                    .min_by(|&a, &b| work(with(a)).total_cmp(&work(with(b))))
            };
            let costs_under = |axis: &usize, factor: f64| work(with(*axis)) < factor * work(cuts);
            let for_room = best(&frees).filter(|axis| cramped || loose && costs_under(axis, 1.08));
            let for_threads = || best(&|_| true).filter(|axis| needed || !shared(8) && costs_under(axis, 1.03));
            let Some(axis) = for_room.or_else(for_threads) else { return lengths };
            cuts[axis] = halves[axis];
            halves[axis] = halved(axis, cuts[axis]);
        }
    }
}
