//! The library's front door: a [`Spline`] takes a request, plans it, and hands the plan to a backend.

mod alpha;
mod fill;
mod job;
mod meaning;
mod points;
mod repair;
mod shrink;

pub use job::{Job, Request};
pub use points::Values;
pub use repair::repair;

use crate::backend::{Backend, Engine, Settings};
use crate::base::{Error, Result, memory, parallel};
use crate::image::{Image, Quantity, Samples};
use crate::plan::{LONGEST_AXIS, Resample, Sample, Slice, setters};
use crate::spline::{Definition, Edge, Method, Scheme, Supplied};
use std::ops::ControlFlow;
use std::sync::OnceLock;

/// Bytes of working memory, by default, for a job whose bricks are not kept.
const ONE_JOB: u64 = 128 << 20;

/// More threads than any machine can use.
pub(crate) const MOST_THREADS: usize = 4096;

/// How a [`Spline`] is made and evaluated.
///
/// ```
/// use osculate::{Backend, Method, Options};
///
/// let options = Options::new().method(Method::Hermite5).backend(Backend::Cpu).threads(4);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// How values between voxel centres are found. An image whose file says that it holds labels gets [`Method::Label`]
    /// in place of the default, unless [`method()`](Self::method()) has named that.
    pub method: Method,
    pub(crate) is_method_named: bool,
    /// What does the arithmetic.
    pub backend: Backend,
    /// How the image is continued to its faces.
    pub edge: Edge,
    /// All cores by default.
    pub threads: Option<usize>,
    /// Bytes of working memory. By default a quarter of the RAM for the bricks that slices and samples keep, and
    /// 128 MiB for resampling.
    pub memory: Option<u64>,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`method`](field@Self::method).
    #[must_use]
    pub fn method(self, method: impl Into<Method>) -> Self {
        Self { method: method.into(), is_method_named: true, ..self }
    }

    /// The method that the user chose, or else the one that suits `image`.
    pub(crate) fn method_for(&self, image: &Image) -> Method {
        let is_chosen = self.is_method_named || self.method != Method::default();
        if !is_chosen && image.description().quantity == Quantity::Labels { Method::Label } else { self.method }
    }

    /// Sets [`threads`](field@Self::threads).
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets [`memory`](field@Self::memory).
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }
}

setters!(Options { backend: Backend, edge: Edge });

/// An image as a function of position.
///
/// Making one costs nothing. It works out nodal values where slices and samples touch the image, and keeps them for
/// the next. Many threads can use it at once.
///
/// ```
/// use osculate::{Grid, Image, Options, Plane, Resample, Sample, Slice, Spline};
///
/// let ramp: Vec<f32> = (0..32 * 32 * 32).map(|index| (index % 32) as f32).collect();
/// let spline = Spline::new(Image::new(Grid::new(&[32, 32, 32])?, ramp)?, &Options::new())?;
///
/// assert_eq!(spline.resample(&Resample::new().scale([2.0]))?.shape(), [64, 64, 64]);
/// assert_eq!(spline.slice(&Slice::new().plane(Plane::Coronal).spacing(0.25))?.shape(), [128, 128]);
/// let values = spline.sample(&Sample::new(vec![[15.25, 3.0, 4.0]]))?.samples.to_vec::<f32>();
/// assert!((values[0] - 15.25).abs() < 1e-4);
/// # Ok::<(), osculate::Error>(())
/// ```
pub struct Spline {
    /// The budget of a job whose bricks are not kept.
    one_job: u64,
    main: Engine,
    /// `nearest`, for plans under which voxels only change places.
    copier: Engine,
    /// The colours times their opacity, if that varies.
    premultiplied: OnceLock<Option<Engine>>,
    /// The image's minimum, if that would be a doubtful fill.
    odd_minimum: OnceLock<Option<f64>>,
}

impl Spline {
    /// Checks that the options suit each other and the image.
    pub fn new(image: Image, options: &Options) -> Result<Self> {
        options.method.check(options.edge)?;
        if options.method == Method::Triangle && image.grid().size()[2] > 1 {
            return Err(Error::usage(
                "method",
                "triangle is for 2-D images, and this is a volume; reduced:3 is its nearest kin in 3-D",
            ));
        }
        if let Some(count) = image.grid().size().into_iter().find(|&count| count > LONGEST_AXIS) {
            return Err(Error::too_large(format!(
                "the image has {count} voxels along one axis, and the limit is {LONGEST_AXIS}"
            )));
        }
        if options.threads.is_some_and(|threads| !(1..=MOST_THREADS).contains(&threads)) {
            return Err(Error::usage("threads", format!("threads must be from 1 to {MOST_THREADS}")));
        }
        if options.memory == Some(0) {
            return Err(Error::usage("memory", "memory must be above zero"));
        }
        let kept = options.memory.unwrap_or(memory::total() / 4).min(memory::total());
        let settings = Settings::new(options.backend, parallel::threads(options.threads), kept)?;
        // With less, the reference would go over the whole image again and again.
        let one_job =
            if options.memory.is_some() || options.backend == Backend::Reference { kept } else { ONE_JOB.min(kept) };
        let definition = Definition {
            method: options.method_for(&image),
            image,
            edge: options.edge,
            smoothing: [None; 3],
            supplied: Vec::new(),
        };
        Ok(Self::assemble(definition, settings, one_job))
    }

    fn assemble(definition: Definition, settings: Settings, one_job: u64) -> Self {
        let nearest = Definition { method: Method::Nearest, supplied: Vec::new(), ..definition.clone() };
        let main = Engine::new(definition, settings.clone());
        Self {
            one_job,
            copier: main.sibling(nearest, settings),
            main,
            premultiplied: OnceLock::new(),
            odd_minimum: OnceLock::new(),
        }
    }

    /// The same spline under other settings, with no bricks yet.
    pub(crate) fn with_settings(self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = self.main.settings.clone();
        change(&mut settings);
        Self::assemble(self.main.definition.clone(), settings, self.one_job)
    }

    /// Says that only one job will be asked for, so that no memory is spent on keeping bricks.
    pub(crate) fn for_one_job(self) -> Self {
        let memory = self.one_job;
        self.with_settings(|settings| {
            settings.keeps = false;
            settings.memory = memory;
        })
    }

    /// Says that the process is to do so many jobs like this one, for which a GPU is opened only once.
    pub(crate) fn one_of(self, jobs: usize) -> Self {
        self.with_settings(|settings| settings.jobs = jobs)
    }

    /// Uses a derivative that the caller knows in place of the estimate, for the Hermite, `reduced` and `triangle`
    /// methods.
    ///
    /// `order` counts differentiations along x, y and z. `values` are laid out like the image's samples, and are per
    /// millimetre along the grid's axes. An output that must be filtered against aliasing goes by the samples alone.
    pub fn with_derivative(self, order: [usize; 3], values: impl Into<Samples>) -> Result<Self> {
        let values = values.into();
        let mut definition = self.main.definition.clone();
        let image = &definition.image;
        let method = definition.method;
        let held = if let Scheme::Hermite { values, .. } = method.scheme() { values } else { 1 };
        let highest = if method.is_tensor_product() {
            order.into_iter().max().unwrap_or(0)
        } else {
            order.into_iter().fold(0, usize::saturating_add)
        };
        if highest == 0 || highest >= held || (order[2] > 0 && image.grid().size()[2] == 1) {
            return Err(Error::usage(
                "derivatives",
                format!("{method} uses no derivative of order {order:?} on this image"),
            ));
        }
        if values.len() != image.samples().len() {
            return Err(Error::usage(
                "derivatives",
                format!("the derivative has {} values, and the image {}", values.len(), image.samples().len()),
            ));
        }
        if image.with_samples(values.clone()).with_metadata(Default::default()).statistics().holes {
            return Err(Error::usage(
                "derivatives",
                format!("the derivative of order {order:?} holds NaN or infinity"),
            ));
        }
        definition.supplied.retain(|known| known.order != order);
        definition.supplied.push(Supplied { order, values });
        Ok(Self::assemble(definition, self.main.settings.clone(), self.one_job))
    }

    /// The image that the spline passes through.
    pub fn image(&self) -> &Image {
        &self.main.definition.image
    }

    pub(crate) fn method(&self) -> Method {
        self.main.definition.method
    }

    /// The image on another grid.
    pub fn resample(&self, request: &Resample) -> Result<Image> {
        self.run(request)
    }

    /// A plane, a stack of planes or a curved surface.
    pub fn slice(&self, request: &Slice) -> Result<Image> {
        self.run(request)
    }

    /// The values, and perhaps the slopes, at points.
    pub fn sample(&self, request: &Sample) -> Result<Values> {
        self.run(request)
    }

    /// Checks and plans a request without running it, for callers who want its shape beforehand, progress, a way to
    /// stop it, or to bring their own buffer.
    pub fn prepare<R: Request>(&self, request: &R) -> Result<Job<'_, R::Output>> {
        request.prepare(self)
    }

    fn run<R: Request>(&self, request: &R) -> Result<R::Output> {
        Ok(self.prepare(request)?.run(|_| ControlFlow::Continue(()))?.0)
    }

    /// What a browser needs to cut this spline's planes itself.
    #[cfg(feature = "service")]
    pub(crate) fn recipe(&self) -> Result<crate::backend::Recipe> {
        let minimum = || self.image().statistics_with(self.main.settings.threads).minimum;
        self.main.recipe(self.fill_for(None).unwrap_or_else(minimum))
    }

    /// Bytes of bricks and copies that are kept, besides the image.
    #[cfg(feature = "service")]
    pub(crate) fn kept_bytes(&self) -> u64 {
        let premultiplied = self.premultiplied.get().and_then(Option::as_ref);
        let copy = premultiplied
            .map_or(0, |engine| engine.bytes() + engine.definition.image.samples().as_bytes().len() as u64);
        // On a GPU the copier shares the samples of the other, and it has no bricks anywhere.
        self.main.bytes() + copy
    }
}

impl std::fmt::Debug for Spline {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Spline")
            .field("method", &self.main.definition.method)
            .field("shape", &self.image().shape())
            .finish_non_exhaustive()
    }
}
