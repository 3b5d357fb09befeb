use super::setups::{self, Experiment, grid, spaced};
use super::{digits, near, numbers, refused, ridge, same, uneven};
use crate::support::Random;
use osculate::math::Polynomial;
use osculate::math::hermite::{Axis, Interpolant, divide, lambda};

fn random_axis(random: &mut Random) -> Axis {
    let count = 1 + random.below(3);
    let multiplicities: Vec<_> = (0..count).map(|_| 1 + random.below(3)).collect();
    Axis::new(&uneven(random, count), &multiplicities).unwrap()
}

fn mixed_axes() -> Vec<Axis> {
    vec![Axis::new(&[0.0, 1.0, 3.0], &[3, 1, 2]).unwrap(), Axis::new(&[-1.0, 0.5, 2.0], &[2, 1, 2]).unwrap()]
}

#[test]
fn the_experiments_give_the_check_values() {
    use Experiment::*;
    for (experiment, window, multiplicity, expected) in [
        (Example82, None, 2, 8.488980e-3),
        (Table1, None, 2, 5.384693e-3),
        (Table1, None, 3, 1.564612e-4),
        (Table1, Some(2), 1, 5.540470e-2),
        (Table2, None, 1, 1.523824e-2),
        (Table2, None, 2, 1.155085e-4),
        (Table2, None, 3, 1.277626e-6),
        (Table2, Some(2), 1, 5.280186e-2),
        (Table3, Some(3), 2, 3.915680e-3),
        (Table3, Some(2), 1, 0.6168439),
        (Table4, Some(3), 2, 1.225990),
        (Table4, Some(3), 3, 7.226785e-2),
        (Table4, Some(5), 2, 0.5283364),
        (Table4, Some(5), 3, 4.439315e-3),
        (Table4, Some(2), 1, 5.313132),
    ] {
        digits(experiment.error(window, multiplicity).unwrap(), expected, 7);
    }
    // Fifteen double nodes magnify rounding 1e5 times along each of three axes. The true figure is 2.3e-7, and what f64
    // gives is noise that depends on the order of the sums, so only its size can be checked.
    assert!(Table3.error(None, 2).unwrap() < 3e-4);
}

#[test]
fn example_8_1_prints_lambda_and_not_its_inverse() {
    let axis = Axis::new(&[0.0, 1.0], &[2, 2]).unwrap();
    let axes = [axis.clone(), axis];
    for (node, y, x) in [([0, 0], -2.0, -2.0), ([0, 1], 2.0, -2.0), ([1, 0], -2.0, 2.0), ([1, 1], 2.0, 2.0)] {
        let found = lambda(&axes, &node).unwrap();
        assert_eq!(found.orders, [[0, 0], [0, 1], [1, 0], [1, 1]]);
        assert_eq!(found.matrix, [[1.0, 0.0, 0.0, 0.0], [y, 1.0, 0.0, 0.0], [x, 0.0, 1.0, 0.0], [x * y, x, y, 1.0]]);
        assert_eq!(lambda(&axes[..1], &node[..1]).unwrap().inverse, [[1.0, 0.0], [-x, 1.0]]);
    }
}

#[test]
fn mixed_multiplicities_give_the_check_values() {
    let blocks = [&[1.0, 0.0, 0.0, 5.0 / 3.0, 1.0, 0.0, 4.0, 10.0 / 3.0, 1.0][..], &[1.0], &[1.0, 0.0, -1.5, 1.0]];
    for (node, expected) in blocks.into_iter().enumerate() {
        let found = lambda(&mixed_axes()[..1], &[node]).unwrap().inverse.concat();
        assert_eq!(found.len(), expected.len());
        found.iter().zip(expected).for_each(|(found, expected)| same(*found, *expected));
    }
    let interpolant = Interpolant::from_fn(mixed_axes(), ridge(&[1.0, 2.0], 7)).unwrap();
    same(interpolant.value(&[2.0, 1.0]).unwrap(), 53373.0);
    same(interpolant.derivative(&[2.0, 1.0], &[1, 0]).unwrap(), 98047.0);
}

#[test]
fn lambda_is_unitriangular_and_its_inverse_undoes_it() {
    let mut random = Random(1);
    for _ in 0..20 {
        let axes: Vec<_> = (0..3).map(|_| random_axis(&mut random)).collect();
        let node: Vec<_> = axes.iter().map(|axis| random.below(axis.nodes().len())).collect();
        let found = lambda(&axes, &node).unwrap();
        for (index, row) in found.matrix.iter().enumerate() {
            same(row[index], 1.0);
            assert!(row[index + 1..].iter().all(|&entry| entry == 0.0));
            for column in 0..row.len() {
                let product = row.iter().zip(&found.inverse).map(|(entry, other)| entry * other[column]).sum();
                near(product, f64::from(index == column), 1e-7);
            }
        }
    }
}

#[test]
fn cascaded_division_gives_examples_4_6_and_4_7() {
    let found = setups::example_46().unwrap().interpolant;
    let expected = [
        52.0955,
        -593.00036,
        2863.54395,
        -7605.78278,
        12012.112554,
        -11285.48347456,
        5847.4277518976,
        -1281.8004090368,
    ];
    assert_eq!(found.terms().count(), 8);
    (0..8).for_each(|index| near(found.coefficient(&[7 - index]), expected[index], 1e-9));

    let found = setups::example_47().unwrap();
    let polynomial = |terms: &[(i32, usize)]| {
        let terms = terms.iter().map(|&(coefficient, xyz)| (coefficient.into(), [xyz / 100, xyz / 10 % 10, xyz % 10]));
        Polynomial::new(3, terms).unwrap()
    };
    let quotients = [&[(1, 100), (-14, 10)][..], &[(448, 100), (-128, 10)], &[(1, 2), (4, 100), (2, 0)]];
    assert_eq!(found.quotients, quotients.map(polynomial));
    let without_y = Polynomial::new(3, found.interpolant.terms().filter(|(_, powers)| powers[1] == 0)).unwrap();
    let expected = [(2, 500), (1, 400), (-1, 300), (4, 302), (6, 204), (8, 104), (-4, 102), (3, 4), (-2, 2)];
    assert_eq!(without_y, polynomial(&expected));
}

#[test]
fn division_agrees_with_theorem_2_5() {
    let mut random = Random(2);
    for dimensions in [1, 2, 3].repeat(5) {
        let axes: Vec<_> = (0..dimensions).map(|_| random_axis(&mut random)).collect();
        let mut term = || (random.unit(), (0..dimensions).map(|_| random.below(9)).collect::<Vec<_>>());
        let polynomial = Polynomial::new(dimensions, (0..12).map(|_| term())).unwrap();
        let division = divide(&axes, &polynomial).unwrap();
        let direct =
            Interpolant::from_fn(axes.clone(), |at, orders| polynomial.derivative(at, orders).unwrap()).unwrap();
        let point = numbers(&mut random, dimensions);
        let (value, remainder) = (direct.value(&point).unwrap(), division.remainder.value(&point).unwrap());
        let tolerance = 1e-7 * value.abs().max(1.0);
        near(division.interpolant.value(&point).unwrap(), value, tolerance);
        near(value + remainder, polynomial.value(&point).unwrap(), tolerance);
        let terms = axes.iter().zip(&point).zip(&division.quotients).map(|((axis, x), quotient)| {
            let factors = axis.nodes().iter().zip(axis.multiplicities()).map(|(node, &nu)| (x - node).powi(nu as i32));
            factors.product::<f64>() * quotient.value(&point).unwrap()
        });
        near(terms.sum(), remainder, tolerance);
    }
}

#[test]
fn the_interpolant_fits_its_data_in_any_number_of_dimensions() {
    let mut random = Random(3);
    for dimensions in [1, 2, 3, 4].repeat(3) {
        let axes: Vec<_> = (0..dimensions).map(|_| random_axis(&mut random)).collect();
        let mut asked = Vec::new();
        Interpolant::from_fn(axes.clone(), |point, orders| {
            asked.push((point.to_vec(), orders.to_vec()));
            0.0
        })
        .unwrap();
        let data = numbers(&mut random, asked.len());
        let interpolant = Interpolant::new(axes, &data).unwrap();
        for ((point, orders), datum) in asked.iter().zip(data) {
            assert_eq!(interpolant.derivative(point, orders).unwrap(), datum);
            // On a node the datum is copied, so only a point beside it tries the polynomial.
            let beside: Vec<_> = point.iter().map(|x| x + 1e-12).collect();
            near(interpolant.derivative(&beside, orders).unwrap(), datum, 1e-5);
        }
    }
}

#[test]
fn windows_reproduce_their_degree_with_every_derivative() {
    let mut random = Random(4);
    for (window, multiplicity) in (1..=5).flat_map(|window| (1..=3).map(move |multiplicity| (window, multiplicity))) {
        let mut axis = || Axis::new(&uneven(&mut random, 7), &[multiplicity; 7]).unwrap().with_window(window).unwrap();
        let axes = vec![axis(), axis()];
        let degree = window * multiplicity - 1;
        let (along_x, along_y) = (ridge(&[0.1], degree), ridge(&[-0.2], degree));
        let f =
            |point: &[f64], orders: &[usize]| along_x(&point[..1], &orders[..1]) * along_y(&point[1..], &orders[1..]);
        let interpolant = Interpolant::from_fn(axes, f).unwrap();
        let coordinates = [spaced(-0.3, 6.3, 12), spaced(0.1, 5.9, 5)];
        let points = grid(&coordinates);
        for orders in [[0, 0], [1, 0], [1, 2], [degree + 1, 0]] {
            let on_grid = interpolant.sample_grid(&coordinates, &orders).unwrap();
            let scattered = interpolant.sample(&points.concat(), &orders).unwrap();
            for (index, point) in points.iter().enumerate() {
                near(on_grid[index], f(point, &orders), 1e-6);
                near(scattered[index], f(point, &orders), 1e-6);
            }
        }
    }
}

#[test]
fn even_windows_are_smooth_and_odd_ones_jump_half_way() {
    let mut random = Random(5);
    for (window, multiplicity) in (2..=5).flat_map(|window| (1..=3).map(move |multiplicity| (window, multiplicity))) {
        let nodes = uneven(&mut random, 9);
        let axis = Axis::new(&nodes, &[multiplicity; 9]).unwrap().with_window(window).unwrap();
        let spline = Interpolant::new(vec![axis], &numbers(&mut random, 9 * multiplicity)).unwrap();
        let jump = |x: f64, order| {
            let sides = spline.sample(&[x - 1e-12, x + 1e-12], &[order]).unwrap();
            (sides[1] - sides[0]).abs()
        };
        assert!((0..multiplicity).all(|order| jump(nodes[4], order) < 1e-7));
        assert_eq!(jump(nodes[4], multiplicity) > 1e-5, window % 2 == 0);
        assert_eq!(jump(nodes[4].midpoint(nodes[5]), 0) > 1e-5, window % 2 == 1);
    }
    let axis = Axis::new(&spaced(0.0, 5.0, 6), &[1; 6]).unwrap().with_window(3).unwrap();
    assert_eq!([-1.0, 2.49, 2.5, 9.0].map(|x| axis.window(x)), [0..3, 1..4, 2..5, 3..6]);
}

#[test]
fn bad_input_is_refused() {
    refused(Axis::new(&[], &[]), "at least one node");
    refused(Axis::new(&[1.0, 1.0], &[1, 1]), "1 follows 1");
    refused(Axis::new(&[0.0, f64::NAN], &[1, 1]), "finite");
    refused(Axis::new(&[0.0, 1.0], &[1]), "must be 2");
    refused(Axis::new(&[0.0], &[0]), "from 1 to 32");
    refused(Axis::new(&[0.0], &[1]).unwrap().with_window(2), "from 1 to 1");
    refused(Interpolant::new(vec![], &[1.0]), "at least one axis");
    refused(Interpolant::new(mixed_axes(), &[0.0; 29]), "must be 30");
    refused(lambda(&mixed_axes(), &[0, 3]), "no node 3");
    refused(divide(&mixed_axes(), &Polynomial::new(1, [(1.0, [2])]).unwrap()), "variables");
    refused(Polynomial::new(1, [(1.0, [usize::MAX])]), "limit");
    let wide = vec![Axis::new(&[0.0], &[32]).unwrap(); 20];
    refused(lambda(&wide, &[0; 20]), "limit");
    refused(Interpolant::from_fn(wide, |_, _| 0.0), "limit");

    let interpolant = Interpolant::new(mixed_axes(), &[1.0; 30]).unwrap();
    refused(interpolant.value(&[0.0]), "coordinates");
    refused(interpolant.value(&[0.0, f64::NAN]), "finite");
    refused(interpolant.value(&[0.0, 1e300]), "overflows");
    refused(interpolant.sample(&[0.0; 3], &[0, 0]), "do not make points");
    refused(interpolant.sample_grid(&[[0.0; 20_000]; 2], &[0, 0]), "limit");
    assert!(interpolant.sample_grid(&[vec![], vec![1.0]], &[0, 0]).unwrap().is_empty());
    let long = Axis::new(&spaced(0.0, 1.0, 2000), &[1; 2000]).unwrap();
    refused(Interpolant::new(vec![long], &[0.0; 2000]).unwrap().value(&[0.3]), "use a window");
}
