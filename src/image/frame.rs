//! One time point of a series.

use super::samples::Storage;
use super::{Image, Samples};
use crate::base::{Error, Result};
use std::ops::Range;
use std::sync::Arc;

/// Some of another buffer's bytes.
struct Excerpt {
    whole: Samples,
    bytes: Range<usize>,
}

impl Storage for Excerpt {
    fn bytes(&self) -> &[u8] {
        &self.whole.as_bytes()[self.bytes.clone()]
    }
}

impl Image {
    /// One time point, counted from 0. It shares the samples.
    ///
    /// Its default window and fill value are those of the whole series, so that it looks the same alone as among the
    /// others.
    ///
    /// ```
    /// use osculate::{Grid, Image};
    ///
    /// let cine = Image::with_layout(Grid::new(&[2, 1])?, 1, 3, vec![1u8, 2, 3, 4, 5, 6])?;
    /// assert_eq!(cine.frame(2)?.samples().as_slice(), Some(&[5u8, 6][..]));
    /// # Ok::<(), osculate::Error>(())
    /// ```
    pub fn frame(&self, index: usize) -> Result<Self> {
        if index >= self.frames {
            return Err(Error::usage("frame", format!("frame {index} is past the last, {}", self.frames - 1)));
        }
        if self.frames == 1 && !self.metadata.time_axis {
            return Ok(self.clone());
        }
        let len = self.samples.as_bytes().len() / self.frames;
        let excerpt = Excerpt { whole: self.samples.clone(), bytes: index * len..(index + 1) * len };
        let samples = Samples::from_storage(self.dtype(), Arc::new(excerpt));
        let mut metadata = self.metadata.clone();
        metadata.become_frame(index);
        let frame = Self::with_layout(self.grid.clone(), self.channels, 1, samples)?.with_metadata(metadata);
        Ok(Self { series: Some(Arc::new(self.clone())), ..frame })
    }

    /// The series that this is one time point of, or else the image itself.
    pub(crate) fn whole(&self) -> &Self {
        self.series.as_deref().unwrap_or(self)
    }
}
