//! Splines, and running their jobs into NumPy arrays without the GIL.

use super::buffer::{Array, numpy_code};
use super::fields::Fields;
use super::layout::Layout;
use super::ndimage::engine;
use super::signals::interruptible;
use crate::front::{Job, Options, Request};
use crate::image::{Image, with_dtype};
use crate::options::Frame;
use crate::plan::{Resample, Sample, Slice};
use pyo3::prelude::*;

#[pyclass(frozen, module = "osculate._native")]
pub(super) struct Spline(crate::front::Spline);

/// Each job calls `allocate(shape, dtype)` once for the array that it fills, and returns its warnings.
#[pymethods]
impl Spline {
    #[new]
    fn new(array: Array, layout: &Layout, fields: Fields, derivatives: Vec<([usize; 3], Array)>) -> PyResult<Self> {
        let image = layout.image(array)?;
        let frame: Frame = fields.request()?;
        let mut spline = crate::front::Spline::new(frame.of(image)?, &fields.request()?)?;
        for (order, values) in derivatives {
            spline = spline.with_derivative(order, frame.of(layout.image(values)?)?.into_samples())?;
        }
        Ok(Self(spline))
    }

    fn resample(&self, fields: Fields, allocate: &Bound<'_, PyAny>) -> PyResult<(Layout, Vec<String>)> {
        self.image(&fields.request::<Resample>()?, allocate)
    }

    fn slice(&self, fields: Fields, allocate: &Bound<'_, PyAny>) -> PyResult<(Layout, Vec<String>)> {
        self.image(&fields.request::<Slice>()?, allocate)
    }

    fn sample(&self, fields: Fields, allocate: &Bound<'_, PyAny>) -> PyResult<Vec<String>> {
        self.values(&fields.request()?, allocate)
    }

    fn affine_transform(&self, fields: Fields, allocate: &Bound<'_, PyAny>) -> PyResult<Vec<String>> {
        Ok(run(&engine::affine_job(&self.0, &fields)?, allocate)?.1)
    }

    fn map_coordinates(
        &self,
        coordinates: Array,
        fields: Fields,
        allocate: &Bound<'_, PyAny>,
    ) -> PyResult<Vec<String>> {
        let request = engine::sample_request(allocate.py(), &self.0, coordinates, &fields)?;
        self.values(&request, allocate)
    }
}

impl Spline {
    fn values(&self, request: &Sample, allocate: &Bound<'_, PyAny>) -> PyResult<Vec<String>> {
        Ok(run(&allocate.py().detach(|| self.0.prepare(request))?, allocate)?.1)
    }

    fn image(
        &self,
        request: &impl Request<Output = Image>,
        allocate: &Bound<'_, PyAny>,
    ) -> PyResult<(Layout, Vec<String>)> {
        let job = self.0.prepare(request)?;
        let (out, warnings) = run(&job, allocate)?;
        Ok((Layout::of(&job.wrap(out.into())?), warnings))
    }
}

fn run<T>(job: &Job<T>, allocate: &Bound<'_, PyAny>) -> PyResult<(Array, Vec<String>)> {
    let mut out: Array = allocate.call1((job.shape(), numpy_code(job.dtype())))?.extract()?;
    let bytes = out.output(job.dtype(), job.shape())?;
    let report = interruptible(
        allocate.py(),
        |proceed| with_dtype!(job.dtype(), S => job.run_into::<S>(bytemuck::cast_slice_mut(bytes), |_| proceed())),
    )?;
    let fallback = report.fallback.map(|reason| format!("{reason}; the job was run again on the CPU"));
    Ok((out, job.warnings().iter().cloned().chain(fallback).collect()))
}

/// How many voxels from a position a sample can be and still bear on the value there, when the input is filtered for
/// output voxels `width` wide.
#[pyfunction]
pub(super) fn halo(fields: Fields, width: f64) -> PyResult<usize> {
    let options = fields.request::<Options>()?;
    options.method.check(options.edge)?;
    Ok(options.method.halo(options.edge, width))
}
