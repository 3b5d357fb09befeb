//! All of an image but its samples. Those stay in a NumPy array, which may change between one call and the next.

use super::fields::Fields;
use crate::base::{Error, Result};
use crate::format;
use crate::image::{Geometry, Grid, Image, Metadata, Quantity, Samples, Space};
use crate::plan::{Affine, Map, plan_resample, plan_slice};
use crate::spline::Method;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

#[pyclass(frozen, module = "osculate._native")]
pub(super) struct Layout {
    pub grid: Grid,
    channels: usize,
    frames: usize,
    metadata: Metadata,
}

#[derive(IntoPyObject)]
struct Planned {
    layout: Layout,
    /// The rows of the map from the output's indexes to the input's, if that is affine.
    to_input: Option<[[f64; 4]; 3]>,
    /// Whether each of the output's axes runs along one of the input's.
    is_aligned: bool,
    warnings: Vec<String>,
}

/// The letter of each axis of an array, checked.
#[pyfunction]
pub(super) fn axis_letters(shape: Vec<usize>, axes: Option<&str>) -> PyResult<String> {
    Ok(format::axis_letters(&shape, axes)?)
}

impl Layout {
    pub fn of(image: &Image) -> Self {
        let (grid, metadata) = (image.grid().clone(), image.metadata().clone());
        Self { grid, channels: image.channels(), frames: image.frames(), metadata }
    }

    pub fn image(&self, samples: impl Into<Samples>) -> Result<Image> {
        let image = Image::with_layout(self.grid.clone(), self.channels, self.frames, samples)?;
        Ok(image.with_metadata(self.metadata.clone()))
    }

    fn on(&self, grid: Grid) -> Self {
        Self { grid, metadata: self.metadata.clone(), ..*self }
    }
}

/// Applies the options `affine`, `spacing` and `offsets`, NIfTI's `form_codes`, and the `geometry` of a grid whose
/// place is unknown.
fn place(mut grid: Grid, fields: &Fields) -> PyResult<Grid> {
    if let Some(affine) = fields.get("affine", "a 4 × 4 matrix")? {
        grid = grid.with_affine(affine)?;
    }
    if let Some(spacing) = fields.parsed::<Vec<f64>>("spacing")? {
        let spacing = if spacing.len() == 1 { spacing.repeat(grid.dimensions()) } else { spacing };
        let (implied, placed) = (grid.spacing(), grid.is_placed());
        grid = grid.with_spacing(&spacing)?;
        if placed && spacing.iter().zip(implied).any(|(given, implied)| (given / implied - 1.0).abs() > 1e-5) {
            return Err(Error::usage("spacing", format!("spacing is {spacing:?}, but affine has {implied:?}")).into());
        }
    }
    let offsets = fields.get::<[Option<Vec<f64>>; 3]>("offsets", "lists of numbers")?.unwrap_or_default();
    for (axis, offsets) in offsets.iter().enumerate() {
        if let Some(offsets) = offsets {
            grid = grid.with_offsets(axis, offsets)?;
        }
    }
    if let Some(codes) = fields.get("form_codes", "two whole numbers")? {
        grid = grid.with_space(Space { form_codes: Some(codes), ..Space::default() });
    }
    Ok(match fields.word("geometry")? {
        Some(Geometry::None) => grid.with_unknown_place(Geometry::None),
        Some(_) => grid.with_unknown_place(Geometry::SpacingOnly),
        None => grid,
    })
}

#[pymethods]
impl Layout {
    #[new]
    fn new(shape: Vec<usize>, axes: &str, fields: Fields) -> PyResult<Self> {
        let axes = format::axis_letters(&shape, Some(axes))?;
        if shape.contains(&0) {
            return Err(Error::usage("array", format!("the array is empty: its shape is {shape:?}")).into());
        }
        let length = |letter| axes.find(letter).map(|index| shape[index]);
        let size: Vec<usize> = ['x', 'y', 'z'].into_iter().filter_map(length).collect();
        let (channels, frames) = (length('c'), length('t'));
        let mut metadata = Metadata {
            time_axis: frames.is_some(),
            channel_axis: channels.is_some(),
            alpha: fields.flag("alpha", false)? && channels > Some(1),
            inverted: fields.flag("inverted", false)?,
            picture: fields.flag("picture", false)?,
            window: fields.parsed("window")?,
            padding: fields.number("padding")?,
            stored_type: fields.word("stored_type")?,
            time_step: fields.number("time_step")?.filter(|step| step.is_finite() && *step > 0.0),
            ..Metadata::default()
        };
        let mut space = Space::default();
        if let Some(saved) = fields.get::<String>("description", "a saved description")? {
            (metadata.description, space, metadata.slice_step_assumed) = serde_json::from_str(&saved)
                .map_err(|error| Error::format(format!("the saved description is damaged: {error}")))?;
        }
        if let Some(saved) = fields.get::<String>("nifti_header", "a saved header")? {
            format::saved_nifti::restore(&mut metadata, &saved)?;
        }
        if let Some(saved) = fields.get("nifti", "a saved header")? {
            space = format::saved_nifti::restore_numbers(&mut metadata, saved, channels.unwrap_or(1));
        }
        if let Some(intent) = fields.get("intent", "a NIfTI intent")? {
            format::saved_nifti::set_intent(&mut metadata, intent, fields.flag("may_be_vectors", false)?);
        }
        if fields.flag("labels", false)? {
            metadata.description.quantity = Quantity::Labels;
        }
        if fields.flag("dose", false)? {
            metadata.description.quantity = Quantity::Dose;
        }
        if let Some(saved) = fields.get("dicom", "a saved header")? {
            format::saved_dicom::restore(&mut metadata, saved)?;
        }
        let grid = place(Grid::new(&size)?.with_space(space), &fields)?;
        Ok(Self { grid, channels: channels.unwrap_or(1), frames: frames.unwrap_or(1), metadata })
    }

    /// The arguments of `new` that give this layout again.
    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyTuple>, String, Bound<'py, PyDict>)> {
        let (grid, metadata, fields) = (&self.grid, &self.metadata, PyDict::new(py));
        fields.set_item("affine", grid.affine())?;
        fields.set_item("offsets", self.offsets())?;
        fields.set_item("geometry", (!grid.is_placed()).then(|| self.geometry()))?;
        fields.set_item("alpha", metadata.alpha)?;
        fields.set_item("inverted", metadata.inverted)?;
        fields.set_item("picture", metadata.picture)?;
        fields.set_item("window", metadata.window.map(|window| (window.level(), window.width())))?;
        fields.set_item("padding", metadata.padding)?;
        fields.set_item("stored_type", metadata.stored_type.map(|dtype| dtype.to_string()))?;
        fields.set_item("time_step", metadata.time_step)?;
        let description = (&metadata.description, grid.space(), metadata.slice_step_assumed);
        fields.set_item("description", serde_json::to_string(&description).ok())?;
        fields.set_item("nifti_header", format::saved_nifti::save(metadata))?;
        fields.set_item("dicom", format::saved_dicom::save(metadata))?;
        Ok((self.shape(py)?, self.axes(), fields))
    }

    #[getter]
    fn shape<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let ([x, y, z], axes) = (self.grid.size(), self.axes());
        let lengths = "tzyxc".chars().zip([self.frames, z, y, x, self.channels]);
        PyTuple::new(py, Vec::from_iter(lengths.filter_map(|(letter, length)| axes.contains(letter).then_some(length))))
    }

    #[getter]
    fn axes(&self) -> String {
        let time = self.frames > 1 || self.metadata.time_axis;
        let present = [time, self.grid.dimensions() == 3, true, true, self.channels > 1 || self.metadata.channel_axis];
        "tzyxc".chars().zip(present).filter_map(|(letter, present)| present.then_some(letter)).collect()
    }

    #[getter]
    fn spacing(&self) -> Vec<f64> {
        self.grid.spacing()[..self.grid.dimensions()].to_vec()
    }

    #[getter]
    fn affine(&self) -> [[f64; 4]; 4] {
        self.grid.affine()
    }

    #[getter]
    fn offsets(&self) -> [Option<Vec<f64>>; 3] {
        [0, 1, 2].map(|axis| self.grid.offsets(axis))
    }

    #[getter]
    fn geometry(&self) -> String {
        self.grid.geometry().to_string()
    }

    #[getter]
    fn time_step(&self) -> Option<f64> {
        self.metadata.time_step
    }

    #[getter]
    fn form_codes(&self) -> Option<[u16; 2]> {
        self.grid.space().form_codes
    }

    /// What the values are in NIfTI's terms, and whether those say which frame any vectors are in.
    #[getter]
    fn intent(&self) -> (format::saved_nifti::Intent, bool) {
        format::saved_nifti::intent_of(&self.metadata)
    }

    /// If the channels are the components of vectors, the axes in LPS that they lie along. `None` is LPS itself.
    #[getter]
    fn vector_axes(&self) -> Option<[[f64; 3]; 3]> {
        let description = &self.metadata.description;
        description.component_axes.filter(|_| matches!(description.quantity, Quantity::Vectors(_)))
    }

    /// What `resample` would do, with no samples read or made.
    fn resampled(&self, fields: Fields) -> PyResult<Planned> {
        let placed = plan_resample(&self.grid, &fields.request()?, Method::Nearest, &|_| Ok(()))?;
        let to_input = match placed.plan.map {
            Map::Affine(Affine { origin, steps: [x, y, z, _] }) => {
                Some([0, 1, 2].map(|axis| [x[axis], y[axis], z[axis], origin[axis]]))
            }
            _ => None,
        };
        Ok(Planned {
            layout: self.on(placed.grid),
            to_input,
            is_aligned: placed.plan.aligned.is_some(),
            warnings: placed.warnings,
        })
    }

    /// The layout that `slice` would give, with its warnings.
    fn sliced(&self, fields: Fields) -> PyResult<(Self, Vec<String>)> {
        let placed = plan_slice(&self.grid, &fields.request()?, Method::Nearest, &|_| Ok(()))?;
        Ok((self.on(placed.grid), placed.warnings))
    }
}
