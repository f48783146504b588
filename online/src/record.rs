//! What a model remembers of its training.

use serde::{Deserialize, Serialize};

/// A way to reduce a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// A certified reduced basis, trained greedily.
    ReducedBasis,
    /// A certified model whose bases come from snapshots.
    Pod,
    /// Snapshots alone, with their coefficients interpolated over the parameters.
    Interpolation,
    /// Hyper-reduction, for inelastic materials and data that do not split.
    Hyper,
    /// Adaptive component mode synthesis.
    Cms,
}

impl Method {
    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        ["rb", "pod", "interpolation", "hyper", "cms"][self as usize]
    }
}

/// One round of training.
#[derive(Clone, Debug)]
pub struct Round {
    /// The size of the largest basis; for component modes, their total.
    pub modes: usize,
    /// The largest relative bound or estimate.
    pub error: f64,
    /// The largest relative error itself, where training knew it.
    pub true_error: Option<f64>,
    /// Where the estimate has a sign: its value where the true error is largest.
    pub signed_estimate: Option<f64>,
}

/// The count of things in a basis or a reduced domain, for `rom info` and the report.
#[derive(Clone, Debug)]
pub struct BasisSize {
    pub name: String,
    pub size: usize,
}

/// The singular values of a set of snapshots, in falling order.
#[derive(Clone, Debug)]
pub struct Spectrum {
    pub name: String,
    pub singular_values: Vec<f64>,
}

/// How a model was trained, and how well.
#[derive(Clone, Debug)]
pub struct Record {
    pub method: Method,
    pub tolerance: f64,
    /// The largest relative bound or estimate of the finished model.
    pub error: f64,
    pub reached: bool,
    pub rounds: Vec<Round>,
    pub bases: Vec<BasisSize>,
    /// One for each snapshot set that was decomposed.
    pub spectra: Vec<Spectrum>,
    /// The count of free unknowns that the model stands for.
    pub unknowns: usize,
}

impl Record {
    pub fn new(method: Method, tolerance: f64, unknowns: usize) -> Self {
        Self {
            method,
            tolerance,
            error: 0.0,
            reached: false,
            rounds: Vec::new(),
            bases: Vec::new(),
            spectra: Vec::new(),
            unknowns,
        }
    }
}
