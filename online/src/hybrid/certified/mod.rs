//! Hybrid solves of certified models, with bounds on the changed mesh.
//!
//! Each elastic load case gets the two stresses of `docs/bounds.md`. The constitutive stress comes from Galerkin's
//! method with finite-element freedom in a region round the change, and the model's modes elsewhere. The equilibrated
//! stress comes from the model's load stresses and stress modes outside the region. Inside, the region is solved alone
//! under the nodal forces that this outer stress puts on it. Together they are in equilibrium on the changed mesh,
//! which is checked, so the constitutive-relation error is a bound.
//!
//! The temperature is solved in full, because a Poincaré constant on the changed mesh would take a factorisation of the
//! same matrix.

mod bound;
mod carried;
mod case;
mod elasticity;
mod region;

use carried::CarriedModel;
use case::{CaseSolver, SolvedCase};
use elasticity::Elasticity;
use region::RegionSolver;
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::physics::{MAIN_LOADING, Physics};

use super::{Conducted, GROWTH, Hybrid, LayeredRegion, Solved};
use crate::certified::Certified;
use crate::projection::Projection;
use crate::{Accuracy, Answer, History, Value, replay};

/// A query's results, as far as they have been found.
struct Solution {
    answer: Answer,
    /// The nodal fields at each step. They hold no displacement until elasticity has been solved.
    history: History,
    /// The indices of the outputs that depend on heat alone, and so are exact.
    heat_outputs: Vec<usize>,
    /// For each output, the size against which its error is judged where its value is near zero.
    output_scales: Vec<f64>,
    /// Whether every equilibrated stress is in equilibrium indeed. If not, the intervals are only estimates.
    is_balanced: bool,
}

impl Hybrid<'_> {
    /// Answers a query of a certified model on the changed mesh. Unless the options fix its layers, the region grows
    /// until the tolerance is met. There is no answer if it is not met and the region is empty.
    pub(super) fn solve_certified(&self, data: &Certified, parameters: &[f64]) -> Result<Option<Solved>> {
        let mesh = &self.discretization.mesh;
        let mut solution = self.solve_heat_in_full(parameters)?;
        let mut size = self.layered_region(self.options.layers.unwrap_or(1));
        let Some(field) = &self.discretization.equations.fields[Physics::Mechanics] else {
            return Ok(Some(Solved { answer: solution.answer, history: solution.history, region: size.summary(mesh) }));
        };
        let carried = CarriedModel::new(self, data, field)?;
        loop {
            self.bound_elastic_outputs(&carried, &size, parameters, &mut solution)?;
            if self.options.layers.is_some() || self.is_bounded_closely(&solution) {
                break;
            }
            match size.next(mesh, GROWTH) {
                Some(larger) => size = larger,
                None if size.nodes.is_empty() => return Ok(None),
                None => break,
            }
        }
        self.read_unbounded_outputs(&carried, parameters, &mut solution)?;
        let mut region = size.summary(mesh);
        if !solution.is_balanced {
            demote_to_estimates(&mut solution.answer);
            region.warnings.push(
                "these are estimates, not bounds: the change alters the resultant load on its region, so no stress in \
                 equilibrium could be built"
                    .into(),
            );
        }
        Ok(Some(Solved { answer: solution.answer, history: solution.history, region }))
    }

    /// Solves the heat problem by finite elements on all of the changed mesh, and answers the outputs that need no
    /// more.
    fn solve_heat_in_full(&self, parameters: &[f64]) -> Result<Solution> {
        let Conducted { history, outputs: values } = self.solve_conduction(parameters)?;
        let output_count = values.len();
        let heat_outputs = (0..output_count).filter(|&index| values[index].is_some()).collect();
        let output = |value: Option<f64>| {
            value.map_or(Value::new(0.0, Accuracy::Unknown), |value| Value::new(value, Accuracy::Reference))
        };
        let outputs = values.into_iter().map(output).collect();
        Ok(Solution {
            answer: Answer { outputs, ..Answer::default() },
            history,
            heat_outputs,
            output_scales: vec![0.0; output_count],
            is_balanced: true,
        })
    }

    /// Solves elasticity at every step with one size of the region. Each linear output is bounded at its time, and the
    /// displacement at the last step.
    fn bound_elastic_outputs(
        &self,
        carried: &CarriedModel,
        size: &LayeredRegion,
        parameters: &[f64],
        solution: &mut Solution,
    ) -> Result<()> {
        solution.is_balanced = true;
        for frame in &mut solution.history {
            let scope = Scope::new(parameters, frame.time);
            // A hybrid refuses the data that finite elements would refuse.
            for datum in &self.discretization.problem.query_data {
                datum.value(&scope)?;
            }
            let temperature = &frame.nodal[Physics::Heat];
            let mut cases = self.solve_elastic_cases(carried, size, &scope, temperature)?;
            solution.is_balanced &= cases.iter().all(|case| case.is_balanced);
            for (index, output) in carried.split.outputs.iter().enumerate() {
                let is_due = self.discretization.outputs[index].time == frame.time;
                if let Some(output) = output
                    && is_due
                    && !solution.heat_outputs.contains(&index)
                {
                    let bounded = bound::output(carried, output, &cases, &scope, temperature);
                    solution.answer.outputs[index] = bounded.value;
                    solution.output_scales[index] = bounded.scale;
                }
            }
            // The primal case is the first of its physics.
            let primal = cases.swap_remove(0);
            solution.answer.fields = vec![bound::displacement(carried.parts(), &primal, &scope)];
            frame.nodal[Physics::Mechanics] = primal.displacement;
        }
        Ok(())
    }

    /// Solves every elastic case at one instant, in the order of `carried.cases`. They share their factorisations.
    fn solve_elastic_cases(
        &self,
        carried: &CarriedModel,
        size: &LayeredRegion,
        scope: &Scope,
        temperature: &[f64],
    ) -> Result<Vec<SolvedCase>> {
        let elasticity = Elasticity::new(carried.parts(), scope)?;
        let free_nodes = self.free_nodes(&size.nodes);
        // The modes of all the cases serve each of them, and the equations are tested at every node.
        let projection = Projection::new(carried.field, &carried.modes, 0, &[], &free_nodes)?;
        let mut space = projection.space();
        let region = RegionSolver::new(self, carried.field, &elasticity, &free_nodes)?;
        let solver = CaseSolver {
            split: &carried.split,
            equations: &self.discretization.equations,
            field: carried.field,
            elasticity: &elasticity,
            region: &region,
            scope,
            temperature,
        };
        carried.cases.iter().map(|case| solver.solve(case, &mut space)).collect()
    }

    /// Whether every error is within the tolerance. An output with no bound is only as good as the displacement.
    fn is_bounded_closely(&self, solution: &Solution) -> bool {
        let answer = &solution.answer;
        let needs_field = answer.outputs.iter().any(|output| output.accuracy == Accuracy::Unknown);
        let field_is_close = answer.fields.iter().all(|field| field.relative <= self.options.tolerance);
        self.is_enough(answer, &solution.output_scales) && (field_is_close || !needs_field)
    }

    /// Reads the elastic outputs that are not linear from the nodal fields, as the finite-element solver would.
    fn read_unbounded_outputs(
        &self,
        carried: &CarriedModel,
        parameters: &[f64],
        solution: &mut Solution,
    ) -> Result<()> {
        let discretization = &self.discretization;
        let mut values = vec![0.0; discretization.outputs.len()];
        replay(discretization, parameters, &solution.history, &mut |state| {
            discretization.read_outputs(parameters, state, MAIN_LOADING, &mut values)
        })?;
        for (index, output) in solution.answer.outputs.iter_mut().enumerate() {
            if carried.split.outputs[index].is_none() && !solution.heat_outputs.contains(&index) {
                output.value = values[index];
            }
        }
        Ok(())
    }
}

/// Turns each output's interval into an estimate of its half-width, and withdraws the bounds on the fields.
fn demote_to_estimates(answer: &mut Answer) {
    for output in &mut answer.outputs {
        if let Accuracy::Bound { lower, upper } = output.accuracy {
            output.accuracy = Accuracy::Estimate(0.5 * (upper - lower));
        }
    }
    answer.fields.clear();
}
