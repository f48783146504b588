//! POD, DEIM and gappy POD on NumPy arrays. Each row of an array is one snapshot or one mode.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use rom::pod::{InnerProduct, Truncation};

use crate::errors::to_exception;

/// The fields of [`rom::pod::Pod`], which Python receives as a dictionary.
#[derive(IntoPyObject)]
pub struct Decomposition<'py> {
    modes: Bound<'py, PyArray2<f64>>,
    singular_values: Bound<'py, PyArray1<f64>>,
    error: f64,
}

/// Decomposes the snapshots to a number of `modes` if that is given, and else to the relative error `tol`.
#[pyfunction]
pub fn pod<'py>(
    py: Python<'py>,
    snapshots: PyReadonlyArray2<'py, f64>,
    weights: Option<Vec<f64>>,
    tol: f64,
    modes: Option<usize>,
) -> PyResult<Decomposition<'py>> {
    let snapshots = snapshots.as_array();
    let inner_product = weights.as_deref().map_or(InnerProduct::Euclidean, InnerProduct::Weighted);
    let truncation = modes.map_or(Truncation::Tolerance(tol), Truncation::Count);
    let basis = py.detach(|| rom::pod::pod(snapshots, inner_product, truncation)).map_err(to_exception)?;
    Ok(Decomposition {
        modes: basis.modes.into_pyarray(py),
        singular_values: basis.singular_values.into_pyarray(py),
        error: basis.error,
    })
}

/// Chooses one entry per mode, by Q-DEIM if `pivoted` is set and else by DEIM.
#[pyfunction]
pub fn deim(py: Python<'_>, modes: PyReadonlyArray2<'_, f64>, pivoted: bool) -> PyResult<Vec<usize>> {
    let modes = modes.as_array();
    py.detach(|| if pivoted { rom::pod::qdeim(modes) } else { rom::pod::deim(modes) }).map_err(to_exception)
}

/// Returns the combination of modes that best fits the readings at some entries.
#[pyfunction]
pub fn gappy<'py>(
    py: Python<'py>,
    modes: PyReadonlyArray2<'py, f64>,
    entries: Vec<usize>,
    readings: Vec<f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let modes = modes.as_array();
    let field = py.detach(|| rom::pod::gappy(modes, &entries, &readings)).map_err(to_exception)?;
    Ok(field.into_pyarray(py))
}
