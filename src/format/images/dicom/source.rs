//! What passes from the reader to the writer.

use super::header::dataset::Dataset;
use super::header::tags::{self, Tag};
use crate::format::Rescale;
use crate::image::Image;

/// The attributes of a PET image that may differ from slice to slice: each bed position has its own times.
pub(super) const UPTAKE_TAGS: [Tag; 14] = [
    tags::ACQUISITION_DATE,
    tags::ACQUISITION_TIME,
    tags::FRAME_DURATION,
    tags::FRAME_REFERENCE_TIME,
    tags::DECAY_FACTOR,
    tags::DOSE_CALIBRATION,
    tags::TRIGGER_TIME,
    tags::FRAME_TIME,
    tags::LOW_RR_VALUE,
    tags::HIGH_RR_VALUE,
    tags::GE_SCAN_DATE_TIME,
    tags::SIEMENS_DECAY_DATE_TIME,
    tags::PHILIPS_SUV_FACTOR,
    tags::PHILIPS_ACTIVITY_FACTOR,
];

/// What the writer keeps of the series that an image came from.
pub(super) struct Source {
    /// The attributes of the first slice's file.
    pub dataset: Dataset,
    /// The first slice's rescale.
    pub rescale: Rescale,
    pub parts: Parts,
}

/// What differs between the parts of a series.
#[derive(Default)]
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Parts {
    /// Each volume's echo time, if it is not the same for all.
    pub echo_times: Vec<f64>,
    /// The direction in which the slices ascend.
    pub normal: [f64; 3],
    /// For PET, the slices of each volume.
    pub slices: Vec<Vec<Slice>>,
}

/// One slice of a PET series.
#[cfg_attr(feature = "python", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Slice {
    /// Its position along the normal.
    pub height: f64,
    pub slope: f64,
    /// Those of [`UPTAKE_TAGS`] that it has.
    pub attributes: Dataset,
}

impl Source {
    /// The source of an image that was read from DICOM, or made from one that was.
    pub fn of(image: &Image) -> Option<&Self> {
        image.metadata().header.as_ref()?.downcast_ref()
    }
}

/// Which of a source's `count` volumes a volume of `image` was made from, if that can be told.
pub(super) fn source_volume(image: &Image, volume: usize, count: usize) -> Option<usize> {
    match image.metadata().description.source_frame {
        _ if image.frames() == count => Some(volume),
        chosen => chosen.filter(|&chosen| image.frames() == 1 && chosen < count),
    }
}

/// A file's own part of what uptake values need, if it is PET.
pub(super) fn uptake_attributes(dataset: &Dataset) -> Option<Dataset> {
    (dataset.bytes(tags::MODALITY).trim_ascii() == b"PT").then(|| {
        let mut own = Dataset::default();
        own.copy(dataset, &UPTAKE_TAGS);
        own
    })
}
