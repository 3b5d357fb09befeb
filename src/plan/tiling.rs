//! Cutting an output into tiles.

use super::{Passes, Stage};
use std::ops::Range;

/// What loading a sample, and starting a row, cost in multiplications.
const LOAD_COST: f64 = 6.0;
const ROW_COST: f64 = 1024.0;

/// Less work than this is not worth a thread.
const WORTH_A_THREAD: f64 = 2e6;

/// Tiles for each thread, if they come cheap, so that all threads end together.
const TILES_PER_THREAD: usize = 8;

/// By what factor the work may grow for tiles that fit the cache, and for tiles that are shared out more evenly.
const PRICE_OF_FITTING: f64 = 1.08;
const PRICE_OF_SHARING: f64 = 1.03;

/// Floats in the kernels' vectors. Rows are a whole number of them, and go along x so many at once.
const VECTOR: usize = 16;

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
struct AxisCut {
    length: usize,
    tiles: f64,
    /// The second is empty unless the passes have a [nodal round](Passes::nodal_round).
    rounds: [Effort; 2],
}

/// What one round takes along one axis.
#[derive(Clone, Copy, Default)]
struct Effort {
    /// Summed over the tiles.
    inputs: f64,
    outputs: f64,
    multiplications: f64,
    /// The most values that one line of a tile holds: before its first stage, before all, and at the end.
    loaded: usize,
    held: usize,
    made: usize,
}

impl Effort {
    /// Counts a tile. `ranges` are the inputs of each stage, and then the outputs.
    fn add(&mut self, stages: &[Stage], ranges: &[Range<usize>]) {
        let made = ranges[stages.len()].len();
        self.inputs += ranges[0].len() as f64;
        self.outputs += made as f64;
        let costs = stages.iter().zip(&ranges[1..]).map(|(stage, rows)| stage.band.cost(rows.clone()));
        self.multiplications += costs.sum::<usize>() as f64;
        self.loaded = self.loaded.max(ranges[0].len());
        self.held = self.held.max(ranges[..stages.len().max(1)].iter().map(Range::len).sum());
        self.made = self.made.max(made);
    }
}

impl AxisCut {
    fn new(passes: &Passes, axis: usize, size: usize, length: usize) -> Self {
        let pass = &passes.axes[axis];
        let early = passes.nodal_round.map_or(pass.stages.len(), |round| round.stages[axis]);
        let mut cut = Self { length, ..Self::default() };
        for first in (0..size).step_by(length) {
            let ranges = pass.ranges(first..size.min(first + length));
            cut.tiles += 1.0;
            cut.rounds[0].add(&pass.stages[..early], &ranges);
            if passes.nodal_round.is_some() {
                cut.rounds[1].add(&pass.stages[early..], &ranges[early..]);
            }
        }
        cut
    }
}

/// The search for a tile.
struct Search<'a> {
    passes: &'a Passes,
    size: [usize; 3],
    room: Room,
}

impl Search<'_> {
    fn cut(&self, axis: usize, length: usize) -> AxisCut {
        AxisCut::new(self.passes, axis, self.size[axis], length)
    }

    fn halved(&self, axis: usize, cut: AxisCut) -> AxisCut {
        let unit = if axis == 0 && cut.length > VECTOR { VECTOR } else { 1 };
        self.cut(axis, cut.length.div_ceil(2).next_multiple_of(unit))
    }

    /// Of the whole job, in multiplications.
    fn work(&self, cuts: [AxisCut; 3]) -> f64 {
        let [across, down, _] = cuts.map(|cut| cut.tiles);
        let of_round = |round: usize| {
            let [x, y, z] = cuts.map(|cut| cut.rounds[round]);
            // On average a tile's last vector of rows is half empty.
            let rows = (y.inputs + (VECTOR / 2) as f64 * down) * z.inputs;
            (LOAD_COST * x.inputs + x.multiplications) * rows
                + x.outputs * (y.multiplications * z.inputs + y.outputs * z.multiplications)
                + ROW_COST * across * (rows + y.outputs * z.outputs)
        };
        of_round(0) + of_round(1)
    }

    /// Of one tile, in floats.
    fn scratch(&self, cuts: [AxisCut; 3]) -> usize {
        let of_round = |round: usize| {
            let [x, y, z] = cuts.map(|cut| cut.rounds[round]);
            let planes = if self.room.in_parts { z.loaded } else { z.held };
            let stacks = self.passes.last_axis() == 2 || self.passes.nodal_round.is_some();
            2 * VECTOR * x.held + x.made * (y.held + if stacks { y.made * planes } else { 0 })
        };
        // The rounds share their buffers, and the nodal values lie between them.
        of_round(0).max(of_round(1)) + cuts.iter().map(|cut| cut.rounds[1].loaded).product::<usize>()
    }

    /// Whether each thread gets so many tiles, or smaller ones would not be worth a thread.
    fn is_shared(&self, cuts: [AxisCut; 3], per_thread: usize) -> bool {
        let tiles: f64 = cuts.iter().map(|cut| cut.tiles).product();
        let threads = self.room.threads;
        threads == 1 || tiles >= (per_thread * threads) as f64 || self.work(cuts) < WORTH_A_THREAD * tiles
    }

    /// The axis along which `cuts` should give way to their `halves`, if any.
    fn axis_to_halve(&self, cuts: [AxisCut; 3], halves: [AxisCut; 3]) -> Option<usize> {
        let halving = |axis: usize| [0, 1, 2].map(|other| if other == axis { halves[axis] } else { cuts[other] });
        let cheapest = |is_useful: &dyn Fn(usize) -> bool| {
            let axes = (0..3).rev().filter(|&axis| cuts[axis].length > 1 && is_useful(axis));
            axes.min_by(|&a, &b| self.work(halving(a)).total_cmp(&self.work(halving(b))))
        };
        let costs_under = |axis: usize, price: f64| self.work(halving(axis)) < price * self.work(cuts);

        let scratch = self.scratch(cuts);
        let frees_a_tenth = |axis: usize| self.scratch(halving(axis)) * 10 < scratch * 9;
        let for_room = cheapest(&frees_a_tenth).filter(|&axis| {
            scratch > self.room.most || scratch > self.room.snug && costs_under(axis, PRICE_OF_FITTING)
        });
        for_room.or_else(|| {
            let outputs: usize = cuts.iter().map(|cut| cut.length).product();
            let must = outputs > self.room.outputs || !self.is_shared(cuts, 1);
            let may = !self.is_shared(cuts, TILES_PER_THREAD);
            cheapest(&|_| true).filter(|&axis| must || may && costs_under(axis, PRICE_OF_SHARING))
        })
    }
}

impl Passes {
    /// The tile for outputs of `size`: the whole, halved where that adds least work until it fits the room.
    pub fn tile(&self, size: [usize; 3], room: Room) -> [usize; 3] {
        if size.contains(&0) {
            return [1; 3];
        }
        let search = Search { passes: self, size, room };
        let widest = size[0].div_ceil(size[0].div_ceil(room.width)).next_multiple_of(VECTOR).min(size[0]);
        let mut cuts = [search.cut(0, widest), search.cut(1, size[1]), search.cut(2, size[2])];
        let mut halves = [0, 1, 2].map(|axis| search.halved(axis, cuts[axis]));
        while let Some(axis) = search.axis_to_halve(cuts, halves) {
            cuts[axis] = halves[axis];
            halves[axis] = search.halved(axis, cuts[axis]);
        }
        cuts.map(|cut| cut.length)
    }
}
