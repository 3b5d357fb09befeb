//! What can be uploaded, and what an upload cannot make the server do.

use super::client::Reply;
use super::{Server, encoded, files_in, text};
use crate::dicom::build::{Dicom, Files, folder, named, zip};
use crate::fields::{noise, values};
use crate::support::corpus;
use osculate::{Info, ReadOptions};
use serde_json::{Value, json};
use std::fs;
use std::path::Path;

fn series(number: u16) -> impl Iterator<Item = Dicom> {
    (0..3).map(move |z| Dicom::slice(z.into(), 100 * number + 6 * z).series(number))
}

fn file(name: &str, bytes: impl AsRef<[u8]>) -> (String, Vec<u8>) {
    (name.to_owned(), bytes.as_ref().to_vec())
}

/// A NRRD and a MetaImage header for 2 × 2 bytes in another file.
fn detached(data: &str) -> Files {
    let nrrd = format!("NRRD0004\ntype: uint8\ndimension: 2\nsizes: 2 2\nencoding: raw\ndata file: {data}\n");
    let meta =
        format!("ObjectType = Image\nNDims = 2\nDimSize = 2 2\nElementType = MET_UCHAR\nElementDataFile = {data}\n");
    vec![file("a.nhdr", nrrd), file("a.mhd", meta)]
}

/// A folder's files; or a file, with any beside it that it needs.
fn parts_of(path: &Path) -> Files {
    let folder = if path.is_dir() { path } else { path.parent().unwrap() };
    let header: Vec<u8> = fs::read(path).unwrap_or_default().into_iter().take(2048).collect();
    let is_part = |name: &&String| {
        let is_named = String::from_utf8_lossy(&header).contains(name.as_str());
        is_named || path.is_dir() || [path, &path.with_extension("img")].contains(&folder.join(name).as_path())
    };
    files_in(folder).iter().filter(is_part).map(|name| file(name, fs::read(folder.join(name)).unwrap())).collect()
}

#[test]
fn every_case_of_the_corpus_is_read_as_the_library_reads_it() {
    let Some(corpus) = corpus() else { return };
    let cases: Vec<Value> = serde_json::from_slice(&fs::read(corpus.join("manifest.json")).unwrap()).unwrap();
    let server = Server::start(&[]);
    for case in cases.iter().filter(|case| !case["path"].as_str().unwrap().starts_with("quality/vol_")) {
        let (path, mut options) = (corpus.join(case["path"].as_str().unwrap()), ReadOptions::default());
        options.series = case["series_uid"].as_str().map(str::to_owned);
        let target = options.series.as_ref().map_or("/v1/volumes".into(), |uid| format!("/v1/volumes?series={uid}"));
        let reply = match &parts_of(&path)[..] {
            [(_, alone)] => server.post(&target, alone),
            files => server.post_files(&target, files),
        };
        let Ok(image) = osculate::read_with(&path, &options) else {
            assert!([400, 422].contains(&reply.status), "{path:?}: {}", reply.text());
            continue;
        };
        let (found, wanted) = (reply.json(), json!(Info::of(&image)));
        for name in ["size", "channels", "frames", "dtype", "affine", "min", "max", "mean"] {
            assert_eq!(found[name], wanted[name], "{path:?}: {found}");
        }
    }
}

#[test]
fn a_series_comes_as_a_zip_or_in_parts() {
    let (server, files) = (Server::start(&[]), named(series(1)));
    let same_names: Files = files.iter().map(|(_, bytes)| file("IM0", bytes)).collect();
    let parts = |files| server.post_files("/v1/volumes", files).created();
    for volume in [server.upload(&zip(&files)), parts(&files), parts(&same_names)] {
        assert_eq!(values(&server.download(&volume)), Vec::from_iter((100..118).map(f64::from)));
    }
}

/// A DICOMweb server's reply for these files.
fn related(files: &Files, boundary: &str) -> Vec<u8> {
    let mut body = Vec::new();
    for (_, bytes) in files {
        let media_type = "application/dicom; transfer-syntax=1.2.840.10008.1.2.1";
        body.extend(format!("--{boundary}\r\nContent-Type: {media_type}\r\nMIME-Version: 1.0\r\n\r\n").bytes());
        body.extend([bytes, &b"\r\n"[..]].concat());
    }
    [body, format!("--{boundary}--").into()].concat()
}

#[test]
fn a_series_comes_as_a_dicomweb_server_gives_it_with_or_without_its_content_type() {
    let server = Server::start(&[]);
    let files = named(series(1));
    let post = |media_type: &str, body: &[u8]| {
        server.request("POST", "/v1/volumes").with("Content-Type", media_type).send(body)
    };
    let body = related(&files, "a=b");
    let volume = post(r#"multipart/related; type="application/dicom"; boundary="a=b""#, &body).created();
    assert_eq!(values(&server.download(&volume)), Vec::from_iter((100..118).map(f64::from)));

    let long = "0f3cf5c0-70e0-41ef-baef-c6f9f65ec3e1-".repeat(2);
    for (media_type, before) in [
        (&*format!("Multipart/Related; type=application/dicom; Boundary={long}"), "A preamble\r\n"),
        ("multipart/related", "A preamble\r\n"),
        ("application/x-www-form-urlencoded", "\r\n"),
        ("", ""),
    ] {
        assert_eq!(post(media_type, &[before.as_bytes(), &related(&files, &long)].concat()).created(), volume);
    }

    post("multipart/related", &body[..body.len() - 20]).refused(400, "cut short");
    post("multipart/related; boundary=other", &body).refused(400, "malformed");
    post("multipart/related", b"404 Not Found").refused(400, "no boundary");
    post("multipart/mixed; boundary=a", &body).refused(400, "multipart/related");
    assert_eq!(server.volumes().len(), 2);
}

#[test]
fn several_series_are_offered_to_choose_from() {
    let (server, both) = (Server::start(&[]), zip(&named(series(1).chain(series(2)))));
    let reply = server.post("/v1/volumes", &both);
    assert_eq!(reply.refused(400, "series"), "series");
    assert_eq!(reply.json()["series"][1]["uid"], "1.2.2");
    let [first, second] =
        ["1", "1.2.2"].map(|series| server.post(&format!("/v1/volumes?series={series}"), &both).created());
    assert_eq!([first, second].map(|volume| values(&server.download(&volume))[0]), [100.0, 200.0]);
}

#[test]
fn a_detached_header_finds_its_data_within_its_upload() {
    let (server, image) = (Server::start(&[]), noise(&[5, 4, 3], 1));
    for header in ["a.hdr", "a.nhdr", "a.mhd"] {
        let pair = tempfile::tempdir().unwrap();
        osculate::write(&image, pair.path().join(header)).unwrap();
        let read = |name: &String| file(&format!("scan/{name}"), fs::read(pair.path().join(name)).unwrap());
        let files: Files = files_in(pair.path()).iter().map(read).collect();
        for volume in [server.post_files("/v1/volumes", &files).created(), server.upload(&zip(&files))] {
            assert_eq!(values(&server.download(&volume)), values(&image), "{header}");
        }
    }
}

#[test]
fn a_detached_header_cannot_name_a_file_outside_its_upload() {
    let data = folder(&[file("private.raw", [1, 2, 3, 4])]);
    let (server, private) = (Server::on(&data), data.path().join("private.raw"));
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}/private.raw", listener.local_addr().unwrap());
    let relative = (1..=6).map(|depth| format!("{}private.raw", "../".repeat(depth)));
    for name in relative.chain([text(&private).to_owned(), format!("LIST\n{}", text(&private)), address]) {
        for header in detached(&name) {
            let pair = [header.clone(), file("other.raw", [0; 4])];
            let alone = server.post("/v1/volumes", &header.1);
            for reply in [alone, server.post_files("/v1/volumes", &pair), server.post("/v1/volumes", zip(&pair))] {
                reply.refused(422, "");
                assert!(!reply.text().contains("incoming"), "the server's own paths show in {}", reply.text());
            }
        }
    }
    // The command, which may read any file, takes the same headers.
    for header in detached(text(&private)) {
        let elsewhere = folder(std::slice::from_ref(&header));
        assert_eq!(values(&osculate::read(elsewhere.path().join(header.0)).unwrap()), [1.0, 2.0, 3.0, 4.0]);
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    assert_eq!(files_in(data.path()), ["private.raw"]);
}

#[test]
fn no_name_puts_a_file_outside_its_upload() {
    let data = tempfile::tempdir().unwrap();
    let (server, scan) = (Server::on(&data), encoded(&noise(&[4, 4, 4], 1), "nii"));
    for name in ["../a.nii", "b/../../../../../a.nii", "..\\a.nii", text(&data.path().join("a.nii"))] {
        server.post("/v1/volumes", zip(&[file(name, &scan)])).refused(422, "outside");
        server.post_files("/v1/volumes", &[file(name, &scan)]).refused(400, "relative path");
    }
    assert_eq!([files_in(data.path()), files_in(&server.temporary())].concat(), [""; 0]);

    let reply = server.post("/v1/volumes?name=../../../../%3Cb%3E%0D%0AX-Added:%201.nii", &scan);
    let (volume, id) = (reply.created(), reply.json()["id"].as_str().unwrap().to_owned());
    assert_eq!(reply.json()["name"], "../../../../<b>\r\nX-Added: 1.nii");
    assert_eq!(server.get(&format!("{volume}/slice?plane=axial")).expect(200).header("X-Added"), "");
    assert_eq!(files_in(data.path()), ["files/upload", "volume.json"].map(|name| format!("volumes/{id}/{name}")));
}

#[test]
fn what_is_no_image_or_is_too_large_is_refused_and_not_kept() {
    let server = Server::start(&["--max-upload", "1M", "--memory", "64M"]);
    let scan = encoded(&noise(&[16, 16, 16], 1), "nii.gz");
    server.post("/v1/volumes", "").refused(422, "empty");
    server.post("/v1/volumes", "Dear colleague").refused(422, "format is unknown");
    server.post("/v1/volumes", &scan[..scan.len() / 2]).refused(422, "cut short");
    server.post_files("/v1/volumes", &[]).refused(400, "no file");
    assert_eq!(server.post("/v1/volumes?nmae=a.nii", &scan).refused(400, "unknown"), "nmae");

    // The declared length is enough: none of the body is sent.
    let upload = || server.request("POST", "/v1/volumes");
    Reply::read(upload().with("Content-Length", 1 << 30).open(&[])).refused(413, "the limit is 1.0 MiB");
    let endless = format!("10000\r\n{}\r\n", "x".repeat(0x10000)).repeat(20);
    Reply::read(upload().with("Transfer-Encoding", "chunked").open(endless.as_bytes())).refused(413, "limit");
    let header = b"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 512 512 512\nencoding: gzip\n\n\x1f\x8b";
    server.post("/v1/volumes", [&header[..], &[0; 200_000]].concat()).refused(413, "--memory");

    assert_eq!(files_in(&server.temporary()), [""; 0]);
    assert_eq!(server.metric("volume_evictions_total"), 0.0);
}

#[test]
fn the_log_is_json_and_holds_nothing_that_a_client_wrote() {
    let mut server = Server::start(&[]);
    let files: Files = named(series(1)).into_iter().map(|(name, bytes)| (format!("Secret/{name}"), bytes)).collect();
    let volume = server.post_files("/v1/volumes?name=Secret", &files).created();
    server.get(&format!("{volume}/slice?method=Secret")).expect(400);
    server.request("Secret", "/Secret").with("User-Agent", "Secret").send(&[]).expect(404);
    assert!(!server.get("/metrics").text().contains("Secret"));
    server.terminate();
    server.ends_well();
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let statuses: Vec<_> = lines.iter().filter_map(|line| line["status"].as_u64()).collect();
    assert_eq!(statuses, [201, 400, 404, 200]);
    let volumes = Vec::from_iter(lines.iter().filter_map(|line| line["volume"].as_str()));
    assert_eq!(volumes, [volume.trim_start_matches("/v1/volumes/"); 2]);
    assert!(!server.log().contains("Secret"));
}
