//! `bench`: the backends side by side, on the user's own machine and data.

mod jobs;
mod methods;

use super::Console;
use super::arguments::Bench;
use crate::backend::{Backend, Opening};
use crate::base::{ErrorKind, Result};
use crate::front::{Options, Spline};
use crate::image::{Grid, Image, Metadata, Samples, phantom};
use crate::plan::{Resample, Sample};
use std::time::{Duration, Instant};

#[derive(serde::Serialize)]
struct Results {
    #[serde(flatten)]
    methods: methods::Table,
    /// `null` without a GPU.
    opening_ms: Option<f64>,
    jobs: Vec<jobs::Row>,
}

/// What both halves of the benchmark share.
struct Setup {
    /// With the method that was asked for, or the default.
    options: Options,
    /// Those to be timed, of `cpu` and `gpu`.
    backends: Vec<Backend>,
    /// `None` where only JSON is printed.
    console: Option<Console>,
}

impl Setup {
    fn print(&self, line: impl std::fmt::Display) -> Result<()> {
        self.console.map_or(Ok(()), |console| console.print(line))
    }
}

pub(super) fn run(arguments: &Bench, console: Console) -> Result<()> {
    let own = arguments.input.as_ref().map(|path| crate::format::read_with(path, &arguments.reading)).transpose()?;
    let mut setup = Setup {
        options: Options {
            method: arguments.method.unwrap_or_default(),
            threads: arguments.reading.threads,
            memory: arguments.memory,
            ..Options::new()
        },
        backends: vec![Backend::Cpu, Backend::Gpu],
        console: (!arguments.json).then_some(console),
    };
    setup.backends.retain(|&backend| [Backend::Auto, backend].contains(&arguments.backend));
    let opening = match setup.backends.contains(&Backend::Gpu).then(open_gpu).transpose() {
        Err(error) if error.kind() == ErrorKind::Device && arguments.backend == Backend::Auto => {
            console.warn([format!("the GPU is left out: {error}")]);
            setup.backends.retain(|&backend| backend != Backend::Gpu);
            None
        }
        opening => opening?,
    };

    let image = own.clone().map_or_else(phantom::volume, Ok)?;
    let methods = methods::run(&image, arguments.method, &setup)?;
    let jobs = jobs::run(&own.map_or_else(|| jobs::like_a_scan(image), Ok)?, &setup)?;
    let opening_ms = opening.map(milliseconds);
    opening_ms.iter().try_for_each(|time| setup.print(format_args!("\nOpening the GPU took {time:.0} ms more.")))?;
    if arguments.json { console.print_json(&Results { methods, opening_ms, jobs }) } else { Ok(()) }
}

/// How long that takes.
fn open_gpu() -> Result<Duration> {
    let started = Instant::now();
    drop(Opening::if_likely(Backend::Gpu, 1, || 0));
    let time = started.elapsed();
    // A job says why there is none.
    let pixel = Spline::new(Image::new(Grid::new(&[1, 1])?, vec![0u8])?, &Options::new().backend(Backend::Gpu))?;
    pixel.sample(&Sample::new(vec![[0.0, 0.0]])).map(|_| time)
}

fn milliseconds(time: Duration) -> f64 {
    1e3 * time.as_secs_f64()
}

/// The middle of the first channel and time point, with at most `side` voxels along each axis.
fn middle(image: &Image, side: usize) -> Result<Image> {
    let crop = image.grid().size().map(|size| size.saturating_sub(side) / 2..size.min((size + side) / 2));
    let options = Options::new().backend(Backend::Cpu);
    let all = Spline::new(image.frame(0)?, &options)?.resample(&Resample::new().crop(crop))?;
    let first = if all.channels() == 1 {
        all.samples().clone()
    } else {
        let values = (0..all.samples().len()).step_by(all.channels()).map(|index| all.samples().get(index));
        Samples::from(Vec::from_iter(values)).convert(image.dtype())?
    };
    let metadata = Metadata { padding: image.metadata().padding, ..Metadata::default() };
    Ok(Image::new(all.grid().clone(), first)?.with_metadata(metadata))
}
