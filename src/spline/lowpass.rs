//! The anti-aliasing filter: a windowed sinc with its cut-off at the output's Nyquist frequency.

use super::patch::{Coefficients, horner};
use super::run::Run;
use super::{Band, Edge};
use crate::math::linear;
use std::f64::consts::PI;

/// The filter's half-width, in output voxels.
pub(crate) const RADIUS: f64 = 4.0;

/// A filter for voxels wider than so many axes gives the mean all the same, and would wrap round the mirrored axis for
/// ever.
const WIDEST: f64 = 4.0;

/// One node under the filter.
struct Tap {
    /// From the filter's centre, in output voxels.
    offset: f64,
    weight: f64,
    /// The weight without the sinc.
    window: f64,
}

/// One row for each of `positions`, which filters the samples at `nodes` for output voxels `width` wide.
pub(crate) fn lowpass(nodes: &[f64], edge: Edge, width: f64, positions: &[f64]) -> Band<f64> {
    let run = Run::whole(nodes);
    let mut band = Band::default();
    for &position in positions {
        push_row(&mut band, &run, edge, width, position);
    }
    band
}

/// The filter at the nodes themselves. It leaves alone those that are as far apart as the output voxels are wide.
pub(super) fn smoothing(nodes: &[f64], edge: Edge, width: f64) -> Band<f64> {
    let run = Run::whole(nodes);
    let mut band = Band::default();
    for (index, &node) in nodes.iter().enumerate() {
        if (run.position(index as isize + 1) - node).max(node - run.position(index as isize - 1)) < width {
            push_row(&mut band, &run, edge, width, node);
        } else {
            band.push(index, &[1.0], index);
        }
    }
    band
}

fn push_row(band: &mut Band<f64>, run: &Run, edge: Edge, width: f64, position: f64) {
    let n = run.nodes.len() as isize;
    let width = width.min(WIDEST * (run.faces[1] - run.faces[0]));
    let home = run.cell_of(position) as isize;
    let offset = |node: isize| (run.position(node) - position) / width;
    let within = |node: &isize| offset(*node).abs() < RADIUS && (edge == Edge::Mirror || (0..n).contains(node));
    let first = (1..).map(|step| home - step).take_while(within).last().unwrap_or(home);
    let last = (home + 1..).take_while(within).last().unwrap_or(home);

    let tap = |node: isize| {
        let at = offset(node);
        let cell = (offset(node + 1) - offset(node - 1)) / 2.0;
        let window = window(at / RADIUS) * cell.min(1.0);
        let sinc = if at == 0.0 { 1.0 } else { (PI * at).sin() / (PI * at) };
        Tap { offset: at, weight: window * sinc, window }
    };
    let taps: Vec<Tap> = (first..=last).map(tap).collect();
    let correction = correction(&taps);
    let weights = taps.iter().map(|tap| tap.weight + tap.window * horner(&correction, tap.offset));
    band.push_terms((first..=last).map(|node| run.mirrored(node)).zip(weights), home as usize);
}

/// Adding the window times this quadratic makes the filter exact for quadratics: ramps stay straight and in place, at
/// any phase, on uneven nodes and at a cut-off end.
fn correction(taps: &[Tap]) -> Coefficients {
    let terms = taps.len().min(3);
    let mut moments = [0.0; 5];
    let mut lacking = [1.0, 0.0, 0.0];
    for &Tap { offset: at, weight, window } in taps {
        let powers = [1.0, at, at * at, at * at * at, at * at * at * at];
        moments.iter_mut().zip(powers).for_each(|(moment, power)| *moment += window * power);
        lacking.iter_mut().zip(powers).for_each(|(lack, power)| *lack -= weight * power);
    }
    let matrix = (0..terms).map(|row| moments[row..row + terms].to_vec()).collect();
    linear::solve(matrix, lacking[..terms].to_vec()).unwrap_or_else(|| vec![lacking[0] / moments[0]])
}

/// A close match to Kaiser's window that needs no Bessel function, lowered to end at zero so that weights do not jump.
fn window(at: f64) -> f64 {
    const SHAPE: f64 = 4.5;
    let floor = (-SHAPE).exp();
    ((SHAPE * ((1.0 - at * at).max(0.0).sqrt() - 1.0)).exp() - floor) / (1.0 - floor)
}
