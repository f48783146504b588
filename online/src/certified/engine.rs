//! A certified query, from the parameters to the intervals.

use std::sync::Arc;

use pulp::Arch;
use rom_algebra::Matrix;
use rom_models::error::brief;
use rom_models::expression::Scope;
use rom_models::physics::{Instant, Physics, Temperatures};
use rom_models::problem::Problem;
use rom_models::split::is_valid_modulus;
use rom_models::{Result, refuse};

use super::budget::{Budget, BudgetTerm};
use super::data::Certified;
use super::evaluation::Evaluation;
use super::kernel;
use super::packed::{Packed, PackedOutput, PackedPoincare};
use super::probe::ReducedSolution;
use super::workspace::Workspace;
use crate::{Accuracy, Answer, FieldBound, Value};

/// A field whose norm is below this share of its elastic strain's counts as zero, and its error is measured against
/// that strain instead. A clamped body that is heated has stress but no displacement.
const VANISHING_FIELD: f64 = 1e-6;

/// A certified model that answers queries. Threads can share it, each with a [`Workspace`].
pub struct Engine {
    /// The vector instructions that this processor has.
    arch: Arch,
    problem: Arc<Problem>,
    temperatures: Temperatures,
    /// The times at which outputs are taken, in rising order. The end is always one of them.
    times: Vec<f64>,
    /// The model's numbers.
    pub(super) packed: Packed,
}

impl Engine {
    /// Arranges a model of `problem` for queries. A model that comes from a file must pass [`Certified::check`] first.
    pub fn new(data: &Certified, problem: Arc<Problem>) -> Self {
        let arch = Arch::new();
        Self {
            arch,
            temperatures: Temperatures::of(&problem),
            times: problem.output_times(),
            problem,
            packed: Packed::new(data, kernel::lanes(arch)),
        }
    }

    /// Allocates the memory for one thread's queries.
    pub fn workspace(&self) -> Workspace {
        Workspace::new(&self.packed, &self.problem)
    }

    /// Answers a query: each output at its time, and the bounds on the fields at the end time. It allocates nothing if
    /// `answer` has room for them.
    pub fn answer(&self, parameters: &[f64], workspace: &mut Workspace, answer: &mut Answer) -> Result<()> {
        answer.outputs.resize(self.packed.outputs.len(), Value::new(0.0, Accuracy::Unknown));
        for &time in &self.times {
            self.solve(parameters, time, workspace)?;
            for (index, request) in self.problem.outputs.iter().enumerate() {
                if request.time == time {
                    answer.outputs[index] = self.output_value(index, parameters, workspace)?;
                }
            }
        }
        answer.fields.clear();
        for physics in Physics::ALL {
            if let Some(budget) = self.field_budget(physics, workspace) {
                let energy_norm = budget.half_width();
                let relative = energy_norm / budget.value.max(f64::MIN_POSITIVE);
                answer.fields.push(FieldBound { field: physics.field_name(), energy_norm, relative });
            }
        }
        Ok(())
    }

    /// The reduced solution at one instant, as a nodal field for each physics. `bases` holds the liftings and modes of
    /// each as its columns. The field of a physics that the model lacks is empty.
    pub fn nodal_fields(&self, parameters: &[f64], time: f64, bases: &[Matrix; 3]) -> Result<[Vec<f64>; 3]> {
        let mut workspace = self.workspace();
        self.solve(parameters, time, &mut workspace)?;
        Ok(Physics::ALL.map(|physics| match self.packed.primal[physics] {
            Some(case) => bases[physics].combination(self.packed.field_coefficients(case, &workspace.coefficients)),
            None => Vec::new(),
        }))
    }

    /// Solves every case at one instant, and bounds every linear output there. The results stay in the workspace.
    pub fn solve(&self, parameters: &[f64], time: f64, workspace: &mut Workspace) -> Result<()> {
        let scope = Scope::new(parameters, time);
        // A model refuses the data that finite elements would refuse.
        for datum in &self.problem.query_data {
            datum.value(&scope)?;
        }
        for (value, factor) in workspace.factors.iter_mut().zip(&self.packed.factors) {
            *value = factor.evaluate(&scope);
        }
        self.set_moduli(workspace)?;
        workspace.coupling_constant = self.coupling_constant(workspace);
        self.arch.dispatch(Evaluation { packed: &self.packed, workspace });
        if !bounds_are_finite(workspace) {
            refuse!("{}: the data are not finite, or overflow, at these parameters", self.problem.source.name);
        }
        Ok(())
    }

    /// Takes the moduli from the workspace's factors, and refuses any that is not positive.
    fn set_moduli(&self, workspace: &mut Workspace) -> Result<()> {
        for physics in Physics::ALL {
            let moduli = &mut workspace.moduli[physics];
            for (part, modulus) in self.packed.moduli[physics].iter().enumerate() {
                let value = workspace.factors[modulus.factor];
                if !is_valid_modulus(value) {
                    refuse!("{} is {}; a certified model needs it positive", modulus.place, brief(value));
                }
                moduli.values[part] = value;
                moduli.compliances[part] = value.recip();
                moduli.roots[part] = value.sqrt();
            }
        }
        Ok(())
    }

    /// The constant `C` of the thermal coupling, from `C² = Σ_p θ_p (Σ_k |α_k| c_k)² / min_q (θ_q / θ_q,ref)`. Here `p`
    /// runs over the elastic parts, `k` over the terms of their thermal strains, and `q` over the thermal parts.
    fn coupling_constant(&self, workspace: &Workspace) -> f64 {
        let strain_limit = |terms: &[PackedPoincare]| -> f64 {
            terms.iter().map(|term| workspace.factors[term.factor].abs() * term.constant).sum()
        };
        let elastic_parts = self.packed.poincare.iter().zip(&workspace.moduli[Physics::Mechanics].roots);
        let energy_limit: f64 = elastic_parts.map(|(terms, root)| (root * strain_limit(terms)).powi(2)).sum();
        let least_ratio = self.packed.moduli[Physics::Heat]
            .iter()
            .map(|modulus| workspace.factors[modulus.factor] / modulus.reference)
            .fold(f64::INFINITY, f64::min);
        (energy_limit / least_ratio).sqrt()
    }

    /// After `solve` at the output's time: its value, with its interval if it has one.
    fn output_value(&self, index: usize, parameters: &[f64], workspace: &mut Workspace) -> Result<Value> {
        let request = &self.problem.outputs[index];
        let value = match &self.packed.outputs[index] {
            PackedOutput::Bounded(output) => workspace.budgets[index].interval(output.reciprocal),
            PackedOutput::Sampled(probe) => {
                let solution = self.reduced_solution(parameters, request.time, &workspace.coefficients);
                Value::new(probe.evaluate(request, &solution, &mut workspace.probe_scratch)?, Accuracy::Unknown)
            }
        };
        if !value.value.is_finite() {
            refuse!("{}: the value overflows at these parameters; check their sizes and units", request.place);
        }
        Ok(value)
    }

    /// What probes need of a query, given the list of all coefficients that `solve` found for it.
    pub(super) fn reduced_solution<'a>(
        &'a self,
        parameters: &'a [f64],
        time: f64,
        coefficients: &'a [f64],
    ) -> ReducedSolution<'a> {
        ReducedSolution {
            problem: &self.problem,
            temperatures: &self.temperatures,
            instant: Instant::new(parameters, time, 0.0),
            coefficients: self.packed.primal.map(|case| match case {
                Some(case) => self.packed.field_coefficients(case, coefficients),
                None => &[],
            }),
        }
    }

    /// After `solve`: the bound on a field's error in the energy norm, which is `η_T` for the temperature and
    /// `η_u + C η_T` for the displacement. The budget's value is the field's norm. It is `None` if there is no such
    /// field.
    pub fn field_budget(&self, physics: Physics, workspace: &Workspace) -> Option<Budget> {
        let case = self.packed.primal[physics]?;
        let norms = &workspace.cases[case].norms;
        let value = if norms.field > VANISHING_FIELD * norms.strain { norms.field } else { norms.strain };
        let mut budget = Budget { value, rounding: norms.discrepancy_rounding, ..Budget::default() };
        let term = BudgetTerm { width: norms.discrepancy, primal: Some(case), dual: None };
        if physics == Physics::Mechanics {
            budget.elastic = term;
            workspace.add_coupling(&self.packed, 1.0, &mut budget);
        } else {
            budget.thermal = term;
        }
        Some(budget)
    }
}

/// Whether the bounds of all the cases and outputs, and the coupling constant, are finite numbers.
fn bounds_are_finite(workspace: &Workspace) -> bool {
    let amplification = 1.0 + workspace.coupling_constant;
    workspace.cases.iter().all(|case| (case.norms.error_bound() * amplification).is_finite())
        && workspace.budgets.iter().all(|budget| budget.half_width().is_finite())
}
