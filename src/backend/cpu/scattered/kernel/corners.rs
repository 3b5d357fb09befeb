//! Any sum of products, such as `triangle`, in [`Form::Corners`](crate::spline::Form::Corners) bricks.

use super::Kernel;
use crate::backend::cpu::batch::Batch;
use crate::backend::simd::{LANES, half_columns};
use crate::spline::{DIAGONAL_MARGIN, Model, Term};
use fearless_simd::{f32x16, prelude::*};

const HALF: usize = LANES / 2;

impl Kernel<'_> {
    /// A window is a cell's corners with `values` floats each, which a list of terms weighs.
    #[inline(always)]
    pub(super) unsafe fn corners<S: Simd>(&mut self, simd: S, batch: &Batch, group: usize, values: usize) -> f32x16<S> {
        let Model { axes, terms, .. } = self.model;
        for (axis, table) in axes.iter().enumerate() {
            self.weigh(simd, batch, group, axis, table.polynomials, table.coefficients);
        }
        // SAFETY: the caller's promise.
        unsafe { self.load_pairs(simd, group, 2 * axes[2].line.scheme.window(), values) };
        let [wx, wy, wz] = &self.weights;
        let zero = f32x16::splat(simd, 0.0);
        let mut halves = [zero; 3];
        let mut weight = zero;
        for (index, term) in terms.iter().enumerate() {
            let [x, y, z] = term.factors.map(|factor| factor as usize);
            weight = (wx[x].load(simd) * wy[y].load(simd)).mul_add(wz[z].load(simd) * term.coefficient, weight);
            if terms.get(index + 1).is_none_or(|next| !next.weighs_the_same_as(term)) {
                let corner = term.corner as usize;
                let value = self.pairs[corner / 2][corner % 2 * values + term.value as usize].load(simd);
                halves[term.half as usize] = value.mul_add(weight, halves[term.half as usize]);
                weight = zero;
            }
        }
        let mut past_diagonal = batch.places[0].s[group].load(simd) + batch.places[1].s[group].load(simd);
        for axis in (0..2).filter(|&axis| !axes[axis].line.uniform) {
            let shifts = batch.places[axis].class[group].map(|class| axes[axis].classes[class as usize].shift);
            past_diagonal += f32x16::load_array(simd, shifts);
        }
        let [whole, lower, upper] = [Term::WHOLE, Term::LOWER, Term::UPPER].map(|half| halves[half as usize]);
        whole + past_diagonal.simd_le(DIAGONAL_MARGIN as f32).select(lower, upper)
    }

    /// Transposes the `values` of so many `pairs` of corners that are neighbours along x into `self.pairs`. Bit 0 of a
    /// pair's number stands for the far side along y, and bit 1 along z.
    #[inline(always)]
    pub(super) unsafe fn load_pairs<S: Simd>(&mut self, simd: S, group: usize, pairs: usize, values: usize) {
        let [_, row, plane] = self.model.layout.strides;
        // Eight windows at a time, whose addresses stay in registers.
        for half in 0..2 {
            for pair in 0..pairs {
                let offset = pair % 2 * row + pair / 2 * plane;
                let starts: [_; HALF] =
                    std::array::from_fn(|lane| self.window(group, HALF * half + lane).wrapping_add(offset));
                for block in 0..(2 * values).div_ceil(4) {
                    // SAFETY: the load starts inside the window.
                    let columns = half_columns(simd, |lane| unsafe { &*starts[lane].add(4 * block).cast() });
                    for index in 0..4 {
                        columns[index].store_array(&mut self.pairs[pair][4 * block + index].0.as_chunks_mut().0[half]);
                    }
                }
            }
        }
    }
}
