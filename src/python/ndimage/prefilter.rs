//! From samples to B-spline coefficients, by Unser's recursive filters with SciPy's end conditions.

use super::array::{Element, NOWHERE, View};
use super::mode::Mode;
use super::team::Team;
use crate::base::{Result, memory};
use std::cmp::Reverse;

/// Lines that are filtered side by side, at the most.
const PANEL: usize = 16;

/// Multiply-adds that reading, filtering and storing a sample is worth.
const SAMPLE_COST: usize = 4;

/// A sum over a line stops where its weights fall below this, long before they become slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-40;

/// Voxels that are added at each end before filtering, in the modes that have no end condition of their own.
pub(super) fn margin(mode: Mode) -> usize {
    if matches!(mode, Mode::Nearest | Mode::GridConstant) { 12 } else { 0 }
}

/// The roots inside the unit circle of the sampled B-spline's z-transform.
fn poles(order: usize) -> &'static [f64] {
    match order {
        2 => &[-0.171_572_875_253_809_9],
        3 => &[-0.267_949_192_431_122_7],
        4 => &[-0.361_341_225_900_220_16, -0.013_725_429_297_339_121],
        5 => &[-0.430_575_347_099_973_8, -0.043_096_288_203_264_65],
        _ => &[],
    }
}

/// An array that has been filtered along some of its axes.
pub(super) struct Coefficients {
    values: Vec<f64>,
    shape: Vec<usize>,
    strides: Vec<isize>,
}

impl Coefficients {
    pub fn view(&self) -> View<'_> {
        View {
            bytes: bytemuck::cast_slice(&self.values),
            element: Element::F64,
            first: 0,
            shape: self.shape.clone(),
            strides: self.strides.clone(),
        }
    }

    /// Filters `source` along one axis, which gains its [`margin`] and becomes the innermost in memory.
    pub fn along(source: &View, axis: usize, order: usize, mode: Mode, fill: f64, team: &mut Team) -> Result<Self> {
        let margin = margin(mode);
        let length = source.shape[axis] + 2 * margin;
        let mut shape = source.shape.clone();
        shape[axis] = length;

        // The other axes keep their order in memory, so that the lines of a panel are read from neighbouring places.
        let mut others = Vec::from_iter((0..shape.len()).rev().filter(|&other| other != axis));
        others.sort_by_key(|&other| (source.strides[other].abs(), Reverse(other)));
        let mut strides = vec![0; shape.len()];
        let mut stride = size_of::<f64>();
        for &each in [axis].iter().chain(&others) {
            strides[each] = stride as isize;
            stride *= shape[each];
        }
        let start_of = |mut line: usize| {
            others.iter().fold(source.first, |offset, &other| {
                let index = line % shape[other];
                line /= shape[other];
                offset + index as isize * source.strides[other]
            })
        };

        let mut values = memory::zeroed::<f64>(memory::checked_len(&shape, size_of::<f64>())?)?;
        let filter_panel = |panel: &mut Vec<f64>, first_line: usize, lines: &mut [f64]| {
            let width = lines.len() / length;
            let starts = Vec::from_iter((first_line..first_line + width).map(start_of));
            panel.resize(lines.len(), 0.0);
            for (index, row) in panel.chunks_exact_mut(width).enumerate() {
                let voxel = mode.voxel(index as isize - margin as isize, source.shape[axis]);
                let along = voxel.map_or(NOWHERE, |voxel| voxel as isize * source.strides[axis]);
                source.gather(starts.iter().map(|start| start + along), fill, row);
            }
            if length > 1 {
                Panel { values: panel, width, length }.filter(poles(order), mode);
            }
            for (column, line) in lines.chunks_exact_mut(length).enumerate() {
                line.iter_mut().zip(panel.chunks_exact(width)).for_each(|(value, row)| *value = row[column]);
            }
        };
        let panel_len = PANEL * length;
        team.share(&mut values, panel_len, SAMPLE_COST * panel_len, Vec::new, |panel, first, part| {
            for (index, lines) in part.chunks_mut(panel_len).enumerate() {
                filter_panel(panel, (first + index) * PANEL, lines);
            }
        })?;
        Ok(Self { values, shape, strides })
    }
}

/// Lines of two samples or more, one in each column.
struct Panel<'a> {
    values: &'a mut [f64],
    width: usize,
    length: usize,
}

impl Panel<'_> {
    fn filter(&mut self, poles: &[f64], mode: Mode) {
        let gain: f64 = poles.iter().map(|pole| (1.0 - pole) * (1.0 - 1.0 / pole)).product();
        self.values.iter_mut().for_each(|value| *value *= gain);
        for &pole in poles {
            self.start_forward(pole, mode);
            for row in 1..self.length {
                self.update(row, row - 1, |own, before| own + pole * before);
            }
            self.start_backward(pole, mode);
            for row in (0..self.length - 1).rev() {
                self.update(row, row + 1, |own, after| pole * (after - own));
            }
        }
    }

    /// Gives the first row the value that it would have if the forward filter had come from far beyond it.
    fn start_forward(&mut self, pole: f64, mode: Mode) {
        let length = self.length;
        let last = length - 1;
        match mode {
            Mode::GridWrap => {
                for (step, weight) in powers(pole, length) {
                    self.update(0, length - step, |sum, value| sum + weight * value);
                }
                self.change(0, |sum| sum / (1.0 - pole.powf(length as f64)));
            }
            Mode::Reflect | Mode::Nearest => {
                let across = pole.powf(length as f64);
                let first = self.values[..self.width].to_vec();
                // SciPy sums in place, so that its last term has the sum for the first sample. Short axes show that.
                self.add_mirrored_pairs(pole, across, length);
                self.change(0, |sum| sum * (pole / (1.0 - across * across)));
                self.values.iter_mut().zip(first).for_each(|(sum, first)| *sum += first);
            }
            Mode::Constant | Mode::GridConstant | Mode::Mirror | Mode::Wrap => {
                let across = pole.powf(last as f64);
                self.add_mirrored_pairs(pole, across, last);
                self.change(0, |sum| sum / (1.0 - across * across));
            }
        }
    }

    /// Sums the rows before `end` into the first, under the pole's powers, each with `across` times its mirror image.
    fn add_mirrored_pairs(&mut self, pole: f64, across: f64, end: usize) {
        let last = self.length - 1;
        let across = if across.abs() < NEGLIGIBLE { 0.0 } else { across };
        self.update(0, last, |first, image| first + across * image);
        for (row, weight) in powers(pole, end) {
            for column in 0..self.width {
                let at = |row: usize| self.values[row * self.width + column];
                self.values[column] += weight * (at(row) + across * at(last - row));
            }
        }
    }

    /// The same for the last row and the backward filter.
    fn start_backward(&mut self, pole: f64, mode: Mode) {
        let length = self.length;
        let last = length - 1;
        match mode {
            Mode::GridWrap => {
                for (step, weight) in powers(pole, length) {
                    self.update(last, step - 1, |sum, value| sum + weight * value);
                }
                self.change(last, |sum| sum * (pole / (pole.powf(length as f64) - 1.0)));
            }
            Mode::Reflect | Mode::Nearest => self.change(last, |own| own * (pole / (pole - 1.0))),
            Mode::Constant | Mode::GridConstant | Mode::Mirror | Mode::Wrap => {
                self.update(last, last - 1, |own, before| (pole * before + own) * pole / (pole * pole - 1.0));
            }
        }
    }

    /// Replaces each value of a row by a function of it and of the value in an `other` row.
    #[inline(always)]
    fn update(&mut self, row: usize, other: usize, new: impl Fn(f64, f64) -> f64) {
        let ranges = [row, other].map(|row| row * self.width..(row + 1) * self.width);
        let [own, other] = self.values.get_disjoint_mut(ranges).expect("two rows of the panel");
        own.iter_mut().zip(other).for_each(|(own, other)| *own = new(*own, *other));
    }

    fn change(&mut self, row: usize, new: impl Fn(f64) -> f64) {
        self.values[row * self.width..][..self.width].iter_mut().for_each(|value| *value = new(*value));
    }
}

/// The exponents from 1 up to `end`, with those powers of `pole`, as long as they matter.
fn powers(pole: f64, end: usize) -> impl Iterator<Item = (usize, f64)> {
    let powers = std::iter::successors(Some(pole), move |power| Some(power * pole));
    (1..end).zip(powers.take_while(|power| power.abs() > NEGLIGIBLE))
}
