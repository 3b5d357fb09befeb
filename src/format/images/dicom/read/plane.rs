//! Where a frame lies: by its own position, or by its place in the stack that its file describes.

use super::attributes::Attributes;
use super::spacing;
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;
use glam::DVec3;

/// A frame's place.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    /// The centre of the first pixel.
    pub position: DVec3,
    /// The directions of x and y.
    pub axes: [DVec3; 2],
    pub known: Known,
}

/// How much of a [`Plane`] the header gives. The rest stands in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Known {
    /// Its place in the patient.
    Place,
    /// Its distance from the other slices.
    Depth,
    /// Its number among the slices.
    Number,
}

impl Plane {
    fn unplaced(known: Known) -> Self {
        Self { position: DVec3::ZERO, axes: [DVec3::X, DVec3::Y], known }
    }

    pub fn normal(&self) -> DVec3 {
        self.axes[0].cross(self.axes[1]).normalize()
    }

    /// The parallel plane at `distance` along the normal.
    pub fn moved(self, distance: f64) -> Self {
        Self { position: self.position + self.normal() * distance, ..self }
    }

    /// The plane that the position in one dataset and the orientation in another give, if both are there.
    pub fn stated(position: &Dataset, orientation: &Dataset) -> Result<Option<Self>> {
        let position = position.numbers(tags::POSITION)?;
        let cosines = orientation.numbers(tags::ORIENTATION)?;
        if position.is_empty() || cosines.iter().all(|&cosine| cosine == 0.0) {
            return Ok(None);
        }
        if position.len() != 3 || cosines.len() != 6 {
            return Err(Error::format(format!(
                "ImagePositionPatient and ImageOrientationPatient must have 3 and 6 numbers, not {} and {}",
                position.len(),
                cosines.len()
            )));
        }
        let axes = [DVec3::from_slice(&cosines), DVec3::from_slice(&cosines[3..])];
        if axes.iter().any(|axis| (axis.length() - 1.0).abs() > 0.02) || axes[0].dot(axes[1]).abs() > 0.02 {
            return Err(Error::format(format!(
                "ImageOrientationPatient {cosines:?} is not two unit vectors at right angles"
            )));
        }
        Ok(Some(Self { position: DVec3::from_slice(&position), axes: axes.map(DVec3::normalize), known: Known::Place }))
    }
}

/// The plane of a frame that speaks for itself.
pub(super) fn of_frame(attributes: &Attributes) -> Result<Option<Plane>> {
    let position = attributes.holder(tags::PLANE_POSITION, tags::POSITION);
    if let Some(plane) = Plane::stated(position, attributes.holder(tags::PLANE_ORIENTATION, tags::ORIENTATION))? {
        return Ok(Some(plane));
    }
    // An ultrasound volume has coordinates of its own, and its frames differ only in z (PS3.3 C.8.24.2).
    let in_volume = attributes.holder(tags::VOLUME_PLANE_POSITION, tags::VOLUME_POSITION);
    if let [_, _, depth] = in_volume.numbers(tags::VOLUME_POSITION)?[..] {
        return Ok(Some(Plane::unplaced(Known::Depth).moved(depth)));
    }
    let number = attributes.number(tags::FRAME_CONTENT, tags::STACK_POSITION);
    let (known, step) = spacing::between_slices(attributes).map_or((Known::Number, 1.0), |step| (Known::Depth, step));
    Ok(number.map(|number| Plane::unplaced(known).moved((number - 1.0) * step)))
}

/// The planes of a file that gives at most its first frame's, and how the others follow. Empty for any other file.
pub(super) fn stacked(dataset: &Dataset, frames: usize, warnings: &mut Vec<String>) -> Result<Vec<Plane>> {
    let vector = |tag, name: &str| {
        let mut values = dataset.numbers(tag)?;
        if (1..frames).contains(&values.len()) {
            return Err(Error::format(format!("{name} places {} of {frames} frames", values.len())));
        }
        values.truncate(frames);
        Ok(values)
    };
    let own_plane = || Plane::stated(dataset, dataset);
    let from_first = |first: Option<Plane>, offsets: &[f64], sign: f64| {
        let first = first.unwrap_or(Plane::unplaced(Known::Depth));
        offsets.iter().map(|offset| first.moved(sign * (offset - offsets[0]))).collect()
    };

    // RT dose. PS3.3 C.8.8.3.2: the offsets start either at zero or at the first frame's z.
    let offsets = vector(tags::FRAME_OFFSETS, "GridFrameOffsetVector")?;
    if !offsets.is_empty() {
        return Ok(from_first(own_plane()?, &offsets, 1.0));
    }

    let numbers = slice_numbers(dataset, frames, vector(tags::SLICE_VECTOR, "SliceVector")?);
    if !numbers.is_empty() {
        let detector = dataset.items(tags::DETECTORS).first().unwrap_or(dataset);
        // Here a negative spacing means that the slices descend along the normal (PS3.3 C.8.4.15).
        let steps = [tags::SPACING_BETWEEN_SLICES, tags::SLICE_THICKNESS];
        let (first, step) = match steps.into_iter().find_map(|tag| dataset.number(tag).filter(|&step| step != 0.0)) {
            Some(step) => (Plane::stated(detector, detector)?.or(own_plane()?), step),
            None => (Some(Plane::unplaced(Known::Number)), 1.0),
        };
        let first = first.unwrap_or(Plane::unplaced(Known::Depth));
        return Ok(numbers.iter().map(|number| first.moved((number - 1.0) * step)).collect());
    }

    if frames == 1 || dataset.has(tags::FRAME_GROUPS) {
        return Ok(Vec::new());
    }

    // Secondary capture. The standard leaves the direction of its locations open, so the first one has to show it.
    let locations = vector(tags::SLICE_LOCATIONS, "SliceLocationVector")?;
    if let Some(location) = locations.first() {
        let first = own_plane()?;
        let height = first.map_or(0.0, |plane| plane.position.dot(plane.normal()));
        let descends = height.abs() > 0.1 && (location + height).abs() < 0.1;
        return Ok(from_first(first, &locations, if descends { -1.0 } else { 1.0 }));
    }

    let timed = [tags::FRAME_TIME, tags::FRAME_TIMES, tags::TEMPORAL_POSITIONS].iter().any(|&tag| dataset.has(tag));
    let are_tiles = dataset.has(tags::TOTAL_COLUMNS);
    if !timed && !are_tiles && spacing::between_slices(&Attributes::new(dataset, 0)).is_some() {
        warnings.push("the frames may be slices, but nothing places them, so they are read as time points".into());
    }
    Ok(Vec::new())
}

/// Which slice of a reconstructed SPECT each frame is, from 1. `stated` is the file's SliceVector.
fn slice_numbers(dataset: &Dataset, frames: usize, stated: Vec<f64>) -> Vec<f64> {
    let image_type = dataset.text(tags::IMAGE_TYPE);
    if !stated.is_empty() || !(image_type.contains("RECON TOMO") || image_type.contains("RECON GATED TOMO")) {
        return stated;
    }
    // Slices advance fastest (PS3.3 C.8.4.8.1.1).
    let slices = dataset.number(tags::NUMBER_OF_SLICES).map(|count| count as usize);
    let slices = slices.filter(|&slices| frames.is_multiple_of(slices)).unwrap_or(frames);
    (0..frames).map(|index| (index % slices + 1) as f64).collect()
}
