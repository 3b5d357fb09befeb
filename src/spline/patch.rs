//! The weights on one piece, as polynomials in s, which runs from −½ to ½ across it.
//!
//! Centring the variable keeps the coefficients small enough for f32 at every degree.

use super::equations::Cell;
use super::{Line, Method, Piece, Scheme, bspline};
use crate::math::{boolean, hermite, salzer};
use bytemuck::{Pod, Zeroable};

/// Coefficients from the constant up.
pub(super) type Coefficients = Vec<f64>;

/// The powers that Salzer's quintic has along one axis, and the derivatives that it has at a corner.
const TRIANGLE_POWERS: usize = 6;
const TRIANGLE_VALUES: usize = 6;

/// Of those derivatives, the orders along one axis.
const TRIANGLE_ORDERS: usize = 3;

pub(super) fn horner(polynomial: &[f64], s: f64) -> f64 {
    polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * s + coefficient)
}

/// `polynomial × (constant + slope × s)`.
fn times(polynomial: &[f64], constant: f64, slope: f64) -> Coefficients {
    let at = |power: usize| polynomial.get(power).copied().unwrap_or(0.0);
    (0..=polynomial.len()).map(|power| constant * at(power) + slope * at(power.wrapping_sub(1))).collect()
}

/// The polynomials that `method` needs on a piece. For a tensor product they are the weights of the window's taps.
pub(super) fn polynomials(method: Method, line: &Line, piece: &Piece) -> Vec<Coefficients> {
    match method {
        _ if line.scheme == Scheme::CONSTANT => vec![vec![1.0]],
        Method::Reduced(order) => {
            (1..=order.into()).flat_map(|values| taps(Scheme::Hermite { window: 2, values }, line, piece)).collect()
        }
        Method::Triangle => triangle_monomials(line, piece),
        _ => taps(line.scheme, line, piece),
    }
}

fn taps(scheme: Scheme, line: &Line, piece: &Piece) -> Vec<Coefficients> {
    let middle = (piece.from + piece.to) / 2.0;
    let width = piece.to - piece.from;
    let mut taps = match (piece.run.map(|run| &line.runs[run]), scheme) {
        (None, _) => [vec![vec![0.5, -1.0]], vec![vec![]; scheme.values() - 1], vec![vec![0.5, 1.0]]].concat(),
        (Some(run), Scheme::Hermite { values, .. }) => {
            let nodes: Vec<f64> = piece.window.clone().map(|node| run.position(node) - middle).collect();
            (0..nodes.len()).flat_map(|node| hermite_weights(&nodes, values, node, width)).collect()
        }
        (Some(run), Scheme::Quadratic { means }) => {
            let cell = Cell::new(run, piece.node, means);
            // The place in the cell is t + slope × s.
            let t = (middle - run.edge(piece.node)) / cell.width;
            let slope = width / cell.width;
            let arch = times(&[t, slope], 1.0 - t, -slope);
            let chord = [[1.0 - t, -slope, 0.0], [0.0; 3], [t, slope, 0.0]];
            (0..3).map(|tap| (0..3).map(|power| chord[tap][power] + cell.bulge[tap] * arch[power]).collect()).collect()
        }
        (Some(run), Scheme::Bspline { degree, omoms }) => {
            let mut taylor = vec![vec![]; degree + 1];
            let mut factor = 1.0;
            for order in 0..=degree {
                let derivatives = bspline::kernels(run, piece.node, degree, omoms, middle, order);
                taylor.iter_mut().zip(derivatives).for_each(|(tap, derivative)| tap.push(derivative * factor));
                factor *= width / (order + 1) as f64;
            }
            taylor
        }
    };
    taps.resize(scheme.taps(), vec![]);
    taps
}

/// Λ⁻ᵀ H(x) for one node of a window (Kechriniotis et al., Theorem 2.5), with x = `width` × s.
fn hermite_weights(nodes: &[f64], values: usize, node: usize, width: f64) -> Vec<Coefficients> {
    let own = nodes[node];
    let mut basis = vec![1.0];
    for other in (0..nodes.len()).filter(|&other| other != node).map(|other| nodes[other]) {
        for _ in 0..values {
            basis = times(&basis, -other / (own - other), width / (own - other));
        }
    }
    let mut weights = vec![vec![0.0; nodes.len() * values]; values];
    for (order, row) in hermite::inverse_block(nodes, &vec![values; nodes.len()], node).iter().enumerate() {
        for (weight, entry) in weights.iter_mut().zip(row) {
            weight.iter_mut().zip(&basis).for_each(|(sum, coefficient)| *sum += entry * coefficient);
        }
        basis = times(&basis, -own / (order + 1) as f64, width / (order + 1) as f64);
    }
    weights
}

/// For each triangle, derivative order and power: that power of the distance from the triangle's right angle, times
/// the factor that puts the derivative in cell units.
fn triangle_monomials(line: &Line, piece: &Piece) -> Vec<Coefficients> {
    let run = &line.runs[0];
    let low = run.position(piece.window.start);
    let side = run.position(piece.window.start + 1) - low;
    // The place in the cell is t + slope × s.
    let t = ((piece.from + piece.to) / 2.0 - low) / side;
    let slope = (piece.to - piece.from) / side;
    let mut monomials = Vec::new();
    for (distance, sign) in [(t, 1.0), (1.0 - t, -1.0)] {
        for order in 0..TRIANGLE_ORDERS {
            let first = vec![(sign * side).powi(order as i32)];
            let powers = std::iter::successors(Some(first), |last| Some(times(last, distance, sign * slope)));
            monomials.extend(powers.take(TRIANGLE_POWERS));
        }
    }
    monomials
}

/// One product in a method that is not a tensor product. `shaders/scattered/corners.wgsl` reads the same layout.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Term {
    pub coefficient: f32,
    /// The cell's corner: bit 0 for the far side along x, bit 1 along y, bit 2 along z.
    pub corner: u32,
    /// Which of that node's values it weighs.
    pub value: u32,
    /// Where in the cell it counts: [`WHOLE`](Self::WHOLE), [`LOWER`](Self::LOWER) or [`UPPER`](Self::UPPER).
    pub half: u32,
    /// The polynomial that it takes along each axis.
    pub factors: [u32; 3],
}

impl Term {
    pub const WHOLE: u32 = 0;
    /// The triangles on each side of the cell's diagonal.
    pub const LOWER: u32 = 1;
    pub const UPPER: u32 = 2;

    /// Whether both weigh the same value in the same half of the cell.
    pub fn weighs_the_same_as(&self, other: &Self) -> bool {
        self.corner == other.corner && self.value == other.value && self.half == other.half
    }
}

/// The derivative orders that a node keeps for a method whose total order is below `values`. Those of a 2-D image
/// come first, in Salzer's order.
pub(super) fn kept_orders(values: usize, flat: bool) -> Vec<[usize; 3]> {
    let mut orders = Vec::new();
    for z in 0..if flat { 1 } else { values } {
        for in_plane in 0..values - z {
            orders.extend((0..=in_plane).map(|y| [in_plane - y, y, z]));
        }
    }
    orders
}

/// The place of an order among the [`kept_orders`].
pub(crate) const fn kept_index(values: usize, [x, y, z]: [usize; 3]) -> usize {
    /// The orders in 3-D whose total is below `bound`.
    const fn count(bound: usize) -> usize {
        bound * (bound + 1) * (bound + 2) / 6
    }
    count(values) - count(values - z) + (x + y) * (x + y + 1) / 2 + y
}

/// The terms of `reduced:K` or `triangle`, sorted by corner, value and half.
pub(super) fn terms(method: Method, flat: bool) -> Vec<Term> {
    let orders = kept_orders(method.scheme().values(), flat);
    let mut terms = match method {
        Method::Reduced(order) => reduced_terms(order.into(), if flat { 2 } else { 3 }, &orders),
        Method::Triangle => triangle_terms(&orders),
        _ => Vec::new(),
    };
    terms.sort_by_key(|term| (term.corner, term.value, term.half));
    terms
}

fn reduced_terms(total_order: usize, dimensions: usize, orders: &[[usize; 3]]) -> Vec<Term> {
    let mut terms = Vec::new();
    for (coefficient, levels) in boolean::products(total_order, dimensions) {
        for (value, order) in (0..).zip(orders).filter(|(_, order)| (0..3).all(|axis| order[axis] < levels[axis])) {
            for corner in 0..1u32 << dimensions {
                let factor = |axis: usize| reduced_polynomial(levels[axis], (corner >> axis & 1) as usize, order[axis]);
                let factors = [0, 1, 2].map(|axis| factor(axis) as u32);
                terms.push(Term { coefficient: coefficient as f32, corner, value, half: Term::WHOLE, factors });
            }
        }
    }
    terms
}

/// Among the polynomials of `reduced:K`, the weight of a derivative at one `side` of the cell, in the Hermite patch
/// that has `level` values a node. That level has 2 × level of them, after those of the levels below.
pub(crate) const fn reduced_polynomial(level: usize, side: usize, order: usize) -> usize {
    level * (level - 1) + side * level + order
}

fn triangle_terms(orders: &[[usize; 3]]) -> Vec<Term> {
    let mut terms = Vec::new();
    // Each triangle's corners, from its right angle on.
    for (triangle, (half, corners)) in [(Term::LOWER, [0, 1, 2]), (Term::UPPER, [3, 2, 1])].into_iter().enumerate() {
        for (index, cardinal) in salzer::triangle_cardinals().iter().enumerate() {
            let corner = corners[index / TRIANGLE_VALUES];
            let value = index % TRIANGLE_VALUES;
            let factor = |axis: usize, power: usize| {
                ((TRIANGLE_ORDERS * triangle + orders[value][axis]) * TRIANGLE_POWERS + power) as u32
            };
            for &(coefficient, p, q) in cardinal {
                let factors = [factor(0, p), factor(1, q), 0];
                terms.push(Term { coefficient: coefficient as f32, corner, value: value as u32, half, factors });
            }
        }
    }
    terms
}
