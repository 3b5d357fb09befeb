//! The volumes that the server knows, and bringing them into memory. Everything here may block.

use super::store::{self, Id, Manifest, Staging, Store};
use super::summary::summary;
use crate::base::parallel::lock;
use crate::base::{Error, ErrorKind, Result, memory};
use crate::format::{Info, ReadOptions};
use crate::image::{Image, phantom};
use crate::service::Config;
use crate::service::capacity::budget::{Budget, Lease, Pace};
use crate::service::capacity::queue::Cancel;
use crate::service::http::problem::{Answer, Problem};
use axum::http::StatusCode;
use serde_json::{Map, Value, json};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(crate) struct Catalog {
    pub store: Store,
    budget: Arc<Budget>,
    reading: ReadOptions,
    given: Mutex<Vec<Given>>,
    /// Held while a volume is read, so that it is read once however many want it.
    loading: Mutex<()>,
}

/// A volume from the command line. It is never copied to the store.
#[derive(Clone)]
struct Given {
    id: Id,
    /// `None` for the phantom.
    path: Option<PathBuf>,
    bytes: u64,
    description: Value,
}

impl Catalog {
    pub fn new(config: &Config, budget: Arc<Budget>) -> Result<Self> {
        let (store, reading) = (Store::open(config.data.as_deref())?, config.reading.clone());
        let catalog = Self { store, budget, reading, given: Mutex::default(), loading: Mutex::default() };
        if config.inputs.is_empty() && config.data.is_none() {
            catalog.give(None)?;
        }
        config.inputs.iter().try_for_each(|path| catalog.give(Some(path)))?;
        Ok(catalog)
    }

    fn give(&self, path: Option<&Path>) -> Result<()> {
        let (image, _lease) = self.read_within(0, &Cancel::default(), |cap| self.read_given(path, cap))?;
        let name = path.map_or("phantom".into(), |path| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy());
        let (info, bytes) = (summary(&image, &self.reading.series, &self.reading.axes), bytes_of(&image));
        let (id, mut given) = (id_of(&image), lock(&self.given));
        if given.iter().all(|known| known.id != id) {
            given.push(Given { id, path: path.map(Path::to_owned), bytes, description: describe(id, &name, info) });
            self.budget.keep(id, image);
        }
        Ok(())
    }

    fn read_given(&self, path: Option<&Path>, cap: u64) -> Result<Image> {
        let options = ReadOptions { max_bytes: Some(cap), ..self.reading.clone() };
        path.map_or_else(phantom::volume, |path| crate::format::read_with(path, &options))
    }

    fn read_upload(&self, manifest: &Manifest, files: &Path, cap: u64) -> Result<Image> {
        let (series, axes, threads) = (manifest.series.clone(), manifest.axes.clone(), self.reading.threads);
        let options = ReadOptions { series, axes, threads, confine: Some(files.to_owned()), max_bytes: Some(cap) };
        crate::format::read_with(manifest.input(files), &options)
    }

    /// Makes room for a volume of about `guess` bytes and reads it. If its header says more, so does the next try.
    fn read_within(&self, guess: u64, cancel: &Cancel, read: impl Fn(u64) -> Result<Image>) -> Result<(Image, Lease)> {
        let mut cap = guess.max(1 << 20).min(self.budget.total);
        loop {
            let lease = self.budget.turn(Pace::Short).lease(cap, cancel)?;
            let read = read(cap);
            match read.as_ref().err().and_then(Error::cap_needed).filter(|&needed| needed > cap) {
                None => return Ok((read?, lease)),
                // A header that lists many files asks for a little more with each.
                Some(needed) if needed <= self.budget.total => cap = needed.max(cap + cap / 4).min(self.budget.total),
                Some(needed) => {
                    let [needed, total] = [needed, self.budget.total].map(|bytes| memory::describe(bytes as f64));
                    let message =
                        format!("the image is too large: it needs {needed}, and the server's --memory is {total}");
                    return Err(Error::too_large(message));
                }
            }
        }
    }

    /// Stores an upload of `size` bytes, if it is an image. This fills in the manifest's `bytes` and `info`.
    pub fn add(&self, staging: &Staging, mut manifest: Manifest, size: u64, cancel: &Cancel) -> Answer<(Id, Value)> {
        let (files, id) = (staging.files(), manifest.id());
        let (image, lease) = (self.read_within(size, cancel, |cap| self.read_upload(&manifest, &files, cap)))
            .map_err(|error| refusal(error, &manifest.input(&files)))?;
        (manifest.bytes, manifest.info) = (bytes_of(&image), summary(&image, &manifest.series, &manifest.axes));
        cancel.check()?;
        let Manifest { name, info, .. } = self.store.commit(staging, manifest)?;
        self.budget.keep(id, image);
        drop(lease);
        Ok((id, describe(id, &name, info)))
    }

    /// The command line's volumes in their order, then the uploads from the oldest on.
    pub fn list(&self) -> Answer<Vec<Value>> {
        let readable = |id: Id| self.store.manifest(id).ok().map(|manifest| (id, manifest));
        let mut stored: Vec<_> = self.store.ids()?.into_iter().filter_map(readable).collect();
        stored.sort_by_key(|(id, manifest)| (manifest.created, id.0));
        let given: Vec<_> = lock(&self.given).iter().map(|given| given.description.clone()).collect();
        let stored = stored.into_iter().map(|(id, manifest)| describe(id, &manifest.name, manifest.info));
        Ok(given.into_iter().chain(stored).collect())
    }

    pub fn describe(&self, id: Id) -> Answer<Value> {
        match self.given(id) {
            Some(given) => Ok(given.description),
            None => self.store.manifest(id).map(|manifest| describe(id, &manifest.name, manifest.info)),
        }
    }

    /// Describes an upload whose stored summary lacks members, which takes reading it. The store is left as it is.
    pub fn describe_afresh(&self, id: Id, cancel: &Cancel) -> Answer<Value> {
        let Manifest { name, series, axes, info, .. } = self.store.manifest(id)?;
        let mut complete = summary(&*self.load(id, cancel)?, &series, &axes);
        complete.extend(info);
        Ok(describe(id, &name, complete))
    }

    /// Asks the disk every time, since another server may have deleted the volume.
    pub fn check(&self, id: Id) -> Answer<()> {
        let is_given = lock(&self.given).iter().any(|given| given.id == id);
        if is_given || self.store.has(id) {
            return Ok(());
        }
        self.budget.forget(id);
        Err(Problem::unknown_volume())
    }

    /// A volume from the command line only leaves the list.
    pub fn remove(&self, id: Id) -> Answer<()> {
        if lock(&self.given).extract_if(.., |given| given.id == id).count() == 0 {
            match self.store.manifest(id) {
                Err(problem) if problem.status == StatusCode::CONFLICT => return Err(problem),
                _ => self.store.remove(id)?,
            }
        }
        self.budget.forget(id);
        Ok(())
    }

    /// The volume, which is read if it is not in memory.
    pub fn load(&self, id: Id, cancel: &Cancel) -> Answer<Arc<Image>> {
        self.check(id)?;
        if let Some(image) = self.budget.volume(id) {
            return Ok(image);
        }
        let _loading = lock(&self.loading);
        if let Some(image) = self.budget.volume(id) {
            return Ok(image);
        }
        let (image, _lease) = match self.given(id) {
            Some(given) => self.reload_given(&given, cancel)?,
            None => self.reload_upload(id, cancel).map_err(|problem| self.store.explain(id, problem))?,
        };
        Ok(self.budget.keep(id, image))
    }

    fn reload_given(&self, given: &Given, cancel: &Cancel) -> Answer<(Image, Lease)> {
        let read = self.read_within(given.bytes, cancel, |cap| self.read_given(given.path.as_deref(), cap));
        let detail = "this volume's file has changed or gone since the server started; restart the server";
        let same = read.ok().filter(|(image, _)| id_of(image) == given.id);
        same.ok_or_else(|| Problem::new(StatusCode::CONFLICT, detail))
    }

    fn reload_upload(&self, id: Id, cancel: &Cancel) -> Answer<(Image, Lease)> {
        let (manifest, files) = (self.store.manifest(id)?, self.store.files(id));
        if !manifest.is_intact(&files)? {
            return Err(store::damaged());
        }
        let read = self.read_within(manifest.bytes, cancel, |cap| self.read_upload(&manifest, &files, cap));
        let (image, lease) = read.map_err(|error| refusal(error, &manifest.input(&files)))?;
        // A series that lost files while it was read would look like a shorter one.
        self.check(id).map(|()| (image, lease))
    }

    fn given(&self, id: Id) -> Option<Given> {
        lock(&self.given).iter().find(|given| given.id == id).cloned()
    }
}

/// Why an upload is no image, without the server's own paths.
fn refusal(error: Error, input: &Path) -> Problem {
    let is_io = error.kind() == ErrorKind::Io;
    let mut problem = Problem::from(error);
    problem.detail = problem.detail.replace(&input.display().to_string(), "the upload");
    if is_io && problem.status == StatusCode::INTERNAL_SERVER_ERROR {
        // Decoders report damaged streams in this way.
        problem.status = StatusCode::UNPROCESSABLE_ENTITY;
    }
    if problem.parameter.as_deref() == Some("series") {
        problem.detail = problem.detail.replace("--series ", "series=");
        problem.series = crate::format::list_series(input).unwrap_or_default();
    }
    problem
}

fn bytes_of(image: &Image) -> u64 {
    image.samples().as_bytes().len() as u64
}

/// The same on every server that is given the same image.
fn id_of(image: &Image) -> Id {
    Id::of(&[json!(Info::of(image)).to_string().as_bytes(), image.samples().as_bytes()])
}

fn describe(id: Id, name: &str, mut info: Map<String, Value>) -> Value {
    info.extend([("id".to_owned(), json!(id.to_string())), ("name".to_owned(), json!(name))]);
    info.into()
}
