//! A summary of an image, for people and for programs.

use crate::base::parallel;
use crate::image::{DType, Geometry, Image};
use serde::{Serialize, Serializer};
use std::fmt::{self, Display};

/// What there is to know about an image, short of its samples. It holds nothing that identifies a patient.
///
/// `Display` gives a table for people, and `Serialize` the object that `osculate info --json` prints.
///
/// ```
/// use osculate::{Grid, Image, Info};
///
/// let info = Info::of(&Image::new(Grid::new(&[3, 1])?, vec![1.0f32, f32::NAN, 4.0])?);
/// assert_eq!((info.size, info.mean, info.nan_count), ([3, 1, 1], Some(2.5), 1));
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The format that the image was read from, such as `nifti`.
    pub format: Option<&'static str>,
    /// Voxels along x, y and z.
    pub size: [usize; 3],
    /// 2 for a picture or a slice, 3 for a volume.
    pub dimensions: usize,
    /// Samples a voxel.
    pub channels: usize,
    /// Time points.
    pub frames: usize,
    /// Seconds from one time point to the next, if the file says.
    pub time_step: Option<f64>,
    /// The type of the real values.
    #[serde(serialize_with = "as_word")]
    pub dtype: DType,
    /// The type in the file, before any rescale or palette.
    #[serde(serialize_with = "as_optional_word")]
    pub stored_type: Option<DType>,
    /// The kind of grid.
    #[serde(serialize_with = "as_word")]
    pub geometry: Geometry,
    /// The (mean) distance between voxels along each axis, in millimetres.
    pub spacing: [f64; 3],
    /// The side of the patient that each axis points nearest to, such as `LPS`, if the image has a place.
    pub orientation: Option<String>,
    /// The matrix, by rows, from `[x, y, z, 1]` to LPS.
    pub affine: [[f64; 4]; 4],
    /// For an uneven grid, the position of each slice's first voxel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slice_positions: Option<Vec<[f64; 3]>>,
    /// The least finite value, padding included.
    pub min: Option<f64>,
    /// The greatest finite value.
    pub max: Option<f64>,
    /// The mean of the finite values.
    pub mean: Option<f64>,
    /// The samples that are NaN.
    pub nan_count: usize,
    /// The level and width of the file's own display window.
    pub window: Option<[f64; 2]>,
    /// The value that marks voxels outside the scan, if the file names one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub padding: Option<f64>,
    /// What the file says that the values are: `labels`, `statistic`, `dose` or `vectors`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<&'static str>,
    /// What the reader found worth telling. `Display` leaves these out.
    pub warnings: Vec<String>,
}

fn as_word<S: Serializer>(word: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(word)
}

fn as_optional_word<S: Serializer>(word: &Option<DType>, serializer: S) -> Result<S::Ok, S::Error> {
    word.map(|word| word.to_string()).serialize(serializer)
}

impl Info {
    /// Describes `image`, which takes one pass over its samples.
    pub fn of(image: &Image) -> Self {
        let (grid, metadata, tally) = (image.grid(), image.metadata(), Tally::of(image));
        let side = |axis: usize| {
            let nearest = grid.step(axis).abs().max_position();
            [['R', 'L'], ['A', 'P'], ['I', 'S']][nearest][usize::from(grid.step(axis)[nearest] > 0.0)]
        };
        let positions = || (0..grid.size()[2]).map(|z| grid.index_to_lps([0.0, 0.0, z as f64])).collect();
        let found = |value: f64| (tally.finite > 0).then_some(value);
        Self {
            format: metadata.format,
            size: grid.size(),
            dimensions: grid.dimensions(),
            channels: image.channels(),
            frames: image.frames(),
            time_step: metadata.time_step,
            dtype: image.dtype(),
            stored_type: metadata.stored_type,
            geometry: grid.geometry(),
            spacing: grid.spacing(),
            orientation: grid.is_placed().then(|| (0..3).map(side).collect()),
            // Adding zero turns −0 into 0.
            affine: grid.affine().map(|row| row.map(|value| value + 0.0)),
            slice_positions: grid.is_uneven().then(positions),
            min: found(tally.low),
            max: found(tally.high),
            mean: found(tally.sum / tally.finite as f64),
            nan_count: tally.nan,
            window: metadata.window.map(|window| [window.level(), window.width()]),
            padding: metadata.padding,
            quantity: metadata.description.quantity.word(),
            warnings: image.warnings().to_vec(),
        }
    }
}

#[derive(Clone, Copy)]
struct Tally {
    low: f64,
    high: f64,
    sum: f64,
    finite: usize,
    nan: usize,
}

impl Tally {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY, sum: 0.0, finite: 0, nan: 0 };

    fn of(image: &Image) -> Self {
        const PIECE: usize = 1 << 16;
        let samples = image.samples();
        let parts = parallel::map(parallel::threads(None), (0..samples.len()).step_by(PIECE), |start| {
            let mut values = vec![0.0; PIECE.min(samples.len() - start)];
            samples.read(start, &mut values);
            Ok(values.into_iter().fold(Self::EMPTY, |tally, value| match value.is_finite() {
                true => tally.join(Self { low: value, high: value, sum: value, finite: 1, nan: 0 }),
                false => Self { nan: tally.nan + usize::from(value.is_nan()), ..tally },
            }))
        });
        parts.into_iter().flatten().fold(Self::EMPTY, Self::join)
    }

    fn join(self, other: Self) -> Self {
        Self {
            low: if other.low < self.low { other.low } else { self.low },
            high: if other.high > self.high { other.high } else { self.high },
            sum: self.sum + other.sum,
            finite: self.finite + other.finite,
            nan: self.nan + other.nan,
        }
    }
}

/// A number to six significant digits, or in full if it is whole.
fn short(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().ok().filter(|_| value.fract() != 0.0).unwrap_or(value);
    if rounded == 0.0 || (1e-6..1e12).contains(&rounded.abs()) { rounded.to_string() } else { format!("{value:.5e}") }
}

impl Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |values: &[f64], between| values.iter().copied().map(short).collect::<Vec<_>>().join(between);
        let mut rows = Vec::from_iter(self.format.map(|format| ("format", format.to_owned())));
        rows.push(("size", list(&self.size.map(|length| length as f64)[..self.dimensions], " × ")));
        if self.channels > 1 {
            rows.push(("channels", self.channels.to_string()));
        }
        if self.frames > 1 {
            let step = self.time_step.map(|step| format!(", {} s apart", short(step)));
            rows.push(("time points", format!("{}{}", self.frames, step.unwrap_or_default())));
        }
        let stored =
            self.stored_type.filter(|&stored| stored != self.dtype).map(|stored| format!(", stored as {stored}"));
        rows.push(("type", format!("{}{}", self.dtype, stored.unwrap_or_default())));
        rows.push(("geometry", self.geometry.to_string().replace('_', " ")));
        if self.geometry != Geometry::None {
            rows.push(("spacing", format!("{} mm", list(&self.spacing[..self.dimensions], " × "))));
        }
        if let Some(positions) = &self.slice_positions {
            let steps = positions.windows(2).map(|pair| glam::DVec3::from(pair[0]).distance(pair[1].into()));
            let range = steps.fold([f64::INFINITY, 0.0], |[low, high], step| [step.min(low), step.max(high)]);
            rows.extend((range[1] > 0.0).then(|| ("slice steps", format!("{} mm", list(&range, " to ")))));
        }
        if let Some(orientation) = &self.orientation {
            rows.push(("orientation", orientation.clone()));
            for (label, row) in ["to LPS", "", ""].into_iter().zip(self.affine) {
                rows.push((label, row.map(|value| format!("{value:>10.4}")).join(" ")));
            }
        }
        if let (Some(min), Some(max), Some(mean)) = (self.min, self.max, self.mean) {
            rows.push(("values", format!("{}, mean {}", list(&[min, max], " to "), short(mean))));
        }
        rows.extend(self.quantity.map(|quantity| ("quantity", quantity.to_owned())));
        rows.extend(self.padding.map(|padding| ("padding", short(padding))));
        if self.nan_count > 0 {
            rows.push(("NaN count", self.nan_count.to_string()));
        }
        rows.extend(
            self.window.map(|[level, width]| ("window", format!("level {}, width {}", short(level), short(width)))),
        );
        let rows: Vec<_> = rows.iter().map(|(label, value)| format!("{label:<12} {value}")).collect();
        f.write_str(&rows.join("\n"))
    }
}
