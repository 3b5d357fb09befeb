//! A folder, a zip or a lone file, seen as a list of files.
//!
//! DICOM is streamed out of a zip, so the names in it are only ever shown. Other formats are unpacked into a private
//! folder, as plain files under plain names, and read with no way out of that folder.

use crate::base::{Error, Result, memory};
use crate::format::bytes::zip::{Archive, Entry, is_zip};
use crate::format::images::dicom;
use crate::format::{Format, ReadOptions, Reading, SNIFF_BYTES, read_any, sniff};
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
/// Our own unfinished outputs have names that start with this.
pub(in crate::format) const STAGING_PREFIX: &str = ".osculate-";

/// Reads the DICOM series in a folder, a zip or a file; or else the one image of another format that it holds.
pub(in crate::format) fn read(path: &Path, reading: &Reading) -> Result<Image> {
    let files = Collection::open(path, reading)?;
    if let Some(image) = dicom::read(&files, reading)? {
        return Ok(image);
    }
    let file = files.only_image()?;
    let image = if files.zip.is_some() {
        let folder = files.unpack()?;
        let options = ReadOptions { confine: Some(folder.path().into()), ..reading.options.clone() };
        let reading = Reading::new(&options);
        read_any(&folder.path().join(&files.names[file]), &reading).map(|image| reading.attach_warnings(image))
    } else {
        read_any(&files.path(file), reading)
    };
    image.map_err(|error| files.blame(file, error))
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
        if this.root.is_dir() {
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

    fn list_zip(&mut self, file: File) -> Result<()> {
        let length = file.metadata()?.len();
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

    /// Puts a file's name in front of an error, unless the file is the whole input.
    pub fn blame(&self, file: usize, error: Error) -> Error {
        let name = self.names[file].to_string_lossy();
        if name.is_empty() { error } else { error.context(name.replace(char::is_control, "?")) }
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
        let mut file = if whole { self.reading.open(&path)? } else { File::open(self.reading.resolve(&path)?)? };
        let length = file.metadata()?.len();
        load(&mut file, length)
    }

    /// The file that the user means, with a warning if pictures or arrays beside it are passed over.
    fn only_image(&self) -> Result<usize> {
        let mut images = Vec::new();
        // A lone file is here because it is not what it looked like, and must not be dispatched again.
        for (file, name) in self.names.iter().enumerate().filter(|(_, name)| !name.as_os_str().is_empty()) {
            let mut start = Vec::new();
            self.read(file, |reader, _| Ok(reader.take(SNIFF_BYTES).read_to_end(&mut start)?))?;
            let name = name.to_string_lossy().to_ascii_lowercase();
            // A detached header outranks its data, which may look like anything; and a volume outranks its preview.
            let rank = match sniff(&start) {
                None => continue,
                Some(_) if dicom::is_dicom(&start) => continue,
                Some(Format::Nrrd | Format::MetaImage) => 0,
                Some(Format::Nifti)
                    if !name.ends_with(".gz") || name.ends_with(".nii.gz") || name.ends_with(".hdr.gz") =>
                {
                    0
                }
                Some(Format::Nifti) => 2,
                Some(Format::Png | Format::Jpeg) => 3,
                Some(_) => 1,
            };
            images.push((rank, file));
        }
        images.sort();
        let Some(&(best, file)) = images.first() else {
            return Err(Error::format("it holds no image in a format that can be read"));
        };
        let rivals = images.iter().filter(|image| image.0 == best).count();
        if rivals > 1 {
            let [a, b] = [0, 1].map(|index| &self.names[images[index].1]);
            return Err(Error::format(format!(
                "it holds no DICOM, and {rivals} images of other formats, such as {a:?} and {b:?}; give one of them alone"
            )));
        }
        let passed = images[1..].iter().filter(|image| image.0 != 2).count();
        if passed > 0 {
            self.reading.warn(format!("{:?} is read, and {passed} other images beside it are not", self.names[file]));
        }
        Ok(file)
    }

    /// Unpacks a zip into a new folder that only we can enter.
    fn unpack(&self) -> Result<TempDir> {
        let plain =
            |name: &&PathBuf| name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        if let Some(name) = self.names.iter().find(|name| !plain(name)) {
            return Err(Error::format(format!("the zip names a file outside itself: {name:?}")));
        }
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix("osculate-").tempdir()?;
        for (file, name) in self.names.iter().enumerate() {
            let path = folder.path().join(name);
            let unpacked = self.read_whole(file, |reader, _| {
                fs::create_dir_all(path.parent().unwrap_or(folder.path()))?;
                Ok(std::io::copy(reader, &mut File::create_new(&path)?).map(drop)?)
            });
            unpacked.map_err(|error| self.blame(file, error.context("cannot unpack it")))?;
        }
        Ok(folder)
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
