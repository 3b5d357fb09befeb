//! A smooth curve through points, measured by arc length, with a frame that does not twist.

use super::LARGEST_COORDINATE;
use crate::base::{Error, Result};
use crate::image::{Grid, Points};
use crate::math::linear::Banded;
use glam::DVec3;

/// Points in a path.
const LONGEST_PATH: usize = 100_000;

/// Points that are nearer than this share of a voxel are the same.
const SAME_POINT: f64 = 1e-6;

/// Stations that a curve should have in all, and how many may lie between two of its points.
const STATIONS: usize = 8192;
const FEWEST_BETWEEN: usize = 4;
const MOST_BETWEEN: usize = 64;

/// The cosine between two stations' tangents below which the curve has doubled back.
const REVERSAL: f64 = -0.999;

/// A point of the curve, with two of the directions that travel with it.
pub(super) struct MovingFrame {
    pub point: DVec3,
    pub tangent: DVec3,
    pub side: DVec3,
}

/// A station on the curve. Stations are so close that a cubic between two is exact to well below a voxel's thousandth.
struct Station {
    distance: f64,
    point: DVec3,
    tangent: DVec3,
}

pub(super) struct Curve {
    stations: Vec<Station>,
}

impl Curve {
    /// The cubic spline through `path`, by chord length, which ends in parabolas.
    pub fn through(path: &Points, input: &Grid) -> Result<Self> {
        if path.len() > LONGEST_PATH {
            return Err(Error::too_large(format!(
                "the path has {} points, and the limit is {LONGEST_PATH}",
                path.len()
            ))
            .blame("path"));
        }
        if path.dimensions() != 3 || !path.coordinates().iter().all(|value| value.abs() < LARGEST_COORDINATE) {
            return Err(Error::usage("path", "each point of a path needs three finite coordinates"));
        }
        let mut points: Vec<DVec3> = path.coordinates().chunks(3).map(DVec3::from_slice).collect();
        let same = SAME_POINT * input.spacing().into_iter().fold(f64::MAX, f64::min);
        points.dedup_by(|a, b| a.distance(*b) < same);
        if points.len() < 2 {
            return Err(Error::usage("path", "a path needs at least two different points"));
        }
        let doubles_back =
            || Error::usage("path", "the path doubles straight back on itself, so it has no direction there");
        let slopes = slopes(&points).ok_or_else(doubles_back)?;

        let parts = (STATIONS / points.len()).clamp(FEWEST_BETWEEN, MOST_BETWEEN);
        let width = 1.0 / parts as f64;
        let mut stations = Vec::<Station>::new();
        for (index, pair) in points.windows(2).enumerate() {
            let chord = pair[0].distance(pair[1]);
            let at = |t: f64| cubic([pair[0], pair[1]], [slopes[index] * chord, slopes[index + 1] * chord], t);
            let speed = |t: f64| at(t).1.length();
            for part in usize::from(index > 0)..=parts {
                let t = part as f64 / parts as f64;
                let (point, velocity) = at(t);
                // Simpson's rule.
                let length = (speed(t - width) + 4.0 * speed(t - width / 2.0) + speed(t)) * width / 6.0;
                let tangent = velocity
                    .try_normalize()
                    .filter(|new| stations.last().is_none_or(|last| last.tangent.dot(*new) > REVERSAL));
                let distance = stations.last().map_or(0.0, |last| last.distance + length);
                stations.push(Station { distance, point, tangent: tangent.ok_or_else(doubles_back)? });
            }
        }
        Ok(Self { stations })
    }

    pub fn length(&self) -> f64 {
        self.stations[self.stations.len() - 1].distance
    }

    pub fn first_tangent(&self) -> DVec3 {
        self.stations[0].tangent
    }

    pub fn points(&self) -> impl Iterator<Item = DVec3> {
        self.stations.iter().map(|station| station.point)
    }

    /// The frame at each of the ascending `distances`. Its side vector starts as `side`, and turns no more than the
    /// tangent forces it to. Past its ends the curve runs straight on.
    pub fn frames(&self, distances: impl Iterator<Item = f64>, mut side: DVec3) -> Vec<MovingFrame> {
        let carry = |side: DVec3, from: DVec3, to: DVec3| {
            (side - (from + to) * (side.dot(to) / (1.0 + from.dot(to)))).normalize()
        };
        let mut index = 0;
        let frame = |distance: f64| {
            while index + 2 < self.stations.len() && self.stations[index + 1].distance <= distance {
                side = carry(side, self.stations[index].tangent, self.stations[index + 1].tangent);
                index += 1;
            }
            let from = &self.stations[index];
            let to = &self.stations[index + 1];
            let length = to.distance - from.distance;
            let on_curve = distance.clamp(from.distance, to.distance);
            let (point, velocity) = cubic(
                [from.point, to.point],
                [from.tangent * length, to.tangent * length],
                (on_curve - from.distance) / length,
            );
            let tangent = velocity.normalize_or(from.tangent);
            MovingFrame {
                point: point + tangent * (distance - on_curve),
                tangent,
                side: carry(side, from.tangent, tangent),
            }
        };
        distances.map(frame).collect()
    }
}

/// The point and the velocity at `t` of the cubic with these ends and end velocities.
fn cubic([from, to]: [DVec3; 2], [leaving, arriving]: [DVec3; 2], t: f64) -> (DVec3, DVec3) {
    let square = 3.0 * (to - from) - 2.0 * leaving - arriving;
    let cube = leaving + arriving - 2.0 * (to - from);
    (from + t * (leaving + t * (square + t * cube)), leaving + t * (2.0 * square + 3.0 * t * cube))
}

/// The spline's derivative at each point, per unit of chord length.
fn slopes(points: &[DVec3]) -> Option<Vec<DVec3>> {
    let chords: Vec<(DVec3, f64)> = points.windows(2).map(|pair| (pair[1] - pair[0]).normalize_and_length()).collect();
    if let [(direction, _)] = chords[..] {
        return Some(vec![direction; 2]);
    }
    let last = chords.len();
    let mut matrix = Banded::new(last + 1, 1);
    let mut rhs = vec![DVec3::ZERO; last + 1];
    // A parabola's slopes at its two ends average to its chord's.
    for (end, inner) in [(0, 1), (last, last - 1)] {
        let (direction, _) = chords[end.min(inner)];
        matrix.add(end, end, 1.0);
        matrix.add(end, inner, 1.0);
        rhs[end] = 2.0 * direction;
    }
    for row in 1..last {
        let (before, a) = chords[row - 1];
        let (after, b) = chords[row];
        matrix.add(row, row - 1, b / (a + b));
        matrix.add(row, row, 2.0);
        matrix.add(row, row + 1, a / (a + b));
        rhs[row] = 3.0 * (before * b + after * a) / (a + b);
    }
    let factored = matrix.factor()?;
    for axis in 0..3 {
        let mut column: Vec<f64> = rhs.iter().map(|value| value[axis]).collect();
        factored.solve(&mut column);
        rhs.iter_mut().zip(column).for_each(|(value, solved)| value[axis] = solved);
    }
    Some(rhs)
}
