//! The one progress bar of a command.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::sync::Once;
use std::time::{Duration, Instant};

/// A command that is done sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

const STEPS_PER_FILE: f64 = 1000.0;

pub(super) struct Progress {
    bar: ProgressBar,
    started: Instant,
    shown: Once,
    quiet: bool,
}

impl Progress {
    pub fn new(files: usize, quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left");
        let steps = files as u64 * STEPS_PER_FILE as u64;
        let bar = ProgressBar::with_draw_target(Some(steps), ProgressDrawTarget::hidden())
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, started: Instant::now(), shown: Once::new(), quiet }
    }

    /// Says that one of the files has gone from one share done to another.
    pub fn advance(&self, from: f64, to: f64) {
        if !self.quiet && self.started.elapsed() > PATIENCE {
            self.shown.call_once(|| self.bar.set_draw_target(ProgressDrawTarget::stderr()));
        }
        self.bar.inc(((to * STEPS_PER_FILE) as u64).saturating_sub((from * STEPS_PER_FILE) as u64));
    }

    /// Lets `print` write lines that stay above the bar.
    pub fn above(&self, print: impl FnOnce()) {
        self.bar.suspend(print);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
