//! The orientation tag of EXIF and TIFF, which says how a stored picture is turned for showing.

use super::axes::{IMAGE_ORDER, reorder};
use crate::base::Result;
use crate::image::{Grid, Image, Samples};

/// The picture as it is meant to be seen. `orientation` is the tag's value, of which 1 means "as stored".
pub(in crate::format) fn upright(image: Image, orientation: u16) -> Result<Image> {
    if !(2..=8).contains(&orientation) {
        return Ok(image);
    }
    let mirrored = matches!(orientation, 2 | 3 | 7 | 8);
    let upside_down = matches!(orientation, 3 | 4 | 6 | 7);
    let [width, height, depth] = image.grid().size();
    let pixel_bytes = image.channels() * image.dtype().size();
    let row_bytes = width * pixel_bytes;
    let flipped = Samples::build(image.dtype(), &[image.samples().len()], |bytes| {
        for (row, target) in bytes.chunks_mut(row_bytes).enumerate() {
            let y = row % height;
            let source_row = if upside_down { row - y + (height - 1 - y) } else { row };
            let source = &image.samples().as_bytes()[source_row * row_bytes..][..row_bytes];
            if mirrored {
                let pixels = target.chunks_mut(pixel_bytes).zip(source.rchunks(pixel_bytes));
                pixels.for_each(|(target, source)| target.copy_from_slice(source));
            } else {
                target.copy_from_slice(source);
            }
        }
        Ok(())
    })?;
    if orientation <= 4 {
        return Ok(image.with_samples(flipped));
    }

    // The stored rows are the picture's columns.
    let samples = reorder(&flipped, &[image.frames(), depth, height, width, image.channels()], "tzxyc", IMAGE_ORDER)?;
    let mut grid = Grid::new(&[height, width, depth][..image.grid().dimensions()])?;
    if image.grid().is_measured() {
        let [x, y, z] = image.grid().spacing();
        grid = grid.with_spacing(&[y, x, z])?;
    }
    Ok(Image::with_layout(grid, image.channels(), image.frames(), samples)?.with_metadata(image.metadata().clone()))
}
