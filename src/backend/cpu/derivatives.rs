//! The rows that give a Hermite spline's nodal values along an even axis, away from its ends.
//!
//! They are most of the work on a whole volume. Each filter is odd or even, so mirrored inputs are first subtracted or
//! added, and neighbouring nodes share their loads. That halves both the multiplications and the loads.

use super::bands::{Inputs, Outputs};
use crate::backend::simd::{LANES, Lanes, opaque};
use crate::plan::{Regular, Stage};
use crate::spline::DERIVATIVE_RADIUS as RADIUS;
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
        let (from, to) = (inputs.from(row.start as usize), &mut data[(first - rows.start) * pitch..]);
        let lines = Lines::new((from.data, from.pitch), (to, regular.values * pitch), width, nodes);
        match first % regular.values {
            0 => lines.copy(level),
            order => lines.filter(level, stage.band.weights_of(row), order % 2 == 1),
        }
    }
}

/// Lines side by side. All but `nodes` counts floats.
pub(super) struct Lines<'a> {
    from: &'a [f32],
    to: &'a mut [f32],
    pitches: [usize; 2],
    width: usize,
    nodes: usize,
}

impl<'a> Lines<'a> {
    /// `width` vectors of lines. Each buffer starts with what the first node has, and comes with its pitch.
    pub fn new(from: (&'a [Lanes], usize), to: (&'a mut [Lanes], usize), width: usize, nodes: usize) -> Self {
        let (pitches, width) = ([from.1 * LANES, to.1 * LANES], width * LANES);
        Self { from: bytemuck::cast_slice(from.0), to: bytemuck::cast_slice_mut(to.0), pitches, width, nodes }
    }

    fn copy(self, level: Level) {
        let [from, to] = self.pitches;
        dispatch!(level, simd => for node in 0..self.nodes {
            let (from, to) = (&self.from[node * from..][..self.width], &mut self.to[node * to..][..self.width]);
            for (from, to) in from.as_chunks().0.iter().zip(to.as_chunks_mut().0) {
                // Adding zero keeps this from becoming a call to `memcpy` for each short row.
                (fearless_simd::f32x16::load_array_ref(simd, from) + 0.0).store_array(to);
            }
        });
    }

    /// Applies a filter of [`RADIUS`] inputs to either side, which is odd or else even.
    pub fn filter(mut self, level: Level, weights: &[f32], odd: bool) {
        let ([from, to], weights) = (self.pitches, weights[RADIUS..].try_into().expect("it has that radius"));
        assert!((self.nodes - 1 + 2 * RADIUS) * from + self.width <= self.from.len());
        assert!((self.nodes - 1) * to + self.width <= self.to.len());
        match (odd, self.nodes >= AT_ONCE) {
            (true, true) => dispatch!(level, simd => self.all::<_, true, AT_ONCE>(simd, weights)),
            (true, false) => dispatch!(level, simd => self.all::<_, true, 1>(simd, weights)),
            (false, true) => dispatch!(level, simd => self.all::<_, false, AT_ONCE>(simd, weights)),
            (false, false) => dispatch!(level, simd => self.all::<_, false, 1>(simd, weights)),
        }
    }

    /// `N` nodes at a time, of which there are at least so many. `weights` go from the centre up.
    #[inline(always)]
    fn all<S: Simd, const ODD: bool, const N: usize>(&mut self, simd: S, weights: &[f32; RADIUS + 1]) {
        let (from, to, &Self { pitches, width, nodes, .. }) = (self.from.as_ptr(), self.to.as_mut_ptr(), &*self);
        // Columns come outermost in strips, so that their inputs stay in the first cache from one node to the next.
        for first in (0..width).step_by(8 * LANES) {
            // Doing a few nodes again is quicker than doing the rest one by one.
            for node in (0..nodes.div_ceil(N)).map(|group| (group * N).min(nodes - N)) {
                let (mut column, end) = (first, width.min(first + 8 * LANES));
                while column < end {
                    // SAFETY: the inputs and outputs of all nodes are in bounds, as `filter` has asserted.
                    unsafe {
                        let center = from.add((node + RADIUS) * pitches[0] + column);
                        some::<S, ODD, N>(simd, weights, center, to.add(node * pitches[1] + column), pitches);
                    }
                    column += S::f32s::LEN;
                }
            }
        }
    }
}

/// One vector of lines at `N` nodes.
///
/// # Safety
/// A vector can be read at each of the nodes and their neighbours, and written for each node.
#[inline(always)]
unsafe fn some<S: Simd, const ODD: bool, const N: usize>(
    simd: S,
    weights: &[f32; RADIUS + 1],
    center: *const f32,
    to: *mut f32,
    [from_pitch, to_pitch]: [usize; 2],
) {
    // SAFETY: the caller's promise.
    unsafe {
        let (mut down, mut below) = (opaque(center), [S::f32s::splat(simd, 0.0); N]);
        let (mut up, mut sums) = (down.add((N - 1) * from_pitch), below);
        for index in 0..N {
            below[index] = S::f32s::load_array_ref(simd, &*down.add(index * from_pitch).cast());
            // An odd filter weighs the centre by zero, which still lets a hole there make a hole.
            sums[index] = below[index] * weights[0];
        }
        let mut above = below;
        macro_rules! widen {
            ($($tap:literal)+) => {$(
                for index in 1..N {
                    (below[N - index], above[index - 1]) = (below[N - index - 1], above[index]);
                }
                (down, up) = (opaque(down.sub(from_pitch)), opaque(up.add(from_pitch)));
                below[0] = S::f32s::load_array_ref(simd, &*down.cast());
                above[N - 1] = S::f32s::load_array_ref(simd, &*up.cast());
                let weight = S::f32s::splat(simd, weights[$tap]);
                for index in 0..N {
                    let pair = if ODD { above[index] - below[index] } else { above[index] + below[index] };
                    sums[index] = pair.mul_add(weight, sums[index]);
                }
            )+};
        }
        const { assert!(RADIUS == 8) };
        widen!(1 2 3 4 5 6 7 8);
        for (index, sum) in sums.iter().enumerate() {
            sum.store_array(&mut *to.add(index * to_pitch).cast());
        }
    }
}
