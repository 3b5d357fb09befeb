//! A spline over a whole image, ready for the scattered kernels.

use super::{Axis, Edge, Layout, Line, Method, Scheme, Term, patch};
use crate::base::Result;
use crate::base::recent::Recent;
use crate::image::{Grid, Image, Samples};
use std::ops::Range;
use std::sync::Arc;

/// A derivative that the caller knows, per millimetre along the grid's axes.
#[derive(Clone, Debug)]
pub(crate) struct Supplied {
    pub order: [usize; 3],
    pub values: Samples,
}

/// Everything that decides a spline's values.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub image: Image,
    pub method: Method,
    pub edge: Edge,
    /// Along each axis, the width of the output voxels that the samples are filtered for, in coordinates.
    pub smoothing: [Option<f64>; 3],
    pub supplied: Vec<Supplied>,
}

/// The tables of an axis of at most so many voxels are worth remembering, and take little room.
const SHORT_AXIS: usize = 1024;

/// All that the tables of an axis depend on, unless it is filtered.
#[derive(PartialEq)]
struct AxisKey {
    method: Method,
    edge: Edge,
    size: usize,
    nodes: Option<Vec<f64>>,
    is_flat: bool,
    is_supplied: bool,
}

impl Definition {
    /// The coordinate of each node along an axis.
    pub fn nodes(&self, axis: usize) -> Vec<f64> {
        let grid: &Grid = self.image.grid();
        (0..grid.size()[axis]).map(|index| grid.nodes(axis).map_or(index as f64, |nodes| nodes[index])).collect()
    }

    pub fn line(&self, axis: usize) -> Result<Line> {
        let flat = axis == 2 && self.image.grid().size()[2] == 1;
        let scheme = if flat { Scheme::CONSTANT } else { self.method.scheme() };
        let edge = if self.method.is_exact() { Edge::Mirror } else { self.edge };
        // Linear pieces and the histospline's cannot swing, true derivatives need no help, and a triangle spans both axes.
        let steady = scheme.taps() <= 2 || matches!(self.method, Method::Histospline | Method::Triangle);
        Line::new(&self.nodes(axis), scheme, edge, self.smoothing[axis], !steady && self.supplied.is_empty())
    }

    /// Tabulates the axes that are `wanted`, once for each different one.
    pub fn axes(&self, wanted: [bool; 3]) -> Result<[Option<Arc<Axis>>; 3]> {
        let grid = self.image.grid();
        let is_flat = |axis: usize| axis == 2 && grid.size()[axis] == 1;
        let are_alike = |a: usize, b: usize| {
            grid.size()[a] == grid.size()[b]
                && grid.nodes(a) == grid.nodes(b)
                && self.smoothing[a] == self.smoothing[b]
                && is_flat(a) == is_flat(b)
        };
        let mut axes = [None, None, None];
        for axis in (0..3).filter(|&axis| wanted[axis]) {
            axes[axis] = match (0..axis).find(|&earlier| wanted[earlier] && are_alike(earlier, axis)) {
                Some(earlier) => axes[earlier].clone(),
                None => Some(self.axis(axis)?),
            };
        }
        Ok(axes)
    }

    /// One axis's tables. Those of a short one are likely to be wanted again, and would take most of a small job's time.
    fn axis(&self, axis: usize) -> Result<Arc<Axis>> {
        thread_local!(static RECENT: Recent<AxisKey, Arc<Axis>> = const { Recent::new() });
        let grid = self.image.grid();
        let tabulate = || Ok(Arc::new(Axis::new(self.method, self.line(axis)?)));
        if grid.size()[axis] > SHORT_AXIS || self.smoothing[axis].is_some() {
            return tabulate();
        }
        let key = AxisKey {
            method: self.method,
            edge: self.edge,
            size: grid.size()[axis],
            nodes: grid.nodes(axis).map(<[f64]>::to_vec),
            is_flat: axis == 2 && grid.size()[axis] == 1,
            is_supplied: !self.supplied.is_empty(),
        };
        RECENT.with(|recent| recent.get_or_make(key, tabulate))
    }

    /// Whether it takes a look at the samples to answer [`has_holes`](Self::has_holes).
    pub fn may_have_holes(&self) -> bool {
        (self.image.dtype().is_float() || self.image.metadata().padding.is_some()) && !self.method.is_exact()
    }

    /// Whether some samples are missing, so that the kernels must step round them.
    pub fn has_holes(&self) -> bool {
        self.may_have_holes() && self.image.statistics().holes
    }

    /// The value that stands for a hole in the input and the output, if that is not NaN.
    pub fn padding(&self) -> Option<f64> {
        self.image.metadata().padding.filter(|_| self.has_holes())
    }

    /// The voxel whose supplied derivative of `order` goes in a slot, and the factor on it: mirroring flips odd
    /// derivatives, and the nodal values are per mean step.
    pub fn supplied_node(&self, axis: usize, line: &Line, slot: usize, order: usize) -> (usize, f64) {
        let grid = self.image.grid();
        let node = slot as isize - line.scheme.ghosts() as isize;
        let sign = if node.div_euclid(grid.size()[axis] as isize) % 2 == 0 { 1.0 } else { -1.0 };
        (line.runs[0].mirrored(node), (grid.spacing()[axis] * sign).powi(order as i32))
    }
}

#[derive(Clone)]
pub(crate) struct Model {
    pub definition: Definition,
    pub axes: [Arc<Axis>; 3],
    pub layout: Layout,
    /// The products to sum, for the methods whose bricks are [`Form::Corners`](super::Form::Corners).
    pub terms: Vec<Term>,
}

impl Model {
    /// A model whose bricks have at most `slots` slots along each axis.
    pub fn new(definition: Definition, slots: [usize; 3]) -> Result<Self> {
        let axes = definition.axes([true; 3])?.map(|axis| axis.expect("all three were asked for"));
        let layout = Layout::new(definition.method, axes.each_ref().map(|axis| &**axis), slots);
        let terms = patch::terms(definition.method, definition.image.grid().size()[2] == 1);
        Ok(Self { definition, axes, layout, terms })
    }

    /// The slots that a brick holds.
    pub fn slots_of(&self, id: usize) -> [Range<usize>; 3] {
        let brick = self.layout.brick(id);
        [0, 1, 2].map(|axis| {
            let first = brick[axis] * self.layout.pitch[axis];
            first..self.axes[axis].line.slots().min(first + self.layout.slots[axis])
        })
    }

    pub fn all_pieces(&self) -> [Range<usize>; 3] {
        self.axes.each_ref().map(|axis| 0..axis.line.pieces.len())
    }
}
