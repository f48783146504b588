//! Dense matrices, stored by columns.

use std::ops::{Index, IndexMut};

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{Solve, SolveLstsq};
use faer::{Accum, MatMut, MatRef, Side};

use crate::parallelism;
use crate::vector::{self, add_scaled};

/// Products with so few columns are bound by memory, and a general kernel loses by copying the other factor.
const NARROW: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,

    values: Vec<f64>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, values: vec![0.0; rows * columns] }
    }

    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for j in 0..columns {
            matrix.column_mut(j).iter_mut().enumerate().for_each(|(i, value)| *value = entry(i, j));
        }
        matrix
    }

    /// The matrix with these values, column after column. Nothing if there are not `rows * columns` of them.
    pub fn from_values(rows: usize, columns: usize, values: Vec<f64>) -> Option<Self> {
        (rows.checked_mul(columns) == Some(values.len())).then_some(Self { rows, columns, values })
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    pub fn from_columns<C: AsRef<[f64]>>(rows: usize, columns: impl IntoIterator<Item = C>) -> Self {
        let mut matrix = Self::zeros(rows, 0);
        columns.into_iter().for_each(|column| matrix.push_column(column.as_ref()));
        matrix
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.rows..][..self.rows]
    }

    pub fn iter_columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.columns).map(|j| self.column(j))
    }

    pub fn push_column(&mut self, column: &[f64]) {
        assert_eq!(column.len(), self.rows);
        self.values.extend_from_slice(column);
        self.columns += 1;
    }

    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// Keeps at most this many leading columns.
    pub fn truncate(&mut self, columns: usize) {
        self.columns = self.columns.min(columns);
        self.values.truncate(self.rows * self.columns);
    }

    /// Gives back the memory of columns that were cut off.
    pub fn shrink(&mut self) {
        self.values.shrink_to_fit();
    }

    pub fn select_rows(&self, rows: &[usize]) -> Self {
        Self::from_fn(rows.len(), self.columns, |i, j| self[(rows[i], j)])
    }

    pub fn transposed(&self) -> Self {
        Self::from_view(self.view().transpose())
    }

    /// `Σ weights[j] * column(j)`, with a weight for each column.
    pub fn combination(&self, weights: &[f64]) -> Vec<f64> {
        assert_eq!(weights.len(), self.columns);
        self.leading_combination(weights)
    }

    /// The same sum over as many leading columns as there are weights.
    pub fn leading_combination(&self, weights: &[f64]) -> Vec<f64> {
        assert!(weights.len() <= self.columns);
        let mut sum = vec![0.0; self.rows];
        self.iter_columns().zip(weights).for_each(|(column, &weight)| add_scaled(&mut sum, weight, column));
        sum
    }

    pub fn times(&self, right: &Self) -> Self {
        let mut product = Self::zeros(self.rows, right.columns);
        product.add_product(1.0, self, right);
        product
    }

    /// `selfᵀ * right`.
    pub fn transposed_times(&self, right: &Self) -> Self {
        let mut product = Self::zeros(self.columns, right.columns);
        if right.columns <= NARROW {
            vector::overlaps(self, right, &mut product);
            return product;
        }
        let threads = parallelism(self.values.len() * right.columns);
        matmul(product.view_mut(), Accum::Add, self.view().transpose(), right.view(), 1.0, threads);
        product
    }

    /// `self += factor * left * right`.
    pub fn add_product(&mut self, factor: f64, left: &Self, right: &Self) {
        if right.columns <= NARROW {
            return vector::add_combinations(self, factor, left, right);
        }
        let threads = parallelism(left.values.len() * right.columns);
        matmul(self.view_mut(), Accum::Add, left.view(), right.view(), factor, threads);
    }

    /// `self⁻¹ * right` by pivoted elimination, or nothing if that is not finite.
    pub fn solve(&self, right: &Self) -> Option<Self> {
        Self::from_view(self.view().partial_piv_lu().solve(right.view()).as_ref()).if_finite()
    }

    /// The `x` that minimises `‖self * x − right‖`, for a tall matrix of full rank.
    pub fn least_squares(&self, right: &Self) -> Option<Self> {
        Self::from_view(self.view().qr().solve_lstsq(right.view()).as_ref()).if_finite()
    }

    /// The lower triangular `L` with `L Lᵀ = self`, if this is positive definite.
    pub fn cholesky_factor(&self) -> Option<Self> {
        Some(Self::from_view(self.view().llt(Side::Lower).ok()?.L()))
    }

    /// Solves `self selfᵀ x = right`, for a factor from `cholesky_factor`.
    pub fn solve_with_factor(&self, right: &[f64]) -> Vec<f64> {
        let mut values = right.to_vec();
        for (j, column) in self.iter_columns().enumerate() {
            values[j] /= column[j];
            let solved = values[j];
            add_scaled(&mut values[j + 1..], -solved, &column[j + 1..]);
        }
        for (j, column) in (0..self.columns).rev().map(|j| (j, self.column(j))) {
            values[j] = (values[j] - vector::dot(&column[j + 1..], &values[j + 1..])) / column[j];
        }
        values
    }

    /// The columns in the order in which a QR factorisation with pivoting takes them.
    pub fn pivot_order(&self) -> Vec<usize> {
        self.view().col_piv_qr().P().arrays().0.to_vec()
    }

    /// Eigenvalues in rising order, and their vectors as columns.
    pub fn symmetric_eigen(&self) -> Option<(Vec<f64>, Self)> {
        let eigen = self.view().self_adjoint_eigen(Side::Lower).ok()?;
        Some((eigen.S().column_vector().iter().copied().collect(), Self::from_view(eigen.U())))
    }

    fn if_finite(self) -> Option<Self> {
        self.values.iter().all(|value| value.is_finite()).then_some(self)
    }

    pub(crate) fn from_view(view: MatRef<'_, f64>) -> Self {
        let mut matrix = Self::zeros(view.nrows(), view.ncols());
        matrix.view_mut().copy_from(view);
        matrix
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.rows, self.columns)
    }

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
