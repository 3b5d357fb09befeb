//! Streaming an upload to disk.

use super::multipart::{self, Multipart, malformed};
use super::parameters::Parameters;
use super::requests::UploadOptions;
use crate::format::ReadOptions;
use crate::service::Service;
use crate::service::capacity::queue::{Lane, blocking};
use crate::service::http::body::Chunks;
use crate::service::http::problem::{Answer, Problem};
use crate::service::volumes::store::{self, Id, Manifest, Staging, StoredFile};
use axum::extract::Request;
use axum::http::header;
use bytes::Bytes;
use serde_json::Value;
use sha2::{Digest, Sha256};
use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;
use tokio::sync::mpsc;

pub(crate) const MOST_AT_ONCE: usize = 32;
const MOST_FILES: usize = 50_000;

/// Bytes in the name of a part.
const LONGEST_NAME: usize = 1024;

/// Bytes that the multipart parser may take in without giving any out, as it does in a header with no end.
const MOST_UNPARSED: usize = 4 << 20;

/// What the socket's side tells the disk's side.
enum Piece {
    /// A new file starts.
    File(String),
    Data(Bytes),
}

/// Gives the new volume's id and description.
pub(crate) async fn receive(service: Arc<Service>, request: Request) -> Answer<(Id, Value)> {
    let options = Parameters::of_query(request.uri().query().unwrap_or_default()).read(UploadOptions::read)?;
    let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = media_type.unwrap_or_default().to_owned();
    let mut chunks = Chunks::new(request.into_body(), service.config.max_upload, service.config.idle)?;
    let _place = service.uploads.try_acquire().map_err(|_| Problem::busy("it is taking in too many uploads"))?;

    let ((pieces, arriving), own) = (mpsc::channel(8), service.clone());
    let (sent, written) = tokio::join!(
        async move {
            match Multipart::of(&media_type, &chunks.peek(multipart::START).await?)? {
                Some(multipart) => send_parts(chunks, multipart, &pieces).await,
                None => send_whole(chunks, &pieces).await,
            }
        },
        blocking(move || write(own.catalog.store.stage()?, arriving)),
    );
    // If the disk failed, that is why the sending did.
    let ((staging, mut files, size), own) = (written?, service.clone());
    let first_name = match sent {
        Ok(name) => name,
        Err(problem) => {
            return blocking(move || {
                drop(staging);
                Err(problem)
            })
            .await;
        }
    };
    files.sort_by(|a, b| a.path.cmp(&b.path));
    let UploadOptions { name, reading: ReadOptions { series, axes, .. } } = options;
    let name = name.unwrap_or(if files.len() == 1 { first_name } else { format!("{} files", files.len()) });
    let created = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
    let manifest =
        Manifest { version: store::VERSION, name, created, series, axes, files, bytes: 0, info: Default::default() };
    service.queue.wait(Lane::Reading).await?.run(move |cancel| own.catalog.add(&staging, manifest, size, cancel)).await
}

/// The sender's `name` is only ever a label, so the file is stored under one of ours.
async fn send_whole(mut chunks: Chunks, pieces: &mpsc::Sender<Piece>) -> Answer<String> {
    let name = "upload".to_owned();
    pieces.send(Piece::File(name.clone())).await.map_err(Problem::internal)?;
    while let Some(chunk) = chunks.next().await? {
        pieces.send(Piece::Data(chunk)).await.map_err(Problem::internal)?;
    }
    Ok(name)
}

/// The parts of a form keep their names, by which a header finds its data. Others are numbered. It gives the first name.
async fn send_parts(chunks: Chunks, multipart: Multipart, pieces: &mpsc::Sender<Piece>) -> Answer<String> {
    let unparsed = &AtomicUsize::new(0);
    let stream = futures_util::stream::try_unfold(chunks, |mut chunks| async move {
        // The parser takes all that is ready before it gives any out, so it must be made to pause.
        tokio::task::yield_now().await;
        let Some(chunk) = chunks.next().await? else { return Ok(None) };
        if unparsed.fetch_add(chunk.len(), Ordering::Relaxed) > MOST_UNPARSED {
            return Err(Problem::bad("body", "the multipart body is malformed: a boundary or a header has no end"));
        }
        Ok(Some((chunk, chunks)))
    });
    let mut parts = multer::Multipart::new(stream, multipart.boundary);
    let mut first = None;
    let mut count = 0;
    while let Some(mut part) = parts.next_field().await.map_err(malformed)? {
        count += 1;
        if count > MOST_FILES {
            return Err(Problem::too_large(format!("the upload has more than the limit of {MOST_FILES} files")));
        }
        let name = if multipart.is_form { part_name(part.file_name())? } else { format!("part-{count:05}") };
        first.get_or_insert_with(|| name.clone());
        pieces.send(Piece::File(name)).await.map_err(Problem::internal)?;
        unparsed.store(0, Ordering::Relaxed);
        while let Some(chunk) = part.chunk().await.map_err(malformed)? {
            unparsed.store(0, Ordering::Relaxed);
            pieces.send(Piece::Data(chunk)).await.map_err(Problem::internal)?;
        }
    }
    first.ok_or_else(|| Problem::bad("body", "the multipart body holds no file"))
}

fn part_name(given: Option<&str>) -> Answer<String> {
    let Some(given) = given else {
        return Err(Problem::bad("body", "each part must be a file with a filename; options go in the query"));
    };
    let name = given.replace('\\', "/");
    let name = name.trim_start_matches("./");
    if !store::is_plain(name) || name.len() > LONGEST_NAME || name.contains('\0') {
        let rule = format!("a relative path of up to {LONGEST_NAME} bytes, without ..");
        return Err(Problem::bad("body", format!("the filename {given:?} is not {rule}")));
    }
    Ok(name.to_owned())
}

/// Writes and hashes the pieces until they stop. It also gives their size.
fn write(staging: Staging, mut pieces: mpsc::Receiver<Piece>) -> Answer<(Staging, Vec<StoredFile>, u64)> {
    let (mut files, mut size, mut next) = (Vec::new(), 0, pieces.blocking_recv());
    while let Some(Piece::File(name)) = next {
        let ((path, mut file), mut hash) = (create(&staging, name, files.len())?, Sha256::new());
        next = pieces.blocking_recv();
        while let Some(Piece::Data(bytes)) = &next {
            file.write_all(bytes)?;
            hash.update(bytes);
            size += bytes.len() as u64;
            next = pieces.blocking_recv();
        }
        files.push(StoredFile { path, sha256: Id(hash.finalize().into()).to_string() });
    }
    Ok((staging, files, size))
}

/// A file whose name is taken goes in a folder of its own: slices from several folders often share names.
fn create(staging: &Staging, name: String, number: usize) -> Answer<(String, File)> {
    use io::ErrorKind::{AlreadyExists, InvalidFilename, InvalidInput, IsADirectory, NotADirectory};
    for name in [name.clone(), format!("~{number}/{name}")] {
        let path = staging.files().join(&name);
        match path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create_new(&path)) {
            Ok(file) => return Ok((name, file)),
            Err(error)
                if [AlreadyExists, InvalidFilename, InvalidInput, IsADirectory, NotADirectory]
                    .contains(&error.kind()) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Err(Problem::bad("body", format!("no file can be given the name {name:?}")))
}
