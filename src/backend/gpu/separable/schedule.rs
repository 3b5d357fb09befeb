//! The order of an aligned plan's passes on the device, and the size of its tiles.

use crate::plan::{Pass, Passes, Rule};

/// What storing a value and loading it again costs, and what the host pays for each row of a tile, in multiplications.
const STORE: f64 = 8.0;
const ROW: f64 = 4096.0;

/// Bytes in the tables for a row and for each of its weights, at the most.
const ROW_BYTES: usize = 64;
const WEIGHT_BYTES: usize = 12;

/// Tiles are not made smaller where their halos would then multiply the work by more than this.
const MOST_WASTE: f64 = 16.0;

const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1], [1, 2, 0], [2, 1, 0]];

pub(super) struct Schedule {
    pub order: [usize; 3],
    pub tile: [usize; 3],
}

/// One axis cut into tiles of one length.
#[derive(Clone)]
struct Division {
    length: usize,
    tiles: usize,
    /// The inputs of each stage, and then the outputs.
    levels: Vec<Level>,
    /// Of the tile whose tables are largest.
    table_bytes: usize,
}

#[derive(Clone, Copy, Default)]
struct Level {
    /// Values along the axis: in the longest tile, and in all.
    longest: usize,
    total: usize,
    /// Those that make them, in all tiles.
    multiplications: usize,
}

impl Division {
    fn new(pass: &Pass, size: usize, length: usize) -> Self {
        let mut levels = vec![Level::default(); pass.stages.len() + 1];
        let mut table_bytes = 0;
        for first in (0..size).step_by(length) {
            let mut bytes = 0;
            for (index, range) in pass.ranges(first..size.min(first + length)).into_iter().enumerate() {
                levels[index].longest = levels[index].longest.max(range.len());
                levels[index].total += range.len();
                if let Some(stage) = index.checked_sub(1) {
                    let weights = pass.stages[stage].band.cost(range.clone());
                    levels[index].multiplications += weights;
                    bytes += ROW_BYTES * range.len() + WEIGHT_BYTES * weights;
                }
            }
            table_bytes = table_bytes.max(bytes);
        }
        Self { length, tiles: size.div_ceil(length), levels, table_bytes }
    }
}

/// What a schedule takes: multiplications in all, and the bytes of its largest array or table.
struct Cost {
    work: f64,
    bytes: f64,
}

/// `stages` are a [sequence](Passes::sequence).
fn cost(stages: &[(usize, usize)], divisions: [&Division; 3]) -> Cost {
    let mut current = divisions.map(|division| division.levels[0]);
    let mut work = 0.0;
    let mut bytes = divisions.iter().map(|division| division.table_bytes as f64).sum::<f64>();
    for &(axis, stage) in stages {
        let level = divisions[axis].levels[stage + 1];
        current[axis] = level;
        let values: f64 = current.iter().map(|level| level.total as f64).product();
        work += values * (level.multiplications as f64 / level.total as f64 + STORE);
        bytes = bytes.max(size_of::<f32>() as f64 * current.iter().map(|level| level.longest as f64).product::<f64>());
    }
    work += ROW * divisions[0].tiles as f64 * current[1].total as f64 * current[2].total as f64;
    Cost { work, bytes }
}

impl Schedule {
    /// For outputs of `size`: the whole, halved where that adds least work until each array fits `scratch` bytes.
    pub fn new(passes: &Passes, size: [usize; 3], holes: bool, scratch: usize) -> Self {
        let divide = |axis: usize, length: usize| Division::new(&passes.axes[axis], size[axis], length);
        let mut divisions = [0, 1, 2].map(|axis| divide(axis, size[axis]));

        // Plain sums can be taken in any order, and axes that shrink had better come first.
        let commutes = !holes && passes.axes.iter().flat_map(|pass| &pass.stages).all(|stage| stage.rule == Rule::Sum);
        let work_of = |order: &[usize; 3]| cost(&passes.sequence(*order), divisions.each_ref()).work;
        let cheapest = ORDERS.into_iter().min_by(|a, b| work_of(a).total_cmp(&work_of(b)));
        let order = cheapest.filter(|_| commutes).unwrap_or(ORDERS[0]);
        let least_work = work_of(&order);
        let stages = passes.sequence(order);

        let mut halves = [0, 1, 2].map(|axis| divide(axis, size[axis].div_ceil(2)));
        loop {
            let now = cost(&stages, divisions.each_ref());
            let halving = |halved: usize| {
                let chosen = [0, 1, 2].map(|axis| if axis == halved { &halves[axis] } else { &divisions[axis] });
                (halved, cost(&stages, chosen))
            };
            let helps = |(_, then): &(usize, Cost)| {
                now.bytes > scratch as f64 && then.bytes < 0.9 * now.bytes && then.work < MOST_WASTE * least_work
            };
            let best = (0..3).rev().map(halving).filter(helps).min_by(|a, b| a.1.work.total_cmp(&b.1.work));
            let Some((axis, _)) = best else {
                return Self { order, tile: divisions.map(|division| division.length) };
            };
            let quarter = divide(axis, halves[axis].length.div_ceil(2));
            divisions[axis] = std::mem::replace(&mut halves[axis], quarter);
        }
    }
}
