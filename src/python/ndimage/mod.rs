//! What `osculate.ndimage` needs beyond the library: SciPy's modes for the [`engine`], and a kernel with SciPy's own
//! arithmetic ([`exact`]) for the calls that the engine cannot take or that are too small to repay its tables.

mod array;
pub(super) mod engine;
mod exact;
mod mode;
mod positions;
mod prefilter;
mod team;

use super::buffer::{Array, Owned};
use super::signals::interruptible;
use crate::base::{Error, Result, parallel};
use crate::image::Samples;
use array::{Element, ROUNDER, Strided};
use exact::{Axis, BATCH, HIGHEST_ORDER, Kernel};
use mode::Mode;
use positions::{Form, Positions};
use prefilter::Coefficients;
use pyo3::prelude::*;
use team::Team;

/// How far an f32 kernel's value can be from the exact one: a part for the neighbours that went into it, if they have
/// up to 16 bits, and a share of itself.
const ESTIMATE_ERROR: f32 = 1.0 / 256.0;
const ESTIMATE_ERROR_SHARE: f32 = 1e-6;

/// One call, for the exact kernel.
#[pyclass(frozen, module = "osculate._native")]
pub(super) struct Interpolation {
    input: Strided,
    axes: Vec<Axis>,
    prefilters: bool,
    mode: Mode,
    fill: f64,
    /// What the mode `grid-constant` puts in the prefilter's margin.
    padding: f64,
    form: Form,
    numbers: Strided,
    /// The output's.
    shape: Vec<usize>,
}

#[pymethods]
impl Interpolation {
    /// There is an order for each axis of the input. `positions` is a [`Form`], its numbers and the output's shape.
    #[new]
    fn new(
        input: Strided,
        orders: Vec<usize>,
        prefilters: bool,
        mode: &str,
        fill: f64,
        padding: f64,
        positions: (String, Strided, Vec<usize>),
    ) -> PyResult<Self> {
        let (form, numbers, shape) = positions;
        let mode: Mode = mode.parse()?;
        if orders.len() != input.view().shape.len() || orders.iter().any(|&order| order > HIGHEST_ORDER) {
            return Err(Error::usage("order", format!("each axis needs an order from 0 to {HIGHEST_ORDER}")).into());
        }
        let axis =
            |order: usize| Axis { order, margin: if prefilters && order > 1 { prefilter::margin(mode) } else { 0 } };
        let axes = orders.into_iter().map(axis).collect();
        Ok(Self { input, axes, prefilters, mode, fill, padding, form: form.parse()?, numbers, shape })
    }

    /// Fills `out`, a C-order array of the output's shape.
    fn fill(&self, py: Python<'_>, mut out: Strided, threads: Option<usize>) -> PyResult<()> {
        let element = out.element;
        let size = element.size();
        self.run(py, out.output()?, threads, |kernel, out, team| {
            team.share(
                out,
                size,
                kernel.cost(),
                || kernel.batch(),
                |batch, first, part| {
                    for (out, first) in part.chunks_mut(BATCH * size).zip((first..).step_by(BATCH)) {
                        element.store(kernel.values(batch, first..first + out.len() / size), out);
                    }
                },
            )
        })
    }

    /// Rounds the engine's `estimates` into the integers of `out`, which are the outputs from number `start` on. Those
    /// that are too near a half to tell are worked out again.
    fn round(
        &self,
        py: Python<'_>,
        estimates: Array,
        start: usize,
        mut out: Strided,
        threads: Option<usize>,
    ) -> PyResult<()> {
        let element = out.element;
        let estimates = Samples::from(estimates);
        let out = out.output()?;
        let estimates = (estimates.as_slice::<f32>())
            .filter(|estimates| estimates.len() * element.size() == out.len())
            .ok_or_else(|| Error::usage("estimates", "there must be one f32 estimate for each output"))?;
        self.run(py, out, threads, |kernel, out, team| {
            team.share(
                out,
                element.size(),
                1,
                || kernel.batch(),
                |batch, first, part| {
                    let estimates = &estimates[first..][..part.len() / element.size()];
                    element.store_estimates(estimates, part);
                    for doubts in doubtful(estimates).chunks(BATCH) {
                        let values = kernel.values(batch, doubts.iter().map(|index| start + first + index));
                        scatter(element, values, doubts, part);
                    }
                },
            )
        })
    }
}

impl Interpolation {
    /// Gives `work` the kernel, without the GIL.
    fn run(
        &self,
        py: Python<'_>,
        out: &mut [u8],
        threads: Option<usize>,
        work: impl FnOnce(&Kernel, &mut [u8], &mut Team) -> Result<()> + Send,
    ) -> PyResult<()> {
        let input = self.input.view();
        let positions = Positions { form: self.form, numbers: self.numbers.view(), shape: &self.shape };
        interruptible(py, |proceed| {
            let team = &mut Team { threads: parallel::threads(threads), proceed };
            let mut filtered: Option<Coefficients> = None;
            for (index, axis) in self.axes.iter().enumerate().filter(|(_, axis)| self.prefilters && axis.order > 1) {
                let source = filtered.as_ref().map_or_else(|| input.clone(), Coefficients::view);
                filtered = Some(Coefficients::along(&source, index, axis.order, self.mode, self.padding, team)?);
            }
            let coefficients = filtered.as_ref().map_or(input, Coefficients::view);
            work(&Kernel { coefficients, axes: &self.axes, positions, mode: self.mode, fill: self.fill }, out, team)
        })
    }
}

/// The indexes of the estimates whose exact values might round to another integer.
fn doubtful(estimates: &[f32]) -> Vec<usize> {
    const AT_ONCE: usize = 16;
    let is_sure = |value: f32| {
        let fraction = value - (value + ROUNDER - ROUNDER);
        fraction.abs() + ESTIMATE_ERROR_SHARE * value.abs() < 0.5 - ESTIMATE_ERROR
    };
    let mut indexes = Vec::new();
    for (group, first) in estimates.chunks(AT_ONCE).zip((0..).step_by(AT_ONCE)) {
        if !group.iter().fold(true, |all, &value| all & is_sure(value)) {
            indexes.extend((first..first + group.len()).filter(|&index| !is_sure(estimates[index])));
        }
    }
    indexes
}

/// Stores each value at its index.
fn scatter(element: Element, values: &[f64], indexes: &[usize], out: &mut [u8]) {
    let size = element.size();
    let stored = &mut [0; BATCH * size_of::<f64>()];
    element.store(values, stored);
    for (bytes, index) in stored.chunks_exact(size).zip(indexes) {
        out[index * size..][..size].copy_from_slice(bytes);
    }
}

/// The voxel that order 0 takes at each of `positions` on an axis of `length` voxels, or −1 for the fill value.
#[pyfunction]
pub(super) fn nearest_voxels(positions: Array, length: usize, mode: &str) -> PyResult<Owned> {
    let mode: Mode = mode.parse()?;
    let positions = Samples::from(positions).to_vec::<f64>();
    let voxel = |&x: &f64| exact::nearest_voxel(mode, x, length).map_or(-1.0, |voxel| voxel as f64);
    Ok(Owned::new(Vec::from_iter(positions.iter().map(voxel)).into(), vec![positions.len()]))
}
