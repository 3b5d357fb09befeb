//! Python's keyword arguments as the library's options and requests.

use super::buffer::Array;
use super::layout::Layout;
use crate::base::{Error, memory};
use crate::front::Options;
use crate::image::{Points, Transform, Window};
use crate::plan::{Resample, Sample, Slice};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use std::path::PathBuf;
use std::str::FromStr;

/// Options by name. One that is absent or `None` is not set.
#[derive(FromPyObject)]
pub(super) struct Fields<'py>(Bound<'py, PyDict>);

/// One number for all axes, or one for each.
#[derive(FromPyObject)]
enum PerAxis<T> {
    Each(Vec<T>),
    All(T),
}

impl<T> From<PerAxis<T>> for Vec<T> {
    fn from(numbers: PerAxis<T>) -> Self {
        match numbers {
            PerAxis::Each(each) => each,
            PerAxis::All(all) => vec![all],
        }
    }
}

#[derive(FromPyObject)]
enum Mapping<'py> {
    File(PathBuf),
    Field(Array, Bound<'py, Layout>),
    Matrix([[f64; 4]; 4]),
}

#[derive(FromPyObject)]
enum PointList {
    Rows(Array),
    File(PathBuf),
}

impl<'py> Fields<'py> {
    /// `wanted` says what the option must be, for the error if it is something else.
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str, wanted: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)?.filter(|value| !value.is_none()) else { return Ok(None) };
        match value.extract() {
            Ok(value) => Ok(Some(value)),
            Err(_) => {
                Err(PyValueError::new_err(format!("{name} must be {wanted}, not {:.200}", value.repr()?.to_cow()?)))
            }
        }
    }

    pub fn word<T: FromStr<Err = Error>>(&self, name: &str) -> PyResult<Option<T>> {
        Ok(self.get::<String>(name, "a string")?.map(|word| word.parse()).transpose()?)
    }

    pub fn number(&self, name: &str) -> PyResult<Option<f64>> {
        self.get(name, "a number")
    }

    pub fn numbers(&self, name: &str) -> PyResult<Option<Vec<f64>>> {
        Ok(self.get::<PerAxis<f64>>(name, "a number, or one for each axis")?.map(Vec::from))
    }

    pub fn count(&self, name: &str) -> PyResult<Option<usize>> {
        self.get(name, "a whole number above zero")
    }

    fn vector(&self, name: &str) -> PyResult<Option<[f64; 3]>> {
        self.get(name, "three numbers")
    }

    pub fn flag(&self, name: &str, default: bool) -> PyResult<bool> {
        self.0.get_item(name)?.map_or(Ok(default), |value| value.is_truthy())
    }

    fn is_text(&self, name: &str) -> PyResult<bool> {
        Ok(self.0.get_item(name)?.is_some_and(|value| value.is_instance_of::<PyString>()))
    }

    pub fn window(&self) -> PyResult<Option<Window>> {
        if self.is_text("window")? {
            return self.word("window");
        }
        let pair = self.get::<[f64; 2]>("window", "(level, width) or the name of a preset")?;
        Ok(pair.map(|[level, width]| Window::new(level, width)).transpose()?)
    }

    fn points(&self, name: &'static str) -> PyResult<Option<Points>> {
        let points = self.get(name, "an array of points, or a file")?.map(|list| match list {
            PointList::Rows(rows) => Points::new(rows.shape().last().copied().unwrap_or(0), rows),
            PointList::File(path) => crate::format::read_points(path),
        });
        Ok(points.transpose()?)
    }

    fn transform(&self) -> PyResult<Option<Transform>> {
        let mapping = self.get("transform", "a 4 × 4 matrix, an Image of displacements, or a file")?;
        let transform = mapping.map(|mapping| match mapping {
            Mapping::File(path) => self.0.py().detach(|| crate::format::read_transform(path)),
            Mapping::Field(array, layout) => Transform::displacement(layout.get().image(array)?),
            Mapping::Matrix(matrix) => Transform::affine(matrix),
        });
        Ok(transform.transpose()?)
    }

    pub fn options(&self) -> PyResult<Options> {
        let memory = match self.is_text("memory")? {
            true => self.get::<String>("memory", "a size")?.map(|size| memory::parse_size(&size)).transpose()?,
            false => self.number("memory")?.map(|bytes| bytes as u64),
        };
        Ok(Options {
            method: self.word("method")?.unwrap_or_default(),
            backend: self.word("backend")?.unwrap_or_default(),
            edge: self.word("edge")?.unwrap_or_default(),
            threads: self.count("threads")?,
            memory,
        })
    }

    pub fn resample(&self) -> PyResult<Resample> {
        let crop = self.get::<Vec<[usize; 2]>>("crop", "a (start, stop) for each axis")?;
        Ok(Resample {
            scale: self.numbers("scale")?,
            size: self.get::<PerAxis<usize>>("size", "whole numbers above zero")?.map(Vec::from),
            spacing: self.numbers("spacing")?,
            like: self.get::<Bound<Layout>>("like", "an Image or a file")?.map(|like| like.get().grid.clone()),
            align: self.word("align")?.unwrap_or_default(),
            orient: self.word("orient")?,
            crop: crop.map(|crop| crop.into_iter().map(|[start, stop]| start..stop).collect()),
            transform: self.transform()?,
            antialias: self.flag("antialias", true)?,
            dtype: self.word("dtype")?,
            fill: self.number("fill")?,
            clamp: self.flag("clamp", false)?,
            window: self.window()?,
        })
    }

    pub fn slice(&self) -> PyResult<Slice> {
        Ok(Slice {
            normal: self.vector("normal")?,
            plane: self.word("plane")?,
            through: self.get("through", "three points of three numbers")?,
            path: self.points("path")?,
            point: self.vector("point")?,
            up: self.vector("up")?,
            size: self.get("size", "two whole numbers above zero")?,
            spacing: self.number("spacing")?,
            count: self.count("count")?,
            step: self.number("step")?,
            slab: self.number("slab")?,
            combine: self.word("combine")?.unwrap_or_default(),
            dtype: self.word("dtype")?,
            fill: self.number("fill")?,
            clamp: self.flag("clamp", false)?,
            window: self.window()?,
        })
    }

    pub fn sample(&self) -> PyResult<Sample> {
        Ok(Sample {
            points: self.points("points")?.ok_or_else(|| PyValueError::new_err("no points were given"))?,
            index: self.flag("index", false)?,
            gradient: self.flag("gradient", false)?,
            dtype: self.word("dtype")?,
            fill: self.number("fill")?,
            clamp: self.flag("clamp", false)?,
        })
    }
}
