//! The three things that answer queries, behind one face.

use rom_models::error::brief;
use rom_models::physics::{Discretization, Observer};
use rom_online::Workspace;

use crate::{Accuracy, Answer, Parameter, Result, Solver};

/// What answers a query.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Full(&'a Discretization),
    Reduced(&'a rom_online::Model),
    Hybrid(&'a rom_online::hybrid::Hybrid<'a>),
}

#[doc(hidden)]
impl<'a> Subject<'a> {
    pub fn parameters(self) -> &'a [Parameter] {
        match self {
            Self::Full(discretization) => &discretization.problem.parameters,
            Self::Reduced(model) => &model.head.parameters,
            Self::Hybrid(hybrid) => &hybrid.model.head.parameters,
        }
    }

    pub fn output_names(self) -> Vec<String> {
        match self {
            Self::Full(discretization) => discretization.outputs.iter().map(|output| output.name.clone()).collect(),
            Self::Reduced(model) => model.output_names(),
            Self::Hybrid(hybrid) => hybrid.model.output_names(),
        }
    }

    pub fn model(self) -> Option<&'a rom_online::Model> {
        match self {
            Self::Full(_) => None,
            Self::Reduced(model) => Some(model),
            Self::Hybrid(hybrid) => Some(hybrid.model),
        }
    }

    /// The finite-element problem that it is, or stands for.
    pub fn discretization(self) -> Result<&'a Discretization> {
        match self {
            Self::Full(discretization) => Ok(discretization),
            Self::Reduced(model) => model.discretization(),
            Self::Hybrid(hybrid) => Ok(&hybrid.discretization),
        }
    }

    pub fn interpolated(self) -> Result<Option<(&'a rom_online::interpolated::Interpolated, &'a rom_online::Bulk)>> {
        self.model().and_then(|model| model.interpolated().map(|data| Ok((data, model.bulk()?)))).transpose()
    }

    fn hybrid_warnings(self) -> Vec<String> {
        if let Self::Hybrid(hybrid) = self { hybrid.last_region().warnings } else { Vec::new() }
    }

    /// Answers, and shows the observer the states on the whole mesh: of every step, or at least of the last.
    pub fn observed(self, point: &[f64], every_step: bool, observe: Observer) -> Result<rom_online::Answer> {
        match self {
            Self::Full(discretization) => {
                Ok(rom_online::Answer::reference(&discretization.solve_observed(point, every_step, observe)?))
            }
            Self::Reduced(model) => {
                let (mut workspace, times) = (model.workspace(), &model.problem()?.times);
                model.answer(point, &mut workspace)?;
                model
                    .rebuild(point, &times[if every_step { 0 } else { times.len() - 1 }..], observe)
                    .map(|()| workspace.answer)
            }
            Self::Hybrid(hybrid) => {
                let (answer, history) = hybrid.solve(point)?;
                rom_online::replay(&hybrid.discretization, point, &history, observe).map(|()| answer)
            }
        }
    }

    pub fn solver(self) -> Solver<'a> {
        Solver {
            subject: self,
            workspace: if let Self::Reduced(model) = self { model.workspace() } else { Workspace::default() },
        }
    }

    /// What is wrong with asking a model at this point.
    pub fn range_warning(self, point: &[f64]) -> Option<String> {
        let model = self.model()?;
        let (parameter, &value) =
            self.parameters().iter().zip(point).find(|(parameter, value)| !parameter.contains(**value))?;
        let bounded =
            model.output_kinds().iter().all(|kind| matches!(kind, Accuracy::Bound { .. })) && model.problem().is_ok();
        let consequence = if bounded {
            "the bounds still hold, but may be wide"
        } else {
            "only a bound holds there; estimates and other values do not"
        };
        let [value, lower, upper] = [value, parameter.lower, parameter.upper].map(brief);
        Some(format!("{} = {value} is outside the trained range [{lower}, {upper}]: {consequence}", parameter.name))
    }

    pub fn named(self, point: &[f64], answer: &rom_online::Answer, seconds: f64) -> Answer {
        Answer {
            parameters: self
                .parameters()
                .iter()
                .zip(point)
                .map(|(parameter, &value)| (parameter.name.clone(), value))
                .collect(),
            outputs: self.output_names().into_iter().zip(answer.outputs.iter().copied()).collect(),
            fields: answer.fields.clone(),
            field_estimate: answer.field_estimate.clone(),
            seconds,
            warnings: self.range_warning(point).into_iter().chain(self.hybrid_warnings()).collect(),
        }
    }
}
