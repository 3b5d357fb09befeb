//! Whose coordinates a grid's positions are.

use serde::{Deserialize, Serialize};

/// The names that formats give to a system of coordinates. Images in one space line up without a transform.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Space {
    /// DICOM's frame of reference UID.
    pub frame_of_reference: Option<String>,
    /// NIfTI's qform and sform codes.
    pub form_codes: Option<[u16; 2]>,
    /// Lengths count the voxels of a source that gave no spacing, and are not millimetres.
    pub unitless: bool,
}

impl Space {
    /// The form code of a scanner's own coordinates.
    pub const SCANNER: u16 = 1;
    /// The form code of coordinates that line up with some other image. Those above it name templates, such as MNI's.
    pub const ALIGNED: u16 = 2;

    /// The space of an image that a transform has moved out of this one, to a target that is not known.
    pub fn left_behind(&self) -> Self {
        let form_codes = self.form_codes.map(|codes| codes.map(|code| code.min(Self::ALIGNED)));
        Self { frame_of_reference: None, form_codes, unitless: self.unitless }
    }

    /// This space, with the names that it lacks taken from `other`.
    pub fn or(&self, other: &Self) -> Self {
        Self {
            frame_of_reference: self.frame_of_reference.clone().or_else(|| other.frame_of_reference.clone()),
            form_codes: self.form_codes.filter(|&codes| codes != [0, 0]).or(other.form_codes).or(self.form_codes),
            unitless: self.unitless,
        }
    }

    /// Whether the headers say that positions in the one mean nothing in the other.
    pub fn differs_from(&self, other: &Self) -> bool {
        let frames = self.frame_of_reference.as_ref().zip(other.frame_of_reference.as_ref());
        let codes = self.code_in_use().zip(other.code_in_use());
        // Programs write "scanner" and "aligned" for one another, so only a scanner against a template counts.
        frames.is_some_and(|(own, other)| own != other)
            || codes.is_some_and(|(own, other)| own.min(other) == Self::SCANNER && own.max(other) > Self::ALIGNED)
    }

    fn code_in_use(&self) -> Option<u16> {
        self.form_codes.map(|[qform, sform]| if sform > 0 { sform } else { qform })
    }
}
