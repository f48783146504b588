//! Hybrid solves: a model's modes, helped by finite elements where the mesh has changed or the modes fall short.
//!
//! | model | options | method |
//! |---|---|---|
//! | hyper-reduced | by default | `grown`: modes are added from the residual |
//! | hyper-reduced | `regions` or `layers` | `condensed`: a region has finite-element freedom |
//! | certified | any | `certified`: the same, with bounds |
//!
//! By default, plain finite elements answer where they would be quicker.

mod certified;
mod change;
mod condensed;
mod grown;
mod layers;
mod outputs;
mod transfer;

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rom_models::mesh::{Mesh, sorted};
use rom_models::physics::{Discretization, Frame};
use rom_models::{Result, refuse};

use self::change::Change;
use self::condensed::CondensedSolve;
use self::grown::Outcome;
use self::layers::{GROWTH, LayeredRegion};
use crate::{Accuracy, Answer, History, Model, Reduced, Value};

/// A region with finite-element freedom must hold every changed element. Beyond this share of them, the modes outside it
/// save less than its condensation costs.
const MOST_CHANGED_SHARE: f64 = 0.6;
/// A sharper history meets this share of the tolerance. Its error counts only by its square in an audit.
const SHARPENING: f64 = 0.5;
/// An output near zero is judged by this share of its largest magnitude in training.
const SMALL_OUTPUT_SHARE: f64 = 0.01;

/// How a hybrid solve uses finite elements. Start from the default and set what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HybridOptions {
    /// The solve goes on until each output's error is within this share of its value. By default 2e-2.
    pub tolerance: f64,
    /// Groups of the mesh whose nodes get finite-element freedom, beside what has changed.
    pub regions: Vec<String>,
    /// Give that freedom to exactly this many layers of elements round those, and do not grow.
    pub layers: Option<usize>,
}

impl Default for HybridOptions {
    fn default() -> Self {
        Self { tolerance: 2e-2, regions: Vec::new(), layers: None }
    }
}

impl HybridOptions {
    /// Whether they ask for a region with finite-element freedom.
    fn name_a_region(&self) -> bool {
        self.layers.is_some() || !self.regions.is_empty()
    }
}

/// A model with the mesh on which it is to answer.
pub struct Hybrid<'a> {
    pub model: &'a Model,
    /// On the changed mesh.
    pub discretization: Discretization,
    /// Whether that is the trained mesh itself, with its numbering.
    is_trained_mesh: bool,
    change: Change,
    /// The nodes that every region holds.
    core: Vec<u32>,
    options: HybridOptions,
    /// Of the last query.
    region: Mutex<Region>,
    /// The time that binding and matching the changed mesh took, until a query has counted it.
    setup_time: Mutex<Duration>,
}

/// What a solve came to use.
#[derive(Clone, Debug, Default)]
pub struct Region {
    /// The layers of elements round the change.
    pub layers: usize,
    /// The share of the nodes at which finite-element equations were solved.
    pub share: f64,
    pub warnings: Vec<String>,
}

/// The result of one query.
struct Solved {
    answer: Answer,
    /// The nodal fields on the changed mesh. They may be left out unless they were asked for.
    history: History,
    region: Region,
}

impl<'a> Hybrid<'a> {
    /// Matches a changed mesh with the trained one. Without a `mesh`, the hybrid works on the trained one.
    pub fn new(model: &'a Model, mesh: Option<Mesh>, options: HybridOptions) -> Result<Self> {
        let is_trained_mesh = mesh.is_none();
        let is_supported = match model.head.reduced {
            Reduced::Certified(_) | Reduced::Hyper(_) | Reduced::Elements(_) => true,
            Reduced::Cms(_) => is_trained_mesh && !options.name_a_region(),
            Reduced::Interpolated(_) => false,
        };
        if !is_supported {
            refuse!("a hybrid solve needs a model trained by rb, pod or hyper from a problem file");
        } else if !(options.tolerance > 0.0 && options.tolerance < 1.0) {
            refuse!("a tolerance is relative, so it must lie between 0 and 1");
        }
        let trained = model.discretization()?;
        let started = Instant::now();
        let discretization = match mesh {
            Some(mesh) => Discretization::new(trained.problem.clone(), mesh)?.with_solver(trained.solver()),
            None => trained.clone(),
        };
        change::check_numbered_nodes(trained, &discretization.mesh)?;
        let change = Change::find(trained, &discretization);
        if options.name_a_region() && change.removed_share > MOST_CHANGED_SHARE {
            refuse!(
                "{:.0}% of the trained mesh's elements have changed, which is too many for --roi or --layers; leave those \
                 out, or keep the mesh as it is away from the change",
                100.0 * change.removed_share
            );
        }
        let mut core = change.nodes.clone();
        for name in &options.regions {
            let group = discretization.mesh.group(name)?;
            if group.elements.is_empty() {
                core.extend(discretization.mesh.group_nodes(&group));
            } else {
                core.extend(discretization.mesh.nodes_of(&group.elements));
            }
        }
        let setup_time = Mutex::new(started.elapsed());
        Ok(Self {
            model,
            discretization,
            is_trained_mesh,
            change,
            core: sorted(core),
            options,
            region: Mutex::default(),
            setup_time,
        })
    }

    /// What the last query used.
    pub fn last_region(&self) -> Region {
        self.region.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The time that was spent on the changed mesh before any query. Only the first call returns it.
    pub fn take_setup_time(&self) -> Duration {
        std::mem::take(&mut self.setup_time.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The answer to a query.
    pub fn answer(&self, parameters: &[f64]) -> Result<Answer> {
        Ok(self.finish(self.choose_and_solve(parameters, false)?)?.answer)
    }

    /// The answer, and the nodal fields on the changed mesh at every step.
    pub fn solve(&self, parameters: &[f64]) -> Result<(Answer, History)> {
        let Solved { answer, history, .. } = self.finish(self.choose_and_solve(parameters, true)?)?;
        Ok((answer, history))
    }

    /// A history on the changed mesh that is much nearer to that of finite elements than the answer's, found by growing modes.
    /// Nothing unless the materials have a memory, and growing modes is quicker than finite elements.
    pub fn sharper_history(&self, parameters: &[f64]) -> Result<Option<History>> {
        let is_hyper_reduced = matches!(self.model.head.reduced, Reduced::Hyper(_) | Reduced::Elements(_));
        if !is_hyper_reduced || !self.discretization.equations.has_memory() {
            return Ok(None);
        }
        let tolerance = SHARPENING * self.options.tolerance.min(self.model.head.record.tolerance);
        let sharper = Self {
            discretization: self.discretization.clone(),
            change: self.change.clone(),

            core: Vec::new(),
            options: HybridOptions { tolerance, ..HybridOptions::default() },
            region: Mutex::default(),
            setup_time: Mutex::default(),
            ..*self
        };
        Ok(match grown::solve(&sharper, parameters)? {
            Outcome::Solved(solved) => Some(solved.history),
            Outcome::GaveUp(_) => None,
        })
    }

    fn finish(&self, solved: Solved) -> Result<Solved> {
        solved.answer.require_finite()?;
        self.region.lock().unwrap_or_else(PoisonError::into_inner).clone_from(&solved.region);
        Ok(solved)
    }

    fn choose_and_solve(&self, parameters: &[f64], needs_history: bool) -> Result<Solved> {
        let is_sharpening = self.is_trained_mesh && !self.options.name_a_region();
        if is_sharpening && let Some(solved) = self.solve_by_model(parameters, needs_history)? {
            return Ok(solved);
        }
        let reason = match &self.model.head.reduced {
            Reduced::Hyper(_) | Reduced::Elements(_) if self.options.name_a_region() => {
                let trained = self.model.trained_bases(parameters)?;
                let scales = self.model.output_scales();
                let mut solved = CondensedSolve::new(self, trained, parameters).solve()?;
                if self.options.layers.is_none() && !self.is_enough(&solved.answer, &scales) {
                    let warning = "the tolerance was missed, since the model's error outside the region is too large; leave out --roi, or train to a smaller --tol";
                    solved.region.warnings.push(warning.into());
                }
                return Ok(solved);
            }
            Reduced::Hyper(_) | Reduced::Elements(_) => match grown::solve(self, parameters)? {
                Outcome::Solved(solved) => return Ok(solved),
                Outcome::GaveUp(reason) => reason,
            },
            Reduced::Certified(_) if !is_sharpening && self.model.bulk()?.image.is_some() => {
                "a model that was trained on pixels keeps no stresses for a region"
            }
            Reduced::Certified(data) if !is_sharpening && self.change.removed_share <= MOST_CHANGED_SHARE => match self
                .solve_certified(data, parameters)?
            {
                Some(solved) => return Ok(solved),
                None => "the model does not meet this tolerance, and there is no change from which a region could grow",
            },
            _ if is_sharpening => {
                "the model does not meet this tolerance, and sharpening it would take as long as they do"
            }
            _ => "most of the mesh has changed, so a bound would take longer than they do",
        };
        self.solve_in_full(parameters, needs_history, reason)
    }

    /// The model's answer, if it meets the tolerance as it is.
    fn solve_by_model(&self, parameters: &[f64], needs_history: bool) -> Result<Option<Solved>> {
        let Some(answer) = self.trusted_model_answer(parameters) else { return Ok(None) };
        let is_known = answer.outputs.iter().all(|output| output.accuracy != Accuracy::Unknown);
        if !is_known || !self.is_enough(&answer, &vec![0.0; answer.outputs.len()]) {
            return Ok(None);
        }
        let mut history = Vec::new();
        if needs_history {
            self.model.rebuild(parameters, &self.discretization.problem.times, &mut |state| {
                history.push(Frame { time: state.time, nodal: state.nodal.clone() });
                Ok(())
            })?;
        }
        Ok(Some(Solved { answer, history, region: Region::default() }))
    }

    /// The model's answer on the trained mesh. There is none if its solve fails, or if it has only estimates, which say
    /// nothing outside the trained ranges, and the point lies there.
    fn trusted_model_answer(&self, parameters: &[f64]) -> Option<Answer> {
        let is_in_range =
            self.model.head.parameters.iter().zip(parameters).all(|(parameter, &value)| parameter.contains(value));
        let mut workspace = self.model.workspace();
        self.model.answer(parameters, &mut workspace).ok()?;
        (is_in_range || self.model.is_certified()).then_some(workspace.answer)
    }

    /// Plain finite elements, with a warning that gives the `reason` for them.
    fn solve_in_full(&self, parameters: &[f64], needs_history: bool, reason: &str) -> Result<Solved> {
        let mut history = Vec::new();
        let values = self.discretization.solve_observed(parameters, needs_history, &mut |state| {
            if needs_history {
                history.push(Frame { time: state.time, nodal: state.nodal.clone() });
            }
            Ok(())
        })?;
        let outputs = values.into_iter().map(|value| Value::new(value, Accuracy::Reference)).collect();
        let region =
            Region { layers: 0, share: 1.0, warnings: vec![format!("solved by plain finite elements: {reason}")] };
        Ok(Solved { answer: Answer { outputs, ..Answer::default() }, history, region })
    }

    /// Solves the potential and the temperature by finite elements on all of the changed mesh. Returns their fields at every
    /// step, and for each output its value if it needs no more.
    fn solve_conduction(&self, parameters: &[f64]) -> Result<Conducted> {
        let conduction = self.discretization.without_mechanics();
        let mut history = Vec::new();
        let values = conduction.discretization.solve_observed(parameters, true, &mut |state| {
            history.push(Frame { time: state.time, nodal: state.nodal.clone() });
            Ok(())
        })?;
        let mut outputs = vec![None; self.discretization.outputs.len()];
        for (index, value) in conduction.output_origins.into_iter().zip(values) {
            outputs[index] = Some(value);
        }
        Ok(Conducted { history, outputs })
    }

    /// The error that an output with this value may have. `scale` is its largest magnitude in training.
    fn allowed_error(&self, value: f64, scale: f64) -> f64 {
        self.options.tolerance * value.abs().max(SMALL_OUTPUT_SHARE * scale)
    }

    /// Whether every error that is known is within the tolerance.
    fn is_enough(&self, answer: &Answer, scales: &[f64]) -> bool {
        answer.outputs.iter().zip(scales).all(|(output, &scale)| {
            let error = match output.accuracy {
                Accuracy::Bound { lower, upper } => 0.5 * (upper - lower),
                Accuracy::Estimate(estimate) => estimate,
                Accuracy::Reference | Accuracy::Unknown => 0.0,
            };
            error <= self.allowed_error(output.value, scale)
        })
    }
}

/// The solution of the conduction problems.
struct Conducted {
    /// The frames hold no displacement.
    history: History,
    outputs: Vec<Option<f64>>,
}
