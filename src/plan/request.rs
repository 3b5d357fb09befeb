//! The three requests. Every face fills in these types, so that an option is defined and checked once.

use super::Extent;
use crate::base::keyword::keywords;
use crate::base::{Error, Result};
use crate::image::{DType, Grid, Points, Transform, Window};
use std::ops::Range;

/// Gives a request a chained setter for each of its optional fields.
macro_rules! setters {
    ($request:ty { $($field:ident: $type:ty),+ $(,)? }) => {
        impl $request {$(
            #[doc = concat!("Sets [`", stringify!($field), "`](field@Self::", stringify!($field), ").")]
            #[must_use]
            pub fn $field(mut self, $field: impl Into<$type>) -> Self {
                self.$field = Into::<$type>::into($field).into();
                self
            }
        )+}
    };
}
pub(crate) use setters;

keywords! {
    /// What `scale` and `size` keep in place.
    #[derive(Default)]
    Align, "align" {
        /// The outer faces.
        #[default]
        Faces = "faces",
        /// The first and last voxel centres.
        Centers = "centers",
    }
}

keywords! {
    /// A radiological view.
    Plane, "plane" {
        /// From the feet: the normal is +z.
        Axial = "axial",
        /// From the front: the normal is +y.
        Coronal = "coronal",
        /// From the patient's left: the normal is −x.
        Sagittal = "sagittal",
    }
}

keywords! {
    /// How the planes of a slab become one.
    #[derive(Default)]
    Combine, "combine" {
        /// Their mean.
        #[default]
        Mean = "mean",
        /// Their maximum: a MIP.
        Max = "max",
        /// Their minimum.
        Min = "min",
    }
}

/// The directions in the patient toward which x, y and z run, written as three letters such as `LPS` or `RAS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Orientation([(usize, bool); 3]);

impl Orientation {
    const LETTERS: [[char; 2]; 3] = [['L', 'R'], ['P', 'A'], ['S', 'I']];

    /// The unit vector of an output axis, in LPS.
    pub(crate) fn direction(self, axis: usize) -> glam::DVec3 {
        let (along, reversed) = self.0[axis];
        glam::DVec3::AXES[along] * if reversed { -1.0 } else { 1.0 }
    }
}

impl std::str::FromStr for Orientation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let find = |letter: char| {
            let index = Self::LETTERS.as_flattened().iter().position(|known| known.eq_ignore_ascii_case(&letter))?;
            Some((index / 2, index % 2 == 1))
        };
        match text.trim().chars().map(find).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[x, y, z]) if x.0 != y.0 && y.0 != z.0 && z.0 != x.0 => Ok(Self([x, y, z])),
            _ => Err(Error::usage(
                "orient",
                format!("the orientation {text:?} needs one letter from each of L/R, P/A and S/I, such as RAS"),
            )),
        }
    }
}

impl std::fmt::Display for Orientation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&String::from_iter(self.0.map(|(along, reversed)| Self::LETTERS[along][usize::from(reversed)])))
    }
}

/// A request for the image on another grid.
///
/// At most one of `scale`, `size`, `spacing` and `like` is set, except that `size` with `spacing` gives that very grid,
/// centred on the input. Their numbers are for the output's x, y and z; one number stands for all axes, and two leave z
/// alone.
///
/// ```
/// let request = osculate::Resample::new().spacing([0.75]).clamp(true);
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resample {
    /// Factors on the number of voxels. Halves round up.
    pub scale: Option<Vec<f64>>,
    /// Numbers of voxels.
    pub size: Option<Vec<usize>>,
    /// Exact spacings in millimetres, on an orthogonal grid that is centred on the input and covers it.
    pub spacing: Option<Vec<f64>>,
    /// The very grid to sample on.
    pub like: Option<Grid>,
    /// What `scale` and `size` keep in place.
    pub align: Align,
    /// Turns the output's axes to the patient's. An oblique image is interpolated.
    pub orient: Option<Orientation>,
    /// Only swaps and flips the axes, to come as near to the patient's as that can.
    pub reorient: Option<Orientation>,
    /// Keeps a box of input indexes, for x, y and perhaps z. It must lie within the image.
    pub crop: Option<Vec<Range<usize>>>,
    /// As `crop`, with ends that may be open, or lie outside the image, which pads it with the fill value. This is what
    /// the command, the service and Python call `crop`.
    pub crop_or_pad: Option<Vec<Extent>>,
    /// Maps output points to input points.
    pub transform: Option<Transform>,
    /// Filters along each axis that gets coarser, or gives each voxel the label that fills most of it. On by default.
    pub antialias: bool,
    /// The output's sample type; the input's by default.
    pub dtype: Option<DType>,
    /// The value outside the image. By default 0 for labels, statistics, doses and vectors, and else the minimum.
    pub fill: Option<f64>,
    /// Keeps values within the input's range.
    pub clamp: bool,
    /// Makes an 8-bit picture through this window.
    pub window: Option<Window>,
}

impl Default for Resample {
    fn default() -> Self {
        Self {
            scale: None,
            size: None,
            spacing: None,
            like: None,
            align: Align::Faces,
            orient: None,
            reorient: None,
            crop: None,
            crop_or_pad: None,
            transform: None,
            antialias: true,
            dtype: None,
            fill: None,
            clamp: false,
            window: None,
        }
    }
}

impl Resample {
    /// A request with nothing chosen yet.
    pub fn new() -> Self {
        Self::default()
    }
}

setters!(Resample {
    scale: Vec<f64>,
    size: Vec<usize>,
    spacing: Vec<f64>,
    like: Grid,
    align: Align,
    orient: Orientation,
    reorient: Orientation,
    crop: Vec<Range<usize>>,
    crop_or_pad: Vec<Extent>,
    transform: Transform,
    antialias: bool,
    dtype: DType,
    fill: f64,
    clamp: bool,
    window: Window,
});

/// A request for a plane, a stack of planes or a curved surface through a volume. Points are in LPS millimetres.
///
/// Exactly one of `normal`, `plane`, `through` and `path` is set.
///
/// ```
/// let request = osculate::Slice::new().normal([1.0, 0.5, 2.0]).size([512, 512]).spacing(0.4);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Slice {
    /// The plane's normal, of any length.
    pub normal: Option<[f64; 3]>,
    /// A radiological view.
    pub plane: Option<Plane>,
    /// Three points of the plane; the normal is (P2 − P1) × (P3 − P1).
    pub through: Option<[[f64; 3]; 3]>,
    /// Points of a curve to straighten the volume along. The curve runs from left to right along the middle row.
    pub path: Option<Points>,
    /// A point of the plane, and with `size` the picture's centre. By default the volume's centre, or the mean of
    /// the points of `through`.
    pub point: Option<[f64; 3]>,
    /// The direction that is up in the picture: superior by default, or anterior for planes that are nearly axial.
    pub up: Option<[f64; 3]>,
    /// Columns and rows. By default the picture holds the whole cut.
    pub size: Option<[usize; 2]>,
    /// The pixels' side in millimetres; the smallest voxel spacing by default.
    pub spacing: Option<f64>,
    /// Makes a volume of this many planes, centred on the point.
    pub count: Option<usize>,
    /// Millimetres between the planes of a stack or a slab; the smallest voxel spacing by default.
    pub step: Option<f64>,
    /// Combines the planes within this thickness in millimetres, leaving out samples outside the volume.
    pub slab: Option<f64>,
    /// How a slab's planes are combined.
    pub combine: Combine,
    /// The output's sample type; the input's by default.
    pub dtype: Option<DType>,
    /// The value outside the image. By default 0 for labels, statistics, doses and vectors, and else the minimum.
    pub fill: Option<f64>,
    /// Keeps values within the input's range.
    pub clamp: bool,
    /// Makes an 8-bit picture through this window.
    pub window: Option<Window>,
}

impl Slice {
    /// A request with nothing chosen yet.
    pub fn new() -> Self {
        Self::default()
    }
}

setters!(Slice {
    normal: [f64; 3],
    plane: Plane,
    through: [[f64; 3]; 3],
    path: Points,
    point: [f64; 3],
    up: [f64; 3],
    size: [usize; 2],
    spacing: f64,
    count: usize,
    step: f64,
    slab: f64,
    combine: Combine,
    dtype: DType,
    fill: f64,
    clamp: bool,
    window: Window,
});

/// A request for the values at a list of points. The result has the shape (\[t,\] n\[, c\]).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// In LPS millimetres. For a 2-D image, two coordinates are enough.
    pub points: Points,
    /// The points are voxel indexes instead.
    pub index: bool,
    /// Adds a last axis: the value, then its slope per millimetre along L, P and S, or with `index` per voxel along
    /// x, y and z. A 2-D image sampled with two coordinates has two slopes.
    pub gradient: bool,
    /// The output's sample type. By default f32, or f64 for inputs that f32 cannot hold.
    pub dtype: Option<DType>,
    /// The value outside the image. By default 0 for labels, statistics, doses and vectors, and else the minimum.
    /// Slopes there are zero.
    pub fill: Option<f64>,
    /// Keeps values within the input's range.
    pub clamp: bool,
}

impl Sample {
    /// A request for the values at `points`.
    pub fn new(points: impl Into<Points>) -> Self {
        Self { points: points.into(), index: false, gradient: false, dtype: None, fill: None, clamp: false }
    }
}

setters!(Sample { index: bool, gradient: bool, dtype: DType, fill: f64, clamp: bool });

/// Refuses a length that is not finite and above zero.
pub(super) fn positive(parameter: &'static str, value: f64) -> Result<f64> {
    match value {
        1e-30..1e30 => Ok(value),
        _ => Err(Error::usage(parameter, format!("{parameter} must be a finite number above zero, not {value}"))),
    }
}

/// The one of `choices` that is set, if any; an error if there are more.
pub(super) fn at_most_one<const N: usize>(choices: [(&'static str, bool); N]) -> Result<Option<&'static str>> {
    let mut set = choices.iter().filter(|choice| choice.1).map(|choice| choice.0);
    match (set.next(), set.next()) {
        (Some(first), Some(second)) => {
            Err(Error::usage(second, format!("{first} and {second} cannot be used together")))
        }
        (first, _) => Ok(first),
    }
}
