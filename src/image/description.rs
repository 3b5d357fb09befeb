//! What a header says that the numbers are.
//!
//! Every reader fills this in, and the defaults consult it. A writer keeps what its format can hold, and the user is
//! warned of each [`Fact`] that it cannot. Whose space the positions are in is the grid's [`Space`](super::Space).

use glam::DMat3;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Description {
    pub quantity: Quantity,
    /// The values' unit, such as `Gy`.
    pub unit: Option<String>,
    /// The axes, in LPS, that the components of vectors, tensors and diffusion gradients lie along. `None` is LPS.
    pub component_axes: Option<[[f64; 3]; 3]>,
    /// The values are components of tensors, or of vectors that are not laid out as channels.
    pub has_components: bool,
    pub fourth_axis: FourthAxis,
    /// If the image is one volume of a series: its index along the source's fourth axis.
    pub source_frame: Option<usize>,
    /// A transform has moved the contents, so that a position no longer tells which slice of the source they came from.
    pub registered: bool,
    /// A line of free text, such as NIfTI's `descrip`.
    pub text: Option<String>,
    pub segments: Vec<Segment>,
    /// 3D Slicer's keys for a segmentation as a whole.
    pub segmentation: Vec<(String, String)>,
    pub channels: Channels,
    /// NRRD's words for what the axes are, by the letters x, y, z, t and c.
    pub axis_kinds: Vec<(char, String)>,
    pub gradients: Option<Gradients>,
    pub acquisition: Option<Acquisition>,
}

/// What the values are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Quantity {
    #[default]
    Intensities,
    Labels,
    /// A statistic, an estimate or a probability.
    Statistic,
    Dose,
    /// The channels are the components of a vector in space.
    Vectors(Vectors),
}

impl Quantity {
    /// Its name, unless it is the usual one.
    pub fn word(self) -> Option<&'static str> {
        match self {
            Self::Intensities => None,
            Self::Labels => Some("labels"),
            Self::Statistic => Some("statistic"),
            Self::Dose => Some("dose"),
            Self::Vectors(_) => Some("vectors"),
        }
    }
}

/// What the vectors of a field stand for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Vectors {
    /// Any vectors. As a transform they lead from each output point to its input point, as ITK's do.
    Plain,
    /// The input point itself, for each output point.
    Positions,
    /// Displacements from input points to output points, which is the wrong way round for resampling.
    Forward,
    /// Velocities or spline coefficients, from which only their own program can work out displacements.
    Parameters,
}

/// What differs from one volume of a series to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum FourthAxis {
    /// Its step is the metadata's `time_step`.
    #[default]
    Time,
    Echoes,
    Segments,
    Diffusion,
    /// Image types, energy windows and the like.
    Other,
}

/// One structure of a segmentation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub name: String,
    /// The value of its voxels.
    pub label: i64,
    /// The channel or volume that holds it, where segments overlap.
    pub layer: usize,
    /// Red, green and blue from 0 to 1.
    pub color: Option<[f64; 3]>,
    /// 3D Slicer's other properties by name, such as `ID` and `Tags`.
    pub properties: Vec<(String, String)>,
}

/// What the channels are, short of the components of [`Quantity::Vectors`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Channels {
    #[default]
    Unknown,
    /// The samples of a TIFF's pixel.
    Samples,
    /// Images in their own right, such as a microscope's. There is a name for each, or none.
    Separate(Vec<String>),
}

/// The diffusion gradient of each volume.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Gradients {
    /// NRRD's `DWMRI_` keys and their values. They lie along the component axes, whichever way the grid turns.
    Keys(Vec<(String, String)>),
    /// They are in a `.bvec` file beside the source, and lie along its grid's axes.
    Beside,
}

/// How an MR image was encoded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Acquisition {
    /// The grid's axes of frequency encoding, phase encoding and slices.
    pub axes: [Option<usize>; 3],
    pub slice_timing: Option<SliceTiming>,
}

/// When each slice was taken, in NIfTI's terms and unit of time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SliceTiming {
    pub order: u8,
    pub first: usize,
    pub last: usize,
    pub duration: f64,
}

/// A part of a description that is not lost without a warning. Free text, units and the acquisition are in nearly every
/// scan and change nothing that is done with it, so they are kept where there is room and dropped quietly elsewhere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fact {
    Labels,
    Statistic,
    Dose,
    /// That the components of vectors are not along L, P and S. A writer may keep this by turning them.
    VectorAxes,
    /// The same of tensors.
    TensorAxes,
    /// That vectors are not [`Vectors::Plain`].
    FieldKind,
    Segments,
    ChannelNames,
    Gradients,
}

impl Fact {
    /// What a file that loses it "does not record".
    pub fn words(self) -> &'static str {
        match self {
            Self::Labels => "that the values are labels",
            Self::Statistic => "that the values are a statistic",
            Self::Dose => "that the values are a dose",
            Self::VectorAxes => "the frame of the vectors, which is not LPS",
            Self::TensorAxes => "the measurement frame, which is not LPS",
            Self::FieldKind => "that the vectors are not ITK's displacements, which they will pass for",
            Self::Segments => "the segments' names, colours and layers",
            Self::ChannelNames => "the channels' names",
            Self::Gradients => "the diffusion gradients and b-values",
        }
    }
}

impl Description {
    /// The axes of RAS, in LPS.
    pub const RAS: [[f64; 3]; 3] = [[-1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]];

    pub fn of(quantity: Quantity) -> Self {
        Self { quantity, ..Self::default() }
    }

    /// The facts that it states.
    pub fn facts(&self) -> Vec<Fact> {
        let has_gradients = matches!(self.gradients, Some(Gradients::Keys(_)));
        let are_vectors = matches!(self.quantity, Quantity::Vectors(_));
        let is_turned = self.components_to_lps() != DMat3::IDENTITY;
        let stated = [
            (Fact::Labels, self.quantity == Quantity::Labels),
            (Fact::Statistic, self.quantity == Quantity::Statistic),
            (Fact::Dose, self.quantity == Quantity::Dose),
            (Fact::VectorAxes, is_turned && are_vectors),
            (Fact::TensorAxes, is_turned && !are_vectors && !has_gradients),
            (Fact::FieldKind, matches!(self.quantity, Quantity::Vectors(kind) if kind != Vectors::Plain)),
            (Fact::Segments, !self.segments.is_empty()),
            (Fact::ChannelNames, !self.channel_names().is_empty()),
            (Fact::Gradients, has_gradients),
        ];
        stated.into_iter().filter_map(|(fact, stated)| stated.then_some(fact)).collect()
    }

    pub fn components_to_lps(&self) -> DMat3 {
        self.component_axes.as_ref().map_or(DMat3::IDENTITY, DMat3::from_cols_array_2d)
    }

    pub fn channel_names(&self) -> &[String] {
        if let Channels::Separate(names) = &self.channels { names } else { &[] }
    }

    /// Whether zero means "nothing here". In an image of intensities it need not: in a CT it is water.
    pub fn is_zero_outside(&self) -> bool {
        self.quantity != Quantity::Intensities || self.has_components
    }

    /// Forgets what spoke of real values, once they have been windowed.
    pub fn become_picture(&mut self) {
        self.quantity = Quantity::Intensities;
        self.unit = None;
        self.component_axes = None;
        self.has_components = false;
        self.segments.clear();
        self.gradients = None;
    }

    /// Follows the choice of one volume of a series.
    pub fn become_frame(&mut self, frame: usize) {
        if self.fourth_axis == FourthAxis::Segments {
            self.segments.retain(|segment| segment.layer == frame);
            self.segments.iter_mut().for_each(|segment| segment.layer = 0);
        }
        if self.gradients.take().is_some() {
            self.component_axes = None;
        }
        self.source_frame = Some(frame);
    }
}
