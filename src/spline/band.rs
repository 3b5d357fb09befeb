//! Matrices whose rows are short runs of weights. Every step along an axis is one of these.

use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// One row.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Row {
    /// The first input that the row weighs.
    pub start: u32,
    pub len: u32,
    /// Where its weights begin.
    pub offset: u32,
    /// The input that the row stands for, which decides what happens beside a hole.
    pub home: u32,
    /// Stands in if `home` is a hole. It is `home − 1` for a knot between two cells, and otherwise `home`.
    pub spare: u32,
    /// The weight of the fill value: the share of an output voxel that lies outside the image.
    pub rest: f32,
}

impl Row {
    pub fn inputs(&self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Band<T = f32> {
    pub rows: Vec<Row>,
    pub weights: Vec<T>,
}

impl<T: Copy + PartialEq> Band<T> {
    pub fn weights_of(&self, row: &Row) -> &[T] {
        &self.weights[row.offset as usize..][..row.len as usize]
    }

    /// Adds a row. `home` is among its inputs, unless it has none.
    pub fn push(&mut self, start: usize, weights: &[T], home: usize) -> &mut Row {
        // Along an even axis the rows repeat, and sharing their weights keeps those in the nearest cache.
        const LONGEST_PERIOD: usize = 8;
        let same = self.rows.iter().rev().take(LONGEST_PERIOD).find(|row| self.weights_of(row) == weights);
        let same = same.map(|row| row.offset);
        let offset = same.unwrap_or_else(|| {
            self.weights.extend_from_slice(weights);
            (self.weights.len() - weights.len()) as u32
        });
        let home = home as u32;
        self.rows.push_mut(Row { start: start as u32, len: weights.len() as u32, offset, home, spare: home, rest: 0.0 })
    }

    /// The inputs that some rows need.
    pub fn reach(&self, rows: Range<usize>) -> Range<usize> {
        let mut start = u32::MAX;
        let mut end = 0;
        for row in self.rows[rows].iter().filter(|row| row.len > 0) {
            start = start.min(row.start);
            end = end.max(row.start + row.len);
        }
        if start < end { start as usize..end as usize } else { 0..1 }
    }

    /// Multiply-adds for some rows.
    pub fn cost(&self, rows: Range<usize>) -> usize {
        self.rows[rows].iter().map(|row| row.len as usize).sum()
    }
}

impl Band<f64> {
    /// Adds a row from `(input, weight)` pairs in any order, summing those with the same input.
    pub fn push_terms(&mut self, terms: impl Iterator<Item = (usize, f64)> + Clone, home: usize) -> &mut Row {
        let (start, last) = terms.clone().fold((home, home), |(low, high), (at, _)| (low.min(at), high.max(at)));
        let mut weights = vec![0.0; last + 1 - start];
        terms.for_each(|(input, weight)| weights[input - start] += weight);
        self.push(start, &weights, home)
    }

    pub fn apply(&self, inputs: &[f64]) -> Vec<f64> {
        let dot = |row| self.weights_of(row).iter().zip(&inputs[row.inputs()]).map(|(w, x)| w * x).sum();
        self.rows.iter().map(dot).collect()
    }

    /// The one band that does `first` and then this.
    pub fn after(&self, first: &Self) -> Self {
        let mut product = Self::default();
        let mut sums = Vec::new();
        for row in &self.rows {
            let reach = if row.len == 0 { 0..0 } else { first.reach(row.inputs()) };
            sums.clear();
            sums.resize(reach.len(), 0.0);
            let terms = self.weights_of(row).iter().zip(&first.rows[row.inputs()]);
            for (outer, inner) in terms.filter(|(_, inner)| inner.len > 0) {
                let sums = &mut sums[inner.start as usize - reach.start..];
                sums.iter_mut().zip(first.weights_of(inner)).for_each(|(sum, weight)| *sum += outer * weight);
            }
            let new = product.push(reach.start, &sums, first.rows[row.home as usize].home as usize);
            new.spare = first.rows[row.spare as usize].home;
            new.rest = row.rest;
        }
        product
    }

    /// The same in f32.
    pub fn narrow(&self) -> Band {
        Band { rows: self.rows.clone(), weights: self.weights.iter().map(|&weight| weight as f32).collect() }
    }
}
