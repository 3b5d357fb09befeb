//! Prints each paper's figures beside the computed ones, and marks those that do not reproduce.
//!
//! Run it with `cargo run --release --example papers`.

mod setups;

use osculate::math::biquadratic::{End, Kind};
use osculate::math::boolean::{self, BooleanSum, Operators, Osculating};
use osculate::math::five_point::{self, PowerSurface};
use osculate::math::hermite::{self, Axis};
use osculate::math::salzer::Formula;
use setups::{Experiment, TABLE_POINTS, falling, spline_error};
use std::fmt::Write as _;
use std::io::{ErrorKind, Write as _};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let mut report = Report::default();
    for paper in [kechriniotis, sakai_usmani, salzer, delvos_posdorf, five_points] {
        paper(&mut report)?;
    }
    writeln!(report.text, "\n{} of {} rows reproduce. docs/papers.md explains the rest.", report.agreed, report.rows)?;
    match std::io::stdout().write_all(report.text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

#[derive(Default)]
struct Report {
    text: String,
    rows: usize,
    agreed: usize,
}

impl Report {
    fn paper(&mut self, title: &str) -> Outcome {
        Ok(writeln!(self.text, "\n{title}\n  {:<52}{:>14}{:>16}", "", "printed", "computed")?)
    }

    fn row(&mut self, label: &str, printed: &str, computed: f64) -> Outcome {
        let (value, slack) = parse(printed)?;
        let agrees = (computed - value).abs() <= slack;
        let shown = match computed.abs() {
            size if size < 1e-13 => "0".into(),
            size if size < 0.01 => format!("{computed:.5e}"),
            _ => format!("{computed:.6}").trim_end_matches('0').trim_end_matches('.').into(),
        };
        let mark = if agrees { "" } else { "  DOES NOT REPRODUCE" };
        (self.rows, self.agreed) = (self.rows + 1, self.agreed + usize::from(agrees));
        Ok(writeln!(self.text, "  {label:<52}{printed:>14}{shown:>16}{mark}")?)
    }
}

/// A printed figure and how far off it may be: half of a decimal's last place, and only rounding for anything else.
fn parse(printed: &str) -> Outcome<(f64, f64)> {
    let (top, bottom) = printed.split_once('/').unwrap_or((printed, "1"));
    let value = top.parse::<f64>()? / bottom.parse::<f64>()?;
    let Some((_, decimals)) = printed.split_once('.') else { return Ok((value, 1e-9)) };
    let (decimals, exponent) = decimals.split_once('e').unwrap_or((decimals, "0"));
    Ok((value, 0.5 * 10f64.powi(exponent.parse::<i32>()? - decimals.len() as i32)))
}

fn monomial(names: &str, powers: &[usize]) -> String {
    let factors = names.chars().zip(powers).filter(|&(_, &power)| power > 0);
    let text: Vec<_> =
        factors.map(|(name, &power)| if power == 1 { name.into() } else { format!("{name}^{power}") }).collect();
    if text.is_empty() { "1".into() } else { text.join(" ") }
}

fn kechriniotis(report: &mut Report) -> Outcome {
    use Experiment::*;
    report.paper("Kechriniotis, Delibasis, Oikonomou and Tsigaridas: Hermite interpolation")?;
    let interpolant = setups::example_46()?.interpolant;
    let printed = "9273/178 -593 31499/11 -106481/14 108109/9 -349850/31 40932/7 -6409/5";
    for (printed, power) in printed.split(' ').zip((0..8).rev()) {
        report.row(
            &format!("Example 4.6, r: {}", monomial("x", &[power])),
            printed,
            interpolant.coefficient(&[power]),
        )?;
    }
    let division = setups::example_47()?;
    // Each term is a coefficient and its powers of x, y and z. Those with 0 are missing in print.
    let printed = "84:520 2:500 -280:430 -28:410 560:340 -672:250 14:210 3:202 896:140 -448:120 3:104 -256:050 128:030 \
                   2:004 -1:002 0:400 0:300 0:302 0:204 0:102";
    let quotients = ["1:100 -14:010", "448:100 -128:010", "1:000 0:100 0:002"].into_iter().zip(&division.quotients);
    let polynomials = [(printed, &division.interpolant)].into_iter().chain(quotients);
    for (name, (printed, polynomial)) in ["r3", "q1", "q2", "q3"].into_iter().zip(polynomials) {
        for (printed, powers) in printed.split(' ').filter_map(|term| term.split_once(':')) {
            let powers: Vec<_> = powers.bytes().map(|digit| usize::from(digit - b'0')).collect();
            report.row(
                &format!("Example 4.7, {name}: {}", monomial("xyz", &powers)),
                printed,
                polynomial.coefficient(&powers),
            )?;
        }
    }
    let corner = hermite::lambda(&vec![Axis::new(&[0.0, 1.0], &[2, 2])?; 2], &[0, 0])?;
    report.row("Example 8.1, Λ⁻¹ at (0, 0): entry (2, 1)", "-2", corner.inverse[1][0])?;
    report.row("  the same entry of Λ", "-2", corner.matrix[1][0])?;
    let (whole, linear) = (None, Some(2));
    for (name, experiment, rows) in [
        ("Example 8.2", Example82, &[(whole, 2, "0.0085")][..]),
        ("Table 1", Table1, &[(whole, 2, "0.0054"), (whole, 3, "0.0002"), (linear, 1, "0.0554")]),
        (
            "Table 2",
            Table2,
            &[(whole, 1, "0.0152"), (whole, 2, "0.0001"), (whole, 3, "1.2776e-6"), (linear, 1, "0.0528")],
        ),
        ("Table 3", Table3, &[(whole, 2, "0.0015"), (linear, 1, "1.3318")]),
        ("Table 4", Table4, &[(Some(3), 2, "1.2297"), (Some(3), 3, "0.0678"), (Some(5), 2, "0.3674")]),
        ("Table 4", Table4, &[(Some(5), 3, "0.0020"), (linear, 1, "5.5936")]),
    ] {
        for &(window, multiplicity, printed) in rows {
            let method = match window {
                None => format!("whole grid, ν = {multiplicity}"),
                Some(2) => "linear".into(),
                Some(nodes) => format!("{nodes} nodes, ν = {multiplicity}"),
            };
            report.row(&format!("{name}, RMSE: {method}"), printed, experiment.error(window, multiplicity)?)?;
        }
    }
    Ok(())
}

fn sakai_usmani(report: &mut Report) -> Outcome {
    report.paper("Sakai and Usmani: biquadratic splines")?;
    let mid_point = [
        ["0.337e-3", "0.186e-4", "0.109e-5", "4.1"],
        ["0.281e-3", "0.155e-4", "0.913e-6", "4.1"],
        ["0.738e-3", "0.451e-4", "0.280e-5", "4.0"],
        ["0.116e-4", "0.648e-6", "0.405e-7", "3.9"],
        ["0.471e-3", "0.331e-4", "0.220e-5", "3.9"],
        ["0.152e-2", "0.107e-3", "0.714e-5", "3.9"],
    ];
    let histospline = [
        ["0.244e-3", "0.136e-4", "0.796e-6", "4.1"],
        ["0.205e-3", "0.113e-4", "0.665e-6", "4.1"],
        ["0.535e-3", "0.328e-4", "0.204e-5", "4.0"],
        ["0.128e-4", "0.462e-6", "0.288e-7", "4.0"],
        ["0.346e-3", "0.241e-4", "0.160e-5", "4.0"],
        ["0.111e-2", "0.738e-4", "0.520e-5", "3.9"],
    ];
    let error = |kind, cells, point| spline_error(kind, End::FourthDifference, cells, point);
    for (table, kind, rows) in [(5, Kind::MidPoint, mid_point), (6, Kind::Histospline, histospline)] {
        for (point, printed) in TABLE_POINTS.into_iter().zip(rows) {
            let place = format!("Table {table} at ({}, {})", point[0], point[1]);
            for (cells, printed) in [8, 16, 32].into_iter().zip(printed) {
                report.row(&format!("{place}: h = 1/{cells}"), printed, error(kind, cells, point)?)?;
            }
            report.row(
                &format!("{place}: rate"),
                printed[3],
                (error(kind, 16, point)? / error(kind, 32, point)?).log2(),
            )?;
        }
    }
    for (cells, printed) in [(16, "1.403"), (32, "1.406")] {
        let ratio = error(Kind::MidPoint, cells, [0.5; 2])? / error(Kind::Histospline, cells, [0.5; 2])?;
        report.row(&format!("Section 6: e_M / e_H, h = 1/{cells}"), printed, ratio)?;
    }
    let (mid, histo) = (error(Kind::MidPoint, 32, [0.5; 2])?, error(Kind::Histospline, 32, [0.5; 2])?);
    report.row("Section 6: (180 e_M − 128 e_H) / 52", "-3.5e-12", (180.0 * mid - 128.0 * histo) / 52.0)?;
    report.row("  with e_M and e_H swapped", "-3.5e-12", (180.0 * histo - 128.0 * mid) / 52.0)
}

fn salzer(report: &mut Report) -> Outcome {
    use Formula::*;
    report.paper("Salzer: the first row of each matrix A from the cubics on, and some other entries")?;
    // Each entry is its printed value and the powers of p and q in its column.
    for (formula, row, printed) in [
        (AI, 1, "-10:30 0:21 0:12 15:40 0:31 -6:50"),
        (AII, 1, "-5:30 0:21 -5:03 15/2:40 15/2:04 -3:50"),
        (AII, 4, "-15/12:30"),
        (AII, 6, "-15/12:03"),
        (AIII, 1, "-11/4:30 -9/4:21 -9/4:12 15/2:31 15/2:13 -5:32"),
        (BI, 1, "-10:30 20:21 -4:12 -2:03 15:40 -40:31 18:22 16:13 -9:04 -6:50 20:41 -14:32"),
        (BI, 17, "-51/3:13"),
        (BII, 1, "-10:30 0:21 0:12 -10:03 15:40 0:31 0:22 0:13 15:04 -6:50 0:32 -6:05"),
        (
            CI,
            1,
            "-10:30 -5:21 -5:12 -10:03 15:40 12:31 9:22 12:13 15:04 -6:50 -15:41 -6:32 -6:23 -15:14 -6:05 6:51 4:33 6:15",
        ),
    ] {
        let mut data = vec![[0.0; 6]; formula.nodes().len()];
        data.as_flattened_mut()[row - 1] = 1.0;
        let cardinal = formula.interpolate(&data)?;
        for (printed, powers) in printed.split(' ').filter_map(|entry| entry.split_once(':')) {
            let powers: Vec<_> = powers.bytes().map(|digit| usize::from(digit - b'0')).collect();
            report.row(
                &format!("{formula:?}, row {row}: {}", monomial("pq", &powers)),
                printed,
                cardinal.coefficient(&powers),
            )?;
        }
    }
    Ok(())
}

fn delvos_posdorf(report: &mut Report) -> Outcome {
    report.paper("Delvos and Posdorf: the paper has no figures, so these are its formulas at (1/4, 1/2)")?;
    let [x, y]: [f64; 2] = [0.25, 0.5];
    for k in 2..=4 {
        let cardinal = Osculating::new(&[0.0, 1.0].repeat(k), &[2 * k])?.cardinals(2 * k, x, 0)[0];
        let mut compare = |label: &str, top: &dyn Fn(usize) -> usize| {
            let sum: f64 = (0..k).map(|s| falling(top(s), s) / falling(s, s) * x.powi(s as i32)).sum();
            report.row(label, &format!("{:.8}", (1.0 - x).powi(k as i32) * sum), cardinal)
        };
        compare(&format!("Eq. (16), j = 1, k = {k}"), &|s| k - 1 - s)?;
        compare("  with C(k − 1 + s, s)", &|s| k - 1 + s)?;
    }
    for k in 2..=4 {
        // For x²y^(2K − 2), Theorem 4 has one term, so its bound is met exactly.
        let powers = [2, 2 * k - 2];
        let f = osculate::math::Polynomial::new(2, [(1.0, powers)])?;
        let sum = BooleanSum::reduced_hermite(k, 2)?;
        let data = sum.data(|point, orders| f.derivative(point, orders).expect("the sum has two dimensions"));
        let bound = boolean::error_bound(k, [x, y], |i, j| falling(powers[0], i) * falling(powers[1], j))?;
        let error = (f.value(&[x, y])? - sum.value(&data, &[x, y])?).abs();
        report.row(
            &format!("Theorem 4, K = {k}: error for {}", monomial("xy", &powers)),
            &format!("{bound:.10}"),
            error,
        )?;
    }
    Ok(())
}

fn five_points(report: &mut Report) -> Outcome {
    report.paper("Five-point rectangles (the condition for T is reconstructed)")?;
    for (equation, degree, shift, printed) in [
        (2, 3.0, "0", ["6.000", "1.000", "3.000", "0", "-0.1000", "-0.9000"]),
        (3, 2.0, "6.138", ["14.90", "2.878", "9.343", "1.336", "-0.1168", "-1.231"]),
        (4, 4.0, "3.954", ["3.850", "0.4439", "1.425", "0", "-0.04564", "-0.4706"]),
        (5, 5.0, "6.668", ["2.948", "0.2588", "0.8618", "0", "-0.02684", "-0.2977"]),
        (6, 2.5, "-0.9997", ["8.570", "1.820", "5.139", "0", "-0.1750", "-1.395"]),
    ] {
        let surface = PowerSurface::new([1.0, 27.0, 216.0, 343.0, 729.0], degree)?;
        report.row(&format!("Eq. ({equation}), N = {degree}: T"), shift, surface.shift())?;
        let terms = ["1", "x", "y", "x y", "x^2", "y^2"].into_iter().zip(printed).zip(surface.base().coefficients());
        for ((term, printed), computed) in terms {
            report.row(&format!("Eq. ({equation}), N = {degree}: {term}"), printed, computed)?;
        }
    }
    report.row("Eq. (12): G from 5, 6, 8, 9", "7", five_point::corner_g([5.0, 6.0, 8.0, 9.0])?)?;
    report.row("Eq. (12): G from their squares", "49", five_point::corner_g([25.0, 36.0, 64.0, 81.0])?)?;
    let sines = [50f64, 60.0, 80.0, 90.0].map(|degrees| degrees.to_radians().sin());
    report.row("Eq. (12): G from four sines", "0.9401", five_point::corner_g(sines)?)
}
