//! What the API says of a volume.

use crate::format::{Info, series_title};
use crate::image::{FourthAxis, Image, Quantity, looks_like_labels};
use serde_json::{Map, Value, json};

/// What `osculate info --json` prints, and what a viewer needs besides.
pub(super) fn summary(image: &Image, series: &Option<String>, axes: &Option<String>) -> Map<String, Value> {
    let info = Info::of(image);
    let description = image.description();
    let [modality, series_description] = series_title(image);
    let fourth_axis = match description.fourth_axis {
        FourthAxis::Time => "time",
        FourthAxis::Echoes => "echoes",
        FourthAxis::Segments => "segments",
        FourthAxis::Diffusion => "diffusion",
        FourthAxis::Other => "other",
    };
    let segments = description.segments.iter().map(
        |segment| json!({ "name": segment.name, "label": segment.label, "layer": segment.layer, "color": segment.color }),
    );
    let more = json!({
        "series": series,
        "axes": axes,
        "center": image.grid().center(),
        "picture_window": image.picture_window().map(|window| [window.level(), window.width()]),
        "inverted": image.metadata().inverted,
        "labels": holds_labels(image, &info, modality.as_deref()),
        "modality": modality,
        "description": series_description,
        "unit": description.unit,
        "fourth_axis": fourth_axis,
        "segments": Vec::from_iter(segments),
    });
    [json!(info), more].iter().filter_map(Value::as_object).flat_map(Map::clone).collect()
}

/// Release 0.1.0 stored summaries that do not say what the values are.
pub(crate) fn is_complete(summary: &Value) -> bool {
    summary.get("labels").is_some()
}

/// Most label maps do not say that they are, so the values are asked too. That only chooses how one is first shown.
fn holds_labels(image: &Image, info: &Info, modality: Option<&str>) -> bool {
    /// A mask whose mean is below this share of its greatest label may be missed by a look at some of its voxels.
    const SPARSE: f64 = 1e-3;
    let (Some(min), Some(max), Some(mean)) = (info.min, info.max, info.mean) else { return false };
    let is_sparse = !info.dtype.is_float() && info.channels == 1 && max <= u8::MAX.into() && mean < SPARSE * max;
    match image.description().quantity {
        Quantity::Labels => true,
        Quantity::Intensities if modality.is_none_or(|modality| modality == "OT") && min >= 0.0 => {
            is_sparse || looks_like_labels(image)
        }
        _ => false,
    }
}
