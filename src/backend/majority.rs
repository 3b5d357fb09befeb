//! `label` where the image shrinks: each output voxel takes the label that fills most of it.
//!
//! Most voxels cover one label only, so the work is to find the few that need a vote. All backends share this code.

use super::Task;
use super::sink::Span;
use super::source::Source;
use crate::base::Result;
use crate::image::{Scalar, with_dtype};
use crate::plan::{Coverage, OUTSIDE_F64, Overlap, Overlaps, nearest_node};
use crate::spline::LABEL_MARGIN;
use glam::DVec3;

pub(super) fn run(task: Task, coverage: &Coverage, progress: &mut dyn FnMut(f64) -> Result<()>) -> Result<()> {
    let [width, height, depth] = task.plan.size;
    task.for_each(height * depth, progress, Row::default, |row, layer, index| {
        let y = index % height;
        let z = index / height;
        row.labels.clear();
        row.labels.resize(width, OUTSIDE_F64);
        with_dtype!(task.definition.image.dtype(), T => match coverage {
            Coverage::Aligned(axes) => row.by_overlaps::<T>(task, layer, axes, [y, z]),
            Coverage::Probes(probes) => row.by_probes::<T>(task, layer, probes, [y, z]),
        });
        // SAFETY: each row goes to one call.
        let mut writer = unsafe { task.sink.writer(layer) };
        writer.write_f64(&[Span { first: [0, y, z], len: width }], &row.labels);
        Ok(())
    })
}

/// A row of the output, and the scratch for making it.
#[derive(Default)]
struct Row {
    labels: Vec<f64>,
    votes: Votes,
    /// The rows of the input that it covers: where each starts, and its share.
    sources: Vec<(usize, f64)>,
    /// For each voxel along those, whether they disagree there.
    is_mixed: Vec<bool>,
}

impl Row {
    fn by_overlaps<T: Scalar>(&mut self, task: Task, layer: usize, axes: &[Overlaps; 3], [y, z]: [usize; 2]) {
        let (Some(rows), Some(planes)) = (&axes[1].voxels[y], &axes[2].voxels[z]) else { return };
        let source = Source::new(task.definition, layer, axes.each_ref().map(|axis| axis.source));
        let samples = source.samples.typed::<T>();
        let stride = source.strides[0];
        self.sources.clear();
        for (plane, plane_share) in last_first(planes) {
            let starts = last_first(rows).map(|(row, share)| (source.index([0, row, plane]), share * plane_share));
            self.sources.extend(starts);
        }

        let length = task.definition.image.grid().size()[axes[0].source];
        let line = |start: usize| &samples[start..=start + (length - 1) * stride];
        let first = line(self.sources[0].0);
        self.is_mixed.clear();
        self.is_mixed.resize(length, false);
        for &(start, _) in &self.sources[1..] {
            let differs = |(is_mixed, (a, b)): (&mut bool, (&T, &T))| *is_mixed |= a != b;
            let pairs = first.iter().zip(line(start));
            // Without the step, the compiler vectorises it.
            match stride {
                1 => self.is_mixed.iter_mut().zip(pairs).for_each(differs),
                _ => self.is_mixed.iter_mut().zip(pairs.step_by(stride)).for_each(differs),
            }
        }

        for (label, columns) in self.labels.iter_mut().zip(&axes[0].voxels) {
            let Some(columns) = columns else { continue };
            let candidate = first[columns.first * stride];
            if columns.nodes().all(|column| !self.is_mixed[column] && first[column * stride] == candidate) {
                *label = candidate.to_f64();
                continue;
            }
            for &(start, row_share) in &self.sources {
                for (column, share) in last_first(columns) {
                    self.votes.add(samples[start + column * stride].to_f64(), share * row_share);
                }
            }
            *label = self.votes.take_winner();
        }
    }

    fn by_probes<T: Scalar>(&mut self, task: Task, layer: usize, probes: &[DVec3], [y, z]: [usize; 2]) {
        let Task { definition, plan, .. } = task;
        let source = Source::new(definition, layer, [0, 1, 2]);
        let samples = source.samples.typed::<T>();
        let voxel_at = |at: DVec3| [0, 1, 2].map(|axis| nearest_node(definition.image.grid(), axis, at[axis]));
        let reach = probes.iter().fold(DVec3::ZERO, |reach, probe| reach.max(probe.abs()));
        let share = 1.0 / probes.len() as f64;
        for (x, label) in self.labels.iter_mut().enumerate() {
            let centre = DVec3::from(plan.map.at([x, y, z, 0]));
            if !plan.bounds.contains(centre) {
                continue;
            }
            let candidate = samples[source.index(voxel_at(centre))];
            let [low, high] = [centre - reach, centre + reach].map(voxel_at);
            let is_alone_in = |y, z| (low[0]..=high[0]).all(|x| samples[source.index([x, y, z])] == candidate);
            if (low[2]..=high[2]).all(|z| (low[1]..=high[1]).all(|y| is_alone_in(y, z))) {
                *label = candidate.to_f64();
                continue;
            }
            // The centre wins a tie, and stands in if the voxel is so large that every probe misses the image.
            self.votes.add(candidate.to_f64(), 0.0);
            for at in probes.iter().map(|probe| centre + probe).filter(|&at| plan.bounds.contains(at)) {
                self.votes.add(samples[source.index(voxel_at(at))].to_f64(), share);
            }
            *label = self.votes.take_winner();
        }
    }
}

/// Nodes with their shares. The highest comes first and so wins a tie, as it does where labels are interpolated.
fn last_first(overlap: &Overlap) -> impl Iterator<Item = (usize, f64)> {
    overlap.nodes().zip(overlap.shares.iter().copied()).rev()
}

/// Labels with their shares of one voxel, in the order in which they were met.
#[derive(Default)]
struct Votes(Vec<(f64, f64)>);

impl Votes {
    /// A voxel that covers more labels than this has no majority to speak of, and searching them all would take hours
    /// on an image of noise. Newcomers then take turns in the place of the weakest.
    const MOST_LABELS: usize = 256;

    #[inline]
    fn add(&mut self, label: f64, share: f64) {
        if let Some((_, total)) = self.0.iter_mut().find(|(known, _)| known.to_bits() == label.to_bits()) {
            *total += share;
        } else if self.0.len() < Self::MOST_LABELS {
            self.0.push((label, share));
        } else if let Some(weakest) = self.0.iter_mut().min_by(|a, b| a.1.total_cmp(&b.1)) {
            *weakest = (label, weakest.1 + share);
        }
    }

    fn take_winner(&mut self) -> f64 {
        let winner = self.0.drain(..).reduce(|best, next| if next.1 > best.1 + LABEL_MARGIN { next } else { best });
        winner.map_or(OUTSIDE_F64, |(label, _)| label)
    }
}
