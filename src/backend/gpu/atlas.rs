//! A spline on the device: its tables, and as many of its bricks as the budget allows.

use super::commands::Commands;
use super::params::{self, Part, Piece, padded};
use super::texture::Texture;
use crate::backend::Task;
use crate::backend::bricks::{Builder, Workspace};
use crate::backend::simd::scratch;
use crate::backend::source::Source;
use crate::base::parallel::{self, lock};
use crate::base::{Error, Result};
use crate::image::DType;
use crate::spline::Model;
use std::sync::Mutex;
use wgpu::{Buffer, BufferUsages};

/// Words of bricks that are built between one upload and the next.
const BATCH: usize = 1 << 21;

pub(super) struct Atlas {
    builder: Builder,
    /// Whether the bricks hold samples as f64, since f32 could not hold them exactly.
    pub wide: bool,
    pub bricks: Texture,
    /// For each layer and brick, its origin in `bricks`: x in the low half of a word. A *page* is an index here.
    pub pages: Buffer,
    /// Coefficients, classes, pieces and terms.
    pub tables: [Buffer; 4],
    /// The fields that are the same for every part, with the coefficients of values.
    pub part: Part,
    places: Vec<u32>,
    /// For each place: its page, and when that was last needed.
    owners: Vec<(usize, u64)>,
    hand: usize,
    now: u64,
}

const ABSENT: u32 = u32::MAX;

impl Atlas {
    pub fn new(task: Task, commands: &mut Commands) -> Result<Self> {
        let Task { definition, settings, .. } = task;
        let room = settings.memory.min(commands.device.bricks as u64);
        let model = commands.preparing(|| Model::new(definition.clone(), settings.slots(definition, false, room)))?;
        let wide =
            definition.method.is_exact() && matches!(definition.image.dtype(), DType::U32 | DType::I32 | DType::F64);
        let (layout, pages) = (&model.layout, model.layout.count() * task.layers());
        let bytes = layout.len * if wide { 8 } else { 4 };
        // One sample on the corner of a brick may, for all the host can tell, need any of eight.
        let wanted = (settings.memory as usize / 2 / bytes).max(8).min(commands.device.bricks / bytes).min(pages);
        let bricks = Texture::new(layout, wide, wanted, commands.device.side);
        if bricks.capacity < pages.min(8) {
            return Err(Error::device(
                "the GPU's textures are too small for this method's bricks; use the backend cpu",
            ));
        }
        let (mut coefficients, mut classes, mut pieces) = (Vec::<f32>::new(), Vec::new(), Vec::new());
        let mut part = Part {
            inverse_pitch: padded(layout.pitch.map(|pitch| 1.0 / pitch as f32)),
            pitch: params::counts(layout.pitch, 0),
            counts: params::counts(layout.counts, 0),
            strides: params::counts(bricks.strides, 0),
            ..Part::default()
        };
        for (index, axis) in model.axes.iter().enumerate() {
            (part.coefficients[index], part.classes[index]) = (coefficients.len() as u32, classes.len() as u32);
            (part.pieces[index], part.last_piece[index]) = (pieces.len() as u32, axis.line.pieces.len() as u32 - 1);
            coefficients.extend(axis.tables.iter().flatten());
            classes.extend_from_slice(&axis.classes);
            pieces.extend(axis.line.pieces.iter().filter(|_| !axis.line.uniform).map(|piece| {
                let (from, scale) = (piece.from - axis.line.pieces[0].from, (1.0 / (piece.to - piece.from)) as f32);
                Piece {
                    whole: from as i32,
                    part: from.fract() as f32,
                    scale,
                    start: piece.start as u32,
                    kind: piece.class,
                }
            }));
        }
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_DST;
        Ok(Self {
            tables: [
                commands.table(&coefficients)?,
                commands.table(&classes)?,
                commands.table(&pieces)?,
                commands.table(&model.terms)?,
            ],
            pages: commands.allocate(4 * pages, usage)?,
            builder: Builder::new(model, settings.simd.level),
            places: vec![ABSENT; pages],
            owners: Vec::new(),
            hand: 0,
            now: 0,
            wide,
            bricks,
            part,
        })
    }

    pub fn model(&self) -> &Model {
        self.builder.model()
    }

    /// Builds and uploads those of `pages` that are not on the device. There are no more of them than it holds.
    pub fn ensure(&mut self, pages: &[usize], threads: usize, commands: &mut Commands) -> Result<()> {
        self.now += 1;
        let (present, missing): (Vec<usize>, Vec<usize>) = pages.iter().partition(|&&page| self.places[page] != ABSENT);
        present.iter().for_each(|&page| self.owners[self.places[page] as usize].1 = self.now);
        self.bricks.reserve(self.owners.len() + missing.len(), commands)?;
        let (words, mut built) = (self.model().layout.len << u32::from(self.wide), Vec::new());
        for pages in missing.chunks(BATCH.div_ceil(words)) {
            let built = scratch(&mut built, pages.len() * words);
            commands.preparing(|| {
                let bricks: Vec<_> = built.chunks_mut(words).map(Mutex::new).collect();
                parallel::for_each_with(
                    threads,
                    pages.len(),
                    &mut |_| Ok(()),
                    Workspace::default,
                    |workspace, index| {
                        self.build(workspace, pages[index], &mut lock(&bricks[index]));
                        Ok(())
                    },
                )
            })?;
            for (&page, brick) in pages.iter().zip(built.chunks(words)) {
                self.places[page] = self.vacate(page);
                self.bricks.upload(self.places[page] as usize, brick, commands)?;
            }
        }
        // The entries of evicted bricks may stay, since no dispatch reads one that it has not asked for.
        let Some((&first, &last)) = missing.iter().min().zip(missing.iter().max()) else { return Ok(()) };
        let origins = self.places[first..=last].iter().map(|&place| match place {
            ABSENT => [0; 2],
            place => self.bricks.origin(place as usize),
        });
        commands.upload(&self.pages, first, &Vec::from_iter(origins.map(|[x, y]| x | y << 16)))
    }

    /// Finds a place for a page: an empty one, or the next that is not needed now.
    fn vacate(&mut self, page: usize) -> u32 {
        if self.owners.len() < self.bricks.capacity {
            self.owners.push((page, self.now));
            return self.owners.len() as u32 - 1;
        }
        while self.owners[self.hand].1 == self.now {
            self.hand = (self.hand + 1) % self.bricks.capacity;
        }
        let (evicted, _) = std::mem::replace(&mut self.owners[self.hand], (page, self.now));
        self.places[evicted] = ABSENT;
        self.hand as u32
    }

    fn build(&self, workspace: &mut Workspace, page: usize, brick: &mut [u32]) {
        let model = self.model();
        let (layer, id) = (page / model.layout.count(), page % model.layout.count());
        if !model.definition.method.is_exact() {
            return self.builder.build(workspace, layer, id, bytemuck::cast_slice_mut(brick));
        }
        // Samples are copied, and never pass through arithmetic.
        let (source, slots) = (Source::new(&model.definition, layer, [0, 1, 2]), model.slots_of(id));
        let [xs, ys, zs] = [0, 1, 2].map(|axis| &model.axes[axis].nodal.rows[slots[axis].clone()]);
        for (k, z) in zs.iter().enumerate() {
            for (j, y) in ys.iter().enumerate() {
                for (i, x) in xs.iter().enumerate() {
                    let (value, at) = (
                        source.value([x, y, z].map(|row| row.home as usize)),
                        i + j * model.layout.strides[1] + k * model.layout.strides[2],
                    );
                    match self.wide {
                        true => {
                            [brick[2 * at], brick[2 * at + 1]] =
                                [value.to_bits() as u32, (value.to_bits() >> 32) as u32]
                        }
                        false => brick[at] = (value as f32).to_bits(),
                    }
                }
            }
        }
    }
}
