//! The iterations: refinement for linear equations, and an inexact Newton method with a line search for the others.
//!
//! The "imbalance" is the norm of the residual that the space tests.

use rom_algebra::krylov::{KrylovSolution, minimal_residual};
use rom_algebra::{add_scaled, norm};

use super::{Balance, Space, Stiffness};
use crate::line_search::line_search;
use crate::solver::FULL_ACCURACY;
use crate::{Error, Result};

/// Newton's method needs a handful of iterations once it is near a solution. After this many a shorter step is cheaper.
const MOST_NEWTON_ITERATIONS: usize = 30;
/// Each refinement of a linear solve gains as many digits as the first solve had, so a few reach any tolerance.
const MOST_LINEAR_SOLVES: usize = 8;
/// A refinement mostly just confirms the first solve, so an iteration need only find its leading digits.
const REFINEMENT_ACCURACY: f64 = 0.03;
/// An iteration measures its error by the energy, and Newton's method by the residual. The first is made this share of what
/// the second may be.
const ENERGY_SHARE: f64 = 0.3;
/// A Krylov method makes up for the errors of its preconditioner, as long as they are below this.
const PRECONDITIONER_ACCURACY: f64 = 1e-2;
/// A refinement that is larger than this share of the one before consists of rounding errors.
const STALLED_REFINEMENT: f64 = 0.3;
/// A Newton correction below this share of the field is lost in the rounding of the residual.
const NEGLIGIBLE_CORRECTION: f64 = 1e-11;
/// The Krylov iterations that may go to a tangent's remainder. If they fall short, their best solution is used.
const MOST_REMAINDER_ITERATIONS: usize = 200;
/// The count of step lengths that backtracking tries, each half the one before.
const BACKTRACKING_LENGTHS: i32 = 12;

/// What a solve leaves beside the field.
pub struct Converged {
    /// The last residual. At a supported unknown it is the opposite of the reaction.
    pub residual: Vec<f64>,
    /// The imbalance before each Newton iteration, as a share of the forces. It is empty after a linear solve.
    pub imbalances: Vec<f64>,
}

/// Solves linear equations, starting from a `field` that has its prescribed values, and refines the answer.
///
/// The residual is summed from stresses, which loses far fewer digits than the factorisation of an ill-conditioned
/// matrix does.
pub fn solve_linear(balance: &mut dyn Balance, space: &mut dyn Space, field: &mut [f64]) -> Result<Converged> {
    let mut residual = balance.residual(field)?;
    let mut previous_size = f64::INFINITY;
    for solve in 0..MOST_LINEAR_SOLVES {
        let accuracy = if solve == 0 { FULL_ACCURACY } else { REFINEMENT_ACCURACY };
        let correction = space.correction(balance, &residual, Stiffness::Initial, accuracy)?;
        add_scaled(field, 1.0, &correction);
        residual = balance.residual(field)?;
        require_finite(&correction, &residual)?;
        let size = norm(&correction);
        if size <= space.tolerance() * norm(field) || size > STALLED_REFINEMENT * previous_size {
            break;
        }
        previous_size = size;
    }
    Ok(Converged { residual, imbalances: Vec::new() })
}

/// The same with no refinement, for a caller that takes the residual into account.
pub fn solve_linear_once(balance: &mut dyn Balance, space: &mut dyn Space, field: &mut [f64]) -> Result<Converged> {
    let residual = balance.residual(field)?;
    add_scaled(field, 1.0, &space.correction(balance, &residual, Stiffness::Initial, FULL_ACCURACY)?);
    let residual = balance.residual(field)?;
    require_finite(field, &residual)?;
    Ok(Converged { residual, imbalances: Vec::new() })
}

fn require_finite(field: &[f64], residual: &[f64]) -> Result<()> {
    if !norm(field).is_finite() || !norm(residual).is_finite() {
        return Err(Error::input("the solution overflows; check the sizes and units of the data"));
    }
    Ok(())
}

/// Newton's method with a line search, starting from a `field` that has its prescribed values.
///
/// The imbalance is measured against `force_scale`, the largest force met so far. The first residual may raise it.
pub fn solve(
    balance: &mut dyn Balance,
    space: &mut dyn Space,
    field: &mut [f64],
    force_scale: &mut f64,
) -> Result<Converged> {
    let mut residual = balance.residual(field)?;
    *force_scale = force_scale.max(norm(&residual));
    let mut imbalances = Vec::new();
    loop {
        let imbalance = norm(&space.test(&residual));
        let relative_imbalance = imbalance / force_scale.max(f64::MIN_POSITIVE);
        imbalances.push(relative_imbalance);
        if relative_imbalance <= space.tolerance() {
            return Ok(Converged { residual, imbalances });
        }
        if imbalances.len() > MOST_NEWTON_ITERATIONS || !relative_imbalance.is_finite() {
            return Err(Error::computation("Newton's method did not converge"));
        }

        let forcing = forcing_term(relative_imbalance, space.tolerance());
        let has_earlier_tangent = imbalances.len() > 1;
        let correction = newton_correction(balance, space, &residual, forcing, has_earlier_tangent)?;
        // In a nearly incompressible body, rounding alone keeps the imbalance above the tolerance.
        if norm(&correction) <= NEGLIGIBLE_CORRECTION * norm(field) {
            return Ok(Converged { residual, imbalances });
        }
        search_along(&correction, balance, space, field, &mut residual, imbalance)?;
    }
}

/// The share of the residual that an inexact solve with the tangent may leave.
fn forcing_term(relative_imbalance: f64, tolerance: f64) -> f64 {
    /// A share in proportion to the imbalance keeps the convergence quadratic, whatever the factor.
    const SHARE_PER_IMBALANCE: f64 = 30.0;
    /// The last solve need only land safely within the tolerance.
    const TARGET_WITHIN_TOLERANCE: f64 = 0.3;
    /// Far from the solution, each solve must still gain a digit and a half.
    const LARGEST_SHARE: f64 = 0.03;

    let quadratic = SHARE_PER_IMBALANCE * relative_imbalance;
    let sufficient = TARGET_WITHIN_TOLERANCE * tolerance / relative_imbalance;
    quadratic.max(sufficient).min(LARGEST_SHARE)
}

/// Newton's correction, which may leave the share `forcing` of the residual. An earlier tangent's factor serves as a
/// preconditioner while that is cheaper than a new one.
fn newton_correction(
    balance: &dyn Balance,
    space: &mut dyn Space,
    residual: &[f64],
    forcing: f64,
    has_earlier_tangent: bool,
) -> Result<Vec<f64>> {
    if has_earlier_tangent && space.max_krylov_iterations() > 1 {
        let attempt = krylov_correction(balance, space, residual, forcing, space.max_krylov_iterations())?;
        if attempt.converged {
            return Ok(attempt.solution);
        }
    }
    if balance.has_remainder() {
        space.prepare(balance, Stiffness::Tangent)?;
        Ok(krylov_correction(balance, space, residual, forcing, MOST_REMAINDER_ITERATIONS)?.solution)
    } else {
        space.correction(balance, residual, Stiffness::Tangent, ENERGY_SHARE * forcing)
    }
}

/// Solves with the present tangent by a Krylov method, with the matrix that was prepared last as the preconditioner.
fn krylov_correction(
    balance: &dyn Balance,
    space: &dyn Space,
    residual: &[f64],
    forcing: f64,
    max_iterations: usize,
) -> Result<KrylovSolution> {
    let multiply = |change: &[f64]| space.test(&balance.apply_tangent(change));
    let precondition = |tested: &[f64]| space.solve_within(tested, PRECONDITIONER_ACCURACY);
    minimal_residual(multiply, precondition, &space.test(residual), forcing, max_iterations)
}

/// Moves the field by a share of the correction, and updates its residual. `imbalance` is that before the move.
///
/// A symmetric tangent belongs to a potential, whose minimum along the correction is sought. Otherwise it is enough
/// that the imbalance falls.
fn search_along(
    correction: &[f64],
    balance: &mut dyn Balance,
    space: &dyn Space,
    field: &mut [f64],
    residual: &mut Vec<f64>,
    imbalance: f64,
) -> Result<()> {
    let has_potential = !balance.has_remainder();
    let start = field.to_vec();
    let mut move_to = |length: f64| {
        field.copy_from_slice(&start);
        add_scaled(field, length, correction);
        balance.residual(field)
    };
    if has_potential {
        line_search(space.work(correction, residual), |length| {
            *residual = move_to(length)?;
            Ok(space.work(correction, residual))
        })
    } else {
        backtrack(imbalance, |length| {
            *residual = move_to(length)?;
            Ok(norm(&space.test(residual)))
        })
    }
}

/// Halves the step until the imbalance falls below its initial value. An iterate may stray to where a property is not
/// valid, which counts as no fall. If no length helps, the full step is taken, and an error there is returned.
fn backtrack(initial_imbalance: f64, mut imbalance_at: impl FnMut(f64) -> Result<f64>) -> Result<()> {
    for halvings in 0..BACKTRACKING_LENGTHS {
        if imbalance_at(0.5f64.powi(halvings)).is_ok_and(|imbalance| imbalance < initial_imbalance) {
            return Ok(());
        }
    }
    imbalance_at(1.0)?;
    Ok(())
}
