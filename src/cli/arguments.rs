//! The command line's grammar and help. The library checks the values.

use crate::backend::Backend;
use crate::base::memory;
use crate::format::ReadOptions;
use crate::front::Options;
use crate::image::{DType, Window};
use crate::plan::{Align, Combine, Orientation, Plane};
use crate::spline::{Edge, Method};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, Args, Parser, Subcommand};
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;

/// Resample medical images, and cut volumes along any plane.
///
/// Positions are LPS millimetres, as in DICOM, and sizes are x,y,z. The output's extension picks its format.
/// Exit codes: 0 done, 1 failed, 2 wrong usage. Not a medical device.
#[derive(Parser)]
#[command(
    name = "osculate",
    version,
    after_help = "Examples:
  osculate demo
  osculate resample scan/ even.nii.gz --spacing 1
  osculate slice brain.nii.gz cut.png --normal 1,0.5,2"
)]
pub(super) struct CommandLine {
    #[command(subcommand)]
    pub command: Command,
    /// Print only results, warnings and errors
    #[arg(long, short, global = true, display_order = 900)]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Upscale and cut a phantom, and set linear, Hermite and the truth side by side
    #[command(after_help = "Example:\n  osculate demo --out pictures")]
    Demo(Demo),
    /// Describe an image, or list the series in a DICOM folder
    #[command(after_help = "Examples:\n  osculate info scan/\n  osculate info brain.nii.gz --json")]
    Info(Info),
    /// Write an image in another format, with every voxel where it was
    #[command(
        after_help = "Examples:\n  osculate convert scan/ scan.nii.gz\n  osculate convert slice.dcm slice.png --window lung"
    )]
    Convert(Convert),
    /// Put an image on another grid
    #[command(after_help = "Examples:
  osculate resample slice.dcm large.png --scale 4
  osculate resample scan/ even.nii.gz --spacing 1
  osculate resample mask.nii.gz moved.nii.gz --like fixed.nii.gz --transform affine.mat --method label")]
    Resample(Box<Resample>),
    /// Cut a plane, a stack, a slab or a curved surface from a volume
    #[command(after_help = "Examples:
  osculate slice brain.nii.gz cut.png --normal 1,0.5,2 --size 1024,1024 --spacing 0.2
  osculate slice chest/ mip.png --plane coronal --slab 20 --combine max --window lung
  osculate slice neck/ carotid.png --path centreline.csv")]
    Slice(Box<Slice>),
    /// Give the values, and perhaps the slopes, at a list of points
    #[command(after_help = "Example:\n  osculate sample dose.dcm points.csv values.csv --gradient")]
    Sample(Sample),
    /// Fill dead pixels from their neighbours, slice by slice
    #[command(after_help = "Example:\n  osculate repair frame.tif mended.tif --mask dead.png")]
    Repair(Repair),
    /// Measure how two images of one size differ
    #[command(after_help = "Example:\n  osculate compare cpu.nii.gz gpu.nii.gz --json")]
    Compare(Compare),
    /// Time each method on each backend, and check them against the reference
    #[command(after_help = "Examples:\n  osculate bench\n  osculate bench brain.nii.gz --method hermite5 --json")]
    Bench(Bench),
    /// Keep volumes ready, and serve slices and a viewer over HTTP
    #[cfg(feature = "service")]
    #[command(after_help = "Examples:
  osculate serve
  osculate serve scan/ brain.nii.gz
  osculate serve --listen 0.0.0.0:8080 --token-file token.txt --data volumes/")]
    Serve(super::serve::Serve),
}

/// A parser that lists a keyword's spellings in the help.
macro_rules! words {
    ($type:ty) => {
        PossibleValuesParser::new(<$type>::WORDS).try_map(|word| word.parse::<$type>())
    };
}
#[cfg(feature = "service")]
pub(super) use words;

pub(crate) fn list<T: FromStr>(text: &str) -> Result<Vec<T>, String> {
    let kind = if "0.5".parse::<T>().is_ok() { "number" } else { "whole number" };
    text.split(',')
        .map(|item| item.trim().parse().map_err(|_| format!("{item:?} is not a {kind}; separate numbers with commas")))
        .collect()
}

pub(crate) fn array<T: FromStr, const N: usize>(text: &str) -> Result<[T; N], String> {
    list(text)?
        .try_into()
        .map_err(|items: Vec<T>| format!("it takes {N} numbers with commas between them, not {}", items.len()))
}

pub(crate) fn ranges(text: &str) -> Result<Vec<Range<usize>>, String> {
    let range = |item: &str| {
        item.split_once(':').and_then(|(start, end)| Some(start.trim().parse().ok()?..end.trim().parse().ok()?))
    };
    text.split(',')
        .map(|item| range(item).ok_or_else(|| format!("{item:?} is not a range of indexes such as 10:200")))
        .collect()
}

/// One value with several numbers. The alias keeps clap from taking it for a repeated flag.
type List<T> = Vec<T>;

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(super) struct Reading {
    /// The DICOM series to read, where there are several
    #[arg(long, value_name = "UID|NUMBER")]
    pub series: Option<String>,
    /// What the axes of a .npy array are [default: yx, zyx or tzyx]
    #[arg(long, value_name = "tzyxc")]
    pub axes: Option<String>,
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..))]
    pub threads: Option<usize>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            series: self.series.clone(),
            axes: self.axes.clone(),
            threads: self.threads,
            ..ReadOptions::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Interpolation")]
pub(super) struct Interpolation {
    /// nearest, linear, hermite3, hermite5, hermite:WxN, biquadratic, histospline, label, bspline3, bspline5,
    /// reduced:K or triangle [default: hermite3]
    #[arg(long, value_name = "M")]
    pub method: Option<Method>,
    /// What does the arithmetic; gpu never falls back
    #[arg(long, default_value_t, ignore_case = true, value_parser = words!(Backend))]
    pub backend: Backend,
    /// How the image is continued to its faces
    #[arg(long, default_value_t, ignore_case = true, value_parser = words!(Edge))]
    pub edge: Edge,
    /// The value outside the image [default: its minimum]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    pub fill: Option<f64>,
    /// Keep values within the input's range
    #[arg(long)]
    pub clamp: bool,
    /// Working memory, such as 512M or 2G
    #[arg(long, value_name = "SIZE", value_parser = memory::parse_size)]
    pub memory: Option<u64>,
}

impl Interpolation {
    pub fn options(&self, reading: &Reading) -> Options {
        Options {
            method: self.method.unwrap_or_default(),
            backend: self.backend,
            edge: self.edge,
            threads: reading.threads,
            memory: self.memory,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Levels {
    /// The output's sample type; integers round and saturate [default: the input's]
    #[arg(long, ignore_case = true, value_parser = words!(DType))]
    pub dtype: Option<DType>,
    /// Make 8-bit grey levels: brain, lung, bone, abdomen or two numbers [default for PNG and JPEG: the file's
    /// window, or a robust range]
    #[arg(long, value_name = "LEVEL,WIDTH|PRESET", allow_hyphen_values = true)]
    pub window: Option<Window>,
}

#[derive(Args)]
pub(super) struct Files {
    /// An image file, or a DICOM folder or zip
    pub input: PathBuf,
    /// .nii[.gz], .nrrd, .mha, .tif, .png, .jpg, .npy, .dcm, or a folder/ for a DICOM series
    pub output: PathBuf,
}

#[derive(Args)]
pub(super) struct Demo {
    /// Where the pictures go
    #[arg(long, value_name = "DIR", default_value = "osculate-demo")]
    pub out: PathBuf,
    /// What does the arithmetic
    #[arg(long, default_value_t, ignore_case = true, value_parser = words!(Backend))]
    pub backend: Backend,
}

#[derive(Args)]
pub(super) struct Info {
    /// An image file, or a DICOM folder or zip
    pub input: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub(super) struct Convert {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub levels: Levels,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(group = ArgGroup::new("sizing").args(["scale", "size", "spacing", "like"]))]
#[command(group = ArgGroup::new("change").args(["scale", "size", "spacing", "like", "orient", "crop", "transform"]).multiple(true).required(true))]
pub(super) struct Resample {
    #[command(flatten)]
    pub files: Files,
    /// Multiply the number of voxels, keeping the outer faces
    #[arg(long, value_name = "F[,F,F]", allow_hyphen_values = true, value_parser = list::<f64>)]
    pub scale: Option<List<f64>>,
    /// Set the number of voxels, keeping the outer faces
    #[arg(long, value_name = "X,Y[,Z]", allow_hyphen_values = true, value_parser = list::<usize>)]
    pub size: Option<List<usize>>,
    /// Set the spacing, on an orthogonal grid that covers the input
    #[arg(long, value_name = "MM[,MM,MM]", allow_hyphen_values = true, value_parser = list::<f64>)]
    pub spacing: Option<List<f64>>,
    /// Take the grid of another image
    #[arg(long, value_name = "FILE")]
    pub like: Option<PathBuf>,
    /// What --scale and --size keep in place
    #[arg(long, default_value_t, ignore_case = true, value_parser = words!(Align))]
    pub align: Align,
    /// Turn the output's axes to the patient's: LPS, RAS and so on
    #[arg(long, value_name = "CODE")]
    pub orient: Option<Orientation>,
    /// Keep a box of input indexes, ends excluded
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1", allow_hyphen_values = true, value_parser = ranges)]
    pub crop: Option<List<Range<usize>>>,
    /// Apply a map from output points to input points: an ITK or ANTs transform or field, or a 4 × 4 matrix
    #[arg(long, value_name = "FILE")]
    pub transform: Option<PathBuf>,
    /// Do not filter the axes that get coarser
    #[arg(long)]
    pub no_antialias: bool,
    #[command(flatten)]
    pub interpolation: Interpolation,
    #[command(flatten)]
    pub levels: Levels,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(group = ArgGroup::new("surface").args(["normal", "plane", "through", "path"]).required(true))]
pub(super) struct Slice {
    #[command(flatten)]
    pub files: Files,
    /// The plane's normal
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = array::<f64, 3>)]
    pub normal: Option<[f64; 3]>,
    /// A radiological view
    #[arg(long, ignore_case = true, value_parser = words!(Plane))]
    pub plane: Option<Plane>,
    /// Three points of the plane, each X,Y,Z
    #[arg(long, value_name = "P", num_args = 3, action = clap::ArgAction::Set, allow_hyphen_values = true, value_parser = array::<f64, 3>)]
    pub through: Option<Vec<[f64; 3]>>,
    /// Straighten the volume along a curve through these points (CSV or .npy)
    #[arg(long, value_name = "POINTS")]
    pub path: Option<PathBuf>,
    /// A point of the plane; with --size, the picture's centre [default: the volume's centre]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = array::<f64, 3>)]
    pub point: Option<[f64; 3]>,
    /// The direction that is up in the picture [default: superior, or anterior if nearly axial]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = array::<f64, 3>)]
    pub up: Option<[f64; 3]>,
    /// Columns and rows [default: the whole cut]
    #[arg(long, value_name = "W,H", allow_hyphen_values = true, value_parser = array::<usize, 2>)]
    pub size: Option<[usize; 2]>,
    /// The pixels' side [default: the smallest voxel spacing]
    #[arg(long, value_name = "MM", allow_hyphen_values = true)]
    pub spacing: Option<f64>,
    /// Make a volume of this many planes, centred on the point
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    pub count: Option<usize>,
    /// The distance between the planes of a stack or slab [default: the smallest voxel spacing]
    #[arg(long, value_name = "MM", allow_hyphen_values = true)]
    pub step: Option<f64>,
    /// Combine the planes within this thickness
    #[arg(long, value_name = "MM", allow_hyphen_values = true)]
    pub slab: Option<f64>,
    /// How a slab's planes are combined
    #[arg(long, default_value_t, requires = "slab", ignore_case = true, value_parser = words!(Combine))]
    pub combine: Combine,
    #[command(flatten)]
    pub interpolation: Interpolation,
    #[command(flatten)]
    pub levels: Levels,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub(super) struct Sample {
    /// An image file, or a DICOM folder or zip
    pub input: PathBuf,
    /// CSV or .npy, one point a row
    pub points: PathBuf,
    /// .csv or .npy
    pub output: PathBuf,
    /// The points are voxel indexes, not LPS millimetres
    #[arg(long)]
    pub index: bool,
    /// Follow each value with its slopes per millimetre along L, P and S (per voxel with --index)
    #[arg(long)]
    pub gradient: bool,
    /// The output's sample type [default: f32, or f64 for inputs that f32 cannot hold]
    #[arg(long, ignore_case = true, value_parser = words!(DType))]
    pub dtype: Option<DType>,
    #[command(flatten)]
    pub interpolation: Interpolation,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub(super) struct Repair {
    #[command(flatten)]
    pub files: Files,
    /// An image that is not zero at dead pixels, of one slice or of all; NaN always counts as dead
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,
    #[command(flatten)]
    pub levels: Levels,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub(super) struct Compare {
    /// The image whose range is the peak for PSNR
    pub a: PathBuf,
    /// The image to compare with it
    pub b: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub(super) struct Bench {
    /// The image whose middle is used [default: the phantom]
    pub input: Option<PathBuf>,
    /// Only this method
    #[arg(long, value_name = "M")]
    pub method: Option<Method>,
    /// Only this backend, beside the reference
    #[arg(long, default_value_t, ignore_case = true, value_parser = words!(Backend))]
    pub backend: Backend,
    /// Working memory, such as 512M or 2G
    #[arg(long, value_name = "SIZE", value_parser = memory::parse_size)]
    pub memory: Option<u64>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub reading: Reading,
}
