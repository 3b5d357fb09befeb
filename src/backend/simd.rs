//! The choice of instruction set, and the few shuffles that all CPU kernels share.

use crate::{Error, Result};
use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f32x16, prelude::*};

/// Kernels work on this many values at once, whatever the machine's vectors hold.
pub(super) const LANES: usize = 16;

/// One cache line of floats.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Lanes(pub [f32; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, vector: f32x16<S>) {
        vector.store_array(&mut self.0);
    }
}

/// The first `len` elements of a scratch buffer, whatever they hold.
pub(super) fn scratch<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        *buffer = vec![T::default(); len];
    }
    &mut buffer[..len]
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct InstructionSet {
    pub name: &'static str,
    pub level: Level,
}

impl InstructionSet {
    /// Those that this machine has, the best first.
    pub fn available() -> Vec<Self> {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let known = [
            ("avx512", best.as_avx512().map(Simd::level)),
            ("avx2", best.as_avx2().map(Simd::level)),
            ("sse4.2", best.as_sse4_2().map(Simd::level)),
            ("sse2", Some(Level::baseline())),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let known = [(if best.is_fallback() { "scalar" } else { "neon" }, Some(best))];
        known.into_iter().filter_map(|(name, level)| Some(Self { name, level: level? })).collect()
    }

    /// The best, or the one that `OSCULATE_SIMD` names.
    pub fn chosen() -> Result<Self> {
        let (available, wanted) = (Self::available(), std::env::var("OSCULATE_SIMD").unwrap_or_default());
        available.iter().copied().find(|set| wanted.is_empty() || set.name.eq_ignore_ascii_case(&wanted)).ok_or_else(
            || {
                let names: Vec<_> = available.iter().map(|set| set.name).collect();
                Error::usage(
                    "backend",
                    format!("OSCULATE_SIMD is {wanted:?}, but this machine has {}", names.join(", ")),
                )
            },
        )
    }
}

/// Takes sixteen records of `N` floats, one after another, and gives a vector for each field. For `N` = 16 that is
/// a transposition.
#[inline(always)]
pub(super) fn unzip<S: Simd, const N: usize>(mut vectors: [f32x16<S>; N]) -> [f32x16<S>; N] {
    // Written out, because the vectors only stay in registers if no loop is left.
    macro_rules! round {
        ($($pair:literal)+) => {{
            let old = vectors;
            $(if 2 * $pair < N {
                (vectors[$pair % N], vectors[(N / 2 + $pair) % N]) = old[2 * $pair % N].deinterleave(old[(2 * $pair + 1) % N]);
            })+
        }};
    }
    for _ in 0..N.ilog2() {
        round!(0 1 2 3 4 5 6 7);
    }
    vectors
}

/// The inverse of [`unzip`] for four fields.
#[inline(always)]
pub(super) fn zip<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32x16<S>; 4] {
    let ((low_even, high_even), (low_odd, high_odd)) = (a.interleave(c), b.interleave(d));
    let ((first, second), (third, fourth)) = (low_even.interleave(low_odd), high_even.interleave(high_odd));
    [first, second, third, fourth]
}
