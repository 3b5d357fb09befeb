//! The options. `CONTRIBUTING.md` says how to add one.

use super::parse::{Bytes, Parse, Threads};
use super::{Declaration, Frame, Levels, Parsed, Value};
use crate::backend::Backend;
use crate::format::ReadOptions;
use crate::front::Options;
use crate::image::{DType, Grid, Points, Transform, Window};
use crate::plan::{Align, Combine, Extent, Orientation, Plane, Resample, Sample, Slice};
use crate::spline::{Edge, METHODS, Method};
use std::any::{Any, TypeId};
use std::fmt::Display;

/// `option!(fill: f64, for Resample, Slice)` declares the option that sets the field `fill` of those two requests.
macro_rules! option {
    ($field:ident: $type:ty, for $($target:ty),+) => {
        Declaration {
            name: stringify!($field),
            topic: None,
            placeholder: None,
            help: String::new(),
            default: None,
            required: false,
            kind: <$type as Parse>::KIND,
            schema: <$type as Parse>::schema,
            targets: vec![$(TypeId::of::<$target>()),+],
            assign: |request, value| {
                let parsed = <$type as Parse>::parse(value)?;
                $(if let Some(request) = request.downcast_mut::<$target>() {
                    request.$field = parsed.into();
                    return Ok(());
                })+
                unreachable!("this request does not take {}", stringify!($field))
            },
        }
    };
}

impl Declaration {
    /// For an option whose field has another name.
    fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    fn shown_as(self, placeholder: &'static str) -> Self {
        Self { placeholder: Some(placeholder), ..self }
    }

    fn help(self, help: impl Display) -> Self {
        Self { help: help.to_string(), ..self }
    }

    fn by_default(self, default: impl Display) -> Self {
        Self { default: Some(default.to_string()), ..self }
    }

    fn required(self) -> Self {
        Self { required: true, ..self }
    }
}

pub(super) fn all() -> Vec<Declaration> {
    let topics = [
        (None, resample()),
        (None, slice()),
        (None, sample()),
        (Some("Interpolation"), interpolation()),
        (Some("Output"), output()),
        (Some("Reading"), reading()),
    ];
    let under = |(topic, options): (_, Vec<Declaration>)| {
        options.into_iter().map(move |option| Declaration { topic, ..option })
    };
    topics.into_iter().flat_map(under).collect()
}

fn resample() -> Vec<Declaration> {
    vec![
        option!(scale: Vec<f64>, for Resample)
            .shown_as("F[,F,F]")
            .help("Multiply the number of voxels, keeping the outer faces"),
        option!(size: Vec<usize>, for Resample)
            .shown_as("X,Y[,Z]")
            .help("Set the number of voxels, keeping the outer faces; with spacing, pad or cut round the centre"),
        option!(spacing: Vec<f64>, for Resample)
            .shown_as("MM[,MM,MM]")
            .help("Set the spacing in millimetres, on an orthogonal grid that covers the input"),
        option!(like: Grid, for Resample).shown_as("FILE").help("Take the grid of another image"),
        option!(align: Align, for Resample).help("What scale and size keep in place").by_default(Align::default()),
        option!(orient: Orientation, for Resample)
            .shown_as("CODE")
            .help("Turn the output's axes to the patient's: LPS, RAS and so on. An oblique scan is interpolated"),
        option!(reorient: Orientation, for Resample)
            .shown_as("CODE")
            .help("Only swap and flip the axes, to come as near to LPS, RAS and so on as that can"),
        option!(crop_or_pad: Vec<Extent>, for Resample)
            .named("crop")
            .shown_as("X0:X1,Y0:Y1,Z0:Z1")
            .help("Keep a box of input indexes, ends excluded. An end may be left out, or lie outside, which pads"),
        option!(transform: Transform, for Resample)
            .shown_as("FILE")
            .help("Map output points to input points. A point goes through several in their order, as in ANTs"),
        option!(antialias: bool, for Resample)
            .help("Filter the axes that get coarser")
            .by_default(Resample::default().antialias),
    ]
}

fn slice() -> Vec<Declaration> {
    vec![
        option!(normal: [f64; 3], for Slice)
            .shown_as("X,Y,Z")
            .help("The plane's normal. Give one of normal, plane, through and path"),
        option!(plane: Plane, for Slice).help("A radiological view"),
        option!(through: [[f64; 3]; 3], for Slice).shown_as("P").help("Three points of the plane, each X,Y,Z"),
        option!(path: Points, for Slice)
            .shown_as("POINTS")
            .help("Straighten the volume along a curve through these points"),
        option!(point: [f64; 3], for Slice)
            .shown_as("X,Y,Z")
            .help("A point of the plane in LPS millimetres; with size, the picture's centre")
            .by_default("the volume's centre"),
        option!(up: [f64; 3], for Slice)
            .shown_as("X,Y,Z")
            .help("The direction that is up in the picture")
            .by_default("superior, or anterior if nearly axial"),
        option!(size: [usize; 2], for Slice).shown_as("W,H").help("Columns and rows").by_default("the whole cut"),
        option!(spacing: f64, for Slice)
            .shown_as("MM")
            .help("The pixels' side in millimetres")
            .by_default("the smallest voxel spacing"),
        option!(count: usize, for Slice).shown_as("N").help("Make a volume of this many planes, centred on the point"),
        option!(step: f64, for Slice)
            .shown_as("MM")
            .help("Millimetres between the planes of a stack or slab")
            .by_default("the smallest voxel spacing"),
        option!(slab: f64, for Slice).shown_as("MM").help("Combine the planes within this thickness in millimetres"),
        option!(combine: Combine, for Slice).help("How a slab's planes are combined").by_default(Combine::default()),
    ]
}

fn sample() -> Vec<Declaration> {
    vec![
        option!(points: Points, for Sample).shown_as("POINTS").help("Where to sample, in LPS millimetres").required(),
        option!(index: bool, for Sample).help("The points are voxel indexes, not LPS millimetres"),
        option!(gradient: bool, for Sample)
            .help("Follow each value with its slopes per millimetre along L, P and S (per voxel with index)"),
        option!(dtype: DType, for Sample)
            .help("The output's sample type")
            .by_default("f32, or f64 for inputs that f32 cannot hold"),
    ]
}

fn interpolation() -> Vec<Declaration> {
    vec![
        Declaration { assign: name_method, ..option!(method: Method, for Options) }
            .shown_as("M")
            .help(methods())
            .by_default(format_args!("{}, or label if the file says that it holds labels", Method::default())),
        option!(backend: Backend, for Options)
            .help("What does the arithmetic; gpu never falls back")
            .by_default(Backend::default()),
        option!(edge: Edge, for Options).help("How the image is continued to its faces").by_default(Edge::default()),
        option!(memory: Bytes, for Options).shown_as("SIZE").help("Working memory, such as 512M or 2G"),
        option!(fill: f64, for Resample, Slice, Sample)
            .shown_as("V")
            .help("The value outside the image")
            .by_default("0 for labels, statistics, doses and vectors, else the minimum"),
        option!(clamp: bool, for Resample, Slice, Sample).help("Keep values within the input's range"),
    ]
}

/// Goes by the setter, which notes that a method was named.
fn name_method(request: &mut dyn Any, value: Value) -> Parsed<()> {
    let options = request.downcast_mut::<Options>().expect("no other request takes a method");
    *options = options.clone().method(<Method as Parse>::parse(value)?);
    Ok(())
}

fn methods() -> String {
    let lines = METHODS.iter().map(|entry| format!("{} ({})", entry.name, entry.help));
    format!("How values between voxels are found: {}", Vec::from_iter(lines).join(", "))
}

fn output() -> Vec<Declaration> {
    let presets = Window::PRESETS.map(|(name, _)| name).join(", ");
    vec![
        option!(dtype: DType, for Resample, Slice, Levels)
            .help("The output's sample type; integers round and saturate")
            .by_default("the input's"),
        option!(window: Window, for Resample, Slice, Levels)
            .shown_as("LEVEL,WIDTH|PRESET")
            .help(format_args!("Make 8-bit grey levels: {presets} or two numbers"))
            .by_default("for PNG and JPEG, the file's window or a robust range"),
    ]
}

fn reading() -> Vec<Declaration> {
    vec![
        option!(series: String, for ReadOptions)
            .shown_as("UID|NUMBER")
            .help("The UID or number of the DICOM series to read, where there are several"),
        option!(axes: String, for ReadOptions)
            .shown_as("tzyxc")
            .help("What the axes of a .npy array are, in letters from tzyxc")
            .by_default("yx, zyx or tzyx"),
        option!(frame: usize, for Frame).shown_as("N").help("Only this time point, counted from 0"),
        option!(threads: Threads, for ReadOptions, Options)
            .shown_as("N")
            .help("Threads to use")
            .by_default("one for each core"),
    ]
}
