//! The attributes of the files that we write: a new, derived series in the source's study.

use super::storage::Storage;
use crate::base::{Error, ErrorKind, Result};
use crate::format::Rescale;
use crate::format::images::dicom::header::dataset::{Dataset, Value};
use crate::format::images::dicom::header::tags::*;
use crate::format::images::dicom::source::Source;
use crate::image::{DType, Image};
use glam::DVec3;
use std::time::SystemTime;

/// Attributes to take from the source: those that must be present even if empty, and those that need not.
struct Kept(&'static [Tag], &'static [Tag]);

#[rustfmt::skip]
const PATIENT_AND_STUDY: Kept = Kept(
    &[
        PATIENT_NAME, PATIENT_ID, PATIENT_BIRTH_DATE, PATIENT_SEX, STUDY_DATE, STUDY_TIME, STUDY_ID, ACCESSION_NUMBER,
        REFERRING_PHYSICIAN, MANUFACTURER,
    ],
    &[
        CHARACTER_SET, TIMEZONE_OFFSET, PATIENT_ID_ISSUER, PATIENT_AGE, PATIENT_SIZE, PATIENT_WEIGHT, IDENTITY_REMOVED,
        DEIDENTIFICATION_METHOD, STUDY_DESCRIPTION, BODY_PART, BURNED_IN_ANNOTATION, LOSSY_COMPRESSION,
    ],
);
const CT: Kept = Kept(&[PATIENT_POSITION, KVP, ACQUISITION_NUMBER], &[]);
const MR: Kept = Kept(
    &[PATIENT_POSITION, SCAN_OPTIONS, MR_ACQUISITION_TYPE, REPETITION_TIME, ECHO_TIME, ECHO_TRAIN_LENGTH],
    &[SCANNING_SEQUENCE, SEQUENCE_VARIANT, INVERSION_TIME, FIELD_STRENGTH],
);
/// With the patient's weight, these are what a viewer works standardised uptake values out from.
#[rustfmt::skip]
const PET: Kept = Kept(
    &[
        CORRECTED_IMAGE, COLLIMATOR_TYPE, ACQUISITION_DATE, ACQUISITION_TIME, FRAME_DURATION, RADIOPHARMACEUTICAL,
        ORIENTATION_CODE, GANTRY_RELATIONSHIP,
    ],
    &[SERIES_DATE, SERIES_TIME, SERIES_TYPE, UNITS, COUNTS_SOURCE, DECAY_CORRECTION, DECAY_FACTOR, FRAME_REFERENCE_TIME],
);
const CAPTURE: Kept = Kept(&[PATIENT_ORIENTATION], &[PATIENT_POSITION]);

/// An image on its way into DICOM. Its *pictures* are numbered along the normal first, and then in time.
pub(super) struct Derived<'a> {
    image: &'a Image,
    pub storage: Storage,
    /// What all files have in common.
    shared: Dataset,
    /// All pictures go into one file.
    multiframe: bool,
    /// The files give positions. A volume always needs them, to be a volume.
    placed: bool,
    /// The directions of x and y.
    axes: [DVec3; 2],
}

impl<'a> Derived<'a> {
    pub fn new(image: &'a Image, one_file: bool, threads: usize) -> Result<Self> {
        let source = image.metadata().header.as_ref().and_then(|header| header.downcast_ref::<Source>());
        let grid = image.grid();
        let multiframe = one_file && grid.size()[2] * image.frames() > 1;
        let mut this = Self {
            image,
            // The multi-frame classes allow no signed samples.
            storage: Storage::choose(image, source.map(|source| source.rescale), multiframe, threads)?,
            shared: Dataset::default(),
            multiframe,
            placed: grid.is_placed() || grid.size()[2] > 1,
            axes: [0, 1].map(|axis| grid.step(axis).normalize()),
        };
        let nothing = Dataset::default();
        let source = source.map_or(&nothing, |source| &source.dataset);
        this.identify(source)?;
        this.classify(source);
        this.describe_pixels();
        this.describe_geometry();
        Ok(this)
    }

    pub fn pictures(&self) -> usize {
        self.image.grid().size()[2] * self.image.frames()
    }

    /// The z index and the time point of a picture. Viewers expect slices to ascend along the normal.
    pub fn place(&self, picture: usize) -> (usize, usize) {
        let depth = self.image.grid().size()[2];
        let (rank, t) = (picture % depth, picture / depth);
        (if self.rise() < 0.0 { depth - 1 - rank } else { rank }, t)
    }

    /// The mean step from slice to slice, along the normal.
    fn rise(&self) -> f64 {
        self.image.grid().step(2).dot(self.axes[0].cross(self.axes[1]))
    }

    fn keep(&mut self, source: &Dataset, Kept(required, optional): Kept) {
        for &tag in required {
            self.shared
                .set(tag, if vr(tag) == Some(*b"SQ") { Value::Items(Vec::new()) } else { Value::Bytes(Vec::new()) });
        }
        self.shared.copy(source, required);
        self.shared.copy(source, optional);
    }

    fn identify(&mut self, source: &Dataset) -> Result<()> {
        self.keep(source, PATIENT_AND_STUDY);
        // An empty laterality stands for "unknown", which is not allowed beside a body part that has no sides.
        if source.text(BODY_PART).is_empty() || !source.text(LATERALITY).is_empty() {
            self.keep(source, Kept(&[LATERALITY], &[]));
        }
        let shared = &mut self.shared;
        let kept_or_new = |tag| Some(source.text(tag)).filter(|uid| !uid.is_empty()).map_or_else(new_uid, Ok);
        shared.set_text(STUDY_UID, &kept_or_new(STUDY_UID)?);
        if self.placed {
            shared.set_text(FRAME_OF_REFERENCE, &kept_or_new(FRAME_OF_REFERENCE)?);
            shared.set_text(POSITION_REFERENCE, "");
        }
        shared.set_text(SERIES_UID, &new_uid()?);
        // This sorts the new series after the scanner's own, and still shows where it came from.
        shared.set_number(SERIES_NUMBER, 1000.0 + source.number(SERIES_NUMBER).unwrap_or(0.0).clamp(0.0, 1e9).floor());
        // The bytes stay as they are, in the source's character set. The type allows 64 characters.
        let described = source.bytes(SERIES_DESCRIPTION).split(|&byte| byte == 0).next().unwrap_or(&[]).trim_ascii();
        let described = if described.len() <= 54 { described } else { &[] };
        shared.set(SERIES_DESCRIPTION, Value::Bytes([described, b" (derived)"].concat().trim_ascii().into()));
        let [date, time] = date_and_time(SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs()));
        shared.set_text(CONTENT_DATE, &date);
        shared.set_text(CONTENT_TIME, &time);
        shared.set_text(DERIVATION_DESCRIPTION, "Converted or resampled by Osculate");
        shared.set_text(SOFTWARE_VERSIONS, concat!("Osculate ", env!("CARGO_PKG_VERSION")));
        Ok(())
    }

    /// Slices of CT, MR and PET stay what they were, since planning systems take nothing else. The rest is
    /// secondary capture.
    fn classify(&mut self, source: &Dataset) {
        let (image, modality) = (self.image, source.text(MODALITY));
        let scan = self.placed && !self.multiframe && image.channels() == 1 && self.storage.dtype.size() == 2;
        let (class, kind, kept) = match modality.as_str() {
            "CT" if scan => ("2", "DERIVED\\SECONDARY\\AXIAL", CT),
            "MR" if scan => ("4", "DERIVED\\SECONDARY\\OTHER", MR),
            // The timing of one time point would be wrong for the others.
            "PT" if scan && image.frames() == 1 => ("128", "DERIVED\\PRIMARY", PET),
            _ if !self.multiframe => ("7", "DERIVED\\SECONDARY", CAPTURE),
            _ if image.channels() == 3 => ("7.4", "DERIVED\\SECONDARY", CAPTURE),
            _ if self.storage.dtype == DType::U8 => ("7.2", "DERIVED\\SECONDARY", CAPTURE),
            _ => ("7.3", "DERIVED\\SECONDARY", CAPTURE),
        };
        match class {
            "2" => {}
            // An enhanced source says these in other words, and the class needs a value: "research" and "none".
            "4" => [(SCANNING_SEQUENCE, "RM"), (SEQUENCE_VARIANT, "NONE")]
                .into_iter()
                .for_each(|(tag, text)| self.shared.set_text(tag, text)),
            "128" => self.shared.set_number(NUMBER_OF_SLICES, image.grid().size()[2] as f64),
            _ => self.shared.set_text(CONVERSION_TYPE, "WSD"),
        }
        self.keep(source, kept);
        self.shared.set_text(SOP_CLASS, &format!("1.2.840.10008.5.1.4.1.1.{class}"));
        self.shared.set_text(IMAGE_TYPE, kind);
        // Viewers would look for a dose's or a segmentation's own attributes.
        let other = matches!(modality.as_str(), "" | "RTDOSE" | "SEG");
        self.shared.set_text(MODALITY, if other { "OT" } else { &modality });
        let Rescale { slope, intercept } = self.storage.rescale;
        if self.storage.rescale != Rescale::IDENTITY || matches!(class, "2" | "128" | "7.2" | "7.3") {
            self.shared.set_number(RESCALE_SLOPE, slope);
            self.shared.set_number(RESCALE_INTERCEPT, intercept);
            // A CT without a type is in Hounsfield units.
            if class != "2" {
                self.shared.set_text(RESCALE_TYPE, "US");
            }
            self.shared.copy(source, &[RESCALE_TYPE]);
        }
    }

    fn describe_pixels(&mut self) {
        let (image, shared, dtype) = (self.image, &mut self.shared, self.storage.dtype);
        let (metadata, [x, y, _], bits) = (image.metadata(), image.grid().size(), 8 * dtype.size());
        let signed = dtype.range().0 < 0.0;
        for (tag, number) in [
            (COLUMNS, x),
            (ROWS, y),
            (SAMPLES_PER_PIXEL, image.channels()),
            (BITS_ALLOCATED, bits),
            (BITS_STORED, bits),
            (HIGH_BIT, bits - 1),
            (PIXEL_REPRESENTATION, signed.into()),
        ] {
            shared.set_number(tag, number as f64);
        }
        if image.channels() == 3 {
            shared.set_text(PHOTOMETRIC, "RGB");
            shared.set_number(PLANAR_CONFIGURATION, 0.0);
            return;
        }
        shared.set_text(PHOTOMETRIC, if metadata.inverted { "MONOCHROME1" } else { "MONOCHROME2" });
        if let Some(window) = image.picture_window().filter(|window| window.width() >= 1.0) {
            shared.set_number(WINDOW_CENTER, window.level());
            shared.set_number(WINDOW_WIDTH, window.width());
        }
        match metadata.padding.and_then(|real| self.storage.exactly(real)).filter(|_| bits == 16) {
            Some(stored) if signed => shared.set(PIXEL_PADDING, Value::Signed(stored as i16)),
            Some(stored) => shared.set_number(PIXEL_PADDING, stored),
            None => {}
        }
    }

    fn describe_geometry(&mut self) {
        let (grid, frames) = (self.image.grid(), self.image.frames());
        let (mut measures, mut orientation, [x, y, _]) = (Dataset::default(), Dataset::default(), grid.spacing());
        if self.placed || grid.geometry() != crate::image::Geometry::None {
            measures.set_numbers(PIXEL_SPACING, &[y, x]);
        }
        if self.placed {
            measures.set_number(SLICE_THICKNESS, self.rise().abs());
            if !grid.is_uneven() {
                measures.set_number(SPACING_BETWEEN_SLICES, self.rise().abs());
            }
            orientation.set_numbers(ORIENTATION, self.axes.map(<[f64; 3]>::from).as_flattened());
        }
        let step = self.image.metadata().time_step.filter(|_| frames > 1).map(|seconds| seconds * 1e3);
        if frames > 1 {
            self.shared.set_number(TEMPORAL_POSITIONS, frames as f64);
            step.into_iter().for_each(|step| self.shared.set_number(TEMPORAL_RESOLUTION, step));
        }
        if !(self.multiframe && self.placed) {
            self.shared.copy(&measures, &[PIXEL_SPACING, SLICE_THICKNESS, SPACING_BETWEEN_SLICES]);
            self.shared.copy(&orientation, &[ORIENTATION]);
        }
        if !self.multiframe {
            return;
        }
        let count = self.pictures();
        self.shared.set_number(NUMBER_OF_FRAMES, count as f64);
        // The class needs an answer. A film of unknown origin may well show a name.
        if self.shared.text(BURNED_IN_ANNOTATION).is_empty() {
            self.shared.set_text(BURNED_IN_ANNOTATION, if self.placed { "NO" } else { "YES" });
        }
        if self.shared.text(PHOTOMETRIC) == "MONOCHROME2" {
            self.shared.set_text(PRESENTATION_LUT_SHAPE, "IDENTITY");
        }
        // The class needs an attribute that the frames advance by.
        let (pointer, values) = match step {
            Some(step) if grid.size()[2] == 1 => (FRAME_TIME, vec![step]),
            _ => (PAGE_NUMBERS, (1..=count).map(|page| page as f64).collect()),
        };
        self.shared.set_number(FRAME_INCREMENT_POINTER, pointer.rotate_left(16).into());
        self.shared.set_numbers(pointer, &values);
        if self.placed {
            let mut rescale = Dataset::default();
            rescale.copy(&self.shared, &[RESCALE_SLOPE, RESCALE_INTERCEPT, RESCALE_TYPE]);
            let rescale = (self.image.channels() == 1).then_some((VALUE_TRANSFORMATION, rescale));
            let shared =
                groups([(PIXEL_MEASURES, measures), (PLANE_ORIENTATION, orientation)].into_iter().chain(rescale));
            self.shared.set(SHARED_GROUPS, Value::Items(vec![shared]));
            self.shared.set(FRAME_GROUPS, Value::Items((0..count).map(|picture| self.frame_groups(picture)).collect()));
        }
    }

    fn frame_groups(&self, picture: usize) -> Dataset {
        let (mut position, mut content, (z, t)) = (Dataset::default(), Dataset::default(), self.place(picture));
        position.set_numbers(POSITION, &self.image.grid().index_to_lps([0.0, 0.0, z as f64]));
        content.set_number(TEMPORAL_INDEX, (t + 1) as f64);
        groups([(PLANE_POSITION, position), (FRAME_CONTENT, content)])
    }

    /// The file meta group and the attributes of the file that starts with `picture`.
    pub fn header(&self, picture: usize) -> Result<[Dataset; 2]> {
        let (mut meta, mut own, uid) = (Dataset::default(), self.shared.clone(), new_uid()?);
        meta.set(META_VERSION, Value::Bytes(vec![0, 1]));
        meta.set_text(META_SOP_CLASS, &own.text(SOP_CLASS));
        meta.set_text(META_SOP_INSTANCE, &uid);
        meta.set_text(TRANSFER_SYNTAX, "1.2.840.10008.1.2.1");
        meta.set_text(IMPLEMENTATION_CLASS, "2.25.99033996577230848948292452025528769594");
        own.set_text(SOP_INSTANCE, &uid);
        own.set_number(INSTANCE_NUMBER, (picture + 1) as f64);
        if own.get(NUMBER_OF_SLICES).is_some() {
            own.set_number(IMAGE_INDEX, (picture + 1) as f64);
        }
        let (z, t) = self.place(picture);
        if self.placed && !self.multiframe {
            own.set_numbers(POSITION, &self.image.grid().index_to_lps([0.0, 0.0, z as f64]));
        }
        if self.image.frames() > 1 && !self.multiframe {
            own.set_number(TEMPORAL_POSITION, (t + 1) as f64);
        }
        Ok([meta, own])
    }
}

/// Functional groups: each is a sequence of one item.
fn groups(items: impl IntoIterator<Item = (Tag, Dataset)>) -> Dataset {
    let mut groups = Dataset::default();
    items.into_iter().for_each(|(tag, item)| groups.set(tag, Value::Items(vec![item])));
    groups
}

/// A Unix time as a date and a time of day, in UTC.
fn date_and_time(seconds: u64) -> [String; 2] {
    let (mut year, mut month, mut day) = (1970u64, 0, seconds / 86_400);
    loop {
        let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        let length = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
        if day < length {
            break;
        }
        (year, month, day) = (year + u64::from(month == 11), (month + 1) % 12, day - length);
    }
    let [hour, minute, second] = [seconds / 3600 % 24, seconds / 60 % 60, seconds % 60];
    [format!("{year}{:02}{:02}", month + 1, day + 1), format!("{hour:02}{minute:02}{second:02}")]
}

/// A UID made from a random UUID (PS3.5 B.2), which needs no registered root.
fn new_uid() -> Result<String> {
    let mut uuid = [0; 16];
    getrandom::fill(&mut uuid)
        .map_err(|error| Error::new(ErrorKind::Io, format!("no random numbers for a UID: {error}")))?;
    (uuid[6], uuid[8]) = (uuid[6] & 0x0F | 0x40, uuid[8] & 0x3F | 0x80); // version 4, variant 1
    Ok(format!("2.25.{}", u128::from_be_bytes(uuid)))
}
