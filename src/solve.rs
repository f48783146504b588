//! Queries, asked in the same way of a problem and of a model.

use std::path::Path;
use std::time::Instant;

use ndarray::ArrayD;
use rom_models::error::{brief, unknown_name};
use rom_models::mesh::vtu::Array;
use rom_models::physics::{Discretization, FieldWriter, Observer, State};
use rom_models::refuse;
use rom_online::Workspace;

use crate::{Accuracy, Answer, Error, FieldBound, Parameter, Result, Value};

/// What answers a query.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    Full(&'a Discretization),
    Reduced(&'a rom_online::Model),
}

/// What a [`Problem`](crate::Problem) and a [`Model`](crate::Model) both do. It cannot be implemented elsewhere.
pub trait Solve: Sync {
    #[doc(hidden)]
    fn subject(&self) -> Subject<'_>;

    /// The parameters, in the order in which a [`Solver`] takes their values.
    fn parameters(&self) -> &[Parameter] {
        self.subject().parameters()
    }

    /// The outputs' names, in the order in which a [`Solver`] gives their values.
    fn output_names(&self) -> Vec<String> {
        self.subject().output_names()
    }

    /// Answers one query. Parameters that are not named take their defaults.
    fn solve(&self, settings: &[(&str, f64)]) -> Result<Answer> {
        let (point, mut solver) = (point(self.parameters(), settings)?, self.solver());
        let started = Instant::now();
        solver.solve(&point)?;
        Ok(self.subject().named(&point, &solver.workspace.answer, started.elapsed().as_secs_f64()))
    }

    /// Also writes the whole fields to a `.vtu` file, and for a history one for each step with a `.pvd` that plays them.
    fn solve_with_fields(&self, settings: &[(&str, f64)], path: &Path) -> Result<Answer> {
        let point = point(self.parameters(), settings)?;
        match self.subject() {
            Subject::Full(whole) => {
                let started = Instant::now();
                let values = write_fields(whole, &point, path, |observe| whole.solve_observed(&point, true, observe))?;
                Ok(self.subject().named(
                    &point,
                    &rom_online::Answer::reference(&values),
                    started.elapsed().as_secs_f64(),
                ))
            }
            Subject::Reduced(model) => {
                let answer = self.solve(settings)?;
                if let Some(data) = model.interpolated() {
                    data.write(model.bulk()?, &model.bulk()?.extras[0].combination(&data.coefficients(&point)?), path)?;
                } else {
                    let whole = model.whole()?;
                    write_fields(whole, &point, path, |observe| model.rebuild(&point, &whole.problem.times, observe))?;
                }
                Ok(answer)
            }
        }
    }

    /// The whole fields at the end of the history, by node and by element, as [`solve_with_fields`](Self::solve_with_fields) writes them.
    fn fields(&self, settings: &[(&str, f64)]) -> Result<Fields> {
        let (point, mut fields) = (point(self.parameters(), settings)?, Fields::default());
        let mut keep = |whole: &Discretization, state: &State| {
            if state.time == whole.problem.end_time() {
                fields = Fields {
                    points: whole.mesh.nodes.clone(),
                    nodal: arrays(whole.nodal_arrays(&point, state)?),
                    by_element: arrays(whole.element_arrays(state)),
                };
            }
            Ok(())
        };
        match self.subject() {
            Subject::Full(whole) => _ = whole.solve_observed(&point, false, &mut |state| keep(whole, state))?,
            Subject::Reduced(model) => match model.interpolated() {
                Some(data) => {
                    let values = model.bulk()?.extras[0].combination(&data.coefficients(&point)?);
                    fields.nodal.push((data.field.clone(), shaped(&data.shape, values)));
                }
                None => {
                    model.rebuild(&point, &[model.problem()?.end_time()], &mut |state| keep(model.whole()?, state))?
                }
            },
        }
        Ok(fields)
    }

    /// For many queries. Make one for each thread.
    fn solver(&self) -> Solver<'_> {
        self.subject().solver()
    }
}

/// Named arrays with a row for each node or element. A scalar field has one axis.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fields {
    /// The nodes' coordinates; empty for a model made from snapshots alone.
    pub points: Vec<[f64; 3]>,
    /// `potential`, `temperature` and `displacement`, or the field of a model made from snapshots alone.
    pub nodal: Vec<(String, ArrayD<f64>)>,
    /// `material`, and the means of `strain`, `stress` (xx, yy, zz, xy, yz, zx), `von_mises` and `plastic_strain`.
    pub by_element: Vec<(String, ArrayD<f64>)>,
}

pub(crate) fn shaped(shape: &[usize], values: Vec<f64>) -> ArrayD<f64> {
    ArrayD::from_shape_vec(shape, values).expect("a field has a value for each place of its shape")
}

fn arrays(arrays: Vec<Array>) -> Vec<(String, ArrayD<f64>)> {
    let named = |Array { name, components, values }| {
        (name, shaped(&[values.len() / components, components][..components.min(2)], values))
    };
    arrays.into_iter().map(named).collect()
}

/// Answers queries in memory that it keeps. With a certified model a query allocates nothing.
pub struct Solver<'a> {
    subject: Subject<'a>,
    pub(crate) workspace: Workspace,
}

impl Solver<'_> {
    /// The outputs at one value of each parameter.
    pub fn solve(&mut self, parameters: &[f64]) -> Result<&[Value]> {
        let expected = self.subject.parameters();
        if parameters.len() != expected.len() {
            refuse!("a query needs {} parameter values, and this one has {}", expected.len(), parameters.len());
        }
        if let Some((parameter, value)) = expected.iter().zip(parameters).find(|(_, value)| !value.is_finite()) {
            refuse!("the parameter {} is {value}; it must be a finite number", parameter.name);
        }
        match self.subject {
            Subject::Full(whole) => self.workspace.answer = rom_online::Answer::reference(&whole.solve(parameters)?),
            Subject::Reduced(model) => model.answer(parameters, &mut self.workspace)?,
        }
        Ok(&self.workspace.answer.outputs)
    }

    /// The bounds on the fields at the last query.
    pub fn field_bounds(&self) -> &[FieldBound] {
        &self.workspace.answer.fields
    }
}

#[doc(hidden)]
impl<'a> Subject<'a> {
    pub fn parameters(self) -> &'a [Parameter] {
        match self {
            Self::Full(whole) => &whole.problem.parameters,
            Self::Reduced(model) => &model.head.parameters,
        }
    }

    pub fn output_names(self) -> Vec<String> {
        match self {
            Self::Full(whole) => whole.outputs.iter().map(|output| output.name.clone()).collect(),
            Self::Reduced(model) => model.output_names(),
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
        let Self::Reduced(model) = self else { return None };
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
            warnings: self.range_warning(point).into_iter().collect(),
        }
    }
}

/// The defaults, with the named values in their places.
pub fn point(parameters: &[Parameter], settings: &[(&str, f64)]) -> Result<Vec<f64>> {
    let mut point: Vec<f64> = parameters.iter().map(|parameter| parameter.default).collect();
    for (k, &(name, value)) in settings.iter().enumerate() {
        let unknown =
            || Error::input(unknown_name("parameter", name, parameters.iter().map(|parameter| &parameter.name)));
        point[parameters.iter().position(|parameter| parameter.name == name).ok_or_else(unknown)?] = value;
        if !value.is_finite() {
            refuse!("the parameter {name} is {value}; it must be a finite number");
        } else if settings[..k].iter().any(|earlier| earlier.0 == name && earlier.1 != value) {
            refuse!("the parameter {name} is set twice, to different values");
        }
    }
    Ok(point)
}

/// Writes each state that `run` shows its observer.
pub(crate) fn write_fields<T>(
    whole: &Discretization,
    point: &[f64],
    path: &Path,
    run: impl FnOnce(Observer) -> Result<T>,
) -> Result<T> {
    let mut writer = FieldWriter::new(path, whole.problem.times.len() > 1)?;
    run(&mut |state| writer.write_state(whole, point, state))
}
