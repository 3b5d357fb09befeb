use super::setups::{falling, grid, spaced};
use super::{digits, near, numbers, refused, ridge, same, uneven};
use crate::support::Random;
use osculate::math::Polynomial;
use osculate::math::boolean::{BooleanSum, Operators, Osculating, error_bound};

fn interpolate(sum: &BooleanSum, f: impl Fn(&[f64], &[usize]) -> f64, point: &[f64]) -> f64 {
    sum.value(&sum.data(f), point).unwrap()
}

#[test]
fn the_three_cases_give_the_check_values() {
    let table = [
        [0.01225, 9.96975, -28.691296875, -16.7349375, 45.0 / 64.0, 297.0 / 512.0, -3.0 / 32.0],
        [0.0685, -200.755875, 7.0346337890625, 6.551296875, 405.0 / 512.0, 5643.0 / 8192.0, -27.0 / 512.0],
        [
            0.2325625,
            1664.235140625,
            10527291.0 / 8192000.0,
            -0.55290234375,
            3483.0 / 4096.0,
            50301.0 / 65536.0,
            -135.0 / 4096.0,
        ],
    ];
    let errors = [[6.050890e-2, 2.182793e-3], [-1.991098e-3, -1.813070e-5], [3.523571e-5, 8.075665e-8]];
    let f = |point: &[f64], orders: &[usize]| ridge(&[1.0, 2.0, -1.0], 9)(point, orders) / 1000.0;
    for (k, row) in (2..).zip(table) {
        let [square, cube] = [2, 3].map(|dimensions| BooleanSum::reduced_hermite(k, dimensions).unwrap());
        let nodes = spaced(0.0, k as f64 - 1.0, k);
        same(interpolate(&BooleanSum::taylor(k, &[0.0, 0.0]).unwrap(), f, &[0.25, 0.5]), row[0]);
        same(interpolate(&BooleanSum::biermann(&[&nodes, &nodes]).unwrap(), f, &[0.25, 0.5]), row[1]);
        same(interpolate(&square, f, &[0.25, 0.5]), row[2]);
        same(interpolate(&cube, f, &[0.25, 0.5, 0.75]), row[3]);
        same(square.cardinals(&[0.25; 2], &[0; 2]).unwrap()[0], row[4]);
        same(cube.cardinals(&[0.25; 3], &[0; 3]).unwrap()[0], row[5]);
        same(square.cardinals(&[1.0, 0.25], &[1, 0]).unwrap()[0], row[6]);
        assert_eq!([square.indices().len(), cube.indices().len()], [[12, 32], [24, 80], [40, 160]][k - 2]);
        for (side, expected) in [1f64, 0.5].into_iter().zip(errors[k - 2]) {
            let f = |at: &[f64], orders: &[usize]| {
                side.powi((orders[0] + orders[1]) as i32) * (side * (at[0] + at[1])).exp()
            };
            digits(side.exp() - interpolate(&square, f, &[0.5; 2]), expected, 7);
        }
    }
}

#[test]
fn cardinal_functions_follow_equations_12_and_16() {
    let h = |m: usize, k: usize, x: f64| {
        let sum: f64 = (0..k - m).map(|s| falling(k - 1 + s, s) / falling(s, s) * x.powi(s as i32)).sum();
        x.powi(m as i32) / falling(m, m) * (1.0 - x).powi(k as i32) * sum
    };
    for [x, y] in [[0.3f64, 0.8], [0.65, 0.1]] {
        let line = |k| BooleanSum::reduced_hermite(k, 1).unwrap().cardinals(&[x], &[0]).unwrap();
        same(line(3)[0], 1.0 - 10.0 * x.powi(3) + 15.0 * x.powi(4) - 6.0 * x.powi(5));
        same(line(3)[2], x - 6.0 * x.powi(3) + 8.0 * x.powi(4) - 3.0 * x.powi(5));
        same(line(4)[0], 1.0 - 35.0 * x.powi(4) + 84.0 * x.powi(5) - 70.0 * x.powi(6) + 20.0 * x.powi(7));
        for k in 1..=4 {
            let sum = BooleanSum::reduced_hermite(k, 2).unwrap();
            for (index, found) in sum.indices().iter().zip(sum.cardinals(&[x, y], &[0, 0]).unwrap()) {
                let at = |index: usize, level, x: f64| match index % 2 {
                    0 => h(index / 2, level, x),
                    _ => (-1f64).powi(index as i32 / 2) * h(index / 2, level, 1.0 - x),
                };
                let diagonal = |total: usize| -> f64 {
                    (index[0] / 2 + 1..total - index[1] / 2)
                        .map(|a| at(index[0], a, x) * at(index[1], total - a, y))
                        .sum()
                };
                same(found, diagonal(k + 1) - diagonal(k));
            }
        }
    }
}

#[test]
fn sums_fit_their_data_and_reproduce_their_degree() {
    let mut random = Random(1);
    for (k, dimensions) in (1..=4).flat_map(|k| (1..=3).map(move |dimensions| (k, dimensions))) {
        let nodes: Vec<_> = (0..dimensions).map(|_| uneven(&mut random, k)).collect();
        let general = Osculating::new(&[0.0, 1.0, 0.0, 2.0, 0.5, 1.0][..[1, 3, 3, 6][k - 1]], &[1, 3, 3, 6][..k]);
        for (sum, degree) in [
            (BooleanSum::taylor(k, &numbers(&mut random, dimensions)), Some(k - 1)),
            (BooleanSum::biermann(&nodes), Some(k - 1)),
            (BooleanSum::reduced_hermite(k, dimensions), Some(2 * k - 1)),
            (BooleanSum::new(vec![general.unwrap(); dimensions]), None),
        ] {
            let sum = sum.unwrap();
            let data = numbers(&mut random, sum.indices().len());
            let fitted = sum.data(|point, orders| {
                let beside: Vec<_> = point.iter().map(|x| x + 1e-13).collect();
                sum.derivative(&data, &beside, orders).unwrap()
            });
            fitted.iter().zip(&data).for_each(|(found, datum)| near(*found, *datum, 1e-7));
            let point = &[1.9, -0.7, 1.4][..dimensions];
            let exact = |degree| {
                let f = ridge(&[0.8, -0.5, 0.3], degree);
                (interpolate(&sum, &f, point) - f(point, &[0; 3])).abs() < 1e-7
            };
            assert!(degree.is_none_or(|degree| exact(degree) && !exact(degree + 1)));
        }
    }
}

#[test]
fn reduced_hermite_cells_join_but_their_slopes_do_not() {
    let rough = |at: &[f64], orders: &[usize]| {
        (0..at.len()).map(|i| (3 + i) as f64 * at[i] + orders[i] as f64).sum::<f64>().sin()
    };
    for (k, dimensions) in (2..=4).flat_map(|k| [(k, 2), (k, 3)]) {
        let sum = BooleanSum::reduced_hermite(k, dimensions).unwrap();
        let jump = |order| {
            let [left, right] = [0.0, 1.0].map(|start| {
                let data = sum.data(|at, orders| rough(&[&[at[0] + start], &at[1..]].concat(), orders));
                sum.derivative(&data, &[1.0 - start, 0.25, 0.6][..dimensions], &[order, 0, 0][..dimensions]).unwrap()
            });
            (left - right).abs()
        };
        assert!(jump(0) < 1e-12 && jump(1) > 1e-4);
    }
}

#[test]
fn theorem_4_bounds_the_error_and_is_met_by_monomials() {
    for k in 1..=4 {
        let sum = BooleanSum::reduced_hermite(k, 2).unwrap();
        for point in grid(&vec![spaced(0.0, 1.0, 6); 2]) {
            let [x, y] = [point[0], point[1]];
            let error = (x + y).exp() - interpolate(&sum, |at, _| (at[0] + at[1]).exp(), &point);
            let bound = error_bound(k, [x, y], |_, _| 2f64.exp()).unwrap();
            assert!(error.abs() <= bound + 1e-14 && bound <= 10.0 * error.abs());
            for (r, s) in (0..=k).map(|r| (r, k - r)) {
                let f = Polynomial::new(2, [(1.0, [2 * r, 2 * s])]).unwrap();
                let error = f.value(&point).unwrap()
                    - interpolate(&sum, |at, orders| f.derivative(at, orders).unwrap(), &point);
                same(error, (x * x - x).powi(r as i32) * (y * y - y).powi(s as i32));
                same(error.abs(), error_bound(k, [x, y], |i, j| falling(2 * r, i) * falling(2 * s, j)).unwrap());
            }
        }
    }
    // The terms of order 2K + 2 count too.
    same(error_bound(1, [0.5; 2], |i, j| f64::from((i, j) == (2, 2))).unwrap(), 1.0 / 64.0);
}

/// The mean over [0, 1], and then also the difference between its ends.
struct MeanAndRise;

impl Operators for MeanAndRise {
    fn counts(&self) -> &[usize] {
        &[1, 2]
    }

    fn cardinals(&self, count: usize, x: f64, order: usize) -> Vec<f64> {
        [[1.0, x - 0.5], [0.0, 1.0], [0.0, 0.0]][order.min(2)][..count].to_vec()
    }
}

#[test]
fn other_functionals_can_be_summed() {
    let sum = BooleanSum::new(vec![MeanAndRise, MeanAndRise]).unwrap();
    assert_eq!(sum.indices(), [[0, 0], [0, 1], [1, 0]]);
    // f = 1 + 2x + 4y has the mean 4.
    same(sum.value(&[4.0, 4.0, 2.0], &[0.25, 1.0]).unwrap(), 5.5);
}

#[test]
fn bad_input_is_refused() {
    refused(BooleanSum::taylor(0, &[0.0]), "from 1 to 64");
    refused(BooleanSum::taylor(2, &[0.0; 4]), "from 1 to 3");
    refused(BooleanSum::taylor(2, &[f64::NAN]), "finite");
    refused(BooleanSum::reduced_hermite(usize::MAX, 2), "from 1 to 32");
    refused(BooleanSum::biermann(&[vec![0.0], vec![0.0, 1.0]]), "levels");
    refused(Osculating::new(&[0.0], &[2, 1]), "must not fall");
    refused(Osculating::new(&[0.0], &[1, 2]), "must be 2");
    refused(BooleanSum::reduced_hermite(2, 2).unwrap().value(&[0.0; 16], &[0.5; 2]), "must be 12");
    refused(error_bound(2, [1.5, 0.0], |_, _| 1.0), "unit square");
}
