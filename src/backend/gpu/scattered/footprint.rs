//! Where a region of the output may lie in the input, without working out its positions one by one.

use crate::plan::{Affine, Bounds, Region};
use glam::DVec3;

/// The host takes in what is this near a position too, in case the shader rounds it the other way.
pub(super) const MARGIN: f64 = 1e-4;

/// The points `center + Σ t × arm + u`, where each `t` is from −1 to 1 and `u` is within the margin.
pub(super) struct Footprint {
    pub center: DVec3,
    arms: [DVec3; 4],
    pub margin: DVec3,
}

/// A footprint as the space between pairs of parallel planes.
pub(super) struct Outline {
    center: DVec3,
    /// Each pair's normal, and half its width.
    sides: Vec<(DVec3, f64)>,
}

/// The least box round two others. A box is its least and its greatest corner.
pub(super) fn enclosing([low, high]: [DVec3; 2], [other_low, other_high]: [DVec3; 2]) -> [DVec3; 2] {
    [low.min(other_low), high.max(other_high)]
}

impl Footprint {
    pub fn new(affine: &Affine, region: &Region) -> Self {
        let arms: [DVec3; 4] = std::array::from_fn(|axis| affine.steps[axis] * ((region[axis].len() - 1) as f64 / 2.0));
        let center = affine.at(region.each_ref().map(|range| range.start)) + arms.iter().sum::<DVec3>();
        Self { center, arms, margin: DVec3::splat(MARGIN) }
    }

    /// How far the arms reach from the centre along each axis.
    pub fn reach(&self) -> DVec3 {
        self.arms.iter().map(|arm| arm.abs()).sum()
    }

    /// Its least and greatest coordinates.
    pub fn span(&self) -> [DVec3; 2] {
        let half = self.reach() + self.margin;
        [self.center - half, self.center + half]
    }

    /// The part of its span that is inside, if any.
    pub fn span_within(&self, bounds: &Bounds) -> Option<[DVec3; 2]> {
        let [low, high] = self.span();
        bounds.overlaps_box([low, high]).then(|| [low.max(bounds.low - MARGIN), high.min(bounds.high + MARGIN)])
    }

    /// If the footprint misses a box, then a plane that two of their edges span lies between them.
    pub fn outline(&self) -> Outline {
        let edges = [&self.arms[..], &DVec3::AXES].concat();
        let pairs = (0..self.arms.len()).flat_map(|first| (first + 1..edges.len()).map(move |second| (first, second)));
        let normals = pairs.filter_map(|(first, second)| edges[first].cross(edges[second]).try_normalize());
        let half_width = |normal: DVec3| {
            self.arms.iter().map(|arm| arm.dot(normal).abs()).sum::<f64>() + self.margin.dot(normal.abs())
        };
        Outline { center: self.center, sides: normals.map(|normal| (normal, half_width(normal))).collect() }
    }
}

impl Outline {
    /// The stretch along x over which the footprint meets a box, which has a low and a high end along each axis.
    pub fn along_x(&self, [xs, ys, zs]: [[f64; 2]; 3]) -> Option<[f64; 2]> {
        if ys[0] > ys[1] || zs[0] > zs[1] {
            return None;
        }
        let middle = DVec3::new(0.0, ys[0] + ys[1], zs[0] + zs[1]) / 2.0 - self.center;
        let half = DVec3::new(0.0, ys[1] - ys[0], zs[1] - zs[0]) / 2.0;
        let [mut from, mut to] = xs;
        for &(normal, half_width) in &self.sides {
            let offset = normal.dot(middle);
            let leeway = half_width + normal.abs().dot(half);
            if normal.x != 0.0 {
                let ends = [-leeway, leeway].map(|side| (side - offset) / normal.x);
                from = from.max(ends[0].min(ends[1]));
                to = to.min(ends[0].max(ends[1]));
            } else if offset.abs() > leeway {
                return None;
            }
        }
        (from <= to).then_some([from, to])
    }
}
