//! The methods, as users name them and as one axis sees them.

use crate::base::keyword::keywords;
use crate::base::{Error, Result};
use std::fmt;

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
}

keywords! {
    /// How the image is continued from its outer voxel centres to its faces.
    #[derive(Default)]
    Edge, "edge" {
        /// The data are mirrored about the outer face.
        #[default]
        Mirror = "mirror",
        /// Polynomial end conditions, which reproduce a quadratic out to the face.
        Extrapolate = "extrapolate",
    }
}

impl Method {
    const NAMED: [(&str, Self); 10] = [
        ("nearest", Self::Nearest),
        ("linear", Self::Linear),
        ("hermite3", Self::Hermite3),
        ("hermite5", Self::Hermite5),
        ("biquadratic", Self::Biquadratic),
        ("histospline", Self::Histospline),
        ("label", Self::Label),
        ("bspline3", Self::Bspline3),
        ("bspline5", Self::Bspline5),
        ("triangle", Self::Triangle),
    ];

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

    /// Whether outputs are copies of samples.
    pub(crate) fn is_exact(self) -> bool {
        matches!(self, Self::Nearest | Self::Label)
    }

    /// Whether the method is a plain tensor product of linear maps, which can be applied one axis at a time.
    pub(crate) fn is_separable(self) -> bool {
        !matches!(self, Self::Nearest | Self::Label | Self::Reduced(_) | Self::Triangle)
    }

    pub(crate) fn scheme(self) -> Scheme {
        let hermite = |window: u8, values: u8| Scheme::Hermite { window: window.into(), values: values.into() };
        match self {
            Self::Nearest => hermite(1, 1),
            Self::Linear | Self::Label => hermite(2, 1),
            Self::Hermite3 => hermite(2, 2),
            Self::Hermite5 | Self::Triangle => hermite(2, 3),
            Self::Hermite { window, values } => hermite(window, values),
            Self::Reduced(order) => hermite(2, order),
            Self::Biquadratic => Scheme::Quadratic { means: false },
            Self::Histospline => Scheme::Quadratic { means: true },
            Self::Bspline3 => Scheme::Bspline { degree: 3 },
            Self::Bspline5 => Scheme::Bspline { degree: 5 },
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hermite { window, values } => f.pad(&format!("hermite:{window}x{values}")),
            Self::Reduced(order) => f.pad(&format!("reduced:{order}")),
            _ => f.pad(Self::NAMED.iter().find(|(_, method)| method == self).map_or("", |(name, _)| name)),
        }
    }
}

impl std::str::FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let word = text.trim().to_ascii_lowercase();
        let named = || Self::NAMED.iter().find(|(name, _)| *name == word).map(|(_, method)| *method);
        let reduced = || word.strip_prefix("reduced:")?.parse().ok().map(Self::Reduced);
        let hermite = || {
            let (window, values) = word.strip_prefix("hermite:")?.split_once('x')?;
            Some(Self::Hermite { window: window.parse().ok()?, values: values.parse().ok()? })
        };
        let method = named().or_else(reduced).or_else(hermite).ok_or_else(|| {
            let names = Self::NAMED.map(|(name, _)| name).join(", ");
            Error::usage("method", format!("unknown method {text:?}; choose from {names}, hermite:WxN, reduced:K"))
        })?;
        method.check(Edge::Mirror).map(|()| method)
    }
}

/// A method along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    /// A node holds the sample and its derivatives.
    Hermite { window: usize, values: usize },
    /// A node holds the knot value on its cell's low edge, then the sample: a centre value, or with `means` a mean.
    Quadratic { means: bool },
    /// A node holds one coefficient.
    Bspline { degree: usize },
}

impl Scheme {
    /// The z axis of a 2-D image.
    pub const CONSTANT: Self = Self::Hermite { window: 1, values: 1 };

    /// Values a node: ν.
    pub fn values(self) -> usize {
        match self {
            Self::Hermite { values, .. } => values,
            Self::Quadratic { .. } => 2,
            Self::Bspline { .. } => 1,
        }
    }

    /// Nodes in a window.
    pub fn window(self) -> usize {
        match self {
            Self::Hermite { window, .. } => window,
            Self::Quadratic { .. } => 2,
            Self::Bspline { degree } => degree + 1,
        }
    }

    /// Nodal values that a position weighs. They are consecutive.
    pub fn taps(self) -> usize {
        match self {
            Self::Quadratic { .. } => 3,
            _ => self.window() * self.values(),
        }
    }

    /// Whether the pieces are the voxels' cells, rather than the intervals between their centres.
    pub fn is_centered(self) -> bool {
        matches!(self, Self::Quadratic { .. }) || self.window() % 2 == 1
    }

    /// Nodes added beyond each end.
    pub fn ghosts(self) -> usize {
        if matches!(self, Self::Quadratic { .. }) { 0 } else { self.window() / 2 }
    }

    /// Wider Hermite windows multiply noise at a face more than tenfold along each axis.
    pub fn can_extrapolate(self) -> bool {
        match self {
            Self::Hermite { window, values } => window == 2 || window * values <= 4 || (window, values) == (3, 2),
            _ => true,
        }
    }
}
