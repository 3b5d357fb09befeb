//! Any plan, one sample at a time, from the full set of nodal values.
//!
//! If that set is too large for the budget, it is made in strips along x, and the output is walked once for each.

use super::lines::{Lines, nodal_values};
use super::weights::{Place, Weights};
use crate::backend::Task;
use crate::backend::source::Source;
use crate::base::Result;
use crate::base::parallel::{self, lock};
use crate::math::{boolean, salzer};
use crate::plan::{Combine, OUTSIDE_F64};
use crate::spline::{DIAGONAL_MARGIN, Definition, LABEL_MARGIN, Line, Method, Scheme};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The strip that was last used.
pub(in crate::backend) type Kept = Mutex<Option<Arc<Strip>>>;

/// The nodal values of one layer, for the windows that start in some slots along x.
pub(in crate::backend) struct Strip {
    layer: usize,
    starts: Range<usize>,
    first: usize,
    values: Lines,
}

/// Returns the time spent on nodal values.
pub(super) fn run(
    task: Task,
    kept: &Kept,
    layer: usize,
    progress: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<Duration> {
    let Task { definition, plan, sink, settings } = task;
    let lines = [definition.line(0)?, definition.line(1)?, definition.line(2)?];
    let slot_bytes = 16 * lines[0].scheme.values() * lines[1].explicit.rows.len() * lines[2].explicit.rows.len();
    let (width, last) =
        ((settings.memory as usize / slot_bytes).max(4), lines[0].pieces[lines[0].pieces.len() - 1].start);
    let (combine, rows) = (plan.slab.map_or(Combine::Max, |slab| slab.combine), plan.size[1] * plan.size[2]);
    crate::base::memory::checked_len(&plan.size, size_of::<(f64, f64)>())?;
    // For each voxel: its samples so far, combined, and their number.
    let totals: Vec<_> = (0..rows).map(|_| Mutex::new(vec![(0.0, 0.0); plan.size[0]])).collect();
    let mut preparation = Duration::ZERO;

    for starts in (0..=last).step_by(width).map(|first| first..(last + 1).min(first + width)) {
        let (started, share) = (Instant::now(), |row: usize| {
            (starts.start as f64 + (starts.len() * row) as f64 / rows as f64) / (last + 1) as f64
        });
        let known = lock(kept).take().filter(|strip| strip.layer == layer && strip.starts == starts);
        let strip = known.map_or_else(
            || Strip::new(task, &lines, layer, starts.clone(), &mut |_| progress(share(0))).map(Arc::new),
            Ok,
        )?;
        *lock(kept) = Some(strip.clone());
        preparation += started.elapsed();
        parallel::for_each_with(
            settings.threads,
            rows,
            &mut |row| progress(share(row)),
            || (),
            |(), row| {
                for (x, (total, count)) in lock(&totals[row]).iter_mut().enumerate() {
                    for position in
                        (0..plan.planes()).map(|plane| plan.map.at([x, row % plan.size[1], row / plan.size[1], plane]))
                    {
                        let places = [0, 1, 2].map(|axis| Place::new(&lines[axis], position[axis], plan.order[axis]));
                        if plan.bounds.contains(position.into()) && starts.contains(&places[0].piece.start) {
                            let value = sink.encoding.settle(strip.value(definition, places));
                            *total = match combine {
                                _ if *count == 0.0 || value.is_nan() => value,
                                Combine::Mean => *total + value,
                                Combine::Max if value > *total => value,
                                Combine::Min if value < *total => value,
                                _ => *total,
                            };
                            *count += 1.0;
                        }
                    }
                }
                Ok(())
            },
        )?;
    }
    let finish = |&(total, count): &(f64, f64)| match combine {
        _ if count == 0.0 => OUTSIDE_F64,
        Combine::Mean => total / count,
        _ => total,
    };
    for (row, totals) in totals.iter().enumerate() {
        let values: Vec<f64> = lock(totals).iter().map(finish).collect();
        sink.write_f64(layer, &[([0, row % plan.size[1], row / plan.size[1]], values.len())], &values);
    }
    Ok(preparation)
}

impl Strip {
    fn new(
        task: Task,
        lines: &[Line; 3],
        layer: usize,
        starts: Range<usize>,
        tick: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Self> {
        let (Task { definition, settings, .. }, scheme) = (task, lines[0].scheme);
        let source = Source::new(definition, layer, [0, 1, 2]);
        let kept = starts.start * scheme.values()..(starts.end - 1 + scheme.window()) * scheme.values();
        let nodal = |axis: usize, samples: &[f64]| match definition.method.is_exact() {
            true => lines[axis].explicit.rows.iter().map(|row| samples[row.home as usize]).collect(),
            false => nodal_values(&lines[axis], samples),
        };
        let samples = (definition.image.grid().size(), &(|at| source.value(at)) as _);
        let mut values = Lines::along((0, kept.len()), samples, settings.threads, tick, |samples| {
            nodal(0, samples)[kept.clone()].to_vec()
        })?;
        for (axis, line) in lines.iter().enumerate().skip(1) {
            let len = line.explicit.rows.len();
            values =
                Lines::along((axis, len), (values.size, &|at| values.at(at)), settings.threads, tick, |samples| {
                    nodal(axis, samples)
                })?;
        }
        let counts = lines.each_ref().map(|line| line.scheme.values());
        let [nx, ny, nz] = [0, 1, 2].map(|axis| values.size[axis] / counts[axis]);
        for supplied in &definition.supplied {
            for slot in (0..nx * ny * nz).map(|slot| [slot % nx, slot / nx % ny, slot / nx / ny]) {
                let [x, y, z] = [0, 1, 2].map(|a| {
                    definition.supplied_node(a, &lines[a], slot[a] + [starts.start, 0, 0][a], supplied.order[a])
                });
                let value = supplied.values.get(source.index([x.0, y.0, z.0])) * x.1 * y.1 * z.1;
                values.set([0, 1, 2].map(|axis| slot[axis] * counts[axis] + supplied.order[axis]), value);
            }
        }
        Ok(Self { layer, starts, first: kept.start, values })
    }

    fn at(&self, [i, j, k]: [usize; 3]) -> f64 {
        self.values.at([i - self.first, j, k])
    }

    fn value(&self, definition: &Definition, places: [Place; 3]) -> f64 {
        let own = self.at(places.map(|place| place.own()));
        let value = match definition.method {
            Method::Nearest => own,
            Method::Label => self.label(places),
            Method::Triangle => self.triangle(places),
            Method::Reduced(order) => {
                let products =
                    boolean::products(order.into(), if places[2].line.scheme == Scheme::CONSTANT { 2 } else { 3 });
                products
                    .iter()
                    .map(|(sign, levels)| {
                        sign * self.tensor([0, 1, 2].map(|axis| places[axis].weights_with(levels[axis])))
                    })
                    .sum()
            }
            _ => self.tensor(places.map(|place| place.weights())),
        };
        // Beside padding, the nearest sample stands in for the spline.
        if value.is_nan() && definition.padding().is_some() && places.iter().all(|place| place.order == 0) {
            own
        } else {
            value
        }
    }

    fn tensor(&self, [xs, ys, zs]: [Weights; 3]) -> f64 {
        let row = |j: usize, k: usize| xs.iter().map(|&(i, weight)| weight * self.at([i, j, k])).sum::<f64>();
        zs.iter().map(|&(k, weight)| weight * ys.iter().map(|&(j, weight)| weight * row(j, k)).sum::<f64>()).sum()
    }

    fn label(&self, places: [Place; 3]) -> f64 {
        let ([xs, ys, zs], mut votes) = (places.map(|place| place.weights()), Vec::new());
        for (z, y) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            votes.extend(xs.iter().map(|x| (self.at([x.0, y.0, z.0]), x.1 * y.1 * z.1)));
        }
        let total = |label: f64| {
            votes.iter().filter(|vote| vote.0.to_bits() == label.to_bits()).map(|vote| vote.1).sum::<f64>()
        };
        let candidates = votes.iter().rev().filter(|vote| vote.1 > LABEL_MARGIN).map(|vote| (vote.0, total(vote.0)));
        candidates.fold((f64::NAN, 0.0), |best, next| if next.1 > best.1 + LABEL_MARGIN { next } else { best }).0
    }

    fn triangle(&self, [x, y, _]: [Place; 3]) -> f64 {
        // In units of the cell, as Salzer has it.
        let [(p, width), (q, height)] = [x, y].map(|place| {
            let [low, high] = [0, 1].map(|node| place.line.runs[0].position(place.piece.window.start + node));
            ((place.x - low) / (high - low), high - low)
        });
        let lower = p + q <= 1.0 + DIAGONAL_MARGIN;
        let corners = [0, 1, 2, 3].map(|corner| {
            let (i, j) = (x.first() + 3 * (corner % 2), y.first() + 3 * (corner / 2));
            // On an edge of the cell, a hole that is off that edge does not matter.
            let is_off = x.is_on_node() && i != x.own() || y.is_on_node() && j != y.own();
            let counts = corner != if lower { 3 } else { 0 } && !(is_off && self.at([i, j, 0]).is_nan());
            let value =
                |(a, b): (usize, usize)| self.at([i + a, j + b, 0]) * width.powi(a as i32) * height.powi(b as i32);
            if counts { [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)].map(value) } else { [0.0; 6] }
        });
        let q = if lower { q.min(1.0 - p - 1e-14) } else { q };
        salzer::two_triangles(&corners, p, q, [x.order, y.order])
            / (width.powi(x.order as i32) * height.powi(y.order as i32))
    }
}
