//! What jobs ask of the device.

use super::{gpu, on_device, own_device, reference, rotation, run, scan, stack, warp};
use crate::backend::Counts;
use crate::backend::gpu::Building;
use crate::backend::gpu::commands::SUBMISSION_TURNS;
use crate::backend::gpu::params::{Bricks, Encoder, Scatter};
use crate::fields::{assert_close, noise, noise_on, tolerance, uneven, values};
use crate::front::Spline;
use crate::image::{DType, Grid, Image, Metadata, Samples, Window};
use crate::plan::{Plane, Resample, Slice};
use crate::spline::Method;

fn bytes(image: &Image) -> usize {
    image.samples().as_bytes().len()
}

#[test]
fn a_warm_slice_costs_one_submission_and_one_byte_a_pixel() {
    let Some(device) = own_device(usize::MAX) else { return };
    let spline = on_device(&device, &noise(&[40, 40, 40], 1), gpu());
    let slice = |normal: [f64; 3]| {
        Slice::new().normal(normal).size([256, 200]).spacing(0.1).window(Window::new(500.0, 2000.0).unwrap())
    };
    let cold = run(&spline, &slice([1.0, 0.5, 2.0])).unwrap().1.counts;
    assert!(cold.buffers > 0 && cold.uploaded > 0, "{cold:?}");
    run(&spline, &Slice::new().normal([0.0, 0.0, 1.0]).spacing(3.1).slab(40.0)).unwrap();

    let warm = run(&spline, &slice([-2.0, 1.0, 0.3])).unwrap().1.counts;
    let parameters = size_of::<Scatter>() + size_of::<Bricks>() + size_of::<Encoder>();
    let most_turns = warm.most_turns;
    assert_eq!(warm, Counts { submissions: 1, parameters, read_back: 256 * 200, most_turns, ..Default::default() });
}

#[test]
fn only_stored_samples_and_tables_go_up() {
    let Some(device) = own_device(usize::MAX) else { return };
    // The smallest output that reads nearly all of the input.
    let coarse = Slice::new().normal([1.0, 2.0, 3.0]).spacing(30.0).count(2usize).step(50.0);
    let even = noise(&[96, 96, 96], 1);
    let mut padded = values(&even);
    padded[..5000].fill(-2000.0);
    let padded = even.with_samples(Samples::from(padded).convert(DType::I16).unwrap());
    let cases = [
        (even.to_dtype(DType::U8).unwrap(), Method::Hermite3),
        (even.to_dtype(DType::I16).unwrap(), Method::Hermite3Limited),
        (even.to_dtype(DType::I16).unwrap(), Method::Hermite5),
        (even.to_dtype(DType::U16).unwrap(), Method::Biquadratic),
        (noise_on(uneven(&[96, 96, 96], 9.0), 1), Method::Bspline3),
        (padded.with_metadata(Metadata { padding: Some(-2000.0), ..Metadata::default() }), Method::Hermite3),
        (even.clone(), Method::Linear),
        (even.to_dtype(DType::U8).unwrap(), Method::Label),
    ];
    for (image, method) in cases {
        let uploaded = run(&on_device(&device, &image, gpu().method(method)), &coarse).unwrap().1.counts.uploaded;
        assert!((bytes(&image)..bytes(&image) * 13 / 10).contains(&uploaded), "{method}: {uploaded}");
    }

    let image = even.to_dtype(DType::I16).unwrap();
    let upscale = Resample::new().scale([1.0, 1.0, 1.2]);
    let uploaded = run(&on_device(&device, &image, gpu()), &upscale).unwrap().1.counts.uploaded;
    assert!(uploaded < bytes(&image) * 13 / 10, "{uploaded}");

    let by_host = on_device(&device, &image, gpu()).with_settings(|settings| settings.building = Building::Host);
    let uploaded = run(&by_host, &Slice::new().normal([1.0, 2.0, 3.0])).unwrap().1.counts.uploaded;
    assert!(uploaded > 2 * bytes(&image), "{uploaded}");
}

#[test]
fn later_jobs_on_a_resident_volume_upload_no_samples() {
    let Some(device) = own_device(usize::MAX) else { return };
    let image = scan(&[128, 128, 64]);
    let spline = on_device(&device, &image, gpu());
    let small = Slice::new().size([20, 20]);
    assert!(run(&spline, &small.clone().normal([1.0, 2.0, 3.0])).unwrap().1.counts.uploaded >= bytes(&image));
    let later = [
        run(&spline, &small.clone().normal([3.0, 1.0, 0.0]).point([20.0, 100.0, 10.0])),
        // This one only copies voxels.
        run(&spline, &small.plane(Plane::Axial).point([20.5, 20.5, 7.0])),
        run(&spline, &Resample::new().scale([1.0, 1.0, 0.1])),
    ];
    for counts in later.map(|job| job.unwrap().1.counts) {
        assert!(counts.uploaded < bytes(&image) / 20, "{counts:?}");
    }
}

#[test]
fn the_next_of_a_batch_takes_over_the_atlas() {
    let Some(device) = own_device(usize::MAX) else { return };
    let images = [1, 2, 3].map(|seed| noise(&[40, 40, 40], seed));
    let request = rotation(images[0].grid());
    let job = |image: &Image| run(&on_device(&device, image, gpu()), &request).unwrap();
    job(&images[0]);
    let (found, taken_over) = job(&images[1]);
    let wanted = values(&reference(&images[1]).resample(&request).unwrap());
    assert_close(found.samples(), &wanted, tolerance(&images[1], DType::F32), "over another volume's bricks");

    device.spare.clear();
    assert_eq!(job(&images[2]).1.counts.buffers, taken_over.counts.buffers + 1);
}

#[test]
fn a_field_goes_up_once_for_all_time_points() {
    let Some(device) = own_device(usize::MAX) else { return };
    let grid = Grid::new(&[48, 48, 48]).unwrap();
    let series = Image::with_layout(grid.clone(), 1, 4, scan(&[48, 48, 4 * 48]).into_samples()).unwrap();
    let (field, request) = warp(&grid);
    let linear = gpu().method(Method::Linear);
    let (whole, report) = run(&on_device(&device, &series, linear.clone()), &request).unwrap();
    let input = bytes(&series) + bytes(&field);
    assert!(report.counts.uploaded < input * 11 / 10, "{:?}", report.counts);

    // There is room for the series, but for only half of the field.
    let (in_slabs, report) = run(&on_device(&device, &series, linear.memory(2 << 20)), &request).unwrap();
    assert!(report.counts.uploaded < input * 3 / 2, "{:?}", report.counts);
    assert_close(in_slabs.samples(), &values(&whole), 0.0, "in slabs");
}

#[test]
fn a_volume_larger_than_the_device_gives_the_same_bits() {
    let Some(device) = own_device(usize::MAX) else { return };
    let mut holed = values(&noise(&[70, 66, 60], 2));
    holed.iter_mut().step_by(997).for_each(|value| *value = f64::NAN);
    let image = noise(&[70, 66, 60], 2);
    let holed = image.with_samples(Samples::from(holed).convert(DType::F32).unwrap());
    let thin = Resample { crop: Some(vec![0..70, 0..66, 25..31]), ..rotation(image.grid()) };
    let requests = [Resample::new().scale([1.1]), Resample::new().size([3, 2, 4]), thin];
    for (image, method) in [(&image, Method::Hermite3), (&holed, Method::Hermite3), (&image, Method::Linear)] {
        let spline = |bytes: u64| {
            let spline = on_device(&device, image, gpu().method(method));
            spline.with_settings(|settings| settings.device_memory = bytes)
        };
        for request in &requests {
            let (in_slabs, report) = run(&spline(bytes(image) as u64), request).unwrap();
            let (whole, at_once) = run(&spline(u64::MAX), request).unwrap();
            assert!(report.counts.parameters > at_once.counts.parameters, "it took no more dispatches");
            assert_close(in_slabs.samples(), &values(&whole), 0.0, (method, &request.size));
        }
    }
}

#[test]
fn ten_times_the_size_takes_no_more_buffers() {
    let buffers = |depth: usize, request: &dyn Fn(&Grid) -> Resample| {
        let image = scan(&[32, 32, depth]);
        let spline = on_device(&own_device(usize::MAX)?, &image, gpu().method(Method::Linear).memory(1 << 19));
        Some(run(&spline, &request(image.grid())).unwrap().1.counts.buffers)
    };
    let requests: [&dyn Fn(&Grid) -> Resample; 2] = [&|_| Resample::new().scale([1.5]), &|grid| warp(grid).1];
    for request in requests {
        let Some((small, large)) = buffers(128, request).zip(buffers(1280, request)) else { return };
        // Stores are made again when a slab is larger than those before.
        assert!(small < 30 && large <= small + 2, "{small}, {large}");
    }
}

#[test]
fn a_thin_output_is_about_as_much_work_as_a_cube() {
    let Some(device) = own_device(usize::MAX) else { return };
    let spline = on_device(&device, &scan(&[32, 32, 32]), gpu());
    let turns = |size: [usize; 3]| {
        let counts = run(&spline, &Resample::new().size(size)).unwrap().1.counts;
        counts.most_turns * counts.submissions
    };
    let cube = turns([57, 57, 56]);
    for size in [[30_000, 3, 2], [3, 30_000, 2], [2, 3, 30_000]] {
        assert!(turns(size) < 3 * cube, "{size:?}: {} and {cube}", turns(size));
    }
}

#[test]
fn large_jobs_submit_the_next_tile_before_reading_the_last() {
    let Some(device) = own_device(usize::MAX) else { return };
    let spline = on_device(&device, &noise(&[40, 40, 40], 1), gpu().memory(1 << 19));
    let jobs = [run(&spline, &Resample::new().scale([1.5])), run(&spline, &stack().count(30usize))];
    for counts in jobs.map(|job| job.unwrap().1.counts) {
        assert!(counts.submissions > 8 && 2 * counts.overlapped > counts.submissions, "{counts:?}");
    }
}

#[test]
fn no_submission_outlasts_the_watchdog_s_budget() {
    let Some(device) = own_device(usize::MAX) else { return };
    // Nearly all of these samples are outside, so that they take no time. The budget cannot know that.
    let slab = Slice::new().normal([1.0, 2.0, 3.0]).size([400, 400]).spacing(1.0).slab(20.0).step(0.2);
    let spline: Spline = on_device(&device, &scan(&[8, 8, 8]), gpu().method(Method::Linear));
    let counts = run(&spline, &slab).unwrap().1.counts;
    assert!(
        counts.submissions > 1 && (SUBMISSION_TURNS / 4..=SUBMISSION_TURNS).contains(&counts.most_turns),
        "{counts:?}"
    );
}
