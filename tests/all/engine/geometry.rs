//! Output grids and the frames of slices follow the conventions.

use crate::fields::*;
use osculate::{Align, Grid, Image, Options, Orientation, Plane, Resample, Sample, Slice, Spline};

fn grid_of(input: &Grid, request: Resample) -> Grid {
    Spline::new(noise_on(input.clone(), 0), &Options::new()).unwrap().prepare(&request).unwrap().grid().unwrap().clone()
}

#[track_caller]
fn assert_near(found: [f64; 3], wanted: [f64; 3]) {
    assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-9), "{found:?} for {wanted:?}");
}

fn column(grid: &Grid, axis: usize) -> [f64; 3] {
    [0, 1, 2].map(|row| grid.affine()[row][axis])
}

#[test]
fn scale_keeps_the_faces_or_the_centres() {
    let input = oblique(&[5, 7, 1]);
    let faces = grid_of(&input, Resample::new().scale([1.5]));
    assert_eq!(faces.size(), [8, 11, 1]);
    assert_near(faces.index_to_lps([-0.5; 3]), input.index_to_lps([-0.5; 3]));
    assert_near(faces.index_to_lps([7.5, 10.5, 0.5]), input.index_to_lps([4.5, 6.5, 0.5]));
    let centers = grid_of(&input, Resample::new().size([9, 4]).align(Align::Centers));
    assert_near(centers.index_to_lps([0.0; 3]), input.index_to_lps([0.0; 3]));
    assert_near(centers.index_to_lps([8.0, 3.0, 0.0]), input.index_to_lps([4.0, 6.0, 0.0]));
}

#[test]
fn spacing_is_exact_centred_and_covers_the_input() {
    let plain = grid_of(
        &Grid::new(&[10, 10, 10]).unwrap().with_spacing(&[0.3, 0.3, 0.31]).unwrap(),
        Resample::new().spacing([0.1]),
    );
    assert_eq!(plain.size(), [30, 30, 31]);
    let input = uneven(&[12, 10, 8], 5.0);
    let output = grid_of(&input, Resample::new().spacing([1.0]));
    assert_eq!(output.geometry(), osculate::Geometry::Regular);
    assert_near(output.spacing(), [1.0; 3]);
    assert_near(output.center(), input.center());
    assert_near(column(&output, 0), [0.8, 0.6, 0.0]);
    for corner in 0..8 {
        let point =
            input.index_to_lps([0, 1, 2].map(|axis| (corner >> axis & 1) as f64 * input.size()[axis] as f64 - 0.5));
        assert!(
            output
                .lps_to_index(point)
                .into_iter()
                .zip(output.size())
                .all(|(at, size)| at > -0.501 && at < size as f64 - 0.499)
        );
    }
}

#[test]
fn orient_and_crop_only_move_voxels() {
    let even = Grid::new(&[6, 5, 7]).unwrap().with_spacing(&[0.7, 0.9, 1.3]).unwrap();
    for grid in [even.clone(), even.with_offsets(2, &[0.0, 1.0, 2.5, 3.0, 4.0, 9.0, 10.0]).unwrap()] {
        let image = Image::new(grid.clone(), Vec::from_iter((0..210).map(|voxel| 4_000_000_001u32 + voxel))).unwrap();
        for (backend, spline) in splines(&image, Options::new()) {
            let output = spline
                .resample(&Resample::new().orient("IRP".parse::<Orientation>().unwrap()).crop([1..5, 0..3, 2..7]))
                .unwrap();
            assert_eq!(output.grid().size(), [5, 4, 3]);
            assert!(
                column(output.grid(), 0)[2] < 0.0
                    && column(output.grid(), 1)[0] < 0.0
                    && column(output.grid(), 2)[1] > 0.0
            );
            let sources = indexes(output.grid())
                .map(|index| grid.lps_to_index(output.grid().index_to_lps(index)).map(f64::round));
            assert_close(
                output.samples(),
                &Vec::from_iter(sources.map(|[x, y, z]| 4_000_000_001.0 + x + 6.0 * y + 30.0 * z)),
                0.0,
                backend,
            );
        }
    }
}

#[test]
fn named_planes_are_the_radiological_views() {
    let spline = Spline::new(noise(&[8, 10, 12], 0), &Options::new()).unwrap();
    let views = [
        (Plane::Axial, [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [10, 8]),
        (Plane::Coronal, [1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [12, 8]),
        (Plane::Sagittal, [0.0, 1.0, 0.0], [0.0, 0.0, -1.0], [12, 10]),
    ];
    for (plane, across, down, shape) in views {
        let slice = spline.slice(&Slice::new().plane(plane)).unwrap();
        assert_eq!(slice.shape(), shape);
        assert_near(column(slice.grid(), 0), across);
        assert_near(column(slice.grid(), 1), down);
        assert_near(slice.grid().center(), [3.5, 4.5, 5.5]);
    }
    let through =
        spline.slice(&Slice::new().through([[1.0, 1.0, 2.0], [4.0, 1.0, 2.0], [1.0, 7.0, 2.0]]).size([3, 3])).unwrap();
    assert_near(column(through.grid(), 2), [0.0, 0.0, 1.0]);
    assert_near(through.grid().center(), [2.0, 3.0, 2.0]);
}

#[test]
fn the_image_ends_half_a_voxel_past_its_outer_centres() {
    let image = Image::new(Grid::new(&[3, 1]).unwrap(), vec![10.0f32, 20.0, 40.0]).unwrap();
    let points = Vec::from_iter([-0.51, -0.5, 0.5, 1.5, 2.5, 2.51].map(|x| [x, 0.0]));
    for (method, wanted) in
        [("linear", [-1.0, 10.0, 15.0, 30.0, 40.0, -1.0]), ("nearest", [-1.0, 10.0, 20.0, 40.0, 40.0, -1.0])]
    {
        for (backend, spline) in splines(&image, Options::new().method(method.parse::<osculate::Method>().unwrap())) {
            assert_close(
                &spline.sample(&Sample::new(points.clone()).fill(-1.0)).unwrap().samples,
                &wanted,
                1e-4,
                (method, backend),
            );
        }
    }
}

#[test]
fn a_plane_that_misses_is_the_minimum_and_a_warning() {
    let image = Image::new(Grid::new(&[2, 2, 2]).unwrap(), vec![5i16, -3, 8, 1, 2, 3, 4, 5]).unwrap();
    for (backend, spline) in splines(&image, Options::new()) {
        for distance in [3.3, 4_294_967_296.2, 1e20] {
            let slice =
                spline.slice(&Slice::new().normal([0.0, 0.1, 1.0]).point([0.0, 0.0, distance]).size([2, 2])).unwrap();
            assert_close(slice.samples(), &[-3.0; 4], 0.0, backend);
            assert!(slice.warnings()[0].contains("misses the volume"));
        }
        assert!(spline.slice(&Slice::new().normal([0.0, 0.1, 1.0])).unwrap().warnings().is_empty());
    }
}
