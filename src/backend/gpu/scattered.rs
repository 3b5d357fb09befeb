//! Scattered plans on the device. The output is read back in tiles, and each tile is dispatched in *parts* that are
//! short enough for a watchdog and whose bricks fit the atlas.

use super::atlas::Atlas;
use super::commands::{Commands, Role};
use super::output::{Output, Tile};
use super::params::{self, Fixed, Part, Point, finite};
use super::shaders::{Shader, Shape, Switches};
use crate::backend::Task;
use crate::base::Result;
use crate::plan::{Affine, Combine, Map, Region, Tiling};
use crate::spline::TIE;
use glam::DVec3;
use std::ops::Range;

/// Turns of loops in one thread (Mesa's software drivers silently stop at 65,535), and in one dispatch.
const THREAD_TURNS: usize = 30_000;
const DISPATCH_TURNS: usize = 1 << 31;

/// The host takes in the bricks this near a position too, in case the shader rounds it the other way.
const MARGIN: f64 = 1e-4;

struct Runner<'a> {
    task: Task<'a>,
    atlas: &'a mut Atlas,
    commands: &'a mut Commands,
    shader: Shader,
    turns: usize,
    /// Positions that one part may upload.
    most_positions: usize,
    /// From the image's coordinates to the shader's.
    shift: DVec3,
    /// The bricks of the part in hand: listed, and marked.
    bricks: Vec<usize>,
    marks: Vec<bool>,
    positions: Vec<Point>,
}

pub(super) fn run(
    task: Task,
    atlas: &mut Atlas,
    commands: &mut Commands,
    output: &mut Output,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<()> {
    let (plan, model, most) = (task.plan, atlas.model(), output.tile_voxels(commands));
    let switches = Switches::new(model, plan, atlas.wide);
    let (shape, wide) = (Shape::new(model, switches.holes), atlas.wide && switches.slab != Some(Combine::Mean));
    let mut size = plan.size;
    while size.iter().product::<usize>() > most {
        let longest = size.iter_mut().max().expect("there are three axes");
        *longest = longest.div_ceil(2);
    }
    let tiling = Tiling::new(plan.size, size);
    let mut runner = Runner {
        shift: TIE - DVec3::from(model.axes.each_ref().map(|axis| axis.line.pieces[0].from)),
        marks: vec![false; model.layout.count()],
        turns: shape.turns(),
        shader: Shader::Scattered { shape, switches },
        most_positions: most / 8,
        bricks: Vec::new(),
        positions: Vec::new(),
        task,
        atlas,
        commands,
    };
    let (all, mut done) = ((plan.voxels() * task.layers()) as f64 * plan.planes() as f64, 0.0);
    for (layer, index) in (0..task.layers()).flat_map(|layer| (0..tiling.count()).map(move |index| (layer, index))) {
        let tile = Tile { layer, voxels: tiling.tile(index), wide };
        let [xs, ys, zs] = tile.voxels.clone();
        let mut parts = vec![[xs, ys, zs, 0..plan.planes()]];
        while let Some(part) = parts.pop() {
            match runner.axis_to_halve(&part) {
                // The lower half goes first, which keeps a slab's planes in order.
                Some(axis) => parts.extend(halves(&part, axis).into_iter().rev()),
                None => {
                    progress(done / all)?;
                    runner.dispatch(&tile, &part)?;
                    done += samples(&part) as f64;
                }
            }
        }
        output.send(runner.commands, tile)?;
    }
    Ok(())
}

fn samples(region: &Region) -> usize {
    region.iter().map(Range::len).product()
}

fn halves(region: &Region, axis: usize) -> [Region; 2] {
    let (mut low, mut high, middle) =
        (region.clone(), region.clone(), region[axis].start + region[axis].len().div_ceil(2));
    (low[axis].end, high[axis].start) = (middle, middle);
    [low, high]
}

/// The axis along which a region reaches furthest through the image, unless it is a single sample.
fn longest(region: &Region, map: &Map) -> Option<usize> {
    let step = |axis: usize| if let Map::Affine(affine) = map { affine.steps[axis].abs().max_element() } else { 1.0 };
    let reach = |axis: usize| step(axis) * (region[axis].len() - 1) as f64;
    (0..4).filter(|&axis| region[axis].len() > 1).max_by(|&a, &b| reach(a).total_cmp(&reach(b)))
}

impl Runner<'_> {
    /// `None` if the part can be dispatched as it is. Its bricks and positions have then been found.
    fn axis_to_halve(&mut self, part: &Region) -> Option<usize> {
        let map = &self.task.plan.map;
        if part[3].len() > (THREAD_TURNS / self.turns).max(1) {
            return Some(3);
        }
        if let Some(axis) = part.iter().position(|range| range.len() > Fixed::LONGEST) {
            return Some(axis);
        }
        let most = if !matches!(map, Map::Affine(_)) { self.most_positions } else { usize::MAX };
        if samples(part) > most.min(DISPATCH_TURNS / self.turns) {
            return longest(part, map);
        }
        let started = std::time::Instant::now();
        self.bricks.drain(..).for_each(|id| self.marks[id] = false);
        match map {
            Map::Affine(affine) => self.mark_region(affine, part.clone()),
            _ => self.mark_positions(part),
        }
        self.commands.times.preparation += started.elapsed();
        longest(part, map).filter(|_| self.bricks.len() > self.atlas.bricks.capacity)
    }

    /// Marks the bricks that an affine region may need, by halving it until its pieces are smaller than a brick.
    fn mark_region(&mut self, affine: &Affine, region: Region) {
        let [low, high] = affine.span(region.clone());
        let small =
            ((high - low) * 2.0).cmple(self.atlas.model().layout.pitch.map(|pitch| pitch.max(4) as f64).into()).all();
        match longest(&region, &self.task.plan.map) {
            _ if self.bricks.len() > self.atlas.bricks.capacity
                || !self.task.plan.bounds.overlaps_box([low - MARGIN, high + MARGIN]) => {}
            Some(axis) if !small => halves(&region, axis).into_iter().for_each(|half| self.mark_region(affine, half)),
            _ => self.mark_box(low, high),
        }
    }

    fn mark_positions(&mut self, part: &Region) {
        self.positions.clear();
        let mut run = [(); 3].map(|()| vec![0.0; part[0].len()]);
        for (z, plane) in part[3].clone().flat_map(|plane| part[2].clone().map(move |z| (z, plane))) {
            for y in part[1].clone() {
                self.task.plan.map.run([part[0].start, y, z, plane], run.each_mut().map(|axis| &mut axis[..]));
                for position in (0..part[0].len()).map(|x| DVec3::new(run[0][x], run[1][x], run[2][x])) {
                    self.positions.push(Point::new(position + self.shift));
                    if self.task.plan.bounds.overlaps_box([position - MARGIN, position + MARGIN]) {
                        self.mark_box(position, position);
                    }
                }
            }
        }
    }

    fn mark_box(&mut self, low: DVec3, high: DVec3) {
        let model = self.atlas.model();
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let line = &model.axes[axis].line;
            let brick = |x: f64| line.pieces[line.piece_of(x)].start / model.layout.pitch[axis];
            brick(low[axis] - MARGIN)..brick(high[axis] + MARGIN) + 1
        });
        for (y, z) in zs.flat_map(|z| ys.clone().map(move |y| (y, z))) {
            let ids = xs.clone().map(|x| model.layout.id([x, y, z]));
            self.bricks.extend(ids.filter(|&id| !std::mem::replace(&mut self.marks[id], true)));
        }
    }

    fn dispatch(&mut self, tile: &Tile, region: &Region) -> Result<()> {
        let Task { plan, sink, settings, definition } = self.task;
        let first_page = tile.layer * self.marks.len();
        let pages: Vec<usize> = self.bricks.iter().map(|id| first_page + id).collect();
        self.atlas.ensure(&pages, settings.threads, self.commands)?;
        let positions = self.commands.buffer(Role::Positions, size_of_val(&self.positions[..]))?;
        if !self.positions.is_empty() {
            self.commands.upload(&positions, 0, &self.positions)?;
        }

        let [width, height, depth] = tile.voxels.each_ref().map(Range::len);
        let within = [0, 1, 2].map(|axis| region[axis].start - tile.voxels[axis].start);
        // With room for the last word that the packing shader reads, and for slabs that wait between parts.
        let finished = ((width * height * depth) << u32::from(tile.wide)) + 3;
        let values =
            self.commands.buffer(Role::Values, 4 * (finished + plan.slab.map_or(0, |_| 3 * width * height * depth)))?;
        let mut part = Part {
            low: Point::new(plan.bounds.low + self.shift),
            high: Point::new(plan.bounds.high + self.shift),
            size: region.each_ref().map(|range| range.len() as u32),
            output: params::counts(
                [within[0] + width * (within[1] + height * within[2]), width, width * height],
                finished,
            ),
            order: params::counts(plan.order, 0),
            flags: [
                region[3].start == 0,
                region[3].end == plan.planes(),
                sink.encoding.clamp.is_some(),
                definition.padding().is_some(),
            ]
            .map(u32::from),
            limits: finite(sink.narrow.clamp),
            hole: (sink.encoding.settle(f64::NAN) as f32).to_bits(),
            ..self.atlas.part
        };
        part.counts[3] = first_page as u32;
        for (axis, table) in self.atlas.model().axes.iter().enumerate() {
            part.coefficients[axis] += (plan.order[axis] * table.tables[0].len()) as u32;
            if let Some(first) = table.tables[plan.order[axis]].first_chunk::<16>() {
                part.cubics[axis] = std::array::from_fn(|index| first[index % 4 * 4 + index / 4]);
            }
        }
        match &plan.map {
            // So far away that whole numbers might wrap round.
            Map::Affine(_) if self.bricks.is_empty() => part.origin = Fixed::new(DVec3::splat(Point::FAR)),
            Map::Affine(affine) => {
                part.origin = Fixed::new(affine.at(region.each_ref().map(|range| range.start)) + self.shift);
                part.steps = affine.steps.map(Fixed::new);
            }
            _ => {}
        }
        let (Atlas { bricks, pages, tables: [coefficients, classes, pieces, terms], .. }, size) =
            (&*self.atlas, region.each_ref().map(Range::len));
        let buffers = [pages, coefficients, classes, pieces, &positions, terms, &values];
        let mut resources = Vec::from(buffers.map(wgpu::Buffer::as_entire_binding));
        resources.push(wgpu::BindingResource::TextureView(bricks.view()));
        self.commands.dispatch(&self.shader, &part, &resources, [size[0].div_ceil(8), size[1].div_ceil(8), size[2]])
    }
}
