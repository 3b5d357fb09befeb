//! A volume that is kept as a numbered picture for each slice.

use crate::base::{Error, Result, parallel};
use crate::format::{Reading, read_any};
use crate::image::{Grid, Image, Metadata, Samples};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

/// A file's name, taken apart.
struct Name<'a> {
    path: &'a Path,
    numbers: Vec<u128>,
}

/// The name with `#` for each run of digits, and the numbers that those spell.
fn pattern_and_numbers(path: &Path) -> (String, Vec<u128>) {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut pattern = String::new();
    let mut numbers = Vec::new();
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let run = String::from_utf8_lossy(run);
        match run.parse() {
            Ok(number) => {
                numbers.push(number);
                pattern.push('#');
            }
            Err(_) => pattern.push_str(&run.replace('#', "##.")),
        }
    }
    (pattern, numbers)
}

/// The one set of `files` whose names differ only in their numbers, in the order of those. `None` if there is no such
/// set, or several.
pub(super) fn sequence<'a>(files: &[&'a Path], reading: &Reading) -> Result<Option<Vec<&'a Path>>> {
    let mut sets = BTreeMap::<_, Vec<Name>>::new();
    for &path in files {
        let (pattern, numbers) = pattern_and_numbers(path);
        sets.entry((path.parent(), pattern)).or_default().push(Name { path, numbers });
    }
    let mut sets = sets.into_values().filter(|set| set.len() > 1);
    let (Some(mut names), None) = (sets.next(), sets.next()) else { return Ok(None) };
    names.sort_by(|a, b| a.numbers.cmp(&b.numbers));

    let distinct = |place: usize| names.iter().map(|name| name.numbers[place]).collect::<HashSet<_>>().len();
    let Some(counter) = (0..names[0].numbers.len()).find(|&place| distinct(place) == names.len()) else {
        return Err(Error::format(format!(
            "no one number tells its pictures apart, as if they ran over channels or time as well as slices, from {:?} \
             to {:?}; put the slices of one volume in a folder of their own",
            names[0].path,
            names[names.len() - 1].path
        )));
    };
    let step = |pair: &[Name]| pair[1].numbers[counter].abs_diff(pair[0].numbers[counter]);
    let usual_step = names.windows(2).map(step).min();
    if let Some(pair) = names.windows(2).find(|pair| Some(step(pair)) != usual_step) {
        reading.warn(format!(
            "slices may be missing between {:?} and {:?}; they are stacked with no gap",
            pair[0].path, pair[1].path
        ));
    }
    Ok(Some(names.into_iter().map(|name| name.path).collect()))
}

/// Stacks the pictures `names`, which are in `folder`. The first gives the spacing.
pub(super) fn read(folder: &Path, names: &[&Path], reading: &Reading) -> Result<Image> {
    let read_slice = |name: &Path| {
        let path: PathBuf = folder.join(name);
        read_any(&path, reading).map_err(|error| error.context(format!("{name:?}")))
    };
    let first = read_slice(names[0])?;
    let [x, y, z] = first.grid().size();
    if z > 1 || first.frames() > 1 {
        let found = format!("{:?} is a stack in itself, and {} more are beside it", names[0], names.len() - 1);
        return Err(Error::format(format!("{found}; give one of them alone")));
    }
    let layout = |image: &Image| {
        let [x, y, _] = image.grid().spacing();
        let spacing = image.grid().is_measured().then(|| format!(" at {} × {} mm", x as f32, y as f32));
        format!("{:?} of {}{}", image.shape(), image.dtype(), spacing.unwrap_or_default())
    };
    let shape = [names.len(), y, x, first.channels()];
    reading.admit(&shape, first.dtype().size())?;
    let samples = Samples::build(first.dtype(), &shape, |bytes| {
        let targets = bytes.chunks_mut(first.samples().as_bytes().len());
        let filled = parallel::map(reading.threads(), names.iter().zip(targets), |(name, target)| {
            let slice = read_slice(name)?;
            if layout(&slice) != layout(&first) {
                let found = format!("{:?} is {}, and {name:?} is {}", names[0], layout(&first), layout(&slice));
                return Err(Error::format(format!("its pictures are not one stack: {found}")));
            }
            target.copy_from_slice(slice.samples().as_bytes());
            Ok(())
        });
        filled.map(drop)
    })?;
    let mut grid = Grid::new(&[x, y, names.len()])?;
    if first.grid().is_measured() {
        grid = grid.with_spacing(&first.grid().spacing())?;
    }
    let metadata = Metadata { picture: first.metadata().picture && first.channels() > 1, ..first.metadata().clone() };
    Ok(Image::with_layout(grid, first.channels(), 1, samples)?.with_metadata(metadata))
}
