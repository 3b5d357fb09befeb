//! The crate's one error type.

use std::fmt;

/// The result of anything that can fail in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in just enough detail to choose an exit code, an HTTP status or a Python exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is wrong in itself, or does not suit the image.
    Usage,
    /// A file is damaged, ambiguous, or of a kind that cannot be read or written.
    Format,
    /// The operating system refused a read or a write.
    Io,
    /// The input or output is past a stated limit, or too large for memory.
    TooLarge,
    /// The GPU is absent, lost or full.
    Device,
    /// The caller's progress function stopped the job.
    Cancelled,
}

/// An error whose message says what was being done, what was found and what was expected.
#[derive(Debug)]
pub struct Error(Box<Inner>);

#[derive(Debug)]
struct Inner {
    kind: ErrorKind,
    message: String,
    parameter: Option<&'static str>,
    io: Option<std::io::ErrorKind>,
    /// For a file that was refused for the caller's `max_bytes`: the least that would have let the reading go on.
    cap_needed: Option<u64>,
}

impl Error {
    /// The broad class of this error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The option at fault, by the name that it has in every face.
    pub fn parameter(&self) -> Option<&str> {
        self.0.parameter
    }

    /// The operating system's reason, for [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.io
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Inner { kind, message: message.to_string(), parameter: None, io: None, cap_needed: None }))
    }

    pub(crate) fn usage(parameter: &'static str, message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Usage, message).blame(parameter)
    }

    pub(crate) fn format(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Format, message)
    }

    pub(crate) fn too_large(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::TooLarge, message)
    }

    pub(crate) fn device(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    /// Names the option at fault.
    pub(crate) fn blame(mut self, parameter: &'static str) -> Self {
        self.0.parameter = Some(parameter);
        self
    }

    /// Says what `max_bytes` would have been enough.
    pub(crate) fn needing_cap(mut self, bytes: Option<u64>) -> Self {
        self.0.cap_needed = bytes;
        self
    }

    #[cfg(feature = "service")]
    pub(crate) fn cap_needed(&self) -> Option<u64> {
        self.0.cap_needed
    }

    /// Puts what was being done in front of the message.
    pub(crate) fn context(mut self, doing: impl fmt::Display) -> Self {
        self.0.message = format!("{doing}: {}", self.0.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        let mut this = Self::new(ErrorKind::Io, &error);
        this.0.io = Some(error.kind());
        this
    }
}
