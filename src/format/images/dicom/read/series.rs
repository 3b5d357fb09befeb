//! Scans the headers of many files, groups them into series, and picks one.

use super::instance::{Content, Instance, Pictures, examine};
use super::segmentation;
use super::stack::Stack;
use crate::base::{Error, Result, parallel};
use crate::format::images::collection::Collection;
use crate::format::images::dicom::pixels::layout::MAX_FRAMES;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The most warnings about single files that a series passes on.
const LISTED_WARNINGS: usize = 8;

/// One DICOM series in a folder or a zip, as [`list_series`](crate::list_series) finds it.
///
/// It holds none of the patient's attributes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Series {
    /// SeriesInstanceUID, which the `series` option takes.
    pub uid: String,
    /// SeriesNumber, which the `series` option takes too.
    pub number: Option<i64>,
    /// Such as `CT` or `MR`.
    pub modality: String,
    /// SeriesDescription; it may be empty.
    pub description: String,
    /// Voxels along x, y and z. For a series with a `problem`, z counts its images.
    pub size: [usize; 3],
    /// Time points.
    pub frames: usize,
    /// The number of its files.
    pub files: usize,
    /// Why it cannot be read as one image, if its headers show that.
    pub problem: Option<String>,
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y, z] = self.size;
        write!(
            f,
            "series {}: {}",
            self.number.map_or("without a number".into(), |number| number.to_string()),
            self.modality
        )?;
        if !self.description.is_empty() {
            write!(f, " \"{}\"", self.description)?;
        }
        write!(f, ", {x} × {y} × {z}")?;
        if self.frames > 1 {
            write!(f, ", {} time points", self.frames)?;
        }
        write!(f, ", {} file{}, UID {}", self.files, if self.files == 1 { "" } else { "s" }, self.uid)?;
        self.problem.iter().try_for_each(|problem| write!(f, " (unreadable: {problem})"))
    }
}

/// The files of one series.
pub(super) struct Group {
    pub series: Series,
    stack: Result<Stack>,
    /// It is a volume, or was meant to be: were a damaged one not to count, another would be taken in its place.
    volume: bool,
}

/// What the headers of a collection's files say.
pub(super) struct Scan {
    /// In the order of their numbers.
    pub series: Vec<Group>,
    unreadable: Vec<Error>,
    without_image: usize,
}

impl Scan {
    pub fn new(files: &Collection, threads: usize) -> Result<Self> {
        let frames = AtomicUsize::new(0);
        let contents = parallel::map(threads, 0..files.len(), |file| {
            let content = files.read(file, |reader, length| examine(reader, length, file, &frames));
            if frames.load(Ordering::Relaxed) > MAX_FRAMES {
                return Err(Error::too_large(format!("the input has more than the limit of {MAX_FRAMES} frames")));
            }
            Ok(match content.unwrap_or_else(Content::Unreadable) {
                Content::Image(mut instance) => {
                    instance.pictures = instance.pictures.map_err(|error| files.blame(file, error));
                    Content::Image(instance)
                }
                Content::Unreadable(error) => Content::Unreadable(files.blame(file, error)),
                other => other,
            })
        })?;
        let mut scan = Self { series: Vec::new(), unreadable: Vec::new(), without_image: 0 };
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for content in contents {
            match content {
                Content::Image(instance) => {
                    // Where an anonymiser has emptied the UID, the number is all that parts the series.
                    let number = instance.series_number.filter(|_| instance.series_uid.is_empty());
                    groups.entry((instance.series_uid.clone(), number)).or_default().push(*instance);
                }
                Content::NoImage => scan.without_image += 1,
                Content::Unreadable(error) => scan.unreadable.push(error),
                Content::Other => {}
            }
        }
        scan.series = groups.into_values().map(assemble).collect();
        scan.series.sort_by_key(|group| group.series.number);
        Ok(scan)
    }

    /// Whether no file is DICOM.
    pub fn is_empty(&self) -> bool {
        self.series.is_empty() && self.unreadable.is_empty() && self.without_image == 0
    }

    /// The series with the UID or number `wanted`; else the only one, or the only volume.
    pub fn choose(mut self, wanted: Option<&str>) -> Result<Stack> {
        if self.series.is_empty() {
            return Err(self.unreadable.into_iter().next().unwrap_or_else(|| {
                Error::format(
                    "it is DICOM but not an image: it has no pixel data, like a report, an RT plan or a DICOMDIR",
                )
            }));
        }
        let fits = |Group { series, volume, .. }: &Group| match wanted.map(str::trim) {
            Some(wanted) => series.uid == wanted || (series.number.is_some() && series.number == wanted.parse().ok()),
            None => self.series.len() == 1 || *volume,
        };
        let fitting: Vec<_> = (0..self.series.len()).filter(|&index| fits(&self.series[index])).collect();
        let count = self.series.len();
        let [index] = fitting[..] else {
            let problem = match wanted {
                Some(wanted) if fitting.is_empty() => format!("no series has the UID or number {wanted:?}"),
                Some(wanted) => format!("{} series have the number {wanted}, so give a UID", fitting.len()),
                None => format!("it holds {count} series"),
            };
            let list: String = self.series.iter().take(100).map(|group| format!("\n  {}", group.series)).collect();
            return Err(Error::usage(
                "series",
                format!("{problem}; choose one with --series UID or --series NUMBER:{list}"),
            ));
        };
        let Group { series, stack, .. } = self.series.swap_remove(index);
        let mut stack = stack?;
        if wanted.is_none() && count > 1 {
            stack.warnings.push(format!("of {count} series, the only volume is taken: {series}"));
        }
        if let Some(first) = self.unreadable.first() {
            let count = self.unreadable.len();
            stack
                .warnings
                .push(format!("{count} of the files could not be read, and may belong to this series: {first}"));
        }
        Ok(stack)
    }
}

/// Whether most frames lie in parallel planes, unlike those of a localiser or a set of screenshots.
fn is_mostly_parallel(instances: &[Instance]) -> bool {
    let frames = || instances.iter().flat_map(|instance| &instance.pictures).flat_map(|pictures| &pictures.frames);
    let normals = || frames().filter_map(|frame| Some(frame.plane?.normal()));
    // The sum points along the majority, if there is one.
    let sum = normals().sum::<glam::DVec3>().normalize_or_zero();
    let nearest = normals().max_by(|a, b| a.dot(sum).total_cmp(&b.dot(sum))).unwrap_or_default();
    2 * normals().filter(|normal| normal.dot(nearest) > 0.99).count() > frames().count()
}

fn assemble(instances: Vec<Instance>) -> Group {
    let first = &instances[0];
    let mut series = Series {
        uid: first.series_uid.clone(),
        number: first.series_number,
        modality: first.modality.clone(),
        description: first.description.clone(),
        size: [first.size[0], first.size[1], instances.iter().map(|instance| instance.size[2]).sum()],
        frames: 1,
        files: instances.len(),
        problem: None,
    };
    let stackable = instances.iter().any(|instance| instance.pictures.is_err()) || is_mostly_parallel(&instances);
    let stack = stack(instances);
    match &stack {
        Ok(stack) => {
            series.size = stack.grid.size();
            series.frames = stack.volumes;
        }
        Err(error) => series.problem = Some(error.to_string()),
    }
    Group { volume: stackable && series.size[2] > 1, series, stack }
}

fn stack(instances: Vec<Instance>) -> Result<Stack> {
    let count = instances.len();
    let mut seen = HashSet::new();
    let mut files = Vec::new();
    for Instance { uid, pictures, .. } in instances {
        let pictures = pictures?;
        let first = &pictures.frames[0];
        // Some anonymisers give all files one UID, so a copy must match in place and time as well.
        if uid.is_empty() || seen.insert((uid, format!("{:?}", (first.plane, &first.order)))) {
            files.push(pictures);
        }
    }
    let copies = count - files.len();
    let mut stack = stack_files(files)?;
    if copies > 0 {
        stack.warnings.push(format!("{copies} of the files are duplicates of others, and are left out"));
    }
    Ok(stack)
}

fn stack_files(files: Vec<Pictures>) -> Result<Stack> {
    let count = files.len();
    let mut frames = Vec::new();
    let mut segmentations = Vec::new();
    let mut slide = None;
    // Files mostly have the same to say.
    let mut warnings = BTreeSet::new();
    for file in files {
        frames.extend(file.frames);
        segmentations.extend(file.segmentation);
        slide = slide.or(file.slide);
        warnings.extend(file.warnings);
    }
    let mut stack = match slide {
        Some(slide) if count == 1 => slide.stack(frames)?,
        Some(_) => {
            return Err(Error::format(format!(
                "the series is a whole slide in {count} files, such as one for each magnification; give one of them alone"
            )));
        }
        None if segmentations.len() == count => segmentation::stack(&segmentations, frames)?,
        None => Stack::new(frames)?,
    };
    stack.warnings.extend(warnings.into_iter().take(LISTED_WARNINGS));
    Ok(stack)
}
