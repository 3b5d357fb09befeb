//! The rows that give a Hermite spline's nodal values along an even axis, away from its ends.
//!
//! They are most of the work on a whole volume. Each filter is odd or even, so mirrored inputs are first subtracted or
//! added, and neighbouring nodes share their loads. That halves both the multiplications and the loads.

use super::bands::{Inputs, Outputs};
use crate::backend::simd::LANES;
use crate::plan::{Regular, Stage};
use crate::spline::DERIVATIVE_RADIUS as RADIUS;
use fearless_simd::{Level, dispatch, prelude::*};
use std::ops::Range;

/// Nodes whose sums and inputs fit in sixteen registers.
const AT_ONCE: usize = 4;

/// `rows` are among the `regular` ones of the stage.
pub(super) fn apply(level: Level, stage: &Stage, regular: &Regular, rows: Range<usize>, inputs: Inputs, outputs: Outputs) {
    let Outputs { data, width, pitch } = outputs;
    for first in rows.start..rows.end.min(rows.start + regular.values) {
        let (row, nodes) = (&stage.band.rows[first], (rows.end - first).div_ceil(regular.values));
        let weights = stage.band.weights_of(row);
        let (from, to) = (inputs.from(row.start as usize), &mut data[(first - rows.start) * pitch..]);
        let mut lines = Lines {
            from: bytemuck::cast_slice(&from.data[..(nodes + weights.len() - 2) * from.pitch + width]),
            to: bytemuck::cast_slice_mut(&mut to[..(nodes - 1) * regular.values * pitch + width]),
            pitches: [from.pitch * LANES, regular.values * pitch * LANES],
            width: width * LANES,
            nodes,
        };
        match first % regular.values {
            0 => dispatch!(level, simd => lines.copy(simd)),
            2 => dispatch!(level, simd => lines.filter::<_, false>(simd, weights)),
            _ => dispatch!(level, simd => lines.filter::<_, true>(simd, weights)),
        }
    }
}

/// Lines side by side. `from` and `to` hold exactly the inputs and outputs of `nodes`; the rest counts floats.
struct Lines<'a> {
    from: &'a [f32],
    to: &'a mut [f32],
    pitches: [usize; 2],
    width: usize,
    nodes: usize,
}

impl Lines<'_> {
    #[inline(always)]
    fn copy<S: Simd>(&mut self, simd: S) {
        let [from, to] = self.pitches;
        for node in 0..self.nodes {
            let (from, to) = (&self.from[node * from..][..self.width], &mut self.to[node * to..][..self.width]);
            for (from, to) in from.chunks_exact(S::f32s::LEN).zip(to.chunks_exact_mut(S::f32s::LEN)) {
                // Adding zero keeps this from becoming a call to `memcpy` for each short row.
                (S::f32s::from_slice(simd, from) + 0.0).store_slice(to);
            }
        }
    }

    #[inline(always)]
    fn filter<S: Simd, const ODD: bool>(&mut self, simd: S, weights: &[f32]) {
        let weights: [f32; RADIUS + 1] = weights[RADIUS..].try_into().expect("a regular filter has this length");
        // Columns come outermost in strips, so that their inputs stay in the first cache from one node to the next.
        for first in (0..self.width).step_by(8 * LANES) {
            let strip = first..self.width.min(first + 8 * LANES);
            let whole = self.nodes / AT_ONCE * AT_ONCE;
            for node in (0..whole).step_by(AT_ONCE) {
                self.some::<S, ODD, AT_ONCE>(simd, &weights, node, strip.clone());
            }
            for node in whole..self.nodes {
                self.some::<S, ODD, 1>(simd, &weights, node, strip.clone());
            }
        }
    }

    /// `N` nodes from `node` on. `weights` go from the centre up.
    #[inline(always)]
    fn some<S: Simd, const ODD: bool, const N: usize>(&mut self, simd: S, weights: &[f32; RADIUS + 1], node: usize, strip: Range<usize>) {
        let ([from_pitch, to_pitch], len) = (self.pitches, S::f32s::LEN);
        let mut from = self.from[node * from_pitch + strip.start..][..(N + 2 * RADIUS - 1) * from_pitch + strip.len()].as_ptr();
        let mut to = self.to[node * to_pitch + strip.start..][..(N - 1) * to_pitch + strip.len()].as_mut_ptr();
        for _ in 0..strip.len() / len {
            // SAFETY: all inputs and outputs of these nodes in this strip are in bounds, as sliced above.
            unsafe {
                macro_rules! load {
                    ($input:expr) => {
                        S::f32s::from_slice(simd, std::slice::from_raw_parts(from.add($input * from_pitch), len))
                    };
                }
                let mut below = [S::f32s::splat(simd, 0.0); N];
                let mut sums = below;
                for index in 0..N {
                    below[index] = load!(RADIUS + index);
                    sums[index] = below[index] * weights[0];
                }
                let mut above = below;
                // Written out, because the inputs only stay in registers if no loop is left.
                macro_rules! pairs {
                    ($($distance:literal)+) => {$(
                        for index in 1..N {
                            (below[N - index], above[index - 1]) = (below[N - index - 1], above[index]);
                        }
                        (below[0], above[N - 1]) = (load!(RADIUS - $distance), load!(RADIUS + N - 1 + $distance));
                        for index in 0..N {
                            let pair = if ODD { above[index] - below[index] } else { above[index] + below[index] };
                            sums[index] = pair.mul_add(weights[$distance], sums[index]);
                        }
                    )+};
                }
                const { assert!(RADIUS == 8) };
                pairs!(1 2 3 4 5 6 7 8);
                for (index, sum) in sums.iter().enumerate() {
                    sum.store_slice(std::slice::from_raw_parts_mut(to.add(index * to_pitch), len));
                }
            }
            (from, to) = (from.wrapping_add(len), to.wrapping_add(len));
        }
    }
}
