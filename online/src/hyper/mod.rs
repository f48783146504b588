//! Hyper-reduced models, for inelastic materials and for data that do not split.
//!
//! Each field is sought in the span of a few modes, and the equations are integrated on a small part of the mesh.
//! Nothing is proven: each output has an estimate, which is an indicator of its error times a calibrated factor.

pub mod elements;
pub mod local;

use rom_algebra::Matrix;

use crate::History;

/// How a hyper-reduced model chooses the part of the mesh on which it integrates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Rule {
    /// A reduced integration domain round the points that DEIM picks. Only equations strictly inside it are tested.
    Deim,
    /// Empirical cubature: scattered quadrature points with positive weights, which keeps the equations symmetric.
    Cubature,
}

/// Turns an indicator into the estimate `slope · indicator + floor`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calibration {
    pub slope: f64,
    pub floor: f64,
}

impl Calibration {
    /// The estimate for this indicator.
    pub fn estimate(self, indicator: f64) -> f64 {
        self.slope * indicator + self.floor
    }
}

/// One field's liftings and modes, as nodal fields.
#[derive(Clone, Debug)]
pub struct FieldBasis {
    /// The liftings, and then the modes.
    pub columns: Matrix,
    /// The count of liftings.
    pub liftings: usize,
}

/// A model's solution of one query.
pub struct ReducedRun {
    /// The nodal fields on the whole mesh at every step.
    pub history: History,
    pub outputs: Vec<f64>,
}

/// What a hybrid solve with a condensed region takes from a model, for one query.
pub(crate) struct TrainedBases<'a> {
    /// By physics, on the trained mesh.
    pub fields: [Option<FieldBasis>; 3],

    /// The elements on which the equations of the modes can be tested.
    pub domain: &'a [u32],
}
