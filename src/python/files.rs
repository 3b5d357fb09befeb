//! Functions on whole images: reading, writing and repair.

use super::buffer::{Array, Owned};
use super::fields::Fields;
use super::layout::Layout;
use crate::format::{self, Format, ReadOptions, WriteOptions};
use crate::image::Image;
use crate::options::{Frame, Levels};
use pyo3::prelude::*;
use std::path::PathBuf;

/// An image's samples, its layout and its warnings.
type Parts = (Owned, Layout, Vec<String>);

fn parts(image: Image) -> Parts {
    let (shape, layout, warnings) = (image.shape(), Layout::of(&image), image.warnings().to_vec());
    (Owned::new(image.into_samples(), shape), layout, warnings)
}

#[pyfunction]
pub(super) fn read(py: Python<'_>, path: PathBuf, fields: Fields) -> PyResult<Parts> {
    let options: ReadOptions = fields.request()?;
    let frame: Frame = fields.request()?;
    Ok(py.detach(|| frame.of(format::read_with(path, &options)?).map(parts))?)
}

/// Gives a warning for what the format cannot record.
#[pyfunction]
pub(super) fn write(
    py: Python<'_>,
    array: Array,
    layout: &Layout,
    path: PathBuf,
    fields: Fields,
) -> PyResult<Vec<String>> {
    let image = fields.request::<Frame>()?.of(layout.image(array)?)?;
    let format = Format::from_path(&path)?;
    let levels: Levels = fields.request()?;
    let options = WriteOptions { threads: fields.parsed("threads")? };
    let image = py.detach(|| levels.apply(&image, format))?;
    py.detach(|| format::write_with(&image, path, &options))?;
    Ok(format::caveats(format, &image))
}

#[pyfunction]
pub(super) fn repair(
    py: Python<'_>,
    array: Array,
    layout: &Layout,
    mask: Option<(Array, Bound<'_, Layout>)>,
) -> PyResult<Parts> {
    let image = layout.image(array)?;
    let mask = mask.map(|(array, layout)| layout.get().image(array)).transpose()?;
    let (samples, layout, mut warnings) = py.detach(|| crate::front::repair(&image, mask.as_ref()).map(parts))?;
    warnings.retain(|warning| !image.warnings().contains(warning));
    Ok((samples, layout, warnings))
}
