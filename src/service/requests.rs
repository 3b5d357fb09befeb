//! The parameters of each route. They fill in the library's requests, which check them.

use super::parameters::{Binary, Chain, Motion, Parameters};
use super::store::Id;
use crate::backend::Backend;
use crate::format::Format;
use crate::image::{DType, Window};
use crate::plan::{Resample, Sample, Slice};
use crate::spline::{Edge, Method};

pub(super) struct UploadOptions {
    pub name: Option<String>,
    pub series: Option<String>,
    pub axes: Option<String>,
}

impl UploadOptions {
    pub fn read(given: &mut Parameters) -> Self {
        Self {
            name: given.take("name", "A label for the volume. The content decides the format."),
            series: given.take("series", "The UID or number of the DICOM series to read, where there are several."),
            axes: given.take("axes", "What the axes of a .npy array are, in letters from tzyxc."),
        }
    }
}

/// A request for a slice, a resampling or samples.
pub(super) struct Order {
    pub method: Method,
    pub edge: Edge,
    pub backend: Option<Backend>,
    pub frame: Option<usize>,
    pub work: Work,
}

pub(super) enum Work {
    Slice { request: Box<Slice>, format: Format },
    Resample { request: Box<Resample>, format: Format, like: Option<Id>, field: Option<Id> },
    Sample { request: Sample, binary: bool },
}

impl Order {
    fn around(work: Work, given: &mut Parameters) -> Self {
        let methods = "nearest, linear, hermite3 (the default), hermite5, hermite:WxN, biquadratic, histospline, label, \
                       bspline3, bspline5, reduced:K or triangle.";
        Self {
            method: given.take("method", methods).unwrap_or_default(),
            edge: given.take("edge", "How the image is continued to its faces.").unwrap_or_default(),
            backend: given.take("backend", "What does the arithmetic; by default the server's --backend."),
            frame: given.take("frame", "Only this time point, counted from 0."),
            work,
        }
    }

    pub fn slice(given: &mut Parameters) -> Self {
        let ((dtype, fill, clamp), window) = (values(given), window(given));
        let path = given.take("path", "Straightens the volume along a curve through these points: x,y,z,x,y,z,…");
        let request = Slice {
            normal: given.take("normal", "The plane's normal. Give one of normal, plane, through and path."),
            plane: given.take("plane", "A radiological view."),
            through: given.take("through", "Three points of the plane."),
            path: path.map(|Chain(points)| points.into()),
            point: given.take("point", "A point of the plane, and with size the picture's centre, in LPS millimetres."),
            up: given.take("up", "The direction that is up in the picture."),
            size: given.take("size", "Columns and rows; by default the whole cut."),
            spacing: given.take("spacing", "The pixels' side in millimetres; by default the smallest voxel spacing."),
            count: given.take("count", "Makes a volume of this many planes, centred on the point."),
            step: given.take("step", "Millimetres between the planes of a stack or a slab."),
            slab: given.take("slab", "Combines the planes within this thickness in millimetres."),
            combine: given.take("combine", "How a slab's planes are combined.").unwrap_or_default(),
            dtype,
            fill,
            clamp,
            window,
        };
        let format = given.take("format", "The reply's format; png by default.").unwrap_or(Format::Png);
        Self::around(Work::Slice { request: request.into(), format }, given)
    }

    pub fn resample(given: &mut Parameters) -> Self {
        let ((dtype, fill, clamp), window) = (values(given), window(given));
        let motion = "Maps output points to input points in LPS: a 4 × 4 matrix, or the id of a displacement field.";
        let (transform, field) = match given.take("transform", motion) {
            Some(Motion::Matrix(matrix)) => (Some(*matrix), None),
            Some(Motion::Field(id)) => (None, Some(id)),
            None => (None, None),
        };
        let request = Box::new(Resample {
            scale: given.take("scale", "Multiplies the number of voxels. Give one of scale, size, spacing and like."),
            size: given.take("size", "The number of voxels along x, y and z."),
            spacing: given.take("spacing", "The spacing in millimetres, on an orthogonal grid that covers the input."),
            like: None,
            align: given.take("align", "What scale and size keep in place.").unwrap_or_default(),
            orient: given.take("orient", "Turns the output's axes to the patient's: LPS, RAS and so on."),
            crop: given.take("crop", "Keeps a box of input indexes, ends excluded."),
            transform,
            antialias: given.take("antialias", "Filters the axes that get coarser; true by default.").unwrap_or(true),
            dtype,
            fill,
            clamp,
            window,
        });
        let like = given.take("like", "Takes the grid of the volume with this id.");
        let format = given.take("format", "The reply's format; nii.gz by default.").unwrap_or(Format::NiftiGz);
        Self::around(Work::Resample { request, format, like, field }, given)
    }

    pub fn sample(given: &mut Parameters) -> Self {
        let points = given.require("points", "In LPS millimetres.").unwrap_or_else(|| Vec::<[f64; 3]>::new().into());
        let index = given.take("index", "The points are voxel indexes instead.").unwrap_or(false);
        let gradient = given.take("gradient", "Follows each value with its slopes along L, P and S.").unwrap_or(false);
        let (dtype, fill, clamp) = values(given);
        let Binary(binary) = given.take("format", "The reply's format; json by default.").unwrap_or(Binary(false));
        Self::around(Work::Sample { request: Sample { points, index, gradient, dtype, fill, clamp }, binary }, given)
    }
}

fn values(given: &mut Parameters) -> (Option<DType>, Option<f64>, bool) {
    (
        given.take("dtype", "The output's sample type. Integers round and saturate."),
        given.take("fill", "The value outside the image; by default its minimum."),
        given.take("clamp", "Keeps values within the input's range.").unwrap_or(false),
    )
}

fn window(given: &mut Parameters) -> Option<Window> {
    given.take("window", "Makes 8-bit grey levels: brain, lung, bone, abdomen, or a level and a width.")
}
