//! B-splines of orders 0 to 5 in f64, on any number of axes, straight from an array of coefficients.
//!
//! Sums and products are taken in the order in which SciPy takes them. Their last bit decides which way a half is
//! rounded, and whether a one is still a one in a Boolean output.

use super::array::{NOWHERE, View};
use super::mode::Mode;
use super::positions::{Outputs, Positions};

/// Outputs that are worked out together, tap by tap.
pub(super) const BATCH: usize = 128;

pub(super) const HIGHEST_ORDER: usize = 5;

/// Beyond any array, and still far from the limits of an `isize`.
const FARTHEST: f64 = (isize::MAX / 4) as f64;

/// What is done along one axis of the coefficients.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub order: usize,
    /// Coefficients before that of the first sample.
    pub margin: usize,
}

pub(super) struct Kernel<'a> {
    pub coefficients: View<'a>,
    pub axes: &'a [Axis],
    pub positions: Positions<'a>,
    pub mode: Mode,
    pub fill: f64,
}

/// One coefficient along one axis, for each output of a batch.
#[derive(Clone)]
struct Tap {
    offsets: [isize; BATCH],
    weights: [f64; BATCH],
}

/// One thread's buffers.
pub(super) struct Batch {
    outputs: Outputs,
    /// For each axis, one more than its order.
    taps: Vec<Vec<Tap>>,
    /// The tap along each axis that the sum has come to.
    chosen: Vec<usize>,
    terms: [f64; BATCH],
    sums: [f64; BATCH],
}

impl Kernel<'_> {
    /// Multiply-adds that one output is worth.
    pub fn cost(&self) -> usize {
        const LOCATING: usize = 4;
        let taps = self.axes.iter().fold(1usize, |taps, axis| taps.saturating_mul(axis.order + 1));
        taps.saturating_add(LOCATING * self.axes.len())
    }

    pub fn batch(&self) -> Batch {
        let tap = Tap { offsets: [0; BATCH], weights: [0.0; BATCH] };
        Batch {
            outputs: Outputs::default(),
            taps: self.axes.iter().map(|axis| vec![tap.clone(); axis.order + 1]).collect(),
            chosen: vec![0; self.axes.len()],
            terms: [0.0; BATCH],
            sums: [0.0; BATCH],
        }
    }

    /// The values at up to [`BATCH`] places of the flat output.
    pub fn values<'b>(&self, batch: &'b mut Batch, places: impl Iterator<Item = usize>) -> &'b [f64] {
        batch.outputs.set(places, self.positions.shape);
        let count = batch.outputs.len();
        let is_outside = &mut [false; BATCH][..count];
        let positions = &mut [0.0; BATCH][..count];
        for (axis, taps) in batch.taps.iter_mut().enumerate() {
            self.positions.along(axis, &batch.outputs, positions);
            let locate = match taps.len() {
                1 => Self::locate::<1>,
                2 => Self::locate::<2>,
                3 => Self::locate::<3>,
                4 => Self::locate::<4>,
                5 => Self::locate::<5>,
                _ => Self::locate::<6>,
            };
            locate(self, axis, positions, taps, is_outside);
        }
        batch.sums.fill(0.0);
        if is_outside.contains(&false) {
            self.add_terms(batch, 0, &[self.coefficients.first; BATCH][..count]);
        }
        for (sum, &is_outside) in batch.sums.iter_mut().zip(&*is_outside) {
            *sum = if is_outside { self.fill } else { *sum };
        }
        &batch.sums[..count]
    }

    /// Fills the `TAPS` taps along one axis, and marks the outputs that take the fill value.
    fn locate<const TAPS: usize>(&self, axis: usize, positions: &[f64], taps: &mut [Tap], is_outside: &mut [bool]) {
        let taps = &mut taps[..TAPS];
        let length = self.coefficients.shape[axis];
        let stride = self.coefficients.strides[axis];
        let margin = self.axes[axis].margin as f64;
        for (lane, (position, is_outside)) in (0..BATCH).zip(positions.iter().zip(is_outside)) {
            let folded = self.mode.fold(position + margin, length);
            *is_outside |= folded.is_none();
            let x = folded.unwrap_or(0.0).clamp(-FARTHEST, FARTHEST);
            let node = floor(if TAPS.is_multiple_of(2) { x } else { x + 0.5 });
            let weights = weights::<TAPS>(x - node as f64);
            let first = node - (TAPS as isize - 1) / 2;
            let is_interior = first >= 0 && first + TAPS as isize <= length as isize;
            for (index, tap) in taps.iter_mut().enumerate() {
                // On a sample, a line does not look at the next one, which may be NaN.
                let is_idle = TAPS == 2 && weights[1] == 0.0;
                let wanted = if is_idle { first } else { first + index as isize };
                let voxel = if is_interior { Some(wanted as usize) } else { self.mode.voxel(wanted, length) };
                tap.offsets[lane] = voxel.map_or(NOWHERE, |voxel| voxel as isize * stride);
                tap.weights[lane] = weights[index];
            }
        }
    }

    /// Adds the terms of all taps along the axes from `axis` on. The taps chosen along those before lie at `offsets`.
    fn add_terms(&self, batch: &mut Batch, axis: usize, offsets: &[isize]) {
        let count = offsets.len();
        for index in 0..batch.taps[axis].len() {
            batch.chosen[axis] = index;
            let moved = offsets.iter().zip(&batch.taps[axis][index].offsets).map(|(before, own)| before + own);
            if axis + 1 < self.axes.len() {
                let mut next = [0; BATCH];
                next.iter_mut().zip(moved).for_each(|(next, moved)| *next = moved);
                self.add_terms(batch, axis + 1, &next[..count]);
                continue;
            }
            let terms = &mut batch.terms[..count];
            self.coefficients.gather(moved, self.fill, terms);
            for (taps, &chosen) in batch.taps.iter().zip(&batch.chosen).filter(|(taps, _)| taps.len() > 1) {
                terms.iter_mut().zip(&taps[chosen].weights).for_each(|(term, weight)| *term *= weight);
            }
            batch.sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += *term);
        }
    }
}

/// The voxel that order 0 takes at `x`, or `None` for the fill value.
pub(super) fn nearest_voxel(mode: Mode, x: f64, length: usize) -> Option<usize> {
    mode.voxel(floor(mode.fold(x, length)?.clamp(-FARTHEST, FARTHEST) + 0.5), length)
}

/// Without SSE4.1, `f64::floor` is a call.
#[inline(always)]
fn floor(x: f64) -> isize {
    let truncated = x as isize;
    truncated - isize::from(truncated as f64 > x)
}

/// The B-spline of order `TAPS − 1` at each tap, for a position `t` past the middle tap, or the first of the middle two.
#[inline(always)]
fn weights<const TAPS: usize>(t: f64) -> [f64; TAPS] {
    let rest = 1.0 - t;
    let square = |x: f64| x * x;
    let leading: &[f64] = match TAPS - 1 {
        0 => &[],
        1 => &[rest],
        2 => &[0.5 * (0.5 - t) * (0.5 - t), 0.75 - t * t],
        3 => {
            let inner = |d: f64| (d * d * (d - 2.0) * 3.0 + 4.0) / 6.0;
            &[rest * rest * rest / 6.0, inner(t), inner(rest)]
        }
        4 => {
            let inner = square(t) * (square(t) * 0.25 - 0.625) + 115.0 / 192.0;
            let middle = |d: f64| d * (d * (d * (5.0 - d) / 6.0 - 1.25) + 5.0 / 24.0) + 55.0 / 96.0;
            &[square(square(0.5 - t)) / 24.0, middle(1.0 + t), inner, middle(rest)]
        }
        _ => {
            let inner = |d: f64| square(d) * (square(d) * (0.25 - d / 12.0) - 0.5) + 0.55;
            let middle = |d: f64| d * (d * (d * (d * (d / 24.0 - 0.375) + 1.25) - 1.75) + 0.625) + 0.425;
            &[rest * square(rest) * square(rest) / 120.0, middle(1.0 + t), inner(t), inner(rest), middle(1.0 + rest)]
        }
    };
    // The last weight makes the sum one.
    let mut weights = [leading.iter().fold(1.0, |left, weight| left - weight); TAPS];
    weights[..TAPS - 1].copy_from_slice(leading);
    weights
}
