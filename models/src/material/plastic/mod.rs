//! Associative plasticity with isotropic hardening: a yield surface and a flow stress, joined by one return mapping.
//!
//! With `C` the elastic stiffness, `φ` the equivalent stress and `n = ∂φ/∂σ` its normal, a step of backward Euler
//! solves
//!
//! ```text
//! σ = C (ε − thermal strain − εᵖ),    εᵖ = old εᵖ + Δp n(σ),    φ(σ) = flow stress (old p + Δp, Δp/Δt)
//! ```
//!
//! for the stress and for `Δp`, the *increment* of the cumulated plastic strain `p`. The *trial stress* is the stress
//! with `Δp = 0`. If it lies within the surface, the step is elastic.

mod closest_point;
mod hardening;
mod initial_yield;
mod return_mapping;
mod spectrum;
mod surface;
mod von_mises;

use std::array::from_fn;
use std::borrow::Cow;

pub use closest_point::ReturnMapping;
pub use hardening::{Hardening, HardeningCurve, RateDependence, Voce};
pub use initial_yield::{LocusPoint, TensileYield};
pub use surface::SurfaceData;
pub use von_mises::{IsotropicLaw, IsotropicUpdate};

use super::{
    CUMULATED_PLASTIC_STRAIN, ExactStep, InelasticLaw, Linearisation, Material, RampControl, RampStep, Response,
    StateReader, StateVariable, StateWriter, Step, Stiffness,
};
use crate::axes::Axes;
use crate::expression::{Datum, Scope};
use crate::tensor::{
    FROM_MANDEL, Tangent, Tensor, apply, apply_transposed, change_of_axes, contract, deviator, plus, positive_inverse,
    product, rotation, unit,
};
use crate::{Error, Result};
use closest_point::Projection;
use return_mapping::{PlasticReturn, ReturnDerivatives, radial_return};
use surface::Surface;

/// The edges of a surface are rounded over this share of the flow stress.
const EDGE_ROUNDING: f64 = 1e-7;
/// The cumulated plastic strain at which the ramp of the closed form ends. It is well past yield for any metal.
const RAMP_PLASTIC_STRAIN: f64 = 0.1;

/// A plastic law, which may depend on the rate.
#[derive(Clone, Debug)]
pub struct Plasticity {
    /// The file, line and key that define the law, for messages.
    place: String,
    surface: SurfaceData,
    hardening: Hardening,
    /// The material's axes, where they are not the model's.
    axes: Option<Axes>,
    /// A further rotation of the surface about the material's z axis, in degrees.
    angle: Option<Datum>,
    /// The surface, built once, if its data and the angle are constants.
    constant_surface: Option<Surface>,
}

/// A named view of a state.
struct State<'a> {
    plastic_strain: &'a Tensor,
    cumulated: f64,
}

impl<'a> State<'a> {
    #[inline]
    fn new(state: &'a [f64]) -> Self {
        let mut reader = StateReader::new(state);
        Self { plastic_strain: reader.tensor(), cumulated: reader.scalar() }
    }

    /// Returns the stress that the point would have if it did not flow from this state.
    #[inline]
    fn trial_stress(&self, stiffness: &Stiffness, mechanical_strain: &Tensor) -> Tensor {
        apply(&stiffness.matrix, &plus(mechanical_strain, -1.0, self.plastic_strain))
    }
}

/// A named view of a state, or of its multipliers, for writing.
struct StateMut<'a> {
    plastic_strain: &'a mut Tensor,
    cumulated: &'a mut f64,
}

impl<'a> StateMut<'a> {
    #[inline]
    fn new(state: &'a mut [f64]) -> Self {
        let mut writer = StateWriter::new(state);
        Self { plastic_strain: writer.tensor(), cumulated: writer.scalar() }
    }
}

/// What pulling back through a step that flows needs beside the tangent.
struct StateDerivatives {
    elastic_compliance: Tangent,
    of_return: ReturnDerivatives,
}

impl Plasticity {
    /// Joins a surface and a hardening law. It is an error if constant coefficients give no closed surface.
    pub(crate) fn new(
        place: String,
        surface: SurfaceData,
        hardening: Hardening,
        axes: Option<Axes>,
        angle: Option<Datum>,
    ) -> Result<Self> {
        let mut law = Self { place, surface, hardening, axes, angle, constant_surface: None };
        let is_constant = law.surface.data().into_iter().chain(&law.angle).all(|datum| datum.expr.constant().is_some());
        if is_constant && axes.is_none_or(|axes| axes.cylinder.is_none()) {
            law.constant_surface = Some(law.surface_at(&Scope::new(&[], 0.0))?.into_owned());
        }
        Ok(law)
    }

    /// Returns the yield surface at a point, in the model's axes.
    fn surface_at(&self, scope: &Scope) -> Result<Cow<'_, Surface>> {
        if let Some(surface) = &self.constant_surface {
            return Ok(Cow::Borrowed(surface));
        }
        let mut to_surface_axes = self.axes.map_or(from_fn(unit), |axes| change_of_axes(&axes.at(scope.position)));
        if let Some(angle) = &self.angle {
            let about_z = rotation([0.0, 0.0, 1.0], angle.value(scope)?);
            to_surface_axes = product(&change_of_axes(&about_z), &to_surface_axes);
        }
        match self.surface.evaluate(scope, &to_surface_axes)? {
            Some(surface) => Ok(Cow::Owned(surface)),
            None => Err(Error::input(format!(
                "{}: these coefficients give no yield surface: some shear would never yield",
                self.place
            ))),
        }
    }

    /// Returns the equivalent stress `φ` of a stress.
    pub fn equivalent_stress(&self, stress: &Tensor, scope: &Scope) -> Result<f64> {
        Ok(self.surface_at(scope)?.value(&deviator(stress), 0.0))
    }

    /// Returns a `trial` stress to the yield surface: radially for von Mises with isotropic elasticity, and otherwise
    /// by the closest-point projection. Returns nothing if the step is elastic.
    fn return_to_surface(
        &self,
        stiffness: &Stiffness,
        trial: &Tensor,
        step: &Step,
        old_cumulated: f64,
        method: ReturnMapping,
    ) -> Result<Option<PlasticReturn>> {
        let constants = self.hardening.constants(step)?;
        if step.frozen || constants.has_no_time_to_flow() {
            return Ok(None);
        }
        let flow = constants.starting_from(old_cumulated, self.hardening.curve.as_ref(), &step.scope);
        if let (SurfaceData::VonMises, Some(shear)) = (&self.surface, stiffness.shear) {
            return radial_return(&flow, &stiffness.matrix, shear, trial);
        }
        let surface = self.surface_at(&step.scope)?;
        let yield_stress = flow.stress(0.0)?.value;
        let rounding = if surface.has_edges() { EDGE_ROUNDING * yield_stress } else { 0.0 };
        let trial_equivalent = surface.value(&deviator(trial), rounding);
        if trial_equivalent <= yield_stress {
            return Ok(None);
        }
        let failure = || Error::computation(format!("{}: the return mapping did not converge", self.place));
        let compliance = positive_inverse(&stiffness.matrix).ok_or_else(failure)?;
        let projection = Projection::new(&surface, &flow, compliance, trial, method);
        let Some(guess) = projection.radial_guess(trial_equivalent)? else { return Ok(None) };
        projection.solve(guess, rounding)?.ok_or_else(failure).map(Some)
    }

    /// Returns the equivalent stress of a unit stress in the ramp's component. The isotropic surfaces have a formula,
    /// which checks them; the others are simply evaluated.
    fn unit_equivalent_stress(&self, ramp: &RampStep) -> Result<f64> {
        let exponent = match &self.surface {
            SurfaceData::VonMises => 2.0,
            SurfaceData::Hosford { exponent } => exponent.value(&ramp.step.scope)?,
            _ => return self.equivalent_stress(&unit(ramp.component), &ramp.step.scope),
        };
        if ramp.is_normal() {
            return Ok(1.0);
        }
        // A pure shear τ has the principal stresses τ, 0 and −τ.
        Ok(FROM_MANDEL[ramp.component] * 2.0 * (0.5 + 0.5f64.powf(exponent)).powf(exponent.recip()))
    }
}

impl InelasticLaw for Plasticity {
    fn state_variables(&self) -> Vec<StateVariable> {
        vec![StateVariable::tensors("plastic strain", 1), StateVariable::scalars(CUMULATED_PLASTIC_STRAIN, 1)]
    }

    fn data(&self) -> Vec<&Datum> {
        let mut data = self.hardening.data();
        data.extend(&self.angle);
        data.extend(self.surface.data());
        data
    }

    fn flows_plastically(&self) -> bool {
        true
    }

    fn update(
        &self,
        material: &Material,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        let old = State::new(old);
        let new = StateMut::new(new);
        let stiffness = material.stiffness(&step.scope)?;
        let trial = old.trial_stress(&stiffness, &material.mechanical_strain(strain, step)?);
        *new.plastic_strain = *old.plastic_strain;
        *new.cumulated = old.cumulated;
        let Some(returned) =
            self.return_to_surface(&stiffness, &trial, step, old.cumulated, ReturnMapping::LineSearch)?
        else {
            return Ok(Response { strain: *strain, stress: trial, tangent: stiffness.matrix });
        };
        *new.plastic_strain = plus(old.plastic_strain, returned.increment, &returned.normal);
        *new.cumulated += returned.increment;
        Ok(Response { strain: *strain, stress: returned.stress, tangent: returned.tangent })
    }

    /// The record is the old state, from which the return is repeated.
    fn linearise(&self, material: &Material, strain: &Tensor, step: &Step, record: &[f64]) -> Result<Linearisation> {
        let old = State::new(record);
        let stiffness = material.stiffness(&step.scope)?;
        let trial = old.trial_stress(&stiffness, &material.mechanical_strain(strain, step)?);
        Ok(match self.return_to_surface(&stiffness, &trial, step, old.cumulated, ReturnMapping::LineSearch)? {
            None => Linearisation::from_tangent(stiffness.matrix),
            // The flow stress is infinitely steep here, so a change of strain causes no flow.
            Some(returned) if returned.derivatives.plastic_compliance == 0.0 => {
                Linearisation::from_tangent(returned.tangent)
            }
            Some(returned) => {
                let elastic_compliance = positive_inverse(&stiffness.matrix).unwrap_or_default();
                let derivatives = StateDerivatives { elastic_compliance, of_return: returned.derivatives };
                Linearisation::new(returned.tangent, derivatives)
            }
        })
    }

    fn pull_back(
        &self,
        linearisation: &Linearisation,
        _step: &Step,
        stress_multiplier: &Tensor,
        state_multipliers: &mut [f64],
        commit: bool,
    ) -> Result<Tensor> {
        let multipliers = StateMut::new(state_multipliers);
        let mut old_cumulated_change = 0.0;
        let strain_multiplier = match linearisation.state_derivatives() {
            None => apply_transposed(&linearisation.tangent, stress_multiplier),
            Some(StateDerivatives { elastic_compliance, of_return }) => {
                let ReturnDerivatives { return_direction, plastic_compliance, hardening_slope } = of_return;
                // The new plastic strain is the old one, plus the trial elastic strain, less the compliance times the
                // stress. So its multiplier acts on the strain directly, and also through the stress.
                let on_stress = plus(stress_multiplier, -1.0, &apply(elastic_compliance, multipliers.plastic_strain));
                let on_strain =
                    plus(&apply_transposed(&linearisation.tangent, &on_stress), 1.0, multipliers.plastic_strain);
                old_cumulated_change = plastic_compliance
                    * hardening_slope
                    * (contract(&on_stress, return_direction) - *multipliers.cumulated);
                plus(&on_strain, plastic_compliance * *multipliers.cumulated, return_direction)
            }
        };
        if commit {
            // The old plastic strain enters the trial elastic strain as the total strain does, with the opposite sign.
            *multipliers.plastic_strain = plus(multipliers.plastic_strain, -1.0, &strain_multiplier);
            *multipliers.cumulated += old_cumulated_change;
        }
        Ok(strain_multiplier)
    }

    /// The strain is the one that makes `p` grow at a constant rate, at which backward Euler is exact.
    fn closed_form(&self, _material: &Material, ramp: &RampStep) -> Result<Option<ExactStep>> {
        let unit_equivalent = self.unit_equivalent_stress(ramp)?;
        let cumulated = RAMP_PLASTIC_STRAIN * ramp.progress();
        let rate = RAMP_PLASTIC_STRAIN / ramp.total_duration;
        let stress = self.hardening.flow_stress(ramp.step.scope, cumulated, rate)? / unit_equivalent;
        let strain = ramp.compliance * stress + cumulated * unit_equivalent;
        Ok(Some(ExactStep { control: RampControl::OneComponent, strain, stress }))
    }
}
