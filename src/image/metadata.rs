//! What a file said about its image beyond the grid and the values.

use super::{DType, Description, Window};
use std::any::Any;
use std::sync::Arc;

/// Carried from an input to everything made from it, so that writers can keep it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Metadata {
    /// The format that the image was read from, as `info` names it.
    pub format: Option<&'static str>,
    /// The samples' type in that file, before any rescale or palette.
    pub stored_type: Option<DType>,
    /// The file's own display window, in real values.
    pub window: Option<Window>,
    /// Low values are shown white (DICOM's MONOCHROME1).
    pub inverted: bool,
    /// The real value that marks voxels outside the scan (DICOM's pixel padding value).
    pub padding: Option<f64>,
    /// The samples are grey or colour levels, which PNG and JPEG take without a window.
    pub picture: bool,
    /// The last channel is opacity, and the others are not multiplied by it.
    pub alpha: bool,
    /// The array has a time axis even if it has one time point.
    pub time_axis: bool,
    /// The array has a channel axis even if it has one channel.
    pub channel_axis: bool,
    /// Seconds from one time point to the next.
    pub time_step: Option<f64>,
    /// The file gave a pixel's size but no distance between slices, so the spacing along z stands in for one.
    pub slice_step_assumed: bool,
    /// What the numbers are.
    pub description: Description,
    /// Header fields that only the format's own writer understands: NIfTI's units, DICOM's patient and study.
    pub header: Option<Arc<dyn Any + Send + Sync>>,
    /// What the reader wants the user to know. It does not pass on to images made from this one.
    pub warnings: Vec<String>,
}

impl Metadata {
    /// Forgets what spoke of real values, once they have been windowed.
    pub fn become_picture(&mut self) {
        self.window = None;
        self.inverted = false;
        self.padding = None;
        self.picture = true;
        self.description.become_picture();
    }

    /// Follows the choice of one volume of a series.
    pub fn become_frame(&mut self, frame: usize) {
        self.time_axis = false;
        self.time_step = None;
        self.description.become_frame(frame);
    }

    /// Follows a type that the user chose. Whoever asks for u8 or u16 wants those very values in a PNG.
    pub fn become_dtype(&mut self, dtype: DType) {
        self.picture |= matches!(dtype, DType::U8 | DType::U16);
        // Saturation would make the padding value one that real voxels have too.
        let (low, high) = dtype.range();
        self.padding =
            self.padding.filter(|&value| (low..=high).contains(&value) && (dtype.is_float() || value.fract() == 0.0));
    }
}
