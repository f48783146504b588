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
    /// The method's name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::ReducedBasis => "rb",
            Self::Pod => "pod",
            Self::Interpolation => "interpolation",
            Self::Hyper => "hyper",
            Self::Cms => "cms",
        }
    }
}

/// One round of training.
#[derive(Clone, Debug)]
pub struct Round {
    /// The size of the largest basis; for component modes, their total.
    pub modes: usize,
    /// The largest relative bound or estimate.
    pub error: f64,
    /// The largest relative distance from finite elements, where training knew it.
    pub true_error: Option<f64>,
    /// For a method whose estimate has a sign: the estimate at the place of the largest true error.
    pub signed_estimate: Option<f64>,
}

/// The count of things in a basis or a reduced domain, for `rom info` and the report.
#[derive(Clone, Debug)]
pub struct BasisSize {
    /// What is counted, as the user is shown it.
    pub name: String,
    /// The count.
    pub size: usize,
}

/// The singular values of a set of snapshots. The faster they fall, the fewer modes are needed.
#[derive(Clone, Debug)]
pub struct Spectrum {
    /// What the snapshots are of, as the user is shown it.
    pub name: String,
    /// The singular values, in falling order.
    pub singular_values: Vec<f64>,
}

/// How a model was trained, and how well.
#[derive(Clone, Debug)]
pub struct Record {
    /// The method that made the model.
    pub method: Method,
    /// The relative error that was asked for.
    pub tolerance: f64,
    /// The largest relative bound or estimate of the finished model.
    pub error: f64,
    /// Whether training met its tolerances.
    pub reached: bool,
    /// The rounds of training, from the first to the last.
    pub rounds: Vec<Round>,
    /// The sizes of the finished model's bases.
    pub bases: Vec<BasisSize>,
    /// A spectrum for each set of snapshots that was decomposed.
    pub spectra: Vec<Spectrum>,
    /// The count of free unknowns that the model stands for.
    pub unknowns: usize,
}

impl Record {
    /// The record of a training that has not had a round yet.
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
