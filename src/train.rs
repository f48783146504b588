//! Training: its options, and the choice of a method.

use std::path::PathBuf;

use rom_models::refuse;
use rom_models::split::Split;
use rom_offline::{Settings, Trained, certified};

use crate::{Error, Method, Model, Problem, Result, Watcher, unwatched};

/// How to train. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrainOptions {
    /// By default, the one that [`Problem::suggested_method`] names.
    pub method: Option<Method>,
    /// The error allowed in each output, relative to its largest magnitude over the ranges. By default 1e-4, or 1e-2
    /// for hyper-reduction.
    pub tolerance: Option<f64>,
    /// The same for the fields, in the energy norm.
    pub field_tolerance: Option<f64>,
    /// The most modes in any one basis. By default 150.
    pub max_modes: Option<usize>,
    /// The most modes in any one thermal basis.
    pub max_thermal_modes: Option<usize>,
    /// A folder in which finished work is kept, so that an interrupted training goes on where it was.
    pub checkpoint: Option<PathBuf>,
}

impl TrainOptions {
    /// The default options with this tolerance.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..Self::default() }
    }

    pub(crate) fn settings(&self, method: Method) -> Result<Settings> {
        if let Some(tolerance) =
            self.tolerance.into_iter().chain(self.field_tolerance).find(|&share| !(share > 0.0 && share < 1.0))
        {
            refuse!("a tolerance is relative, so it must lie between 0 and 1, and {tolerance} does not");
        }
        let max_modes = self.max_modes.unwrap_or(150);
        if max_modes == 0 || self.max_thermal_modes == Some(0) {
            refuse!("a basis needs at least one mode");
        }
        Ok(Settings {
            tolerance: self.tolerance.unwrap_or(if method == Method::Hyper { 1e-2 } else { 1e-4 }),
            field_tolerance: self.field_tolerance,
            max_modes,
            max_thermal_modes: self.max_thermal_modes.unwrap_or(max_modes),
            checkpoint: self.checkpoint.clone(),
        })
    }
}

impl Problem {
    /// The method that suits this problem, and why.
    pub fn suggested_method(&self) -> (Method, String) {
        match Split::new(&self.whole) {
            Ok(_) => (
                Method::ReducedBasis,
                "it is linear and its data split into parameter factors times fixed fields, so it can be certified"
                    .into(),
            ),
            Err(reason) => (Method::Hyper, format!("it cannot be certified: {reason}")),
        }
    }

    /// Builds a reduced model. Where the tolerance cannot be met the result is the best model found, and
    /// [`Model::reached_tolerance`] says so.
    pub fn train(&self, options: &TrainOptions) -> Result<Model> {
        self.train_watched(options, &unwatched)
    }

    /// As [`train`](Self::train), with news of its progress. An error from `watch` stops it.
    pub fn train_watched(&self, options: &TrainOptions, watch: Watcher) -> Result<Model> {
        let whole = &self.whole;
        if whole.equations.materials_in_use().any(|index| index >= whole.problem.materials.len()) {
            refuse!("models are trained on the base materials; move the `fine` keys into their materials");
        }
        let split =
            Split::new(whole).map_err(|reason| Error::input(format!("this problem cannot be certified: {reason}")));
        let Trained { model, cost } =
            certified::train_greedy(whole, &split?, &options.settings(Method::ReducedBasis)?, watch)?;
        Ok(Model { inner: model, cost })
    }
}
