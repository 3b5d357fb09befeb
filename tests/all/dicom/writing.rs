//! Writing files and series. tests/interop/test_dicom.py has other programs read them.

use super::build::*;
use super::{assert_near, firsts, refused, values};
use osculate::{ErrorKind, Geometry, Grid, Image, Samples, list_series, read, write};
use std::fs;

/// The image as it comes back from one file, and from a series.
fn round_trips(image: &Image) -> [Image; 2] {
    let folder = folder(&[]);
    ["one.dcm", "série/"].map(|name| {
        write(image, folder.path().join(name)).unwrap();
        read(folder.path().join(name)).unwrap()
    })
}

fn volume(samples: impl Into<Samples>) -> Image {
    Image::new(Grid::new(&[1, 1, 3]).unwrap(), samples).unwrap()
}

#[test]
fn tilted_uneven_time_series_come_back_in_place() {
    let affine = [[0.0, 0.48, 0.0, -100.125], [0.7, 0.0, 0.0, 1.0 / 3.0], [0.0, -0.14, 2.0, 1e3], [0.0, 0.0, 0.0, 1.0]];
    let grid = Grid::new(&[3, 5, 3]).unwrap().with_affine(affine).unwrap().with_offsets(2, &[0.0, 1.0, 4.5]).unwrap();
    let image = Image::with_layout(grid, 1, 2, (-45..45).collect::<Vec<i16>>()).unwrap();
    for back in round_trips(&image) {
        // The grid is left-handed, and slices come back ascending along the normal.
        assert_eq!(firsts(&back), [-15.0, -30.0, -45.0, 30.0, 15.0, 0.0]);
        for z in [0.0, 1.0, 2.0] {
            assert_near(back.grid().index_to_lps([2.0, 4.0, z]), image.grid().index_to_lps([2.0, 4.0, 2.0 - z]));
        }
    }
}

#[test]
fn whole_numbers_are_exact_and_others_keep_16_bits() {
    for image in [
        volume(vec![0u8, 7, 255]),
        volume(vec![-128i8, 0, 127]),
        volume(vec![0u16, 1, 65_535]),
        volume(vec![-3000i32, 1, 60_000]),
        volume(vec![0u32, 1, u32::MAX]),
        volume(vec![-2e9f64, 1.0, 2.0]),
        volume(vec![0.25f32; 3]),
    ] {
        round_trips(&image).iter().for_each(|back| assert_eq!(values(back), values(&image)));
    }
    for real in [[-1.5, 0.0, 3.7], [0.0, 1e-9, 3.3e-9], [1000.1, 1000.25, 1001.0], [-9.9, -5.0, -0.3]] {
        for back in round_trips(&volume(real.to_vec())) {
            let step = (real[2] - real[0]) / 32_500.0;
            let close = |(back, real): (&f64, f64)| {
                (back - real).abs() <= step / 2.0 + real.abs() * 1e-7 && (real != 0.0 || *back == 0.0)
            };
            assert!(values(&back).iter().zip(real).all(close), "{:?} for {real:?}", values(&back));
        }
    }
    let scan = Dicom::slice(0.0, 4000).numbers(SLOPE, &[2.361_660_561_660_56]).read(EXPLICIT).unwrap();
    round_trips(&scan).iter().for_each(|back| assert_eq!(values(back), values(&scan)));
}

#[test]
fn pictures_and_films_gain_no_position() {
    let film = Image::with_layout(Grid::new(&[3, 1]).unwrap(), 3, 3, (0..27).collect::<Vec<u8>>()).unwrap();
    for back in round_trips(&film) {
        assert_eq!(
            (back.shape(), values(&back), back.grid().geometry()),
            (film.shape(), values(&film), Geometry::None)
        );
    }
}

#[test]
fn the_copy_is_a_new_series_beside_its_source() {
    let source = folder(&named((0..3).map(|z| Dicom::slice(z.into(), z))));
    write(&read(source.path()).unwrap(), source.path().join("derived/")).unwrap();
    let [old, new] = &list_series(source.path()).unwrap()[..] else { panic!("expected two series") };
    assert!(new.uid != old.uid && new.uid.starts_with("2.25."));
    assert_eq!((new.number, &new.modality, new.size), (Some(1007), &old.modality, old.size));
}

#[test]
fn a_series_is_written_whole_or_not_at_all_and_never_over_other_files() {
    let (image, root) = (volume(vec![1u8, 2, 3]), folder(&[("full/0001.dcm".into(), b"mine".into())]));
    let count = |name| fs::read_dir(root.path().join(name)).unwrap().count();
    refused(write(&image, root.path().join("full/")), ErrorKind::Io, "not empty");
    assert_eq!((count("full"), fs::read(root.path().join("full/0001.dcm")).unwrap()), (1, b"mine".into()));
    refused(write(&volume(vec![1.0, f32::NAN, 2.0]), root.path().join("new/")), ErrorKind::Format, "NaN");
    refused(write(&image, root.path().join("no/such/")), ErrorKind::Io, "nothing can be made");
    assert_eq!(count(""), 1);
    fs::create_dir(root.path().join("empty")).unwrap();
    write(&image, root.path().join("empty/")).unwrap();
    assert_eq!(count("empty"), 3);
}

#[test]
fn what_dicom_cannot_hold_is_refused_with_a_way_out() {
    let (root, grid) = (folder(&[]), Grid::new(&[3, 1]).unwrap());
    let skewed = [[1.0, 0.5, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
    for (image, cause) in [
        (Image::new(grid.clone().with_affine(skewed).unwrap(), vec![0u8; 3]), "osculate resample"),
        (Image::new(grid.clone().with_offsets(0, &[0.0, 1.0, 3.0]).unwrap(), vec![0u8; 3]), "osculate resample"),
        (Image::with_layout(grid.clone(), 2, 1, vec![0u8; 6]), "2 channels"),
        (Image::with_layout(grid, 3, 1, vec![0f32; 9]), "--dtype u8"),
        (Image::new(Grid::new(&[70_000, 1]).unwrap(), vec![0u8; 70_000]), "65535"),
    ] {
        refused(write(&image.unwrap(), root.path().join("a.dcm")), ErrorKind::Format, cause);
    }
    assert_eq!(fs::read_dir(root.path()).unwrap().count(), 0);
}

#[test]
fn a_volume_without_a_spacing_gains_no_millimetres_and_stays_a_volume() {
    let image = Image::with_layout(Grid::new(&[2, 1, 3]).unwrap(), 1, 2, (0..12).collect::<Vec<i16>>()).unwrap();
    for back in round_trips(&image) {
        assert_eq!((back.shape(), values(&back)), (image.shape(), values(&image)));
        assert_eq!((back.grid().geometry(), back.warnings()), (Geometry::None, &[][..]));
    }
}
