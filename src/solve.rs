//! Queries, asked in the same way of a problem and of a model.

use std::path::Path;
use std::time::Instant;

use ndarray::ArrayD;
use rom_models::error::unknown_name;
use rom_models::mesh::vtu::Array;
use rom_models::physics::{FieldWriter, State};
use rom_models::refuse;
use rom_online::Workspace;

pub use crate::subject::Subject;
use crate::{Answer, Error, FieldBound, ModelError, Parameter, Result, Value};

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
        let (point, subject, started) = (point(self.parameters(), settings)?, self.subject(), Instant::now());
        if let Some((data, bulk)) = subject.interpolated()? {
            data.write(bulk, &bulk.snapshot_modes.combination(&data.coefficients(&point)?), path)?;
            return self.solve(settings);
        }
        let discretization = subject.discretization()?;
        let mut writer = FieldWriter::new(path, discretization.problem.times.len() > 1)?;
        let answer = subject.observed(&point, true, &mut |state| writer.write_state(discretization, &point, state))?;
        Ok(subject.named(&point, &answer, started.elapsed().as_secs_f64()))
    }

    /// The whole fields at the end of the history, by node and by element.
    fn fields(&self, settings: &[(&str, f64)]) -> Result<Fields> {
        let (point, subject, mut fields) = (point(self.parameters(), settings)?, self.subject(), Fields::default());
        if let Some((data, bulk)) = subject.interpolated()? {
            fields.nodal.push((
                data.field.clone(),
                shaped(&data.shape, bulk.snapshot_modes.combination(&data.coefficients(&point)?)),
            ));
            return Ok(fields);
        }
        let discretization = subject.discretization()?;
        let mut keep = |state: &State| {
            if state.time == discretization.problem.end_time() {
                fields = Fields {
                    points: discretization.mesh.nodes.clone(),
                    nodal: arrays(discretization.nodal_arrays(&point, state)?),
                    by_element: arrays(discretization.element_arrays(state)),
                };
            }
            Ok(())
        };
        subject.observed(&point, false, &mut keep)?;
        Ok(fields)
    }

    /// Estimates what the `fine` materials would change, without solving with them. More sweeps linearise again.
    fn model_error(&self, settings: &[(&str, f64)], sweeps: usize) -> Result<ModelError> {
        crate::model_error::estimate(self.subject(), settings, sweeps, true)
    }

    /// Estimates what finite elements on the whole mesh would change in a reduced or hybrid answer.
    /// One sweep is of first order; more correct the displacements first, at about twice its cost each.
    fn audit(&self, settings: &[(&str, f64)], sweeps: usize) -> Result<ModelError> {
        crate::model_error::estimate(self.subject(), settings, sweeps, false)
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
    pub(crate) subject: Subject<'a>,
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
            Subject::Full(discretization) => {
                self.workspace.answer = rom_online::Answer::reference(&discretization.solve(parameters)?)
            }
            Subject::Reduced(model) => model.answer(parameters, &mut self.workspace)?,
            Subject::Hybrid(hybrid) => self.workspace.answer = hybrid.solve(parameters)?.0,
        }
        Ok(&self.workspace.answer.outputs)
    }

    /// The bounds on the fields at the last query.
    pub fn field_bounds(&self) -> &[FieldBound] {
        &self.workspace.answer.fields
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
