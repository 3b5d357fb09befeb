//! The three backends, which carry out plans: SIMD code, compute shaders, and plain f64.

mod bricks;
mod choice;
mod cpu;
mod engine;
mod gpu;
mod majority;
mod outside;
mod passes;
mod points;
mod reference;
mod simd;
mod sink;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use choice::Opening;
pub(crate) use engine::{Engine, Settings};
#[cfg(feature = "service")]
pub(crate) use gpu::Recipe;
pub(crate) use simd::InstructionSet;

use crate::base::keyword::keywords;
use crate::base::{Result, memory, parallel};
use crate::plan::Plan;
use crate::spline::Definition;
use sink::Sink;
use std::time::Duration;

keywords! {
    /// What does the arithmetic.
    #[derive(Default)]
    Backend, "backend" {
        /// A hardware GPU where there is one and it pays, else the CPU.
        #[default]
        Auto = "auto",
        /// Compute shaders in f32, on a software driver if there is no card. It never falls back.
        Gpu = "gpu",
        /// SIMD code in f32 on all cores.
        Cpu = "cpu",
        /// Plain, slow f64, for checking the other two.
        Reference = "reference",
    }
}

/// Where a job ran.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Never [`Backend::Auto`].
    pub backend: Backend,
    /// The adapter, or the instruction set and the number of threads.
    pub device: String,
    /// Why `auto` left the GPU for the CPU, if it did.
    pub fallback: Option<String>,
    pub(crate) times: Times,
    pub(crate) counts: Counts,
}

impl Report {
    fn runs_on(&mut self, backend: Backend, device: String) {
        self.backend = backend;
        self.device = device;
    }
}

/// Where the time went. On the GPU these overlap, unless [`Settings::timed`] is set.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Times {
    pub preparation: Duration,
    pub upload: Duration,
    pub kernel: Duration,
    pub read_back: Duration,
    /// Whether `kernel` comes from the device's timestamps.
    pub timestamps: bool,
}

/// What a job asked of the GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub submissions: usize,
    pub pipelines: usize,
    pub buffers: usize,
    /// In bytes.
    pub parameters: usize,
    pub uploaded: usize,
    pub read_back: usize,
    /// Submissions made while an earlier result had yet to be read.
    pub overlapped: usize,
    /// Turns of loops in the longest submission.
    pub most_turns: usize,
}

/// A plan, with all that a backend needs to carry it out.
#[derive(Clone, Copy)]
struct Task<'a> {
    definition: &'a Definition,
    plan: &'a Plan,
    sink: &'a Sink<'a>,
    settings: &'a Settings,
}

/// What a backend tells its caller.
pub(crate) struct Monitor<'a> {
    /// Hears the share of the work that is done, on the calling thread, and may stop the job with an error.
    pub progress: &'a mut dyn FnMut(f64) -> Result<()>,
    pub report: &'a mut Report,
}

impl Task<'_> {
    /// Channels and time points are *layers*, which are resampled one by one: layer = frame × channels + channel.
    fn layers(&self) -> usize {
        self.definition.image.channels() * self.definition.image.frames()
    }

    /// Calls `work(state, layer, item)` on all threads. One thread does all channels of an item, since they share
    /// cache lines.
    fn for_each<S>(
        &self,
        items: usize,
        progress: &mut dyn FnMut(f64) -> Result<()>,
        start: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, usize, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        let channels = self.definition.image.channels();
        let count = items * self.definition.image.frames();
        // First the threads share out the output's pages.
        let pages = if self.settings.threads > 1 && count > 1 { self.sink.pages_to_fault_in() } else { 0 };
        let each = |state: &mut S, index: usize| {
            let Some(index) = index.checked_sub(pages) else {
                memory::fault_in(self.sink.page(index));
                return Ok(());
            };
            (0..channels).try_for_each(|channel| work(state, index / items * channels + channel, index % items))
        };
        let tick = &mut |done: usize| progress(done.saturating_sub(pages) as f64 / count as f64);
        parallel::for_each_with(self.settings.threads, pages + count, tick, start, each)
    }
}
