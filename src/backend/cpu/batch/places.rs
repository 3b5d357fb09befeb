//! Three ways to find the pieces that a batch's samples lie in, along one axis.

use crate::backend::simd::{LANES, Lanes, zip_blocks};
use crate::spline::{Line, TIE};
use fearless_simd::{Level, dispatch, f32x16, f64x8, i32x16, prelude::*};
use std::ops::Range;

/// Groups of [`LANES`] samples in a batch.
pub(in crate::backend::cpu) const GROUPS: usize = 16;
pub(in crate::backend::cpu) const BATCH: usize = GROUPS * LANES;

/// Added to a number below the range, this leaves the whole part in the high word of the f64 and the fraction in the
/// low word.
const FIXED_POINT: f64 = (3 * FIXED_POINT_RANGE) as f64;
const FIXED_POINT_RANGE: usize = 1 << 19;

/// Where the samples lie along one axis. There is room for the last span to be rounded up to whole vectors.
#[derive(Default)]
pub(in crate::backend::cpu) struct Places {
    /// The first slot of the window: a whole number.
    pub slot: [Lanes; GROUPS + 1],
    /// From −½ to ½ across the piece.
    pub s: [Lanes; GROUPS + 1],
    /// Always 0 along a uniform axis.
    pub class: [[u32; LANES]; GROUPS],
}

/// A span of samples under an affine map, along one input axis.
pub(super) struct Progression {
    /// The position that x = 0 has in the span's row.
    pub row_start: f64,
    pub first_x: usize,
    pub len: usize,
}

/// Where a group's samples lie along a uniform axis.
struct GroupPlaces<S: Simd> {
    slot: f32x16<S>,
    s: f32x16<S>,
    /// The number that the piece would have if the axis had no ends. It is far off if the position is, or is NaN.
    whole: f32x16<S>,
}

impl<S: Simd> GroupPlaces<S> {
    /// From the first and the second word of positions in fixed point. Pieces go from `first` to `last`.
    #[inline(always)]
    fn from_words([a, b]: [f32x16<S>; 2], first: f32x16<S>, last: f32x16<S>) -> Self {
        let (low_words, high_words) = if cfg!(target_endian = "big") { (b, a) } else { (a, b) };
        let whole = high_words.bitcast::<i32x16<S>>() - (FIXED_POINT.to_bits() >> u32::BITS) as i32;
        let whole: f32x16<S> = whole.to_float();
        // Flipping the top bit takes a half from the fraction.
        let fraction: f32x16<S> = (low_words.bitcast::<i32x16<S>>() ^ i32::MIN).to_float();
        let slot = whole.max(first).min(last);
        let s = fraction.mul_add(1.0 / (1u64 << u32::BITS) as f32, whole - slot - TIE as f32);
        Self { slot, s, whole }
    }
}

impl Places {
    /// Whether [`step`](Self::step) and [`round`](Self::round) can serve an axis.
    pub(super) fn fits_fixed_point(line: &Line) -> bool {
        line.uniform && line.pieces.len() < FIXED_POINT_RANGE
    }

    /// The quick way along a uniform axis under an affine map: one multiply-add gives a position in fixed point.
    pub(super) fn step(
        &mut self,
        level: Level,
        line: &Line,
        spans: impl Iterator<Item = Progression>,
        step: f64,
        pieces: Range<usize>,
    ) {
        let slots: &mut [f32; BATCH + LANES] = bytemuck::cast_mut(&mut self.slot);
        let offsets: &mut [f32; BATCH + LANES] = bytemuck::cast_mut(&mut self.s);
        let shift = TIE - line.pieces[0].from;
        dispatch!(level, simd => {
            let first = f32x16::splat(simd, pieces.start as f32);
            let last = f32x16::splat(simd, (pieces.end - 1) as f32);
            let mut done = 0;
            for span in spans {
                let start = span.row_start + shift + FIXED_POINT;
                // In this order, parting the high words from the low puts the samples back in theirs.
                let order = f64x8::load_array(simd, [0.0, 1.0, 4.0, 5.0, 8.0, 9.0, 12.0, 13.0]);
                let mut xs = order + f64::from(span.first_x as u32);
                for at in (0..span.len.div_ceil(LANES)).map(|group| done + group * LANES) {
                    let (a, b) = zip_blocks(xs.mul_add(step, start).bitcast(), (xs + 2.0).mul_add(step, start).bitcast());
                    let (a, b): (f32x16<_>, _) = zip_blocks(a, b);
                    let GroupPlaces { slot, s, .. } = GroupPlaces::from_words([a, b], first, last);
                    slot.store_slice(&mut slots[at..at + LANES]);
                    s.store_slice(&mut offsets[at..at + LANES]);
                    xs += LANES as f64;
                }
                done += span.len;
            }
        });
    }

    /// The way along a uniform axis under any map. It returns a bit for each group that may not lie between `faces`.
    pub(super) fn round(
        &mut self,
        level: Level,
        line: &Line,
        positions: &[[f64; LANES]],
        pieces: Range<usize>,
        faces: [f64; 2],
    ) -> u32 {
        let shift = TIE - line.pieces[0].from;
        // The pieces that lie wholly between the faces, whatever the rounding.
        let lowest = (faces[0] + shift + TIE).ceil() as f32;
        let highest = (faces[1] + shift - TIE).floor() as f32 - 1.0;
        let shift = shift + FIXED_POINT;
        let mut doubtful = 0;
        dispatch!(level, simd => {
            let first = f32x16::splat(simd, pieces.start as f32);
            let last = f32x16::splat(simd, (pieces.end - 1) as f32);
            for (group, xs) in positions.iter().enumerate().take(GROUPS) {
                let first_half: f32x16<_> = (f64x8::from_slice(simd, &xs[..LANES / 2]) + shift).bitcast();
                let second_half: f32x16<_> = (f64x8::from_slice(simd, &xs[LANES / 2..]) + shift).bitcast();
                let GroupPlaces { slot, s, whole } = GroupPlaces::from_words(first_half.deinterleave(second_half).into(), first, last);
                self.slot[group].store(slot);
                self.s[group].store(s);
                doubtful |= u32::from((whole.simd_lt(lowest) | whole.simd_gt(highest)).any_true()) << group;
            }
        });
        doubtful
    }

    /// The way for an axis whose pieces differ. Along an even one, only those at the ends do.
    pub(super) fn look_up(&mut self, line: &Line, positions: &[[f64; LANES]], pieces: Range<usize>) {
        // The last sample's piece, which the next is likely to share or to lie beside. At first there is none.
        let mut index: usize = 0;
        let mut interval = 0.0..0.0;
        let mut scale = 0.0;
        let mut slot = 0.0;
        let mut class = 0;
        for (group, xs) in positions.iter().enumerate() {
            for (lane, &x) in xs.iter().enumerate() {
                if !interval.contains(&(x + TIE)) {
                    let beside = if x + TIE < interval.start { index.saturating_sub(1) } else { index + 1 };
                    let is_beside =
                        line.pieces.get(beside).is_some_and(|piece| (piece.from..piece.to).contains(&(x + TIE)));
                    index = if is_beside { beside } else { line.piece_of(x) }.clamp(pieces.start, pieces.end - 1);
                    let piece = &line.pieces[index];
                    interval = piece.from..piece.to;
                    scale = 1.0 / (piece.to - piece.from);
                    slot = piece.start as f32;
                    class = piece.class;
                }
                self.slot[group].0[lane] = slot;
                self.s[group].0[lane] = ((x - interval.start) * scale - 0.5) as f32;
                self.class[group][lane] = class;
            }
        }
    }
}
