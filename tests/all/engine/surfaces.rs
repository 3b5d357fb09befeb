//! Stacks, slabs and curved reformations.

use crate::fields::*;
use osculate::{Combine, DType, Grid, Options, Slice};

#[test]
fn a_slab_is_the_reduction_of_its_planes_inside_the_volume() {
    let image = noise_on(oblique(&[16, 15, 14]), 2);
    let plane = Slice::new().normal([1.0, 2.0, -1.0]).size([40, 36]).step(0.8).fill(f64::NAN);
    for (backend, spline) in splines(&image, Options::new()) {
        let stack = spline.slice(&plane.clone().count(7usize)).unwrap();
        assert_eq!(stack.shape(), [7, 36, 40]);
        assert!((stack.grid().spacing()[2] - 0.8).abs() < 1e-12);
        let (first, stack) = (stack.grid().index_to_lps([19.5, 17.5, 0.0]), values(&stack));
        assert_close(
            spline.slice(&plane.clone().point(first)).unwrap().samples(),
            &stack[..1440],
            tolerance(&image, DType::F32),
            backend,
        );
        for combine in [Combine::Mean, Combine::Max, Combine::Min] {
            let reduce = |pixel: usize| {
                let inside = stack[pixel..].iter().step_by(1440).copied().filter(|value| !value.is_nan());
                match combine {
                    Combine::Mean => inside.clone().sum::<f64>() / inside.count() as f64,
                    Combine::Max => inside.fold(f64::NAN, f64::max),
                    _ => inside.fold(f64::NAN, f64::min),
                }
            };
            let slab = spline.slice(&plane.clone().slab(5.0).combine(combine)).unwrap();
            assert_close(
                slab.samples(),
                &Vec::from_iter((0..1440).map(reduce)),
                tolerance(&image, DType::F32),
                (backend, combine),
            );
        }
    }
}

#[test]
fn a_helical_tube_comes_out_straight_and_even() {
    let (radius, rise) = (14.0, 3.0);
    let helix = |t: f64| [24.0 + radius * t.cos(), 24.0 + radius * t.sin(), 8.0 + rise * t];
    // The nearest point of the helix, by Newton's method from the turn at this height, and the distance from it.
    let nearest = |point: [f64; 3]| {
        let (x, y, z) = (point[0] - 24.0, point[1] - 24.0, point[2] - 8.0);
        let mut t = y.atan2(x) + ((z / rise - y.atan2(x)) / std::f64::consts::TAU).round() * std::f64::consts::TAU;
        for _ in 0..4 {
            t -= (radius * (x * t.sin() - y * t.cos()) + rise * (rise * t - z))
                / (radius * (x * t.cos() + y * t.sin()) + rise * rise);
        }
        (t, (0..3).map(|axis| (helix(t)[axis] - point[axis]).powi(2)).sum::<f64>())
    };
    // Bright on the axis, and rippling along it.
    let tube = |t: f64, square: f64| (-square / 8.0).exp() * (100.0 + 20.0 * (3.0 * t).sin());
    let image = sampled(Grid::new(&[48, 48, 48]).unwrap(), |point| tube(nearest(point).0, nearest(point).1));
    // Unevenly spaced points, from t = 0 to 10.
    let path = Vec::from_iter(
        (0..=50).map(|k| f64::from(k) / 5.0).map(|t| helix(t + 0.1 * (0.8 * std::f64::consts::PI * t).sin())),
    );
    let request = Slice::new().path(path).size([270, 21]).spacing(0.5);
    let wanted = Vec::from_iter((0..21 * 270).map(|pixel| {
        let (along, across) = ((f64::from(pixel % 270) - 134.5) / 2.0, f64::from(pixel / 270 - 10) / 2.0);
        tube(5.0 + along / radius.hypot(rise), across * across)
    }));
    for (backend, spline) in splines(&image, Options::new()) {
        assert_close(spline.slice(&request).unwrap().samples(), &wanted, 0.5, backend);
        assert_close(
            spline.slice(&request.clone().slab(5.0).combine(Combine::Max)).unwrap().samples(),
            &wanted,
            0.5,
            backend,
        );
    }
}

#[test]
fn the_frame_of_a_flat_curve_does_not_twist() {
    // An S in an axial plane: a Frenet frame would flip at its inflection.
    let path =
        Vec::from_iter((0..=12).map(|k| [3.0 + 2.0 * f64::from(k), 15.0 + 6.0 * (f64::from(k) / 2.0).sin(), 15.0]));
    let wanted = Vec::from_iter((0..9 * 20).map(|pixel| f64::from(19 - pixel / 20)));
    for (backend, spline) in splines(&sampled(Grid::new(&[30, 30, 30]).unwrap(), |[_, _, z]| z), Options::new()) {
        assert_close(
            spline.slice(&Slice::new().path(path.clone()).size([20, 9])).unwrap().samples(),
            &wanted,
            1e-3,
            backend,
        );
    }
}
