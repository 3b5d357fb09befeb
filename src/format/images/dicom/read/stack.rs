//! Arranges the frames of a series on a grid: along the normal, and in time where positions repeat.

use super::frame::{Frame, Plane};
use crate::base::{Error, Result};
use crate::image::{Geometry, Grid};
use glam::{DAffine3, DVec3};

/// Positions that differ by less than this many millimetres count as equal, because many scanners write two decimals.
const ROUNDING: f64 = 0.0101;
/// Directions that differ by less than this count as equal. It moves the far edge of 512 pixels by a tenth of one.
const SAME_DIRECTION: f64 = 2e-4;
/// A step is a gap when it is this many times the usual one.
const GAP: f64 = 1.5;

/// A series as an image.
pub(super) struct Stack {
    /// In the image's order: z fastest, then time.
    pub frames: Vec<Frame>,
    pub grid: Grid,
    pub time_points: usize,
    pub warnings: Vec<String>,
}

impl Stack {
    pub fn new(mut frames: Vec<Frame>) -> Result<Self> {
        let mut warnings = Vec::new();
        drop_reference_images(&mut frames, &mut warnings);
        check_alike(&frames)?;
        let first = frames[0].clone();
        let size = [first.layout.columns, first.layout.rows];
        let Some(plane) = first.plane else {
            frames.sort_by(|a, b| a.order.instance.total_cmp(&b.order.instance));
            if frames.iter().any(|frame| frame.file != first.file) {
                warnings
                    .push("the files give no positions, so they are read as time points, by instance number".into());
            }
            let grid = first.spacing.map_or(Grid::new(&size), |spacing| Grid::new(&size)?.with_spacing(&spacing))?;
            return Ok(Self { time_points: frames.len(), frames, grid, warnings });
        };
        let spacing = first.spacing.unwrap_or([1.0; 2]);
        // Microscopic voxels come with more decimals.
        let rounding = ROUNDING.min(spacing[0].min(spacing[1]) / 4.0);
        let slices = slices(&mut frames, plane.normal(), rounding)?;
        let positions: Vec<_> = slices.iter().map(|slice| position(&slice[0])).collect();
        let time_points = slices[0].len();
        let frames: Vec<_> = (0..time_points).flat_map(|t| slices.iter().map(move |slice| slice[t].clone())).collect();
        check_volumes(&frames, positions.len(), &mut warnings)?;
        let mut grid = grid(&first, plane, &positions, rounding)?;
        if first.spacing.is_none() {
            warnings.push("the header gives no pixel spacing, so 1 mm stands in".into());
            if grid.geometry() == Geometry::Regular && positions.len() == 1 {
                grid = grid.with_unknown_place(Geometry::None);
            }
        }
        report_gaps(&positions, plane.normal(), &mut warnings);
        Ok(Self { frames, grid, time_points, warnings })
    }

    /// Seconds between time points, if the headers give an even step.
    pub fn time_step(&self) -> Option<f64> {
        let clocks: [fn(&Frame) -> f64; 3] =
            [|frame| frame.order.trigger / 1e3, |frame| frame.order.reference_time / 1e3, |frame| frame.order.time];
        clocks.into_iter().find_map(|clock| {
            let times: Vec<_> = self.frames.iter().step_by(self.grid.size()[2]).map(clock).collect();
            let step = (times.last()? - times[0]) / (times.len() - 1) as f64;
            (step > 0.0 && times.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 0.05 * step)).then_some(step)
        })
    }
}

fn position(frame: &Frame) -> DVec3 {
    frame.plane.map_or(DVec3::ZERO, |plane| plane.position)
}

/// Leaves out the few pictures that scanners file with a stack to show where it lies: they cross it, or have no place.
fn drop_reference_images(frames: &mut Vec<Frame>, warnings: &mut Vec<String>) {
    // Reference images come first or last, so the middle one belongs to the stack.
    let mut by_instance: Vec<_> = frames.iter().collect();
    by_instance.sort_by(|a, b| a.order.instance.total_cmp(&b.order.instance));
    let Some(normal) = by_instance[frames.len() / 2].plane.map(|plane| plane.normal()) else { return };
    let belongs = |frame: &Frame| frame.plane.is_some_and(|plane| plane.normal().dot(normal).abs() > 0.8);
    let others = frames.len() - frames.iter().filter(|frame| belongs(frame)).count();
    if (1..=3).contains(&others) && frames.len() >= 4 * others {
        frames.retain(belongs);
        warnings.push(format!(
            "{others} of the series' images have another orientation or no position, as a localiser does, and are left out"
        ));
    }
}

fn check_alike(frames: &[Frame]) -> Result<()> {
    let first = &frames[0];
    let refuse = |what: String| {
        Err(Error::format(format!(
            "the series is not one volume: {what}; put the files that belong together in a folder of their own"
        )))
    };
    for frame in frames {
        let (a, b) = (first.layout, frame.layout);
        match (first.plane, frame.plane) {
            (Some(a), Some(b)) if (0..2).any(|axis| !a.axes[axis].abs_diff_eq(b.axes[axis], SAME_DIRECTION)) => {
                return refuse("its images differ in orientation".into());
            }
            (Some(_), None) | (None, Some(_)) => return refuse("only some of its images have a position".into()),
            _ => {}
        }
        if (a.columns, a.rows) != (b.columns, b.rows) {
            return refuse(format!(
                "its images differ in size ({} × {} and {} × {})",
                a.columns, a.rows, b.columns, b.rows
            ));
        }
        if a.colour != b.colour && (a.samples(), b.samples()) != (3, 3) {
            return refuse("its images differ in photometric interpretation".into());
        }
        let [a, b] = [first, frame].map(|frame| frame.spacing.unwrap_or([1.0; 2]));
        if (0..2).any(|axis| (a[axis] / b[axis] - 1.0).abs() > SAME_DIRECTION) {
            return refuse(format!("its images differ in pixel spacing ({a:?} and {b:?} mm)"));
        }
    }
    Ok(())
}

/// Sorts the frames along `normal`, and returns those of each position in the order of time.
fn slices(frames: &mut [Frame], normal: DVec3, rounding: f64) -> Result<Vec<&[Frame]>> {
    let height = |frame: &Frame| position(frame).dot(normal);
    frames.sort_by(|a, b| height(a).total_cmp(&height(b)));
    let mut slices = Vec::new();
    for slice in frames.chunk_by_mut(|a, b| height(b) - height(a) < rounding / 2.0) {
        if slice.iter().any(|frame| position(frame).distance(position(&slice[0])) > 4.0 * rounding) {
            return Err(Error::format(
                "the series is not one volume: some of its images lie side by side in one plane",
            ));
        }
        let key = |frame: &Frame| (frame.order.clone(), frame.file, frame.index);
        slice.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        slices.push(&*slice);
    }
    if let Some(odd) = slices.iter().find(|slice| slice.len() != slices[0].len()) {
        return Err(Error::format(format!(
            "the series is neither one volume nor a whole time series: slice positions repeat unevenly, with {} images at {:.2} mm \
             and {} at {:.2} mm along the normal; files are missing or duplicated, or acquisitions overlap",
            slices[0].len(),
            height(&slices[0][0]),
            odd.len(),
            height(&odd[0])
        )));
    }
    Ok(slices)
}

/// Refuses volumes that are pieced together from different things, and says when the time axis is not time.
fn check_volumes(frames: &[Frame], depth: usize, warnings: &mut Vec<String>) -> Result<()> {
    let content = |frame: &Frame| (frame.order.kind, frame.order.echo, frame.order.segment);
    for volume in frames.chunks(depth) {
        if volume.iter().any(|frame| frame.order.segment != volume[0].order.segment) {
            return Err(Error::format(
                "the segments of this segmentation cover different slices, which is not supported",
            ));
        }
        if frames.len() > depth && volume.iter().any(|frame| frame.order.echo != volume[0].order.echo) {
            return Err(Error::format(
                "the series is not a whole time series: its slices have different sets of echoes",
            ));
        }
    }
    if frames.iter().step_by(depth).any(|frame| content(frame) != content(&frames[0])) {
        warnings.push("the volumes along the time axis differ in echo time, image type or segment".into());
    }
    Ok(())
}

fn grid(frame: &Frame, plane: Plane, positions: &[DVec3], rounding: f64) -> Result<Grid> {
    let (spacing, normal, depth) = (frame.spacing.unwrap_or([1.0; 2]), plane.normal(), positions.len());
    let size = [frame.layout.columns, frame.layout.rows, depth];
    let place = |grid: Grid, step| {
        let affine = DAffine3::from_cols(plane.axes[0] * spacing[0], plane.axes[1] * spacing[1], step, positions[0]);
        grid.with_transform(affine).map_err(Error::format)
    };
    if depth == 1 {
        return place(Grid::new(&size[..2])?, normal * frame.thickness.unwrap_or(1.0));
    }
    let mut span = positions[depth - 1] - positions[0];
    // Over a short stack, rounded positions look like a slight tilt.
    let aside = span.reject_from_normalized(normal);
    if aside.length() < rounding && aside.length() > 5e-5 * span.length() {
        span -= aside;
    }
    let fractions: Vec<_> = positions.iter().map(|&p| (p - positions[0]).dot(normal) / span.dot(normal)).collect();
    let off_line = |(&position, &fraction): (&DVec3, &f64)| position.distance(positions[0] + span * fraction);
    let stray = positions.iter().zip(&fractions).map(off_line).fold(0.0, f64::max);
    if stray > (2.0 * rounding).max(spacing[0].min(spacing[1]) / 10.0) {
        return Err(Error::format(format!(
            "the series is not one volume: its slice positions stray up to {stray:.2} mm sideways from a straight line"
        )));
    }
    let step = span / (depth - 1) as f64;
    let grid = place(Grid::new(&size)?, step)?;
    let offsets: Vec<_> = fractions.iter().map(|fraction| fraction * span.length()).collect();
    let even = offsets
        .iter()
        .enumerate()
        .all(|(z, offset)| (offset - z as f64 * step.length()).abs() < rounding.min(step.length() / 10.0));
    if even { Ok(grid) } else { grid.with_offsets(2, &offsets).map_err(Error::format) }
}

fn report_gaps(positions: &[DVec3], normal: DVec3, warnings: &mut Vec<String>) {
    const LISTED: usize = 8;
    let steps: Vec<_> = positions.windows(2).map(|pair| (pair[1] - pair[0]).dot(normal)).collect();
    let mut sorted = steps.clone();
    sorted.sort_by(f64::total_cmp);
    let Some(&usual) = sorted.get(steps.len().saturating_sub(1) / 2) else { return };
    let mut gaps = steps.iter().enumerate().filter(|&(_, &step)| step > GAP * usual);
    for (z, width) in gaps.by_ref().take(LISTED) {
        let [from, to] = [z, z + 1].map(|z| positions[z].dot(normal));
        warnings.push(format!(
            "a gap of {width:.2} mm lies between slices {z} and {}, from {from:.2} to {to:.2} mm along the normal; the usual step is {usual:.2} mm",
            z + 1
        ));
    }
    let more = gaps.count();
    if more > 0 {
        warnings.push(format!("{more} more gaps are wider than {:.2} mm", GAP * usual));
    }
}
