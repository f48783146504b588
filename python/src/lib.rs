//! The extension module `rom._rom`, which is the Rust half of the Python package.
//!
//! Users call the wrappers in `python/rom`, and `python/rom/_rom.pyi` gives the types of what is exported here.

mod background;
mod convert;
mod errors;
mod many;
mod mesh;
mod pod;
mod subject;
mod train;

use std::path::PathBuf;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rom::material::MaterialPoint;
use rom::{Model, Problem};

use crate::background::run_interruptibly;
use crate::convert::{Settings, as_pairs};
use crate::errors::{ComputationError, InputError, to_exception};
use crate::mesh::Mesh;
use crate::subject::Subject;

/// Reads a problem file with the mesh that it names, or with another `mesh`. `fine` selects its fine materials.
#[pyfunction]
fn open_problem(py: Python<'_>, path: PathBuf, mesh: Option<PathBuf>, fine: bool, solver: String) -> PyResult<Subject> {
    let problem = run_interruptibly(py, move |_| {
        let problem = match mesh {
            Some(mesh) => Problem::open_with_mesh(path, mesh)?,
            None => Problem::open(path)?,
        }
        .with_solver(solver.parse()?);
        if fine { problem.fine() } else { Ok(problem) }
    })?;
    Ok(problem.into())
}

/// Poses a problem from its TOML text, a mesh, and the name and CSV text of each of its tables.
#[pyfunction]
fn problem_from_text(
    py: Python<'_>,
    text: String,
    mesh: PyRef<'_, Mesh>,
    tables: Vec<(String, String)>,
    fine: bool,
    solver: String,
) -> PyResult<Subject> {
    let mesh = mesh.inner.clone();
    let problem = run_interruptibly(py, move |_| {
        let tables: Vec<(&str, &str)> = tables.iter().map(|(name, csv)| (name.as_str(), csv.as_str())).collect();
        let problem = Problem::from_text_with_tables(&text, &mesh, &tables)?.with_solver(solver.parse()?);
        if fine { problem.fine() } else { Ok(problem) }
    })?;
    Ok(problem.into())
}

/// Reads a model file.
#[pyfunction]
fn load(py: Python<'_>, path: PathBuf, solver: String) -> PyResult<Subject> {
    py.detach(|| Ok(Model::load(path)?.with_solver(solver.parse()?))).map(Subject::from).map_err(to_exception)
}

/// Reads a model from the contents of its file.
#[pyfunction]
fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Subject> {
    py.detach(|| Model::from_bytes(bytes)).map(Subject::from).map_err(to_exception)
}

/// Drives a material-point file along its path, and returns each column of the history under its name.
#[pyfunction]
fn material<'py>(py: Python<'py>, path: PathBuf, settings: Settings) -> PyResult<Bound<'py, PyDict>> {
    let history = run_interruptibly(py, move |_| MaterialPoint::open(path)?.drive(&as_pairs(&settings)))?;
    if let Some(failure) = history.failure {
        return Err(to_exception(failure));
    }
    let columns = PyDict::new(py);
    for (index, name) in history.columns.iter().enumerate() {
        let column: Vec<f64> = history.rows.iter().map(|row| row[index]).collect();
        columns.set_item(name, column.into_pyarray(py))?;
    }
    Ok(columns)
}

/// Writes a built-in example into a folder, and returns the path of the file to start with.
#[pyfunction]
fn example(name: &str, folder: PathBuf) -> PyResult<PathBuf> {
    let example = rom::examples::find(name).map_err(to_exception)?;
    example.write(&folder).map_err(to_exception)?;
    Ok(folder.join(example.main_file()))
}

#[pymodule]
fn _rom(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("ComputationError", module.py().get_type::<ComputationError>())?;
    module.add_class::<Mesh>()?;
    module.add_class::<Subject>()?;
    module.add_function(wrap_pyfunction!(open_problem, module)?)?;
    module.add_function(wrap_pyfunction!(problem_from_text, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(from_bytes, module)?)?;
    module.add_function(wrap_pyfunction!(material, module)?)?;
    module.add_function(wrap_pyfunction!(example, module)?)?;
    module.add_function(wrap_pyfunction!(train::train, module)?)?;
    module.add_function(wrap_pyfunction!(pod::pod, module)?)?;
    module.add_function(wrap_pyfunction!(pod::deim, module)?)?;
    module.add_function(wrap_pyfunction!(pod::gappy, module)?)?;
    Ok(())
}
