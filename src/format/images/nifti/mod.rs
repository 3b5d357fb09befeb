//! NIfTI-1 and NIfTI-2 (<https://nifti.nimh.nih.gov>), and their forebear Analyze 7.5.
//!
//! The file's space is RAS in the header's units, and ours is LPS in millimetres.

mod header;
mod read;
#[cfg(feature = "python")]
pub(crate) mod saved;
mod write;

pub(in crate::format) use header::is_header;
pub(in crate::format) use read::{header_of_data, read};
pub(in crate::format) use write::{write, write_pair};

use crate::image::Image;

/// What a NIfTI output keeps from a NIfTI source.
#[derive(Clone, Debug)]
struct Kept {
    qform_code: f64,
    sform_code: f64,
    /// The codes of the space and time units, as the header packs them.
    units: u8,
    time_step: f64,
    time_offset: f64,
    intent_code: f64,
    intent_parameters: [f64; 3],
}

impl Kept {
    fn of(image: &Image) -> Option<&Self> {
        image.metadata().header.as_ref()?.downcast_ref()
    }

    /// The millimetres in the unit of length. Files that name none are taken to be in millimetres.
    fn millimetres(&self) -> f64 {
        match self.units & 0x07 {
            1 => 1e3,
            3 => 1e-3,
            _ => 1.0,
        }
    }

    /// The seconds in the fourth axis's unit, if that is one of time.
    fn seconds(&self) -> Option<f64> {
        match self.units & 0x38 {
            8 => Some(1.0),
            16 => Some(1e-3),
            24 => Some(1e-6),
            _ => None,
        }
    }
}

const INTENT_DISPLACEMENT: f64 = 1006.0;
const INTENT_VECTOR: f64 = 1007.0;

/// Whether the channels are displacements along R, A and S. ITK and ANTs write plain vectors, along L, P and S.
pub(in crate::format) fn holds_ras_displacements(image: &Image) -> bool {
    Kept::of(image).is_some_and(|kept| kept.intent_code == INTENT_DISPLACEMENT)
}
