//! What a header says about each frame: where it lies, how its values are scaled, and when it was taken.

use crate::base::{Error, Result};
use crate::format::Rescale;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags::{self, Tag};
use crate::format::images::dicom::pixels::layout::{Colour, Layout};
use crate::image::Window;
use glam::DVec3;

/// A frame's place in the patient.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    /// The centre of the first pixel.
    pub position: DVec3,
    /// The directions of x and y.
    pub axes: [DVec3; 2],
}

impl Plane {
    pub fn normal(&self) -> DVec3 {
        self.axes[0].cross(self.axes[1]).normalize()
    }
}

/// One picture of a file.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    /// The file's index in its collection.
    pub file: usize,
    /// The frame's index in its file.
    pub index: usize,
    pub layout: Layout,
    pub plane: Option<Plane>,
    /// Along x and y.
    pub spacing: Option<[f64; 2]>,
    /// The step along z if the frame stands alone.
    pub thickness: Option<f64>,
    pub rescale: Rescale,
    pub window: Option<Window>,
    /// The real value outside the scan.
    pub padding: Option<f64>,
    pub order: Order,
}

/// What tells frames at one position apart, the weightiest field first.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub(super) struct Order {
    /// A checksum of ImageType, which keeps magnitude and phase images apart.
    pub kind: u32,
    pub segment: f64,
    pub echo: f64,
    pub time_point: f64,
    /// Milliseconds into the heartbeat.
    pub trigger: f64,
    /// PET's milliseconds into the series.
    pub reference_time: f64,
    pub acquisition: f64,
    pub date: f64,
    /// Seconds into the day.
    pub time: f64,
    pub dimensions: [u32; 4],
    pub instance: f64,
}

/// The attributes that apply to one frame.
pub(super) struct Attributes<'a> {
    dataset: &'a Dataset,
    /// The frame's own functional groups, and then the shared ones.
    groups: [Option<&'a Dataset>; 2],
}

impl<'a> Attributes<'a> {
    pub fn new(dataset: &'a Dataset, frame: usize) -> Self {
        Self {
            dataset,
            groups: [dataset.items(tags::FRAME_GROUPS).get(frame), dataset.items(tags::SHARED_GROUPS).first()],
        }
    }

    /// Where `tag` is found: in the functional group `group` of an enhanced file, or else at the top level.
    pub fn holder(&self, group: Tag, tag: Tag) -> &'a Dataset {
        let mut items = self.groups.into_iter().flatten().filter_map(|groups| groups.items(group).first());
        items.find(|item| !item.bytes(tag).is_empty()).unwrap_or(self.dataset)
    }

    fn number(&self, group: Tag, tag: Tag) -> Option<f64> {
        self.holder(group, tag).number(tag)
    }

    fn plane(&self) -> Result<Option<Plane>> {
        plane(
            self.holder(tags::PLANE_POSITION, tags::POSITION),
            self.holder(tags::PLANE_ORIENTATION, tags::ORIENTATION),
        )
    }

    fn spacing(&self) -> Result<Option<[f64; 2]>> {
        for tag in [tags::PIXEL_SPACING, tags::IMAGER_PIXEL_SPACING, tags::SCANNED_PIXEL_SPACING] {
            match self.holder(tags::PIXEL_MEASURES, tag).numbers(tag)?[..] {
                // Zero is how some devices say that they do not know.
                [] | [0.0] | [0.0, 0.0] => {}
                [both] if both > 0.0 => return Ok(Some([both; 2])),
                // The distance between rows comes first.
                [y, x] if x > 0.0 && y > 0.0 => return Ok(Some([x, y])),
                ref other => {
                    let other = &other[..other.len().min(3)];
                    return Err(Error::format(format!(
                        "the pixel spacing must be two numbers above zero, not {other:?}"
                    )));
                }
            }
        }
        Ok(None)
    }

    fn rescale(&self) -> Result<Rescale> {
        let first = |tag| Ok::<_, Error>(self.holder(tags::VALUE_TRANSFORMATION, tag).numbers(tag)?.first().copied());
        if let Some(slope) = first(tags::DOSE_SCALING)? {
            return Ok(Rescale { slope, intercept: 0.0 });
        }
        // A slope of zero would erase the image, and is only ever a field that was left unset.
        let slope = first(tags::RESCALE_SLOPE)?.filter(|&slope| slope != 0.0).unwrap_or(1.0);
        Ok(Rescale { slope, intercept: first(tags::RESCALE_INTERCEPT)?.unwrap_or(0.0) })
    }

    fn window(&self) -> Option<Window> {
        let [level, width] = [tags::WINDOW_CENTER, tags::WINDOW_WIDTH].map(|tag| self.number(tags::FRAME_WINDOW, tag));
        Window::new(level?, width?).ok()
    }

    /// `file`'s order, with what the frame's functional groups add.
    fn order(&self, file: &Order) -> Order {
        let indexes =
            self.holder(tags::FRAME_CONTENT, tags::DIMENSION_INDEXES).bytes(tags::DIMENSION_INDEXES).as_chunks().0;
        Order {
            segment: self.number(tags::SEGMENT_IDENTIFICATION, tags::SEGMENT_NUMBER).unwrap_or(0.0),
            time_point: self.number(tags::FRAME_CONTENT, tags::TEMPORAL_INDEX).unwrap_or(file.time_point),
            dimensions: std::array::from_fn(|k| indexes.get(k).map_or(0, |&index| u32::from_le_bytes(index))),
            ..file.clone()
        }
    }
}

/// Describes each frame of a file.
pub(super) fn frames(dataset: &Dataset, layout: Layout, file: usize) -> Result<Vec<Frame>> {
    let image_type = dataset.text(tags::IMAGE_TYPE);
    if image_type.split('\\').any(|word| word.trim() == "MOSAIC") {
        return Err(Error::format(
            "it is a Siemens mosaic, with many slices tiled in one picture, which is not supported; unpack it with dcm2niix",
        ));
    }
    let groups = dataset.items(tags::FRAME_GROUPS).len();
    if groups != 0 && groups != layout.frames {
        return Err(Error::format(format!("the file has {} frames, but describes {groups}", layout.frames)));
    }
    let order = file_order(dataset, &image_type);
    let stacked = stacked_planes(dataset, layout.frames, &image_type)?;
    let grey = matches!(layout.colour, Colour::Grey | Colour::Inverted);
    let linear = grey && layout.table.is_none();
    let padding = dataset.number(tags::PIXEL_PADDING).filter(|_| linear).map(|word| layout.stored_value(word as u16));
    let describe = |index| {
        let attributes = Attributes::new(dataset, index);
        let rescale = if linear { attributes.rescale()? } else { Rescale::IDENTITY };
        let step = |tag| attributes.number(tags::PIXEL_MEASURES, tag).map(f64::abs).filter(|&step| step > 0.0);
        Ok(Frame {
            file,
            index,
            layout,
            plane: stacked.get(index).map_or_else(|| attributes.plane(), |&plane| Ok(Some(plane)))?,
            spacing: attributes.spacing()?,
            thickness: step(tags::SPACING_BETWEEN_SLICES).or_else(|| step(tags::SLICE_THICKNESS)),
            rescale,
            window: attributes.window().filter(|_| grey),
            padding: padding.map(|stored| rescale.apply(stored.into())),
            order: attributes.order(&order),
        })
    };
    if groups == 0 {
        // Without functional groups, frames differ in nothing but their place in a stack.
        let first: Frame = describe(0)?;
        let copy = |index| Frame { index, plane: stacked.get(index).copied().or(first.plane), ..first.clone() };
        return Ok((0..layout.frames).map(copy).collect());
    }
    (0..layout.frames).map(describe).collect()
}

fn plane(position: &Dataset, orientation: &Dataset) -> Result<Option<Plane>> {
    let (position, cosines) = (position.numbers(tags::POSITION)?, orientation.numbers(tags::ORIENTATION)?);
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
    Ok(Some(Plane { position: DVec3::from_slice(&position), axes: axes.map(DVec3::normalize) }))
}

/// The planes of an RT dose or a reconstructed SPECT, which give only the first frame's; else none.
fn stacked_planes(dataset: &Dataset, frames: usize, image_type: &str) -> Result<Vec<Plane>> {
    let mut offsets = dataset.numbers(tags::FRAME_OFFSETS)?;
    let mut holder = dataset;
    if let (true, Some(detector), Some(step)) = (
        image_type.contains("RECON TOMO"),
        dataset.items(tags::DETECTORS).first(),
        dataset.number(tags::SPACING_BETWEEN_SLICES),
    ) {
        (holder, offsets) = (detector, (0..frames).map(|index| index as f64 * step).collect());
    }
    if offsets.is_empty() {
        return Ok(Vec::new());
    } else if offsets.len() < frames {
        return Err(Error::format(format!("GridFrameOffsetVector places {} of {frames} frames", offsets.len())));
    }
    // PS3.3 C.8.8.3.2: offsets start either at zero or at the first frame's z.
    let moved = |first: Plane, offset: f64| Plane {
        position: first.position + first.normal() * (offset - offsets[0]),
        ..first
    };
    Ok(plane(holder, holder)?
        .map_or(Vec::new(), |first| offsets[..frames].iter().map(|&offset| moved(first, offset)).collect()))
}

fn file_order(dataset: &Dataset, image_type: &str) -> Order {
    let number = |tag| dataset.number(tag).unwrap_or(0.0);
    let mut kind = flate2::Crc::new();
    kind.update(image_type.as_bytes());
    let clock = number(tags::ACQUISITION_TIME); // HHMMSS.FFFFFF
    Order {
        kind: kind.sum(),
        segment: 0.0,
        echo: number(tags::ECHO_TIME),
        time_point: number(tags::TEMPORAL_POSITION),
        trigger: number(tags::TRIGGER_TIME),
        reference_time: number(tags::FRAME_REFERENCE_TIME),
        acquisition: number(tags::ACQUISITION_NUMBER),
        date: number(tags::ACQUISITION_DATE),
        time: (clock / 1e4).floor() * 3600.0 + (clock % 1e4 / 100.0).floor() * 60.0 + clock % 100.0,
        dimensions: [0; 4],
        instance: number(tags::INSTANCE_NUMBER),
    }
}
