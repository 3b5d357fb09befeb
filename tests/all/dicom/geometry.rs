//! From frames to a grid.

use super::build::*;
use super::{assert_near, firsts, refused};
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
