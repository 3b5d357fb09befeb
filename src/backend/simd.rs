//! The choice of instruction set, and the few shuffles that all CPU kernels share.

use crate::base::{Error, Result};
use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f32x4, f32x16, prelude::*};
use std::marker::PhantomData;

/// Kernels work on this many values at once, whatever the machine's vectors hold.
pub(super) const LANES: usize = 16;

/// A quarter of a vector. Shuffles that stay within these are cheap on every processor, and others are not.
pub(super) type Block = [f32; 4];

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

    #[inline(always)]
    pub fn blocks(&self) -> &[Block; 4] {
        bytemuck::cast_ref(self)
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

/// A vector of four blocks.
#[inline(always)]
pub(super) fn from_blocks<S: Simd>(simd: S, [a, b, c, d]: [&Block; 4]) -> f32x16<S> {
    let low = f32x4::load_array_ref(simd, a).combine(f32x4::load_array_ref(simd, b));
    low.combine(f32x4::load_array_ref(simd, c).combine(f32x4::load_array_ref(simd, d)))
}

#[inline(always)]
pub(super) fn to_blocks<S: Simd>(vector: f32x16<S>) -> [f32x4<S>; 4] {
    let (low, high) = vector.split();
    let ((a, b), (c, d)) = (low.split(), high.split());
    [a, b, c, d]
}

/// Within each block: the low halves of `a` and `b` interleaved, and likewise the high ones.
#[inline(always)]
pub(super) fn zip_blocks<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let simd = a.token();
    #[cfg(target_arch = "x86_64")]
    if let Some([low, high]) = x86::zip_blocks(simd.level(), a.to_array(), b.to_array()) {
        return (f32x16::load_array(simd, low), f32x16::load_array(simd, high));
    }
    let (a, b) = (to_blocks(a), to_blocks(b));
    let [a, b, c, d] = [a[0].interleave(b[0]), a[1].interleave(b[1]), a[2].interleave(b[2]), a[3].interleave(b[3])];
    (a.0.combine(b.0).combine(c.0.combine(d.0)), a.1.combine(b.1).combine(c.1.combine(d.1)))
}

/// Transposes the 4 × 4 square that the vectors have in each block.
#[inline(always)]
pub(super) fn transpose_blocks<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32x16<S>; 4] {
    let (left, right) = (zip_blocks(a, c), zip_blocks(b, d));
    let ((first, second), (third, fourth)) = (zip_blocks(left.0, right.0), zip_blocks(left.1, right.1));
    [first, second, third, fourth]
}

/// Takes a block for each lane, and gives a vector for each of their four floats.
#[inline(always)]
pub(super) fn columns<'a, S: Simd>(simd: S, block: impl Fn(usize) -> &'a Block) -> [f32x16<S>; 4] {
    let mut rows = [f32x16::splat(simd, 0.0); 4];
    for (lane, row) in rows.iter_mut().enumerate() {
        *row = from_blocks(simd, [block(lane), block(lane + 4), block(lane + 8), block(lane + 12)]);
    }
    transpose_blocks(rows)
}

/// Asks for a cache line that will soon be needed. Any address will do.
#[inline(always)]
pub(super) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that reads nothing and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The same address, which the compiler can no longer reason about. In an unrolled loop, that keeps it from loading
/// everything first and from giving each step a pointer of its own, for which there are too few registers.
#[inline(always)]
pub(super) fn opaque<T>(mut address: *const T) -> *const T {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there are no instructions.
    unsafe {
        std::arch::asm!("/* {0} */", inout(reg) address, options(nostack, preserves_flags));
    }
    address
}

/// Sets `out[i..i + 16]` to `vector(i)` all along `out`, which is no shorter than that.
///
/// With `bypass` the stores go round the caches where the machine can do so, which spares reading what they replace.
#[inline(always)]
pub(super) fn generate<S: Simd, T: Pod>(
    simd: S,
    out: &mut [T],
    bypass: Option<&Bypass>,
    vector: impl Fn(usize) -> [T; LANES],
) {
    #[cfg(target_arch = "x86_64")]
    if let (Some(bypass), Some(avx2)) = (bypass, simd.level().as_avx2())
        && size_of::<T>() > 1
        && (out.as_ptr().addr() | size_of_val(out)).is_multiple_of(size_of::<i32>())
    {
        return x86::generate(avx2, bypass, out, vector);
    }
    let (_, last) = ((simd, bypass), out.len() - LANES);
    for first in (0..out.len().div_ceil(LANES)).map(|index| last.min(index * LANES)) {
        out[first..first + LANES].copy_from_slice(&vector(first));
    }
}

/// Leave for a thread to store round the caches. Nothing may touch what it has so stored until this is dropped.
pub(super) struct Bypass(PhantomData<*const ()>);

impl Bypass {
    pub fn new() -> Self {
        Self(PhantomData)
    }
}

impl Drop for Bypass {
    fn drop(&mut self) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has this fence.
        unsafe {
            std::arch::x86_64::_mm_sfence();
        }
    }
}

/// What the portable vectors cannot express.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{Bypass, LANES};
    use bytemuck::{Pod, cast, cast_slice};
    use fearless_simd::{Avx2, Level, f32x16, kernel, prelude::*};
    use std::arch::x86_64::*;

    type Floats = [f32; LANES];

    #[inline(always)]
    pub fn zip_blocks(level: Level, a: Floats, b: Floats) -> Option<[Floats; 2]> {
        kernel!(
            #[inline(always)]
            fn whole(token: Avx512, a: Floats, b: Floats) -> [Floats; 2] {
                let (a, b) = (f32x16::load_array(token, a).into(), f32x16::load_array(token, b).into());
                let low: f32x16<_> = _mm512_unpacklo_ps(a, b).simd_into(token);
                let high: f32x16<_> = _mm512_unpackhi_ps(a, b).simd_into(token);
                [low.to_array(), high.to_array()]
            }
        );
        kernel!(
            #[inline(always)]
            fn halves(_token: Avx2, a: Floats, b: Floats) -> [Floats; 2] {
                let ([a0, a1], [b0, b1]): ([__m256; 2], [__m256; 2]) = (cast(a), cast(b));
                let low = [_mm256_unpacklo_ps(a0, b0), _mm256_unpacklo_ps(a1, b1)];
                let high = [_mm256_unpackhi_ps(a0, b0), _mm256_unpackhi_ps(a1, b1)];
                [cast(low), cast(high)]
            }
        );
        match level {
            Level::Avx512(token) => Some(whole(token, a, b)),
            Level::Avx2(token) => Some(halves(token, a, b)),
            _ => None,
        }
    }

    /// `out` is whole aligned words, and its elements have at least two bytes.
    #[inline(always)]
    pub fn generate<T: Pod>(_: Avx2, _: &Bypass, out: &mut [T], vector: impl Fn(usize) -> [T; LANES]) {
        let (len, start) = (out.len(), out.as_mut_ptr());
        let head = start.addr().wrapping_neg() % size_of::<__m256i>() / size_of::<T>();
        let tail = head + (len - head) / LANES * LANES;
        // SAFETY: the token vouches for the instructions, and the `Bypass` for a fence after them. All stores are
        // inside `out` and aligned. The ends go round the caches too, or each would wait for its line.
        unsafe {
            let words = |first: usize, values: &[T]| {
                for (index, word) in cast_slice::<T, u8>(values).as_chunks().0.iter().enumerate() {
                    _mm_stream_si32(start.add(first).cast::<i32>().add(index), i32::from_ne_bytes(*word));
                }
            };
            if head > 0 {
                words(0, &vector(0)[..head]);
            }
            let mut first = head;
            while first < tail {
                for (index, bytes) in cast_slice::<T, u8>(&vector(first)).as_chunks::<32>().0.iter().enumerate() {
                    _mm256_stream_si256(start.add(first).cast::<__m256i>().add(index), cast(*bytes));
                }
                first += LANES;
            }
            if tail < len {
                words(tail, &vector(len - LANES)[tail + LANES - len..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::dispatch;

    fn fills_a_run_and_nothing_else<T: Pod + PartialEq + From<u8> + std::fmt::Debug>() {
        let number = |index: usize| T::from(index as u8 + 1);
        for (set, start) in InstructionSet::available().into_iter().flat_map(|set| (0..33).map(move |at| (set, at))) {
            for (len, bypass) in (LANES..70).flat_map(|len| [(len, false), (len, true)]) {
                let (mut found, mut wanted) = ([T::zeroed(); 128], [T::zeroed(); 128]);
                let (run, bypass) = (&mut found[start..start + len], bypass.then(Bypass::new));
                let vector = |first: usize| std::array::from_fn(|lane| number(first + lane));
                dispatch!(set.level, simd => generate(simd, run, bypass.as_ref(), vector));
                drop(bypass);
                (0..len).for_each(|index| wanted[start + index] = number(index));
                assert_eq!(found, wanted, "{} from {start}", set.name);
            }
        }
    }

    #[test]
    fn runs_of_any_alignment_are_generated_whole() {
        fills_a_run_and_nothing_else::<u8>();
        fills_a_run_and_nothing_else::<i16>();
        fills_a_run_and_nothing_else::<f32>();
    }
}
