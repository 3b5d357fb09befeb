//! The `key:=value` pairs that resampling leaves true: 3D Slicer's segments, and diffusion gradients.
//!
//! Other programs' keys are dropped, since they may speak of the old grid.

use crate::format::images::shared::text_header::{QUANTITY_KEY, join, one_line, quantity_named, quantity_word};
use crate::image::{Description, FourthAxis, Gradients, Image, Quantity, Segment, Vectors};
use std::collections::BTreeMap;

pub(super) type Keys = Vec<(String, String)>;

/// Slicer says with this that a field leads from input to output.
const FIELD_TYPE: &str = "displacement field type";
const MODELING: &str = "modeling";

fn value<'a>(keys: &'a Keys, wanted: &str) -> Option<&'a str> {
    keys.iter().find(|(key, _)| key.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.as_str())
}

/// What the keys say. `are_vectors` tells whether the axes call the channels a vector.
pub(super) fn describe(keys: &Keys, are_vectors: bool) -> Description {
    let with_prefix = |prefix: &str| Keys::from_iter(keys.iter().filter(|(key, _)| key.starts_with(prefix)).cloned());
    let segments = segments(keys);
    let gradients = with_prefix("DWMRI_");
    let mut segmentation = with_prefix("Segmentation_");
    segmentation.retain(|(key, _)| !key.ends_with("ExtentOffset"));
    let is_fractional =
        segmentation.iter().any(|(key, value)| key.ends_with("Representation") && value.starts_with("Fractional"));
    let quantity = match value(keys, QUANTITY_KEY).and_then(quantity_named) {
        Some(quantity) => quantity,
        None if is_fractional => Quantity::Statistic,
        None if !segments.is_empty() => Quantity::Labels,
        None if value(keys, FIELD_TYPE).is_some_and(|kind| kind.eq_ignore_ascii_case(MODELING)) => {
            Quantity::Vectors(Vectors::Forward)
        }
        None if are_vectors && gradients.is_empty() => Quantity::Vectors(Vectors::Plain),
        None => Quantity::Intensities,
    };
    let fourth_axis = match (segments.iter().any(|segment| segment.layer > 0), gradients.is_empty()) {
        (true, _) => FourthAxis::Segments,
        (false, false) => FourthAxis::Diffusion,
        (false, true) => FourthAxis::Time,
    };
    let gradients = (!gradients.is_empty()).then_some(Gradients::Keys(gradients));
    Description { quantity, fourth_axis, segments, segmentation, gradients, ..Description::default() }
}

/// The keys are like `Segment0_Name`. In older files each segment has a layer to itself, and no label value.
fn segments(keys: &Keys) -> Vec<Segment> {
    let mut segments = BTreeMap::new();
    for (key, value) in keys {
        let Some((number, property)) = key.strip_prefix("Segment").and_then(|rest| rest.split_once('_')) else {
            continue;
        };
        let Ok(number) = number.parse::<usize>() else { continue };
        let segment =
            segments.entry(number).or_insert_with(|| Segment { label: 1, layer: number, ..Segment::default() });
        match property {
            "Name" => segment.name = value.replace("\\\\", "\\"),
            "LabelValue" => segment.label = value.parse().unwrap_or(segment.label),
            "Layer" => segment.layer = value.parse().unwrap_or(segment.layer),
            "Color" => {
                let levels = value.split_whitespace().map_while(|level| level.parse().ok());
                segment.color = Vec::from_iter(levels.filter(|level: &f64| level.is_finite())).try_into().ok();
            }
            // It counts voxels of the old grid.
            "Extent" => {}
            _ => segment.properties.push((property.to_owned(), value.clone())),
        }
    }
    segments.into_values().collect()
}

/// The header's lines for all that [`describe`] reads.
pub(super) fn lines(image: &Image) -> Vec<String> {
    let description = image.description();
    let mut keys = Keys::new();
    let mut add = |key: &str, value: &str| keys.push((key.to_owned(), value.to_owned()));
    if let Some(word) = quantity_word(description.quantity) {
        add(QUANTITY_KEY, word);
    }
    if description.quantity == Quantity::Vectors(Vectors::Forward) {
        add(FIELD_TYPE, MODELING);
    }
    let whole_extent = join(image.grid().size().map(|length| format!("0 {}", length - 1)), " ");
    let has_layers = image.channels() * image.frames() > 1;
    for (number, segment) in description.segments.iter().enumerate() {
        let mut add = |property: &str, value: &str| add(&format!("Segment{number}_{property}"), value);
        if !segment.properties.iter().any(|(property, _)| property == "ID") {
            add("ID", &format!("Segment_{}", number + 1));
        }
        add("Name", &segment.name.replace('\\', "\\\\"));
        add("LabelValue", &segment.label.to_string());
        add("Layer", &(if has_layers { segment.layer } else { 0 }).to_string());
        add("Extent", &whole_extent);
        if let Some(color) = segment.color {
            add("Color", &join(color, " "));
        }
        segment.properties.iter().for_each(|(property, value)| add(property, value));
    }
    if !description.segments.is_empty() {
        description.segmentation.iter().for_each(|(key, value)| add(key, value));
    }
    if let Some(Gradients::Keys(gradients)) = &description.gradients {
        add("modality", "DWMRI");
        gradients.iter().for_each(|(key, value)| add(key, value));
    }
    keys.iter().map(|(key, value)| one_line(&format!("{key}:={value}"))).collect()
}
