//! What passes from the reader to the writer.

use super::header::dataset::Dataset;
use crate::format::Rescale;

/// What the writer keeps of the series that an image came from.
pub(super) struct Source {
    /// The attributes of the first slice's file.
    pub dataset: Dataset,
    /// The first slice's rescale.
    pub rescale: Rescale,
}
