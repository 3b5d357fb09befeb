//! Mosaics and whole slides. tests/interop/test_dicom_mosaics.py has dcm2niix as a witness.

use super::build::*;
use super::{assert_near, assert_quiet, assert_warns, firsts, refused, values};
use osculate::{ErrorKind, Geometry};

const CSA_HEADER: u32 = 0x0029_1010;

/// A picture of `across` × `down` tiles of 3 × 2 pixels. Tile k counts up from 10 k.
fn tiled(across: u16, down: u16) -> Dicom {
    let value = |x: u16, y: u16| 10 * (y / 2 * across + x / 3) + y % 2 * 3 + x % 3;
    let pixels: Vec<_> = (0..2 * down).flat_map(|y| (0..3 * across).map(move |x| value(x, y))).collect();
    Dicom::slice(30.0, 0).size(3 * across, 2 * down).words(PIXELS, "OW", &pixels)
}

fn csa(fields: &[(&str, &[&str])]) -> Vec<u8> {
    let words = |words: &[usize]| words.iter().flat_map(|&word| (word as u32).to_le_bytes()).collect::<Vec<_>>();
    let mut bytes = [b"SV10\x04\x03\x02\x01".to_vec(), words(&[fields.len(), 77])].concat();
    for (name, items) in fields {
        bytes.extend(format!("{name:\0<64}").bytes().chain(words(&[items.len(), 0, 0, items.len(), 77])));
        for item in *items {
            let length = item.len() + 1;
            bytes.extend(words(&[length, length, 77, length]));
            bytes.extend(format!("{item:\0<width$}", width = length.next_multiple_of(4)).bytes());
        }
    }
    bytes
}

fn bare_mosaic() -> Dicom {
    tiled(3, 3).text(IMAGE_TYPE, "CS", "ORIGINAL\\PRIMARY\\M\\MOSAIC").numbers(SLICE_SPACING, &[4.0])
}

fn header(count: &str, normal_z: &str) -> Vec<u8> {
    csa(&[("B_value", &["", ""]), ("NumberOfImagesInMosaic", &[count]), ("SliceNormalVector", &["0", "0.0", normal_z])])
}

fn mosaic(count: &str, normal_z: &str) -> Dicom {
    bare_mosaic().text(0x0029_0010, "LO", "SIEMENS CSA HEADER").bytes(CSA_HEADER, "OB", &header(count, normal_z))
}

#[test]
fn a_siemens_mosaic_is_cut_into_slices_that_run_along_its_own_normal() {
    let image = mosaic("5 ", "1.0").read(IMPLICIT).unwrap();
    assert_eq!(values(&image), Vec::from_iter((0..30).map(|index| f64::from(index / 6 * 10 + index % 6))));
    // The first slice is one tile right of and below the corner that the header places.
    assert_near(image.grid().index_to_lps([0.0, 0.0, 4.0]), [11.5, 21.5, 46.0]);
    assert_quiet(&image);
    let image = mosaic("5", "-1.0").read(EXPLICIT).unwrap();
    assert_eq!(firsts(&image), [40.0, 30.0, 20.0, 10.0, 0.0]);
    assert_near(image.grid().index_to_lps([0.0, 0.0, 4.0]), [11.5, 21.5, 30.0]);
}

#[test]
fn private_attributes_are_known_by_their_owner_and_not_by_their_place() {
    let moved =
        (mosaic("9", "1").text(0x0029_0010, "LO", "SOMEBODY ELSE").text(0x0029_0011, "LO", "SIEMENS CSA HEADER"))
            .bytes(0x0029_1110, "OB", &header("6", "1"));
    assert_eq!(moved.read(EXPLICIT).unwrap().grid().size(), [3, 2, 6]);
    refused(moved.without(0x0029_1110).read(EXPLICIT), ErrorKind::Format, "count them are gone");
}

#[test]
fn a_mosaic_whose_csa_header_is_gone_or_cut_short_is_read_with_a_warning() {
    let counted = bare_mosaic().text(0x0019_0010, "LO", "SIEMENS MR HEADER").words(0x0019_100A, "US", &[5]);
    let whole = header("5", "-1");
    for length in (0..whole.len() - 4).step_by(4) {
        let image = counted.clone().bytes(CSA_HEADER, "OB", &whole[..length]).read(EXPLICIT).unwrap();
        assert_eq!(firsts(&image), [0.0, 10.0, 20.0, 30.0, 40.0]);
        assert_warns(&image, "which way its slices run");
    }
}

#[test]
fn a_mosaic_that_does_not_add_up_is_refused() {
    refused(mosaic("12", "1").read(EXPLICIT), ErrorKind::Format, "do not divide into 4 × 4");
    refused(mosaic("1e9", "1").read(EXPLICIT), ErrorKind::TooLarge, "limit");
    refused(mosaic("5", "1").without(SLICE_SPACING).read(EXPLICIT), ErrorKind::Format, "slice spacing");
}

#[test]
fn united_imaging_places_each_tile() {
    let file = tiled(3, 2).without(POSITION).text(IMAGE_TYPE, "CS", "ORIGINAL\\PRIMARY\\M\\VFRAME");
    refused(file.read(EXPLICIT), ErrorKind::Format, "place them are gone");
    let tiles = (0..5).map(|index| Dicom::default().numbers(POSITION, &[1.0, 2.0, -3.0 * f64::from(index)]));
    let image = file.text(0x0065_0010, "LO", "Image Private Header").items(0x0065_1051, tiles).read(IMPLICIT).unwrap();
    assert_eq!((image.shape(), firsts(&image)), (vec![5, 2, 3], vec![40.0, 30.0, 20.0, 10.0, 0.0]));
    assert_near(image.grid().index_to_lps([0.0, 0.0, 1.0]), [1.0, 2.0, -9.0]);
    assert_quiet(&image);
}

/// A slide of 5 × 3 pixels, which takes four tiles.
fn slide(frames: u16) -> Dicom {
    Dicom::slice(0.0, 0).without(POSITION).frames(frames).long(0x0048_0006, "UL", 5).long(0x0048_0007, "UL", 3)
}

#[test]
fn the_tiles_of_a_whole_slide_make_one_picture() {
    let rows = |rows: [[u8; 5]; 3]| Vec::from_iter(rows.as_flattened().iter().map(|&value| f64::from(value)));
    let image = slide(4).read(EXPLICIT).unwrap();
    assert_eq!((image.shape(), image.grid().geometry()), (vec![3, 5], Geometry::SpacingOnly));
    assert_eq!(values(&image), rows([[0, 0, 0, 1, 1], [0, 0, 0, 1, 1], [2, 2, 2, 3, 3]]));
    assert_quiet(&image);
    let tile = |[column, row]: [u32; 2]| {
        Dicom::default().group(0x0048_021A, |group| group.long(0x0048_021E, "SL", column).long(0x0048_021F, "SL", row))
    };
    let image = slide(3).items(FRAME_GROUPS, [[4, 1], [4, 3], [1, 1]].map(tile)).read(IMPLICIT).unwrap();
    assert_eq!(values(&image), rows([[2, 2, 2, 0, 0], [2, 2, 2, 0, 0], [0, 0, 0, 1, 1]]));
    assert_warns(&image, "3 of the picture's 4 tiles");
    refused(slide(1).items(FRAME_GROUPS, [tile([6, 1])]).read(EXPLICIT), ErrorKind::Format, "start outside");
}

#[test]
fn a_slide_that_is_not_one_picture_is_refused() {
    refused(slide(8).read(EXPLICIT), ErrorKind::Format, "focal planes");
    refused(slide(3).read(EXPLICIT), ErrorKind::Format, "only 3 of the 4");
    refused(read_series([slide(4), slide(4).text(SOP_INSTANCE, "UI", "1.9")]), ErrorKind::Format, "give one of them");
}
