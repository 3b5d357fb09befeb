//! The five papers behind Osculate's methods, in f64, one module each.
//!
//! These work on plain numbers, and take derivatives as given. An array is a flat slice in C order: its axes come in
//! the order that they were given, and the last is fastest. A point has one coordinate for each axis, in that same
//! order, and so do the `orders` of a partial derivative. Arrays are limited to 2²⁸ values.

pub mod biquadratic;
pub mod boolean;
pub mod five_point;
pub mod hermite;
pub(crate) mod linear;
mod polynomial;
pub mod salzer;
mod tensor;

pub use polynomial::Polynomial;

use crate::base::{Error, Result};

fn check_length(parameter: &'static str, what: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::usage(parameter, format!("the number of {what} is {found}, but must be {expected}")))
}

fn check_count(parameter: &'static str, what: &str, found: usize, most: usize) -> Result<()> {
    if (1..=most).contains(&found) {
        return Ok(());
    }
    Err(Error::usage(parameter, format!("{what} is {found}, but must be from 1 to {most}")))
}

fn check_finite(parameter: &'static str, values: &[f64]) -> Result<()> {
    match values.iter().find(|value| !value.is_finite()) {
        Some(value) => Err(Error::usage(parameter, format!("{parameter} must be finite, but one value is {value}"))),
        None => Ok(()),
    }
}

fn check_ascending(parameter: &'static str, values: &[f64]) -> Result<()> {
    check_finite(parameter, values)?;
    match values.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => {
            Err(Error::usage(parameter, format!("{parameter} must ascend, but {} follows {}", pair[1], pair[0])))
        }
        None => Ok(()),
    }
}

fn check_point(point: &[f64], orders: &[usize], dimensions: usize) -> Result<()> {
    check_length("point", "coordinates", point.len(), dimensions)?;
    check_length("orders", "orders", orders.len(), dimensions)?;
    check_finite("point", point)
}

/// n (n − 1) … (n − count + 1), which is zero when `count` exceeds `n`.
fn falling(n: usize, count: usize) -> f64 {
    if count > n { 0.0 } else { (0..count).map(|step| (n - step) as f64).product() }
}

fn factorial(n: usize) -> f64 {
    falling(n, n)
}

fn binomial(n: usize, k: usize) -> f64 {
    (falling(n, k) / factorial(k)).round()
}

/// The derivative of `order` of x^`power`.
fn monomial(x: f64, power: usize, order: usize) -> f64 {
    if order > power { 0.0 } else { falling(power, order) * x.powi((power - order) as i32) }
}
