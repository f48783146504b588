//! The flow stress, which is isotropic hardening times a rate multiplier, and the scalar equation for the increment
//! `Δp`.

use crate::Result;
use crate::expression::{Datum, KnotInterval, Scope, ValueAndSlope, bracket};
use crate::material::Step;

const MOST_ITERATIONS: usize = 200;
/// The relative error of the consistency equation at convergence: a few rounding errors.
const TOLERANCE: f64 = 1e-15;
/// A smaller increment counts as none, since the slope of the rate multiplier would overflow.
const SMALLEST_INCREMENT: f64 = 1e-200;

/// The flow stress as a function of the cumulated plastic strain `p` and its rate:
/// `(initial + linear · p + curve(p) − curve(0) + Voce term) · rate multiplier`.
#[derive(Clone, Debug)]
pub struct Hardening {
    /// The initial yield stress.
    pub initial: Datum,
    /// The modulus of linear hardening.
    pub linear: Option<Datum>,
    /// Tabulated hardening.
    pub curve: Option<HardeningCurve>,
    /// Hardening that saturates.
    pub voce: Option<Voce<Datum>>,
    /// The rate multiplier, which is 1 if there is none.
    pub rate: Option<RateDependence>,
}

/// A piecewise linear hardening curve, which is constant beyond its last point.
#[derive(Clone, Debug)]
pub struct HardeningCurve {
    /// The cumulated plastic strain at each point, rising from zero.
    pub plastic_strains: Vec<f64>,
    /// The stress at each point.
    pub stresses: Vec<Datum>,
}

/// Voce's hardening term, `saturation · (1 − exp(−rate · p))`.
#[derive(Clone, Copy, Debug)]
pub struct Voce<T> {
    /// The stress that the term adds in the end.
    pub saturation: T,
    /// How fast it saturates, per unit of plastic strain.
    pub rate: T,
}

/// The rate multiplier `1 + asinh((ṗ / reference)^(1 / exponent))`. Its slope is infinite at `ṗ = 0`.
#[derive(Clone, Debug)]
pub struct RateDependence {
    /// The reference rate of plastic strain.
    pub reference: Datum,
    /// The exponent, which is at least 1.
    pub exponent: Datum,
}

/// The hardening law's data at one point over one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct FlowConstants {
    /// The initial yield stress less `curve(0)`.
    constant: f64,
    linear: f64,
    voce: Option<Voce<f64>>,
    viscosity: Option<Viscosity>,
    pub has_curve: bool,
}

/// The hardening law at one point over one step, as a function of the increment `Δp`.
pub(super) struct FlowLaw<'a> {
    constants: &'a FlowConstants,
    curve: Option<&'a HardeningCurve>,
    /// The cumulated plastic strain at the start of the step.
    old_cumulated: f64,
    scope: &'a Scope<'a>,
}

/// The rate multiplier over one step.
#[derive(Clone, Copy, Debug)]
struct Viscosity {
    /// The increment that the step would have at the reference rate.
    reference_increment: f64,
    exponent: f64,
}

/// The flow stress at the end of a step.
#[derive(Clone, Copy, Debug)]
pub(super) struct FlowStress {
    pub value: f64,
    /// The derivative in the increment `Δp`, through both the hardening and the rate.
    pub increment_slope: f64,
    /// The derivative in the `p` that the step started from, through the hardening alone.
    pub hardening_slope: f64,
}

/// An increment `Δp` that meets the yield condition, and the flow stress that it brings.
#[derive(Clone, Copy)]
pub(super) struct Consistency {
    pub increment: f64,
    pub flow_stress: FlowStress,
}

impl HardeningCurve {
    /// Returns the stress at `p = 0`.
    pub fn first_stress(&self) -> &Datum {
        &self.stresses[0]
    }

    fn at(&self, cumulated: f64, scope: &Scope) -> Result<ValueAndSlope> {
        let KnotInterval { low, high, fraction } = bracket(&self.plastic_strains, cumulated);
        let low_stress = self.stresses[low].value(scope)?;
        let rise = self.stresses[high].value(scope)? - low_stress;
        let slope = if low == high { 0.0 } else { rise / (self.plastic_strains[high] - self.plastic_strains[low]) };
        Ok(ValueAndSlope { value: low_stress + fraction * rise, slope })
    }
}

impl Viscosity {
    /// Returns the rate multiplier and its derivative in the increment.
    fn multiplier(self, increment: f64) -> ValueAndSlope {
        if increment == 0.0 {
            return ValueAndSlope { value: 1.0, slope: f64::INFINITY };
        }
        let root = (increment / self.reference_increment).powf(self.exponent.recip());
        ValueAndSlope { value: 1.0 + root.asinh(), slope: root / (self.exponent * increment * root.hypot(1.0)) }
    }

    /// Returns the increment at which the rate multiplier has this value.
    fn increment_at(self, multiplier: f64) -> f64 {
        self.reference_increment * (multiplier - 1.0).sinh().powf(self.exponent)
    }
}

impl Hardening {
    /// Lists the law's values.
    pub(super) fn data(&self) -> Vec<&Datum> {
        let mut data = vec![&self.initial];
        data.extend(&self.linear);
        if let Some(curve) = &self.curve {
            data.extend(&curve.stresses);
        }
        if let Some(voce) = &self.voce {
            data.extend([&voce.saturation, &voce.rate]);
        }
        if let Some(rate) = &self.rate {
            data.extend([&rate.reference, &rate.exponent]);
        }
        data
    }

    /// Evaluates the law's data for a step.
    pub(super) fn constants(&self, step: &Step) -> Result<FlowConstants> {
        let scope = &step.scope;
        let curve = self.curve.as_ref();
        let curve_start = curve.map_or(Ok(0.0), |curve| curve.first_stress().value(scope))?;
        let constant = self.initial.value(scope)? - curve_start;
        let linear = self.linear.as_ref().map_or(Ok(0.0), |linear| linear.value(scope))?;
        let voce = match &self.voce {
            Some(voce) => Some(Voce { saturation: voce.saturation.value(scope)?, rate: voce.rate.value(scope)? }),
            None => None,
        };
        let viscosity = match &self.rate {
            Some(rate) => Some(Viscosity {
                reference_increment: rate.reference.value(scope)? * step.duration,
                exponent: rate.exponent.value(scope)?,
            }),
            None => None,
        };
        Ok(FlowConstants { constant, linear, voce, viscosity, has_curve: curve.is_some() })
    }

    /// Returns the flow stress at a `cumulated` plastic strain and its `rate`.
    pub(super) fn flow_stress(&self, scope: Scope, cumulated: f64, rate: f64) -> Result<f64> {
        // Over a step of unit duration, the increment is the rate.
        let step = Step { duration: 1.0, ..Step::at(scope) };
        Ok(self.constants(&step)?.starting_from(cumulated - rate, self.curve.as_ref(), &scope).stress(rate)?.value)
    }
}

impl FlowConstants {
    /// The law for a step that starts from the cumulated plastic strain `old_cumulated`, with the hardening's `curve`.
    #[inline]
    pub fn starting_from<'a>(
        &'a self,
        old_cumulated: f64,
        curve: Option<&'a HardeningCurve>,
        scope: &'a Scope,
    ) -> FlowLaw<'a> {
        FlowLaw { constants: self, curve, old_cumulated, scope }
    }

    /// Whether an equivalent stress is elastic whatever the history. Only a curve can lower the flow stress.
    #[inline]
    pub fn surely_holds(&self, equivalent_stress: f64) -> bool {
        (!self.has_curve && equivalent_stress <= self.constant) || self.has_no_time_to_flow()
    }
    /// Whether the law depends on the rate and the step has no duration, so that any flow would be infinitely fast.
    pub fn has_no_time_to_flow(&self) -> bool {
        self.viscosity.is_some_and(|viscosity| viscosity.reference_increment == 0.0)
    }
}

impl FlowLaw<'_> {
    /// Returns the flow stress at the end of the step, if `p` grows by this `increment`.
    #[inline]
    pub fn stress(&self, increment: f64) -> Result<FlowStress> {
        let hardening = self.static_stress(self.old_cumulated + increment)?;
        let multiplier = match self.constants.viscosity {
            Some(viscosity) => viscosity.multiplier(increment),
            None => ValueAndSlope { value: 1.0, slope: 0.0 },
        };
        let hardening_slope = hardening.slope * multiplier.value;
        Ok(FlowStress {
            value: hardening.value * multiplier.value,
            increment_slope: hardening_slope + hardening.value * multiplier.slope,
            hardening_slope,
        })
    }

    /// Returns the flow stress without the rate multiplier, and its derivative in `p`.
    #[inline]
    fn static_stress(&self, cumulated: f64) -> Result<ValueAndSlope> {
        let FlowConstants { constant, linear, voce, .. } = *self.constants;
        let mut stress = ValueAndSlope { value: constant + linear * cumulated, slope: linear };
        if let Some(Voce { saturation, rate }) = voce {
            let saturated_share = -(-rate * cumulated).exp_m1();
            stress.value += saturation * saturated_share;
            stress.slope += saturation * rate * (1.0 - saturated_share);
        }
        if let Some(curve) = self.curve {
            let tabulated = curve.at(cumulated, self.scope)?;
            stress.value += tabulated.value;
            stress.slope += tabulated.slope;
        }
        Ok(stress)
    }

    /// Solves `driving_stress − stiffness · Δp = flow stress (Δp)` by Newton's method within a bracket. The increment
    /// is zero if the driving stress does not exceed the yield stress.
    #[inline]
    pub fn solve_consistency(&self, driving_stress: f64, stiffness: f64) -> Result<Consistency> {
        let at_yield = self.stress(0.0)?;
        let mut increment = (driving_stress - at_yield.value) / (stiffness + at_yield.hardening_slope.max(0.0));
        if let Some(viscosity) = self.constants.viscosity {
            // The rate alone would take up all the overstress at this increment.
            increment = increment.min(viscosity.increment_at(driving_stress / at_yield.value));
        }
        if driving_stress <= at_yield.value || increment < SMALLEST_INCREMENT {
            return Ok(Consistency { increment: 0.0, flow_stress: at_yield });
        }
        let mut low = 0.0;
        let mut high = driving_stress / stiffness;
        for _ in 0..MOST_ITERATIONS {
            let flow_stress = self.stress(increment)?;
            let overstress = driving_stress - stiffness * increment - flow_stress.value;
            if overstress.abs() <= TOLERANCE * driving_stress || high - low <= TOLERANCE * high {
                return Ok(Consistency { increment, flow_stress });
            }
            if overstress > 0.0 {
                low = increment;
            } else {
                high = increment;
            }
            let change = overstress / (stiffness + flow_stress.increment_slope);
            // The rate multiplier is infinitely steep at zero, but mild in the logarithm of the increment.
            let newton = if self.constants.viscosity.is_some() {
                increment * (change / increment).exp()
            } else {
                increment + change
            };
            increment = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
        }
        Err(crate::Error::computation("the return mapping did not converge"))
    }
}
