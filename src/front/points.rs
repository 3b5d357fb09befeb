//! Values and slopes at a list of points.

use super::job::Sealed;
use super::{Job, Request, Spline};
use crate::backend::Monitor;
use crate::base::{Error, Result, memory};
use crate::image::{DType, Points, Samples, Scalar, with_dtype};
use crate::plan::{Bounds, Encoding, Map, Plan, PointList, Sample, ValueOptions};
use std::ops::Range;
use std::sync::Arc;

/// Values, over all channels and time points, whose gradients are worked on at once.
const GRADIENTS_AT_ONCE: usize = 1 << 20;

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
        check_finite(&self.points)?;
        if !self.index {
            self.points.check_are_positions(image.grid(), "index", "set index")?;
        }
        let parts = if self.gradient { 1 + dimensions } else { 1 };
        spline
            .check_fits(&[self.points.len(), parts], dtype)
            .map_err(|error| error.context("the output").blame("points"))?;
        let mut shape = image.shape_around([self.points.len()].into_iter());
        shape.extend(self.gradient.then_some(parts));

        let list = Arc::new(PointList::new(self.points.clone(), image.grid(), self.index)?);
        let bounds = Bounds::of(image.grid());
        let misses = !self.points.is_empty() && !list.positions().any(|position| bounds.contains(position));
        let unit = if self.index { "voxel indexes" } else { "LPS millimetres" };
        let warnings =
            Vec::from_iter(misses.then(|| format!("every point lies outside the image; they were read as {unit}")));
        let sampler = PointSampler { spline, list, options, dtype, parts };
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

fn check_finite(points: &Points) -> Result<()> {
    let numbers = points.coordinates();
    // A loop that never leaves early becomes vector code.
    if numbers.iter().fold(true, |all, number| all & number.is_finite()) {
        return Ok(());
    }
    let point = numbers.iter().take_while(|number| number.is_finite()).count() / points.dimensions() + 1;
    Err(Error::usage("points", format!("point {point} has a coordinate that is NaN or infinite")))
}

struct PointSampler<'a> {
    spline: &'a Spline,
    list: Arc<PointList>,
    options: ValueOptions,
    dtype: DType,
    /// The value and its slopes.
    parts: usize,
}

impl PointSampler<'_> {
    fn run(&self, out: &mut [u8], monitor: &mut Monitor) -> Result<()> {
        let image = self.spline.image();
        let count = self.list.len();
        if self.parts == 1 || count == 0 {
            let plan = self.plan(self.list.clone());
            return self.spline.main.run(&plan, self.encoding(&plan, self.dtype), out, monitor);
        }
        let at_once = (GRADIENTS_AT_ONCE / (image.channels() * image.frames())).max(1);
        for first in (0..count).step_by(at_once) {
            let indexes = first..count.min(first + at_once);
            let progress = &mut |_| (monitor.progress)(first as f64 / count as f64);
            let results = self.with_slopes(indexes.clone(), &mut Monitor { progress, report: monitor.report })?;
            with_dtype!(self.dtype, T => self.interleave::<T>(indexes, &results, bytemuck::cast_slice_mut(out)));
        }
        Ok(())
    }

    fn plan(&self, list: Arc<PointList>) -> Plan {
        Plan::new([list.len(), 1, 1], Map::Points(list), Bounds::of(self.spline.image().grid()))
    }

    fn encoding(&self, plan: &Plan, dtype: DType) -> Encoding {
        let engine = &self.spline.main;
        Encoding::new(&engine.definition, plan, &self.options, dtype, engine.settings.threads)
    }

    /// The values at some of the points, and then the slopes along each coordinate. Each is an array
    /// `[frame][point][channel]`.
    fn with_slopes(&self, indexes: Range<usize>, monitor: &mut Monitor) -> Result<[Vec<f64>; 4]> {
        let engine = &self.spline.main;
        let image = self.spline.image();
        let zeros = || memory::zeroed::<f64>(image.frames() * indexes.len() * image.channels());
        let mut results = [zeros()?, zeros()?, zeros()?, zeros()?];
        let [values, slopes @ ..] = &mut results;
        let mut plan = self.plan(Arc::new(self.list.part(indexes)));
        let encoding = self.encoding(&plan, DType::F64);
        // The slopes come first, since the bricks that they build are kept.
        for (axis, slopes) in slopes.iter_mut().enumerate() {
            if !engine.definition.method.is_exact() && image.grid().size()[axis] > 1 {
                plan.order = [0, 1, 2].map(|other| usize::from(other == axis));
                let encoding = Encoding { padding: encoding.padding.map(|_| 0.0), ..Encoding::plain(DType::F64, 0.0) };
                engine.run(&plan, encoding, bytemuck::cast_slice_mut(slopes), monitor)?;
            }
        }
        plan.order = [0; 3];
        engine.run(&plan, encoding, bytemuck::cast_slice_mut(values), monitor)?;
        Ok(results)
    }

    /// Stores the `results` of some of the points, each value before its gradient.
    fn interleave<T: Scalar>(&self, indexes: Range<usize>, results: &[Vec<f64>; 4], out: &mut [T]) {
        let channels = self.spline.image().channels();
        let reader = self.list.reader();
        let [values, slopes @ ..] = results;
        for frame in 0..self.spline.image().frames() {
            for (place, index) in indexes.clone().enumerate() {
                for channel in 0..channels {
                    let from = (frame * indexes.len() + place) * channels + channel;
                    let to = ((frame * self.list.len() + index) * channels + channel) * self.parts;
                    let gradient = reader.gradient(index, slopes.each_ref().map(|slopes| slopes[from]).into());
                    out[to] = T::from_f64(values[from]);
                    (1..self.parts).for_each(|part| out[to + part] = T::from_f64(gradient[part - 1]));
                }
            }
        }
    }
}
