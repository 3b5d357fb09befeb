//! The papers' mathematics, against their check values and against functions that are known exactly.

mod biquadratic;
mod boolean;
mod five_point;
mod hermite;
mod salzer;
#[path = "../../../examples/papers/setups.rs"]
mod setups;

use crate::support::Random;
use osculate::ErrorKind;
use setups::falling;

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found:e}, expected {expected:e} within {tolerance:e}");
}

/// Equal but for rounding.
#[track_caller]
fn same(found: f64, expected: f64) {
    near(found, expected, 1e-9 * expected.abs().max(1.0));
}

/// Equal to a figure that was rounded to so many significant digits.
#[track_caller]
fn digits(found: f64, expected: f64, digits: i32) {
    near(found, expected, 0.501 * 10f64.powi(expected.abs().log10().floor() as i32 + 1 - digits));
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: osculate::Result<T>, words: &str) {
    let error = result.unwrap_err();
    assert!(
        matches!(error.kind(), ErrorKind::Usage | ErrorKind::TooLarge) && error.to_string().contains(words),
        "{error}"
    );
}

fn numbers(random: &mut Random, count: usize) -> Vec<f64> {
    (0..count).map(|_| random.between(-1.0, 1.0)).collect()
}

/// Ascending numbers from about 0, with uneven steps.
fn uneven(random: &mut Random, count: usize) -> Vec<f64> {
    (0..count).map(|index| index as f64 + random.between(-0.25, 0.25)).collect()
}

/// The partial derivatives of (1 + slopes · point)^degree, which has every monomial through that total degree.
fn ridge(slopes: &[f64], degree: usize) -> impl Fn(&[f64], &[usize]) -> f64 {
    move |point, orders| {
        let order: usize = orders.iter().sum();
        let base = 1.0 + slopes.iter().zip(point).map(|(slope, x)| slope * x).sum::<f64>();
        let chain: f64 = slopes.iter().zip(orders).map(|(slope, &order)| slope.powi(order as i32)).product();
        falling(degree, order) * chain * base.powi(degree.saturating_sub(order) as i32)
    }
}
