//! The data of a sampled model.
//!
//! The *temperature coefficients* are those of the heat field, or else the scales of the problem's tables of nodal
//! temperatures. A problem with neither has none.

use std::ops::Range;

use rom_algebra::Matrix;
use rom_models::discrete::{Sites, WeightedSite};
use rom_models::expression::Datum;
use rom_models::physics::Physics;
use rom_models::tensor::{Tensor, Vector};

/// The reduced equations of a problem, and its outputs.
#[derive(Clone, Debug)]
pub struct SampledModel {
    /// By physics.
    pub fields: [Option<SampledField>; 3],
    /// The stress, where it is not projected exactly and where outputs read it.
    pub stress: StressSampling,
    pub outputs: Vec<SampledOutput>,
    /// Newton's method ends when its correction is below this share of the largest step so far, in the energy norm.
    pub newton_tolerance: f64,
    /// A step counts as at least this large there, since one that the liftings solve has only rounding in its modes.
    pub least_step: f64,
}

/// The reduced equations of one field. Its modes are orthonormal in the reference energy.
#[derive(Clone, Debug)]
pub struct SampledField {
    /// The count of liftings, whose coefficients come first.
    pub liftings: usize,
    /// The coefficients at which the first nonlinear solve starts: one for each lifting and mode.
    pub start: Vec<f64>,
    pub supports: Supports,
    /// The residual, with a row for each lifting and mode. For the displacement it lacks the sampled stress.
    pub form: Form,
}

/// A few prescribed unknowns, whose values determine the liftings' coefficients.
#[derive(Clone, Debug)]
pub struct Supports {
    pub sites: Vec<SupportSite>,
    /// A column for each site, whose product with the temperature coefficients is the nodal temperature there.
    pub temperatures: Matrix,
    /// A column for each site: the liftings' coefficients for a unit value there.
    pub to_liftings: Matrix,
}

/// One prescribed unknown.
#[derive(Clone, Debug)]
pub struct SupportSite {
    pub value: Datum,
    pub position: Vector,
}

/// External less internal forces, tested with some fields. Every matrix has a row for each of those.
#[derive(Clone, Debug, Default)]
pub struct Form {
    /// Internal forces, with a column for each of the field's coefficients.
    pub stiffnesses: Vec<AffineTerm>,
    /// Thermal loads, with a column for each temperature coefficient.
    pub couplings: Vec<AffineTerm>,
    /// External forces, with one column.
    pub loads: Vec<AffineTerm>,
    /// Everything else that has no memory.
    pub terms: Vec<SampledTerm>,
}

/// A fixed matrix times a factor that depends on the parameters and the time.
#[derive(Clone, Debug)]
pub struct AffineTerm {
    pub factor: Datum,
    pub matrix: Matrix,
}

/// Sites in the body or on its boundary.
#[derive(Clone, Debug, Default)]
pub struct PointSet {
    pub positions: Vec<Vector>,
    /// Each site's material, as its index in the problem file.
    pub materials: Vec<u32>,
    /// A column for each site, whose product with the temperature coefficients is the nodal temperature there.
    pub temperatures: Matrix,
    /// `B Φ`, transposed: site after site, a column for each component of the strain, the gradient or the value. It has no
    /// columns where the integrand depends on no field.
    pub trial: Matrix,
}

impl PointSet {
    /// The count of sites.
    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// The count of `trial`'s columns for each site.
    pub fn components(&self) -> usize {
        self.trial.columns() / self.count().max(1)
    }
}

/// The internal force `Σ weight · (B Ψ)ᵀ flux`, summed over sites.
#[derive(Clone, Debug)]
pub struct SampledTerm {
    pub integrand: Integrand,
    pub sites: PointSet,
    /// `B Ψ` times each site's weight, laid out as [`PointSet::trial`].
    pub weighted_tests: Matrix,
}

/// What the flux of a [`SampledTerm`] is.
#[derive(Clone, Debug)]
pub enum Integrand {
    /// The opposite of a load's density.
    Load { density: Datum },
    /// The stress of an elastic material that is held at zero strain: the thermal load.
    ThermalStress,
    /// Conductivity times the gradient of the potential or the temperature.
    Conduction(Physics),
    /// The heat that convection takes away.
    Film { coefficient: Datum, ambient: Datum },
    /// The opposite of the Joule heat. The sites' trial values are the potential's gradient.
    JouleHeat,
}

/// The quadrature points at which the material is updated.
#[derive(Clone, Debug, Default)]
pub struct StressSampling {
    pub points: PointSet,
    /// `B Ψ`, laid out as the points' `trial`. Nothing where the two are the same.
    pub tests: Option<Matrix>,
    /// For each of the problem's materials: whether its elastic response is among the exact terms, so that only what its
    /// stress differs by is sampled.
    pub is_elastically_projected: Vec<bool>,
    /// In the order of time. A problem with no mechanics has none.
    pub stages: Vec<Stage>,
}

/// A run of time steps, with its own modes and cubature rule. The other modes keep their coefficients meanwhile, and the
/// other points follow the strain without acting on it.
#[derive(Clone, Debug)]
pub struct Stage {
    /// The last time at which it holds.
    pub end: f64,
    /// Among the displacement's coefficients.
    pub modes: Range<usize>,
    pub rule: Vec<WeightedSite>,
}

/// The sampled part of the stress at one of the points, contracted with a tensor.
#[derive(Clone, Copy, Debug)]
pub struct StressWeight {
    pub point: u32,
    pub weight: Tensor,
}

/// How one output is read.
#[derive(Clone, Debug)]
pub enum SampledOutput {
    /// The product of these weights with one field's coefficients.
    Linear { physics: Physics, weights: Vec<f64> },
    /// The problem's functional on a few sites. Their volume points are the sampled points.
    Sites {
        sites: Box<Sites>,
        /// By physics: takes the coefficients to the field at the sites' nodes. For heat they are the temperature
        /// coefficients.
        nodal: [Matrix; 3],
    },
    /// The work of the stress on a motion of the supports, less that of the loads: the sum of the `stresses` less the one
    /// row of the `form`.
    Reaction { form: Form, stresses: Vec<StressWeight> },
}
