use super::{near, numbers, same};
use crate::support::Random;
use osculate::math::five_point::Equation::{self, *};
use osculate::math::five_point::{
    PowerSurface, Sign, Surface, Undefined, corner_a, corner_g, edge_sum, residual, shifts,
};

const POINTS: [[f64; 2]; 5] = [[-1.0, -1.0], [1.0, -1.0], [0.0, 0.0], [-1.0, 1.0], [1.0, 1.0]];
const EQUATIONS: [Equation; 6] = [One, Seven, Eight, Nine(Sign::Auto), Ten(Sign::Auto), EvenSplit];
const CUBES: [f64; 5] = [1.0, 27.0, 216.0, 343.0, 729.0];

#[test]
fn the_method_of_powers_gives_the_check_values() {
    for (degree, shift, coefficients, value) in [
        (3.0, 0.0, [6.0, 1.0, 3.0, 0.0, -0.1, -0.9], 182.1637312),
        (2.0, 6.137746903, [14.904286, 2.878270, 9.342614, 1.335828, -0.116815, -1.230759], 182.5032155),
        (4.0, 3.594437085, [3.849509, 0.443899, 1.425345, 0.0, -0.045640, -0.470567], 178.6688611),
        (5.0, 6.667932557, [2.948028, 0.258754, 0.861788, 0.0, -0.026840, -0.297725], 176.9946897),
        (2.5, -0.999667239, [8.569898, 1.820294, 5.138864, 0.0, -0.175043, -1.395067], 185.6827006),
    ] {
        assert_eq!(shifts(CUBES, degree, 100.0).unwrap().len(), 1);
        let surface = PowerSurface::new(CUBES, degree).unwrap();
        near(surface.shift(), shift, 5.1e-10);
        surface
            .base()
            .coefficients()
            .into_iter()
            .zip(coefficients)
            .for_each(|(found, expected)| near(found, expected, 5.1e-7));
        near(surface.value(0.5, -0.25).unwrap(), value, 5.1e-8);
        POINTS.into_iter().zip(CUBES).for_each(|([x, y], datum)| same(surface.value(x, y).unwrap(), datum));
    }
}

#[test]
fn the_method_of_powers_recovers_a_shifted_power_of_a_plane() {
    let mut random = Random(1);
    for degree in [-2.0, -1.0, 0.5, 1.5, 2.0, 3.0, 4.0].repeat(5) {
        let (a, b, shift) = (random.between(0.3, 0.6), random.between(-1.2, -0.8), random.between(-50.0, 50.0));
        let f = |[x, y]: [f64; 2]| (3.0 + a * x + b * y).powf(degree) - shift;
        let found = shifts(POINTS.map(f), degree, 100.0).unwrap();
        let found = found.into_iter().find(|found| (found - shift).abs() < 1e-8).unwrap();
        near(
            PowerSurface::with_shift(POINTS.map(f), degree, found).unwrap().value(0.3, -0.7).unwrap(),
            f([0.3, -0.7]),
            1e-8,
        );
    }
    // T may be at the very end of its range, where one root is zero.
    let touching = POINTS.map(|[x, y]| (3.0 + x + 2.0 * y).powf(2.5));
    near(PowerSurface::new(touching, 2.5).unwrap().value(-1.0, -1.0).unwrap(), 0.0, 1e-12);
}

#[test]
fn the_equations_give_the_check_values() {
    let plus = Sign::Plus;
    for (equation, expected) in
        [(One, 1.5), (Seven, 0.375), (Eight, 3.5), (Nine(plus), 0.62613646), (Ten(plus), 0.62613646)]
    {
        let [.., u, v] = Surface::new([1.0, 9.0, 20.0, 49.0, 81.0], equation).unwrap().coefficients();
        near(u, expected, 5.1e-9);
        same(u + v, 15.0);
    }
    same(corner_g([5.0, 6.0, 8.0, 9.0]).unwrap(), 7.0);
    same(corner_g([25.0, 36.0, 64.0, 81.0]).unwrap(), 49.0);
    near(corner_g([50f64, 60.0, 80.0, 90.0].map(|degrees| degrees.to_radians().sin())).unwrap(), 0.94013998, 5.1e-9);
    same(corner_g([0.0, 1.0, 1.0, 2.0]).unwrap(), 1.0);
    same(edge_sum([1.0, 9.0, 49.0, 81.0]).unwrap(), 120.0);
    // The paper's linear numbers, as they stand and turned through a right angle.
    same(residual([1.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]).unwrap(), 0.0);
    same(residual([3.0, 2.0, 5.0, 8.0, 1.0, 4.0, 7.0]).unwrap(), 0.0);
    same(corner_a([2.0, 5.0, 1.0, 4.0]).unwrap(), 3.0);
    same(residual([1.0, 2.0, 4.0, 3.0, 7.0, 5.0, 9.0]).unwrap(), 36.0 * 146.0);
}

#[test]
fn the_surfaces_match_the_printed_equations_and_fit_their_data() {
    let mut random = Random(2);
    for _ in 0..200 {
        let data: [f64; 5] = numbers(&mut random, 5).try_into().unwrap();
        let [a, c, e, g, i] = data;
        let (sum, root) = (a + c + g + i - 4.0 * e, ((c - 2.0 * e + g) * (a - 2.0 * e + i)).sqrt());
        let eight = (a + 3.0 * g + i - c - 4.0 * e) / 8.0
            + (i * c - c * g - i * g + g * g) / (4.0 * (i - a + c - g))
            + (c * c - i * c - g * c + i * g) / (4.0 * (a - i + c - g));
        for (equation, printed) in [
            (One, (i - a + c - g).powi(2) * sum / (8.0 * ((i - a).powi(2) + (c - g).powi(2)))),
            (Seven, (i - a + c - g) * (a * g - i * c + e * (i - g - a + c)) / (4.0 * (i - a) * (g - c))),
            (Eight, eight),
            (Nine(Sign::Minus), sum / 8.0 + root / 4.0),
            (Ten(Sign::Plus), (a - c - g + i).powi(2) / (8.0 * (sum + 2.0 * root))),
        ] {
            match Surface::new(data, equation) {
                Ok(surface) => {
                    near(surface.coefficients()[4], printed, 1e-7 * printed.abs().max(1.0));
                    POINTS.into_iter().zip(data).for_each(|([x, y], datum)| same(surface.value(x, y), datum));
                }
                Err(why) => assert!(why == Undefined::NegativeRoot && printed.is_nan()),
            }
        }
    }
}

#[test]
fn squared_planes_are_reproduced() {
    let mut random = Random(3);
    for sign in [1.0, -1.0].repeat(25) {
        let plane = numbers(&mut random, 3);
        let f = |[x, y]: [f64; 2]| sign * (plane[0] + plane[1] * x + plane[2] * y).powi(2);
        let data = POINTS.map(f);
        for &equation in &EQUATIONS[..5] {
            near(Surface::new(data, equation).unwrap().value(0.4, -0.9), f([0.4, -0.9]), 1e-8);
        }
        let edges = [[0.0, -1.0], [-1.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(f).iter().sum();
        near(edge_sum([data[0], data[1], data[3], data[4]]).unwrap(), edges, 1e-8);
    }
}

#[test]
fn undefined_cases_are_named() {
    use Undefined::*;
    for (data, equation, why) in [
        ([1.0, 2.0, 0.0, 2.0, 1.0], One, ZeroDenominator),
        ([1.0, 2.0, 0.0, 5.0, 1.0], Seven, ZeroDenominator),
        ([1.0, 1.0, 0.0, 5.0, 5.0], Eight, ZeroDenominator),
        ([1.0, 3.0, 0.0, 7.0, 9.0], Ten(Sign::Plus), ZeroDenominator),
        (CUBES, Nine(Sign::Plus), NegativeRoot),
        ([f64::NAN; 5], EvenSplit, NotFinite),
    ] {
        assert_eq!(Surface::new(data, equation), Err(why));
    }
    assert_eq!(corner_g([0.0, 1.0, 2.0, 1.0]), Err(ZeroDenominator));
    assert_eq!(edge_sum([1.0, 1.0, 5.0, 5.0]), Err(ZeroDenominator));
    assert_eq!(shifts([1.0, 2.0, 3.0, 4.0, 5.0], 3.0, 1e18), Err(NoShift));
    assert_eq!(shifts(CUBES, 2.0, 6.0), Err(NoShift));
    assert_eq!(shifts(CUBES, 2.0, -6.0), Err(NoShift));
    assert_eq!(shifts(CUBES, 0.0, 100.0), Err(ZeroDenominator));
    assert_eq!(shifts([1.0, 1.0, 3.0, 5.0, 5.0], 2.0, 100.0), Err(EveryShift));
    assert_eq!(PowerSurface::with_shift(CUBES, 2.0, -2.0), Err(NegativeRoot));
    assert_eq!(PowerSurface::new(CUBES, 2.5).unwrap().value(-3.0, -3.0), Err(NegativeRoot));
}

#[test]
fn no_result_is_nan() {
    let mut random = Random(4);
    let awkward = [0.0, 1.0, -1.0, 2.0, 2.5, 1e-310, 1e308, -1e308, 1e160, f64::INFINITY, f64::NAN];
    for _ in 0..5000 {
        let values @ [a, c, e, g, i, degree, _]: [f64; 7] =
            std::array::from_fn(|_| awkward[random.below(awkward.len())]);
        let data = [a, c, e, g, i];
        let surfaces = EQUATIONS.map(|equation| Surface::new(data, equation));
        assert!(surfaces.iter().flatten().flat_map(Surface::coefficients).all(f64::is_finite));
        let power = PowerSurface::new(data, degree).and_then(|surface| surface.value(0.5, 0.5));
        let others = [corner_g([a, c, e, g]), corner_a([a, c, e, g]), edge_sum([a, c, g, i]), residual(values), power];
        assert!(others.into_iter().flatten().all(f64::is_finite));
    }
}
