//! Linear systems, by Gaussian elimination with partial pivoting.

/// A square matrix whose entries lie within `reach` of the diagonal.
#[derive(Clone, Debug)]
pub(crate) struct Banded {
    size: usize,
    reach: usize,
    /// Row r holds columns r − reach to r + 2 reach. The last third is room for what swapping rows brings in.
    entries: Vec<f64>,
}

/// A banded matrix after elimination, ready for any number of right-hand sides.
#[derive(Clone, Debug)]
pub(crate) struct Factored {
    /// The multipliers below the diagonal, and the triangular factor on and above it.
    matrix: Banded,
    /// The row that each step swapped with its own.
    swaps: Vec<usize>,
}

impl Banded {
    /// A matrix of zeros.
    pub fn new(size: usize, reach: usize) -> Self {
        let reach = reach.min(size.saturating_sub(1));
        Self { size, reach, entries: vec![0.0; size * (3 * reach + 1)] }
    }

    /// Adds to one entry.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        assert!(row.abs_diff(column) <= self.reach && column < self.size, "({row}, {column}) is outside the band");
        let at = self.index(row, column);
        self.entries[at] += value;
    }

    fn index(&self, row: usize, column: usize) -> usize {
        row * 3 * self.reach + self.reach + column
    }

    /// Eliminates, or gives `None` if the matrix is singular to rounding or not finite.
    pub fn factor(mut self) -> Option<Factored> {
        if !self.entries.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let mut swaps = Vec::with_capacity(self.size);
        for step in 0..self.size {
            let rows = step..self.size.min(step + self.reach + 1);
            let end = self.size.min(step + 2 * self.reach + 1);
            let magnitude = |row: usize| self.entries[self.index(row, step)].abs();
            let best = rows.clone().fold(step, |best, row| if magnitude(row) > magnitude(best) { row } else { best });
            if magnitude(best) == 0.0 {
                return None;
            }
            swaps.push(best);
            let (top, other) = (self.index(step, 0), self.index(best, 0));
            (step..end).for_each(|column| self.entries.swap(top + column, other + column));
            for row in rows.skip(1) {
                let row = self.index(row, 0);
                let multiplier = self.entries[row + step] / self.entries[top + step];
                self.entries[row + step] = multiplier;
                for column in step + 1..end {
                    self.entries[row + column] =
                        difference(self.entries[row + column], multiplier * self.entries[top + column]);
                }
            }
        }
        Some(Factored { matrix: self, swaps })
    }
}

/// `a − b`, or zero where only rounding noise is left, so that a singular matrix meets a pivot of exactly zero.
fn difference(a: f64, b: f64) -> f64 {
    if (a - b).abs() <= 8.0 * f64::EPSILON * a.abs() { 0.0 } else { a - b }
}

impl Factored {
    /// Replaces a right-hand side with the solution.
    pub fn solve(&self, values: &mut [f64]) {
        let matrix = &self.matrix;
        assert_eq!(values.len(), matrix.size);
        for (step, &other) in self.swaps.iter().enumerate() {
            values.swap(step, other);
            for row in step + 1..matrix.size.min(step + matrix.reach + 1) {
                values[row] -= matrix.entries[matrix.index(row, step)] * values[step];
            }
        }
        for row in (0..matrix.size).rev() {
            let end = matrix.size.min(row + 2 * matrix.reach + 1);
            let entries = &matrix.entries[matrix.index(row, row)..matrix.index(row, end)];
            let known: f64 = entries[1..].iter().zip(&values[row + 1..end]).map(|(entry, value)| entry * value).sum();
            values[row] = (values[row] - known) / entries[0];
        }
    }
}

/// Eliminates in a full square matrix, given by rows.
pub(crate) fn factor(rows: Vec<Vec<f64>>) -> Option<Factored> {
    let mut matrix = Banded::new(rows.len(), rows.len());
    for (row, entries) in rows.into_iter().enumerate() {
        entries.into_iter().enumerate().for_each(|(column, entry)| matrix.add(row, column, entry));
    }
    matrix.factor()
}

/// Solves a full square system, or gives `None` if it is singular.
pub(crate) fn solve(rows: Vec<Vec<f64>>, mut values: Vec<f64>) -> Option<Vec<f64>> {
    factor(rows)?.solve(&mut values);
    values.iter().all(|value| value.is_finite()).then_some(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_band_with_zeros_on_the_diagonal_is_solved() {
        let size: usize = 2_000_000;
        let truth = |index: usize| (index % 17) as f64 - 8.0;
        let (mut matrix, mut values) = (Banded::new(size, 2), vec![0.0; size]);
        for (row, value) in values.iter_mut().enumerate() {
            for column in (row.saturating_sub(2)..size.min(row + 3)).filter(|&column| column != row) {
                let entry = if column == row ^ 1 { 5.0 } else { 1.0 };
                matrix.add(row, column, entry);
                *value += entry * truth(column);
            }
        }
        matrix.factor().unwrap().solve(&mut values);
        assert!(values.iter().enumerate().all(|(index, value)| (value - truth(index)).abs() < 1e-12));
    }

    #[test]
    fn singular_systems_have_no_solution() {
        assert_eq!(solve(vec![vec![0.0, 2.0], vec![4.0, 1.0]], vec![6.0, 7.0]), Some(vec![1.0, 3.0]));
        assert_eq!(solve(vec![vec![0.1, 0.2, 0.3], vec![0.4, 0.5, 0.6], vec![0.7, 0.8, 0.9]], vec![1.0; 3]), None);
        assert_eq!(solve(vec![vec![f64::NAN]], vec![1.0]), None);
        assert_eq!(solve(vec![], vec![]), Some(vec![]));
    }
}
