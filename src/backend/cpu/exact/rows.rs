//! `nearest` and `label` along the input's axes, and any plan under which voxels only change places.
//!
//! Output rows that lie in the same row of cells start as one copy of an input row. For `label`, the voxels whose
//! cells hold more than one label are then put to the vote.

use super::stretch::Stretch;
use super::vote::Ballot;
use crate::backend::Task;
use crate::backend::cpu::batch::CORNERS;
use crate::backend::outside::fill_outside;
use crate::backend::simd::{LANES, Lanes};
use crate::backend::sink::Writer;
use crate::backend::source::{Bits, Source, with_bits};
use crate::base::Result;
use crate::plan::{AlignedAxis, Map, Mode, Plan, Tiling};
use crate::spline::Line;
use fearless_simd::{dispatch, f32x16, prelude::*};
use std::ops::Range;

/// The tile where x stays x.
const LONG_ROWS: [usize; 3] = [2048, 128, 4];

/// Where x has changed places, short rows keep the lines of the input in cache for their neighbours.
const SHORT_ROWS: [usize; 3] = [64, 32, 32];

/// An output axis that strays less than this from one of the input's, in voxels, runs along it.
const NOISE: f64 = 1e-9;

/// The positions of a plan axis by axis, if each output axis runs along one of the input's.
pub(in crate::backend::cpu) fn along_axes(plan: &Plan) -> Option<[AlignedAxis; 3]> {
    let (Map::Affine(affine), None) = (&plan.map, plan.slab) else { return None };
    let sources = [0, 1, 2].map(|axis| affine.steps[axis].abs().max_position());
    let strays = |axis: usize| {
        let step = affine.steps[axis].abs();
        (step.element_sum() - step[sources[axis]]) * (plan.size[axis] - 1) as f64 > NOISE
    };
    if (0..3).any(|axis| strays(axis) || !sources.contains(&axis)) {
        return None;
    }
    Some([0, 1, 2].map(|axis| {
        let source = sources[axis];
        let position = |index: usize| affine.origin[source] + affine.steps[axis][source] * index as f64;
        let is_inside =
            |index: &usize| (plan.bounds.low[source]..=plan.bounds.high[source]).contains(&position(*index));
        let first = (0..plan.size[axis]).find(is_inside).unwrap_or(0);
        let inside = first..first + (first..plan.size[axis]).take_while(is_inside).count();
        AlignedAxis { source, mode: Mode::Interpolate(inside.clone().map(position).collect()), inside }
    }))
}

/// The cells that the outputs along one axis lie in. To copy a sample, a cell has only that node.
struct Intervals {
    /// The nodes on each side.
    nodes: Vec<[usize; 2]>,
    /// The weight of the far side.
    shares: Vec<f32>,
}

impl Intervals {
    fn new(task: Task, axis: &AlignedAxis) -> Result<Self> {
        Ok(match &axis.mode {
            Mode::Copy(nodes) => {
                Self { nodes: nodes.iter().map(|&node| [node; 2]).collect(), shares: vec![0.0; nodes.len()] }
            }
            Mode::Interpolate(positions) => {
                let last = task.definition.image.grid().size()[axis.source] as isize - 1;
                Self::round(&task.definition.line(axis.source)?, positions, last)
            }
            _ => unreachable!("copies are neither filtered nor averaged"),
        })
    }

    fn round(line: &Line, positions: &[f64], last_node: isize) -> Self {
        let cell = |&x: &f64| {
            let piece = &line.pieces[line.piece_of(x)];
            let nodes = [piece.node, piece.node + 1].map(|node| node.clamp(0, last_node) as usize);
            (nodes, ((x - piece.from) / (piece.to - piece.from)) as f32)
        };
        let (nodes, shares) = positions.iter().map(cell).unzip();
        Self { nodes, shares }
    }

    /// Cuts some outputs into runs that lie in one cell.
    fn runs(&self, outputs: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.nodes[outputs.clone()].chunk_by(|a, b| a == b).scan(outputs.start, |next, run| {
            *next += run.len();
            Some(*next - run.len()..*next)
        })
    }
}

pub(in crate::backend::cpu) fn by_rows(
    task: Task,
    aligned: &[AlignedAxis; 3],
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    fill_outside(task, aligned, progress)?;
    let [xs, ys, zs] = aligned;
    let cells = [Intervals::new(task, xs)?, Intervals::new(task, ys)?, Intervals::new(task, zs)?];
    let tile = if xs.source == 0 { LONG_ROWS } else { SHORT_ROWS };
    let tiling = Tiling::new(aligned.each_ref().map(|axis| axis.inside.len()), tile);
    let rows = Rows { task, aligned, cells, votes: matches!(xs.mode, Mode::Interpolate(_)) };
    with_bits!(task.definition.image.dtype(), B => {
        task.for_each(tiling.count(), progress, Buffers::<B>::default, |buffers, layer, index| {
            let source = Source::new(task.definition, layer, aligned.each_ref().map(|axis| axis.source));
            // SAFETY: tiles do not overlap, and each goes to one call.
            let writer = unsafe { task.sink.writer(layer) };
            rows.tile(buffers, &source, tiling.tile(index), writer);
            Ok(())
        })
    })
}

/// What is the same for all tiles of a job.
struct Rows<'a> {
    task: Task<'a>,
    aligned: &'a [AlignedAxis; 3],
    cells: [Intervals; 3],
    votes: bool,
}

/// The nodes that the cells of a tile's columns have.
struct Occupied {
    first_node: usize,
    /// For each node from there on, the columns whose cells start at it.
    columns: Vec<Range<u32>>,
}

impl Occupied {
    /// `cells` are those of the columns. They rise or fall.
    fn new(cells: &[[usize; 2]]) -> Self {
        let [first, last] = [cells[0], cells[cells.len() - 1]];
        let first_node = first[0].min(last[0]);
        let mut columns = vec![0..0; first[1].max(last[1]) + 1 - first_node];
        let mut next = 0;
        for run in cells.chunk_by(|a, b| a[0] == b[0]) {
            columns[run[0][0] - first_node] = next..next + run.len() as u32;
            next += run.len() as u32;
        }
        Self { first_node, columns }
    }
}

/// One thread's buffers.
#[derive(Default)]
struct Buffers<B> {
    row: Vec<B>,
    /// For each cell along the row, 1 if it may hold more than one label.
    is_mixed: Vec<u8>,
    /// The row's voxels that lie in such cells. For sixteen at a time, their labels and their shares along the row.
    contested: Vec<u32>,
    ballots: Vec<(Ballot, Lanes)>,
}

impl Rows<'_> {
    fn tile<B: Bits>(&self, buffers: &mut Buffers<B>, source: &Source, tile: [Range<usize>; 3], mut writer: Writer) {
        let [columns, rows, planes] = tile;
        let [xs, ys, zs] = &self.cells;
        let samples = source.layer::<B>();
        let [along, down, deep] = source.strides;
        let nodes = &xs.nodes[columns.clone()];
        let stretch = Stretch::new(nodes.iter().map(|[node, _]| node * along).collect(), size_of::<B>());
        let occupied = self.votes.then(|| Occupied::new(nodes));
        for planes in zs.runs(planes) {
            for rows in ys.runs(rows.clone()) {
                let line =
                    |y: usize, z: usize| &samples[ys.nodes[rows.start][y] * down + zs.nodes[planes.start][z] * deep..];
                let lines = [line(0, 0), line(1, 0), line(0, 1), line(1, 1)];
                stretch.apply(self.task.settings.simd.level, lines[0], &mut buffers.row);
                if let Some(occupied) = &occupied {
                    self.find_contested(buffers, lines, along, occupied);
                    self.fill_ballots(buffers, lines, along, columns.clone());
                }
                for z in planes.clone() {
                    for y in rows.clone() {
                        self.vote(buffers, ys.shares[y], zs.shares[z]);
                        let first = [0, 1, 2].map(|axis| [columns.start, y, z][axis] + self.aligned[axis].inside.start);
                        writer.write_samples(
                            first,
                            source.samples.dtype(),
                            bytemuck::cast_slice(&buffers.row[..nodes.len()]),
                        );
                    }
                }
            }
        }
    }

    /// `lines` are the four rows of the input round the output's, whose samples are `stride` apart.
    fn find_contested<B: Bits>(&self, buffers: &mut Buffers<B>, lines: [&[B]; 4], stride: usize, occupied: &Occupied) {
        const AT_ONCE: usize = size_of::<u64>();
        let Buffers { is_mixed, contested, .. } = buffers;
        let count = occupied.columns.len();
        is_mixed.resize(count.next_multiple_of(AT_ONCE), 0);
        is_mixed[count..].fill(0);
        let lines = lines.map(|line| &line[occupied.first_node * stride..]);
        // With a stride that it knows, the compiler compares whole vectors.
        match stride {
            1 => dispatch!(self.task.settings.simd.level, _ => mark_mixed(lines, 1, &mut is_mixed[..count])),
            _ => mark_mixed(lines, stride, &mut is_mixed[..count]),
        }
        contested.clear();
        for (index, marks) in is_mixed.as_chunks::<AT_ONCE>().0.iter().enumerate() {
            let mut marks = u64::from_le_bytes(*marks);
            while marks != 0 {
                let cell = index * AT_ONCE + (marks.trailing_zeros() / u8::BITS) as usize;
                occupied.columns[cell].clone().for_each(|column| contested.push(column));
                marks &= marks - 1;
            }
        }
    }

    fn fill_ballots<B: Bits>(&self, buffers: &mut Buffers<B>, lines: [&[B]; 4], stride: usize, columns: Range<usize>) {
        let Buffers { contested, ballots, .. } = buffers;
        if ballots.len() * LANES < contested.len() {
            ballots.resize(contested.len().div_ceil(LANES), Default::default());
        }
        // Corners are numbered along the input's axes, which break ties.
        let renumbered = |corner: usize| (0..3).map(|axis| (corner >> axis & 1) << self.aligned[axis].source).sum();
        let numbers: [usize; CORNERS] = std::array::from_fn(renumbered);
        for (voxels, (ballot, shares)) in contested.chunks(LANES).zip(ballots) {
            for (lane, &voxel) in voxels.iter().enumerate() {
                let column = columns.start + voxel as usize;
                let nodes = self.cells[0].nodes[column];
                shares.0[lane] = self.cells[0].shares[column];
                for corner in 0..CORNERS {
                    ballot.set(numbers[corner] % CORNERS, lane, lines[corner / 2][nodes[corner % 2] * stride]);
                }
            }
        }
    }

    /// Puts the winners in the row, which lies so far across its cells along the output's y and z.
    fn vote<B: Bits>(&self, buffers: &mut Buffers<B>, y_share: f32, z_share: f32) {
        let Buffers { row, contested, ballots, .. } = buffers;
        if contested.is_empty() {
            return;
        }
        let [x, y, z] = self.aligned.each_ref().map(|axis| axis.source);
        dispatch!(self.task.settings.simd.level, simd => {
            let mut shares = [f32x16::splat(simd, 0.0); 3];
            shares[y] = f32x16::splat(simd, y_share);
            shares[z] = f32x16::splat(simd, z_share);
            for (voxels, (ballot, x_shares)) in contested.chunks(LANES).zip(&*ballots) {
                shares[x] = x_shares.load(simd);
                let winners = ballot.winners::<_, B>(simd, shares);
                for (&voxel, winner) in voxels.iter().zip(winners) {
                    row[voxel as usize] = winner;
                }
            }
        });
    }
}

/// Marks each node at which the four lines differ from each other, or from themselves at the next node.
#[inline(always)]
fn mark_mixed<B: Bits>(lines: [&[B]; 4], stride: usize, is_mixed: &mut [u8]) {
    let (last, others) = is_mixed.split_last_mut().expect("a row has a cell");
    let end = others.len() * stride;
    *last = u8::from(lines.iter().any(|line| line[end] != lines[0][end]));
    if others.is_empty() {
        return;
    }
    // Slices of one length spare the bounds checks.
    let len = end - stride + 1;
    let [a, b, c, d] = lines;
    let near = [&a[..len], &b[..len], &c[..len], &d[..len]];
    let far = [&a[stride..][..len], &b[stride..][..len], &c[stride..][..len], &d[stride..][..len]];
    for (node, is_mixed) in others.iter_mut().enumerate() {
        let at = node * stride;
        let differs = |[a, b, c, d]: [&[B]; 4], label: B| {
            (a[at] != label) | (b[at] != label) | (c[at] != label) | (d[at] != label)
        };
        *is_mixed = u8::from(differs(near, near[0][at]) | differs(far, near[0][at]));
    }
}
