//! Checks that any material can be put to: closed forms, the tangent, and the return mapping's robustness.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use super::{Law, Material, Plasticity, ReturnMapping, Step, SurfaceData, Viscoelasticity};
use crate::Result;
use crate::expression::Scope;
use crate::tensor::{
    FROM_MANDEL, IDENTITY, Tensor, apply, contract, plus, positive_inverse, scaled, symmetric_product, unit,
};

const STEPS: i32 = 20;
/// The trial stresses of the map go up to this many times the yield stress.
pub const LARGEST_TRIAL: f64 = 30.0;

/// The largest relative distance from the closed form, with one stress component driven and all others zero.
///
/// A plastic material is given the strain that makes its plastic strain grow evenly to 0.1 in `duration`, at which rate
/// backward Euler is exact. A viscoelastic one is sheared evenly, or for a normal component swollen evenly.
pub fn closed_form_error(material: &Material, component: usize, scope: Scope, duration: f64) -> Result<f64> {
    let step = Step { duration: duration / f64::from(STEPS), ..Step::at(scope) };
    let compliance = positive_inverse(&material.stiffness(&scope)?.matrix).unwrap_or_default()[component][component];
    let mut target: [Option<f64>; 6] = from_fn(|k| (k != component).then_some(0.0));
    let [mut old, mut new] = [0; 2].map(|_| vec![0.0; material.state_size()]);
    let (mut strain, mut worst) = ([0.0; 6], 0.0f64);
    for number in 1..=STEPS {
        let progress = f64::from(number) / f64::from(STEPS);
        let expected;
        (expected, strain[component]) = match &material.law {
            Law::Elastic => (1e-3 * progress / compliance, 1e-3 * progress),
            Law::Plastic(law) => {
                let equivalent = unit_equivalent_stress(law, component, &scope)?;
                let stress = law.hardening.flow_stress(scope, 0.1 * progress, 0.1 / duration)? / equivalent;
                (stress, compliance * stress + 0.1 * progress * equivalent)
            }
            Law::Viscoelastic(law) => {
                if component < 3 {
                    (strain, target) = (scaled(1e-3 * progress, &IDENTITY), [None; 6]);
                }
                (1e-3 / f64::from(STEPS) * ramp_stress(material, law, component < 3, &step, number)?, 1e-3 * progress)
            }
        };
        let response = material.update_mixed(&strain, &target, &step, &old, &mut new)?;
        (strain, worst) = (response.strain, worst.max((response.stress[component] / expected - 1.0).abs()));
        std::mem::swap(&mut old, &mut new);
    }
    Ok(worst)
}

/// By formula for the isotropic surfaces, and otherwise from the surface itself.
fn unit_equivalent_stress(law: &Plasticity, component: usize, scope: &Scope) -> Result<f64> {
    let exponent = match &law.surface {
        SurfaceData::VonMises => 2.0,
        SurfaceData::Hosford(exponent) => exponent.value(scope)?,
        _ => return Ok(law.equivalent_stress(&unit(component), scope)?.0),
    };
    Ok(if component < 3 {
        1.0
    } else {
        FROM_MANDEL[component] * 2.0 * (0.5 + 0.5f64.powf(exponent)).powf(exponent.recip())
    })
}

/// The stress after `number` unit steps of strain at a constant temperature: each term's recurrence is a geometric series.
fn ramp_stress(material: &Material, law: &Viscoelasticity, volumetric: bool, step: &Step, number: i32) -> Result<f64> {
    let (scope, mut reduced_time) = (&step.scope, step.duration);
    if let Some(wlf) = &law.wlf {
        let (above, pole) = (scope.temperature - wlf.reference.value(scope)?, wlf.c2.value(scope)?);
        reduced_time *= if above > -pole { 10f64.powf(wlf.c1.value(scope)? * above / (pole + above)) } else { 0.0 };
    }
    let (k, factor, terms) = if volumetric { (0, 3.0, &law.volumetric) } else { (1, 2.0, &law.deviatoric) };
    let [rubbery, relaxing] = law.moduli(material, scope)?;
    let mut sum = rubbery[k] * f64::from(number);
    for term in terms {
        let ratio = (reduced_time / term.time.value(scope)?).max(1e-300);
        sum -= relaxing[k] * term.weight.value(scope)? * (-f64::from(number) * ratio.ln_1p()).exp_m1() / ratio;
    }
    Ok(factor * sum)
}

/// The tangent's distance from central differences, over the size of the elastic stiffness.
pub fn tangent_error(material: &Material, strain: &Tensor, step: &Step, old: &[f64]) -> Result<f64> {
    let mut new = old.to_vec();
    let (response, stiffness) =
        (material.update(strain, step, old, &mut new)?, material.stiffness(&step.scope)?.matrix);
    let size = (contract(&response.stress, &response.stress).sqrt() / stiffness[0][0]).max(1e-9);
    let mut least = f64::INFINITY;
    // No one step size suits both a sharp surface and the return mapping's own tolerance.
    for half in [1e-3, 1e-4, 1e-5, 1e-6].map(|share| share * size) {
        let mut worst = 0.0f64;
        for j in 0..6 {
            let mut stress = |shift: f64| {
                material.update(&plus(strain, shift, &unit(j)), step, old, &mut new).map(|response| response.stress)
            };
            let error =
                plus(&apply(&response.tangent, &unit(j)), -0.5 / half, &plus(&stress(half)?, -1.0, &stress(-half)?));
            worst = worst.max(contract(&error, &error).sqrt() / stiffness[0][0]);
        }
        least = least.min(worst);
    }
    Ok(least)
}

impl Plasticity {
    /// The multiple of a stress at which a virgin point yields.
    pub fn yield_multiple(&self, stress: &Tensor, scope: &Scope) -> Result<f64> {
        Ok(self.hardening.flow_stress(*scope, 0.0, 0.0)? / self.equivalent_stress(stress, scope)?.0)
    }

    /// The iterations that a virgin point needs from trial stresses in the deviatoric plane of the normal stresses, as a
    /// square by rows. The distance from its centre is the multiple of yield. A failure is infinite, and outside is NaN.
    pub fn iteration_map(
        &self,
        material: &Material,
        step: &Step,
        side: usize,
        method: ReturnMapping,
    ) -> Result<Vec<f64>> {
        let pixel = |index: usize| {
            let [x, y] = [index % side, side - 1 - index / side]
                .map(|k| LARGEST_TRIAL * (2.0 * (k as f64 + 0.5) / side as f64 - 1.0));
            if !(1.0..=LARGEST_TRIAL).contains(&x.hypot(y)) {
                return Ok(f64::NAN);
            }
            let direction: Tensor = from_fn(|k| if k < 3 { (y.atan2(x) - TAU * k as f64 / 3.0).cos() } else { 0.0 });
            let trial = scaled(x.hypot(y) * self.yield_multiple(&direction, &step.scope)?, &direction);
            Ok(self.count_iterations(material, &trial, step, method)?.map_or(f64::INFINITY, |count| count as f64))
        };
        (0..side * side).into_par_iter().map(pixel).collect()
    }

    /// The stresses xx and yy at which a virgin point yields, all the way round.
    pub fn locus(&self, scope: &Scope) -> Result<Vec<(f64, f64)>> {
        let point = |degrees: i32| {
            let (sin, cos) = (f64::from(degrees) * PI / 180.0).sin_cos();
            self.yield_multiple(&[cos, sin, 0.0, 0.0, 0.0, 0.0], scope).map(|multiple| (multiple * cos, multiple * sin))
        };
        (0..=360).map(point).collect()
    }

    /// The yield stress and the r-value in tension at an angle from x, in the xy plane.
    pub fn in_tension(&self, degrees: f64, scope: &Scope) -> Result<[f64; 2]> {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let [along, across] = [[cos, sin, 0.0], [-sin, cos, 0.0]].map(|axis| symmetric_product(axis, axis));
        let (_, flow) = self.equivalent_stress(&along, scope)?;
        Ok([self.yield_multiple(&along, scope)?, contract(&flow, &across) / flow[2]])
    }
}
