//! `linear` at any positions, straight from the samples.

#![expect(clippy::needless_range_loop, reason = "counted loops are unrolled, and their bounds checked once")]

use super::batch::{Batch, CORNERS, Cells, Corners, GROUPS, Reads, Sampler, sweep};
use crate::backend::Task;
use crate::backend::simd::{LANES, Lanes, columns};
use crate::backend::source::{Source, with_bits};
use crate::base::Result;
use crate::image::{Scalar, with_dtype};
use crate::plan::{Map, OUTSIDE};
use crate::spline::{Edge, Method, Model, TIE};
use fearless_simd::{dispatch, f32x16, mask32x16, prelude::*};

/// Whether the task's values are blends of the eight samples round them, and nothing else. A plain affine map is left to
/// the bricks, within which it steps quicker than they take to copy.
pub(super) fn applies(Task { definition, plan, .. }: Task) -> bool {
    definition.method.scheme() == Method::Linear.scheme()
        && definition.method.is_tensor_product()
        && definition.edge == Edge::Mirror
        && definition.smoothing == [None; 3]
        && plan.order == [0; 3]
        && (plan.slab.is_some() || !matches!(plan.map, Map::Affine(_)))
}

pub(super) fn run(task: Task, model: &Model, progress: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
    let start = || Blender { task, model, cells: Cells::new(model), values: Default::default() };
    sweep(task, Reads::Samples, progress, start)
}

struct Blender<'a> {
    task: Task<'a>,
    model: &'a Model,
    cells: Box<Cells>,
    values: [Lanes; GROUPS],
}

impl Sampler for Blender<'_> {
    type Value = f32;

    fn sample(&mut self, layer: usize, plane: usize, batch: &mut Batch) -> Result<&[f32]> {
        let Task { definition, plan, settings, .. } = self.task;
        let level = settings.simd.level;
        let source = Source::new(definition, layer, [0, 1, 2]);
        batch.locate(level, self.model, &plan.map, plane, Some(&plan.bounds), &self.model.all_pieces());
        self.cells.find(level, batch, &source);
        with_bits!(source.samples.dtype(), B => self.cells.read_corners::<B>(batch, &source));
        with_dtype!(source.samples.dtype(), T => dispatch!(level, simd => self.blend::<_, T>(simd, batch)));
        if definition.has_holes() {
            self.mend(batch, &source);
        }
        Ok(bytemuck::cast_slice(&self.values[..batch.groups()]))
    }
}

impl Blender<'_> {
    /// A value is not finite if its cell has a hole.
    #[inline(always)]
    fn blend<S: Simd, T: Scalar>(&mut self, simd: S, batch: &Batch) {
        let padding = self.task.definition.padding().map(|padding| padding as f32);
        let outside = f32x16::splat(simd, OUTSIDE);
        let corners: &[Corners<T>] = self.cells.corners();
        for group in 0..batch.groups().min(GROUPS) {
            let inside = batch.inside[group];
            if inside == 0 {
                self.values[group].store(outside);
                continue;
            }
            let [x, y, z] = &self.cells.shares[group];
            let mut floats = [0.0; CORNERS * LANES];
            for (to, from) in floats.iter_mut().zip(corners[group].as_flattened()) {
                *to = from.to_f32();
            }
            let faces = floats.as_chunks().0;
            let mut sides = [outside; 2];
            for side in 0..2 {
                let [a, b, c, d] = columns(simd, |lane| &faces[2 * lane + side]);
                sides[side] = between(between(a, b, x), between(c, d, x), y);
                if let Some(padding) = padding {
                    let is_padded = a.simd_eq(padding) | b.simd_eq(padding) | c.simd_eq(padding) | d.simd_eq(padding);
                    sides[side] = is_padded.select(f32x16::splat(simd, f32::NAN), sides[side]);
                }
            }
            let values = between(sides[0], sides[1], z);
            self.values[group].store(match inside {
                u16::MAX => values,
                _ => mask32x16::from_bitmask(simd, inside.into()).select(values, outside),
            });
        }
    }

    /// Takes a second look at the samples whose cells have a hole.
    fn mend(&mut self, batch: &Batch, source: &Source) {
        for group in 0..batch.groups() {
            for lane in 0..LANES {
                if !self.values[group].0[lane].is_finite() && batch.inside[group] >> lane & 1 == 1 {
                    self.values[group].0[lane] = self.beside_hole(batch, source, group, lane) as f32;
                }
            }
        }
    }

    /// The value is good after all if the hole is off a node that the sample lies on. Beside padding, the nearest
    /// sample stands in.
    fn beside_hole(&self, batch: &Batch, source: &Source, group: usize, lane: usize) -> f64 {
        let size = self.task.definition.image.grid().size();
        let shares = batch.places.each_ref().map(|places| f64::from(places.s[group].0[lane]) + 0.5);
        // Slot 0 is the ghost that mirrors the first node.
        let slots = batch.places.each_ref().map(|places| places.slot[group].0[lane] as usize);
        let sample = |sides: [usize; 3]| {
            source.value([0, 1, 2].map(|axis| (slots[axis] + sides[axis]).saturating_sub(1).min(size[axis] - 1)))
        };
        let nearest = sample(shares.map(|share| usize::from(share >= 0.5 - TIE)));
        if nearest.is_nan() {
            return nearest;
        }
        let along = |axis: usize, value: &dyn Fn(usize) -> f64| match shares[axis] {
            share if share < TIE => value(0),
            share => (1.0 - share) * value(0) + share * value(1),
        };
        let value = along(2, &|z| along(1, &|y| along(0, &|x| sample([x, y, z]))));
        if value.is_nan() && self.task.definition.padding().is_some() { nearest } else { value }
    }
}

/// In this form it is exact at both ends.
#[inline(always)]
fn between<S: Simd>(low: f32x16<S>, high: f32x16<S>, share: &Lanes) -> f32x16<S> {
    let share = share.load(low.token());
    high.mul_add(share, (-share).mul_add(low, low))
}
