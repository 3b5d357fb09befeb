//! Cubic Hermite windows in [`Form::Packed`](crate::spline::Form::Packed) bricks.

use super::{Kernel, load};
use crate::backend::cpu::batch::Batch;
use crate::backend::simd::{Lanes, from_blocks, transpose_blocks, zip_blocks};
use fearless_simd::{f32x4, f32x16, prelude::*};

/// The weights of an interval's value and slope at its low end, and then at its high end.
type CubicWeights<S> = [f32x16<S>; 4];

impl Kernel<'_> {
    /// Values, where all pieces are unit intervals.
    #[inline(always)]
    pub(super) unsafe fn packed_on_units<S: Simd>(&mut self, simd: S, batch: &Batch, group: usize) -> f32x16<S> {
        let [x, y, z] = &batch.places;
        let wx = unit_weights(x.s[group].load(simd));
        let wy = unit_weights(y.s[group].load(simd));
        let wz = unit_weights(z.s[group].load(simd));
        // SAFETY: the caller's promise.
        unsafe { self.packed(simd, group, [wx, wy, wz]) }
    }

    /// Values or slopes on any pieces.
    #[inline(always)]
    pub(super) unsafe fn packed_by_tables<S: Simd>(&mut self, simd: S, batch: &Batch, group: usize) -> f32x16<S> {
        let mut weights = [[f32x16::splat(simd, 0.0); 4]; 3];
        for (axis, weights) in weights.iter_mut().enumerate() {
            self.weigh(simd, batch, group, axis, 4, 4);
            for (to, from) in weights.iter_mut().zip(&self.weights[axis]) {
                *to = from.load(simd);
            }
        }
        // SAFETY: the caller's promise.
        unsafe { self.packed(simd, group, weights) }
    }

    /// A window is four vectors, one for each pair of nodes along x. Each holds four blocks, one for each tap along
    /// x, of the four orders along y and z.
    #[inline(always)]
    unsafe fn packed<S: Simd>(&mut self, simd: S, group: usize, [wx, wy, wz]: [CubicWeights<S>; 3]) -> f32x16<S> {
        let [_, row, plane] = self.model.layout.strides;
        // For each pair of nodes and each sample, a block of the weights of those four orders.
        let mut blocks = [[Lanes::default(); 4]; 4];
        for (pair, blocks) in blocks.iter_mut().enumerate() {
            let y = pair % 2 * 2;
            let z = pair / 2 * 2;
            let products =
                transpose_blocks([wy[y] * wz[z], wy[y + 1] * wz[z], wy[y] * wz[z + 1], wy[y + 1] * wz[z + 1]]);
            for index in 0..4 {
                blocks[index].store(products[index]);
            }
        }
        // Read back from memory, a block is broadcast by the load itself, which leaves the shuffle units free.
        let blocks = std::hint::black_box(&blocks);
        for quarter in 0..4 {
            let mut sums = [f32x16::splat(simd, 0.0); 4];
            for (index, sum) in sums.iter_mut().enumerate() {
                let window = self.window(group, 4 * quarter + index);
                for (pair, offset) in [0, row, plane, row + plane].into_iter().enumerate() {
                    // SAFETY: this is the window of a packed brick.
                    let values: f32x16<S> = unsafe { load(simd, window, offset) };
                    let weights =
                        f32x16::block_splat(f32x4::load_array_ref(simd, &blocks[pair][index].blocks()[quarter]));
                    *sum = if pair == 0 { values * weights } else { values.mul_add(weights, *sum) };
                }
            }
            self.quarters[quarter].store(add_halves(add_halves(sums[0], sums[2]), add_halves(sums[1], sums[3])));
        }
        let [a, b, c, d] = self.quarters.each_ref().map(Lanes::blocks);
        let mut total = f32x16::splat(simd, 0.0);
        for tap in 0..4 {
            total = from_blocks(simd, [&a[tap], &b[tap], &c[tap], &d[tap]]).mul_add(wx[tap], total);
        }
        total
    }
}

#[inline(always)]
fn unit_weights<S: Simd>(s: f32x16<S>) -> CubicWeights<S> {
    let from_low = s + 0.5;
    let from_high = s - 0.5;
    let bulge = from_low * from_high;
    let low_slope = bulge * from_high;
    let high_slope = bulge * from_low;
    let slopes = low_slope + high_slope;
    [slopes - from_high, low_slope, from_low - slopes, high_slope]
}

/// Within each block: the two halves of `a` added, interleaved with those of `b`.
#[inline(always)]
fn add_halves<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    let (low, high) = zip_blocks(a, b);
    low + high
}
