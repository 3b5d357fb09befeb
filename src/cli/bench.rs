//! `bench`: each method on each backend, beside the reference, on the user's own machine and data.

use super::arguments::Bench;
use super::{Console, compare};
use crate::backend::{Backend, Report};
use crate::base::{ErrorKind, Result};
use crate::front::{Options, Spline};
use crate::image::{DType, Image, phantom};
use crate::plan::{Resample, Slice};
use crate::spline::Method;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// Voxels along each axis of a volume and of a picture. The reference would not be done in a minute with more.
const VOLUME: usize = 96;
const PICTURE: usize = 768;

/// Pixels along each side of the slice. The first size is checked against the reference, and the rate is that of the
/// last one that takes no longer than [`PATIENCE`].
const SIDES: [usize; 4] = [128, 256, 512, 1024];
const PATIENCE: Duration = Duration::from_millis(200);

#[derive(serde::Serialize)]
struct Row {
    method: String,
    backend: String,
    device: String,
    /// Of the first slice.
    preparation_ms: f64,
    upload_ms: f64,
    /// Of a later slice of `side` × `side` pixels, with its bricks in place.
    side: usize,
    kernel_ms: f64,
    kernel_from_timestamps: bool,
    read_back_ms: f64,
    samples_per_second: f64,
    speed_up: f64,
    /// `null` if a sample is NaN in one result and not in the other.
    largest_difference: f64,
}

#[derive(serde::Serialize)]
struct Table {
    job: String,
    /// What the backends may differ by.
    tolerance: f64,
    results: Vec<Row>,
}

pub(super) fn run(arguments: &Bench, console: Console) -> Result<()> {
    let image = middle(
        &arguments
            .input
            .as_ref()
            .map_or_else(phantom::volume, |path| crate::format::read_with(path, &arguments.reading))?,
    )?;
    let (grid, (low, high)) = (image.grid(), image.statistics().range);
    let ([x, y, z], axes) = (grid.size(), [0, 1, 2].map(|axis| grid.step(axis).normalize()));
    let normal = if z == 1 { axes[0].cross(axes[1]) } else { axes[0] + 0.5 * axes[1] + 2.0 * axes[2] };
    let extent = (0..3)
        .filter(|&axis| axis < 2 || z > 1)
        .map(|axis| grid.spacing()[axis] * grid.size()[axis] as f64)
        .fold(f64::MAX, f64::min);
    let plane = Slice::new().normal(normal).up(0.4 * axes[0] - axes[1]).dtype(DType::F32);
    let slice = |side: usize| plane.clone().size([side; 2]).spacing(0.68 * extent / side as f64);
    let job = format!("an oblique slice of {x} × {y} × {z} voxels of {}", image.dtype());
    let mut table = Table { job, tolerance: 2e-5 * (high - low).max(high).max(-low), results: Vec::new() };
    if !arguments.json {
        console
            .print(format_args!("{}. Times are in ms; backends may differ by {:.1e}.\n", table.job, table.tolerance))?;
        console.print(
            "method       backend     prepare   upload  side   kernel  read-back  Msamples/s  speed-up  difference  device",
        )?;
    }

    let names = "nearest linear hermite3 hermite5 biquadratic histospline label bspline3 bspline5 reduced:2 reduced:3 reduced:4";
    let all = names.split(' ').filter_map(|name| name.parse().ok()).chain((z == 1).then_some(Method::Triangle));
    let mut backends = vec![Backend::Reference, Backend::Cpu, Backend::Gpu];
    backends.retain(|&backend| [Backend::Auto, backend].contains(&arguments.backend) || backend == Backend::Reference);
    for method in arguments.method.map_or_else(|| all.collect(), |method| vec![method]) {
        let mut reference = None;
        for backend in backends.clone() {
            let options = Options {
                method,
                backend,
                threads: arguments.reading.threads,
                memory: arguments.memory,
                ..Options::new()
            };
            match measure(&image, &options, &slice, &mut reference) {
                Err(error) if error.kind() == ErrorKind::Device && arguments.backend == Backend::Auto => {
                    console.warn([format!("the GPU is left out: {error}")]);
                    backends.retain(|&backend| backend != Backend::Gpu);
                }
                row => {
                    let row = table.results.push_mut(row?);
                    if !arguments.json {
                        console.print(&*row)?;
                    }
                }
            }
        }
    }
    if arguments.json { console.print_json(&table) } else { Ok(()) }
}

/// The middle of the first channel and time point.
fn middle(image: &Image) -> Result<Image> {
    let size = image.grid().size();
    let side = if size[2] == 1 { PICTURE } else { VOLUME };
    let crop = size.map(|size| size.saturating_sub(side) / 2..size.min((size + side) / 2));
    let all = Spline::new(image.clone(), &Options::new())?.resample(&Resample::new().crop(crop))?;
    let first: Vec<f64> =
        (0..all.grid().size().iter().product()).map(|voxel| all.samples().get(voxel * all.channels())).collect();
    let metadata = crate::image::Metadata { padding: image.metadata().padding, ..Default::default() };
    Ok(Image::new(all.grid().clone(), first)?.to_dtype(image.dtype())?.with_metadata(metadata))
}

/// The first call for a method is on the reference, and leaves its result and its rate in `reference`.
fn measure(
    image: &Image,
    options: &Options,
    slice: &dyn Fn(usize) -> Slice,
    reference: &mut Option<(Image, f64)>,
) -> Result<Row> {
    let once = |spline: &Spline, side: usize| -> Result<(Image, Report, Duration)> {
        let started = Instant::now();
        let (output, report) = spline.prepare(&slice(side))?.run(|_| ControlFlow::Continue(()))?;
        Ok((output, report, started.elapsed()))
    };
    let median = |spline: &Spline, side: usize| -> Result<(Report, Duration)> {
        let (started, mut runs) = (Instant::now(), Vec::new());
        while runs.len() < 9 && (runs.is_empty() || started.elapsed() < PATIENCE) {
            runs.push(once(spline, side).map(|(_, report, time)| (report, time))?);
        }
        runs.sort_by_key(|run| run.1);
        Ok(runs.swap_remove(runs.len() / 2))
    };
    let spline = Spline::new(image.clone(), options)?.with_settings(|settings| settings.timed = true);
    let ((output, first, _), mut side) = (once(&spline, SIDES[0])?, SIDES[0]);
    for larger in SIDES.into_iter().skip(1) {
        if 4 * once(&spline, side)?.2 > PATIENCE {
            break;
        }
        side = larger;
    }
    let (later, mut time) = median(&spline, side)?;
    if options.backend == Backend::Gpu {
        // The rate is that of ordinary use, in which the steps are not waited for one by one.
        let spline = spline.with_settings(|settings| settings.timed = false);
        once(&spline, SIDES[0])?;
        time = median(&spline, side)?.1;
    }
    let (rate, milliseconds) = ((side * side) as f64 / time.as_secs_f64(), |time: Duration| 1e3 * time.as_secs_f64());
    let (wanted, reference_rate) = reference.get_or_insert_with(|| (output.clone(), rate));
    Ok(Row {
        method: options.method.to_string(),
        backend: first.backend.to_string(),
        device: first.device,
        preparation_ms: milliseconds(first.times.preparation),
        upload_ms: milliseconds(first.times.upload),
        side,
        kernel_ms: milliseconds(later.times.kernel),
        kernel_from_timestamps: later.times.timestamps,
        read_back_ms: milliseconds(later.times.read_back),
        samples_per_second: rate,
        speed_up: rate / *reference_rate,
        largest_difference: compare::errors(wanted, &output).1,
    })
}

impl std::fmt::Display for Row {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            method,
            backend,
            device,
            preparation_ms,
            upload_ms,
            side,
            kernel_ms,
            read_back_ms,
            speed_up,
            largest_difference,
            ..
        } = self;
        write!(
            f,
            "{method:<13}{backend:<10}{preparation_ms:>9.2}{upload_ms:>9.2}{side:>6}{kernel_ms:>9.2}{read_back_ms:>11.2}"
        )?;
        let (rate, clock) =
            (self.samples_per_second / 1e6, if self.kernel_from_timestamps { "; timestamp queries" } else { "" });
        write!(f, "{rate:>12.2}{speed_up:>9.1}×{largest_difference:>12.1e}  {device}{clock}")
    }
}
