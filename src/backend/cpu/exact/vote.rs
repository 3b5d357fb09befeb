//! The vote among the corners of a cell that `label` takes.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use crate::backend::cpu::batch::CORNERS;
use crate::backend::simd::LANES;
use crate::backend::source::Bits;
use crate::spline::LABEL_MARGIN;
use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};

/// The labels at the corners of sixteen cells: by 32-bit word, by corner and by lane.
#[derive(Clone, Copy, Default)]
pub(super) struct Ballot([[[u32; LANES]; CORNERS]; 2]);

impl Ballot {
    #[inline(always)]
    pub fn set<B: Bits>(&mut self, corner: usize, lane: usize, label: B) {
        let bits: u64 = label.into();
        self.0[0][corner][lane] = bits as u32;
        if is_wide::<B>() {
            self.0[1][corner][lane] = (bits >> u32::BITS) as u32;
        }
    }

    #[inline(always)]
    fn word<S: Simd>(&self, simd: S, word: usize, corner: usize) -> u32x16<S> {
        u32x16::load_array_ref(simd, &self.0[word][corner])
    }

    /// In each lane, the label with the greatest weight. Of equals, the one at the highest corner that has any weight
    /// wins. `shares` are the weights of the far side along each axis.
    #[inline(always)]
    pub fn winners<S: Simd, B: Bits>(&self, simd: S, shares: [f32x16<S>; 3]) -> [B; LANES] {
        let mut best = [self.word(simd, 0, CORNERS - 1), self.word(simd, 1, CORNERS - 1)];
        let zero = f32x16::splat(simd, 0.0);
        let [x, y, z] = shares;
        let sides = [[-x + 1.0, x], [-y + 1.0, y], [-z + 1.0, z]];
        let mut weights = [zero; CORNERS];
        for corner in 0..CORNERS {
            weights[corner] = sides[0][corner & 1] * sides[1][corner >> 1 & 1] * sides[2][corner >> 2];
        }
        // The weight of each corner's label.
        let mut totals = weights;
        macro_rules! count {
            ($($corner:literal)+) => {$(
                for other in 0..$corner {
                    let agree = self.agree::<S, B>(simd, $corner, other);
                    totals[$corner] += agree.select(weights[other], zero);
                    totals[other] += agree.select(weights[$corner], zero);
                }
            )+};
        }
        count!(1 2 3 4 5 6 7);
        let mut greatest = zero;
        for corner in (0..CORNERS).rev() {
            let total = totals[corner];
            let wins = weights[corner].simd_gt(LABEL_MARGIN as f32) & total.simd_gt(greatest + LABEL_MARGIN as f32);
            greatest = wins.select(total, greatest);
            for word in 0..1 + usize::from(is_wide::<B>()) {
                best[word] = wins.select(self.word(simd, word, corner), best[word]);
            }
        }
        let [low, high] = [best[0].to_array(), best[1].to_array()];
        let mut labels = [B::zeroed(); LANES];
        for lane in 0..LANES {
            labels[lane] = B::truncated(u64::from(high[lane]) << u32::BITS | u64::from(low[lane]));
        }
        labels
    }

    /// The lanes in which two corners have the same label.
    #[inline(always)]
    fn agree<S: Simd, B: Bits>(&self, simd: S, a: usize, b: usize) -> mask32x16<S> {
        let low = self.word(simd, 0, a).simd_eq(self.word(simd, 0, b));
        if is_wide::<B>() { low & self.word(simd, 1, a).simd_eq(self.word(simd, 1, b)) } else { low }
    }
}

/// Whether labels take two words.
const fn is_wide<B>() -> bool {
    size_of::<B>() > size_of::<u32>()
}
