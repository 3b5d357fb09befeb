//! Images of known functions, the backends to try them on, and the design's tolerance.

use crate::support::{Random, skip};
use osculate::{Backend, DType, ErrorKind, Grid, Image, Method, Options, Sample, Samples, Spline};
use std::sync::OnceLock;

/// One of each kind of kernel and window.
pub fn methods() -> Vec<Method> {
    let names = "nearest linear hermite3 hermite3-limited hermite5 hermite:3x2 hermite:4x1 hermite:2x4 biquadratic \
                 histospline label omoms3 bspline3 bspline4 bspline5 reduced:2 reduced:3 reduced:4";
    names.split_whitespace().map(|name| name.parse().unwrap()).collect()
}

/// Whether there is a GPU or a software driver; a visible skip if not.
pub fn has_gpu() -> bool {
    static ABSENCE: OnceLock<Option<String>> = OnceLock::new();
    let absence = ABSENCE.get_or_init(|| {
        let spline = Spline::new(noise(&[2, 2], 0), &Options::new().backend(Backend::Gpu)).unwrap();
        let error = spline.sample(&Sample::new(vec![[0.5, 0.5]])).err()?;
        assert!(error.kind() == ErrorKind::Device && error.to_string().contains("no GPU"), "{error}");
        Some(error.to_string())
    });
    absence.as_deref().map(skip).is_none()
}

pub fn backends() -> Vec<Backend> {
    [Backend::Reference, Backend::Cpu].into_iter().chain(has_gpu().then_some(Backend::Gpu)).collect()
}

/// The image's spline on each backend.
pub fn splines(image: &Image, options: Options) -> Vec<(Backend, Spline)> {
    backends()
        .into_iter()
        .map(|backend| (backend, Spline::new(image.clone(), &options.clone().backend(backend)).unwrap()))
        .collect()
}

/// Oblique and anisotropic, with its origin 2,000 mm away.
pub fn oblique(size: &[usize]) -> Grid {
    let (x, y, z) = ([0.8, 0.6, 0.0], [-0.48, 0.64, 0.6], [0.36, -0.48, 0.8]);
    let row = |axis: usize, origin: f64| [0.7 * x[axis], 0.9 * y[axis], 1.3 * z[axis], origin];
    Grid::new(size)
        .unwrap()
        .with_affine([row(0, 1200.0), row(1, -1500.0), row(2, 600.0), [0.0, 0.0, 0.0, 1.0]])
        .unwrap()
}

/// As [`oblique`], but sheared, with slices from 1 to 1.6 mm apart, and with a `gap` more before the middle one.
pub fn uneven(size: &[usize], gap: f64) -> Grid {
    let mut affine = oblique(size).affine();
    affine[1][2] += 0.4;
    let offset = |z: usize| 1.3 * z as f64 + 0.25 * (1.3 * z as f64).sin() + if z >= size[2] / 2 { gap } else { 0.0 };
    Grid::new(size)
        .unwrap()
        .with_affine(affine)
        .unwrap()
        .with_offsets(2, &Vec::from_iter((0..size[2]).map(offset)))
        .unwrap()
}

/// The index of each voxel, in the order of the samples.
pub fn indexes(grid: &Grid) -> impl Iterator<Item = [f64; 3]> + use<> {
    let [x, y, z] = grid.size();
    (0..x * y * z).map(move |voxel| [voxel % x, voxel / x % y, voxel / x / y].map(|index| index as f64))
}

/// A function of the LPS position, in f32.
pub fn sampled(grid: Grid, field: impl Fn([f64; 3]) -> f64) -> Image {
    let values: Vec<f32> = indexes(&grid).map(|index| field(grid.index_to_lps(index)) as f32).collect();
    Image::new(grid, values).unwrap()
}

/// White noise from −500 to 1,500: the hardest case for agreement.
pub fn noise_on(grid: Grid, seed: u64) -> Image {
    let mut random = Random(seed);
    let values: Vec<f32> = indexes(&grid).map(|_| random.between(-500.0, 1500.0) as f32).collect();
    Image::new(grid, values).unwrap()
}

pub fn noise(size: &[usize], seed: u64) -> Image {
    noise_on(Grid::new(size).unwrap(), seed)
}

pub fn values(image: &Image) -> Vec<f64> {
    image.samples().to_vec()
}

/// The tolerance between backends for outputs made from `input`.
pub fn tolerance(input: &Image, output: DType) -> f64 {
    let finite = values(input).into_iter().filter(|value| value.is_finite());
    let (low, high) = finite.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    2e-5 * (high - low).max(low.abs()).max(high.abs()) + f64::from(!matches!(output, DType::F32 | DType::F64))
}

/// Bounds the error of every value. NaN matches only NaN.
#[track_caller]
pub fn assert_close(found: &Samples, wanted: &[f64], tolerance: f64, case: impl std::fmt::Debug) {
    let found = found.to_vec::<f64>();
    assert_eq!(found.len(), wanted.len(), "{case:?}");
    let wrong = |index: &usize| {
        let (found, wanted) = (found[*index], wanted[*index]);
        !(found == wanted || (found - wanted).abs() <= tolerance || found.is_nan() && wanted.is_nan())
    };
    if let Some(first) = (0..found.len()).find(wrong) {
        let count = (0..found.len()).filter(wrong).count();
        panic!(
            "{case:?}: {count} of {} values are off by more than {tolerance:e}; at {first}, {} for {}",
            found.len(),
            found[first],
            wanted[first]
        );
    }
}
