//! What stays on disk, and what does not.

use super::client::Reply;
use super::{BINARY, Server, encoded, eventually, files_in, text};
use crate::dicom::build::folder;
use crate::fields::{noise, values};
use serde_json::json;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

#[test]
fn an_acknowledged_upload_survives_a_kill_and_an_unfinished_one_is_cleared_away() {
    let (data, image) = (tempfile::tempdir().unwrap(), noise(&[20, 20, 20], 1));
    let (server, file) = (Server::on(&data), encoded(&image, "nii.gz"));
    let _unfinished = server.request("POST", "/v1/volumes").send_half(&encoded(&noise(&[20, 20, 20], 2), "nii"));
    eventually("half of it is on disk", || files_in(data.path()).len() == 1);
    let volume = server.post("/v1/volumes?name=scan.nii.gz", &file).created();
    drop(server);

    let server = Server::on(&data);
    assert_eq!(server.volumes(), [volume.as_str()]);
    assert_eq!(server.get(&volume).json()["name"], "scan.nii.gz");
    assert_eq!(values(&server.download(&volume)), values(&image));
    let kept = files_in(data.path());
    assert_eq!((kept.len(), fs::read(data.path().join(&kept[0])).unwrap()), (2, file));
}

#[test]
fn an_upload_that_is_cut_short_or_stalls_leaves_nothing() {
    let (data, file) = (tempfile::tempdir().unwrap(), encoded(&noise(&[20, 20, 20], 1), "nii"));
    let server = Server::on(&data);
    let upload = server.request("POST", "/v1/volumes").send_half(&file);
    eventually("half of it is on disk", || !files_in(data.path()).is_empty());
    drop(upload);
    eventually("it is gone", || files_in(data.path()).is_empty());

    // Each of these holds a whole image, but not all that was promised.
    let upload = server.request("POST", "/v1/volumes").send_half(&file.repeat(2));
    upload.shutdown(std::net::Shutdown::Write).unwrap();
    Reply::read(upload).refused(400, "cut short");
    let part = b"--CUT\r\nContent-Disposition: form-data; name=file; filename=a.nii\r\n\r\n";
    let request = server.request("POST", "/v1/volumes").with("Content-Type", "multipart/form-data; boundary=CUT");
    request.send(&[&part[..], &file, b"\r\n--CUT\r\n"].concat()).refused(400, "cut short");

    let impatient = Server::start(&["--data", text(data.path()), "--idle-timeout", "1"]);
    let stalled = impatient.request("POST", "/v1/volumes").with("Content-Length", file.len() + 1).open(&file);
    Reply::read(stalled).refused(408, "nothing was kept");
    assert_eq!([files_in(data.path()), server.volumes()].concat(), [""; 0]);
}

#[test]
fn a_full_disk_is_named_and_leaves_nothing() {
    // A limit on the size of files fails a write part-way, as a full disk does, and needs no mount.
    let (data, mut shell) = (tempfile::tempdir().unwrap(), Command::new("sh"));
    shell.args(["-c", r#"ulimit -f 128 && exec "$0" "$@""#, BINARY]);
    let server = Server::start_as(shell, &["--data", text(data.path())]);
    server.post("/v1/volumes", encoded(&noise(&[80, 80, 80], 1), "nii")).refused(507, "disk is full");
    assert_eq!([files_in(data.path()), server.volumes()].concat(), [""; 0]);
    server.upload(&encoded(&noise(&[8, 8, 8], 1), "nii"));
}

#[test]
fn two_servers_share_a_folder() {
    let (data, image) = (tempfile::tempdir().unwrap(), noise(&[20, 20, 20], 1));
    let (first, file) = (Server::on(&data), encoded(&image, "nii"));
    // A server that starts must leave another's unfinished upload alone.
    let upload = first.request("POST", "/v1/volumes").send_half(&file);
    eventually("half of it is on disk", || !files_in(data.path()).is_empty());
    let second = Server::on(&data);
    let volume = Reply::after_rest(upload, &file).created();
    assert_eq!(second.volumes(), [volume.as_str()]);
    let slice = format!("{volume}/slice?normal=1,2,3");
    let [here, there] = [&first, &second].map(|server| server.get(&slice));
    assert_eq!((&here.expect(200).body, here.header("ETag")), (&there.body, there.header("ETag")));

    second.request("DELETE", &volume).send(&[]).expect(204);
    first.get(&slice).refused(404, "no volume");
    assert_eq!((files_in(data.path()).len(), first.metric("volumes_resident")), (0, 0.0));

    std::thread::scope(|scope| {
        for server in [&first, &second].repeat(4) {
            scope.spawn(|| assert_eq!(server.upload(&file), volume));
        }
    });
    assert_eq!(files_in(data.path()).len(), 2);
}

#[test]
fn a_damaged_copy_is_never_served_and_a_new_upload_mends_it() {
    let (data, image) = (tempfile::tempdir().unwrap(), noise(&[8, 8, 8], 1));
    let mut file = encoded(&image, "nii");
    let volume = Server::on(&data).upload(&file);
    file[1000] ^= 1;
    fs::write(data.path().join(&files_in(data.path())[0]), file).unwrap();
    let server = Server::on(&data);
    server.get(&format!("{volume}/slice?plane=axial")).refused(500, "damaged");
    assert_eq!(server.upload(&encoded(&image, "nii")), volume);
    assert_eq!(values(&Server::on(&data).download(&volume)), values(&image));
}

#[test]
fn without_a_folder_uploads_are_private_and_go_with_the_server() {
    let mut server = Server::start(&[]);
    server.upload(&encoded(&noise(&[8, 8, 8], 1), "nii"));
    let folder = fs::read_dir(server.temporary()).unwrap().next().unwrap().unwrap();
    assert_eq!((folder.metadata().unwrap().permissions().mode() & 0o777, files_in(&folder.path()).len()), (0o700, 2));
    server.terminate();
    server.ends_well();
    assert_eq!(fs::read_dir(server.temporary()).unwrap().count(), 0);
}

/// Users' folders look like this. A later release may add a version, but must not change this test.
#[test]
fn format_version_1_is_read_and_keeps_its_ids() {
    const LONE: &str = "NRRD0004\ntype: uint8\ndimension: 2\nsizes: 2 2\nencoding: raw\n\nABCD";
    const HEADER: &str = "NRRD0004\ntype: uint8\ndimension: 2\nsizes: 2 2\nencoding: raw\ndata file: a.raw\n";
    const LONE_HASH: &str = "4713d6c15f88a7e88953c63b30a4677724b6b36eb5d59dbf398d727021e0cbdd";
    const HEADER_HASH: &str = "f7db13dffd1ee041932b998a7d32eef13e82c0db1548f97ca45285066295b7bb";
    const DATA_HASH: &str = "e12e115acf4552b2568b55e93cbd39394c4ef81c82447fafc997882a02d23677";
    const PAIR_ID: &str = "007721977111e20a85baa65d0431984d4c658f3f7543a3c6183afaad61d493dd";
    let stored = [
        (LONE_HASH, vec![("upload", LONE, LONE_HASH)]),
        (PAIR_ID, vec![("a.nhdr", HEADER, HEADER_HASH), ("a.raw", "ABCD", DATA_HASH)]),
    ];
    for (id, files) in stored {
        let listed: Vec<_> = files.iter().map(|(path, _, hash)| json!({ "path": path, "sha256": hash })).collect();
        let mut manifest = json!({
            "version": 1, "name": "old", "created": 1_700_000_000_000u64, "series": null, "axes": null,
            "files": listed, "bytes": 4, "info": { "size": [2, 2, 1] },
        });
        let sent: Vec<_> = files.iter().map(|(path, text, _)| (path.to_string(), text.as_bytes().to_vec())).collect();
        let place = |(path, bytes): &(String, Vec<u8>)| (format!("volumes/{id}/files/{path}"), bytes.clone());
        let (data, volume) = (folder(&Vec::from_iter(sent.iter().map(place))), format!("/v1/volumes/{id}"));
        let path = data.path().join(format!("volumes/{id}/volume.json"));
        fs::write(&path, manifest.to_string()).unwrap();

        let server = Server::on(&data);
        assert_eq!(server.get("/v1/volumes").json(), json!([{ "id": id, "name": "old", "size": [2, 2, 1] }]));
        assert_eq!(values(&server.download(&volume)), [65.0, 66.0, 67.0, 68.0]);
        assert_eq!(server.post_files("/v1/volumes", &sent).created(), volume);

        manifest["version"] = 1000.into();
        fs::write(&path, manifest.to_string()).unwrap();
        server.get(&volume).refused(409, "newer Osculate");
        server.request("DELETE", &volume).send(&[]).refused(409, "newer Osculate");
        server.post_files("/v1/volumes", &sent).refused(409, "newer Osculate");
        assert_eq!(fs::read_to_string(path).unwrap(), manifest.to_string());
    }
}
