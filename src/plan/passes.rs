//! An aligned plan as bands: what the separable kernels apply along each axis.

use super::{AlignedAxis, Encoding, Mode};
use crate::base::Result;
use crate::spline::{Axis, Band, DERIVATIVE_RADIUS as RADIUS, Definition, Model, Row, Scheme, lowpass};
use std::ops::Range;
use std::sync::Arc;

/// How a band's row is applied. `shaders/separable.wgsl` has the same numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rule {
    /// The weighted sum. A hole among the inputs makes a hole.
    Sum = 0,
    /// For nodal values: on each side of `home`, the last sample before a hole stands in for the rest.
    Hold = 1,
    /// For padding: the weighted sum, or `home` alone if a hole is among the inputs.
    Nearest = 2,
    /// For a histospline cell's (s₀, f, s₁): input `home`, drawn toward f until the patch stays in range.
    Limit = 3,
}

#[derive(Clone)]
pub(crate) struct Stage {
    pub band: Band,
    pub rule: Rule,
    pub regular: Option<Regular>,
}

/// Rows of nodal values that repeat from node to node: the sample, and then odd and even filters by turns, each of
/// [`RADIUS`] inputs to either side.
#[derive(Clone)]
pub(crate) struct Regular {
    pub rows: Range<usize>,
    /// Rows a node.
    pub values: usize,
}

impl Regular {
    /// Those about the middle of a band.
    fn find(band: &Band, values: usize) -> Option<Self> {
        let nodes: Vec<&[Row]> = band.rows.chunks_exact(values).collect();
        let middle = nodes.len() / 2;
        let has_the_form = |(order, row): (usize, &Row)| {
            let (weights, sign) = (band.weights_of(row), if order % 2 == 1 { -1.0 } else { 1.0 });
            let mirrored = |tap: usize| (weights[RADIUS + tap] - sign * weights[RADIUS - tap]).abs() < 1e-9;
            if order == 0 { weights == [1.0] } else { weights.len() == 2 * RADIUS + 1 && (1..=RADIUS).all(mirrored) }
        };
        let repeats = |&node: &usize| {
            nodes[node].iter().zip(nodes[middle]).all(|(row, model)| {
                row.start as usize + middle == model.start as usize + node
                    && band.weights_of(row) == band.weights_of(model)
            })
        };
        nodes.get(middle).filter(|rows| values > 1 && rows.iter().enumerate().all(has_the_form))?;
        let (first, last) =
            ((0..=middle).rev().take_while(repeats).last()?, (middle..nodes.len()).take_while(repeats).last()?);
        Some(Self { rows: first * values..(last + 1) * values, values })
    }
}

/// The stages along one axis, in order.
#[derive(Clone)]
pub(crate) struct Pass {
    pub stages: Vec<Stage>,
    /// With no stages, output `i` is input `shift + i`.
    pub shift: usize,
}

impl Pass {
    /// For some outputs: the inputs of each stage, and then the outputs themselves.
    pub fn ranges(&self, outputs: Range<usize>) -> Vec<Range<usize>> {
        if self.stages.is_empty() {
            let inputs = outputs.start + self.shift..outputs.end + self.shift;
            return vec![inputs];
        }
        let mut ranges = vec![outputs];
        self.stages.iter().rev().for_each(|stage| ranges.insert(0, stage.band.reach(ranges[0].clone())));
        ranges
    }

    /// The pass from samples to nodal values.
    fn nodal(axis: &Axis, holes: bool) -> Self {
        if axis.line.scheme == Scheme::CONSTANT {
            return Self { stages: Vec::new(), shift: 0 };
        }
        let mut pass = Self::only(&axis.nodal, if holes { Rule::Hold } else { Rule::Sum });
        if let [stage] = &mut pass.stages[..] {
            stage.regular = Regular::find(&stage.band, axis.line.scheme.values());
        }
        pass
    }

    fn only(band: &Band<f64>, rule: Rule) -> Self {
        Self { stages: Vec::new(), shift: 0 }.then(band, rule)
    }

    /// Adds a band. Long sums are taken in two steps, which keeps f32 accurate and a shader's loops short.
    fn then(mut self, band: &Band<f64>, rule: Rule) -> Self {
        const LONGEST: usize = 256;
        if rule != Rule::Sum || band.rows.iter().all(|row| row.len as usize <= LONGEST) {
            self.stages.push(Stage { band: band.narrow(), rule, regular: None });
            return self;
        }
        let (mut parts, mut totals) = (Band::default(), Band::default());
        for row in &band.rows {
            let first = parts.rows.len();
            for (start, weights) in row.inputs().step_by(LONGEST).zip(band.weights_of(row).chunks(LONGEST)) {
                parts.push(start, weights, start);
            }
            totals.push(first, &vec![1.0; parts.rows.len() - first], first).rest = row.rest;
        }
        self.stages.extend([parts.narrow(), totals].map(|band| Stage { band, rule, regular: None }));
        self
    }
}

pub(crate) struct Passes {
    /// For the output's x, y and z, in the order in which they are applied. Their outputs count from the first that
    /// is inside the image.
    pub axes: [Pass; 3],
    /// What [`Row::rest`](crate::spline::Row::rest) weighs.
    pub fill: f32,
    /// The range that [`Rule::Limit`] keeps.
    pub range: [f32; 2],
}

impl Passes {
    /// The passes that build bricks.
    pub fn nodal(model: &Model) -> Self {
        Self {
            axes: model.axes.each_ref().map(|axis| Pass::nodal(axis, model.definition.has_holes())),
            fill: 0.0,
            range: [0.0; 2],
        }
    }

    /// The axis of the last stage: y, unless something is done along z.
    pub fn last_axis(&self) -> usize {
        if self.axes[2].stages.is_empty() { 1 } else { 2 }
    }

    pub fn new(definition: &Definition, aligned: &[AlignedAxis; 3], encoding: &Encoding) -> Result<Self> {
        let misses = aligned.iter().any(|axis| axis.inside.is_empty());
        let needs_spline = |source| {
            aligned
                .iter()
                .any(|axis| axis.source == source && matches!(axis.mode, Mode::Interpolate(_) | Mode::Mean(_)))
        };
        let tables = definition.axes([0, 1, 2].map(needs_spline))?;
        let holes = definition.has_holes();
        let last_rule = if encoding.padding.is_some() { Rule::Nearest } else { Rule::Sum };

        let pass = |aligned: &AlignedAxis| {
            let table = || tables[aligned.source].as_deref().expect("made for these modes");
            let last = match &aligned.mode {
                _ if misses => return Pass { stages: Vec::new(), shift: 0 },
                Mode::Copy(nodes) if nodes.windows(2).all(|pair| pair[1] == pair[0] + 1) => {
                    return Pass { stages: Vec::new(), shift: nodes.first().copied().unwrap_or(0) };
                }
                Mode::Copy(nodes) => {
                    let mut band = Band::default();
                    nodes.iter().for_each(|&node| _ = band.push(node, &[1.0], node));
                    return Pass::only(&band, Rule::Sum);
                }
                Mode::Lowpass { positions, width } => {
                    let band = lowpass(&definition.nodes(aligned.source), definition.edge, *width, positions);
                    return Pass::only(&band, if holes { Rule::Hold } else { Rule::Sum });
                }
                Mode::Interpolate(positions) => table().values_at(positions),
                Mode::Mean(spans) => {
                    // A fill that is not finite must not spread, so such a voxel is the mean of the part inside.
                    let spans = spans.iter().map(|&(part, length)| {
                        (part, if encoding.fill.is_finite() { length } else { part[1] - part[0] })
                    });
                    table().integrals(spans, if encoding.clamp.is_some() { 3 } else { 2 })
                }
            };
            let limited = encoding.clamp.is_some() && matches!(aligned.mode, Mode::Mean(_));
            if !holes && !limited && fusing_pays(table(), &last) {
                return Pass::only(&last.after(&table().nodal), Rule::Sum);
            }
            let mut pass = Pass::nodal(table(), holes);
            pass.stages.extend(limited.then(|| limiter(table().line.pieces.len())));
            pass.then(&last, last_rule)
        };
        // A square image that is scaled evenly has the same pass twice.
        let ([x, y, z], first) = (aligned, pass(&aligned[0]));
        let shared = tables[x.source].as_ref().zip(tables[y.source].as_ref()).is_some_and(|(x, y)| Arc::ptr_eq(x, y));
        let second = if shared && x.mode == y.mode { first.clone() } else { pass(y) };
        Ok(Self {
            axes: [first, second, pass(z)],
            fill: if encoding.fill.is_finite() { encoding.fill as f32 } else { 0.0 },
            range: encoding.clamp_f32(),
        })
    }
}

/// Whether one long band costs less than the nodal values and then a short one.
fn fusing_pays(axis: &Axis, last: &Band<f64>) -> bool {
    // Storing a row and loading it again costs about this many multiply-adds.
    const STORE: usize = 3;
    let (nodal, all) = (&axis.nodal, 0..last.rows.len());
    // Regular rows are folded.
    let folds = if axis.line.even && matches!(axis.line.scheme, Scheme::Hermite { .. }) { 2 } else { 1 };
    let used = last.reach(all.clone());
    let apart = nodal.cost(used.clone()) / folds + STORE * used.len() + last.cost(all);
    // Rows are much alike, so a few tell the cost of all.
    let every = (last.rows.len() / 16) | 1;
    last.rows.iter().step_by(every).map(|row| nodal.reach(row.inputs()).len() * every).sum::<usize>() <= apart
}

/// Gives each cell three values of its own, since limiting moves a knot differently for its two cells.
fn limiter(cells: usize) -> Stage {
    let mut band = Band::default();
    for (cell, tap) in (0..cells).flat_map(|cell| [(cell, 0), (cell, 1), (cell, 2)]) {
        band.push(2 * cell, &[0.0; 3], 2 * cell + tap);
    }
    Stage { band, rule: Rule::Limit, regular: None }
}
