//! Building bricks for the atlas: by sweeps on the device, or else on the host.

use super::tables::Tables;
use super::texture::{Arrangement, Texture};
use crate::backend::gpu::commands::Commands;
use crate::backend::gpu::device::Resource;
use crate::backend::gpu::params::{Order, words};
use crate::backend::gpu::room::Room;
use crate::backend::gpu::samples::Bound;
use crate::backend::gpu::sweeps::{Destination, Program};
use crate::backend::gpu::workspace::Role;
use crate::backend::{Task, bricks};
use crate::base::keyword::keywords;
use crate::base::parallel::{self, lock};
use crate::base::{Error, Result};
use crate::spline::{Definition, Form, Scheme};
use std::ops::Range;
use std::sync::Mutex;
use wgpu::Buffer;

/// Floats of bricks that the host builds between one upload and the next.
const HOST_BATCH: usize = 1 << 21;

keywords! {
    /// Where the GPU's nodal values are worked out, if the device can do that.
    Building, "backend" {
        /// From the stored samples.
        Device = "device",
        /// By the CPU's builder.
        Host = "host",
    }
}

impl Building {
    /// What `OSCULATE_BRICKS` asks for.
    pub fn chosen() -> Result<Self> {
        match std::env::var("OSCULATE_BRICKS").ok().filter(|word| !word.is_empty()) {
            None => Ok(Self::Device),
            Some(word) => word.parse().map_err(|_| {
                Error::usage("backend", format!("OSCULATE_BRICKS is {word:?}; choose from {}", Self::WORDS.join(", ")))
            }),
        }
    }
}

/// Where the scattered kernel's nodal values come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BrickSource {
    /// They are the samples, so there are no bricks.
    Samples,
    Device,
    Host,
}

impl BrickSource {
    pub fn of(definition: &Definition, building: Building) -> Self {
        let method = definition.method;
        let is_plain = matches!(method.scheme(), Scheme::Hermite { window: ..=2, values: 1 });
        if method.is_exact() {
            Self::Samples
        } else if building == Building::Host || !definition.supplied.is_empty() || !method.is_tensor_product() {
            Self::Host
        } else if is_plain && definition.smoothing == [None; 3] {
            Self::Samples
        } else {
            Self::Device
        }
    }
}

/// A brick that is to be built, with its place in the texture.
pub(super) struct Placed {
    pub page: usize,
    pub place: usize,
}

/// The parts of an atlas that a builder needs.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub tables: &'a Tables,
    pub arrangement: &'a Arrangement,
    pub texture: &'a Texture,
    pub pages: &'a Buffer,
}

/// Brings the samples that some bricks are made from to the device.
pub(super) type Supply<'a> = &'a mut dyn FnMut(&mut Commands) -> Result<Bound>;

pub(super) enum Builder {
    Device { program: Program, at_once: usize },
    Host { builder: Box<bricks::Builder>, threads: usize },
}

impl Builder {
    pub fn new(task: Task, tables: &Tables, room: Room, commands: &mut Commands) -> Result<Self> {
        let Task { definition, settings, .. } = task;
        if tables.source == BrickSource::Host {
            let builder = Box::new(bricks::Builder::new(tables.model.clone(), settings.simd.level));
            return Ok(Self::Host { builder, threads: settings.threads });
        }
        let layout = &tables.model.layout;
        let program = Program::new(definition, &tables.passes, [0, 1, 2], &brick_rows(tables), None, commands)?;
        // The atlas has half of the room, and the two buffers between sweeps a quarter.
        let at_once = (room.scratch / 2 / program.scratch()).clamp(1, layout.count());
        Ok(Self::Device { program, at_once })
    }

    pub fn build(&self, bricks: &[Placed], site: Site, supply: Supply, commands: &mut Commands) -> Result<()> {
        match self {
            Self::Device { program, at_once } => {
                let samples = supply(commands)?;
                // At their full size at once, so that they need not grow.
                commands.buffer(Role::Between(0), at_once * program.scratch())?;
                commands.buffer(Role::Between(1), at_once * program.scratch())?;
                commands.buffer(Role::Orders, at_once * size_of::<Order>())?;
                bricks.chunks(*at_once).try_for_each(|bricks| on_device(program, bricks, site, &samples, commands))
            }
            Self::Host { builder, threads } => {
                let at_once = HOST_BATCH.div_ceil(site.tables.model.layout.len);
                bricks.chunks(at_once).try_for_each(|bricks| on_host(builder, *threads, bricks, site, commands))
            }
        }
    }
}

/// Along each axis, the nodal values that each brick holds.
pub(super) fn brick_rows<Table>(tables: &Tables<Table>) -> [Vec<Range<usize>>; 3] {
    let counts = tables.model.layout.counts;
    [0, 1, 2].map(|axis| (0..counts[axis]).map(|brick| tables.rows_of(axis, brick..brick + 1)).collect())
}

fn on_device(program: &Program, bricks: &[Placed], site: Site, samples: &Bound, commands: &mut Commands) -> Result<()> {
    let layout = &site.tables.model.layout;
    let order = |&Placed { page, place }: &Placed| {
        let position = layout.brick(page % layout.count());
        Order {
            position: words(position),
            first_sample: samples.view.distance_to(program.inputs(position).map(|range| range.start)),
            page: page as u32,
            origin: site.arrangement.origin(place),
            ..Order::default()
        }
    };
    let orders = Vec::from_iter(bricks.iter().map(order));
    let atlas = Resource::WriteAtlas(&site.texture.view, site.arrangement.format);
    let destination = Destination::Atlas { atlas, pages: site.pages, packed: layout.form == Form::Packed };
    let batch = program.begin(&orders, destination, commands)?;
    batch.read_all(samples, commands)?;
    batch.finish(commands)
}

fn on_host(
    builder: &bricks::Builder,
    threads: usize,
    bricks: &[Placed],
    site: Site,
    commands: &mut Commands,
) -> Result<()> {
    let layout = &site.tables.model.layout;
    let mut built = vec![0.0; bricks.len() * layout.len];
    commands.preparing(|| {
        let rooms = Vec::from_iter(built.chunks_mut(layout.len).map(Mutex::new));
        parallel::for_each_with(
            threads,
            bricks.len(),
            &mut |_| Ok(()),
            bricks::Workspace::default,
            |workspace, index| {
                let page = bricks[index].page;
                builder.build(workspace, page / layout.count(), page % layout.count(), &mut lock(&rooms[index]));
                Ok(())
            },
        )
    })?;
    for (brick, values) in bricks.iter().zip(built.chunks(layout.len)) {
        site.texture.upload(brick.place, values, commands)?;
        commands.upload(site.pages, brick.page, &[site.arrangement.origin(brick.place)])?;
    }
    Ok(())
}
