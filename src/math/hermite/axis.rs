//! One axis of a Hermite grid, and the window of nodes that serves a position on it.

use crate::base::{Error, Result};
use crate::math::tensor::Taps;
use crate::math::{check_ascending, check_count, check_length};
use std::ops::Range;

const MAX_MULTIPLICITY: usize = 32;

/// The most data that one polynomial may fit along an axis. Its weights cost the square of this.
const MAX_SPAN: usize = 1024;

/// The nodes along one axis, with their multiplicities.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    nodes: Vec<f64>,
    multiplicities: Vec<usize>,
    /// Where each node's data start, and then where the last one's end.
    starts: Vec<usize>,
    window: usize,
}

impl Axis {
    /// An axis of ascending `nodes`, each with a multiplicity from 1 to 32. One polynomial spans them all.
    pub fn new(nodes: &[f64], multiplicities: &[usize]) -> Result<Self> {
        if nodes.is_empty() {
            return Err(Error::usage("nodes", "an axis needs at least one node"));
        }
        check_ascending("nodes", nodes)?;
        check_length("multiplicities", "multiplicities", multiplicities.len(), nodes.len())?;
        let mut starts = vec![0];
        for (node, &multiplicity) in multiplicities.iter().enumerate() {
            check_count("multiplicities", "a multiplicity", multiplicity, MAX_MULTIPLICITY)?;
            starts.push(starts[node] + multiplicity);
        }
        Ok(Self { nodes: nodes.to_vec(), multiplicities: multiplicities.to_vec(), starts, window: nodes.len() })
    }

    /// Uses only `count` nodes round each position, as in Eq. (7.3). At the ends the window slides inward.
    ///
    /// An even window is centred on the position's cell, and has ν − 1 continuous derivatives at a node. An odd one is
    /// centred on the nearest node, and jumps half-way between nodes, where the upper node wins.
    ///
    /// A polynomial through many evenly spaced nodes magnifies errors in the data hugely, so long axes need a window.
    /// Evaluation fails if one holds more than 1024 data.
    pub fn with_window(self, count: usize) -> Result<Self> {
        check_count("window", "the number of nodes in the window", count, self.nodes.len())?;
        Ok(Self { window: count, ..self })
    }

    /// The nodes.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The multiplicity of each node.
    pub fn multiplicities(&self) -> &[usize] {
        &self.multiplicities
    }

    /// The length of the data along this axis: the sum of the multiplicities.
    pub fn data_len(&self) -> usize {
        self.starts[self.nodes.len()]
    }

    /// The nodes that serve position `x`.
    pub fn window(&self, x: f64) -> Range<usize> {
        let above = self.nodes.partition_point(|&node| node <= x);
        let mut middle = above;
        if self.window % 2 == 1 && above > 0 {
            let upper_is_nearest = self.nodes.get(above).is_some_and(|upper| upper - x <= x - self.nodes[above - 1]);
            middle -= usize::from(!upper_is_nearest);
        }
        let first = middle.saturating_sub(self.window / 2).min(self.nodes.len() - self.window);
        first..first + self.window
    }

    /// The node and the order of derivative that an index of the data stands for.
    pub(super) fn datum(&self, index: usize) -> (f64, usize) {
        let node = self.starts.partition_point(|&start| start <= index) - 1;
        (self.nodes[node], index - self.starts[node])
    }

    pub(super) fn taps(&self, x: f64, order: usize) -> Result<Taps> {
        let window = self.window(x);
        let (first, span) = (self.starts[window.start], self.starts[window.end] - self.starts[window.start]);
        if span > MAX_SPAN {
            let message =
                format!("one polynomial cannot fit {span} data along an axis; use a window of {MAX_SPAN} or fewer");
            return Err(Error::usage("window", message));
        }
        let weights = super::weights(&self.nodes[window.clone()], &self.multiplicities[window], x, order);
        if !weights.iter().all(|weight| weight.is_finite()) {
            return Err(Error::usage("point", format!("the polynomial of degree {} overflows at {x:e}", span - 1)));
        }
        Ok(Taps { first, weights })
    }
}
