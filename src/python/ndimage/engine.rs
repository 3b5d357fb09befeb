//! SciPy's modes for the engine, as maps of positions. The package gives it a window on the array as the mode continues
//! it, wide enough for the engine's own end condition not to matter. A position beyond that is folded back here.

use super::mode::Mode;
use crate::base::{Error, memory};
use crate::front::{Job, Spline};
use crate::image::{DType, Grid, Image, Points, Samples};
use crate::plan::{Affine, Bounds, Map, Placed, Plan, Sample, ValueOptions};
use crate::python::buffer::Array;
use crate::python::fields::Fields;
use glam::DVec3;
use pyo3::prelude::*;

/// A position that is outside any image.
const NOWHERE: f64 = -1e9;

/// The part of the continued array that the spline has, along x, y and z.
#[derive(Clone, Copy)]
struct Window {
    mode: Mode,
    /// The array's own.
    lengths: [usize; 3],
    /// The array's indexes at the window's first and last voxels.
    first: DVec3,
    last: DVec3,
}

impl Window {
    fn new(spline: &Spline, fields: &Fields) -> PyResult<Self> {
        let first = DVec3::from(fields.get::<[f64; 3]>("first", "three numbers")?.unwrap_or_default());
        let size = spline.image().grid().size();
        Ok(Self {
            mode: fields.word("mode")?.unwrap_or(Mode::Constant),
            lengths: fields.get("lengths", "three whole numbers")?.unwrap_or(size),
            first,
            last: first + DVec3::from(size.map(|size| size as f64)) - 1.0,
        })
    }

    /// From an index of the array to the index of the window that has the same value.
    fn place(&self, axis: usize, x: f64) -> f64 {
        let Some(x) = self.mode.fold(x, self.lengths[axis]) else { return NOWHERE };
        let end = self.lengths[axis] as f64 - 1.0;
        let near = match self.mode {
            Mode::Nearest | Mode::GridConstant => x.clamp(self.first[axis], self.last[axis]),
            Mode::Reflect => x.max(-1.0 - x).min(2.0 * end + 1.0 - x),
            Mode::Mirror => x.min(2.0 * end - x),
            Mode::Constant | Mode::Wrap | Mode::GridWrap => x,
        };
        if self.mode == Mode::GridConstant && (near - x).abs() > 0.5 { NOWHERE } else { near - self.first[axis] }
    }

    /// Where values are interpolated, in the window's indexes.
    fn bounds(&self) -> Bounds {
        Bounds::from_faces([0, 1, 2].map(|axis| {
            let faces = [self.first[axis] - 0.5, self.last[axis] + 0.5];
            let end = self.lengths[axis] as f64 - 1.0;
            faces.map(|face| if self.mode == Mode::Constant { face.clamp(0.0, end) } else { face } - self.first[axis])
        }))
    }
}

/// The job of `affine_transform`. Its `matrix` takes output indexes (x, y, z, 1) to the array's, and may be singular.
pub(in crate::python) fn affine_job<'a>(spline: &'a Spline, fields: &Fields) -> PyResult<Job<'a, Image>> {
    let window = Window::new(spline, fields)?;
    let matrix = fields.get("matrix", "a 4 × 4 matrix")?.unwrap_or_default();
    let affine = Affine::new(crate::image::affine_from_rows(matrix, "matrix")?);
    let grid = Grid::new(&fields.get::<Vec<usize>>("size", "whole numbers")?.unwrap_or_default())?;
    let options = ValueOptions { dtype: fields.word("dtype")?, fill: fields.number("fill")?, ..Default::default() };
    let dtype = options.check(spline.image().dtype())?;
    crate::plan::check_size(grid.size(), &|size| memory::checked_len(&size, dtype.size()).map(drop))?;

    let shifted = Affine { origin: affine.origin - window.first, ..affine };
    let mut plan = Plan::new(grid.size(), Map::Affine(shifted), window.bounds());
    shifted.check(plan.whole(), "matrix")?;
    if fields.flag("folds", false)? {
        plan.map = Map::free(move |[x, y, z, _]: [usize; 4]| {
            let [across, down, through, _] = affine.steps;
            let at = affine.origin + through * z as f64 + down * y as f64 + across * x as f64;
            DVec3::from([0, 1, 2].map(|axis| window.place(axis, at[axis])))
        });
    }
    Ok(spline.image_job(Placed { plan, grid, warnings: Vec::new() }, options, dtype, false))
}

/// The request of `map_coordinates`, whose `coordinates` are one row of f64 for each of ([z,] y, x).
pub(in crate::python) fn sample_request(
    py: Python<'_>,
    spline: &Spline,
    coordinates: Array,
    fields: &Fields,
) -> PyResult<Sample> {
    let window = Window::new(spline, fields)?;
    let dimensions = spline.image().grid().dimensions();
    let coordinates = Samples::from(coordinates);
    let rows = coordinates.as_slice::<f64>().ok_or_else(|| Error::usage("coordinates", "coordinates must be f64"))?;
    let count = rows.len() / dimensions;
    let folded = py.detach(|| {
        Samples::build(DType::F64, &[count, dimensions], |bytes| {
            for (index, point) in bytemuck::cast_slice_mut::<u8, f64>(bytes).chunks_exact_mut(dimensions).enumerate() {
                for (axis, x) in point.iter_mut().enumerate() {
                    *x = window.place(axis, rows[(dimensions - 1 - axis) * count + index]);
                }
            }
            Ok(())
        })
    })?;
    let request = Sample::new(Points::new(dimensions, folded)?).index(true);
    Ok(Sample { dtype: fields.word("dtype")?, fill: fields.number("fill")?, ..request })
}
