//! Requests that have been checked and planned.

use super::{Spline, alpha, meaning, shrink};
use crate::backend::{Engine, Monitor, Report};
use crate::base::{Error, ErrorKind, Result, memory};
use crate::image::{DType, Grid, Image, Samples, Scalar};
use crate::plan::{
    Encoding, Mode, Placed, Plan, Resample, Slice, ValueOptions, mixes_limited_axes, plan_resample, plan_slice,
};
use crate::spline::Definition;
use std::ops::ControlFlow;

/// The share of the machine's memory that an input and its output may take.
const USABLE_MEMORY: f64 = 0.95;

/// [`Resample`], [`Slice`] or [`Sample`](crate::Sample).
pub trait Request: Sealed {
    /// What the request gives.
    type Output;

    #[doc(hidden)]
    fn prepare<'a>(&self, spline: &'a Spline) -> Result<Job<'a, Self::Output>>;
}

/// Not exported, so that no other crate can implement [`Request`].
pub trait Sealed {}

type Work<'a> = Box<dyn Fn(&mut [u8], &mut Monitor) -> Result<()> + Send + Sync + 'a>;

/// A request that is ready to run. [`Spline::prepare`] makes one.
///
/// ```
/// use osculate::{Grid, Image, Options, Resample, Spline};
/// use std::ops::ControlFlow;
///
/// let spline = Spline::new(Image::new(Grid::new(&[8, 8])?, vec![7u8; 64])?, &Options::new())?;
/// let job = spline.prepare(&Resample::new().scale([3.0]))?;
/// let mut pixels = vec![0u8; job.shape().iter().product()];
/// job.run_into(&mut pixels, |_share_done| ControlFlow::Continue(()))?;
/// assert_eq!(pixels, [7; 24 * 24]);
/// # Ok::<(), osculate::Error>(())
/// ```
pub struct Job<'a, T> {
    pub(super) shape: Vec<usize>,
    pub(super) dtype: DType,
    pub(super) grid: Option<Grid>,
    pub(super) warnings: Vec<String>,
    pub(super) work: Work<'a>,
    pub(super) wrap: Box<dyn Fn(Samples) -> Result<T> + Send + Sync + 'a>,
}

impl<T> Job<'_, T> {
    /// The output's shape as an array.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The output's sample type.
    pub fn dtype(&self) -> DType {
        self.dtype
    }

    /// The output's grid, if it is an image.
    pub fn grid(&self) -> Option<&Grid> {
        self.grid.as_ref()
    }

    /// What is allowed but probably not meant, such as a plane that misses the volume.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Runs the job. `progress` is called now and then on this thread with the share that is done, and can stop
    /// the job with [`ErrorKind::Cancelled`].
    pub fn run(&self, mut progress: impl FnMut(f64) -> ControlFlow<()>) -> Result<(T, Report)> {
        let mut report = Report::default();
        let samples = Samples::build(self.dtype, &self.shape, |bytes| {
            self.run_bytes(bytes, &mut progress).map(|made| report = made)
        })?;
        Ok((self.wrap(samples)?, report))
    }

    /// As [`run`](Self::run), into a buffer of the job's shape and type.
    pub fn run_into<S: Scalar>(
        &self,
        out: &mut [S],
        mut progress: impl FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Report> {
        if S::DTYPE != self.dtype || out.len() != self.shape.iter().product::<usize>() {
            let wanted = format!(
                "{} values of {}, in the shape {:?}",
                self.shape.iter().product::<usize>(),
                self.dtype,
                self.shape
            );
            return Err(Error::usage(
                "out",
                format!("out has {} values of {}, and the result needs {wanted}", out.len(), S::DTYPE),
            ));
        }
        self.run_bytes(bytemuck::cast_slice_mut(out), &mut progress)
    }

    /// The output round samples that [`run_into`](Self::run_into) has filled.
    pub(crate) fn wrap(&self, samples: Samples) -> Result<T> {
        (self.wrap)(samples)
    }

    fn run_bytes(&self, out: &mut [u8], progress: &mut dyn FnMut(f64) -> ControlFlow<()>) -> Result<Report> {
        let mut report = Report::default();
        let progress = &mut |share| match progress(share) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::new(ErrorKind::Cancelled, "the job was stopped")),
        };
        self.run_with(out, &mut Monitor { progress, report: &mut report })?;
        Ok(report)
    }

    pub(crate) fn run_with(&self, out: &mut [u8], monitor: &mut Monitor) -> Result<()> {
        (self.work)(out, monitor)
    }
}

impl<T> std::fmt::Debug for Job<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Job").field("shape", &self.shape).field("dtype", &self.dtype).finish_non_exhaustive()
    }
}

impl Sealed for Resample {}

impl Request for Resample {
    type Output = Image;

    fn prepare<'a>(&self, spline: &'a Spline) -> Result<Job<'a, Image>> {
        let options = ValueOptions {
            dtype: self.dtype,
            fill: spline.fill_for(self.fill),
            clamp: self.clamp,
            window: self.window,
        };
        let dtype = options.check(spline.image().dtype())?;
        let method = spline.method();
        let mut placed = plan_resample(spline.image().grid(), self, method, &|size| spline.check_fits(&size, dtype))?;
        meaning::name_space(&mut placed, spline.image().grid(), self);
        Ok(spline.image_job(placed, options, dtype, false))
    }
}

impl Sealed for Slice {}

impl Request for Slice {
    type Output = Image;

    fn prepare<'a>(&self, spline: &'a Spline) -> Result<Job<'a, Image>> {
        let options = ValueOptions {
            dtype: self.dtype,
            fill: spline.fill_for(self.fill),
            clamp: self.clamp,
            window: self.window,
        };
        let dtype = options.check(spline.image().dtype())?;
        let method = spline.method();
        if let Some(path) = &self.path {
            path.check_are_positions(spline.image().grid(), "path", "give them in LPS millimetres")?;
        }
        let placed = plan_slice(spline.image().grid(), self, method, &|size| spline.check_fits(&size, dtype))?;
        Ok(spline.image_job(placed, options, dtype, true))
    }
}

impl Spline {
    /// Refuses an output that would not fit in memory beside the input.
    pub(super) fn check_fits(&self, size: &[usize], dtype: DType) -> Result<()> {
        let image = self.image();
        let values = memory::checked_len(&[size, &[image.channels(), image.frames()]].concat(), dtype.size())?;
        let needed = (values * dtype.size() + image.samples().as_bytes().len()) as f64;
        if needed > USABLE_MEMORY * memory::total() as f64 {
            let [needed, total] = [needed, memory::total() as f64].map(memory::describe);
            return Err(Error::too_large(format!(
                "it is too large for memory: with the input it needs {needed}, and this machine has {total}"
            )));
        }
        Ok(())
    }

    /// The job of any plan whose output is an image. `keep` says whether its bricks are worth keeping.
    pub(crate) fn image_job(
        &self,
        mut placed: Placed,
        options: ValueOptions,
        dtype: DType,
        keep: bool,
    ) -> Job<'_, Image> {
        let image = self.image();
        let mut metadata = image.metadata().clone();
        metadata.format = None;
        metadata.stored_type = None;
        match (options.window, options.dtype) {
            (Some(_), _) => metadata.become_picture(),
            (None, Some(dtype)) => metadata.become_dtype(dtype),
            (None, None) => {}
        }
        meaning::carry_over(&mut metadata.description, image.grid(), &mut placed, self.method(), dtype);
        let Placed { mut plan, grid, mut warnings } = placed;
        if options.fill.is_none() {
            warnings.extend(self.doubt_minimum_fill(&plan));
        }
        metadata.warnings = warnings.clone();
        if needs_bricks(&self.main.definition, &plan) && !plan.copies && !is_filtered(&plan) {
            plan.aligned = None;
        }
        Job {
            shape: image.shape_around(grid.size()[..grid.dimensions()].iter().rev().copied()),
            dtype,
            grid: Some(grid.clone()),
            warnings,
            work: Box::new(move |out, monitor| self.carry_out(&plan, &options, dtype, keep, out, monitor)),
            wrap: Box::new(move |samples| {
                Ok(Image::with_layout(grid.clone(), image.channels(), image.frames(), samples)?
                    .with_metadata(metadata.clone()))
            }),
        }
    }

    fn carry_out(
        &self,
        plan: &Plan,
        options: &ValueOptions,
        dtype: DType,
        keep: bool,
        out: &mut [u8],
        monitor: &mut Monitor,
    ) -> Result<()> {
        let run = |engine: &Engine, encoding: Encoding, out: &mut [u8], monitor: &mut Monitor| {
            if keep {
                return engine.run(plan, encoding, out, monitor);
            }
            let supplied = if is_filtered(plan) { Vec::new() } else { engine.definition.supplied.clone() };
            let definition = Definition { smoothing: plan.smoothing, supplied, ..engine.definition.clone() };
            let mut settings = engine.settings.clone();
            settings.keeps = false;
            settings.memory = self.one_job;
            shrink::run(engine.sibling(definition, settings), plan, encoding, out, monitor)
        };
        let engine = if plan.copies { &self.copier } else { &self.main };
        let encoding = Encoding::new(&engine.definition, plan, options, dtype, engine.settings.threads);
        let premultiplied = if engine.definition.method.is_exact() { None } else { self.premultiplied()? };
        match premultiplied {
            Some(premultiplied) => {
                alpha::run(self.image(), encoding, out, |inner, out| run(premultiplied, inner, out, monitor))
            }
            None => run(engine, encoding, out, monitor),
        }
    }
}

/// Whether the separable kernel would give other values than the scattered one. It estimates derivatives as it goes,
/// so it cannot take the caller's. Beside padding it falls back on the nearest sample axis by axis, whereas a limited
/// spline is one function on all paths.
fn needs_bricks(definition: &Definition, plan: &Plan) -> bool {
    let is_limited = plan.aligned.as_ref().is_some_and(|axes| mixes_limited_axes(definition.method, axes));
    !definition.supplied.is_empty() || is_limited && definition.padding().is_some()
}

fn is_filtered(plan: &Plan) -> bool {
    plan.smoothing.iter().any(Option::is_some)
        || plan.aligned.iter().flatten().any(|axis| matches!(axis.mode, Mode::Lowpass { .. }))
}
