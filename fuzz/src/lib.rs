//! What the targets do with their bytes. An error is a right answer; a panic, a hang or a huge allocation is not.

pub mod wrap;

use libfuzzer_sys::Corpus;
use osculate::{Info, ReadOptions, WriteOptions};
use std::path::PathBuf;
use std::sync::LazyLock;

/// Images with more samples than this are only read, since writing them would slow the search.
const MOST_TO_WRITE: usize = 1 << 12;

/// Formats that hold any values exactly.
const EXACT: [&str; 6] = ["nii", "nrrd", "mha", "tif", "ome.tif", "npy"];
const OTHERS: [&str; 3] = ["dcm", "mgh", "png"];

/// A path in this process's own folder.
fn scratch(name: &str) -> PathBuf {
    static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
    FOLDER.path().join(name)
}

fn saved(bytes: &[u8]) -> PathBuf {
    let path = scratch("input");
    std::fs::write(&path, bytes).unwrap();
    path
}

/// The content decides which parser gets a file, so a target keeps to its own by turning the others' away.
pub fn only_if(is_own: bool, check: fn(&[u8]), bytes: &[u8]) -> Corpus {
    if !is_own {
        return Corpus::Reject;
    }
    check(bytes);
    Corpus::Keep
}

/// Reads an image. If that works, writes it in some format, which must read back with the same samples.
pub fn image(bytes: &[u8]) {
    let options = ReadOptions::default().threads(1);
    let Ok(image) = osculate::read_with(saved(bytes), &options) else { return };
    if image.samples().len() > MOST_TO_WRITE {
        return;
    }
    let info = Info::of(&image);
    info.to_string();
    let choice = bytes.iter().map(|&byte| usize::from(byte)).sum::<usize>() % (EXACT.len() + OTHERS.len());
    let extension = EXACT.iter().chain(&OTHERS).nth(choice).unwrap();
    let path = scratch(&format!("output.{extension}"));
    if osculate::write_with(&image, &path, &WriteOptions::default().threads(1)).is_ok() && EXACT.contains(extension) {
        // An array does not say which axis is which, and has up to four unless it is told.
        let options = if image.shape().len() == 5 && *extension == "npy" { options.axes("tzyxc") } else { options };
        let back = osculate::read_with(&path, &options).unwrap_or_else(|error| panic!("{error}"));
        // Vectors in another frame are turned into LPS as they are written.
        let may_change = info.quantity == Some("vectors");
        let is_same = back.samples().as_bytes() == image.samples().as_bytes();
        assert!(is_same || may_change, "a .{extension} file changes the samples");
    }
}

/// Reads points.
pub fn points(bytes: &[u8]) {
    _ = osculate::read_points(saved(bytes));
}

/// Reads a transform.
pub fn transform(bytes: &[u8]) {
    _ = osculate::read_transform(saved(bytes));
}
