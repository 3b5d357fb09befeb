//! Values and slopes at a list of points.

use super::job::Sealed;
use super::{Job, Request, Spline};
use crate::backend::Monitor;
use crate::base::{Error, Result, memory};
use crate::image::{Convert, DType, Grid, Samples, with_dtype};
use crate::plan::{Bounds, Encoding, Map, Plan, Sample, ValueOptions};
use glam::{DAffine3, DMat3, DVec3};
use std::sync::Arc;

/// Points are laid out in rows of this length, so that they pass through the kernels like an image.
const ROW: usize = 128;

/// Values, over all channels and time points, that are worked on at once.
const CHUNK: usize = 1 << 19;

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
        let (image, dimensions) = (spline.image(), self.points.dimensions());
        let options = ValueOptions { dtype: self.dtype, fill: self.fill, clamp: self.clamp, window: None };
        let wide = matches!(image.dtype(), DType::U32 | DType::I32 | DType::F64);
        let dtype = options.check(if wide { DType::F64 } else { DType::F32 })?;
        if let Some(bad) = self.points.coordinates().iter().position(|value| !value.is_finite()) {
            return Err(Error::usage(
                "points",
                format!("point {} has a coordinate that is NaN or infinite", bad / dimensions + 1),
            ));
        }
        let parts = if self.gradient { 1 + dimensions } else { 1 };
        spline
            .check_fits(&[self.points.len(), parts], dtype)
            .map_err(|error| error.context("the output").blame("points"))?;
        let mut shape = image.shape_around([self.points.len()].into_iter());
        shape.extend(self.gradient.then_some(parts));

        let sampler =
            Sampler { spline, request: self.clone(), space: Space::new(image.grid(), self)?, options, dtype, parts };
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
enum Space {
    Index,
    /// With the map to the image's coordinates.
    Patient(DAffine3),
}

impl Space {
    fn new(grid: &Grid, request: &Sample) -> Result<Self> {
        let (planar, mut transform) = (request.points.dimensions() == 2, grid.transform());
        if planar && grid.size()[2] > 1 {
            return Err(Error::usage("points", "the image is a volume, so each point needs three coordinates"));
        }
        if planar && !request.index {
            // The point of the image's plane that has this L and P.
            let [x, y] = [0, 1].map(|axis| grid.step(axis).with_z(0.0));
            if x.cross(y).length() < 1e-6 * grid.spacing()[0] * grid.spacing()[1] {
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

struct Sampler<'a> {
    spline: &'a Spline,
    request: Sample,
    space: Space,
    options: ValueOptions,
    dtype: DType,
    /// The value and its slopes.
    parts: usize,
}

impl Sampler<'_> {
    fn point(&self, index: usize) -> DVec3 {
        let dimensions = self.request.points.dimensions();
        let numbers = &self.request.points.coordinates()[index * dimensions..][..dimensions];
        DVec3::new(numbers[0], numbers[1], numbers.get(2).copied().unwrap_or(0.0))
    }

    fn position(&self, index: usize) -> DVec3 {
        let (point, grid) = (self.point(index), self.spline.image().grid());
        match &self.space {
            Space::Index => [0, 1, 2].map(|axis| grid.coordinate(axis, point[axis])).into(),
            Space::Patient(inward) => inward.transform_point3(point),
        }
    }

    /// Slopes along the image's coordinates, as slopes along the points' own axes.
    fn gradient(&self, index: usize, slopes: DVec3) -> DVec3 {
        let (point, grid) = (self.point(index).floor(), self.spline.image().grid());
        match &self.space {
            Space::Index => {
                slopes
                    * DVec3::from([0, 1, 2].map(|axis| {
                        grid.nodes(axis).map_or(1.0, |nodes| {
                            let low = (point[axis] as usize).min(nodes.len() - 2);
                            nodes[low + 1] - nodes[low]
                        })
                    }))
            }
            Space::Patient(inward) => inward.matrix3.transpose() * slopes,
        }
    }

    fn run(&self, out: &mut [u8], monitor: &mut Monitor) -> Result<()> {
        let (engine, image, count) = (&self.spline.main, self.spline.image(), self.request.points.len());
        let (channels, frames) = (image.channels(), image.frames());
        let at_once = (CHUNK / (channels * frames)).max(1).next_multiple_of(ROW);
        // An empty list still goes through once, which finds the device.
        for first in (0..count.max(1)).step_by(at_once) {
            let (order, mut positions) = self.in_order(first..count.min(first + at_once));
            positions.resize(positions.len().max(1).next_multiple_of(ROW), DVec3::splat(-1e9));
            let (len, positions) = (positions.len(), Arc::new(positions));
            let mut plan = Plan::new(
                [ROW, len / ROW, 1],
                Map::free(move |[x, y, ..]| positions[y * ROW + x]),
                Bounds::of(image.grid()),
            );
            let encoding = Encoding::new(&engine.definition, &plan, &self.options, DType::F64, engine.settings.threads);

            let mut results = Vec::new();
            for part in 0..if self.request.gradient { 4 } else { 1 } {
                let mut values = memory::zeroed::<f64>(frames * len * channels)?;
                plan.order = [1, 2, 3].map(|slope| usize::from(part == slope));
                let slopes = Encoding { padding: encoding.padding.map(|_| 0.0), ..Encoding::plain(DType::F64, 0.0) };
                if part == 0 || !engine.definition.method.is_exact() && image.grid().size()[part - 1] > 1 {
                    let progress = &mut |_| (monitor.progress)(first as f64 / count.max(1) as f64);
                    let monitor = &mut Monitor { progress, report: monitor.report };
                    engine.run(
                        &plan,
                        if part == 0 { encoding } else { slopes },
                        bytemuck::cast_slice_mut(&mut values),
                        monitor,
                    )?;
                }
                results.push(values);
            }
            with_dtype!(self.dtype, T => {
                let out: &mut [T] = bytemuck::cast_slice_mut(out);
                for (frame, channel) in (0..frames).flat_map(|frame| (0..channels).map(move |channel| (frame, channel))) {
                    for (place, &index) in order.iter().enumerate() {
                        let (from, to) = ((frame * len + place) * channels + channel, ((frame * count + index) * channels + channel) * self.parts);
                        out[to] = T::from_f64(results[0][from]);
                        if self.request.gradient {
                            let gradient = self.gradient(index, [1, 2, 3].map(|part| results[part][from]).into());
                            (1..self.parts).for_each(|part| out[to + part] = T::from_f64(gradient[part - 1]));
                        }
                    }
                }
            });
        }
        Ok(())
    }

    /// Some of the points and their positions. If they jump about, they are sorted so that neighbours share bricks.
    fn in_order(&self, indexes: std::ops::Range<usize>) -> (Vec<usize>, Vec<DVec3>) {
        const SIDE: u32 = 32;
        let positions: Vec<DVec3> = indexes.clone().map(|index| self.position(index)).collect();
        let size = self.spline.image().grid().size().map(|size| size as u32);
        // Cells of the image, at most SIDE along each axis.
        let shifts = size.map(|size| (size.next_power_of_two() / SIDE).max(8).ilog2());
        let cell = |at: &DVec3| {
            (0..3).rev().fold(0, |cell, axis| cell * SIDE + ((at[axis] as u32).min(size[axis] - 1) >> shifts[axis]))
                as usize
        };
        let glimpse = positions.windows(2).step_by(61);
        if 2 * glimpse.clone().filter(|pair| cell(&pair[0]) != cell(&pair[1])).count() <= glimpse.len()
            || positions.len() < 1024
        {
            return (indexes.collect(), positions);
        }
        let mut starts = vec![0; SIDE.pow(3) as usize + 1];
        positions.iter().for_each(|position| starts[cell(position) + 1] += 1);
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        let (mut order, mut sorted) = (vec![0; positions.len()], vec![DVec3::ZERO; positions.len()]);
        for (index, position) in indexes.zip(positions) {
            let place = &mut starts[cell(&position)];
            (order[*place], sorted[*place]) = (index, position);
            *place += 1;
        }
        (order, sorted)
    }
}
