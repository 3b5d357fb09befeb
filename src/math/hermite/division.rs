//! The interpolant and remainder of a polynomial by cascaded division: Proposition 4.5.

use super::{Axis, basis};
use crate::base::Result;
use crate::math::{Polynomial, check_length};
use std::collections::BTreeMap;

/// A polynomial split as in Eq. (4.6), where H_i is the product of (x_i − a)^ν(a) over the nodes of axis i.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Division {
    /// The Hermite interpolant on the whole grid: what is left after the last division.
    pub interpolant: Polynomial,
    /// The quotient q_i of each division in turn.
    pub quotients: Vec<Polynomial>,
    /// The interpolation's remainder Σ H_i q_i: the polynomial less its interpolant.
    pub remainder: Polynomial,
}

/// Divides a polynomial by H_i along each axis in turn. The axes' windows play no part.
///
/// ```
/// use osculate::math::Polynomial;
/// use osculate::math::hermite::{Axis, divide};
///
/// // x⁴ = x²(x − 1)² + 2x³ − x²
/// let division = divide(&[Axis::new(&[0.0, 1.0], &[2, 2])?], &Polynomial::new(1, [(1.0, [4])])?)?;
/// assert_eq!(division.interpolant, Polynomial::new(1, [(2.0, [3]), (-1.0, [2])])?);
/// # Ok::<(), osculate::Error>(())
/// ```
pub fn divide(axes: &[Axis], polynomial: &Polynomial) -> Result<Division> {
    check_length("polynomial", "variables", polynomial.variables(), axes.len())?;
    let mut interpolant = polynomial.clone();
    let mut quotients = Vec::new();
    for (variable, axis) in axes.iter().enumerate() {
        let quotient;
        (quotient, interpolant) = divide_along(&interpolant, variable, axis);
        quotients.push(quotient);
    }
    let mut remainder = polynomial.clone();
    interpolant.terms().for_each(|(coefficient, powers)| remainder.add_term(-coefficient, powers));
    Ok(Division { interpolant, quotients, remainder })
}

/// The quotient and what is left, by long division in one variable.
fn divide_along(polynomial: &Polynomial, variable: usize, axis: &Axis) -> (Polynomial, Polynomial) {
    let degree = axis.data_len();
    let (mut quotient, mut rest) = (Polynomial::zero(polynomial.variables()), Polynomial::zero(polynomial.variables()));
    if polynomial.terms().all(|(_, powers)| powers[variable] < degree) {
        return (quotient, polynomial.clone());
    }
    let mut divisor = vec![0.0; degree + 1];
    divisor[0] = 1.0;
    (0..degree).for_each(|index| basis::multiply(&mut divisor, -axis.datum(index).0, 1.0));

    // For each monomial in the other variables, a polynomial in this one.
    let mut lines: BTreeMap<Vec<usize>, Vec<f64>> = BTreeMap::new();
    for (coefficient, powers) in polynomial.terms() {
        let mut others = powers.to_vec();
        let power = std::mem::take(&mut others[variable]);
        let line = lines.entry(others).or_default();
        line.resize(line.len().max(power + 1), 0.0);
        line[power] = coefficient;
    }
    for (mut powers, mut line) in lines {
        while let Some(leading) = line.pop() {
            powers[variable] = line.len();
            if let Some(shift) = line.len().checked_sub(degree) {
                line[shift..].iter_mut().zip(&divisor).for_each(|(term, factor)| *term -= leading * factor);
                powers[variable] = shift;
                quotient.add_term(leading, &powers);
            } else {
                rest.add_term(leading, &powers);
            }
        }
    }
    (quotient, rest)
}
