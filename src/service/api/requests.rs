//! What each route is asked for: the library's request, and the few parameters that are the service's own.

use super::parameters::Parameters;
use super::references::Reference;
use crate::backend::Backend;
use crate::format::{Format, ReadOptions};
use crate::front::Options;
use crate::options::{Declaration, Fault, Frame, Parse, Parsed};
use crate::plan::{Resample, Sample, Slice};
use crate::spline::Method;
use serde_json::{Value as Json, json};

pub(crate) struct UploadOptions {
    pub name: Option<String>,
    pub reading: ReadOptions,
}

impl UploadOptions {
    pub fn read(given: &mut Parameters) -> Self {
        let name = given.take("name", "A label for the volume. The content decides the format.");
        Self { name, reading: given.request() }
    }
}

pub(crate) struct RecipeOptions {
    pub method: Method,
}

impl RecipeOptions {
    pub fn read(given: &mut Parameters) -> Self {
        Self { method: given.take("method", "The method, as for a slice. Default: hermite3.").unwrap_or_default() }
    }
}

/// A request for a slice, a resampling or samples.
pub(crate) struct Order {
    /// The method and the edge rule.
    pub options: Options,
    /// `None` leaves it to the server.
    pub backend: Option<Backend>,
    pub frame: Option<usize>,
    pub work: Work,
}

pub(crate) enum Work {
    Slice { request: Box<Slice>, format: Format },
    Resample { request: Box<Resample>, format: Format, references: Vec<(&'static Declaration, Reference)> },
    Sample { request: Sample, binary: bool },
}

impl Order {
    fn around(work: Work, given: &mut Parameters) -> Self {
        let names_backend = given.has("backend");
        let options: Options = given.request();
        let Frame { frame } = given.request();
        Self { backend: names_backend.then_some(options.backend), options, frame, work }
    }

    pub fn slice(given: &mut Parameters) -> Self {
        let request = Box::new(given.request());
        let format = given.take("format", "The reply's format. Default: png.").unwrap_or(Format::Png);
        Self::around(Work::Slice { request, format }, given)
    }

    pub fn resample(given: &mut Parameters) -> Self {
        let request = Box::new(given.request());
        let references = given.take_references();
        let format = given.take("format", "The reply's format. Default: nii.gz.").unwrap_or(Format::NiftiGz);
        Self::around(Work::Resample { request, format, references }, given)
    }

    pub fn sample(given: &mut Parameters) -> Self {
        let request = given.request();
        let Binary(binary) = given.take("format", "The reply's format. Default: json.").unwrap_or(Binary(false));
        Self::around(Work::Sample { request, binary }, given)
    }
}

impl Parse for Format {
    const WANTED: &str = "a string";

    fn schema() -> Json {
        let names = [
            "dcm", "nii", "nii.gz", "mgh", "mgz", "npy", "png", "jpg", "jpeg", "tif", "tiff", "ome.tif", "ome.tiff",
            "nrrd", "mha",
        ];
        json!({ "type": "string", "enum": names })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        Ok(Format::from_name(text)?)
    }
}

/// Whether `sample` answers in `.npy` rather than JSON.
struct Binary(bool);

impl Parse for Binary {
    const WANTED: &str = "a string";

    fn schema() -> Json {
        json!({ "type": "string", "enum": ["json", "npy"] })
    }

    fn from_text(text: &str) -> Parsed<Self> {
        match text {
            "json" | "npy" => Ok(Binary(text == "npy")),
            _ => Err(Fault::Refused(format!("unknown format {text:?}; choose from json, npy"))),
        }
    }
}
