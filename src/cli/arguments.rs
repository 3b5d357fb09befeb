//! The commands, and what each takes. Most flags come from the table of options.

use super::flags::Flags;
use crate::backend::Backend;
use crate::base::memory;
use crate::format::ReadOptions;
use crate::front::Options;
use crate::options::{Frame, Levels};
use crate::plan;
use crate::spline::Method;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, Args, Parser, Subcommand, ValueHint};
use std::path::PathBuf;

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
        after_help = "Examples:\n  osculate convert scan/ scan.nii.gz\n  osculate convert slice.dcm slice.png --window lung\n  osculate convert cine.dcm frame.png --frame 3"
    )]
    Convert(Convert),
    /// Put an image on another grid
    #[command(after_help = "Examples:
  osculate resample slice.dcm large.png --scale 4
  osculate resample scan/ even.nii.gz --spacing 1
  osculate resample scans/*.nii.gz --out-dir even --spacing 1
  osculate resample t1.nii.gz conformed.nii.gz --size 256 --spacing 1 --orient LIA
  osculate resample in.nii out.nii --like fixed.nii --transform warp.nii --transform affine.mat")]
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
    /// Print the script that lets a shell complete commands and flags
    #[command(after_help = "Examples:
  osculate completions bash > ~/.local/share/bash-completion/completions/osculate
  osculate completions fish > ~/.config/fish/completions/osculate.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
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

#[derive(Args)]
pub(super) struct Files {
    /// INPUT and OUTPUT, or with --out-dir any number of inputs. An input is an image file, or a DICOM folder or zip.
    /// An output is .nii[.gz], .nrrd, .mha, .tif, .png, .jpg, .npy, .dcm, or a folder/ for a DICOM series
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<PathBuf>,
    /// Write each input's output in this folder, under the input's name
    #[arg(long, value_name = "DIR", help_heading = "Batch", value_hint = ValueHint::DirPath)]
    pub out_dir: Option<PathBuf>,
    /// The outputs' extension, or dicom for folders of slices [default: each input's]
    #[arg(long, value_name = "EXT", help_heading = "Batch", requires = "out_dir")]
    pub format: Option<String>,
}

/// The two ways to call a command that takes [`Files`].
fn usage(command: &str) -> String {
    format!(
        "osculate {command} [OPTIONS] <INPUT> <OUTPUT>\n       osculate {command} [OPTIONS] <INPUT>... --out-dir <DIR>"
    )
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
    pub reading: Flags<ReadOptions>,
}

#[derive(Args)]
#[command(override_usage = usage("convert"))]
pub(super) struct Convert {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub levels: Flags<Levels>,
    #[command(flatten)]
    pub reading: Flags<ReadOptions>,
    #[command(flatten)]
    pub frame: Flags<Frame>,
}

#[derive(Args)]
#[command(group = ArgGroup::new("by_size").args(["scale", "size", "like"]))]
#[command(group = ArgGroup::new("by_spacing").args(["scale", "spacing", "like"]))]
#[command(group = ArgGroup::new("turning").args(["orient", "reorient"]))]
#[command(group = ArgGroup::new("change").args(["scale", "size", "spacing", "like", "orient", "reorient", "crop", "transform"]).multiple(true).required(true))]
#[command(override_usage = usage("resample"))]
pub(super) struct Resample {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub spline: Flags<Options>,
    #[command(flatten)]
    pub request: Flags<plan::Resample>,
    #[command(flatten)]
    pub reading: Flags<ReadOptions>,
    #[command(flatten)]
    pub frame: Flags<Frame>,
}

#[derive(Args)]
#[command(group = ArgGroup::new("surface").args(["normal", "plane", "through", "path"]).required(true))]
#[command(group = ArgGroup::new("combining").arg("combine").requires("slab"))]
#[command(override_usage = usage("slice"))]
pub(super) struct Slice {
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    pub spline: Flags<Options>,
    #[command(flatten)]
    pub request: Flags<plan::Slice>,
    #[command(flatten)]
    pub reading: Flags<ReadOptions>,
    #[command(flatten)]
    pub frame: Flags<Frame>,
}

#[derive(Args)]
pub(super) struct Sample {
    /// An image file, or a DICOM folder or zip
    pub input: PathBuf,
    #[command(flatten)]
    pub spline: Flags<Options>,
    #[command(flatten)]
    pub request: Flags<plan::Sample>,
    /// .csv or .npy
    pub output: PathBuf,
    #[command(flatten)]
    pub reading: Flags<ReadOptions>,
    #[command(flatten)]
    pub frame: Flags<Frame>,
}

#[derive(Args)]
#[command(override_usage = usage("repair"))]
pub(super) struct Repair {
    #[command(flatten)]
    pub files: Files,
    /// An image that is not zero at dead pixels, of one slice or of all; NaN always counts as dead
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,
    #[command(flatten)]
    pub levels: Flags<Levels>,
    #[command(flatten)]
    pub reading: Flags<ReadOptions>,
    #[command(flatten)]
    pub frame: Flags<Frame>,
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
    pub reading: Flags<ReadOptions>,
}

#[derive(Args)]
pub(super) struct Bench {
    /// The image to work on; a slow backend gets only its middle [default: the phantom]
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
    pub reading: Flags<ReadOptions>,
}
