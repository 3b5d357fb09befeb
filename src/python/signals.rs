//! Work that runs without the GIL, and that Ctrl-C can stop.

use crate::base::Result;
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// How often a job looks for Ctrl-C. Each look waits for the GIL, which a busy thread keeps for 5 ms.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

/// Runs `work`, which now and then asks its argument, on this thread, whether to go on.
pub(super) fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&mut dyn FnMut() -> ControlFlow<()>) -> Result<T> + Send,
) -> PyResult<T> {
    let mut looked = Instant::now();
    let mut signal = None;
    let result = py.detach(|| {
        work(&mut || {
            if looked.elapsed() >= SIGNAL_INTERVAL && signal.is_none() {
                signal = Python::try_attach(|py| py.check_signals().err()).flatten();
                looked = Instant::now();
            }
            if signal.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    });
    match signal {
        Some(signal) => Err(signal),
        None => Ok(result?),
    }
}
