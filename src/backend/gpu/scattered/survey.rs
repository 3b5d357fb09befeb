//! What one dispatch of the scattered kernel needs on the device, or else how to halve it.

use super::BrickSource;
use super::field::Field;
use super::footprint::{Footprint, MARGIN, enclosing};
use super::tables::Tables;
use crate::backend::Task;
use crate::backend::gpu::commands::SUBMISSION_TURNS;
use crate::backend::gpu::params::{Coordinates, Fixed};
use crate::backend::gpu::samples::{Feed, Voxels, all_voxels};
use crate::base::{Result, parallel};
use crate::plan::{Affine, Map, Region};
use glam::DVec3;
use std::ops::Range;

/// Turns of loops in one thread. Mesa's software drivers silently stop at 65,535.
const THREAD_TURNS: usize = 30_000;

/// The axis of a region along which a slab's planes lie.
const PLANES: usize = 3;

/// Positions that one thread works out at a time.
const SHARE: usize = 1 << 14;

pub(super) enum Verdict {
    Halve(usize),
    Dispatch(Needs),
}

pub(super) struct Needs {
    /// The samples that are read, directly or through bricks. `None` if the region misses the image.
    pub voxels: Option<Voxels>,
    pub bricks: Vec<usize>,
    /// The positions, if the host works them out.
    pub listed: Option<Vec<Coordinates>>,
}

pub(super) struct Surveyor<'a> {
    pub task: Task<'a>,
    pub tables: &'a Tables,
    pub field: Option<Field<'a>>,
    /// For one sample.
    pub turns: usize,
    /// In one dispatch.
    pub most_positions: usize,
}

pub(super) fn samples(region: &Region) -> usize {
    region.iter().map(Range::len).product()
}

pub(super) fn halves(region: &Region, axis: usize) -> [Region; 2] {
    let middle = region[axis].start + region[axis].len().div_ceil(2);
    let mut halves = [region.clone(), region.clone()];
    halves[0][axis].end = middle;
    halves[1][axis].start = middle;
    halves
}

impl Surveyor<'_> {
    /// The affine map that the shader starts from, unless all positions are listed.
    pub fn affine(&self) -> Option<&Affine> {
        match &self.task.plan.map {
            Map::Affine(affine) => Some(affine),
            _ => self.field.as_ref().map(|field| &field.warp.unmoved),
        }
    }

    fn footprint(&self, region: &Region) -> Option<Footprint> {
        match &self.field {
            Some(field) => Some(field.footprint(region)),
            None => self.affine().map(|affine| Footprint::new(affine, region)),
        }
    }

    /// The samples that a region may read, for all that can be told without its positions.
    pub fn voxels(&self, region: &Region) -> Voxels {
        match self.footprint(region).map(|footprint| footprint.span_within(&self.task.plan.bounds)) {
            Some(span) => span.map(|span| self.tables.voxels(span)).unwrap_or_default(),
            None => all_voxels(&self.task.definition.image),
        }
    }

    /// The axis along which a region reaches furthest through the image, unless it is a single sample.
    pub fn longest(&self, region: &Region) -> Option<usize> {
        let step = |axis: usize| self.affine().map_or(1.0, |affine| affine.steps[axis].abs().max_element());
        let reach = |axis: usize| step(axis) * (region[axis].len() - 1) as f64;
        (0..4).filter(|&axis| region[axis].len() > 1).max_by(|&a, &b| reach(a).total_cmp(&reach(b)))
    }

    pub fn survey(&self, region: &Region, feed: &Feed, most_bricks: usize) -> Result<Verdict> {
        if region[PLANES].len() > (THREAD_TURNS / self.turns).max(1) {
            return Ok(Verdict::Halve(PLANES));
        }
        if let Some(axis) = region.iter().position(|range| range.len() > Fixed::LONGEST) {
            return Ok(Verdict::Halve(axis));
        }
        let halve = self.longest(region).map(Verdict::Halve);
        let is_short = samples(region) * self.turns <= SUBMISSION_TURNS;
        if !is_short || !self.field.as_ref().is_none_or(|field| field.fits(region)) {
            return Ok(halve.expect("a single sample is short, and there is room for its nodes"));
        }
        let fits = |needs: &Needs| {
            let reads_samples = self.tables.source != BrickSource::Host;
            needs.bricks.len() <= most_bricks && needs.voxels.iter().all(|voxels| !reads_samples || feed.fits(voxels))
        };
        if let Some(footprint) = self.footprint(region) {
            let needs = self.under(&footprint, most_bricks);
            // Where a field varies more than the region is long, halving hardly narrows its footprint.
            let is_vague = self.field.is_some() && footprint.margin.max_element() > footprint.reach().max_element();
            if fits(&needs) {
                return Ok(Verdict::Dispatch(needs));
            } else if !is_vague {
                return Ok(halve.unwrap_or(Verdict::Dispatch(needs)));
            }
        }
        if samples(region) > self.most_positions {
            return Ok(halve.expect("there is room for a single position"));
        }
        let needs = self.one_by_one(region)?;
        Ok(halve.filter(|_| !fits(&needs)).unwrap_or(Verdict::Dispatch(needs)))
    }

    fn under(&self, footprint: &Footprint, most_bricks: usize) -> Needs {
        let span = footprint.span_within(&self.task.plan.bounds);
        let bricks = span.filter(|_| self.tables.source != BrickSource::Samples);
        Needs {
            voxels: span.map(|span| self.tables.voxels(span)),
            bricks: bricks.map(|span| self.tables.bricks_under(footprint, span, most_bricks)).unwrap_or_default(),
            listed: None,
        }
    }

    /// Works out every position of a region, on all threads.
    fn one_by_one(&self, region: &Region) -> Result<Needs> {
        let rows = samples(region) / region[0].len();
        let in_a_share = SHARE.div_ceil(region[0].len());
        let share = |first: usize| Ok(self.list(region, first..rows.min(first + in_a_share)));
        let lists = parallel::map(self.task.settings.threads, (0..rows).step_by(in_a_share), share)?;
        let span = lists.iter().filter_map(|list| list.span).reduce(enclosing);
        let mut bricks = Vec::from_iter(lists.iter().flat_map(|list| &list.bricks).copied());
        bricks.sort_unstable();
        bricks.dedup();
        let listed = lists.into_iter().flat_map(|list| list.positions).collect();
        Ok(Needs { voxels: span.map(|span| self.tables.voxels(span)), bricks, listed: Some(listed) })
    }

    /// Some of a region's rows, which are numbered through y, z and the planes.
    fn list(&self, [xs, ys, zs, planes]: &Region, rows: Range<usize>) -> List {
        let Self { task: Task { plan, .. }, tables, .. } = self;
        let mut list = List::default();
        let mut run = [(); 3].map(|()| vec![0.0; xs.len()]);
        let mut last_marked = Voxels::default();
        for row in rows {
            let plane = row / ys.len();
            let first =
                [xs.start, ys.start + row % ys.len(), zs.start + plane % zs.len(), planes.start + plane / zs.len()];
            plan.map.run(first, run.each_mut().map(|axis| &mut axis[..]));
            for position in (0..xs.len()).map(|x| DVec3::new(run[0][x], run[1][x], run[2][x])) {
                list.positions.push(Coordinates::new(position + tables.shift));
                let near @ [low, high] = [position - MARGIN, position + MARGIN];
                if !plan.bounds.overlaps_box(near) {
                    continue;
                }
                list.span = Some(list.span.map_or(near, |span| enclosing(span, near)));
                if tables.source == BrickSource::Samples {
                    continue;
                }
                let bricks = [0, 1, 2].map(|axis| tables.bricks_between(axis, low[axis], high[axis]));
                if bricks != last_marked {
                    for (y, z) in bricks[2].clone().flat_map(|z| bricks[1].clone().map(move |y| (y, z))) {
                        list.bricks.extend(bricks[0].clone().map(|x| tables.model.layout.id([x, y, z])));
                    }
                    last_marked = bricks;
                }
            }
        }
        list
    }
}

#[derive(Default)]
struct List {
    positions: Vec<Coordinates>,
    /// Of those that are inside.
    span: Option<[DVec3; 2]>,
    /// With repetitions.
    bricks: Vec<usize>,
}
