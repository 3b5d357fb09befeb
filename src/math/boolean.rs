//! Boolean sums of interpolation operators, after Delvos and Posdorf (1980), in one to three dimensions.
//!
//! Take K nested operators H₁ … H_K along each axis. Their Boolean sum is
//! Σ_{a+b = K+1} H_a H_b − Σ_{a+b = K} H_a H_b in two dimensions. It needs far fewer data than the tensor product
//! H_K H_K. The paper's three cases have constructors of their own, and [`Operators`] admits any other.
//!
//! ```
//! use osculate::math::boolean::BooleanSum;
//!
//! // The value and both slopes at four corners reproduce any cubic, such as x²y.
//! let sum = BooleanSum::reduced_hermite(2, 2)?;
//! let data = sum.data(|point, orders| match orders {
//!     [0, 0] => point[0] * point[0] * point[1],
//!     [1, 0] => 2.0 * point[0] * point[1],
//!     _ => point[0] * point[0],
//! });
//! assert_eq!(data.len(), 12);
//! assert_eq!(sum.value(&data, &[0.5, 0.25])?, 0.0625);
//! # Ok::<(), osculate::Error>(())
//! ```

use super::{binomial, check_count, check_finite, check_length, check_point, factorial, hermite, tensor};
use crate::base::{Error, Result};

/// The most levels, and the most data, along one axis.
const MAX_COUNT: usize = 64;

/// Nested interpolation operators along one axis.
///
/// They share one list of linear functionals (values, derivatives, integrals and so on), of which each level fits the
/// first few. Whatever one level reproduces, the next must reproduce too.
pub trait Operators {
    /// How many functionals each level fits: the paper's n₁ ≤ n₂ ≤ … ≤ n_K, from 1 to 64.
    fn counts(&self) -> &[usize];

    /// The derivative of `order`, at `x`, of each cardinal function of the level that fits `count` functionals.
    fn cardinals(&self, count: usize, x: f64, order: usize) -> Vec<f64>;
}

/// Polynomial operators that fit values and derivatives at points.
#[derive(Clone, Debug, PartialEq)]
pub struct Osculating {
    /// Each functional, as a node and an order of derivative.
    functionals: Vec<(f64, usize)>,
    counts: Vec<usize>,
}

impl Osculating {
    /// Operators that fit the first `counts[level]` of `nodes`. Each repeat of a node stands for its next derivative.
    pub fn new(nodes: &[f64], counts: &[usize]) -> Result<Self> {
        check_counts(counts)?;
        check_length("nodes", "nodes", nodes.len(), counts[counts.len() - 1])?;
        check_finite("nodes", nodes)?;
        let repeats = |index: usize| nodes[..index].iter().filter(|&&node| node == nodes[index]).count();
        let functionals = (0..nodes.len()).map(|index| (nodes[index], repeats(index))).collect();
        Ok(Self { functionals, counts: counts.to_vec() })
    }
}

impl Operators for Osculating {
    fn counts(&self) -> &[usize] {
        &self.counts
    }

    fn cardinals(&self, count: usize, x: f64, order: usize) -> Vec<f64> {
        let used = &self.functionals[..count.min(self.functionals.len())];
        let nodes: Vec<_> = used.iter().filter(|functional| functional.1 == 0).map(|functional| functional.0).collect();
        let at = |node: f64| (0..used.len()).filter(move |&index| used[index].0 == node);
        let multiplicities: Vec<_> = nodes.iter().map(|&node| at(node).count()).collect();
        let mut cardinals = vec![0.0; used.len()];
        let weights = hermite::weights(&nodes, &multiplicities, x, order);
        nodes.iter().flat_map(|&node| at(node)).zip(weights).for_each(|(index, weight)| cardinals[index] = weight);
        cardinals
    }
}

/// The paper's generalized Biermann projector P_K.
#[derive(Clone, Debug)]
pub struct BooleanSum<O = Osculating> {
    axes: Vec<O>,
    indices: Vec<Vec<usize>>,
}

impl<O: Operators> BooleanSum<O> {
    /// The Boolean sum over one to three axes, which must have equally many levels.
    pub fn new(axes: Vec<O>) -> Result<Self> {
        check_count("axes", "the number of axes", axes.len(), 3)?;
        let k = axes[0].counts().len();
        for axis in &axes {
            check_counts(axis.counts())?;
            check_length("axes", "levels along an axis", axis.counts().len(), k)?;
        }
        let shape: Vec<_> = axes.iter().map(|axis| axis.counts()[k - 1]).collect();
        let level = |(axis, &index): (&O, &usize)| axis.counts().partition_point(|&count| count <= index);
        let indices = tensor::indices(&shape).filter(|index| axes.iter().zip(index).map(level).sum::<usize>() < k);
        Ok(Self { indices: indices.collect(), axes })
    }

    /// The data that the sum fits (Theorem 1), in order. Each is the index of one functional along every axis.
    pub fn indices(&self) -> &[Vec<usize>] {
        &self.indices
    }

    /// The partial derivative at a point of each datum's cardinal function: Eq. (12) when the orders are zero.
    pub fn cardinals(&self, point: &[f64], orders: &[usize]) -> Result<Vec<f64>> {
        check_point(point, orders, self.axes.len())?;
        let mut tables = Vec::new();
        for ((axis, &x), &order) in self.axes.iter().zip(point).zip(orders) {
            let level = |&count: &usize| {
                let cardinals = axis.cardinals(count, x, order);
                check_length("axes", "cardinal functions of a level", cardinals.len(), count).map(|()| cardinals)
            };
            tables.push(axis.counts().iter().map(level).collect::<Result<Vec<_>>>()?);
        }
        let products = products(tables[0].len(), tables.len());
        let cardinal = |index: &Vec<usize>| {
            let terms = products.iter().filter_map(|(coefficient, levels)| {
                let factors =
                    tables.iter().zip(levels).zip(index).map(|((table, level), &at)| table[level - 1].get(at));
                Some(coefficient * factors.product::<Option<f64>>()?)
            });
            terms.sum()
        };
        Ok(self.indices.iter().map(cardinal).collect())
    }

    /// The interpolant of `data`, which follow [`indices`](Self::indices), at a point.
    pub fn value(&self, data: &[f64], point: &[f64]) -> Result<f64> {
        self.derivative(data, point, &vec![0; self.axes.len()])
    }

    /// The interpolant's partial derivative, with an order for each axis.
    pub fn derivative(&self, data: &[f64], point: &[f64], orders: &[usize]) -> Result<f64> {
        check_length("data", "data", data.len(), self.indices.len())?;
        Ok(self.cardinals(point, orders)?.iter().zip(data).map(|(cardinal, datum)| cardinal * datum).sum())
    }
}

impl BooleanSum {
    /// Taylor's formula about `center`, from the derivatives of total order below `k`. It reproduces degree k − 1.
    pub fn taylor(k: usize, center: &[f64]) -> Result<Self> {
        check_count("k", "the order", k, MAX_COUNT)?;
        Self::biermann(&center.iter().map(|&x| vec![x; k]).collect::<Vec<_>>())
    }

    /// Biermann's formula on k nodes along each axis, from the values at a triangle of them. It reproduces degree k − 1.
    pub fn biermann(nodes: &[impl AsRef<[f64]>]) -> Result<Self> {
        let axis = |nodes: &[f64]| Osculating::new(nodes, &(1..=nodes.len()).collect::<Vec<_>>());
        Self::new(nodes.iter().map(|nodes| axis(nodes.as_ref())).collect::<Result<_>>()?)
    }

    /// Reduced Hermite interpolation on the unit cell, from the derivatives of total order below `k` at its corners.
    ///
    /// It reproduces total degree 2k − 1. Neighbouring cells join, but their slopes do not.
    pub fn reduced_hermite(k: usize, dimensions: usize) -> Result<Self> {
        check_count("k", "the order", k, MAX_COUNT / 2)?;
        check_count("dimensions", "the number of dimensions", dimensions, 3)?;
        let counts: Vec<_> = (1..=k).map(|level| 2 * level).collect();
        Self::new(vec![Osculating::new(&[0.0, 1.0].repeat(k), &counts)?; dimensions])
    }

    /// The data of a function, where `derivative(point, orders)` gives its partial derivatives.
    pub fn data(&self, mut derivative: impl FnMut(&[f64], &[usize]) -> f64) -> Vec<f64> {
        let datum = |index: &Vec<usize>| {
            let functionals = self.axes.iter().zip(index).map(|(axis, &at)| axis.functionals[at]);
            let (point, orders): (Vec<_>, Vec<_>) = functionals.unzip();
            derivative(&point, &orders)
        };
        self.indices.iter().map(datum).collect()
    }
}

/// Theorem 4: a bound on the error of [reduced Hermite](BooleanSum::reduced_hermite) interpolation in two dimensions.
///
/// `point` lies in the unit square, and `largest(i, j)` bounds |∂x^i ∂y^j f| over that square. It is asked for even i
/// and j whose sum is 2k or 2k + 2.
pub fn error_bound(k: usize, point: [f64; 2], largest: impl Fn(usize, usize) -> f64) -> Result<f64> {
    check_count("k", "the order", k, MAX_COUNT / 2)?;
    if !point.iter().all(|x| (0.0..=1.0).contains(x)) {
        return Err(Error::usage("point", format!("the bound holds on the unit square, and {point:?} is outside it")));
    }
    let factor = |x: f64, r: usize| (x * (1.0 - x)).powi(r as i32) / factorial(2 * r);
    let term = |(r, s): (usize, usize)| factor(point[0], r) * factor(point[1], s) * largest(2 * r, 2 * s).abs();
    Ok((0..=k).map(|r| (r, k - r)).chain((1..=k).map(|r| (r, k + 1 - r))).map(term).sum())
}

fn check_counts(counts: &[usize]) -> Result<()> {
    check_count("counts", "the number of levels", counts.len(), MAX_COUNT)?;
    counts.iter().try_for_each(|&count| check_count("counts", "a level's count", count, MAX_COUNT))?;
    if !counts.is_sorted() {
        return Err(Error::usage("counts", format!("the levels' counts must not fall, but are {counts:?}")));
    }
    Ok(())
}

/// Lemma 1 in 1 to 3 dimensions: the Boolean sum of order `k` as a signed sum of tensor products.
///
/// Each has a coefficient and a level along each axis, which is 1 along an unused axis. For reduced Hermite
/// interpolation a level is the number of values at a node.
pub(crate) fn products(k: usize, dimensions: usize) -> Vec<(f64, [usize; 3])> {
    let levels = |axis: usize| 1..=if axis < dimensions { k } else { 1 };
    let all = levels(2).flat_map(|z| levels(1).flat_map(move |y| levels(0).map(move |x| [x, y, z])));
    all.filter_map(|levels| {
        let depth = (k + 2).checked_sub(levels.iter().sum()).filter(|&depth| depth < dimensions)?;
        Some(((-1f64).powi(depth as i32) * binomial(dimensions - 1, depth), levels))
    })
    .collect()
}
