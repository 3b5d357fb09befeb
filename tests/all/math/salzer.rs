use super::setups::{grid, spaced};
use super::{digits, near, numbers, refused, ridge, same};
use crate::support::Random;
use osculate::math::Polynomial;
use osculate::math::boolean::BooleanSum;
use osculate::math::salzer::{Formula, two_triangles};

const ORDERS: [[usize; 2]; 6] = [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];

fn data_of(formula: Formula, f: impl Fn(&[f64], &[usize]) -> f64) -> Vec<[f64; 6]> {
    formula.nodes().iter().map(|node| ORDERS.map(|orders| f(node, &orders))).collect()
}

fn four_nodes(datum: impl Fn(usize) -> f64) -> [[f64; 6]; 4] {
    std::array::from_fn(|node| std::array::from_fn(|value| datum(6 * node + value)))
}

/// The polynomial that multiplies one datum: a row of A βᵀ.
fn cardinal(formula: Formula, datum: usize) -> Polynomial {
    formula.interpolate(&four_nodes(|index| f64::from(index == datum))[..formula.nodes().len()]).unwrap()
}

#[test]
fn the_formulas_give_the_check_values() {
    let table = [
        [-3655.0 / 1024.0, -529.0 / 256.0, -257.0 / 32.0, 0.2463984375, 0.05137890625],
        [-1185.0 / 512.0, 147.0 / 64.0, -209.0 / 32.0, -0.7955888671875, 0.32977587890625],
        [-2.5, 195.0 / 64.0, -2355.0 / 256.0, 0.58203515625, -0.0268447265625],
        [30057.0 / 512.0, -17309.0 / 192.0, 151919.0 / 384.0, 37.2961640625, -15.742362548828125],
        [2159.0 / 1024.0, -1063.0 / 256.0, 1599.0 / 128.0, 0.2417578125, 0.038494873046875],
        [313.0 / 128.0, -389.0 / 256.0, 6919.0 / 512.0, 0.3644150390625, -0.07248577880859375],
    ];
    let (point, data) = ([0.25, 0.5], four_nodes(|index| ((7 * index + 3) % 11) as f64 - 5.0));
    let g = |point: &[f64], orders: &[usize]| ridge(&[1.0, 2.0], 7)(point, orders) / 1000.0;
    same(g(&point, &[0, 0]), 0.29192926025390625);
    for (&formula, row) in Formula::ALL.iter().zip(table) {
        let polynomial = formula.interpolate(&data[..formula.nodes().len()]).unwrap();
        (0..3).for_each(|index| same(polynomial.derivative(&point, &ORDERS[index]).unwrap(), row[index]));
        same(formula.interpolate(&data_of(formula, g)).unwrap().value(&point).unwrap(), row[3]);
        same(formula.remainder(|r, s| g(&[0.0, 0.0], &[r, s])).value(&point).unwrap(), row[4]);
    }
    same(two_triangles(&data, 0.75, 0.5, [0, 0]), -23.0 / 1024.0);
}

#[test]
fn misprinted_entries_come_out_corrected() {
    use Formula::*;
    for (formula, row, powers, expected) in [
        (CI, 1, [2, 1], -3.0),
        (CI, 4, [3, 0], -1.5),
        (AII, 4, [3, 0], -13.0 / 12.0),
        (AII, 6, [0, 3], -13.0 / 12.0),
        (BI, 17, [1, 3], -31.0 / 3.0),
        (BII, 16, [2, 2], 0.5),
        (BII, 16, [3, 2], -0.5),
    ] {
        same(cardinal(formula, row - 1).coefficient(&powers), expected);
    }
    for (formula, row, powers, expected) in
        [(AIII, 2, [3, 1], -1.5), (BI, 8, [2, 2], -1.5), (BII, 4, [5, 0], -3.0), (BII, 4, [6, 0], 1.0)]
    {
        same(formula.remainder_terms()[row - 1].polynomial.coefficient(&powers), expected);
    }
}

#[test]
fn remainders_have_the_stated_rows() {
    use Formula::*;
    let rows = [
        "30* 40* 31* 22 50* 41 32 23 14",
        "21* 31 22 13 50* 41 32 23 14",
        "30* 40 22 04 50 41 32* 14 05",
        "50* 41* 32* 60 51 42 33 24 15 06",
        "41 23 14 60 51 42 33 24 15 06",
        "60 42 24 06 70 61 52 43 34 25 16 07",
    ];
    for (formula, expected) in Formula::ALL.iter().zip(rows) {
        let terms = formula.remainder_terms();
        let names = terms
            .iter()
            .map(|term| format!("{}{}{}", term.powers[0], term.powers[1], if term.paired { "*" } else { "" }));
        assert_eq!(names.collect::<Vec<_>>().join(" "), expected);
    }
    for [p, q] in [[0.3f64, 0.6], [-1.5, 0.9], [0.8, 2.0]] {
        let (across, down, diagonal) = (p * (p - 1.0), q * (q - 1.0), p + q - 1.0);
        for (formula, expected) in [
            (CI, &[across.powi(3), across * across * down, across * down * down, down.powi(3)][..]),
            (BII, &[p * q * across * diagonal, p * p * q * q * diagonal, -p * q * q * (p - q + 1.0) * diagonal]),
            (AI, &[-q.powi(3)]),
            (AII, &[-(p - q).powi(3) / 6.0]),
            (AIII, &[(p - q).powi(3) / 2.0]),
        ] {
            for (term, expected) in formula.remainder_terms().iter().zip(expected) {
                same(term.polynomial.value(&[p, q]).unwrap(), *expected);
            }
        }
    }
}

#[test]
fn each_formula_fits_its_data_and_reproduces_its_degree() {
    let mut random = Random(1);
    for (&formula, degrees) in Formula::ALL.iter().zip([[2, 5], [2, 5], [2, 5], [4, 6], [4, 6], [5, 7]]) {
        assert_eq!([formula.degree(), formula.remainder_degree()], degrees);
        let data = numbers(&mut random, 6 * formula.nodes().len());
        let polynomial = formula.interpolate(data.as_chunks().0).unwrap();
        let fitted = data_of(formula, |node, orders| polynomial.derivative(node, orders).unwrap());
        fitted.as_flattened().iter().zip(data).for_each(|(found, datum)| same(*found, datum));
        for degree in 0..=degrees[1] + 1 {
            let (f, point) = (ridge(&[0.9, -1.7], degree), [random.between(0.2, 0.4), random.between(0.7, 0.9)]);
            let error = f(&point, &[0, 0]) - formula.interpolate(&data_of(formula, &f)).unwrap().value(&point).unwrap();
            let remainder = formula.remainder(|r, s| f(&[0.0, 0.0], &[r, s])).value(&point).unwrap();
            assert_eq!([error.abs() < 1e-9, (error - remainder).abs() < 1e-9], degrees.map(|most| degree <= most));
        }
    }
    refused(Formula::CI.interpolate(&[[0.0; 6]; 3]), "has 4 nodes");
}

#[test]
fn ci_is_reduced_hermite_of_order_3() {
    let sum = BooleanSum::reduced_hermite(3, 2).unwrap();
    for point in grid(&vec![spaced(0.0, 1.0, 7); 2]) {
        for (index, expected) in sum.indices().iter().zip(sum.cardinals(&point, &[0, 0]).unwrap()) {
            let value = ORDERS.iter().position(|&orders| orders == [index[0] / 2, index[1] / 2]).unwrap();
            same(
                cardinal(Formula::CI, 6 * (index[0] % 2 + 2 * (index[1] % 2)) + value).value(&point).unwrap(),
                expected,
            );
        }
    }
    // The cells join but their slopes do not.
    let f = Polynomial::new(2, [(1.0, [2, 4])]).unwrap();
    let cell = |left: f64| {
        let data = data_of(Formula::CI, |node, orders| f.derivative(&[node[0] + left, node[1]], orders).unwrap());
        let cell = Formula::CI.interpolate(&data).unwrap();
        [[0, 0], [1, 0]].map(|orders| cell.derivative(&[1.0 - left, 0.5], &orders).unwrap())
    };
    assert_eq!(cell(0.0)[0], cell(1.0)[0]);
    assert_eq!([cell(0.0)[1], cell(1.0)[1]], [1.0 / 16.0, 3.0 / 16.0]);
}

#[test]
fn two_triangles_are_smooth_across_edges_and_continuous_across_the_diagonal() {
    let mut random = Random(2);
    let values = numbers(&mut random, 24);
    let (cell, other) = (four_nodes(|index| values[index]), [0.5, -0.3, 0.9, 0.1, -0.7, 0.4]);
    let (right, above) = ([cell[1], other, cell[3], other], [cell[2], cell[3], other, other]);
    let f = ridge(&[0.9, -1.7], 4);
    let quartic = data_of(Formula::CI, &f).try_into().unwrap();
    for t in spaced(0.1, 0.9, 5) {
        for &orders in &ORDERS[..3] {
            same(two_triangles(&cell, 1.0, t, orders), two_triangles(&right, 0.0, t, orders));
            same(two_triangles(&cell, t, 1.0, orders), two_triangles(&above, t, 0.0, orders));
            let [lower, upper] = [-1e-12, 1e-12].map(|step| two_triangles(&cell, t, 1.0 - t + step, orders));
            assert_eq!((lower - upper).abs() < 1e-9, orders == [0, 0]);
        }
        ORDERS.into_iter().for_each(|orders| same(two_triangles(&quartic, t, 0.6, orders), f(&[t, 0.6], &orders)));
    }
}

#[test]
fn errors_in_the_values_are_magnified_as_stated() {
    let gain = |formula: Formula, reach: f64| {
        let cardinals: Vec<_> = (0..formula.nodes().len()).map(|node| cardinal(formula, 6 * node)).collect();
        let points = grid(&vec![spaced(0.0, 1.0, 41); 2]).into_iter().filter(|point| point[0] + point[1] <= reach);
        points.map(|point| cardinals.iter().map(|f| f.value(&point).unwrap().abs()).sum()).fold(0.0, f64::max)
    };
    digits(gain(Formula::BI, 2.0), 193.0, 3);
    near(gain(Formula::CI, 2.0), 1.02, 0.005);
    near(gain(Formula::BII, 1.0), 1.0, 0.005);
}
