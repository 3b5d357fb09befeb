//! The limiter that keeps a cubic Hermite spline from ringing.
//!
//! The slope at a node is clipped to [`GAIN`] times the variation over [`STEPS`] steps on the node's quieter side:
//!
//! ```text
//! |d| ≤ 2 min(|f[i] − f[i−1]| + |f[i−1] − f[i−2]|,  |f[i+1] − f[i]| + |f[i+2] − f[i+1]|)
//! ```
//!
//! So flat tissue beside an edge stays flat, while quadratics, and sines up to 0.7 of the Nyquist frequency, are not
//! touched. On an uneven axis each difference is divided by the length of its step. A step to or from a hole counts as
//! level. A side that an extrapolated end cuts short is left out, since one step cannot tell a plateau from a peak.

use super::{Band, Edge, Line, Run};

pub(crate) const GAIN: f64 = 2.0;
pub(crate) const STEPS: usize = 2;

/// A slot holds a sample and its slope. As many weights go with it, one for each side.
const SLOT: usize = 2;

/// The band from the filter's nodal values to the limited ones, for [`Rule::Clip`](crate::plan::Rule::Clip).
pub(super) fn band(line: &Line) -> Band<f64> {
    let mut band = Band::default();
    let copy_up_to = |band: &mut Band<f64>, end: usize| {
        (band.rows.len()..end).for_each(|value| _ = band.push(value, &[1.0], value));
    };
    let ghosts = line.scheme.ghosts() as isize;
    for run in &line.runs {
        let slot_of = |node: isize| run.first_slot + (node + ghosts) as usize;
        for node in -ghosts..run.nodes.len() as isize + ghosts {
            let Some(sides) = sides(run, node) else { continue };
            let ends = || sides.iter().flatten().flat_map(|step| [step.from, step.from + 1]).chain([node]);
            let first = ends().fold(node, isize::min);
            let last = ends().fold(node, isize::max);
            let mut weights = vec![0.0; SLOT * (last + 1 - first) as usize];
            for (side, steps) in sides.iter().enumerate() {
                for step in steps {
                    weights[SLOT * (step.from - first) as usize + side] += GAIN / step.length;
                }
            }
            let slope = SLOT * slot_of(node) + 1;
            copy_up_to(&mut band, slope);
            band.push(SLOT * slot_of(first), &weights, slope);
        }
    }
    copy_up_to(&mut band, line.explicit.rows.len());
    band
}

/// The interval from a node of a run to the next.
#[derive(Clone, Copy)]
struct RunStep {
    from: isize,
    length: f64,
}

/// The steps on each side of a node, or `None` if nothing bounds its slope. A lone whole side stands for both.
fn sides(run: &Run, node: isize) -> Option<[Vec<RunStep>; 2]> {
    let count = run.nodes.len() as isize;
    let exists =
        |node: isize| (node >= 0 || run.ends[0] == Edge::Mirror) && (node < count || run.ends[1] == Edge::Mirror);
    // The step across a mirror's face is level, and those beyond it are steps of the run.
    let mirrored = |from: isize| {
        let [start, end] = [from, from + 1].map(|node| run.mirrored(node) as isize);
        let length = (run.position(end) - run.position(start)).abs();
        (start != end).then(|| RunStep { from: start.min(end), length })
    };
    let side = |first: isize| {
        let last = first + STEPS as isize;
        (exists(first) && exists(last)).then(|| Vec::from_iter((first..last).filter_map(mirrored)))
    };
    match [side(node - STEPS as isize), side(node)] {
        [Some(low), Some(high)] => Some([low, high]),
        [Some(only), None] | [None, Some(only)] => Some([only.clone(), only]),
        [None, None] => None,
    }
}
