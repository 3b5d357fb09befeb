//! Joins the WGSL files into the variants that jobs need.

use crate::plan::{Combine, Map, OUTSIDE_F64, Plan, Rule};
use crate::spline::{DIAGONAL_MARGIN, Form, LABEL_MARGIN, Model, TIE};

macro_rules! wgsl {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+) };
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shader {
    Pack,
    Separable { rule: Rule, holes: bool },
    Scattered { shape: Shape, switches: Switches },
}

/// What sizes a scattered shader's arrays, and so must be in its source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    contraction: Contraction,
    /// Taps, values, polynomials and coefficients along each axis.
    counts: [[usize; 3]; 4],
    terms: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Contraction {
    Packed,
    Rows { packed: bool },
    Corners,
    Exact,
}

/// What a scattered shader takes as `override` constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Switches {
    pub uniform: [bool; 3],
    pub free: bool,
    pub holes: bool,
    pub wide: bool,
    pub slab: Option<Combine>,
}

impl Switches {
    pub fn new(model: &Model, plan: &Plan, wide: bool) -> Self {
        Self {
            uniform: model.axes.each_ref().map(|axis| axis.line.uniform),
            free: !matches!(plan.map, Map::Affine(_)),
            holes: model.definition.has_holes(),
            wide,
            slab: plan.slab.map(|slab| slab.combine),
        }
    }
}

impl Shape {
    pub fn new(model: &Model, holes: bool) -> Self {
        let contraction = match &model.layout.form {
            _ if model.definition.method.is_exact() => Contraction::Exact,
            Form::Packed if !holes => Contraction::Packed,
            Form::Corners(_) => Contraction::Corners,
            form => Contraction::Rows { packed: *form == Form::Packed },
        };
        let axes = model.axes.each_ref();
        let counts = [
            axes.map(|a| a.line.scheme.taps()),
            model.layout.values,
            axes.map(|a| a.polynomials),
            axes.map(|a| a.coefficients),
        ];
        Self { contraction, counts, terms: model.terms.len() }
    }

    /// An upper bound on the turns of all loops for one sample.
    pub fn turns(&self) -> usize {
        let [taps, _, polynomials, coefficients] = self.counts;
        let window = match self.contraction {
            Contraction::Corners => self.terms,
            Contraction::Exact => 96,
            _ => (taps[0] + 2) * (taps[1] + 1) * taps[2],
        };
        // The last term is for bisecting three uneven axes.
        window + (0..3).map(|axis| polynomials[axis] * (coefficients[axis] + 2)).sum::<usize>() + 72
    }
}

impl Shader {
    pub fn source(&self) -> String {
        let shape = match self {
            Self::Pack => return wgsl!("common", "pack").to_owned(),
            Self::Separable { .. } => return wgsl!("common", "separable").to_owned(),
            Self::Scattered { shape, .. } => shape,
        };
        let mut source = format!("const TERMS = {}u;\n", shape.terms);
        for (name, [x, y, z]) in ["TAPS", "VALUES", "POLYNOMIALS", "COEFFICIENTS"].into_iter().zip(shape.counts) {
            source += &format!("const {name} = vec3u({x}, {y}, {z});\n");
        }
        for (name, value) in [("TIE", TIE), ("LABEL_MARGIN", LABEL_MARGIN), ("DIAGONAL_MARGIN", DIAGONAL_MARGIN)] {
            source += &format!("const {name}: f32 = {value:e};\n");
        }
        source += &format!(
            "const WIDE_OUTSIDE = vec2u({}, {});\n",
            OUTSIDE_F64.to_bits() as u32,
            OUTSIDE_F64.to_bits() >> 32
        );
        source += wgsl!("common", "scattered");
        source
            + match shape.contraction {
                Contraction::Packed => wgsl!("packed"),
                Contraction::Rows { .. } => wgsl!("rows"),
                Contraction::Corners => wgsl!("corners"),
                Contraction::Exact => wgsl!("exact"),
            }
    }

    pub fn overrides(&self) -> Vec<(&'static str, f64)> {
        match self {
            Self::Pack => Vec::new(),
            Self::Separable { rule, holes } => vec![("RULE", f64::from(*rule as u8)), ("HOLES", f64::from(*holes))],
            Self::Scattered { shape, switches: Switches { uniform: [x, y, z], free, holes, wide, slab } } => {
                let mut flags = vec![
                    ("UNIFORM_X", x),
                    ("UNIFORM_Y", y),
                    ("UNIFORM_Z", z),
                    ("FREE", free),
                    ("HOLES", holes),
                    ("WIDE", wide),
                ];
                if let Contraction::Rows { packed } = &shape.contraction {
                    flags.push(("PACKED", packed));
                }
                let slab = slab.map_or(0, |combine| 1 + combine as u8);
                flags.into_iter().map(|(name, on)| (name, f64::from(*on))).chain([("SLAB", f64::from(slab))]).collect()
            }
        }
    }

    /// Storage buffers. Core WebGPU allows eight.
    pub fn buffers(&self) -> u32 {
        match self {
            Self::Pack => 2,
            Self::Separable { .. } => 4,
            Self::Scattered { .. } => 7,
        }
    }
}
