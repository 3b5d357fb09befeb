//! Whole slides, and other images whose frames are tiles of one large picture (PS3.3 C.7.6.17.3).

use super::attributes::Attributes;
use super::frame::Frame;
use super::grid;
use super::stack::{Destination, Stack};
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;
use std::collections::HashSet;

/// How a file's frames make up the picture.
pub(super) struct Slide {
    size: [usize; 2],
    /// The column and row of each frame's first pixel, from 0.
    corners: Vec<[usize; 2]>,
}

impl Slide {
    /// Reads the header of a file with `frames`, if they are tiles.
    pub fn of(dataset: &Dataset, frames: &[Frame]) -> Result<Option<Self>> {
        let length = |tag| dataset.number(tag).map(|length| length as usize).filter(|&length| length > 0);
        let (Some(columns), Some(rows)) = (length(tags::TOTAL_COLUMNS), length(tags::TOTAL_ROWS)) else {
            return Ok(None);
        };
        let [width, height] = frames[0].size;
        let across = columns.div_ceil(width);
        let tiles = across.saturating_mul(rows.div_ceil(height));
        let stated = |index| {
            let attributes = Attributes::new(dataset, index);
            let [column, row] =
                [tags::TILE_COLUMN, tags::TILE_ROW].map(|tag| attributes.number(tags::SLIDE_POSITION, tag));
            Some([column? - 1.0, row? - 1.0])
        };
        let corners: Vec<_> = match (0..frames.len()).map(stated).collect::<Option<Vec<_>>>() {
            Some(corners) if corners.iter().all(|&[x, y]| x >= 0.0 && y >= 0.0) => {
                corners.iter().map(|corner| corner.map(|start| start as usize)).collect()
            }
            Some(_) => return Err(refusal("some of them start outside it")),
            None if frames.len() < tiles => {
                return Err(refusal(&format!("the file has only {} of the {tiles}", frames.len())));
            }
            // Tiles without positions fill the picture row after row.
            None => (0..frames.len()).map(|index| [index % across * width, index % tiles / across * height]).collect(),
        };
        if corners.iter().any(|&[x, y]| x >= columns || y >= rows) {
            return Err(refusal("some of them start outside it"));
        }
        if HashSet::<_>::from_iter(&corners).len() < corners.len() {
            return Err(refusal("of several focal planes, optical paths or segments, which is not supported"));
        }
        Ok(Some(Self { size: [columns, rows], corners }))
    }

    /// The picture has a spacing, but its place is on the slide and not in the patient.
    pub fn stack(self, frames: Vec<Frame>) -> Result<Stack> {
        let [width, height] = frames[0].size;
        let tiles = self.size[0].div_ceil(width).saturating_mul(self.size[1].div_ceil(height));
        let mut stack = Stack::on(grid::unplaced(self.size, frames[0].spacing)?, 1, frames);
        if self.corners.len() < tiles {
            stack
                .warnings
                .push(format!("the file has {} of the picture's {tiles} tiles; the rest is 0", self.corners.len()));
        }
        stack.destinations = Some(self.corners.into_iter().map(|corner| Destination { picture: 0, corner }).collect());
        Ok(stack)
    }
}

fn refusal(reason: &str) -> Error {
    Error::format(format!("its frames are tiles of a whole slide or another large picture, but {reason}"))
}
