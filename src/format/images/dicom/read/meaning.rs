//! What the headers of a stack say beyond its grid and its values.

use super::attributes::Attributes;
use super::frame::Frame;
use super::stack::{self, Stack};
use super::{order, segmentation};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;
use crate::format::images::dicom::pixels::layout::Colour;
use crate::format::images::dicom::source::{Parts, Slice, Source};
use crate::image::{DType, Description, Metadata, Quantity, Space};
use std::sync::Arc;

/// Whose coordinates the positions are. `dataset` is the first frame's file, here and below.
pub(super) fn space(dataset: &Dataset, stack: &Stack) -> Space {
    let uid = dataset.text(tags::FRAME_OF_REFERENCE);
    Space { frame_of_reference: (stack.grid.is_placed() && !uid.is_empty()).then_some(uid), ..Space::default() }
}

pub(super) fn metadata(dataset: Dataset, stack: &Stack, dtype: DType) -> Metadata {
    let first = &stack.frames[0];
    let dataset = flatten(dataset);
    let description = description(&dataset, stack);
    let is_segmentation = segmentation::quantity(&dataset).is_some();
    let padding =
        first.padding.filter(|_| !is_segmentation && stack.frames.iter().all(|frame| frame.padding == first.padding));
    // MR gives each slice a window of its own, and those of the outer slices suit only noise.
    let window = stack.frames.get(stack.grid.size()[2] / 2).and_then(|middle| middle.window).or(first.window);
    let screen_grey =
        dtype == DType::U8 && window.is_none() && first.plane.is_none() && first.layout.colour == Colour::Grey;
    Metadata {
        format: Some("dicom"),
        stored_type: Some(first.layout.dtype),
        window,
        inverted: first.layout.colour == Colour::Inverted,
        padding: padding.map(|value| if dtype == DType::F32 { (value as f32).into() } else { value }),
        picture: first.layout.channels() == 3 || screen_grey,
        time_step: time_step(&dataset, stack),
        description,
        header: Some(Arc::new(Source { dataset, rescale: first.rescale, parts: parts(stack) })),
        warnings: stack.warnings.clone(),
        ..Metadata::default()
    }
}

/// Brings the first frame's MR timing up to the top level, and drops what described frames and tiles.
fn flatten(mut dataset: Dataset) -> Dataset {
    let attributes = Attributes::new(&dataset, 0);
    let repetition_time = attributes.number(tags::MR_TIMING, tags::REPETITION_TIME);
    let echo_time = attributes.number(tags::MR_ECHO, tags::EFFECTIVE_ECHO_TIME);
    for (tag, time) in [(tags::REPETITION_TIME, repetition_time), (tags::ECHO_TIME, echo_time)] {
        if let Some(time) = time.filter(|_| !dataset.has(tag)) {
            dataset.set_number(tag, time);
        }
    }
    for tag in [tags::FRAME_GROUPS, tags::SIEMENS_CSA_HEADER, tags::UIH_TILES] {
        dataset.remove(tag);
    }
    dataset
}

fn description(dataset: &Dataset, stack: &Stack) -> Description {
    let is_dose = dataset.text(tags::MODALITY) == "RTDOSE" || dataset.has(tags::DOSE_SCALING);
    let code = dataset.text(if is_dose { tags::DOSE_UNITS } else { tags::UNITS });
    let unit = match code.as_str() {
        "" => None,
        "GY" => Some("Gy".into()),
        "BQML" => Some("Bq/ml".into()),
        "GML" => Some("g/ml".into()),
        "CM2ML" => Some("cm2/ml".into()),
        "CNTS" => Some("counts".into()),
        other => Some(other.to_lowercase()),
    };
    let quantity = segmentation::quantity(dataset).or(is_dose.then_some(Quantity::Dose)).unwrap_or_default();
    Description { unit, fourth_axis: stack.fourth_axis, segments: stack.segments.clone(), ..Description::of(quantity) }
}

fn time_step(dataset: &Dataset, stack: &Stack) -> Option<f64> {
    let firsts: Vec<_> = stack.slices_by_volume()?.map(|slices| &slices[0].order).collect();
    // With several echoes or image types of each moment, the first of them come first, and show the step.
    let moments = firsts.chunk_by(|a, b| a.kind == b.kind && a.echo == b.echo).next()?;
    if moments.len() > 1 { order::time_step(dataset, moments) } else { None }
}

fn parts(stack: &Stack) -> Parts {
    let volumes = || stack.slices_by_volume().into_iter().flatten();
    let normal = stack.frames[0].plane.map(|plane| plane.normal()).unwrap_or_default();
    let slice = |frame: &Frame| {
        let attributes = Dataset::clone(frame.uptake.as_ref()?);
        Some(Slice { height: stack::position(frame).dot(normal), slope: frame.rescale.slope, attributes })
    };
    let mut echo_times: Vec<_> = volumes().map(|slices| slices[0].order.echo).collect();
    if echo_times.iter().all(|&time| time == echo_times[0]) {
        echo_times.clear();
    }
    let slices = volumes().map(|frames| frames.iter().map(slice).collect()).collect::<Option<_>>();
    Parts { echo_times, normal: normal.into(), slices: slices.unwrap_or_default() }
}
