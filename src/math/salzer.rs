//! Salzer's formulas for osculatory interpolation in two variables (1971).
//!
//! Each formula fits a polynomial in (p, q) to six values at each of two to four nodes: F, Fp, Fq, Fpp, Fpq and Fqq, in
//! that order. Derivatives are in cell units: on a cell of h by k, Fp = h ∂f/∂x, Fpq = hk ∂²f/∂x∂y, and so on.
//!
//! ```
//! use osculate::math::salzer::Formula;
//!
//! // F = p²q⁴ is of degree 6, one more than CI reproduces.
//! let data = [[0.0; 6], [0.0; 6], [0.0, 0.0, 0.0, 2.0, 0.0, 0.0], [1.0, 2.0, 4.0, 2.0, 8.0, 12.0]];
//! let value = Formula::CI.interpolate(&data)?.value(&[0.5, 0.5])?;
//! // Its remainder needs the higher derivatives at (0, 0), and only one of those is not zero.
//! let remainder = Formula::CI.remainder(|r, s| if (r, s) == (2, 4) { 48.0 } else { 0.0 });
//! assert_eq!(value + remainder.value(&[0.5, 0.5])?, 1.0 / 64.0);
//! # Ok::<(), osculate::Error>(())
//! ```

use super::{Polynomial, factorial, linear, monomial};
use crate::base::{Error, Result};
use std::sync::OnceLock;

/// The orders in p and q of a node's six values.
const ORDERS: [[usize; 2]; 6] = [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];

/// A polynomial as (coefficient, power of p, power of q).
type Terms = Vec<(f64, usize, usize)>;

/// One of the paper's six formulas. Only `BII` and `CI` join up when repeated from cell to cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Formula {
    /// Nodes (0, 0) and (1, 0).
    AI,
    /// Nodes (0, 0) and (1, 1), with the terms p⁴, q⁴ and p⁵ + q⁵.
    AII,
    /// Nodes (0, 0) and (1, 1), with the terms p³q, pq³ and p³q² + p²q³.
    AIII,
    /// Nodes (0, 0), (1, 0) and (2, 1). It magnifies errors in the data up to 193 times on the unit square.
    BI,
    /// Nodes (0, 0), (1, 0) and (0, 1).
    BII,
    /// Nodes (0, 0), (1, 0), (0, 1) and (1, 1). It equals reduced Hermite interpolation of order 3.
    CI,
}

/// One row of a formula's remainder.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RemainderTerm {
    /// r and s. The row is multiplied by F_rs / (r! s!), where F_rs is that derivative at (0, 0).
    pub powers: [usize; 2],
    /// Whether F_rs − F_sr takes the place of F_rs.
    pub paired: bool,
    /// p^r q^s less its own interpolant.
    pub polynomial: Polynomial,
}

impl Formula {
    /// Every formula, in the paper's order.
    pub const ALL: &[Self] = &[Self::AI, Self::AII, Self::AIII, Self::BI, Self::BII, Self::CI];

    /// The nodes, in the order that the data follow.
    pub fn nodes(self) -> &'static [[f64; 2]] {
        match self {
            Self::AI => &[[0.0, 0.0], [1.0, 0.0]],
            Self::AII | Self::AIII => &[[0.0, 0.0], [1.0, 1.0]],
            Self::BI => &[[0.0, 0.0], [1.0, 0.0], [2.0, 1.0]],
            Self::BII => &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]],
            Self::CI => &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]],
        }
    }

    /// The total degree that the formula reproduces.
    pub fn degree(self) -> usize {
        match self {
            Self::AI | Self::AII | Self::AIII => 2,
            Self::BI | Self::BII => 4,
            Self::CI => 5,
        }
    }

    /// The total degree that it reproduces once its remainder is added.
    pub fn remainder_degree(self) -> usize {
        self.nodes().len() + 3
    }

    /// The polynomial in (p, q) that has the six given values at each node.
    pub fn interpolate(self, data: &[[f64; 6]]) -> Result<Polynomial> {
        let (found, expected) = (data.len(), self.nodes().len());
        if found != expected {
            return Err(Error::usage(
                "data",
                format!("formula {self:?} has {expected} nodes, but the data have {found}"),
            ));
        }
        Ok(self.combine(data.as_flattened().iter().copied()))
    }

    /// The rows of the paper's matrix B, lowest degree first.
    pub fn remainder_terms(self) -> Vec<RemainderTerm> {
        let basis = self.basis();
        let rows = monomials(self.remainder_degree()).filter_map(|[r, s]| {
            let paired = match basis.iter().find(|element| element.contains(&[r, s])) {
                None => false,
                // The two halves of a symmetric element have opposite remainders, so one row serves both.
                Some(element) if element.len() == 2 && r > s => true,
                Some(_) => return None,
            };
            let mut polynomial = self.combine(self.values_of(&[[r, s]]).into_iter().map(|value| -value));
            polynomial.add_term(1.0, &[r, s]);
            Some(RemainderTerm { powers: [r, s], paired, polynomial })
        });
        rows.collect()
    }

    /// The leading terms of F less its interpolant, from `derivative(r, s)`, which is ∂p^r ∂q^s F at (0, 0).
    pub fn remainder(self, derivative: impl Fn(usize, usize) -> f64) -> Polynomial {
        let mut sum = Polynomial::zero(2);
        for RemainderTerm { powers: [r, s], paired, polynomial } in self.remainder_terms() {
            let size = (derivative(r, s) - if paired { derivative(s, r) } else { 0.0 }) / (factorial(r) * factorial(s));
            polynomial.terms().for_each(|(coefficient, powers)| sum.add_term(size * coefficient, powers));
        }
        sum
    }

    /// The paper's β. Each element is a monomial, or the sum of one and its mirror image.
    fn basis(self) -> Vec<Vec<[usize; 2]>> {
        let rest: &[&[[usize; 2]]] = match self {
            Self::AI => {
                &[&[[3, 0], [0, 3]], &[[2, 1]], &[[1, 2]], &[[4, 0], [0, 4]], &[[3, 1], [1, 3]], &[[5, 0], [0, 5]]]
            }
            Self::AII => &[&[[3, 0]], &[[2, 1], [1, 2]], &[[0, 3]], &[[4, 0]], &[[0, 4]], &[[5, 0], [0, 5]]],
            Self::AIII => &[&[[3, 0], [0, 3]], &[[2, 1]], &[[1, 2]], &[[3, 1]], &[[1, 3]], &[[3, 2], [2, 3]]],
            Self::BI => &[&[[5, 0], [0, 5]], &[[4, 1], [1, 4]], &[[3, 2], [2, 3]]],
            // The paper prints p⁴q² for p³q². That fits the nodes too, but tears a cell along its diagonal.
            Self::BII => &[&[[5, 0]], &[[3, 2]], &[[0, 5]]],
            Self::CI => &[&[[5, 1]], &[[3, 3]], &[[1, 5]]],
        };
        monomials(self.degree()).map(|powers| vec![powers]).chain(rest.iter().map(|element| element.to_vec())).collect()
    }

    /// The six values, at each node in turn, of a sum of monomials.
    fn values_of(self, element: &[[usize; 2]]) -> Vec<f64> {
        let value = |[p, q]: [f64; 2], [i, j]: [usize; 2]| -> f64 {
            element.iter().map(|&[r, s]| monomial(p, r, i) * monomial(q, s, j)).sum()
        };
        self.nodes().iter().flat_map(|&node| ORDERS.map(|order| value(node, order))).collect()
    }

    /// The rows of A βᵀ: for each datum, the polynomial that is 1 there and 0 at the others.
    fn cardinals(self) -> &'static [Terms] {
        static CARDINALS: [OnceLock<Vec<Terms>>; 6] = [const { OnceLock::new() }; 6];
        CARDINALS[self as usize].get_or_init(|| {
            let basis = self.basis();
            let columns: Vec<_> = basis.iter().map(|element| self.values_of(element)).collect();
            let rows = (0..basis.len()).map(|datum| columns.iter().map(|column| column[datum]).collect()).collect();
            let matrix = linear::factor(rows).expect("every formula is soluble");
            let cardinal = |datum: usize| {
                let mut row: Vec<f64> = (0..basis.len()).map(|index| f64::from(index == datum)).collect();
                matrix.solve(&mut row);
                // Every entry of A is a whole number of 24ths, so the rounding of the solve can be undone.
                debug_assert!(row.iter().all(|entry| (entry * 24.0 - (entry * 24.0).round()).abs() < 1e-6));
                let entries = row.iter().map(|entry| (entry * 24.0).round() / 24.0).zip(&basis);
                let terms = entries.flat_map(|(entry, element)| element.iter().map(move |&[r, s]| (entry, r, s)));
                terms.filter(|term| term.0 != 0.0).collect()
            };
            (0..basis.len()).map(cardinal).collect()
        })
    }

    fn combine(self, data: impl Iterator<Item = f64>) -> Polynomial {
        let mut sum = Polynomial::zero(2);
        for (datum, cardinal) in data.zip(self.cardinals()) {
            cardinal.iter().for_each(|&(coefficient, r, s)| sum.add_term(datum * coefficient, &[r, s]));
        }
        sum
    }
}

/// The powers of p and q through a total degree, in the paper's order.
fn monomials(degree: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..=degree).flat_map(|total| (0..=total).map(move |s| [total - s, s]))
}

/// The 18 cardinal polynomials of BII: six values at each of (0, 0), (1, 0) and (0, 1).
pub(crate) fn triangle_cardinals() -> &'static [Terms] {
    Formula::BII.cardinals()
}

/// The derivative of `order` in p and q of a cell made of two BII triangles; `[0, 0]` gives the value.
///
/// `corners` are the data at (0, 0), (1, 0), (0, 1) and (1, 1). Where p + q > 1 the formula is reflected through the
/// cell's centre. Such cells are C1 across their edges and C0 across their diagonals.
pub fn two_triangles(corners: &[[f64; 6]; 4], p: f64, q: f64, order: [usize; 2]) -> f64 {
    let (nodes, p, q, sign) = if p + q <= 1.0 { ([0, 1, 2], p, q, 1.0) } else { ([3, 2, 1], 1.0 - p, 1.0 - q, -1.0) };
    let reflect = |[i, j]: [usize; 2]| if i % 2 == j % 2 { 1.0 } else { sign };
    let terms = triangle_cardinals().iter().enumerate().map(|(index, cardinal)| {
        let weight: f64 =
            cardinal.iter().map(|&(c, r, s)| c * monomial(p, r, order[0]) * monomial(q, s, order[1])).sum();
        weight * reflect(ORDERS[index % 6]) * corners[nodes[index / 6]][index % 6]
    });
    reflect(order) * terms.sum::<f64>()
}
