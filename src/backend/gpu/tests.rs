//! The shaders as text, and the GPU path by counting.

use super::Device;
use super::params::{Fixed, Packing, Part, Piece, Point, Stage};
use super::shaders::{Shader, Shape, Switches};
use crate::backend::{Backend, Report};
use crate::base::ErrorKind;
use crate::fields::{assert_close, has_gpu, methods, noise, tolerance, values};
use crate::front::{Options, Request, Spline};
use crate::image::{DType, Window};
use crate::plan::{Combine, Resample, Rule, Slice};
use crate::spline::{Class, Definition, Edge, Method, Model, Row, Term};
use std::collections::HashSet;
use std::mem::offset_of;
use std::ops::ControlFlow;
use std::sync::Arc;

/// Every source that can be generated, each with its switches off and on.
fn variants() -> HashSet<Shader> {
    let mut shaders = HashSet::from([Shader::Pack]);
    for rule in [Rule::Sum, Rule::Hold, Rule::Nearest, Rule::Limit] {
        shaders.extend([false, true].map(|holes| Shader::Separable { rule, holes }));
    }
    let hermite = (2..=6).flat_map(|window| (1..=4).map(move |values| Method::Hermite { window, values }));
    for method in methods().into_iter().chain(hermite).chain([Method::Triangle]) {
        for size in [&[8, 8][..], &[8, 8, 8]].into_iter().filter(|size| method != Method::Triangle || size.len() == 2) {
            let definition = Definition {
                image: noise(size, 0),
                method,
                edge: Edge::Mirror,
                smoothing: [None; 3],
                supplied: Vec::new(),
            };
            let model = Model::new(definition, [16; 3]).unwrap();
            let slabs = if method.is_exact() || method == Method::Hermite3 {
                &[Combine::Mean, Combine::Max, Combine::Min][..]
            } else {
                &[Combine::Mean]
            };
            for (on, slab) in slabs.iter().map(|&slab| (true, Some(slab))).chain([(false, None)]) {
                let switches = Switches {
                    uniform: [!on; 3],
                    free: on,
                    holes: on && !method.is_exact(),
                    wide: on && method.is_exact(),
                    slab,
                };
                shaders.insert(Shader::Scattered { shape: Shape::new(&model, switches.holes), switches });
            }
        }
    }
    shaders
}

fn parse(shader: &Shader) -> naga::Module {
    let source = shader.source();
    naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(&source)))
}

#[test]
fn every_variant_is_valid_and_translates() {
    use naga::back::{hlsl, msl, pipeline_constants, spv};
    for shader in variants() {
        let module = parse(&shader);
        let info = naga::valid::Validator::new(naga::valid::ValidationFlags::all(), naga::valid::Capabilities::empty())
            .validate(&module);
        let info = info.unwrap_or_else(|error| panic!("{shader:?}: {}", error.emit_to_string(&shader.source())));
        let constants = shader.overrides().into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let (module, info) = pipeline_constants::process_overrides(&module, &info, None, &constants).unwrap();

        assert!(spv::write_vec(&module, &info, &spv::Options::default(), None).unwrap().len() > 100);
        let (metal, translation) =
            msl::write_string(&module, &info, &msl::Options::default(), &msl::PipelineOptions::default()).unwrap();
        assert!(metal.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok), "{shader:?}");
        let mut direct3d = String::new();
        let reflection = hlsl::Writer::new(&mut direct3d, &hlsl::Options::default(), &hlsl::PipelineOptions::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(
            direct3d.contains("numthreads") && reflection.entry_point_names.iter().all(Result::is_ok),
            "{shader:?}"
        );
    }
}

#[test]
fn structs_have_the_same_layout_in_wgsl_and_rust() {
    let modules: Vec<_> = variants()
        .iter()
        .map(Shader::source)
        .collect::<HashSet<_>>()
        .into_iter()
        .filter(|source| !source.contains("override PACKED"))
        .collect();
    let modules: Vec<_> = modules.iter().map(|source| naga::front::wgsl::parse_str(source).unwrap()).collect();
    let check = |name: &str, size: usize, fields: &[(&str, usize)]| {
        let found =
            modules.iter().flat_map(|module| module.types.iter()).find(|(_, ty)| ty.name.as_deref() == Some(name));
        let naga::TypeInner::Struct { members, span } = &found.unwrap().1.inner else {
            panic!("{name} is not a struct")
        };
        let members: Vec<_> =
            members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect();
        assert_eq!((&members[..], *span as usize), (fields, size), "{name}");
    };
    macro_rules! same {
        ($($name:ident { $($field:ident),+ })+) => {
            $(check(stringify!($name), size_of::<$name>(), &[$((stringify!($field), offset_of!($name, $field))),+]);)+
        };
    }
    same! {
        Packing { words, bits, fill, hole, limits, range, black, gain }
        Stage { outputs, inner, rows, first_row, inputs, first_input, offset, fill, range }
        Row { start, len, offset, home, spare, rest }
        Point { whole, part }
        Fixed { whole, high, middle, low }
        Part { origin, steps, low, high, size, output, inverse_pitch, pitch, counts, strides, coefficients, classes, pieces, last_piece, order, flags, limits, hole, cubics }
        Class { own, starts_at_sample, shift }
        Piece { whole, part, scale, start, kind }
        Term { coefficient, corner, value, half, factors }
    }
}

fn run<R: Request>(spline: &Spline, request: &R) -> crate::base::Result<(R::Output, Report)> {
    spline.prepare(request)?.run(|_| ControlFlow::Continue(()))
}

fn on(backend: Backend, size: &[usize]) -> Spline {
    Spline::new(noise(size, 1), &Options::new().backend(backend)).unwrap()
}

#[test]
fn a_warm_slice_costs_one_submission_and_one_byte_a_pixel() {
    if !has_gpu() {
        return;
    }
    let spline = on(Backend::Gpu, &[40, 40, 40]);
    let slice = |normal: [f64; 3]| {
        Slice::new().normal(normal).size([256, 200]).spacing(0.1).window(Window::new(500.0, 2000.0).unwrap())
    };
    let cold = run(&spline, &slice([1.0, 0.5, 2.0])).unwrap().1.counts;
    assert!(cold.buffers > 0 && cold.uploaded > 0, "{cold:?}");
    run(&spline, &Slice::new().normal([0.0, 0.0, 1.0]).spacing(3.1).slab(40.0)).unwrap();

    let warm = run(&spline, &slice([-2.0, 1.0, 0.3])).unwrap().1.counts;
    let parameters = size_of::<Part>() + size_of::<Packing>();
    assert_eq!(warm, crate::backend::Counts { submissions: 1, parameters, read_back: 256 * 200, ..Default::default() });
}

#[test]
fn large_jobs_submit_the_next_tile_before_reading_the_last() {
    if !has_gpu() {
        return;
    }
    let spline = Spline::new(noise(&[40, 40, 40], 1), &Options::new().backend(Backend::Gpu).memory(1 << 20)).unwrap();
    for counts in [
        run(&spline, &Resample::new().scale([1.5])),
        run(&spline, &Slice::new().normal([1.0, 2.0, 3.0]).count(30usize)),
    ]
    .map(|job| job.unwrap().1.counts)
    {
        assert!(counts.submissions > 8 && 2 * counts.overlapped > counts.submissions, "{counts:?}");
    }
}

#[test]
fn a_lost_or_full_device_is_an_error_on_gpu_and_a_rerun_on_auto() {
    if !has_gpu() {
        return;
    }
    let (size, slice) = ([30, 30, 30], Slice::new().normal([1.0, 2.0, 3.0]).count(9usize));
    let wanted = on(Backend::Reference, &size).slice(&slice).unwrap();
    for (backend, binding) in
        [Backend::Gpu, Backend::Auto].into_iter().flat_map(|backend| [(backend, usize::MAX), (backend, 1 << 14)])
    {
        let device = Arc::new(Device::open(binding).unwrap());
        let spline = on(backend, &size)
            .with_settings(|settings| (settings.device, settings.memory) = (Some(device.clone()), 1 << 18));
        // The device that has room is lost half-way through the job.
        let result = spline.prepare(&slice).unwrap().run(|share| {
            if share > 0.5 {
                device.device.destroy();
            }
            ControlFlow::Continue(())
        });
        match backend {
            Backend::Gpu => assert_eq!(result.unwrap_err().kind(), ErrorKind::Device),
            _ => {
                let (image, report) = result.unwrap();
                assert!(report.backend == Backend::Cpu && report.fallback.is_some_and(|reason| reason.contains("GPU")));
                assert_close(image.samples(), &values(&wanted), tolerance(spline.image(), DType::F32), binding);
            }
        }
    }
}

#[test]
fn on_opengl_jobs_wait_their_turn_but_not_for_a_callback() {
    if !has_gpu() {
        return;
    }
    let (device, slice) = (Arc::new(Device::open(usize::MAX).unwrap()), Slice::new().normal([1.0, 2.0, 3.0]));
    let spline = || on(Backend::Gpu, &[9, 9, 9]).with_settings(|settings| settings.device = Some(device.clone()));
    let wanted = values(&spline().slice(&slice).unwrap());

    let turn = device.turn();
    assert_eq!(turn.is_some(), device.name.contains(", gl"), "{}", device.name);
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| values(&spline().slice(&slice).unwrap()));
        std::thread::sleep(std::time::Duration::from_millis(300));
        assert!(turn.is_none() || !waiting.is_finished());
        drop(turn);
        assert_eq!(waiting.join().unwrap(), wanted);
    });

    let (outer, mut inner) = (spline(), None);
    let job = outer.prepare(&slice).unwrap().run(|_| {
        inner = Some(values(&spline().slice(&slice).unwrap()));
        ControlFlow::Continue(())
    });
    assert_eq!((values(&job.unwrap().0), inner), (wanted.clone(), Some(wanted)));
}

#[test]
fn a_stopped_job_leaves_the_spline_usable() {
    if !has_gpu() {
        return;
    }
    let (size, slice) = ([30, 30, 30], Slice::new().normal([1.0, 2.0, 3.0]).count(9usize));
    let spline = on(Backend::Gpu, &size).with_settings(|settings| settings.memory = 1 << 18);
    let stopped = spline
        .prepare(&slice)
        .unwrap()
        .run(|share| if share > 0.5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) });
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
    let wanted = values(&on(Backend::Reference, &size).slice(&slice).unwrap());
    assert_close(
        spline.slice(&slice).unwrap().samples(),
        &wanted,
        tolerance(spline.image(), DType::F32),
        "after stopping",
    );
}
