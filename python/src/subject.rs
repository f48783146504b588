//! A problem or a model, and the queries that both answer.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::ndarray::Array3;
use numpy::{IntoPyArray, PyArray3, PyReadonlyArray2};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList};
use rayon::prelude::*;
use rom::{Accuracy, HybridOptions, Method, Model, Problem, Progress, Solve};
use serde_json::Value;

use crate::patience::{patiently, warn};
use crate::{InputError, raise};

pub type Settings = HashMap<String, f64>;

pub fn pairs(settings: &Settings) -> Vec<(&str, f64)> {
    settings.iter().map(|(name, value)| (name.as_str(), *value)).collect()
}

fn to_python<'py>(py: Python<'py>, tree: &Value) -> PyResult<Bound<'py, PyAny>> {
    match tree {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => {
            number.as_u64().map_or_else(|| number.as_f64().into_bound_py_any(py), |whole| whole.into_bound_py_any(py))
        }
        Value::String(text) => text.into_bound_py_any(py),
        Value::Array(items) => {
            Ok(PyList::new(py, items.iter().map(|item| to_python(py, item)).collect::<PyResult<Vec<_>>>()?)?.into_any())
        }
        Value::Object(entries) => {
            let dict = PyDict::new(py);
            entries
                .iter()
                .try_for_each(|(key, value)| dict.set_item(key, to_python(py, value)?))
                .map(|()| dict.into_any())
        }
    }
}

#[pyclass(frozen, module = "rom._rom")]
pub struct Subject {
    solver: Arc<dyn Solve + Send>,
    problem: Option<Arc<Problem>>,
    model: Option<Arc<Model>>,
}

impl Subject {
    pub fn of_problem(problem: Problem) -> Self {
        let problem = Arc::new(problem);
        Self { solver: problem.clone(), problem: Some(problem), model: None }
    }

    pub fn of_model(model: Model) -> Self {
        let model = Arc::new(model);
        Self { solver: model.clone(), problem: None, model: Some(model) }
    }

    pub fn problem(&self) -> PyResult<Arc<Problem>> {
        self.problem.clone().ok_or_else(|| InputError::new_err("this needs a problem, and not a model"))
    }

    fn model(&self) -> PyResult<Arc<Model>> {
        self.model.clone().ok_or_else(|| InputError::new_err("this needs a model, and not a problem"))
    }

    /// Whether a query is over before a thread could be started for it.
    fn is_instant(&self) -> bool {
        self.model.as_ref().is_some_and(|model| matches!(model.method(), Method::ReducedBasis | Method::Pod))
    }
}

fn show<'py>(py: Python<'py>, answer: &rom::Answer) -> PyResult<Bound<'py, PyAny>> {
    answer.warnings.iter().try_for_each(|warning| warn(py, warning))?;
    to_python(py, &answer.json())
}

#[pymethods]
impl Subject {
    fn parameters(&self) -> Vec<(String, f64, f64, bool, f64)> {
        self.solver
            .parameters()
            .iter()
            .map(|own| (own.name.clone(), own.lower, own.upper, own.logarithmic, own.default))
            .collect()
    }

    fn outputs(&self) -> Vec<String> {
        self.solver.output_names()
    }

    fn warnings(&self) -> Vec<String> {
        self.problem.iter().flat_map(|problem| problem.warnings()).collect()
    }

    fn solve<'py>(&self, py: Python<'py>, settings: Settings) -> PyResult<Bound<'py, PyAny>> {
        let solver = Arc::clone(&self.solver);
        let solve = move || solver.solve(&pairs(&settings));
        show(py, &if self.is_instant() { py.detach(solve).map_err(raise)? } else { patiently(py, move |_| solve())? })
    }

    fn solve_hybrid<'py>(
        &self,
        py: Python<'py>,
        settings: Settings,
        mesh: PathBuf,
        tol: f64,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (model, mut options) = (self.model()?, HybridOptions::default());
        options.tolerance = tol;
        show(py, &patiently(py, move |_| model.hybrid(Some(&mesh), &options)?.solve(&pairs(&settings)))?)
    }

    /// By point and output: the value, the lower and upper bound, and the estimate; NaN for what an output lacks.
    fn solve_many<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let (solver, points) = (Arc::clone(&self.solver), points.as_array().as_standard_layout().into_owned());
        let (count, share) = (solver.output_names().len(), if self.is_instant() { 256 } else { 1 });
        let results = patiently(py, move |watch| {
            let point = |row: usize| points.row(row).to_slice().unwrap_or_default();
            (0..points.nrows())
                .find_map(|row| solver.subject().range_warning(point(row)))
                .map_or(Ok(()), |warning| watch(Progress::Warning(warning)))?;
            let mut results = Array3::from_elem((points.nrows(), count, 4), f64::NAN);
            let rows = results
                .as_slice_mut()
                .unwrap_or_default()
                .par_chunks_mut(4 * count.max(1))
                .enumerate()
                .with_min_len(share);
            rows.try_for_each_init(
                || solver.solver(),
                |solver, (row, results)| {
                    watch(Progress::Stage(String::new()))?;
                    for (output, results) in solver
                        .solve(point(row))
                        .map_err(|error| error.at(format!("point {row}")))?
                        .iter()
                        .zip(results.chunks_mut(4))
                    {
                        results[0] = output.value;
                        match output.accuracy {
                            Accuracy::Bound { lower, upper } => (results[1], results[2]) = (lower, upper),
                            Accuracy::Estimate(estimate) => results[3] = estimate,
                            Accuracy::Reference | Accuracy::Unknown => {}
                        }
                    }
                    Ok(())
                },
            )?;
            Ok(results)
        });
        Ok(results?.into_pyarray(py))
    }

    fn fields<'py>(&self, py: Python<'py>, settings: Settings) -> PyResult<Bound<'py, PyDict>> {
        let (solver, arrays) = (Arc::clone(&self.solver), PyDict::new(py));
        let fields = patiently(py, move |watch| {
            let point = rom::batch::point(solver.parameters(), &pairs(&settings))?;
            solver.subject().range_warning(&point).map_or(Ok(()), |warning| watch(Progress::Warning(warning)))?;
            solver.fields(&pairs(&settings))
        })?;
        if !fields.points.is_empty() {
            arrays.set_item("points", numpy::ndarray::Array2::from(fields.points).into_pyarray(py))?;
        }
        fields
            .nodal
            .into_iter()
            .chain(fields.by_element)
            .try_for_each(|(name, array)| arrays.set_item(name, array.into_pyarray(py)))
            .map(|()| arrays)
    }

    fn model_error<'py>(&self, py: Python<'py>, settings: Settings, sweeps: usize) -> PyResult<Bound<'py, PyAny>> {
        let solver = Arc::clone(&self.solver);
        let estimate = patiently(py, move |_| solver.model_error(&pairs(&settings), sweeps))?;
        let tree = to_python(py, &estimate.json())?;
        for change in estimate.changes.into_iter().filter(|change| change.difference.is_some()) {
            tree.get_item("outputs")?
                .get_item(&change.name)?
                .set_item("contributions", change.contributions.into_pyarray(py))?;
        }
        Ok(tree)
    }

    fn verify<'py>(&self, py: Python<'py>, samples: usize, seed: u64) -> PyResult<Bound<'py, PyAny>> {
        let model = self.model()?;
        to_python(py, &rom::verification_json(&patiently(py, move |watch| model.verify(samples, seed, watch))?))
    }

    fn training(&self) -> PyResult<(&'static str, f64, bool)> {
        self.model().map(|model| (model.method().name(), model.training_error(), model.reached_tolerance()))
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        let model = self.model()?;
        patiently(py, move |_| model.report())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let model = self.model()?;
        py.detach(|| model.save(path)).map_err(raise)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let model = self.model()?;
        Ok(PyBytes::new(py, &py.detach(|| model.to_bytes()).map_err(raise)?))
    }
}
