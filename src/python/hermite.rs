//! The n-D Hermite interpolant.

use super::buffer::{Array, Owned};
use crate::base::{Error, Result, memory};
use crate::image::{DType, Samples};
use crate::math::hermite::{Axis, Interpolant};
use pyo3::prelude::*;
use std::time::{Duration, Instant};

#[pyclass(frozen, module = "osculate._native")]
pub(super) struct Hermite(Interpolant);

#[pymethods]
impl Hermite {
    /// Each axis is its nodes, their multiplicities, and perhaps a window.
    #[new]
    fn new(axes: Vec<(Vec<f64>, Vec<usize>, Option<usize>)>, data: Array) -> PyResult<Self> {
        let axis = |(nodes, multiplicities, window): &(Vec<f64>, Vec<usize>, Option<usize>)| {
            Axis::new(nodes, multiplicities)?.with_window(window.unwrap_or(nodes.len()))
        };
        let axes = axes.iter().map(axis).collect::<Result<Vec<_>>>()?;
        let (shape, found) = (axes.iter().map(Axis::data_len).collect::<Vec<_>>(), data.shape());
        if found != shape {
            let message = format!("data has the shape {found:?}, and the nodes' multiplicities add up to {shape:?}");
            return Err(Error::usage("data", message).into());
        }
        Ok(Self(Interpolant::new(axes, Samples::from(data).convert(DType::F64)?.typed())?))
    }

    /// The values at rows of points.
    fn sample(&self, py: Python<'_>, points: Array, orders: Vec<usize>) -> PyResult<Owned> {
        let (points, dimensions) = (Samples::from(points).convert(DType::F64)?, self.0.axes().len());
        let mut values = memory::zeroed::<f64>(points.len() / dimensions)?;
        let mut left = values.iter_mut().zip(points.typed::<f64>().chunks(dimensions));
        while left.len() > 0 {
            // Between these stretches, Ctrl-C is seen.
            let until = Instant::now() + Duration::from_millis(100);
            py.detach(|| {
                for (value, point) in left.by_ref() {
                    *value = self.0.derivative(point, &orders)?;
                    if Instant::now() > until {
                        break;
                    }
                }
                Ok::<(), Error>(())
            })?;
            py.check_signals()?;
        }
        let shape = vec![values.len()];
        Ok(Owned::new(values.into(), shape))
    }

    fn sample_grid(&self, py: Python<'_>, coordinates: Vec<Vec<f64>>, orders: Vec<usize>) -> PyResult<Owned> {
        let values = py.detach(|| self.0.sample_grid(&coordinates, &orders))?;
        Ok(Owned::new(values.into(), coordinates.iter().map(Vec::len).collect()))
    }
}
