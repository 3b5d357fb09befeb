//! Mosaics: the slices of a volume as tiles of one picture, row after row. Siemens and United Imaging write them.

use super::frame::Frame;
use super::plane::{Known, Plane};
use crate::base::{Error, Result};
use crate::format::images::dicom::header::csa;
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::moment::Moment;
use crate::format::images::dicom::header::tags;
use glam::DVec3;

/// The most slices in a mosaic.
const MAX_TILES: usize = 4096;

/// Cuts the frame of a mosaic into its slices. The frames of any other file come back as they are.
pub(super) fn unpack(dataset: &Dataset, frames: Vec<Frame>, warnings: &mut Vec<String>) -> Result<Vec<Frame>> {
    let image_type = dataset.text(tags::IMAGE_TYPE);
    let is = |kind| image_type.split('\\').any(|word| word.trim() == kind);
    let listed = dataset.items(tags::UIH_TILES);
    if !is("MOSAIC") && !is("VFRAME") && listed.len() < 2 {
        return Ok(frames);
    }
    let [whole] = &frames[..] else { return Err(refusal("it has several frames")) };
    if is("MOSAIC") { siemens(dataset, whole, warnings) } else { united_imaging(dataset, listed, whole) }
}

fn refusal(reason: &str) -> Error {
    Error::format(format!("it is a mosaic, with many slices tiled in one picture, but {reason}"))
}

/// The tiles lie on a square, and the header places the whole square as if it were the first slice.
fn siemens(dataset: &Dataset, whole: &Frame, warnings: &mut Vec<String>) -> Result<Vec<Frame>> {
    let header = dataset.bytes(tags::SIEMENS_CSA_HEADER);
    let count = (csa::numbers(header, "NumberOfImagesInMosaic").map(|[count]| count))
        .or_else(|| dataset.number(tags::SIEMENS_MOSAIC_COUNT))
        .filter(|&count| count >= 1.0)
        .ok_or_else(|| refusal("the private attributes that count them are gone"))? as usize;
    let side = tiles_across(count)?;
    let mut tiles = cut(whole, count, [side, side])?;
    let plane = whole.plane.filter(|plane| plane.known == Known::Place);
    let (Some(mut first), Some(spacing), Some(step)) = (plane, whole.spacing, whole.thickness) else {
        return Err(refusal("its position, its pixel spacing or its slice spacing is missing"));
    };
    // The square and the first slice have the same centre.
    for (axis, spacing) in spacing.into_iter().enumerate() {
        let margin = (whole.size[axis] - tiles[0].size[axis]) as f64 / 2.0;
        first.position += first.axes[axis] * spacing * margin;
    }
    let normal = first.normal();
    let stated = csa::numbers(header, "SliceNormalVector").map(DVec3::from_array);
    let direction = stated.filter(|stated| stated.dot(normal).abs() > 0.5).unwrap_or_else(|| {
        let guess = "towards the patient's left, back or head, as they do by default; check that it is not mirrored";
        warnings.push(format!("the mosaic does not say which way its slices run, so they are taken to run {guess}"));
        DVec3::AXES[normal.abs().max_position()]
    });
    let step = step.copysign(direction.dot(normal));
    for (index, tile) in tiles.iter_mut().enumerate() {
        tile.plane = Some(first.moved(index as f64 * step));
    }
    Ok(tiles)
}

/// There are only as many rows of tiles as are needed, and a private sequence places each tile.
fn united_imaging(dataset: &Dataset, listed: &[Dataset], whole: &Frame) -> Result<Vec<Frame>> {
    let lost = || refusal("the private attributes that place them are gone");
    if listed.is_empty() {
        return Err(lost());
    }
    let across = tiles_across(listed.len())?;
    let mut tiles = cut(whole, listed.len(), [across, listed.len().div_ceil(across)])?;
    for (tile, item) in tiles.iter_mut().zip(listed) {
        let orientation = if item.has(tags::ORIENTATION) { item } else { dataset };
        tile.plane = Some(Plane::stated(item, orientation)?.ok_or_else(lost)?);
        if let Some(acquired) = Moment::of(item, tags::ACQUISITION_DATE, tags::ACQUISITION_TIME) {
            tile.order.acquired = acquired;
        }
    }
    Ok(tiles)
}

/// The side of the smallest square that holds `count` tiles.
fn tiles_across(count: usize) -> Result<usize> {
    if count > MAX_TILES {
        return Err(Error::too_large(format!("the mosaic claims {count} slices, and the limit is {MAX_TILES}")));
    }
    Ok((count - 1).isqrt() + 1)
}

/// The first `count` tiles, where `grid` counts those along x and y.
fn cut(whole: &Frame, count: usize, grid: [usize; 2]) -> Result<Vec<Frame>> {
    let [columns, rows] = whole.size;
    let [across, down] = grid;
    if !columns.is_multiple_of(across) || !rows.is_multiple_of(down) {
        return Err(refusal(&format!("its {columns} × {rows} pixels do not divide into {across} × {down} tiles")));
    }
    let size = [columns / across, rows / down];
    let tile = |index| Frame { corner: [index % across * size[0], index / across * size[1]], size, ..whole.clone() };
    Ok((0..count).map(tile).collect())
}
