//! Segmentations, which leave out their empty frames.

use super::build::*;
use super::{assert_near, assert_quiet, assert_warns, firsts, refused};
use osculate::{ErrorKind, Geometry};

const SEGMENTATION_TYPE: u32 = 0x0062_0001;

/// A binary segmentation that lists the segments 1 to `segments`, with a full frame for each (segment, height).
fn binary(segments: u16, frames: &[(u16, f64)]) -> Dicom {
    let listed = |number| Dicom::default().words(0x0062_0004, "US", &[number]).text(0x0062_0005, "LO", "lesion");
    let frame = |&(segment, z): &(u16, f64)| {
        Dicom::default()
            .group(0x0020_9113, |group| group.numbers(POSITION, &[1.0, 2.0, z]))
            .group(0x0062_000A, |group| group.words(0x0062_000B, "US", &[segment]))
    };
    (Dicom::slice(0.0, 0).without(POSITION).size(4, 2).bits(1, 1, false).numbers(FRAMES, &[frames.len() as f64]))
        .text(SEGMENTATION_TYPE, "CS", "BINARY")
        .items(0x0062_0002, (1..=segments).map(listed))
        .items(FRAME_GROUPS, frames.iter().map(frame))
        .bytes(PIXELS, "OB", &vec![0xFF; frames.len()])
}

fn at(heights: &[f64]) -> Dicom {
    binary(1, &Vec::from_iter(heights.iter().map(|&z| (1, z))))
}

#[test]
fn omitted_frames_are_empty_slices() {
    let image =
        at(&[18.0, 10.0, 14.0]).numbers(SLICE_SPACING, &[2.0]).numbers(THICKNESS, &[4.0]).read(EXPLICIT).unwrap();
    assert_eq!((image.grid().geometry(), firsts(&image)), (Geometry::Regular, vec![1.0, 0.0, 1.0, 0.0, 1.0]));
    assert_near(image.grid().index_to_lps([0.0, 0.0, 3.0]), [1.0, 2.0, 16.0]);
    assert_quiet(&image);
}

#[test]
fn without_a_stated_spacing_the_step_is_inferred_and_a_guess_is_told() {
    let read = |heights: &[f64], thickness: &[f64]| at(heights).numbers(THICKNESS, thickness).read(EXPLICIT).unwrap();
    let borne_out = read(&[0.0, 2.0, 8.0], &[2.0]);
    assert_eq!(firsts(&borne_out), [1.0, 1.0, 0.0, 0.0, 1.0]);
    assert_quiet(&borne_out);
    let overlapping = read(&[0.0, 2.0, 4.0], &[5.0]);
    assert_eq!(firsts(&overlapping), [1.0; 3]);
    assert_quiet(&overlapping);
    for (heights, thickness, expected) in [
        (&[0.0, 4.0][..], &[2.0][..], &[1.0, 0.0, 1.0][..]),
        (&[0.0, 2.0, 6.0], &[], &[1.0, 1.0, 0.0, 1.0]),
        (&[0.0, 2.0, 4.6, 9.0], &[2.0], &[1.0, 1.0, 1.0, 0.0, 1.0]),
    ] {
        let image = read(heights, thickness);
        assert_eq!(firsts(&image), expected);
        assert_warns(&image, "2.000 mm is assumed");
    }
}

#[test]
fn each_segment_is_a_volume_even_if_it_has_no_frames() {
    let file = binary(4, &[(4, 0.0), (1, 2.0), (2, 2.0), (1, 1.0)]).numbers(SLICE_SPACING, &[1.0]);
    let image = file.read(IMPLICIT).unwrap();
    assert_eq!(image.shape(), [4, 3, 2, 4]);
    assert_eq!(firsts(&image), [[0.0, 1.0, 1.0], [0.0, 0.0, 1.0], [0.0; 3], [1.0, 0.0, 0.0]].concat());
    assert_warns(&image, "are segments");
}

#[test]
fn a_label_map_keeps_its_numbers_and_its_background() {
    let file = (binary(9, &[(0, 0.0), (0, 2.0)]).numbers(SLICE_SPACING, &[1.0]).bits(8, 8, false))
        .text(SEGMENTATION_TYPE, "CS", "LABELMAP")
        .bytes(PIXELS, "OB", &[[3; 8], [7; 8]].concat());
    assert_eq!(firsts(&file.read(EXPLICIT).unwrap()), [3.0, 0.0, 7.0]);
    assert_eq!(firsts(&file.clone().words(0x0028_0120, "US", &[9]).read(EXPLICIT).unwrap()), [3.0, 9.0, 7.0]);
    assert_eq!(firsts(&file.text(PHOTOMETRIC, "CS", "PALETTE COLOR").read(EXPLICIT).unwrap()), [3.0, 0.0, 7.0]);
}

#[test]
fn a_segmentation_that_contradicts_itself_or_claims_too_much_is_refused() {
    refused(at(&[0.0, 1.0, 1.0]).read(EXPLICIT), ErrorKind::Format, "at one position");
    refused(at(&[0.0, 1e6]).numbers(SLICE_SPACING, &[0.001]).read(EXPLICIT), ErrorKind::TooLarge, "limit");
}
