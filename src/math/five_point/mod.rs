//! Interpolation in a rectangle from its corners and its centre, and estimates for the points between them.
//!
//! The letters are the paper's. x and y run from −1 to 1, and `data` is always `[A, C, E, G, I]`.
//!
//! ```text
//! G  H  I
//! D  E  F
//! A  B  C
//! ```
//!
//! Many of the formulas divide by differences of the data. Where one has no value the result is an [`Undefined`],
//! never NaN.
//!
//! ```
//! use osculate::math::five_point::{Equation, Surface, Undefined};
//!
//! let surface = Surface::new([1.0, 9.0, 25.0, 49.0, 81.0], Equation::One)?;
//! assert!((surface.value(1.0, 0.0) - 36.0).abs() < 1e-12); // (5 + x + 3y)²
//! assert_eq!(Surface::new([1.0, 1.0, 0.0, 1.0, 1.0], Equation::One), Err(Undefined::ZeroDenominator));
//! # Ok::<(), Undefined>(())
//! ```

mod powers;

pub use powers::{PowerSurface, shifts};

use std::fmt;

/// Why a formula has no value for some data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Undefined {
    /// It divides by zero.
    ZeroDenominator,
    /// It takes a root of a negative number.
    NegativeRoot,
    /// An input is NaN or infinite, or the result overflows.
    NotFinite,
    /// No T in the range searched suits the method of powers.
    NoShift,
    /// Every T suits it, so the data do not choose one.
    EveryShift,
}

impl fmt::Display for Undefined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ZeroDenominator => "the formula divides by zero for these data",
            Self::NegativeRoot => "the formula takes a root of a negative number for these data",
            Self::NotFinite => "an input or the result is not finite",
            Self::NoShift => "no T in the range suits these data; try another degree or a wider range",
            Self::EveryShift => "every T suits these data; choose one",
        })
    }
}

impl std::error::Error for Undefined {}

/// P in Eqs. (9) and (10).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sign {
    /// P = 1.
    Plus,
    /// P = −1.
    Minus,
    /// Whichever reproduces the square of a plane.
    Auto,
}

/// The paper's surfaces, by number. They differ only in how they share the curvature between x² and y².
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Equation {
    /// Shares by the squares of the two slopes. Undefined when both are zero.
    One,
    /// Undefined when I = A or G = C.
    Seven,
    /// Undefined when either slope is zero.
    Eight,
    /// Undefined when C − 2E + G and A − 2E + I have opposite signs.
    Nine(Sign),
    /// Eq. (9) in another form, which is also undefined when A + I = C + G.
    Ten(Sign),
    /// Equal shares. This is not in the paper, and stands in where the others are undefined.
    EvenSplit,
}

/// A quadratic through the five data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface([f64; 6]);

impl Surface {
    /// The surface that an equation gives for `[A, C, E, G, I]`.
    pub fn new(data: [f64; 5], equation: Equation) -> Result<Self, Undefined> {
        let [a, c, e, g, i] = finite(data)?;
        let (rising, falling) = (i - a, c - g);
        let (slope_x, slope_y) = ((rising + falling) / 4.0, (rising - falling) / 4.0);
        let (bend_rising, bend_falling) = ((a - e) + (i - e), (c - e) + (g - e));
        let (curvature, twist) = ((bend_rising + bend_falling) / 4.0, ((a - c) + (i - g)) / 4.0);
        // Only the slopes' ratio matters, and scaling them keeps their squares in range.
        let direction = || {
            let scale = slope_x.abs().max(slope_y.abs());
            Ok((divide(slope_x, scale)?, slope_y / scale))
        };
        let along_x = match equation {
            Equation::One => direction().map(|(x, y)| curvature * x * x / (x * x + y * y))?,
            Equation::Seven => direction().and_then(|(x, y)| divide(x * (x * curvature - y * twist), x * x - y * y))?,
            Equation::Eight => {
                curvature / 2.0 + direction().and_then(|(x, y)| divide(twist * (x * x - y * y), 4.0 * x * y))?
            }
            Equation::Ten(_) if twist == 0.0 => return Err(Undefined::ZeroDenominator),
            Equation::Nine(sign) | Equation::Ten(sign) => {
                if bend_rising.min(bend_falling) < 0.0 && bend_rising.max(bend_falling) > 0.0 {
                    return Err(Undefined::NegativeRoot);
                }
                let sign = match sign {
                    Sign::Plus => 1.0,
                    Sign::Minus => -1.0,
                    Sign::Auto => curvature.signum() * (slope_y.abs() - slope_x.abs()).signum(),
                };
                curvature / 2.0 - sign * bend_rising.abs().sqrt() * bend_falling.abs().sqrt() / 4.0
            }
            Equation::EvenSplit => curvature / 2.0,
        };
        finite([e, slope_x, slope_y, twist, along_x, curvature - along_x]).map(Self)
    }

    /// The coefficients of 1, x, y, xy, x² and y².
    pub fn coefficients(&self) -> [f64; 6] {
        self.0
    }

    /// The value at a point.
    pub fn value(&self, x: f64, y: f64) -> f64 {
        self.0.iter().zip([1.0, x, y, x * y, x * x, y * y]).map(|(coefficient, term)| coefficient * term).sum()
    }
}

/// The left side of Eq. (11), from `[A, D, E, F, G, H, I]`. It is zero where Eq. (12) or Eq. (13) holds.
pub fn residual(values: [f64; 7]) -> Result<f64, Undefined> {
    let [a, d, e, f, g, h, i] = values;
    let factor = |corner: f64, side: f64, far: f64| {
        (2.0 * corner - h - side) * (e - far).powi(2) + (e + far - 2.0 * corner) * (h - side).powi(2)
    };
    finite([factor(a, d, g) * factor(g, f, i)]).map(|[product]| product)
}

/// Eq. (12): G from `[E, F, H, I]`. On a plane it is exact only if the y-slope is 3 times the x-slope, or one is zero.
pub fn corner_g(values: [f64; 4]) -> Result<f64, Undefined> {
    let [e, f, h, i] = finite(values)?;
    blend([e, i], [h, f]).map(|twice| twice / 2.0)
}

/// Eq. (13): A from `[D, E, G, H]`. On a plane it is exact only if the x-slope is −3 times the y-slope, or one is zero.
pub fn corner_a(values: [f64; 4]) -> Result<f64, Undefined> {
    let [d, e, g, h] = values;
    corner_g([e, d, h, g])
}

/// Eq. (14): B + D + F + H from `[A, C, G, I]`. It is exact on planes and their squares, where neither slope is zero.
pub fn edge_sum(corners: [f64; 4]) -> Result<f64, Undefined> {
    let [a, c, g, i] = finite(corners)?;
    finite([(a + c + g + i) / 2.0 + blend([i, a], [g, c])?]).map(|[sum]| sum)
}

/// ((c + d)(a − b)² − (a + b)(c − d)²) / ((a − b)² − (c − d)²), which Eqs. (12) to (14) share.
fn blend([a, b]: [f64; 2], [c, d]: [f64; 2]) -> Result<f64, Undefined> {
    let scale = (a - b).abs().max((c - d).abs());
    let (first, second) = (divide(a - b, scale)?.powi(2), ((c - d) / scale).powi(2));
    divide((c + d) * first - (a + b) * second, first - second)
}

fn divide(numerator: f64, denominator: f64) -> Result<f64, Undefined> {
    if denominator == 0.0 {
        return Err(Undefined::ZeroDenominator);
    }
    finite([numerator / denominator]).map(|[quotient]| quotient)
}

fn finite<const N: usize>(values: [f64; N]) -> Result<[f64; N], Undefined> {
    if values.iter().all(|value| value.is_finite()) { Ok(values) } else { Err(Undefined::NotFinite) }
}
