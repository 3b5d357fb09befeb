//! Keeps standardised uptake values: each slice that we write takes the times and factors of the source's slice
//! that it lies in.

use super::placement::Placement;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::moment::Moment;
use crate::format::images::dicom::header::tags::*;
use crate::format::images::dicom::source::{Slice, Source, UPTAKE_TAGS, source_volume};
use glam::DVec3;

/// The source's slices of the volume that a picture belongs to. They ascend along the source's normal.
fn slices_for<'a>(placement: &Placement, source: &'a Source, picture: usize) -> &'a [Slice] {
    let volumes = &source.parts.slices;
    source_volume(placement.image, placement.volume(picture), volumes.len()).map_or(&[], |volume| &volumes[volume])
}

/// The height of a picture's centre along the source's normal.
fn height(placement: &Placement, source: &Source, picture: usize) -> f64 {
    let grid = placement.image.grid();
    let [x, y, _] = grid.size().map(|size| (size - 1) as f64 / 2.0);
    DVec3::from(grid.index_to_lps([x, y, placement.z(picture) as f64])).dot(source.parts.normal.into())
}

fn acquired(slice: &Slice) -> Option<Moment> {
    Moment::of(&slice.attributes, ACQUISITION_DATE, ACQUISITION_TIME)
}

fn earliest<'a>(slices: impl IntoIterator<Item = &'a Slice>) -> Option<&'a Slice> {
    let timed = slices.into_iter().filter_map(|slice| Some((slice, acquired(slice)?)));
    timed.reduce(|first, other| if first.1.is_after(other.1) { other } else { first }).map(|(slice, _)| slice)
}

/// The source's slice that stands for a picture: the nearest, or after a transform the earliest.
pub(super) fn source_slice<'a>(placement: &Placement, source: &'a Source, picture: usize) -> Option<&'a Slice> {
    let slices = slices_for(placement, source, picture);
    if placement.image.metadata().description.registered {
        return earliest(slices).or(slices.first());
    }
    let height = height(placement, source, picture);
    let above = slices.partition_point(|slice| slice.height < height);
    let neighbours = slices.iter().skip(above.saturating_sub(1)).take(2);
    neighbours.min_by(|a, b| (a.height - height).abs().total_cmp(&(b.height - height).abs()))
}

/// Sets what the whole series shares, beyond the attributes that are only copied.
pub(super) fn describe_series(placement: &Placement, source: &Source, shared: &mut Dataset) {
    shared.copy(&source.dataset, &UPTAKE_TAGS);
    shared.set_number(NUMBER_OF_SLICES, placement.depth() as f64);
    let volumes = placement.image.frames() as f64;
    let series_type = shared.text(SERIES_TYPE);
    if series_type.starts_with("GATED") {
        shared.set_number(NUMBER_OF_RR_INTERVALS, 1.0);
        shared.set_number(NUMBER_OF_TIME_SLOTS, volumes);
    } else if series_type.starts_with("DYNAMIC") || volumes > 1.0 {
        let second_value = series_type.split_once('\\').map_or("IMAGE", |(_, second)| second);
        shared.set_text(SERIES_TYPE, &format!("DYNAMIC\\{second_value}"));
        shared.set_number(NUMBER_OF_TIME_SLICES, volumes);
    }
    keep_start_of_scan(placement, source, shared);
}

/// Where a series was stamped later than it was acquired, programs take its earliest slice for the moment that decay
/// is corrected to. If the output lacks that slice, the series' own time has to say it.
fn keep_start_of_scan(placement: &Placement, source: &Source, shared: &mut Dataset) {
    let stated_privately = shared.has(GE_SCAN_DATE_TIME) || shared.has(SIEMENS_DECAY_DATE_TIME);
    if shared.text(DECAY_CORRECTION) != "START" || stated_privately {
        return;
    }
    let Some(first) = earliest(source.parts.slices.iter().flatten()) else { return };
    let first_kept = earliest((0..placement.pictures()).filter_map(|picture| source_slice(placement, source, picture)));
    let stamped_later = Moment::of(shared, SERIES_DATE, SERIES_TIME)
        .zip(acquired(first))
        .is_some_and(|(series, start)| series.is_after(start));
    if stamped_later && first_kept.and_then(acquired) != acquired(first) {
        shared.set_text(SERIES_TIME, &first.attributes.text(ACQUISITION_TIME));
        if !first.attributes.text(ACQUISITION_DATE).is_empty() {
            shared.set_text(SERIES_DATE, &first.attributes.text(ACQUISITION_DATE));
        }
    }
}

/// The warning for a source whose slices are each on a scale of their own, if the output mixes them.
pub(super) fn caveat(placement: &Placement, source: &Source) -> Option<String> {
    /// In millimetres.
    const SAME_HEIGHT: f64 = 0.02;
    let undecayed = source.dataset.text(DECAY_CORRECTION) == "NONE";
    let scale_tags = [PHILIPS_SUV_FACTOR, PHILIPS_ACTIVITY_FACTOR, ACQUISITION_TIME, FRAME_DURATION];
    let in_counts = source.dataset.text(UNITS) == "CNTS";
    let counts = |tag| if matches!(tag, ACQUISITION_TIME | FRAME_DURATION) { undecayed } else { in_counts };
    let differ = |pair: &[Slice]| {
        scale_tags.iter().any(|&tag| counts(tag) && pair[0].attributes.bytes(tag) != pair[1].attributes.bytes(tag))
    };
    let slices = slices_for(placement, source, 0);
    if !slices.windows(2).any(differ) {
        return None;
    }
    let parallel = placement.normal().cross(source.parts.normal.into()).length() < 1e-4;
    let on_a_slice = |picture| {
        source_slice(placement, source, picture)
            .is_some_and(|slice| (slice.height - height(placement, source, picture)).abs() < SAME_HEIGHT)
    };
    let source_step = (slices[slices.len() - 1].height - slices[0].height) / (slices.len() - 1) as f64;
    let thicker = placement.depth() > 1 && placement.image.grid().spacing()[2] > 1.5 * source_step;
    let moved = placement.image.metadata().description.registered;
    (moved || thicker || !parallel || !(0..placement.depth()).all(on_a_slice)).then(|| {
        let cause = if undecayed {
            "were taken at different times and are not corrected for decay"
        } else {
            "have different SUV factors"
        };
        format!("the source's slices {cause}, so uptake values are inexact where a slice of the output mixes them")
    })
}
