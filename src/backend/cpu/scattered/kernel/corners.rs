//! Any sum of products, such as `triangle`, in [`Form::Corners`](crate::spline::Form::Corners) bricks.

use super::Kernel;
use crate::backend::cpu::batch::Batch;
use crate::backend::simd::columns;
use crate::spline::{DIAGONAL_MARGIN, Model, Term};
use fearless_simd::{f32x16, prelude::*};

impl Kernel<'_> {
    /// A window is a cell's corners with `values` floats each, which a list of terms weighs.
    #[inline(always)]
    pub(super) unsafe fn corners<S: Simd>(&mut self, simd: S, batch: &Batch, group: usize, values: usize) -> f32x16<S> {
        let Model { axes, terms, .. } = self.model;
        for (axis, table) in axes.iter().enumerate() {
            self.weigh(simd, batch, group, axis, table.polynomials, table.coefficients);
        }
        for pair in 0..2 * axes[2].line.scheme.window() {
            // SAFETY: the caller's promise.
            unsafe { self.load_pair(simd, group, pair, values) };
        }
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

    /// Transposes the `values` of two corners that are neighbours along x into `pairs[pair]`. Bit 0 of `pair` stands
    /// for the far side along y, and bit 1 along z.
    #[inline(always)]
    pub(super) unsafe fn load_pair<S: Simd>(&mut self, simd: S, group: usize, pair: usize, values: usize) {
        let [_, row, plane] = self.model.layout.strides;
        for first in (0..(2 * values).div_ceil(4)).map(|block| 4 * block) {
            let offset = first + pair % 2 * row + pair / 2 * plane;
            // SAFETY: the load starts inside the window.
            let columns = columns(simd, |lane| unsafe { &*self.window(group, lane).add(offset).cast() });
            for (to, column) in self.pairs[pair][first..first + 4].iter_mut().zip(columns) {
                to.store(column);
            }
        }
    }
}
