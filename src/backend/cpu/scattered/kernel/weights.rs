//! A group's weights along one axis, from the axis's table of polynomials.

use super::Kernel;
use crate::backend::cpu::batch::Batch;
use crate::backend::simd::LANES;
use fearless_simd::{f32x16, prelude::*, u32x16};

/// Polynomials that are evaluated side by side, since each step of one waits for the step before.
const INTERLEAVED: usize = 4;

impl Kernel<'_> {
    /// Evaluates the `count` polynomials of `len` coefficients along an axis, once for each class in the group.
    #[inline(always)]
    pub(super) fn weigh<S: Simd>(
        &mut self,
        simd: S,
        batch: &Batch,
        group: usize,
        axis: usize,
        count: usize,
        len: usize,
    ) {
        let table = &self.model.axes[axis].tables[self.order[axis]];
        let places = &batch.places[axis];
        let s = places.s[group].load(simd);
        let weights = &mut self.weights[axis][..count];
        if self.model.axes[axis].line.uniform {
            let table = &table[..count * len];
            for first in (0..count.div_ceil(INTERLEAVED)).map(|chunk| INTERLEAVED * chunk) {
                let mut sums = [f32x16::splat(simd, 0.0); INTERLEAVED];
                for power in (0..len).rev() {
                    for (index, sum) in sums.iter_mut().enumerate() {
                        let coefficient = f32x16::splat(simd, table[(first + index).min(count - 1) * len + power]);
                        *sum = if power + 1 == len { coefficient } else { sum.mul_add(s, coefficient) };
                    }
                }
                for (index, sum) in sums.into_iter().enumerate() {
                    if first + index < count {
                        weights[first + index].store(sum);
                    }
                }
            }
            return;
        }
        let classes = u32x16::load_array_ref(simd, &places.class[group]);
        let mut lanes_left = u64::from(batch.inside[group]);
        while lanes_left != 0 {
            let class = classes[lanes_left.trailing_zeros() as usize % LANES];
            let same = classes.simd_eq(class);
            let table = &table[class as usize * count * len..][..count * len];
            for (index, weight) in weights.iter_mut().enumerate() {
                weight.store(same.select(horner(&table[index * len..][..len], s), weight.load(simd)));
            }
            lanes_left &= !same.to_bitmask();
        }
    }
}

#[inline(always)]
fn horner<S: Simd>(coefficients: &[f32], s: f32x16<S>) -> f32x16<S> {
    let mut sum = f32x16::splat(s.token(), coefficients[coefficients.len() - 1]);
    for power in (0..coefficients.len() - 1).rev() {
        sum = sum.mul_add(s, coefficients[power]);
    }
    sum
}
