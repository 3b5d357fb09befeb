//! The method of powers: add T, take N-th roots, apply Eq. (1), raise to the power N, and subtract T.

use super::{Equation, Surface, Undefined, divide, finite};

/// Where the paper stops looking for T.
const USUAL_LIMIT: f64 = 100.0;

/// The N-th power of a [`Surface`], less T.
///
/// **The condition for T is reconstructed**: see [`shifts`].
///
/// ```
/// use osculate::math::five_point::{PowerSurface, Undefined};
///
/// let cubes = [1.0, 27.0, 216.0, 343.0, 729.0];
/// let surface = PowerSurface::new(cubes, 2.0)?;
/// assert!((surface.shift() - 6.138).abs() < 5e-4); // Eq. (3)
/// assert!((surface.value(1.0, 1.0)? - 729.0).abs() < 1e-9);
/// assert_eq!(PowerSurface::new([1.0, 2.0, 3.0, 4.0, 5.0], 3.0), Err(Undefined::NoShift));
/// # Ok::<(), Undefined>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerSurface {
    base: Surface,
    degree: f64,
    shift: f64,
}

impl PowerSurface {
    /// The surface of `degree` N for `[A, C, E, G, I]`, with the T nearest zero among the [`shifts`] up to 100.
    pub fn new(data: [f64; 5], degree: f64) -> Result<Self, Undefined> {
        let nearest = shifts(data, degree, USUAL_LIMIT)?.into_iter().min_by(|a, b| a.abs().total_cmp(&b.abs()));
        Self::with_shift(data, degree, nearest.ok_or(Undefined::NoShift)?)
    }

    /// The surface for a T of the caller's choice. It fits the data whatever T is, if none of them is below −T.
    pub fn with_shift(data: [f64; 5], degree: f64, shift: f64) -> Result<Self, Undefined> {
        finite([degree, shift])?;
        let exponent = divide(1.0, degree)?;
        if data.iter().any(|datum| datum + shift < 0.0) {
            return Err(Undefined::NegativeRoot);
        }
        let base = Surface::new(finite(data)?.map(|datum| (datum + shift).powf(exponent)), Equation::One)?;
        Ok(Self { base, degree, shift })
    }

    /// The quadratic that is raised to the power N.
    pub fn base(&self) -> Surface {
        self.base
    }

    /// T.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// The value at a point. With a fractional N there is none where the base is negative.
    pub fn value(&self, x: f64, y: f64) -> Result<f64, Undefined> {
        let [mut base] = finite([self.base.value(x, y)])?;
        if base < 0.0 && self.degree.fract() != 0.0 {
            // A datum of exactly −T has a root of zero, which rounding may put just below.
            if -base > 8.0 * f64::EPSILON * self.base.0.iter().map(|term| term.abs()).sum::<f64>() {
                return Err(Undefined::NegativeRoot);
            }
            base = 0.0;
        }
        finite([base.powf(self.degree) - self.shift]).map(|[value]| value)
    }
}

/// Each T from −min(`data`) to `limit` that suits `degree` N, ascending. If there is none, that is [`Undefined::NoShift`].
///
/// **This condition is reconstructed**, because the paper takes it from an earlier one that we could not get. It gives
/// every printed coefficient of Eqs. (2) to (6). With the N-th roots of the corners plus T sorted as r₁ ≤ r₂ ≤ r₃ ≤ r₄,
/// it is r₁ + r₄ = r₂ + r₃, or for even N also r₄ = r₁ + r₂ + r₃. The paper has no example with negative N.
pub fn shifts(data: [f64; 5], degree: f64, limit: f64) -> Result<Vec<f64>, Undefined> {
    let least = finite(data)?.into_iter().fold(f64::INFINITY, f64::min);
    let exponent = divide(1.0, degree)?;
    let mut corners = [0, 1, 3, 4].map(|index| data[index] - least);
    corners.sort_by(f64::total_cmp);
    let [_, _, reach] = finite([degree, corners[3], limit + least])?;
    let [first, second, third, fourth] = corners;
    if (first == second && third == fourth) || (degree == 1.0 && first + fourth == second + third) {
        return Err(Undefined::EveryShift);
    }
    let conditions = [[1.0, -1.0, -1.0, 1.0], [1.0, 1.0, 1.0, -1.0]];
    let mut found = Vec::new();
    for signs in &conditions[..if degree % 2.0 == 0.0 { 2 } else { 1 }] {
        let zero = find_zero(reach, |lift| {
            let mut roots = corners.map(|corner| (corner + lift).powf(exponent));
            roots.sort_by(f64::total_cmp);
            (roots.iter().zip(signs).map(|(root, sign)| root * sign).sum(), 8.0 * f64::EPSILON * roots[3])
        });
        found.extend(zero.map(|lift| lift - least));
    }
    found.sort_by(f64::total_cmp);
    found.dedup();
    if found.is_empty() { Err(Undefined::NoShift) } else { Ok(found) }
}

/// The least zero from 0 to `reach` of a function that gives its value and the rounding noise in it.
///
/// The search goes by factors, because roots change fastest near zero: the paper's Eq. (6) has its zero at 0.0003.
fn find_zero(reach: f64, function: impl Fn(f64) -> (f64, f64)) -> Option<f64> {
    if reach < 0.0 {
        return None;
    }
    let (start, noise) = function(0.0);
    if start.is_finite() && start.abs() <= noise {
        return Some(0.0);
    }
    // A value lost in the noise has no sign. Far out, where the four roots are all but equal, none has.
    let crossed = |&at: &f64| {
        let (value, noise) = function(at);
        value * start.signum() < -noise
    };
    let (mut low, mut high) = (0.0, (0..=128).rev().map(|halvings| reach * 0.5f64.powi(halvings)).find(crossed)?);
    loop {
        let middle = f64::midpoint(low, high);
        if middle == low || middle == high {
            return Some(high);
        }
        *(if function(middle).0 * start.signum() > 0.0 { &mut low } else { &mut high }) = middle;
    }
}
