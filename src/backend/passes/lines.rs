//! Many lines side by side, one in each lane, so that a band's row is applied to all of them at once.

use crate::backend::simd::{LANES, Lanes, columns};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};

/// Lines side by side: their input number `first + i` begins at `data[i × pitch]`.
#[derive(Clone, Copy)]
pub(in crate::backend) struct Inputs<'a> {
    pub data: &'a [Lanes],
    pub first: usize,
    pub pitch: usize,
}

impl<'a> Inputs<'a> {
    /// The first `width` vectors of lines at one input.
    #[inline(always)]
    pub fn row(&self, input: usize, width: usize) -> &'a [Lanes] {
        &self.data[(input - self.first) * self.pitch..][..width]
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, input: usize, column: usize) -> f32x16<S> {
        self.data[(input - self.first) * self.pitch + column].load(simd)
    }

    /// The same lines from the input `first` on.
    #[inline(always)]
    pub fn starting_at(self, first: usize) -> Self {
        Self { data: &self.data[(first - self.first) * self.pitch..], first, ..self }
    }

    /// The lines that are left when the first `columns` vectors of them are passed over.
    #[inline(always)]
    pub fn past_columns(self, columns: usize) -> Self {
        Self { data: &self.data[columns..], ..self }
    }
}

/// Lines side by side, `width` vectors of them: their output `i` begins at `data[i × pitch]`.
pub(in crate::backend) struct Outputs<'a> {
    pub data: &'a mut [Lanes],
    pub width: usize,
    pub pitch: usize,
}

impl Outputs<'_> {
    pub fn past_rows(&mut self, rows: usize) -> Outputs<'_> {
        Outputs { data: &mut self.data[rows * self.pitch..], width: self.width, pitch: self.pitch }
    }

    /// The first row, and every `step`th after it.
    pub fn step_by(self, step: usize) -> Self {
        Self { pitch: step * self.pitch, ..self }
    }
}

/// Transposes squares of 16 × 16 floats. `from` has `across` of them in a row, and `to` has its `width`.
pub(super) fn transpose(level: Level, from: Inputs, across: usize, to: Outputs) {
    let Inputs { data: from, pitch: from_pitch, .. } = from;
    let Outputs { data: to, width, pitch: to_pitch } = to;
    dispatch!(level, simd => for down in 0..width {
        for right in 0..across {
            let source = from[down * LANES * from_pitch + right..][..(LANES - 1) * from_pitch + 1].as_ptr();
            let target = to[right * LANES * to_pitch + down..][..(LANES - 1) * to_pitch + 1].as_mut_ptr();
            for quarter in 0..4 {
                // SAFETY: both squares are in bounds, as sliced above.
                unsafe {
                    let columns = columns(simd, |row| &(*source.add(row * from_pitch)).blocks()[quarter]);
                    for (column, vector) in columns.into_iter().enumerate() {
                        (*target.add((4 * quarter + column) * to_pitch)).store(vector);
                    }
                }
            }
        }
    });
}
