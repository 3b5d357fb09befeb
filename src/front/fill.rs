//! The value outside the image, where the user has named none.

use super::Spline;
use crate::image::{Image, looks_like_labels};
use crate::plan::Plan;
use crate::spline::Method;

/// A fill is worth a warning once it makes up this share of the output.
const MUCH_OUTSIDE: f64 = 0.25;

/// Positions along each axis of the lattices on which the output and the input's faces are probed.
const PROBES: usize = 9;

/// The fill is like the border if this share of the border lies within [`NEAR`] of it.
const SOME_OF_BORDER: f64 = 0.03;

/// As a share of the image's range.
const NEAR: f64 = 0.1;

impl Spline {
    /// The fill that was `asked` for, or zero where that means "nothing here". `None` stands for the image's minimum.
    pub(super) fn fill_for(&self, asked: Option<f64>) -> Option<f64> {
        let is_zero = self.method() == Method::Label || self.image().description().is_zero_outside();
        asked.or(is_zero.then_some(0.0))
    }

    /// A warning if much of the plan's output takes the image's minimum, and that is no background.
    pub(super) fn doubt_minimum_fill(&self, plan: &Plan) -> Option<String> {
        if plan.is_all_inside() {
            return None;
        }
        let fill = (*self.odd_minimum.get_or_init(|| self.find_odd_minimum()))?;
        let is_outside =
            |[x, y, z]: [usize; 3]| !plan.bounds.contains(plan.map.at([x, y, z, plan.planes() / 2]).into());
        let outside = share(lattice(plan.size).map(is_outside));
        // An output that misses the image altogether has a warning of its own.
        (MUCH_OUTSIDE..1.0).contains(&outside).then(|| {
            format!(
                "about {:.0}% of the output is outside the image and takes its minimum, {}, which does not look like \
                 its background; give a fill, such as 0, if it is not",
                (outside * 10.0).round() * 10.0,
                fill as f32
            )
        })
    }

    fn find_odd_minimum(&self) -> Option<f64> {
        let image = self.image().whole();
        let threads = self.main.settings.threads;
        let (low, high) = image.statistics_with(threads).range;
        // A mask that was cropped to its labels has none of its background left.
        let may_be_mask = self.method() == Method::Nearest && !image.dtype().is_float() && low > 0.0;
        if may_be_mask && (low == high || looks_like_labels(image)) { Some(low) } else { odd_minimum(image, threads) }
    }
}

/// The image's minimum, unless that is zero or like the values at its faces.
fn odd_minimum(image: &Image, threads: usize) -> Option<f64> {
    let statistics = image.statistics_with(threads);
    let (low, high) = statistics.range;
    let size = image.grid().size();
    let on_faces = [0, 1, 2].into_iter().filter(|&axis| size[axis] > 1).flat_map(|axis| {
        let mut face = size;
        face[axis] = 1;
        lattice(face).flat_map(move |near| {
            let mut far = near;
            far[axis] = size[axis] - 1;
            [near, far]
        })
    });
    let firsts = on_faces.map(|[x, y, z]| ((z * size[1] + y) * size[0] + x) * image.channels());
    let border = firsts.flat_map(|first| first..first + image.channels()).map(|index| image.samples().get(index));
    let is_near = |value: f64| value <= low + NEAR * (high - low) || Some(value) == image.metadata().padding;
    (statistics.minimum != 0.0 && share(border.map(is_near)) < SOME_OF_BORDER).then_some(statistics.minimum)
}

/// Indexes that are spread evenly over a box.
fn lattice(size: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    let along = move |axis: usize| {
        let count = PROBES.min(size[axis]);
        (0..count).map(move |probe| (2 * probe + 1) * size[axis] / (2 * count))
    };
    along(2).flat_map(move |z| along(1).flat_map(move |y| along(0).map(move |x| [x, y, z])))
}

/// The share of the answers that are yes; NaN if there are none.
fn share(answers: impl Iterator<Item = bool>) -> f64 {
    let (yes, all) = answers.fold((0, 0), |(yes, all), answer| (yes + usize::from(answer), all + 1));
    yes as f64 / all as f64
}
