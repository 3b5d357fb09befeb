//! Boolean sums of interpolation operators, after Delvos and Posdorf.

use super::binomial;

/// Lemma 1 in 1 to 3 dimensions: the Boolean sum of order `k` as a signed sum of tensor products.
///
/// Each has a coefficient and a level along each axis, which is 1 along an unused axis. For reduced Hermite
/// interpolation a level is the number of values at a node.
pub(crate) fn products(k: usize, dimensions: usize) -> Vec<(f64, [usize; 3])> {
    let levels = |axis: usize| 1..=if axis < dimensions { k } else { 1 };
    let all = levels(2).flat_map(|z| levels(1).flat_map(move |y| levels(0).map(move |x| [x, y, z])));
    all.filter_map(|levels| {
        let depth = (k + 2).checked_sub(levels.iter().sum()).filter(|&depth| depth < dimensions)?;
        Some(((-1f64).powi(depth as i32) * binomial(dimensions - 1, depth), levels))
    })
    .collect()
}
