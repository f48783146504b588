//! The flow stress: isotropic hardening times the rate multiplier.

use super::Step;
use crate::Result;
use crate::expression::{Datum, Scope, bracket};

/// `(initial + linear·p + curve(p) − curve(0) + saturation·(1 − exp(−rate·p))) · (1 + asinh((ṗ/reference)^(1/exponent)))`.
#[derive(Clone, Debug)]
pub struct Hardening {
    pub initial: Datum,
    pub linear: Option<Datum>,
    pub curve: Option<(Vec<f64>, Vec<Datum>)>,
    /// Saturation and rate.
    pub voce: Option<[Datum; 2]>,
    /// Reference and exponent.
    pub rate: Option<[Datum; 2]>,
}

/// The law at one point, over one step.
pub(super) struct Flow<'a> {
    initial: f64,
    linear: f64,
    curve: Option<&'a (Vec<f64>, Vec<Datum>)>,
    voce: Option<[f64; 2]>,
    /// The growth of `p` at the reference rate, and the exponent.
    viscosity: Option<[f64; 2]>,
    before: f64,
    scope: &'a Scope<'a>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FlowStress {
    pub value: f64,
    /// The derivative in the step's growth of `p`.
    pub by_growth: f64,
    /// The derivative in the `p` that the step started from.
    pub by_history: f64,
}

impl Hardening {
    pub(super) fn flow<'a>(&'a self, step: &'a Step, before: f64) -> Result<Flow<'a>> {
        let scope = &step.scope;
        let pair =
            |data: &Option<[Datum; 2]>| data.as_ref().map(|[a, b]| Ok([a.value(scope)?, b.value(scope)?])).transpose();
        let start = self.curve.as_ref().map_or(Ok(0.0), |(_, values)| values[0].value(scope))?;
        Ok(Flow {
            initial: self.initial.value(scope)? - start,
            linear: self.linear.as_ref().map_or(Ok(0.0), |linear| linear.value(scope))?,
            curve: self.curve.as_ref(),
            voce: pair(&self.voce)?,
            viscosity: pair(&self.rate)?.map(|[reference, exponent]| [reference * step.duration, exponent]),
            before,
            scope,
        })
    }

    /// The flow stress at a cumulated plastic strain and its rate.
    pub fn flow_stress(&self, scope: Scope, plastic_strain: f64, rate: f64) -> Result<f64> {
        let step = Step { duration: 1.0, ..Step::at(scope) };
        Ok(self.flow(&step, plastic_strain - rate)?.stress(rate)?.value)
    }
}

impl Flow<'_> {
    /// A rate-dependent material has no time to flow in a step of no duration.
    pub fn is_locked(&self) -> bool {
        self.viscosity.is_some_and(|[reference, _]| reference == 0.0)
    }

    pub fn stress(&self, growth: f64) -> Result<FlowStress> {
        let p = self.before + growth;
        let (mut value, mut slope) = (self.initial + self.linear * p, self.linear);
        if let Some([saturation, rate]) = self.voce {
            let rise = -(-rate * p).exp_m1();
            (value, slope) = (value + saturation * rise, slope + saturation * rate * (1.0 - rise));
        }
        if let Some((knots, values)) = self.curve {
            let (low, high, share) = bracket(knots, p);
            let (a, b) = (values[low].value(self.scope)?, values[high].value(self.scope)?);
            value += a + share * (b - a);
            slope += if low == high { 0.0 } else { (b - a) / (knots[high] - knots[low]) };
        }
        let (multiplier, multiplier_slope) = match self.viscosity {
            None => (1.0, 0.0),
            Some(_) if growth == 0.0 => (1.0, f64::INFINITY),
            Some([reference, exponent]) => {
                let root = (growth / reference).powf(exponent.recip());
                (1.0 + root.asinh(), root / (exponent * growth * root.hypot(1.0)))
            }
        };
        let by_history = slope * multiplier;
        Ok(FlowStress { value: value * multiplier, by_growth: by_history + value * multiplier_slope, by_history })
    }

    /// The growth of `p` at which `drive − stiffness · growth` equals the flow stress; zero if the drive is too weak.
    pub fn balance(&self, drive: f64, stiffness: f64) -> Result<(f64, FlowStress)> {
        let at_rest = self.stress(0.0)?;
        let (mut low, mut high) = (0.0, drive / stiffness);
        let mut growth = (drive - at_rest.value) / (stiffness + at_rest.by_history.max(0.0));
        if let Some([reference, exponent]) = self.viscosity {
            growth = growth.min(reference * (drive / at_rest.value - 1.0).sinh().powf(exponent));
        }
        if drive <= at_rest.value || growth < 1e-200 {
            return Ok((0.0, at_rest));
        }
        for _ in 0..200 {
            let stress = self.stress(growth)?;
            let excess = drive - stiffness * growth - stress.value;
            if excess.abs() <= 1e-15 * drive || high - low <= 1e-15 * high {
                return Ok((growth, stress));
            }
            *if excess > 0.0 { &mut low } else { &mut high } = growth;
            // The rate multiplier is infinitely steep at zero, but mild in the logarithm of the growth.
            let change = excess / (stiffness + stress.by_growth);
            let next = if self.viscosity.is_some() { growth * (change / growth).exp() } else { growth + change };
            growth = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        Ok((growth, self.stress(growth)?))
    }
}
