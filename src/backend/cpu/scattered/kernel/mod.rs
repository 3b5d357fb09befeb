//! The scattered kernel: weighs the nodal values in each sample's window, sixteen samples at a time.
//!
//! A sample's window is read with a few wide loads and no gather. The partial sums of sixteen samples are then
//! transposed, so that weights and results have one lane for each sample. Each [`Form`] of brick has a module.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

mod corners;
mod holes;
mod packed;
mod reduced;
mod rows;
mod weights;

use crate::backend::Task;
use crate::backend::cpu::batch::{Batch, GROUPS};
use crate::backend::simd::{LANES, Lanes};
use crate::plan::OUTSIDE;
use crate::spline::{Form, Method, Model};
use fearless_simd::{Level, dispatch, f32x4, f32x8, f32x16, i32x16, mask32x16, prelude::*, u32x16};
use std::ops::Range;

/// Polynomials along one axis, and values in two neighbouring nodes of [`Form::Corners`], at the most.
const MOST_POLYNOMIALS: usize = 36;
const MOST_IN_A_PAIR: usize = 48;

pub(super) struct Kernel<'a> {
    model: &'a Model,
    level: Level,
    /// Of the derivative that is wanted, along each axis.
    order: [usize; 3],
    holes: bool,
    /// A window with a hole gives the nearest node's value, since holes are padding.
    padded: bool,
    /// The offset of a brick's last window.
    last_window: u32,
    /// Whether all weights are those of a cubic on a unit interval.
    unit_cubic: bool,
    /// The address of each sample's window. Unlike pointers, numbers are worked out in vectors.
    windows: [[usize; LANES]; GROUPS],
    /// The weights of the group in hand, along each axis.
    weights: [[Lanes; MOST_POLYNOMIALS]; 3],
    /// Scratch of [`packed`] and of [`corners`].
    quarters: [Lanes; 4],
    pairs: [[Lanes; MOST_IN_A_PAIR]; 4],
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
        let layout = &model.layout;
        let order = task.plan.order;
        let is_uniform = model.axes.iter().all(|axis| axis.line.uniform);
        Box::new(Self {
            model,
            level: task.settings.simd.level,
            order,
            holes: task.definition.has_holes(),
            padded: task.definition.padding().is_some() && order == [0; 3],
            last_window: (0..3).map(|axis| (layout.pitch[axis] - 1) * layout.strides[axis]).sum::<usize>() as u32,
            unit_cubic: layout.form == Form::Packed && order == [0; 3] && is_uniform,
            windows: [[0; LANES]; GROUPS],
            weights: [[Lanes::default(); MOST_POLYNOMIALS]; 3],
            quarters: Default::default(),
            pairs: [[Lanes::default(); MOST_IN_A_PAIR]; 4],
            values: [Lanes::default(); GROUPS + 1],
        })
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.values)
    }

    /// Points a group's windows into one brick. Whatever is asked for, they stay inside it.
    #[inline(always)]
    pub fn point<S: Simd>(&mut self, group: usize, brick: *const f32, offsets: i32x16<S>) {
        self.point_each(group, [brick; LANES], offsets);
    }

    /// The same with a brick for each sample.
    #[inline(always)]
    pub fn point_each<S: Simd>(&mut self, group: usize, bricks: [*const f32; LANES], offsets: i32x16<S>) {
        let offsets = offsets.bitcast::<u32x16<S>>().min(self.last_window).to_array();
        for lane in 0..LANES {
            self.windows[group][lane] = bricks[lane].expose_provenance() + size_of::<f32>() * offsets[lane] as usize;
        }
    }

    #[inline(always)]
    fn window(&self, group: usize, lane: usize) -> *const f32 {
        std::ptr::with_exposed_provenance(self.windows[group][lane])
    }

    /// Works out the values of some groups.
    ///
    /// # Safety
    /// In each of them that has a sample inside, every window is at an offset from [`point`](Self::point) in a live
    /// brick of this model. The kernel's other unsafe methods ask the same of their group.
    pub unsafe fn contract(&mut self, batch: &Batch, groups: Range<usize>) {
        macro_rules! each_group {
            ($simd:ident, $group:ident => $values:expr) => {
                dispatch!(self.level, $simd => for $group in groups.clone() {
                    let inside = batch.inside[$group];
                    let outside = f32x16::splat($simd, OUTSIDE);
                    // SAFETY: the caller's promise.
                    let values = if inside == 0 { outside } else { unsafe { $values } };
                    self.values[$group].store(match inside {
                        u16::MAX => values,
                        _ => mask32x16::from_bitmask($simd, inside.into()).select(values, outside),
                    });
                })
            };
        }
        // The commonest numbers of taps are written out, so that their loops are unrolled.
        match (&self.model.layout.form, self.model.axes.each_ref().map(|axis| axis.line.scheme.taps())) {
            (Form::Packed, _) if self.unit_cubic => {
                each_group!(simd, group => self.packed_on_units(simd, batch, group))
            }
            (Form::Packed, _) => each_group!(simd, group => self.packed_by_tables(simd, batch, group)),
            (Form::Corners(orders), _) => match self.model.definition.method {
                Method::Reduced(2) => {
                    each_group!(simd, group => self.reduced::<_, 2>(simd, batch, group, orders.len()))
                }
                Method::Reduced(3) => {
                    each_group!(simd, group => self.reduced::<_, 3>(simd, batch, group, orders.len()))
                }
                Method::Reduced(4) => {
                    each_group!(simd, group => self.reduced::<_, 4>(simd, batch, group, orders.len()))
                }
                _ => each_group!(simd, group => self.corners(simd, batch, group, orders.len())),
            },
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
}
