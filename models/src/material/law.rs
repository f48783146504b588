//! The interface of an inelastic law: all that solvers, adjoints and the point driver know of one.

use std::any::Any;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::state::range_of;
use super::{CUMULATED_PLASTIC_STRAIN, ExactStep, Linearisation, Material, RampStep, Response, StateVariable, Step};
use crate::Result;
use crate::expression::Datum;
use crate::tensor::Tensor;

/// A stress–strain law with internal variables.
///
/// To add a law, implement this trait in a new file here, and give it a key in the table `LAWS` of
/// `problem/laws.rs`. The elastic constants and the thermal expansion stay with the [`Material`], which the methods
/// receive: see [`Material::stiffness`] and [`Material::mechanical_strain`].
pub trait InelasticLaw: Any + Debug + Send + Sync + RefUnwindSafe {
    /// Declares the internal variables, in the order in which a state holds them. Their sizes may depend on the law's
    /// data. All start from zero, so a variable with another initial value is stored as its change from that value.
    fn state_variables(&self) -> Vec<StateVariable>;

    /// Lists every value that the problem file gives for the law.
    fn data(&self) -> Vec<&Datum>;

    /// Whether the law flows plastically. Such a law must hold its flow back in a [frozen](Step::frozen) step.
    fn flows_plastically(&self) -> bool;

    /// Whether the stress at the end of a step is an affine function of the strain, so that plane stress needs no
    /// iteration. In a frozen step that must hold for every law.
    fn is_linear(&self) -> bool {
        false
    }

    /// Whether the law reads the temperature even if none of its data depends on `T`.
    fn needs_temperature(&self) -> bool {
        false
    }

    /// Takes one step of backward Euler from the `old` state to the total `strain`, and writes all of the `new` state.
    /// The tangent must be symmetric. This runs at every point in every iteration, so it must not allocate.
    fn update(
        &self,
        material: &Material,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response>;

    /// Picks the part of a step's states that [`linearise`](Self::linearise) needs, which the adjoint keeps for every
    /// point and step. Its length must not vary. The old state always suffices, since the update can be repeated from
    /// it.
    fn record<'a>(&self, old: &'a [f64], _new: &'a [f64]) -> &'a [f64] {
        old
    }

    /// Differentiates the update that ended at `strain` and left this `record`.
    fn linearise(&self, material: &Material, strain: &Tensor, step: &Step, record: &[f64]) -> Result<Linearisation>;

    /// Applies the transposed derivative of an update, as [`Material::pull_back`] defines it.
    fn pull_back(
        &self,
        linearisation: &Linearisation,
        step: &Step,
        stress_multiplier: &Tensor,
        state_multipliers: &mut [f64],
        commit: bool,
    ) -> Result<Tensor>;

    /// Returns the exact strain and stress at one step of a ramp, if the law has a closed form to be verified against.
    fn closed_form(&self, _material: &Material, _ramp: &RampStep) -> Result<Option<ExactStep>> {
        Ok(None)
    }
}

/// An inelastic law as a material holds it, with the layout of its state worked out once.
#[derive(Clone, Debug)]
pub struct Law {
    pub(super) model: Arc<dyn InelasticLaw>,
    pub(super) variables: Vec<StateVariable>,
    /// The sum of the variables' sizes.
    pub(super) state_size: usize,
    /// The length of what [`InelasticLaw::record`] picks.
    pub(super) record_size: usize,
    /// Where a state holds [`CUMULATED_PLASTIC_STRAIN`], which is read too often to be looked up by name.
    pub(super) cumulated_plastic_strain_index: Option<usize>,
}

impl Law {
    /// Lays out the state that `model` declares.
    pub fn new(model: impl InelasticLaw) -> Self {
        let variables = model.state_variables();
        let state_size = variables.iter().map(|variable| variable.size).sum();
        let virgin_state = vec![0.0; state_size];
        Self {
            state_size,
            record_size: model.record(&virgin_state, &virgin_state).len(),
            cumulated_plastic_strain_index: range_of(CUMULATED_PLASTIC_STRAIN, &variables).map(|range| range.start),
            variables,
            model: Arc::new(model),
        }
    }

    /// Returns the law if it is an `L`.
    pub(super) fn downcast<L: InelasticLaw>(&self) -> Option<&L> {
        let model: &dyn Any = &*self.model;
        model.downcast_ref()
    }
}
