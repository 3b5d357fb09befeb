//! The five papers behind Osculate's methods, in f64, one module each.

pub mod boolean;
pub mod hermite;
pub(crate) mod linear;
mod polynomial;
pub mod salzer;

pub use polynomial::Polynomial;

use crate::{Error, Result};

fn check_length(parameter: &'static str, what: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::usage(parameter, format!("the number of {what} is {found}, but must be {expected}")))
}

/// n (n − 1) … (n − count + 1), which is zero when `count` exceeds `n`.
fn falling(n: usize, count: usize) -> f64 {
    if count > n { 0.0 } else { (n - count + 1..=n).map(|factor| factor as f64).product() }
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
