//! The choice of instruction set, and the few shuffles that all CPU kernels share.

use crate::base::{Error, Result};
use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, f32x4, f32x8, f32x16, prelude::*};
use std::marker::PhantomData;

/// Kernels work on this many values at once, whatever the machine's vectors hold.
pub(super) const LANES: usize = 16;

/// In bytes.
pub(super) const CACHE_LINE: usize = 64;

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
        let available = Self::available();
        let wanted = std::env::var("OSCULATE_SIMD").unwrap_or_default();
        let is_wanted = |set: &Self| wanted.is_empty() || set.name.eq_ignore_ascii_case(&wanted);
        available.iter().copied().find(is_wanted).ok_or_else(|| {
            let names = Vec::from_iter(available.iter().map(|set| set.name)).join(", ");
            Error::usage("backend", format!("OSCULATE_SIMD is {wanted:?}, but this machine has {names}"))
        })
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
    let (a, b) = low.split();
    let (c, d) = high.split();
    [a, b, c, d]
}

/// Within each block: the low halves of `a` and `b` interleaved, and likewise the high ones.
#[inline(always)]
pub(super) fn zip_blocks<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    #[cfg(target_arch = "x86_64")]
    if let Some([low, high]) = x86::zip_blocks(a.token().level(), a.to_array(), b.to_array()) {
        return (f32x16::load_array(a.token(), low), f32x16::load_array(a.token(), high));
    }
    let a = to_blocks(a);
    let b = to_blocks(b);
    let (low0, high0) = a[0].interleave(b[0]);
    let (low1, high1) = a[1].interleave(b[1]);
    let (low2, high2) = a[2].interleave(b[2]);
    let (low3, high3) = a[3].interleave(b[3]);
    (low0.combine(low1).combine(low2.combine(low3)), high0.combine(high1).combine(high2.combine(high3)))
}

/// Transposes the 4 × 4 square that the vectors have in each block.
#[inline(always)]
pub(super) fn transpose_blocks<S: Simd>([a, b, c, d]: [f32x16<S>; 4]) -> [f32x16<S>; 4] {
    let (ac_low, ac_high) = zip_blocks(a, c);
    let (bd_low, bd_high) = zip_blocks(b, d);
    let (first, second) = zip_blocks(ac_low, bd_low);
    let (third, fourth) = zip_blocks(ac_high, bd_high);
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

/// [`columns`] for eight lanes.
#[inline(always)]
pub(super) fn half_columns<'a, S: Simd>(simd: S, block: impl Fn(usize) -> &'a Block) -> [f32x8<S>; 4] {
    // The compiler drops the work on the upper halves.
    let [a, b, c, d] = columns(simd, |lane| block(lane % (LANES / 2)));
    [a.split().0, b.split().0, c.split().0, d.split().0]
}

/// `a × b + c` for loops that the compiler turns into vector code: fused only where that is one instruction.
#[inline(always)]
pub(super) fn mul_add<S: Simd>(simd: S, a: f64, b: f64, c: f64) -> f64 {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let is_fused = simd.level().as_avx2().is_some();
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let is_fused = !simd.level().is_fallback();
    if is_fused { a.mul_add(b, c) } else { a * b + c }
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
/// With `non_temporal` the stores skip the caches where the machine can do so, which spares reading what they replace.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables, reason = "only x86 has non-temporal stores here"))]
pub(super) fn generate<S: Simd, T: Pod>(
    simd: S,
    out: &mut [T],
    non_temporal: Option<&NonTemporal>,
    vector: impl Fn(usize) -> [T; LANES],
) {
    assert!(out.len() >= LANES);
    #[cfg(target_arch = "x86_64")]
    if let Some(non_temporal) = non_temporal
        && let Some(avx2) = simd.level().as_avx2()
        && matches!(size_of::<T>(), 2 | 4)
        && (out.as_ptr().addr() | size_of_val(out)).is_multiple_of(size_of::<i32>())
    {
        // SAFETY: just checked.
        return unsafe { x86::generate(avx2, non_temporal, out, vector) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (simd, non_temporal);
    let last = out.len() - LANES;
    for first in (0..out.len().div_ceil(LANES)).map(|index| last.min(index * LANES)) {
        out[first..first + LANES].copy_from_slice(&vector(first));
    }
}

/// Leave for a thread to use non-temporal stores. Dropping it is the fence that orders them.
pub(super) struct NonTemporal(PhantomData<*const ()>);

impl NonTemporal {
    /// # Safety
    /// Nothing may read or write what has been stored with its leave until it has been dropped.
    pub unsafe fn new() -> Self {
        Self(PhantomData)
    }
}

impl Drop for NonTemporal {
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
    use super::{LANES, NonTemporal};
    use bytemuck::{Pod, cast, cast_slice};
    use fearless_simd::{Avx2, Level, f32x16, kernel, prelude::*};
    use std::arch::x86_64::*;

    type Floats = [f32; LANES];

    #[inline(always)]
    pub fn zip_blocks(level: Level, a: Floats, b: Floats) -> Option<[Floats; 2]> {
        kernel!(
            #[inline(always)]
            fn whole(token: Avx512, a: Floats, b: Floats) -> [Floats; 2] {
                let a = f32x16::load_array(token, a).into();
                let b = f32x16::load_array(token, b).into();
                let low: f32x16<_> = _mm512_unpacklo_ps(a, b).simd_into(token);
                let high: f32x16<_> = _mm512_unpackhi_ps(a, b).simd_into(token);
                [low.to_array(), high.to_array()]
            }
        );
        kernel!(
            #[inline(always)]
            fn halves(_token: Avx2, a: Floats, b: Floats) -> [Floats; 2] {
                let [a0, a1]: [__m256; 2] = cast(a);
                let [b0, b1]: [__m256; 2] = cast(b);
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

    /// # Safety
    /// `out` is whole aligned words. It has at least [`LANES`] elements, of two or four bytes each.
    #[inline(always)]
    pub unsafe fn generate<T: Pod>(_: Avx2, _: &NonTemporal, out: &mut [T], vector: impl Fn(usize) -> [T; LANES]) {
        let len = out.len();
        let start = out.as_mut_ptr();
        // Whole aligned vectors lie between these.
        let head = start.addr().wrapping_neg() % size_of::<__m256i>() / size_of::<T>();
        let tail = head + (len - head) / LANES * LANES;
        // SAFETY: the token vouches for the instructions, and the leave for a fence after them. All stores are
        // inside `out` and aligned. The ends skip the caches too, or each would wait for its line.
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
            for (len, non_temporal) in (LANES..70).flat_map(|len| [(len, false), (len, true)]) {
                let mut found = [T::zeroed(); 128];
                let mut wanted = found;
                // SAFETY: it is dropped before `found` is read.
                let non_temporal = non_temporal.then(|| unsafe { NonTemporal::new() });
                let run = &mut found[start..start + len];
                let vector = |first: usize| std::array::from_fn(|lane| number(first + lane));
                dispatch!(set.level, simd => generate(simd, run, non_temporal.as_ref(), vector));
                drop(non_temporal);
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
