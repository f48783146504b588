//! The one interface for solving with a sparse symmetric positive matrix.
//!
//! A [`SolverMethod`] belongs to a sparsity pattern, and does once whatever depends on the pattern alone. Given the
//! values of a matrix it makes a [`LinearSolver`], which solves for any number of right sides.

mod direct;

use std::sync::Arc;

pub use rom_algebra::NotPositive;
use rom_algebra::{Matrix, Pattern};

use crate::{Error, Result};

/// A way to solve with the matrices of one pattern.
pub trait SolverMethod: Send + Sync {
    /// The pattern, which fixes the order of a matrix's values.
    fn pattern(&self) -> &Pattern;

    /// Prepares to solve with the matrix of these values. A `spent` solver gives its memory to the new one.
    fn prepare(
        &self,
        values: &[f64],
        spent: Option<Box<dyn LinearSolver>>,
    ) -> Result<Box<dyn LinearSolver>, NotPositive>;

    /// Whether the matrix of these values is proven to be positive definite, up to rounding.
    fn proves_positive(&self, values: &[f64]) -> bool;

    /// The memory that one prepared solver holds, in bytes.
    fn solver_bytes(&self) -> usize;

    /// About how many solves cost as much as preparing a new matrix.
    fn solves_per_preparation(&self) -> usize;
}

/// One matrix `A`, prepared for solves.
pub trait LinearSolver: Send + Sync {
    /// Replaces each column `b` by `A⁻¹ b`. A solver that falls short of its accuracy returns an error.
    fn solve_in_place(&self, right_sides: &mut Matrix) -> Result<()>;

    /// Gives up the solver's largest buffer, so that the next one need not allocate it.
    fn into_buffer(self: Box<Self>) -> Vec<f64>;

    /// `A⁻¹ b` for one right side.
    fn solve(&self, right_side: &[f64]) -> Result<Vec<f64>> {
        let mut column = Matrix::from_columns(right_side.len(), [right_side]);
        self.solve_in_place(&mut column)?;
        Ok(column.into_values())
    }
}

/// The method that solves with the matrices of this pattern. It is refused if it would not fit in memory.
pub fn method_for(pattern: Pattern) -> Result<Arc<dyn SolverMethod>> {
    Ok(Arc::new(direct::DirectMethod::new(pattern)?))
}

/// The error for an elastic or conduction matrix that is not positive definite, which the input must have caused.
pub fn singular() -> Error {
    Error::input(
        "the matrix is singular: a part of the body is free to move, as on a hinge of one node or one edge or in a \
         single layer of reduced-integration elements, \
         or the properties differ by too many orders of magnitude",
    )
}
