//! How nodal values are cut into bricks, and ordered inside one.
//!
//! Neighbouring bricks overlap by a window less one node, so that every window lies whole inside a brick.

use super::{Axis, Method, patch};

/// Floats in the widest load of a kernel.
const VECTOR: usize = 16;

/// The order of a brick's values. Below, i, j and k count nodal values along x, y and z: ν × node + order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// A plain array `[k][j][i]`. A window is a few short rows.
    Rows,
    /// For two nodes of two values along all three axes: `[k / 2][j / 2][i][k % 2][j % 2]`. A window is four runs
    /// of 64 bytes.
    Packed,
    /// `[z][y][x][value]`, with only the derivatives of these orders.
    Corners(Vec<[usize; 3]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub form: Form,
    /// Slots along each axis of a brick.
    pub slots: [usize; 3],
    /// Windows that start in a brick, along each axis: the distance from one brick to the next.
    pub pitch: [usize; 3],
    /// Bricks along each axis.
    pub counts: [usize; 3],
    /// Floats from one slot to the next.
    pub strides: [usize; 3],
    /// For [`Form::Rows`]: floats from one nodal value to the next along y and along z.
    pub tap_strides: [usize; 2],
    /// ν along each axis.
    pub values: [usize; 3],
    /// Floats a brick, with room for a vector load that starts in its last window.
    pub len: usize,
}

impl Layout {
    /// Bricks of at most `wanted` slots along each axis.
    pub fn new(method: Method, axes: [&Axis; 3], wanted: [usize; 3]) -> Self {
        let schemes = axes.map(|axis| axis.line.scheme);
        let values = schemes.map(|scheme| scheme.values());
        let slots = [0, 1, 2].map(|axis| wanted[axis].max(schemes[axis].window()).min(axes[axis].line.slots()));
        let pitch = [0, 1, 2].map(|axis| slots[axis] + 1 - schemes[axis].window());
        let counts = [0, 1, 2].map(|axis| (axes[axis].line.slots() + 1 - schemes[axis].window()).div_ceil(pitch[axis]));
        let form = match method {
            Method::Reduced(_) | Method::Triangle => Form::Corners(patch::kept_orders(values[0], values[2] == 1)),
            _ if schemes == [Method::Hermite3.scheme(); 3] => Form::Packed,
            _ => Form::Rows,
        };
        let node = if let Form::Corners(orders) = &form { orders.len() } else { values.iter().product() };
        let strides = match form {
            Form::Rows => [values[0], slots[0] * values[0] * values[1], slots[0] * slots[1] * node],
            _ => [node, slots[0] * node, slots[0] * slots[1] * node],
        };
        let slack = if form == Form::Packed { 0 } else { VECTOR };
        let tap_strides = [strides[1] / values[1], strides[2] / values[2]];
        Self {
            len: (strides[2] * slots[2] + slack).next_multiple_of(VECTOR),
            form,
            slots,
            pitch,
            counts,
            strides,
            tap_strides,
            values,
        }
    }

    /// Over how many rows along y and along z a node's values are spread.
    pub fn rows_of_a_node(&self) -> [usize; 2] {
        if self.form == Form::Rows { [self.values[1], self.values[2]] } else { [1, 1] }
    }

    /// Bricks a layer.
    pub fn count(&self) -> usize {
        self.counts.iter().product()
    }

    pub fn id(&self, brick: [usize; 3]) -> usize {
        (brick[2] * self.counts[1] + brick[1]) * self.counts[0] + brick[0]
    }

    pub fn brick(&self, id: usize) -> [usize; 3] {
        [id % self.counts[0], id / self.counts[0] % self.counts[1], id / self.counts[0] / self.counts[1]]
    }

    /// Where the nodal value (i, j, k) is, counted from the start of a brick or of a window; `None` if it is not kept.
    pub fn offset(&self, taps: [usize; 3]) -> Option<usize> {
        let node: usize = (0..3).map(|axis| taps[axis] / self.values[axis] * self.strides[axis]).sum();
        let [i, j, k] = [0, 1, 2].map(|axis| taps[axis] % self.values[axis]);
        let within = match &self.form {
            Form::Rows => i + j * self.tap_strides[0] + k * self.tap_strides[1],
            Form::Packed => 4 * i + 2 * k + j,
            Form::Corners(orders) => orders.iter().position(|order| *order == [i, j, k])?,
        };
        Some(node + within)
    }
}
