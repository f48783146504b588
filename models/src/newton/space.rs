//! What Newton's method asks of the space in which it seeks a field.

use rom_algebra::dot;

use super::Balance;
use crate::Result;
use crate::discrete::PrescribedValue;

/// The imbalance that may remain by default, as a share of the forces. It lies far below any error of discretization,
/// and well above the rounding of a residual.
pub const DEFAULT_TOLERANCE: f64 = 1e-9;

/// At that tolerance, finite elements are converged to about this share of an output. A smaller difference says nothing.
pub const SOLVER_NOISE: f64 = 1e-7;

/// Which matrix a correction is solved with. A space may keep one of each ready.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stiffness {
    /// The matrix of a linear problem or of an elastic predictor, which is likely to come again.
    Initial,
    /// The tangent at an iterate.
    Tangent,
}

/// The fields among which a solution is sought, with the test functions on which its residual must do no work. They
/// are all finite-element fields, or fewer in a reduced model.
pub trait Space: Send + Sync {
    /// Makes the field take the prescribed values.
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]);

    /// The work of a residual on each test function. This "tested" residual is what Newton's method brings to zero.
    fn test(&self, residual: &[f64]) -> Vec<f64>;

    /// Factorises the symmetric part of the balance's present tangent, unless that has been done.
    fn prepare(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<()>;

    /// The change of the field that cancels a tested residual, under the matrix that was prepared last.
    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>>;

    /// The same, where an iteration may leave the share `accuracy` of the change.
    fn solve_within(&self, tested: &[f64], _accuracy: f64) -> Result<Vec<f64>> {
        self.solve(tested)
    }

    /// How many solves with the last matrix cost less than factorising a new one.
    fn max_krylov_iterations(&self) -> usize {
        0
    }

    /// The work of a residual's tested part on a change of the field. The line search brings it to zero.
    fn work(&self, change: &[f64], residual: &[f64]) -> f64 {
        dot(change, residual)
    }

    /// The imbalance that may remain, as a share of the forces.
    fn tolerance(&self) -> f64 {
        DEFAULT_TOLERANCE
    }

    /// The change of the field that brings a residual to zero under the symmetric part of the tangent. An iteration
    /// may leave the share `accuracy` of it.
    fn correction(
        &mut self,
        balance: &dyn Balance,
        residual: &[f64],
        stiffness: Stiffness,
        accuracy: f64,
    ) -> Result<Vec<f64>> {
        self.prepare(balance, stiffness)?;
        self.solve_within(&self.test(residual), accuracy)
    }
}
