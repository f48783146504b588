//! One interface to the three things that answer queries: finite elements, a reduced model and a hybrid of the two.

use std::time::{Duration, Instant};

use rom_models::error::brief;
use rom_models::physics::{Discretization, FullOrder, LargeDisplacements, Observer};
use rom_models::voxels::ImageState;
use rom_online::Bulk;
use rom_online::interpolated::Interpolated;

use crate::{Accuracy, Answer, Parameter, Result};

/// The thing of which a query is asked.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// Finite elements on the whole mesh.
    Full(&'a FullOrder),
    /// A reduced model.
    Reduced(&'a rom_online::Model),
    /// Finite elements in a region of the mesh, and a reduced model's modes elsewhere.
    Hybrid(&'a rom_online::hybrid::Hybrid<'a>),
}

/// The steps of a load history that an observer needs to see.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Steps {
    /// Every step.
    All,
    /// The last step. Earlier ones may be shown too.
    AtLeastLast,
}

/// A model that was made from snapshots alone. It has no problem, and interpolates the coefficients of its modes.
pub(crate) struct SnapshotModel<'a> {
    /// The interpolation of the coefficients over the parameters.
    pub interpolation: &'a Interpolated,
    /// The large part of the model, which holds the modes.
    pub bulk: &'a Bulk,
}

impl SnapshotModel<'_> {
    /// Returns the field at these parameter values, flattened in row-major order.
    pub fn field_at(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(self.bulk.snapshot_modes.combination(&self.interpolation.coefficients(point)?))
    }
}

#[doc(hidden)]
impl<'a> Subject<'a> {
    /// Returns the parameters, in the order of a point's values.
    pub fn parameters(self) -> &'a [Parameter] {
        match self {
            Self::Full(full_order) => &full_order.outline().problem.parameters,
            Self::Reduced(model) => &model.head.parameters,
            Self::Hybrid(hybrid) => &hybrid.model.head.parameters,
        }
    }

    /// Returns the outputs' names, in the order of an answer's values.
    pub fn output_names(self) -> Vec<String> {
        match self {
            Self::Full(full_order) => full_order.outline().outputs.iter().map(|output| output.name.clone()).collect(),
            Self::Reduced(model) => model.output_names(),
            Self::Hybrid(hybrid) => hybrid.model.output_names(),
        }
    }

    /// Returns the reduced model, unless the subject is plain finite elements.
    pub fn model(self) -> Option<&'a rom_online::Model> {
        match self {
            Self::Full(_) => None,
            Self::Reduced(model) => Some(model),
            Self::Hybrid(hybrid) => Some(hybrid.model),
        }
    }

    /// Returns the finite-element problem that the subject solves or approximates. A model made from snapshots alone
    /// has none, which is an error.
    pub fn discretization(self) -> Result<&'a Discretization> {
        match self {
            Self::Full(full_order) => full_order.meshed(),
            Self::Reduced(model) => model.discretization(),
            Self::Hybrid(hybrid) => Ok(&hybrid.discretization),
        }
    }

    /// Returns the subject as a model made from snapshots alone, if it is one. That reads its modes from its file.
    pub(crate) fn snapshot_model(self) -> Result<Option<SnapshotModel<'a>>> {
        let Some(model) = self.model() else { return Ok(None) };
        let Some(interpolation) = model.interpolated() else { return Ok(None) };
        Ok(Some(SnapshotModel { interpolation, bulk: model.bulk()? }))
    }

    /// Answers a query, and shows the observer the state on the whole mesh at the given `steps`.
    pub(crate) fn solve_observed(self, point: &[f64], steps: Steps, observe: Observer) -> Result<rom_online::Answer> {
        match self {
            Self::Full(full_order) => {
                let values = full_order.solve_observed(point, steps == Steps::All, observe)?;
                Ok(rom_online::Answer::reference(&values))
            }
            Self::Reduced(model) => solve_and_rebuild(model, point, steps, observe),
            Self::Hybrid(hybrid) => {
                let (answer, history) = hybrid.solve(point)?;
                rom_online::replay(&hybrid.discretization, point, &history, observe)?;
                Ok(answer)
            }
        }
    }

    /// Whether the subject is finite elements, on a problem that asks what large displacements would change.
    pub fn estimates_large_displacements(self) -> bool {
        matches!(self, Self::Full(full_order) if full_order.outline().problem.estimates_large_displacements())
    }

    /// As [`solve_observed`](Self::solve_observed), with the answer's names and warnings, and its estimates of what large
    /// displacements would change. The query began at `started`.
    pub(crate) fn answer_observed(
        self,
        point: &[f64],
        steps: Steps,
        started: Instant,
        observe: Observer,
    ) -> Result<Answer> {
        let mut estimates = match self {
            Self::Full(full_order) if self.estimates_large_displacements() => {
                LargeDisplacements::new(full_order.meshed()?, point)?
            }
            _ => None,
        };
        let answer = self.solve_observed(point, steps, &mut |state| {
            observe(state)?;
            estimates.as_mut().map_or(Ok(()), |estimates| estimates.observe(state))
        })?;
        let mut answer = self.named_answer(point, &answer, started.elapsed());
        if let Some(estimates) = estimates {
            answer.add_large_displacement_changes(&estimates.changes);
        }
        Ok(answer)
    }

    /// Answers a query with its fields on an image's pixels. The result is `None` if the subject works on a mesh, or has several
    /// steps.
    pub(crate) fn solve_on_pixels(self, point: &'a [f64]) -> Result<Option<(rom_online::Answer, ImageState<'a>)>> {
        match self {
            Self::Full(full_order) => {
                let Some(cell) = full_order.on_pixels().filter(|cell| cell.phases.problem.times.len() == 1) else {
                    return Ok(None);
                };
                let (values, state) = cell.solve_with_state(point)?;
                Ok(Some((rom_online::Answer::reference(&values), state)))
            }
            Self::Reduced(model) => {
                let [time] = model.problem()?.times[..] else { return Ok(None) };
                let mut workspace = model.workspace();
                model.answer(point, &mut workspace)?;
                Ok(model.image_state(point, time)?.map(|state| (workspace.answer, state)))
            }
            Self::Hybrid(_) => Ok(None),
        }
    }

    /// Returns a warning about the first parameter that lies outside the range over which a model was trained. Finite
    /// elements hold everywhere, and get no warning.
    pub fn range_warning(self, point: &[f64]) -> Option<String> {
        let model = self.model()?;
        let mut values = self.parameters().iter().zip(point);
        let (parameter, &value) = values.find(|(parameter, value)| !parameter.contains(**value))?;
        let consequence = if bounds_every_output(model) {
            "the bounds still hold, but may be wide"
        } else {
            "only a bound holds there; estimates and other values do not"
        };
        let [value, lower, upper] = [value, parameter.lower, parameter.upper].map(brief);
        Some(format!("{} = {value} is outside the trained range [{lower}, {upper}]: {consequence}", parameter.name))
    }

    /// Returns a warning if the subject is a model that has no bounds, and was not trained at every step. Without a memory in
    /// the materials, training solves only the steps that outputs need.
    pub(crate) fn untrained_steps_warning(self) -> Option<String> {
        let Self::Reduced(model) = self else { return None };
        let discretization = model.full_order().ok()?.outline();
        let problem = &discretization.problem;
        let skips_steps = !discretization.equations.has_memory() && problem.output_times().len() < problem.times.len();
        let warning = "the model was trained only at its outputs' times and at the end, so nothing is known of the fields' errors at other steps";
        (skips_steps && !model.is_certified()).then(|| warning.to_owned())
    }

    /// Adds the names and the warnings to the answer of the last query, which was at `point` and took the time
    /// `elapsed`.
    pub(crate) fn named_answer(self, point: &[f64], answer: &rom_online::Answer, mut elapsed: Duration) -> Answer {
        assert_eq!(point.len(), self.parameters().len(), "a point has a value for each parameter");
        let parameter_names = self.parameters().iter().map(|parameter| parameter.name.clone());
        let mut warnings = Vec::from_iter(self.range_warning(point));
        if let Self::Full(full_order) = self {
            warnings.extend(full_order.solver_warnings());
        }
        if let Self::Hybrid(hybrid) = self {
            warnings.extend(hybrid.last_region().warnings);
            elapsed += hybrid.take_setup_time();
        }
        Answer {
            parameters: parameter_names.zip(point.iter().copied()).collect(),
            outputs: self.output_names().into_iter().zip(answer.outputs.iter().copied()).collect(),
            fields: answer.fields.clone(),
            field_estimate: answer.field_estimate.clone(),
            large_displacement_changes: Vec::new(),
            seconds: elapsed.as_secs_f64(),
            warnings,
        }
    }
}

/// Answers a query with a reduced model, and then expands its solution to the whole mesh for the observer.
fn solve_and_rebuild(
    model: &rom_online::Model,
    point: &[f64],
    steps: Steps,
    observe: Observer,
) -> Result<rom_online::Answer> {
    let mut workspace = model.workspace();
    let times = &model.problem()?.times;
    model.answer(point, &mut workspace)?;
    let observed_times = match steps {
        Steps::All => &times[..],
        Steps::AtLeastLast => &times[times.len() - 1..],
    };
    model.rebuild(point, observed_times, observe)?;
    Ok(workspace.answer)
}

/// Whether all that the model answers has a proven bound.
fn bounds_every_output(model: &rom_online::Model) -> bool {
    // A model made from snapshots alone has no outputs to fail the test, but its field has only an estimate.
    let has_problem = model.problem().is_ok();
    has_problem && model.output_kinds().iter().all(|kind| matches!(kind, Accuracy::Bound { .. }))
}
