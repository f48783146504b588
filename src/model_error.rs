//! The model-form error: how each output would change with the `fine` materials, and which elements cause the change.
//!
//! The base solution is recorded, and the adjoint of a target model weights the residual that it leaves there. The
//! audit of a reduced answer is the same estimate, with finite elements on the whole mesh as the target.

use std::path::Path;
use std::time::Instant;

use rom_models::expression::Expr;
use rom_models::material::Material;
use rom_models::mesh::vtu::{self, Array};
use rom_models::physics::{Discretization, FieldWriter, Physics};
use rom_models::problem::Assignment;
use rom_models::refuse;
use rom_online::History;
use rom_online::hybrid::{Hybrid, HybridOptions};
use rom_online::model_form::{BaseHistory, Correction};

use crate::fine::{fine_elements, with_all_fine_materials};
use crate::point::point;
use crate::subject::{Steps, Subject};
use crate::{Answer, Result, Value};

/// Sweeps converge like Newton's method, so a count beyond this is taken for a mistake.
const MAX_SWEEPS: usize = 100;

/// The estimated change in one output. It is an estimate, not a bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The output's name.
    pub name: String,
    /// The value that was computed, with what is known of its reduction error.
    pub base: Value,
    /// The estimated fine value minus the base value. It is `None` for an output with no derivative, such as a maximum.
    pub difference: Option<f64>,
    /// How far the last sweep moved the estimate: the smaller, the more it can be trusted. It is `None` after one
    /// sweep.
    pub last_change: Option<f64>,
    /// Each element's contribution to the difference. The contributions sum to it.
    pub contributions: Vec<f64>,
}

impl Change {
    /// Returns the sum of the contributions' magnitudes. Unlike the difference, it does not shrink where they cancel.
    pub fn magnitude(&self) -> f64 {
        self.contributions.iter().map(|contribution| contribution.abs()).sum()
    }

    /// Compares an output's base value with its corrected one, which an output with no derivative lacks.
    fn new(name: &str, base: Value, correction: Option<Correction>) -> Self {
        let mut change =
            Self { name: name.to_owned(), base, difference: None, last_change: None, contributions: Vec::new() };
        if let Some(correction) = correction {
            change.difference = Some(correction.value - base.value);
            change.last_change = correction.last_change;
            change.contributions = correction.contributions;
        }
        change
    }
}

/// The estimated changes in all outputs of one query.
#[derive(Clone)]
#[non_exhaustive]
pub struct ModelError {
    /// The base model's answer.
    pub base: Answer,
    /// The change in each output, in the order of the problem file.
    pub changes: Vec<Change>,
    /// The time that the estimate took, without the base solve.
    pub seconds: f64,
    /// The memory that held the load history for the adjoint's backward pass.
    #[doc(hidden)]
    pub tape_bytes: usize,
    /// The base problem, on whose elements the contributions lie.
    pub(crate) discretization: Discretization,
}

impl ModelError {
    /// Returns the tree that `rom model-error --json` prints.
    #[doc(hidden)]
    pub fn json(&self) -> serde_json::Value {
        let mut tree = self.base.json();
        for change in &self.changes {
            let is_estimated = change.difference.is_some();
            let output = &mut tree["outputs"][&change.name];
            output["difference"] = change.difference.into();
            output["difference_error"] = if is_estimated { "estimate" } else { "unknown" }.into();
            output["last_change"] = change.last_change.into();
            output["magnitude"] = is_estimated.then(|| change.magnitude()).into();
        }
        tree["estimate_seconds"] = self.seconds.into();
        tree
    }

    /// Writes a VTU file with each output's contributions by element. Its array `fine` is 1 in the elements that
    /// already have their fine material, and 0 elsewhere.
    pub fn write_map(&self, path: &Path) -> Result<()> {
        // Making a writer checks the file's ending, and that it can be written.
        FieldWriter::new(path, false)?;
        let mut arrays = Vec::new();
        for change in &self.changes {
            if change.difference.is_some() {
                arrays.push(Array::new(&change.name, 1, change.contributions.clone()));
            }
        }
        arrays.push(Array::new("fine", 1, fine_elements(&self.discretization).into_iter().map(f64::from).collect()));
        vtu::write(path, &self.discretization.mesh, &[], &arrays)
    }
}

/// The model whose outputs are estimated from the base solution.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// Finite elements with the `fine` materials. This gives the model-form error.
    FineMaterials,
    /// Finite elements with the same materials. This gives the audit of a reduced or hybrid answer.
    FiniteElements,
}

/// Answers a query with `subject`, and estimates how each output would differ in the `target` model.
pub(crate) fn estimate(
    subject: Subject,
    settings: &[(&str, f64)],
    sweeps: usize,
    target: Target,
) -> Result<ModelError> {
    let point = point(subject.parameters(), settings)?;
    let base_problem = subject.discretization()?;
    let solve_started = Instant::now();
    let target_problem = match target {
        Target::FineMaterials => with_all_fine_materials(base_problem)?,
        Target::FiniteElements => base_problem.clone(),
    };
    if !(1..=MAX_SWEEPS).contains(&sweeps) {
        refuse!("take from 1 to {MAX_SWEEPS} sweeps");
    }

    let (mut history, answer) = if let Subject::Full(_) = subject {
        BaseHistory::solve(base_problem, &point)
            .map(|(history, values)| (history, rom_online::Answer::reference(&values)))?
    } else {
        BaseHistory::record(base_problem, |observe| subject.solve_observed(&point, Steps::All, observe))?
    };
    let base = subject.named_answer(&point, &answer, solve_started.elapsed());

    let estimate_started = Instant::now();
    if matches!(target, Target::FiniteElements)
        && let Some(sharper) = sharper_history(subject, &point)?
    {
        (history, ()) =
            BaseHistory::record(base_problem, |observe| rom_online::replay(base_problem, &point, &sharper, observe))?;
    } else if !has_exact_conduction(subject) {
        history.conduct_as(&target_problem, &point)?;
    }
    let base_values: Vec<f64> = answer.outputs.iter().map(|output| output.value).collect();
    let estimate = history.estimate(&target_problem, &point, &base_values, sweeps)?;
    let outputs = base.outputs.iter().zip(estimate.outputs);
    let changes = outputs.map(|((name, value), correction)| Change::new(name, *value, correction)).collect();
    Ok(ModelError {
        base,
        changes,
        seconds: estimate_started.elapsed().as_secs_f64(),
        tape_bytes: estimate.tape_bytes,
        discretization: base_problem.clone(),
    })
}

/// A history from which to audit the subject's answer. The audit neglects terms of second order in the fields' error, and a
/// reaction's own error is of that order. So it starts from fields that are more accurate than the answer's.
fn sharper_history(subject: Subject, point: &[f64]) -> Result<Option<History>> {
    match subject {
        Subject::Hybrid(hybrid) => hybrid.sharper_history(point),
        Subject::Reduced(model) if subject.discretization()?.equations.has_memory() => {
            Hybrid::new(model, None, HybridOptions::default())?.sharper_history(point)
        }
        Subject::Reduced(_) | Subject::Full(_) => Ok(None),
    }
}

/// Whether the subject's potential and temperature are already those of the target, so that they need no second solve.
/// That takes finite elements, and fine materials that conduct like their bases.
fn has_exact_conduction(subject: Subject) -> bool {
    match subject {
        Subject::Full(full_order) => full_order.outline().problem.materials.iter().all(fine_conducts_like_base),
        Subject::Reduced(_) | Subject::Hybrid(_) => false,
    }
}

fn fine_conducts_like_base(assignment: &Assignment) -> bool {
    let base = &assignment.base;
    let Some(fine) = &assignment.fine else { return true };
    fine.axes == base.axes
        && conductivities(fine, Physics::Electric) == conductivities(base, Physics::Electric)
        && conductivities(fine, Physics::Heat) == conductivities(base, Physics::Heat)
}

/// Returns the expressions for a material's conductivity in this physics, if it has one.
fn conductivities(material: &Material, physics: Physics) -> Option<Vec<Expr>> {
    let conductivity = physics.conductivity(material).ok()?;
    Some(conductivity.data().iter().map(|datum| datum.expr.clone()).collect())
}
