//! Linear thermoviscoelasticity: Prony series with the WLF-lag shift, by backward Euler.

use super::{Material, Response, Step};
use crate::expression::{Datum, Scope};
use crate::tensor::{IDENTITY, Tensor, deviator, isotropic, plus, scaled, trace};
use crate::{Error, Result, refuse};

#[derive(Clone, Debug)]
pub struct PronyTerm {
    pub time: Datum,
    pub weight: Datum,
}

#[derive(Clone, Debug)]
pub struct Wlf {
    pub c1: Datum,
    pub c2: Datum,
    pub reference: Datum,
}

/// Each term has a relaxed share of its driving quantity; what is left of the quantity is the hereditary integral. The
/// state is the step's reduced time, those shares for the heating and the volume change, and those for the deviator.
#[derive(Clone, Debug)]
pub struct Viscoelasticity {
    pub rubbery_bulk: Datum,
    pub rubbery_shear: Datum,
    pub rubbery_expansion: Option<Datum>,
    pub volumetric: Vec<PronyTerm>,
    pub deviatoric: Vec<PronyTerm>,
    pub wlf: Option<Wlf>,
}

impl PronyTerm {
    /// The weight, and the share of the hereditary integral that outlasts a reduced time.
    #[inline]
    pub(super) fn after(&self, reduced_time: f64, scope: &Scope) -> Result<(f64, f64)> {
        let time = self.time.value(scope)?;
        Ok((self.weight.value(scope)?, time / (time + reduced_time)))
    }
}

impl Viscoelasticity {
    pub(super) fn state_size(&self) -> usize {
        1 + 2 * self.volumetric.len() + 6 * self.deviatoric.len()
    }

    pub fn data(&self) -> Vec<&Datum> {
        let terms = self.volumetric.iter().chain(&self.deviatoric).flat_map(|term| [&term.time, &term.weight]);
        let shift = self.wlf.iter().flat_map(|wlf| [&wlf.c1, &wlf.c2, &wlf.reference]);
        terms.chain(shift).chain([&self.rubbery_bulk, &self.rubbery_shear]).chain(&self.rubbery_expansion).collect()
    }

    /// The rubbery bulk and shear moduli, and what the glassy ones add to them.
    pub(super) fn moduli(&self, material: &Material, scope: &Scope) -> Result<[[f64; 2]; 2]> {
        let (bulk, shear) =
            material.moduli(scope)?.ok_or_else(|| material.missing("isotropic `young` and `poisson`"))?;
        let rubbery = [self.rubbery_bulk.value(scope)?, self.rubbery_shear.value(scope)?];
        let relaxing = [bulk - rubbery[0], shear - rubbery[1]];
        if relaxing[0] < -1e-6 * bulk || relaxing[1] < -1e-6 * shear {
            refuse!("{}: a rubbery modulus exceeds the glassy one (bulk {bulk}, shear {shear})", material.place);
        }
        Ok([rubbery, relaxing])
    }

    /// The temperature that the structure is in equilibrium with: `T − Σ w J`.
    pub fn fictive_temperature(&self, step: &Step, state: &[f64]) -> Result<f64> {
        let mut terms = self.volumetric.iter().zip(&state[1..]);
        terms.try_fold(step.scope.temperature, |sum, (term, relaxed)| {
            Ok(sum - term.weight.value(&step.scope)? * (step.heating - relaxed))
        })
    }

    /// The step's duration over the shift factor. The factor follows the fictive temperature at the end of the step,
    /// which is found by Newton's method within a bracket.
    fn reduced_time(&self, step: &Step, relaxed_heating: &[f64]) -> Result<f64> {
        let (scope, Some(wlf)) = (&step.scope, &self.wlf) else { return Ok(step.duration) };
        let (c1, c2, reference) = (wlf.c1.value(scope)?, wlf.c2.value(scope)?, wlf.reference.value(scope)?);
        let terms =
            || self.volumetric.iter().zip(relaxed_heating).map(|(term, relaxed)| (term, step.heating - relaxed));
        let above = scope.temperature - reference;
        let (mut low, mut high, mut fictive) = (above, above, above);
        for (term, lag) in terms() {
            let whole = term.weight.value(scope)? * lag;
            (low, high, fictive) = (low - whole.max(0.0), high - whole.min(0.0), fictive - whole);
        }
        let tolerance = 1e-13 * (c2 + high.abs() + low.abs());
        let mut last_change = f64::INFINITY;
        for _ in 0..200 {
            // Below the pole of the formula the material is frozen.
            let thawed = c2 + fictive > 0.0;
            let time =
                if thawed { step.duration * 10f64.powf((c1 * fictive / (c2 + fictive)).min(200.0)) } else { 0.0 };
            let haste = if time > 0.0 { std::f64::consts::LN_10 * c1 * c2 / (c2 + fictive).powi(2) } else { 0.0 };
            let (mut excess, mut slope) = (fictive - above, 1.0);
            for (term, lag) in terms() {
                let (weight, kept) = term.after(time, scope)?;
                excess += weight * kept * lag;
                slope -= weight * kept * (1.0 - kept) * lag * haste;
            }
            if excess.abs() <= tolerance || high - low <= tolerance {
                return Ok(time);
            }
            *if excess > 0.0 { &mut high } else { &mut low } = fictive;
            let newton = fictive - excess / slope;
            let useful = low <= newton && newton <= high && (newton - fictive).abs() < 0.7 * last_change;
            let next = if useful { newton } else { 0.5 * (low + high) };
            (last_change, fictive) = ((next - fictive).abs(), next);
        }
        Err(Error::computation(format!("{}: the shift factor did not converge", wlf.c1.place)))
    }

    pub(super) fn update(
        &self,
        material: &Material,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        let (scope, count) = (&step.scope, self.volumetric.len());
        let [rubbery, relaxing] = self.moduli(material, scope)?;
        let (mut rubbery_thermal, mut relaxing_thermal) = (0.0, 0.0);
        if step.heating != 0.0 || old[1..=count].iter().any(|&relaxed| relaxed != 0.0) {
            let expansion = self.rubbery_expansion.as_ref().ok_or_else(|| material.missing("a rubbery `expansion`"))?;
            rubbery_thermal = 3.0 * rubbery[0] * expansion.value(scope)?;
            let glassy = 3.0 * (rubbery[0] + relaxing[0]) * material.expansion()?.data()[0].value(scope)?;
            relaxing_thermal = glassy - rubbery_thermal;
        }
        let time = self.reduced_time(step, &old[1..=count])?;
        new[0] = time;
        let (volume, distortion) = (trace(strain), deviator(strain));
        let [mut bulk, mut shear] = rubbery;
        let mut mean_stress = bulk * volume - rubbery_thermal * step.heating;
        for (term, k) in self.volumetric.iter().zip(1..) {
            let (weight, kept) = term.after(time, scope)?;
            let (thermal, elastic) = (kept * (step.heating - old[k]), kept * (volume - old[count + k]));
            (new[k], new[count + k]) = (step.heating - thermal, volume - elastic);
            mean_stress += weight * (relaxing[0] * elastic - relaxing_thermal * thermal);
            bulk += weight * relaxing[0] * kept;
        }
        let mut stress = plus(&scaled(mean_stress, &IDENTITY), 2.0 * shear, &distortion);
        let states = old[1 + 2 * count..].as_chunks::<6>().0.iter().zip(new[1 + 2 * count..].as_chunks_mut::<6>().0);
        for (term, (old, new)) in self.deviatoric.iter().zip(states) {
            let (weight, kept) = term.after(time, scope)?;
            let integral = scaled(kept, &plus(&distortion, -1.0, old));
            *new = plus(&distortion, -1.0, &integral);
            stress = plus(&stress, 2.0 * weight * relaxing[1], &integral);
            shear += weight * relaxing[1] * kept;
        }
        Ok(Response { strain: *strain, stress, tangent: isotropic(bulk, shear) })
    }
}
