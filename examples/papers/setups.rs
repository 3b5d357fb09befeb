//! The papers' numerical experiments, set up as their texts describe. The tests use these too.

use osculate::Result;
use osculate::math::Polynomial;
use osculate::math::biquadratic::{End, Kind, Spline};
use osculate::math::hermite::{Axis, Division, Interpolant, divide};
use std::f64::consts::FRAC_PI_2;

/// `count` evenly spaced numbers from `first` to `last`.
pub fn spaced(first: f64, last: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| first + (last - first) * index as f64 / (count - 1) as f64).collect()
}

/// Every point of a grid, with the last axis fastest.
pub fn grid(axes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    axes.iter().fold(vec![vec![]], |points, axis| {
        points.iter().flat_map(|point| axis.iter().map(move |&x| [point.as_slice(), &[x]].concat())).collect()
    })
}

/// n (n − 1) … (n − count + 1).
pub fn falling(n: usize, count: usize) -> f64 {
    (0..count).map(|step| n as f64 - step as f64).product()
}

fn binomial(n: usize, k: usize) -> f64 {
    falling(n, k) / falling(k, k)
}

/// A partial derivative of exp(−|point − center|² / width).
fn gaussian(point: &[f64], orders: &[usize], center: &[f64], width: f64) -> f64 {
    let along = |axis: usize| {
        let x = point[axis] - center[axis];
        let next = |(lower, own): (f64, f64), order: usize| (own, -2.0 / width * (x * own + order as f64 * lower));
        (0..orders[axis]).fold((0.0, (-x * x / width).exp()), next).1
    };
    (0..point.len()).map(along).product()
}

/// A partial derivative of x sin y + y sin x / 10 − x sin(yz / 4).
fn waves(point: &[f64], orders: &[usize]) -> f64 {
    let ([x, y, z], [i, j, k]) = ([0, 1, 2].map(|axis| point[axis]), [0, 1, 2].map(|axis| orders[axis]));
    let line = |x: f64, order: usize| [x, 1.0].get(order).copied().unwrap_or(0.0);
    let sine = |x: f64, order: usize| (x + order as f64 * FRAC_PI_2).sin();
    let leibniz = |m: usize| {
        let powers = z.powi((j - m) as i32) * y.powi((k - m) as i32) / 4f64.powi((j + k - m) as i32);
        binomial(k, m) * falling(j, m) * powers * sine(y * z / 4.0, j + k - m)
    };
    let flat = if k == 0 { line(x, i) * sine(y, j) + line(y, j) * sine(x, i) / 10.0 } else { 0.0 };
    flat - line(x, i) * (0..=j.min(k)).map(leibniz).sum::<f64>()
}

/// An experiment of Kechriniotis and others.
#[derive(Clone, Copy, Debug)]
pub enum Experiment {
    Example82,
    Table1,
    Table2,
    Table3,
    Table4,
}

impl Experiment {
    fn function(self, point: &[f64], orders: &[usize]) -> f64 {
        let bump = |center: &[f64], width| gaussian(point, orders, center, width);
        match self {
            Self::Example82 => (point[0] + point[1]).exp(),
            Self::Table1 => bump(&[3.0, 3.0], 1.0) + bump(&[4.0, 4.0], 5.0),
            Self::Table2 => bump(&[3.0, 1.0, 1.5], 3.0) - bump(&[0.5, 2.0, 1.0], 5.0),
            Self::Table3 | Self::Table4 => waves(point, orders),
        }
    }

    /// The root-mean-square error, on the whole grid or in a window. A window of 2 with multiplicity 1 is linear.
    pub fn error(self, window: Option<usize>, multiplicity: usize) -> Result<f64> {
        // The first and last of the whole-numbered nodes along each axis, and the test points in a cell.
        let (ends, steps) = match self {
            Self::Example82 => (vec![(0, 1); 2], 10),
            Self::Table1 => (vec![(0, 5); 2], 10),
            Self::Table2 => (vec![(0, 3), (0, 4), (0, 2)], 4),
            Self::Table3 => (vec![(-7, 7); 3], 4),
            // The paper's plane lies outside its stated grid, so this one is wider.
            Self::Table4 => (vec![(-2, 23); 3], 4),
        };
        let divided =
            |&(first, last): &(i32, i32), steps| spaced(first.into(), last.into(), (last - first) as usize * steps + 1);
        let axes = ends.iter().map(|ends| {
            let nodes = divided(ends, 1);
            Axis::new(&nodes, &vec![multiplicity; nodes.len()])?.with_window(window.unwrap_or(nodes.len()))
        });
        let interpolant =
            Interpolant::from_fn(axes.collect::<Result<_>>()?, |point, orders| self.function(point, orders))?;
        let zeros = vec![0; ends.len()];
        let (values, points) = if let Self::Table4 = self {
            let plane = grid(&vec![divided(&(1, 18), steps); 2]);
            let points: Vec<_> = plane.iter().map(|point| vec![point[0], point[1], 21.0 - point[0]]).collect();
            (interpolant.sample(&points.concat(), &zeros)?, points)
        } else {
            let coordinates: Vec<_> = ends.iter().map(|ends| divided(ends, steps)).collect();
            (interpolant.sample_grid(&coordinates, &zeros)?, grid(&coordinates))
        };
        let squares = points.iter().zip(values).map(|(point, value)| (self.function(point, &zeros) - value).powi(2));
        Ok((squares.sum::<f64>() / points.len() as f64).sqrt())
    }
}

/// Example 4.6: (x − 2)¹¹ + x⁴ + 9 on four double nodes.
pub fn example_46() -> Result<Division> {
    let power = (0..=11).map(|k| (binomial(11, k) * (-2f64).powi(k as i32), [11 - k]));
    let polynomial = Polynomial::new(1, power.chain([(1.0, [4]), (9.0, [0])]))?;
    divide(&[Axis::new(&[0.7, 1.2, 1.7, 2.2], &[2; 4])?], &polynomial)
}

/// Example 4.7: (x − 2y)⁷ + (x + z²)⁴ on three double nodes along each axis.
pub fn example_47() -> Result<Division> {
    let seventh = (0..=7).map(|k| (binomial(7, k) * (-2f64).powi(k as i32), [7 - k, k, 0]));
    let fourth = (0..=4).map(|k| (binomial(4, k), [4 - k, 0, 2 * k]));
    divide(&vec![Axis::new(&[-1.0, 0.0, 1.0], &[2; 3])?; 3], &Polynomial::new(3, seventh.chain(fourth))?)
}

/// The points of Sakai and Usmani's Tables 5 and 6.
pub const TABLE_POINTS: [[f64; 2]; 6] = [[0.0, 0.0], [0.0, 0.5], [0.0, 1.0], [0.5, 0.5], [0.5, 1.0], [1.0, 1.0]];

/// exp(x + y) less its spline on `cells` × `cells` cells of the unit square.
pub fn spline_error(kind: Kind, end: End, cells: usize, point: [f64; 2]) -> Result<f64> {
    let edges = spaced(0.0, 1.0, cells + 1);
    let datum = |cell: &[f64]| match kind {
        Kind::MidPoint => cell[0].midpoint(cell[1]).exp(),
        _ => cell[0].exp() * (cell[1] - cell[0]).exp_m1() / (cell[1] - cell[0]),
    };
    let data: Vec<_> = edges.windows(2).flat_map(|x| edges.windows(2).map(move |y| datum(x) * datum(y))).collect();
    Ok((point[0] + point[1]).exp() - Spline::new(kind, end, &[&edges, &edges], &data)?.value(&point)?)
}
