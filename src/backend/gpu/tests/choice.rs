//! What `auto` picks, on a software driver that is declared to be hardware.

use super::{on_device, rotation, warp};
use crate::backend::gpu::{AdapterKind, Building, Device};
use crate::backend::{Backend, Monitor, Report};
use crate::base::{Error, ErrorKind};
use crate::fields::has_gpu;
use crate::front::{Options, Request, Spline};
use crate::image::{DType, Grid, Image, Samples, Transform};
use crate::plan::{Resample, Slice};
use crate::spline::Method;
use std::sync::Arc;

fn declared(kind: AdapterKind) -> Option<Arc<Device>> {
    let mut device = has_gpu().then(|| Device::open(usize::MAX).unwrap())?;
    device.kind = kind;
    Some(Arc::new(device))
}

/// Zeros, whose pages are never touched.
fn blank(size: &[usize], frames: usize) -> Image {
    let samples = Samples::build(DType::I16, &[size, &[frames]].concat(), |_| Ok(())).unwrap();
    Image::with_layout(Grid::new(size).unwrap(), 1, frames, samples).unwrap()
}

/// Begins a job, and stops it as soon as a backend has it.
fn picked(spline: &Spline, request: &impl Request) -> Backend {
    let mut report = Report::default();
    let progress = &mut |_| Err(Error::new(ErrorKind::Cancelled, "it has been seen"));
    let job = spline.prepare(request).unwrap();
    let begun = Samples::build(job.dtype(), job.shape(), |out| {
        job.run_with(out, &mut Monitor { progress, report: &mut report })
    });
    assert_eq!(begun.unwrap_err().kind(), ErrorKind::Cancelled);
    report.backend
}

fn auto(threads: usize) -> Options {
    Options::new().threads(threads)
}

#[test]
fn every_kind_of_job_goes_to_a_card_once_it_is_large() {
    let Some(card) = declared(AdapterKind::Card) else { return };
    let coarse_warp = |grid: &Grid| {
        let coarse = Grid::new(&[4, 4, 4]).unwrap().with_transform(grid.transform()).unwrap();
        Resample::new().transform(Transform::displacement(warp(&coarse).0).unwrap())
    };
    let requests: [&dyn Fn(&Grid) -> Resample; 3] = [&|_| Resample::new().scale([1.5]), &rotation, &coarse_warp];
    for (index, request) in requests.into_iter().enumerate() {
        let pick = |side: usize, frames: usize, options: Options, jobs: usize| {
            let image = blank(&[side; 3], frames);
            let spline = on_device(&card, &image, options).one_of(jobs);
            let [first, again] = [(); 2].map(|()| picked(&spline, &request(image.grid()).fill(0.0)));
            assert_eq!(first, again);
            first
        };
        assert_eq!(pick(128, 1, auto(1), 1), Backend::Cpu, "{index}: the opening");
        assert_eq!(pick(128, 1, auto(1), 1000), Backend::Gpu, "{index}: a batch");
        assert_eq!(pick(128, 100, auto(1), 1), Backend::Gpu, "{index}: a time series");
        assert_eq!(pick(600, 1, auto(1), 1), Backend::Gpu, "{index}: a large volume");
        assert_eq!(pick(600, 1, auto(256), 1), Backend::Cpu, "{index}: many cores");
    }
}

#[test]
fn what_the_bus_or_the_host_would_hold_up_stays_on_the_cpu() {
    let Some(card) = declared(AdapterKind::Card) else { return };
    let in_a_batch = |image: &Image, options: Options| on_device(&card, image, options).one_of(1000);
    let volume = blank(&[256; 3], 1);
    let turn = rotation(volume.grid()).fill(0.0);
    let picks = [
        picked(&in_a_batch(&blank(&[512, 512], 1), auto(8)), &Resample::new().scale([8.0])),
        picked(&in_a_batch(&volume, auto(2).method(Method::Nearest)), &Resample::new().scale([2.0])),
        picked(&in_a_batch(&volume, auto(2)).with_settings(|settings| settings.building = Building::Host), &turn),
    ];
    assert_eq!(picks, [Backend::Cpu; 3]);

    let software = declared(AdapterKind::Software).unwrap();
    assert_eq!(picked(&in_a_batch(&volume, auto(2)), &turn), Backend::Gpu);
    assert_eq!(picked(&on_device(&software, &volume, auto(2)).one_of(1000), &turn), Backend::Cpu);
}

#[test]
fn slices_move_to_a_card_after_the_same_number_each_time() {
    let Some(card) = declared(AdapterKind::Card) else { return };
    let on_the_cpu = |size: &[usize], spacing: f64, threads: usize| {
        let slice = Slice::new().normal([1.0, 0.5, 2.0]).size([1024, 1024]).spacing(spacing).fill(0.0);
        let spline = on_device(&card, &blank(size, 1), auto(threads).memory(1 << 40));
        let picks = Vec::from_iter((0..400).map(|_| picked(&spline, &slice)).take_while(|&pick| pick == Backend::Cpu));
        picks.len()
    };
    let first = on_the_cpu(&[200; 3], 0.13, 1);
    assert!((10..200).contains(&first), "{first}");
    assert_eq!(on_the_cpu(&[200; 3], 0.13, 1), first);
    // A card would have to build a chest CT's bricks again and again.
    assert_eq!(on_the_cpu(&[512, 512, 300], 0.5, 4), 400);
}
