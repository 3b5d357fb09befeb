//! Options for reading and writing.

use std::path::PathBuf;

/// Options for [`read_with`](crate::read_with).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The UID or number of the DICOM series to read, where there are several.
    pub series: Option<String>,
    /// What the axes of a `.npy` array are, in letters from `tzyxc`. By default `yx`, `zyx` or `tzyx`.
    pub axes: Option<String>,
    /// The most threads to use. By default, one for each core.
    pub threads: Option<usize>,
    /// No file outside this folder is opened, whatever a header or a link names.
    pub(crate) confine: Option<PathBuf>,
    /// The most bytes that the decoded samples may take.
    pub(crate) max_bytes: Option<u64>,
}

impl ReadOptions {
    /// Sets [`series`](Self#structfield.series).
    pub fn series(self, series: impl Into<String>) -> Self {
        Self { series: Some(series.into()), ..self }
    }

    /// Sets [`axes`](Self#structfield.axes).
    pub fn axes(self, axes: impl Into<String>) -> Self {
        Self { axes: Some(axes.into()), ..self }
    }

    /// Sets [`threads`](Self#structfield.threads).
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }
}

/// Options for [`write_with`](crate::write_with).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// The most threads to compress with. By default, one for each core. The bytes written do not depend on it.
    pub threads: Option<usize>,
}

impl WriteOptions {
    /// Sets [`threads`](Self#structfield.threads).
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads) }
    }
}
