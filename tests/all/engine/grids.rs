//! Padding, conforming and reorienting.

use crate::fields::{assert_close, indexes, methods, noise_on, oblique, sampled, splines, tolerance, uneven, values};
use osculate::{DType, Edge, Extent, Image, Method, Options, Orientation, Resample, Spline};

const FILL: f64 = -7777.0;

/// Each output voxel is the input voxel at its place, to the bit, or the fill value if there is none.
#[track_caller]
fn assert_copied(output: &Image, input: &Image, case: impl std::fmt::Debug) {
    let size = input.grid().size();
    let samples = values(input);
    let wanted = indexes(output.grid()).map(|index| {
        let at = input.grid().lps_to_index(output.grid().index_to_lps(index));
        assert!(at.iter().all(|at| (at - at.round()).abs() < 1e-6), "{case:?}: {at:?}");
        let is_inside = (0..3).all(|axis| (0.0..size[axis] as f64).contains(&at[axis].round()));
        let [x, y, z] = at.map(|at| at.round() as usize);
        if is_inside { samples[(z * size[1] + y) * size[0] + x] } else { FILL }
    });
    assert_close(output.samples(), &Vec::from_iter(wanted), 0.0, &case);
}

fn code(letters: &str) -> Orientation {
    letters.parse().unwrap()
}

#[test]
fn a_crop_pads_and_takes_open_ends() {
    for grid in [oblique(&[9, 8, 7]), uneven(&[9, 8, 7], 2.0)] {
        let image = noise_on(grid, 1);
        for (backend, spline) in splines(&image, Options::new()) {
            for (extents, size, first) in [
                ([Extent::from(-2..11), Extent::from(..), Extent::from(1..)], [13, 8, 6], [-2.0, 0.0, 1.0]),
                ([Extent::from(3..), Extent::from(..10), Extent::from(-3..9)], [6, 10, 12], [3.0, 0.0, -3.0]),
            ] {
                let output = spline.resample(&Resample::new().crop_or_pad(extents).fill(FILL)).unwrap();
                assert_eq!(output.grid().size(), size);
                assert_eq!(output.grid().index_to_lps([0.0; 3]), image.grid().index_to_lps(first));
                assert_copied(&output, &image, (backend, size));
            }
        }
    }
}

#[test]
fn reorient_never_interpolates() {
    for grid in [oblique(&[9, 8, 7]), uneven(&[9, 8, 7], 2.0)] {
        let image = noise_on(grid, 2);
        for method in methods().into_iter().filter(|&method| method != Method::Triangle) {
            for (backend, spline) in splines(&image, Options::new().method(method)) {
                for letters in ["RAS", "IRP"] {
                    let output = spline.resample(&Resample::new().reorient(code(letters))).unwrap();
                    assert_eq!((output.samples().len(), output.warnings()), (9 * 8 * 7, &[][..]));
                    assert_copied(&output, &image, (backend, method, letters));
                }
            }
        }
    }
}

#[test]
fn orient_says_when_it_interpolates() {
    let spline = Spline::new(noise_on(oblique(&[9, 8, 7]), 3), &Options::new()).unwrap();
    let nearest = spline.resample(&Resample::new().reorient(code("SRA"))).unwrap();
    assert_eq!(osculate::Info::of(&nearest).orientation.as_deref(), Some("SRA"));
    let turned = spline.resample(&Resample::new().orient(code("SRA"))).unwrap();
    assert!(turned.warnings()[0].contains("interpolated") && turned.warnings()[0].contains("--reorient"));
    let swapped = Spline::new(turned, &Options::new()).unwrap().resample(&Resample::new().orient(code("LPS")));
    assert!(swapped.unwrap().warnings().is_empty());
}

#[test]
fn a_size_with_a_spacing_pads_or_cuts_round_the_centre() {
    let ramp = |[x, y, z]: [f64; 3]| (x - 1200.0) + 2.0 * (y + 1500.0) - 3.0 * (z - 600.0);
    let image = sampled(oblique(&[30, 20, 10]), ramp);
    let conform = Resample::new().size([12, 31, 16]).spacing([0.66]).fill(FILL);
    for (backend, spline) in splines(&image, Options::new().edge(Edge::Extrapolate)) {
        for request in [conform.clone(), conform.clone().orient(code("LIA")), conform.clone().reorient(code("LIA"))] {
            let output = spline.resample(&request).unwrap();
            let grid = output.grid();
            assert_eq!(grid.size(), [12, 31, 16]);
            for axis in 0..3 {
                assert!((grid.spacing()[axis] - 0.66).abs() < 1e-12);
                assert!((grid.center()[axis] - image.grid().center()[axis]).abs() < 1e-9);
            }
            let wanted = Vec::from_iter(indexes(grid).map(|index| grid.index_to_lps(index)).map(|point| {
                let at = image.grid().lps_to_index(point);
                let is_inside = (0..3).all(|axis| (-0.5..=image.grid().size()[axis] as f64 - 0.5).contains(&at[axis]));
                if is_inside { ramp(point) } else { FILL }
            }));
            assert!(wanted.contains(&FILL));
            assert_close(output.samples(), &wanted, tolerance(&image, DType::F32), backend);
        }
    }
}

#[test]
fn boxes_and_mixtures_that_mean_nothing_are_refused() {
    let spline = Spline::new(noise_on(oblique(&[9, 8, 7]), 4), &Options::new()).unwrap();
    let along_x = |extent: Extent| Resample::new().crop_or_pad([extent, Extent::from(..)]);
    for (request, cause) in [
        (along_x(std::ops::Range { start: 2, end: -2 }.into()), "does not count from its end"),
        (along_x((9..12).into()), "holds none"),
        (along_x((i64::MIN..i64::MAX).into()), "too large"),
        (Resample::new().orient(code("RAS")).reorient(code("RAS")), "together"),
        (Resample::new().size([9]).spacing([1.0]).scale([2.0]), "together"),
        (Resample::new().size([9]).spacing([1.0]).align(osculate::Align::Centers), "align"),
    ] {
        let message = spline.resample(&request).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
