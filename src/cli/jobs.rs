//! `resample`, `slice` and `sample`.

use super::files::Destination;
use super::flags::Flags;
use super::{Console, arguments, labels};
use crate::backend::Report;
use crate::base::Result;
use crate::format;
use crate::front::{Job, Options, Request, Spline};
use crate::image::Image;
use indicatif::{ProgressBar, ProgressStyle};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// A job that is done sooner shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(400);

pub(super) fn resample(arguments: &arguments::Resample, console: Console) -> Result<()> {
    let output = Destination::new(&arguments.files.output, &arguments.reading, console)?;
    let format = output.format()?;
    let mut request = arguments.request.complete(|kind, paths| output.read_option(kind, paths))?;
    let spline = spline(output.read_input(&arguments.files.input)?, &arguments.spline, console)?.for_one_job();
    request.window = format.window_for(spline.image(), request.dtype, request.window);
    make_image(&spline, &request, &arguments.spline, &output, console)
}

pub(super) fn slice(arguments: &arguments::Slice, console: Console) -> Result<()> {
    let output = Destination::new(&arguments.files.output, &arguments.reading, console)?;
    let format = output.format()?;
    let mut request = arguments.request.complete(|kind, paths| output.read_option(kind, paths))?;
    let spline = spline(output.read_input(&arguments.files.input)?, &arguments.spline, console)?.for_one_job();
    request.window = format.window_for(spline.image(), request.dtype, request.window);
    make_image(&spline, &request, &arguments.spline, &output, console)
}

pub(super) fn sample(arguments: &arguments::Sample, console: Console) -> Result<()> {
    let output = Destination::new(&arguments.output, &arguments.reading, console)?;
    format::check_values_path(output.path)?;
    let request = arguments.request.complete(|kind, paths| output.read_option(kind, paths))?;
    let spline = spline(output.read_input(&arguments.input)?, &arguments.spline, console)?;
    let count = request.points.len();
    let (values, how) = run(&spline.prepare(&request)?, &arguments.spline, console)?;
    let point_axis = spline.image().shape_around([0].into_iter()).iter().position(|&len| len == 0).unwrap_or(0);
    format::write_values(output.path, &values.shape, point_axis, &values.samples)?;
    console.say(format_args!("wrote {}: {} at {count} points{how}", output.path.display(), values.samples.dtype()));
    Ok(())
}

fn spline(image: Image, options: &Flags<Options>, console: Console) -> Result<Spline> {
    if !options.has("method") && !console.quiet && labels::looks_like_labels(&image) {
        console.say("hint: this looks like a label map; --method label gives only the labels that it holds");
    }
    Spline::new(image, options)
}

fn make_image(
    spline: &Spline,
    request: &impl Request<Output = Image>,
    options: &Options,
    output: &Destination,
    console: Console,
) -> Result<()> {
    let job = spline.prepare(request)?;
    job.grid().map_or(Ok(()), |grid| output.check(grid, spline.image(), job.dtype()))?;
    let (image, how) = run(&job, options, console)?;
    output.write(&image, &how)
}

/// Runs a job behind a progress bar. It also gives the words for how the result was made.
fn run<T>(job: &Job<T>, options: &Options, console: Console) -> Result<(T, String)> {
    console.warn(job.warnings());
    let (started, mut bar) = (Instant::now(), None);
    let result = job.run(|share| {
        if !console.quiet && started.elapsed() > PATIENCE {
            let style = || {
                ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")
                    .unwrap_or_else(|_| ProgressStyle::default_bar())
            };
            bar.get_or_insert_with(|| ProgressBar::new(1000).with_style(style())).set_position((1000.0 * share) as u64);
        }
        ControlFlow::Continue(())
    });
    bar.iter().for_each(ProgressBar::finish_and_clear);
    let (output, Report { backend, device, fallback, .. }) = result?;
    console.warn(fallback.map(|reason| format!("{reason}; the job was run again on the CPU")));
    let method = options.method;
    let milliseconds = 1e3 * started.elapsed().as_secs_f64();
    Ok((output, format!(", {method} on {backend} ({device}) in {milliseconds:.1} ms")))
}
