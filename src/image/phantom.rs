//! A head-like CT phantom whose true value is known at every point.

use crate::base::{Result, parallel};
use crate::image::{Grid, Image, Window};
use glam::{DAffine3, DVec3};

/// Centre, half-axes and Hounsfield units. Each is painted over those before it.
type Ellipsoid = ([f64; 3], [f64; 3], f64);

const HEAD: [Ellipsoid; 6] = [
    ([0.0, -92.0, -38.0], [12.0, 19.0, 22.0], 40.0),    // nose
    ([0.0, -22.0, -48.0], [60.0, 68.0, 42.0], 40.0),    // face
    ([0.0, 4.0, 6.0], [80.0, 100.0, 82.0], 40.0),       // scalp
    ([0.0, 4.0, 7.0], [74.0, 94.0, 76.0], 900.0),       // skull
    ([0.0, 4.0, 8.0], [68.0, 87.0, 69.0], 0.0),         // fluid
    ([0.0, -74.0, -42.0], [16.0, 11.0, 13.0], -1000.0), // sinus
];

const BRAIN: Ellipsoid = ([0.0, 4.0, 9.0], [65.0, 84.0, 65.0], 0.0);

/// These are mirrored from left to right.
const PAIRS: [Ellipsoid; 6] = [
    ([11.0, 2.0, 14.0], [7.0, 30.0, 13.0], 0.0),       // ventricle
    ([32.0, -70.0, -22.0], [17.0, 19.0, 16.0], -90.0), // orbit
    ([32.0, -74.0, -22.0], [12.0, 12.0, 12.0], 20.0),  // eye
    ([32.0, -82.0, -22.0], [5.0, 2.5, 5.0], 160.0),    // lens
    ([14.0, 24.0, 12.0], [2.2, 2.2, 2.6], 420.0),      // calcification
    ([36.0, -18.0, 12.0], [1.8, 1.8, 44.0], 260.0),    // vessel
];

/// The scanner's blur in millimetres.
const BLUR: f64 = 1.2;

/// The share of a point that an ellipsoid covers.
fn cover((center, radii, _): Ellipsoid, point: DVec3) -> f64 {
    let scaled = (point - DVec3::from(center)) / DVec3::from(radii);
    // To first order, the distance from the surface.
    let (level, slope) = (scaled.length(), (scaled / DVec3::from(radii)).length());
    match if slope > 0.0 { (1.0 - level) * level / slope / BLUR } else { f64::INFINITY } {
        ..-6.0 => 0.0,
        6.0.. => 1.0,
        depth => 1.0 / (1.0 + (-depth * (1.6 + 0.07 * depth * depth)).exp()),
    }
}

/// Hounsfield units at a point in LPS millimetres.
pub(crate) fn value(point: [f64; 3]) -> f64 {
    let point = DVec3::from(point);
    let paint = |at: DVec3| move |under: f64, shape: Ellipsoid| under + cover(shape, at) * (shape.2 - under);
    let mut value = HEAD.into_iter().fold(-1000.0, paint(point));
    let brain = cover(BRAIN, point);
    if brain > 0.0 {
        let [x, y, z] = point.to_array();
        let folds = (0.62 * x + 2.2 * (0.17 * y).sin()).sin()
            + (0.58 * y + 2.2 * (0.15 * z + 0.11 * x).cos()).sin()
            + (0.5 * z + 2.0 * (0.13 * x).sin()).sin();
        value += brain * (70.0 + 45.0 * (1.1 * folds).tanh() - value);
    }
    // One lesion, on the patient's left, tells the sides apart.
    let value = paint(point)(value, ([38.0, 36.0, 16.0], [9.0, 11.0, 10.0], 190.0));
    PAIRS.into_iter().fold(value, paint(point.with_x(point.x.abs())))
}

/// The true values at a grid's voxel centres.
pub(crate) fn sampled(grid: &Grid) -> Result<Image> {
    let [width, height, depth] = grid.size();
    let mut values = vec![0.0f32; width * height * depth];
    parallel::map(parallel::threads(None), values.chunks_mut(width).enumerate(), |(row, values)| {
        for (x, voxel) in values.iter_mut().enumerate() {
            *voxel = value(grid.index_to_lps([x, row % height, row / height].map(|index| index as f64))) as f32;
        }
        Ok(())
    })?;
    let metadata = crate::image::Metadata { window: Some(Window::new(80.0, 300.0)?), ..Default::default() };
    Ok(Image::new(grid.clone(), values)?.with_metadata(metadata))
}

/// The whole head in voxels of 2 mm, centred on the origin.
pub(crate) fn volume() -> Result<Image> {
    let size = [96, 120, 96];
    let origin = DVec3::from(size.map(|size| 1.0 - size as f64));
    sampled(
        &Grid::new(&size)?
            .with_transform(DAffine3::from_translation(origin) * DAffine3::from_scale(DVec3::splat(2.0)))?,
    )
}
