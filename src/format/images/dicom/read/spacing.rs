//! The size of a pixel, from whichever attribute a modality keeps it in.

use super::attributes::Attributes;
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags::{self, Tag};

/// Functional groups and their attributes, the most trusted first. The others are measured at the detector, on the
/// film, or in an RT image's plane.
const SPACINGS: [(Tag, Tag); 4] = [
    (tags::PIXEL_MEASURES, tags::PIXEL_SPACING),
    (tags::FRAME_PIXEL_PROPERTIES, tags::IMAGER_PIXEL_SPACING),
    (tags::PIXEL_MEASURES, tags::SCANNED_PIXEL_SPACING),
    (tags::PIXEL_MEASURES, tags::IMAGE_PLANE_SPACING),
];

// The codes of an ultrasound region (PS3.3 C.8.5.5.1).
const TWO_DIMENSIONAL: f64 = 1.0;
const M_MODE: f64 = 2.0;
const SPECTRAL: f64 = 3.0;
const CENTIMETRES: f64 = 3.0;

/// Millimetres along x and y.
pub(super) fn of_frame(attributes: &Attributes) -> Result<Option<[f64; 2]>> {
    for (group, tag) in SPACINGS {
        match attributes.holder(group, tag).numbers(tag)?[..] {
            // Zero is how some devices say that they do not know.
            [] | [0.0] | [0.0, 0.0] => {}
            [both] if both > 0.0 => return Ok(Some([both; 2])),
            // The distance between rows comes first.
            [y, x] if x > 0.0 && y > 0.0 => return Ok(Some([x, y])),
            ref other => {
                let other = &other[..other.len().min(3)];
                return Err(Error::format(format!("the pixel spacing must be two numbers above zero, not {other:?}")));
            }
        }
    }
    Ok(None)
}

/// SpacingBetweenSlices, or else SliceThickness.
pub(super) fn between_slices(attributes: &Attributes) -> Option<f64> {
    length(attributes, tags::SPACING_BETWEEN_SLICES).or_else(|| length(attributes, tags::SLICE_THICKNESS))
}

/// One of a frame's measures, without its sign.
pub(super) fn length(attributes: &Attributes, tag: Tag) -> Option<f64> {
    attributes.number(tags::PIXEL_MEASURES, tag).map(f64::abs).filter(|&length| length > 0.0)
}

/// The spacing for frames of `size` that state none: that of the ultrasound regions, if they have one.
pub(super) fn of_file(dataset: &Dataset, size: [usize; 2], warnings: &mut Vec<String>) -> Option<[f64; 2]> {
    if !dataset.has(tags::ULTRASOUND_REGIONS) && !dataset.has(tags::ASPECT_RATIO) {
        return None;
    }
    if let Ok(Some(_)) = of_frame(&Attributes::new(dataset, 0)) {
        return None;
    }
    let spacing = of_regions(dataset.items(tags::ULTRASOUND_REGIONS), size, warnings);
    if let (None, Ok([height, width])) = (spacing, dataset.numbers(tags::ASPECT_RATIO).as_deref())
        && height != width
        && height * width > 0.0
    {
        warnings.push(format!("the pixels are {width} wide to {height} high but have no size, and are read as square"));
    }
    spacing
}

fn of_regions(regions: &[Dataset], size: [usize; 2], warnings: &mut Vec<String>) -> Option<[f64; 2]> {
    let calibrated: Vec<_> = regions.iter().filter_map(|region| Some((region, of_region(region)?))).collect();
    let &(_, spacing) = calibrated.first()?;
    // A picture that was shrunk afterwards keeps regions, and a scale, that no longer fit it.
    let fits = |region: &Dataset| {
        let ends = [tags::REGION_RIGHT, tags::REGION_BOTTOM].map(|tag| region.number(tag).unwrap_or(0.0));
        (0..2).all(|axis| ends[axis] <= size[axis] as f64)
    };
    let agrees = |other: &[f64; 2]| (0..2).all(|axis| (other[axis] / spacing[axis] - 1.0).abs() < 1e-3);
    if !calibrated.iter().all(|(region, _)| fits(region)) {
        warnings
            .push("an ultrasound region reaches outside the picture, so its scale is not taken as the spacing".into());
        return None;
    }
    if !calibrated.iter().all(|(_, other)| agrees(other)) {
        warnings.push("the ultrasound regions differ in scale, so the picture has no spacing".into());
        return None;
    }
    if regions.iter().any(|region| matches!(region.number(tags::REGION_FORMAT), Some(M_MODE | SPECTRAL))) {
        warnings.push("the spacing holds for the picture's 2-D region, and not for its M-mode or Doppler trace".into());
    }
    Some(spacing)
}

/// The spacing of a region that shows a section through tissue.
fn of_region(region: &Dataset) -> Option<[f64; 2]> {
    let millimetres = |units, delta| {
        let delta = region.number(delta).filter(|_| region.number(units) == Some(CENTIMETRES))?;
        Some(10.0 * delta.abs()).filter(|&length| length > 0.0)
    };
    region.number(tags::REGION_FORMAT).filter(|&format| format == TWO_DIMENSIONAL)?;
    Some([
        millimetres(tags::REGION_UNITS_X, tags::REGION_DELTA_X)?,
        millimetres(tags::REGION_UNITS_Y, tags::REGION_DELTA_Y)?,
    ])
}
