//! What holds for any grid, request, method and budget. The cases are random, but the same on every run.

use crate::fields::{assert_close, backends, methods, noise_on, oblique, sampled, tolerance, uneven, values};
use osculate::{Backend, Combine, DType, Edge, Grid, Image, Method, Options, Resample, Slice, Spline, Transform};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
struct Case {
    grid: Grid,
    method: Method,
    edge: Edge,
    request: Request,
    memory: u64,
    threads: usize,
}

#[derive(Clone, Debug)]
enum Request {
    Scale([f64; 3]),
    /// About z, through the centre, in radians.
    Turn(f64),
    Plane {
        normal: [f64; 3],
        spacing: f64,
        slab: Option<Combine>,
    },
}

fn grids() -> impl Strategy<Value = Grid> {
    let picture = [1..60usize, 1..40usize].prop_map(|size| oblique(&size));
    let volume = [1..36usize, 1..20usize, 2..20usize].prop_map(|size| oblique(&size));
    let with_gap = ([2..20usize, 2..12usize, 3..24usize], select(&[0.0, 9.0][..]));
    prop_oneof![1 => picture, 2 => volume, 1 => with_gap.prop_map(|(size, gap)| uneven(&size, gap))]
}

fn requests() -> impl Strategy<Value = Request> {
    let factor = || prop_oneof![1 => Just(1.0), 3 => 0.2..2.2];
    let slab = proptest::option::weighted(0.3, select(&[Combine::Mean, Combine::Max, Combine::Min][..]));
    let plane = ([-1.0..1.0, -1.0..1.0, 0.1..1.0], 0.4..2.0, slab);
    prop_oneof![
        [factor(), factor(), factor()].prop_map(Request::Scale),
        (-3.0..3.0).prop_map(Request::Turn),
        plane.prop_map(|(normal, spacing, slab)| Request::Plane { normal, spacing, slab }),
    ]
}

prop_compose! {
    fn cases()(
        grid in grids(),
        method in select(methods()),
        edge in select(&[Edge::Mirror, Edge::Extrapolate][..]),
        request in requests(),
        memory_bits in 14..24,
        threads in 1..4usize,
    ) -> Case {
        Case { grid, method, edge, request, memory: 1u64 << memory_bits, threads }
    }
}

impl Case {
    fn options(&self, backend: Backend) -> Options {
        Options::new().method(self.method).edge(self.edge).backend(backend).memory(self.memory).threads(self.threads)
    }

    fn run(&self, image: &Image, options: &Options) -> Image {
        let spline = Spline::new(image.clone(), options).unwrap();
        // So that a constant image is constant outside too.
        let fill = values(image)[0];
        match self.request {
            Request::Scale(factors) => spline.resample(&Resample::new().scale(factors)),
            Request::Turn(angle) => {
                let (sin, cos) = angle.sin_cos();
                let [x, y, _] = self.grid.center();
                let first = [cos, -sin, 0.0, x - cos * x + sin * y];
                let second = [sin, cos, 0.0, y - sin * x - cos * y];
                let turn = Transform::affine([first, second, [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]]).unwrap();
                spline.resample(&Resample::new().transform(turn).fill(fill))
            }
            Request::Plane { normal, spacing, slab } => {
                let slice = Slice::new().normal(normal).spacing(spacing).fill(fill);
                spline.slice(&slab.map_or(slice.clone(), |combine| slice.slab(2.5).combine(combine)))
            }
        }
        .unwrap()
    }
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Default::default()
    }
}

proptest! {
    // Few, since a software driver compiles a shader for nearly every case.
    #![proptest_config(seeded(40))]

    #[test]
    fn backends_agree(case in cases(), seed: u64) {
        let image = noise_on(case.grid.clone(), seed);
        let wanted = values(&case.run(&image, &case.options(Backend::Reference).memory(1 << 30)));
        for backend in backends().into_iter().filter(|&backend| backend != Backend::Reference) {
            let found = case.run(&image, &case.options(backend));
            assert_close(found.samples(), &wanted, tolerance(&image, DType::F32), backend);
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn constants_stay_constant(case in cases(), constant in -3000..3000i32) {
        let image = sampled(case.grid.clone(), |_| constant.into());
        let found = case.run(&image, &case.options(Backend::Cpu));
        let wanted = vec![constant.into(); found.samples().len()];
        assert_close(found.samples(), &wanted, tolerance(&image, DType::F32), ());
    }

    #[test]
    fn tiling_changes_no_bit(case in cases(), seed: u64) {
        let image = noise_on(case.grid.clone(), seed);
        let cut_up = case.options(Backend::Cpu);
        let whole = cut_up.clone().memory(1 << 30).threads(1);
        assert_close(case.run(&image, &cut_up).samples(), &values(&case.run(&image, &whole)), 0.0, ());
    }
}
