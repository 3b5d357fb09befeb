//! Each method on each backend, beside the reference, on one oblique slice.

use super::{Setup, middle, milliseconds};
use crate::backend::{Backend, Report};
use crate::base::Result;
use crate::cli::compare;
use crate::front::{Options, Spline};
use crate::image::{DType, Image};
use crate::plan::Slice;
use crate::spline::{METHODS, Method};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// Voxels along each axis of a volume and of a picture. The reference would not be done in a minute with more.
const VOLUME: usize = 96;
const PICTURE: usize = 768;

/// Pixels along each side of the slice. The first size is checked against the reference, and the rate is that of the
/// last one that takes no longer than [`PATIENCE`].
const SIDES: [usize; 4] = [128, 256, 512, 1024];
const PATIENCE: Duration = Duration::from_millis(200);

/// The slice's side, as a share of the volume's shortest: at any angle it then stays inside.
const COVERAGE: f64 = 0.68;

/// The most runs of which the median is taken.
const RUNS: usize = 9;

/// What the backends may differ by, as a share of the data's range or magnitude.
const TOLERANCE: f64 = 2e-5;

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
pub(super) struct Table {
    job: String,
    /// What the backends may differ by.
    tolerance: f64,
    results: Vec<Row>,
}

/// For `only` one method, or for all that suit the image.
pub(super) fn run(image: &Image, only: Option<Method>, setup: &Setup) -> Result<Table> {
    let is_flat = image.grid().size()[2] == 1;
    let image = middle(image, if is_flat { PICTURE } else { VOLUME })?;
    let grid = image.grid();
    let axes = [0, 1, 2].map(|axis| grid.step(axis).normalize());
    let normal = if is_flat { axes[0].cross(axes[1]) } else { axes[0] + 0.5 * axes[1] + 2.0 * axes[2] };
    let sides = (0..if is_flat { 2 } else { 3 }).map(|axis| grid.spacing()[axis] * grid.size()[axis] as f64);
    let extent = COVERAGE * sides.fold(f64::MAX, f64::min);
    let plane = Slice::new().normal(normal).up(0.4 * axes[0] - axes[1]).dtype(DType::F32);
    let slice = |side: usize| plane.clone().size([side; 2]).spacing(extent / side as f64);

    let [x, y, z] = grid.size();
    let (low, high) = image.statistics().range;
    let mut table = Table {
        job: format!("an oblique slice of {x} × {y} × {z} voxels of {}", image.dtype()),
        tolerance: TOLERANCE * (high - low).max(high).max(-low),
        results: Vec::new(),
    };
    setup.print(format_args!("{}. Times are in ms; backends may differ by {:.1e}.\n", table.job, table.tolerance))?;
    setup.print(
        "method            backend     prepare   upload  side   kernel  read-back  Msamples/s  speed-up  difference  device",
    )?;
    let single = METHODS.iter().filter(|entry| !entry.is_family()).map(|entry| entry.method);
    let all = single.filter(|&method| is_flat || method != Method::Triangle).chain((2..=4).map(Method::Reduced));
    for method in only.map_or_else(|| all.collect(), |method| vec![method]) {
        let mut reference = None;
        for &backend in [Backend::Reference].iter().chain(&setup.backends) {
            let options = Options { method, backend, ..setup.options.clone() };
            setup.print(table.results.push_mut(measure(&image, &options, &slice, &mut reference)?))?;
        }
    }
    Ok(table)
}

/// One slice, and how it went.
struct Run {
    output: Image,
    report: Report,
    time: Duration,
}

/// The first call for a method is on the reference, and leaves its result and its rate in `reference`.
fn measure(
    image: &Image,
    options: &Options,
    slice: &dyn Fn(usize) -> Slice,
    reference: &mut Option<(Image, f64)>,
) -> Result<Row> {
    let once = |spline: &Spline, side: usize| -> Result<Run> {
        let started = Instant::now();
        let (output, report) = spline.prepare(&slice(side))?.run(|_| ControlFlow::Continue(()))?;
        Ok(Run { output, report, time: started.elapsed() })
    };
    let median = |spline: &Spline, side: usize| -> Result<Run> {
        let started = Instant::now();
        let mut runs = Vec::new();
        while runs.len() < RUNS && (runs.is_empty() || started.elapsed() < PATIENCE) {
            runs.push(once(spline, side)?);
        }
        runs.sort_by_key(|run| run.time);
        Ok(runs.swap_remove(runs.len() / 2))
    };
    let spline = Spline::new(image.clone(), options)?.with_settings(|settings| settings.timed = true);
    let mut side = SIDES[0];
    let first = once(&spline, side)?;
    for larger in SIDES.into_iter().skip(1) {
        if 4 * once(&spline, side)?.time > PATIENCE {
            break;
        }
        side = larger;
    }
    let later = median(&spline, side)?;
    let mut time = later.time;
    if options.backend == Backend::Gpu {
        // The rate is that of ordinary use, in which the steps are not waited for one by one.
        let spline = spline.with_settings(|settings| settings.timed = false);
        once(&spline, SIDES[0])?;
        time = median(&spline, side)?.time;
    }
    let rate = (side * side) as f64 / time.as_secs_f64();
    let (wanted, reference_rate) = reference.get_or_insert_with(|| (first.output.clone(), rate));
    Ok(Row {
        method: options.method.to_string(),
        backend: first.report.backend.to_string(),
        device: first.report.device,
        preparation_ms: milliseconds(first.report.times.preparation),
        upload_ms: milliseconds(first.report.times.upload),
        side,
        kernel_ms: milliseconds(later.report.times.kernel),
        kernel_from_timestamps: later.report.times.timestamps,
        read_back_ms: milliseconds(later.report.times.read_back),
        samples_per_second: rate,
        speed_up: rate / *reference_rate,
        largest_difference: compare::errors(wanted, &first.output).1,
    })
}

impl std::fmt::Display for Row {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:<18}{:<10}{:>9.2}{:>9.2}", self.method, self.backend, self.preparation_ms, self.upload_ms)?;
        write!(f, "{:>6}{:>9.2}{:>11.2}", self.side, self.kernel_ms, self.read_back_ms)?;
        write!(f, "{:>12.2}{:>9.1}×{:>12.1e}", self.samples_per_second / 1e6, self.speed_up, self.largest_difference)?;
        write!(f, "  {}{}", self.device, if self.kernel_from_timestamps { "; timestamp queries" } else { "" })
    }
}
