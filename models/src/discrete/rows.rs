//! A sparse matrix of interpolation weights, stored by rows.

use crate::mesh::sorted;

/// Interpolation weights have no unit and are of order one, so any that is smaller than this is the rounding of a zero.
const NEGLIGIBLE_WEIGHT: f64 = 1e-14;

/// A sparse matrix by rows, each a weighted sum over its columns. A row may name a column more than once.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    /// Where each row's entries end in `columns` and `weights`.
    ends: Vec<usize>,
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl Rows {
    /// Appends a row, given as columns with their weights. Weights that are zero to rounding are left out.
    pub fn push(&mut self, row: impl IntoIterator<Item = (u32, f64)>) {
        for (column, weight) in row {
            if weight.abs() > NEGLIGIBLE_WEIGHT {
                self.columns.push(column);
                self.weights.push(weight);
            }
        }
        self.ends.push(self.columns.len());
    }

    /// The count of rows.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The columns of one row, each with its weight.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let start = if row == 0 { 0 } else { self.ends[row - 1] };
        let end = self.ends[row];
        self.columns[start..end].iter().map(|&column| column as usize).zip(self.weights[start..end].iter().copied())
    }

    /// `Σ weight · value(column)` over one row.
    #[inline]
    pub fn combine(&self, row: usize, value: impl Fn(usize) -> f64) -> f64 {
        self.row(row).map(|(column, weight)| weight * value(column)).sum()
    }

    /// `Aᵀ x`, for this matrix `A` with `column_count` columns and a vector `x` with an entry for each row.
    pub fn transposed_times(&self, vector: &[f64], column_count: usize) -> Vec<f64> {
        assert_eq!(vector.len(), self.count());
        let mut product = vec![0.0; column_count];
        for (row, entry) in vector.iter().enumerate() {
            for (column, weight) in self.row(row) {
                product[column] += entry * weight;
            }
        }
        product
    }

    /// Gives each column the number that `new_number` makes of its present one.
    pub fn renumber(&mut self, new_number: impl Fn(u32) -> u32) {
        for column in &mut self.columns {
            *column = new_number(*column);
        }
    }

    /// Numbers the columns that are used from zero, and returns their former numbers in rising order.
    pub fn compact(&mut self) -> Vec<u32> {
        let used = sorted(self.columns.clone());
        self.renumber(|column| used.partition_point(|&other| other < column) as u32);
        used
    }
}
