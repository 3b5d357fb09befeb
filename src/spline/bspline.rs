//! B-splines on any knots, and the O-MOMS.

use super::Run;

/// The cubic O-MOMS is the B-spline plus this share of its second derivative (Blu, Thévenaz and Unser, 2001).
const OMOMS_CURVATURE: f64 = 1.0 / 42.0;

/// The derivatives of `order` at `x` of the `degree + 1` kernels that live on a run's `interval`.
///
/// On uneven nodes the O-MOMS takes the shortest step for its unit. One unit for all keeps cubics exact, and a longer
/// one could make the equations singular.
pub(super) fn kernels(run: &Run, interval: isize, degree: usize, omoms: bool, x: f64, order: usize) -> Vec<f64> {
    let knots = run.knots(interval, degree);
    let mut values = basis(&knots, x, order);
    if omoms && order + 2 <= degree {
        let share = OMOMS_CURVATURE * run.shortest_step.powi(2);
        values.iter_mut().zip(basis(&knots, x, order + 2)).for_each(|(value, curvature)| *value += share * curvature);
    }
    values
}

/// The derivatives of `order` at `x` of the `degree + 1` B-splines that live on one interval.
///
/// `knots` are the `2 × degree` knots round that interval, half on each side.
fn basis(knots: &[f64], x: f64, order: usize) -> Vec<f64> {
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
