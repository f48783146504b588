//! A Prony series under backward Euler. It gives the relaxation modulus `M(ξ) = M∞ + ΔM Σ w exp(−ξ/τ)`, where `ξ` is
//! the reduced time, `M∞` the rubbery modulus and `ΔM` the relaxing one.

use crate::Result;
use crate::expression::{Datum, Scope};

/// A floor on `Δξ/τ` that keeps 0/0 out of the closed form of a frozen material.
const SMALLEST_TIME_RATIO: f64 = 1e-300;

/// One decaying exponential of a Prony series.
#[derive(Clone, Debug)]
pub struct PronyTerm {
    /// The relaxation time `τ` at the reference temperature.
    pub time: Datum,
    /// The weight `w`.
    pub weight: Datum,
}

/// One term over one step.
pub(super) struct Decay {
    /// The term's weight `w`.
    pub weight: f64,
    /// The share of the term's hereditary integral that outlasts the step: `τ / (τ + Δξ)`.
    pub retained: f64,
}

impl PronyTerm {
    /// Evaluates the term for a step of this reduced time `Δξ`.
    #[inline(always)]
    pub(super) fn decay(&self, reduced_time: f64, scope: &Scope) -> Result<Decay> {
        let time = self.time.value(scope)?;
        Ok(Decay { weight: self.weight.value(scope)?, retained: time / (time + reduced_time) })
    }
}

/// Returns the consistent modulus of a step: `M∞ + ΔM Σ w τ / (τ + Δξ)`.
pub(super) fn tangent_modulus(
    series: &[PronyTerm],
    rubbery: f64,
    relaxing: f64,
    reduced_time: f64,
    scope: &Scope,
) -> Result<f64> {
    let mut modulus = rubbery;
    for term in series {
        let Decay { weight, retained } = term.decay(reduced_time, scope)?;
        modulus += weight * retained * relaxing;
    }
    Ok(modulus)
}

/// Returns the stress after `n` equal steps that each add a unit of strain: `n M∞ + ΔM Σ w (1 − (1 + r)⁻ⁿ) / r`, with
/// `r = Δξ/τ`. This sums each term's recurrence, which is a geometric series.
pub(super) fn ramp_stress(
    series: &[PronyTerm],
    rubbery: f64,
    relaxing: f64,
    reduced_time: f64,
    step_count: i32,
    scope: &Scope,
) -> Result<f64> {
    let steps = f64::from(step_count);
    let mut stress = rubbery * steps;
    for term in series {
        let ratio = (reduced_time / term.time.value(scope)?).max(SMALLEST_TIME_RATIO);
        stress -= relaxing * term.weight.value(scope)? * (-steps * ratio.ln_1p()).exp_m1() / ratio;
    }
    Ok(stress)
}
