//! Training, with the keywords of Python's `rom.train`.

use std::path::PathBuf;

use pyo3::prelude::*;
use rom::{Method, Model, Rule, Snapshots, TrainOptions};

use crate::background::run_interruptibly;
use crate::convert::choose;
use crate::subject::Subject;

/// The keywords of `rom.train`, read from a dictionary. They are named after the flags of `rom train`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Keywords {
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
    full_duals: bool,
    checkpoint: Option<PathBuf>,
}

impl Keywords {
    fn into_options(self) -> PyResult<TrainOptions> {
        let mut options = TrainOptions::default();
        if let Some(name) = &self.method {
            let methods = [Method::ReducedBasis, Method::Pod, Method::Cms, Method::Hyper];
            options.method = Some(choose("method", name, &methods.map(|method| (method.name(), method)))?);
        }
        if let Some(name) = &self.rule {
            options.rule = Some(choose("rule", name, &[("cubature", Rule::Cubature), ("deim", Rule::Deim)])?);
        }
        if let Some(path) = self.snapshots {
            let mut snapshots = Snapshots::new(path);
            snapshots.parameters = self.params;
            snapshots.field = self.field;
            options.snapshots = Some(snapshots);
        }
        options.tolerance = self.tol;
        options.field_tolerance = self.field_tol;
        options.max_modes = self.max_modes;
        options.modes = self.modes;
        options.cms.subdomains = self.subdomains;
        options.cms.full_duals = self.full_duals;
        options.checkpoint = self.checkpoint;
        Ok(options)
    }
}

/// Builds a model of the problem, or from snapshots alone if there is none.
#[pyfunction]
pub fn train(py: Python<'_>, problem: Option<PyRef<'_, Subject>>, keywords: Keywords) -> PyResult<Subject> {
    let options = keywords.into_options()?;
    let problem = problem.map(|subject| subject.problem()).transpose()?;
    let model = run_interruptibly(py, move |watch| match problem {
        Some(problem) => problem.train_watched(&options, watch),
        None => Model::from_snapshots(&options, watch),
    })?;
    Ok(model.into())
}
