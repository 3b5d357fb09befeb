//! The rows that give a Hermite spline's nodal values along an even axis, away from its ends.
//!
//! They are most of the work on a whole volume. Each filter is odd or even, so mirrored inputs are first subtracted or
//! added, and neighbouring nodes share their loads. That halves both the multiplications and the loads.

use super::bands::{Inputs, Outputs};
use crate::backend::simd::LANES;
use crate::plan::{Regular, Stage};
use fearless_simd::{Level, dispatch, prelude::*};
use std::ops::Range;

/// Nodes whose sums and inputs fit in sixteen registers.
const AT_ONCE: usize = 4;

/// `rows` are among the `regular` ones of the stage.
pub(super) fn apply(
    level: Level,
    stage: &Stage,
    regular: &Regular,
    rows: Range<usize>,
    inputs: Inputs,
    outputs: Outputs,
) {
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
        let (weights, whole) = (&weights[weights.len() / 2..], self.nodes / AT_ONCE * AT_ONCE);
        // Columns come outermost in strips, so that their inputs stay in the first cache from one node to the next.
        for first in (0..self.width).step_by(8 * LANES) {
            let strip = first..self.width.min(first + 8 * LANES);
            for node in (0..whole).step_by(AT_ONCE) {
                self.some::<S, ODD, AT_ONCE>(simd, weights, node, strip.clone());
            }
            // Doing a few nodes again is quicker than doing the rest one by one.
            match self.nodes - whole {
                2.. if whole > 0 => self.some::<S, ODD, AT_ONCE>(simd, weights, self.nodes - AT_ONCE, strip),
                _ => {
                    for node in whole..self.nodes {
                        self.some::<S, ODD, 1>(simd, weights, node, strip.clone());
                    }
                }
            }
        }
    }

    /// `N` nodes from `node` on. `weights` go from the centre up.
    #[inline(always)]
    fn some<S: Simd, const ODD: bool, const N: usize>(
        &mut self,
        simd: S,
        weights: &[f32],
        node: usize,
        strip: Range<usize>,
    ) {
        let ([from_pitch, to_pitch], len, radius) = (self.pitches, S::f32s::LEN, weights.len() - 1);
        let from =
            self.from[node * from_pitch + strip.start..][..(N - 1 + 2 * radius) * from_pitch + strip.len()].as_ptr();
        let to = self.to[node * to_pitch + strip.start..][..(N - 1) * to_pitch + strip.len()].as_mut_ptr();
        for column in (0..strip.len() / len).map(|vector| vector * len) {
            // SAFETY: all inputs and outputs of these nodes in this strip are in bounds, as sliced above.
            unsafe {
                let (mut down, mut below) = (from.add(radius * from_pitch + column), [S::f32s::splat(simd, 0.0); N]);
                let (mut up, mut sums) = (down.add((N - 1) * from_pitch), below);
                for index in 0..N {
                    below[index] = S::f32s::load_array_ref(simd, &*down.add(index * from_pitch).cast());
                    sums[index] = below[index] * weights[0];
                }
                let (mut above, mut rest) = (below, weights[1..].iter());
                macro_rules! widen {
                    () => {
                        let Some(&weight) = rest.next() else { break };
                        for index in 1..N {
                            (below[N - index], above[index - 1]) = (below[N - index - 1], above[index]);
                        }
                        (down, up) = (down.sub(from_pitch), up.add(from_pitch));
                        below[0] = S::f32s::load_array_ref(simd, &*down.cast());
                        above[N - 1] = S::f32s::load_array_ref(simd, &*up.cast());
                        for index in 0..N {
                            let pair = if ODD { above[index] - below[index] } else { above[index] + below[index] };
                            sums[index] = pair.mul_add(weight, sums[index]);
                        }
                    };
                }
                // After four steps each input is back in the register that it began in, so nothing has to move.
                loop {
                    widen!();
                    widen!();
                    widen!();
                    widen!();
                }
                for (index, sum) in sums.iter().enumerate() {
                    sum.store_array(&mut *to.add(index * to_pitch + column).cast());
                }
            }
        }
    }
}
