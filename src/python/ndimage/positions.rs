//! Where in the input each output lies.

use super::array::View;
use crate::base::keyword::keywords;

keywords! {
    /// How an array of numbers gives the positions.
    Form, "form" {
        /// The positions along each axis, one axis after another.
        Lines = "lines",
        /// A row for each axis of the input: a step for each axis of the output, and then the first position.
        Matrix = "matrix",
        /// A row for each axis of the input, with a position for each output.
        Points = "points",
    }
}

pub(super) struct Positions<'a> {
    pub form: Form,
    pub numbers: View<'a>,
    /// The output's.
    pub shape: &'a [usize],
}

/// Some outputs, in C order.
#[derive(Default)]
pub(super) struct Outputs {
    /// Their places in the flat array.
    places: Vec<usize>,
    /// Their indexes along the first axis, then those along the second, and so on.
    indexes: Vec<usize>,
}

impl Outputs {
    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn set(&mut self, places: impl Iterator<Item = usize>, shape: &[usize]) {
        self.places.clear();
        self.places.extend(places);
        let count = self.places.len();
        self.indexes.resize(count * shape.len(), 0);
        let innermost = shape.len() - 1;
        let mut done = 0;
        // Only the first output of each run along the last axis takes divisions.
        while done < count {
            let first = self.places[done];
            let start = first % shape[innermost];
            let rest_of_row = first..first + shape[innermost] - start;
            let run = self.places[done..].iter().zip(rest_of_row).take_while(|(place, next)| *place == next).count();
            let along_row = &mut self.indexes[innermost * count + done..][..run];
            along_row.iter_mut().zip(start..).for_each(|(index, next)| *index = next);
            let mut outer = first / shape[innermost];
            for axis in (0..innermost).rev() {
                self.indexes[axis * count + done..][..run].fill(outer % shape[axis]);
                outer /= shape[axis];
            }
            done += run;
        }
    }

    fn along(&self, axis: usize) -> &[usize] {
        &self.indexes[axis * self.len()..][..self.len()]
    }
}

impl Positions<'_> {
    /// The positions of some outputs along one axis of the input.
    pub fn along(&self, axis: usize, outputs: &Outputs, out: &mut [f64]) {
        let numbers = &self.numbers;
        let step = numbers.strides[numbers.strides.len() - 1];
        let read = |start: isize, indexes: &[usize], out: &mut [f64]| {
            numbers.gather(indexes.iter().map(|&index| start + index as isize * step), f64::NAN, out);
        };
        let row = numbers.first + axis as isize * numbers.strides[0];
        match self.form {
            Form::Lines => {
                let before: usize = self.shape[..axis].iter().sum();
                read(numbers.first + before as isize * step, outputs.along(axis), out);
            }
            Form::Points => read(row, &outputs.places, out),
            Form::Matrix => {
                let entry = |column: usize| {
                    let mut entry = [0.0];
                    read(row, &[column], &mut entry);
                    entry[0]
                };
                out.fill(entry(self.shape.len()));
                for column in 0..self.shape.len() {
                    let factor = entry(column);
                    for (position, &index) in out.iter_mut().zip(outputs.along(column)) {
                        *position += index as isize as f64 * factor;
                    }
                }
            }
        }
    }
}
