//! `reduced:K`, in [`Form::Corners`](crate::spline::Form::Corners) bricks. Its twin is `shaders/scattered/reduced.wgsl`.
//!
//! Let Pₗ be the Hermite patch with l values a node, its *level*, and Dₗ = Pₗ − Pₗ₋₁. The Boolean sum is then the sum of
//! Pˣ Dʸ Dᶻ over the levels that add up to K + 2, which can be contracted one axis at a time like a tensor product.

use super::Kernel;
use crate::backend::cpu::batch::Batch;
use crate::spline::{kept_index, reduced_polynomial};
use fearless_simd::{f32x16, prelude::*};

/// Runs `body` with a constant from 0 to 3, while the `condition` holds. The compiler would not unroll by itself loops
/// whose lengths depend on each other.
macro_rules! unrolled {
    ($name:ident, while $condition:expr, $body:block) => {
        unrolled!(@ $name, $condition, $body, 0 1 2 3)
    };
    (@ $name:ident, $condition:expr, $body:block, $($value:literal)+) => {{$({
        const $name: usize = $value;
        if const { $condition } $body
    })+}};
}

impl Kernel<'_> {
    /// A window is a cell's corners with `values` floats each: the derivatives of total order below `K`.
    #[inline(always)]
    pub(super) unsafe fn reduced<S: Simd, const K: usize>(
        &mut self,
        simd: S,
        batch: &Batch,
        group: usize,
        values: usize,
    ) -> f32x16<S> {
        let is_flat = self.model.layout.values[2] == 1;
        for axis in 0..if is_flat { 2 } else { 3 } {
            if self.model.axes[axis].line.uniform && self.order[axis] == 0 {
                self.weigh_mirrored::<S, K>(simd, batch, group, axis);
                continue;
            }
            self.weigh(simd, batch, group, axis, K * (K + 1), 2 * K);
            if axis > 0 {
                self.subtract_levels::<S, K>(simd, axis);
            }
        }
        // SAFETY: the caller's promise. The usual number of values is written out, so that its loops are unrolled.
        unsafe {
            match is_flat {
                true => self.load_pairs(simd, group, 2, values),
                false => self.load_pairs(simd, group, 4, K * (K + 1) * (K + 2) / 6),
            }
        }
        let mut total = f32x16::splat(simd, 0.0);
        for z_side in 0..2 {
            // By the order along z, and by the sum of the levels along x and y, less 2.
            let mut faces = [[f32x16::splat(simd, 0.0); K]; K];
            for y_side in 0..2 {
                let pair = 2 * z_side + y_side;
                let [wx, wy, _] = &self.weights;
                let corners = [&self.pairs[pair][..], &self.pairs[pair][values..]];
                unrolled!(Z_ORDER, while Z_ORDER < K, {
                    if Z_ORDER == 0 || !is_flat {
                        unrolled!(Y_ORDER, while Y_ORDER + Z_ORDER < K, {
                            unrolled!(TOP_X_ORDER, while TOP_X_ORDER + Y_ORDER + Z_ORDER < K, {
                                let mut row = f32x16::splat(simd, 0.0);
                                for x_order in 0..TOP_X_ORDER + 1 {
                                    for x_side in 0..2 {
                                        let value = &corners[x_side][kept_index(K, [x_order, Y_ORDER, Z_ORDER])];
                                        let weight = &wx[reduced_polynomial(TOP_X_ORDER + 1, x_side, x_order)];
                                        row = value.load(simd).mul_add(weight.load(simd), row);
                                    }
                                }
                                for y_level in Y_ORDER + 1..K + 1 - TOP_X_ORDER - Z_ORDER {
                                    let face = &mut faces[Z_ORDER][TOP_X_ORDER + y_level - 1];
                                    *face = row.mul_add(wy[reduced_polynomial(y_level, y_side, Y_ORDER)].load(simd), *face);
                                }
                            });
                        });
                    }
                });
            }
            if is_flat {
                return faces[0][K - 1];
            }
            unrolled!(Z_ORDER, while Z_ORDER < K, {
                for z_level in Z_ORDER + 1..K + 1 {
                    let weight = &self.weights[2][reduced_polynomial(z_level, z_side, Z_ORDER)];
                    total = faces[Z_ORDER][K - z_level].mul_add(weight.load(simd), total);
                }
            });
        }
        total
    }

    /// The weights of each Pₗ along x, or of each Dₗ along another axis, on unit intervals. The polynomial of the far
    /// side mirrors that of the near one, so both come from its even and its odd part.
    #[inline(always)]
    fn weigh_mirrored<S: Simd, const K: usize>(&mut self, simd: S, batch: &Batch, group: usize, axis: usize) {
        let table = &self.model.axes[axis].tables[0][..K * (K + 1) * 2 * K];
        let s = batch.places[axis].s[group].load(simd);
        let square = s * s;
        unrolled!(ORDER, while ORDER < K, {
            let mut lower = [s; 2];
            unrolled!(LEVELS_BELOW, while ORDER + LEVELS_BELOW < K, {
                let level = ORDER + LEVELS_BELOW + 1;
                let coefficients = &table[reduced_polynomial(level, 0, ORDER) * 2 * K..][..2 * level];
                let mut even = f32x16::splat(simd, coefficients[2 * level - 2]);
                let mut odd = f32x16::splat(simd, coefficients[2 * level - 1]);
                for power in (0..level - 1).rev() {
                    even = even.mul_add(square, coefficients[2 * power]);
                    odd = odd.mul_add(square, coefficients[2 * power + 1]);
                }
                let far = if ORDER.is_multiple_of(2) { odd.mul_add(-s, even) } else { odd.mul_add(s, -even) };
                let sides = [odd.mul_add(s, even), far];
                for side in 0..2 {
                    let weight = if axis > 0 && LEVELS_BELOW != 0 { sides[side] - lower[side] } else { sides[side] };
                    self.weights[axis][reduced_polynomial(level, side, ORDER)].store(weight);
                    lower[side] = sides[side];
                }
            });
        });
    }

    /// Turns the weights of each Pₗ along an axis into those of Dₗ.
    #[inline(always)]
    fn subtract_levels<S: Simd, const K: usize>(&mut self, simd: S, axis: usize) {
        let weights = &mut self.weights[axis];
        for level in (2..K + 1).rev() {
            for order in 0..level - 1 {
                for side in 0..2 {
                    let lower = weights[reduced_polynomial(level - 1, side, order)].load(simd);
                    let weight = &mut weights[reduced_polynomial(level, side, order)];
                    weight.store(weight.load(simd) - lower);
                }
            }
        }
    }
}
