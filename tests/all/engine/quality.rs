//! The floors on quality, on the corpus's five slices. `benches/methods.py` measures the same for every method.

use crate::fields::*;
use crate::support::corpus;
use osculate::{Align, Backend, Grid, Image, Method, Options, Resample, Sample, Spline};

const SIDE: usize = 192;

/// The central 192 × 192 pixels of each slice, as the mean of its channels.
fn crops() -> Option<Vec<Vec<f64>>> {
    let files = std::fs::read_dir(corpus()?.join("quality")).unwrap().map(|entry| entry.unwrap().path());
    let crops = Vec::from_iter(
        files.filter(|path| path.file_name().unwrap().to_string_lossy().starts_with("slice_")).map(|path| {
            let image = osculate::read(path).unwrap();
            let ([width, height, _], channels, all) = (image.grid().size(), image.channels(), values(&image));
            let pixel = |index: usize| ((height - SIDE) / 2 + index / SIDE) * width + (width - SIDE) / 2 + index % SIDE;
            Vec::from_iter(
                (0..SIDE * SIDE)
                    .map(|index| all[pixel(index) * channels..][..channels].iter().sum::<f64>() / channels as f64),
            )
        }),
    );
    assert_eq!(crops.len(), 5);
    Some(crops)
}

/// The mean over the crops of the PSNR of `restore`, within the disc of radius 76.
fn mean_psnr(crops: &[Vec<f64>], restore: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let psnr = |crop: &Vec<f64>| {
        let in_disc = |index: &usize| ((index % SIDE) as f64 - 95.5).hypot((index / SIDE) as f64 - 95.5) < 76.0;
        let (restored, disc) = (restore(crop), Vec::from_iter((0..SIDE * SIDE).filter(in_disc)));
        let square = disc.iter().map(|&index| (restored[index] - crop[index]).powi(2)).sum::<f64>() / disc.len() as f64;
        let range = crop.iter().copied().fold(f64::MIN, f64::max) - crop.iter().copied().fold(f64::MAX, f64::min);
        10.0 * (range * range / square).log10()
    };
    crops.iter().map(psnr).sum::<f64>() / crops.len() as f64
}

fn spline(side: usize, pixels: Vec<f64>, method: Method, backend: Backend) -> Spline {
    Spline::new(
        Image::new(Grid::new(&[side, side]).unwrap(), pixels).unwrap(),
        &Options::new().method(method).backend(backend),
    )
    .unwrap()
}

#[test]
fn fifteen_turns_and_decimation() {
    let Some(crops) = crops() else { return };
    let (sin, cos) = 24f64.to_radians().sin_cos();
    let turned = indexes(&Grid::new(&[SIDE, SIDE]).unwrap()).map(|[x, y, _]| {
        [cos * (x - 95.5) - sin * (y - 95.5), sin * (x - 95.5) + cos * (y - 95.5)]
            .map(|at| (at + 95.5).clamp(0.0, 191.0))
    });
    let turn = Sample::new(Vec::from_iter(turned)).index(true);
    let floors =
        [(Method::Hermite3, 50.5), (Method::Hermite3Limited, 50.3), (Method::Omoms3, 51.5), (Method::Hermite5, 54.5)];
    for (method, floor) in floors {
        for backend in backends().into_iter().filter(|backend| *backend != Backend::Reference) {
            let rotation = mean_psnr(&crops, |crop| {
                (0..15).fold(crop.to_vec(), |last, _| {
                    spline(SIDE, last, method, backend).sample(&turn).unwrap().samples.into_vec()
                })
            });
            let decimation = mean_psnr(&crops, |crop| {
                let kept = Vec::from_iter((0..96 * 96).map(|index| crop[index / 96 * 2 * SIDE + index % 96 * 2]));
                let restored = values(
                    &spline(96, kept, method, backend)
                        .resample(&Resample::new().size([191, 191]).align(Align::Centers))
                        .unwrap(),
                );
                Vec::from_iter(
                    (0..SIDE * SIDE).map(|index| restored[(index / SIDE).min(190) * 191 + (index % SIDE).min(190)]),
                )
            });
            assert!(
                rotation >= floor && decimation >= 42.5,
                "{method} on {backend}: {rotation} dB and {decimation} dB"
            );
        }
    }
}

#[test]
fn the_histospline_restores_means_a_decibel_better() {
    let Some(crops) = crops() else { return };
    for backend in backends() {
        let [histospline, bspline] = [Method::Histospline, Method::Bspline3].map(|method| {
            mean_psnr(&crops, |crop| {
                let mean = |index: usize| {
                    [0, 1, SIDE, SIDE + 1]
                        .iter()
                        .map(|offset| crop[index / 96 * 2 * SIDE + index % 96 * 2 + offset])
                        .sum::<f64>()
                        / 4.0
                };
                values(
                    &spline(96, Vec::from_iter((0..96 * 96).map(mean)), method, backend)
                        .resample(&Resample::new().scale([2.0]))
                        .unwrap(),
                )
            })
        });
        assert!(histospline >= bspline + 1.0, "{backend}: {histospline} dB against {bspline} dB");
    }
}

#[test]
fn the_limiter_keeps_flat_tissue_flat_between_thick_slices() {
    /// Thin slices in a thick one, and those on each side over which flat tissue varies by less than `FLAT` HU.
    const THIN: usize = 4;
    const FLAT: f64 = 120.0;
    let Some(corpus) = corpus() else { return };
    let image = osculate::read(corpus.join("quality/vol_ct_chest.nii.gz")).unwrap();
    let [width, height, depth] = image.grid().size();
    let plane = width * height;
    let thick = depth / THIN;
    let truth = &values(&image)[..thick * THIN * plane];
    let column = |first: usize, count: usize| truth[first..].iter().copied().step_by(plane).take(count);
    let mean = |voxel: usize| column(voxel / plane * THIN * plane + voxel % plane, THIN).sum::<f64>() / THIN as f64;
    let means = Vec::from_iter((0..thick * plane).map(|voxel| mean(voxel) as f32));
    let means = Image::new(Grid::new(&[width, height, thick]).unwrap(), means).unwrap();
    let is_flat = |voxel: &usize| {
        let near = || column(voxel - THIN * plane, 2 * THIN + 1);
        near().fold(f64::MIN, f64::max) - near().fold(f64::MAX, f64::min) < FLAT
    };
    let flat = Vec::from_iter((THIN * plane..truth.len() - THIN * plane).filter(is_flat));

    let [free, limited] = [Method::Hermite3, Method::Hermite3Limited].map(|method| {
        let spline = Spline::new(means.clone(), &Options::new().method(method).backend(Backend::Cpu)).unwrap();
        let restored = values(&spline.resample(&Resample::new().scale([1.0, 1.0, THIN as f64])).unwrap());
        let mut errors = Vec::from_iter(flat.iter().map(|&voxel| (restored[voxel] - truth[voxel]).abs()));
        *errors.select_nth_unstable_by(flat.len() * 999 / 1000, f64::total_cmp).1
    });
    assert!(free > 120.0 && limited <= 95.0, "{free} HU without the limiter and {limited} HU with it");
}
