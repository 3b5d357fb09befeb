//! Joins the WGSL files into the variants that jobs need.

use super::params::Fixed;
use super::store::STORE_WIDTH;
use crate::image::DType;
use crate::plan::{Combine, OUTSIDE_F64, Rule};
use crate::spline::{DIAGONAL_MARGIN, Form, LABEL_MARGIN, Method, Model, TIE};
use std::fmt::Write;

macro_rules! wgsl {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+) };
}

/// Threads in a workgroup of the shaders that pack and sweep, and along each side of one that scatters.
pub(super) const PACK_THREADS: usize = 256;
pub(super) const SWEEP_THREADS: usize = 64;
pub(super) const SCATTER_SIDE: usize = 8;

/// A warp adds this to a displacement in units, and this to the rest in voxels, to make them positive.
pub(super) const UNIT_BIAS: usize = Fixed::LONGEST / 2;
pub(super) const SHIFT_BIAS: usize = 64;

/// Defines the numbers of the bindings, which have the same meaning in every shader, and their names in WGSL.
macro_rules! slots {
    ($($slot:ident),+) => {
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Slot { $($slot),+ }
        const SLOTS: &[Slot] = &[$(Slot::$slot),+];
    };
}

slots!(
    Parameters,
    Input,
    Output,
    Encoder,
    View,
    Samples,
    Tables,
    Orders,
    Atlas,
    Pages,
    Bricks,
    Warp,
    Field,
    Coefficients,
    Classes,
    Intervals,
    Terms
);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shader {
    /// To values of so many bits.
    Pack(usize),
    Sweep(SweepShader),
    Scatter(ScatterShader),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SweepShader {
    /// The type of the samples, if it reads those.
    pub samples: Option<DType>,
    pub target: Target,
    pub rule: Rule,
    pub holes: bool,
    pub blocked: bool,
    pub bricks: bool,
}

/// What a sweep writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Target {
    Floats,
    /// Values of so many bits.
    Words(usize),
    Atlas {
        packed: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ScatterShader {
    pub shape: Shape,
    pub placement: Placement,
    /// The type of the samples, if it reads those rather than bricks.
    pub samples: Option<DType>,
    pub uniform: [bool; 3],
    pub holes: bool,
    pub wide: bool,
    pub slab: Option<Combine>,
}

/// Where a scattered shader gets its positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Placement {
    Affine,
    Warp { dtype: DType, flat: bool },
    Listed,
}

/// What sizes a scattered shader's arrays, and so must be in its source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    contraction: Contraction,
    packed: bool,
    /// Along each axis.
    taps: [usize; 3],
    values: [usize; 3],
    polynomials: [usize; 3],
    coefficients: [usize; 3],
    terms: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Contraction {
    Packed,
    Rows,
    Reduced,
    Corners,
    Exact,
}

impl Shape {
    pub fn new(model: &Model, holes: bool) -> Self {
        let contraction = match &model.layout.form {
            _ if model.definition.method.is_exact() => Contraction::Exact,
            Form::Packed if !holes => Contraction::Packed,
            Form::Corners(_) if matches!(model.definition.method, Method::Reduced(_)) => Contraction::Reduced,
            Form::Corners(_) => Contraction::Corners,
            _ => Contraction::Rows,
        };
        let axes = model.axes.each_ref();
        Self {
            contraction,
            packed: model.layout.form == Form::Packed,
            taps: axes.map(|axis| axis.line.scheme.taps()),
            values: model.layout.values,
            polynomials: axes.map(|axis| axis.polynomials),
            coefficients: axes.map(|axis| axis.coefficients),
            terms: model.terms.len(),
        }
    }

    /// An upper bound on the turns of all loops for one sample.
    pub fn turns(&self) -> usize {
        /// Those of a vote among eight corners, and of bisecting three uneven axes and interpolating a field.
        const VOTE: usize = 96;
        const SEARCH: usize = 80;
        let window = match self.contraction {
            Contraction::Corners => self.terms,
            Contraction::Exact => VOTE,
            _ => (self.taps[0] + 2) * (self.taps[1] + 1) * self.taps[2],
        };
        let weights: usize = (0..3).map(|axis| self.polynomials[axis] * (self.coefficients[axis] + 2)).sum();
        window + weights + SEARCH
    }

    fn prelude(&self) -> String {
        let mut prelude = format!("const TERMS = {}u;\n", self.terms);
        let vectors = [
            ("TAPS", self.taps),
            ("VALUES", self.values),
            ("POLYNOMIALS", self.polynomials),
            ("COEFFICIENTS", self.coefficients),
        ];
        for (name, [x, y, z]) in vectors {
            _ = writeln!(prelude, "const {name} = vec3u({x}, {y}, {z});");
        }
        for (name, value) in [("TIE", TIE), ("LABEL_MARGIN", LABEL_MARGIN), ("DIAGONAL_MARGIN", DIAGONAL_MARGIN)] {
            _ = writeln!(prelude, "const {name}: f32 = {value:e};");
        }
        let [low, high]: [u32; 2] = bytemuck::cast(OUTSIDE_F64);
        _ = writeln!(prelude, "const WIDE_OUTSIDE = vec2u({low}, {high});");
        prelude
    }
}

/// The numbers that the host and all shaders agree on.
fn prelude() -> String {
    let mut prelude = String::new();
    let mut define = |name: &str, number: usize| _ = writeln!(prelude, "const {} = {number}u;", name.to_uppercase());
    for &slot in SLOTS {
        define(&format!("{slot:?}_slot"), slot as usize);
    }
    for dtype in [DType::I8, DType::I16, DType::U32, DType::I32, DType::F32, DType::F64] {
        define(&dtype.to_string(), dtype as usize);
    }
    for &rule in Rule::ALL {
        define(&format!("{rule:?}"), rule as usize);
    }
    define("store_width", STORE_WIDTH);
    define("pack_threads", PACK_THREADS);
    define("sweep_threads", SWEEP_THREADS);
    define("scatter_side", SCATTER_SIDE);
    define("unit_bias", UNIT_BIAS);
    define("shift_bias", SHIFT_BIAS);
    prelude
}

impl Shader {
    pub fn source(&self) -> String {
        let common = prelude() + wgsl!("common", "stored");
        match self {
            Self::Pack(_) => common + wgsl!("encode", "pack"),
            Self::Sweep(sweep) => common + &sweep.source(),
            Self::Scatter(scatter) => common + &scatter.source(),
        }
    }

    /// The values of its `override` constants.
    pub fn overrides(&self) -> Vec<(&'static str, f64)> {
        let overrides = match self {
            Self::Pack(bits) => vec![("BITS", *bits)],
            Self::Sweep(sweep) => sweep.overrides(),
            Self::Scatter(scatter) => scatter.overrides(),
        };
        overrides.into_iter().map(|(name, value)| (name, value as f64)).collect()
    }
}

impl SweepShader {
    fn source(&self) -> String {
        let input = match self.samples {
            Some(_) => wgsl!("samples", "separable/from_samples"),
            None => wgsl!("separable/from_floats"),
        };
        let output = match self.target {
            Target::Floats => wgsl!("separable/to_array", "separable/to_floats"),
            Target::Words(_) => wgsl!("separable/to_array", "encode", "separable/to_words"),
            Target::Atlas { packed: false } => wgsl!("separable/to_array", "separable/to_atlas", "separable/to_rows"),
            Target::Atlas { packed: true } => wgsl!("separable/to_atlas", "separable/to_packed"),
        };
        [wgsl!("separable/main", "separable/rules"), input, output].concat()
    }

    fn overrides(&self) -> Vec<(&'static str, usize)> {
        let mut overrides = vec![
            ("RULE", self.rule as usize),
            ("HOLES", self.holes.into()),
            ("BLOCKED", self.blocked.into()),
            ("BRICKS", self.bricks.into()),
        ];
        overrides.extend(self.samples.map(|dtype| ("DTYPE", dtype as usize)));
        if let Target::Words(bits) = self.target {
            overrides.push(("BITS", bits));
        }
        overrides
    }
}

impl ScatterShader {
    fn source(&self) -> String {
        let main = wgsl!("scattered/main", "scattered/fixed", "scattered/place", "scattered/slab");
        let positions = match self.placement {
            Placement::Affine => wgsl!("scattered/affine"),
            Placement::Warp { .. } => wgsl!("scattered/warp"),
            Placement::Listed => wgsl!("scattered/listed"),
        };
        let nodal_values = match self.samples {
            Some(_) => wgsl!("samples", "scattered/direct"),
            None => wgsl!("scattered/bricks"),
        };
        let contraction = match self.shape.contraction {
            Contraction::Packed => wgsl!("scattered/packed"),
            Contraction::Rows => wgsl!("scattered/rows"),
            Contraction::Reduced => wgsl!("scattered/reduced"),
            Contraction::Corners => wgsl!("scattered/corners"),
            Contraction::Exact => wgsl!("scattered/exact"),
        };
        [&self.shape.prelude(), main, positions, nodal_values, contraction].concat()
    }

    fn overrides(&self) -> Vec<(&'static str, usize)> {
        let mut overrides = vec![
            ("UNIFORM_X", self.uniform[0].into()),
            ("UNIFORM_Y", self.uniform[1].into()),
            ("UNIFORM_Z", self.uniform[2].into()),
            ("HOLES", self.holes.into()),
            ("WIDE", self.wide.into()),
            ("SLAB", self.slab.map_or(0, |combine| 1 + combine as usize)),
        ];
        match self.samples {
            Some(dtype) => overrides.push(("DTYPE", dtype as usize)),
            None if self.shape.contraction == Contraction::Rows => overrides.push(("PACKED", self.shape.packed.into())),
            None => {}
        }
        if let Placement::Warp { dtype, flat } = self.placement {
            overrides.extend([("FIELD_DTYPE", dtype as usize), ("FIELD_IS_FLAT", flat.into())]);
        }
        overrides
    }
}
