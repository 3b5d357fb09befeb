//! SciPy's boundary modes, as maps of positions. The package pads the array so that the spline has SciPy's end
//! conditions, and a position beyond the ends is folded back here.

use super::buffer::Array;
use super::fields::Fields;
use crate::base::keyword::keywords;
use crate::base::{Error, memory};
use crate::front::{Job, Spline};
use crate::image::{DType, Grid, Image, Points, Samples};
use crate::plan::{Affine, Bounds, Map, Placed, Plan, Sample, ValueOptions};
use glam::DVec3;
use pyo3::prelude::*;

keywords! {
    /// What lies beyond the outer voxel centres.
    Mode, "mode" {
        /// The fill value.
        Constant = "constant",
        /// The outer voxel.
        Nearest = "nearest",
        /// The data, mirrored about the outer face.
        Reflect = "reflect",
        /// The data, mirrored about the outer centre.
        Mirror = "mirror",
    }
}

/// A position that is outside any image.
const NOWHERE: f64 = -1e9;

#[derive(Clone, Copy)]
struct Boundary {
    mode: Mode,
    /// Voxels added at each end of x, y and z.
    pad: DVec3,
    /// The last index before they were added.
    last: DVec3,
}

impl Boundary {
    fn new(spline: &Spline, fields: &Fields) -> PyResult<Self> {
        let pad = DVec3::from(fields.get::<[f64; 3]>("pad", "three numbers")?.unwrap_or_default());
        let size = DVec3::from(spline.image().grid().size().map(|size| size as f64));
        Ok(Self { mode: fields.word("mode")?.unwrap_or(Mode::Constant), pad, last: size - 2.0 * pad - 1.0 })
    }

    /// From an index of the array before padding to an index of the padded one.
    fn fold(&self, axis: usize, x: f64) -> f64 {
        let (pad, last) = (self.pad[axis], self.last[axis]);
        pad + match self.mode {
            _ if (0.0..=last).contains(&x) => x,
            _ if !x.is_finite() => NOWHERE,
            Mode::Constant => NOWHERE,
            Mode::Nearest => x.clamp(-pad, last + pad),
            _ if last == 0.0 => 0.0,
            Mode::Reflect => zigzag(x + 0.5, last + 1.0) - 0.5,
            // SciPy leaves the voxel past the high end unfolded, which decides how order 0 breaks a tie there.
            Mode::Mirror if x > 0.0 && x % (2.0 * last) < last + 1.0 => x % (2.0 * last),
            Mode::Mirror => zigzag(x, last),
        }
    }
}

/// `x` mirrored into `0..=length`.
fn zigzag(x: f64, length: f64) -> f64 {
    let phase = x.rem_euclid(2.0 * length);
    phase.min(2.0 * length - phase)
}

/// The job of `affine_transform`. Its `matrix` takes output indexes (x, y, z, 1) to input indexes, and may be singular.
pub(super) fn affine_job<'a>(spline: &'a Spline, fields: &Fields) -> PyResult<Job<'a, Image>> {
    let boundary = Boundary::new(spline, fields)?;
    let matrix = fields.get("matrix", "a 4 × 4 matrix")?.unwrap_or_default();
    let affine = Affine::new(crate::image::affine_from_rows(matrix, "matrix")?);
    let grid = Grid::new(&fields.get::<Vec<usize>>("size", "whole numbers")?.unwrap_or_default())?;
    let options = ValueOptions { dtype: fields.word("dtype")?, fill: fields.number("fill")?, ..Default::default() };
    let dtype = options.check(spline.image().dtype())?;
    crate::plan::check_size(grid.size(), &|size| memory::checked_len(&size, dtype.size()).map(drop))?;

    let centers = Bounds::from_faces([0, 1, 2].map(|axis| [0.0, boundary.last[axis]].map(|x| x + boundary.pad[axis])));
    let shifted = Affine { origin: affine.origin + boundary.pad, ..affine };
    let mut plan = Plan::new(grid.size(), Map::Affine(shifted), centers);
    shifted.check(plan.whole(), "matrix")?;
    if boundary.mode != Mode::Constant && !plan.is_all_inside() {
        let position = move |[x, y, z, _]: [usize; 4]| {
            let [across, down, through, _] = affine.steps;
            let at = affine.origin + across * x as f64 + down * y as f64 + through * z as f64;
            DVec3::from([0, 1, 2].map(|axis| boundary.fold(axis, at[axis])))
        };
        plan = Plan::new(grid.size(), Map::free(position), Bounds::of(spline.image().grid()));
    }
    Ok(spline.image_job(Placed { plan, grid, warnings: Vec::new() }, options, dtype, false))
}

/// The request of `map_coordinates`, whose `coordinates` are one row of f64 for each of ([z,] y, x).
pub(super) fn sample_request(py: Python<'_>, spline: &Spline, coordinates: Array, fields: &Fields) -> PyResult<Sample> {
    let (boundary, dimensions) = (Boundary::new(spline, fields)?, spline.image().grid().dimensions());
    let coordinates = Samples::from(coordinates);
    let rows = coordinates.as_slice::<f64>().ok_or_else(|| Error::usage("coordinates", "coordinates must be f64"))?;
    let count = rows.len() / dimensions;
    let folded = py.detach(|| {
        Samples::build(DType::F64, &[count, dimensions], |bytes| {
            for (index, point) in bytemuck::cast_slice_mut::<u8, f64>(bytes).chunks_exact_mut(dimensions).enumerate() {
                for (axis, x) in point.iter_mut().enumerate() {
                    *x = boundary.fold(axis, rows[(dimensions - 1 - axis) * count + index]);
                }
            }
            Ok(())
        })
    })?;
    let request = Sample::new(Points::new(dimensions, folded)?).index(true);
    Ok(Sample { dtype: fields.word("dtype")?, fill: fields.number("fill")?, ..request })
}
