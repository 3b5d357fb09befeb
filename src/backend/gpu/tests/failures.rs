//! Devices that are lost, full or silent, and callers that stop or panic.

use super::{LARGEST_ALLOCATION, gpu, on_device, own_device, reference, run, scan, stack};
use crate::backend::Backend;
use crate::backend::gpu::device::Refusal;
use crate::backend::gpu::{AdapterKind, Device};
use crate::base::ErrorKind;
use crate::fields::{assert_close, has_gpu, noise, tolerance, values};
use crate::front::{Options, Spline};
use crate::image::{DType, Image};
use crate::plan::{Resample, Slice};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

#[track_caller]
fn assert_right(found: &Image, input: &Image, slice: &Slice) {
    let wanted = values(&reference(input).slice(slice).unwrap());
    assert_close(found.samples(), &wanted, tolerance(input, found.dtype()), "the slice");
}

/// A spline that `auto` gives to the device too: one of a long batch, on a card beside one core.
fn on_card(limit: usize, backend: Backend, image: &Image) -> (Arc<Device>, Spline) {
    let mut device = Device::open(limit).unwrap();
    device.kind = AdapterKind::Card;
    let device = Arc::new(device);
    let spline = on_device(&device, image, Options::new().backend(backend).threads(1).memory(1 << 19));
    (device, spline.one_of(usize::MAX))
}

/// Enough work for a card, in several tiles.
fn fine_stack() -> Slice {
    stack().size([150, 150]).spacing(0.1)
}

#[test]
fn a_lost_or_full_device_is_an_error_on_gpu_and_a_rerun_on_auto() {
    if !has_gpu() {
        return;
    }
    let image = noise(&[30, 30, 30], 1);
    for (backend, limit) in
        [Backend::Gpu, Backend::Auto].into_iter().flat_map(|backend| [(backend, usize::MAX), (backend, 1 << 14)])
    {
        let (device, spline) = on_card(limit, backend, &image);
        // The device that has room is lost half-way through the job.
        let result = spline.prepare(&fine_stack()).unwrap().run(|share| {
            if share > 0.5 {
                device.device.destroy();
            }
            ControlFlow::Continue(())
        });
        match backend {
            Backend::Gpu => assert_eq!(result.unwrap_err().kind(), ErrorKind::Device),
            _ => {
                let (found, report) = result.unwrap();
                assert!(report.backend == Backend::Cpu && report.fallback.is_some_and(|reason| reason.contains("GPU")));
                assert_right(&found, &image, &fine_stack());
            }
        }
    }
}

#[test]
fn a_stopped_job_leaves_the_spline_usable() {
    let Some(device) = own_device(usize::MAX) else { return };
    let image = noise(&[30, 30, 30], 1);
    let spline = on_device(&device, &image, gpu().memory(1 << 19));
    let stop = |share| if share > 0.5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    assert_eq!(spline.prepare(&stack()).unwrap().run(stop).unwrap_err().kind(), ErrorKind::Cancelled);
    assert_right(&spline.slice(&stack()).unwrap(), &image, &stack());
}

#[test]
fn the_caller_s_panic_reaches_the_caller() {
    if !has_gpu() {
        return;
    }
    let image = noise(&[30, 30, 30], 1);
    for backend in [Backend::Gpu, Backend::Auto] {
        let (_, spline) = on_card(usize::MAX, backend, &image);
        let job = spline.prepare(&fine_stack()).unwrap();
        let mut has_panicked = false;
        // Only once, so that a second try would go well.
        let progress = |share| {
            assert!(share < 0.5 || std::mem::replace(&mut has_panicked, true), "the caller's own");
            ControlFlow::Continue(())
        };
        let panic = catch_unwind(AssertUnwindSafe(|| job.run(progress))).unwrap_err();
        assert_eq!(panic.downcast_ref::<&str>(), Some(&"the caller's own"));

        let (found, report) = run(&spline, &fine_stack()).unwrap();
        assert_eq!((report.backend, report.fallback), (Backend::Gpu, None));
        assert_right(&found, &image, &fine_stack());
    }
}

#[test]
fn a_refused_allocation_leaves_the_device_sound() {
    let Some(device) = own_device(usize::MAX) else { return };
    let image = noise(&[20, 20, 20], 1);
    let spline = on_device(&device, &image, gpu());
    spline.slice(&stack()).unwrap();

    let huge = wgpu::BufferDescriptor {
        label: None,
        size: 1 << 60,
        usage: wgpu::BufferUsages::STORAGE,
        mapped_at_creation: false,
    };
    let refusal = device.make("a buffer", |device| device.create_buffer(&huge));
    assert!(matches!(refusal, Err(Refusal::Other(error)) if error.to_string().contains("could not make a buffer")));

    let (found, report) = run(&spline, &stack()).unwrap();
    assert_eq!(report.counts.uploaded, 0);
    assert_right(&found, &image, &stack());
}

#[test]
fn a_job_that_runs_out_of_memory_goes_on_with_less() {
    let Some(device) = own_device(usize::MAX) else { return };
    // Its samples take 6 MiB, and all of its bricks ten times that.
    let image = noise(&[128, 128, 96], 1);
    let slice = Slice::new().normal([1.0, 2.0, 3.0]).spacing(4.0);
    let shrink = Resample::new().scale([1.0, 1.0, 0.05]);
    let wanted = values(&reference(&image).resample(&shrink).unwrap());

    LARGEST_ALLOCATION.set(5 << 20);
    let spline = on_device(&device, &image, gpu());
    assert_right(&spline.slice(&slice).unwrap(), &image, &slice);
    assert_close(spline.resample(&shrink).unwrap().samples(), &wanted, tolerance(&image, DType::F32), "shrunk");

    LARGEST_ALLOCATION.set(0);
    let error = on_device(&device, &image, gpu()).slice(&slice).unwrap_err();
    assert!(error.kind() == ErrorKind::Device && error.to_string().contains("out of memory"), "{error}");
    LARGEST_ALLOCATION.set(usize::MAX);
    device.check().unwrap();
}

#[test]
fn a_device_that_does_not_answer_is_given_up() {
    if !has_gpu() {
        return;
    }
    let mut device = Device::open(usize::MAX).unwrap();
    // A software OpenGL driver does the work before it returns from a submission.
    if device.turn().is_some() {
        return;
    }
    device.patience = Duration::ZERO;
    let spline = on_device(&Arc::new(device), &scan(&[30, 30, 30]), gpu());
    let error = spline.slice(&fine_stack()).unwrap_err();
    assert!(error.kind() == ErrorKind::Device && error.to_string().contains("no answer"), "{error}");
}
