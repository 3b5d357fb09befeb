//! Sizes at which a buffer, a dispatch or an index could run out.

use crate::fields::*;
use osculate::{Backend, Grid, Image, Method, Options, Resample, Slice, Spline};

fn on(backend: Backend, image: &Image, method: Method) -> Spline {
    Spline::new(image.clone(), &Options::new().backend(backend).method(method)).unwrap()
}

#[test]
fn a_whole_ct_slices_on_the_gpu() {
    if !has_gpu() {
        return;
    }
    let mut voxels = Vec::new();
    for row in 0..512 * 400 {
        voxels.extend((0..512).map(|x| (x + 2 * (row % 512) - 3 * (row / 512)) as i16));
    }
    let image = Image::new(Grid::new(&[512, 512, 400]).unwrap(), voxels).unwrap();
    let slice =
        on(Backend::Gpu, &image, Method::Hermite3).slice(&Slice::new().normal([1.0, 0.5, 2.0]).fill(9999.0)).unwrap();
    let truth = |[x, y, z]: [f64; 3]| {
        let inside = [(x, 511.5), (y, 511.5), (z, 399.5)].iter().all(|(at, face)| (-0.5..=*face).contains(at));
        if inside { x + 2.0 * y - 3.0 * z } else { 9999.0 }
    };
    // Mirroring bends the ramp in the last half voxel.
    assert_close(slice.samples(), &values(&sampled(slice.grid().clone(), truth)), 3.0, "gpu");
}

#[test]
fn outputs_past_65535_workgroups_are_written_whole() {
    if !has_gpu() {
        return;
    }
    let image = noise(&[30, 30], 1).to_dtype(osculate::DType::I16).unwrap();
    let [gpu, cpu] = [Backend::Gpu, Backend::Cpu].map(|backend| on(backend, &image, Method::Linear));
    let (resample, slice) =
        (Resample::new().size([4200, 4100]), Slice::new().normal([0.0, 0.0, 1.0]).size([600_000, 9]).spacing(4e-5));
    assert_close(
        gpu.resample(&resample).unwrap().samples(),
        &values(&cpu.resample(&resample).unwrap()),
        1.0,
        "separable",
    );
    assert_close(gpu.slice(&slice).unwrap().samples(), &values(&cpu.slice(&slice).unwrap()), 1.0, "scattered");
}

#[test]
#[ignore = "needs 5 GiB of memory; run it with `cargo test --release -- --ignored`"]
fn an_output_past_four_billion_voxels_is_right_in_its_last_slice() {
    let ramp = |[x, y, z]: [f64; 3]| x + 2.0 * y + 3.0 * z;
    let image = sampled(Grid::new(&[40, 40, 40]).unwrap(), ramp).to_dtype(osculate::DType::U8).unwrap();
    for method in [Method::Linear, Method::Nearest] {
        let output = on(Backend::Cpu, &image, method).resample(&Resample::new().size([1700, 1600, 1590])).unwrap();
        let last = &output.samples().as_slice::<u8>().unwrap()[1700 * 1600 * 1589..];
        assert!(output.samples().len() > 1 << 32);
        for (pixel, &value) in last.iter().enumerate() {
            let point = output
                .grid()
                .index_to_lps([(pixel % 1700) as f64, (pixel / 1700) as f64, 1589.0])
                .map(|at| at.clamp(0.0, 39.0));
            assert!(
                (f64::from(value) - ramp(if method == Method::Nearest { point.map(f64::round) } else { point })).abs()
                    < 0.51,
                "{method} at {pixel}"
            );
        }
    }
}
