//! Copies a row's samples to the columns that take them.

use crate::backend::source::Bits;
use fearless_simd::{Level, dispatch, prelude::*, u8x16};

/// Bytes that one shuffle reads, and writes.
const SHUFFLED: usize = 16;

pub(super) struct Stretch {
    /// For each column, the samples from the row's start to its own.
    offsets: Vec<usize>,
    /// The same as shuffles, if neighbouring columns take samples that lie close enough together.
    shuffles: Option<Vec<Shuffle>>,
    /// Bytes of the row that they read.
    reach: usize,
}

struct Shuffle {
    first_byte: usize,
    picks: [u8; SHUFFLED],
}

impl Stretch {
    /// Samples have `size` bytes.
    pub fn new(offsets: Vec<usize>, size: usize) -> Self {
        let shuffle = |offsets: &[usize]| {
            let first_byte = offsets.iter().min()? * size;
            let mut picks = [0; SHUFFLED];
            let bytes = offsets.iter().flat_map(|offset| offset * size..(offset + 1) * size);
            for (pick, byte) in picks.iter_mut().zip(bytes) {
                *pick = (byte < first_byte + SHUFFLED).then_some((byte - first_byte) as u8)?;
            }
            Some(Shuffle { first_byte, picks })
        };
        let shuffles: Option<Vec<_>> = offsets.chunks(SHUFFLED / size).map(shuffle).collect();
        let reach = shuffles.iter().flatten().map(|shuffle| shuffle.first_byte + SHUFFLED).max().unwrap_or(0);
        Self { offsets, shuffles, reach }
    }

    /// Fills `out` from the row that `samples` start with. A few more values may follow.
    pub fn apply<B: Bits>(&self, level: Level, samples: &[B], out: &mut Vec<B>) {
        out.resize(self.offsets.len().next_multiple_of(SHUFFLED / size_of::<B>()), B::default());
        match &self.shuffles {
            Some(shuffles) if self.reach <= size_of_val(samples) => {
                let bytes: &[u8] = bytemuck::cast_slice(samples);
                let out = bytemuck::cast_slice_mut::<B, u8>(out).as_chunks_mut().0;
                dispatch!(level, simd => for (shuffle, out) in shuffles.iter().zip(out) {
                    let near = u8x16::from_slice(simd, &bytes[shuffle.first_byte..][..SHUFFLED]);
                    near.swizzle_dyn(u8x16::load_array(simd, shuffle.picks)).store_array(out);
                });
            }
            _ => out.iter_mut().zip(&self.offsets).for_each(|(out, &offset)| *out = samples[offset]),
        }
    }
}
