//! What a node holds, and how many nodes a window has.

/// A method along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    /// A node holds the sample and its derivatives.
    Hermite { window: usize, values: usize },
    /// A node holds the knot value on its cell's low edge, then the sample: a centre value, or with `means` a mean.
    Quadratic { means: bool },
    /// A node holds the coefficient of a B-spline, or with `omoms` of the cubic O-MOMS that is made from one.
    Bspline { degree: usize, omoms: bool },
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
            Self::Bspline { degree, .. } => degree + 1,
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
