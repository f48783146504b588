//! The reduced solve of the potential or the temperature.

use rom_algebra::{Matrix, add_scaled, norm};
use rom_models::physics::Physics;
use rom_models::{Error, Result};

use super::data::SampledField;
use super::form::Circumstances;
use super::lu::Lu;

const MOST_ITERATIONS: usize = 40;
const MOST_HALVINGS: i32 = 12;
/// These systems are small, so they are solved far more accurately than the modes could matter.
const TOLERANCE: f64 = 1e-9;

/// The memory that one field's solves work in.
#[derive(Default)]
pub(super) struct ConductionSolver {
    matrix: Matrix,
    lu: Lu,
    residual: Vec<f64>,
    correction: Vec<f64>,
    start: Vec<f64>,
}

/// One field's equations at one instant, with the other field held.
pub(super) struct ConductionProblem<'a> {
    pub physics: Physics,
    pub field: &'a SampledField,
    /// Its coefficients of this field are not read.
    pub at: Circumstances<'a>,
    /// The count of leading modes in which the field is sought.
    pub modes: usize,
    pub is_linear: bool,
}

impl<'a> ConductionProblem<'a> {
    fn at<'b>(&self, coefficients: &'b [f64]) -> Circumstances<'b>
    where
        'a: 'b,
    {
        let mut at = self.at;
        at.coefficients[self.physics] = coefficients;
        at
    }
}

impl ConductionSolver {
    /// For a field with so many liftings and modes.
    pub fn new(size: usize) -> Self {
        let vector = vec![0.0; size];
        Self {
            matrix: Matrix::zeros(size, size),
            lu: Lu::with_capacity(size),
            residual: vector.clone(),
            correction: vector.clone(),
            start: vector,
        }
    }

    /// Newton's method from the given `coefficients`, with steps halved until the imbalance falls.
    pub fn solve(&mut self, problem: &ConductionProblem, coefficients: &mut [f64]) -> Result<()> {
        let liftings = problem.field.liftings;
        problem.field.lift(&problem.at(coefficients), &mut self.start[..liftings])?;
        coefficients[..liftings].copy_from_slice(&self.start[..liftings]);
        coefficients[liftings + problem.modes..].fill(0.0);
        let mut imbalance = self.imbalance(problem, coefficients)?;
        for _ in 0..MOST_ITERATIONS {
            self.find_correction(problem, coefficients)?;
            if problem.is_linear || norm(&self.correction) <= TOLERANCE * norm(coefficients) {
                add_scaled(coefficients, 1.0, &self.correction);
                return Ok(());
            }
            imbalance = self.backtrack(problem, imbalance, coefficients)?;
        }
        Err(Error::computation(format!("Newton's method did not converge for the {}", problem.physics.field_name())))
    }

    /// Evaluates the residual, and returns its size on the modes in use.
    fn imbalance(&mut self, problem: &ConductionProblem, coefficients: &[f64]) -> Result<f64> {
        problem.field.form.residual(problem.physics, &problem.at(coefficients), &mut self.residual)?;
        Ok(norm(&self.residual[problem.field.liftings..][..problem.modes]))
    }

    fn find_correction(&mut self, problem: &ConductionProblem, coefficients: &[f64]) -> Result<()> {
        let liftings = problem.field.liftings;
        problem.field.form.tangent(
            problem.physics,
            &problem.at(coefficients),
            &mut self.correction,
            &mut self.matrix,
        )?;
        self.lu.factorise(problem.modes, |row, column| self.matrix[(liftings + row, liftings + column)])?;
        self.correction.copy_from_slice(&self.residual);
        self.correction[..liftings].fill(0.0);
        self.lu.solve(&mut self.correction[liftings..]);
        Ok(())
    }

    /// An iterate may stray to where a property is not valid; that is an error only if the shortest step does too.
    fn backtrack(&mut self, problem: &ConductionProblem, before: f64, coefficients: &mut [f64]) -> Result<f64> {
        self.start.copy_from_slice(coefficients);
        let mut outcome = Ok(before);
        for halvings in 0..MOST_HALVINGS {
            coefficients.copy_from_slice(&self.start);
            add_scaled(coefficients, 0.5f64.powi(halvings), &self.correction);
            outcome = self.imbalance(problem, coefficients);
            if outcome.as_ref().is_ok_and(|&after| after < before) {
                break;
            }
        }
        outcome
    }
}
