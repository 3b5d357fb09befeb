//! Whose the files that we write are: a new, derived series in the source's study.

use super::class::Kept;
use super::placement::Placement;
use crate::base::{Error, ErrorKind, Result};
use crate::format::images::dicom::header::dataset::{Dataset, Value};
use crate::format::images::dicom::header::tags::*;
use std::time::SystemTime;

#[rustfmt::skip]
const PATIENT_AND_STUDY: Kept = Kept {
    required: &[
        PATIENT_NAME, PATIENT_ID, PATIENT_BIRTH_DATE, PATIENT_SEX, STUDY_DATE, STUDY_TIME, STUDY_ID, ACCESSION_NUMBER,
        REFERRING_PHYSICIAN, MANUFACTURER,
    ],
    optional: &[
        CHARACTER_SET, TIMEZONE_OFFSET, PATIENT_ID_ISSUER, PATIENT_AGE, PATIENT_SIZE, PATIENT_WEIGHT, IDENTITY_REMOVED,
        DEIDENTIFICATION_METHOD, DEIDENTIFICATION_CODES, STUDY_DESCRIPTION, BODY_PART, BURNED_IN_ANNOTATION,
        LOSSY_COMPRESSION,
    ],
};

/// The patient, the study, the frame of reference and the series.
pub(super) fn identity(placement: &Placement, source: &Dataset) -> Result<Dataset> {
    let mut shared = Dataset::default();
    PATIENT_AND_STUDY.copy(source, &mut shared);
    // An empty laterality stands for "unknown", which is not allowed beside a body part that has no sides.
    if source.text(BODY_PART).is_empty() || !source.text(LATERALITY).is_empty() {
        Kept { required: &[LATERALITY], optional: &[] }.copy(source, &mut shared);
    }
    let own_uid = |tag| Some(source.text(tag)).filter(|uid| !uid.is_empty());
    shared.set_text(STUDY_UID, &own_uid(STUDY_UID).map_or_else(new_uid, Ok)?);
    if placement.placed {
        let image = placement.image;
        // A grid that names no frame is in the source's, unless a transform has moved the image out of it.
        let unmoved = !image.metadata().description.registered && image.grid().is_placed();
        let frame = image.grid().space().frame_of_reference.clone().or(own_uid(FRAME_OF_REFERENCE).filter(|_| unmoved));
        shared.set_text(FRAME_OF_REFERENCE, &frame.map_or_else(new_uid, Ok)?);
        shared.set_empty(POSITION_REFERENCE);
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
    Ok(shared)
}

/// A Unix time as a date and a time of day, in UTC.
fn date_and_time(seconds: u64) -> [String; 2] {
    let mut year = 1970u64;
    let mut month = 0;
    let mut day = seconds / 86_400;
    loop {
        let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        let length = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
        if day < length {
            break;
        }
        year += u64::from(month == 11);
        month = (month + 1) % 12;
        day -= length;
    }
    let [hour, minute, second] = [seconds / 3600 % 24, seconds / 60 % 60, seconds % 60];
    [format!("{year}{:02}{:02}", month + 1, day + 1), format!("{hour:02}{minute:02}{second:02}")]
}

/// A UID made from a random UUID (PS3.5 B.2), which needs no registered root.
pub(super) fn new_uid() -> Result<String> {
    let mut uuid = [0; 16];
    getrandom::fill(&mut uuid)
        .map_err(|error| Error::new(ErrorKind::Io, format!("no random numbers for a UID: {error}")))?;
    uuid[6] = uuid[6] & 0x0F | 0x40; // version 4
    uuid[8] = uuid[8] & 0x3F | 0x80; // variant 1
    Ok(format!("2.25.{}", u128::from_be_bytes(uuid)))
}
