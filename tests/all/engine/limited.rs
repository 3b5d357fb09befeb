//! `hermite3-limited`: its definition, that it is one function on every path, and that it does not ring.

use crate::fields::*;
use osculate::{Backend, DType, Edge, Grid, Image, Method, Options, Orientation, Resample, Sample, Spline};

fn limited() -> Options {
    Options::new().method(Method::Hermite3Limited)
}

/// Noise that is calm in some blocks and wild in others, so that many slopes are clipped and many are not.
fn patchy(grid: Grid) -> Image {
    let noise = noise_on(grid, 1);
    let scale = |[x, y, z]: [f64; 3]| [0.01, 1.0, 0.2][(x as usize / 4 + y as usize / 3 + z as usize / 4) % 3];
    let patches = indexes(noise.grid()).zip(values(&noise)).map(|(index, value)| (value * scale(index)) as f32);
    Image::new(noise.grid().clone(), Vec::from_iter(patches)).unwrap()
}

fn with_holes(image: &Image) -> Image {
    let mut samples = image.samples().to_vec::<f32>();
    samples.iter_mut().step_by(97).for_each(|sample| *sample = f32::NAN);
    Image::new(image.grid().clone(), samples).unwrap()
}

fn centers(grid: &Grid) -> Sample {
    Sample::new(Vec::from_iter(indexes(grid).map(|index| grid.index_to_lps(index))))
}

#[test]
fn slopes_are_those_of_hermite3_clipped_by_the_formula() {
    let offsets = Vec::from_iter((0..60).map(|node| f64::from(node) + 0.3 * f64::from(node).sin()));
    let even = Grid::new(&[1, 1, 60]).unwrap();
    for grid in [even.clone(), even.with_offsets(2, &offsets).unwrap()] {
        let image = patchy(grid.clone());
        let samples = values(&image);
        let slopes = |options: Options| {
            let found = Spline::new(image.clone(), &options).unwrap().sample(&centers(&grid).gradient(true)).unwrap();
            Vec::from_iter(found.samples.to_vec::<f64>().chunks(4).map(|parts| parts[3]))
        };
        let free = slopes(Options::new().backend(Backend::Reference));
        let position = |node: usize| grid.index_to_lps([0.0, 0.0, node as f64])[2];
        let step = |from: usize| (samples[from + 1] - samples[from]).abs() / (position(from + 1) - position(from));
        let wanted = Vec::from_iter((2..58).map(|node| {
            let bound = 2.0 * f64::min(step(node - 2) + step(node - 1), step(node) + step(node + 1));
            free[node].clamp(-bound, bound)
        }));
        let clipped = wanted.iter().zip(&free[2..]).filter(|(wanted, free)| wanted != free).count();
        assert!((10..46).contains(&clipped), "{clipped}");
        for backend in backends() {
            assert_close(&slopes(limited().backend(backend))[2..58].to_vec().into(), &wanted, 0.05, backend);
        }
    }
}

/// Each backend's upscale is compared with each backend's points, so that no kernel is checked only by its twin.
#[test]
fn upscaling_equals_sampling_at_the_same_points() {
    let volume = patchy(oblique(&[19, 14, 11]));
    let cases = [
        (volume.clone(), Edge::Mirror),
        (volume.clone(), Edge::Extrapolate),
        (with_holes(&volume), Edge::Mirror),
        (patchy(oblique(&[40, 30])), Edge::Mirror),
        (patchy(uneven(&[9, 8, 18], 9.0)), Edge::Mirror),
    ];
    for (case, (image, edge)) in cases.into_iter().enumerate() {
        let scaled = |factors: [f64; 3]| Resample::new().scale(factors).antialias(false);
        let mut requests = vec![scaled([2.0, 1.5, 2.0]), scaled([1.0, 2.0, 2.0]), scaled([2.0, 0.5, 1.0])];
        if image.grid().size()[2] > 1 {
            requests.push(scaled([1.0, 1.0, 4.0]));
            requests.push(scaled([2.0, 2.0, 2.0]).orient("SRA".parse::<Orientation>().unwrap()));
        }
        let splines = splines(&image, limited().edge(edge));
        for (index, request) in requests.iter().enumerate() {
            let upscales = Vec::from_iter(splines.iter().map(|(_, spline)| spline.resample(request).unwrap()));
            for (sampler, spline) in &splines {
                let wanted = spline.sample(&centers(upscales[0].grid())).unwrap().samples.to_vec();
                for (upscale, (upscaler, _)) in upscales.iter().zip(&splines) {
                    let tolerance = tolerance(&image, DType::F32);
                    assert_close(upscale.samples(), &wanted, tolerance, (case, index, upscaler, sampler));
                }
            }
        }
    }
}

#[test]
fn slopes_are_limited_in_the_order_of_the_images_axes_however_the_output_lies() {
    let image = patchy(Grid::new(&[40, 12, 13]).unwrap());
    let turn = Resample::new().orient("SRA".parse::<Orientation>().unwrap());
    for (backend, spline) in splines(&image, limited().memory(1 << 18)) {
        // Along the image's x the voxels are filtered, stay as they are, or get finer.
        for spacing in [2.5, 1.25, 1.0, 0.5] {
            let upright = spline.resample(&Resample::new().spacing([spacing, 0.5, 0.25])).unwrap();
            let wanted = Spline::new(upright, &Options::new()).unwrap().resample(&turn).unwrap();
            let found = spline.resample(&Resample::new().like(wanted.grid().clone())).unwrap();
            assert_close(found.samples(), &values(&wanted), tolerance(&image, DType::F32), (backend, spacing));
        }
    }
}

/// How far an upscale leaves the range from 0 to 1.
fn overshoot(spline: &Spline) -> f64 {
    let output = values(&spline.resample(&Resample::new().scale([4.0])).unwrap());
    output.iter().map(|value| f64::max(value - 1.0, -value)).fold(0.0, f64::max)
}

#[test]
fn a_step_and_a_ball_do_not_ring() {
    let grid = Grid::new(&[20, 20, 20]).unwrap();
    let step = sampled(grid.clone(), |[x, ..]| f64::from(x > 9.5));
    // The surface fades over one voxel, as partial volume makes it.
    let ball = sampled(grid, |[x, y, z]| (6.8 - (x - 9.3).hypot(y - 9.6).hypot(z - 9.9)).clamp(0.0, 1.0));
    for (image, bound) in [(step, 0.005), (ball, 0.03)] {
        assert!(overshoot(&Spline::new(image.clone(), &Options::new()).unwrap()) > 0.1);
        for (backend, spline) in splines(&image, limited()) {
            let found = overshoot(&spline);
            assert!(found < bound, "{backend}: {found}");
        }
    }
}

#[test]
fn a_fast_sine_is_left_as_hermite3_has_it() {
    let omega = 0.68 * std::f64::consts::PI;
    let image = sampled(Grid::new(&[60, 50]).unwrap(), |[x, y, _]| (omega * x + 0.3).sin() * (0.4 * y).cos());
    let inner = Resample::new().crop([10..50, 10..40]).scale([3.0]);
    let wanted = values(&Spline::new(image.clone(), &Options::new()).unwrap().resample(&inner).unwrap());
    for (backend, spline) in splines(&image, limited()) {
        assert_close(spline.resample(&inner).unwrap().samples(), &wanted, 1e-5, backend);
    }
}
