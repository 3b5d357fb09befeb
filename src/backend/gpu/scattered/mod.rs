//! Scattered plans on the device. The output is read back in tiles. Each tile is halved into regions that are short
//! enough for a watchdog, and whose samples, field and bricks fit on the device.

mod atlas;
mod build;
mod field;
mod footprint;
#[cfg(feature = "service")]
mod recipe;
mod survey;
mod tables;
mod texture;

pub(super) use atlas::Atlas;
pub(crate) use build::{BrickSource, Building};
#[cfg(feature = "service")]
pub(crate) use recipe::Recipe;
pub(super) use tables::Tables;

use super::Context;
use super::commands::Commands;
use super::device::{Holding, Resource};
use super::output::{GROUP, Tile};
use super::params::{FixedAffine, Scatter, words};
use super::samples::{Feed, Voxels};
use super::shaders::{PACK_THREADS, Placement, SCATTER_SIDE, ScatterShader, Shader, Shape, Slot};
use super::workspace::Role;
use crate::backend::Task;
use crate::base::Result;
use crate::image::DType;
use crate::plan::{Combine, Map, Region, Tiling};
use field::Field;
use glam::DVec3;
use std::ops::Range;
use std::sync::Arc;
use survey::{Needs, Surveyor, Verdict, halves, samples};

/// Words in which a voxel's unfinished slab waits for its next planes.
const WAITING_WORDS: usize = 3;

/// A listed position takes as much room as this many values.
const POSITION_WORDS: usize = 8;

pub(super) fn run(context: &mut Context) -> Result<()> {
    let task @ Task { plan, settings, .. } = context.task;
    let tables = tables(context)?;
    let field = match &plan.map {
        Map::Warp(warp) => {
            context.commands.preparing(|| Field::new(warp, plan, context.room.field, settings.threads))?
        }
        _ => None,
    };
    // A field that goes up in slabs serves all layers before the next slab takes its place.
    let by_tiles = field.as_ref().is_some_and(|field| !field.fits(&plan.whole()));
    let shader = shader(&tables, plan.slab.map(|slab| slab.combine));
    let most_positions = context.room.tile / POSITION_WORDS;
    let surveyor = Surveyor { task, tables: &tables, field, turns: shader.shape.turns(), most_positions };

    let middle = (plan.bounds.low + plan.bounds.high) / 2.0;
    let pitch = DVec3::from(tables.model.layout.pitch.map(|pitch| pitch as f64));
    let few_bricks = tables.voxels([middle - pitch, middle + pitch]);
    let feed = context.feed(surveyor.voxels(&plan.whole())).with_room_for(&few_bricks);
    let feed = if by_tiles { feed.by_tiles() } else { feed };
    let mut runner = Runner { parameters: tables.parameters(task), surveyor, feed, shader, samples_done: 0 };

    let mut size = plan.size;
    while size.iter().product::<usize>() > context.room.tile {
        let longest = size.iter_mut().max().expect("there are three axes");
        *longest = longest.div_ceil(2);
    }
    let tiling = Tiling::new(plan.size, size);
    // The mean of a slab is an f32 even if its values are wide.
    let returns_f64 = runner.shader.wide && runner.shader.slab != Some(Combine::Mean);
    let value_bytes = if returns_f64 { size_of::<f64>() } else { context.output.value_bytes() };
    for index in 0..tiling.count() * task.layers() {
        let layer = if by_tiles { index % task.layers() } else { index / tiling.count() };
        let voxels = tiling.tile(if by_tiles { index / task.layers() } else { index % tiling.count() });
        runner.tile(context, Tile { layer, pitch: voxels[0].len(), voxels, value_bytes })?;
        context.output.catch_up(&mut context.commands)?;
    }
    Ok(())
}

/// The spline's tables, which the first job brings to the device.
fn tables(context: &mut Context) -> Result<Arc<Tables>> {
    let mut kept = context.resident.tables.lock(&context.commands.device, Holding::Tables);
    if let Some(tables) = &kept.value {
        return Ok(tables.clone());
    }
    let tables = Tables::new(context.task, &mut context.commands)?;
    context.commands.flush()?;
    Ok(kept.value.insert(Arc::new(tables)).clone())
}

/// The shader for positions that the host lists.
fn shader<Table>(tables: &Tables<Table>, slab: Option<Combine>) -> ScatterShader {
    let definition = &tables.model.definition;
    let dtype = definition.image.dtype();
    ScatterShader {
        shape: Shape::new(&tables.model, definition.has_holes()),
        placement: Placement::Listed,
        samples: (tables.source == BrickSource::Samples).then_some(dtype),
        uniform: tables.model.axes.each_ref().map(|axis| axis.line.uniform),
        holes: definition.has_holes(),
        wide: definition.method.is_exact() && matches!(dtype, DType::U32 | DType::I32 | DType::F64),
        slab,
    }
}

struct Runner<'a> {
    surveyor: Surveyor<'a>,
    feed: Feed<'a>,
    shader: ScatterShader,
    parameters: Scatter,
    samples_done: usize,
}

/// A tile that is being worked on.
struct Work {
    tile: Tile,
    whole: Region,
    /// The samples that all of it may read.
    voxels: Voxels,
    values: wgpu::Buffer,
    /// Words of its finished values, and with those of its waiting slabs.
    finished_words: usize,
    all_words: usize,
}

impl Runner<'_> {
    /// Dispatches a tile, and sends for it.
    fn tile(&mut self, context: &mut Context, tile: Tile) -> Result<()> {
        let task @ Task { plan, .. } = context.task;
        let tables = self.surveyor.tables;
        let [xs, ys, zs] = tile.voxels.clone();
        let whole = [xs, ys, zs, 0..plan.planes()];
        let finished_words = tile.values() * tile.value_bytes.div_ceil(size_of::<u32>());
        let all_words = finished_words + plan.slab.map_or(0, |_| WAITING_WORDS * tile.values());
        let values = context.commands.buffer(Role::Values, all_words * size_of::<u32>())?;
        let work = Work { tile, voxels: self.surveyor.voxels(&whole), whole, values, finished_words, all_words };

        let all_samples = plan.voxels() as f64 * (task.layers() * plan.planes()) as f64;
        let mut regions = vec![work.whole.clone()];
        while let Some(region) = regions.pop() {
            (context.progress)(self.samples_done as f64 / all_samples)?;
            // The atlas is taken out, so that a failure cannot leave it with bricks that were never built.
            let mut kept = context.resident.atlas.lock(&context.commands.device, Holding::Bricks);
            let mut atlas = match kept.value.take() {
                None if tables.source != BrickSource::Samples => {
                    Some(Atlas::new(task, tables, context.room, &mut context.commands)?)
                }
                atlas => atlas,
            };
            // The lower half goes first, which keeps a slab's planes in order.
            let halved = self.attempt(&work, &region, atlas.as_mut(), &mut context.commands)?;
            regions.extend(halved.into_iter().flat_map(|axis| halves(&region, axis)).rev());
            if regions.is_empty() {
                send(context, work)?;
                kept.value = atlas;
                break;
            }
            // Another job may evict these bricks once their dispatches are ahead of its own.
            if atlas.is_some() {
                context.commands.flush()?;
            }
            kept.value = atlas;
        }
        Ok(())
    }

    /// Dispatches a region, or gives the axis along which it must be halved.
    fn attempt(
        &mut self,
        work: &Work,
        region: &Region,
        mut atlas: Option<&mut Atlas>,
        commands: &mut Commands,
    ) -> Result<Option<usize>> {
        let most_bricks = atlas.as_deref().map_or(0, Atlas::most);
        let needs = match commands.preparing(|| self.surveyor.survey(region, &self.feed, most_bricks))? {
            Verdict::Halve(axis) => return Ok(Some(axis)),
            Verdict::Dispatch(needs) => needs,
        };
        let tables = self.surveyor.tables;
        let first_page = work.tile.layer * tables.model.layout.count();
        let voxels = needs.voxels.clone().unwrap_or_default();
        let supply = &mut |commands: &mut Commands| self.feed.bind(work.tile.layer, &voxels, &work.voxels, commands);
        match &mut atlas {
            Some(atlas) => {
                let pages = Vec::from_iter(needs.bricks.iter().map(|id| first_page + id));
                if !atlas.make_room(&pages, commands)? {
                    return Ok(Some(self.surveyor.longest(region).expect("an atlas holds the bricks of one sample")));
                }
                atlas.ensure(&pages, tables, supply, commands)?;
                self.dispatch(work, region, &needs, &atlas.resources(first_page), commands)?;
            }
            None => {
                let samples = supply(commands)?;
                let resources = [
                    (Slot::View, Resource::uniform(&samples.view)),
                    (Slot::Samples, Resource::Store(&samples.uploaded.store.view)),
                ];
                self.dispatch(work, region, &needs, &resources, commands)?;
            }
        }
        self.samples_done += samples(region);
        Ok(None)
    }

    fn dispatch(
        &mut self,
        work: &Work,
        region: &Region,
        needs: &Needs,
        nodal_values: &[(Slot, Resource)],
        commands: &mut Commands,
    ) -> Result<()> {
        let Surveyor { tables, turns, .. } = self.surveyor;
        let mut resources = [nodal_values, &tables.resources()].concat();
        let mut shift = tables.shift;
        let positions;
        let warp;
        let placement = match (&needs.listed, &mut self.surveyor.field) {
            (Some(listed), _) => {
                positions = commands.buffer(Role::Positions, size_of_val(&listed[..]))?;
                commands.upload(&positions, 0, listed)?;
                resources.push((Slot::Input, Resource::Read(&positions, size_of_val(&listed[..]))));
                Placement::Listed
            }
            (None, Some(field)) => {
                warp = field.bind(region, &work.whole, commands)?;
                shift -= field.bias();
                resources.push((Slot::Warp, Resource::uniform(&warp.0)));
                resources.push((Slot::Field, Resource::Store(&warp.1.store.view)));
                field.placement()
            }
            (None, None) => Placement::Affine,
        };

        let first = region.each_ref().map(|range| range.start);
        let size = region.each_ref().map(Range::len);
        let strides = [1, work.tile.pitch, work.tile.pitch * work.tile.voxels[1].len()];
        let affine = self.surveyor.affine().filter(|_| needs.voxels.is_some());
        let scatter = Scatter {
            map: affine.map_or_else(FixedAffine::far, |affine| FixedAffine::new(affine, first, shift)),
            size: words(size),
            strides: words(strides),
            first_voxel: (0..3).map(|axis| (first[axis] - work.whole[axis].start) * strides[axis]).sum::<usize>()
                as u32,
            waiting: work.finished_words as u32,
            has_first_plane: (region[3].start == 0).into(),
            has_last_plane: (region[3].end == work.whole[3].end).into(),
            ..self.parameters
        };
        resources.push((Slot::Parameters, Resource::uniform(&scatter)));
        resources.push((Slot::Output, Resource::Write(&work.values, work.all_words * size_of::<u32>())));
        let shader = Shader::Scatter(ScatterShader { placement, ..self.shader.clone() });
        let groups = [size[0].div_ceil(SCATTER_SIDE), size[1].div_ceil(SCATTER_SIDE), size[2]];
        commands.dispatch(&shader, &resources, groups, samples(region) * turns)
    }
}

/// Sends for a finished tile, which is first encoded if the output's type is narrow.
fn send(Context { commands, output, .. }: &mut Context, Work { tile, values, .. }: Work) -> Result<()> {
    let Some(encoder) = output.encoder().filter(|_| tile.value_bytes < size_of::<f32>()) else {
        return output.send(commands, &values, tile);
    };
    let packed = commands.buffer(Role::Packed, tile.bytes())?;
    let resources = [
        (Slot::Encoder, Resource::uniform(&encoder)),
        (Slot::Input, Resource::Read(&values, tile.values() * size_of::<f32>())),
        (Slot::Output, Resource::Write(&packed, tile.bytes())),
    ];
    let threads = tile.values() / GROUP;
    let shader = Shader::Pack(u8::BITS as usize * tile.value_bytes);
    commands.dispatch(&shader, &resources, [threads.div_ceil(PACK_THREADS), 1, 1], threads)?;
    output.send(commands, &packed, tile)
}
