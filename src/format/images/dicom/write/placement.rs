//! Where the pictures that we write lie, in space and in time.

use crate::format::images::dicom::header::dataset::{Dataset, Value};
use crate::format::images::dicom::header::tags::*;
use crate::image::Image;
use glam::DVec3;

/// An image as DICOM's *pictures*, which are numbered along the normal first, and then in time.
pub(super) struct Placement<'a> {
    pub image: &'a Image,
    /// All pictures go into one file.
    pub multiframe: bool,
    /// The files give positions. Other programs need them to see a volume, so a spacing is enough for one to get them.
    pub placed: bool,
    /// The directions of x and y.
    axes: [DVec3; 2],
}

impl<'a> Placement<'a> {
    pub fn new(image: &'a Image, one_file: bool) -> Self {
        let grid = image.grid();
        Self {
            image,
            multiframe: one_file && grid.size()[2] * image.frames() > 1,
            placed: grid.is_measured() && (grid.is_placed() || grid.size()[2] > 1),
            axes: [0, 1].map(|axis| grid.step(axis).normalize()),
        }
    }

    pub fn depth(&self) -> usize {
        self.image.grid().size()[2]
    }

    pub fn pictures(&self) -> usize {
        self.depth() * self.image.frames()
    }

    pub fn volume(&self, picture: usize) -> usize {
        picture / self.depth()
    }

    /// A picture's z index. Viewers expect slices to ascend along the normal.
    pub fn z(&self, picture: usize) -> usize {
        let rank = picture % self.depth();
        if self.placed && self.rise() < 0.0 { self.depth() - 1 - rank } else { rank }
    }

    /// A picture's number among the image's own, in the order of its samples.
    pub fn index(&self, picture: usize) -> usize {
        self.volume(picture) * self.depth() + self.z(picture)
    }

    pub fn normal(&self) -> DVec3 {
        self.axes[0].cross(self.axes[1])
    }

    /// The mean step from slice to slice, along the normal.
    fn rise(&self) -> f64 {
        self.image.grid().step(2).dot(self.normal())
    }

    /// The centre of a picture's first pixel.
    fn position(&self, picture: usize) -> DVec3 {
        self.image.grid().index_to_lps([0.0, 0.0, self.z(picture) as f64]).into()
    }

    /// The pixel spacing and the step between slices, as far as they are known.
    fn measures(&self) -> Dataset {
        let grid = self.image.grid();
        let [x, y, _] = grid.spacing();
        let mut measures = Dataset::default();
        if grid.is_measured() {
            measures.set_numbers(PIXEL_SPACING, &[y, x]);
        }
        if self.placed {
            measures.set_number(SLICE_THICKNESS, self.rise().abs());
            if !grid.is_uneven() {
                measures.set_number(SPACING_BETWEEN_SLICES, self.rise().abs());
            }
        }
        measures
    }

    fn orientation(&self) -> Dataset {
        let mut orientation = Dataset::default();
        if self.placed {
            orientation.set_numbers(ORIENTATION, self.axes.map(<[f64; 3]>::from).as_flattened());
        }
        orientation
    }

    /// Sets what all pictures share, at the top level.
    pub fn describe_plane(&self, shared: &mut Dataset) {
        shared.copy(&self.measures(), &[PIXEL_SPACING, SLICE_THICKNESS, SPACING_BETWEEN_SLICES]);
        shared.copy(&self.orientation(), &[ORIENTATION]);
    }

    /// Sets the shape of pixels that have no size and are not square.
    pub fn describe_aspect(&self, shared: &mut Dataset) {
        const SHORTER_SIDE: f64 = 1000.0;
        let [x, y, _] = self.image.grid().spacing();
        let ratio = [y, x].map(|side| (side / x.min(y) * SHORTER_SIDE).round().min(i32::MAX.into()));
        if !self.image.grid().is_measured() && ratio[0] != ratio[1] {
            shared.set_numbers(ASPECT_RATIO, &ratio);
        }
    }

    /// Sets the number of time points, and the step between them.
    pub fn describe_time(&self, shared: &mut Dataset) {
        if self.image.frames() > 1 {
            shared.set_number(TEMPORAL_POSITIONS, self.image.frames() as f64);
            if let Some(step) = self.milliseconds() {
                shared.set_number(TEMPORAL_RESOLUTION, step);
            }
        }
    }

    fn milliseconds(&self) -> Option<f64> {
        self.image.metadata().time_step.filter(|_| self.image.frames() > 1).map(|seconds| seconds * 1e3)
    }

    /// Sets where one picture lies. The slices of a volume without a spacing are only numbered.
    pub fn describe_picture(&self, picture: usize, own: &mut Dataset) {
        if self.placed {
            own.set_numbers(POSITION, &self.position(picture).to_array());
        } else if self.depth() > 1 {
            own.set_text(STACK_ID, "1");
            own.set_number(STACK_POSITION, (self.z(picture) + 1) as f64);
        }
    }

    /// Sets the frames of an RT dose, which follow the first along the normal.
    pub fn describe_dose_frames(&self, shared: &mut Dataset) {
        let offset = |picture| (self.position(picture) - self.position(0)).dot(self.normal());
        self.describe_plane(shared);
        self.describe_picture(0, shared);
        self.describe_increment(shared, FRAME_OFFSETS, &Vec::from_iter((0..self.pictures()).map(offset)));
    }

    /// Sets the frames of a secondary capture. `shared` already has its rescale.
    pub fn describe_frames(&self, shared: &mut Dataset) {
        match self.milliseconds() {
            Some(step) if self.depth() == 1 => self.describe_increment(shared, FRAME_TIME, &[step]),
            _ => self.describe_increment(
                shared,
                PAGE_NUMBERS,
                &Vec::from_iter((1..=self.pictures()).map(|page| page as f64)),
            ),
        }
        if !self.placed && self.depth() == 1 {
            return self.describe_plane(shared);
        }
        let mut rescale = Dataset::default();
        rescale.copy(shared, &[RESCALE_SLOPE, RESCALE_INTERCEPT, RESCALE_TYPE]);
        let common = groups([
            (PIXEL_MEASURES, self.measures()),
            (PLANE_ORIENTATION, self.orientation()),
            (VALUE_TRANSFORMATION, rescale),
        ]);
        shared.set(SHARED_GROUPS, Value::Items(vec![common]));
        shared
            .set(FRAME_GROUPS, Value::Items((0..self.pictures()).map(|picture| self.frame_groups(picture)).collect()));
    }

    /// A multi-frame file must name the attribute that its frames advance by.
    fn describe_increment(&self, shared: &mut Dataset, tag: Tag, values: &[f64]) {
        shared.set_number(NUMBER_OF_FRAMES, self.pictures() as f64);
        shared.set_number(FRAME_INCREMENT_POINTER, tag.rotate_left(16).into());
        shared.set_numbers(tag, values);
    }

    fn frame_groups(&self, picture: usize) -> Dataset {
        let mut position = Dataset::default();
        let mut content = Dataset::default();
        self.describe_picture(picture, if self.placed { &mut position } else { &mut content });
        content.set_number(TEMPORAL_INDEX, (self.volume(picture) + 1) as f64);
        groups([(PLANE_POSITION, position), (FRAME_CONTENT, content)])
    }
}

/// Functional groups: each that is not empty is a sequence of one item.
fn groups(items: impl IntoIterator<Item = (Tag, Dataset)>) -> Dataset {
    let mut groups = Dataset::default();
    for (tag, item) in items.into_iter().filter(|(_, item)| !item.is_empty()) {
        groups.set(tag, Value::Items(vec![item]));
    }
    groups
}
