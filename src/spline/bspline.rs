//! B-splines on any knots.

/// The derivatives of `order` at `x` of the `degree + 1` B-splines that live on one interval.
///
/// `knots` are the `2 × degree` knots round that interval, half on each side.
pub(super) fn basis(knots: &[f64], x: f64, order: usize) -> Vec<f64> {
    let degree = knots.len() / 2;
    let mut values = vec![1.0];
    for level in 1..=degree {
        // Each spline of the level below feeds the two above it; the last `order` levels differentiate.
        let mut next = vec![0.0; level + 1];
        for (index, value) in values.iter().enumerate() {
            let low = knots[degree - level + index];
            let high = knots[degree + index];
            let differentiates = level + order > degree;
            let down = if differentiates { -(level as f64) } else { high - x };
            let up = if differentiates { level as f64 } else { x - low };
            next[index] += value * down / (high - low);
            next[index + 1] += value * up / (high - low);
        }
        values = next;
    }
    values
}
