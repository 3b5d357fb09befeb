//! The commands that turn inputs into outputs: `convert`, `repair`, `resample`, `slice` and `sample`.

use super::batch::{self, Batch, Made, Task};
use super::flags::Flags;
use super::paths::{Files, Protected};
use super::{Console, arguments};
use crate::backend::Opening;
use crate::base::{Result, parallel};
use crate::format::{self, ReadOptions};
use crate::front::{self, Options, Spline};
use crate::image::{DType, Image, Transform, looks_like_labels};
use crate::options::{Kind, Levels, Target, Value};
use crate::plan::{Resample, Slice};
use crate::spline::Method;
use std::path::{Path, PathBuf};

pub(super) fn convert(arguments: &arguments::Convert, console: Console) -> Result<()> {
    let arguments::Convert { files, levels, reading, frame } = arguments;
    let files = Files::new(files)?;
    batch::run(files, &Protected::default(), reading, frame, console, |image, task| as_it_is(&image, levels, task))
}

pub(super) fn repair(arguments: &arguments::Repair, console: Console) -> Result<()> {
    let arguments::Repair { files, mask, levels, reading, frame } = arguments;
    let files = Files::new(files)?;
    let mut others = Others::new(reading, console);
    let mask = mask.as_deref().map(|path| others.image(path)).transpose()?;
    let mask = mask.map(|mask| if mask.frames() > 1 { frame.of(mask) } else { Ok(mask) }).transpose()?;
    batch::run(files, &others.protected, reading, frame, console, |image, task| {
        let repaired = front::repair(&image, mask.as_ref())?;
        task.warn(repaired.warnings().iter().filter(|warning| !image.warnings().contains(warning)));
        as_it_is(&repaired, levels, task)
    })
}

pub(super) fn resample(arguments: &arguments::Resample, console: Console) -> Result<()> {
    let arguments::Resample { files, spline: options, request, reading, frame } = arguments;
    let files = Files::new(files)?;
    let jobs = files.pairs.len();
    let _opening = open_gpu(files.pairs.iter().map(|pair| &*pair.input), options);
    let mut others = Others::new(reading, console);
    let request = others.complete(request)?;
    batch::run(files, &others.protected, reading, frame, console, |image, task| {
        task.warn(decimal_comma(&request, &image));
        let window = task.format()?.window_for(&image, request.dtype, request.window);
        let spline = spline(image, options, task)?.for_one_job().one_of(jobs);
        task.compute(&spline.prepare(&Resample { window, ..request.clone() })?, spline.image(), spline.method())
    })
}

pub(super) fn slice(arguments: &arguments::Slice, console: Console) -> Result<()> {
    let arguments::Slice { files, spline: options, request, reading, frame } = arguments;
    let files = Files::new(files)?;
    let jobs = files.pairs.len();
    let _opening = open_gpu(files.pairs.iter().map(|pair| &*pair.input), options);
    let mut others = Others::new(reading, console);
    let request = others.complete(request)?;
    batch::run(files, &others.protected, reading, frame, console, |image, task| {
        let window = task.format()?.window_for(&image, request.dtype, request.window);
        let spline = spline(image, options, task)?.for_one_job().one_of(jobs);
        task.compute(&spline.prepare(&Slice { window, ..request.clone() })?, spline.image(), spline.method())
    })
}

pub(super) fn sample(arguments: &arguments::Sample, console: Console) -> Result<()> {
    let arguments::Sample { input, output, spline: options, request, reading, frame } = arguments;
    format::check_values_path(output)?;
    format::check_destination(output)?;
    let _opening = open_gpu([&**input], options);
    let mut others = Others::new(reading, console);
    let request = others.complete(request)?;
    others.protected.check(output)?;

    let batch = Batch::new(1, reading, frame, console);
    let mut task = batch.task(input, output);
    let spline = spline(task.read()?, options, &task)?;
    let Made { output: values, how } = task.compute(&spline.prepare(&request)?, spline.image(), spline.method())?;
    let point_axis = spline.image().shape_around([0].into_iter()).iter().position(|&len| len == 0).unwrap_or(0);
    let contents = format!("{} at {} points{how}", values.samples.dtype(), request.points.len());
    task.save(contents, |path| format::write_values(path, &values.shape, point_axis, &values.samples))
}

/// Starts opening the GPU while the inputs are read, if they are likely to go there.
fn open_gpu<'a>(inputs: impl IntoIterator<Item = &'a Path>, options: &Options) -> Opening {
    let bytes = |input: &Path| match std::fs::read_dir(input) {
        Ok(entries) => entries.flatten().filter_map(|entry| entry.metadata().ok()).map(|file| file.len()).sum(),
        Err(_) => std::fs::metadata(input).map_or(0, |file| file.len()),
    };
    Opening::if_likely(options.backend, parallel::threads(options.threads), || inputs.into_iter().map(bytes).sum())
}

fn as_it_is(image: &Image, levels: &Levels, task: &mut Task) -> Result<Made> {
    task.make_room(image, image.samples().len() * levels.dtype.map_or(1, DType::size));
    Ok(Made { output: levels.apply(image, task.format()?)?, how: String::new() })
}

fn spline(image: Image, options: &Flags<Options>, task: &Task) -> Result<Spline> {
    if !options.has("method") && options.method_for(&image) != Method::Label && looks_like_labels(&image) {
        task.hint("this looks like a label map; --method label gives only the labels that it holds");
    }
    Spline::new(image, options)
}

/// A warning if two numbers for a volume may have been meant as one, with a decimal comma.
fn decimal_comma(request: &Resample, image: &Image) -> Option<String> {
    let (name, numbers) = [("scale", &request.scale), ("spacing", &request.spacing)]
        .into_iter()
        .find_map(|(name, numbers)| Some((name, numbers.as_deref()?)))?;
    let &[x, y] = numbers else { return None };
    let is_doubtful = image.grid().size()[2] > 1 && x != y && x.fract() == 0.0 && y.fract() == 0.0;
    is_doubtful.then(|| {
        format!("--{name} {x},{y} is {x} along x and {y} along y, and leaves z alone; a decimal has a point: {x}.{y}")
    })
}

/// Reads the files that a command takes besides its inputs.
struct Others {
    /// `--series` and `--axes` do not apply to them.
    reading: ReadOptions,
    console: Console,
    protected: Protected,
}

impl Others {
    fn new(reading: &ReadOptions, console: Console) -> Self {
        let reading = ReadOptions { threads: reading.threads, ..ReadOptions::default() };
        Self { reading, console, protected: Protected::default() }
    }

    fn complete<R: Target>(&mut self, request: &Flags<R>) -> Result<R> {
        request.complete(|kind, paths| self.value(kind, paths))
    }

    /// The value of an option that names files.
    fn value(&mut self, kind: Kind, paths: &[PathBuf]) -> Result<Value> {
        let path = &paths[0];
        Ok(match kind {
            // Only the grid is kept, so the other image is gone before the input is read.
            Kind::Grid => Value::Grid(self.image(path)?.grid().clone().into()),
            Kind::Points => {
                self.protected.add(path.canonicalize());
                Value::Points(format::read_points(path)?)
            }
            Kind::Transform => {
                let chain = paths.iter().map(|path| self.transform(path));
                Value::Transform(chain.collect::<Result<Transform>>()?.into())
            }
            _ => Value::Other,
        })
    }

    fn transform(&mut self, path: &Path) -> Result<Transform> {
        let (transform, files) = format::read_transform_tracked(path)?;
        self.protected.add(files);
        Ok(transform)
    }

    fn image(&mut self, path: &Path) -> Result<Image> {
        let (image, files) = format::read_tracked(path, &self.reading)?;
        self.protected.add(files);
        self.console.warn(image.warnings());
        Ok(image)
    }
}
