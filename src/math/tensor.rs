//! Flat arrays with any number of axes, the last one fastest.

use crate::base::{Error, Result};

/// The most values that an array made here may hold: 2 GiB of them.
const MAX_VALUES: usize = 1 << 28;

/// Weights for consecutive positions along one axis.
pub(super) struct Taps {
    pub first: usize,
    pub weights: Vec<f64>,
}

impl Taps {
    pub fn apply(&self, line: &[f64]) -> f64 {
        self.weights.iter().zip(&line[self.first..]).map(|(weight, value)| weight * value).sum()
    }
}

/// The number of values in an array of this shape, if that is within the limit.
pub(super) fn len(shape: &[usize]) -> Result<usize> {
    let len = shape.iter().try_fold(1, |len: usize, &count| len.checked_mul(count)).filter(|&len| len <= MAX_VALUES);
    len.ok_or_else(|| Error::too_large(format!("an array of shape {shape:?} is past the limit of {MAX_VALUES} values")))
}

/// Every index of an array, in the order of its values.
pub(super) fn indices(shape: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    (0..shape.iter().product()).map(move |mut rest: usize| {
        let mut index = vec![0; shape.len()];
        for (at, count) in index.iter_mut().zip(shape).rev() {
            (*at, rest) = (rest % count, rest / count);
        }
        index
    })
}

/// The sum of the values, each times the product of its weights along every axis.
pub(super) fn contract(values: &[f64], shape: &[usize], taps: &[Taps]) -> f64 {
    let Some((last, outer)) = taps.split_last() else { return values[0] };
    let mut lines = vec![(0, 1.0)];
    for (taps, count) in outer.iter().zip(shape) {
        let split = |(line, product): (usize, f64)| {
            (line * count + taps.first..).zip(taps.weights.iter().map(move |weight| product * weight))
        };
        lines = lines.into_iter().flat_map(split).collect();
    }
    lines.iter().map(|(line, weight)| weight * last.apply(&values[line * shape[outer.len()]..])).sum()
}

/// Replaces each line along `axis` with the `count` values that `change` makes of it, and updates `shape`.
pub(super) fn map_lines(
    values: &[f64],
    shape: &mut [usize],
    axis: usize,
    count: usize,
    mut change: impl FnMut(&[f64], &mut [f64]),
) -> Result<Vec<f64>> {
    let (mut line, mut changed) = (vec![0.0; shape[axis]], vec![0.0; count]);
    shape[axis] = count;
    let mut result = vec![0.0; len(shape)?];
    if result.is_empty() {
        return Ok(result);
    }
    let stride: usize = shape[axis + 1..].iter().product();
    for (from, to) in values.chunks(line.len() * stride).zip(result.chunks_mut(count * stride)) {
        for offset in 0..stride {
            line.iter_mut().zip(from[offset..].iter().step_by(stride)).for_each(|(to, from)| *to = *from);
            change(&line, &mut changed);
            to[offset..].iter_mut().step_by(stride).zip(&changed).for_each(|(to, from)| *to = *from);
        }
    }
    Ok(result)
}
