//! Uploads on disk. `docs/service.md` describes the layout, which later releases must go on reading.
//!
//! A volume appears and disappears by one rename, so several servers can share a folder with no other agreement.

use crate::base::{Error, Result};
use crate::service::http::problem::{Answer, Problem};
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Component, Path, PathBuf};
use tempfile::TempDir;

pub(crate) const VERSION: u64 = 1;
const MANIFEST: &str = "volume.json";
const FILES: &str = "files";
const LOCK: &str = "lock";

/// A SHA-256 hash, which users see as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Id(pub [u8; 32]);

impl Id {
    pub fn of(parts: &[&[u8]]) -> Self {
        Self(parts.iter().fold(Sha256::new(), Sha256::chain_update).finalize().into())
    }

    pub fn parse(text: &str) -> Option<Self> {
        let digit = |byte: u8| b"0123456789abcdef".iter().position(|&known| known == byte).map(|value| value as u8);
        let byte = |pair: &[u8]| Some(digit(pair[0])? << 4 | digit(*pair.get(1)?)?);
        text.as_bytes().chunks(2).map(byte).collect::<Option<Vec<u8>>>()?.try_into().ok().map(Self)
    }
}

impl std::fmt::Display for Id {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// The contents of `volume.json`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub version: u64,
    pub name: String,
    /// Milliseconds since 1970.
    pub created: u64,
    pub series: Option<String>,
    pub axes: Option<String>,
    /// Sorted by path.
    pub files: Vec<StoredFile>,
    /// The size of the decoded samples.
    pub bytes: u64,
    pub info: Map<String, Value>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredFile {
    /// Within `files/`.
    pub path: String,
    pub sha256: String,
}

impl Manifest {
    /// The hash of a lone file; or else of all that decides the image.
    pub fn id(&self) -> Id {
        let alone = match (&self.files[..], &self.series, &self.axes) {
            ([file], None, None) => Id::parse(&file.sha256),
            _ => None,
        };
        alone.unwrap_or_else(|| {
            let name = |file: &StoredFile| (self.files.len() > 1).then(|| file.path.clone());
            let files: Vec<_> = self.files.iter().map(|file| json!([name(file), file.sha256])).collect();
            Id::of(&[json!([files, self.series, self.axes]).to_string().as_bytes()])
        })
    }

    /// What to hand to the reader.
    pub fn input(&self, files: &Path) -> PathBuf {
        if let [file] = &self.files[..] { files.join(&file.path) } else { files.to_owned() }
    }

    /// Whether the files still are what was uploaded.
    pub fn is_intact(&self, files: &Path) -> io::Result<bool> {
        let mut buffer = vec![0; 1 << 18];
        for stored in &self.files {
            let mut file = match File::open(files.join(&stored.path)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
                opened => opened?,
            };
            let mut hash = Sha256::new();
            while let count @ 1.. = file.read(&mut buffer)? {
                hash.update(&buffer[..count]);
            }
            if Id(hash.finalize().into()).to_string() != stored.sha256 {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Whether a name stays inside the folder that it is joined to.
pub(crate) fn is_plain(name: &str) -> bool {
    !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

pub(crate) fn damaged() -> Problem {
    Problem::internal("the stored copy of this volume is damaged; upload it again")
}

pub(crate) struct Store {
    volumes: PathBuf,
    incoming: PathBuf,
    /// Whether uploads must outlast a power cut.
    durable: bool,
    _temporary: Option<TempDir>,
}

impl Store {
    /// With no folder, a temporary one is made, which is removed on drop.
    pub fn open(folder: Option<&Path>) -> Result<Self> {
        let temporary = folder.is_none().then(|| private_folder(&std::env::temp_dir(), "osculate-serve-"));
        let temporary = temporary.transpose().map_err(|error| Error::from(error).context("the temporary folder"))?;
        let root = folder.or(temporary.as_ref().map(TempDir::path)).unwrap_or(Path::new(".")).to_owned();
        let [volumes, incoming] = ["volumes", "incoming"].map(|name| root.join(name));
        let store = Self { volumes, incoming, durable: folder.is_some(), _temporary: temporary };
        let prepare = || {
            let mut builder = fs::DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(&store.volumes)?;
            builder.create(&store.incoming)?;
            store.sync(&root)?;
            store.stage().map(drop)
        };
        prepare().map_err(|error| Error::from(error).context(format!("cannot keep uploads in {}", root.display())))?;
        Ok(store)
    }

    /// A new folder for an upload. Those that a killed server left behind are removed.
    pub fn stage(&self) -> io::Result<Staging> {
        // While this is held, no other server is between making its folder and locking it.
        let everything = File::create(self.incoming.join(LOCK))?;
        everything.lock()?;
        for entry in fs::read_dir(&self.incoming)?.flatten() {
            let is_ours = entry.file_name().to_string_lossy().starts_with("upload-");
            if is_ours && File::create(entry.path().join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok()) {
                _ = fs::remove_dir_all(entry.path());
            }
        }
        let folder = private_folder(&self.incoming, "upload-")?;
        let lock = File::create(folder.path().join(LOCK))?;
        lock.lock()?;
        let staging = Staging { _lock: lock, folder };
        fs::create_dir_all(staging.files())?;
        Ok(staging)
    }

    /// Moves an upload in, and returns once it is safe on disk. A sound copy that is there already stays as it is.
    pub fn commit(&self, staging: &Staging, manifest: Manifest) -> Answer<Manifest> {
        let id = manifest.id();
        match self.manifest(id) {
            Ok(known) if known.is_intact(&self.files(id))? => return self.settled(known),
            Err(problem) if problem.status == StatusCode::CONFLICT => return Err(problem),
            Err(problem) if problem.status == StatusCode::NOT_FOUND => {}
            _ => _ = self.remove(id),
        }
        let text = serde_json::to_string_pretty(&manifest).map_err(Problem::internal)?;
        File::create_new(staging.volume().join(MANIFEST))?.write_all(text.as_bytes())?;
        self.sync_tree(&staging.volume())?;
        match fs::rename(staging.volume(), self.folder(id)) {
            Ok(()) => self.settled(manifest),
            // Another server was quicker.
            Err(error) => self.settled(self.manifest(id).map_err(|_| error)?),
        }
    }

    fn settled(&self, manifest: Manifest) -> Answer<Manifest> {
        self.sync(&self.volumes)?;
        Ok(manifest)
    }

    pub fn remove(&self, id: Id) -> Answer<()> {
        if !self.has(id) {
            return Err(Problem::unknown_volume());
        }
        // This name needs no room on a disk that is full, and the next upload clears it away if we are killed.
        let away = self.incoming.join(format!("upload-deleted-{id}"));
        _ = fs::remove_dir_all(&away);
        fs::rename(self.folder(id), &away).map_err(|error| self.explain(id, error.into()))?;
        self.sync(&self.volumes)?;
        _ = fs::remove_dir_all(away);
        Ok(())
    }

    pub fn has(&self, id: Id) -> bool {
        self.folder(id).exists()
    }

    pub fn ids(&self) -> io::Result<Vec<Id>> {
        Ok(fs::read_dir(&self.volumes)?.flatten().filter_map(|entry| Id::parse(entry.file_name().to_str()?)).collect())
    }

    pub fn manifest(&self, id: Id) -> Answer<Manifest> {
        let bytes = fs::read(self.folder(id).join(MANIFEST)).map_err(|error| self.explain(id, error.into()))?;
        let fields: Value = serde_json::from_slice(&bytes).map_err(|_| damaged())?;
        if let Some(version) = fields["version"].as_u64().filter(|&version| version > VERSION) {
            let detail = format!("this volume is stored in format version {version}, and needs a newer Osculate");
            return Err(Problem::new(StatusCode::CONFLICT, detail));
        }
        let is_sound =
            |manifest: &Manifest| manifest.id() == id && manifest.files.iter().all(|file| is_plain(&file.path));
        serde_json::from_value(fields).ok().filter(is_sound).ok_or_else(damaged)
    }

    /// `problem`, unless its cause is that the volume has been deleted.
    pub fn explain(&self, id: Id, problem: Problem) -> Problem {
        if self.has(id) { problem } else { Problem::unknown_volume() }
    }

    pub fn files(&self, id: Id) -> PathBuf {
        self.folder(id).join(FILES)
    }

    fn folder(&self, id: Id) -> PathBuf {
        self.volumes.join(id.to_string())
    }

    fn sync_tree(&self, path: &Path) -> io::Result<()> {
        if self.durable && path.is_dir() {
            fs::read_dir(path)?.try_for_each(|entry| self.sync_tree(&entry?.path()))?;
        }
        self.sync(path)
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        // Windows cannot open a folder, and flushes only what is open for writing.
        if !self.durable || cfg!(windows) && path.is_dir() {
            return Ok(());
        }
        File::options().read(true).write(cfg!(windows)).open(path)?.sync_all()
    }
}

fn private_folder(parent: &Path, prefix: &str) -> io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix(prefix).tempdir_in(parent)
}

/// An upload that is not yet a volume. Dropping it removes it.
pub(crate) struct Staging {
    /// The system lets go of this when the process ends, in whatever way.
    _lock: File,
    folder: TempDir,
}

impl Staging {
    fn volume(&self) -> PathBuf {
        self.folder.path().join("volume")
    }

    pub fn files(&self) -> PathBuf {
        self.volume().join(FILES)
    }
}
