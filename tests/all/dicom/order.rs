//! The fourth axis: its order, its step, and when it is not time.

use super::build::*;
use super::{assert_quiet, assert_warns, firsts};
use osculate::{Image, Info};

const ACQUISITION_TIME: u32 = 0x0008_0032;
const REPETITION_TIME: u32 = 0x0018_0080;
const TRIGGER_TIME: u32 = 0x0018_1060;
const ACQUISITION_NUMBER: u32 = 0x0020_0012;

/// Two slices of `count` volumes. A volume's first value is its index, and instance numbers run backwards.
fn volumes(count: u16, edit: impl Fn(Dicom, usize) -> Dicom) -> Image {
    let slice = |index: u16| {
        let volume = index / 2;
        let slice = Dicom::slice((index % 2).into(), volume).text(SOP_INSTANCE, "UI", &format!("1.{index}"));
        edit(slice.numbers(INSTANCE, &[(99 - index).into()]), volume.into())
    };
    read_series((0..2 * count).map(slice)).unwrap()
}

fn clock(slice: Dicom, seconds: f64) -> Dicom {
    slice.text(ACQUISITION_TIME, "TM", &format!("1015{seconds:06.3}"))
}

#[track_caller]
fn assert_in_order(image: &Image) {
    assert_eq!(firsts(image), Vec::from_iter((0..2 * image.frames()).map(|index| (index / 2) as f64)));
}

fn time_step(image: &Image) -> Option<f64> {
    serde_json::to_value(Info::of(image)).unwrap()["time_step"].as_f64().map(|step| (step * 1e6).round() / 1e6)
}

#[test]
fn a_trigger_time_that_only_jitters_does_not_shuffle_time() {
    let slight = [97.5, 95.0, 100.0, 92.5, 97.5];
    let even = [410.0, 400.0, 440.0, 420.0, 430.0];
    let wide = [610.0, 480.0, 720.0, 505.0, 590.0];
    for triggers in [slight, even, wide] {
        let triggered = |slice: Dicom, t: usize| slice.numbers(TRIGGER_TIME, &[triggers[t]]);
        let image = volumes(5, |slice, t| clock(triggered(slice, t), t as f64));
        assert_in_order(&image);
        assert_eq!(time_step(&image), Some(1.0));
        assert_in_order(&volumes(5, |slice, t| triggered(slice, t).numbers(ACQUISITION_NUMBER, &[t as f64])));
    }
    assert_in_order(&volumes(5, |slice, t| slice.numbers(TRIGGER_TIME, &[slight[t]]).numbers(INSTANCE, &[t as f64])));
}

#[test]
fn the_phases_of_a_heartbeat_follow_their_trigger_times() {
    for triggers in [[0.0, 200.0, 400.0, 600.0], [0.0, 10.0, 20.0, 30.0], [0.0, 50.0, 300.0, 700.0]] {
        assert_in_order(&volumes(4, |slice, t| clock(slice.numbers(TRIGGER_TIME, &[triggers[t]]), 0.0)));
    }
    // Even if each phase was taken on its own, the last one first.
    let image = volumes(4, |slice, t| clock(slice.numbers(TRIGGER_TIME, &[200.0 * t as f64]), 40.0 - 10.0 * t as f64));
    assert_in_order(&image);
    assert_eq!(time_step(&image), Some(0.2));
}

#[test]
fn the_repetition_time_is_the_step_where_it_is_that_of_volumes() {
    let step = |repetition: f64, seconds: [f64; 3]| {
        time_step(&volumes(3, |slice, t| clock(slice.numbers(REPETITION_TIME, &[repetition]), seconds[t])))
    };
    assert_eq!(step(2500.0, [7.0; 3]), Some(2.5));
    assert_eq!(step(2500.0, [0.0, 2.0, 5.0]), Some(2.5));
    assert_eq!(step(2435.37, [0.1, 2.535, 4.9725]), Some(2.43537));
    assert_eq!(step(4.5, [0.0, 12.0, 24.0]), Some(12.0));
    assert_eq!(step(2000.0, [0.0, 9.0, 18.0]), Some(9.0));
    assert_eq!(step(4.5, [7.0; 3]), None);
    assert_eq!(step(2000.0, [0.0, 5.0, 30.0]), None);
    let film = Dicom::slice(0.0, 0).without(POSITION).frames(3).numbers(0x0018_1065, &[0.0, 40.0, 40.0]);
    assert_eq!(time_step(&film.read(EXPLICIT).unwrap()), Some(0.04));
}

/// An enhanced MR of one slice, whose frames have these types, echo times and time points.
fn enhanced(frames: &[(&str, f64, u32)]) -> Image {
    let frame = |&(kind, echo, time_point): &(&str, f64, u32)| {
        Dicom::default()
            .group(0x0018_9226, |group| group.text(0x0008_9007, "CS", kind))
            .group(0x0018_9114, |group| group.double(0x0018_9082, echo))
            .group(0x0020_9111, |group| group.long(0x0020_9128, "UL", time_point))
    };
    let shared = Dicom::default().group(0x0018_9112, |group| group.numbers(REPETITION_TIME, &[800.0]));
    let file = Dicom::slice(0.0, 0).frames(frames.len() as u16).items(SHARED_GROUPS, [shared]);
    file.items(FRAME_GROUPS, frames.iter().map(frame)).read(IMPLICIT).unwrap()
}

#[test]
fn echoes_and_image_types_of_enhanced_mr_are_kept_apart_with_a_warning() {
    let image = enhanced(&[("M", 30.0, 1), ("M", 10.0, 1), ("M", 30.0, 2), ("M", 10.0, 2)]);
    assert_eq!(firsts(&image), [1.0, 3.0, 0.0, 2.0]);
    assert_warns(&image, "echo time");
    for [first, second] in [["M", "FIELD_MAP"], ["FIELD_MAP", "M"]] {
        let image = enhanced(&[(first, 1.5, 1), (second, 0.0, 1)]);
        assert_eq!((firsts(&image), time_step(&image)), (vec![0.0, 1.0], None));
        assert_warns(&image, "image type");
    }
    let image = enhanced(&[("M", 30.0, 2), ("M", 30.0, 1)]);
    assert_eq!((firsts(&image), time_step(&image)), (vec![1.0, 0.0], Some(0.8)));
    assert_quiet(&image);
}

#[test]
fn energy_windows_detectors_and_projections_are_not_passed_off_as_time() {
    let planar = Dicom::slice(0.0, 0).without(POSITION).frames(2);
    for vector in [0x0054_0010, 0x0054_0020, 0x0054_0090] {
        assert_warns(&planar.clone().words(vector, "US", &[1, 2]).read(EXPLICIT).unwrap(), "detector or view");
        assert_quiet(&planar.clone().words(vector, "US", &[1, 1]).read(EXPLICIT).unwrap());
    }
}
