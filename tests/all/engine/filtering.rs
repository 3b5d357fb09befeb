//! Shrinking does not alias.

use crate::fields::*;
use osculate::{Grid, Image, Method, Options, Resample, Transform};
use std::f64::consts::PI;

/// What is left, away from the borders, of a sine of unit amplitude.
fn amplitude(image: &Image) -> f64 {
    let size = image.grid().size().map(|size| size as f64);
    let central = |[x, y, _]: &[f64; 3]| (x / size[0] - 0.5).hypot(y / size[1] - 0.5) < 0.3;
    let squares = Vec::from_iter(
        indexes(image.grid()).zip(values(image)).filter(|(index, _)| central(index)).map(|(_, value)| value * value),
    );
    (2.0 * squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

/// About the centre of a picture of 200 × 200.
fn turn(angle: f64) -> Transform {
    let (sin, cos) = angle.sin_cos();
    Transform::affine([
        [cos, -sin, 0.0, 99.5 * (1.0 - cos + sin)],
        [sin, cos, 0.0, 99.5 * (1.0 - sin - cos)],
        [0.0, 0.0, 1.0, 0.0],
        [0.0, 0.0, 0.0, 1.0],
    ])
    .unwrap()
}

/// `frequency` is in units of the Nyquist frequency after shrinking by `factor`.
fn sine(frequency: f64, factor: f64, direction: f64) -> Image {
    sampled(Grid::new(&[200, 200]).unwrap(), |[x, y, _]| {
        (PI / factor * frequency * (x * direction.cos() + y * direction.sin()) + 0.4).sin()
    })
}

#[test]
fn high_frequencies_go_and_low_ones_stay() {
    let cases = [
        ("hermite3", 4.0, 0.0),
        ("linear", 4.0, 0.0),
        ("bspline3", 4.0, 0.5),
        ("hermite3", 4.0, 0.8),
        ("linear", 4.0, 0.5),
        ("hermite3", 8.0, 0.5),
        ("hermite3", 1.6, 0.0),
    ];
    for (method, factor, angle) in cases {
        for (frequency, direction) in [0.5, 2.0, 2.3, 3.1, 3.9]
            .into_iter()
            .filter(|frequency| *frequency < factor)
            .flat_map(|f| [(f, 0.0), (f, PI / 4.0), (f, PI / 2.0)])
        {
            for (backend, spline) in
                splines(&sine(frequency, factor, direction), Options::new().method(method.parse::<Method>().unwrap()))
            {
                let kept =
                    amplitude(&spline.resample(&Resample::new().scale([1.0 / factor]).transform(turn(angle))).unwrap());
                let allowed = if frequency < 1.0 { 0.95..1.05 } else { 0.0..0.05 };
                assert!(
                    allowed.contains(&kept),
                    "{method} on {backend} by {factor}, turned {angle}: {kept} of {frequency} along {direction}"
                );
            }
        }
    }
}

#[test]
fn nothing_is_filtered_unless_an_axis_gets_coarser_and_the_method_interpolates() {
    let (image, shrink) = (sine(2.3, 4.0, 0.0), Resample::new().scale([0.25]));
    let cases = [
        (Method::Hermite3, shrink.clone().antialias(false)),
        (Method::Nearest, shrink.clone()),
        (Method::Label, shrink),
        (Method::Hermite5, Resample::new().scale([1.0, 0.25])),
        (Method::Hermite5, Resample::new().transform(turn(0.7))),
    ];
    for (method, request) in cases {
        for (backend, spline) in splines(&image, Options::new().method(method)) {
            assert!(amplitude(&spline.resample(&request).unwrap()) > 0.93, "{method} on {backend}: {request:?}");
        }
    }
}
