//! The equations that tie an axis's nodal values to its samples: one for each value.

use super::derivative::{self, RADIUS};
use super::run::Run;
use super::{Band, Edge, Row, Scheme, bspline};
use crate::math::linear::{Banded, Factored};

pub(super) struct Equations {
    scheme: Scheme,
    /// The right-hand sides, as weights on the samples.
    explicit: Band<f64>,
    /// The left-hand sides. Hermite schemes have none: theirs is the identity.
    implicit: Vec<Coefficient>,
}

/// The factor on one nodal value in one equation.
struct Coefficient {
    equation: usize,
    unknown: usize,
    value: f64,
}

/// A linear form, as pairs of a nodal value's index and its factor.
type LinearForm = Vec<(usize, f64)>;

/// Sakai and Usmani's patch on one cell: s(t) = (1 − t) s₀ + t s₁ + w t (1 − t) (f − (1 − τ) s₀ − τ s₁).
///
/// The paper has the sample at τ = ½. On an uneven axis a voxel's centre is not the middle of its cell.
pub(super) struct Cell {
    pub width: f64,
    /// The factor of t (1 − t), as weights on (s₀, f, s₁).
    pub bulge: [f64; 3],
}

impl Cell {
    pub fn new(run: &Run, node: isize, means: bool) -> Self {
        let width = run.edge(node + 1) - run.edge(node);
        let tau = if means { 0.5 } else { (run.position(node) - run.edge(node)) / width };
        let w = if means { 6.0 } else { 1.0 / (tau * (1.0 - tau)) };
        Self { width, bulge: [-w * (1.0 - tau), w, -w * tau] }
    }

    /// The slope at the low (`side` 1) or high (−1) edge.
    fn slope(&self, side: f64) -> [f64; 3] {
        [0, 1, 2].map(|tap| (tap as f64 - 1.0 + side * self.bulge[tap]) / self.width)
    }

    fn curvature(&self) -> [f64; 3] {
        self.bulge.map(|weight| weight / (self.width * self.width))
    }
}

impl Equations {
    pub fn new(scheme: Scheme) -> Self {
        Self { scheme, explicit: Band::default(), implicit: Vec::new() }
    }

    pub fn slots(&self) -> usize {
        self.explicit.rows.len() / self.scheme.values()
    }

    /// The right-hand sides and the factored left-hand side, or `None` if that is singular.
    pub fn finish(self) -> Option<(Band<f64>, Option<Factored>)> {
        let Some(reach) = self.implicit.iter().map(|entry| entry.equation.abs_diff(entry.unknown)).max() else {
            return Some((self.explicit, None));
        };
        let mut matrix = Banded::new(self.explicit.rows.len(), reach);
        self.implicit.into_iter().for_each(|entry| matrix.add(entry.equation, entry.unknown, entry.value));
        Some((self.explicit, Some(matrix.factor()?)))
    }

    /// A window's worth of slots for the gap before sample `after`, which hold the sample on each side.
    pub fn push_gap(&mut self, after: usize) {
        let values = self.scheme.values();
        for tap in 0..self.scheme.window() * values {
            match tap {
                0 => self.push_sample(after - 1),
                _ if tap == values => self.push_sample(after),
                _ => self.push_zero(),
            }
        }
    }

    pub fn push_run(&mut self, run: &Run, even: bool) {
        let end = self.slots() + self.scheme.ghosts() + self.scheme.window();
        match self.scheme {
            Scheme::Hermite { values, .. } => self.push_hermite(run, values, even),
            Scheme::Quadratic { means } => self.push_quadratic(run, means),
            Scheme::Bspline { degree, omoms } => self.push_bspline(run, degree, omoms),
        }
        // A window that has slid inward must not run off the slots of a short run.
        while self.explicit.rows.len() < end * self.scheme.values() && run.ends[0] == Edge::Extrapolate {
            self.push_zero();
        }
    }

    /// The next nodal value is a sample.
    fn push_sample(&mut self, sample: usize) {
        self.push_identity();
        self.explicit.push(sample, &[1.0], sample);
    }

    /// The next nodal value only takes up room.
    fn push_zero(&mut self) {
        self.push_identity();
        self.explicit.push(0, &[], 0);
    }

    fn push_identity(&mut self) {
        let equation = self.explicit.rows.len();
        if !matches!(self.scheme, Scheme::Hermite { .. }) {
            self.implicit.push(Coefficient { equation, unknown: equation, value: 1.0 });
        }
    }

    /// Σ coefficient × nodal value = `weight` × sample `home`.
    fn push_equation(&mut self, terms: &[(usize, f64)], weight: f64, home: usize) -> &mut Row {
        let equation = self.explicit.rows.len();
        let largest = terms.iter().fold(0.0, |largest, (_, value)| value.abs().max(largest));
        self.implicit.extend(terms.iter().map(|&(unknown, value)| Coefficient {
            equation,
            unknown,
            value: value / largest,
        }));
        self.explicit.push(home, &[weight / largest], home)
    }

    fn push_hermite(&mut self, run: &Run, values: usize, even: bool) {
        let n = run.nodes.len() as isize;
        let ghosts = self.scheme.ghosts() as isize;
        for node in -ghosts..n + ghosts {
            // Nodes on each side that the filters may use.
            let room = [(0, node), (1, n - 1 - node)]
                .map(|(end, room)| if run.ends[end] == Edge::Mirror { RADIUS as isize } else { room });
            let radius = room[0].min(room[1]).min(RADIUS as isize);
            if radius < 0 {
                (0..values).for_each(|_| self.push_zero());
                continue;
            }
            let home = run.first + run.mirrored(node);
            self.push_sample(home);
            // The last two nodes at an extrapolated end take the quadratic through the last three.
            let stencil = match radius {
                2.. => node - radius..node + radius + 1,
                _ if room[0] <= room[1] => 0..n.min(3),
                _ => (n - 3).max(0)..n,
            };
            for order in 1..values {
                if even && stencil.start >= 0 && stencil.end <= n && radius >= 2 {
                    self.explicit.push(stencil.start as usize, derivative::even_filter(radius as usize, order), home);
                    continue;
                }
                let offsets: Vec<f64> = stencil.clone().map(|other| run.position(other) - run.position(node)).collect();
                let samples = stencil.clone().map(|other| run.first + run.mirrored(other));
                self.explicit.push_terms(samples.zip(derivative::filter(&offsets, order)), home);
            }
        }
    }

    fn push_quadratic(&mut self, run: &Run, means: bool) {
        let n = run.nodes.len();
        let base = self.explicit.rows.len();
        let cell = |node: usize| Cell::new(run, node as isize, means);
        // A linear form on a cell's three values, as terms of an equation.
        let on = |node: usize, form: [f64; 3], sign: f64| -> LinearForm {
            [0, 1, 2].map(|tap| (base + 2 * node + tap, sign * form[tap])).to_vec()
        };
        for knot in 0..=n {
            // For a knot at an end: which end, the cell there, and the next one in.
            let end = usize::from(knot > 0);
            let outer = [0, n - 1][end];
            let inner = [1, n.saturating_sub(2)][end];
            let terms = if 0 < knot && knot < n {
                [on(knot - 1, cell(knot - 1).slope(-1.0), 1.0), on(knot, cell(knot).slope(1.0), -1.0)].concat()
            } else if run.ends[end] == Edge::Mirror {
                on(outer, cell(outer).slope(1.0 - 2.0 * end as f64), 1.0)
            } else if n >= 4 {
                // The paper's r = 3: the third divided difference of the knot values is zero.
                let knots = end * (n - 3)..end * (n - 3) + 4;
                let apart = |a: usize, b: usize| if a == b { 1.0 } else { run.edge(a as isize) - run.edge(b as isize) };
                let term = |a: usize| (base + 2 * a, 1.0 / knots.clone().map(|b| apart(a, b)).product::<f64>());
                knots.clone().map(term).collect()
            } else if n == 3 {
                [on(outer, cell(outer).curvature(), 1.0), on(inner, cell(inner).curvature(), -1.0)].concat()
            } else {
                on(outer, cell(outer).curvature(), 1.0)
            };
            self.push_equation(&terms, 0.0, run.first + knot.min(n - 1)).spare = (run.first + knot.max(1) - 1) as u32;
            if knot < n { self.push_sample(run.first + knot) } else { self.push_zero() }
        }
    }

    fn push_bspline(&mut self, run: &Run, degree: usize, omoms: bool) {
        let n = run.nodes.len() as isize;
        let ghosts = self.scheme.ghosts() as isize;
        let base = self.explicit.rows.len() as isize + ghosts;
        // The derivative of `order` at node `at` of the polynomial on an `interval`.
        let form = |interval: isize, at: isize, order: usize| -> LinearForm {
            let first = (base + interval) as usize - degree / 2;
            (first..).zip(bspline::kernels(run, interval, degree, omoms, run.position(at), order)).collect()
        };
        for node in -ghosts..n + ghosts {
            // For a ghost: which end it is past, the node there, and the intervals toward the face and inward.
            let end = usize::from(node >= 0);
            let last = [0, n - 1][end];
            let outside = if degree % 2 == 1 { [-1, n - 1][end] } else { last };
            let inside = [0, n - 2][end];
            if (0..n).contains(&node) {
                self.push_equation(&form(node, node, 0), 1.0, run.first + node as usize);
            } else if run.ends[end] == Edge::Mirror {
                let twin = run.mirrored(node);
                let equal = [((base + node) as usize, 1.0), (base as usize + twin, -1.0)];
                self.push_equation(&equal, 0.0, run.first + twin);
            } else {
                // The spline ends as a quadratic; through two nodes, as a line.
                let terms = match node.abs_diff(last) {
                    1 if n == 2 => form(outside, last, 2),
                    1 if degree == 3 => form(inside, last, 3),
                    distance => form(outside, last, (distance + 2).min(degree)),
                };
                self.push_equation(&terms, 0.0, run.first + last as usize);
            }
        }
    }
}
