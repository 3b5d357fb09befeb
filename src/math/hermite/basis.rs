//! The one-dimensional pieces of Theorem 2.5: the basis H, the blocks of Λ and Λ⁻¹, and the weights Λ⁻ᵀ H.
//!
//! At a node a, H_k(x) = (x − a)^k / k! · g(x), where g is the product of ((x − b) / (a − b))^ν(b) over the other nodes.

use crate::math::{factorial, falling};

/// Each other node, as often as its multiplicity.
fn others<'a>(nodes: &'a [f64], multiplicities: &'a [usize], node: usize) -> impl Iterator<Item = f64> + 'a {
    let others = nodes.iter().zip(multiplicities).enumerate().filter(move |&(other, _)| other != node);
    others.flat_map(|(_, (&other, &count))| std::iter::repeat_n(other, count))
}

/// Multiplies a truncated series in t by `constant + slope × t`.
pub(super) fn multiply(series: &mut [f64], constant: f64, slope: f64) {
    let mut lower = 0.0;
    for term in series {
        (*term, lower) = (constant * *term + slope * lower, *term);
    }
}

/// The first `terms` Taylor coefficients of g about `x`.
fn envelope(nodes: &[f64], multiplicities: &[usize], node: usize, x: f64, terms: usize) -> Vec<f64> {
    let mut series: Vec<f64> = (0..terms).map(|power| f64::from(power == 0)).collect();
    for other in others(nodes, multiplicities, node) {
        multiply(&mut series, (x - other) / (nodes[node] - other), 1.0 / (nodes[node] - other));
    }
    series
}

/// Leibniz's rule as a matrix: it takes a function's derivatives to those of its product with `series`.
fn leibniz(series: &[f64]) -> Vec<Vec<f64>> {
    let entry = |row: usize, column| row.checked_sub(column).map_or(0.0, |gap| falling(row, gap) * series[gap]);
    (0..series.len()).map(|row| (0..series.len()).map(|column| entry(row, column)).collect()).collect()
}

/// A node's block of Λ: row j holds the j-th derivatives of H_0, H_1, … at the node.
pub(super) fn block(nodes: &[f64], multiplicities: &[usize], node: usize) -> Vec<Vec<f64>> {
    leibniz(&envelope(nodes, multiplicities, node, nodes[node], multiplicities[node]))
}

/// A node's block of Λ⁻¹. The weight of the node's j-th derivative is Σ_k `block[k][j]` H_k.
pub(crate) fn inverse_block(nodes: &[f64], multiplicities: &[usize], node: usize) -> Vec<Vec<f64>> {
    // Λ multiplies by g, so Λ⁻¹ multiplies by 1 / g. This equals the sum in Eq. (2.4), with less cancellation.
    let mut series: Vec<f64> = (0..multiplicities[node]).map(|power| f64::from(power == 0)).collect();
    for other in others(nodes, multiplicities, node) {
        for power in 1..series.len() {
            series[power] -= series[power - 1] / (nodes[node] - other);
        }
    }
    leibniz(&series)
}

/// The weights, node after node and derivative after derivative, that give the derivative of `order` at `x`.
pub(crate) fn weights(nodes: &[f64], multiplicities: &[usize], x: f64, order: usize) -> Vec<f64> {
    let count = multiplicities.iter().sum();
    let mut weights = vec![0.0; count];
    if order >= count {
        return weights;
    }
    let mut first = 0;
    for (node, &multiplicity) in multiplicities.iter().enumerate() {
        if x == nodes[node] && order < multiplicity {
            // The answer is one of the data, so no rounding need touch it.
            return (0..count).map(|index| f64::from(index == first + order)).collect();
        }
        let mut basis = envelope(nodes, multiplicities, node, x, order + 1);
        for (k, row) in inverse_block(nodes, multiplicities, node).iter().enumerate() {
            let derivative = basis[order] * factorial(order);
            weights[first..].iter_mut().zip(row).for_each(|(weight, entry)| *weight += entry * derivative);
            multiply(&mut basis, (x - nodes[node]) / (k + 1) as f64, 1.0 / (k + 1) as f64);
        }
        first += multiplicity;
    }
    weights
}
