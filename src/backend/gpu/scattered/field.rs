//! A warp's displacement field, for the shader that evaluates it.
//!
//! The host never works out the positions. To tell which bricks they may need, it knows only the least and the greatest
//! displacement in each block of the field's nodes.

use super::footprint::{Footprint, enclosing};
use crate::backend::gpu::commands::Commands;
use crate::backend::gpu::params::{Coordinates, Faces, Fixed, FixedAffine, Warping, padded, words};
use crate::backend::gpu::samples::{Feed, Uploaded, Voxels};
use crate::backend::gpu::shaders::{Placement, SHIFT_BIAS, UNIT_BIAS};
use crate::base::{Result, parallel};
use crate::image::{Image, Scalar, with_dtype};
use crate::plan::{Bounds, EvenWarp, Plan, Region, Warp};
use glam::DVec3;
use std::sync::Arc;

/// Blocks of a field, at the most.
const MOST_BLOCKS: usize = 1 << 15;

/// In voxels: far more than the shader's rounding can move a position.
const ROUNDING: f64 = 0.01;

/// Bytes of a field that may be on the device however little room there is.
const LEAST_ROOM: usize = 64 << 10;

/// The unit of a field that hardly moves anything. It is far within the range of an f32.
const LEAST_UNIT: f64 = 1e-18;

pub(super) struct Field<'a> {
    image: &'a Image,
    pub warp: EvenWarp,
    bounds: Bounds,
    extremes: Extremes,
    /// In millimetres: a power of two, such that no displacement has [`UNIT_BIAS`] of them.
    unit: f64,
    feed: Feed<'a>,
}

impl<'a> Field<'a> {
    /// `None` if the shader cannot evaluate the warp, so that the host must.
    pub fn new(warp: &'a Warp, plan: &Plan, room: usize, threads: usize) -> Result<Option<Self>> {
        let Some(even) = warp.even() else { return Ok(None) };
        let image = &warp.field;
        let extremes = with_dtype!(image.dtype(), T => Extremes::new::<T>(image, threads))?;
        let longest = extremes.blocks.iter().flatten().map(|end| end.abs().max_element()).fold(0.0, f64::max);
        let unit = (longest / (UNIT_BIAS - 2) as f64).max(LEAST_UNIT).log2().ceil().exp2();

        let voxels_a_millimetre = (even.displacement.abs() * DVec3::ONE).max_element();
        let is_countable =
            |affine| Footprint::new(affine, &plan.whole()).reach().max_element() < Coordinates::FAR / 2.0;
        let suits = unit * voxels_a_millimetre < SHIFT_BIAS as f64 / 4.0;
        if !(suits && is_countable(&even.unmoved) && is_countable(&even.into_field)) {
            return Ok(None);
        }
        let bounds = warp.field_bounds();
        let wanted = nodes(image, &bounds, &Footprint::new(&even.into_field, &plan.whole()));
        let feed = Feed::new(image, wanted.unwrap_or_default(), room.max(LEAST_ROOM), threads);
        Ok(Some(Self { image, warp: even, bounds, extremes, unit, feed }))
    }

    pub fn placement(&self) -> Placement {
        Placement::Warp { dtype: self.image.dtype(), flat: self.image.channels() == 2 }
    }

    fn nodes_of(&self, region: &Region) -> Option<Voxels> {
        nodes(self.image, &self.bounds, &Footprint::new(&self.warp.into_field, region))
    }

    /// Whether the device has room for the part of the field that a region reads.
    pub fn fits(&self, region: &Region) -> bool {
        self.nodes_of(region).is_none_or(|nodes| self.feed.fits(&nodes))
    }

    pub fn footprint(&self, region: &Region) -> Footprint {
        let in_field = Footprint::new(&self.warp.into_field, region);
        let mut extremes = self.nodes_of(region).map_or([DVec3::ZERO; 2], |nodes| self.extremes.over(&nodes));
        if !self.bounds.contains_box(in_field.span()) {
            extremes = enclosing(extremes, [DVec3::ZERO; 2]);
        }
        let [low, high] = extremes;
        let mut footprint = Footprint::new(&self.warp.unmoved, region);
        footprint.center += self.warp.displacement * ((low + high) / 2.0);
        footprint.margin += self.warp.displacement.abs() * ((high - low) / 2.0) + ROUNDING;
        footprint
    }

    /// What the shader adds to every position, and the map's origin must therefore lack.
    pub fn bias(&self) -> DVec3 {
        self.warp.displacement * DVec3::splat(self.unit * UNIT_BIAS as f64)
    }

    /// Brings what a region of a tile reads of the field to the device.
    pub fn bind(
        &mut self,
        region: &Region,
        tile: &Region,
        commands: &mut Commands,
    ) -> Result<(Warping, Arc<Uploaded>)> {
        let to_nearest = DVec3::splat(0.5);
        let first = region.each_ref().map(|range| range.start);
        let (into_field, nodes) = match self.nodes_of(region) {
            Some(nodes) => (FixedAffine::new(&self.warp.into_field, first, to_nearest), nodes),
            None => (FixedAffine::far(), Voxels::default()),
        };
        let around = self.nodes_of(tile).unwrap_or_default();
        let bound = self.feed.bind(0, &nodes, &around, commands)?;
        let columns = [0, 1, 2].map(|axis| self.warp.displacement.col(axis));
        let warping = Warping {
            into_field,
            faces: Faces::new(&self.bounds, to_nearest),
            view: bound.view,
            columns: columns.map(|column| Fixed::new(column * self.unit)),
            matrix: columns.map(|column| padded(column.as_vec3().to_array())),
            unit: self.unit as f32,
            last_node: words(self.image.grid().size().map(|size| size - 1)),
        };
        Ok((warping, bound.uploaded))
    }
}

/// The nodes of a field that the indexes in a footprint weigh, if any are inside.
fn nodes(field: &Image, bounds: &Bounds, footprint: &Footprint) -> Option<Voxels> {
    let [low, high] = footprint.span_within(bounds)?;
    let node = |axis: usize, index: f64| (index as usize).min(field.grid().size()[axis] - 1);
    Some([0, 1, 2].map(|axis| node(axis, low[axis].floor())..node(axis, high[axis].ceil()) + 1))
}

/// The least and the greatest of each component, in each cubic block of a field's nodes.
struct Extremes {
    side: usize,
    counts: [usize; 3],
    blocks: Vec<[DVec3; 2]>,
}

impl Extremes {
    const NONE: [DVec3; 2] = [DVec3::INFINITY, DVec3::NEG_INFINITY];

    fn new<T: Scalar>(field: &Image, threads: usize) -> Result<Self> {
        let size = field.grid().size();
        let mut side = 1;
        while size.iter().map(|size| size.div_ceil(side)).product::<usize>() > MOST_BLOCKS {
            side *= 2;
        }
        let counts = size.map(|size| size.div_ceil(side));
        let channels = field.channels();
        let row_len = size[0] * channels;
        let row_at = |y: usize, z: usize| &field.samples().typed::<T>()[(z * size[1] + y) * row_len..][..row_len];
        let within = |axis: usize, block: usize| block * side..size[axis].min((block + 1) * side);
        let vector = |parts: &[T]| DVec3::from([0, 1, 2].map(|axis| parts.get(axis).map_or(0.0, |part| part.to_f64())));

        let row_of_blocks = |index: usize| {
            let ys = within(1, index % counts[1]);
            let zs = within(2, index / counts[1]);
            // Whole rows are compared first, which the compiler does in vectors.
            let mut lows = row_at(ys.start, zs.start).to_vec();
            let mut highs = lows.clone();
            for row in zs.flat_map(|z| ys.clone().map(move |y| row_at(y, z))) {
                for ((low, high), &part) in lows.iter_mut().zip(&mut highs).zip(row) {
                    *low = if part < *low { part } else { *low };
                    *high = if part > *high { part } else { *high };
                }
            }
            let at = |x: usize| [&lows, &highs].map(|parts| vector(&parts[x * channels..][..channels]));
            Ok(Vec::from_iter((0..counts[0]).map(|block| within(0, block).map(at).fold(Self::NONE, enclosing))))
        };
        let blocks = parallel::map(threads, 0..counts[1] * counts[2], row_of_blocks)?.concat();
        Ok(Self { side, counts, blocks })
    }

    fn over(&self, nodes: &Voxels) -> [DVec3; 2] {
        let [xs, ys, zs] = nodes.each_ref().map(|range| range.start / self.side..range.end.div_ceil(self.side));
        let rows = zs.flat_map(|z| ys.clone().map(move |y| (z * self.counts[1] + y) * self.counts[0]));
        rows.flat_map(|row| &self.blocks[row..][xs.clone()]).copied().fold(Self::NONE, enclosing)
    }
}
