//! The rows that give a Hermite spline's nodal values along an even axis, away from its ends.
//!
//! They are most of the work on a whole volume. Each filter is odd or even, so mirrored inputs are first subtracted or
//! added, and neighbouring nodes share their loads. That halves both the multiplications and the loads.

use super::limiter::{NEIGHBOURHOOD, clip_evenly};
use super::lines::{Inputs, Outputs};
use crate::backend::simd::{LANES, opaque};
use crate::plan::{Regular, Stage};
use crate::spline::DERIVATIVE_RADIUS as RADIUS;
use fearless_simd::{Level, dispatch, prelude::*};
use std::ops::Range;

/// Nodes whose sums and inputs fit in sixteen registers.
const AT_ONCE: usize = 4;

/// Lines whose inputs stay in the first cache from one node to the next.
const STRIP: usize = 8 * LANES;

/// How a filter's weights on one side of its centre relate to those on the other, and what becomes of its sums.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::backend) enum Filter {
    Odd,
    Even,
    /// Slopes that go through the limiter. No input is a hole.
    OddLimited,
}

impl Filter {
    fn of(regular: &Regular, order: usize) -> Self {
        match order % 2 {
            0 => Self::Even,
            _ if regular.clips => Self::OddLimited,
            _ => Self::Odd,
        }
    }
}

/// `rows` are among the `regular` ones of the stage.
pub(super) fn apply(
    level: Level,
    stage: &Stage,
    regular: &Regular,
    rows: Range<usize>,
    inputs: Inputs,
    mut outputs: Outputs,
) {
    // One order of derivative at a time, for all nodes. If the samples come first, the slopes' filter copies them.
    let mut first_row = rows.start;
    if rows.start.is_multiple_of(regular.values) && rows.len() > 1 {
        let row = &stage.band.rows[rows.start + 1];
        let nodes = (rows.len() - 1).div_ceil(regular.values);
        let from = inputs.starting_at(row.start as usize);
        let slopes = outputs.pitch;
        let to = outputs.past_rows(0).step_by(regular.values);
        filter(level, stage.band.weights_of(row), Filter::of(regular, 1), from, to, slopes, nodes);
        if nodes * regular.values < rows.len() {
            let last = from.starting_at(from.first + RADIUS + nodes);
            copy(level, last, outputs.past_rows(nodes * regular.values), 1);
        }
        first_row += 2;
    }
    for first in first_row..rows.end.min(rows.start + regular.values) {
        let row = &stage.band.rows[first];
        let nodes = (rows.end - first).div_ceil(regular.values);
        let from = inputs.starting_at(row.start as usize);
        let to = outputs.past_rows(first - rows.start).step_by(regular.values);
        match first % regular.values {
            0 => copy(level, from, to, nodes),
            order => {
                let kind = Filter::of(regular, order);
                filter(level, stage.band.weights_of(row), kind, from, to, 0, nodes);
            }
        }
    }
}

fn copy(level: Level, from: Inputs, to: Outputs, nodes: usize) {
    let Inputs { data: inputs, pitch: from_pitch, .. } = from;
    let Outputs { data: outputs, width, pitch: to_pitch } = to;
    dispatch!(level, simd => for node in 0..nodes {
        for (from, to) in inputs[node * from_pitch..][..width].iter().zip(&mut outputs[node * to_pitch..][..width]) {
            // Adding zero keeps this from becoming a call to `memcpy` for each short row.
            to.store(from.load(simd) + 0.0);
        }
    });
}

/// Applies a filter of [`RADIUS`] inputs to either side at some `nodes`. `from` starts at the first node's first input.
///
/// The sums are stored `shift` vectors past their place in `to`. Unless that is zero, the place gets the node's input.
pub(in crate::backend) fn filter(
    level: Level,
    weights: &[f32],
    kind: Filter,
    from: Inputs,
    to: Outputs,
    shift: usize,
    nodes: usize,
) {
    let weights = weights[RADIUS..].try_into().expect("it has that radius");
    let mut work = Filtering::new(from, to, shift, nodes);
    macro_rules! run {
        ($kind:expr) => {
            match nodes {
                AT_ONCE.. => dispatch!(level, simd => work.run::<_, AT_ONCE>(simd, weights, $kind)),
                _ => dispatch!(level, simd => work.run::<_, 1>(simd, weights, $kind)),
            }
        };
    }
    // Each kind is compiled by itself.
    match kind {
        Filter::Odd => run!(Filter::Odd),
        Filter::Even => run!(Filter::Even),
        Filter::OddLimited => run!(Filter::OddLimited),
    }
}

/// Buffers that are known to hold all inputs and outputs of a filter. Pitches and the width count floats.
struct Filtering<'a> {
    from: &'a [f32],
    from_pitch: usize,
    to: &'a mut [f32],
    to_pitch: usize,
    shift: usize,
    width: usize,
    nodes: usize,
}

impl<'a> Filtering<'a> {
    fn new(from: Inputs<'a>, to: Outputs<'a>, shift: usize, nodes: usize) -> Self {
        assert!(nodes > 0);
        assert!((nodes - 1 + 2 * RADIUS) * from.pitch + to.width <= from.data.len());
        assert!((nodes - 1) * to.pitch + shift + to.width <= to.data.len());
        Self {
            from: bytemuck::cast_slice(from.data),
            from_pitch: from.pitch * LANES,
            to: bytemuck::cast_slice_mut(to.data),
            to_pitch: to.pitch * LANES,
            shift: shift * LANES,
            width: to.width * LANES,
            nodes,
        }
    }

    /// `N` nodes at a time, of which there are at least so many. `weights` go from the centre up.
    #[inline(always)]
    fn run<S: Simd, const N: usize>(&mut self, simd: S, weights: &[f32; RADIUS + 1], kind: Filter) {
        let Self { from_pitch, to_pitch, shift, width, nodes, .. } = *self;
        assert!(nodes >= N);
        let from = self.from.as_ptr();
        let to = self.to.as_mut_ptr();
        for first in (0..width).step_by(STRIP) {
            // Doing a few nodes again is quicker than doing the rest one by one.
            for node in (0..nodes.div_ceil(N)).map(|group| (group * N).min(nodes - N)) {
                let end = width.min(first + STRIP);
                let mut column = first;
                while column < end {
                    // SAFETY: the inputs and outputs of all nodes are in bounds, as `new` has asserted.
                    unsafe {
                        let center = from.add((node + RADIUS) * from_pitch + column);
                        let out = to.add(node * to_pitch + column);
                        for index in (0..N).filter(|_| shift > 0) {
                            let input = S::f32s::load_array_ref(simd, &*center.add(index * from_pitch).cast());
                            input.store_array(&mut *out.add(index * to_pitch).cast());
                        }
                        filter_vector::<S, N>(simd, weights, kind, center, from_pitch, out.add(shift), to_pitch);
                    }
                    column += S::f32s::LEN;
                }
            }
        }
    }
}

/// One of the machine's own vectors of lines, at `N` nodes.
///
/// # Safety
/// A vector can be read at each of the nodes and their neighbours, and written for each node.
#[inline(always)]
unsafe fn filter_vector<S: Simd, const N: usize>(
    simd: S,
    weights: &[f32; RADIUS + 1],
    kind: Filter,
    center: *const f32,
    from_pitch: usize,
    to: *mut f32,
    to_pitch: usize,
) {
    // SAFETY: the caller's promise.
    unsafe {
        // For each node, the inputs that are one tap away on each side, and the outermost two of those in memory.
        let mut below = [S::f32s::splat(simd, 0.0); N];
        let mut lowest = opaque(center);
        let mut highest = lowest.add((N - 1) * from_pitch);
        let mut sums = below;
        for index in 0..N {
            below[index] = S::f32s::load_array_ref(simd, &*lowest.add(index * from_pitch).cast());
            // An odd filter weighs the centre by zero, which still lets a hole there make a hole.
            sums[index] = below[index] * weights[0];
        }
        let mut above = below;
        macro_rules! widen {
            ($($tap:literal)+) => {$(
                for index in 1..N {
                    below[N - index] = below[N - index - 1];
                    above[index - 1] = above[index];
                }
                lowest = opaque(lowest.sub(from_pitch));
                highest = opaque(highest.add(from_pitch));
                below[0] = S::f32s::load_array_ref(simd, &*lowest.cast());
                above[N - 1] = S::f32s::load_array_ref(simd, &*highest.cast());
                let weight = S::f32s::splat(simd, weights[$tap]);
                for index in 0..N {
                    let pair = if kind == Filter::Even { above[index] + below[index] } else { above[index] - below[index] };
                    sums[index] = pair.mul_add(weight, sums[index]);
                }
            )+};
        }
        const { assert!(RADIUS == 8) };
        widen!(1 2 3 4 5 6 7 8);
        if kind == Filter::OddLimited {
            let first = opaque(center.sub(NEIGHBOURHOOD / 2 * from_pitch));
            for (index, sum) in sums.iter_mut().enumerate() {
                let mut samples = [*sum; NEIGHBOURHOOD];
                for (tap, sample) in samples.iter_mut().enumerate() {
                    *sample = S::f32s::load_array_ref(simd, &*first.add((index + tap) * from_pitch).cast());
                }
                *sum = clip_evenly(*sum, samples);
            }
        }
        for (index, sum) in sums.iter().enumerate() {
            sum.store_array(&mut *to.add(index * to_pitch).cast());
        }
    }
}
