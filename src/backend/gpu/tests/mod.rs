//! The shaders as text, and the GPU path by counting. `backend/tests.rs` checks its values.

mod choice;
mod counts;
mod failures;
mod shaders;
mod sharing;

use super::Device;
use crate::backend::{Backend, Report};
use crate::base::Result;
use crate::fields::{has_gpu, noise};
use crate::front::{Options, Request, Spline};
use crate::image::{DType, Grid, Image, Transform};
use crate::plan::{Resample, Slice};
use glam::{DMat4, DVec3};
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

thread_local! {
    /// On this thread, the device has no memory for a buffer or a texture of more bytes.
    pub(super) static LARGEST_ALLOCATION: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// A device that no other test uses, which holds at most `limit` bytes; or a visible skip.
fn own_device(limit: usize) -> Option<Arc<Device>> {
    has_gpu().then(|| Arc::new(Device::open(limit).unwrap()))
}

fn on_device(device: &Arc<Device>, image: &Image, options: Options) -> Spline {
    Spline::new(image.clone(), &options).unwrap().with_settings(|settings| settings.device = Some(device.clone()))
}

fn gpu() -> Options {
    Options::new().backend(Backend::Gpu)
}

fn reference(image: &Image) -> Spline {
    Spline::new(image.clone(), &Options::new().backend(Backend::Reference)).unwrap()
}

fn run<R: Request>(spline: &Spline, request: &R) -> Result<(R::Output, Report)> {
    spline.prepare(request)?.run(|_| ControlFlow::Continue(()))
}

/// Noise in 16 bits.
fn scan(size: &[usize]) -> Image {
    noise(size, 1).to_dtype(DType::I16).unwrap()
}

fn stack() -> Slice {
    Slice::new().normal([1.0, 2.0, 3.0]).count(9usize)
}

fn rotation(grid: &Grid) -> Resample {
    let center = DVec3::from(grid.center());
    let turn = DMat4::from_axis_angle(DVec3::new(1.0, 2.0, 3.0).normalize(), 0.5);
    let matrix = DMat4::from_translation(center) * turn * DMat4::from_translation(-center);
    Resample::new().transform(Transform::affine(matrix.transpose().to_cols_array_2d()).unwrap())
}

/// A field of f32 on a grid, and the warp by it.
fn warp(grid: &Grid) -> (Image, Resample) {
    let wave = |[x, y, z]: [f64; 3]| [y / 7.0, z / 5.0, x / 9.0].map(|phase| 2.5 * phase.sin() as f32);
    let vectors = Vec::from_iter(crate::fields::indexes(grid).flat_map(wave));
    let field = Image::with_layout(grid.clone(), 3, 1, vectors).unwrap();
    (field.clone(), Resample::new().transform(Transform::displacement(field).unwrap()))
}
