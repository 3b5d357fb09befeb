use super::setups::{TABLE_POINTS, grid, spaced, spline_error};
use super::{digits, near, numbers, refused, ridge, same, uneven};
use crate::support::Random;
use osculate::math::biquadratic::{End, Kind, Spline};

const KINDS: [Kind; 2] = [Kind::MidPoint, Kind::Histospline];
const ENDS: [End; 3] = [End::ThirdDifference, End::FourthDifference, End::Mirror];

fn variants() -> impl Iterator<Item = (Kind, End)> {
    KINDS.into_iter().flat_map(|kind| ENDS.map(|end| (kind, end)))
}

/// The lower and upper corners of every cell.
fn cells(edges: &[Vec<f64>]) -> Vec<(Vec<f64>, Vec<f64>)> {
    let corners =
        |skip: usize| grid(&edges.iter().map(|edges| edges[skip..][..edges.len() - 1].to_vec()).collect::<Vec<_>>());
    corners(0).into_iter().zip(corners(1)).collect()
}

fn center(from: &[f64], to: &[f64]) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from.midpoint(*to)).collect()
}

fn volume(from: &[f64], to: &[f64]) -> f64 {
    from.iter().zip(to).map(|(from, to)| to - from).product()
}

/// The mean over a box by Gauss's two-point rule, which is exact for cubics.
fn mean(f: impl Fn(&[f64]) -> f64, from: &[f64], to: &[f64]) -> f64 {
    let nodes = |(from, to): (&f64, &f64)| {
        [-1.0, 1.0].map(|side| from.midpoint(*to) + side * (to - from) / 12f64.sqrt()).to_vec()
    };
    let points = grid(&from.iter().zip(to).map(nodes).collect::<Vec<_>>());
    points.iter().map(|point| f(point)).sum::<f64>() / points.len() as f64
}

fn fit(kind: Kind, end: End, edges: &[Vec<f64>], f: impl Fn(&[f64]) -> f64) -> Spline {
    let datum = |(from, to): &(Vec<f64>, Vec<f64>)| {
        if kind == Kind::MidPoint { f(&center(from, to)) } else { mean(&f, from, to) }
    };
    Spline::new(kind, end, edges, &cells(edges).iter().map(datum).collect::<Vec<_>>()).unwrap()
}

#[test]
fn tables_5_and_6_give_the_check_values() {
    let table = [
        [3.36959e-4, 1.86054e-5, 1.09277e-6, 2.43845e-4, 1.35573e-5, 7.96259e-7],
        [2.81322e-4, 1.55342e-5, 9.13121e-7, 2.04911e-4, 1.13164e-5, 6.65139e-7],
        [7.38052e-4, 4.50529e-5, 2.79832e-6, 5.34962e-4, 3.28277e-5, 2.03898e-6],
        [1.16174e-5, 6.47949e-7, 4.05023e-8, 1.28067e-5, 4.62477e-7, 2.88006e-8],
        [4.71358e-4, 3.31221e-5, 2.19831e-6, 3.46150e-4, 2.41252e-5, 1.60116e-6],
        [1.52262e-3, 1.07457e-4, 7.13870e-6, 1.10656e-3, 7.82940e-5, 5.20146e-6],
    ];
    for (point, row) in TABLE_POINTS.into_iter().zip(table) {
        for (column, expected) in row.into_iter().enumerate() {
            digits(
                spline_error(KINDS[column / 3], End::FourthDifference, 8 << (column % 3), point).unwrap(),
                expected,
                6,
            );
        }
    }
    let [mid, histo] = KINDS.map(|kind| spline_error(kind, End::FourthDifference, 32, [0.5; 2]).unwrap());
    near((180.0 * histo - 128.0 * mid) / 52.0, -3.47e-12, 1e-14);
}

#[test]
fn even_and_uneven_cells_give_the_check_values() {
    let data = [3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0];
    let (even, uneven) = (spaced(0.0, 8.0, 9), vec![0.0, 1.0, 3.0, 4.0, 7.0, 8.0, 10.0, 11.0, 12.0]);
    for (edges, x, row) in [
        (&even, 0.0, [1.0334315, 0.8878676, 3.4492855, 1.2049442, 1.5178571, 3.8211524]),
        (&even, 2.25, [3.6458158, 3.6442632, 3.6741035, 4.1345195, 4.1431362, 4.1871261]),
        (&uneven, 12.0, [4.5739068, 7.2821308, 6.8349827, 4.9486191, 7.7157003, 7.4488317]),
    ] {
        for ((kind, end), expected) in variants().zip(row) {
            near(Spline::new(kind, end, &[edges], &data).unwrap().value(&[x]).unwrap(), expected, 5.1e-8);
        }
    }
}

#[test]
fn noise_gain_and_overshoot_give_the_check_values() {
    let edges = [spaced(0.0, 32.0, 33)];
    let line = |kind, end, datum: &dyn Fn(usize) -> bool| {
        Spline::new(kind, end, &edges, &(0..32).map(|cell| f64::from(datum(cell))).collect::<Vec<_>>()).unwrap()
    };
    let gain = |kind, end, x| {
        let squares = (0..32).map(|one| line(kind, end, &|cell| cell == one).value(&[x]).unwrap().powi(2));
        squares.sum::<f64>().sqrt()
    };
    let gains =
        [[1.86, 3.5, 6.5], [2.63, 6.9, 18.0], [1.19, 1.4, 1.7], [1.87, 3.5, 6.5], [2.54, 6.4, 16.0], [1.32, 1.7, 2.3]];
    for ((kind, end), [edge, square, cube]) in variants().zip(gains) {
        let found = gain(kind, end, 0.0);
        digits(found, edge, 3);
        digits(found.powi(2), square, 2);
        // Within one in the last digit: 6.552 is given as 6.5.
        near(found.powi(3), cube, if cube < 10.0 { 0.1 } else { 1.0 });
    }
    for (kind, inner, overshoot) in [(Kind::MidPoint, 0.84, 0.104), (Kind::Histospline, 0.93, 0.183)] {
        digits(gain(kind, End::Mirror, 16.0), inner, 2);
        let step = line(kind, End::Mirror, &|cell| cell >= 16);
        digits(
            spaced(16.0, 18.0, 2001).iter().map(|&x| step.value(&[x]).unwrap() - 1.0).fold(0.0, f64::max),
            overshoot,
            3,
        );
    }
}

#[test]
fn splines_fit_their_data_and_have_continuous_slopes() {
    let mut random = Random(1);
    for (kind, end) in variants() {
        for shape in [&[1][..], &[2], &[3], &[4], &[5], &[40], &[6, 3], &[1, 7], &[5, 2, 6]] {
            let edges: Vec<_> = shape.iter().map(|cells| uneven(&mut random, cells + 1)).collect();
            let data = numbers(&mut random, shape.iter().product());
            let spline = Spline::new(kind, end, &edges, &data).unwrap();
            for ((from, to), datum) in cells(&edges).iter().zip(data) {
                match kind {
                    Kind::MidPoint => same(spline.value(&center(from, to)).unwrap(), datum),
                    _ => same(spline.integral(from, to).unwrap() / volume(from, to), datum),
                }
                for (axis, order) in (0..shape.len()).flat_map(|axis| [(axis, 0), (axis, 1)]) {
                    let (mut point, mut orders) = (center(from, to), vec![0; shape.len()]);
                    orders[axis] = order;
                    let [below, above] = [-1e-12, 1e-12].map(|step| {
                        point[axis] = from[axis] + step;
                        spline.derivative(&point, &orders).unwrap()
                    });
                    near(below, above, 1e-7);
                    if end == End::Mirror && order == 1 && from[axis] == edges[axis][0] {
                        near(above, 0.0, 1e-7);
                    }
                }
            }
        }
    }
}

#[test]
fn quadratics_and_their_integrals_are_exact_out_to_the_faces() {
    let mut random = Random(2);
    for (kind, end) in variants().filter(|&(_, end)| end != End::Mirror) {
        for shape in [&[1][..], &[2], &[3], &[4], &[5], &[9, 4], &[3, 6, 5]] {
            let edges: Vec<_> = shape.iter().map(|cells| uneven(&mut random, cells + 1)).collect();
            let f = ridge(&[0.3, -0.4, 0.2], (shape[0] - 1).min(2));
            let zeros = vec![0; shape.len()];
            let spline = fit(kind, end, &edges, |point| f(point, &zeros));
            for _ in 0..20 {
                let mut point =
                    || edges.iter().map(|edges| random.between(-0.5, edges.len() as f64)).collect::<Vec<_>>();
                let (from, to) = (point(), point());
                let orders: Vec<_> = shape.iter().map(|_| random.below(4)).collect();
                same(spline.value(&from).unwrap(), f(&from, &zeros));
                same(spline.derivative(&from, &orders).unwrap(), f(&from, &orders));
                same(spline.integral(&from, &to).unwrap(), volume(&from, &to) * mean(|at| f(at, &zeros), &from, &to));
            }
        }
    }
}

#[test]
fn the_fourth_difference_is_exact_for_cubics_on_the_edges() {
    let edges = [spaced(0.0, 7.0, 8)];
    for kind in KINDS {
        let spline = fit(kind, End::FourthDifference, &edges, |point| point[0].powi(3));
        edges[0].iter().for_each(|&x| same(spline.value(&[x]).unwrap(), x.powi(3)));
    }
}

#[test]
fn errors_fall_at_the_papers_rates() {
    for (kind, constant) in [(Kind::MidPoint, 128.0), (Kind::Histospline, 180.0)] {
        let error = |end, cells, point| spline_error(kind, end, cells, point).unwrap();
        for (end, at_corner) in [(End::ThirdDifference, 3.0), (End::FourthDifference, 4.0)] {
            near((error(end, 64, [0.0; 2]) / error(end, 128, [0.0; 2])).log2(), at_corner, 0.05);
            // Theorems 1 and 3: at an inner knot the error is h⁴ (f_xxxx + f_yyyy) over the constant.
            near(error(end, 64, [0.5; 2]) * 64f64.powi(4) * constant / (2.0 * 1f64.exp()), 1.0, 1e-3);
            // Theorem 2: between knots it is of third order.
            let between = |cells| error(end, cells, [0.5 + 0.25 / cells as f64; 2]);
            near((between(64) / between(128)).log2(), 3.0, 0.05);
        }
    }
}

#[test]
fn bad_input_is_refused() {
    let new = |edges: &[&[f64]], data: &[f64]| Spline::new(Kind::MidPoint, End::Mirror, edges, data);
    refused(new(&[], &[1.0]), "at least one axis");
    refused(new(&[&[0.0]], &[]), "two edges");
    refused(new(&[&[1.0, 0.0]], &[1.0]), "must ascend");
    refused(new(&[&[0.0, 1.0]], &[1.0, 2.0]), "must be 1");
    refused(new(&[&[0.0, 1.0]], &[f64::NAN]), "finite");
    refused(new(&[&[0.0, 1.0][..]; 40], &[1.0]), "limit");
    let spline = new(&[&[0.0, 1.0]], &[1.0]).unwrap();
    refused(spline.value(&[0.0, 0.0]), "coordinates");
    refused(spline.integral(&[0.0], &[f64::INFINITY]), "finite");
}
