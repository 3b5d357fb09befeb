//! NIfTI-1 and NIfTI-2 (<https://nifti.nimh.nih.gov>), and their forebear Analyze 7.5.
//!
//! The file's space is RAS in the header's units, and ours is LPS in millimetres.

mod header;
mod intent;
mod read;
#[cfg(feature = "python")]
pub(crate) mod saved;
mod write;

pub(in crate::format) use read::{header_of_data, read};

use crate::format::images::entry::{Entry, InFolder, Reader, Writer};
use crate::image::{Fact, Image, Quantity};
use serde::{Deserialize, Serialize};

pub(super) const SINGLE: Entry = Entry {
    reader: Some(Reader {
        name: "NIfTI",
        recognises: |start| header::is_header(start.content()),
        read,
        in_folder: InFolder::Volume,
    }),
    keeps,
    ..Entry::new(&["nii"], Writer::File(|image, _, out| write::write(image, None, out)))
};

pub(super) const GZIPPED: Entry = Entry {
    media_type: "application/gzip",
    keeps,
    ..Entry::new(&["nii.gz"], Writer::File(|image, threads, out| write::write(image, Some(threads), out)))
};

pub(super) const PAIR: Entry = Entry {
    keeps,
    ..Entry::new(
        &["hdr", "img"],
        Writer::Pair {
            paths: |path| ["hdr", "img"].map(|extension| read::sibling(path, extension)),
            write: |image, _| write::write_pair(image),
        },
    )
};

fn keeps(fact: Fact, image: &Image) -> bool {
    match fact {
        Fact::Labels | Fact::Statistic | Fact::Dose | Fact::VectorAxes => true,
        Fact::FieldKind => Kept::of(image).is_some(),
        _ => false,
    }
}

/// What a NIfTI output keeps from a NIfTI source, beyond the description.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Kept {
    /// The codes of the space and time units, as the header packs them.
    units: u8,
    time_step: f64,
    time_offset: f64,
    intent_code: u16,
    intent_parameters: [f64; 3],
    intent_name: String,
    /// What the intent says. It holds for an output only while that is still the same quantity.
    quantity: Quantity,
}

impl Kept {
    /// Millimetres and seconds, as far as they are known, and no intent.
    fn plain(is_measured: bool, time_step: Option<f64>) -> Self {
        const MILLIMETRES: u8 = 2;
        const SECONDS: u8 = 8;
        Self {
            units: (if is_measured { MILLIMETRES } else { 0 }) | time_step.map_or(0, |_| SECONDS),
            time_step: time_step.unwrap_or(1.0),
            ..Self::default()
        }
    }

    fn of(image: &Image) -> Option<&Self> {
        image.metadata().header.as_ref()?.downcast_ref()
    }

    fn names_length(&self) -> bool {
        self.units & 0x07 != 0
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
