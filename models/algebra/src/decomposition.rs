//! Linear systems and eigenproblems with a dense matrix, by the decompositions of `faer`.

use faer::Side;
use faer::linalg::solvers::{Solve, SolveLstsq};

use crate::{Matrix, add_scaled, dot};

/// Some eigenvalues of a matrix or an operator, with their eigenvectors.
pub struct Eigenpairs {
    /// The eigenvalues, in the order that the function which found them states.
    pub values: Vec<f64>,
    /// A column for each eigenvalue.
    pub vectors: Matrix,
}

impl Matrix {
    /// The solution `self⁻¹ * right` by elimination with partial pivoting. Nothing if it is not finite.
    pub fn solve(&self, right: &Self) -> Option<Self> {
        Self::from_view(self.view().partial_piv_lu().solve(right.view()).as_ref()).if_finite()
    }

    /// The `x` that minimises `‖self * x − right‖`, for a tall matrix of full rank. Nothing if it is not finite.
    pub fn least_squares(&self, right: &Self) -> Option<Self> {
        Self::from_view(self.view().qr().solve_lstsq(right.view()).as_ref()).if_finite()
    }

    /// The lower triangular `L` with `L Lᵀ = self`, if this is positive definite. Only the lower triangle is read.
    pub fn cholesky_factor(&self) -> Option<Self> {
        Some(Self::from_view(self.view().llt(Side::Lower).ok()?.L()))
    }

    /// Solves `L Lᵀ x = right`, where this matrix is the factor `L` from [`cholesky_factor`](Self::cholesky_factor).
    pub fn solve_with_factor(&self, right: &[f64]) -> Vec<f64> {
        let mut solution = right.to_vec();
        // Forward substitution solves `L y = right`.
        for (j, column) in self.iter_columns().enumerate() {
            solution[j] /= column[j];
            let solved = solution[j];
            add_scaled(&mut solution[j + 1..], -solved, &column[j + 1..]);
        }
        // Backward substitution solves `Lᵀ x = y`.
        for j in (0..self.columns()).rev() {
            let column = self.column(j);
            solution[j] = (solution[j] - dot(&column[j + 1..], &solution[j + 1..])) / column[j];
        }
        solution
    }

    /// The indices of the columns, in the order in which a QR factorisation with column pivoting takes them.
    pub fn pivot_order(&self) -> Vec<usize> {
        let qr = self.view().col_piv_qr();
        let (order, _inverse) = qr.P().arrays();
        order.to_vec()
    }

    /// The eigenvalues of a symmetric matrix in rising order, and their unit vectors as columns. Only the lower
    /// triangle is read. Nothing if the iteration does not converge.
    pub fn symmetric_eigen(&self) -> Option<Eigenpairs> {
        let eigen = self.view().self_adjoint_eigen(Side::Lower).ok()?;
        let values = eigen.S().column_vector().iter().copied().collect();
        Some(Eigenpairs { values, vectors: Self::from_view(eigen.U()) })
    }

    fn if_finite(self) -> Option<Self> {
        self.values().iter().all(|value| value.is_finite()).then_some(self)
    }
}
