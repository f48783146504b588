//! One sweep: the fine laws forward along the base history, and the fine model's adjoint backward.
//!
//! An output's estimate is its value in the fine states along the base displacements, plus `Σ z · r` over the steps.
//! Here `r` is the fine model's residual in a step, and `z` the output's dual in that step.

use rayon::prelude::*;
use rom_algebra::{dot, norm};
use rom_models::Result;
use rom_models::discrete::{Operator, Point};
use rom_models::newton::Space;
use rom_models::physics::{
    Adjoint, Discretization, FullSpace, MAIN_LOADING, Physics, Reading, Sensitivity, State, Tape,
};
use rom_models::tensor::{Tensor, contract, plus};

use super::history::{BaseHistory, BaseStep, BaseStrains};

/// The two models agree in a step if they differ by less than this share of their largest difference. Leaving such a
/// step out changes the estimate by far less than the base solve's tolerance does.
const NEGLIGIBLE_DIFFERENCE: f64 = 1e-11;

/// What one sweep finds.
pub(super) struct Sweep {
    /// The estimate of each output.
    pub values: Vec<f64>,
    /// For each output, each element's share of its change from the base value.
    pub contributions: Vec<Vec<f64>>,
    /// The bytes of the tapes of all steps.
    pub tape_bytes: usize,
}

/// What the forward pass keeps of one step of the fine model.
struct FineStep {
    tape: Tape,
    /// The forces that the fine stresses leave unbalanced.
    residual: Vec<f64>,
    /// The base stress less the fine one, at each point. It is empty if there is no mechanics.
    stress_relief: Vec<Tensor>,
    /// The derivatives of each smooth output that is read at this step.
    sensitivities: Vec<Option<Sensitivity>>,
}

impl Sweep {
    /// Sweeps along a history. The `spaces` are those of the fine model's displacement, if it has one. So many steps'
    /// tangents are factorised at once.
    pub fn run(
        history: &BaseHistory,
        fine: &Discretization,
        parameters: &[f64],
        spaces: &mut [FullSpace],
    ) -> Result<Self> {
        let mut sweep = Self {
            values: vec![0.0; fine.outputs.len()],
            contributions: vec![vec![0.0; fine.mesh.element_count()]; fine.outputs.len()],
            tape_bytes: 0,
        };
        let steps = sweep.forward(history, fine, parameters)?;
        sweep.tape_bytes = steps.iter().map(|step| step.tape.bytes()).sum();
        sweep.backward(&steps, fine, parameters, spaces)?;
        Ok(sweep)
    }

    /// Integrates the fine laws along the history's nodal fields, and reads the outputs from the states that this
    /// gives.
    fn forward(&mut self, history: &BaseHistory, fine: &Discretization, parameters: &[f64]) -> Result<Vec<FineStep>> {
        let mut steps = Vec::new();
        let mut old_state: Option<State> = None;
        for base in &history.steps {
            let mut state = fine.equations.state_from(parameters, base.time, base.nodal.clone(), old_state.as_ref())?;
            fine.read_outputs(parameters, &state, MAIN_LOADING, &mut self.values)?;
            let mut step = FineStep {
                tape: Tape::new(&fine.equations, old_state.as_ref(), &state),
                residual: std::mem::take(&mut state.residuals[Physics::Mechanics]),
                stress_relief: stress_relief(base, &state),
                sensitivities: vec![None; fine.outputs.len()],
            };
            if let Some(base_strains) = &base.strains {
                self.differentiate_outputs(&mut step, &state, base_strains, fine, parameters)?;
            }
            steps.push(step);
            old_state = Some(state);
        }
        Ok(steps)
    }

    /// Gives the step the derivatives of the outputs that are read from its state. Each element contributes what those
    /// outputs gain, to first order, by reading the fine strains and stresses in place of the base ones.
    fn differentiate_outputs(
        &mut self,
        step: &mut FineStep,
        state: &State,
        base_strains: &BaseStrains,
        fine: &Discretization,
        parameters: &[f64],
    ) -> Result<()> {
        let equations = &fine.equations;
        let plastic_strain = state.points.plastic_strains(equations);
        let reading = Reading::new(equations, parameters, state, &plastic_strain);
        for (index, output) in fine.outputs.iter().enumerate() {
            if output.time != state.time || !output.is_smooth() {
                continue;
            }
            let sensitivity = output.sensitivity(equations, state, &reading)?;
            for (q, (relief, point)) in step.stress_relief.iter().zip(&equations.volume.points).enumerate() {
                let strain_change = plus(&state.points.strain[q], -1.0, &base_strains.total[q]);
                let plastic_change = plastic_strain[q] - base_strains.cumulated_plastic[q];
                self.contributions[index][point.element as usize] += contract(&sensitivity.strain[q], &strain_change)
                    - contract(&sensitivity.stress[q], relief)
                    + sensitivity.plastic_strain[q] * plastic_change;
            }
            step.sensitivities[index] = Some(sensitivity);
        }
        Ok(())
    }

    /// Steps the adjoint backward, and adds the work of each step's residual on each output's dual.
    fn backward(
        &mut self,
        steps: &[FineStep],
        fine: &Discretization,
        parameters: &[f64],
        spaces: &mut [FullSpace],
    ) -> Result<()> {
        let Some(field) = &fine.equations.fields[Physics::Mechanics] else { return Ok(()) };
        let mut adjoint = Adjoint::new(&fine.equations, field, parameters, fine.outputs.len());
        for batch in steps_that_matter(steps, fine, &spaces[0]).chunks(spaces.len()) {
            let prepared: Vec<_> =
                batch.par_iter().zip(&mut *spaces).map(|(step, space)| adjoint.prepare(&step.tape, space)).collect();
            for (step, prepared) in batch.iter().zip(prepared) {
                for (index, dual) in adjoint.step(&prepared?, &step.sensitivities)?.iter().enumerate() {
                    if let Some(dual) = dual {
                        self.values[index] += dot(dual, &step.residual);
                        add_work_by_element(&field.operator, dual, &step.stress_relief, &mut self.contributions[index]);
                    }
                }
            }
        }
        Ok(())
    }
}

fn stress_relief(base: &BaseStep, fine: &State) -> Vec<Tensor> {
    base.stress.iter().zip(&fine.points.stress).map(|(base, fine)| plus(base, -1.0, fine)).collect()
}

/// The steps that can change an output, from the last to the first. Until the models part there is nothing to weigh. Without
/// a memory, only the steps at which outputs are read count.
fn steps_that_matter<'a>(steps: &'a [FineStep], fine: &Discretization, space: &FullSpace) -> Vec<&'a FineStep> {
    let is_read = |step: &&FineStep| step.sensitivities.iter().any(Option::is_some);
    let backward = steps[count_agreeing_steps(steps, space)..].iter().rev();
    backward.skip_while(|step| !is_read(step)).filter(|step| fine.equations.has_memory() || is_read(step)).collect()
}

/// The count of steps at the start of the history in which both the residual and the change of stress are negligible.
fn count_agreeing_steps(steps: &[FineStep], space: &FullSpace) -> usize {
    let count_negligible = |sizes: Vec<f64>| {
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        sizes.iter().take_while(|&&size| size < NEGLIGIBLE_DIFFERENCE * largest).count()
    };
    let imbalances = steps.iter().map(|step| norm(&space.test(&step.residual))).collect();
    let stress_changes = steps.iter().map(|step| norm(step.stress_relief.as_flattened())).collect();
    count_negligible(imbalances).min(count_negligible(stress_changes))
}

/// Adds each element's share of `z · r`, for the dual `z`. The base stress is in equilibrium, so the residual is
/// `r = Σ weight · Bᵀ (σ_base − σ_fine)`, and each point's share is `weight · B z : (σ_base − σ_fine)`.
fn add_work_by_element(operator: &Operator, dual: &[f64], stress_relief: &[Tensor], contributions: &mut [f64]) {
    let dual_strains = operator.apply(dual);
    assert_eq!(dual_strains.len(), stress_relief.len());
    for (q, &Point { element, weight, .. }) in operator.quadrature.points.iter().enumerate() {
        contributions[element as usize] += weight * contract(&dual_strains[q], &stress_relief[q]);
    }
}
