//! A query on the whole mesh, with the dual-weighted estimate of each output's error.
//!
//! An output's elastic dual `z` weights the elastic residual. The derivative in the temperature of the output and of that
//! work loads a thermal dual `φ`, which weights the thermal residual. The error is `r_u(z) + r_T(φ)` to first order, and
//! exactly so with constant coefficients and duals that are solved in full.

use std::time::Instant;

use rom_algebra::dot;
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::newton::{Balance, Stiffness};
use rom_models::physics::{
    Adjoint, Conduction, Discretization, MAIN_LOADING, Physics, Reading, Sensitivity, State, Tape,
};

use super::{OwnedSpaces, Workspace, follow};
use crate::answer::{Accuracy, Value};

/// One output's dual in one field, and the residual that it weights.
pub struct WeighedDual<'a> {
    pub output: usize,
    pub physics: Physics,
    pub dual: &'a [f64],
    pub residual: &'a [f64],
}

/// Is shown each dual of a query.
pub type DualObserver<'a> = &'a mut dyn FnMut(WeighedDual) -> Result<()>;

/// By output; nothing for one that is not read at this time, or where the problem lacks the field.
type Duals = Vec<Option<Vec<f64>>>;

/// The outputs, each with the thermal and the elastic share of its signed estimate.
pub fn solve(
    discretization: &Discretization,
    workspace: &mut Workspace,
    parameters: &[f64],
    observe: DualObserver,
) -> Result<Vec<Value>> {
    let count = discretization.outputs.len();
    let mut values = vec![0.0; count];
    let mut shares_by_physics = vec![[0.0; 3]; count];
    let mut estimate_seconds = 0.0;
    let times = discretization.problem.output_times();
    follow(discretization, &mut workspace.primal, parameters, &times, &mut |state| {
        discretization.read_outputs(parameters, state, MAIN_LOADING, &mut values)?;
        let started = Instant::now();
        let problem = DualProblem::new(discretization, parameters, state)?;
        let elastic = problem.elastic_duals(&mut workspace.dual)?;
        let thermal = problem.thermal_duals(&elastic, &mut workspace.dual)?;
        for (physics, duals) in [(Physics::Mechanics, elastic), (Physics::Heat, thermal)] {
            let residual = &state.residuals[physics];
            for (output, dual) in duals.iter().enumerate() {
                let Some(dual) = dual else { continue };
                shares_by_physics[output][physics] = dot(dual, residual);
                observe(WeighedDual { output, physics, dual, residual })?;
            }
        }
        estimate_seconds += started.elapsed().as_secs_f64();
        Ok(())
    })?;
    workspace.estimate_seconds = Some(estimate_seconds);
    let with_shares =
        |(value, shares): (f64, [f64; 3])| with_shares(value, shares[Physics::Heat], shares[Physics::Mechanics]);
    Ok(values.into_iter().zip(shares_by_physics).map(with_shares).collect())
}

/// A value whose signed estimate is the sum of a thermal and an elastic share.
fn with_shares(value: f64, thermal: f64, elastic: f64) -> Value {
    Value { shares: Some([thermal, elastic]), ..Value::new(value, Accuracy::Estimate((thermal + elastic).abs())) }
}

/// The equations linearised at one state, with the derivatives of the outputs that are read there.
struct DualProblem<'a> {
    discretization: &'a Discretization,
    parameters: &'a [f64],
    state: &'a State,
    sensitivities: Vec<Option<Sensitivity>>,
}

impl<'a> DualProblem<'a> {
    fn new(discretization: &'a Discretization, parameters: &'a [f64], state: &'a State) -> Result<Self> {
        let equations = &discretization.equations;
        let no_plastic_strain = vec![0.0; state.points.strain.len()];
        let reading = Reading::new(equations, parameters, state, &no_plastic_strain);
        let mut sensitivities = Vec::new();
        for output in &discretization.outputs {
            let is_due = output.time == state.time;
            sensitivities.push(is_due.then(|| output.sensitivity(equations, state, &reading)).transpose()?);
        }
        Ok(Self { discretization, parameters, state, sensitivities })
    }

    fn elastic_duals(&self, spaces: &mut OwnedSpaces) -> Result<Duals> {
        let equations = &self.discretization.equations;
        let count = self.sensitivities.len();
        let (Some(field), Some(space)) = (&equations.fields[Physics::Mechanics], &mut spaces[Physics::Mechanics])
        else {
            return Ok(vec![None; count]);
        };
        let tape = Tape::new(equations, None, self.state);
        let mut adjoint = Adjoint::new(equations, field, self.parameters, count);
        adjoint.step(&adjoint.prepare(&tape, &mut **space)?, &self.sensitivities)
    }

    fn thermal_duals(&self, elastic_duals: &Duals, spaces: &mut OwnedSpaces) -> Result<Duals> {
        let equations = &self.discretization.equations;
        let mut duals = vec![None; self.sensitivities.len()];
        let (Some(field), Some(space)) = (&equations.fields[Physics::Heat], &mut spaces[Physics::Heat]) else {
            return Ok(duals);
        };
        let scope = Scope::new(self.parameters, self.state.time);
        let mut conduction = Conduction::new(equations, Physics::Heat, field, MAIN_LOADING, scope, &[]);
        // The residual sets the moduli.
        conduction.residual(&self.state.nodal[Physics::Heat])?;
        space.prepare(&conduction, Stiffness::Initial)?;
        let slopes = equations.thermal_slopes(self.parameters, self.state)?;
        for (output, sensitivity) in self.sensitivities.iter().enumerate() {
            let Some(sensitivity) = sensitivity else { continue };
            let elastic_dual = elastic_duals[output].as_deref().unwrap_or_default();
            let load = equations.thermal_dual_load(self.parameters, self.state, &slopes, sensitivity, elastic_dual)?;
            duals[output] = Some(space.solve(&space.test(&load))?);
        }
        Ok(duals)
    }
}
