//! Gaussian elimination for the small matrices of a query, in memory that is kept.

use pulp::Arch;
use rom_algebra::add_scaled;
use rom_models::{Error, Result};

/// The factors `P A = L U` of a square matrix, by partial pivoting.
#[derive(Default)]
pub struct Lu {
    size: usize,
    /// By columns: `U` on and above the diagonal, and `L` without its unit diagonal below.
    factors: Vec<f64>,
    /// The row that each step of the elimination swapped with its own.
    pivot_rows: Vec<usize>,
}

impl Lu {
    /// Room for matrices up to this size.
    pub fn with_capacity(size: usize) -> Self {
        Self { size: 0, factors: vec![1.0; size * size], pivot_rows: vec![1; size] }
    }

    /// Factorises the matrix whose entries `entry(row, column)` gives.
    pub fn factorise(&mut self, size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<()> {
        self.size = size;
        for column in 0..size {
            for (row, value) in self.factors[column * size..][..size].iter_mut().enumerate() {
                *value = entry(row, column);
            }
        }
        Arch::new().dispatch(
            #[inline(always)]
            || self.eliminate(),
        )
    }

    #[inline(always)]
    fn eliminate(&mut self) -> Result<()> {
        let size = self.size;
        let factors = &mut self.factors[..size * size];
        for step in 0..size {
            let candidates = &factors[step * size..][..size];
            let mut pivot_row = step;
            for row in step + 1..size {
                if candidates[row].abs() > candidates[pivot_row].abs() {
                    pivot_row = row;
                }
            }
            let pivot = candidates[pivot_row];
            if !pivot.is_normal() {
                return Err(Error::computation("the reduced matrix is singular"));
            }
            self.pivot_rows[step] = pivot_row;
            if pivot_row != step {
                for column in factors.chunks_exact_mut(size) {
                    column.swap(step, pivot_row);
                }
            }
            let (eliminated, remaining) = factors.split_at_mut((step + 1) * size);
            let multipliers = &mut eliminated[step * size + step + 1..];
            for multiplier in multipliers.iter_mut() {
                *multiplier /= pivot;
            }
            for column in remaining.chunks_exact_mut(size) {
                let factor = column[step];
                for (entry, multiplier) in column[step + 1..].iter_mut().zip(&*multipliers) {
                    *entry -= factor * multiplier;
                }
            }
        }
        Ok(())
    }

    /// Replaces the leading entries of `vector` by `A⁻¹` times them, and any others by zero.
    pub fn solve(&self, vector: &mut [f64]) {
        let size = self.size;
        let (vector, beyond) = vector.split_at_mut(size);
        beyond.fill(0.0);
        for (step, &pivot_row) in self.pivot_rows[..size].iter().enumerate() {
            vector.swap(step, pivot_row);
        }
        let column = |index: usize| &self.factors[index * size..][..size];
        for step in 0..size {
            let solved = vector[step];
            add_scaled(&mut vector[step + 1..], -solved, &column(step)[step + 1..]);
        }
        for step in (0..size).rev() {
            vector[step] /= column(step)[step];
            let solved = vector[step];
            add_scaled(&mut vector[..step], -solved, &column(step)[..step]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_with_a_zero_diagonal_is_solved_and_a_singular_one_refused() {
        let entry =
            |row: usize, column: usize| if row == column { 0.0 } else { ((3 * row + column * column) as f64).cos() };
        let mut lu = Lu::with_capacity(9);
        lu.factorise(7, entry).unwrap();
        let mut vector: Vec<f64> =
            (0..9).map(|row| (0..7).map(|column| entry(row, column) * column as f64).sum()).collect();
        lu.solve(&mut vector);
        assert!((0..7).all(|row| (vector[row] - row as f64).abs() < 1e-12) && vector[7..] == [0.0; 2]);
        assert!(lu.factorise(3, |_, _| 1.0).is_err());
    }
}
