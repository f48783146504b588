//! Hybrid solves of hyper-reduced models by Ryckelynck's formulation: every node of a region has finite-element freedom,
//! and is condensed out at each Newton iteration.
//!
//! Nothing is proven here. The estimate is the change from one size of the region to the next, plus what the modes miss
//! on the trained mesh.

use rom_algebra::{add_scaled, norm};
use rom_models::Result;
use rom_models::mesh::{Piece, marks, sorted};
use rom_models::physics::{Equations, MAIN_LOADING, Measure, Physics};

use super::outputs::{fit_to_supports, reaction};
use super::{GROWTH, Hybrid, LayeredRegion, Solved};
use crate::answer::{Accuracy, Answer, Value};
use crate::history::{History, replay};
use crate::hyper::{FieldBasis, TrainedBases};
use crate::projection::{Extension, Projection, follow, unknowns_of};

/// The imbalance that Newton's method may leave, as a share of the hybrid's tolerance.
const IMBALANCE: f64 = 0.05;
/// The first two sizes are solved side by side, so they are kept close.
const FIRST_GROWTH: f64 = 1.15;
/// The search for the region's size starts with so many layers: one to absorb the change, and one to pass it on.
const FIRST_LAYERS: usize = 2;
/// With the whole mesh as the region, only the tolerances of Newton's method are left as the error.
const SOLVER_ERROR: f64 = 1e-6;

/// Where the equations are integrated.
#[derive(Clone, Copy, PartialEq)]
enum Domain {
    /// On the region with a rim, and on the model's reduced integration domain.
    Reduced,
    /// On the whole mesh, which is slower but cannot be unstable.
    Everywhere,
}

/// A piece of the changed mesh, ready to solve.
struct Setup<'a> {
    equations: Equations,
    projections: [Option<Projection>; 3],
    extensions: [Option<Extension<'a>>; 3],
}

impl Setup<'_> {
    /// The fields on the whole changed mesh at the given times.
    fn solve(&self, parameters: &[f64], times: &[f64]) -> Result<History> {
        let mut history = Vec::new();
        follow(&self.equations, &self.projections, parameters, times, &mut |state| {
            history.push(Extension::frame(&self.extensions, state));
            Ok(())
        })?;
        Ok(history)
    }
}

/// The solution with one size of the region.
struct Solution {
    outputs: Vec<f64>,
    history: History,
    /// The strains at the points round the change, step after step.
    core_strains: Vec<f64>,
}

fn relative_change(before: &[f64], after: &[f64]) -> f64 {
    let mut change = before.to_vec();
    add_scaled(&mut change, -1.0, after);
    norm(&change) / norm(after).max(f64::MIN_POSITIVE)
}

/// One query of a hybrid.
pub(super) struct CondensedSolve<'a> {
    hybrid: &'a Hybrid<'a>,
    parameters: &'a [f64],
    /// With the bases carried to the changed mesh.
    trained: TrainedBases<'a>,
}

impl<'a> CondensedSolve<'a> {
    pub fn new(hybrid: &'a Hybrid<'a>, mut trained: TrainedBases<'a>, parameters: &'a [f64]) -> Self {
        for (basis, field) in trained.fields.iter_mut().zip(&hybrid.discretization.equations.fields) {
            if let (Some(basis), Some(field)) = (basis, field) {
                basis.columns = hybrid.change.carry(&basis.columns, field);
            }
        }
        Self { hybrid, parameters, trained }
    }

    fn elements(&self, size: &LayeredRegion, domain: Domain) -> Result<Vec<u32>> {
        let mesh = &self.hybrid.discretization.mesh;
        let mut elements = mesh.all_elements();
        // A constraint cannot be bound to a piece that lacks some of its nodes.
        if domain == Domain::Reduced && self.hybrid.discretization.problem.constraints().next().is_none() {
            let is_in_domain = marks(self.hybrid.model.discretization()?.mesh.element_count(), self.trained.domain);
            let origins = &self.hybrid.change.element_origins;
            elements.retain(|&element| origins[element as usize].is_some_and(|origin| is_in_domain[origin as usize]));
            // The rim makes every neighbour of the region a tested node.
            elements.extend(mesh.grown(&mesh.elements_touching(&size.nodes)));
        }
        Ok(sorted(elements))
    }

    fn setup(&self, size: &LayeredRegion, domain: Domain) -> Result<Setup<'_>> {
        let discretization = &self.hybrid.discretization;
        let elements = self.elements(size, domain)?;
        let Piece { mesh: piece, node_origins } = discretization.mesh.piece(&elements, false);
        let on_piece = |marks: Vec<bool>| node_origins.iter().map(|&node| marks[node as usize]).collect::<Vec<_>>();
        let is_tested = on_piece(discretization.mesh.nodes_within(&elements));
        let is_free = on_piece(self.hybrid.free_nodes(&size.nodes));

        let equations = Equations::on_piece(&discretization.problem, &piece, &[])?;
        let mut projections = [None, None, None];
        let mut extensions = [None, None, None];
        for physics in Physics::ALL {
            let (Some(field), Some(FieldBasis { columns, liftings })) =
                (&equations.fields[physics], &self.trained.fields[physics])
            else {
                continue;
            };
            let components = field.operator.components();
            let basis = columns.select_rows(&unknowns_of(&node_origins, components));
            let mut projection = Projection::new(field, &basis, *liftings, &is_tested, &is_free)?;
            if physics == Physics::Mechanics && !self.is_whole_mesh(size) {
                projection.tolerance = IMBALANCE * self.hybrid.options.tolerance;
            }
            projections[physics] = Some(projection);
            extensions[physics] = Some(Extension::new(columns, &node_origins, components, &is_free));
        }
        Ok(Setup { equations, projections, extensions })
    }

    fn is_whole_mesh(&self, size: &LayeredRegion) -> bool {
        size.nodes.len() == self.hybrid.discretization.mesh.nodes.len()
    }

    fn solve_with(&self, size: &LayeredRegion) -> Result<Solution> {
        let times = &self.hybrid.discretization.problem.times;
        let attempt = |domain: Domain| self.setup(size, domain)?.solve(self.parameters, times);
        let history = attempt(Domain::Reduced).or_else(|_| attempt(Domain::Everywhere))?;
        Ok(Solution { outputs: self.read_outputs(&history)?, core_strains: self.core_strains(&history), history })
    }

    /// The outputs are read from the whole changed mesh, with the materials integrated along the hybrid displacements.
    fn read_outputs(&self, history: &History) -> Result<Vec<f64>> {
        let discretization = &self.hybrid.discretization;
        let trained_motions = &self.hybrid.model.bulk()?.support_motions;
        let mechanics = discretization.equations.fields[Physics::Mechanics].as_ref();
        let motions = mechanics
            .map(|field| fit_to_supports(self.hybrid.change.carry(trained_motions, field), discretization, field))
            .unwrap_or_default();
        let mut values = vec![0.0; discretization.outputs.len()];
        replay(discretization, self.parameters, history, &mut |state| {
            discretization.read_outputs(self.parameters, state, MAIN_LOADING, &mut values)?;

            for (index, output) in discretization.outputs.iter().enumerate() {
                if matches!(output.measure, Measure::Reaction(_)) && output.time == state.time {
                    values[index] = reaction(motions.column(index), &state.residuals[Physics::Mechanics]);
                }
            }
            Ok(())
        })?;
        Ok(values)
    }

    fn core_strains(&self, history: &History) -> Vec<f64> {
        let discretization = &self.hybrid.discretization;
        let Some(field) = &discretization.equations.fields[Physics::Mechanics] else { return Vec::new() };
        let core = field.operator.around(&marks(discretization.mesh.nodes.len(), &self.hybrid.core)).operator;
        history.iter().flat_map(|frame| core.apply(&frame.nodal[Physics::Mechanics]).into_flattened()).collect()
    }

    fn elastic_core_strains(&self, size: &LayeredRegion) -> Result<Vec<f64>> {
        let mut setup = self.setup(size, Domain::Reduced)?;
        setup.equations = setup.equations.elastic()?;
        let history = setup.solve(self.parameters, &self.hybrid.discretization.problem.output_times())?;
        Ok(self.core_strains(&history))
    }

    /// The least size at which one more changes the elastic strains round the change by less than the tolerance. Plastic
    /// flow reaches farther, so histories on smaller ones would be wasted.
    fn elastic_size(&self) -> Result<LayeredRegion> {
        let discretization = &self.hybrid.discretization;
        let mut size = self.hybrid.layered_region(FIRST_LAYERS);
        if !discretization.equations.has_memory() {
            return Ok(size);
        }
        let mut strains = self.elastic_core_strains(&size)?;
        while let Some(next) = size.next(&discretization.mesh, FIRST_GROWTH) {
            let next_strains = self.elastic_core_strains(&next)?;
            if relative_change(&strains, &next_strains) <= self.hybrid.options.tolerance {
                break;
            }
            size = next;
            strains = next_strains;
        }
        Ok(size)
    }

    /// The outputs of `solution`, each with its change from `compared` as the estimate.
    fn compare(&self, solution: &Solution, compared: &Solution, size: &LayeredRegion) -> Answer {
        // One output may stand still by chance while the fields that it is read from still move.
        let field_change = relative_change(&compared.core_strains, &solution.core_strains);
        let mut answer = Answer::default();
        for (index, output) in self.hybrid.discretization.outputs.iter().enumerate() {
            let value = solution.outputs[index];
            let change = (value - compared.outputs[index]).abs();
            let estimate = match output.measure {
                _ if self.is_whole_mesh(size) => SOLVER_ERROR * value.abs(),
                Measure::Reaction(_) => change,
                _ => change.max(field_change * value.abs()),
            };
            answer.outputs.push(Value::new(value, Accuracy::Estimate(estimate)));
        }
        answer
    }

    /// Adds the model's estimates on the trained mesh, which stand for what the modes miss outside the region.
    fn add_model_estimates(&self, answer: &mut Answer) {
        let mut workspace = self.hybrid.model.workspace();
        let has_answer = self.hybrid.model.answer(self.parameters, &mut workspace).is_ok();
        for (index, output) in answer.outputs.iter_mut().enumerate() {
            output.accuracy = match (output.accuracy, has_answer.then(|| workspace.answer.outputs[index].accuracy)) {
                (Accuracy::Estimate(of_region), Some(Accuracy::Estimate(of_modes))) => {
                    Accuracy::Estimate(of_region + of_modes)
                }
                _ => Accuracy::Unknown,
            };
        }
    }

    /// Solves with two sizes of the region, and unless its layers are fixed, grows it until the two agree.
    pub fn solve(&self) -> Result<Solved> {
        let hybrid = self.hybrid;
        let mesh = &hybrid.discretization.mesh;
        let (compared_size, mut size) = match hybrid.options.layers {
            // With no layer to take away, the comparison is with one more.
            Some(layers) => (hybrid.layered_region(layers.checked_sub(1).unwrap_or(1)), hybrid.layered_region(layers)),
            None => {
                let first = self.elastic_size().unwrap_or_else(|_| hybrid.layered_region(FIRST_LAYERS));
                let second = first.next(mesh, FIRST_GROWTH).unwrap_or_else(|| first.clone());
                (first, second)
            }
        };
        let (compared, solution) = rayon::join(|| self.solve_with(&compared_size), || self.solve_with(&size));
        let mut solution = solution?;
        let mut answer = self.compare(&solution, &compared?, &size);
        while hybrid.options.layers.is_none() && !hybrid.is_enough(&answer, &self.hybrid.model.output_scales()) {
            let Some(larger) = size.next(mesh, GROWTH) else { break };
            let larger_solution = self.solve_with(&larger)?;
            answer = self.compare(&larger_solution, &solution, &larger);
            solution = larger_solution;
            size = larger;
        }
        if !self.is_whole_mesh(&size) {
            self.add_model_estimates(&mut answer);
        }
        Ok(Solved { answer, history: solution.history, region: size.summary(mesh) })
    }
}
