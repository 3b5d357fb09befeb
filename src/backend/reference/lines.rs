//! Arrays that are made one line at a time, and what happens to a line beside a hole.

use crate::base::parallel::{self, lock};
use crate::base::{Result, memory};
use crate::spline::{Edge, Line, Method, Row, Run, Scheme};
use std::sync::Mutex;

/// Lines that a thread takes at a time.
const LINES_AT_ONCE: usize = 64;

/// Any 3-D array.
#[derive(Clone, Copy)]
pub(super) struct AnyArray<'a> {
    pub size: [usize; 3],
    pub at: &'a (dyn Fn([usize; 3]) -> f64 + Sync),
}

/// A 3-D array whose lines along one axis are contiguous.
pub(super) struct LineArray {
    pub size: [usize; 3],
    axis: usize,
    values: Vec<f64>,
}

impl LineArray {
    /// Replaces each line of `input` along `axis` by `change` of it, which has `len` values.
    pub fn along(
        axis: usize,
        input: AnyArray,
        len: usize,
        threads: usize,
        tick: &mut dyn FnMut(usize) -> Result<()>,
        change: impl Fn(&[f64]) -> Vec<f64> + Sync,
    ) -> Result<Self> {
        let next = (axis + 1) % 3;
        let last = (axis + 2) % 3;
        let mut size = input.size;
        size[axis] = len;
        let mut values = memory::zeroed(memory::checked_len(&size, size_of::<f64>())?)?;
        let chunks: Vec<_> = values.chunks_mut(LINES_AT_ONCE * len).map(Mutex::new).collect();
        let change_chunk = |line: &mut Vec<f64>, chunk: usize| {
            for (number, changed) in (chunk * LINES_AT_ONCE..).zip(lock(&chunks[chunk]).chunks_mut(len)) {
                let mut index = [0; 3];
                index[next] = number % size[next];
                index[last] = number / size[next];
                for (along, value) in line.iter_mut().enumerate() {
                    index[axis] = along;
                    *value = (input.at)(index);
                }
                changed.copy_from_slice(&change(line));
            }
            Ok(())
        };
        parallel::for_each_with(threads, chunks.len(), tick, || vec![0.0; input.size[axis]], change_chunk)?;
        Ok(Self { size, axis, values })
    }

    fn index(&self, at: [usize; 3]) -> usize {
        let [first, next, last] = [0, 1, 2].map(|turn| (self.axis + turn) % 3);
        (at[last] * self.size[next] + at[next]) * self.size[first] + at[first]
    }

    pub fn at(&self, at: [usize; 3]) -> f64 {
        self.values[self.index(at)]
    }

    pub fn set(&mut self, at: [usize; 3], value: f64) {
        let index = self.index(at);
        self.values[index] = value;
    }
}

pub(super) fn nodal_values(method: Method, line: &Line, samples: &[f64]) -> Vec<f64> {
    let mut values = around_holes(samples, &line.explicit.rows, |samples| line.nodal_values(samples));
    if method.limits_slopes() && line.scheme != Scheme::CONSTANT {
        let slots = values.as_chunks_mut().0;
        line.runs.iter().for_each(|run| limit_slopes(run, &mut slots[run.first_slot..]));
    }
    values
}

/// Clips each slope to twice the variation over two steps on its quieter side. `slots` hold a sample and its slope,
/// from the ghost before the run on.
fn limit_slopes(run: &Run, slots: &mut [[f64; 2]]) {
    let count = run.nodes.len() as isize;
    for node in -1..=count {
        let sample = |node: isize| slots[1 + run.mirrored(node)][0];
        let variation = |from: isize| {
            let rise = sample(from + 1) - sample(from);
            if rise.is_nan() { 0.0 } else { rise.abs() / (run.position(from + 1) - run.position(from)) }
        };
        let side = |from: isize| {
            let is_cut_short =
                from < 0 && run.ends[0] != Edge::Mirror || from + 2 >= count && run.ends[1] != Edge::Mirror;
            if is_cut_short { f64::INFINITY } else { variation(from) + variation(from + 1) }
        };
        let bound = 2.0 * side(node - 2).min(side(node));
        let slope = &mut slots[(1 + node) as usize][1];
        *slope = slope.clamp(-bound, bound);
    }
}

/// Applies a filter to each stretch of good samples as if its end values went on for ever. A row gets the result of
/// the stretch that it stands for, or NaN if it stands for a hole.
pub(super) fn around_holes(samples: &[f64], rows: &[Row], filter: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    if !samples.iter().any(|sample| sample.is_nan()) {
        return filter(samples);
    }
    let mut results: Vec<f64> = rows.iter().map(|row| if row.len == 0 { 0.0 } else { f64::NAN }).collect();
    let mut first = 0;
    for stretch in samples.split(|sample| sample.is_nan()) {
        let good = first..first + stretch.len();
        if !good.is_empty() {
            let extended: Vec<f64> =
                (0..samples.len()).map(|index| samples[index.clamp(good.start, good.end - 1)]).collect();
            for ((result, row), value) in results.iter_mut().zip(rows).zip(filter(&extended)) {
                if row.len > 0 && (good.contains(&(row.home as usize)) || good.contains(&(row.spare as usize))) {
                    *result = value;
                }
            }
        }
        first = good.end + 1;
    }
    results
}
