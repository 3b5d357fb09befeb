//! Bad requests get an error that names the option and the cause.

use crate::fields::noise;
use osculate::{
    Backend, DType, Edge, Error, ErrorKind, Grid, Image, Method, Options, Plane, Resample, Sample, Slice, Spline,
};
use std::ops::ControlFlow;

#[track_caller]
fn refused<T>(result: Result<T, Error>, parameter: &str, cause: &str) {
    let error = result.map(drop).unwrap_err();
    assert!(
        error.parameter() == Some(parameter) && error.to_string().contains(cause),
        "{:?}: {error}",
        error.parameter()
    );
}

#[test]
fn bad_requests() {
    let spline = Spline::new(noise(&[4, 4, 4], 0).to_dtype(DType::I16).unwrap(), &Options::new()).unwrap();
    let axial = || Slice::new().plane(Plane::Axial);
    refused(spline.slice(&Slice::new().normal([0.0; 3])), "normal", "zero");
    refused(spline.slice(&Slice::new()), "normal", "no plane");
    refused(spline.slice(&axial().spacing(f64::NAN)), "spacing", "NaN");
    refused(spline.slice(&axial().spacing(1e-7)), "spacing", "too large");
    refused(spline.slice(&axial().up([0.0, 0.0, 2.0])), "up", "parallel");
    refused(spline.slice(&axial().slab(1e9)), "slab", "limit");
    refused(spline.slice(&axial().fill(f64::NAN)), "fill", "i16");
    refused(spline.slice(&Slice::new().through([[0.0; 3], [1.0; 3], [2.0; 3]])), "through", "one line");
    refused(spline.slice(&Slice::new().path(vec![[1.0; 3]; 2])), "path", "two different points");
    refused(spline.resample(&Resample::new()), "scale", "nothing to do");
    refused(spline.resample(&Resample::new().scale([2.0]).size([3])), "size", "together");
    refused(spline.resample(&Resample::new().scale([-1.0])), "scale", "above zero");
    refused(spline.resample(&Resample::new().scale([1e5])), "scale", "too large for memory");
    refused(spline.resample(&Resample::new().scale([1e25])), "scale", "too large for memory");
    refused(spline.resample(&Resample::new().spacing([f64::INFINITY])), "spacing", "finite");
    refused(spline.resample(&Resample::new().crop([0..5, 0..2])), "crop", "reaches past");
    refused(spline.sample(&Sample::new(vec![[0.0, 0.0]])), "points", "three coordinates");
    refused(spline.sample(&Sample::new(vec![[0.0; 3], [0.0, f64::NAN, 0.0]])), "points", "point 2");
    refused(
        spline.prepare(&axial()).unwrap().run_into(&mut [0i16; 15], |_| ControlFlow::Continue(())),
        "out",
        "16 values of i16",
    );
}

#[test]
fn bad_options() {
    let make = |options: Options| Spline::new(noise(&[4, 4, 4], 0), &options);
    refused(make(Options::new().method(Method::Triangle)), "method", "2-D");
    refused(make(Options::new().method(Method::Hermite { window: 7, values: 1 })), "method", "2 to 6");
    refused(
        make(Options::new().method(Method::Hermite { window: 6, values: 4 }).edge(Edge::Extrapolate)),
        "edge",
        "too wide",
    );
    refused(make(Options::new().threads(0)), "threads", "from 1");
}

#[test]
fn values_beyond_f32_go_to_the_reference_or_are_refused() {
    let image = Image::new(Grid::new(&[2, 1]).unwrap(), vec![1e300, 3e300]).unwrap();
    let middle = |backend: Backend| {
        Spline::new(image.clone(), &Options::new().backend(backend)).unwrap().sample(&Sample::new(vec![[0.5, 0.0]]))
    };
    assert!((middle(Backend::Auto).unwrap().samples.to_vec::<f64>()[0] / 2e300 - 1.0).abs() < 1e-12);
    refused(middle(Backend::Cpu), "backend", "reference");
}

#[test]
fn progress_rises_and_can_stop_a_job() {
    for (backend, spline) in crate::fields::splines(&noise(&[40, 40, 40], 0), Options::new().memory(1 << 20).threads(1))
    {
        let (job, mut shares) = (spline.prepare(&Resample::new().scale([2.0])).unwrap(), Vec::new());
        let progress = |share| {
            shares.push(share);
            ControlFlow::Continue(())
        };
        let report = job.run(progress).unwrap().1;
        assert!(
            report.backend == backend && shares.is_sorted() && (0.5..=1.0).contains(shares.last().unwrap()),
            "{backend}"
        );
        assert_eq!(job.run(|_| ControlFlow::Break(())).unwrap_err().kind(), ErrorKind::Cancelled);
    }
}
