//! Python's keyword arguments as the library's options and requests.

use super::buffer::Array;
use super::layout::Layout;
use crate::base::Error;
use crate::image::{Points, Transform};
use crate::options::{self, Declaration, Fault, Kind, Parse, Target, Value};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyString};
use std::path::PathBuf;
use std::str::FromStr;

/// No option's value has lists within lists deeper than this.
const DEEPEST_LIST: usize = 2;

/// Options by name. One that is absent or `None` is not set.
#[derive(FromPyObject)]
pub(super) struct Fields<'py>(Bound<'py, PyDict>);

#[derive(FromPyObject)]
enum Mapping<'py> {
    File(PathBuf),
    Field(Array, Bound<'py, Layout>),
    /// Its coefficients and its degree.
    Bspline(Array, Bound<'py, Layout>, usize),
    Matrix([[f64; 4]; 4]),
}

#[derive(FromPyObject)]
enum PointList {
    Rows(Array),
    File(PathBuf),
}

impl<'py> Fields<'py> {
    /// The request that the declared options make.
    pub fn request<R: Target>(&self) -> PyResult<R> {
        let mut request = R::unset();
        for option in options::of::<R>() {
            match self.value(option)? {
                Some(value) => option.set(&mut request, value).map_err(|fault| self.refusal(option.name, fault))?,
                None if option.required => return Err(PyValueError::new_err(format!("no {} were given", option.name))),
                None => {}
            }
        }
        Ok(request)
    }

    fn value(&self, option: &Declaration) -> PyResult<Option<Value>> {
        let name = option.name;
        Ok(match option.kind {
            Kind::Switch => self.0.get_item(name)?.map(|given| given.is_truthy()).transpose()?.map(Value::Switch),
            Kind::Grid => {
                let layout = self.get::<Bound<Layout>>(name, "an Image or a file")?;
                layout.map(|layout| Value::Grid(layout.get().grid.clone().into()))
            }
            Kind::Points => self.points(name)?.map(Value::Points),
            Kind::Transform => self.transform(name)?.map(|transform| Value::Transform(transform.into())),
            Kind::Plain | Kind::Keyword(_) | Kind::ThreePoints => self.given(name)?.map(|given| typed(&given, 0)),
        })
    }

    fn given(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        Ok(self.0.get_item(name)?.filter(|value| !value.is_none()))
    }

    fn refusal(&self, name: &str, fault: Fault) -> PyErr {
        PyValueError::new_err(match fault {
            Fault::Wanted(wanted) => {
                let given = self.given(name).ok().flatten().map(|given| format!("{given:?}"));
                format!("{name} must be {wanted}, not {:.200}", given.unwrap_or_default())
            }
            Fault::Refused(reason) if reason.contains(name) => reason,
            Fault::Refused(reason) => format!("{name}: {reason}"),
        })
    }

    /// A field that is no declared option, but has the type of one.
    pub fn parsed<T: Parse>(&self, name: &str) -> PyResult<Option<T>> {
        let parsed = self.given(name)?.map(|given| T::parse(typed(&given, 0)));
        parsed.transpose().map_err(|fault| self.refusal(name, fault))
    }

    /// `wanted` says what the field must be, for the error if it is something else.
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str, wanted: &'static str) -> PyResult<Option<T>> {
        let extracted = self.given(name)?.map(|given| given.extract().ok().ok_or(Fault::Wanted(wanted)));
        extracted.transpose().map_err(|fault| self.refusal(name, fault))
    }

    pub fn word<T: FromStr<Err = Error>>(&self, name: &str) -> PyResult<Option<T>> {
        Ok(self.get::<String>(name, "a string")?.map(|word| word.parse()).transpose()?)
    }

    pub fn number(&self, name: &str) -> PyResult<Option<f64>> {
        self.parsed(name)
    }

    pub fn flag(&self, name: &str, default: bool) -> PyResult<bool> {
        self.0.get_item(name)?.map_or(Ok(default), |value| value.is_truthy())
    }

    fn points(&self, name: &str) -> PyResult<Option<Points>> {
        let points = self.get(name, "an array of points, or a file")?.map(|list| match list {
            PointList::Rows(rows) => Points::new(rows.shape().last().copied().unwrap_or(0), rows),
            PointList::File(path) => crate::format::read_points(path),
        });
        Ok(points.transpose()?)
    }

    fn transform(&self, name: &str) -> PyResult<Option<Transform>> {
        let wanted = "a 4 × 4 matrix, an Image of displacements, a file, or a list of those";
        let Some(mappings) = self.get::<Vec<Mapping>>(name, wanted)? else { return Ok(None) };
        let chain = mappings.into_iter().map(|mapping| match mapping {
            Mapping::File(path) => self.0.py().detach(|| crate::format::read_transform(path)),
            Mapping::Field(array, layout) => crate::format::displacement_field(layout.get().image(array)?),
            Mapping::Bspline(array, layout, degree) => Transform::bspline(layout.get().image(array)?, degree),
            Mapping::Matrix(matrix) => Transform::affine(matrix),
        });
        Ok(Some(chain.collect::<Result<_, _>>()?))
    }
}

/// A string, a number or a sequence, NumPy's among them, that lies `depth` lists deep.
fn typed(given: &Bound<'_, PyAny>, depth: usize) -> Value {
    if given.is_none() {
        return Value::Null;
    }
    if given.is_instance_of::<PyString>() {
        return given.extract().map_or(Value::Other, Value::String);
    }
    if let Ok(number) = given.cast::<PyFloat>() {
        return Value::Number(number.value());
    }
    if !given.is_instance_of::<PyInt>()
        && depth < DEEPEST_LIST
        && let Ok(items) = given.extract::<Vec<Bound<PyAny>>>()
    {
        return Value::List(items.iter().map(|item| typed(item, depth + 1)).collect());
    }
    let integer = given.extract::<i64>().map(|integer| Value::Integer(integer.into()));
    integer.or_else(|_| given.extract().map(Value::Number)).unwrap_or(Value::Other)
}
