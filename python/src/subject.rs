//! The object behind Python's `Problem` and `Model`, and the queries that it answers.

use std::path::PathBuf;
use std::sync::Arc;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray3, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use rom::batch::CERTIFIED_QUERIES_PER_TASK;
use rom::{Answer, HybridOptions, Method, Model, Problem, Progress, Solve};

use crate::background::run_interruptibly;
use crate::convert::{Settings, as_pairs, json_to_python};
use crate::errors::{InputError, to_exception, warn};
use crate::many::solve_many;
use crate::mesh::MeshSource;

/// A problem or a model. It is shared, because interrupted work may outlive the Python object.
#[pyclass(frozen, module = "rom._rom")]
pub struct Subject {
    contents: Contents,
}

enum Contents {
    Problem(Arc<Problem>),
    Model(Arc<Model>),
}

/// A parameter's declaration, which Python receives as a dictionary.
#[derive(IntoPyObject)]
struct Parameter {
    name: String,
    lower: f64,
    upper: f64,
    logarithmic: bool,
    default: f64,
}

/// What a model's training achieved, which Python receives as a dictionary.
#[derive(IntoPyObject)]
struct Training {
    method: &'static str,
    error: f64,
    reached_tolerance: bool,
}

impl From<Problem> for Subject {
    fn from(problem: Problem) -> Self {
        Self { contents: Contents::Problem(Arc::new(problem)) }
    }
}

impl From<Model> for Subject {
    fn from(model: Model) -> Self {
        Self { contents: Contents::Model(Arc::new(model)) }
    }
}

impl Subject {
    /// Returns the problem, or an error if this is a model.
    pub fn problem(&self) -> PyResult<Arc<Problem>> {
        match &self.contents {
            Contents::Problem(problem) => Ok(Arc::clone(problem)),
            Contents::Model(_) => Err(InputError::new_err("this needs a problem, and not a model")),
        }
    }

    fn model(&self) -> PyResult<Arc<Model>> {
        match &self.contents {
            Contents::Model(model) => Ok(Arc::clone(model)),
            Contents::Problem(_) => Err(InputError::new_err("this needs a model, and not a problem")),
        }
    }

    fn solver(&self) -> Arc<dyn Solve + Send> {
        match &self.contents {
            Contents::Problem(problem) => problem.clone(),
            Contents::Model(model) => model.clone(),
        }
    }

    /// Whether this is a certified model, whose queries take less time than starting a thread.
    fn is_certified(&self) -> bool {
        match &self.contents {
            Contents::Model(model) => matches!(model.method(), Method::ReducedBasis | Method::Pod),
            Contents::Problem(_) => false,
        }
    }
}

#[pymethods]
impl Subject {
    /// Returns the parameters, in the order of the columns that `solve_many` takes.
    fn parameters(&self) -> Vec<Parameter> {
        let declaration = |parameter: &rom::Parameter| Parameter {
            name: parameter.name.clone(),
            lower: parameter.lower,
            upper: parameter.upper,
            logarithmic: parameter.logarithmic,
            default: parameter.default,
        };
        self.solver().parameters().iter().map(declaration).collect()
    }

    /// Returns the outputs' names, in the order in which `solve_many` gives their values.
    fn outputs(&self) -> Vec<String> {
        self.solver().output_names()
    }

    /// Returns the warnings about a problem's mesh. A model has none.
    fn warnings(&self) -> Vec<String> {
        match &self.contents {
            Contents::Problem(problem) => problem.warnings(),
            Contents::Model(_) => Vec::new(),
        }
    }

    /// Answers one query.
    fn solve<'py>(&self, py: Python<'py>, settings: Settings) -> PyResult<Bound<'py, PyAny>> {
        let solver = self.solver();
        let solve = move || solver.solve(&as_pairs(&settings));
        let answer = if self.is_certified() {
            py.detach(solve).map_err(to_exception)?
        } else {
            run_interruptibly(py, move |_| solve())?
        };
        warn_and_convert(py, &answer)
    }

    /// Answers one query of a model on a changed mesh, a mesh file or the trained mesh, to the relative tolerance `tol`.
    fn solve_hybrid<'py>(
        &self,
        py: Python<'py>,
        settings: Settings,
        mesh: Option<&Bound<'py, PyAny>>,
        tol: f64,
    ) -> PyResult<Bound<'py, PyAny>> {
        let model = self.model()?;
        let mut options = HybridOptions::default();
        options.tolerance = tol;
        let mesh = mesh.map(MeshSource::new).transpose()?;
        let answer = run_interruptibly(py, move |_| {
            let hybrid = match &mesh {
                Some(MeshSource::Arrays(mesh)) => model.hybrid_on(mesh, &options)?,
                Some(MeshSource::File(path)) => model.hybrid(Some(path), &options)?,
                None => model.hybrid(None, &options)?,
            };
            hybrid.solve(&as_pairs(&settings))
        })?;
        warn_and_convert(py, &answer)
    }

    /// Answers a query for each row of `points`. For each point and output, the result holds the value, the lower
    /// bound, the upper bound and the estimate, with NaN for those that the output lacks.
    fn solve_many<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let solver = self.solver();
        let points = points.as_array().as_standard_layout().into_owned();
        let min_queries_per_task = if self.is_certified() { CERTIFIED_QUERIES_PER_TASK } else { 1 };
        let results = run_interruptibly(py, move |watch| solve_many(&*solver, &points, min_queries_per_task, watch))?;
        Ok(results.into_pyarray(py))
    }

    /// Returns the nodes' coordinates under `points`, and each field under its name.
    fn fields<'py>(&self, py: Python<'py>, settings: Settings) -> PyResult<Bound<'py, PyDict>> {
        let solver = self.solver();
        let fields = run_interruptibly(py, move |watch| {
            let settings = as_pairs(&settings);
            let point = rom::batch::point(solver.parameters(), &settings)?;
            if let Some(warning) = solver.subject().range_warning(&point) {
                watch(Progress::Warning(warning))?;
            }
            solver.fields(&settings)
        })?;
        let arrays = PyDict::new(py);
        if !fields.points.is_empty() {
            arrays.set_item("points", Array2::from(fields.points).into_pyarray(py))?;
        }
        for (name, array) in fields.nodal.into_iter().chain(fields.by_element) {
            arrays.set_item(name, array.into_pyarray(py))?;
        }
        Ok(arrays)
    }

    /// Returns what `rom model-error --json` prints, with each output's `contributions` by element added.
    fn model_error<'py>(&self, py: Python<'py>, settings: Settings, sweeps: usize) -> PyResult<Bound<'py, PyAny>> {
        let solver = self.solver();
        let estimate = run_interruptibly(py, move |_| solver.model_error(&as_pairs(&settings), sweeps))?;
        let tree = json_to_python(py, &estimate.json())?;
        for change in estimate.changes {
            if change.difference.is_some() {
                let output = tree.get_item("outputs")?.get_item(&change.name)?;
                output.set_item("contributions", change.contributions.into_pyarray(py))?;
            }
        }
        Ok(tree)
    }

    /// Compares a model with finite elements, and returns what `rom verify --json` prints.
    fn verify<'py>(&self, py: Python<'py>, samples: usize, seed: u64) -> PyResult<Bound<'py, PyAny>> {
        let model = self.model()?;
        let verification = run_interruptibly(py, move |watch| model.verify(samples, seed, watch))?;
        json_to_python(py, &rom::verification_json(&verification))
    }

    /// Returns what a model's training achieved.
    fn training(&self) -> PyResult<Training> {
        let model = self.model()?;
        Ok(Training {
            method: model.method().name(),
            error: model.training_error(),
            reached_tolerance: model.reached_tolerance(),
        })
    }

    /// Returns an HTML page about a model.
    fn report(&self, py: Python<'_>) -> PyResult<String> {
        let model = self.model()?;
        run_interruptibly(py, move |_| model.report())
    }

    /// Writes a model's file.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let model = self.model()?;
        py.detach(|| model.save(path)).map_err(to_exception)
    }

    /// Returns the contents of a model's file.
    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let model = self.model()?;
        let bytes = py.detach(|| model.to_bytes()).map_err(to_exception)?;
        Ok(PyBytes::new(py, &bytes))
    }
}

/// Issues the answer's warnings, and returns what `rom solve --json` prints for it.
fn warn_and_convert<'py>(py: Python<'py>, answer: &Answer) -> PyResult<Bound<'py, PyAny>> {
    for warning in &answer.warnings {
        warn(py, warning)?;
    }
    json_to_python(py, &answer.json())
}
