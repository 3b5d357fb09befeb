//! Rounding, labels, holes, clamping, totals and opacity.

use crate::fields::*;
use osculate::{DType, Grid, Image, Method, Options, Resample, Slice};

fn step(low: f32, high: f32) -> Image {
    sampled(Grid::new(&[40, 3]).unwrap(), |[x, ..]| if x < 20.0 { low.into() } else { high.into() })
}

#[test]
fn integers_round_and_saturate() {
    for (backend, spline) in splines(&step(0.0, 255.0).to_dtype(DType::U8).unwrap(), Options::new()) {
        let request = Resample::new().scale([7.0]);
        let exact = values(&spline.resample(&request.clone().dtype(DType::F32)).unwrap());
        assert!(exact.iter().any(|&value| value < -20.0) && exact.iter().any(|&value| value > 275.0));
        for (dtype, low, high) in
            [(DType::U8, 0.0, 255.0), (DType::I8, -128.0, 127.0), (DType::I16, -1e4, 1e4), (DType::U32, 0.0, 1e4)]
        {
            let wanted = Vec::from_iter(exact.iter().map(|value| value.clamp(low, high)));
            assert_close(
                spline.resample(&request.clone().dtype(dtype)).unwrap().samples(),
                &wanted,
                0.501,
                (backend, dtype),
            );
        }
    }
}

#[test]
fn steps_overshoot_no_more_than_promised() {
    for (method, limit) in [(Method::Hermite3, 0.13), (Method::Hermite5, 0.14)] {
        for (backend, spline) in splines(&step(0.0, 1.0), Options::new().method(method)) {
            let output = values(&spline.resample(&Resample::new().scale([64.0, 1.0])).unwrap());
            assert!(output.iter().all(|value| (-limit..=1.0 + limit).contains(value)), "{method} on {backend}");
        }
    }
}

#[test]
fn clamp_keeps_the_inputs_range() {
    let image = step(0.1, 0.7);
    for method in methods() {
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            let slice = Slice::new().normal([0.0, 0.0, 1.0]).spacing(0.3).clamp(true);
            for output in [spline.resample(&Resample::new().scale([3.3]).clamp(true)), spline.slice(&slice)] {
                let output = output.unwrap().into_samples().into_vec::<f32>();
                assert!(output.iter().all(|value| (0.1..=0.7).contains(value)), "{method} on {backend}");
            }
        }
    }
}

#[test]
fn a_histospline_keeps_the_total_clamped_or_not() {
    for grid in [
        oblique(&[17, 12, 9]),
        Grid::new(&[17, 12, 9]).unwrap().with_offsets(2, &[0.0, 1.0, 2.0, 4.0, 5.0, 6.5, 12.0, 13.0, 14.0]).unwrap(),
    ] {
        // Hot spots on a ground of zero, which an unlimited spline would undershoot.
        let image = Image::new(
            grid.clone(),
            Vec::from_iter(values(&noise(&[17, 12, 9], 3)).iter().map(|value| (value - 1200.0).max(0.0) as f32)),
        )
        .unwrap();
        let total = |image: &Image| {
            let grid = image.grid();
            let side = |index: [f64; 3], axis: usize| {
                let [a, b] = [-0.5, 0.5].map(|by| {
                    grid.index_to_lps([0, 1, 2].map(|other| index[other] + if other == axis { by } else { 0.0 }))
                });
                (0..3).map(|row| (a[row] - b[row]).powi(2)).sum::<f64>().sqrt()
            };
            indexes(grid)
                .zip(values(image))
                .map(|(index, value)| value * (0..3).map(|axis| side(index, axis)).product::<f64>())
                .sum::<f64>()
        };
        for (backend, spline) in splines(&image, Options::new().method(Method::Histospline)) {
            let sizes = [[1, 1, 1], [5, 7, 4], [17, 30, 2], [51, 25, 31]].map(|size| Resample::new().size(size));
            for request in sizes.into_iter().chain([0.45, 2.3].map(|spacing| Resample::new().spacing([spacing]))) {
                for clamp in [false, true] {
                    let output = spline.resample(&request.clone().clamp(clamp)).unwrap();
                    assert!(
                        (total(&output) / total(&image) - 1.0).abs() < 1e-6,
                        "{backend}, {request:?}, clamp {clamp}"
                    );
                    assert!(!clamp || values(&output).iter().all(|value| (0.0..=300.0).contains(value)));
                }
            }
        }
    }
}

#[test]
fn a_histospline_shrinks_to_plain_means() {
    let image = noise(&[12, 1], 4);
    let wanted = Vec::from_iter(values(&image).chunks(3).map(|three| three.iter().sum::<f64>() / 3.0));
    for (backend, spline) in splines(&image, Options::new().method(Method::Histospline)) {
        assert_close(spline.resample(&Resample::new().size([4, 1])).unwrap().samples(), &wanted, 1e-3, backend);
    }
}

#[test]
fn labels_are_exact_and_rounder_than_nearest() {
    // f32 cannot tell these apart.
    let (outside, inside) = (4_000_000_001u32, 4_000_000_002);
    let ball = |grid: &Grid| {
        let within = |point: [f64; 3]| point.iter().map(|at| (at - 9.3).powi(2)).sum::<f64>() < 50.0;
        Vec::from_iter(indexes(grid).map(|index| if within(grid.index_to_lps(index)) { inside } else { outside }))
    };
    let grid = Grid::new(&[20, 20, 20]).unwrap();
    let image = Image::new(grid.clone(), ball(&grid)).unwrap();
    for backend in backends() {
        let [nearest, label] = [Method::Nearest, Method::Label].map(|method| {
            let spline = osculate::Spline::new(image.clone(), &Options::new().method(method).backend(backend)).unwrap();
            let output = spline.resample(&Resample::new().scale([3.0])).unwrap();
            let (found, truth) = (output.samples().to_vec::<u32>(), ball(output.grid()));
            assert!(found.iter().all(|&label| label == inside || label == outside));
            let count = |labels: &[u32]| labels.iter().filter(|&&label| label == inside).count() as f64;
            2.0 * found.iter().zip(&truth).filter(|&(&a, &b)| a == inside && b == inside).count() as f64
                / (count(&found) + count(&truth))
        });
        assert!(label > nearest + 0.01, "{backend}: Dice {label} against {nearest}");
    }
}

#[test]
fn nearest_repeats_voxels_equally_and_rounds_ties_up() {
    let image = Image::new(oblique(&[12, 1]), Vec::from_iter(0..12i32)).unwrap();
    for (backend, spline) in splines(&image, Options::new().method(Method::Nearest)) {
        for factor in [2, 3, 7] {
            let wanted = Vec::from_iter((0..12 * factor).map(|x| f64::from(x / factor)));
            assert_close(
                spline.resample(&Resample::new().scale([f64::from(factor)])).unwrap().samples(),
                &wanted,
                0.0,
                backend,
            );
        }
        assert_close(
            spline.resample(&Resample::new().size([6, 1])).unwrap().samples(),
            &[1.0, 3.0, 5.0, 7.0, 9.0, 11.0],
            0.0,
            backend,
        );
    }
}

#[test]
fn a_hole_spoils_only_the_windows_that_hold_it() {
    let grid = Grid::new(&[25, 25]).unwrap();
    for (method, hole) in
        methods().into_iter().chain([Method::Triangle]).zip([f64::NAN, f64::INFINITY].into_iter().cycle())
    {
        let image = sampled(grid.clone(), |[x, y, _]| if [x, y] == [12.0, 12.0] { hole } else { 1000.0 + x + y });
        let reach = match method.to_string().as_str() {
            "nearest" | "biquadratic" | "histospline" => 0.5,
            "hermite:3x2" => 1.5,
            "hermite:4x1" | "bspline3" | "omoms3" => 2.001,
            "bspline4" => 2.501,
            "bspline5" => 3.001,
            _ => 1.0,
        };
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            for output in [
                spline.resample(&Resample::new().scale([3.0])),
                spline.slice(&Slice::new().normal([0.0, 0.0, 1.0]).up([1.0, 2.0, 0.0]).spacing(0.4).size([40, 40])),
            ] {
                let output = output.unwrap();
                let points = indexes(output.grid()).map(|index| output.grid().index_to_lps(index));
                for ([x, y, _], value) in points.zip(values(&output)) {
                    let near = (x - 12.0).abs().max((y - 12.0).abs()) < reach;
                    assert!(
                        (value - 1000.0 - x - y).abs() < 1.1 || near && !value.is_finite(),
                        "{method} on {backend}: {value} at {x}, {y}"
                    );
                }
                assert!(values(&output).iter().any(|value| !value.is_finite()), "{method} on {backend}");
            }
        }
    }
}

#[test]
fn a_nan_fill_does_not_spread() {
    let image = sampled(Grid::new(&[10, 10, 10]).unwrap(), |_| 5.0);
    for method in [Method::Hermite3, Method::Histospline, Method::Bspline3] {
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            let wider = Grid::new(&[14, 10, 10]).unwrap().with_spacing(&[0.75, 0.9, 0.9]).unwrap();
            let wanted = Vec::from_iter(
                indexes(&wider).map(|[x, ..]| if x < 13.0 || method == Method::Histospline { 5.0 } else { f64::NAN }),
            );
            assert_close(
                spline.resample(&Resample::new().like(wider).fill(f64::NAN)).unwrap().samples(),
                &wanted,
                1e-4,
                (method, backend),
            );
        }
    }
}

#[test]
fn hidden_colours_leave_no_fringe() {
    // Opaque red beside invisible green.
    let pixels = (0..64).flat_map(|pixel| if pixel % 8 < 4 { [255u8, 0, 0, 255] } else { [0, 255, 0, 0] });
    let image = Image::with_layout(Grid::new(&[8, 8]).unwrap(), 4, 1, Vec::from_iter(pixels)).unwrap().with_alpha(true);
    for (backend, spline) in splines(&image, Options::new()) {
        let output = spline.resample(&Resample::new().scale([4.0])).unwrap().into_samples().into_vec::<u8>();
        assert!(output.chunks(4).any(|pixel| (50..200).contains(&pixel[3])));
        assert!(output.chunks(4).all(|pixel| pixel[3] == 0 || pixel[..3] == [255, 0, 0]), "{backend}");
    }
}
