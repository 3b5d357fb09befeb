//! Reading has two passes. The first describes every file's frames (`frame`), groups the files (`series`) and settles
//! the grid (`stack`). The second decodes the chosen series (`load`).

mod frame;
mod load;
mod series;
mod stack;

pub use series::Series;

use super::header::dataset::Dataset;
use super::header::parse::Parser;
use super::header::tags;
use super::pixels::layout::Colour;
use super::source::Source;
use crate::base::{Error, Result};
use crate::format::images::collection::Collection;
use crate::format::{ReadOptions, Reading};
use crate::image::{DType, Image, Metadata};
use series::Scan;
use stack::Stack;
use std::path::Path;
use std::sync::Arc;

/// The DICOM series in a folder, a zip or a file, in the order of their numbers. Only headers are read.
///
/// The list is empty where there is no DICOM image.
///
/// ```no_run
/// for series in osculate::list_series("study/")? {
///     println!("{series}");
///     let image = osculate::read_with("study/", &osculate::ReadOptions::default().series(series.uid))?;
/// }
/// # Ok::<(), osculate::Error>(())
/// ```
pub fn list_series(path: impl AsRef<Path>) -> Result<Vec<Series>> {
    let (path, options) = (path.as_ref(), ReadOptions::default());
    let reading = Reading::new(&options);
    let scan = Collection::open(path, &reading).and_then(|files| Scan::new(&files, reading.threads()));
    let scan = scan.map_err(|error| error.context(format!("cannot read {}", path.display())))?;
    Ok(scan.series.into_iter().map(|group| group.series).collect())
}

/// Reads the series that the options ask for, or gives `None` if no file is DICOM.
pub(in crate::format) fn read(files: &Collection, reading: &Reading) -> Result<Option<Image>> {
    let scan = Scan::new(files, reading.threads())?;
    if scan.is_empty() {
        return Ok(None);
    }
    let stack = scan.choose(reading.options.series.as_deref())?;
    let samples = load::load(files, &stack.frames, reading)?;
    // A rescale can widen the type, which only the values tell.
    reading.admit_bytes(samples.as_bytes().len() as f64)?;
    let metadata = metadata(files, &stack, samples.dtype())?;
    let image = Image::with_layout(stack.grid, stack.frames[0].layout.channels(), stack.time_points, samples)?;
    Ok(Some(image.with_metadata(metadata)))
}

fn metadata(files: &Collection, stack: &Stack, dtype: DType) -> Result<Metadata> {
    let first = &stack.frames[0];
    let mut dataset = Dataset::default();
    files.read(first.file, |reader, length| {
        Parser::new(reader, length)?
            .ok_or_else(|| Error::format("a file changed while it was being read"))?
            .header(&mut dataset)
    })?;
    let frame_time = dataset.number(tags::FRAME_TIME).or_else(|| dataset.number(tags::TEMPORAL_RESOLUTION));
    let frame_time = frame_time.map(|milliseconds| milliseconds / 1e3).filter(|&seconds| seconds > 0.0);
    let padding = first.padding.filter(|_| stack.frames.iter().all(|frame| frame.padding == first.padding));
    // MR gives each slice a window of its own, and those of the outer slices suit only noise.
    let window = stack.frames[stack.grid.size()[2] / 2].window.or(first.window);
    let screen_grey =
        dtype == DType::U8 && window.is_none() && first.plane.is_none() && first.layout.colour == Colour::Grey;
    Ok(Metadata {
        format: Some("dicom"),
        stored_type: Some(first.layout.dtype),
        window,
        inverted: first.layout.colour == Colour::Inverted,
        padding: padding.map(|value| if dtype == DType::F32 { (value as f32).into() } else { value }),
        picture: first.layout.channels() == 3 || screen_grey,
        time_step: frame_time.or_else(|| stack.time_step()).filter(|_| stack.time_points > 1),
        header: Some(Arc::new(Source { dataset, rescale: first.rescale })),
        warnings: stack.warnings.clone(),
        ..Metadata::default()
    })
}
