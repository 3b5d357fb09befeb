//! Sakai and Usmani's mid-point spline and histospline (1984), along any number of axes.
//!
//! Both are quadratic in each variable within a cell, have continuous slopes, and need one datum a cell and no
//! derivatives. They are found by one banded solve along each axis in turn.
//!
//! ```
//! use osculate::math::biquadratic::{End, Kind, Spline};
//!
//! // Three cells, the middle one twice as wide, and the mean over each.
//! let spline = Spline::new(Kind::Histospline, End::Mirror, &[[0.0, 1.0, 3.0, 4.0]], &[2.0, 5.0, 1.0])?;
//! assert!((spline.integral(&[1.0], &[3.0])? - 10.0).abs() < 1e-12);
//! assert!(spline.value(&[2.0])? > 5.0);
//! assert!(spline.derivative(&[0.0], &[1])?.abs() < 1e-12);
//! # Ok::<(), osculate::Error>(())
//! ```

use super::linear::{Banded, Factored};
use super::tensor::{self, Taps};
use super::{check_ascending, check_finite, check_length, check_point};
use crate::base::{Error, Result};

/// What the datum of a cell means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// The value at the cell's centre.
    MidPoint,
    /// The mean over the cell.
    Histospline,
}

/// The condition at both ends of every axis.
///
/// A difference of order r needs r + 1 cells. An axis of four cells takes the third difference in place of the fourth,
/// and one of n ≤ 3 cells gets a single polynomial of degree n − 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum End {
    /// The slope is zero, as if the data were mirrored. This is not in the paper, and magnifies noise the least.
    Mirror,
    /// The paper's r = 3: the third divided difference of the values on the cells' edges is zero. Quadratics are exact.
    ThirdDifference,
    /// The paper's r = 4. On even cells, cubics too are exact on the cells' edges.
    FourthDifference,
}

/// A mid-point spline or a histospline. Beyond the outer edges, the polynomials of the outer cells carry on.
#[derive(Clone, Debug)]
pub struct Spline {
    kind: Kind,
    edges: Vec<Vec<f64>>,
    shape: Vec<usize>,
    /// Along each axis, the knot values s and the data f by turns: s₀, f₀, s₁, …, sₙ.
    values: Vec<f64>,
}

impl Kind {
    /// w in a cell's polynomial, s(t) = (1 − t) s₀ + t s₁ + w t (1 − t) (f − (s₀ + s₁) / 2).
    fn bulge(self) -> f64 {
        match self {
            Self::MidPoint => 4.0,
            Self::Histospline => 6.0,
        }
    }

    /// The weights of s₀, f and s₁ in some linear measure of a cell, from that measure of 1, t and t².
    fn weights(self, [one, t, square]: [f64; 3]) -> [f64; 3] {
        let bulge = self.bulge() * (t - square);
        [one - t - bulge / 2.0, bulge, t - bulge / 2.0]
    }

    /// The weights for the derivative of `order` at `t`, in a cell of `width`.
    fn derivative(self, t: f64, width: f64, order: usize) -> [f64; 3] {
        self.weights(match order {
            0 => [1.0, t, t * t],
            1 => [0.0, 1.0 / width, 2.0 * t / width],
            2 => [0.0, 0.0, 2.0 / (width * width)],
            _ => [0.0; 3],
        })
    }
}

impl Spline {
    /// The spline on cells with these ascending `edges` along each axis. `data` is an array with one entry a cell.
    ///
    /// The data must be finite, because every datum bears on every cell.
    pub fn new(kind: Kind, end: End, edges: &[impl AsRef<[f64]>], data: &[f64]) -> Result<Self> {
        let edges: Vec<_> = edges.iter().map(|edges| edges.as_ref().to_vec()).collect();
        if edges.is_empty() || edges.iter().any(|edges| edges.len() < 2) {
            return Err(Error::usage("edges", "a spline needs at least one axis, and at least two edges along each"));
        }
        edges.iter().try_for_each(|edges| check_ascending("edges", edges))?;
        tensor::len(&edges.iter().map(|edges| 2 * edges.len() - 1).collect::<Vec<_>>())?;
        let mut shape: Vec<_> = edges.iter().map(|edges| edges.len() - 1).collect();
        check_length("data", &format!("values in data of shape {shape:?}"), data.len(), tensor::len(&shape)?)?;
        check_finite("data", data)?;

        let mut values = data.to_vec();
        for (axis, edges) in edges.iter().enumerate() {
            let equations = equations(kind, end, edges);
            let matrix = factor(&equations).ok_or_else(|| {
                Error::usage("edges", format!("the end condition {end:?} has no solution on the edges of axis {axis}"))
            })?;
            let mut knots = vec![0.0; edges.len()];
            values = tensor::map_lines(&values, &mut shape, axis, 2 * edges.len() - 1, |data, line| {
                line.fill(0.0);
                line[1..].iter_mut().step_by(2).zip(data).for_each(|(slot, datum)| *slot = *datum);
                knots.iter_mut().zip(&equations).for_each(|(knot, equation)| *knot = -equation.apply(line));
                matrix.solve(&mut knots);
                line.iter_mut().step_by(2).zip(&knots).for_each(|(slot, knot)| *slot = *knot);
            })?;
        }
        Ok(Self { kind, edges, shape, values })
    }

    /// The value at a point.
    pub fn value(&self, point: &[f64]) -> Result<f64> {
        self.derivative(point, &vec![0; self.edges.len()])
    }

    /// The partial derivative at a point, with an order for each axis. On an edge, the cell above it is used.
    pub fn derivative(&self, point: &[f64], orders: &[usize]) -> Result<f64> {
        check_point(point, orders, self.edges.len())?;
        let taps = self.edges.iter().zip(point).zip(orders).map(|((edges, &x), &order)| {
            let (cell, t) = locate(edges, x);
            Taps { first: 2 * cell, weights: self.kind.derivative(t, edges[cell + 1] - edges[cell], order).to_vec() }
        });
        Ok(tensor::contract(&self.values, &self.shape, &taps.collect::<Vec<_>>()))
    }

    /// The exact integral over the box between two corners. Each axis along which `to` is below `from` turns the sign.
    pub fn integral(&self, from: &[f64], to: &[f64]) -> Result<f64> {
        for (parameter, corner) in [("from", from), ("to", to)] {
            check_length(parameter, "coordinates", corner.len(), self.edges.len())?;
            check_finite(parameter, corner)?;
        }
        let taps = self.edges.iter().zip(from).zip(to).map(|((edges, &from), &to)| {
            let ((first, start), (last, stop)) = (locate(edges, from.min(to)), locate(edges, from.max(to)));
            let mut weights = vec![0.0; 2 * (last - first) + 3];
            for cell in first..=last {
                let (a, b) = (if cell == first { start } else { 0.0 }, if cell == last { stop } else { 1.0 });
                let length = ((b - a) * (edges[cell + 1] - edges[cell])).copysign(to - from);
                let means = self.kind.weights([1.0, (a + b) / 2.0, (a * a + a * b + b * b) / 3.0]);
                weights[2 * (cell - first)..].iter_mut().zip(means).for_each(|(sum, mean)| *sum += length * mean);
            }
            Taps { first: 2 * first, weights }
        });
        Ok(tensor::contract(&self.values, &self.shape, &taps.collect::<Vec<_>>()))
    }
}

/// The cell that serves `x`, and how far across it `x` lies.
fn locate(edges: &[f64], x: f64) -> (usize, f64) {
    let cell = edges[1..edges.len() - 1].partition_point(|&edge| edge <= x);
    (cell, (x - edges[cell]) / (edges[cell + 1] - edges[cell]))
}

/// One equation for each knot: weights on s₀, f₀, s₁, … whose sum must be zero.
fn equations(kind: Kind, end: End, edges: &[f64]) -> Vec<Taps> {
    let cells = edges.len() - 1;
    let flat = |cell: usize, t, order| Taps { first: 2 * cell, weights: kind.derivative(t, 1.0, order).to_vec() };
    let smooth = |knot: usize, order| {
        // In units of the narrower cell, so that all equations are of one size whatever the spacing.
        let (left, right) = (edges[knot] - edges[knot - 1], edges[knot + 1] - edges[knot]);
        let [a, b, c] = kind.derivative(1.0, left / left.min(right), order);
        let [d, e, f] = kind.derivative(0.0, right / left.min(right), order);
        Taps { first: 2 * knot - 2, weights: vec![a, b, c - d, -e, -f] }
    };
    let [first, last] = match (end, cells) {
        (End::Mirror, _) | (_, 1) => [flat(0, 0.0, 1), flat(cells - 1, 1.0, 1)],
        (_, 2) => [flat(0, 0.0, 2), flat(1, 0.0, 2)],
        (_, 3) => [smooth(1, 2), smooth(2, 2)],
        (End::ThirdDifference, _) | (_, 4) => [0, cells - 3].map(|first| divided_difference(edges, first, 3)),
        (End::FourthDifference, _) => [0, cells - 4].map(|first| divided_difference(edges, first, 4)),
    };
    [first].into_iter().chain((1..cells).map(|knot| smooth(knot, 1))).chain([last]).collect()
}

/// The divided difference of `order` of the knot values from `first` on, in units of their mean spacing.
fn divided_difference(edges: &[f64], first: usize, order: usize) -> Taps {
    let knots = &edges[first..=first + order];
    let unit = (knots[order] - knots[0]) / order as f64;
    let mut weights = vec![0.0; 2 * order + 1];
    for (weight, own) in weights.iter_mut().step_by(2).zip(knots) {
        *weight = knots.iter().filter(|&other| other != own).map(|other| unit / (own - other)).product();
    }
    Taps { first: 2 * first, weights }
}

/// The knots' side of the equations. It needs pivoting: with r = 4 the plain Thomas algorithm divides by zero.
fn factor(equations: &[Taps]) -> Option<Factored> {
    let mut matrix = Banded::new(equations.len(), 4);
    for (row, Taps { first, weights }) in equations.iter().enumerate() {
        (first / 2..).zip(weights.iter().step_by(2)).for_each(|(knot, &weight)| matrix.add(row, knot, weight));
    }
    matrix.factor()
}
