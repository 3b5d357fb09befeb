//! What is written reads back the same, and what cannot be held is refused.

use super::*;
use osculate::{ErrorKind, Geometry, ReadOptions, WriteOptions};
use std::io::Read;

const PLACED: [&str; 7] = ["é t.nii", "é t.nii.gz", "é t.hdr", "é t.nrrd", "é t.nhdr", "é t.mha", "é t.mhd"];
const TYPES: [DType; 8] =
    [DType::U8, DType::I8, DType::U16, DType::I16, DType::U32, DType::I32, DType::F32, DType::F64];

#[track_caller]
fn assert_same_samples(back: &Image, image: &Image, name: &str) {
    let layout = |image: &Image| (image.grid().size(), image.channels(), image.frames(), image.dtype());
    assert_eq!(layout(back), layout(image), "{name}");
    assert!(back.samples().as_bytes() == image.samples().as_bytes(), "{name}: {:?}", layout(image));
    assert!(back.warnings().is_empty(), "{name}: {:?}", back.warnings());
}

#[test]
fn every_type_and_layout_keeps_its_values_and_places() {
    let folder = Folder::new();
    for dtype in TYPES {
        for (channels, frames) in [(1, 1), (3, 1), (1, 4), (2, 3), (4, 1)] {
            for size in [&[5, 4, 3][..], &[5, 3], &[1, 1, 2]] {
                let image = noise(oblique(size), channels, frames, dtype);
                for name in PLACED {
                    let back = folder.round_trip(name, &image);
                    assert_same_samples(&back, &image, name);
                    assert!(misplacement(back.grid(), image.grid()) < 1e-4, "{name}");
                }
                let back = folder.round_trip("a.tif", &image);
                assert_same_samples(&back, &image, "a.tif");
                assert!((back.grid().spacing()[1] - 0.9).abs() < 1e-6);
                let axes = [(frames > 1, "t"), (size.len() == 3, "z"), (true, "yx"), (channels > 1, "c")];
                let axes: String = axes.iter().filter(|axis| axis.0).map(|axis| axis.1).collect();
                let back = osculate::read_with(folder.write("a.npy", &image), &ReadOptions::default().axes(axes));
                assert_same_samples(&back.unwrap(), &image, "a.npy");
            }
        }
    }
}

#[test]
fn shear_is_kept_and_a_flat_picture_stays_flat() {
    let (folder, mut affine) = (Folder::new(), OBLIQUE);
    affine[1][2] += 0.7;
    let sheared = noise(Grid::new(&[5, 4, 3]).unwrap().with_affine(affine).unwrap(), 1, 1, DType::I16);
    let flat = noise(Grid::new(&[5, 4]).unwrap().with_spacing(&[0.5, 2.0]).unwrap(), 1, 1, DType::I16);
    for name in PLACED {
        let back = folder.round_trip(name, &sheared);
        assert_eq!(back.grid().geometry(), Geometry::Sheared);
        assert!(misplacement(back.grid(), sheared.grid()) < 1e-4, "{name}");
        let back = folder.round_trip(name, &flat);
        assert_eq!((back.shape(), back.grid().affine()), (vec![4, 5], flat.grid().affine()), "{name}");
    }
}

#[test]
fn nifti_2_is_used_just_for_long_axes_and_far_origins() {
    let folder = Folder::new();
    let at = |x: f64, size: &[usize]| {
        let affine = [[1.0, 0.0, 0.0, x], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
        noise(Grid::new(size).unwrap().with_affine(affine).unwrap(), 1, 1, DType::U8)
    };
    for (image, header) in
        [(at(2000.123, &[32_767, 2]), 348), (at(0.0, &[40_000, 2]), 540), (at(1e7 + 0.3, &[3, 2]), 540)]
    {
        assert_eq!(folder.bytes("a.nii", &image)[..4], i32::to_ne_bytes(header));
        let back = folder.round_trip("a.nii.gz", &image);
        assert_same_samples(&back, &image, "a.nii.gz");
        assert!(misplacement(back.grid(), image.grid()) < 1e-3);
    }
}

#[test]
fn gzip_is_one_member_whatever_the_threads_and_the_data() {
    let (folder, mut random) = (Folder::new(), crate::support::Random(3));
    // Rows that repeat, are too long to refer back to, or share a distance code with the voxel.
    for width in [1, 3, 257, 16_384, 20_000] {
        let height = 400_000 / width;
        let patterns: [&mut dyn FnMut(usize) -> u16; 4] = [
            &mut |_| 0,
            &mut |index| ((index % width) * 31 + index / width / 3) as u16,
            &mut |index| (index / 37 % 5) as u16,
            // Counts that halve from one symbol to the next make the deepest tree.
            &mut |_| (random.unit() + 1e-12).log2().abs() as u16 * 257 + random.below(2) as u16,
        ];
        for pattern in patterns {
            let samples: Vec<u16> = (0..width * height).map(pattern).collect();
            let image = Image::new(Grid::new(&[width, height]).unwrap(), samples).unwrap();
            let [one, many] = [1, 5].map(|threads| {
                osculate::write_with(&image, folder.path("a.nii.gz"), &WriteOptions::default().threads(threads))
                    .unwrap();
                std::fs::read(folder.path("a.nii.gz")).unwrap()
            });
            let mut unpacked = Vec::new();
            flate2::read::GzDecoder::new(&one[..]).read_to_end(&mut unpacked).unwrap();
            assert!(one == many && unpacked == folder.bytes("a.nii", &image), "width {width}");
        }
    }
}

#[test]
fn gzip_shrinks_a_label_map_and_barely_grows_noise() {
    let folder = Folder::new();
    let rings = (0..1 << 20).map(|i: i32| (f64::from(i % 1024 - 500).hypot(f64::from(i / 1024 - 400)) / 50.0) as u8);
    let grid = Grid::new(&[1024, 1024]).unwrap();
    assert!(
        folder.bytes("a.nii.gz", &Image::new(grid.clone(), rings.collect::<Vec<_>>()).unwrap()).len() < (1 << 20) / 15
    );
    assert!(folder.bytes("a.nii.gz", &noise(grid, 1, 1, DType::U8)).len() < (1 << 20) * 101 / 100);
}

#[test]
fn the_content_decides_the_format() {
    let (folder, image) = (Folder::new(), noise(Grid::new(&[5, 4]).unwrap(), 1, 1, DType::U8));
    for name in ["A.NII", "A.NII.GZ", "A.NRRD", "A.MHA", "A.TIFF", "A.PNG", "A.NPY"] {
        for wrong in ["b.dcm", "b.nii.gz", "b.img", "b"] {
            let back = osculate::read(folder.put(wrong, folder.bytes(name, &image))).unwrap();
            assert_same_samples(&back, &image, name);
        }
    }
    folder.write("C.HDR", &image);
    assert_same_samples(&osculate::read(folder.path("C.IMG")).unwrap(), &image, "C.IMG");
    assert_same_samples(&folder.round_trip("list 1.nhdr", &image), &image, "list 1.nhdr");
}

#[test]
fn axes_name_an_array_in_any_order() {
    let (folder, image) = (Folder::new(), noise(Grid::new(&[70, 50, 30]).unwrap(), 1, 2, DType::I16));
    let path = folder.write("a.npy", &image);
    assert_same_samples(&osculate::read(&path).unwrap(), &image, "a.npy");
    let read = |axes: &str| osculate::read_with(&path, &ReadOptions::default().axes(axes));
    let (turned, stored) = (read("cxzy").unwrap(), values(&image));
    assert_eq!(turned.shape(), [50, 70, 30, 2]);
    for (index, value) in values(&turned).into_iter().enumerate() {
        let [c, x, y, z] = [index % 2, index / 2 % 30, index / 60 % 70, index / 4200];
        assert_eq!(value, stored[((c * 30 + x) * 50 + z) * 70 + y]);
    }
    for wrong in ["zyx", "tzyy", "tzyq", "tzcx"] {
        assert_eq!(read(wrong).unwrap_err().parameter(), Some("axes"));
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_and_leaves_nothing() {
    let folder = Folder::new();
    let uneven = noise(oblique(&[5, 4, 3]).with_offsets(2, &[0.0, 1.0, 5.0]).unwrap(), 1, 1, DType::I16);
    for name in PLACED {
        assert_refused(osculate::write(&uneven, folder.path(name)), "`osculate resample INPUT OUTPUT --spacing 0.6`");
    }
    for name in ["a.png", "a.jpg"] {
        assert_refused(osculate::write(&uneven, folder.path(name)), "`osculate slice");
        assert_refused(osculate::write(&noise(oblique(&[5, 4]), 1, 2, DType::U8), folder.path(name)), "2 time points");
        assert_refused(osculate::write(&noise(oblique(&[5, 4]), 5, 1, DType::U8), folder.path(name)), "not 5");
    }
    assert_eq!(osculate::write(&uneven, folder.path("a.bmp")).unwrap_err().kind(), ErrorKind::Usage);
    assert_refused(osculate::write(&uneven, folder.path("absent/a.npy")), "no file can be made in the folder");
    assert!(folder.names().is_empty());

    // Neither file of a pair appears if one of them cannot.
    for (blocked, name) in [("a.raw", "a.mhd"), ("b.hdr", "b.img")] {
        std::fs::create_dir(folder.path(blocked)).unwrap();
        assert_refused(
            osculate::write(&noise(oblique(&[5, 4]), 1, 1, DType::U8), folder.path(name)),
            "not a regular file",
        );
    }
    assert_eq!(folder.names(), ["a.raw", "b.hdr"]);
}

#[cfg(unix)]
#[test]
fn a_new_file_has_the_usual_permissions_and_a_replaced_one_keeps_its_own() {
    use std::os::unix::fs::PermissionsExt;
    let (folder, image) = (Folder::new(), noise(oblique(&[5, 4]), 1, 1, DType::U8));
    let mode = |path: PathBuf| path.metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!(mode(folder.write("a.nii", &image)), mode(folder.put("plain", "")));
    std::fs::set_permissions(folder.path("a.nii"), PermissionsExt::from_mode(0o640)).unwrap();
    assert_eq!(mode(folder.write("a.nii", &image)), 0o640);
}
