//! The transpose of a material update's derivative, for adjoints that run backward through a history.
//!
//! The forward solve keeps a [`record`](Material::record) of each update. The backward sweep turns it into a
//! [`Linearisation`] once, and then calls [`pull_back`](Material::pull_back) for each output.

use std::any::Any;

use super::{Material, Step};
use crate::Result;
use crate::tensor::{Tangent, Tensor, apply_transposed};

/// The derivatives of one material update.
pub struct Linearisation {
    /// The derivative of the stress in the strain. It is not condensed for plane stress.
    pub tangent: Tangent,
    /// What else the law needs to pull back, in a type that only the law knows.
    state_derivatives: Option<Box<dyn Any + Send + Sync>>,
}

impl Linearisation {
    /// Describes an update of which the tangent says all, such as an elastic one.
    pub fn from_tangent(tangent: Tangent) -> Self {
        Self { tangent, state_derivatives: None }
    }

    /// Describes an update by its tangent, and by whatever its law needs to differentiate the state.
    pub fn new(tangent: Tangent, state_derivatives: impl Any + Send + Sync) -> Self {
        Self { tangent, state_derivatives: Some(Box::new(state_derivatives)) }
    }

    /// Returns what the law gave to [`new`](Self::new), or nothing after [`from_tangent`](Self::from_tangent).
    pub fn state_derivatives<T: Any>(&self) -> Option<&T> {
        let derivatives = self.state_derivatives.as_ref()?;
        Some(derivatives.downcast_ref().expect("a linearisation is pulled back by the law that made it"))
    }
}

impl Material {
    /// Picks the part of a step's `old` and `new` states that [`linearise`](Self::linearise) needs.
    pub fn record<'a>(&self, old: &'a [f64], new: &'a [f64]) -> &'a [f64] {
        self.law.as_ref().map_or(old, |law| law.model.record(old, new))
    }

    /// Returns the length of a [`record`](Self::record).
    pub fn record_size(&self) -> usize {
        self.law.as_ref().map_or(0, |law| law.record_size)
    }

    /// Differentiates the update that ended at `strain` and left this `record`.
    pub fn linearise(&self, strain: &Tensor, step: &Step, record: &[f64]) -> Result<Linearisation> {
        let Some(law) = &self.law else {
            return Ok(Linearisation::from_tangent(self.stiffness(&step.scope)?.matrix));
        };
        assert_eq!(record.len(), law.record_size, "the record has the wrong size");
        law.model.linearise(self, strain, step, record)
    }

    /// Applies the transposed derivative of an update.
    ///
    /// With `λ` the multiplier of the stress `σ`, and `μ` the multipliers of the new state `z`, this returns the
    /// derivative of `λ · σ + μ · z` in the strain. With `commit`, it also replaces `μ` by the derivative in the old
    /// state, which is the `μ` of the step before. The temperature is held fixed, and so is any internal variable that
    /// follows from the temperature alone.
    pub fn pull_back(
        &self,
        linearisation: &Linearisation,
        step: &Step,
        stress_multiplier: &Tensor,
        state_multipliers: &mut [f64],
        commit: bool,
    ) -> Result<Tensor> {
        let Some(law) = &self.law else { return Ok(apply_transposed(&linearisation.tangent, stress_multiplier)) };
        assert_eq!(state_multipliers.len(), law.state_size, "there must be one multiplier per number of the state");
        law.model.pull_back(linearisation, step, stress_multiplier, state_multipliers, commit)
    }
}
