//! Any tensor product, in [`Form::Rows`](crate::spline::Form::Rows) bricks.

use super::{Kernel, load};
use crate::backend::cpu::batch::Batch;
use crate::backend::simd::{LANES, columns};
use fearless_simd::{f32x16, prelude::*};

impl Kernel<'_> {
    /// A window is a short row along x for each tap along y and z. It is read `N` floats, one `V`, at a time.
    #[inline(always)]
    pub(super) unsafe fn rows<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(
        &mut self,
        simd: S,
        batch: &Batch,
        group: usize,
        taps: [usize; 3],
    ) -> f32x16<S> {
        self.weigh(simd, batch, group, 0, taps[0], taps[0]);
        self.weigh(simd, batch, group, 1, taps[1], taps[1]);
        self.weigh(simd, batch, group, 2, taps[2], taps[2]);
        let [wx, wy, wz] = &self.weights;
        let [row, plane] = self.model.layout.tap_strides;
        let mut total = f32x16::splat(simd, 0.0);
        for first in (0..taps[0].div_ceil(N)).map(|chunk| chunk * N) {
            let mut sums = [[0.0; N]; LANES];
            for lane in 0..LANES {
                let mut sum = V::splat(simd, 0.0);
                for k in 0..taps[2] {
                    let window = self.window(group, lane).wrapping_add(first + k * plane);
                    let mut along_y = V::splat(simd, 0.0);
                    for j in 0..taps[1] {
                        // SAFETY: the load starts inside the window.
                        along_y = unsafe { load::<S, V>(simd, window, j * row) }.mul_add(wy[j].0[lane], along_y);
                    }
                    sum = along_y.mul_add(wz[k].0[lane], sum);
                }
                sum.store_slice(&mut sums[lane]);
            }
            for block in 0..N / 4 {
                let columns = columns(simd, |lane| &sums[lane].as_chunks().0[block]);
                // Columns past the window are left out, and so is any hole in them.
                for (tap, column) in (first + 4 * block..).zip(columns) {
                    if tap < taps[0] {
                        total = column.mul_add(wx[tap].load(simd), total);
                    }
                }
            }
        }
        total
    }
}
