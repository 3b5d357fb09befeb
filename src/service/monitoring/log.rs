//! The log: one JSON object a line, on standard error.
//!
//! Nothing that a client wrote goes in it, since names, queries and error details may identify a patient.

use serde_json::Value;
use std::io::Write;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

/// Lines that may wait to be written. More are dropped, so that a reader who has stalled cannot stall the server.
const BACKLOG: usize = 4096;

pub(crate) struct Log {
    lines: Option<SyncSender<String>>,
    /// Closed when the last line is out.
    finished: Mutex<Receiver<()>>,
}

impl Log {
    pub fn new() -> std::io::Result<Self> {
        let ((lines, waiting), (writing, finished)) = (mpsc::sync_channel::<String>(BACKLOG), mpsc::channel());
        std::thread::Builder::new().name("log".into()).spawn(move || {
            let _writing = writing;
            waiting.iter().for_each(|line| _ = std::io::stderr().write_all(line.as_bytes()));
        })?;
        Ok(Self { lines: Some(lines), finished: Mutex::new(finished) })
    }

    /// `fields` is an object.
    pub fn event(&self, event: &str, mut fields: Value) {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        (fields["event"], fields["time"]) = (event.into(), (now.as_millis() as f64 / 1e3).into());
        self.lines.iter().for_each(|lines| _ = lines.try_send(format!("{fields}\n")));
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.lines = None;
        _ = self.finished.get_mut().unwrap_or_else(PoisonError::into_inner).recv_timeout(Duration::from_secs(1));
    }
}
