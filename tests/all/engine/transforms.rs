//! Chains of transforms, against maps that are known everywhere.

use crate::fields::{assert_close, indexes, oblique, sampled, splines, tolerance, uneven, values};
use osculate::{DType, Edge, Grid, Image, Options, Resample, Transform};

type Point = [f64; 3];

const MIDDLE: Point = [1205.0, -1494.0, 620.0];

fn ramp([x, y, z]: Point) -> f64 {
    (x - MIDDLE[0]) + 2.0 * (y - MIDDLE[1]) - 3.0 * (z - MIDDLE[2])
}

/// Turns about the z axis through [`MIDDLE`], and then shifts along it.
fn screw(angle: f64, shift: f64) -> [[f64; 4]; 4] {
    let (sin, cos) = angle.sin_cos();
    let [x, y, _] = MIDDLE;
    [
        [cos, -sin, 0.0, x - cos * x + sin * y],
        [sin, cos, 0.0, y - sin * x - cos * y],
        [0.0, 0.0, 1.0, shift],
        [0.0, 0.0, 0.0, 1.0],
    ]
}

fn apply(matrix: [[f64; 4]; 4], [x, y, z]: Point) -> Point {
    [0, 1, 2].map(|row| matrix[row][0] * x + matrix[row][1] * y + matrix[row][2] * z + matrix[row][3])
}

/// A displacement that is linear in the position, so that a field holds it exactly.
fn sway([x, y, z]: Point) -> Point {
    [0.05 * (y - MIDDLE[1]), 0.4 - 0.03 * (z - MIDDLE[2]), 0.04 * (x - MIDDLE[0])]
}

fn swayed(point: Point) -> Point {
    [0, 1, 2].map(|axis| point[axis] + sway(point)[axis])
}

/// The same grid, with its centre at [`MIDDLE`].
fn centered(grid: Grid) -> Grid {
    let mut affine = grid.affine();
    (0..3).for_each(|axis| affine[axis][3] += MIDDLE[axis] - grid.center()[axis]);
    grid.with_affine(affine).unwrap()
}

fn field() -> Transform {
    let grid = centered(Grid::new(&[9, 8, 7]).unwrap().with_spacing(&[5.0, 6.0, 7.0]).unwrap());
    let vectors = Vec::from_iter(indexes(&grid).flat_map(|index| sway(grid.index_to_lps(index))));
    Transform::displacement(Image::with_layout(grid, 3, 1, vectors).unwrap()).unwrap()
}

#[test]
fn a_point_goes_through_a_chain_in_its_order() {
    let image = sampled(centered(oblique(&[44, 36, 26])), ramp);
    let first = screw(0.3, 1.0);
    let second = screw(-0.8, -0.5);
    let affine = |matrix| Transform::affine(matrix).unwrap();
    let chains: [(Transform, &dyn Fn(Point) -> Point); 4] = [
        (field().then(affine(first)), &|point| apply(first, swayed(point))),
        (affine(first).then(field()).then(affine(second)), &|point| apply(second, swayed(apply(first, point)))),
        (Transform::from_iter([field(), affine(second), field()]), &|point| swayed(apply(second, swayed(point)))),
        (affine(first).then(affine(second)).inverse().unwrap(), &|point| apply(screw(0.5, -0.5), point)),
    ];
    for (backend, spline) in splines(&image, Options::new().edge(Edge::Extrapolate)) {
        for like in [oblique(&[11, 9, 7]), uneven(&[11, 9, 7], 0.0)].map(centered) {
            for (case, (chain, map)) in chains.iter().enumerate() {
                let request = Resample::new().like(like.clone()).transform(chain.clone()).antialias(false);
                let wanted = values(&sampled(like.clone(), |point| ramp(map(point))));
                let found = spline.resample(&request).unwrap();
                assert_close(found.samples(), &wanted, tolerance(&image, DType::F32), (backend, case));
            }
        }
    }
}

#[test]
fn the_filter_follows_the_affine_parts() {
    let grid = Grid::new(&[96, 4, 4]).unwrap().with_spacing(&[1.0; 3]).unwrap();
    let stripes = sampled(grid.clone(), |[x, ..]| x % 2.0);
    let still = Transform::displacement(Image::with_layout(grid, 3, 1, vec![0f32; 96 * 16 * 3]).unwrap()).unwrap();
    let stretch = |factor| {
        let rows = [[factor, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
        Transform::affine(rows).unwrap()
    };
    for (backend, spline) in splines(&stripes, Options::new()) {
        for chain in [
            vec![still.clone(), stretch(3.0)],
            vec![stretch(2.0), still.clone(), stretch(1.5), still.clone()],
            vec![stretch(5.0), still.clone(), still.clone()],
        ] {
            let request = Resample::new().transform(Transform::from_iter(chain));
            let middle = |request: &Resample| values(&spline.resample(request).unwrap())[6..14].to_vec();
            assert!(middle(&request).iter().all(|value| (value - 0.5).abs() < 0.01), "{backend}");
            assert!(middle(&request.antialias(false)).iter().all(|value| (value - 0.5).abs() > 0.49), "{backend}");
        }
    }
}

#[test]
fn only_matrices_have_inverses() {
    let chain = Transform::affine(screw(0.1, 0.0)).unwrap().then(field());
    assert!(chain.inverse().unwrap_err().to_string().contains("inverse warp"));
    let flat =
        Transform::affine([[1.0, 2.0, 0.0, 0.0], [2.0, 4.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]]);
    assert!(flat.unwrap().inverse().unwrap_err().to_string().contains("singular"));
}
