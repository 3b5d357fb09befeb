//! Fills dead pixels from their neighbours in the same slice.

use crate::base::{Error, Result, memory, parallel};
use crate::image::{Convert, Grid, Image, Samples, with_dtype};
use crate::math::five_point::{Equation, Surface};

/// How far into a cluster, in pixels, the first guesses are refined. Deeper ones have no detail to recover.
const DEPTH: usize = 3;

/// Passes over the pixels of clusters, whose rectangles rest on one another's estimates.
const SWEEPS: usize = 24;

/// An axis that is turned by more than this, in radians, lies another way.
const SAME_ANGLE: f64 = 0.01;

const SIDES: [[isize; 2]; 4] = [[1, 0], [-1, 0], [0, 1], [0, -1]];

/// Fills dead pixels: those that are NaN, and those that `mask` marks with anything but zero or NaN.
///
/// A dead pixel becomes the mean of four [five-point rectangles](crate::math::five_point), one centred on each of its
/// edge neighbours, kept within the range of the slice's good pixels. A border uses the rectangles that fit. A cluster
/// is filled from its rim inward, and then refined in the same way. Every slice, channel and time point is repaired by
/// itself, with no regard to spacing, and all other pixels keep their exact bits.
///
/// The mask is matched to the image by index. It has the image's size, or is one slice that serves for all; likewise it
/// has the image's time points or one. With as many channels as the image and no opacity it marks each channel
/// separately. Otherwise a mark in any colour, unless fully transparent, marks the whole pixel.
///
/// Dead pixels that no finite pixel of their slice can reach stay as they were, and [`Image::warnings`] counts them.
///
/// ```
/// use osculate::{Grid, Image};
///
/// let image = Image::new(Grid::new(&[3, 3])?, vec![1.0, 2.0, 3.0, 4.0, f32::NAN, 6.0, 7.0, 8.0, 9.0])?;
/// let repaired = osculate::repair(&image, None)?;
/// assert_eq!(repaired.samples().to_vec::<f32>()[4], 5.0);
/// # Ok::<(), osculate::Error>(())
/// ```
pub fn repair(image: &Image, mask: Option<&Image>) -> Result<Image> {
    let mut metadata = image.metadata().clone();
    metadata.warnings.clear();
    if let Some(mask) = mask {
        check_mask(image, mask)?;
        if lies_elsewhere(mask.grid(), image.grid()) {
            let warning = "the mask has another place or orientation than the image; it was matched by index";
            metadata.warnings.push(warning.into());
        }
    }
    let [width, height, depth] = image.grid().size();
    let dtype = image.dtype();
    let source = image.samples();
    let mut left = Vec::new();
    let samples = Samples::build(dtype, &[source.len()], |bytes| {
        bytes.copy_from_slice(source.as_bytes());
        let slices = bytes.chunks_mut(width * height * image.channels() * dtype.size()).enumerate();
        left = parallel::map(parallel::threads(None), slices, |(index, bytes)| {
            (0..image.channels())
                .map(|channel| repair_channel(image, mask, index, channel, bytes))
                .sum::<Result<usize>>()
        })?;
        Ok(())
    })?;
    if let Some(first) = left.iter().position(|&count| count > 0) {
        let time = if image.frames() > 1 { format!(" of time point {}", first / depth) } else { String::new() };
        metadata.warnings.push(format!(
            "could not fill {} of the dead values, the first in slice {}{time}: no good pixel of their slice adjoins them",
            left.iter().sum::<usize>(),
            first % depth
        ));
    }
    Ok(image.with_samples(samples).with_metadata(metadata))
}

fn check_mask(image: &Image, mask: &Image) -> Result<()> {
    let [x, y, z] = mask.grid().size();
    let [width, height, depth] = image.grid().size();
    let message = if [x, y] != [width, height] || ![1, depth].contains(&z) {
        format!(
            "the mask is {x} × {y} × {z}, but must be {width} × {height} × {depth} like the image, or one slice of that"
        )
    } else if ![1, image.frames()].contains(&mask.frames()) {
        format!("the mask has {} time points, but must have one or the image's {}", mask.frames(), image.frames())
    } else {
        return Ok(());
    };
    Err(Error::usage("mask", message))
}

/// Whether both grids have a place in the patient, and equal indexes are not at equal places.
fn lies_elsewhere(mask: &Grid, image: &Grid) -> bool {
    let turned = |axis: usize| mask.size()[axis] > 1 && mask.step(axis).angle_between(image.step(axis)) > SAME_ANGLE;
    let distance = glam::DVec3::from(mask.center()).distance(image.center().into());
    let moved = mask.size() == image.size() && distance > image.step(0).length() / 2.0;
    mask.is_placed() && image.is_placed() && (moved || (0..3).any(turned))
}

/// Repairs one channel of the slice in `bytes`, whose `index` runs on through time. Returns how many pixels stay dead.
fn repair_channel(
    image: &Image,
    mask: Option<&Image>,
    index: usize,
    channel: usize,
    bytes: &mut [u8],
) -> Result<usize> {
    let [width, height, _] = image.grid().size();
    let channels = image.channels();
    let mut values = memory::zeroed::<f64>(width * height)?;
    with_dtype!(image.dtype(), T => {
        let samples = bytemuck::cast_slice::<u8, T>(bytes)[channel..].iter().step_by(channels);
        values.iter_mut().zip(samples).for_each(|(value, sample)| *value = sample.to_f64());
    });
    if let Some(mask) = mask {
        apply_mask(image, mask, index, channel, &mut values);
    }
    let dead: Vec<_> = (0..values.len()).filter(|&pixel| values[pixel].is_nan()).collect();
    let mut slice = Mending { width, height, values };
    slice.fill(&dead);
    let filled = || dead.iter().filter(|&&pixel| !slice.values[pixel].is_nan());
    with_dtype!(image.dtype(), T => {
        let samples = bytemuck::cast_slice_mut::<u8, T>(bytes);
        filled().for_each(|&pixel| samples[pixel * channels + channel] = T::from_f64(slice.values[pixel]));
    });
    Ok(dead.len() - filled().count())
}

/// Sets the marked pixels to NaN.
fn apply_mask(image: &Image, mask: &Image, index: usize, channel: usize, values: &mut [f64]) {
    let depth = image.grid().size()[2];
    let mask_depth = mask.grid().size()[2];
    let index = index / depth % mask.frames() * mask_depth + index % mask_depth;
    let channels = mask.channels();
    let alpha = mask.metadata().alpha;
    let colors =
        if channels == image.channels() && !alpha { channel..channel + 1 } else { 0..channels - usize::from(alpha) };
    with_dtype!(mask.dtype(), T => {
        let set = |mark: &T| mark.to_f64().abs() > 0.0;
        let pixels = mask.samples().typed::<T>()[index * values.len() * channels..].chunks(channels);
        for (value, marks) in values.iter_mut().zip(pixels) {
            if marks[colors.clone()].iter().any(set) && (!alpha || set(&marks[channels - 1])) {
                *value = f64::NAN;
            }
        }
    });
}

/// One channel of one slice. Dead pixels are NaN until they are filled, and infinite ones are never drawn on.
struct Mending {
    width: usize,
    height: usize,
    values: Vec<f64>,
}

impl Mending {
    fn fill(&mut self, dead: &[usize]) {
        if dead.is_empty() {
            return;
        }
        let good = self.values.iter().filter(|value| value.is_finite());
        let (low, high) = good.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &v| (low.min(v), high.max(v)));

        // A pixel whose rectangles hold only good pixels is settled at once, as in a chequerboard.
        let settled: Vec<_> =
            dead.iter().filter_map(|&pixel| Some((pixel, self.estimate(pixel, SIDES.len())?))).collect();
        settled.into_iter().for_each(|(pixel, value)| self.values[pixel] = value.clamp(low, high));

        let mut rim: Vec<_> = dead.iter().copied().filter(|&pixel| self.values[pixel].is_nan()).collect();
        let mut shallow = Vec::new();
        for depth in 0.. {
            let guesses: Vec<_> = rim.iter().filter_map(|&pixel| Some((pixel, self.guess(pixel)?))).collect();
            if guesses.is_empty() {
                break;
            }
            guesses.iter().for_each(|&(pixel, value)| self.values[pixel] = value.clamp(low, high));
            if depth < DEPTH {
                shallow.extend(guesses.iter().map(|guess| guess.0));
            }
            let beside = guesses.iter().flat_map(|&(pixel, _)| SIDES.map(|side| self.step(pixel, side))).flatten();
            rim = beside.filter(|&pixel| self.values[pixel].is_nan()).collect();
            rim.sort_unstable();
            rim.dedup();
        }

        for &pixel in (0..SWEEPS).flat_map(|_| &shallow) {
            if let Some(value) = self.estimate(pixel, 1) {
                self.values[pixel] = value.clamp(low, high);
            }
        }
    }

    fn step(&self, pixel: usize, [right, down]: [isize; 2]) -> Option<usize> {
        let x = (pixel % self.width).checked_add_signed(right).filter(|&x| x < self.width)?;
        let y = (pixel / self.width).checked_add_signed(down).filter(|&y| y < self.height)?;
        Some(y * self.width + x)
    }

    fn known(&self, pixel: usize, offset: [isize; 2]) -> Option<f64> {
        self.step(pixel, offset).map(|pixel| self.values[pixel]).filter(|value| value.is_finite())
    }

    /// The mean of the edge neighbours that have a value.
    fn guess(&self, pixel: usize) -> Option<f64> {
        mean(SIDES.map(|side| self.known(pixel, side)), 1)
    }

    /// The mean of Eq. (1) over the rectangles that have all five values, if there are at least `wanted` of them.
    fn estimate(&self, pixel: usize, wanted: usize) -> Option<f64> {
        let rectangle = |[x, y]: [isize; 2]| {
            let [a, c, e, g, i] =
                [[-1, -1], [1, -1], [0, 0], [-1, 1], [1, 1]].map(|[i, j]| self.known(pixel, [x + i, y + j]));
            let data = [a?, c?, e?, g?, i?];
            let surface =
                Surface::new(data, Equation::One).or_else(|_| Surface::new(data, Equation::EvenSplit)).ok()?;
            Some(surface.value(-x as f64, -y as f64)).filter(|value| value.is_finite())
        };
        mean(SIDES.map(rectangle), wanted)
    }
}

fn mean(values: [Option<f64>; 4], wanted: usize) -> Option<f64> {
    let count = values.iter().flatten().count();
    // Dividing first keeps the sum of huge values finite.
    (count >= wanted).then(|| values.iter().flatten().map(|value| value / count as f64).sum())
}
