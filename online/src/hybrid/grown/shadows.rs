//! The error estimate: two histories that fall short of the answer's by a known amount in every step.
//!
//! The iterations converge about linearly. If each correction is a share `ρ` of the one before, the error that is left is
//! `ρ / (1 − ρ)` times the last. One *shadow* history lacks the response to the last residual, scaled to at least that
//! energy. That shows a local imbalance even where Newton's method, which sees only the energy, took little of the response.
//! The other lacks the correction before the last, scaled likewise, since an output may by chance not feel the first. Each has
//! its own material states, so errors add up as the real ones do.

use rom_algebra::add_scaled;
use rom_models::Result;
use rom_models::newton::SOLVER_NOISE;

use super::body::{Body, Iterate, Step};

use super::stepper::{Correction, Stepper};
use crate::points::{Flow, MaterialPoints};

/// Two corrections measure `ρ` only roughly, so the error is taken to be between these multiples of the last.
const LEAST_REMAINDER: f64 = 0.7;
const MOST_REMAINDER: f64 = 2.0;

/// One history that falls short of the answer's.
struct Shadow {
    materials: MaterialPoints,
    outputs: Vec<f64>,
}

/// Both shadows.
pub(super) struct Shadows {
    shadows: [Shadow; 2],
    iterate: Iterate,
}

impl Shadow {
    /// Moves the answer's displacement by what this shadow's earlier flow differs by, as a springback would show it.
    fn add_drift(&mut self, body: &Body, step: &Step, stepper: &mut Stepper, iterate: &mut Iterate) -> Result<()> {
        body.evaluate(step, &mut self.materials, Flow::Free, iterate, &mut [])?;
        add_scaled(&mut iterate.residual, -1.0, &stepper.iterate.residual);
        let drift = stepper.responder.respond(&iterate.residual, stepper.modes.soft_point_count())?;
        add_scaled(&mut iterate.displacement, 1.0, &drift.field);
        Ok(())
    }
}

/// The energy norm of the error that is left after corrections of the sizes `earlier` and then `last`. After a single one,
/// it is that one's.
fn remaining_error(last: f64, earlier: f64) -> f64 {
    if last == earlier {
        return last;
    }
    let remainder = if last < earlier { last / (earlier - last) } else { MOST_REMAINDER };
    last * remainder.clamp(LEAST_REMAINDER, MOST_REMAINDER)
}

impl Shadows {
    /// Shadows at rest.
    pub fn new(body: &Body) -> Self {
        let shadow =
            || Shadow { materials: body.virgin_materials(), outputs: vec![0.0; body.discretization.outputs.len()] };
        Self { shadows: [shadow(), shadow()], iterate: Iterate::default() }
    }

    /// Follows the step that the stepper has just solved, and reads the outputs whose indices are `due`.
    pub fn follow(&mut self, body: &Body, step: &Step, stepper: &mut Stepper, due: &[usize]) -> Result<()> {
        let iterate = &mut self.iterate;
        let error_size = remaining_error(stepper.last_correction.size, stepper.earlier_correction.size);
        let share_of =
            |correction: &Correction| (error_size / correction.size.max(f64::MIN_POSITIVE)).min(MOST_REMAINDER);
        let response = &std::mem::take(&mut stepper.last_response);
        let earlier = &std::mem::take(&mut stepper.earlier_correction);
        let reads_displacement = due.iter().any(|&index| body.reads_displacement(index));
        for (shadow, (correction, share)) in
            self.shadows.iter_mut().zip([(response, share_of(response).max(1.0)), (earlier, share_of(earlier))])
        {
            iterate.displacement.clone_from(&stepper.iterate.displacement);
            body.begin_step(step, &mut shadow.materials)?;
            if reads_displacement {
                shadow.add_drift(body, step, stepper, iterate)?;
            }
            add_scaled(&mut iterate.displacement, -share, &correction.field);
            body.update_stress(step, &mut shadow.materials, Flow::Free, iterate, &mut [])?;
            if !due.is_empty() {
                body.update_residual(step, iterate);
                for (&index, value) in due.iter().zip(body.outputs(due, step, &shadow.materials, iterate)?) {
                    shadow.outputs[index] = value;
                }
            }
            shadow.materials.accept();
        }
        Ok(())
    }

    /// The estimate of the output of an index, which has this value in the answer.
    pub fn estimate(&self, index: usize, value: f64) -> f64 {
        let [first, second] = self.shadows.each_ref().map(|shadow| shadow.outputs[index] - value);
        first.hypot(second) + SOLVER_NOISE * value.abs()
    }
}
