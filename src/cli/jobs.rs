//! `resample`, `slice` and `sample`.

use super::arguments::{self, Interpolation, Reading};
use super::files::Destination;
use super::{Console, labels};
use crate::backend::Report;
use crate::base::Result;
use crate::format;
use crate::front::{Job, Request, Spline};
use crate::image::Image;
use crate::plan::{Resample, Sample, Slice};
use indicatif::{ProgressBar, ProgressStyle};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// A job that is done sooner shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(400);

pub(super) fn resample(arguments: arguments::Resample, console: Console) -> Result<()> {
    let arguments::Resample {
        files,
        scale,
        size,
        spacing,
        like,
        align,
        orient,
        crop,
        transform,
        no_antialias,
        interpolation,
        levels,
        reading,
    } = arguments;
    let output = Destination::new(&files.output, &reading, console)?;
    output.format()?;
    // Only the grid is kept, so the other image is gone before the input is read.
    let like = like.map(|path| output.read_other(&path).map(|image| image.grid().clone())).transpose()?;
    let transform = transform.map(|path| output.read_transform(&path)).transpose()?;
    let spline = spline(output.read_input(&files.input)?, &interpolation, &reading, console)?.for_one_job();
    let (dtype, window, &Interpolation { fill, clamp, .. }) =
        (levels.dtype, output.window(&levels, spline.image())?, &interpolation);
    let request = Resample {
        scale,
        size,
        spacing,
        like,
        align,
        orient,
        crop,
        transform,
        antialias: !no_antialias,
        dtype,
        fill,
        clamp,
        window,
    };
    make_image(&spline, &request, &interpolation, &output, console)
}

pub(super) fn slice(arguments: arguments::Slice, console: Console) -> Result<()> {
    let arguments::Slice {
        files,
        normal,
        plane,
        through,
        path,
        point,
        up,
        size,
        spacing,
        count,
        step,
        slab,
        combine,
        interpolation,
        levels,
        reading,
    } = arguments;
    let output = Destination::new(&files.output, &reading, console)?;
    output.format()?;
    let (through, path) =
        (through.and_then(|points| points.try_into().ok()), path.map(|path| output.read_points(&path)).transpose()?);
    let spline = spline(output.read_input(&files.input)?, &interpolation, &reading, console)?.for_one_job();
    let (dtype, window, &Interpolation { fill, clamp, .. }) =
        (levels.dtype, output.window(&levels, spline.image())?, &interpolation);
    let request = Slice {
        normal,
        plane,
        through,
        path,
        point,
        up,
        size,
        spacing,
        count,
        step,
        slab,
        combine,
        dtype,
        fill,
        clamp,
        window,
    };
    make_image(&spline, &request, &interpolation, &output, console)
}

pub(super) fn sample(arguments: &arguments::Sample, console: Console) -> Result<()> {
    let &arguments::Sample { index, gradient, dtype, ref interpolation, ref reading, .. } = arguments;
    let output = Destination::new(&arguments.output, reading, console)?;
    format::check_values_path(output.path)?;
    let points = output.read_points(&arguments.points)?;
    let spline = spline(output.read_input(&arguments.input)?, interpolation, reading, console)?;
    let (count, request) =
        (points.len(), Sample { points, index, gradient, dtype, fill: interpolation.fill, clamp: interpolation.clamp });
    let (values, how) = run(&spline.prepare(&request)?, interpolation, console)?;
    let point_axis = spline.image().shape_around([0].into_iter()).iter().position(|&len| len == 0).unwrap_or(0);
    format::write_values(output.path, &values.shape, point_axis, &values.samples)?;
    console.say(format_args!("wrote {}: {} at {count} points{how}", output.path.display(), values.samples.dtype()));
    Ok(())
}

fn spline(image: Image, interpolation: &Interpolation, reading: &Reading, console: Console) -> Result<Spline> {
    if interpolation.method.is_none() && !console.quiet && labels::looks_like_labels(&image) {
        console.say("hint: this looks like a label map; --method label gives only the labels that it holds");
    }
    Spline::new(image, &interpolation.options(reading))
}

fn make_image(
    spline: &Spline,
    request: &impl Request<Output = Image>,
    interpolation: &Interpolation,
    output: &Destination,
    console: Console,
) -> Result<()> {
    let job = spline.prepare(request)?;
    job.grid().map_or(Ok(()), |grid| output.check(grid, spline.image(), job.dtype()))?;
    let (image, how) = run(&job, interpolation, console)?;
    output.write(&image, &how)
}

/// Runs a job behind a progress bar. It also gives the words for how the result was made.
fn run<T>(job: &Job<T>, interpolation: &Interpolation, console: Console) -> Result<(T, String)> {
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
    let (method, milliseconds) = (interpolation.method.unwrap_or_default(), 1e3 * started.elapsed().as_secs_f64());
    Ok((output, format!(", {method} on {backend} ({device}) in {milliseconds:.1} ms")))
}
