//! Label maps that shrink, against counts of the labels in each output voxel.

use crate::fields::*;
use crate::support::Random;
use osculate::{Grid, Image, Method, Options, Resample, Spline};

/// Random labels from 1 to 3, in cubes of `side` voxels.
fn patches(grid: Grid, side: usize) -> Image {
    let [width, height, depth] = grid.size();
    let label = |voxel: usize| {
        let [x, y, z] = [voxel % width, voxel / width % height, voxel / width / height].map(|index| index / side);
        let mut random = Random((x + 1000 * y + 1_000_000 * z) as u64);
        random.unit();
        1 + random.below(3) as u16
    };
    Image::new(grid, Vec::from_iter((0..width * height * depth).map(label))).unwrap()
}

/// The most by which any label fills more of an output voxel than the one that it has, by probes on a lattice.
fn greatest_shortfall(input: &Image, output: &Image, probes: usize) -> f64 {
    let labels = values(input);
    let [width, height, _] = output.grid().size();
    let size = input.grid().size();
    let shortfall = |(voxel, &chosen): (usize, &f64)| {
        let centre = [voxel % width, voxel / width % height, voxel / width / height];
        let mut shares = [0.0; 4];
        for probe in 0..probes.pow(3) {
            let along = |axis: usize| ((probe / probes.pow(axis as u32) % probes) as f64 + 0.5) / probes as f64 - 0.5;
            let point = output.grid().index_to_lps([0, 1, 2].map(|axis| centre[axis] as f64 + along(axis)));
            let [x, y, z] = input.grid().lps_to_index(point).map(|index| index.round() as usize);
            shares[labels[(z * size[1] + y) * size[0] + x] as usize] += 1.0 / probes.pow(3) as f64;
        }
        shares.into_iter().fold(0.0, f64::max) - shares[chosen as usize]
    };
    values(output).iter().enumerate().map(shortfall).fold(0.0, f64::max)
}

#[test]
fn each_voxel_takes_the_label_that_fills_most_of_it() {
    let input = patches(oblique(&[15, 15, 15]), 1);
    // With 15 probes, each input voxel is divided evenly at these sizes.
    for (size, orient) in
        [([5, 5, 5], None), ([6, 9, 3], None), ([15, 3, 6], None), ([1, 1, 1], None), ([5, 6, 9], Some("IRA"))]
    {
        let input = if orient.is_some() { patches(Grid::new(&[15; 3]).unwrap(), 1) } else { input.clone() };
        let mut request = Resample::new().size(size);
        request.orient = orient.map(|letters| letters.parse().unwrap());
        for (backend, spline) in splines(&input, Options::new().method(Method::Label)) {
            let shortfall = greatest_shortfall(&input, &spline.resample(&request).unwrap(), 15);
            assert!(shortfall < 1e-9, "{shortfall} at {size:?} on {backend}");
        }
    }
}

#[test]
fn an_oblique_voxel_does_too_and_without_antialias_it_does_not() {
    let input = patches(Grid::new(&[48; 3]).unwrap(), 2);
    let mut affine = oblique(&[5; 3]).affine();
    for row in &mut affine[..3] {
        *row = [4.0 * row[0], 4.0 * row[1], 4.0 * row[2], 24.0 - 8.0 * (row[0] + row[1] + row[2])];
    }
    let request = Resample::new().like(Grid::new(&[5; 3]).unwrap().with_affine(affine).unwrap());
    let spline = Spline::new(input.clone(), &Options::new().method(Method::Label)).unwrap();
    assert!(greatest_shortfall(&input, &spline.resample(&request).unwrap(), 24) < 0.05);
    assert!(greatest_shortfall(&input, &spline.resample(&request.antialias(false)).unwrap(), 24) > 0.1);
}

#[test]
fn an_axis_that_grows_is_as_smooth_as_where_nothing_shrinks() {
    // Halving x changes nothing here but the number of columns.
    let narrow = patches(Grid::new(&[5, 7, 6]).unwrap(), 1);
    let doubled = Vec::from_iter(values(&narrow).into_iter().flat_map(|label| [label as u16; 2]));
    let wide = Image::new(Grid::new(&[10, 7, 6]).unwrap(), doubled).unwrap();
    let resampled = |image: Image| {
        let spline = Spline::new(image, &Options::new().method(Method::Label)).unwrap();
        values(&spline.resample(&Resample::new().size([5, 21, 20])).unwrap())
    };
    assert_eq!(resampled(wide), resampled(narrow));
}
