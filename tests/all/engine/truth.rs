//! Outputs match analytic fields at their own LPS positions.

use crate::fields::*;
use crate::support::Random;
use osculate::{DType, Edge, Grid, Image, Method, Options, Plane, Resample, Sample, Slice, Transform};

/// Smooth, but with under ten voxels a period.
fn wave([x, y, z]: [f64; 3]) -> f64 {
    100.0 * (0.5 * x - 0.3 * y + 0.2 * z).sin() + 50.0 * (0.25 * y + 0.35 * z).cos()
}

fn wave_slopes([x, y, z]: [f64; 3]) -> [f64; 3] {
    let (a, b) = (100.0 * (0.5 * x - 0.3 * y + 0.2 * z).cos(), -50.0 * (0.25 * y + 0.35 * z).sin());
    [0.5 * a, -0.3 * a + 0.25 * b, 0.2 * a + 0.35 * b]
}

/// The largest error among the output's voxels that lie `margin` voxels or more inside the input's outer centres.
fn worst(input: &Grid, output: &Image, margin: f64, field: impl Fn([f64; 3]) -> f64) -> f64 {
    let inside = |point: &[f64; 3]| {
        (input.lps_to_index(*point).into_iter().zip(input.size()))
            .all(|(at, size)| at >= margin && at <= (size - 1) as f64 - margin)
    };
    let points = indexes(output.grid()).map(|index| output.grid().index_to_lps(index));
    let errors: Vec<f64> = points
        .zip(values(output))
        .filter(|(point, _)| inside(point))
        .map(|(point, value)| (value - field(point)).abs())
        .collect();
    assert!(errors.len() > 50 && errors.iter().all(|error| error.is_finite()));
    errors.into_iter().fold(0.0, f64::max)
}

#[test]
fn slices_and_upscales_match_the_field() {
    for grid in [oblique(&[26, 24, 22]), uneven(&[26, 24, 22], 0.0)] {
        let image = sampled(grid.clone(), wave);
        for (name, bound) in [
            ("linear", 10.0),
            ("hermite3", 0.3),
            ("hermite3-limited", 0.3),
            ("hermite5", 0.3),
            ("biquadratic", 0.5),
            ("bspline3", 0.1),
            ("bspline4", 0.1),
            ("omoms3", 0.1),
            ("reduced:3", 0.3),
        ] {
            for (backend, spline) in splines(&image, Options::new().method(name.parse::<Method>().unwrap())) {
                let outputs = [
                    spline.slice(&Slice::new().normal([1.0, 0.5, 2.0]).spacing(0.3)),
                    spline.resample(&Resample::new().scale([1.5, 1.2, 2.0])),
                    spline.resample(&Resample::new().spacing([0.7, 0.85, 0.95])),
                ];
                for (index, output) in outputs.into_iter().enumerate() {
                    let error = worst(&grid, &output.unwrap(), 6.0, wave);
                    assert!(error < bound, "{name} on {backend}, {}, output {index}: {error}", grid.geometry());
                }
            }
        }
    }
}

#[test]
fn extrapolation_reproduces_a_quadratic_out_to_the_faces() {
    for grid in [oblique(&[11, 10, 9]), uneven(&[11, 10, 9], 0.0)] {
        let center = grid.center();
        let quadratic = |point: [f64; 3]| {
            let [x, y, z] = [0, 1, 2].map(|axis| point[axis] - center[axis]);
            40.0 + 3.0 * x - y + x * x - 0.7 * y * y + 0.4 * z * z + 0.5 * x * y - 0.3 * y * z
        };
        let image = sampled(grid.clone(), quadratic);
        for name in [
            "hermite3",
            "hermite3-limited",
            "hermite5",
            "hermite:3x1",
            "hermite:4x1",
            "hermite:3x2",
            "hermite:2x4",
            "biquadratic",
            "bspline3",
            "bspline4",
            "bspline5",
            "omoms3",
            "reduced:2",
            "reduced:3",
            "reduced:4",
        ] {
            for (backend, spline) in
                splines(&image, Options::new().method(name.parse::<Method>().unwrap()).edge(Edge::Extrapolate))
            {
                for output in [
                    spline.resample(&Resample::new().scale([3.0])),
                    spline.slice(&Slice::new().normal([1.0, 0.5, 2.0]).spacing(0.2)),
                ] {
                    let error = worst(&grid, &output.unwrap(), -0.499, quadratic);
                    assert!(error < tolerance(&image, DType::F32), "{name} on {backend}, {}: {error}", grid.geometry());
                }
            }
        }
    }
}

#[test]
fn the_omoms_and_the_quartic_are_their_published_kernels() {
    let omoms: fn(f64) -> f64 = |x| match x.abs() {
        x @ ..1.0 => x.powi(3) / 2.0 - x * x + x / 14.0 + 13.0 / 21.0,
        x @ ..2.0 => -x.powi(3) / 6.0 + x * x - 85.0 / 42.0 * x + 29.0 / 21.0,
        _ => 0.0,
    };
    let quartic: fn(f64) -> f64 = |x| {
        let power = |shift: f64| (shift - x.abs()).max(0.0).powi(4);
        (power(2.5) - 5.0 * power(1.5) + 10.0 * power(0.5)) / 24.0
    };
    for (method, kernel) in [(Method::Omoms3, omoms), (Method::Bspline4, quartic)] {
        // A kernel lies in its own space, so its samples give it back.
        let field = |[x, y, _]: [f64; 3]| kernel(x - 6.0) * kernel(y - 4.0);
        for (backend, spline) in splines(&sampled(Grid::new(&[12, 10]).unwrap(), field), Options::new().method(method))
        {
            let output = spline.resample(&Resample::new().scale([3.3])).unwrap();
            assert_close(output.samples(), &values(&sampled(output.grid().clone(), field)), 1e-6, (method, backend));
        }
    }
}

#[test]
fn a_histospline_restores_a_quadratic_from_its_means() {
    // The mean of x² over a cell of width w exceeds its centre's value by w² / 12.
    let means = |width: f64| move |[x, y, _]: [f64; 3]| x * x + 2.0 * y * y + x * y + 3.0 * width * width / 12.0;
    let image = sampled(Grid::new(&[9, 8]).unwrap(), means(1.0));
    for (backend, spline) in splines(&image, Options::new().method(Method::Histospline).edge(Edge::Extrapolate)) {
        let output = spline.resample(&Resample::new().scale([4.0])).unwrap();
        assert_close(output.samples(), &values(&sampled(output.grid().clone(), means(0.25))), 1e-3, backend);
    }
}

#[test]
fn triangles_reproduce_a_quadratic() {
    let quadratic = |[x, y, _]: [f64; 3]| x * x - 2.0 * y * y + x * y + x;
    for (backend, spline) in splines(
        &sampled(Grid::new(&[9, 8]).unwrap(), quadratic),
        Options::new().method(Method::Triangle).edge(Edge::Extrapolate),
    ) {
        let output = spline.resample(&Resample::new().scale([3.3])).unwrap();
        assert_close(output.samples(), &values(&sampled(output.grid().clone(), quadratic)), 2e-3, backend);
    }
}

#[test]
fn a_constant_stays_constant_at_every_size() {
    let image = sampled(uneven(&[7, 5, 9], 8.0), |_| 1234.5);
    for method in methods() {
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            for size in 1..=24 {
                let output =
                    spline.resample(&Resample::new().size([size, 25 - size, 1 + size * 7 % 20]).fill(0.0)).unwrap();
                assert_close(output.samples(), &vec![1234.5; output.samples().len()], 4e-3, (method, backend, size));
            }
        }
    }
}

#[test]
fn a_plane_through_voxel_centres_returns_the_stored_values() {
    let image = noise_on(Grid::new(&[9, 7, 5]).unwrap().with_spacing(&[0.7, 0.7, 2.5]).unwrap(), 1);
    for method in methods().into_iter().filter(|method| *method != Method::Histospline) {
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            let slice = spline.slice(&Slice::new().plane(Plane::Axial).point([0.0, 0.0, 7.5])).unwrap();
            assert_close(slice.samples(), &values(&image)[3 * 63..4 * 63], 0.0, (method, backend));
            let nodes = spline.sample(&Sample::new(Vec::from_iter(indexes(image.grid()))).index(true)).unwrap();
            assert_close(&nodes.samples, &values(&image), tolerance(&image, DType::F32), (method, backend));
        }
    }
}

#[test]
fn gradients_are_the_slopes_in_lps_or_per_voxel() {
    for grid in [oblique(&[26, 24, 22]), uneven(&[26, 24, 22], 0.0)] {
        let mut random = Random(3);
        let inner = Vec::from_iter((0..200).map(|_| grid.size().map(|size| random.between(7.0, size as f64 - 8.0))));
        let points = Vec::from_iter(inner.iter().map(|&index| grid.index_to_lps(index)));
        let in_lps = points.iter().flat_map(|&point| [&[wave(point)][..], &wave_slopes(point)].concat());
        let per_voxel = inner.iter().flat_map(|&index| {
            let moved = |axis: usize, by: f64| {
                wave(grid.index_to_lps([0, 1, 2].map(|other| index[other] + if other == axis { by } else { 0.0 })))
            };
            [&[moved(0, 0.0)][..], &[0, 1, 2].map(|axis| (moved(axis, 1e-5) - moved(axis, -1e-5)) / 2e-5)].concat()
        });
        let (in_lps, per_voxel) = (Vec::from_iter(in_lps), Vec::from_iter(per_voxel));
        for (backend, spline) in splines(&sampled(grid.clone(), wave), Options::new().method(Method::Hermite5)) {
            let found = spline.sample(&Sample::new(points.clone()).gradient(true)).unwrap();
            assert_eq!(found.shape, [200, 4]);
            assert_close(&found.samples, &in_lps, 0.6, backend);
            assert_close(
                &spline.sample(&Sample::new(inner.clone()).gradient(true).index(true)).unwrap().samples,
                &per_voxel,
                0.8,
                backend,
            );
        }
    }
}

#[test]
fn supplied_derivatives_give_an_exact_cubic() {
    let grid = Grid::new(&[6, 5]).unwrap().with_spacing(&[0.5, 2.0]).unwrap();
    let cubic = |[x, y, _]: [f64; 3]| x.powi(3) * y * y - y.powi(3);
    type Field = fn([f64; 3]) -> f64;
    let derivatives: [([usize; 3], Field); 3] = [
        ([1, 0, 0], |[x, y, _]| 3.0 * x * x * y * y),
        ([0, 1, 0], |[x, y, _]| 2.0 * x.powi(3) * y - 3.0 * y * y),
        ([1, 1, 0], |[x, y, _]| 6.0 * x * x * y),
    ];
    for (backend, mut spline) in splines(&sampled(grid.clone(), cubic), Options::new().edge(Edge::Extrapolate)) {
        for (order, derivative) in derivatives {
            spline = spline.with_derivative(order, sampled(grid.clone(), derivative).into_samples()).unwrap();
        }
        let output = spline.resample(&Resample::new().scale([3.0])).unwrap();
        assert_close(output.samples(), &values(&sampled(output.grid().clone(), cubic)), 5e-3, backend);
        assert!(
            spline.with_derivative([2, 0, 0], vec![0.0; 30]).unwrap_err().to_string().contains("uses no derivative")
        );
    }
}

#[test]
fn transforms_map_output_points_to_input_points() {
    let (moving, shift) = (sampled(oblique(&[26, 24, 22]), wave), [1.5, -0.7, 0.4]);
    let matrix =
        [[1.0, 0.0, 0.0, shift[0]], [0.0, 1.0, 0.0, shift[1]], [0.0, 0.0, 1.0, shift[2]], [0.0, 0.0, 0.0, 1.0]];
    let field = Image::with_layout(moving.grid().clone(), 3, 1, shift.repeat(26 * 24 * 22)).unwrap();
    for transform in [Transform::affine(matrix).unwrap(), Transform::displacement(field).unwrap()] {
        for (backend, spline) in splines(&moving, Options::new()) {
            let output = spline
                .resample(
                    &Resample::new().like(uneven(&[20, 20, 18], 0.0)).transform(transform.clone()).antialias(false),
                )
                .unwrap();
            let error =
                worst(moving.grid(), &output, 8.0, |point| wave([0, 1, 2].map(|axis| point[axis] + shift[axis])));
            assert!(error < 0.3, "{backend}: {error}");
        }
    }
}

#[test]
fn beside_a_wide_gap_the_spline_does_not_swing() {
    let grid = Grid::new(&[2, 2, 20])
        .unwrap()
        .with_offsets(2, &Vec::from_iter((0..20).map(|z| f64::from(z + z / 10 * 30))))
        .unwrap();
    let image = sampled(grid, |[_, _, z]| if (z as usize).is_multiple_of(2) { 0.0 } else { 100.0 });
    for method in methods() {
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            let output = values(&spline.resample(&Resample::new().size([2, 2, 200])).unwrap());
            assert!(output.iter().all(|value| (-80.0..=180.0).contains(value)), "{method} on {backend}: {output:?}");
        }
    }
}
