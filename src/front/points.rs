//! Values and slopes at a list of points.

use super::job::Sealed;
use super::{Job, Request, Spline};
use crate::backend::Monitor;
use crate::base::{Error, Result, memory};
use crate::image::{DType, Grid, Samples, Scalar, with_dtype};
use crate::plan::{Bounds, Encoding, Map, Plan, Sample, ValueOptions};
use glam::{DAffine3, DMat3, DVec3};
use std::ops::Range;

/// Points are laid out in rows of this length, so that they pass through the kernels like an image.
const ROW: usize = 128;

/// Values, over all channels and time points, that are worked on at once.
const CHUNK: usize = 1 << 19;

/// A coordinate outside every image, for the points that fill up the last row.
const NOWHERE: f64 = -1e9;

/// An image stands upright if the sine between its plane and the patient's z is less than this.
const UPRIGHT: f64 = 1e-6;

/// The result of a [`Sample`] request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Values {
    /// (\[t,\] n\[, c\]), with one more axis for a gradient.
    pub shape: Vec<usize>,
    /// In the order of a C array.
    pub samples: Samples,
}

impl Sealed for Sample {}

impl Request for Sample {
    type Output = Values;

    fn prepare<'a>(&self, spline: &'a Spline) -> Result<Job<'a, Values>> {
        let image = spline.image();
        let dimensions = self.points.dimensions();
        let options =
            ValueOptions { dtype: self.dtype, fill: spline.fill_for(self.fill), clamp: self.clamp, window: None };
        let wide = matches!(image.dtype(), DType::U32 | DType::I32 | DType::F64);
        let dtype = options.check(if wide { DType::F64 } else { DType::F32 })?;
        if let Some(bad) = self.points.coordinates().iter().position(|value| !value.is_finite()) {
            return Err(Error::usage(
                "points",
                format!("point {} has a coordinate that is NaN or infinite", bad / dimensions + 1),
            ));
        }
        if !self.index {
            self.points.check_are_positions(image.grid(), "index", "set index")?;
        }
        let parts = if self.gradient { 1 + dimensions } else { 1 };
        spline
            .check_fits(&[self.points.len(), parts], dtype)
            .map_err(|error| error.context("the output").blame("points"))?;
        let mut shape = image.shape_around([self.points.len()].into_iter());
        shape.extend(self.gradient.then_some(parts));

        let sampler = PointSampler {
            spline,
            request: self.clone(),
            space: PointSpace::new(image.grid(), self)?,
            options,
            dtype,
            parts,
        };
        let bounds = Bounds::of(image.grid());
        let misses =
            !self.points.is_empty() && !(0..self.points.len()).any(|index| bounds.contains(sampler.position(index)));
        let unit = if self.index { "voxel indexes" } else { "LPS millimetres" };
        let warnings =
            Vec::from_iter(misses.then(|| format!("every point lies outside the image; they were read as {unit}")));
        let work = Box::new(move |out: &mut [u8], monitor: &mut Monitor| sampler.run(out, monitor));
        Ok(Job {
            shape: shape.clone(),
            dtype,
            grid: None,
            warnings,
            work,
            wrap: Box::new(move |samples| Ok(Values { shape: shape.clone(), samples })),
        })
    }
}

/// What the points' numbers mean.
enum PointSpace {
    Index,
    /// With the map to the image's coordinates.
    Patient(DAffine3),
}

impl PointSpace {
    fn new(grid: &Grid, request: &Sample) -> Result<Self> {
        let planar = request.points.dimensions() == 2;
        let mut transform = grid.transform();
        if planar && grid.size()[2] > 1 {
            return Err(Error::usage("points", "the image is a volume, so each point needs three coordinates"));
        }
        if planar && !request.index {
            // The point of the image's plane that has this L and P.
            let [x, y] = [0, 1].map(|axis| grid.step(axis).with_z(0.0));
            if x.cross(y).length() < UPRIGHT * grid.spacing()[0] * grid.spacing()[1] {
                return Err(Error::usage(
                    "points",
                    "the image stands upright in the patient, so each point needs three coordinates, or use index",
                ));
            }
            transform =
                DAffine3::from_mat3_translation(DMat3::from_cols(x, y, DVec3::Z), transform.translation.with_z(0.0));
        }
        Ok(if request.index { Self::Index } else { Self::Patient(transform.inverse()) })
    }
}

struct PointSampler<'a> {
    spline: &'a Spline,
    request: Sample,
    space: PointSpace,
    options: ValueOptions,
    dtype: DType,
    /// The value and its slopes.
    parts: usize,
}

impl PointSampler<'_> {
    fn point(&self, index: usize) -> DVec3 {
        let dimensions = self.request.points.dimensions();
        let numbers = &self.request.points.coordinates()[index * dimensions..][..dimensions];
        DVec3::new(numbers[0], numbers[1], numbers.get(2).copied().unwrap_or(0.0))
    }

    fn position(&self, index: usize) -> DVec3 {
        let point = self.point(index);
        let grid = self.spline.image().grid();
        match &self.space {
            PointSpace::Index => [0, 1, 2].map(|axis| grid.coordinate(axis, point[axis])).into(),
            PointSpace::Patient(inward) => inward.transform_point3(point),
        }
    }

    /// Slopes along the image's coordinates, as slopes along the points' own axes.
    fn gradient(&self, index: usize, slopes: DVec3) -> DVec3 {
        match &self.space {
            PointSpace::Index => {
                let point = self.point(index);
                let step = |axis: usize| {
                    self.spline.image().grid().nodes(axis).map_or(1.0, |nodes| {
                        let low = (point[axis] as usize).min(nodes.len() - 2);
                        nodes[low + 1] - nodes[low]
                    })
                };
                slopes * DVec3::from([0, 1, 2].map(step))
            }
            PointSpace::Patient(inward) => inward.matrix3.transpose() * slopes,
        }
    }

    fn run(&self, out: &mut [u8], monitor: &mut Monitor) -> Result<()> {
        let image = self.spline.image();
        let count = self.request.points.len();
        let at_once = (CHUNK / (image.channels() * image.frames())).max(1).next_multiple_of(ROW);
        // An empty list still goes through once, which finds the device.
        for first in (0..count.max(1)).step_by(at_once) {
            let indexes = first..count.min(first + at_once);
            let positions = indexes.clone().map(|index| self.position(index)).collect();
            let (order, positions) = in_order(image.grid(), indexes, positions);
            let progress = &mut |_| (monitor.progress)(first as f64 / count.max(1) as f64);
            let results = self.evaluate(positions, &mut Monitor { progress, report: monitor.report })?;
            with_dtype!(self.dtype, T => self.put_back::<T>(&order, &results, bytemuck::cast_slice_mut(out)));
        }
        Ok(())
    }

    /// The values at `positions`, and for a gradient the slopes along each coordinate. Each is an array
    /// `[frame][position][channel]`, in which the positions are filled up to whole rows.
    fn evaluate(&self, mut positions: Vec<DVec3>, monitor: &mut Monitor) -> Result<Vec<Vec<f64>>> {
        let engine = &self.spline.main;
        let image = self.spline.image();
        let len = positions.len().max(1).next_multiple_of(ROW);
        positions.resize(len, DVec3::splat(NOWHERE));
        let map = Map::free(move |[x, y, ..]| positions[y * ROW + x]);
        let mut plan = Plan::new([ROW, len / ROW, 1], map, Bounds::of(image.grid()));
        let encoding = Encoding::new(&engine.definition, &plan, &self.options, DType::F64, engine.settings.threads);
        let zeros = || memory::zeroed::<f64>(image.frames() * len * image.channels());

        let mut results = vec![zeros()?];
        engine.run(&plan, encoding, bytemuck::cast_slice_mut(&mut results[0]), monitor)?;
        for axis in (0..3).filter(|_| self.request.gradient) {
            let slopes = results.push_mut(zeros()?);
            if !engine.definition.method.is_exact() && image.grid().size()[axis] > 1 {
                plan.order = [0, 1, 2].map(|other| usize::from(other == axis));
                let encoding = Encoding { padding: encoding.padding.map(|_| 0.0), ..Encoding::plain(DType::F64, 0.0) };
                engine.run(&plan, encoding, bytemuck::cast_slice_mut(slopes), monitor)?;
            }
        }
        Ok(results)
    }

    /// Stores the `results` of the points whose indexes are in `order`.
    fn put_back<T: Scalar>(&self, order: &[usize], results: &[Vec<f64>], out: &mut [T]) {
        let channels = self.spline.image().channels();
        let frames = self.spline.image().frames();
        let evaluated = results[0].len() / (frames * channels);
        for (frame, channel) in (0..frames).flat_map(|frame| (0..channels).map(move |channel| (frame, channel))) {
            for (place, &index) in order.iter().enumerate() {
                let from = (frame * evaluated + place) * channels + channel;
                let to = ((frame * self.request.points.len() + index) * channels + channel) * self.parts;
                out[to] = T::from_f64(results[0][from]);
                if self.request.gradient {
                    let gradient = self.gradient(index, [1, 2, 3].map(|part| results[part][from]).into());
                    (1..self.parts).for_each(|part| out[to + part] = T::from_f64(gradient[part - 1]));
                }
            }
        }
    }
}

/// Points and their positions. If they jump about, they are sorted by cell of the image, so that neighbours share bricks.
fn in_order(grid: &Grid, indexes: Range<usize>, positions: Vec<DVec3>) -> (Vec<usize>, Vec<DVec3>) {
    // Cells along each axis, at the most, and voxels along a cell, at the least.
    const CELLS: u32 = 32;
    const SMALLEST_CELL: u32 = 8;
    const WORTH_SORTING: usize = 1024;
    // Only one pair of neighbours in so many is looked at. A prime keeps out of step with the rows of a lattice.
    const PROBE_STEP: usize = 61;
    let size = grid.size().map(|size| size as u32);
    let shifts = size.map(|size| (size.next_power_of_two() / CELLS).max(SMALLEST_CELL).ilog2());
    let cell = |at: &DVec3| {
        let along = |axis: usize| (at[axis] as u32).min(size[axis] - 1) >> shifts[axis];
        ((along(2) * CELLS + along(1)) * CELLS + along(0)) as usize
    };
    let probes = positions.windows(2).step_by(PROBE_STEP);
    let jumps = probes.clone().filter(|pair| cell(&pair[0]) != cell(&pair[1])).count();
    if positions.len() < WORTH_SORTING || 2 * jumps <= probes.len() {
        return (indexes.collect(), positions);
    }
    // A counting sort.
    let mut starts = vec![0; CELLS.pow(3) as usize + 1];
    positions.iter().for_each(|position| starts[cell(position) + 1] += 1);
    (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
    let mut order = vec![0; positions.len()];
    let mut sorted = vec![DVec3::ZERO; positions.len()];
    for (index, position) in indexes.zip(positions) {
        let place = &mut starts[cell(&position)];
        order[*place] = index;
        sorted[*place] = position;
        *place += 1;
    }
    (order, sorted)
}
