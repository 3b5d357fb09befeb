//! The box of input indexes that a `resample` keeps. It may reach past the image, which pads.

use super::{Bounds, LONGEST_AXIS, Resample};
use crate::base::{Error, Result};
use crate::image::Grid;
use std::ops::{Range, RangeFrom, RangeFull, RangeTo};

const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

/// Indexes along one axis, with the end excluded. Those below zero or past the image lie outside it.
///
/// ```
/// use osculate::{Extent, Resample};
///
/// // Two more voxels before the first along x, all of y, and all of z but the first slice.
/// let request = Resample::new().crop_or_pad([Extent::from(-2..9), Extent::from(..), Extent::from(1..)]);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Extent {
    /// The first index; by default the image's.
    pub start: Option<i64>,
    /// The index after the last; by default the image's size.
    pub end: Option<i64>,
}

impl From<Range<i64>> for Extent {
    fn from(range: Range<i64>) -> Self {
        Self { start: Some(range.start), end: Some(range.end) }
    }
}

impl From<RangeFrom<i64>> for Extent {
    fn from(range: RangeFrom<i64>) -> Self {
        Self { start: Some(range.start), end: None }
    }
}

impl From<RangeTo<i64>> for Extent {
    fn from(range: RangeTo<i64>) -> Self {
        Self { start: None, end: Some(range.end) }
    }
}

impl From<RangeFull> for Extent {
    fn from(_: RangeFull) -> Self {
        Self::default()
    }
}

/// The indexes along x, y and z that a request asks for.
pub(super) fn indexes(input: &Grid, request: &Resample) -> Result<[Range<i64>; 3]> {
    let mut indexes = input.size().map(|size| 0..size as i64);
    let signed = |index: usize| i64::try_from(index).unwrap_or(i64::MAX);
    let extents = match (&request.crop, &request.crop_or_pad) {
        (None, None) => return Ok(indexes),
        (Some(ranges), None) => ranges.iter().map(|range| (signed(range.start)..signed(range.end)).into()).collect(),
        (None, Some(extents)) => extents.clone(),
        (Some(_), Some(_)) => return Err(Error::usage("crop", "crop and crop_or_pad cannot be used together")),
    };
    if !(2..=3).contains(&extents.len()) {
        let message = format!("crop takes a range for x, y and perhaps z, not {} ranges", extents.len());
        return Err(Error::usage("crop", message));
    }
    for ((range, extent), name) in indexes.iter_mut().zip(extents).zip(AXIS_NAMES) {
        let size = range.end;
        let start = extent.start.unwrap_or(0);
        let end = extent.end.unwrap_or(size);
        let refuse = |fault: String| Error::usage("crop", format!("crop {start}:{end} along {name} {fault}"));
        if start >= end {
            return Err(refuse(
                "is empty; a negative index lies before the image, and does not count from its end".into(),
            ));
        }
        if request.crop.is_some() && end > size {
            return Err(refuse(format!("reaches past the image's {size} voxels; crop_or_pad allows that")));
        }
        if start >= size || end <= 0 {
            return Err(refuse(format!("holds none of the image's {size} voxels")));
        }
        if end.abs_diff(start) > LONGEST_AXIS as u64 {
            let message = format!("crop {start}:{end} along {name} is too large: the limit is {LONGEST_AXIS} voxels");
            return Err(Error::too_large(message).blame("crop"));
        }
        *range = start..end;
    }
    Ok(indexes)
}

/// The part of the image that lies in a box of indexes.
pub(super) fn bounds(input: &Grid, indexes: &[Range<i64>; 3]) -> Bounds {
    Bounds::from_faces([0, 1, 2].map(|axis| {
        let face_before = |index: i64| input.coordinate(axis, index.clamp(0, input.size()[axis] as i64) as f64 - 0.5);
        [indexes[axis].start, indexes[axis].end].map(face_before)
    }))
}
