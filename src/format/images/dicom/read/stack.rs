//! Arranges the frames of a series on a grid: along the normal, and on a fourth axis where positions repeat.

use super::frame::Frame;
use super::grid;
use super::order::{self, Order};
use super::plane::Plane;
use crate::base::{Error, Result};
use crate::image::{FourthAxis, Grid, Segment};
use glam::DVec3;
use std::cmp::Ordering;

/// Directions that differ by less than this count as equal. It moves the far edge of 512 pixels by a tenth of one.
const SAME_DIRECTION: f64 = 2e-4;

/// A series as an image. The image's *pictures* are its slices, volume after volume.
pub(super) struct Stack {
    pub frames: Vec<Frame>,
    /// Where each frame goes. Without this, the frames are the pictures, in their order.
    pub destinations: Option<Vec<Destination>>,
    /// The value of what no frame covers.
    pub background: f64,
    pub grid: Grid,
    pub volumes: usize,
    pub fourth_axis: FourthAxis,
    pub segments: Vec<Segment>,
    pub warnings: Vec<String>,
}

/// A frame's place in the image.
#[derive(Clone, Copy)]
pub(super) struct Destination {
    pub picture: usize,
    /// The column and row of its first pixel.
    pub corner: [usize; 2],
}

impl Stack {
    /// Stacks frames of which each is one whole picture of the image.
    pub fn new(mut frames: Vec<Frame>) -> Result<Self> {
        let mut warnings = Vec::new();
        drop_reference_images(&mut frames, &mut warnings);
        check_alike(&frames)?;
        let first = frames[0].clone();
        let grid = match first.plane {
            Some(plane) => {
                let positions = sort_into_volumes(&mut frames, plane)?;
                grid::of_slices(&first, plane, &positions, &Vec::from_iter(0..positions.len()), &mut warnings)?
            }
            None => {
                frames.sort_by(|a, b| a.order.instance.total_cmp(&b.order.instance));
                if frames.iter().any(|frame| frame.file != first.file) {
                    warnings.push(
                        "the files give no positions, so they are read as time points, by instance number".into(),
                    );
                }
                grid::unplaced(first.size, first.spacing)?
            }
        };
        let depth = grid.size()[2];
        let fourth_axis = fourth_axis(&frames, depth, &mut warnings)?;
        Ok(Self { fourth_axis, warnings, ..Self::on(grid, frames.len() / depth, frames) })
    }

    /// A time series of frames that are already in order.
    pub fn on(grid: Grid, volumes: usize, frames: Vec<Frame>) -> Self {
        Self {
            frames,
            destinations: None,
            background: 0.0,
            grid,
            volumes,
            fourth_axis: FourthAxis::Time,
            segments: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The frames of each volume, if they are its slices.
    pub fn slices_by_volume(&self) -> Option<impl Iterator<Item = &[Frame]>> {
        self.destinations.is_none().then(|| self.frames.chunks(self.grid.size()[2]))
    }
}

pub(super) fn position(frame: &Frame) -> DVec3 {
    frame.plane.map_or(DVec3::ZERO, |plane| plane.position)
}

/// Leaves out the few pictures that scanners file with a stack to show where it lies: they cross it, or have no place.
fn drop_reference_images(frames: &mut Vec<Frame>, warnings: &mut Vec<String>) {
    // Reference images come first or last, so the middle one belongs to the stack.
    let mut by_instance: Vec<_> = frames.iter().collect();
    by_instance.sort_by(|a, b| a.order.instance.total_cmp(&b.order.instance));
    let Some(middle) = by_instance[frames.len() / 2].plane else { return };
    let alike = |plane: Plane| plane.known == middle.known && plane.normal().dot(middle.normal()).abs() > 0.8;
    let belongs = |frame: &Frame| frame.plane.is_some_and(alike);
    let others = frames.len() - frames.iter().filter(|frame| belongs(frame)).count();
    if (1..=3).contains(&others) && frames.len() >= 4 * others {
        frames.retain(belongs);
        warnings.push(format!(
            "{others} of the series' images have another orientation or no position, as a localiser does, and are left out"
        ));
    }
}

/// Refuses frames that cannot be slices of one grid.
pub(super) fn check_alike(frames: &[Frame]) -> Result<()> {
    match frames.iter().find_map(|frame| difference(&frames[0], frame)) {
        Some(what) => Err(Error::format(format!(
            "the series is not one volume: {what}; put the files that belong together in a folder of their own"
        ))),
        None => Ok(()),
    }
}

fn difference(a: &Frame, b: &Frame) -> Option<String> {
    let turned = |(a, b): (Plane, Plane)| (0..2).any(|axis| !a.axes[axis].abs_diff_eq(b.axes[axis], SAME_DIRECTION));
    let spacings = [a, b].map(|frame| frame.spacing.unwrap_or([1.0; 2]));
    if a.plane.map(|plane| plane.known) != b.plane.map(|plane| plane.known) {
        Some("only some of its images have a position".into())
    } else if a.plane.zip(b.plane).is_some_and(turned) {
        Some("its images differ in orientation".into())
    } else if a.size != b.size {
        Some(format!("its images differ in size ({} × {} and {} × {})", a.size[0], a.size[1], b.size[0], b.size[1]))
    } else if (a.layout.columns, a.layout.rows) != (b.layout.columns, b.layout.rows) {
        Some("its mosaics differ in size".into())
    } else if a.layout.colour != b.layout.colour && (a.layout.samples(), b.layout.samples()) != (3, 3) {
        Some("its images differ in photometric interpretation".into())
    } else if (0..2).any(|axis| (spacings[0][axis] / spacings[1][axis] - 1.0).abs() > SAME_DIRECTION) {
        Some(format!("its images differ in pixel spacing ({:?} and {:?} mm)", spacings[0], spacings[1]))
    } else {
        None
    }
}

/// Sorts the frames along the normal of `plane`, and returns those of each position.
pub(super) fn by_position(frames: &mut [Frame], plane: Plane) -> Result<Vec<&mut [Frame]>> {
    let rounding = grid::rounding(&frames[0]);
    let normal = plane.normal();
    let height = |frame: &Frame| position(frame).dot(normal);
    frames.sort_by(|a, b| height(a).total_cmp(&height(b)));
    let slices: Vec<_> = frames.chunk_by_mut(|a, b| height(b) - height(a) < rounding / 2.0).collect();
    let spreads =
        |slice: &[Frame]| slice.iter().any(|frame| position(frame).distance(position(&slice[0])) > 4.0 * rounding);
    if slices.iter().any(|slice| spreads(slice)) {
        return Err(Error::format("the series is not one volume: some of its images lie side by side in one plane"));
    }
    Ok(slices)
}

/// Puts the frames in the image's order, and returns the position of each slice.
fn sort_into_volumes(frames: &mut Vec<Frame>, plane: Plane) -> Result<Vec<DVec3>> {
    let mut slices = by_position(frames, plane)?;
    let volumes = slices[0].len();
    if let Some(odd) = slices.iter().find(|slice| slice.len() != volumes) {
        let height = |slice: &[Frame]| position(&slice[0]).dot(plane.normal());
        return Err(Error::format(format!(
            "the series is neither one volume nor a whole time series: slice positions repeat unevenly, with {volumes} images at \
             {:.2} mm and {} at {:.2} mm along the normal; files are missing or duplicated, or acquisitions overlap",
            height(slices[0]),
            odd.len(),
            height(odd)
        )));
    }
    if volumes > 1 && 2 * slices.iter().filter(|slice| trigger_jitters(slice)).count() > slices.len() {
        slices.iter_mut().flat_map(|slice| slice.iter_mut()).for_each(|frame| frame.order.trigger = 0.0);
    }
    for slice in &mut slices {
        slice.sort_by(|a, b| {
            let by_order = a.order.partial_cmp(&b.order).unwrap_or(Ordering::Equal);
            by_order.then((a.file, a.index).cmp(&(b.file, b.index)))
        });
    }
    let positions = slices.iter().map(|slice| position(&slice[0])).collect();
    *frames = (0..volumes).flat_map(|volume| slices.iter().map(move |slice| slice[volume].clone())).collect();
    Ok(positions)
}

fn trigger_jitters(slice: &[Frame]) -> bool {
    let first = &slice[0].order;
    let alike =
        slice.iter().map(|frame| &frame.order).filter(|order| order.kind == first.kind && order.echo == first.echo);
    order::trigger_jitters(&Vec::from_iter(alike))
}

/// Refuses volumes that are pieced together from different echoes, and says when the fourth axis is not time.
fn fourth_axis(frames: &[Frame], depth: usize, warnings: &mut Vec<String>) -> Result<FourthAxis> {
    let mixed = |volume: &[Frame]| volume.iter().any(|frame| frame.order.echo != volume[0].order.echo);
    // Slices that were taken one by one, as those of a heart are, may each have an echo time of their own.
    let several_echoes = frames.iter().zip(&frames[depth..]).any(|(a, b)| a.order.echo != b.order.echo);
    if several_echoes && frames.chunks(depth).any(mixed) {
        return Err(Error::format("the series is not a whole time series: its slices have different sets of echoes"));
    }
    let varies = |same: fn(&Order, &Order) -> bool| {
        frames.iter().step_by(depth).any(|frame| !same(&frame.order, &frames[0].order))
    };
    let (axis, difference) = if varies(|a, b| a.kind == b.kind) {
        (FourthAxis::Other, "image type, energy window, detector or view")
    } else if varies(|a, b| a.segment == b.segment) {
        (FourthAxis::Other, "segment")
    } else if varies(|a, b| a.echo == b.echo) {
        (FourthAxis::Echoes, "echo time")
    } else if varies(|a, b| a.b_value == b.b_value) {
        return Ok(FourthAxis::Diffusion);
    } else {
        return Ok(FourthAxis::Time);
    };
    warnings.push(format!("the volumes along the time axis differ in {difference}"));
    Ok(axis)
}
