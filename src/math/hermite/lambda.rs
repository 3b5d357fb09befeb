//! The matrix Λ of a node, Eq. (2.5), as the Kronecker product of one block for each axis.

use super::{Axis, basis};
use crate::base::{Error, Result};
use crate::math::{check_length, tensor};

const MAX_ROWS: usize = 4096;

/// A node's Λ and Λ⁻¹, by rows. Both are lower triangular, with ones on the diagonal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lambda {
    /// The partial derivative that each row and column stands for, in the paper's degree reverse lexicographic order.
    pub orders: Vec<Vec<usize>>,
    /// Λ, which takes the coefficients of the node's basis functions to the derivatives at the node.
    pub matrix: Vec<Vec<f64>>,
    /// Λ⁻¹.
    pub inverse: Vec<Vec<f64>>,
}

/// Λ and Λ⁻¹, of up to 4096 rows, for the node with an index along each axis.
///
/// They depend on every node of the axes, whose windows play no part. For one window, pass axes of just its nodes.
///
/// ```
/// use osculate::math::hermite::{Axis, lambda};
///
/// let left = lambda(&[Axis::new(&[0.0, 1.0], &[2, 2])?], &[0])?;
/// assert_eq!(left.matrix, [[1.0, 0.0], [-2.0, 1.0]]);
/// assert_eq!(left.inverse, [[1.0, 0.0], [2.0, 1.0]]);
/// # Ok::<(), osculate::Error>(())
/// ```
pub fn lambda(axes: &[Axis], node: &[usize]) -> Result<Lambda> {
    check_length("node", "indexes", node.len(), axes.len())?;
    let multiplicity = |(axis, &index): (&Axis, &usize)| {
        let missing = || Error::usage("node", format!("an axis of {} nodes has no node {index}", axis.nodes().len()));
        axis.multiplicities().get(index).copied().ok_or_else(missing)
    };
    let shape = axes.iter().zip(node).map(multiplicity).collect::<Result<Vec<_>>>()?;
    if !tensor::len(&shape).is_ok_and(|rows| rows <= MAX_ROWS) {
        return Err(Error::too_large(format!("Λ for multiplicities {shape:?} is past the limit of {MAX_ROWS} rows")));
    }
    let mut orders: Vec<_> = tensor::indices(&shape).collect();
    let degree = |orders: &[usize]| orders.iter().sum::<usize>();
    orders.sort_by(|a, b| degree(a).cmp(&degree(b)).then_with(|| b.iter().rev().cmp(a.iter().rev())));
    let [matrix, inverse] = [basis::block, basis::inverse_block].map(|block| {
        let blocks: Vec<_> =
            axes.iter().zip(node).map(|(axis, &at)| block(axis.nodes(), axis.multiplicities(), at)).collect();
        let entry = |row: &[usize], column: &[usize]| {
            // Adding zero turns −0 into 0.
            blocks.iter().zip(row).zip(column).map(|((block, &j), &k)| block[j][k]).product::<f64>() + 0.0
        };
        orders.iter().map(|row| orders.iter().map(|column| entry(row, column)).collect()).collect()
    });
    Ok(Lambda { orders, matrix, inverse })
}
