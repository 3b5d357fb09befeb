//! A folder, a zip or a lone file, seen as a list of files.
//!
//! DICOM is streamed out of a zip, so the names in it are only ever shown. Other formats are unpacked into a private
//! folder, as plain files under plain names, and read with no way out of that folder.

use crate::base::{Error, Result, memory};
use crate::format::bytes::input::Input;
use crate::format::bytes::unfinished::{self, Listed, STAGING_PREFIX};
use crate::format::bytes::zip::{Archive, Entry, is_zip};
use crate::format::images::entry::{InFolder, Start};
use crate::format::images::shared::text_header::data_file_named;
use crate::format::images::{slices, table};
use crate::format::{ReadOptions, Reading, read_any};
use crate::image::Image;
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use tempfile::TempDir;

/// The most files and folders in an input.
const MAX_FILES: usize = 500_000;
/// Deflate cannot shrink data by more than this factor, so a zip that claims more lies, or has entries that overlap.
const MAX_INFLATION: u64 = 1032;
/// The most bytes that a zip may unpack to.
const MAX_UNPACKED: u64 = 64 << 30;

/// Reads the series in a folder, a zip or a file; or else the numbered slices or the one image that it holds.
pub(in crate::format) fn read(path: &Path, reading: &Reading) -> Result<Image> {
    let files = Collection::open(path, reading)?;
    for (_, reader) in table::readers() {
        if let InFolder::Series(read) = reader.in_folder
            && let Some(image) = read(&files, reading)?
        {
            return Ok(image);
        }
    }
    let names = files.choose_images()?;
    let read_from = |folder: &Path, reading: &Reading| match names[..] {
        [name] => read_any(&folder.join(name), reading).map_err(|error| error.context(printable(name))),
        _ => slices::read(folder, &names, reading),
    };
    if files.zip.is_none() {
        return read_from(&files.root, reading);
    }
    let (_listed, folder) = files.unpack()?;
    let options = ReadOptions { confine: Some(folder.path().into()), ..reading.options.clone() };
    let reading = Reading::new(&options);
    read_from(folder.path(), &reading).map(|image| reading.attach_warnings(image))
}

fn printable(name: &Path) -> String {
    name.to_string_lossy().replace(char::is_control, "?")
}

pub(in crate::format) struct Collection<'a> {
    reading: &'a Reading<'a>,
    root: PathBuf,
    /// Relative to the root, in sorted order; for a lone file, one empty name.
    names: Vec<PathBuf>,
    /// The archive, and each name's entry in it.
    zip: Option<(Archive, Vec<Entry>)>,
}

impl<'a> Collection<'a> {
    pub fn open(path: &Path, reading: &'a Reading<'a>) -> Result<Self> {
        let root = reading.resolve(path)?;
        let mut this = Self { reading, root, names: Vec::new(), zip: None };
        if reading.is_folder(&this.root) {
            this.list_folder()?;
            return Ok(this);
        }
        let (mut file, mut start) = (reading.open(path)?, Vec::new());
        (&mut file).take(4).read_to_end(&mut start)?;
        if is_zip(&start) {
            this.list_zip(file)?;
        } else {
            this.names.push(PathBuf::new());
        }
        Ok(this)
    }

    fn list_folder(&mut self) -> Result<()> {
        // Links may lead in circles, so each real folder is entered once.
        let (mut pending, mut entered, mut count) = (vec![PathBuf::new()], HashSet::new(), 0);
        let mut left_out = Vec::new();
        while let Some(folder) = pending.pop() {
            let Ok(real) = self.reading.resolve(&self.root.join(&folder)) else { continue };
            if !entered.insert(real.clone()) || (real != self.root && self.root.starts_with(&real)) {
                continue;
            }
            let entries = match fs::read_dir(&real) {
                Ok(entries) => entries,
                Err(error) if real == self.root => return Err(error.into()),
                Err(error) => {
                    left_out.push(format!("the folder {folder:?} is left out: {error}"));
                    continue;
                }
            };
            for entry in entries {
                let entry = entry?;
                count += 1;
                check_count(count)?;
                let (name, mut kind) = (folder.join(entry.file_name()), entry.file_type()?);
                if kind.is_symlink() {
                    match self.reading.resolve(&entry.path()).and_then(|real| Ok(real.metadata()?)) {
                        Ok(target) => kind = target.file_type(),
                        Err(error) => left_out.push(format!("the link {name:?} is left out: {error}")),
                    }
                }
                if kind.is_dir() && !is_litter(&name) {
                    pending.push(name);
                } else if kind.is_file() && !is_litter(&name) {
                    self.names.push(name);
                }
            }
        }
        self.names.sort();
        left_out.into_iter().take(8).for_each(|warning| self.reading.warn(warning));
        Ok(())
    }

    fn list_zip(&mut self, file: Input) -> Result<()> {
        let length = file.length()?;
        let archive = Archive::new(file)?;
        let (mut entries, mut count, mut total) = (Vec::new(), 0, 0u64);
        archive.list(|name, entry| {
            count += 1;
            let name = PathBuf::from(String::from_utf8_lossy(name).replace('\\', "/"));
            if let Some(entry) = entry.filter(|_| !is_litter(&name)) {
                total = total.saturating_add(entry.length);
                entries.push((name, entry));
            }
            check_count(count)
        })?;
        // Headers and other series take room too, so the caller's cap on the samples is doubled.
        let cap =
            self.reading.options.max_bytes.map_or(MAX_UNPACKED, |cap| cap.saturating_mul(2).saturating_add(1 << 20));
        let limit = cap.min(length.saturating_mul(MAX_INFLATION));
        if total > limit {
            let cap_needed = (total <= length.saturating_mul(MAX_INFLATION)).then_some(total / 2);
            let [length, total, limit] = [length, total, limit].map(|bytes| memory::describe(bytes as f64));
            return Err(Error::too_large(format!(
                "the zip is too large: its {length} claim to unpack to {total}, and the limit is {limit}"
            ))
            .needing_cap(cap_needed));
        }
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        let (names, entries) = entries.into_iter().unzip();
        (self.names, self.zip) = (names, Some((archive, entries)));
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    /// The path of the input, if it is one file and no zip.
    pub fn lone_file(&self) -> Option<&Path> {
        matches!(&self.names[..], [name] if name.as_os_str().is_empty() && self.zip.is_none()).then_some(&self.root)
    }

    /// The files in a folder whose relative names are `wanted`.
    pub fn some_of(folder: &Path, reading: &'a Reading<'a>, wanted: impl Fn(&Path) -> bool) -> Result<Self> {
        let mut this = Self { reading, root: reading.resolve(folder)?, names: Vec::new(), zip: None };
        this.list_folder()?;
        this.names.retain(|name| wanted(name));
        Ok(this)
    }

    /// Puts a file's name in front of an error, unless the file is the whole input.
    pub fn blame(&self, file: usize, error: Error) -> Error {
        let name = printable(&self.names[file]);
        if name.is_empty() { error } else { error.context(name) }
    }

    /// Lets `look` read the start of a file, whose length it is told.
    pub fn read<T>(&self, file: usize, look: impl FnOnce(&mut dyn Read, u64) -> Result<T>) -> Result<T> {
        self.stream(file, false, look)
    }

    /// As [`read`](Self::read), for a file that the image is made of: it counts as an input, and its checksum must hold.
    pub fn read_whole(&self, file: usize, load: impl FnOnce(&mut dyn Read, u64) -> Result<()>) -> Result<()> {
        self.stream(file, true, load)
    }

    fn stream<T>(&self, file: usize, whole: bool, load: impl FnOnce(&mut dyn Read, u64) -> Result<T>) -> Result<T> {
        if let Some((archive, entries)) = &self.zip {
            return archive.read(&entries[file], whole, |reader| load(reader, entries[file].length));
        }
        let path = self.path(file);
        let mut file = if whole { self.reading.open(&path)? } else { self.reading.glance(&path)? };
        let length = file.length()?;
        load(&mut file, length)
    }

    /// The file that the user means, or the slices in their order, with a warning if other images are passed over.
    fn choose_images(&self) -> Result<Vec<&Path>> {
        struct Candidate<'a> {
            name: &'a Path,
            /// A volume outranks an array, and both outrank a preview.
            rank: u8,
            may_be_slice: bool,
        }
        let mut candidates = Vec::new();
        let mut data_files = HashSet::new();
        // A lone file is here because it is not what it looked like, and must not be dispatched again.
        for (file, name) in self.names.iter().enumerate().filter(|(_, name)| !name.as_os_str().is_empty()) {
            let start = self.read(file, |reader, _| Start::read(reader))?;
            let (rank, may_be_slice) = match table::recognise(&start).map(|(_, reader)| &reader.in_folder) {
                None | Some(InFolder::Series(_)) => continue,
                Some(InFolder::Volume) => (0, false),
                Some(InFolder::Array) => (1, false),
                Some(InFolder::Slices) => (1, true),
                Some(InFolder::Pictures) => (2, true),
            };
            data_files.extend(data_file_named(&start.text()).map(|data| name.with_file_name(data)));
            candidates.push(Candidate { name, rank, may_be_slice });
        }
        // A detached header's data may be an image in its own right.
        candidates.retain(|candidate| !data_files.contains(candidate.name));
        let Some(best) = candidates.iter().map(|candidate| candidate.rank).min() else {
            return Err(Error::format("it holds no image in a format that can be read"));
        };
        let rivals = || candidates.iter().filter(|candidate| candidate.rank == best);
        let mut names = Vec::from_iter(rivals().map(|rival| rival.name));
        if let [first, second, ..] = names[..] {
            let are_slices = rivals().all(|rival| rival.may_be_slice);
            let sequence = if are_slices { slices::sequence(&names, self.reading)? } else { None };
            names = sequence.ok_or_else(|| {
                Error::format(format!(
                    "it holds no DICOM, and {} images of other formats, such as {first:?} and {second:?}; give one of \
                     them alone, or slices whose names differ only in a number",
                    names.len()
                ))
            })?;
        }
        let passed = candidates.len() - names.len();
        if passed > 0 {
            let read =
                if let [name] = names[..] { format!("{name:?} is") } else { format!("{} slices are", names.len()) };
            self.reading.warn(format!("{read} read, and {passed} other images are not"));
        }
        Ok(names)
    }

    /// Unpacks a zip into a new folder that only we can enter.
    fn unpack(&self) -> Result<(Listed, TempDir)> {
        let plain =
            |name: &&PathBuf| name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        if let Some(name) = self.names.iter().find(|name| !plain(name)) {
            return Err(Error::format(format!("the zip names a file outside itself: {name:?}")));
        }
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let (listed, folder) = unfinished::list(|| builder.prefix("osculate-").tempdir())?;
        for (file, name) in self.names.iter().enumerate() {
            let path = folder.path().join(name);
            let unpacked = self.read_whole(file, |reader, _| {
                fs::create_dir_all(path.parent().unwrap_or(folder.path()))?;
                Ok(std::io::copy(reader, &mut File::create_new(&path)?).map(drop)?)
            });
            unpacked.map_err(|error| self.blame(file, error.context("cannot unpack it")))?;
        }
        Ok((listed, folder))
    }

    fn path(&self, file: usize) -> PathBuf {
        // Joining an empty name would add a separator.
        self.root.iter().chain(&self.names[file]).collect()
    }
}

/// Whether a name is one of macOS's resource forks, or an output of ours that was never finished.
fn is_litter(name: &Path) -> bool {
    name.iter()
        .map(|part| part.to_string_lossy())
        .any(|part| part == "__MACOSX" || part.starts_with("._") || part.starts_with(STAGING_PREFIX))
}

fn check_count(count: usize) -> Result<()> {
    if count > MAX_FILES {
        return Err(Error::too_large(format!("it holds too many files: the limit is {MAX_FILES}")));
    }
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use crate::base::ErrorKind;
    use crate::format::{ReadOptions, read_with, write};
    use crate::image::{Grid, Image};

    #[test]
    fn a_series_obeys_the_callers_folder_and_cap() {
        let root = tempfile::tempdir().unwrap();
        let (scan, upload) = (root.path().join("scan/"), root.path().join("upload"));
        write(&Image::new(Grid::new(&[2, 2, 2]).unwrap(), vec![1i16; 8]).unwrap(), &scan).unwrap();
        std::fs::create_dir(&upload).unwrap();
        std::os::unix::fs::symlink(&scan, upload.join("folder")).unwrap();
        std::os::unix::fs::symlink(scan.join("0001.dcm"), upload.join("file")).unwrap();
        let read =
            |confine, max_bytes| read_with(&upload, &ReadOptions { confine, max_bytes, ..ReadOptions::default() });
        assert_eq!(read(None, Some(16)).unwrap().shape(), [2, 2, 2]);
        assert_eq!(read(None, Some(15)).unwrap_err().kind(), ErrorKind::TooLarge);
        assert!(read(Some(upload.clone()), None).unwrap_err().to_string().contains("no image"));
    }
}
