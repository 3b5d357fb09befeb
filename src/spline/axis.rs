//! An axis tabulated for the kernels: a band from samples to nodal values, and polynomial weights for each piece.

use super::patch::{self, Coefficients};
use super::{Band, Line, Method, Piece, Scheme, TIE, limiter};
use crate::math::linear::Factored;
use bytemuck::{Pod, Zeroable};

/// What pieces with the same weights share. `shaders/scattered/place.wgsl` reads the same layout.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Class {
    /// See [`Piece::own`].
    pub own: [u32; 2],
    /// 1 if the value at s = −½ is tap `own[0]` alone.
    pub starts_at_sample: u32,
    /// Added to s, it gives the place in the window's own cell, which an extrapolated piece lies beside.
    pub shift: f32,
}

/// An output voxel along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct OutputCell {
    /// The part of it that is inside the image.
    pub from: f64,
    pub to: f64,
    /// Of the whole.
    pub length: f64,
}

impl OutputCell {
    pub fn overhangs(&self) -> bool {
        self.to - self.from < self.length
    }
}

pub(crate) struct Axis {
    pub line: Line,
    /// From samples to nodal values.
    pub nodal: Band<f64>,
    /// For a method that limits slopes, what bounds each of those.
    pub limiter: Option<Band<f64>>,
    /// A uniform axis has only one.
    pub classes: Vec<Class>,
    /// Polynomials a class, and coefficients a polynomial.
    pub polynomials: usize,
    pub coefficients: usize,
    /// For the value and for the slope along the coordinate: by class and polynomial, from the constant up.
    pub tables: [Vec<f32>; 2],
    /// The polynomials of each class, in f64.
    exact: Vec<Vec<Coefficients>>,
}

impl Axis {
    pub fn new(method: Method, line: Line) -> Self {
        // The first piece of each class.
        let mut exemplars: Vec<&Piece> = Vec::new();
        for piece in &line.pieces {
            exemplars.extend((piece.class as usize == exemplars.len()).then_some(piece));
        }
        let exact: Vec<_> = exemplars.iter().map(|piece| patch::polynomials(method, &line, piece)).collect();
        // For a tensor product the table is square, so that the kernels know its shape from the number of taps.
        let coefficients = exact.iter().flatten().map(Vec::len).fold(line.scheme.taps(), usize::max);
        let mut values = Vec::new();
        let mut slopes = Vec::new();
        for (piece, polynomials) in exemplars.iter().zip(&exact) {
            for polynomial in polynomials {
                let at = |power: usize| polynomial.get(power).copied().unwrap_or(0.0);
                values.extend((0..coefficients).map(|power| at(power) as f32));
                slopes.extend(
                    (1..=coefficients).map(|power| (at(power) * power as f64 / (piece.to - piece.from)) as f32),
                );
            }
        }
        let class = |piece: &&Piece| Class {
            own: piece.own.map(|tap| tap as u32),
            starts_at_sample: piece.starts_at_sample.into(),
            shift: (piece.node - piece.window.start) as f32,
        };
        Self {
            nodal: nodal_band(&line),
            limiter: (method.limits_slopes() && line.scheme != Scheme::CONSTANT).then(|| limiter::band(&line)),
            classes: exemplars.iter().map(class).collect(),
            polynomials: exact[0].len(),
            coefficients,
            tables: [values, slopes],
            exact,
            line,
        }
    }

    /// The band from nodal values to the spline's values at `positions`.
    pub fn values_at(&self, positions: &[f64]) -> Band<f64> {
        let mut band = Band { rows: Vec::with_capacity(positions.len()), weights: Vec::new() };
        let mut weights = Vec::new();
        for &x in positions {
            let piece = &self.line.pieces[self.line.piece_of(x)];
            let first = piece.start * self.line.scheme.values();
            let s = (x - piece.from) / (piece.to - piece.from) - 0.5;
            let home = first + piece.own[usize::from(s >= -TIE)];
            if piece.starts_at_sample && x - piece.from < TIE {
                band.push(home, &[1.0], home);
            } else {
                weights.clear();
                weights.extend(self.exact[piece.class as usize].iter().map(|polynomial| patch::horner(polynomial, s)));
                band.push(first, &weights, home);
            }
        }
        band
    }

    /// The band that gives the histospline's integral over the inside of each voxel, divided by the voxel's length.
    ///
    /// A cell's three values begin at `stride` times its index: 2 among the nodal values, 3 once they are limited.
    pub fn integrals(&self, voxels: impl Iterator<Item = OutputCell>, stride: usize) -> Band<f64> {
        let mut band = Band::default();
        for OutputCell { from, to, length } in voxels {
            let mut terms = Vec::new();
            // An overlap no wider than rounding noise does not count, so that a hole cannot leak through it.
            let first = self.line.piece_of(from);
            let last = self.line.piece_of(to - 2.0 * TIE).max(first);
            for index in first..=last {
                let piece = &self.line.pieces[index];
                let width = piece.to - piece.from;
                let ends = [if index == first { from } else { piece.from }, if index == last { to } else { piece.to }];
                let [a, b] = ends.map(|x| (x - piece.from) / width - 0.5);
                for (tap, parabola) in self.exact[piece.class as usize].iter().enumerate() {
                    let mean = parabola[0] + parabola[1] * (a + b) / 2.0 + parabola[2] * (a * a + a * b + b * b) / 3.0;
                    terms.push((stride * index + tap, mean * (b - a) * width / length));
                }
            }
            let home = stride * self.line.piece_of((from + to) / 2.0).clamp(first, last) + 1;
            band.push_terms(terms.into_iter(), home).rest = (1.0 - (to - from) / length) as f32;
        }
        band
    }
}

/// The nodal values as a finite filter, so that a brick with a halo gives the same numbers as the whole volume.
fn nodal_band(line: &Line) -> Band<f64> {
    let unsmoothed = match &line.system {
        Some(system) => truncated_solution(line, system),
        None => line.explicit.clone(),
    };
    match &line.smoothing {
        Some(smoothing) => unsmoothed.after(smoothing),
        None => unsmoothed,
    }
}

/// `system⁻¹ · explicit`, without its negligible weights.
fn truncated_solution(line: &Line, system: &Factored) -> Band<f64> {
    // The inverse of each system falls off by a factor of 0.43 or less a node. Impulses this far apart do not disturb
    // each other, so one solve gives many columns.
    const REACH: usize = 24;
    const PERIOD: usize = 2 * REACH + 1;
    const NEGLIGIBLE: f64 = 1e-7;
    let samples: usize = line.runs.iter().map(|run| run.nodes.len()).sum();
    let respond = |phase: usize| {
        let comb: Vec<f64> = (0..samples).map(|index| f64::from(index % PERIOD == phase)).collect();
        let mut response = line.explicit.apply(&comb);
        system.solve(&mut response);
        response.into_iter().map(|value| value as f32).collect()
    };
    let responses: Vec<Vec<f32>> = (0..PERIOD.min(samples)).map(respond).collect();
    let mut band = Band::default();
    for (index, row) in line.explicit.rows.iter().enumerate() {
        if row.len == 0 {
            band.push(0, &[], 0);
            continue;
        }
        let home = row.home as usize;
        let near = home.saturating_sub(REACH)..samples.min(home + REACH + 1);
        let terms = near.map(|sample| (sample, f64::from(responses[sample % PERIOD][index])));
        let kept = terms.filter(|(_, weight)| weight.abs() > NEGLIGIBLE);
        // What was cut off goes to the home sample, so that a constant stays constant.
        let lost = 1.0 - kept.clone().map(|(_, weight)| weight).sum::<f64>();
        band.push_terms(kept.chain([(home, lost), (row.spare as usize, 0.0)]), home).spare = row.spare;
    }
    band
}
