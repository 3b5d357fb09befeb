//! Turns each input into its output: one of them, or many side by side.
//!
//! Each worker takes a file all the way. Only one computes at a time, with all threads, so that the others' reading and
//! writing overlap with that, and `--memory` is spent once.

use super::Console;
use super::paths::{self, Pair, Protected};
use super::progress::Progress;
use crate::backend::Report;
use crate::base::parallel::{self, lock};
use crate::base::{Error, ErrorKind, Result, memory};
use crate::format::{self, Format, ReadOptions, WriteOptions};
use crate::front::Job;
use crate::image::Image;
use crate::options::Frame;
use crate::spline::Method;
use std::fmt::Display;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::Instant;

/// The most files that are under way at once.
const MOST_WORKERS: usize = 4;

/// The files under way take no more than this share of the RAM together. A larger one is worked on alone.
const SHARE_OF_RAM: f64 = 0.25;

/// An output, and the words for how it was made.
pub(super) struct Made<T = Image> {
    pub output: T,
    pub how: String,
}

/// What the files of one command share.
pub(super) struct Batch<'a> {
    reading: &'a ReadOptions,
    frame: &'a Frame,
    console: Console,
    progress: Progress,
    workers: usize,
    /// Messages name the input that they are about.
    names_inputs: bool,
    /// Files within their allowance share it, and a larger one has it alone.
    memory: RwLock<()>,
    /// Held by the file that is being computed.
    computing: Mutex<()>,
}

/// One file on its way.
pub(super) struct Task<'a> {
    batch: &'a Batch<'a>,
    input: &'a Path,
    output: &'a Path,
    claim: Claim<'a>,
    /// The share of this file that the progress bar counts as done.
    done: f64,
}

enum Claim<'a> {
    None,
    Shared { _guard: RwLockReadGuard<'a, ()> },
    Alone { _guard: RwLockWriteGuard<'a, ()> },
}

impl<'a> Batch<'a> {
    pub fn new(files: usize, reading: &'a ReadOptions, frame: &'a Frame, console: Console) -> Self {
        Self {
            reading,
            frame,
            console,
            progress: Progress::new(files, console.quiet),
            workers: parallel::threads(reading.threads).min(MOST_WORKERS).min(files),
            names_inputs: false,
            memory: RwLock::default(),
            computing: Mutex::default(),
        }
    }

    pub fn task(&'a self, input: &'a Path, output: &'a Path) -> Task<'a> {
        Task { batch: self, input, output, claim: Claim::None, done: 0.0 }
    }

    /// Bytes of input and output that a file may have, and still be worked on beside others.
    fn allowance(&self) -> Option<u64> {
        (self.workers > 1).then(|| (memory::total() as f64 * SHARE_OF_RAM) as u64 / self.workers as u64)
    }
}

/// Reads each input, lets `make` turn it into an output, and writes that. In a batch, a file that fails is passed over.
pub(super) fn run(
    files: paths::Files,
    protected: &Protected,
    reading: &ReadOptions,
    frame: &Frame,
    console: Console,
    make: impl Fn(Image, &mut Task) -> Result<Made> + Sync,
) -> Result<()> {
    files.prepare(protected)?;
    let batch = Batch { names_inputs: files.is_batch(), ..Batch::new(files.pairs.len(), reading, frame, console) };
    let carry_out = |Pair { input, output }: &Pair| {
        let output = output.as_deref().ok_or_else(|| paths::nameless(input))?;
        let mut task = batch.task(input, output);
        format::check_destination(output).map_err(|error| task.blame(error))?;
        let image = task.read()?;
        let outcome = make(image, &mut task).and_then(|made| task.write(&made));
        outcome.map_err(|error| task.blame(error))
    };
    if !files.is_batch() {
        return files.pairs.iter().try_for_each(carry_out);
    }

    let failures = parallel::map(batch.workers, &files.pairs, |pair| {
        let failure = carry_out(pair).err();
        failure.iter().for_each(|error| batch.progress.above(|| console.fail(error)));
        Ok(failure.map(|error| error.kind()))
    })?;
    let failed = failures.iter().flatten().count();
    if failed == 0 {
        return Ok(());
    }
    // Options that suit no file are themselves at fault.
    let is_misuse = failures.iter().all(|&kind| kind == Some(ErrorKind::Usage));
    let kind = if is_misuse { ErrorKind::Usage } else { ErrorKind::Format };
    Err(Error::new(kind, format!("{failed} of {} inputs failed", failures.len())))
}

impl Task<'_> {
    pub fn format(&self) -> Result<Format> {
        Format::from_path(self.output)
    }

    /// The input, or the time point of it that was asked for.
    pub fn read(&mut self) -> Result<Image> {
        let Batch { reading, frame, memory, .. } = self.batch;
        self.claim = Claim::Shared { _guard: memory.read().unwrap_or_else(PoisonError::into_inner) };
        let allowance = self.batch.allowance();
        let within_allowance = ReadOptions { max_bytes: allowance, ..ReadOptions::clone(reading) };
        let (image, files) = match format::read_tracked(self.input, &within_allowance) {
            Err(error) if error.kind() == ErrorKind::TooLarge && allowance.is_some() => {
                self.go_alone();
                format::read_tracked(self.input, reading)?
            }
            outcome => outcome?,
        };
        Protected::from_iter(files).check(self.output).map_err(|error| self.blame(error))?;
        self.warn(image.warnings());
        frame.of(image).map_err(|error| self.blame(error))
    }

    /// Waits for the other files to be done, and keeps new ones from starting.
    fn go_alone(&mut self) {
        if !matches!(self.claim, Claim::Alone { .. }) {
            self.claim = Claim::None;
            self.claim = Claim::Alone { _guard: self.batch.memory.write().unwrap_or_else(PoisonError::into_inner) };
        }
    }

    /// Waits until there is memory for an output of so many bytes beside the input.
    pub fn make_room(&mut self, input: &Image, output_bytes: usize) {
        let bytes = input.whole().samples().as_bytes().len() + output_bytes;
        if self.batch.allowance().is_some_and(|allowance| bytes as u64 > allowance) {
            self.go_alone();
        }
    }

    /// Runs a job on `input`. An image that the output's format cannot hold is refused first.
    pub fn compute<T>(&mut self, job: &Job<T>, input: &Image, method: Method) -> Result<Made<T>> {
        if let Some(grid) = job.grid() {
            format::check(self.format()?, grid, input.channels(), input.frames(), job.dtype())
                .map_err(|error| error.context(format!("cannot write {}", self.output.display())))?;
        }
        self.warn(job.warnings());
        self.make_room(input, job.shape().iter().product::<usize>() * job.dtype().size());

        let computing = lock(&self.batch.computing);
        let started = Instant::now();
        let (output, Report { backend, device, fallback, .. }) = job.run(|share| {
            self.advance_to(share);
            ControlFlow::Continue(())
        })?;
        let milliseconds = 1e3 * started.elapsed().as_secs_f64();
        drop(computing);
        self.warn(fallback.map(|reason| format!("{reason}; the job was run again on the CPU")));
        Ok(Made { output, how: format!(", {method} on {backend} ({device}) in {milliseconds:.1} ms") })
    }

    fn advance_to(&mut self, share: f64) {
        self.batch.progress.advance(self.done, share);
        self.done = self.done.max(share);
    }

    fn write(&self, Made { output: image, how }: &Made) -> Result<()> {
        let grid = image.grid();
        let mut size = Vec::from_iter(grid.size()[..grid.dimensions()].iter().map(usize::to_string));
        size.extend((image.channels() > 1).then(|| format!("{} channels", image.channels())));
        size.extend((image.frames() > 1).then(|| format!("{} time points", image.frames())));
        self.save(format_args!("{} {}{how}", size.join(" × "), image.dtype()), |path| {
            format::write_with(image, path, &WriteOptions { threads: self.batch.reading.threads })?;
            self.warn(format::caveats(self.format()?, image));
            Ok(())
        })
    }

    /// Lets `write` make the output, and then says in one line that it holds `contents`.
    pub fn save(&self, contents: impl Display, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let replaced = if self.output.is_file() { "; it replaced an older file" } else { "" };
        write(self.output)?;
        let line = format!("wrote {}: {contents}{replaced}", self.output.display());
        self.batch.progress.above(|| self.batch.console.say(line));
        Ok(())
    }

    pub fn hint(&self, hint: &str) {
        self.batch.progress.above(|| self.batch.console.say(format_args!("hint: {}", self.about(hint))));
    }

    pub fn warn(&self, warnings: impl IntoIterator<Item = impl Display>) {
        for warning in warnings {
            self.batch.progress.above(|| self.batch.console.warn([self.about(warning)]));
        }
    }

    fn blame(&self, error: Error) -> Error {
        if self.batch.names_inputs { error.context(self.input.display()) } else { error }
    }

    fn about(&self, message: impl Display) -> String {
        if self.batch.names_inputs { format!("{}: {message}", self.input.display()) } else { message.to_string() }
    }
}

impl Drop for Task<'_> {
    fn drop(&mut self) {
        self.advance_to(1.0);
    }
}
