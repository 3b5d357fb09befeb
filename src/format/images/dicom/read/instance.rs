//! The first look at one file: what it is, and which pictures it holds.

use super::frame::{self, Frame};
use super::mosaic;
use super::segmentation::Segmentation;
use super::slide::Slide;
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::parse::Parser;
use crate::format::images::dicom::header::tags;
use crate::format::images::dicom::pixels::layout::{Layout, MAX_FRAMES};
use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) enum Content {
    Image(Box<Instance>),
    /// DICOM without pixels, such as a DICOMDIR or a report.
    NoImage,
    /// Too damaged to tell its series.
    Unreadable(Error),
    Other,
}

/// A DICOM file that holds an image, or should.
pub(super) struct Instance {
    pub uid: String,
    pub series_uid: String,
    pub series_number: Option<i64>,
    pub modality: String,
    /// The series' description.
    pub description: String,
    /// Columns, rows and frames, as the header claims them.
    pub size: [usize; 3],
    pub pictures: Result<Pictures>,
}

/// What a sound file holds.
#[derive(Default)]
pub(super) struct Pictures {
    pub frames: Vec<Frame>,
    pub segmentation: Option<Segmentation>,
    pub slide: Option<Slide>,
    pub warnings: Vec<String>,
}

/// Reads one header. `total` counts the frames of all files, and stops them from being listed once they are too many.
pub(super) fn examine(
    reader: &mut dyn std::io::Read,
    length: u64,
    file: usize,
    total: &AtomicUsize,
) -> Result<Content> {
    let Some(mut parser) = Parser::new(reader, length)? else { return Ok(Content::Other) };
    let mut dataset = Dataset::default();
    let pixels = parser.header(&mut dataset);
    let class = dataset.text(if dataset.has(tags::SOP_CLASS) { tags::SOP_CLASS } else { tags::META_SOP_CLASS });
    let pictures = match pixels {
        Ok(Some(pixels)) => {
            Layout::new(&dataset, pixels, &parser).and_then(|layout| pictures(&dataset, layout, file, total))
        }
        Ok(None) if dataset.has(tags::BITS_ALLOCATED) || is_image_class(&class) => {
            Err(Error::format("the image has no pixel data: the file may be truncated"))
        }
        _ if !parser.certain && !dataset.has(tags::SOP_CLASS) => return Ok(Content::Other),
        Ok(None) if class.is_empty() => {
            Err(Error::format("it has no pixel data and no SOP class: it may be truncated"))
        }
        Ok(None) => return Ok(Content::NoImage),
        Err(error) => Err(error),
    };
    let pictures = if dataset.has(tags::SERIES_UID) { pictures } else { Ok(pictures?) };
    let count = |tag| dataset.number(tag).unwrap_or(1.0) as usize;
    Ok(Content::Image(Box::new(Instance {
        uid: dataset.text(tags::SOP_INSTANCE),
        series_uid: dataset.text(tags::SERIES_UID),
        series_number: dataset.number(tags::SERIES_NUMBER).map(|number| number as i64),
        modality: dataset.text(tags::MODALITY),
        description: dataset.text_in(tags::SERIES_DESCRIPTION, &dataset.text(tags::CHARACTER_SET)),
        size: [count(tags::COLUMNS), count(tags::ROWS), count(tags::NUMBER_OF_FRAMES).clamp(1, MAX_FRAMES)],
        pictures,
    })))
}

fn pictures(dataset: &Dataset, layout: Layout, file: usize, total: &AtomicUsize) -> Result<Pictures> {
    if total.fetch_add(layout.frames, Ordering::Relaxed) + layout.frames > MAX_FRAMES {
        return Ok(Pictures::default());
    }
    let mut warnings = Vec::new();
    let stored = frame::frames(dataset, layout, file, &mut warnings)?;
    let frames = mosaic::unpack(dataset, stored, &mut warnings)?;
    total.fetch_add(frames.len() - layout.frames, Ordering::Relaxed);
    let slide = Slide::of(dataset, &frames)?;
    Ok(Pictures { frames, segmentation: Segmentation::of(dataset, file), slide, warnings })
}

/// Whether a SOP class is one of the common ones whose files always have pixels.
fn is_image_class(uid: &str) -> bool {
    let class = uid.strip_prefix("1.2.840.10008.5.1.4.1.1.");
    matches!(class, Some("1" | "1.1" | "2" | "2.1" | "3.1" | "4" | "4.1" | "6.1" | "7" | "20" | "128" | "130"))
}
