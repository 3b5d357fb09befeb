//! A spline's tables on the device, and what the host needs to tell which samples and bricks a position reads.

use super::footprint::Footprint;
use super::{BrickSource, Building};
use crate::backend::Task;
use crate::backend::gpu::commands::Commands;
use crate::backend::gpu::device::Resource;
use crate::backend::gpu::params::{Faces, Interval, Scatter, finite, words};
use crate::backend::gpu::samples::Voxels;
use crate::backend::gpu::shaders::Slot;
use crate::base::Result;
use crate::plan::{Bounds, Passes};
use crate::spline::{Method, Model, TIE};
use glam::DVec3;
use std::ops::Range;
use wgpu::Buffer;

/// A `Table` is a buffer on the device, or else the words for one.
pub(in crate::backend::gpu) struct Tables<Table = Buffer> {
    pub model: Model,
    pub source: BrickSource,
    /// From samples to nodal values.
    pub passes: Passes,
    /// From the image's coordinates to the shader's.
    pub shift: DVec3,
    /// Along each axis, the coordinate from which on windows start in each brick, and then infinity.
    pub brick_edges: [Vec<f64>; 3],
    coefficients: Table,
    classes: Table,
    intervals: Table,
    terms: Table,
    /// The fields that are the same for every job, with the coefficients of values.
    common: Scatter,
}

impl Tables {
    pub fn new(task: Task, commands: &mut Commands) -> Result<Self> {
        let Task { definition, settings, .. } = task;
        let slots = settings.slots(definition, false, settings.memory.min(commands.device.largest_texture as u64));
        let model = commands.preparing(|| Model::new(definition.clone(), slots))?;
        Self::with(model, settings.building, |words| commands.table(words))
    }

    pub fn resources(&self) -> Vec<(Slot, Resource<'_>)> {
        self.bound().into_iter().map(|(slot, buffer)| (slot, Resource::table(buffer))).collect()
    }

    /// The parameters that all of a task's dispatches share.
    pub fn parameters(&self, Task { plan, sink, .. }: Task) -> Scatter {
        Scatter {
            clamps: sink.encoding.clamp.is_some().into(),
            limits: finite(sink.narrow.clamp),
            hole: (sink.encoding.settle(f64::NAN) as f32).to_bits(),
            ..self.parameters_within(&plan.bounds, plan.order)
        }
    }
}

impl<Table> Tables<Table> {
    /// `keep` makes a table of some words.
    pub fn with(model: Model, building: Building, mut keep: impl FnMut(&[u32]) -> Result<Table>) -> Result<Self> {
        let definition = &model.definition;
        let mut common =
            Scatter { last_node: words(definition.image.grid().size().map(|size| size - 1)), ..Scatter::default() };
        let mut coefficients = Vec::<f32>::new();
        let mut classes = Vec::new();
        let mut intervals = Vec::new();
        for (index, axis) in model.axes.iter().enumerate() {
            let pieces = &axis.line.pieces;
            common.coefficients[index] = coefficients.len() as u32;
            common.classes[index] = classes.len() as u32;
            common.intervals[index] = intervals.len() as u32;
            common.last_piece[index] = pieces.len() as u32 - 1;
            coefficients.extend(axis.tables.iter().flatten());
            classes.extend_from_slice(&axis.classes);
            intervals.extend(pieces.iter().filter(|_| !axis.line.uniform).map(|piece| {
                let from = piece.from - pieces[0].from;
                Interval {
                    whole: from as i32,
                    part: from.fract() as f32,
                    scale: (1.0 / (piece.to - piece.from)) as f32,
                    start: piece.start as u32,
                    kind: piece.class,
                }
            }));
        }
        Ok(Self {
            source: BrickSource::of(definition, building),
            passes: Passes::nodal(&model),
            shift: TIE - DVec3::from(model.axes.each_ref().map(|axis| axis.line.pieces[0].from)),
            brick_edges: [0, 1, 2].map(|axis| brick_edges(&model, axis)),
            coefficients: keep(bytemuck::cast_slice(&coefficients))?,
            classes: keep(bytemuck::cast_slice(&classes))?,
            intervals: keep(bytemuck::cast_slice(&intervals))?,
            terms: keep(bytemuck::cast_slice(&model.terms))?,
            common,
            model,
        })
    }

    /// Those that the scattered kernel binds.
    pub fn bound(&self) -> Vec<(Slot, &Table)> {
        let mut tables = vec![
            (Slot::Coefficients, &self.coefficients),
            (Slot::Classes, &self.classes),
            (Slot::Intervals, &self.intervals),
        ];
        tables.extend((self.model.definition.method == Method::Triangle).then_some((Slot::Terms, &self.terms)));
        tables
    }

    /// The parameters for the derivative of an `order`, short of those of a slab and of one dispatch.
    pub fn parameters_within(&self, bounds: &Bounds, order: [usize; 3]) -> Scatter {
        let mut scatter = Scatter {
            faces: Faces::new(bounds, self.shift),
            order: words(order),
            holes_are_padding: self.model.definition.padding().is_some().into(),
            ..self.common
        };
        for (index, axis) in self.model.axes.iter().enumerate() {
            scatter.coefficients[index] += (order[index] * axis.tables[0].len()) as u32;
            if let Some(cubics) = axis.tables[order[index]].first_chunk::<16>() {
                scatter.cubics[index] = std::array::from_fn(|entry| cubics[entry % 4 * 4 + entry / 4]);
            }
        }
        scatter
    }

    /// The first slot of the window at a coordinate.
    fn slot_at(&self, axis: usize, coordinate: f64) -> usize {
        let line = &self.model.axes[axis].line;
        line.pieces[line.piece_of(coordinate)].start
    }

    /// The bricks along an axis in which the windows between two coordinates start.
    pub fn bricks_between(&self, axis: usize, low: f64, high: f64) -> Range<usize> {
        let brick = |coordinate: f64| self.slot_at(axis, coordinate) / self.model.layout.pitch[axis];
        brick(low)..brick(high) + 1
    }

    /// The nodal values along an axis that some bricks hold.
    pub fn rows_of(&self, axis: usize, bricks: Range<usize>) -> Range<usize> {
        let layout = &self.model.layout;
        let end = self.model.axes[axis].line.slots().min((bricks.end - 1) * layout.pitch[axis] + layout.slots[axis]);
        bricks.start * layout.pitch[axis] * layout.values[axis]..end * layout.values[axis]
    }

    /// The samples that the device reads for the positions in a box.
    pub fn voxels(&self, [low, high]: [DVec3; 2]) -> Voxels {
        [0, 1, 2].map(|axis| {
            let rows = match self.source {
                BrickSource::Samples => {
                    let window = self.model.axes[axis].line.scheme.window();
                    self.slot_at(axis, low[axis])..self.slot_at(axis, high[axis]) + window
                }
                _ => self.rows_of(axis, self.bricks_between(axis, low[axis], high[axis])),
            };
            self.passes.axes[axis].ranges(rows).swap_remove(0)
        })
    }

    /// The bricks that a footprint meets within a box, or more than `most` of them.
    pub(super) fn bricks_under(&self, footprint: &Footprint, [low, high]: [DVec3; 2], most: usize) -> Vec<usize> {
        let [ys, zs] = [1, 2].map(|axis| self.bricks_between(axis, low[axis], high[axis]));
        let side = |axis: usize, brick: usize| {
            [self.brick_edges[axis][brick].max(low[axis]), self.brick_edges[axis][brick + 1].min(high[axis])]
        };
        let outline = footprint.outline();
        let mut bricks = Vec::new();
        for (y, z) in zs.flat_map(|z| ys.clone().map(move |y| (y, z))) {
            if let Some([from, to]) = outline.along_x([[low.x, high.x], side(1, y), side(2, z)]) {
                bricks.extend(self.bricks_between(0, from, to).map(|x| self.model.layout.id([x, y, z])));
            }
            if bricks.len() > most {
                break;
            }
        }
        bricks
    }
}

fn brick_edges(model: &Model, axis: usize) -> Vec<f64> {
    let pieces = &model.axes[axis].line.pieces;
    let edge = |brick: usize| match pieces.partition_point(|piece| piece.start < brick * model.layout.pitch[axis]) {
        0 => f64::NEG_INFINITY,
        first => pieces.get(first).map_or(f64::INFINITY, |piece| piece.from - TIE),
    };
    (0..=model.layout.counts[axis]).map(edge).collect()
}
