//! The one interface for solving with a sparse symmetric positive matrix.
//!
//! A [`SolverMethod`] belongs to a sparsity pattern, and does once whatever depends on the pattern alone. Given the
//! values of a matrix it makes a [`LinearSolver`], which solves for any number of right sides. `direct` has the Cholesky
//! solver, `iterative` has conjugate gradients with multigrid, and `choice` picks one.

mod choice;
mod direct;
mod iterative;

pub use choice::SolverChoice;
pub(crate) use choice::{Demand, is_too_small_to_iterate};
pub(crate) use direct::DirectMethod;
pub use direct::solves_per_factorisation;
pub(crate) use iterative::{IterativeMethod, stalled};
pub use rom_algebra::NotPositive;
use rom_algebra::{Elements, Matrix};

use crate::{Error, Result};

/// What an iteration may leave of a solution in the energy norm, as a share of it, unless the caller allows more. It is
/// about what rounding leaves of a direct solve.
pub const FULL_ACCURACY: f64 = 1e-10;

/// A way to solve with the matrices of one pattern. A matrix is a list of values, which is linear in it.
pub trait SolverMethod: Send + Sync {
    /// The count of equations. Some may stand for no unknown, and those have zeros in every matrix and vector.
    fn size(&self) -> usize;

    /// The count of a matrix's values.
    fn entries(&self) -> usize;

    /// Where a matrix's values have the diagonal entry of an equation.
    fn diagonal_place(&self, equation: usize) -> usize;

    /// Adds the elements' matrices to a matrix's values.
    fn assemble(&self, elements: &dyn Elements, values: &mut [f64]);

    /// Prepares to solve with the matrix of these values. A `spent` solver gives its memory to the new one.
    fn prepare(
        &self,
        values: Vec<f64>,
        spent: Option<Box<dyn LinearSolver>>,
    ) -> Result<Box<dyn LinearSolver>, NotPositive>;

    /// Whether its solves are iterations, whose cost depends on the accuracy that is asked for.
    fn is_iterative(&self) -> bool;

    /// The memory that one prepared solver holds, in bytes.
    fn solver_bytes(&self) -> usize;

    /// The memory of a Cholesky factor of its matrices. Where its solves are iterations, this is a forecast.
    fn factor_bytes(&self) -> usize;

    /// What the user should know of the solves so far.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// One matrix `A`, prepared for solves.
pub trait LinearSolver: Send + Sync {
    /// Replaces each column `b` by `A⁻¹ b`, with an error of at most the share `accuracy` in the energy norm. A solver that
    /// falls short of that returns an error. The result is the count of iterations, which is 1 for a direct solve.
    fn solve_within(&self, right_sides: &mut Matrix, accuracy: f64) -> Result<usize>;

    /// Replaces each column `b` by what so many iterations give for `A⁻¹ b`. Nothing is known of its error.
    fn approximate(&self, right_sides: &mut Matrix, _iterations: usize) -> Result<()> {
        self.solve_in_place(right_sides)
    }

    /// Gives up the solver's largest buffer, so that the next one need not allocate it.
    fn into_buffer(self: Box<Self>) -> Vec<f64> {
        Vec::new()
    }

    /// As [`solve_within`](Self::solve_within), to [`FULL_ACCURACY`].
    fn solve_in_place(&self, right_sides: &mut Matrix) -> Result<()> {
        self.solve_within(right_sides, FULL_ACCURACY).map(drop)
    }

    /// The same for one right side.
    fn solve(&self, right_side: &[f64], accuracy: f64) -> Result<Vec<f64>> {
        let mut column = Matrix::from_columns(right_side.len(), [right_side]);
        self.solve_within(&mut column, accuracy)?;
        Ok(column.into_values())
    }
}

/// The error for an elastic or conduction matrix that is not positive definite, which the input must have caused.
pub fn singular() -> Error {
    Error::input(
        "the matrix is singular: a part of the body is free to move, as on a hinge of one node or one edge or in a \
         single layer of reduced-integration elements, \
         or the properties differ by too many orders of magnitude",
    )
}
