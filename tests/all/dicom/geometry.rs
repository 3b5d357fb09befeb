//! From frames to a grid.

use super::build::*;
use super::{assert_near, assert_quiet, assert_warns, firsts, refused};
use osculate::{ErrorKind, Geometry};

fn at(heights: &[f64]) -> Vec<Dicom> {
    heights.iter().zip(0..).map(|(&z, index)| Dicom::slice(z, 10 * index)).collect()
}

#[test]
fn slices_ascend_along_the_normal_whatever_their_names_and_numbers() {
    let image = read_series(at(&[4.0, 0.0, 6.0, 2.0])).unwrap();
    assert_eq!(firsts(&image), [10.0, 30.0, 0.0, 20.0]);
    assert_eq!((image.grid().geometry(), image.grid().spacing()), (Geometry::Regular, [0.5, 0.75, 2.0]));
    assert!(image.warnings().is_empty());
    let mirrored =
        at(&[4.0, 0.0, 2.0]).into_iter().map(|slice| slice.numbers(ORIENTATION, &[-1.0, 0.0, 0.0, 0.0, 1.0, 0.0]));
    assert_eq!(firsts(&read_series(mirrored).unwrap()), [0.0, 20.0, 10.0]);
}

#[test]
fn tilt_shears_the_grid_and_uneven_steps_stay_where_they_are() {
    for (heights, geometry) in [([0.0, 2.0, 4.0, 6.0], Geometry::Sheared), ([0.0, 2.0, 4.5, 6.0], Geometry::Uneven)] {
        let tilted = at(&heights).into_iter().map(|slice| slice.numbers(ORIENTATION, &[1.0, 0.0, 0.0, 0.0, 0.8, -0.6]));
        let image = read_series(tilted).unwrap();
        assert_eq!(image.grid().geometry(), geometry);
        for (z, height) in heights.into_iter().enumerate() {
            assert_near(image.grid().index_to_lps([2.0, 1.0, z as f64]), [11.0, 20.6, height - 0.45]);
        }
    }
}

#[test]
fn positions_rounded_to_two_decimals_make_a_regular_grid() {
    let round = |value: f64| (value * 100.0).round() / 100.0;
    let slices = (0..9).map(|index| {
        let along = 0.625 * f64::from(index) + 0.123;
        let slice = Dicom::slice(0.0, index).numbers(POSITION, &[0.0, round(0.6 * along), round(0.8 * along)]);
        slice.numbers(ORIENTATION, &[1.0, 0.0, 0.0, 0.0, 0.8, -0.6])
    });
    assert_eq!(read_series(slices).unwrap().grid().geometry(), Geometry::Regular);
}

#[test]
fn a_gap_is_reported_with_its_place_and_width() {
    let image = read_series(at(&[0.0, 1.0, 2.0, 7.5, 8.5])).unwrap();
    let [warning] = image.warnings() else { panic!("{:?}", image.warnings()) };
    assert!(warning.contains("gap of 5.50 mm lies between slices 2 and 3, from 2.00 to 7.50 mm"), "{warning}");
}

#[test]
fn repeated_positions_are_time_points() {
    // Instance numbers count volume by volume, or slice by slice.
    assert_eq!(firsts(&read_series(at(&[0.0, 1.0, 0.0, 1.0])).unwrap()), [0.0, 10.0, 20.0, 30.0]);
    let image = read_series(at(&[0.0, 0.0, 0.0, 1.0, 1.0, 1.0])).unwrap();
    assert_eq!((image.shape(), firsts(&image)), (vec![3, 2, 2, 3], vec![0.0, 30.0, 10.0, 40.0, 20.0, 50.0]));
    // The clock outranks them.
    let clocks = ["120000.5", "115959", "115959", "120000.5"];
    let timed =
        at(&[0.0, 0.0, 1.0, 1.0]).into_iter().zip(clocks).map(|(slice, clock)| slice.text(0x0008_0032, "TM", clock));
    assert_eq!(firsts(&read_series(timed).unwrap()), [10.0, 20.0, 0.0, 30.0]);
}

#[test]
fn echoes_are_kept_apart_with_a_warning() {
    let echoes = |times: [f64; 4]| {
        read_series(
            at(&[0.0, 0.0, 1.0, 1.0]).into_iter().zip(times).map(|(slice, time)| slice.numbers(ECHO_TIME, &[time])),
        )
    };
    let image = echoes([80.0, 20.0, 20.0, 80.0]).unwrap();
    assert_eq!(firsts(&image), [10.0, 20.0, 0.0, 30.0]);
    assert!(image.warnings()[0].contains("echo time"));
    refused(echoes([80.0, 20.0, 20.0, 40.0]), ErrorKind::Format, "echoes");
}

#[test]
fn what_is_not_one_volume_is_refused() {
    let odd = Dicom::slice(1.5, 99);
    for (odd, cause) in [
        (odd.clone().numbers(ORIENTATION, &[1.0, 0.0, 0.0, 0.0, 0.9998, 0.02]), "orientation"),
        (odd.clone().size(2, 3), "size"),
        (odd.clone().numbers(SPACING, &[0.7, 0.5]), "pixel spacing"),
        (odd.clone().numbers(POSITION, &[13.0, 20.0, 1.5]), "sideways"),
        (odd.clone().numbers(POSITION, &[13.0, 20.0, 1.0]), "side by side"),
        (odd.clone().numbers(POSITION, &[10.0, 20.0, 1.0]), "repeat unevenly"),
        (odd.clone().numbers(ORIENTATION, &[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]), "right angles"),
        (odd.text(IMAGE_TYPE, "CS", "ORIGINAL\\PRIMARY\\MOSAIC"), "mosaic"),
    ] {
        refused(read_series(at(&[0.0, 1.0, 2.0, 3.0]).into_iter().chain([odd])), ErrorKind::Format, cause);
    }
}

#[test]
fn a_localiser_filed_with_the_stack_is_left_out() {
    let localiser = Dicom::slice(1.0, 99).size(2, 3).numbers(ORIENTATION, &[1.0, 0.0, 0.0, 0.0, 0.0, -1.0]);
    let image = read_series([localiser].into_iter().chain(at(&[0.0, 1.0, 2.0]))).unwrap();
    assert_eq!(firsts(&image), [0.0, 10.0, 20.0]);
    assert!(image.warnings()[0].contains("left out"));
}

#[test]
fn enhanced_frames_take_their_place_and_rescale_from_functional_groups() {
    let group =
        |sequence, tag, numbers: &[f64]| Dicom::default().items(sequence, [Dicom::default().numbers(tag, numbers)]);
    let frame = |(z, t): (f64, u16)| {
        group(0x0020_9113, POSITION, &[1.0, 2.0, z])
            .items(0x0020_9111, [Dicom::default().words(0x0020_9128, "UL", &[t, 0])])
            .items(0x0028_9145, [Dicom::default().numbers(INTERCEPT, &[100.0 * z])])
    };
    let file = (Dicom::slice(0.0, 0).without(POSITION).without(ORIENTATION).numbers(FRAMES, &[4.0]))
        .items(0x5200_9229, [group(0x0020_9116, ORIENTATION, &[0.0, 1.0, 0.0, -1.0, 0.0, 0.0])])
        .items(0x5200_9230, [(3.0, 2), (3.0, 1), (1.0, 1), (1.0, 2)].map(frame))
        .words(PIXELS, "OW", &(0..24).collect::<Vec<_>>());
    for syntax in [EXPLICIT, IMPLICIT, DEFLATED] {
        let image = file.read(syntax).unwrap();
        assert_eq!(firsts(&image), [112.0, 306.0, 118.0, 300.0]);
        assert_near(image.grid().index_to_lps([2.0, 1.0, 1.0]), [0.25, 3.0, 3.0]);
    }
    refused(file.items(0x5200_9230, [frame((0.0, 1))]).read(EXPLICIT), ErrorKind::Format, "describes 1");
}

#[test]
fn dose_and_spect_frames_are_stacked_from_the_first() {
    let file = Dicom::slice(50.0, 0).numbers(FRAMES, &[3.0]).words(PIXELS, "OW", &(0..18).collect::<Vec<_>>());
    for offsets in [[0.0, -2.0, -5.0], [50.0, 48.0, 45.0]] {
        let image = file.clone().numbers(0x3004_000C, &offsets).numbers(0x3004_000E, &[0.25]).read(IMPLICIT).unwrap();
        assert_eq!(firsts(&image), [3.0, 1.5, 0.0]);
        assert_near(image.grid().index_to_lps([0.0, 0.0, 1.0]), [10.0, 20.0, 48.0]);
    }
    let spect =
        file.without(POSITION).text(IMAGE_TYPE, "CS", "ORIGINAL\\PRIMARY\\RECON TOMO").numbers(0x0018_0088, &[-4.0]);
    let image = spect.items(0x0054_0022, [Dicom::slice(7.0, 0).without(PIXELS)]).read(EXPLICIT).unwrap();
    assert_eq!(firsts(&image), [12.0, 6.0, 0.0]);
    assert_near(image.grid().index_to_lps([0.0; 3]), [10.0, 20.0, -1.0]);
}

#[test]
fn positions_rounded_to_one_decimal_make_a_regular_grid_but_real_unevenness_stays() {
    let round = |value: f64| (value * 10.0).round() / 10.0;
    for step in [0.625, 1.25, 3.27, 6.93] {
        let along = |index: u16| step * f64::from(index) + 0.33;
        let slices = (0..7).map(|index| {
            // The origin may have been moved after the rounding.
            let position = [0.0, round(0.6 * along(index)) - 78.3063, round(0.8 * along(index)) + 0.0425];
            Dicom::slice(0.0, index).numbers(POSITION, &position).numbers(ORIENTATION, &[1.0, 0.0, 0.0, 0.0, 0.8, -0.6])
        });
        let image = read_series(slices).unwrap();
        assert_eq!(image.grid().geometry(), Geometry::Regular, "{step}");
        assert!((image.grid().spacing()[2] - step).abs() < 0.1 / 6.0 * 1.4, "{:?}", image.grid().spacing());
        assert_quiet(&image);
    }
    for heights in [[0.0, 2.0, 4.2, 6.0], [0.0, 2.0, 4.06, 6.0], [0.0, 0.1, 0.3, 0.4]] {
        assert_eq!(read_series(at(&heights)).unwrap().grid().geometry(), Geometry::Uneven, "{heights:?}");
    }
}

const SLICE_VECTOR: u32 = 0x0054_0080;

#[test]
fn gated_spect_is_slices_and_time_slots() {
    let file = (Dicom::slice(0.0, 0).without(POSITION).without(ORIENTATION).frames(6))
        .text(IMAGE_TYPE, "CS", "ORIGINAL\\PRIMARY\\RECON GATED TOMO\\EMISSION")
        .numbers(SLICE_SPACING, &[6.0]);
    let placed = file.clone().items(0x0054_0022, [Dicom::slice(50.0, 0).without(PIXELS)]);
    let by_vectors =
        |file: Dicom| file.words(SLICE_VECTOR, "US", &[3, 3, 2, 2, 1, 1]).words(0x0054_0070, "US", &[2, 1, 2, 1, 2, 1]);
    let image = by_vectors(placed.clone()).read(IMPLICIT).unwrap();
    assert_eq!((image.shape(), firsts(&image)), (vec![2, 3, 2, 3], vec![5.0, 3.0, 1.0, 4.0, 2.0, 0.0]));
    assert_near(image.grid().index_to_lps([0.0, 0.0, 2.0]), [10.0, 20.0, 62.0]);
    assert_quiet(&image);
    assert_eq!(placed.clone().words(0x0054_0081, "US", &[3]).read(EXPLICIT).unwrap().shape(), [2, 3, 2, 3]);
    refused(placed.words(SLICE_VECTOR, "US", &[1, 2]).read(EXPLICIT), ErrorKind::Format, "places 2 of 6");
    // The detector's position may be left empty.
    let image = by_vectors(file).read(EXPLICIT).unwrap();
    assert_eq!(image.shape(), [2, 3, 2, 3]);
    assert_eq!((image.grid().geometry(), image.grid().spacing()), (Geometry::SpacingOnly, [0.5, 0.75, 6.0]));
}

#[test]
fn frames_with_slice_locations_are_slices() {
    const SLICE_LOCATIONS: u32 = 0x0018_2005;
    let file = Dicom::slice(30.0, 0).frames(3);
    for locations in [[30.0, 32.5, 35.0], [-30.0, -32.5, -35.0], [0.0, 2.5, 5.0]] {
        let image = file.clone().numbers(SLICE_LOCATIONS, &locations).read(EXPLICIT).unwrap();
        assert_eq!((image.frames(), firsts(&image)), (1, vec![0.0, 1.0, 2.0]));
        assert_near(image.grid().index_to_lps([0.0, 0.0, 2.0]), [10.0, 20.0, 35.0]);
    }
    let image = file.clone().without(POSITION).numbers(SLICE_LOCATIONS, &[4.0, 2.0, 0.0]).read(EXPLICIT).unwrap();
    assert_eq!((image.grid().geometry(), image.grid().spacing()[2]), (Geometry::SpacingOnly, 2.0));
    assert_warns(&file.numbers(SLICE_SPACING, &[2.0]).read(EXPLICIT).unwrap(), "may be slices");
}

#[test]
fn an_ultrasound_volume_has_a_spacing_but_no_place() {
    let frame = |z: f64| {
        let position = [0.0, 0.0, z].map(f64::to_le_bytes).concat();
        Dicom::default().group(0x0020_930E, |group| group.bytes(0x0020_9301, "FD", &position))
    };
    let file = Dicom::slice(0.0, 0).without(POSITION).frames(3).items(FRAME_GROUPS, [0.0, 0.4, 0.8].map(frame));
    let image = file.read(IMPLICIT).unwrap();
    assert_eq!((image.grid().geometry(), image.grid().spacing()), (Geometry::SpacingOnly, [0.5, 0.75, 0.4]));
}
