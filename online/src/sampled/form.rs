//! Evaluates the parts of a residual that have no memory: the exact projections, and the sampled fluxes.

use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::kinematics::Kinematics;
use rom_models::material::Material;
use rom_models::physics::{Instant, Physics, Temperatures};
use rom_models::tensor::{Tensor, apply, contract, plus, scaled, unit};

use super::data::{AffineTerm, Form, Integrand, PointSet, SampledField, SampledTerm};

/// The step of a forward difference, as a share of the value: about the square root of the machine precision.
const DIFFERENCE_STEP: f64 = 1e-7;

/// All that a flux depends on, beside its own site.
#[derive(Clone, Copy)]
pub struct Circumstances<'a> {
    pub kinematics: Kinematics,
    /// In the order of the problem file.
    pub materials: &'a [Material],
    pub temperatures: &'a Temperatures,
    pub instant: Instant<'a>,
    /// By physics. Those of heat are the temperature coefficients.
    pub coefficients: [&'a [f64]; 3],
}

impl PointSet {
    /// The part of a site's temperature that the nodes carry.
    #[inline]
    pub fn nodal_temperature(&self, site: usize, temperature_coefficients: &[f64]) -> f64 {
        dot(self.temperatures.column(site), temperature_coefficients)
    }

    /// The strain, the gradient or the value at a site.
    #[inline]
    pub fn trial_value(&self, site: usize, coefficients: &[f64]) -> Tensor {
        let components = self.components();
        let mut value = [0.0; 6];
        for (component, entry) in value[..components].iter_mut().enumerate() {
            *entry = dot(self.trial.column(site * components + component), coefficients);
        }
        value
    }
}

impl Integrand {
    /// The field whose gradient or value the flux depends on.
    pub fn trial_physics(&self) -> Option<Physics> {
        match self {
            Self::Load { .. } | Self::ThermalStress => None,
            Self::Conduction(physics) => Some(*physics),
            Self::Film { .. } => Some(Physics::Heat),
            Self::JouleHeat => Some(Physics::Electric),
        }
    }

    /// The flux at one site.
    pub fn flux(&self, sites: &PointSet, site: usize, at: &Circumstances) -> Result<Tensor> {
        self.flux_of(
            sites,
            site,
            &self.trial_value(sites, site, at),
            sites.nodal_temperature(site, at.coefficients[Physics::Heat]),
            at,
        )
    }

    fn trial_value(&self, sites: &PointSet, site: usize, at: &Circumstances) -> Tensor {
        self.trial_physics().map_or([0.0; 6], |physics| sites.trial_value(site, at.coefficients[physics]))
    }

    /// The flux for a given trial value and nodal temperature.
    fn flux_of(
        &self,
        sites: &PointSet,
        site: usize,
        trial: &Tensor,
        temperature: f64,
        at: &Circumstances,
    ) -> Result<Tensor> {
        let position = sites.positions[site];
        let material = &at.materials[sites.materials[site] as usize];
        let scope = at.temperatures.scope_at(at.instant.scope, position, temperature)?;
        let scalar = |value: f64| scaled(value, &unit(0));
        let conducted = |physics: Physics| -> Result<Tensor> {
            let conductivity = material.conductivity_at(physics.conductivity(material)?, &scope)?.tensor;
            Ok(apply(&conductivity, trial))
        };
        Ok(match self {
            Self::Load { density } => scalar(-at.instant.ramp * density.value(&scope)?),
            Self::ThermalStress => {
                let step = at.temperatures.step_at(&at.instant, false, position, temperature)?;
                material.update_in(at.kinematics, &[0.0; 6], &step, &[], &mut [])?.stress
            }
            Self::Conduction(physics) => conducted(*physics)?,
            Self::Film { coefficient, ambient } => {
                scalar(coefficient.value(&scope)? * (trial[0] - ambient.value(&scope)?))
            }
            Self::JouleHeat => scalar(-contract(trial, &conducted(Physics::Electric)?)),
        })
    }
}

impl SampledTerm {
    /// Adds `factor · weight · (B Ψ)ᵀ flux` of one site to `forces`.
    #[inline]
    fn add_tested(&self, site: usize, factor: f64, flux: &Tensor, forces: &mut [f64]) {
        let components = self.weighted_tests.columns() / self.sites.count();
        for (component, entry) in flux[..components].iter().enumerate() {
            add_scaled(forces, factor * entry, self.weighted_tests.column(site * components + component));
        }
    }

    /// Adds the derivative of the term's force in the coefficients of `physics` to `matrix`. `tested` is scratch space
    /// with an entry for each row.
    fn add_tangent(&self, physics: Physics, at: &Circumstances, tested: &mut [f64], matrix: &mut Matrix) -> Result<()> {
        let Self { integrand, sites, .. } = self;
        let components = if integrand.trial_physics() == Some(physics) { sites.components() } else { 0 };
        for site in 0..sites.count() {
            let mut add_derivative = |derivative: &Tensor, by_coefficient: &[f64]| {
                tested.fill(0.0);
                self.add_tested(site, 1.0, derivative, tested);
                for (column, &factor) in by_coefficient.iter().enumerate() {
                    add_scaled(matrix.column_mut(column), factor, tested);
                }
            };
            let temperature = sites.nodal_temperature(site, at.coefficients[Physics::Heat]);
            let flux_of = |trial: &Tensor, temperature: f64| integrand.flux_of(sites, site, trial, temperature, at);
            // At a fixed temperature these fluxes are affine in the trial value, so a unit step is exact.
            for component in 0..components {
                let derivative =
                    plus(&flux_of(&unit(component), temperature)?, -1.0, &flux_of(&[0.0; 6], temperature)?);
                add_derivative(&derivative, sites.trial.column(site * components + component));
            }
            if physics == Physics::Heat {
                let trial = integrand.trial_value(sites, site, at);
                let step = DIFFERENCE_STEP * temperature.abs().max(1.0);
                let change = plus(&flux_of(&trial, temperature + step)?, -1.0, &flux_of(&trial, temperature)?);
                if change != [0.0; 6] {
                    add_derivative(&scaled(step.recip(), &change), sites.temperatures.column(site));
                }
            }
        }
        Ok(())
    }
}

/// Adds `share · Σ factor · matrix · vector` to `forces`.
fn add_products(terms: &[AffineTerm], scope: &Scope, share: f64, vector: &[f64], forces: &mut [f64]) -> Result<()> {
    for term in terms {
        let factor = share * term.factor.value(scope)?;
        for (column, entry) in term.matrix.iter_columns().zip(vector) {
            add_scaled(forces, factor * entry, column);
        }
    }
    Ok(())
}

impl Form {
    /// Sets `residual` to the external less the internal forces. The form belongs to the field of `physics`.
    pub fn residual(&self, physics: Physics, at: &Circumstances, residual: &mut [f64]) -> Result<()> {
        let Instant { scope, ramp, .. } = at.instant;
        residual.fill(0.0);
        add_products(&self.loads, &scope, ramp, &[1.0], residual)?;
        add_products(&self.couplings, &scope, ramp, at.coefficients[Physics::Heat], residual)?;
        add_products(&self.stiffnesses, &scope, -1.0, at.coefficients[physics], residual)?;
        for term in &self.terms {
            for site in 0..term.sites.count() {
                term.add_tested(site, -1.0, &term.integrand.flux(&term.sites, site, at)?, residual);
            }
        }
        Ok(())
    }

    /// Sets `matrix` to the sum of the stiffnesses that are projected exactly.
    pub(super) fn exact_stiffness(&self, scope: &Scope, matrix: &mut Matrix) -> Result<()> {
        matrix.values_mut().fill(0.0);
        for term in &self.stiffnesses {
            add_scaled(matrix.values_mut(), term.factor.value(scope)?, term.matrix.values());
        }
        Ok(())
    }

    /// Sets `matrix` to the tangent of a conduction field. `scratch` has an entry for each row.
    pub(super) fn tangent(
        &self,
        physics: Physics,
        at: &Circumstances,
        scratch: &mut [f64],
        matrix: &mut Matrix,
    ) -> Result<()> {
        self.exact_stiffness(&at.instant.scope, matrix)?;
        self.terms.iter().try_for_each(|term| term.add_tangent(physics, at, scratch, matrix))
    }
}

impl SampledField {
    /// The count of liftings and modes.
    pub fn size(&self) -> usize {
        self.start.len()
    }

    /// Sets `liftings` to the coefficients that take the prescribed values.
    pub(super) fn lift(&self, at: &Circumstances, liftings: &mut [f64]) -> Result<()> {
        liftings.fill(0.0);
        for (index, site) in self.supports.sites.iter().enumerate() {
            let temperature = dot(self.supports.temperatures.column(index), at.coefficients[Physics::Heat]);
            let value = site.value.value(&at.temperatures.scope_at(at.instant.scope, site.position, temperature)?)?;
            add_scaled(liftings, at.instant.ramp * value, self.supports.to_liftings.column(index));
        }
        Ok(())
    }
}
