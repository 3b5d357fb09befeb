//! The methods, and the one table that says what each is.

use super::derivative;
use super::scheme::Scheme;
use crate::base::keyword::keywords;
use crate::base::{Error, Result};
use std::fmt;
use std::mem::discriminant;

/// A label must outweigh another by this much to win, so that rounding cannot break a tie differently on each backend.
pub(crate) const LABEL_MARGIN: f64 = 1e-5;

/// For the same reason, the lower triangle of a cell reaches this far past the diagonal.
pub(crate) const DIAGONAL_MARGIN: f64 = 1e-6;

/// How values between voxel centres are found.
///
/// ```
/// use osculate::Method;
///
/// assert_eq!("hermite:4x2".parse::<Method>()?, Method::Hermite { window: 4, values: 2 });
/// assert_eq!(Method::default().to_string(), "hermite3");
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The nearest sample, copied exactly.
    Nearest,
    /// Linear along each axis.
    Linear,
    /// Cubic Hermite patches on the samples and their estimated slopes.
    #[default]
    Hermite3,
    /// Quintic Hermite patches, which match second derivatives too.
    Hermite5,
    /// Hermite patches of any width and order: `hermite:WxN`.
    Hermite {
        /// Nodes along each axis, 2 to 6.
        window: u8,
        /// Values at each node, 1 to 4: the sample and its derivatives.
        values: u8,
    },
    /// The quadratic spline through the voxel centres.
    Biquadratic,
    /// The quadratic spline whose mean over each voxel is the sample. It keeps totals.
    Histospline,
    /// For label maps: the label with the greatest linear weight, copied exactly.
    Label,
    /// The cubic B-spline of SciPy and ITK.
    Bspline3,
    /// The quintic B-spline of SciPy and ITK.
    Bspline5,
    /// Reduced Hermite patches, which need only the derivatives of total order below this (2 to 4): `reduced:K`.
    Reduced(u8),
    /// Salzer's quintic on two triangles a cell, for 2-D images.
    Triangle,
    /// Cubic Hermite patches whose slopes are clipped beside flat stretches, so that edges do not ring.
    Hermite3Limited,
    /// The cubic O-MOMS of Blu, Thévenaz and Unser: the most faithful cubic that keeps one number a voxel.
    Omoms3,
    /// The quartic B-spline of SciPy and ITK.
    Bspline4,
}

keywords! {
    /// How the image is continued from its outer voxel centres to its faces.
    #[derive(Default)]
    Edge, "edge" {
        /// The data are mirrored about the outer face.
        #[default]
        Mirror = "mirror",
        /// Coefficients end conditions, which reproduce a quadratic out to the face.
        Extrapolate = "extrapolate",
    }
}

impl Method {
    /// Refuses parameters that are out of range, and an edge rule that the method cannot bear.
    pub(crate) fn check(self, edge: Edge) -> Result<()> {
        match self {
            Self::Hermite { window, values } if !(2..=6).contains(&window) || !(1..=4).contains(&values) => {
                Err(Error::usage(
                    "method",
                    format!("{self}: hermite:WxN takes W from 2 to 6 nodes and N from 1 to 4 values"),
                ))
            }
            Self::Reduced(order) if !(2..=4).contains(&order) => {
                Err(Error::usage("method", format!("{self}: reduced:K takes K from 2 to 4")))
            }
            _ if edge == Edge::Extrapolate && !self.scheme().can_extrapolate() => Err(Error::usage(
                "edge",
                format!(
                    "the window of {self} is too wide to extrapolate: errors would blow up at the faces. Use the edge mirror, or a narrower window"
                ),
            )),
            _ => Ok(()),
        }
    }

    /// Its line in the table.
    pub(crate) fn entry(self) -> &'static MethodEntry {
        let is_own = |entry: &&MethodEntry| discriminant(&entry.method) == discriminant(&self);
        METHODS.iter().find(is_own).expect("every method has a line in the table")
    }

    pub(crate) fn scheme(self) -> Scheme {
        match self {
            Self::Hermite { window, values } => hermite(window.into(), values.into()),
            Self::Reduced(order) => hermite(2, order.into()),
            _ => self.entry().scheme,
        }
    }

    /// Whether outputs are copies of samples.
    pub(crate) fn is_exact(self) -> bool {
        self.entry().blend == Blend::Copy
    }

    /// Whether the weights in a window are products of one weight for each axis.
    pub(crate) fn is_tensor_product(self) -> bool {
        self.entry().blend == Blend::TensorProduct
    }

    /// Whether outputs are weighted sums of the samples, with weights that do not depend on them.
    pub(crate) fn is_linear(self) -> bool {
        self.entry().linearity == Linearity::Linear
    }

    /// Whether the slopes pass through the [limiter](super::limiter).
    pub(crate) fn limits_slopes(self) -> bool {
        self.entry().linearity == Linearity::LimitedSlopes
    }

    /// How many voxels from a position a sample can be and still bear on the value there, when the input is filtered
    /// for output voxels `width` wide.
    #[cfg(any(feature = "python", test))]
    pub(crate) fn halo(self, edge: Edge, width: f64) -> usize {
        let scheme = self.scheme();
        let filter = if width > 1.0 && !self.is_exact() { super::lowpass::RADIUS * width } else { 0.0 };
        // A window that slides inward at a face reaches its whole length.
        let window = if edge == Edge::Mirror { scheme.window().div_ceil(2) } else { scheme.window() };
        let holds_only_samples = matches!(scheme, Scheme::Hermite { values: 1, .. });
        let nodal = if holds_only_samples { 0 } else { self.entry().nodal_halo };
        (filter.ceil() as usize).saturating_add(window + nodal)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hermite { window, values } => f.pad(&format!("hermite:{window}x{values}")),
            Self::Reduced(order) => f.pad(&format!("reduced:{order}")),
            _ => f.pad(self.entry().name),
        }
    }
}

impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let word = text.trim().to_ascii_lowercase();
        let named = || METHODS.iter().find(|entry| entry.name == word && !entry.is_family()).map(|entry| entry.method);
        let reduced = || word.strip_prefix("reduced:")?.parse().ok().map(Self::Reduced);
        let hermite = || {
            let (window, values) = word.strip_prefix("hermite:")?.split_once('x')?;
            Some(Self::Hermite { window: window.parse().ok()?, values: values.parse().ok()? })
        };
        let method = named().or_else(reduced).or_else(hermite).ok_or_else(|| {
            let names = Vec::from_iter(METHODS.iter().map(|entry| entry.name)).join(", ");
            Error::usage("method", format!("unknown method {text:?}; choose from {names}"))
        })?;
        method.check(Edge::Mirror).map(|()| method)
    }
}

/// A line of [`METHODS`].
pub(crate) struct MethodEntry {
    /// As users write it. Capitals after a colon stand for numbers.
    pub name: &'static str,
    /// A phrase for lists of the methods.
    pub help: &'static str,
    /// For a family, a typical member.
    pub method: Method,
    /// That method's window and nodal values.
    scheme: Scheme,
    blend: Blend,
    linearity: Linearity,
    /// How many nodes away a sample bears on a nodal value. A solved spline has no such bound, but beyond this one a
    /// sample's weight is below 1e-7.
    #[cfg_attr(not(any(feature = "python", test)), expect(dead_code, reason = "only Dask's chunks need a halo"))]
    nodal_halo: usize,
}

impl MethodEntry {
    /// Whether the name has places for numbers.
    pub fn is_family(&self) -> bool {
        self.name.contains(':')
    }
}

/// How the nodal values in a window become one value.
#[derive(Clone, Copy, PartialEq)]
enum Blend {
    /// One of them is picked.
    Copy,
    TensorProduct,
    /// A signed sum of products: see [`Term`](super::Term).
    SumOfProducts,
}

/// Whether a method is linear in the samples, or why it is not.
#[derive(Clone, Copy, PartialEq)]
enum Linearity {
    Linear,
    /// Equal samples pool their weights.
    Vote,
    /// Slopes are clipped: along x; then along y, of both arrays; then along z, of all four.
    LimitedSlopes,
}

const fn hermite(window: usize, values: usize) -> Scheme {
    Scheme::Hermite { window, values }
}

const fn bspline(degree: usize) -> Scheme {
    Scheme::Bspline { degree, omoms: false }
}

/// Every method, in the order in which they are listed to users.
pub(crate) static METHODS: &[MethodEntry] = &[
    MethodEntry {
        name: "nearest",
        help: "the nearest sample, copied exactly",
        method: Method::Nearest,
        scheme: hermite(1, 1),
        blend: Blend::Copy,
        linearity: Linearity::Linear,
        nodal_halo: 0,
    },
    MethodEntry {
        name: "linear",
        help: "linear along each axis; it never overshoots",
        method: Method::Linear,
        scheme: hermite(2, 1),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 0,
    },
    MethodEntry {
        name: "hermite3",
        help: "cubic Hermite patches on the samples and their slopes",
        method: Method::Hermite3,
        scheme: hermite(2, 2),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: derivative::RADIUS,
    },
    MethodEntry {
        name: "hermite3-limited",
        help: "hermite3 with slopes clipped so that edges do not ring; for CT",
        method: Method::Hermite3Limited,
        scheme: hermite(2, 2),
        blend: Blend::TensorProduct,
        linearity: Linearity::LimitedSlopes,
        nodal_halo: derivative::RADIUS,
    },
    MethodEntry {
        name: "hermite5",
        help: "quintic Hermite patches, for the finest detail",
        method: Method::Hermite5,
        scheme: hermite(2, 3),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: derivative::RADIUS,
    },
    MethodEntry {
        name: "biquadratic",
        help: "the quadratic spline through the voxel centres",
        method: Method::Biquadratic,
        scheme: Scheme::Quadratic { means: false },
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 13,
    },
    MethodEntry {
        name: "histospline",
        help: "takes samples for means over their voxels, and keeps totals",
        method: Method::Histospline,
        scheme: Scheme::Quadratic { means: true },
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 13,
    },
    MethodEntry {
        name: "label",
        help: "for label maps: the label with the greatest linear weight",
        method: Method::Label,
        scheme: hermite(2, 1),
        blend: Blend::Copy,
        linearity: Linearity::Vote,
        nodal_halo: 0,
    },
    MethodEntry {
        name: "omoms3",
        help: "the cubic O-MOMS: as faithful as hermite3, in an eighth of the memory",
        method: Method::Omoms3,
        scheme: Scheme::Bspline { degree: 3, omoms: true },
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 16,
    },
    MethodEntry {
        name: "bspline3",
        help: "the cubic B-spline of SciPy and ITK",
        method: Method::Bspline3,
        scheme: bspline(3),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 13,
    },
    MethodEntry {
        name: "bspline4",
        help: "the quartic B-spline of SciPy and ITK",
        method: Method::Bspline4,
        scheme: bspline(4),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 17,
    },
    MethodEntry {
        name: "bspline5",
        help: "the quintic B-spline of SciPy and ITK",
        method: Method::Bspline5,
        scheme: bspline(5),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: 20,
    },
    MethodEntry {
        name: "triangle",
        help: "Salzer's quintic on two triangles a cell, for 2-D images",
        method: Method::Triangle,
        scheme: hermite(2, 3),
        blend: Blend::SumOfProducts,
        linearity: Linearity::Linear,
        nodal_halo: derivative::RADIUS,
    },
    MethodEntry {
        name: "hermite:WxN",
        help: "Hermite patches on W nodes (2 to 6) with N values each (1 to 4)",
        method: Method::Hermite { window: 4, values: 2 },
        scheme: hermite(4, 2),
        blend: Blend::TensorProduct,
        linearity: Linearity::Linear,
        nodal_halo: derivative::RADIUS,
    },
    MethodEntry {
        name: "reduced:K",
        help: "Hermite patches on the derivatives of total order below K (2 to 4)",
        method: Method::Reduced(3),
        scheme: hermite(2, 3),
        blend: Blend::SumOfProducts,
        linearity: Linearity::Linear,
        nodal_halo: derivative::RADIUS,
    },
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_of_the_table_is_found_by_its_name() {
        for entry in METHODS {
            assert_eq!(entry.method.entry().name, entry.name);
            assert_eq!(entry.method.scheme(), entry.scheme, "{}", entry.name);
            assert_eq!(entry.method.to_string().parse::<Method>().unwrap(), entry.method);
            assert_eq!(entry.name.parse::<Method>().is_err(), entry.is_family());
        }
    }

    #[test]
    fn no_sample_beyond_the_halo_bears_on_a_value() {
        use crate::spline::{Axis, Line};
        let nodes = Vec::from_iter((0..101).map(f64::from));
        for entry in METHODS.iter().filter(|entry| entry.blend == Blend::TensorProduct) {
            let axis = Axis::new(entry.method, Line::new(&nodes, entry.scheme, Edge::Mirror, None, false).unwrap());
            let halo = entry.method.halo(Edge::Mirror, 1.0) as f64;
            for position in [50.01, 50.49, 50.99] {
                let samples = axis.values_at(&[position]).after(&axis.nodal).reach(0..1);
                assert!(samples.clone().all(|sample| (sample as f64 - position).abs() <= halo), "{}", entry.name);
            }
        }
    }
}
