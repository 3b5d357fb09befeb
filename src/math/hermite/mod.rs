//! Hermite interpolation on a rectilinear grid, after Kechriniotis, Delibasis, Oikonomou and Tsigaridas.
//!
//! A grid has any number of axes. Nodes may be uneven, and each has a multiplicity ν of its own: the number of values
//! known there along that axis, which are the function and its first ν − 1 derivatives.
//!
//! ```
//! use osculate::math::hermite::{Axis, Interpolant};
//!
//! // f = x³y. Along x the data are f(0), f′(0), f(2) and f′(2); along y they are f(1) and f(3).
//! let axes = vec![Axis::new(&[0.0, 2.0], &[2, 2])?, Axis::new(&[1.0, 3.0], &[1, 1])?];
//! let f = Interpolant::new(axes, &[0.0, 0.0, 0.0, 0.0, 8.0, 24.0, 12.0, 36.0])?;
//! assert_eq!(f.value(&[1.0, 2.0])?, 2.0);
//! assert_eq!(f.derivative(&[1.0, 2.0], &[1, 1])?, 3.0);
//! # Ok::<(), osculate::Error>(())
//! ```

mod axis;
mod basis;
mod division;
mod lambda;

pub use axis::Axis;
pub use division::{Division, divide};
pub use lambda::{Lambda, lambda};

pub(crate) use basis::{inverse_block, weights};

use super::{check_finite, check_length, check_point, tensor};
use crate::base::{Error, Result};

/// The interpolant of Theorem 2.5, or the spline of section 7 along axes that have a [window](Axis::with_window).
///
/// Beyond the outer nodes its polynomial carries on.
#[derive(Clone, Debug)]
pub struct Interpolant {
    axes: Vec<Axis>,
    shape: Vec<usize>,
    data: Vec<f64>,
}

impl Interpolant {
    /// The interpolant of `data`, an array with [`Axis::data_len`] entries along each axis.
    ///
    /// Along an axis the entries go node after node, and within a node from the value up to its highest derivative.
    pub fn new(axes: Vec<Axis>, data: &[f64]) -> Result<Self> {
        let shape = shape(&axes)?;
        check_length("data", &format!("values in data of shape {shape:?}"), data.len(), tensor::len(&shape)?)?;
        Ok(Self { axes, shape, data: data.to_vec() })
    }

    /// The interpolant of a function, where `derivative(point, orders)` gives its partial derivatives.
    pub fn from_fn(axes: Vec<Axis>, mut derivative: impl FnMut(&[f64], &[usize]) -> f64) -> Result<Self> {
        let shape = shape(&axes)?;
        let mut data = Vec::with_capacity(tensor::len(&shape)?);
        data.extend(tensor::indices(&shape).map(|index| {
            let (point, orders): (Vec<_>, Vec<_>) = axes.iter().zip(index).map(|(axis, at)| axis.datum(at)).unzip();
            derivative(&point, &orders)
        }));
        Ok(Self { axes, shape, data })
    }

    /// The grid.
    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    /// The value at a point.
    pub fn value(&self, point: &[f64]) -> Result<f64> {
        self.derivative(point, &vec![0; self.axes.len()])
    }

    /// The partial derivative at a point, with an order for each axis.
    pub fn derivative(&self, point: &[f64], orders: &[usize]) -> Result<f64> {
        check_point(point, orders, self.axes.len())?;
        let taps = self.axes.iter().zip(point).zip(orders).map(|((axis, &x), &order)| axis.taps(x, order));
        Ok(tensor::contract(&self.data, &self.shape, &taps.collect::<Result<Vec<_>>>()?))
    }

    /// The partial derivative at many points, given one after another. Orders of zero give the values.
    pub fn sample(&self, points: &[f64], orders: &[usize]) -> Result<Vec<f64>> {
        let dimensions = self.axes.len();
        check_length("orders", "orders", orders.len(), dimensions)?;
        if !points.len().is_multiple_of(dimensions) {
            let message = format!("{} coordinates do not make points in {dimensions} dimensions", points.len());
            return Err(Error::usage("points", message));
        }
        points.chunks(dimensions).map(|point| self.derivative(point, orders)).collect()
    }

    /// The partial derivative on the grid that has these coordinates along each axis, as an array.
    ///
    /// It works one axis at a time, which is far quicker than [`sample`](Self::sample) on the same points.
    pub fn sample_grid(&self, coordinates: &[impl AsRef<[f64]>], orders: &[usize]) -> Result<Vec<f64>> {
        check_length("coordinates", "lists of coordinates", coordinates.len(), self.axes.len())?;
        check_length("orders", "orders", orders.len(), self.axes.len())?;
        let wanted: Vec<_> = coordinates.iter().map(|list| list.as_ref().len()).collect();
        tensor::len(&wanted)?;
        // With the axes that shrink first, no step is larger than both the data and the result.
        let mut steps: Vec<_> = (0..wanted.len()).collect();
        steps.sort_by_key(|&axis| wanted[axis] > self.shape[axis]);
        let (mut values, mut shape) = (self.data.clone(), self.shape.clone());
        for axis in steps {
            check_finite("coordinates", coordinates[axis].as_ref())?;
            let taps = coordinates[axis].as_ref().iter().map(|&x| self.axes[axis].taps(x, orders[axis]));
            let taps = taps.collect::<Result<Vec<_>>>()?;
            values = tensor::map_lines(&values, &mut shape, axis, taps.len(), |line, result| {
                result.iter_mut().zip(&taps).for_each(|(value, taps)| *value = taps.apply(line));
            })?;
        }
        Ok(values)
    }
}

fn shape(axes: &[Axis]) -> Result<Vec<usize>> {
    if axes.is_empty() {
        return Err(Error::usage("axes", "a grid needs at least one axis"));
    }
    Ok(axes.iter().map(Axis::data_len).collect())
}
