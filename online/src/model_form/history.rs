//! The base model's history, as far as the estimate needs it, and the changes that bring it nearer to the fine model's.

use rom_algebra::{add_scaled, dot};
use rom_models::Result;
use rom_models::line_search::line_search;
use rom_models::newton::{Balance, Space, Stiffness};
use rom_models::physics::{
    Discretization, Equations, Equilibrium, FullSpace, Instant, MAIN_LOADING, Observer, Physics, State,
};
use rom_models::solver::FULL_ACCURACY;
use rom_models::tensor::Tensor;

/// The base model's state at the end of every step. It need not be in equilibrium, so a reduced model may supply it.
#[derive(Default)]
pub struct BaseHistory {
    pub(super) steps: Vec<BaseStep>,
}

/// The part of one base state that is needed later.
pub(super) struct BaseStep {
    pub time: f64,
    /// The nodal fields of each [`Physics`], along which the fine laws are integrated.
    pub nodal: [Vec<f64>; 3],
    /// The stress at each point.
    pub stress: Vec<Tensor>,
    /// They are kept only at the times of outputs.
    pub strains: Option<BaseStrains>,
}

/// What an output may read at each point of a base state, beside the stress.
pub(super) struct BaseStrains {
    pub total: Vec<Tensor>,
    pub cumulated_plastic: Vec<f64>,
}

impl BaseStep {
    fn new(base: &Discretization, state: &State) -> Self {
        let is_output_time = base.outputs.iter().any(|output| output.time == state.time);
        let strains = is_output_time.then(|| BaseStrains {
            total: state.points.strain.clone(),
            cumulated_plastic: state.points.plastic_strains(&base.equations),
        });
        Self { time: state.time, nodal: state.nodal.clone(), stress: state.points.stress.clone(), strains }
    }
}

impl BaseHistory {
    /// Records a solve of the `base` model, and returns the history with that solve's result. `solve` must show every
    /// step to the observer that it is given.
    pub fn record<T>(base: &Discretization, solve: impl FnOnce(Observer) -> Result<T>) -> Result<(Self, T)> {
        let mut steps = Vec::new();
        let result = solve(&mut |state: &State| {
            steps.push(BaseStep::new(base, state));
            Ok(())
        })?;
        Ok((Self { steps }, result))
    }

    /// Solves the `base` model by finite elements, and returns the history with the outputs.
    pub fn solve(base: &Discretization, parameters: &[f64]) -> Result<(Self, Vec<f64>)> {
        let (values, steps) = base.solve_every_step(parameters, |state| BaseStep::new(base, state))?;
        Ok((Self { steps }, values))
    }

    /// Solves the `fine` model's potential and temperature by finite elements, and puts them in place of the recorded
    /// ones. That is needed if the fine materials conduct differently, or if a reduced model supplied the history.
    pub fn conduct_as(&mut self, fine: &Discretization, parameters: &[f64]) -> Result<()> {
        let conduction = fine.without_mechanics().discretization;
        let mut steps = self.steps.iter_mut();
        let mut replace_fields = |state: &State| {
            if let Some(step) = steps.next() {
                for physics in Physics::CONDUCTION {
                    step.nodal[physics].clone_from(&state.nodal[physics]);
                }
            }
            Ok(())
        };
        let every_step = true;
        conduction.solve_observed(parameters, every_step, &mut replace_fields)?;
        Ok(())
    }

    /// Takes one Newton step of the `fine` equations in each time step. Each starts from the internal variables that
    /// the corrected steps before it leave, and with the correction of the last one as its first guess.
    pub(super) fn correct_displacements(
        &mut self,
        fine: &Equations,
        parameters: &[f64],
        space: &mut FullSpace,
    ) -> Result<()> {
        let Some(field) = &fine.fields[Physics::Mechanics] else { return Ok(()) };
        let mut old_internal = vec![0.0; fine.internal_count()];
        let mut old_time = 0.0;
        let mut last_correction = vec![0.0; field.operator.unknowns()];
        for step in &mut self.steps {
            let instant = Instant::new(parameters, step.time, step.time - old_time);
            let temperature = &step.nodal[Physics::Heat];
            let mut balance = Equilibrium::new(fine, field, MAIN_LOADING, instant, temperature, &old_internal)?;
            let displacement = &mut step.nodal[Physics::Mechanics];
            let mut guess = displacement.clone();
            add_scaled(&mut guess, 1.0, &last_correction);
            let corrected = newton_step(&mut balance, space, &guess)?;

            last_correction.clone_from(&corrected);
            add_scaled(&mut last_correction, -1.0, displacement);
            *displacement = corrected;
            old_internal = balance.trial.internal;
            old_time = step.time;
        }
        Ok(())
    }
}

/// The displacement after one Newton step with a line search. `balance` is left with its trial state there.
fn newton_step(balance: &mut Equilibrium, space: &mut FullSpace, start: &[f64]) -> Result<Vec<f64>> {
    let residual = balance.residual(start)?;
    let direction = space.correction(balance, &residual, Stiffness::Tangent, FULL_ACCURACY)?;
    let mut displacement = start.to_vec();
    line_search(dot(&direction, &residual), |length| {
        displacement.copy_from_slice(start);
        add_scaled(&mut displacement, length, &direction);
        Ok(dot(&direction, &balance.residual(&displacement)?))
    })?;
    Ok(displacement)
}
