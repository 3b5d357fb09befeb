//! What a release stored opens, whole, in every later one.

use super::{Server, files_in};
use crate::fields::{indexes, values};
use serde_json::Value;
use std::fs;
use std::path::Path;

/// Release 0.1.0 wrote this store, from uploads of one small ramp whose value is x + 10 y + 100 z. Never write it anew.
const STORE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/store-1");

#[test]
fn a_store_of_version_1_opens_whole_and_is_left_as_it_was() {
    let data = tempfile::tempdir().unwrap();
    let files = files_in(Path::new(STORE));
    for file in &files {
        let copy = data.path().join(file);
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(Path::new(STORE).join(file), copy).unwrap();
    }
    let server = Server::on(&data);

    let mut names = Vec::new();
    for volume in server.volumes() {
        let described = server.get(&volume).json();
        let name = described["name"].as_str().unwrap().to_owned();
        let folder = Path::new(STORE).join(volume.trim_start_matches("/v1/"));
        let manifest: Value = serde_json::from_slice(&fs::read(folder.join("volume.json")).unwrap()).unwrap();
        for member in ["size", "dtype", "affine", "geometry", "min", "max"] {
            assert!(!described[member].is_null() && described[member] == manifest["info"][member], "{name}: {member}");
        }

        assert_eq!(described["labels"], false, "{name}");

        let image = server.download(&volume);
        assert_eq!(image.grid().size(), [5, 4, if name == "picture" { 1 } else { 3 }], "{name}");
        let ramp = Vec::from_iter(indexes(image.grid()).map(|[x, y, z]| x + 10.0 * y + 100.0 * z));
        assert_eq!(values(&image), ramp, "{name}");
        if !["array", "picture"].contains(&name.as_str()) {
            assert_eq!(image.grid().index_to_lps([4.0, 3.0, 2.0]), [12.0, 23.0, 34.0], "{name}");
        }
        names.push(name);
    }
    names.sort();
    assert_eq!(names, ["array", "detached", "dicom", "nifti", "picture"]);

    drop(server);
    assert_eq!(files_in(data.path()), files);
    for file in &files {
        assert!(fs::read(data.path().join(file)).unwrap() == fs::read(Path::new(STORE).join(file)).unwrap(), "{file}");
    }
}
