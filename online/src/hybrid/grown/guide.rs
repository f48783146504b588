//! The model's own solution, carried to the changed mesh. It starts each step.

use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::discrete::Operator;
use rom_models::physics::Physics;
use rom_models::tensor::Tangent;

use crate::hybrid::transfer::Transfer;
use crate::hyper::ReducedRun;

/// A step repeats what the step before added to the model's solution by at most this factor.
const MOST_EXTRAPOLATION: f64 = 2.0;

/// What the model knows of a query.
pub(super) struct Guide {
    /// A column for each step: the increment of the model's displacement.
    increments: Matrix,
    /// The energy norm of the increment that moves the nodes most.
    pub typical_increment: f64,
    /// The size that each output is expected to have.
    pub expected: Vec<f64>,
}

impl Guide {
    /// Carries a run of the model over to the mesh of `operator`, which has these elastic moduli.
    pub fn new(run: ReducedRun, transfer: &Transfer, operator: &Operator, elastic_moduli: &[Tangent]) -> Self {
        let displacements: Vec<&[f64]> = run.history.iter().map(|frame| &frame.nodal[Physics::Mechanics][..]).collect();
        let mut increments = Matrix::from_columns(displacements[0].len(), &displacements);
        for (step, before) in displacements.iter().enumerate().take(displacements.len() - 1) {
            add_scaled(increments.column_mut(step + 1), -1.0, before);
        }
        let increments = transfer.apply(&increments, operator.components());
        let largest = increments.iter_columns().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)));
        let typical_increment = largest.map_or(0.0, |increment| operator.energy(elastic_moduli, increment).sqrt());
        Self { increments, typical_increment, expected: run.outputs.iter().map(|value| value.abs()).collect() }
    }

    /// The guess of a step's increment: the model's, plus what the `last_increment` added to the model's, in proportion.
    pub fn guess(&self, step: usize, last_increment: &[f64]) -> Vec<f64> {
        let mut guess = self.increments.column(step).to_vec();
        if step > 0 {
            let last_of_model = self.increments.column(step - 1);
            let ratio = (dot(&guess, last_of_model) / dot(last_of_model, last_of_model).max(f64::MIN_POSITIVE))
                .min(MOST_EXTRAPOLATION);
            // Flow does not turn back when the load does.
            if ratio > 0.0 {
                add_scaled(&mut guess, ratio, last_increment);
                add_scaled(&mut guess, -ratio, last_of_model);
            }
        }
        guess
    }
}
