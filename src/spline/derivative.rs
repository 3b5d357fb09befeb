//! Filters that estimate derivatives from samples.
//!
//! A filter is the least-squares fit to (iω)^k over 0 < ω ≤ 0.75π, with the error weighted by 1/ω, among those that
//! are exact for polynomials through degree 6. The same fit serves even and uneven nodes.

use crate::math::{hermite, linear};
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::OnceLock;

/// Neighbours on each side that a filter uses.
pub(crate) const RADIUS: usize = 8;

const PASSBAND: f64 = 0.75 * PI;
const DEGREE: usize = 6;

/// Intervals that differ by less than this share are equal.
const EVEN: f64 = 1e-9;

/// How many times the even filter's gain a filter on uneven nodes may have.
const MOST_GAIN: f64 = 1.4;

/// Ever tamer fits for uneven nodes: the degree through which each is exact, and its ridge penalty on the weights.
const FITS: [(usize, f64); 6] = [(DEGREE, 1e-7), (4, 1e-5), (3, 1e-4), (2, 1e-3), (2, 1e-2), (2, 1e-1)];

/// The weights that give the derivative of `order` (1 to 3) at offset 0 from samples at ascending `offsets`.
///
/// Four or more offsets lie half on each side of 0. Fewer get the polynomial through them.
pub(super) fn filter(offsets: &[f64], order: usize) -> Vec<f64> {
    let radius = offsets.len() / 2;
    if radius < 2 {
        return hermite::weights(offsets, &[1; 3][..offsets.len()], 0.0, order);
    }
    // Patches multiply a derivative by the length of their interval, so the longer one sets the unit.
    let unit = offsets[radius + 1].max(-offsets[radius - 1]);
    let scale = |weights: &[f64]| weights.iter().map(|weight| weight / unit.powi(order as i32)).collect();
    if offsets.windows(2).all(|pair| (pair[1] - pair[0] - unit).abs() < EVEN * unit) {
        return scale(even_filter(radius, order));
    }
    // Bunched nodes allow a very exact filter with huge weights, which would swing between the nodes. Give up
    // exactness step by step until the gain is near that of the even filter.
    let offsets: Vec<f64> = offsets.iter().map(|offset| offset / unit).collect();
    let gain = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum::<f64>();
    let tame = MOST_GAIN * gain(even_filter(RADIUS, order));
    let mut weights = vec![0.0; offsets.len()];
    for (degree, ridge) in FITS {
        if let Some(fitted) = fit(&offsets, order, degree, ridge) {
            weights = fitted;
            if gain(&weights) <= tame {
                break;
            }
        }
    }
    scale(&weights)
}

/// The filter for nodes one unit apart.
pub(crate) fn even_filter(radius: usize, order: usize) -> &'static [f64] {
    static FILTERS: [[OnceLock<Vec<f64>>; 3]; RADIUS + 1] = [const { [const { OnceLock::new() }; 3] }; RADIUS + 1];
    FILTERS[radius][order - 1].get_or_init(|| {
        let offsets: Vec<f64> = (0..=2 * radius).map(|index| index as f64 - radius as f64).collect();
        fit(&offsets, order, DEGREE, 0.0).expect("the fit on even nodes has a solution")
    })
}

/// Solves the fit with Lagrange multipliers. The centre's weight is minus the sum of the others.
fn fit(offsets: &[f64], order: usize, degree: usize, ridge: f64) -> Option<Vec<f64>> {
    const FREQUENCIES: usize = 96;
    let center = offsets.len() / 2;
    let others = [&offsets[..center], &offsets[center + 1..]].concat();
    let count = others.len();
    let degree = degree.min(count);
    let mut matrix = vec![vec![0.0; count + degree]; count + degree];
    let mut rhs = vec![0.0; count + degree];
    for step in 0..FREQUENCIES {
        let omega = (step as f64 + 0.5) / FREQUENCIES as f64 * PASSBAND;
        let polar = |length: f64, angle: f64| glam::DVec2::from_angle(angle) * length;
        let responses: Vec<_> =
            others.iter().map(|offset| (polar(1.0, omega * offset) - glam::DVec2::X) / omega).collect();
        let ideal = polar(omega.powi(order as i32 - 1), order as f64 * FRAC_PI_2);
        for (i, a) in responses.iter().enumerate() {
            rhs[i] += a.dot(ideal) / FREQUENCIES as f64;
            matrix[i].iter_mut().zip(&responses).for_each(|(entry, b)| *entry += a.dot(*b) / FREQUENCIES as f64);
        }
    }
    let span = others[count - 1].max(-others[0]);
    for (i, offset) in others.iter().enumerate() {
        matrix[i][i] += ridge;
        for power in 1..=degree {
            let moment = (offset / span).powi(power as i32);
            matrix[i][count + power - 1] = moment;
            matrix[count + power - 1][i] = moment;
        }
    }
    if order <= degree {
        rhs[count + order - 1] = (1..=order).map(|factor| factor as f64 / span).product();
    }
    let mut weights = linear::solve(matrix, rhs)?;
    weights.truncate(count);
    weights.insert(center, -weights.iter().sum::<f64>());
    Some(weights)
}
