//! A stage's band as the shader reads it: in blocks of four rows, whose inputs count from the start of a box.

use crate::backend::gpu::output::GROUP;
use crate::base::{Error, Result};
use crate::plan::{Rule, Stage};
use crate::spline::Row;
use std::ops::Range;

pub(in crate::backend::gpu) type Entry = [u32; 4];

/// Mesa's software drivers silently end a thread's loops after 65,535 turns, and four rows take a turn for each tap.
const LONGEST_ROW: u32 = 60_000;

/// Inputs that the rows of a block may span.
const LONGEST_SPAN: usize = 4096;

/// The rows of a stage that one box takes, and the first input that it has.
pub(super) struct Cut {
    pub rows: Range<usize>,
    pub first_input: usize,
}

/// A stage in the tables.
#[derive(Clone, Copy)]
pub(super) struct Blocks {
    pub first: usize,
    /// Blocks for each cut.
    pub count: usize,
    /// Whether the rows of a block are applied at once.
    pub blocked: bool,
    /// An upper bound on the turns of one thread's loops, each of which loads a vector.
    pub turns: usize,
}

/// The inputs that some rows weigh.
fn span(rows: &[Row]) -> Range<usize> {
    let inputs = rows.iter().map(Row::inputs).filter(|inputs| !inputs.is_empty());
    inputs.reduce(|span, inputs| span.start.min(inputs.start)..span.end.max(inputs.end)).unwrap_or_default()
}

fn taps(rows: &[Row]) -> usize {
    rows.iter().map(|row| row.len as usize).sum()
}

/// Adds a stage to `table`. `fill` is what [`Row::rest`] weighs.
pub(super) fn append(table: &mut Vec<Entry>, stage: &Stage, cuts: &[Cut], holes: bool, fill: f32) -> Result<Blocks> {
    let blocks_of = |cut: &Cut| stage.band.rows[cut.rows.clone()].chunks(GROUP);
    let all = || cuts.iter().flat_map(blocks_of);
    if all().flatten().any(|row| row.len > LONGEST_ROW) {
        return Err(Error::device(
            "an image with NaN or padding cannot be shrunk this far on the GPU; use the backend cpu",
        ));
    }
    let longest_span = all().map(|rows| span(rows).len()).max().unwrap_or(0);
    // Row by row, each row's own entries are loaded too.
    let pays = all().map(|rows| span(rows).len()).sum::<usize>() <= all().map(|rows| taps(rows) + 2 * GROUP).sum();
    let is_a_sum = matches!(stage.rule, Rule::Sum | Rule::Hold | Rule::Nearest);
    let blocked = is_a_sum && pays && longest_span <= LONGEST_SPAN;
    let by_rows = holes || !blocked;

    let first = table.len();
    let count = cuts.iter().map(|cut| cut.rows.len().div_ceil(GROUP)).max().unwrap_or(0);
    // A cut with fewer blocks than the others gets empty ones, which read zeros.
    let zeros = (first + cuts.len() * count) as u32;
    table.resize(zeros as usize, [0, 0, zeros, zeros]);
    table.resize(zeros as usize + 2 * GROUP, Entry::default());
    for (index, cut) in cuts.iter().enumerate() {
        for (block, rows) in blocks_of(cut).enumerate() {
            let span = span(rows);
            let weights = if blocked { append_weights(table, stage, rows, &span, fill) } else { zeros };
            let rows = if by_rows { append_rows(table, stage, rows, cut.first_input, fill) } else { zeros };
            let start = span.start.saturating_sub(cut.first_input);
            table[first + index * count + block] = [start as u32, span.len() as u32, weights, rows];
        }
    }
    let row_turns = if by_rows { all().map(taps).max().unwrap_or(0) + 2 * GROUP } else { 0 };
    Ok(Blocks { first, count, blocked, turns: if blocked { longest_span } else { 0 } + row_turns + GROUP })
}

/// What the rows' sums start from, and then their weights for each input of the span. Gives the first entry.
fn append_weights(table: &mut Vec<Entry>, stage: &Stage, rows: &[Row], span: &Range<usize>, fill: f32) -> u32 {
    let first = table.len();
    // The shader takes two inputs at a time.
    table.resize(first + 1 + span.len().next_multiple_of(2), Entry::default());
    for (lane, row) in rows.iter().enumerate() {
        table[first][lane] = (row.rest * fill).to_bits();
        for (input, weight) in row.inputs().zip(stage.band.weights_of(row)) {
            table[first + 1 + input - span.start][lane] = weight.to_bits();
        }
    }
    first as u32
}

/// Two entries for each row, as `read_row` expects, and then the rows' weights. Gives the first entry.
fn append_rows(table: &mut Vec<Entry>, stage: &Stage, rows: &[Row], first_input: usize, fill: f32) -> u32 {
    let first = table.len();
    table.resize(first + 2 * GROUP, Entry::default());
    let within = |input: u32| input.saturating_sub(first_input as u32);
    for (index, row) in rows.iter().enumerate() {
        let offset = (table.len() * GROUP) as u32;
        table[first + 2 * index] = [within(row.start), row.len, offset, within(row.home)];
        table[first + 2 * index + 1] = [within(row.spare), (row.rest * fill).to_bits(), 0, 0];
        let entry =
            |weights: &[f32]| std::array::from_fn(|lane| weights.get(lane).map_or(0, |weight| weight.to_bits()));
        table.extend(stage.band.weights_of(row).chunks(GROUP).map(entry));
    }
    first as u32
}
