//! Which output each input has, and that no output replaces an input.

use super::arguments;
use crate::base::{Error, Result};
use crate::format::{self, Format};
use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{MAIN_SEPARATOR_STR, Path, PathBuf};

/// What `--format` calls a folder with a DICOM file for each slice.
const DICOM_SERIES: &str = "dicom";

/// The inputs and outputs of a command.
pub(super) struct Files {
    pub pairs: Vec<Pair>,
    out_dir: Option<PathBuf>,
}

pub(super) struct Pair {
    pub input: PathBuf,
    /// `None` if the input's name gives it none.
    pub output: Option<PathBuf>,
}

impl Files {
    /// Refuses two inputs that would give one output. It neither reads nor makes anything.
    pub fn new(arguments::Files { paths, out_dir, format }: &arguments::Files) -> Result<Self> {
        let pairs = match (out_dir, &paths[..]) {
            (None, [input, output]) => {
                Format::from_path(output)?;
                vec![Pair { input: input.clone(), output: Some(output.clone()) }]
            }
            (None, _) => {
                return Err(Error::usage("output", "give an INPUT and an OUTPUT, or inputs and --out-dir DIR"));
            }
            (Some(folder), _) => {
                let ending = format.as_deref().map(ending).transpose()?;
                let output = |input| output_name(input, ending.as_deref()).map(|name| folder.join(name));
                paths.iter().map(|input| Pair { input: input.clone(), output: output(input) }).collect()
            }
        };
        let mut sources = HashMap::new();
        for Pair { input, output } in &pairs {
            for written in output.iter().flat_map(|output| format::files_written(output)) {
                if let Some(first) = sources.insert(identity(&written), input) {
                    let [first, second, written] = [first, input, &written].map(|path| path.display());
                    return Err(Error::usage("output", format!("{first} and {second} would both give {written}")));
                }
            }
        }
        Ok(Self { pairs, out_dir: out_dir.clone() })
    }

    pub fn is_batch(&self) -> bool {
        self.out_dir.is_some()
    }

    /// Makes the batch's folder, and refuses an output that is an input or one of the `others` that were read.
    pub fn prepare(&self, others: &Protected) -> Result<()> {
        let mut inputs = Protected::default();
        if let Some(folder) = &self.out_dir {
            let doing = || format!("cannot make the folder {}", folder.display());
            std::fs::create_dir_all(folder).map_err(|error| Error::from(error).context(doing()))?;
            // A header's data usually lies where we would write it. Any other is found when the header is read.
            let files = self.pairs.iter().flat_map(|pair| format::files_written(&pair.input));
            inputs.add(files.filter_map(|path| path.canonicalize().ok()));
        }
        let mut outputs = self.pairs.iter().filter_map(|pair| pair.output.as_deref());
        outputs.try_for_each(|output| inputs.check(output).and_then(|()| others.check(output)))
    }
}

/// What two paths have in common if they are one file. Windows and macOS ignore case.
fn identity(path: &Path) -> PathBuf {
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if cfg!(any(windows, target_os = "macos")) { real.to_string_lossy().to_lowercase().into() } else { real }
}

/// How names end in the format that `--format` names.
fn ending(format: &str) -> Result<String> {
    if format.eq_ignore_ascii_case(DICOM_SERIES) {
        return Ok(MAIN_SEPARATOR_STR.to_owned());
    }
    let ending = format!(".{}", format.trim_start_matches('.'));
    if ending.contains(std::path::is_separator) || Format::from_path(Path::new(&ending)).is_err() {
        let advice = format!("give an extension such as nii.gz, nrrd or png, or {DICOM_SERIES} for folders of slices");
        return Err(Error::usage("format", format!("unknown format {format:?}; {advice}")));
    }
    Ok(ending)
}

/// The input's own name, with another `ending` if there is one. A folder stays a folder, and so holds DICOM.
fn output_name(input: &Path, ending: Option<&str>) -> Option<OsString> {
    // `.` and `..` have no name until they are resolved.
    let name =
        input.file_name().map(OsString::from).or_else(|| input.canonicalize().ok()?.file_name().map(Into::into))?;
    let (mut stem, ending) = match ending {
        _ if input.is_dir() => (name, ending.unwrap_or(MAIN_SEPARATOR_STR)),
        Some(ending) => (without_extensions(name), ending),
        None => return Format::from_path(Path::new(&name)).is_ok().then_some(name),
    };
    stem.push(ending);
    Some(stem)
}

/// Only known extensions go, since a dot may be part of a name: DICOM files are often named by their UIDs.
fn without_extensions(name: OsString) -> OsString {
    let mut name = PathBuf::from(name);
    let has = |name: &Path, extension: &str| name.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension));
    if has(&name, "gz") || has(&name, "zip") {
        name.set_extension("");
    }
    if Format::from_path(&name).is_ok() {
        name.set_extension("");
    }
    if has(&name, "ome") {
        name.set_extension("");
    }
    name.into()
}

/// The error for an input that has no [`Pair::output`].
pub(super) fn nameless(input: &Path) -> Error {
    Error::format(format!("the name of {} ends in no format that can be written; give --format", input.display()))
}

/// Files that were read, by their canonical paths.
#[derive(Default)]
pub(super) struct Protected(HashSet<PathBuf>);

impl FromIterator<PathBuf> for Protected {
    fn from_iter<T: IntoIterator<Item = PathBuf>>(files: T) -> Self {
        Self(files.into_iter().collect())
    }
}

impl Protected {
    pub fn add(&mut self, files: impl IntoIterator<Item = PathBuf>) {
        self.0.extend(files);
    }

    /// Refuses an output that would replace one of them.
    pub fn check(&self, output: &Path) -> Result<()> {
        let mut existing = format::files_written(output).into_iter().filter_map(|path| path.canonicalize().ok());
        match existing.find(|path| self.0.contains(path)) {
            Some(input) => {
                let message = format!("the output would replace the input {}; choose another name", input.display());
                Err(Error::usage("output", message))
            }
            None => Ok(()),
        }
    }
}
