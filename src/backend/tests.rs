//! `cpu` at every SIMD level and `gpu` match `reference` in every voxel, however the work is cut up.

use super::sink::audit;
use super::{Backend, InstructionSet, gpu};
use crate::fields::{assert_close, has_gpu, methods, noise, noise_on, oblique, tolerance, uneven, values};
use crate::front::{Options, Spline};
use crate::image::{DType, Grid, Image, Samples, Transform};
use crate::plan::{Combine, Plane, Resample, Sample, Slice};
use crate::spline::{Edge, Method};
use crate::support::Random;
use std::sync::{Arc, OnceLock};

#[derive(Debug)]
enum Ask {
    Resample(Resample),
    Slice(Slice),
    Sample(Sample),
}

impl Ask {
    /// The result. On the way it checks the promise that makes the sink sound.
    #[track_caller]
    fn of(&self, spline: &Spline) -> Samples {
        let (samples, outputs) = audit::writes_during(|| match self {
            Self::Resample(request) => spline.resample(request).unwrap().into_samples(),
            Self::Slice(request) => spline.slice(request).unwrap().into_samples(),
            Self::Sample(request) => spline.sample(request).unwrap().samples,
        });
        assert!(!outputs.is_empty(), "no sink was audited");
        for writes in outputs {
            let wrong = writes.iter().enumerate().find(|(_, count)| **count != 1);
            assert_eq!(wrong, None, "(index, writes) of a value that was not written exactly once, for {self:?}");
        }
        samples
    }
}

/// A device that holds at most 4 MiB in a buffer or a texture.
fn small_device() -> Arc<gpu::Device> {
    static DEVICE: OnceLock<Arc<gpu::Device>> = OnceLock::new();
    DEVICE.get_or_init(|| Arc::new(gpu::Device::open(4 << 20).unwrap())).clone()
}

/// Runs each request on every backend, with room to spare and with almost none. Each must write each voxel once.
#[track_caller]
fn agree(image: &Image, options: Options, asks: &[Ask]) {
    let make = |backend: Backend, memory: u64, threads: usize| {
        Spline::new(image.clone(), &options.clone().backend(backend).memory(memory).threads(threads)).unwrap()
    };
    let mut splines = vec![("cramped cpu".to_owned(), make(Backend::Cpu, 1 << 16, 3))];
    for simd in InstructionSet::available() {
        splines.push((
            simd.name.to_owned(),
            make(Backend::Cpu, 1 << 30, 1).with_settings(|settings| settings.simd = simd),
        ));
    }
    if has_gpu() {
        let gpus = [
            ("gpu", 1 << 30, gpu::Building::Device),
            ("cramped gpu", 1 << 20, gpu::Building::Device),
            ("gpu with the host's bricks", 1 << 22, gpu::Building::Host),
        ];
        for (name, memory, building) in gpus {
            let spline = make(Backend::Gpu, memory, 2).with_settings(|settings| {
                settings.device = Some(small_device());
                settings.building = building;
            });
            splines.push((name.to_owned(), spline));
        }
    }
    let reference = make(Backend::Reference, 1 << 22, 2);
    for (index, ask) in asks.iter().enumerate() {
        let wanted = ask.of(&reference);
        let averages = matches!(ask, Ask::Slice(slice) if slice.slab.is_some() && slice.combine == Combine::Mean);
        let exact = options.method.is_exact() && wanted.dtype() == image.dtype() && !averages;
        // A slope is per millimetre, and so larger than a value by the filter's gain over the spacing.
        let gain = if matches!(ask, Ask::Sample(sample) if sample.gradient) { 4.0 } else { 1.0 };
        let tolerance = if exact { 0.0 } else { gain * tolerance(image, wanted.dtype()) };
        for (name, spline) in &splines {
            assert_close(
                &ask.of(spline),
                &wanted.to_vec(),
                tolerance,
                (name, options.method, options.edge, image.shape(), "request", index),
            );
        }
    }
}

fn turn(grid: &Grid, angle: f64) -> Transform {
    let (center, axis) =
        (glam::DVec3::from(grid.center()), if grid.size()[2] == 1 { grid.step(2) } else { glam::dvec3(1.0, 2.0, 3.0) });
    let turn = glam::DMat4::from_translation(center)
        * glam::DMat4::from_axis_angle(axis.normalize(), angle)
        * glam::DMat4::from_translation(-center);
    Transform::affine(turn.transpose().to_cols_array_2d()).unwrap()
}

fn scattered_points(grid: &Grid, count: usize) -> Sample {
    let mut random = Random(5);
    Sample::new(Vec::from_iter(
        (0..count).map(|_| grid.index_to_lps(grid.size().map(|size| random.between(-0.7, size as f64 - 0.3)))),
    ))
}

/// An upscale, a mixed change of size, a rotation and a plane.
fn usual(grid: &Grid) -> Vec<Ask> {
    let normal = if grid.size()[2] == 1 { grid.step(0).cross(grid.step(1)).into() } else { [1.0, 0.5, 2.0] };
    vec![
        Ask::Resample(Resample::new().scale([2.0, 1.7, 1.3])),
        Ask::Resample(Resample::new().scale([0.7, 0.3, 1.0])),
        Ask::Resample(Resample::new().transform(turn(grid, 0.4))),
        Ask::Slice(Slice::new().normal(normal).spacing(0.43)),
    ]
}

fn with(method: Method) -> Options {
    Options::new().method(method)
}

fn holed(image: &Image, hole: f64) -> Image {
    let (mut values, mut random) = (values(image), Random(9));
    for index in (0..values.len()).filter(|&index| random.below(150) == 0 || index % 400 < 9) {
        values[index] = if hole.is_nan() && index % 7 == 0 { f64::INFINITY } else { hole };
    }
    let image = image.with_samples(Samples::from(values).convert(image.dtype()).unwrap());
    let metadata = crate::image::Metadata { padding: Some(hole).filter(|hole| hole.is_finite()), ..Default::default() };
    image.with_metadata(metadata)
}

#[test]
fn every_method_on_a_volume() {
    let image = noise_on(oblique(&[21, 18, 17]), 1);
    let mut asks = usual(image.grid());
    asks.push(Ask::Sample(scattered_points(image.grid(), 1500).gradient(true)));
    methods().into_iter().for_each(|method| agree(&image, with(method), &asks));
}

#[test]
fn every_method_on_a_picture() {
    let image = noise_on(oblique(&[150, 70]), 2);
    methods()
        .into_iter()
        .chain([Method::Triangle])
        .for_each(|method| agree(&image, with(method), &usual(image.grid())));
    agree(&image, with(Method::Triangle), &[Ask::Sample(scattered_points(image.grid(), 500).gradient(true))]);
}

#[test]
fn the_widest_windows() {
    let image = noise(&[9, 8, 7], 3);
    let asks =
        [Ask::Resample(Resample::new().scale([1.5])), Ask::Slice(Slice::new().normal([1.0, 2.0, 3.0]).size([9, 9]))];
    for (window, values) in [(6, 4), (5, 3), (3, 1)] {
        agree(&image, with(Method::Hermite { window, values }), &asks);
    }
}

#[test]
fn uneven_slices_with_a_gap() {
    let image = noise_on(uneven(&[12, 11, 26], 9.0), 4);
    let mut asks = usual(image.grid());
    asks.push(Ask::Resample(Resample::new().spacing([0.9])));
    methods().into_iter().for_each(|method| agree(&image, with(method), &asks));
    agree(&image, Options::new(), &[Ask::Sample(scattered_points(image.grid(), 900).gradient(true))]);
}

#[test]
fn extrapolated_edges() {
    for size in [[13, 9, 8], [2, 3, 4]] {
        let image = noise_on(oblique(&size), 5);
        for name in [
            "linear",
            "hermite3",
            "hermite3-limited",
            "hermite5",
            "hermite:4x1",
            "biquadratic",
            "histospline",
            "bspline3",
            "bspline4",
            "bspline5",
            "omoms3",
            "reduced:3",
        ] {
            agree(&image, with(name.parse().unwrap()).edge(Edge::Extrapolate), &usual(image.grid()));
        }
    }
    let picture = noise(&[9, 7], 6);
    agree(&picture, with(Method::Triangle).edge(Edge::Extrapolate), &usual(picture.grid()));
}

#[test]
fn axes_of_one_two_and_three_voxels() {
    for size in [[1, 1, 1], [1, 2, 3], [3, 1, 2], [2, 3, 1]] {
        let image = noise_on(oblique(&size), 7);
        methods().into_iter().for_each(|method| agree(&image, with(method), &usual(image.grid())));
    }
}

#[test]
fn an_axis_of_forty_thousand() {
    let image = noise_on(oblique(&[40_000, 2, 2]), 8);
    let (along, normal) = (image.grid().step(0), image.grid().step(2) + 0.3 * image.grid().step(1));
    let asks = [
        Ask::Resample(Resample::new().scale([1.37, 1.0, 1.0])),
        Ask::Resample(Resample::new().size([3, 2, 2])),
        Ask::Slice(Slice::new().normal(normal).up(along.cross(normal)).spacing(0.61)),
        Ask::Sample(scattered_points(image.grid(), 600)),
    ];
    let options = Options::new();
    let wanted = asks
        .each_ref()
        .map(|ask| ask.of(&Spline::new(image.clone(), &options.clone().backend(Backend::Reference)).unwrap()));
    for (backend, spline) in crate::fields::splines(&image, options).into_iter().skip(1) {
        for (ask, wanted) in asks.iter().zip(&wanted) {
            assert_close(&ask.of(&spline), &wanted.to_vec(), tolerance(&image, DType::F32), backend);
        }
    }
}

#[test]
fn nan_and_padding() {
    let volume = noise(&[20, 13, 12], 10);
    let mut asks = usual(volume.grid());
    asks.push(Ask::Resample(Resample::new().scale([3.0, 1.0, 3.0]).fill(f64::NAN).dtype(DType::F32)));
    asks.push(Ask::Slice(Slice::new().plane(Plane::Axial).point([9.0, 6.0, 5.0]).size([101, 71]).spacing(0.2)));
    for image in [holed(&volume, f64::NAN), holed(&volume.to_dtype(DType::I16).unwrap(), -2000.0)] {
        methods().into_iter().for_each(|method| agree(&image, with(method), &asks));
        let slab = Slice::new().normal([1.0, 2.0, 3.0]).slab(3.0).combine(Combine::Max);
        agree(
            &image,
            Options::new(),
            &[Ask::Slice(slab), Ask::Sample(scattered_points(image.grid(), 900).gradient(true))],
        );
        agree(&image, with(Method::Histospline), &[Ask::Resample(Resample::new().scale([1.7]).clamp(true))]);
    }
    let picture = holed(&noise(&[40, 30], 11), f64::NAN);
    let asks = [2.0, 3.0].map(|scale| Ask::Resample(Resample::new().scale([scale])));
    [Method::Triangle, Method::Hermite3].into_iter().for_each(|method| agree(&picture, with(method), &asks));
}

#[test]
fn beside_padding_a_limited_upscale_equals_its_points() {
    let image = holed(&noise(&[20, 13, 12], 10), -2000.0);
    for (backend, spline) in crate::fields::splines(&image, with(Method::Hermite3Limited)) {
        for factors in [[2.0, 1.0, 1.0], [2.0, 2.0, 4.0]] {
            let upscale = spline.resample(&Resample::new().scale(factors)).unwrap();
            let centers = crate::fields::indexes(upscale.grid()).map(|index| upscale.grid().index_to_lps(index));
            let points = spline.sample(&Sample::new(Vec::from_iter(centers))).unwrap();
            assert_close(&points.samples, &values(&upscale), tolerance(&image, DType::F32), (backend, factors));
        }
    }
}

#[test]
fn every_type_with_channels_and_time() {
    let grid = oblique(&[19, 10, 6]);
    let base = Image::with_layout(grid.clone(), 3, 2, noise(&[19, 10, 36], 12).into_samples()).unwrap();
    for dtype in DType::WORDS.iter().map(|word| word.parse::<DType>().unwrap()) {
        let (low, high) = if dtype.is_float() { (-1e9, 1e9) } else { dtype.range() };
        let image = base.with_samples(
            base.samples().map(dtype, |value| low + (value + 500.0) / 2000.0 * (high - low) + 0.1).unwrap(),
        );
        let mut asks = usual(&grid);
        let window = crate::image::Window::new((low + high) / 2.0, (high - low) / 2.0).unwrap();
        let slice = || Slice::new().normal([1.0, 2.0, 3.0]);
        asks.extend(
            [Combine::Mean, Combine::Max, Combine::Min].map(|combine| Ask::Slice(slice().slab(4.0).combine(combine))),
        );
        asks.push(Ask::Resample(
            Resample::new().orient("SRA".parse::<crate::plan::Orientation>().unwrap()).scale([1.3]).clamp(true),
        ));
        [Method::Hermite3, Method::Nearest, Method::Label]
            .into_iter()
            .for_each(|method| agree(&image, with(method), &asks));
        // Through a window the tolerance is one grey level, whatever the input's range.
        let pictures = crate::fields::splines(&image, Options::new())
            .into_iter()
            .map(|(_, spline)| spline.slice(&slice().window(window)).unwrap());
        let pictures: Vec<Image> = pictures.collect();
        pictures.iter().for_each(|picture| assert_close(picture.samples(), &values(&pictures[0]), 1.0, dtype));
    }
}

#[test]
fn stacks_slabs_curves_warps_and_filtered_turns() {
    let image = noise_on(oblique(&[50, 44, 37]), 13);
    let (grid, slice) = (image.grid(), Slice::new().normal([1.0, -0.5, 0.7]).size([40, 33]));
    let path =
        Vec::from_iter([[3.0, 5.0, 4.0], [20.0, 30.0, 12.0], [45.0, 22.0, 30.0]].map(|index| grid.index_to_lps(index)));
    let coarse = Grid::new(&[4, 4, 4])
        .unwrap()
        .with_transform(grid.transform() * glam::DAffine3::from_scale(glam::DVec3::splat(11.0)))
        .unwrap();
    let field = Image::with_layout(
        coarse,
        3,
        1,
        noise(&[12, 4, 4], 14).samples().map(DType::F32, |value| value / 300.0).unwrap(),
    )
    .unwrap();
    let mut asks = vec![
        Ask::Slice(slice.clone().count(40usize).step(1.1)),
        Ask::Slice(slice.clone().count(3usize).slab(5.0).clamp(true)),
        Ask::Slice(slice.size([9, 8]).slab(60.0).step(0.1).combine(Combine::Min)),
        Ask::Slice(Slice::new().path(path).slab(2.0).spacing(1.5)),
        Ask::Resample(Resample::new().transform(Transform::displacement(field).unwrap())),
        Ask::Resample(Resample::new().transform(turn(grid, 0.7)).crop([4..40, 0..30, 5..33])),
        Ask::Resample(Resample::new().spacing([1.9]).clamp(true).fill(-900.0)),
    ];
    asks.extend([2.1, 7.0].map(|spacing| Ask::Resample(Resample::new().spacing([spacing]).transform(turn(grid, 0.3)))));
    [Method::Hermite3, Method::Histospline].into_iter().for_each(|method| agree(&image, with(method), &asks));
}

/// A warp by a field whose vectors are a function of its indexes.
fn warp_by(grid: Grid, channels: usize, dtype: DType, vector: impl Fn([f64; 3]) -> [f64; 3]) -> Resample {
    let parts =
        Vec::from_iter(crate::fields::indexes(&grid).flat_map(|index| vector(index).into_iter().take(channels)));
    let field = Image::with_layout(grid, channels, 1, Samples::from(parts).convert(dtype).unwrap()).unwrap();
    Resample::new().transform(Transform::displacement(field).unwrap())
}

#[test]
fn fields_of_every_kind() {
    let image = noise_on(oblique(&[30, 26, 21]), 17);
    let grid = image.grid();
    let moved = |size: &[usize], change: glam::DAffine3| {
        Grid::new(size).unwrap().with_transform(grid.transform() * change).unwrap()
    };
    let waves = |[x, y, z]: [f64; 3]| [y / 3.0, z / 4.0, x / 5.0].map(|phase| 3.0 * phase.sin());
    // The output lies 2,000 voxels from the image, and the field brings it back.
    let away = moved(&grid.size(), glam::DAffine3::from_translation(glam::dvec3(2000.0, -900.0, 400.0)));
    let back = grid.transform().translation - away.transform().translation;
    let far = |index| (glam::DVec3::from(waves(index)) + back).to_array();
    let askew = glam::DAffine3::from_rotation_z(0.4) * glam::DAffine3::from_scale(glam::DVec3::splat(2.3));
    let wild = |[x, y, z]: [f64; 3]| [1.0, 2.0, 3.0].map(|axis| 12.0 * (axis * (7.0 * x + 11.0 * y + 13.0 * z)).sin());
    let asks = [
        warp_by(grid.clone(), 3, DType::F32, waves),
        warp_by(away.clone(), 3, DType::F32, far).like(away.clone()),
        warp_by(away.clone(), 3, DType::F64, far).like(away),
        // It covers only part of the output.
        warp_by(moved(&[9, 8, 5], askew), 3, DType::F64, waves).scale([1.2]),
        warp_by(moved(&[9, 8], glam::DAffine3::from_scale(glam::DVec3::splat(3.0))), 2, DType::I16, waves),
        warp_by(grid.clone(), 3, DType::F32, wild).crop([0..30, 0..26, 9..12]),
        warp_by(uneven(&[30, 26, 21], 0.0), 3, DType::F32, waves).crop([0..30, 0..26, 9..12]),
        warp_by(grid.clone(), 3, DType::F32, |index| if index[0] == 3.0 { [1e20; 3] } else { waves(index) }),
        warp_by(grid.clone(), 3, DType::F32, waves).spacing([5.0]),
    ]
    .map(Ask::Resample);
    [Method::Hermite3, Method::Linear, Method::Nearest]
        .into_iter()
        .for_each(|method| agree(&image, with(method), &asks));

    // Every position is a tie.
    let plain = noise(&[12, 11, 10], 18);
    let half = warp_by(plain.grid().clone(), 3, DType::F32, |_| [0.5, -1.5, 2.5]);
    agree(&plain, with(Method::Nearest), &[Ask::Resample(half)]);
}

#[test]
fn strong_zooms_and_planes_along_the_faces_of_bricks() {
    let image = noise(&[35, 33, 32], 15);
    let (tilted, up) = (Slice::new().normal([1.0, -0.5, 0.7]), [1.0, 2.0, 0.0]);
    let mut asks = vec![
        Ask::Slice(tilted.clone().size([420, 400]).spacing(0.01)),
        Ask::Slice(tilted.clone().size([9, 7]).spacing(11.0)),
        Ask::Slice(tilted.size([90, 80]).count(40usize).spacing(0.05).step(0.05)),
    ];
    // Small bricks meet at node 14, and the image ends at −½.
    asks.extend([14.0, -0.5].map(|z| Ask::Slice(Slice::new().normal([0.0, 0.0, 1.0]).up(up).point([14.0, 14.0, z]))));
    agree(&image, Options::new(), &asks);
}

#[test]
fn no_bit_depends_on_bricks_tiles_or_threads() {
    let image = noise_on(oblique(&[45, 37, 30]), 16);
    for method in [Method::Hermite3, Method::Hermite3Limited, Method::Hermite5, Method::Biquadratic] {
        let make = |memory: u64, threads: usize| {
            Spline::new(image.clone(), &with(method).backend(Backend::Cpu).memory(memory).threads(threads)).unwrap()
        };
        let (roomy, cramped) = (make(1 << 30, 1), make(1 << 20, 3));
        for (index, ask) in usual(image.grid()).iter().enumerate() {
            assert_close(&ask.of(&cramped), &ask.of(&roomy).to_vec(), 0.0, (method, index));
        }
    }
}

/// Three labels in patches, with some noise.
fn patches(grid: Grid, dtype: DType) -> Image {
    let image = noise_on(grid, 17);
    let mut random = Random(18);
    let label = |index: usize| if random.below(9) == 0 { random.below(3) } else { index / 7 % 3 } as f64;
    image.with_samples(Samples::from(Vec::from_iter((0..image.samples().len()).map(label))).convert(dtype).unwrap())
}

#[test]
fn fields_whose_rows_run_along_the_outputs() {
    for size in [&[37, 9, 7][..], &[300, 11]] {
        let image = patches(oblique(size), DType::F32);
        let warp = |(scale, shift, dtype): ([f64; 3], f64, DType)| {
            let shift = glam::DVec3::splat(shift).with_z(if size.len() == 2 { 0.0 } else { 1.0 });
            let placed = glam::DAffine3::from_translation(shift) * glam::DAffine3::from_scale(scale.into());
            let grid = Grid::new(size).unwrap().with_transform(image.grid().transform() * placed).unwrap();
            let noise = noise(&[3 * image.samples().len(), 1], 19);
            let vectors = noise.samples().map(dtype, |value| value / 700.0).unwrap();
            let field = Image::with_layout(grid, 3, 1, vectors).unwrap();
            Ask::Resample(Resample::new().transform(Transform::displacement(field).unwrap()))
        };
        // On the output's nodes, coarser, and finer and flipped. Each covers only a part of the output.
        let fields =
            [([1.0; 3], 3.0, DType::F32), ([2.5, 1.5, 2.0], 1.3, DType::F64), ([-0.6, 1.0, 1.0], 4.0, DType::F32)];
        for method in [Method::Linear, Method::Nearest, Method::Label, Method::Hermite3] {
            agree(&image, with(method), &fields.map(warp));
        }
    }
}

#[test]
fn labels_along_the_axes_with_their_ties() {
    let resample = || Resample::new().antialias(false);
    let asks = [
        resample().scale([2.0]),
        resample().scale([1.5, 0.5, 1.0]).dtype(DType::F32),
        resample().scale([1.5]).reorient("SRA".parse::<crate::plan::Orientation>().unwrap()),
        resample().scale([1.5]).reorient("RAS".parse::<crate::plan::Orientation>().unwrap()),
        resample().size([90, 9, 9]).spacing([0.5]),
    ]
    .map(Ask::Resample);
    for dtype in [DType::U8, DType::I16, DType::F64] {
        let grid = Grid::new(&[38, 6, 4]).unwrap().with_transform(glam::DAffine3::IDENTITY).unwrap();
        let image = patches(grid, dtype);
        [Method::Label, Method::Nearest].into_iter().for_each(|method| agree(&image, with(method), &asks));
    }
}

#[test]
fn linear_at_points_beside_holes() {
    let volume = noise(&[20, 13, 12], 20);
    let mut random = Random(21);
    // Two coordinates in three lie on a node.
    let mut coordinate =
        || random.below(12) as f64 + if random.below(3) == 0 { random.between(-0.4, 0.4) } else { 0.0 };
    let points = Vec::from_iter((0..3000).map(|_| [coordinate(), coordinate(), coordinate()]));
    for image in [holed(&volume, f64::NAN), holed(&volume.to_dtype(DType::I16).unwrap(), -2000.0)] {
        let asks = [Ask::Sample(Sample::new(points.clone()).index(true))];
        [Method::Linear, Method::Hermite3].into_iter().for_each(|method| agree(&image, with(method), &asks));
    }
}

#[test]
fn a_long_list_of_points_has_the_same_values_in_any_bricks() {
    let image = noise_on(oblique(&[70, 50, 200]), 22);
    let ask = Ask::Sample(scattered_points(image.grid(), 5000));
    let make = |backend: Backend| Spline::new(image.clone(), &Options::new().backend(backend).threads(1)).unwrap();
    let spline = make(Backend::Cpu);
    let streamed = ask.of(&spline);
    assert_close(&streamed, &ask.of(&make(Backend::Reference)).to_vec(), tolerance(&image, DType::F32), "streamed");
    assert_close(&ask.of(&spline), &streamed.to_vec(), 0.0, "kept");
}

#[test]
fn a_small_job_scans_the_image_only_if_its_values_look_wrong() {
    let clean = noise(&[60, 20, 20], 23);
    let near = |x: f64| {
        let slice = Slice::new().normal([1.0, 0.2, 0.1]).point([x, 10.0, 10.0]).size([8, 8]);
        let points = Sample::new(vec![[x, 10.0, 10.0], [x + 0.3, 9.5, 11.2]]);
        [Ask::Slice(slice.clone()), Ask::Slice(slice.slab(2.0).combine(Combine::Max)), Ask::Sample(points)]
    };
    for (hole, method) in [(f64::NAN, Method::Hermite3), (f64::INFINITY, Method::Linear)] {
        let mut samples = values(&clean);
        samples[(10 * 20 + 10) * 60 + 51] = hole;
        let make = |backend: Backend| {
            let image = clean.with_samples(Samples::from(samples.clone()).convert(DType::F32).unwrap());
            Spline::new(image, &with(method).backend(backend)).unwrap()
        };
        let reference = make(Backend::Reference);
        for (far, beside) in near(10.0).iter().zip(&near(50.0)) {
            let spline = make(Backend::Cpu);
            for (ask, is_scanned) in [(far, false), (beside, true), (far, true)] {
                assert_close(&ask.of(&spline), &ask.of(&reference).to_vec(), tolerance(&clean, DType::F32), ask);
                assert_eq!(spline.image().is_scanned(), is_scanned, "{ask:?}");
            }
        }
    }
    for scale in [1e-60, 1e-40, 1e33, 1e60] {
        let make = |backend: Backend| {
            let image = clean.with_samples(clean.samples().map(DType::F64, |value| value * scale).unwrap());
            Spline::new(image, &Options::new().backend(backend)).unwrap()
        };
        for ask in near(10.0) {
            assert_close(&ask.of(&make(Backend::Auto)), &ask.of(&make(Backend::Reference)).to_vec(), 0.0, scale);
        }
    }
}
