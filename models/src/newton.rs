//! The one Newton driver, over any field's equations and any space of unknowns.

use rom_algebra::krylov::minimal_residual;
use rom_algebra::{add_scaled, dot, norm};

use crate::discrete::{Operator, PrescribedValue};
use crate::line_search::line_search;
use crate::tensor::{Tangent, apply, scaled};
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 30;

/// One term `Σ weight · Bᵀ modulus B` of a tangent matrix, summed over an operator's points.
#[derive(Clone, Copy)]
pub struct TangentTerm<'a> {
    pub operator: &'a Operator,
    /// The modulus at each point.
    pub moduli: &'a [Tangent],
}

/// The equations of one field at one instant.
pub trait Balance: Sync {
    /// External less internal forces at every unknown. The methods below describe the tangent at this field.
    fn residual(&mut self, field: &[f64]) -> Result<Vec<f64>>;

    /// The tangent's symmetric positive part: the term of the volume, and then one for each convection condition.
    fn tangent_terms(&self) -> Vec<TangentTerm<'_>>;

    /// Whether the tangent has more to it than `moduli`.
    fn has_remainder(&self) -> bool {
        false
    }

    fn add_remainder(&self, _change: &[f64], _forces: &mut [f64]) {}

    /// The whole tangent times a change of the field.
    fn apply_tangent(&self, change: &[f64]) -> Vec<f64> {
        let mut forces = vec![0.0; change.len()];
        for TangentTerm { operator, moduli } in self.tangent_terms() {
            let (gradients, points) = (operator.apply(change), &operator.quadrature.points);
            operator.add_transposed(&|q| scaled(points[q].weight, &apply(&moduli[q], &gradients[q])), &mut forces);
        }
        self.add_remainder(change, &mut forces);
        forces
    }
}

/// A tangent that stays as it is.
#[derive(Clone)]
pub struct Linearized {
    operators: Vec<Operator>,
    /// For each operator, the modulus at each of its points.
    moduli: Vec<Vec<Tangent>>,
}

impl Linearized {
    /// A tangent of one term, with these moduli at the operator's points.
    pub fn new(operator: Operator, moduli: Vec<Tangent>) -> Self {
        assert_eq!(moduli.len(), operator.quadrature.points.len());
        Self { operators: vec![operator], moduli: vec![moduli] }
    }

    /// A copy of the symmetric part of the tangent that `balance` has at present.
    pub fn of(balance: &dyn Balance) -> Self {
        let terms = balance.tangent_terms();
        Self {
            operators: terms.iter().map(|term| term.operator.clone()).collect(),
            moduli: terms.iter().map(|term| term.moduli.to_vec()).collect(),
        }
    }

    /// The modulus at each point of the volume.
    pub fn volume_moduli(&self) -> &[Tangent] {
        &self.moduli[0]
    }
}

impl Balance for Linearized {
    fn residual(&mut self, field: &[f64]) -> Result<Vec<f64>> {
        Ok(self.apply_tangent(field).into_iter().map(|force| -force).collect())
    }

    fn tangent_terms(&self) -> Vec<TangentTerm<'_>> {
        self.operators.iter().zip(&self.moduli).map(|(operator, moduli)| TangentTerm { operator, moduli }).collect()
    }
}

/// What a correction's matrix is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stiffness {
    /// That of a linear problem or of an elastic predictor: likely to come again.
    Initial,
    /// The tangent at an iterate.
    Tangent,
}

/// Where the unknowns are sought: among all finite-element fields, or fewer.
pub trait Space: Send {
    /// Makes the field take the prescribed values.
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]);

    /// The part of a residual that this space brings to zero, in its own coordinates.
    fn test(&self, residual: &[f64]) -> Vec<f64>;

    /// Factorises the symmetric part of the tangent, unless that has been done.
    fn prepare(&mut self, balance: &dyn Balance, stiffness: Stiffness) -> Result<()>;

    /// The change of the field that answers a tested residual, by the last matrix that was prepared.
    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>>;

    /// How many solves with the last matrix cost less than factorising a new one.
    fn max_krylov_iterations(&self) -> usize {
        0
    }

    /// The work of a residual's tested part on a change.
    fn work(&self, change: &[f64], residual: &[f64]) -> f64 {
        dot(change, residual)
    }

    /// The imbalance that may remain, as a share of the forces.
    fn tolerance(&self) -> f64 {
        1e-9
    }

    /// The change of the field that brings a residual to zero under the symmetric part of the tangent.
    fn correction(&mut self, balance: &dyn Balance, residual: &[f64], stiffness: Stiffness) -> Result<Vec<f64>> {
        self.prepare(balance, stiffness)?;
        self.solve(&self.test(residual))
    }
}

/// Newton's correction, to within `slack` of the residual. An earlier tangent's factor serves as a preconditioner while
/// that is cheaper than a new one.
fn tangent_correction(
    balance: &dyn Balance,
    space: &mut dyn Space,
    residual: &[f64],
    slack: f64,
    reuse: bool,
) -> Result<Vec<f64>> {
    let iterate = |space: &dyn Space, most: usize| {
        let multiply = |change: &[f64]| space.test(&balance.apply_tangent(change));
        minimal_residual(multiply, |tested| space.solve(tested), &space.test(residual), slack, most)
    };
    if reuse && space.max_krylov_iterations() > 1 {
        let attempt = iterate(space, space.max_krylov_iterations())?;
        if attempt.converged {
            return Ok(attempt.solution);
        }
    }
    let change = space.correction(balance, residual, Stiffness::Tangent)?;
    Ok(if balance.has_remainder() { iterate(space, 200)?.solution } else { change })
}

/// The last residual, which holds the reactions, and the relative imbalance before each iteration.
pub struct Converged {
    pub residual: Vec<f64>,
    pub imbalances: Vec<f64>,
}

/// Solves linear equations, and refines the answer. The residual is summed from stresses, which loses far fewer digits
/// than the factorisation of an ill-conditioned matrix does.
pub fn solve_linear(balance: &mut dyn Balance, space: &mut dyn Space, field: &mut [f64]) -> Result<Converged> {
    let mut residual = balance.residual(field)?;
    let mut last = f64::INFINITY;
    for _ in 0..8 {
        let change = space.correction(balance, &residual, Stiffness::Initial)?;
        add_scaled(field, 1.0, &change);
        residual = balance.residual(field)?;
        let size = norm(&change);
        if !size.is_finite() || !norm(&residual).is_finite() {
            return Err(Error::input("the solution overflows; check the sizes and units of the data"));
        }
        if size <= space.tolerance() * norm(field) || size > 0.3 * last {
            break;
        }
        last = size;
    }
    Ok(Converged { residual, imbalances: Vec::new() })
}

/// Newton's method with a line search. `force_scale` is the largest force met so far, and is raised here.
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
        let before = norm(&space.test(&residual));
        let relative = before / force_scale.max(f64::MIN_POSITIVE);
        imbalances.push(relative);
        if relative <= space.tolerance() {
            return Ok(Converged { residual, imbalances });
        } else if imbalances.len() > MOST_ITERATIONS || !relative.is_finite() {
            return Err(Error::computation("Newton's method did not converge"));
        }
        // A slack that falls with the residual keeps the convergence quadratic.
        let slack = (30.0 * relative).max(0.3 * space.tolerance() / relative).min(0.03);
        let change = tangent_correction(balance, space, &residual, slack, imbalances.len() > 1)?;
        // In a nearly incompressible body, rounding alone keeps the imbalance above the tolerance.
        if norm(&change) <= 1e-11 * norm(field) {
            return Ok(Converged { residual, imbalances });
        }
        let start = field.to_vec();
        let (symmetric, initial_work) = (!balance.has_remainder(), space.work(&change, &residual));
        let mut step = |length: f64| {
            field.copy_from_slice(&start);
            add_scaled(field, length, &change);
            residual = balance.residual(field)?;
            Ok(if symmetric { space.work(&change, &residual) } else { norm(&space.test(&residual)) })
        };
        if symmetric { line_search(initial_work, step)? } else { backtrack(before, &mut step)? }
    }
}

/// Halves the step until the imbalance falls. An iterate may stray to where a property is not valid; that is an error
/// only if the shortest step does too.
fn backtrack(before: f64, imbalance: &mut dyn FnMut(f64) -> Result<f64>) -> Result<()> {
    let mut lengths = (0..12).map(|halvings| 0.5f64.powi(halvings));
    if lengths.any(|length| imbalance(length).is_ok_and(|after| after < before)) {
        Ok(())
    } else {
        imbalance(1.0).map(drop)
    }
}
