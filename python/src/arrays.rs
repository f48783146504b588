//! POD and DEIM on NumPy arrays.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use rom::pod::{InnerProduct, Truncation};

use crate::raise;

type Decomposition<'py> = (Bound<'py, PyArray2<f64>>, Bound<'py, PyArray1<f64>>, f64);

#[pyfunction]
pub fn pod<'py>(
    py: Python<'py>,
    snapshots: PyReadonlyArray2<'py, f64>,
    weights: Option<Vec<f64>>,
    tol: f64,
    modes: Option<usize>,
) -> PyResult<Decomposition<'py>> {
    let (view, inner) =
        (snapshots.as_array(), weights.as_deref().map_or(InnerProduct::Euclidean, InnerProduct::Weighted));
    let basis = py
        .detach(|| rom::pod::pod(view, inner, modes.map_or(Truncation::Tolerance(tol), Truncation::Count)))
        .map_err(raise)?;
    Ok((basis.modes.into_pyarray(py), basis.singular_values.into_pyarray(py), basis.error))
}

#[pyfunction]
pub fn deim(py: Python<'_>, modes: PyReadonlyArray2<'_, f64>, pivoted: bool) -> PyResult<Vec<usize>> {
    let view = modes.as_array();
    py.detach(|| if pivoted { rom::pod::qdeim(view) } else { rom::pod::deim(view) }).map_err(raise)
}

#[pyfunction]
pub fn gappy<'py>(
    py: Python<'py>,
    modes: PyReadonlyArray2<'py, f64>,
    entries: Vec<usize>,
    readings: Vec<f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let view = modes.as_array();
    Ok(py.detach(|| rom::pod::gappy(view, &entries, &readings)).map_err(raise)?.into_pyarray(py))
}
