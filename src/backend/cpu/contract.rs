//! The scattered kernel: weighs the nodal values in each sample's window, sixteen samples at a time.
//!
//! A sample's window is read with a few wide loads and no gather. The partial sums of sixteen samples are then
//! transposed, so that weights and results have one lane for each sample. The twins are `shaders/packed.wgsl`,
//! `shaders/rows.wgsl` and `shaders/corners.wgsl`.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use super::batch::{Batch, GROUPS};
use crate::backend::Task;
use crate::backend::simd::{LANES, Lanes, columns, from_blocks, transpose_blocks, zip_blocks};
use crate::plan::OUTSIDE;
use crate::spline::{DIAGONAL_MARGIN, Form, Model, TIE};
use fearless_simd::{Level, dispatch, f32x4, f32x8, f32x16, i32x16, mask32x16, prelude::*, u32x16};
use std::ops::Range;

/// Polynomials along one axis, and values in two neighbouring nodes of [`Form::Corners`], at the most.
const POLYNOMIALS: usize = 36;
const PAIR: usize = 48;

pub(super) struct Kernel<'a> {
    model: &'a Model,
    level: Level,
    order: [usize; 3],
    holes: bool,
    /// A window with a hole gives the nearest node's value, since holes are padding.
    padded: bool,
    /// The offset of a brick's last window.
    last: u32,
    /// Whether all weights are [`cubic_weights`].
    cubic: bool,
    /// The address of each sample's window. Unlike pointers, numbers are worked out in vectors.
    pub windows: [[usize; LANES]; GROUPS],
    /// The weights of the group in hand, along each axis.
    weights: [[Lanes; POLYNOMIALS]; 3],
    quarters: [Lanes; 4],
    corners: [[Lanes; PAIR]; 4],
    values: [Lanes; GROUPS + 1],
}

/// Loads a vector from `offset` floats into a window.
///
/// # Safety
/// The floats are inside the window's brick, which ends with room for a load that starts in its last window.
#[inline(always)]
unsafe fn load<S: Simd, V: SimdBase<S, Element = f32>>(simd: S, window: *const f32, offset: usize) -> V {
    // SAFETY: the caller's promise.
    V::load_array_ref(simd, unsafe { &*window.add(offset).cast() })
}

impl<'a> Kernel<'a> {
    pub fn new(task: Task, model: &'a Model) -> Box<Self> {
        let (layout, order) = (&model.layout, task.plan.order);
        Box::new(Self {
            model,
            level: task.settings.simd.level,
            order,
            holes: task.definition.has_holes(),
            padded: task.definition.padding().is_some() && order == [0; 3],
            last: (0..3).map(|axis| (layout.pitch[axis] - 1) * layout.strides[axis]).sum::<usize>() as u32,
            cubic: layout.form == Form::Packed && order == [0; 3] && model.axes.iter().all(|axis| axis.line.uniform),
            windows: [[0; LANES]; GROUPS],
            weights: [[Lanes::default(); POLYNOMIALS]; 3],
            quarters: Default::default(),
            corners: [[Lanes::default(); PAIR]; 4],
            values: [Lanes::default(); GROUPS + 1],
        })
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.values)
    }

    /// Points a group's windows into one brick, and returns their offsets. Whatever is asked for, they stay inside it.
    #[inline(always)]
    pub fn point<S: Simd>(&mut self, group: usize, brick: *const f32, offsets: i32x16<S>) -> [u32; LANES] {
        let offsets = offsets.bitcast::<u32x16<S>>().min(self.last).to_array();
        for lane in 0..LANES {
            self.windows[group][lane] = brick.expose_provenance() + size_of::<f32>() * offsets[lane] as usize;
        }
        offsets
    }

    #[inline(always)]
    fn window(&self, group: usize, lane: usize) -> *const f32 {
        std::ptr::with_exposed_provenance(self.windows[group][lane])
    }

    /// Works out the values of some groups.
    ///
    /// # Safety
    /// In each of them that has a sample inside, every window is at an offset from [`point`](Self::point) in a live
    /// brick of this model.
    pub unsafe fn contract(&mut self, batch: &Batch, groups: Range<usize>) {
        macro_rules! each_group {
            ($simd:ident, $group:ident => $values:expr) => {
                dispatch!(self.level, $simd => for $group in groups.clone() {
                    let (inside, outside) = (batch.inside[$group], f32x16::splat($simd, OUTSIDE));
                    // SAFETY: the caller's promise.
                    let values = if inside == 0 { outside } else { unsafe { $values } };
                    self.values[$group].store(match inside {
                        u16::MAX => values,
                        _ => mask32x16::from_bitmask($simd, inside.into()).select(values, outside),
                    });
                })
            };
        }
        match (&self.model.layout.form, self.model.axes.each_ref().map(|axis| axis.line.scheme.taps())) {
            (Form::Packed, _) if self.cubic => each_group!(simd, group => {
                let [x, y, z] = &batch.places;
                let (x, y, z) = (x.s[group].load(simd), y.s[group].load(simd), z.s[group].load(simd));
                self.packed(simd, group, [cubic_weights(x), cubic_weights(y), cubic_weights(z)])
            }),
            (Form::Packed, _) => each_group!(simd, group => {
                let mut weights = [[f32x16::splat(simd, 0.0); 4]; 3];
                for (axis, weights) in weights.iter_mut().enumerate() {
                    self.weigh(simd, batch, (axis, group), 4, 4);
                    for (to, from) in weights.iter_mut().zip(&self.weights[axis]) {
                        *to = from.load(simd);
                    }
                }
                self.packed(simd, group, weights)
            }),
            (Form::Corners(orders), _) => each_group!(simd, group => self.corners(simd, batch, group, orders.len())),
            (_, [2, 2, 2]) => each_group!(simd, group => self.rows::<_, f32x4<_>, 4>(simd, batch, group, [2, 2, 2])),
            (_, [3, 3, 3]) => each_group!(simd, group => self.rows::<_, f32x4<_>, 4>(simd, batch, group, [3, 3, 3])),
            (_, [4, 4, 4]) => each_group!(simd, group => self.rows::<_, f32x4<_>, 4>(simd, batch, group, [4, 4, 4])),
            (_, [4, 4, 1]) => each_group!(simd, group => self.rows::<_, f32x4<_>, 4>(simd, batch, group, [4, 4, 1])),
            (_, [6, 6, 6]) => each_group!(simd, group => self.rows::<_, f32x8<_>, 8>(simd, batch, group, [6, 6, 6])),
            (_, taps) => each_group!(simd, group => self.rows::<_, f32x8<_>, 8>(simd, batch, group, taps)),
        }
        for group in groups.filter(|_| self.holes) {
            for lane in 0..LANES {
                if self.values[group].0[lane].is_nan() && batch.inside[group] >> lane & 1 == 1 {
                    // SAFETY: the caller's promise.
                    self.values[group].0[lane] = unsafe { self.beside_hole(batch, group, lane) };
                }
            }
        }
    }

    /// Evaluates the `count` polynomials of `len` coefficients along an axis, once for each class in the group.
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, batch: &Batch, (axis, group): (usize, usize), count: usize, len: usize) {
        let (table, places) = (&self.model.axes[axis].tables[self.order[axis]], &batch.places[axis]);
        let (s, weights) = (places.s[group].load(simd), &mut self.weights[axis][..count]);
        if self.model.axes[axis].line.uniform {
            let table = &table[..count * len];
            // Four at a time, since each step of one waits for the step before.
            for first in (0..count.div_ceil(4)).map(|chunk| 4 * chunk) {
                let mut sums = [f32x16::splat(simd, 0.0); 4];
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
        let (classes, mut left) = (u32x16::load_array_ref(simd, &places.class[group]), u64::from(batch.inside[group]));
        while left != 0 {
            let class = classes[left.trailing_zeros() as usize % LANES];
            let (same, table) = (classes.simd_eq(class), &table[class as usize * count * len..][..count * len]);
            for (index, weight) in weights.iter_mut().enumerate() {
                weight.store(same.select(horner(&table[index * len..][..len], s), weight.load(simd)));
            }
            left &= !same.to_bitmask();
        }
    }

    /// A window is four vectors, one for each pair of nodes along x. Each holds four blocks, one for each tap along
    /// x, of the four orders along y and z.
    #[inline(always)]
    unsafe fn packed<S: Simd>(&mut self, simd: S, group: usize, [wx, wy, wz]: [[f32x16<S>; 4]; 3]) -> f32x16<S> {
        let [_, row, plane] = self.model.layout.strides;
        let mut blocks = [[Lanes::default(); 4]; 4];
        for (pair, blocks) in blocks.iter_mut().enumerate() {
            let (y, z) = (pair % 2 * 2, pair / 2 * 2);
            let (y0, y1, z0, z1) = (wy[y], wy[y + 1], wz[z], wz[z + 1]);
            let products = transpose_blocks([y0 * z0, y1 * z0, y0 * z1, y1 * z1]);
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
        let ([a, b, c, d], mut total) = (self.quarters.each_ref().map(Lanes::blocks), f32x16::splat(simd, 0.0));
        for tap in 0..4 {
            total = from_blocks(simd, [&a[tap], &b[tap], &c[tap], &d[tap]]).mul_add(wx[tap], total);
        }
        total
    }

    /// A window is a short row along x for each tap along y and z. It is read `N` floats, one `V`, at a time.
    #[inline(always)]
    unsafe fn rows<S: Simd, V: SimdFloat<S, Element = f32>, const N: usize>(
        &mut self,
        simd: S,
        batch: &Batch,
        group: usize,
        taps: [usize; 3],
    ) -> f32x16<S> {
        self.weigh(simd, batch, (0, group), taps[0], taps[0]);
        self.weigh(simd, batch, (1, group), taps[1], taps[1]);
        self.weigh(simd, batch, (2, group), taps[2], taps[2]);
        let ([wx, wy, wz], [row, plane]) = (&self.weights, self.model.layout.tap_strides);
        let mut total = f32x16::splat(simd, 0.0);
        for first in (0..taps[0].div_ceil(N)).map(|chunk| chunk * N) {
            let mut sums = [[0.0; N]; LANES];
            for lane in 0..LANES {
                let mut sum = V::splat(simd, 0.0);
                for k in 0..taps[2] {
                    let (window, mut part) =
                        (self.window(group, lane).wrapping_add(first + k * plane), V::splat(simd, 0.0));
                    for j in 0..taps[1] {
                        // SAFETY: the load starts inside the window.
                        part = unsafe { load::<S, V>(simd, window, j * row) }.mul_add(wy[j].0[lane], part);
                    }
                    sum = part.mul_add(wz[k].0[lane], sum);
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

    /// A window is a cell's corners with `values` floats each, which a list of terms weighs.
    #[inline(always)]
    unsafe fn corners<S: Simd>(&mut self, simd: S, batch: &Batch, group: usize, values: usize) -> f32x16<S> {
        let (Model { axes, layout, terms, .. }, zero) = (self.model, f32x16::splat(simd, 0.0));
        for (axis, table) in axes.iter().enumerate() {
            self.weigh(simd, batch, (axis, group), table.polynomials, table.coefficients);
        }
        for pair in 0..2 * axes[2].line.scheme.window() {
            for first in (0..2 * values).step_by(4) {
                let offset = first + pair % 2 * layout.strides[1] + pair / 2 * layout.strides[2];
                // SAFETY: the load starts inside the window.
                let columns = columns(simd, |lane| unsafe { &*self.window(group, lane).add(offset).cast() });
                for (to, column) in self.corners[pair][first..first + 4].iter_mut().zip(columns) {
                    to.store(column);
                }
            }
        }
        let ([wx, wy, wz], mut halves) = (&self.weights, [zero; 3]);
        let (mut weight, mut rest) = (zero, terms.iter().peekable());
        while let Some(term) = rest.next() {
            let [x, y, z] = term.factors;
            weight = (wx[x as usize].load(simd) * wy[y as usize].load(simd))
                .mul_add(wz[z as usize].load(simd) * term.coefficient, weight);
            if rest
                .peek()
                .is_none_or(|next| (next.corner, next.value, next.half) != (term.corner, term.value, term.half))
            {
                let value = self.corners[term.corner as usize / 2]
                    [term.corner as usize % 2 * values + term.value as usize]
                    .load(simd);
                halves[term.half as usize] = value.mul_add(weight, halves[term.half as usize]);
                weight = zero;
            }
        }
        let mut across = batch.places[0].s[group].load(simd) + batch.places[1].s[group].load(simd);
        for axis in (0..2).filter(|&axis| !axes[axis].line.uniform) {
            across += f32x16::load_array(
                simd,
                batch.places[axis].class[group].map(|class| axes[axis].classes[class as usize].shift),
            );
        }
        halves[0] + across.simd_le(DIAGONAL_MARGIN as f32).select(halves[1], halves[2])
    }

    /// The value of a sample whose window has a hole. It is good after all if the hole is off a node that the sample
    /// lies on.
    unsafe fn beside_hole(&self, batch: &Batch, group: usize, lane: usize) -> f32 {
        let Model { axes, layout, terms, .. } = self.model;
        let s = [0, 1, 2].map(|axis| batch.places[axis].s[group].0[lane]);
        let class = [0, 1, 2].map(|axis| batch.places[axis].class[group][lane] as usize);
        let facts = [0, 1, 2].map(|axis| &axes[axis].classes[class[axis]]);
        let value = |taps: [usize; 3]| {
            // SAFETY: only taps of the window are asked for.
            layout.offset(taps).map_or(0.0, |offset| unsafe { *self.window(group, lane).add(offset) })
        };
        let own = [0, 1, 2].map(|axis| facts[axis].own[usize::from(s[axis] >= -TIE as f32)] as usize);
        let on_node = [0, 1, 2]
            .map(|axis| facts[axis].starts_at_sample == 1 && self.order[axis] == 0 && s[axis] < (TIE - 0.5) as f32);
        let fallback = if self.padded { value(own) } else { f32::NAN };
        if !on_node.contains(&true) || value(own).is_nan() {
            return fallback;
        }
        let weight = |axis: usize, polynomial: usize| {
            let (table, len) = (&axes[axis].tables[self.order[axis]], axes[axis].coefficients);
            table[(class[axis] * axes[axis].polynomials + polynomial) * len..][..len]
                .iter()
                .rev()
                .fold(0.0, |sum, c| sum * s[axis] + c)
        };
        let live = [0, 1, 2].map(|axis| {
            if on_node[axis] { own[axis]..own[axis] + layout.values[axis] } else { 0..axes[axis].line.scheme.taps() }
        });
        let mut sum = 0.0;
        if let Form::Corners(orders) = &layout.form {
            let half = if s[0] + s[1] + facts[0].shift + facts[1].shift <= DIAGONAL_MARGIN as f32 { 1 } else { 2 };
            for term in terms.iter().filter(|term| term.half == 0 || term.half == half) {
                let taps = [0, 1, 2]
                    .map(|a| (term.corner as usize >> a & 1) * layout.values[a] + orders[term.value as usize][a]);
                if (0..3).all(|axis| live[axis].contains(&taps[axis])) {
                    sum += term.coefficient
                        * value(taps)
                        * (0..3).map(|axis| weight(axis, term.factors[axis] as usize)).product::<f32>();
                }
            }
        } else {
            for k in live[2].clone() {
                let row = |j: usize| live[0].clone().map(|i| weight(0, i) * value([i, j, k])).sum::<f32>();
                sum += weight(2, k) * live[1].clone().map(|j| weight(1, j) * row(j)).sum::<f32>();
            }
        }
        if sum.is_nan() { fallback } else { sum }
    }
}

/// The weights of a unit interval's value and slope at its low end, and then at its high end.
#[inline(always)]
fn cubic_weights<S: Simd>(s: f32x16<S>) -> [f32x16<S>; 4] {
    let (from_low, from_high) = (s + 0.5, s - 0.5);
    let bulge = from_low * from_high;
    let (low_slope, high_slope) = (bulge * from_high, bulge * from_low);
    let slopes = low_slope + high_slope;
    [slopes - from_high, low_slope, from_low - slopes, high_slope]
}

#[inline(always)]
fn horner<S: Simd>(coefficients: &[f32], s: f32x16<S>) -> f32x16<S> {
    let mut sum = f32x16::splat(s.token(), coefficients[coefficients.len() - 1]);
    for power in (0..coefficients.len() - 1).rev() {
        sum = sum.mul_add(s, coefficients[power]);
    }
    sum
}

/// Within each block: the two halves of `a` added, interleaved with those of `b`.
#[inline(always)]
fn add_halves<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    let (low, high) = zip_blocks(a, b);
    low + high
}
