//! What a header says about each frame: where it lies, how its values are scaled, and when it was taken.

use super::attributes::Attributes;
use super::order::{self, Order};
use super::plane::{self, Plane};
use super::spacing;
use crate::base::{Error, Result};
use crate::format::Rescale;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;
use crate::format::images::dicom::pixels::layout::{Colour, Layout};
use crate::format::images::dicom::source;
use crate::image::Window;
use std::sync::Arc;

/// One picture of a file: a stored frame, or one tile of a mosaic.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    /// The file's index in its collection.
    pub file: usize,
    /// The stored frame's index in its file.
    pub index: usize,
    pub layout: Layout,
    /// The column and row of the stored frame at which the picture starts.
    pub corner: [usize; 2],
    /// The picture's columns and rows.
    pub size: [usize; 2],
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
    /// A PET slice's own times and factors.
    pub uptake: Option<Arc<Dataset>>,
}

impl Frame {
    /// Whether the picture is all of its stored frame.
    pub fn is_whole(&self) -> bool {
        self.size == [self.layout.columns, self.layout.rows]
    }
}

/// Describes each stored frame of a file.
pub(super) fn frames(dataset: &Dataset, layout: Layout, file: usize, warnings: &mut Vec<String>) -> Result<Vec<Frame>> {
    let groups = dataset.items(tags::FRAME_GROUPS).len();
    if groups != 0 && groups != layout.frames {
        return Err(Error::format(format!("the file has {} frames, but describes {groups}", layout.frames)));
    }
    let size = [layout.columns, layout.rows];
    let file_order = Order::of_file(dataset);
    let stacked = plane::stacked(dataset, layout.frames, warnings)?;
    let file_spacing = spacing::of_file(dataset, size, warnings);
    let grey = matches!(layout.colour, Colour::Grey | Colour::Inverted);
    let linear = grey && layout.table.is_none();
    let padding = dataset.number(tags::PIXEL_PADDING).filter(|_| linear).map(|word| layout.stored_value(word as u16));
    let uptake = source::uptake_attributes(dataset).map(Arc::new);
    let describe = |index| {
        let attributes = Attributes::new(dataset, index);
        let rescale = if linear { rescale(&attributes)? } else { Rescale::IDENTITY };
        Ok(Frame {
            file,
            index,
            layout,
            corner: [0, 0],
            size,
            plane: stacked.get(index).map_or_else(|| plane::of_frame(&attributes), |&plane| Ok(Some(plane)))?,
            spacing: spacing::of_frame(&attributes)?.or(file_spacing),
            thickness: spacing::between_slices(&attributes),
            rescale,
            window: window(&attributes).filter(|_| grey),
            padding: padding.map(|stored| rescale.apply(stored.into())),
            order: file_order.of_frame(&attributes),
            uptake: uptake.clone(),
        })
    };
    let mut frames: Vec<Frame> = if groups == 0 {
        // Without functional groups, frames differ only in what the file's vectors say.
        let first: Frame = describe(0)?;
        let copy = |index| Frame { index, plane: stacked.get(index).copied().or(first.plane), ..first.clone() };
        (0..layout.frames).map(copy).collect()
    } else {
        (0..layout.frames).map(describe).collect::<Result<_>>()?
    };
    if frames.len() > 1 {
        order::complete(dataset, &mut Vec::from_iter(frames.iter_mut().map(|frame| &mut frame.order)));
    }
    Ok(frames)
}

fn rescale(attributes: &Attributes) -> Result<Rescale> {
    let first = |tag| Ok::<_, Error>(attributes.holder(tags::VALUE_TRANSFORMATION, tag).numbers(tag)?.first().copied());
    if let Some(slope) = first(tags::DOSE_SCALING)? {
        return Ok(Rescale { slope, intercept: 0.0 });
    }
    // A slope of zero would erase the image, and is only ever a field that was left unset.
    let slope = first(tags::RESCALE_SLOPE)?.filter(|&slope| slope != 0.0).unwrap_or(1.0);
    Ok(Rescale { slope, intercept: first(tags::RESCALE_INTERCEPT)?.unwrap_or(0.0) })
}

fn window(attributes: &Attributes) -> Option<Window> {
    let level = attributes.number(tags::FRAME_WINDOW, tags::WINDOW_CENTER)?;
    let width = attributes.number(tags::FRAME_WINDOW, tags::WINDOW_WIDTH)?;
    Window::new(level, width).ok()
}
