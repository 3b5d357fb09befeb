//! The CPU kernels, one at a time, into buffers that are reused: `cargo bench`.

use criterion::{Criterion, Throughput};
use osculate::{Backend, DType, Grid, Image, Method, Options, Request, Resample, Slice, Spline, Transform};
use std::ops::ControlFlow;

fn spline(size: &[usize], method: &str) -> Spline {
    let values = Vec::from_iter((0..size.iter().product()).map(|voxel: usize| (voxel * 7919 % 1009) as f32));
    let options = Options::new().backend(Backend::Cpu).method(method.parse::<Method>().unwrap());
    Spline::new(Image::new(Grid::new(size).unwrap(), values).unwrap(), &options).unwrap()
}

fn measure(criterion: &mut Criterion, kernel: &str, case: &str, spline: &Spline, request: &impl Request) {
    let job = spline.prepare(request).unwrap();
    assert_eq!(job.dtype(), DType::F32);
    let mut out = vec![0f32; job.shape().iter().product()];
    let mut group = criterion.benchmark_group(kernel);
    group.throughput(Throughput::Elements(out.len() as u64));
    group.bench_function(case, |bencher| {
        bencher.iter(|| job.run_into(&mut out, |_| ControlFlow::Continue(())).unwrap())
    });
}

fn main() {
    let second = std::time::Duration::from_secs(1);
    let criterion = &mut Criterion::default()
        .sample_size(10)
        .warm_up_time(second / 4)
        .measurement_time(second)
        .configure_from_args();
    let slice = Slice::new().normal([1.0, 0.5, 2.0]).size([1024, 1024]).spacing(0.17);
    for method in ["nearest", "label", "linear", "hermite3", "hermite5", "biquadratic", "bspline3", "reduced:3"] {
        measure(criterion, "scattered", method, &spline(&[256; 3], method), &slice);
    }
    let turn = [[0.8, -0.48, 0.36, 40.8], [0.6, 0.64, -0.48, 30.6], [0.0, 0.6, 0.8, -51.0], [0.0, 0.0, 0.0, 1.0]];
    for method in ["linear", "hermite3", "biquadratic"] {
        let (volume, rotate) = (spline(&[256; 3], method), Resample::new().transform(Transform::affine(turn).unwrap()));
        measure(criterion, "streamed", method, &volume, &rotate);
        measure(criterion, "shrink", method, &volume, &Resample::new().size([100]));
        measure(criterion, "upscale 2-D", method, &spline(&[512, 512], method), &Resample::new().scale([8.0]));
        measure(
            criterion,
            "upscale 3-D",
            method,
            &spline(&[256, 256, 64], method),
            &Resample::new().scale([1.5, 1.5, 4.0]),
        );
    }
    criterion.final_summary();
}
