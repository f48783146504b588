//! Linear thermoviscoelasticity: Prony series with the WLF-lag shift, integrated by backward Euler.
//!
//! With `θ` the heating, `v` the volume change and `e` the strain deviator, the stress is
//!
//! ```text
//! σ = (K∞ v − β∞ θ + Σ w (ΔK J[v] − Δβ J[θ])) I + 2 G∞ e + 2 ΔG Σ w J[e]
//! ```
//!
//! Here `β = 3 K α`, `∞` marks a rubbery value, and `Δ` the glassy value less the rubbery one. The first sum is over
//! the volumetric terms and the second over the deviatoric ones. Their weights `w` need not sum to one.
//!
//! `J[x]` is a term's hereditary integral of `x`, and `x − J[x]` is the part of `x` that has *relaxed*, which is what
//! the state holds. Over a reduced time `Δξ`, a term with the relaxation time `τ` has
//! `J[x] = τ / (τ + Δξ) · (x − relaxed part at the start)`.

mod prony;
mod shift;

pub use prony::PronyTerm;
pub use shift::Wlf;

use super::elastic::Moduli;
use super::{
    Elasticity, ExactStep, InelasticLaw, Linearisation, Material, RampControl, RampStep, Response, StateReader,
    StateVariable, StateWriter, Step,
};
use crate::expression::{Datum, Scope};
use crate::tensor::{IDENTITY, Tensor, apply_transposed, deviator, plus, scaled, trace};
use crate::{Result, refuse};
use prony::Decay;

/// A rubbery modulus may exceed the glassy one by this share, so that a file can give it the same value to six digits.
const MODULUS_TOLERANCE: f64 = 1e-6;

/// An isotropic viscoelastic law. The material's elastic constants and expansion are the glassy ones.
#[derive(Clone, Debug)]
pub struct Viscoelasticity {
    /// The long-term bulk modulus `K∞`.
    pub rubbery_bulk: Datum,
    /// The long-term shear modulus `G∞`.
    pub rubbery_shear: Datum,
    /// The long-term expansion `α∞`, which only a heated point needs.
    pub rubbery_expansion: Option<Datum>,
    /// The Prony series by which the bulk modulus and the thermal stress relax.
    pub volumetric: Vec<PronyTerm>,
    /// The Prony series by which the shear modulus relaxes.
    pub deviatoric: Vec<PronyTerm>,
    /// The shift of the relaxation times with temperature. Without it, reduced time is time.
    pub wlf: Option<Wlf>,
}

/// A named view of a state. Each list has one entry per term of its series.
struct State<'a> {
    /// The reduced time `Δξ` of the step that led to this state.
    reduced_time: &'a [f64],
    relaxed_heating: &'a [f64],
    relaxed_volume: &'a [f64],
    relaxed_deviator: &'a [Tensor],
}

/// A named view of a state, or of its multipliers, for writing.
struct StateMut<'a> {
    reduced_time: &'a mut f64,
    relaxed_heating: &'a mut [f64],
    relaxed_volume: &'a mut [f64],
    relaxed_deviator: &'a mut [Tensor],
}

/// A property as its long-term value, and what the glassy value adds to that.
#[derive(Clone, Copy, Default)]
struct Relaxation<T> {
    rubbery: T,
    relaxing: T,
}

/// What pulling back needs beside the tangent.
struct StateDerivatives {
    reduced_time: f64,
    relaxing: Moduli,
}

impl Viscoelasticity {
    #[inline]
    fn state<'a>(&self, state: &'a [f64]) -> State<'a> {
        let mut reader = StateReader::new(state);
        State {
            reduced_time: reader.scalars(1),
            relaxed_heating: reader.scalars(self.volumetric.len()),
            relaxed_volume: reader.scalars(self.volumetric.len()),
            relaxed_deviator: reader.tensors(self.deviatoric.len()),
        }
    }

    #[inline]
    fn state_mut<'a>(&self, state: &'a mut [f64]) -> StateMut<'a> {
        let mut writer = StateWriter::new(state);
        StateMut {
            reduced_time: writer.scalar(),
            relaxed_heating: writer.scalars(self.volumetric.len()),
            relaxed_volume: writer.scalars(self.volumetric.len()),
            relaxed_deviator: writer.tensors(self.deviatoric.len()),
        }
    }

    /// Returns the temperature that the material's structure is in equilibrium with: `T − Σ w J[θ]`.
    pub fn fictive_temperature(&self, step: &Step, state: &[f64]) -> Result<f64> {
        let mut fictive = step.scope.temperature;
        for (term, relaxed) in self.volumetric.iter().zip(self.state(state).relaxed_heating) {
            fictive -= term.weight.value(&step.scope)? * (step.heating - relaxed);
        }
        Ok(fictive)
    }

    /// Evaluates `K∞` and `G∞`, and `ΔK` and `ΔG`.
    fn moduli(&self, material: &Material, scope: &Scope) -> Result<Relaxation<Moduli>> {
        let Elasticity::Isotropic { young, poisson } = material.elasticity()? else {
            return Err(material.missing("isotropic `young` and `poisson`"));
        };
        let Moduli { bulk, shear } = Moduli::from_young_and_poisson(young, poisson, scope)?;
        let rubbery = Moduli { bulk: self.rubbery_bulk.value(scope)?, shear: self.rubbery_shear.value(scope)? };
        let relaxing = Moduli { bulk: bulk - rubbery.bulk, shear: shear - rubbery.shear };
        if relaxing.bulk < -MODULUS_TOLERANCE * bulk || relaxing.shear < -MODULUS_TOLERANCE * shear {
            refuse!("{}: a rubbery modulus exceeds the glassy one (bulk {bulk}, shear {shear})", material.place);
        }
        Ok(Relaxation { rubbery, relaxing })
    }

    /// Evaluates `β∞` and `Δβ`, where `β = 3 K α` is the pressure per degree of a point that cannot expand. A point
    /// that has never been heated needs no expansion, and gets zeros.
    fn thermal_moduli(
        &self,
        material: &Material,
        moduli: &Relaxation<Moduli>,
        step: &Step,
        old: &State,
    ) -> Result<Relaxation<f64>> {
        if step.heating == 0.0 && old.relaxed_heating.iter().all(|&relaxed| relaxed == 0.0) {
            return Ok(Relaxation::default());
        }
        let expansion = self.rubbery_expansion.as_ref().ok_or_else(|| material.missing("a rubbery `expansion`"))?;
        let rubbery = 3.0 * moduli.rubbery.bulk * expansion.value(&step.scope)?;
        // The material is isotropic, so its expansion has one value.
        let glassy_expansion = material.expansion()?.data()[0].value(&step.scope)?;
        let glassy = 3.0 * (moduli.rubbery.bulk + moduli.relaxing.bulk) * glassy_expansion;
        Ok(Relaxation { rubbery, relaxing: glassy - rubbery })
    }
}

impl InelasticLaw for Viscoelasticity {
    fn state_variables(&self) -> Vec<StateVariable> {
        vec![
            StateVariable::scalars("reduced time of the step", 1),
            StateVariable::scalars("relaxed heating", self.volumetric.len()),
            StateVariable::scalars("relaxed volume change", self.volumetric.len()),
            StateVariable::tensors("relaxed strain deviator", self.deviatoric.len()),
        ]
    }

    fn data(&self) -> Vec<&Datum> {
        let mut data = Vec::new();
        for term in self.volumetric.iter().chain(&self.deviatoric) {
            data.extend([&term.time, &term.weight]);
        }
        if let Some(wlf) = &self.wlf {
            data.extend([&wlf.c1, &wlf.c2, &wlf.reference]);
        }
        data.extend([&self.rubbery_bulk, &self.rubbery_shear]);
        data.extend(&self.rubbery_expansion);
        data
    }

    fn flows_plastically(&self) -> bool {
        false
    }

    fn is_linear(&self) -> bool {
        true
    }

    fn needs_temperature(&self) -> bool {
        self.wlf.is_some()
    }

    fn update(
        &self,
        material: &Material,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        let old = self.state(old);
        let new = self.state_mut(new);
        let moduli = self.moduli(material, &step.scope)?;
        let thermal = self.thermal_moduli(material, &moduli, step, &old)?;
        let reduced_time = match &self.wlf {
            Some(wlf) => wlf.lagging_reduced_time(step, &self.volumetric, old.relaxed_heating)?,
            None => step.duration,
        };
        *new.reduced_time = reduced_time;
        let Relaxation { rubbery, relaxing } = moduli;
        let mut tangent_moduli = rubbery;

        let volume_change = trace(strain);
        let mut mean_stress = rubbery.bulk * volume_change - thermal.rubbery * step.heating;
        for (k, term) in self.volumetric.iter().enumerate() {
            let Decay { weight, retained } = term.decay(reduced_time, &step.scope)?;
            let heating_integral = retained * (step.heating - old.relaxed_heating[k]);
            let volume_integral = retained * (volume_change - old.relaxed_volume[k]);
            new.relaxed_heating[k] = step.heating - heating_integral;
            new.relaxed_volume[k] = volume_change - volume_integral;
            mean_stress += weight * (relaxing.bulk * volume_integral - thermal.relaxing * heating_integral);
            tangent_moduli.bulk += weight * relaxing.bulk * retained;
        }

        let strain_deviator = deviator(strain);
        let mut stress = plus(&scaled(mean_stress, &IDENTITY), 2.0 * rubbery.shear, &strain_deviator);
        for (k, term) in self.deviatoric.iter().enumerate() {
            let Decay { weight, retained } = term.decay(reduced_time, &step.scope)?;
            let integral = scaled(retained, &plus(&strain_deviator, -1.0, &old.relaxed_deviator[k]));
            new.relaxed_deviator[k] = plus(&strain_deviator, -1.0, &integral);
            stress = plus(&stress, 2.0 * weight * relaxing.shear, &integral);
            tangent_moduli.shear += weight * relaxing.shear * retained;
        }
        Ok(Response { strain: *strain, stress, tangent: tangent_moduli.stiffness() })
    }

    /// The law is linear, so its derivatives need one number however long its series are: the step's reduced time.
    fn record<'a>(&self, _old: &'a [f64], new: &'a [f64]) -> &'a [f64] {
        self.state(new).reduced_time
    }

    fn linearise(&self, material: &Material, _strain: &Tensor, step: &Step, record: &[f64]) -> Result<Linearisation> {
        let reduced_time = StateReader::new(record).scalar();
        let Relaxation { rubbery, relaxing } = self.moduli(material, &step.scope)?;
        let tangent_moduli = Moduli {
            bulk: prony::tangent_modulus(&self.volumetric, rubbery.bulk, relaxing.bulk, reduced_time, &step.scope)?,
            shear: prony::tangent_modulus(&self.deviatoric, rubbery.shear, relaxing.shear, reduced_time, &step.scope)?,
        };
        Ok(Linearisation::new(tangent_moduli.stiffness(), StateDerivatives { reduced_time, relaxing }))
    }

    /// A term's new relaxed part is `(1 − retained) · x + retained · old part`, and the old part enters the stress
    /// through the hereditary integral. The reduced time and the relaxed heating do not depend on the strain.
    fn pull_back(
        &self,
        linearisation: &Linearisation,
        step: &Step,
        stress_multiplier: &Tensor,
        state_multipliers: &mut [f64],
        commit: bool,
    ) -> Result<Tensor> {
        let mut strain_multiplier = apply_transposed(&linearisation.tangent, stress_multiplier);
        let Some(&StateDerivatives { reduced_time, relaxing }) = linearisation.state_derivatives() else {
            return Ok(strain_multiplier);
        };
        let multipliers = self.state_mut(state_multipliers);
        for (term, multiplier) in self.volumetric.iter().zip(multipliers.relaxed_volume) {
            let Decay { weight, retained } = term.decay(reduced_time, &step.scope)?;
            strain_multiplier = plus(&strain_multiplier, (1.0 - retained) * *multiplier, &IDENTITY);
            if commit {
                *multiplier = retained * (*multiplier - weight * relaxing.bulk * trace(stress_multiplier));
            }
        }
        for (term, multiplier) in self.deviatoric.iter().zip(multipliers.relaxed_deviator) {
            let Decay { weight, retained } = term.decay(reduced_time, &step.scope)?;
            strain_multiplier = plus(&strain_multiplier, 1.0 - retained, &deviator(multiplier));
            if commit {
                *multiplier = scaled(retained, &plus(multiplier, -2.0 * weight * relaxing.shear, stress_multiplier));
            }
        }
        Ok(strain_multiplier)
    }

    /// The point is sheared at a constant rate, or for a normal component swollen at one, so that only one series acts.
    fn closed_form(&self, material: &Material, ramp: &RampStep) -> Result<Option<ExactStep>> {
        let scope = &ramp.step.scope;
        let reduced_time = match &self.wlf {
            Some(wlf) => wlf.isothermal_reduced_time(&ramp.step)?,
            None => ramp.step.duration,
        };
        let Relaxation { rubbery, relaxing } = self.moduli(material, scope)?;
        let ramp_stress =
            |series, rubbery, relaxing| prony::ramp_stress(series, rubbery, relaxing, reduced_time, ramp.number, scope);
        let (control, stress_per_unit_step) = if ramp.is_normal() {
            (RampControl::EvenSwelling, 3.0 * ramp_stress(&self.volumetric, rubbery.bulk, relaxing.bulk)?)
        } else {
            (RampControl::OneComponent, 2.0 * ramp_stress(&self.deviatoric, rubbery.shear, relaxing.shear)?)
        };
        let strain_per_step = RampStep::LINEAR_STRAIN / f64::from(RampStep::COUNT);
        let strain = RampStep::LINEAR_STRAIN * ramp.progress();
        Ok(Some(ExactStep { control, strain, stress: strain_per_step * stress_per_unit_step }))
    }
}
