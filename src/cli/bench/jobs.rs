//! Whole jobs on `cpu` and `gpu`, and what `auto` picks for them.

use super::{Setup, middle, milliseconds};
use crate::backend::{Backend, Times};
use crate::base::Result;
use crate::cli::compare;
use crate::front::{Options, Request, Spline};
use crate::image::{DType, Grid, Image, Transform};
use crate::plan::{Resample, Slice};
use glam::{DMat4, DVec3};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// The image's middle grows from this side, for as long as the next size is likely to take no longer than [`PATIENCE`].
const FIRST_SIDE: usize = 32;
const PATIENCE: Duration = Duration::from_millis(1500);

/// The voxels of the phantom when it stands for a scan.
const SCAN: [usize; 3] = [256; 3];

/// The upscale's factor, and the rotation's angle in radians.
const SCALE: f64 = 1.5;
const ANGLE: f64 = 0.5;

/// The warp's field is a sine of this height and period, in voxels.
const WAVE_HEIGHT: f64 = 4.0;
const WAVE_PERIOD: f64 = 64.0;

/// Planes that are cut through a volume that stays loaded, and their pixels to a voxel.
const PLANES: usize = 30;
const PIXELS_A_VOXEL: usize = 2;

/// Files in the batch for which `auto` is asked too.
const BATCH: usize = 20;

#[derive(serde::Serialize)]
pub(super) struct Row {
    job: &'static str,
    /// The input's.
    size: [usize; 3],
    /// `null` for a backend that was left out.
    cpu_ms: Option<f64>,
    gpu_ms: Option<f64>,
    /// The GPU's steps, in a run in which they do not overlap.
    upload_ms: Option<f64>,
    kernel_ms: Option<f64>,
    read_back_ms: Option<f64>,
    /// Between the two.
    largest_difference: Option<f64>,
    /// What it picks for this job alone, and for each of a batch.
    auto: String,
    auto_in_a_batch: String,
}

#[derive(Clone, Copy)]
enum Kind {
    Upscale,
    Rotation,
    Warp,
    Slices,
}

enum Requests {
    One(Box<Resample>),
    Slices(Vec<Slice>),
}

/// One run of a job. Of several requests, the last gives the image and the backend.
struct Outcome {
    image: Image,
    backend: Backend,
    time: Duration,
    steps: Times,
}

pub(super) fn like_a_scan(phantom: Image) -> Result<Image> {
    Spline::new(phantom, &Options::new().backend(Backend::Cpu))?.resample(&Resample::new().size(SCAN).dtype(DType::I16))
}

pub(super) fn run(image: &Image, setup: &Setup) -> Result<Vec<Row>> {
    let method = setup.options.method;
    setup.print(format_args!(
        "\nWhole jobs with {method} on {} samples, in ms. A slow device gets fewer.\n",
        image.dtype()
    ))?;
    setup.print(format_args!(
        "job       voxels                  cpu      gpu   upload   kernel  read-back  difference  auto  in a batch of {BATCH}"
    ))?;
    let kinds =
        [("upscale", Kind::Upscale), ("rotation", Kind::Rotation), ("warp", Kind::Warp), ("slices", Kind::Slices)];
    let measured = |(name, kind)| {
        let row = measure(name, kind, image, setup)?;
        setup.print(&row).map(|()| row)
    };
    kinds.into_iter().map(measured).collect()
}

fn measure(name: &'static str, kind: Kind, whole: &Image, setup: &Setup) -> Result<Row> {
    let spline = |image: &Image, backend| Spline::new(image.clone(), &setup.options.clone().backend(backend));
    // These runs also compile the shaders, and touch the memory.
    let mut side = FIRST_SIDE;
    let (image, requests) = loop {
        let image = middle(whole, side)?;
        let requests = kind.requests(image.grid())?;
        let mut slowest = Duration::ZERO;
        for &backend in &setup.backends {
            if side == FIRST_SIDE {
                requests.run(spline(&image, backend)?)?;
            }
            slowest = slowest.max(requests.run(spline(&image, backend)?)?.time);
        }
        let growth = if image.grid().size()[2] == 1 { 4 } else { 8 };
        if image.grid().size() == whole.grid().size() || growth * slowest > PATIENCE {
            break (image, requests);
        }
        side *= 2;
    };

    let on = |backend: Backend, timed: bool| {
        let run = || requests.run(spline(&image, backend)?.with_settings(|settings| settings.timed = timed));
        setup.backends.contains(&backend).then(run).transpose()
    };
    let cpu = on(Backend::Cpu, false)?;
    let gpu = on(Backend::Gpu, false)?;
    let steps = on(Backend::Gpu, true)?.map(|outcome| outcome.steps);
    let auto = |jobs: usize| -> Result<String> {
        Ok(requests.run(spline(&image, Backend::Auto)?.one_of(jobs))?.backend.to_string())
    };
    Ok(Row {
        job: name,
        size: image.grid().size(),
        cpu_ms: cpu.as_ref().map(|cpu| milliseconds(cpu.time)),
        gpu_ms: gpu.as_ref().map(|gpu| milliseconds(gpu.time)),
        upload_ms: steps.map(|steps| milliseconds(steps.upload)),
        kernel_ms: steps.map(|steps| milliseconds(steps.kernel)),
        read_back_ms: steps.map(|steps| milliseconds(steps.read_back)),
        largest_difference: cpu.zip(gpu).map(|(cpu, gpu)| compare::errors(&cpu.image, &gpu.image).1),
        auto: auto(1)?,
        auto_in_a_batch: auto(BATCH)?,
    })
}

impl Kind {
    fn requests(self, grid: &Grid) -> Result<Requests> {
        let axes = [0, 1, 2].map(|axis| grid.step(axis).normalize());
        let is_flat = grid.size()[2] == 1;
        let direction =
            |tilt: f64| if is_flat { axes[0].cross(axes[1]) } else { axes[0] + tilt * axes[1] + 2.0 * axes[2] };
        let request = match self {
            Self::Upscale => Resample::new().scale([SCALE]),
            Self::Rotation => {
                let center = DVec3::from(grid.center());
                let turn = DMat4::from_axis_angle(direction(0.5).normalize(), ANGLE);
                let matrix = DMat4::from_translation(center) * turn * DMat4::from_translation(-center);
                Resample::new().transform(Transform::affine(matrix.transpose().to_cols_array_2d())?)
            }
            Self::Warp => Resample::new().transform(Transform::displacement(waves(grid)?)?),
            Self::Slices => {
                let voxels = grid.size()[0].max(grid.size()[1]);
                let plane = |index: usize| {
                    let turn = index as f64 / PLANES as f64;
                    Slice::new()
                        .normal(direction(4.0 * turn - 2.0))
                        .up(turn * axes[0] - axes[1])
                        .size([PIXELS_A_VOXEL * voxels; 2])
                        .spacing(grid.spacing()[0] / PIXELS_A_VOXEL as f64)
                };
                return Ok(Requests::Slices((0..PLANES).map(plane).collect()));
            }
        };
        Ok(Requests::One(Box::new(request)))
    }
}

/// A smooth displacement field with as many nodes as a grid, which moves voxels within their slices.
fn waves(grid: &Grid) -> Result<Image> {
    let [columns, rows, slices] = grid.size();
    let wave = |index: usize| WAVE_HEIGHT * (std::f64::consts::TAU * index as f64 / WAVE_PERIOD).sin();
    let along_y = Vec::from_iter((0..columns).map(|x| grid.step(1) * wave(x)));
    let mut vectors = Vec::with_capacity(3 * columns * rows * slices);
    for row in 0..rows * slices {
        let along_x = grid.step(0) * wave(row % rows + row / rows);
        vectors.extend(along_y.iter().flat_map(|along_y| (along_x + along_y).as_vec3().to_array()));
    }
    Image::with_layout(Grid::new(&grid.size())?.with_transform(grid.transform())?, 3, 1, vectors)
}

impl Requests {
    fn run(&self, spline: Spline) -> Result<Outcome> {
        match self {
            Self::One(request) => run_all(&spline, std::slice::from_ref(&**request)),
            Self::Slices(slices) => run_all(&spline, slices),
        }
    }
}

fn run_all(spline: &Spline, requests: &[impl Request<Output = Image>]) -> Result<Outcome> {
    let started = Instant::now();
    let mut steps = Times::default();
    let mut last = None;
    for request in requests {
        let (image, report) = spline.prepare(request)?.run(|_| ControlFlow::Continue(()))?;
        steps.upload += report.times.upload;
        steps.kernel += report.times.kernel;
        steps.read_back += report.times.read_back;
        last = Some((image, report.backend));
    }
    let (image, backend) = last.expect("every job has a request");
    Ok(Outcome { image, backend, time: started.elapsed(), steps })
}

impl std::fmt::Display for Row {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let times = [self.cpu_ms, self.gpu_ms, self.upload_ms, self.kernel_ms, self.read_back_ms];
        let [cpu, gpu, upload, kernel, read_back] =
            times.map(|time| time.map_or("-".to_owned(), |time| format!("{time:.1}")));
        let difference = self.largest_difference.map_or("-".to_owned(), |difference| format!("{difference:.1e}"));
        let size = self.size.map(|size| size.to_string()).join(" × ");
        write!(f, "{:<10}{size:<18}{cpu:>9}{gpu:>9}{upload:>9}{kernel:>9}{read_back:>11}", self.job)?;
        write!(f, "{difference:>12}  {:<6}{}", self.auto, self.auto_in_a_batch)
    }
}
