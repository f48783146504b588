//! Dense matrices, stored by columns. Their products are in `product`, and their factorisations in `decomposition` and
//! `svd`.

use std::ops::{Index, IndexMut};

use faer::{MatMut, MatRef};

use crate::vector::add_scaled;

/// A dense matrix, stored column after column. `matrix[(i, j)]` is the entry in row `i` and column `j`.
///
/// A basis is a matrix with a vector in each column, and grows by [`push_column`](Self::push_column).
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    values: Vec<f64>,
}

impl Matrix {
    /// The matrix of this size whose entries are all zero.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, values: vec![0.0; rows * columns] }
    }

    /// The matrix with `entry(i, j)` in row `i` and column `j`. The entries are asked for column after column.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for j in 0..columns {
            for (i, value) in matrix.column_mut(j).iter_mut().enumerate() {
                *value = entry(i, j);
            }
        }
        matrix
    }

    /// The matrix with these values, column after column. Nothing if there are not `rows * columns` of them.
    pub fn from_values(rows: usize, columns: usize, values: Vec<f64>) -> Option<Self> {
        (rows.checked_mul(columns) == Some(values.len())).then_some(Self { rows, columns, values })
    }

    /// The identity matrix with `size` rows and columns.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| if i == j { 1.0 } else { 0.0 })
    }

    /// The matrix with these columns, each of which must have `rows` entries.
    pub fn from_columns<C: AsRef<[f64]>>(rows: usize, columns: impl IntoIterator<Item = C>) -> Self {
        let mut matrix = Self::zeros(rows, 0);
        for column in columns {
            matrix.push_column(column.as_ref());
        }
        matrix
    }

    /// The count of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The count of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// All entries, column after column.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All entries, column after column, for changing them.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// Gives up the matrix for its entries, column after column.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// The entries of column `j`.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    /// The entries of column `j`, for changing them.
    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.rows..][..self.rows]
    }

    /// The columns, from the first to the last.
    pub fn iter_columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.columns).map(|j| self.column(j))
    }

    /// Appends a column, which must have an entry for each row.
    pub fn push_column(&mut self, column: &[f64]) {
        assert_eq!(column.len(), self.rows);
        self.values.extend_from_slice(column);
        self.columns += 1;
    }

    /// Keeps at most this many leading columns.
    pub fn truncate(&mut self, columns: usize) {
        self.columns = self.columns.min(columns);
        self.values.truncate(self.rows * self.columns);
    }

    /// Frees the memory of columns that were cut off.
    pub fn shrink(&mut self) {
        self.values.shrink_to_fit();
    }

    /// The matrix of these rows, in the given order.
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        Self::from_fn(rows.len(), self.columns, |i, j| self[(rows[i], j)])
    }

    /// The transpose, as a new matrix.
    pub fn transposed(&self) -> Self {
        Self::from_view(self.view().transpose())
    }

    /// The vector `Σ weights[j] * column(j)`, with a weight for each column.
    pub fn combination(&self, weights: &[f64]) -> Vec<f64> {
        assert_eq!(weights.len(), self.columns);
        self.leading_combination(weights)
    }

    /// The vector `Σ weights[j] * column(j)` over as many leading columns as there are weights.
    pub fn leading_combination(&self, weights: &[f64]) -> Vec<f64> {
        assert!(weights.len() <= self.columns);
        let mut sum = vec![0.0; self.rows];
        for (column, &weight) in self.iter_columns().zip(weights) {
            add_scaled(&mut sum, weight, column);
        }
        sum
    }

    /// Copies a matrix of `faer`.
    pub(crate) fn from_view(view: MatRef<'_, f64>) -> Self {
        let mut matrix = Self::zeros(view.nrows(), view.ncols());
        matrix.view_mut().copy_from(view);
        matrix
    }

    /// This matrix as `faer` reads it.
    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.rows, self.columns)
    }

    /// This matrix as `faer` writes it.
    pub(crate) fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values, self.rows, self.columns)
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.column(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(j)[i]
    }
}
