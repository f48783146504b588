//! The dual-weighted estimate of what other materials would make of each output, from a history that is already known.
//!
//! The history was solved with the "base" materials, and the question is about the "fine" ones. The fine laws are
//! integrated along the base displacements, which leaves forces unbalanced. The fine model's adjoint, linearised there,
//! weights those forces. One such forward and backward pass is a "sweep". It is exact where the fine model is linear in
//! the displacement. Otherwise it is one Newton step on the entire history, and more sweeps may follow.
//!
//! Conduction is cheap and does not depend on the displacement, so it is solved outright.

mod history;
mod sweep;

pub use history::BaseHistory;
use rom_models::physics::{Discretization, FullSpace, Physics};
use rom_models::{Result, refuse};
use sweep::Sweep;

/// The estimated value of one output under the fine materials.
#[derive(Clone, Debug, Default)]
pub struct Correction {
    /// The value after the last sweep.
    pub value: f64,
    /// How far the last sweep moved the value, which says how far to trust it. There is none after a single sweep.
    pub last_change: Option<f64>,
    /// Each element's share of the model-form error. They sum to `value` less the base value.
    pub contributions: Vec<f64>,
}

/// The estimates of all outputs under the fine materials.
pub struct Estimate {
    /// The correction of each output. A maximum has none, since it has no derivative.
    pub outputs: Vec<Option<Correction>>,
    /// The bytes that the backward pass kept of the materials' history.
    pub tape_bytes: usize,
}

impl BaseHistory {
    /// Estimates the outputs of the `fine` model, in at least one sweep. `base_values` are this history's outputs.
    ///
    /// The elements' contributions are those of the first sweep. What they do not account for, such as the work of
    /// later sweeps, is spread over them in proportion to their magnitudes.
    pub fn estimate(
        mut self,
        fine: &Discretization,
        parameters: &[f64],
        base_values: &[f64],
        sweeps: usize,
    ) -> Result<Estimate> {
        if fine.equations.is_cell {
            refuse!(
                "a cell's effective properties are linear, so compare `rom solve` with `rom solve --fine`: it costs the same"
            );
        }
        assert_eq!(base_values.len(), fine.outputs.len());
        let mut spaces = Vec::new();
        if fine.equations.fields[Physics::Mechanics].is_some() {
            let dofs = fine.dofs(Physics::Mechanics)?;
            spaces.resize_with(fine.solves_at_once(None)?, || FullSpace::new(dofs));
        }

        let mut estimate = Estimate::of_sweep(Sweep::run(&self, fine, parameters, &mut spaces)?, fine);
        for _ in 1..sweeps {
            if let Some(space) = spaces.first_mut() {
                self.correct_displacements(&fine.equations, parameters, space)?;
            }
            estimate.update_values(&Sweep::run(&self, fine, parameters, &mut spaces)?);
        }
        for (correction, &base_value) in estimate.outputs.iter_mut().zip(base_values) {
            if let Some(correction) = correction {
                correction.spread_remainder(base_value);
            }
        }
        Ok(estimate)
    }
}

impl Estimate {
    fn of_sweep(sweep: Sweep, fine: &Discretization) -> Self {
        let mut outputs = Vec::new();
        for ((output, value), contributions) in fine.outputs.iter().zip(sweep.values).zip(sweep.contributions) {
            outputs.push(output.is_smooth().then_some(Correction { value, last_change: None, contributions }));
        }
        Self { outputs, tape_bytes: sweep.tape_bytes }
    }

    /// Takes the values of a later sweep, and keeps the contributions.
    fn update_values(&mut self, sweep: &Sweep) {
        for (correction, &value) in self.outputs.iter_mut().zip(&sweep.values) {
            if let Some(correction) = correction {
                correction.last_change = Some(value - correction.value);
                correction.value = value;
            }
        }
    }
}

impl Correction {
    /// Makes the contributions sum to `value − base_value`. Each takes a share of what is missing in proportion to its
    /// magnitude, or an equal share if all are zero.
    fn spread_remainder(&mut self, base_value: f64) {
        let remainder = self.value - base_value - self.contributions.iter().sum::<f64>();
        let total_magnitude: f64 = self.contributions.iter().map(|contribution| contribution.abs()).sum();
        let equal_share = (self.contributions.len() as f64).recip();
        for contribution in &mut self.contributions {
            let share = if total_magnitude > 0.0 { contribution.abs() / total_magnitude } else { equal_share };
            *contribution += remainder * share;
        }
    }
}
