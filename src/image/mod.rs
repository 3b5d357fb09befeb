//! Images: samples, and the grid that places them.

mod description;
mod frame;
mod grid;
mod labels;
mod metadata;
#[cfg(feature = "cli")]
pub(crate) mod phantom;
mod points;
mod samples;
mod space;
mod statistics;
mod transform;
mod vectors;
mod window;

pub use grid::{Geometry, Grid};
pub use points::Points;
pub use samples::{DType, Samples, Scalar};
pub use transform::Transform;
pub use window::Window;

pub(crate) use description::{
    Acquisition, Channels, Description, Fact, FourthAxis, Gradients, Quantity, Segment, SliceTiming, Vectors,
};
pub(crate) use grid::affine_from_rows;
pub(crate) use labels::looks_like_labels;
pub(crate) use metadata::Metadata;
#[cfg(feature = "python")]
pub(crate) use samples::Storage;
pub(crate) use samples::{Convert, with_dtype, write as write_samples};
pub(crate) use space::Space;
pub(crate) use transform::{Deformation, Step};

use crate::base::{Error, Result};
use statistics::Statistics;
use std::sync::{Arc, OnceLock};

/// A picture or a volume, with any number of channels and time points.
///
/// Samples are real values (any rescale is already applied), in the order of a C array of shape (t, z, y, x, c).
/// Clones share them.
///
/// ```
/// use osculate::{Grid, Image};
///
/// let image = Image::new(Grid::new(&[3, 2])?, vec![1u8, 2, 3, 4, 5, 6])?;
/// assert_eq!(image.shape(), [2, 3]);
/// assert_eq!(image.samples().as_slice::<u8>().unwrap()[3], 4); // x = 0, y = 1
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Image {
    grid: Grid,
    channels: usize,
    frames: usize,
    samples: Samples,
    metadata: Metadata,
    statistics: Arc<OnceLock<Statistics>>,
    /// The series that this is one time point of.
    series: Option<Arc<Image>>,
}

impl Image {
    /// An image with one sample a voxel, x fastest.
    pub fn new(grid: Grid, samples: impl Into<Samples>) -> Result<Self> {
        Self::with_layout(grid, 1, 1, samples)
    }

    /// An image with `channels` samples a voxel, side by side, and `frames` time points, one after another.
    pub fn with_layout(grid: Grid, channels: usize, frames: usize, samples: impl Into<Samples>) -> Result<Self> {
        let samples = samples.into();
        let [x, y, z] = grid.size();
        let wanted = [x, y, z, channels, frames].into_iter().try_fold(1, usize::checked_mul);
        if samples.is_empty() || wanted != Some(samples.len()) {
            let layout = format!("{x} × {y} × {z} voxels, {channels} channels and {frames} time points");
            return Err(Error::usage("samples", format!("{} samples do not make {layout}", samples.len())));
        }
        Ok(Self {
            grid,
            channels,
            frames,
            samples,
            metadata: Metadata::default(),
            statistics: Arc::default(),
            series: None,
        })
    }

    /// Says that the last channel is opacity, so that hidden colours do not bleed into visible ones.
    pub fn with_alpha(mut self, alpha: bool) -> Self {
        self.metadata.alpha = alpha && self.channels > 1;
        self
    }

    /// Where the voxels are.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Samples a voxel.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Time points.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// The samples' type.
    pub fn dtype(&self) -> DType {
        self.samples.dtype()
    }

    /// The samples.
    pub fn samples(&self) -> &Samples {
        &self.samples
    }

    /// Gives up the samples.
    pub fn into_samples(self) -> Samples {
        self.samples
    }

    /// The shape of the samples as an array: `([t,] [z,] y, x[, c])`.
    pub fn shape(&self) -> Vec<usize> {
        self.shape_around(self.grid.size()[..self.grid.dimensions()].iter().rev().copied())
    }

    /// What the reader found worth telling, such as a gap between slices.
    pub fn warnings(&self) -> &[String] {
        &self.metadata.warnings
    }

    /// The same image with samples of another type. Integers round and saturate.
    pub fn to_dtype(&self, dtype: DType) -> Result<Self> {
        let mut image = self.with_samples(self.samples.convert(dtype)?);
        image.metadata.become_dtype(dtype);
        Ok(image)
    }

    /// `space` between this image's time and channel axes, where it has them.
    pub(crate) fn shape_around(&self, space: impl Iterator<Item = usize>) -> Vec<usize> {
        let time = (self.frames > 1 || self.metadata.time_axis).then_some(self.frames);
        let channel = (self.channels > 1 || self.metadata.channel_axis).then_some(self.channels);
        time.into_iter().chain(space).chain(channel).collect()
    }

    pub(crate) fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    pub(crate) fn description(&self) -> &Description {
        &self.metadata.description
    }

    pub(crate) fn with_metadata(self, metadata: Metadata) -> Self {
        Self { metadata, statistics: Arc::default(), ..self }
    }

    /// The same grid, layout and metadata round as many other samples.
    pub(crate) fn with_samples(&self, samples: Samples) -> Self {
        debug_assert_eq!(samples.len(), self.samples.len());
        Self { samples, statistics: Arc::default(), series: None, ..self.clone() }
    }
}
