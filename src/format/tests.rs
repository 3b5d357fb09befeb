//! What the faces rely on and the public API does not show.

use super::bytes::gzip;
use super::*;
use crate::base::ErrorKind;
use crate::image::{Deformation, Grid, Samples, Step};
use glam::DVec3;
use std::fs;

fn image() -> Image {
    Image::new(Grid::new(&[4, 3]).unwrap(), (0..12).collect::<Vec<i16>>()).unwrap()
}

#[test]
fn both_files_of_a_pair_are_known_as_outputs_and_as_inputs() {
    let folder = tempfile::tempdir().unwrap();
    for (name, count) in [("a.nii.gz", 1), ("b.hdr", 2), ("c.img", 2), ("d.nhdr", 2), ("e.mhd", 2)] {
        let path = folder.path().canonicalize().unwrap().join(name);
        write(&image(), &path).unwrap();
        let (written, (_, read)) = (files_written(&path), read_tracked(&path, &ReadOptions::default()).unwrap());
        assert!(written.len() == count && written.iter().all(|file| read.contains(file)), "{written:?} {read:?}");
    }
}

#[test]
fn a_confined_read_stays_in_its_folder() {
    let outer = tempfile::tempdir().unwrap();
    let inner = outer.path().join("inner");
    fs::create_dir(&inner).unwrap();
    write(&image(), outer.path().join("a.mhd")).unwrap();
    write(&image(), inner.join("own.mhd")).unwrap();
    let options = ReadOptions { confine: Some(inner.clone()), ..ReadOptions::default() };
    assert!(read_with(inner.join("own.mhd"), &options).is_ok());

    let mut names = vec!["../a.raw".to_owned(), outer.path().join("a.raw").display().to_string()];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../a.raw", inner.join("link.raw")).unwrap();
        names.push("link.raw".into());
    }
    let header = fs::read_to_string(outer.path().join("a.mhd")).unwrap();
    for name in names {
        fs::write(inner.join("b.mhd"), header.replace("a.raw", &name)).unwrap();
        assert!(read(inner.join("b.mhd")).is_ok());
        assert!(read_with(inner.join("b.mhd"), &options).unwrap_err().to_string().contains("outside the folder"));
    }
}

#[test]
fn encoding_gives_the_file_and_reading_keeps_to_the_cap() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["nii", "NII.GZ", "nrrd", "mha", "tiff", "png", "jpeg", "npy"] {
        let format = Format::from_name(name).unwrap();
        let path = folder.path().join(format!("a.{}", format.extension()));
        write(&image(), &path).unwrap();
        assert_eq!(encode(&image(), format, &WriteOptions::default()).unwrap(), fs::read(&path).unwrap());
        let capped = |bytes| read_with(&path, &ReadOptions { max_bytes: Some(bytes), ..ReadOptions::default() });
        let bytes = if format.is_picture() { 12 } else { 24 };
        assert!(capped(bytes).is_ok());
        assert_eq!(capped(bytes - 1).unwrap_err().kind(), ErrorKind::TooLarge);
    }
    assert_eq!(Format::from_name("mhd").unwrap_err().parameter(), Some("format"));
}

#[test]
fn a_failed_write_leaves_the_old_file_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    fs::write(&path, "old").unwrap();
    assert!(
        write_atomic(&path, |file| file.write_all(b"new").map_err(Error::from).and(Err(Error::format("full"))))
            .is_err()
    );
    assert_eq!((fs::read(&path).unwrap(), fs::read_dir(folder.path()).unwrap().count()), (b"old".into(), 1));
}

#[test]
fn a_full_disk_stops_every_gzip_thread() {
    let mut disk = [0; 2000];
    let error = gzip::write(&[&vec![0; 1 << 23]], [1, 64], 4, &mut &mut disk[..]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
}

#[test]
fn values_are_written_one_point_a_row() {
    let folder = tempfile::tempdir().unwrap();
    let values = Samples::from(vec![0.1f32, 1.0, 2.0, 3.0, 4.0, 5.0, f32::NAN, 1e-9]);
    // Two time points of two points with two channels.
    write_values(&folder.path().join("a.csv"), &[2, 2, 2], 1, &values).unwrap();
    assert_eq!(fs::read_to_string(folder.path().join("a.csv")).unwrap(), "0.1,1.0,4.0,5.0\n2.0,3.0,NaN,1e-9\n");
    write_values(&folder.path().join("a.npy"), &[8], 0, &values).unwrap();
    let bytes = fs::read(folder.path().join("a.npy")).unwrap();
    assert_eq!(bytes, npy::encode_array(&[8], &values));
    assert!(String::from_utf8_lossy(&bytes).contains("'shape': (8,)") && bytes.len() == 128 + 32);
    assert!(check_values_path(Path::new("a.png")).is_err());
}

#[test]
fn a_caveat_names_what_the_format_forgets() {
    let grid = Grid::new(&[4, 3, 3]).unwrap().with_spacing(&[0.5, 1.0, 2.0]).unwrap();
    let caveat = |format, grid: &Grid| caveats(format, &Image::new(grid.clone(), vec![0u8; 36]).unwrap()).pop();
    assert!(caveat(Format::Png, &grid).unwrap().contains("not square"));
    assert_eq!(caveat(Format::Npy, &grid), None);
    assert!(caveat(Format::Npy, &grid.with_offsets(2, &[0.0, 1.0, 5.0]).unwrap()).unwrap().contains("--spacing 0.5"));
}

fn transform(name: &str, bytes: impl AsRef<[u8]>) -> Result<crate::image::Transform> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), bytes).unwrap();
    read_transform(folder.path().join(name))
}

fn itk(class: &str, parameters: &str, fixed: &str) -> String {
    let n = if fixed.split(' ').count() == 2 { 2 } else { 3 };
    format!(
        "#Transform\r\nTransform: {class}Transform_double_{n}_{n}\r\nParameters: {parameters}\r\nFixedParameters: {fixed}\r\n"
    )
}

/// The answers are those of SimpleITK 2.6's `TransformPoint`.
#[test]
fn transforms_move_a_point_as_itk_does() {
    let (centre, versor) = ("10 -20 30", "0 0.14844237555271375 0.19792316740361837");
    let (scale, shift) = (itk("Scale", "2 3 0.5", centre), itk("Translation", "4 5 6", ""));
    for (text, wanted) in [
        (itk("Affine", "1.1 0.2 0 -0.1 0.9 0.3 0.05 0 1.2 4 5 6", centre), [8.5, -2.4, 3.15]),
        (itk("Euler3D", "0.1 0.2 0.3 4 5 6", centre), [-6.748044, 4.073795, 13.645828]),
        (itk("Euler3D", "0.1 0.2 0.3 4 5 6", "10 -20 30 1"), [-6.374217, 4.432526, 13.61098]),
        (itk("Versor", versor, centre), [-14.102826, -4.762031, 8.071524]),
        (itk("VersorRigid3D", &format!("{versor} 4 5 6"), centre), [-10.102826, 0.237969, 14.071524]),
        (itk("Similarity3D", &format!("{versor} 4 5 6 1.5"), centre), [-22.154239, 7.856953, 3.107285]),
        (itk("Euler2D", "0.3 4 5", "10 -20"), [-1.099473, 3.357721, 3.0]),
        (itk("Similarity2D", "1.5 0.3 4 5", "10 -20"), [-8.649209, 12.536581, 3.0]),
        (itk("Affine", "1.1 0.2 -0.1 0.9 4 5", "10 -20"), [8.5, 5.7, 3.0]),
        (format!("Transform: CompositeTransform_double_3_3\n{shift}{scale}"), [-4.0, 51.0, 22.5]),
        ("0 -1 0 5\n1 0 0 6\n0 0 2 7\n0 0 0 1\n".into(), [3.0, 7.0, 13.0]),
    ] {
        let [Step::Affine(matrix)] = transform("a.txt", &text).unwrap().steps[..] else { panic!("{text}") };
        let moved = matrix.transform_point3(DVec3::new(1.0, 2.0, 3.0));
        assert!(moved.abs_diff_eq(wanted.into(), 1e-6), "{text}: {moved}");
    }
}

#[test]
fn transforms_that_would_be_misread_are_refused() {
    let shift = itk("Translation", "4 5 6", "");
    for (name, text, cause) in [
        ("flirt.mat", "1 0 0 5\n0 1 0 6\n0 0 1 7\n0 0 0 1\n".into(), "FSL"),
        ("a.txt", "1 0 0 0\n0 1 0 0\n0 0 1 0\n5 6 7 1\n".into(), "last row"),
        ("a.txt", "1 0 0\n0 1 0\n0 0 1\n".into(), "4 × 4"),
        ("a.tfm", itk("BSpline", "1 2 3", "1 2 3"), "BSplineTransform_double_3_3"),
        ("a.tfm", itk("Composite", "1 2 3", "1 2 3"), "CompositeTransform_double_3_3"),
        ("a.tfm", itk("Euler3D", "0.1 0.2 0.3 4 5 6", ""), "centre"),
        ("a.tfm", shift.repeat(2), "2 transforms"),
    ] {
        let message = transform(name, text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn displacements_are_in_lps_unless_nifti_says_that_they_are_in_ras() {
    let field =
        Image::with_layout(Grid::new(&[1, 1, 2]).unwrap(), 3, 1, vec![1.0f32, 2.0, 3.0, 4.0, 5.0, 6.0]).unwrap();
    let read = |bytes: &[u8]| {
        let [Step::Deformation(found)] = &transform("a", bytes).unwrap().steps[..] else { panic!("no deformation") };
        let Deformation::Field(found) = &**found else { panic!("no field") };
        found.samples().to_vec::<i8>()
    };
    let file = |format| encode(&field, format, &WriteOptions::default()).unwrap();
    for format in [Format::NiftiGz, Format::Nrrd, Format::MetaImage] {
        assert_eq!(read(&file(format)), [1, 2, 3, 4, 5, 6]);
    }
    let mut ras = file(Format::Nifti);
    ras[68..70].copy_from_slice(&1006i16.to_ne_bytes());
    assert_eq!(read(&ras), [-1, -2, 3, -4, -5, 6]);
}
