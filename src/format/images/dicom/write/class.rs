//! Which storage class an image is written as. A scan keeps its source's where it can, since planning systems and
//! programs that work out uptake values take nothing else.

use super::placement::Placement;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags::*;
use crate::format::images::dicom::source::{Source, source_volume};
use crate::image::{DType, Image};

/// The UIDs of the storage classes of images start with this.
pub(super) const STORAGE: &str = "1.2.840.10008.5.1.4.1.1.";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Class {
    Ct,
    Mr,
    Pet,
    Dose,
    /// Secondary capture, which holds anything and promises nothing.
    Capture,
}

/// Attributes to take from the source.
pub(super) struct Kept {
    /// These must be present, even if empty.
    pub required: &'static [Tag],
    /// These are left out if they are empty, which the standard forbids for many.
    pub optional: &'static [Tag],
}

impl Kept {
    pub fn copy(&self, source: &Dataset, target: &mut Dataset) {
        self.required.iter().for_each(|&tag| target.set_empty(tag));
        target.copy(source, self.required);
        let has_value = |&tag: &Tag| !source.bytes(tag).is_empty() || !source.items(tag).is_empty();
        target.copy(source, &Vec::from_iter(self.optional.iter().copied().filter(has_value)));
    }
}

impl Class {
    /// The class that the source's modality calls for, or else why it cannot be had.
    pub fn choose(placement: &Placement, source: &Source) -> Result<Self, &'static str> {
        let class = match source.dataset.text(MODALITY).as_str() {
            "CT" => Self::Ct,
            "MR" => Self::Mr,
            "PT" => Self::Pet,
            "RTDOSE" => Self::Dose,
            _ => return Err("only CT, MR, PET and RT dose keep their class"),
        };
        class.obstacle(placement, source).map_or(Ok(class), Err)
    }

    fn obstacle(self, placement: &Placement, source: &Source) -> Option<&'static str> {
        let image = placement.image;
        let metadata = image.metadata();
        let windowed = metadata.picture && metadata.description.unit.is_none();
        let timed_volumes = source.parts.slices.len().max(1);
        Some(match self {
            _ if !placement.placed => "the image has no place in the patient",
            _ if image.channels() != 1 => "it is in colour",
            Self::Pet | Self::Dose if windowed => "its values are grey levels",
            Self::Dose if image.frames() > 1 => "an RT dose holds one volume",
            Self::Dose if placement.multiframe && image.grid().is_sheared() => {
                "an RT dose in one file cannot be sheared"
            }
            Self::Dose => return None,
            _ if placement.multiframe => "only a series keeps it, which an output that ends in / writes",
            _ if image.dtype() == DType::U8 => "the class has no 8-bit values",
            Self::Pet if source.dataset.has(SHARED_GROUPS) => "the attributes of multi-frame PET are not carried over",
            Self::Pet if source_volume(image, 0, timed_volumes).is_none() => "the times of its volumes are not known",
            Self::Pet => return None,
            _ if needs_32_bits(image, source) => "its whole numbers need more than 16 bits",
            _ => return None,
        })
    }

    /// What follows [`STORAGE`] in the class's UID.
    pub fn uid_ending(self, placement: &Placement, stored: DType) -> &'static str {
        match self {
            Self::Ct => "2",
            Self::Mr => "4",
            Self::Pet => "128",
            Self::Dose => "481.2",
            Self::Capture if !placement.multiframe => "7",
            Self::Capture if placement.image.channels() == 3 => "7.4",
            Self::Capture if stored == DType::U8 => "7.2",
            Self::Capture => "7.3",
        }
    }

    pub fn image_type(self) -> &'static str {
        match self {
            Self::Ct => "DERIVED\\SECONDARY\\AXIAL",
            Self::Mr => "DERIVED\\SECONDARY\\OTHER",
            Self::Pet => "DERIVED\\PRIMARY",
            Self::Dose | Self::Capture => "DERIVED\\SECONDARY",
        }
    }

    #[rustfmt::skip]
    pub fn kept(self) -> Kept {
        match self {
            Self::Ct => Kept { required: &[PATIENT_POSITION, KVP, ACQUISITION_NUMBER], optional: &[] },
            Self::Mr => Kept {
                required: &[
                    PATIENT_POSITION, SCAN_OPTIONS, MR_ACQUISITION_TYPE, REPETITION_TIME, ECHO_TIME, ECHO_TRAIN_LENGTH,
                ],
                optional: &[SCANNING_SEQUENCE, SEQUENCE_VARIANT, FIELD_STRENGTH],
            },
            // With the patient's weight, height and sex, and each slice's times, these give standardised uptake values.
            Self::Pet => Kept {
                required: &[
                    CORRECTED_IMAGE, COLLIMATOR_TYPE, ACQUISITION_DATE, ACQUISITION_TIME, FRAME_DURATION,
                    RADIOPHARMACEUTICAL, ORIENTATION_CODE, GANTRY_RELATIONSHIP,
                ],
                optional: &[
                    SERIES_DATE, SERIES_TIME, SERIES_TYPE, REPROJECTION_METHOD, BEAT_REJECTION, UNITS, SUV_TYPE,
                    COUNTS_SOURCE, DECAY_CORRECTION, GE_TRACER_ACTIVITY, GE_MEASURED_DATE_TIME, GE_INJECTION_DATE_TIME,
                    GE_RESIDUAL_ACTIVITY, GE_RESIDUAL_DATE_TIME, GE_HALF_LIFE,
                ],
            },
            Self::Dose => Kept {
                required: &[OPERATORS_NAME, DOSE_UNITS, DOSE_TYPE, DOSE_SUMMATION],
                optional: &[DOSE_COMMENT, HETEROGENEITY_CORRECTION, REFERENCED_PLANS, REFERENCED_TREATMENT_RECORDS],
            },
            Self::Capture => Kept { required: &[PATIENT_ORIENTATION], optional: &[PATIENT_POSITION] },
        }
    }
}

/// Whether rounding to 16 bits would lose something. It does not where the source itself had 16 bits and a slope.
fn needs_32_bits(image: &Image, source: &Source) -> bool {
    let wide_integers = !image.dtype().is_float() && image.dtype().size() > 2;
    let stepped = source.rescale.slope != 1.0 && source.dataset.number(BITS_ALLOCATED) <= Some(16.0);
    wide_integers && !stepped && {
        let statistics = image.statistics();
        statistics.range.1 - statistics.minimum > f64::from(u16::MAX)
    }
}

/// The warning for a source that had a class of its own, and becomes secondary capture for `reason`.
pub(super) fn loss(source: &Source, reason: &str) -> Option<String> {
    let uid = source.dataset.text(SOP_CLASS);
    if uid.strip_prefix(STORAGE).is_some_and(|ending| ending == "7" || ending.starts_with("7.")) {
        return None;
    }
    let modality = source.dataset.text(MODALITY);
    let lost = match modality.as_str() {
        "PT" => "PET, so uptake values cannot be worked out from it",
        "RTDOSE" => "an RT dose",
        "SEG" => "a segmentation",
        "" | "OT" => "what its source was",
        other => other,
    };
    Some(format!("the output is a secondary capture, and no longer {lost}: {reason}"))
}
