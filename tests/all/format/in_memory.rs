//! Bytes in memory stand for a file of those bytes.

use super::*;
use osculate::{Info, ReadOptions, WriteOptions, read_bytes, write_bytes};

#[test]
fn every_format_of_one_file_goes_through_bytes() {
    let folder = Folder::new();
    let volume = noise(oblique(&[7, 5, 3]), 1, 1, DType::I16);
    let picture = noise(Grid::new(&[7, 5]).unwrap(), 1, 1, DType::U8);
    let of_volumes = ["nii", "nii.gz", "mgz", "nrrd", "mha", "tif", "ome.tif", "npy"].map(|format| (format, &volume));
    for (format, image) in of_volumes.into_iter().chain(["png", "dcm"].map(|format| (format, &picture))) {
        let bytes = write_bytes(image, format, &WriteOptions::default()).unwrap();
        let from_file = osculate::read(folder.put(&format!("a.{format}"), &bytes)).unwrap();
        let found = read_bytes(bytes, &ReadOptions::default()).unwrap();
        assert_eq!(values(&found), values(image), "{format}");
        assert_eq!(found.grid(), from_file.grid(), "{format}");
    }
}

#[test]
fn the_corpus_reads_alike_from_bytes() {
    let Some(corpus) = crate::support::corpus() else { return };
    let entries = std::fs::read_dir(corpus.join("formats")).unwrap();
    let kinds = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let files = kinds.flat_map(|kind| std::fs::read_dir(kind).unwrap()).map(|entry| entry.unwrap().path());
    let halves = [".hdr", ".img", ".nhdr", ".mhd", "minimal_header.mha"];
    let is_half_of_a_pair = |path: &PathBuf| halves.iter().any(|half| path.to_string_lossy().contains(half));
    let mut count = 0;
    for path in files.filter(|path| path.is_file() && !is_half_of_a_pair(path)) {
        let whole = |image: Image| (format!("{:?}", Info::of(&image)), image.samples().as_bytes().to_vec());
        let found = read_bytes(std::fs::read(&path).unwrap(), &ReadOptions::default()).ok().map(whole);
        count += usize::from(found.is_some());
        assert!(found == osculate::read(&path).ok().map(whole), "{path:?}");
    }
    assert!(count > 40, "{count}");
}

#[test]
fn bytes_lead_to_no_file() {
    let folder = Folder::new();
    let image = noise(oblique(&[4, 3, 2]), 1, 1, DType::U8);
    let header = String::from_utf8(folder.bytes("a.mhd", &image)).unwrap();
    let by_whole_path = header.replace("a.raw", folder.path("a.raw").to_str().unwrap());
    assert_ne!(by_whole_path, header);
    for header in [by_whole_path.into_bytes(), folder.bytes("b.hdr", &image)] {
        assert_refused(read_bytes(header, &ReadOptions::default()), "another file");
    }
    assert_refused(read_bytes(Vec::new(), &ReadOptions::default()), "empty");
    assert_refused(read_bytes(&folder.bytes("a.nii", &image)[..360], &ReadOptions::default()), "cut short");
    assert_refused(write_bytes(&image, "mhd", &WriteOptions::default()), "choose from");
}
