//! An aligned plan as bands: what the separable kernels apply along each axis.

use super::{AlignedAxis, Encoding, Mode};
use crate::base::Result;
use crate::base::recent::Recent;
use crate::spline::{
    Axis, Band, DERIVATIVE_RADIUS as RADIUS, Definition, Line, Method, Model, OutputCell, Row, Scheme, lowpass,
};
use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

/// Longer sums are taken in two steps, which keeps f32 accurate and a shader's loops short.
const LONGEST_SUM: usize = 256;

/// How a band's row is applied. `shaders/separable/rules.wgsl` has a function for each.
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
    /// For nodal values that are samples and slopes by turns: input `home`, clipped to ± the lesser of two sums.
    /// The weights come in pairs, one for each sample, and say what the size of the step from there to the next sample
    /// counts for in each sum. A step with a hole counts for nothing. A row of one input is copied.
    Clip = 4,
}

impl Rule {
    pub const ALL: &[Self] = &[Self::Sum, Self::Hold, Self::Nearest, Self::Limit, Self::Clip];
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
    /// Whether the other rows apply the same filters to mirrored samples.
    is_uniform: bool,
    /// Whether the stage also does the limiter's work: see [`Passes::with_fused_limiters`].
    pub clips: bool,
}

impl Regular {
    /// Those about the middle of a band.
    fn find(band: &Band, line: &Line) -> Option<Self> {
        let values = line.scheme.values();
        let nodes: Vec<&[Row]> = band.rows.chunks_exact(values).collect();
        let middle = nodes.len() / 2;
        let has_the_form = |(order, row): (usize, &Row)| {
            const NEGLIGIBLE: f32 = 1e-9;
            let weights = band.weights_of(row);
            let sign = if order % 2 == 1 { -1.0 } else { 1.0 };
            let mirrored = |tap: usize| (weights[RADIUS + tap] - sign * weights[RADIUS - tap]).abs() < NEGLIGIBLE;
            if order == 0 { weights == [1.0] } else { weights.len() == 2 * RADIUS + 1 && (1..=RADIUS).all(mirrored) }
        };
        let repeats = |&node: &usize| {
            nodes[node].iter().zip(nodes[middle]).all(|(row, model)| {
                row.start as usize + middle == model.start as usize + node
                    && band.weights_of(row) == band.weights_of(model)
            })
        };
        nodes.get(middle).filter(|rows| values > 1 && rows.iter().enumerate().all(has_the_form))?;
        let first = (0..=middle).rev().take_while(repeats).last()?;
        let last = (middle..nodes.len()).take_while(repeats).last()?;
        let is_uniform = line.uniform && line.smoothing.is_none();
        Some(Self { rows: first * values..(last + 1) * values, values, is_uniform, clips: false })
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
    const IDENTITY: Self = Self { stages: Vec::new(), shift: 0 };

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

    /// The first `count` stages and the rest, as passes of their own.
    pub fn split_at(&self, count: usize) -> [Self; 2] {
        let (early, late) = self.stages.split_at(count);
        [Self { stages: early.to_vec(), shift: self.shift }, Self { stages: late.to_vec(), shift: 0 }]
    }

    /// The pass from samples to nodal values.
    fn nodal(axis: &Axis, holes: bool) -> Self {
        if axis.line.scheme == Scheme::CONSTANT {
            return Self::IDENTITY;
        }
        let mut pass = Self::only(&axis.nodal, if holes { Rule::Hold } else { Rule::Sum });
        if let [stage] = &mut pass.stages[..] {
            stage.regular = Regular::find(&stage.band, &axis.line);
        }
        match &axis.limiter {
            Some(limiter) => pass.then(limiter, Rule::Clip),
            None => pass,
        }
    }

    fn only(band: &Band<f64>, rule: Rule) -> Self {
        Self::IDENTITY.then(band, rule)
    }

    /// Adds a band.
    fn then(mut self, band: &Band<f64>, rule: Rule) -> Self {
        if rule != Rule::Sum || band.rows.iter().all(|row| row.len as usize <= LONGEST_SUM) {
            self.stages.push(Stage { band: band.narrow(), rule, regular: None });
            return self;
        }
        let mut parts = Band::default();
        let mut totals = Band::default();
        for row in &band.rows {
            let first = parts.rows.len();
            for (start, weights) in row.inputs().step_by(LONGEST_SUM).zip(band.weights_of(row).chunks(LONGEST_SUM)) {
                parts.push(start, weights, start);
            }
            totals.push(first, &vec![1.0; parts.rows.len() - first], first).rest = row.rest;
        }
        self.stages.extend([parts.narrow(), totals].map(|band| Stage { band, rule, regular: None }));
        self
    }

    /// The pass whose outputs are these inputs.
    fn copying(inputs: &[usize]) -> Self {
        if inputs.windows(2).all(|pair| pair[1] == pair[0] + 1) {
            return Self { stages: Vec::new(), shift: inputs.first().copied().unwrap_or(0) };
        }
        let mut band = Band::default();
        inputs.iter().for_each(|&input| _ = band.push(input, &[1.0], input));
        Self::only(&band, Rule::Sum)
    }
}

/// A limiter is not linear, so limiting and interpolating one axis at a time would give another function than the
/// bricks hold. The stages up to the nodal values therefore make a round of their own, and all weights come after it.
#[derive(Clone, Copy)]
pub(crate) struct NodalRound {
    /// How many of each pass's stages it has.
    pub stages: [usize; 3],
    /// The passes in the order of the image's own x, y and z.
    pub order: [usize; 3],
}

impl NodalRound {
    fn if_needed(method: Method, aligned: &[AlignedAxis; 3], passes: &[Pass; 3]) -> Option<Self> {
        if !mixes_limited_axes(method, aligned) || aligned.iter().any(|axis| axis.inside.is_empty()) {
            return None;
        }
        let weights = |axis: usize| usize::from(matches!(aligned[axis].mode, Mode::Interpolate(_)));
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| aligned[axis].source);
        Some(Self { stages: [0, 1, 2].map(|axis| passes[axis].stages.len() - weights(axis)), order })
    }
}

/// Whether a method that is not linear interpolates along one axis, and samples are mixed along another too.
pub(crate) fn mixes_limited_axes(method: Method, aligned: &[AlignedAxis; 3]) -> bool {
    let interpolates = aligned.iter().any(|axis| matches!(axis.mode, Mode::Interpolate(_)));
    let mixed = aligned.iter().filter(|axis| !matches!(axis.mode, Mode::Copy(_))).count();
    !method.is_linear() && interpolates && mixed > 1
}

pub(crate) struct Passes {
    /// For the output's x, y and z, in the order in which they are applied. Their outputs count from the first that
    /// is inside the image.
    pub axes: [Pass; 3],
    pub nodal_round: Option<NodalRound>,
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
            nodal_round: None,
            fill: 0.0,
            range: [0.0; 2],
        }
    }

    /// The same passes for the host alone. On a uniform axis without holes, its filter clips each slope while that is in
    /// a register, and the limiter needs no stage.
    pub fn with_fused_limiters(mut self) -> Self {
        for (axis, pass) in self.axes.iter_mut().enumerate() {
            if let [Stage { rule: Rule::Sum, regular: Some(regular), .. }, next, ..] = &mut pass.stages[..]
                && next.rule == Rule::Clip
                && regular.is_uniform
            {
                regular.clips = true;
                pass.stages.remove(1);
                self.nodal_round.iter_mut().for_each(|round| round.stages[axis] -= 1);
            }
        }
        self
    }

    /// The axis of the last stage: y, unless something is done along z.
    pub fn last_axis(&self) -> usize {
        if self.axes[2].stages.is_empty() { 1 } else { 2 }
    }

    /// All stages, as their axis and their number along it, when the passes are applied in the `order` of their axes.
    pub fn sequence(&self, order: [usize; 3]) -> Vec<(usize, usize)> {
        let first = self.nodal_round.unwrap_or(NodalRound { stages: [0; 3], order });
        let numbered = |axis: usize, stages: Range<usize>| stages.map(move |stage| (axis, stage));
        let early = first.order.into_iter().flat_map(|axis| numbered(axis, 0..first.stages[axis]));
        let late = order.into_iter().flat_map(|axis| numbered(axis, first.stages[axis]..self.axes[axis].stages.len()));
        early.chain(late).collect()
    }

    pub fn new(definition: &Definition, aligned: &[AlignedAxis; 3], encoding: &Encoding) -> Result<Self> {
        let misses = aligned.iter().any(|axis| axis.inside.is_empty());
        let needs_spline = |source| {
            aligned
                .iter()
                .any(|axis| axis.source == source && matches!(axis.mode, Mode::Interpolate(_) | Mode::Mean(_)))
        };
        let tables = definition.axes([0, 1, 2].map(needs_spline))?;
        let pass = |aligned: &AlignedAxis| match misses {
            true => Pass::IDENTITY,
            false => recent_pass_along(definition, aligned, tables[aligned.source].as_ref(), encoding),
        };
        let axes = aligned.each_ref().map(pass);
        Ok(Self {
            nodal_round: NodalRound::if_needed(definition.method, aligned, &axes),
            axes,
            fill: if encoding.fill.is_finite() { encoding.fill as f32 } else { 0.0 },
            range: encoding.clamp_f32(),
        })
    }
}

/// All that a pass that interpolates depends on.
struct PassKey {
    /// Holding it keeps its address from being used again.
    table: Arc<Axis>,
    mode: Mode,
    has_holes: bool,
    is_padded: bool,
}

impl PartialEq for PassKey {
    fn eq(&self, other: &Self) -> bool {
        let Self { table, mode, has_holes, is_padded } = self;
        Arc::ptr_eq(table, &other.table)
            && (mode, has_holes, is_padded) == (&other.mode, &other.has_holes, &other.is_padded)
    }
}

/// [`pass_along`], made only once for a square image that is scaled evenly, and for pictures of one size after another.
fn recent_pass_along(
    definition: &Definition,
    aligned: &AlignedAxis,
    table: Option<&Arc<Axis>>,
    encoding: &Encoding,
) -> Pass {
    // Longer passes take too much room to keep.
    const LONGEST: usize = 8192;
    thread_local!(static RECENT: Recent<PassKey, Pass> = const { Recent::new() });
    let make = || pass_along(definition, aligned, table.map(Arc::as_ref), encoding);
    match (table, &aligned.mode) {
        (Some(table), Mode::Interpolate(positions)) if positions.len().max(table.nodal.rows.len()) <= LONGEST => {
            let key = PassKey {
                table: table.clone(),
                mode: aligned.mode.clone(),
                has_holes: definition.has_holes(),
                is_padded: encoding.padding.is_some(),
            };
            let Ok(pass) = RECENT.with(|recent| recent.get_or_make(key, || Ok::<_, Infallible>(make())));
            pass
        }
        _ => make(),
    }
}

/// From samples to outputs along one axis. There is a `table` for the modes that use the spline.
fn pass_along(definition: &Definition, aligned: &AlignedAxis, table: Option<&Axis>, encoding: &Encoding) -> Pass {
    let holes = definition.has_holes();
    let table = || table.expect("made for this mode");
    let limits_range = encoding.clamp.is_some() && matches!(aligned.mode, Mode::Mean(_));
    let last = match &aligned.mode {
        Mode::Copy(nodes) => return Pass::copying(nodes),
        Mode::Lowpass { positions, width } => {
            let band = lowpass(&definition.nodes(aligned.source), definition.edge, *width, positions);
            return Pass::only(&band, if holes { Rule::Hold } else { Rule::Sum });
        }
        Mode::Interpolate(positions) => table().values_at(positions),
        Mode::Mean(voxels) => {
            // A fill that is not finite must not spread, so such a voxel is the mean of the part inside.
            let counted = |&voxel: &OutputCell| match encoding.fill.is_finite() {
                true => voxel,
                false => OutputCell { length: voxel.to - voxel.from, ..voxel },
            };
            table().integrals(voxels.iter().map(counted), if limits_range { 3 } else { 2 })
        }
    };
    if !holes && !limits_range && definition.method.is_linear() && fusing_pays(table(), &last) {
        return Pass::only(&last.after(&table().nodal), Rule::Sum);
    }
    let mut pass = Pass::nodal(table(), holes);
    pass.stages.extend(limits_range.then(|| range_limiter(table().line.pieces.len())));
    pass.then(&last, if encoding.padding.is_some() { Rule::Nearest } else { Rule::Sum })
}

/// Whether one long band costs less than the nodal values and then a short one.
fn fusing_pays(axis: &Axis, last: &Band<f64>) -> bool {
    // Storing a row and loading it again costs about this many multiply-adds.
    const STORE: usize = 3;
    // Rows are much alike, so about this many tell the cost of all.
    const PROBES: usize = 16;
    let all = 0..last.rows.len();
    // Regular rows are folded.
    let folds = if axis.line.even && matches!(axis.line.scheme, Scheme::Hermite { .. }) { 2 } else { 1 };
    let used = last.reach(all.clone());
    let apart = axis.nodal.cost(used.clone()) / folds + STORE * used.len() + last.cost(all);
    let every = (last.rows.len() / PROBES) | 1;
    let fused: usize = last.rows.iter().step_by(every).map(|row| axis.nodal.reach(row.inputs()).len() * every).sum();
    fused <= apart
}

/// Gives each cell three values of its own, since limiting moves a knot differently for its two cells.
fn range_limiter(cells: usize) -> Stage {
    let mut band = Band::default();
    for (cell, tap) in (0..cells).flat_map(|cell| [(cell, 0), (cell, 1), (cell, 2)]) {
        band.push(2 * cell, &[0.0; 3], 2 * cell + tap);
    }
    Stage { band, rule: Rule::Limit, regular: None }
}
