//! Polynomials in several variables.

use super::{check_length, check_point, monomial};
use crate::base::{Error, Result};
use std::collections::BTreeMap;

const MAX_POWER: usize = 1024;

/// A polynomial in any number of variables.
///
/// ```
/// use osculate::math::Polynomial;
///
/// // 3x²y − 1
/// let polynomial = Polynomial::new(2, [(3.0, [2, 1]), (-1.0, [0, 0])])?;
/// assert_eq!(polynomial.value(&[2.0, 5.0])?, 59.0);
/// assert_eq!(polynomial.derivative(&[2.0, 5.0], &[1, 0])?, 60.0);
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Polynomial {
    variables: usize,
    /// The coefficients that are not zero, by their powers.
    terms: BTreeMap<Vec<usize>, f64>,
}

impl Polynomial {
    /// The sum of `terms`, each a coefficient and a power, up to 1024, for every variable.
    pub fn new<P: AsRef<[usize]>>(variables: usize, terms: impl IntoIterator<Item = (f64, P)>) -> Result<Self> {
        let mut sum = Self::zero(variables);
        for (coefficient, powers) in terms {
            check_length("terms", "powers in a term", powers.as_ref().len(), variables)?;
            if let Some(power) = powers.as_ref().iter().find(|&&power| power > MAX_POWER) {
                return Err(Error::usage("terms", format!("the power {power} is past the limit of {MAX_POWER}")));
            }
            sum.add_term(coefficient, powers.as_ref());
        }
        Ok(sum)
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The terms that are not zero, as a coefficient and its powers, in the dictionary order of the powers.
    pub fn terms(&self) -> impl Iterator<Item = (f64, &[usize])> {
        self.terms.iter().map(|(powers, &coefficient)| (coefficient, powers.as_slice()))
    }

    /// The coefficient of one monomial, which is zero if there is no such term.
    pub fn coefficient(&self, powers: &[usize]) -> f64 {
        self.terms.get(powers).copied().unwrap_or(0.0)
    }

    /// The value at a point.
    pub fn value(&self, point: &[f64]) -> Result<f64> {
        self.derivative(point, &vec![0; point.len()])
    }

    /// The partial derivative at a point, with an order for each variable.
    pub fn derivative(&self, point: &[f64], orders: &[usize]) -> Result<f64> {
        check_point(point, orders, self.variables)?;
        Ok(self.terms().fold(0.0, |sum, (coefficient, powers)| {
            let factors = (0..self.variables).map(|axis| monomial(point[axis], powers[axis], orders[axis]));
            sum + coefficient * factors.product::<f64>()
        }))
    }

    pub(super) fn zero(variables: usize) -> Self {
        Self { variables, terms: BTreeMap::new() }
    }

    pub(super) fn add_term(&mut self, coefficient: f64, powers: &[usize]) {
        let sum = self.coefficient(powers) + coefficient;
        if sum == 0.0 {
            self.terms.remove(powers);
        } else {
            self.terms.insert(powers.to_vec(), sum);
        }
    }
}
