//! `compare`: how two images differ, voxel by voxel.

use super::Console;
use super::arguments::Compare;
use crate::base::{Error, Result};
use crate::image::Image;
use glam::DVec3;

#[derive(Default, serde::Serialize)]
struct Difference {
    /// Samples that are finite in both images. The next five figures are over those.
    compared: usize,
    differing: usize,
    max_difference: f64,
    mean_difference: f64,
    rmse: f64,
    /// In decibels, against the range of A; `None` if nothing differs or A is flat.
    psnr: Option<f64>,
    /// Samples that are NaN or infinite in one image and not the same in the other.
    nan_mismatches: usize,
    /// The furthest that a voxel of B lies from the same voxel of A, if both have a place.
    position_difference_mm: Option<f64>,
}

pub(super) fn run(arguments: &Compare, console: Console) -> Result<()> {
    let read = |path| crate::format::read_with(path, &arguments.reading);
    let (a, b) = (read(&arguments.a)?, read(&arguments.b)?);
    console.warn(a.warnings().iter().chain(b.warnings()));
    if (a.grid().size(), a.channels(), a.frames()) != (b.grid().size(), b.channels(), b.frames()) {
        let shapes = format!("{:?} and {:?}", a.shape(), b.shape());
        return Err(Error::format(format!(
            "the images differ in size, with the array shapes {shapes}; `osculate resample B OUTPUT --like A` puts B on the grid of A"
        )));
    }
    let difference = Difference::between(&a, &b);
    let finest = a.grid().spacing().into_iter().fold(f64::MAX, f64::min);
    let apart = difference.position_difference_mm.filter(|&apart| apart > 0.01 * finest);
    console.warn(
        apart.map(|apart| format!("the grids differ, so voxels are compared that lie up to {apart:.3} mm apart")),
    );
    if arguments.json {
        return console.print_json(&difference);
    }
    let Difference { compared, differing, max_difference, mean_difference, rmse, psnr, nan_mismatches, .. } =
        difference;
    let psnr = psnr.map_or_else(
        || if differing == 0 { "infinite" } else { "undefined" }.to_owned(),
        |psnr| format!("{psnr:.2} dB"),
    );
    console.print(format_args!(
        "differing        {differing} of {compared}\nmax difference   {}\nmean difference  {}\nRMSE             {}\nPSNR             {psnr}\nNaN mismatches   {nan_mismatches}",
        max_difference as f32, mean_difference as f32, rmse as f32
    ))
}

impl Difference {
    fn between(a: &Image, b: &Image) -> Self {
        let (mut found, mut buffers, len) = (Self::default(), [[0.0; 1024]; 2], a.samples().len());
        for start in (0..len).step_by(1024) {
            let [left, right] = buffers.each_mut().map(|buffer| &mut buffer[..(len - start).min(1024)]);
            a.samples().read(start, left);
            b.samples().read(start, right);
            for (&left, &right) in left.iter().zip(&*right) {
                if left.is_finite() && right.is_finite() {
                    let gap = (left - right).abs();
                    (found.compared, found.differing) = (found.compared + 1, found.differing + usize::from(gap > 0.0));
                    (found.mean_difference, found.rmse) = (found.mean_difference + gap, found.rmse + gap * gap);
                    found.max_difference = found.max_difference.max(gap);
                } else {
                    found.nan_mismatches += usize::from(left != right && !(left.is_nan() && right.is_nan()));
                }
            }
        }
        let (count, (low, high)) = (found.compared.max(1) as f64, a.statistics().range);
        (found.mean_difference, found.rmse) = (found.mean_difference / count, (found.rmse / count).sqrt());
        found.psnr = Some(20.0 * ((high - low) / found.rmse).log10()).filter(|psnr| psnr.is_finite());

        // Within a slice the gap is greatest at a corner, but any slice of an uneven grid may be the worst.
        let [x, y, z] = a.grid().size().map(|size| size - 1);
        let corners = (0..=z)
            .flat_map(|z| [[0, 0, z], [x, 0, z], [0, y, z], [x, y, z]])
            .map(|index| index.map(|index| index as f64));
        let gaps = corners
            .map(|index| DVec3::from(a.grid().index_to_lps(index)).distance(b.grid().index_to_lps(index).into()));
        found.position_difference_mm = (a.grid().is_placed() && b.grid().is_placed()).then(|| gaps.fold(0.0, f64::max));
        found
    }
}

/// The root mean square of the differences between two images of one size, and the largest.
pub(super) fn errors(a: &Image, b: &Image) -> (f64, f64) {
    let difference = Difference::between(a, b);
    (difference.rmse, if difference.nan_mismatches > 0 { f64::NAN } else { difference.max_difference })
}
