//! Slices, resampling and samples: from a request's parameters to the bytes of its reply.
//!
//! A request starts in the quick lane unless it is plainly long. If its volume turns out not to be in memory, or its
//! plan to be large, it gives up its thread and starts again in the lane for that.

use super::parameters::Parameters;
use super::requests::{Order, Work};
use crate::backend::{Backend, Report};
use crate::base::parallel::threads;
use crate::base::{ErrorKind, Result, memory};
use crate::format::{self, Format, WriteOptions, npy};
use crate::front::{Job, Options, Spline};
use crate::image::Image;
use crate::plan::Slice;
use crate::service::Service;
use crate::service::capacity::budget::{Pace, Turn, Variant};
use crate::service::capacity::queue::{Cancel, Lane};
use crate::service::http::body::Held;
use crate::service::http::problem::{Answer, Problem};
use crate::service::http::reply;
use crate::service::volumes::store::Id;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use std::sync::Arc;
use std::time::Instant;

/// The most that a quick job may do, in nodal values weighed: 32 million cubic samples.
const QUICK_WORK: f64 = (1u64 << 31) as f64;

/// The most bytes in a quick job's body, and in its output.
const QUICK_BODY: usize = 1 << 20;
const QUICK_OUTPUT: u64 = 16 << 20;

/// The most samples that one request may take, counting each plane of a slab.
const MOST_SAMPLES: f64 = (1u64 << 34) as f64;

/// A number in JSON, with its comma and its share of brackets.
const JSON_BYTES: usize = 26;

/// A request as it came.
pub(crate) struct Asked {
    pub id: Id,
    pub headers: HeaderMap,
    pub source: Source,
}

pub(crate) enum Source {
    Slice(String),
    Resample(Held),
    Sample(Held),
}

enum Outcome {
    Done(Response),
    MoveTo(Lane),
}

pub(crate) async fn answer(service: Arc<Service>, asked: Asked) -> Answer {
    let mut lane = match &asked.source {
        Source::Resample(_) => Lane::Long,
        Source::Sample(body) if body.bytes.len() > QUICK_BODY => Lane::Long,
        _ => Lane::Quick,
    };
    let asked = Arc::new(asked);
    loop {
        let (worker, service, asked) = (service.queue.enter(lane).await?, service.clone(), asked.clone());
        match worker.run(move |cancel| attempt(&service, &asked, lane, cancel)).await? {
            Outcome::Done(response) => return Ok(response),
            Outcome::MoveTo(other) => lane = other,
        }
    }
}

/// Refuses more bytes of samples than one reply may have.
pub(super) fn check_output(bytes: u64, budget: u64) -> Answer<()> {
    let limit = (budget / 3).clamp(QUICK_OUTPUT, 2 << 30);
    if bytes > limit {
        let [bytes, limit] = [bytes, limit].map(|bytes| memory::describe(bytes as f64));
        return Err(Problem::too_large(format!("the output is too large: it takes {bytes}, and the limit is {limit}")));
    }
    Ok(())
}

fn attempt(service: &Service, asked: &Asked, lane: Lane, cancel: &Cancel) -> Answer<Outcome> {
    let (Service { catalog, budget, config, .. }, id) = (service, asked.id);
    catalog.check(id)?;
    let (text, order) = match &asked.source {
        Source::Slice(query) => (query.as_bytes(), Parameters::of_query(query).read(Order::slice)?),
        Source::Resample(body) => (&body.bytes[..], Parameters::of_json(&body.bytes)?.read(Order::resample)?),
        Source::Sample(body) => (&body.bytes[..], Parameters::of_json(&body.bytes)?.read(Order::sample)?),
    };
    let Order { options, backend, frame, mut work } = order;
    let mut variant =
        Variant { method: options.method, edge: options.edge, backend: backend.unwrap_or(config.backend), frame };
    // A volume never changes, so the tag is known without the work. It is weak because backends round differently.
    let tag = reply::weak_tag(&[&id.0, variant.backend.to_string().as_bytes(), text]);
    if matches!(asked.source, Source::Slice(_)) && reply::is_known(&asked.headers, &tag) {
        return Ok(Outcome::Done(reply::not_modified(tag)));
    }
    if variant.backend == Backend::Reference && lane != Lane::Long {
        return Ok(Outcome::MoveTo(Lane::Long));
    }
    let _fields = bring_others(service, &mut work, cancel)?;
    let loaded = (lane != Lane::Quick).then(|| catalog.load(id, cancel)).transpose()?;
    let turn = budget.turn(if lane == Lane::Long { Pace::Long } else { Pace::Short });
    let Some(volume) = loaded.or_else(|| budget.volume(id)) else { return Ok(Outcome::MoveTo(Lane::Reading)) };

    variant.method = options.method_for(&volume);
    let make = || spline(service, &volume, variant, lane);
    let (spline, scratch) = match lane {
        Lane::Long => make().map(|(spline, bytes)| (Arc::new(spline), bytes))?,
        _ => (budget.spline((id, variant), make)?, 0),
    };
    let run = Run { service, turn, lane, cancel, scratch, variant, asked_for_device: backend.is_some() };
    let made = match work {
        Work::Slice { mut request, format } => {
            request.window = format.window_for(&volume, request.dtype, request.window);
            let blame = if request.size.is_some() { "size" } else { "spacing" };
            run.image(&spline.prepare(&*request)?, spline.image(), format, planes(&request, &volume), blame)?
        }
        Work::Resample { mut request, format, .. } => {
            request.window = format.window_for(&volume, request.dtype, request.window);
            let sizing = [
                ("scale", request.scale.is_some()),
                ("size", request.size.is_some()),
                ("like", request.like.is_some()),
            ];
            let blame = sizing.into_iter().find(|choice| choice.1).map_or("spacing", |choice| choice.0);
            run.image(&spline.prepare(&*request)?, spline.image(), format, 1.0, blame)?
        }
        Work::Sample { request, binary } => {
            let job = spline.prepare(&request)?;
            let size =
                Size { each: if binary { job.dtype().size() } else { JSON_BYTES }, planes: 1.0, blame: "points" };
            let media_type = if binary { Format::Npy.media_type() } else { reply::JSON };
            run.finish(&job, size, media_type, |values| match binary {
                true => Ok(npy::encode_array(&values.shape, &values.samples)),
                false => reply::values(&values, job.warnings()),
            })?
        }
    };
    // Whoever waits for room is woken when the lease ends, and must find these idle.
    drop((spline, volume));
    Ok(made.map_or(Outcome::MoveTo(Lane::Long), |made| Outcome::Done(made.into_response(tag))))
}

/// Fills in what a resampling takes from other volumes. Displacement fields stay in use while the result is held.
fn bring_others(service: &Service, work: &mut Work, cancel: &Cancel) -> Answer<Vec<Arc<Image>>> {
    let mut in_use = Vec::new();
    if let Work::Resample { request, references, .. } = work {
        for (option, reference) in references.drain(..) {
            let value = reference.load(option.name, service, cancel, &mut in_use)?;
            option.set(&mut **request, value).map_err(|fault| Problem::bad(option.name, fault))?;
        }
    }
    Ok(in_use)
}

/// A spline for a lane, and the most bytes that its bricks and scratch may take.
fn spline(service: &Service, volume: &Image, variant: Variant, lane: Lane) -> Result<(Spline, u64)> {
    let Variant { method, edge, backend, frame } = variant;
    let image = frame.map_or_else(|| Ok(volume.clone()), |frame| volume.frame(frame))?;
    let (samples, threads) = (image.samples().len() as u64, threads(service.config.reading.threads));
    // Two methods can stand side by side, and leave some room for outputs.
    let spare = service.budget.total.saturating_sub(volume.samples().as_bytes().len() as u64);
    let room = (spare / 5 * 2).max(4 << 20);
    // Bricks overlap, the GPU gives them only half of what it is allowed, and too little would make the bricks smaller.
    let all_bricks = 12 * samples * (method.scheme().values() as u64).pow(3) + ((16 * threads as u64) << 20);
    let memory = match (lane, backend) {
        (Lane::Long, Backend::Reference) => room.min(2 * all_bricks),
        (Lane::Long, _) => (room / 2).min(128 << 20),
        _ => room.min(all_bricks),
    };
    let options = Options::new().method(method).edge(edge).backend(backend).threads(threads).memory(memory);
    let spline = Spline::new(image, &options)?;
    Ok((if lane == Lane::Long { spline.for_one_job() } else { spline }, memory))
}

/// About how many planes a slab has.
fn planes(request: &Slice, volume: &Image) -> f64 {
    let finest = volume.grid().spacing().into_iter().fold(f64::INFINITY, f64::min);
    request.slab.map_or(1.0, |slab| (slab / request.step.unwrap_or(finest)).ceil())
}

/// What an output costs, beyond its shape.
struct Size {
    /// Bytes for each value.
    each: usize,
    planes: f64,
    /// The parameter that decides the shape.
    blame: &'static str,
}

/// A job that has its volume, and is next in line for memory.
struct Run<'a> {
    service: &'a Service,
    turn: Turn<'a>,
    lane: Lane,
    cancel: &'a Cancel,
    scratch: u64,
    variant: Variant,
    asked_for_device: bool,
}

impl Run<'_> {
    fn image(
        self,
        job: &Job<Image>,
        input: &Image,
        format: Format,
        planes: f64,
        blame: &'static str,
    ) -> Answer<Option<reply::Made>> {
        let unfit = |error: crate::base::Error| match error.kind() {
            ErrorKind::Format => Problem::bad("format", error),
            _ => error.into(),
        };
        if let Some(grid) = job.grid() {
            format::check(format, grid, input.channels(), input.frames(), job.dtype()).map_err(unfit)?;
        }
        let options = WriteOptions { threads: self.service.config.reading.threads };
        let size = Size { each: job.dtype().size(), planes, blame };
        let mut caveats = Vec::new();
        let encode = |image| {
            caveats = format::caveats(format, &image);
            format::encode(&image, format, &options).map_err(unfit)
        };
        let mut made = self.finish(job, size, format.media_type(), encode)?;
        if let Some((made, grid)) = made.as_mut().zip(job.grid()) {
            made.place(grid, format);
            caveats.iter().for_each(|caveat| made.warn(caveat));
        }
        Ok(made)
    }

    /// Runs the job and encodes its output, or gives `None` if it is too large for this lane.
    fn finish<T>(
        self,
        job: &Job<T>,
        Size { each, planes, blame }: Size,
        media_type: &'static str,
        encode: impl FnOnce(T) -> Answer<Vec<u8>>,
    ) -> Answer<Option<reply::Made>> {
        let values = job.shape().iter().product::<usize>();
        let (bytes, samples) = (values as u64 * each as u64, values as f64 * planes);
        check_output(bytes, self.service.budget.total).map_err(|problem| problem.blame(blame))?;
        if samples > MOST_SAMPLES {
            let detail =
                format!("the slab is too large: it takes {samples:.1e} samples, and the limit is {MOST_SAMPLES:.1e}");
            return Err(Problem::too_large(detail).blame("slab"));
        }
        let work = samples * self.variant.method.scheme().taps().max(4).pow(3) as f64;
        if self.lane != Lane::Long && (work > QUICK_WORK || bytes > QUICK_OUTPUT) {
            return Ok(None);
        }
        // The output and its encoding are both there for a moment.
        let (lease, started) = (self.turn.lease(self.scratch + 2 * bytes, self.cancel)?, Instant::now());
        let (output, Report { backend, device, .. }) = job.run(|_| self.cancel.flow()).map_err(|error| {
            match error.kind() == ErrorKind::Device && self.asked_for_device {
                true => Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error).blame("backend"),
                false => error.into(),
            }
        })?;
        self.cancel.check()?;
        let (computed, body) = (started.elapsed(), encode(output)?);
        let mut made = reply::Made::new(body, media_type, lease);
        made.report(&format!("{backend} ({device})"), [computed, started.elapsed() - computed], job.warnings());
        Ok(Some(made))
    }
}
