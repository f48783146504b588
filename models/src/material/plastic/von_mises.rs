//! The commonest materials at their quickest: isotropic elasticity, alone or with von Mises plasticity.
//!
//! A solver updates each point many times in one step. Here the data are evaluated once for the step, the return needs
//! only scalars, in plane stress too, and the tangent is formed only when it is asked for.

use std::f64::consts::FRAC_1_SQRT_2;

use super::hardening::{FlowConstants, FlowLaw};
use super::{Plasticity, State, StateMut, SurfaceData};
use crate::expression::Scope;
use crate::kinematics::Kinematics;
use crate::material::elastic::Moduli;
use crate::material::{Elasticity, Material, Step, ZZ};
use crate::tensor::{IDENTITY, Tangent, Tensor, add_outer, contract, deviator, isotropic, plus, scaled, trace};
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 100;
/// The relative error of the yield condition in plane stress at convergence: some hundred rounding errors.
const TOLERANCE: f64 = 1e-13;

/// An isotropic material's constants at one point over one step.
#[derive(Clone, Copy, Debug)]
pub struct IsotropicLaw {
    moduli: Moduli,
    thermal_strain: Tensor,
    is_plane_stress: bool,
    /// Nothing for an elastic material.
    flow: Option<FlowConstants>,
}

/// The end of an update.
pub struct IsotropicUpdate {
    pub stress: Tensor,
    /// Nothing if the step is elastic.
    flow: Option<Flow>,
}

/// What the tangent needs of a step that flows.
struct Flow {
    /// `Δp`.
    increment: f64,
    /// The von Mises stress `q` at the end of the step.
    equivalent: f64,
    /// The derivative of the flow stress in `Δp`.
    slope: f64,
}

impl Material {
    /// The constants for one step, if the material is isotropic and either elastic or of von Mises.
    pub fn isotropic_law(&self, kinematics: Kinematics, step: &Step) -> Result<Option<IsotropicLaw>> {
        let Elasticity::Isotropic { young, poisson } = self.elasticity()? else { return Ok(None) };
        let is_plane_stress = kinematics == Kinematics::PlaneStress;
        let flow = match self.law_as::<Plasticity>() {
            // The return in plane stress is a plain Newton iteration, which an infinitely steep rate law would stall.
            Some(law) if is_plane_stress && law.hardening.rate.is_some() => return Ok(None),
            Some(law) if matches!(law.surface, SurfaceData::VonMises) => Some(law.hardening.constants(step)?),
            _ if self.is_elastic() => None,
            _ => return Ok(None),
        };
        let moduli = Moduli::from_young_and_poisson(young, poisson, &step.scope)?;
        Ok(Some(IsotropicLaw { moduli, thermal_strain: self.thermal_strain(step)?, is_plane_stress, flow }))
    }
}

impl IsotropicLaw {
    /// As [`Material::update_in`], for the `material` and the `scope` that these constants came from. In plane stress it
    /// fills in the `strain` zz.
    #[inline(always)]
    pub fn update(
        &self,
        material: &Material,
        scope: &Scope,
        frozen: bool,
        strain: &mut Tensor,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<IsotropicUpdate> {
        let Some(constants) = &self.flow else {
            return Ok(IsotropicUpdate { stress: self.elastic_stress(strain, &[0.0; 6]), flow: None });
        };
        let old = State::new(old);
        let new = StateMut::new(new);
        *new.plastic_strain = *old.plastic_strain;
        *new.cumulated = old.cumulated;
        let trial = self.elastic_stress(strain, old.plastic_strain);
        let trial_deviator = deviator(&trial);
        let trial_equivalent = (1.5 * contract(&trial_deviator, &trial_deviator)).sqrt();
        if frozen || constants.surely_holds(trial_equivalent) {
            return Ok(IsotropicUpdate { stress: trial, flow: None });
        }
        let curve = if constants.has_curve {
            material.law_as::<Plasticity>().and_then(|law| law.hardening.curve.as_ref())
        } else {
            None
        };
        let law = constants.starting_from(old.cumulated, curve, scope);
        let update = if self.is_plane_stress {
            self.return_in_plane(&law, &trial, trial_equivalent).map_err(|error| error.at(&material.place))?
        } else {
            self.return_radially(&law, &trial, &trial_deviator, trial_equivalent)?
        };
        if let Some(flow) = &update.flow {
            let growth = scaled(1.5 * flow.increment / flow.equivalent, &deviator(&update.stress));
            *new.plastic_strain = plus(old.plastic_strain, 1.0, &growth);
            *new.cumulated += flow.increment;
            if self.is_plane_stress {
                // Plastic flow keeps the volume, so the mean stress alone changes it.
                strain[ZZ] += (trace(&update.stress) - trace(&trial)) / (3.0 * self.moduli.bulk);
            }
        }
        Ok(update)
    }

    /// Hooke's law. In plane stress the strain zz is first set so that it gives no stress zz.
    #[inline(always)]
    fn elastic_stress(&self, strain: &mut Tensor, plastic_strain: &Tensor) -> Tensor {
        let Moduli { bulk, shear } = self.moduli;
        let lame = bulk - 2.0 * shear / 3.0;
        let mut elastic: Tensor = std::array::from_fn(|k| strain[k] - self.thermal_strain[k] - plastic_strain[k]);
        if self.is_plane_stress {
            elastic[ZZ] = -lame / (lame + 2.0 * shear) * (elastic[0] + elastic[1]);
            strain[ZZ] = elastic[ZZ] + self.thermal_strain[ZZ] + plastic_strain[ZZ];
        }
        let mut stress = plus(&scaled(2.0 * shear, &elastic), lame * trace(&elastic), &IDENTITY);
        if self.is_plane_stress {
            stress[ZZ] = 0.0;
        }
        stress
    }

    /// The deviator keeps its direction, so only `q_trial − 3 G Δp = flow stress` is left to solve.
    #[inline]
    fn return_radially(
        &self,
        law: &FlowLaw,
        trial: &Tensor,
        trial_deviator: &Tensor,
        trial_equivalent: f64,
    ) -> Result<IsotropicUpdate> {
        let stiffness = 3.0 * self.moduli.shear;
        let consistency = law.solve_consistency(trial_equivalent, stiffness)?;
        let increment = consistency.increment;
        let flow = Flow {
            increment,
            equivalent: trial_equivalent - stiffness * increment,
            slope: consistency.flow_stress.increment_slope,
        };
        let stress = plus(trial, -stiffness * increment / trial_equivalent, trial_deviator);
        Ok(IsotropicUpdate { stress, flow: (increment > 0.0).then_some(flow) })
    }

    /// In plane stress `q² = a + b`, where `a` is the square of the mean stress in the plane, and `b` belongs to the rest.
    /// With the flow stress `Y`, the return shrinks the first by `Y / (Y + k_a Δp)` and the second by `Y / (Y + k_b Δp)`,
    /// where `k_a = E / (2 (1 − ν))` and `k_b = 3 G`. So the yield condition is
    /// `s(Δp) = (a / (Y + k_a Δp)² + b / (Y + k_b Δp)²)^(−½) = 1`. That is nearly linear, and Newton's method solves it.
    fn return_in_plane(&self, law: &FlowLaw, trial: &Tensor, trial_equivalent: f64) -> Result<IsotropicUpdate> {
        let Moduli { bulk, shear } = self.moduli;
        let mean_stiffness = 9.0 * bulk * shear / (3.0 * bulk + 4.0 * shear);
        let shear_stiffness = 3.0 * shear;
        let mean = 0.5 * (trial[0] + trial[1]);
        let difference = FRAC_1_SQRT_2 * (trial[0] - trial[1]);
        let mean_square = mean * mean;
        let shear_square = 1.5 * (difference * difference + trial[3] * trial[3]);

        let mut increment = 0.0;
        let mut low = 0.0;
        let mut high = trial_equivalent / mean_stiffness.min(shear_stiffness);
        for iteration in 0..MOST_ITERATIONS {
            let flow_stress = law.stress(increment)?;
            if iteration == 0 && trial_equivalent <= flow_stress.value {
                return Ok(IsotropicUpdate { stress: *trial, flow: None });
            }
            let slope = flow_stress.increment_slope;
            let mean_factor = (flow_stress.value + mean_stiffness * increment).recip();
            let shear_factor = (flow_stress.value + shear_stiffness * increment).recip();
            let mean_term = mean_square * mean_factor * mean_factor;
            let shear_term = shear_square * shear_factor * shear_factor;
            let ratio = (mean_term + shear_term).sqrt().recip();
            if (ratio - 1.0).abs() <= TOLERANCE || high - low <= TOLERANCE * high {
                let mean_stress = [mean, mean, 0.0, 0.0, 0.0, 0.0];
                let remainder = scaled(flow_stress.value * shear_factor, &plus(trial, -1.0, &mean_stress));
                let stress = plus(&remainder, flow_stress.value * mean_factor, &mean_stress);
                return Ok(IsotropicUpdate {
                    stress,
                    flow: Some(Flow { increment, equivalent: flow_stress.value, slope }),
                });
            }
            if ratio < 1.0 {
                low = increment;
            } else {
                high = increment;
            }
            let rise = mean_term * mean_factor * (slope + mean_stiffness)
                + shear_term * shear_factor * (slope + shear_stiffness);
            let newton = increment + (1.0 - ratio) / (ratio.powi(3) * rise);
            increment = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
        }
        Err(Error::computation("the return mapping did not converge"))
    }

    /// The consistent tangent of an update. In plane stress it is condensed, so that its row and column zz vanish.
    #[inline]
    pub fn tangent(&self, update: &IsotropicUpdate) -> Tangent {
        let Moduli { bulk, shear } = self.moduli;
        let mut tangent = match &update.flow {
            None => isotropic(bulk, shear),
            Some(Flow { increment, equivalent, slope }) => {
                // The surface's curvature lowers the shear modulus across the normal, and hardening sets it along it.
                let trial_equivalent = equivalent + 3.0 * shear * increment;
                let normal = scaled(1.5 / equivalent, &deviator(&update.stress));
                let mut tangent = isotropic(bulk, shear * equivalent / trial_equivalent);
                let along = 4.0 * shear * shear * (increment / trial_equivalent - (3.0 * shear + slope).recip());
                add_outer(&mut tangent, along, &normal, &normal);
                tangent
            }
        };
        if self.is_plane_stress {
            let column = tangent[ZZ];
            add_outer(&mut tangent, -1.0 / column[ZZ], &column, &column);
        }
        tangent
    }
}
