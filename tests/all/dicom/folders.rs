//! Folders and zips: finding the series among other files.

use super::build::*;
use super::{assert_quiet, assert_warns, firsts, refused, values};
use osculate::{ErrorKind, Grid, Image, ReadOptions, list_series, read, read_with};

fn volume(series: u16) -> Files {
    let slices = named((0..3).map(|z| Dicom::slice(z.into(), 100 * series + z).series(series)));
    slices.into_iter().map(|(name, bytes)| (format!("étude {series}/{name}/a.jpg"), bytes)).collect()
}

/// A volume, a localiser, and what else lies about on a patient's disc.
fn study() -> Files {
    let index =
        Dicom::default().text(0x0002_0002, "UI", "1.2.840.10008.1.3.10").items(0x0004_1220, [Dicom::slice(0.0, 0)]);
    let others = [
        ("DICOMDIR", index.file(EXPLICIT)),
        ("scout.dcm", Dicom::slice(0.0, 1).series(1).file(IMPLICIT)),
        (
            "side.dcm",
            Dicom::slice(0.0, 2).series(1).numbers(ORIENTATION, &[0.0, 1.0, 0.0, 0.0, 0.0, -1.0]).file(IMPLICIT),
        ),
        ("README.TXT", b"Start the viewer".into()),
        ("empty", Vec::new()),
        ("looks like a tag", vec![8, 0, 5, 0, 10, 0, 0, 0, 1]),
        ("__MACOSX/._scout.dcm", Dicom::slice(9.0, 9).series(2).file(EXPLICIT)),
    ];
    volume(2).into_iter().chain(others.map(|(name, bytes)| (name.into(), bytes))).collect()
}

#[test]
fn the_only_volume_is_taken_from_a_folder_or_a_zip() {
    let stored = zip_claiming(&study(), false, |size| size);
    for image in [read(folder(&study()).path()), read_bytes(&zip(&study())), read_bytes(&stored)] {
        let image = image.unwrap();
        assert_eq!(firsts(&image), [200.0, 201.0, 202.0]);
        assert!(matches!(image.warnings(), [warning] if warning.contains("only volume")), "{:?}", image.warnings());
    }
}

#[test]
fn several_volumes_are_listed_and_chosen_by_uid_or_number() {
    let folder = folder(&[study(), volume(10)].concat());
    let listed = list_series(folder.path()).unwrap();
    let facts: Vec<_> = listed.iter().map(|series| (series.number.unwrap(), series.size, series.files)).collect();
    assert_eq!(facts, [(1, [3, 2, 2], 2), (2, [3, 2, 3], 3), (10, [3, 2, 3], 3)]);
    assert_eq!(listed[2].to_string(), "series 10: CT, 3 × 2 × 3, 3 files, UID 1.2.10");
    assert!(!serde_json::to_string(&listed).unwrap().contains("Secret"));
    assert_eq!(refused(read(folder.path()), ErrorKind::Usage, "--series").parameter(), Some("series"));
    let choose = |series| read_with(folder.path(), &ReadOptions::default().series(series));
    assert_eq!(["10", "1.2.2"].map(|series| firsts(&choose(series).unwrap())[0]), [1000.0, 200.0]);
    refused(choose("1"), ErrorKind::Format, "orientation");
    refused(choose("3"), ErrorKind::Usage, "no series has");
}

#[test]
fn copies_of_files_are_not_time_points() {
    let copies = volume(2).into_iter().map(|(name, bytes)| (format!("copy/{name}"), bytes));
    let image = read(folder(&copies.chain(volume(2)).collect::<Files>()).path()).unwrap();
    assert_eq!(image.shape(), [3, 2, 3]);
    assert!(image.warnings()[0].contains("duplicates"));
    let one_uid = (0..3).map(|z| Dicom::slice(z.into(), z).text(SOP_INSTANCE, "UI", "1.1"));
    assert_eq!(read_series(one_uid).unwrap().shape(), [3, 2, 3]);
}

#[test]
fn a_file_cut_anywhere_is_never_passed_over_in_silence() {
    let mut files = volume(2);
    let (name, whole) = files[2].clone();
    for length in 0..whole.len() {
        files[2].1 = whole[..length].into();
        let said = match read(folder(&files).path()) {
            Ok(image) => image.warnings().concat(),
            Err(error) => error.to_string(),
        };
        // Without its signature, it is any stray file.
        assert!(length < 132 || said.contains(&name), "cut to {length} bytes: {said:?}");
    }
}

#[test]
fn a_folder_without_an_image_says_so() {
    refused(read(folder(&[]).path()), ErrorKind::Format, "no image");
    refused(read_bytes(&zip(&[("a.txt".into(), b"text".into())])), ErrorKind::Format, "no image");
    assert!(list_series(folder(&[]).path()).unwrap().is_empty());
}

#[cfg(unix)]
#[test]
fn links_are_followed_but_not_in_circles() {
    let (real, links) = (folder(&volume(2)), folder(&[]));
    for (target, name) in [(real.path(), "scan"), (real.path(), "again"), (links.path(), "circle")] {
        std::os::unix::fs::symlink(target, links.path().join(name)).unwrap();
    }
    let image = read(links.path()).unwrap();
    assert_eq!((firsts(&image), image.warnings()), (vec![200.0, 201.0, 202.0], &[][..]));
}

/// An image, and the files that writing it to `name` makes, in a subfolder.
fn other_format(name: &str) -> (Image, Files) {
    let (image, folder) = (Image::new(Grid::new(&[2, 1, 2]).unwrap(), vec![5i16, 6, 7, 8]).unwrap(), folder(&[]));
    osculate::write(&image, folder.path().join(name)).unwrap();
    let entries = std::fs::read_dir(folder.path()).unwrap().map(Result::unwrap);
    (
        image,
        entries
            .map(|entry| (format!("in/{}", entry.file_name().display()), std::fs::read(entry.path()).unwrap()))
            .collect(),
    )
}

#[test]
fn a_folder_or_a_zip_may_hold_one_image_of_another_format() {
    for name in ["a.hdr", "a.nhdr", "a.mhd", "a.nii.gz", "a.npy"] {
        let (image, mut files) = other_format(name);
        files.push(("notes.txt".into(), b"text".into()));
        assert_eq!(values(&read(folder(&files).path()).unwrap()), values(&image), "{name}");
        assert_eq!(values(&read_bytes(&zip(&files)).unwrap()), values(&image), "{name}");
    }
    let two = [other_format("a.nii").1, other_format("b.nii").1].concat();
    refused(read_bytes(&zip(&two)), ErrorKind::Format, "2 images");
}

#[test]
fn a_zip_cannot_make_us_write_or_read_elsewhere() {
    let outside = folder(&[("secret.raw".into(), vec![1, 2, 3, 4])]);
    let absolute = outside.path().join("planted").display().to_string();
    let climbing = format!("../{}/planted", outside.path().file_name().unwrap().display());
    for name in [absolute, climbing.replace('/', "\\"), climbing] {
        let planted = vec![(name, b"text".to_vec())];
        refused(read_bytes(&zip(&[other_format("a.nii").1, planted.clone()].concat())), ErrorKind::Format, "outside");
        assert_eq!(read_bytes(&zip(&[volume(2), planted].concat())).unwrap().shape(), [3, 2, 3]);
        assert_eq!(std::fs::read_dir(outside.path()).unwrap().count(), 1);
    }
    let data = outside.path().join("secret.raw");
    let header =
        format!("NRRD0004\ntype: uint8\ndimension: 2\nsizes: 2 2\nencoding: raw\ndata file: {}\n", data.display());
    refused(read_bytes(&zip(&[("a.nhdr".into(), header.into())])), ErrorKind::Format, "outside");
}

#[test]
fn gzipped_files_are_read_alone_in_folders_and_in_zips_and_their_checksums_count() {
    let mut files: Files = volume(2).into_iter().map(|(name, bytes)| (name + ".gz", gzip(&bytes))).collect();
    assert_eq!(firsts(&read_bytes(&files[1].1).unwrap()), [201.0]);
    files.push(("notes.gz".into(), gzip(b"no DICOM")));
    files.push(("broken.gz".into(), vec![0x1F, 0x8B, 0, 1, 2, 3]));
    for image in [read(folder(&files).path()).unwrap(), read_bytes(&zip(&files)).unwrap()] {
        assert_eq!(firsts(&image), [200.0, 201.0, 202.0]);
        assert_quiet(&image);
    }
    // Long enough that the header is read well before the end.
    let mut bytes = gzip(&Dicom::slice(0.0, 0).size(300, 300).words(PIXELS, "OW", &[7; 90_000]).file(EXPLICIT));
    let checksum = bytes.len() - 8;
    bytes[checksum] ^= 1;
    refused(read_bytes(&bytes), ErrorKind::Format, "checksum");
}

#[test]
fn a_dicomdir_stands_for_the_files_that_it_lists() {
    let index = |names: &[&str]| {
        let records = names.iter().map(|name| Dicom::default().text(0x0004_1500, "CS", name));
        let meta = Dicom::default().text(0x0002_0002, "UI", "1.2.840.10008.1.3.10").text(0x0002_0010, "UI", EXPLICIT);
        let records = Dicom::default().items(0x0004_1220, records.chain([Dicom::default()]));
        [&[0; 128][..], b"DICM", &meta.body(EXPLICIT), &records.body(EXPLICIT)].concat()
    };
    let read_disc = |index: Vec<u8>| {
        // Copying from a disc changes the case of names, and may leave ISO 9660's version on them.
        let slices = ["IMAGES/IM0", "images/im1", "IMAGES/IM2.;1"].into_iter().zip(0..);
        let slices = slices.map(|(name, z)| (format!("disc/{name}"), Dicom::slice(z.into(), z).file(EXPLICIT)));
        let unlisted = volume(2).into_iter().map(|(name, bytes)| (format!("disc/{name}"), bytes));
        let others = [("disc/DICOMDIR".into(), index), ("OUTSIDE".into(), Dicom::slice(3.0, 3).file(EXPLICIT))];
        let root = folder(&Vec::from_iter(slices.chain(unlisted).chain(others)));
        let path = root.path().join("disc/DICOMDIR");
        read(&path).inspect(|_| assert_eq!(list_series(&path).unwrap().len(), 1))
    };
    let names = ["IMAGES\\IM0", "IMAGES\\IM1", "IMAGES\\IM2", "..\\OUTSIDE"];
    let image = read_disc(index(&names[..3])).unwrap();
    assert_eq!(firsts(&image), [0.0, 1.0, 2.0]);
    assert_quiet(&image);
    let image = read_disc(index(&names)).unwrap();
    assert_eq!(firsts(&image), [0.0, 1.0, 2.0]);
    assert_warns(&image, "1 of the 4 files");
    refused(read_disc(index(&names[3..])), ErrorKind::Format, "none of the 1 files");
    refused(read_disc(index(&names)[..270].into()), ErrorKind::Format, "DICOMDIR is damaged");
}

#[test]
fn descriptions_are_decoded_by_their_character_set() {
    let cases: [(&str, &[u8], &str); 12] = [
        ("", b"Sch\xE4del", "Schädel"),
        ("ISO_IR 100", "Schädel".as_bytes(), "Schädel"),
        ("ISO_IR 192", "頭部".as_bytes(), "頭部"),
        ("ISO_IR 101", b"G\xB3owa", "Głowa"),
        ("ISO_IR 144", b"\xB3\xDE\xDB\xDE\xD2\xD0", "Голова"),
        ("ISO_IR 13", b"\xB1\xC0\xCF", "ｱﾀﾏ"),
        ("GB18030", b"\xD0\xD8\xB2\xBF", "胸部"),
        ("\\ISO 2022 IR 87", b"CT \x1B$BF,It\x1B(B 5", "CT 頭部 5"),
        ("\\ISO 2022 IR 87\\ISO 2022 IR 159", b"\x1B$(D0!\x1B(B", "丂"),
        ("\\ISO 2022 IR 149", b"\x1B$)C\xB8\xD3\xB8\xAE", "머리"),
        ("ISO 2022 IR 100\\ISO 2022 IR 126", b"\xE4\x1B-F\xE1\x1B-A\xE4", "äαä"),
        ("ISO_IR 100", b"a\x1B[2Jb\x07", "a[2Jb"),
    ];
    for (character_set, bytes, text) in cases {
        let file = Dicom::slice(0.0, 0).text(0x0008_0005, "CS", character_set).bytes(0x0008_103E, "LO", bytes);
        assert_eq!(list_series(folder(&named([file])).path()).unwrap()[0].description, text);
    }
}
