//! All that another WebGPU client needs to cut planes with our shaders, as plain data. It takes no device to make.
//!
//! The viewer follows it, in `assets/viewer/gpu`, whose `recipe.js` documents the fields. What is left to the client is
//! to upload the samples, to give a plane's bricks places in the atlas, and to set the fields that each binding lists.

use super::build::brick_rows;
use super::tables::Tables;
use super::texture::Arrangement;
use super::{BrickSource, Building, shader};
use crate::backend::Settings;
use crate::backend::gpu::commands::{MOST_GROUPS, SUBMISSION_TURNS};
use crate::backend::gpu::params::{Bricks, Encoder, Fixed, Order, Scatter, Sweep, View, finite, words};
use crate::backend::gpu::samples::spellings;
use crate::backend::gpu::shaders::{
    PACK_THREADS, Placement, SCATTER_SIDE, SWEEP_THREADS, ScatterShader, Shader, Slot, Target,
};
use crate::backend::gpu::store::StoreShape;
use crate::backend::gpu::sweeps::Program;
use crate::base::{Error, Result, memory};
use crate::plan::Bounds;
use crate::spline::{Definition, Form, Model};
use bytemuck::Pod;
use glam::{DAffine3, DMat4};
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::mem::offset_of;
use wgpu::TextureFormat;

/// Bytes of samples that a client is asked to hold.
const LARGEST_VOLUME: usize = 512 << 20;

/// A texture's side, within WebGPU's default limits. It also bounds an axis, and so the size of the tables.
const LONGEST_SIDE: usize = 8192;

/// Bytes of bricks: about those of three planes through a CT of 512 × 512 × 300.
const ATLAS_BYTES: usize = 512 << 20;

/// Bytes in each of the two buffers between sweeps.
const SCRATCH_BYTES: usize = 16 << 20;

/// A table that is empty must still be as long as one entry.
const SHORTEST_TABLE: usize = 8;

/// The byte at which each of a struct's fields lies, by name.
macro_rules! fields {
    ($holder:ty: $($field:ident),+) => {
        [$((stringify!($field), offset_of!($holder, $field))),+]
    };
}

#[derive(Serialize)]
pub(crate) struct Recipe {
    samples: Value,
    frame_stride: usize,
    to_coordinates: [[f64; 4]; 3],
    faces: [[f64; 3]; 2],
    fill: f64,
    hole: Option<f64>,
    longest_side: usize,
    most_pixels: usize,
    scatter: Kernel,
    pack: Kernel,
    bricks: Option<BrickRecipe>,
}

#[derive(Serialize)]
struct BrickRecipe {
    edges: [Vec<f64>; 3],
    first_samples: [Vec<usize>; 3],
    format: &'static str,
    texels: [usize; 2],
    columns: usize,
    most: usize,
    at_once: usize,
    scratch_bytes: usize,
    order: BTreeMap<&'static str, usize>,
    table_shape: Value,
    table: Vec<u32>,
    sweeps: Vec<BrickSweep>,
}

#[derive(Serialize)]
struct BrickSweep {
    kernel: Kernel,
    threads: usize,
}

#[derive(Serialize)]
struct Kernel {
    source: String,
    constants: BTreeMap<&'static str, f64>,
    bindings: Vec<Binding>,
    group: usize,
}

impl Kernel {
    fn new(shader: &Shader, bindings: Vec<Binding>) -> Self {
        let group = match shader {
            Shader::Pack(_) => PACK_THREADS,
            Shader::Sweep(_) => SWEEP_THREADS,
            Shader::Scatter(_) => SCATTER_SIDE,
        };
        Self { source: shader.source(), constants: shader.overrides().into_iter().collect(), bindings, group }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Uniform,
    Read,
    Write,
    Store,
    ReadAtlas,
    WriteAtlas,
}

#[derive(Serialize)]
struct Binding {
    slot: u32,
    name: String,
    kind: Kind,
    words: Option<Vec<u32>>,
    fields: BTreeMap<&'static str, usize>,
}

impl Binding {
    /// One that the client supplies.
    fn open(slot: Slot, kind: Kind) -> Self {
        Self { slot: slot as u32, name: format!("{slot:?}"), kind, words: None, fields: BTreeMap::new() }
    }

    fn uniform(slot: Slot, value: impl Pod, fields: &[(&'static str, usize)]) -> Self {
        let words = Some(bytemuck::pod_collect_to_vec(&[value]));
        Self { words, fields: fields.iter().copied().collect(), ..Self::open(slot, Kind::Uniform) }
    }

    fn table(slot: Slot, mut words: Vec<u32>) -> Self {
        words.resize(words.len().max(SHORTEST_TABLE), 0);
        Self { words: Some(words), ..Self::open(slot, Kind::Read) }
    }

    fn samples(view: View) -> [Self; 2] {
        [Self::uniform(Slot::View, view, &fields!(View: first)), Self::open(Slot::Samples, Kind::Store)]
    }
}

impl Recipe {
    /// `fill` is the value outside the image.
    pub(in crate::backend) fn new(definition: &Definition, settings: &Settings, fill: f64) -> Result<Self> {
        check(definition)?;
        let image = &definition.image;
        let model = Model::new(definition.clone(), settings.slots(definition, false, ATLAS_BYTES as u64))?;
        let tables = Tables::with(model, Building::Device, |words| Ok(words.to_vec()))?;
        let store = StoreShape::new(image.dtype().size(), image.samples().len())?;
        let [width, height, depth] = image.grid().size();
        let strides = [1, width, width * height].map(|voxels| voxels * image.channels());
        let view = View {
            strides: words(strides),
            padding: spellings(image.dtype(), definition.padding()),
            layer_shift: store.layer_shift,
            ..View::default()
        };

        let bounds = Bounds::of(image.grid());
        let parameters = Scatter { has_first_plane: 1, has_last_plane: 1, ..tables.parameters_within(&bounds, [0; 3]) };
        let set_by_client = fields!(Scatter: map, size, strides, first_voxel);
        let mut bindings = vec![
            Binding::uniform(Slot::Parameters, parameters, &set_by_client),
            Binding::open(Slot::Output, Kind::Write),
        ];
        bindings.extend(tables.bound().into_iter().map(|(slot, words)| Binding::table(slot, words.clone())));
        let bricks = if tables.source == BrickSource::Samples {
            bindings.extend(Binding::samples(view));
            None
        } else {
            let layout = &tables.model.layout;
            let all = layout.count() * image.channels() * image.frames();
            let wanted = all.min(ATLAS_BYTES / (layout.len * size_of::<f32>()));
            let arrangement = Arrangement::new(layout, wanted, LONGEST_SIDE);
            bindings.extend([
                Binding::uniform(Slot::Bricks, arrangement.parameters(layout), &fields!(Bricks: first_page)),
                Binding::open(Slot::Pages, Kind::Read),
                Binding::open(Slot::Atlas, Kind::ReadAtlas),
            ]);
            Some(BrickRecipe::new(&tables, &arrangement, view, &bounds)?)
        };

        // A picture needs no more than an f32 of any value.
        let scatter = ScatterShader { placement: Placement::Affine, wide: false, ..shader(&tables, None) };
        let to_coordinates = DAffine3::from_translation(tables.shift) * image.grid().transform().inverse();
        Ok(Self {
            samples: describe(store),
            frame_stride: strides[2] * depth,
            to_coordinates: [0, 1, 2].map(|row| DMat4::from(to_coordinates).row(row).to_array()),
            faces: [bounds.low, bounds.high].map(|corner| (corner + tables.shift).to_array()),
            fill,
            hole: definition.padding(),
            longest_side: Fixed::LONGEST,
            most_pixels: SUBMISSION_TURNS / scatter.shape.turns(),
            scatter: Kernel::new(&Shader::Scatter(scatter), bindings),
            pack: pack(),
            bricks,
        })
    }
}

fn check(definition: &Definition) -> Result<()> {
    let Definition { image, method, .. } = definition;
    let bytes = image.samples().as_bytes().len();
    if bytes > LARGEST_VOLUME {
        let [bytes, limit] = [bytes, LARGEST_VOLUME].map(|bytes| memory::describe(bytes as f64));
        return Err(Error::too_large(format!("the volume takes {bytes}, and the limit for a browser is {limit}")));
    }
    if image.grid().size().iter().any(|&count| count > LONGEST_SIDE) {
        return Err(Error::too_large(format!("the limit for a browser is {LONGEST_SIDE} voxels along an axis")));
    }
    if BrickSource::of(definition, Building::Device) == BrickSource::Host {
        return Err(Error::usage("method", format!("the shaders cannot build the bricks of {method}")));
    }
    if image.metadata().alpha && !method.is_exact() {
        return Err(Error::usage("method", "the shaders do not weigh colours by their opacity"));
    }
    Ok(())
}

/// From values to the levels of a picture.
fn pack() -> Kernel {
    let limits = finite([f32::NEG_INFINITY, f32::INFINITY]);
    let encoder = Encoder { limits, range: [0.0, u8::MAX.into()], ..Encoder::default() };
    let bindings = vec![
        Binding::uniform(Slot::Encoder, encoder, &fields!(Encoder: fill, hole, black, gain)),
        Binding::open(Slot::Input, Kind::Read),
        Binding::open(Slot::Output, Kind::Write),
    ];
    Kernel::new(&Shader::Pack(u8::BITS as usize), bindings)
}

impl BrickRecipe {
    fn new(tables: &Tables<Vec<u32>>, arrangement: &Arrangement, view: View, bounds: &Bounds) -> Result<Self> {
        let Model { definition, layout, .. } = &tables.model;
        let program = Program::on_host(definition, &tables.passes, [0, 1, 2], &brick_rows(tables))?;
        let table_shape = StoreShape::new(size_of::<[u32; 4]>(), program.table.len())?;
        let atlas = Target::Atlas { packed: layout.form == Form::Packed };
        let mut sweeps = Vec::new();
        for (shader, sweep) in program.brick_sweeps(&view, atlas, table_shape.layer_shift) {
            let mut bindings = vec![
                Binding::uniform(Slot::Parameters, sweep, &fields!(Sweep: end)),
                Binding::open(Slot::Tables, Kind::Store),
                Binding::open(Slot::Orders, Kind::Read),
            ];
            match shader.samples {
                Some(_) => bindings.extend(Binding::samples(view)),
                None => bindings.push(Binding::open(Slot::Input, Kind::Read)),
            }
            if shader.target == atlas {
                bindings
                    .extend([Binding::open(Slot::Atlas, Kind::WriteAtlas), Binding::open(Slot::Pages, Kind::Write)]);
            } else {
                bindings.push(Binding::open(Slot::Output, Kind::Write));
            }
            let threads = sweep.threads.iter().product::<u32>() as usize;
            sweeps.push(BrickSweep { kernel: Kernel::new(&Shader::Sweep(shader), bindings), threads });
        }

        let most_threads = sweeps.iter().map(|sweep| sweep.threads).max().unwrap_or(1);
        let in_a_dispatch = MOST_GROUPS * SWEEP_THREADS / most_threads;
        let at_once = (SCRATCH_BYTES / program.scratch()).min(in_a_dispatch).clamp(1, arrangement.most);
        let edges = |axis: usize| {
            let within = |edge: &f64| edge.clamp(bounds.low[axis], bounds.high[axis]) + tables.shift[axis];
            tables.brick_edges[axis].iter().map(within).collect()
        };
        let first_samples = |axis: usize| {
            let first = |brick: usize| {
                let mut position = [0; 3];
                position[axis] = brick;
                program.inputs(position)[axis].start * view.strides[axis] as usize
            };
            (0..layout.counts[axis]).map(first).collect()
        };
        let order =
            fields!(Order: position, first_sample, page, origin).into_iter().chain([("words", size_of::<Order>())]);
        Ok(Self {
            edges: [0, 1, 2].map(edges),
            first_samples: [0, 1, 2].map(first_samples),
            format: name_of(arrangement.format),
            texels: [arrangement.width, arrangement.height],
            columns: arrangement.columns,
            most: arrangement.most,
            at_once,
            scratch_bytes: at_once * program.scratch(),
            order: order.map(|(name, bytes)| (name, bytes / size_of::<u32>())).collect(),
            table_shape: describe(table_shape),
            table: program.table.as_flattened().to_vec(),
            sweeps,
        })
    }
}

fn describe(store: StoreShape) -> Value {
    let size = store.size();
    json!({
        "format": name_of(store.format()),
        "element_bytes": store.element,
        "size": [size.width, size.height, size.depth_or_array_layers],
    })
}

/// As WebGPU spells it.
fn name_of(format: TextureFormat) -> &'static str {
    match format {
        TextureFormat::R8Uint => "r8uint",
        TextureFormat::R16Uint => "r16uint",
        TextureFormat::R32Uint => "r32uint",
        TextureFormat::Rg32Uint => "rg32uint",
        TextureFormat::Rgba32Uint => "rgba32uint",
        other => unreachable!("no store or atlas is of {other:?}"),
    }
}
