//! Reading has two passes. The first describes every file's frames (`instance`), groups the files (`series`) and
//! arranges each group on a grid (`stack`, or `segmentation` or `slide`). The second decodes the chosen series (`load`).

mod attributes;
mod directory;
mod frame;
mod grid;
mod instance;
mod load;
mod meaning;
mod mosaic;
mod order;
mod plane;
mod segmentation;
mod series;
mod slide;
mod spacing;
mod stack;

pub use series::Series;

use super::header::dataset::Dataset;
use super::header::parse::Parser;
use crate::base::{Error, Result};
use crate::format::images::collection::Collection;
use crate::format::{ReadOptions, Reading};
use crate::image::Image;
use series::Scan;
use std::path::Path;

/// The DICOM series in a folder, a zip, a DICOMDIR or a file, in the order of their numbers. Only headers are read.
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
    let path = path.as_ref();
    let options = ReadOptions::default();
    let reading = Reading::new(&options);
    let scan = Collection::open(path, &reading).and_then(|files| {
        let listed = directory::listed_files(&files, &reading)?;
        Scan::new(listed.as_ref().unwrap_or(&files), reading.threads())
    });
    let scan = scan.map_err(|error| error.context(format!("cannot read {}", path.display())))?;
    Ok(scan.series.into_iter().map(|group| group.series).collect())
}

/// Reads the series that the options ask for, or gives `None` if no file is DICOM.
pub(in crate::format) fn read(files: &Collection, reading: &Reading) -> Result<Option<Image>> {
    let listed = directory::listed_files(files, reading)?;
    let files = listed.as_ref().unwrap_or(files);
    let scan = Scan::new(files, reading.threads())?;
    if scan.is_empty() {
        return Ok(None);
    }
    let stack = scan.choose(reading.options.series.as_deref())?;
    let samples = load::load(files, &stack, reading)?;
    // A rescale can widen the type, which only the values tell.
    reading.admit_bytes(samples.as_bytes().len() as f64)?;
    let first = &stack.frames[0];
    let mut dataset = Dataset::default();
    files.read(first.file, |reader, length| {
        Parser::new(reader, length)?
            .ok_or_else(|| Error::format("a file changed while it was being read"))?
            .header(&mut dataset)
    })?;
    let grid = grid::on_receptor(&dataset, &stack.grid).unwrap_or_else(|| stack.grid.clone());
    let grid = grid.with_space(meaning::space(&dataset, &stack));
    let metadata = meaning::metadata(dataset, &stack, samples.dtype());
    Ok(Some(Image::with_layout(grid, first.layout.channels(), stack.volumes, samples)?.with_metadata(metadata)))
}
