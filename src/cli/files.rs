//! Reading inputs and writing outputs for a command, and the commands that do little else.

use super::Console;
use super::arguments::{Convert, Info, Repair};
use crate::base::{Error, Result};
use crate::format::{self, Format, ReadOptions, WriteOptions};
use crate::image::{DType, Grid, Image};
use crate::options::{Kind, Levels, Value};
use std::path::{Path, PathBuf};

/// A command's output, which none of its inputs may be.
pub(super) struct Destination<'a> {
    pub path: &'a Path,
    reading: &'a ReadOptions,
    console: Console,
}

impl<'a> Destination<'a> {
    /// Fails now, rather than after the work, if the output's folder is missing.
    pub fn new(path: &'a Path, reading: &'a ReadOptions, console: Console) -> Result<Self> {
        if let Some(folder) = path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
            std::fs::metadata(folder).map_err(|error| {
                Error::from(error).context(format!("cannot write {}: the folder {}", path.display(), folder.display()))
            })?;
        }
        Ok(Self { path, reading, console })
    }

    fn protect(&self, inputs: &[impl AsRef<Path>]) -> Result<()> {
        let outputs: Vec<_> =
            format::files_written(self.path).iter().filter_map(|path| path.canonicalize().ok()).collect();
        match outputs.iter().find(|output| inputs.iter().any(|input| input.as_ref() == *output)) {
            Some(output) => Err(Error::usage(
                "output",
                format!("the output would replace the input {}; choose another name", output.display()),
            )),
            None => Ok(()),
        }
    }

    pub fn read_input(&self, path: &Path) -> Result<Image> {
        self.read(path, self.reading)
    }

    /// An image other than the main input, to which `--series` and `--axes` do not apply.
    pub fn read_other(&self, path: &Path) -> Result<Image> {
        self.read(path, &ReadOptions { threads: self.reading.threads, ..ReadOptions::default() })
    }

    fn read(&self, path: &Path, options: &ReadOptions) -> Result<Image> {
        let (image, files) = format::read_tracked(path, options)?;
        self.protect(&files)?;
        self.console.warn(image.warnings());
        Ok(image)
    }

    /// The value of an option that names files.
    pub fn read_option(&self, kind: Kind, paths: &[PathBuf]) -> Result<Value> {
        let path = &paths[0];
        Ok(match kind {
            // Only the grid is kept, so the other image is gone before the input is read.
            Kind::Grid => Value::Grid(self.read_other(path)?.grid().clone().into()),
            Kind::Points => {
                self.protect(&Vec::from_iter(path.canonicalize()))?;
                Value::Points(format::read_points(path)?)
            }
            Kind::Transform => {
                let (transform, files) = format::read_transform_tracked(path)?;
                self.protect(&files)?;
                Value::Transform(transform.into())
            }
            _ => Value::Other,
        })
    }

    pub fn format(&self) -> Result<Format> {
        Format::from_path(self.path)
    }

    /// Refuses an output that the format cannot hold.
    pub fn check(&self, grid: &Grid, like: &Image, dtype: DType) -> Result<()> {
        format::check(self.format()?, grid, like.channels(), like.frames(), dtype)
            .map_err(|error| error.context(format!("cannot write {}", self.path.display())))
    }

    /// Writes the image, and says so in one line that ends with `how`.
    pub fn write(&self, image: &Image, how: &str) -> Result<()> {
        crate::format::write_with(image, self.path, &WriteOptions { threads: self.reading.threads })?;
        self.console.warn(format::caveat(self.format()?, image.grid()));
        let mut size: Vec<_> = image.grid().size()[..image.grid().dimensions()].iter().map(usize::to_string).collect();
        size.extend((image.channels() > 1).then(|| format!("{} channels", image.channels())));
        size.extend((image.frames() > 1).then(|| format!("{} time points", image.frames())));
        self.console.say(format_args!("wrote {}: {} {}{how}", self.path.display(), size.join(" × "), image.dtype()));
        Ok(())
    }

    fn write_levels(&self, image: &Image, levels: &Levels) -> Result<()> {
        self.write(&levels.apply(image, self.format()?)?, "")
    }
}

pub(super) fn convert(arguments: &Convert, console: Console) -> Result<()> {
    let output = Destination::new(&arguments.files.output, &arguments.reading, console)?;
    output.format()?;
    output.write_levels(&output.read_input(&arguments.files.input)?, &arguments.levels)
}

pub(super) fn repair(arguments: &Repair, console: Console) -> Result<()> {
    let output = Destination::new(&arguments.files.output, &arguments.reading, console)?;
    output.format()?;
    let mask = arguments.mask.as_deref().map(|path| output.read_other(path)).transpose()?;
    let input = output.read_input(&arguments.files.input)?;
    let repaired = crate::front::repair(&input, mask.as_ref())?;
    console.warn(repaired.warnings().iter().filter(|warning| !input.warnings().contains(warning)));
    output.write_levels(&repaired, &arguments.levels)
}

pub(super) fn info(arguments: &Info, console: Console) -> Result<()> {
    let Info { input, json, reading } = arguments;
    let image = crate::format::read_with(input, reading);
    let may_hold_several = reading.series.is_none()
        && (input.is_dir() || image.as_ref().map_or(true, |image| image.metadata().format == Some("dicom")));
    let series = if may_hold_several { crate::format::list_series(input).unwrap_or_default() } else { Vec::new() };
    let info = match image {
        Ok(image) => Some(crate::format::Info::of(&image)),
        Err(error) if series.len() > 1 && error.parameter() == Some("series") => None,
        Err(error) => return Err(error),
    };
    console.warn(info.iter().flat_map(|info| &info.warnings));
    let series = Some(series).filter(|series| series.len() > 1);
    if *json {
        #[derive(serde::Serialize)]
        struct Listing {
            #[serde(flatten)]
            info: Option<crate::format::Info>,
            #[serde(skip_serializing_if = "Option::is_none")]
            series: Option<Vec<crate::format::Series>>,
        }
        return console.print_json(&Listing { info, series });
    }
    if let Some(series) = series {
        console.print(format_args!("{} series; choose one with --series UID or NUMBER:", series.len()))?;
        series.iter().try_for_each(|series| console.print(format_args!("  {series}")))?;
    }
    info.map_or(Ok(()), |info| console.print(info.to_string().trim_end()))
}
