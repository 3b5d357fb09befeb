//! The second look at a sample whose window has a hole.

use super::Kernel;
use crate::backend::cpu::batch::Batch;
use crate::spline::{DIAGONAL_MARGIN, Form, Model, TIE, Term};

impl Kernel<'_> {
    /// The sample's value. It is good after all if the hole is off a node that the sample lies on.
    pub(super) unsafe fn beside_hole(&self, batch: &Batch, group: usize, lane: usize) -> f32 {
        let Model { axes, layout, terms, .. } = self.model;
        let s = [0, 1, 2].map(|axis| batch.places[axis].s[group].0[lane]);
        let class_numbers = [0, 1, 2].map(|axis| batch.places[axis].class[group][lane] as usize);
        let classes = [0, 1, 2].map(|axis| &axes[axis].classes[class_numbers[axis]]);
        let value = |taps: [usize; 3]| {
            // SAFETY: only taps of the window are asked for.
            layout.offset(taps).map_or(0.0, |offset| unsafe { *self.window(group, lane).add(offset) })
        };
        let own = [0, 1, 2].map(|axis| classes[axis].own[usize::from(s[axis] >= -TIE as f32)] as usize);
        let on_node = [0, 1, 2]
            .map(|axis| classes[axis].starts_at_sample == 1 && self.order[axis] == 0 && s[axis] < (TIE - 0.5) as f32);
        let fallback = if self.padded { value(own) } else { f32::NAN };
        if !on_node.contains(&true) || value(own).is_nan() {
            return fallback;
        }
        let weight = |axis: usize, polynomial: usize| {
            let table = &axes[axis];
            let first = (class_numbers[axis] * table.polynomials + polynomial) * table.coefficients;
            let coefficients = &table.tables[self.order[axis]][first..][..table.coefficients];
            coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * s[axis] + coefficient)
        };
        // The taps that still count.
        let live = [0, 1, 2].map(|axis| {
            if on_node[axis] { own[axis]..own[axis] + layout.values[axis] } else { 0..axes[axis].line.scheme.taps() }
        });
        let mut sum = 0.0;
        if let Form::Corners(orders) = &layout.form {
            let past_diagonal = s[0] + s[1] + classes[0].shift + classes[1].shift;
            let half = if past_diagonal <= DIAGONAL_MARGIN as f32 { Term::LOWER } else { Term::UPPER };
            for term in terms.iter().filter(|term| term.half == Term::WHOLE || term.half == half) {
                let order = orders[term.value as usize];
                let taps = [0, 1, 2].map(|axis| (term.corner as usize >> axis & 1) * layout.values[axis] + order[axis]);
                if (0..3).all(|axis| live[axis].contains(&taps[axis])) {
                    let product: f32 = (0..3).map(|axis| weight(axis, term.factors[axis] as usize)).product();
                    sum += term.coefficient * value(taps) * product;
                }
            }
        } else {
            for k in live[2].clone() {
                let row = |j: usize| live[0].clone().map(|i| weight(0, i) * value([i, j, k])).sum::<f32>();
                sum += weight(2, k) * live[1].clone().map(|j| weight(1, j) * row(j)).sum::<f32>();
            }
        }
        if sum.is_nan() { fallback } else { sum }
    }
}
