//! Every shader is valid for every compiler that we can run, and reads the structs that the host writes.

use crate::backend::gpu::params::*;
use crate::backend::gpu::shaders::{Placement, ScatterShader, Shader, Shape, SweepShader, Target};
use crate::backend::gpu::{BrickSource, Building};
use crate::fields::{methods, noise};
use crate::image::DType;
use crate::plan::{Combine, Rule};
use crate::spline::{Class, Definition, Edge, Method, Model, Term};
use crate::support::skip;
use std::collections::HashSet;
use std::io::{BufRead, BufReader};
use std::mem::offset_of;
use std::process::{Command, Stdio};

fn dtypes() -> impl Iterator<Item = DType> {
    DType::WORDS.iter().map(|word| word.parse().unwrap()).cycle()
}

fn sweeps() -> Vec<Shader> {
    let mut shaders = Vec::new();
    let mut dtypes = dtypes();
    let atlases = [false, true].map(|packed| Target::Atlas { packed });
    for target in [Target::Floats, Target::Words(8), Target::Words(16)].into_iter().chain(atlases) {
        for (index, &rule) in Rule::ALL.iter().enumerate() {
            for samples in [None, dtypes.next()] {
                let holes = rule != Rule::Sum;
                let bricks = atlases.contains(&target);
                shaders.push(Shader::Sweep(SweepShader { samples, target, rule, holes, blocked: index < 3, bricks }));
            }
        }
    }
    shaders
}

/// A method's shaders: the plainest, and others with every switch on.
fn scatters(method: Method, size: &[usize]) -> Vec<Shader> {
    let definition =
        Definition { image: noise(size, 0), method, edge: Edge::Mirror, smoothing: [None; 3], supplied: Vec::new() };
    let is_direct = BrickSource::of(&definition, Building::Device) == BrickSource::Samples;
    let model = Model::new(definition, [16; 3]).unwrap();
    let plain = ScatterShader {
        shape: Shape::new(&model, false),
        placement: Placement::Affine,
        samples: is_direct.then_some(DType::I16),
        uniform: [true; 3],
        holes: false,
        wide: false,
        slab: None,
    };
    let flat = size.len() == 2;
    let others = [
        (Placement::Listed, Combine::Mean, DType::F64),
        (Placement::Warp { dtype: DType::F32, flat }, Combine::Max, DType::I32),
        (Placement::Warp { dtype: DType::F64, flat }, Combine::Min, DType::U32),
    ];
    let switched = |(placement, combine, dtype)| ScatterShader {
        shape: Shape::new(&model, !method.is_exact()),
        placement,
        // `linear` has bricks too, where it is filtered.
        samples: method.is_exact().then_some(dtype),
        uniform: [false; 3],
        holes: !method.is_exact(),
        wide: method.is_exact(),
        slab: Some(combine),
    };
    // The files that give positions do not depend on the window's shape.
    let count = if is_direct || method == Method::Hermite3 { others.len() } else { 1 };
    others.into_iter().take(count).map(switched).chain([plain]).map(Shader::Scatter).collect()
}

fn variants() -> HashSet<Shader> {
    let mut shaders = HashSet::from([Shader::Pack(8), Shader::Pack(16)]);
    shaders.extend(sweeps());
    let hermite = (2..=6).flat_map(|window| (1..=4).map(move |values| Method::Hermite { window, values }));
    for method in methods().into_iter().chain(hermite) {
        shaders.extend([&[8, 8][..], &[8, 8, 8]].into_iter().flat_map(|size| scatters(method, size)));
    }
    shaders.extend(scatters(Method::Triangle, &[8, 8]));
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

/// Compiles each of `variants`, and logs one line with the number that passed and all that went wrong.
const PAGE: &str = r#"
    const faults = [];
    let passed = 0;
    const compile = async () => {
        const device = await (await navigator.gpu.requestAdapter()).requestDevice();
        for (const code of variants) {
            const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
            faults.push(...messages.map(({ lineNum, message }) => `${code.split("\n")[lineNum - 1]}: ${message}`));
            passed += messages.length === 0;
        }
    };
    const late = new Promise((_, reject) => setTimeout(reject, 300_000, "no answer in time"));
    await Promise.race([compile(), late]).catch((error) => faults.push(String(error)));
    console.log(`compiled ${passed} with faults ${JSON.stringify([...new Set(faults)])}`);
"#;

/// A shader's source with constants in place of its overrides, so that compiling it checks their values too.
fn specialized(shader: &Shader) -> String {
    let mut source = shader.source();
    for (name, value) in shader.overrides() {
        let start = source.find(&format!("override {name}:")).unwrap();
        let end = start + source[start..].find(';').unwrap();
        let kind = source[start..end].split_whitespace().nth(2).unwrap();
        source.replace_range(start..end, &format!("const {name} = {kind}({value})"));
    }
    source
}

/// Chromium's compiler holds to WGSL where naga is lenient.
#[test]
fn every_variant_compiles_in_chromium() {
    let variants = Vec::from_iter(variants().iter().map(specialized));
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("shaders.html");
    let script = format!("const variants = {};{PAGE}", serde_json::to_string(&variants).unwrap());
    std::fs::write(&page, format!(r#"<meta charset="utf-8"><script type="module">{script}</script>"#)).unwrap();

    let mut command = Command::new("chromium");
    command.args([
        "--headless",
        "--enable-logging=stderr",
        "--enable-unsafe-webgpu",
        "--use-webgpu-adapter=swiftshader",
    ]);
    command.args(["--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]);
    // As root, it does not start otherwise.
    #[cfg(unix)]
    command.args((std::os::unix::fs::MetadataExt::uid(&page.metadata().unwrap()) == 0).then_some("--no-sandbox"));
    command.arg(format!("--user-data-dir={}", folder.path().join("profile").display())).arg(&page);
    let Ok(mut browser) = command.env_remove("VK_ICD_FILENAMES").stderr(Stdio::piped()).spawn() else {
        return skip("chromium is not on the PATH");
    };
    let mut log = BufReader::new(browser.stderr.take().unwrap()).lines().map_while(Result::ok);
    let verdict =
        log.find(|line| line.contains("CONSOLE") && (line.contains("\"compiled ") || line.contains("Uncaught")));
    browser.kill().unwrap();
    browser.wait().unwrap();
    let verdict = verdict.expect("the browser ended without a word");
    assert!(verdict.contains(&format!("compiled {} with faults []", variants.len())), "{verdict}");
}

#[test]
fn structs_have_the_same_layout_in_wgsl_and_rust() {
    let shaders = [&sweeps()[..], &scatters(Method::Linear, &[8, 8]), &scatters(Method::Triangle, &[8, 8])].concat();
    let sources: HashSet<String> = shaders.iter().map(Shader::source).collect();
    let modules = Vec::from_iter(sources.iter().map(|source| naga::front::wgsl::parse_str(source).unwrap()));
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
        Encoder { fill, hole, limits, range, black, gain }
        View { strides, first, padding, layer_shift }
        Strides { threads, next, lane, brick }
        Sweep {
            first, begin, threads, end, along, first_block, across, vectors, input, output, range, blocks, table_shift,
            width
        }
        Order { position, first_sample, page, origin }
        Coordinates { whole, part }
        Faces { low, high }
        Fixed { whole, high, middle, low }
        FixedAffine { origin, steps }
        Scatter {
            map, faces, size, strides, first_voxel, coefficients, waiting, classes, has_first_plane, intervals,
            has_last_plane, last_piece, clamps, last_node, holes_are_padding, order, hole, limits, cubics
        }
        Bricks { inverse_pitch, first_page, pitch, counts, strides }
        Warping { into_field, faces, view, columns, matrix, last_node, unit }
        Class { own, starts_at_sample, shift }
        Interval { whole, part, scale, start, kind }
        Term { coefficient, corner, value, half, factors }
    }
}
