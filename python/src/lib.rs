//! The Rust half of the Python package. `rom/__init__.py` is its face.

mod arrays;
mod patience;
mod subject;

use std::path::PathBuf;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use patience::patiently;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rom::material::MaterialPoint;
use rom::{ErrorKind, Method, Model, Problem, Rule, Snapshots, TrainOptions};
use subject::{Settings, Subject, pairs};

pyo3::create_exception!(rom, InputError, PyValueError, "A file, an option or a value is wrong.");
pyo3::create_exception!(rom, ComputationError, PyRuntimeError, "The input is sound, but no answer was reached.");

fn raise(error: rom::Error) -> PyErr {
    if error.kind() == ErrorKind::Input {
        InputError::new_err(error.to_string())
    } else {
        ComputationError::new_err(error.to_string())
    }
}

#[pyfunction]
fn open_problem(py: Python<'_>, path: PathBuf, mesh: Option<PathBuf>, fine: bool) -> PyResult<Subject> {
    let problem = patiently(py, move |_| {
        let problem = mesh.map_or_else(|| Problem::open(&path), |mesh| Problem::open_with_mesh(&path, mesh))?;
        if fine { problem.fine() } else { Ok(problem) }
    });
    Ok(Subject::of_problem(problem?))
}

#[pyfunction]
fn load(py: Python<'_>, path: PathBuf) -> PyResult<Subject> {
    py.detach(|| Model::load(path)).map(Subject::of_model).map_err(raise)
}

#[pyfunction]
fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Subject> {
    py.detach(|| Model::from_bytes(bytes)).map(Subject::of_model).map_err(raise)
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    method: Option<String>,
    tol: Option<f64>,
    field_tol: Option<f64>,
    max_modes: Option<usize>,
    modes: Option<usize>,
    snapshots: Option<PathBuf>,
    params: Option<PathBuf>,
    field: Option<String>,
    rule: Option<String>,
    subdomains: Option<usize>,
    checkpoint: Option<PathBuf>,
}

fn choose<T: Copy>(what: &str, name: Option<String>, choices: &[(&str, T)]) -> PyResult<Option<T>> {
    let unknown = |name: &str| {
        InputError::new_err(format!(
            "unknown {what} `{name}`; the choices are: {}",
            choices.iter().map(|own| own.0).collect::<Vec<_>>().join(", ")
        ))
    };
    name.map(|name| choices.iter().find(|own| own.0 == name).map(|own| own.1).ok_or_else(|| unknown(&name))).transpose()
}

#[pyfunction]
fn train(py: Python<'_>, problem: Option<PyRef<'_, Subject>>, given: Options) -> PyResult<Subject> {
    let mut options = TrainOptions::default();
    options.method = choose(
        "method",
        given.method,
        &[Method::ReducedBasis, Method::Pod, Method::Cms, Method::Hyper].map(|own| (own.name(), own)),
    )?;
    options.rule = choose("rule", given.rule, &[("cubature", Rule::Cubature), ("deim", Rule::Deim)])?;
    (options.tolerance, options.field_tolerance, options.max_modes, options.modes) =
        (given.tol, given.field_tol, given.max_modes, given.modes);
    (options.cms.subdomains, options.checkpoint) = (given.subdomains, given.checkpoint);
    options.snapshots = given.snapshots.map(Snapshots::new);
    options
        .snapshots
        .iter_mut()
        .for_each(|own| (own.parameters, own.field) = (given.params.clone(), given.field.clone()));
    let problem: Option<Arc<Problem>> = problem.map(|own| own.problem()).transpose()?;
    let train = move |watch: rom::Watcher| {
        problem.map_or_else(|| Model::from_snapshots(&options, watch), |problem| problem.train_watched(&options, watch))
    };
    patiently(py, train).map(Subject::of_model)
}

#[pyfunction]
fn material<'py>(py: Python<'py>, path: PathBuf, settings: Settings) -> PyResult<Bound<'py, PyDict>> {
    let history = patiently(py, move |_| MaterialPoint::open(path)?.drive(&pairs(&settings)))?;
    history.failure.map_or(Ok(()), |failure| Err(raise(failure)))?;
    let columns = PyDict::new(py);
    for (k, name) in history.columns.iter().enumerate() {
        let column: Bound<'py, PyArray1<f64>> =
            history.rows.iter().map(|row| row[k]).collect::<Vec<_>>().into_pyarray(py);
        columns.set_item(name, column)?;
    }
    Ok(columns)
}

#[pyfunction]
fn example(name: &str, folder: PathBuf) -> PyResult<PathBuf> {
    rom::examples::find(name).and_then(|own| own.write(&folder).map(|()| folder.join(own.files[0].0))).map_err(raise)
}

#[pymodule]
fn _rom(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("ComputationError", module.py().get_type::<ComputationError>())?;
    module.add_class::<Subject>()?;
    let functions = [
        wrap_pyfunction!(open_problem, module),
        wrap_pyfunction!(load, module),
        wrap_pyfunction!(from_bytes, module),
        wrap_pyfunction!(train, module),
        wrap_pyfunction!(material, module),
        wrap_pyfunction!(example, module),
        wrap_pyfunction!(arrays::pod, module),
        wrap_pyfunction!(arrays::deim, module),
        wrap_pyfunction!(arrays::gappy, module),
    ];
    functions.into_iter().try_for_each(|function| module.add_function(function?))
}
