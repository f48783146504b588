//! Associative plasticity: a surface and a hardening law, joined by one return mapping.

use std::array::from_fn;
use std::borrow::Cow;

use super::elastic::Stiffness;
use super::hardening::{Flow, FlowStress};
use super::surface::{Derivatives, Surface};
use super::{Hardening, Material, Step, SurfaceData};
use crate::expression::{Datum, Scope};
use crate::tensor::{
    Matrix3, Tangent, Tensor, add_outer, apply, change_of_axes, contract, deviator, isotropic, plus, positive_inverse,
    product, rotation, scaled, unit, von_mises,
};
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 200;
/// Edges are rounded over this share of the flow stress.
const ROUNDING: f64 = 1e-7;

/// The state is the plastic strain, then its cumulated measure `p`.
#[derive(Clone, Debug)]
pub struct Plasticity {
    place: String,
    pub surface: SurfaceData,
    pub hardening: Hardening,
    axes: Option<Matrix3>,
    angle: Option<Datum>,
    /// The surface, where its data are constants.
    fixed: Option<Surface>,
}

/// How the return to the surface is iterated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReturnMapping {
    LineSearch,
    /// Full Newton steps, for comparison.
    PlainNewton,
}

/// The end of a plastic step. With `e` the trial elastic strain and `p₀` the old `p`:
/// `d(growth) = give · (sensitivity · de − by_history · dp₀)` and `dσ = tangent · de + give · by_history · sensitivity · dp₀`.
pub(super) struct Return {
    pub stress: Tensor,
    pub tangent: Tangent,
    pub growth: f64,
    pub normal: Tensor,
    pub sensitivity: Tensor,
    pub give: f64,
    pub by_history: f64,
    pub iterations: usize,
}

impl Return {
    /// `softened` is `(C⁻¹ + growth · curvature)⁻¹`.
    fn new(
        stress: Tensor,
        softened: Tangent,
        normal: Tensor,
        growth: f64,
        flow: FlowStress,
        iterations: usize,
    ) -> Self {
        let sensitivity = apply(&softened, &normal);
        let give = 1.0 / (contract(&normal, &sensitivity) + flow.by_growth);
        let mut tangent = softened;
        add_outer(&mut tangent, -give, &sensitivity, &sensitivity);
        Self { stress, tangent, growth, normal, sensitivity, give, by_history: flow.by_history, iterations }
    }
}

impl Plasticity {
    pub(super) const STATE_SIZE: usize = 7;

    pub(crate) fn new(
        place: String,
        surface: SurfaceData,
        hardening: Hardening,
        axes: Option<Matrix3>,
        angle: Option<Datum>,
    ) -> Result<Self> {
        let mut law = Self { place, surface, hardening, axes, angle, fixed: None };
        if law.surface.data().into_iter().chain(&law.angle).all(|datum| datum.expr.constant().is_some()) {
            law.fixed = Some(law.surface_at(&Scope::new(&[], 0.0))?.into_owned());
        }
        Ok(law)
    }

    pub fn data(&self) -> Vec<&Datum> {
        let Hardening { initial, linear, curve, voce, rate } = &self.hardening;
        let hardening = [initial].into_iter().chain(linear).chain(curve.iter().flat_map(|curve| &curve.1));
        hardening
            .chain([voce, rate].into_iter().flatten().flatten())
            .chain(&self.angle)
            .chain(self.surface.data())
            .collect()
    }

    fn surface_at(&self, scope: &Scope) -> Result<Cow<'_, Surface>> {
        if let Some(surface) = &self.fixed {
            return Ok(Cow::Borrowed(surface));
        }
        let mut turn = self.axes.as_ref().map_or(from_fn(unit), change_of_axes);
        if let Some(angle) = &self.angle {
            turn = product(&change_of_axes(&rotation([0.0, 0.0, 1.0], angle.value(scope)?)), &turn);
        }
        let open = || {
            Error::input(format!(
                "{}: these coefficients give no yield surface: some shear would never yield",
                self.place
            ))
        };
        self.surface.evaluate(scope, &turn)?.map(Cow::Owned).ok_or_else(open)
    }

    /// The equivalent stress and its gradient, the direction of flow.
    pub fn equivalent_stress(&self, stress: &Tensor, scope: &Scope) -> Result<(f64, Tensor)> {
        let found = self.surface_at(scope)?.derivatives(&deviator(stress), 0.0);
        Ok((found.value, found.normal))
    }

    /// The iterations that a virgin point needs to return from a trial stress, or nothing if it fails.
    pub fn count_iterations(
        &self,
        material: &Material,
        trial: &Tensor,
        step: &Step,
        method: ReturnMapping,
    ) -> Result<Option<usize>> {
        match self.project(&material.stiffness(&step.scope)?, trial, step, 0.0, method) {
            Ok(returned) => Ok(Some(returned.map_or(0, |returned| returned.iterations))),
            Err(error) if error.kind() == crate::ErrorKind::Computation => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(super) fn update(
        &self,
        stiffness: &Stiffness,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<(Tensor, Tangent)> {
        let trial = apply(&stiffness.matrix, &from_fn(|k| strain[k] - old[k]));
        new.copy_from_slice(old);
        let Some(returned) = self.project(stiffness, &trial, step, old[6], ReturnMapping::LineSearch)? else {
            return Ok((trial, stiffness.matrix));
        };
        (0..6).for_each(|k| new[k] += returned.growth * returned.normal[k]);
        new[6] += returned.growth;
        Ok((returned.stress, returned.tangent))
    }

    /// Nothing where the step is elastic.
    pub(super) fn project(
        &self,
        stiffness: &Stiffness,
        trial: &Tensor,
        step: &Step,
        before: f64,
        method: ReturnMapping,
    ) -> Result<Option<Return>> {
        let flow = self.hardening.flow(step, before)?;
        if step.frozen || flow.is_locked() {
            return Ok(None);
        }
        if let (SurfaceData::VonMises, Some(shear)) = (&self.surface, stiffness.shear) {
            return radial_return(&flow, &stiffness.matrix, shear, trial);
        }
        let surface = self.surface_at(&step.scope)?;
        let at_rest = flow.stress(0.0)?.value;
        let rounding = if surface.has_edges() { ROUNDING * at_rest } else { 0.0 };
        let equivalent = surface.value(&deviator(trial), rounding);
        if equivalent <= at_rest {
            return Ok(None);
        }
        let failure = || Error::computation(format!("{}: the return mapping did not converge", self.place));
        let compliance = positive_inverse(&stiffness.matrix).ok_or_else(failure)?;
        let problem = Projection { surface: &surface, flow: &flow, compliance, trial: *trial, method };
        let Some(mut guess) = problem.radial_guess(equivalent)? else { return Ok(None) };
        let mut iterations = 0;
        // Newton's method cannot find an edge from afar, so the edge is sharpened by degrees.
        for blunt in [1e6, 1e5, 1e4, 1e3, 1e2, 1e1].into_iter().filter(|_| rounding > 0.0) {
            iterations += problem.solve(&mut guess, blunt * rounding)?.map_or(0, |returned| returned.iterations);
        }
        let returned = problem.solve(&mut guess, rounding)?.ok_or_else(failure)?;
        Ok(Some(Return { iterations: iterations + returned.iterations, ..returned }))
    }
}

fn radial_return(flow: &Flow, stiffness: &Tangent, shear: f64, trial: &Tensor) -> Result<Option<Return>> {
    let equivalent = von_mises(trial);
    let (growth, flow_stress) = flow.balance(equivalent, 3.0 * shear)?;
    if growth == 0.0 {
        return Ok(None);
    }
    let normal = scaled(1.5 / equivalent, &deviator(trial));
    let loss = 3.0 * shear * shear * growth / equivalent;
    let across = isotropic(0.0, loss);
    let mut softened: Tangent = from_fn(|k| plus(&stiffness[k], -1.0, &across[k]));
    add_outer(&mut softened, 4.0 * loss / 3.0, &normal, &normal);
    Ok(Some(Return::new(plus(trial, -2.0 * shear * growth, &normal), softened, normal, growth, flow_stress, 1)))
}

/// The closest-point projection: `C⁻¹(σ − trial) + growth · normal(σ) = 0` and `φ(σ)` equal to the flow stress.
struct Projection<'a> {
    surface: &'a Surface,
    flow: &'a Flow<'a>,
    compliance: Tangent,
    trial: Tensor,
    method: ReturnMapping,
}

/// The flow stress is an unknown of its own, so that a damped step stays a direction of descent however steep the
/// hardening law is.
#[derive(Clone, Copy)]
struct Iterate {
    stress: Tensor,
    growth: f64,
    flow_stress: f64,
}

impl Projection<'_> {
    /// The trial deviator, shrunk as if the surface were a sphere.
    fn radial_guess(&self, equivalent: f64) -> Result<Option<Iterate>> {
        let direction = scaled(1.0 / equivalent, &deviator(&self.trial));
        let (growth, flow) =
            self.flow.balance(equivalent, 1.0 / contract(&direction, &apply(&self.compliance, &direction)))?;
        let stress = plus(&self.trial, flow.value - equivalent, &direction);
        Ok((growth > 0.0).then_some(Iterate { stress, growth, flow_stress: flow.value }))
    }

    fn relaxation(&self, at: &Iterate) -> Tensor {
        apply(&self.compliance, &plus(&at.stress, -1.0, &self.trial))
    }

    /// The squared residual, scaled to strain.
    fn merit(&self, at: &Iterate, rounding: f64) -> (f64, Derivatives) {
        let surface = self.surface.derivatives(&deviator(&at.stress), rounding);
        let residual = plus(&self.relaxation(at), at.growth, &surface.normal);
        (contract(&residual, &residual) + (self.compliance[3][3] * (surface.value - at.flow_stress)).powi(2), surface)
    }

    /// Each step linearises the surface alone, and meets the hardening law exactly.
    fn solve(&self, at: &mut Iterate, rounding: f64) -> Result<Option<Return>> {
        let scale = contract(&self.trial, &self.trial).sqrt();
        let (mut merit, mut surface) = self.merit(at, rounding);
        for iterations in 0..=MOST_ITERATIONS {
            let softer = from_fn(|k| plus(&self.compliance[k], at.growth, &surface.curvature[k]));
            let Some(softened) = positive_inverse(&softer) else { return Ok(None) };
            let (relaxation, sensitivity) = (self.relaxation(at), apply(&softened, &surface.normal));
            let drive = surface.value - contract(&sensitivity, &relaxation);
            let (growth, flow) = self.flow.balance(drive, contract(&sensitivity, &surface.normal))?;
            let change = scaled(-1.0, &apply(&softened, &plus(&relaxation, growth, &surface.normal)));
            // Near an edge a step can be short though the flow direction is still far off, so that must settle too.
            let turning = scaled(at.growth / self.compliance[3][3], &apply(&surface.curvature, &change));
            if contract(&change, &change).sqrt() <= 1e-11 * scale && contract(&turning, &turning).sqrt() <= 1e-6 * scale
            {
                let stress = plus(&at.stress, 1.0, &change);
                let mut returned = Return::new(stress, softened, surface.normal, growth, flow, iterations);
                returned.normal = plus(&surface.normal, 1.0, &apply(&surface.curvature, &change));
                return Ok(Some(returned));
            }
            let mut length = 1.0;
            let (flow_change, start) = (flow.value.min(drive) - at.flow_stress, *at);
            let before = merit;
            loop {
                *at = Iterate {
                    stress: plus(&start.stress, length, &change),
                    growth: start.growth + length * (growth - start.growth),
                    flow_stress: start.flow_stress + length * flow_change,
                };
                (merit, surface) = self.merit(at, rounding);
                let negligible = merit.sqrt() <= 1e-9 * scale * self.compliance[3][3];
                if self.method == ReturnMapping::PlainNewton
                    || merit <= (1.0 - 2e-4 * length) * before
                    || negligible
                    || length < 1e-9
                {
                    break;
                }
                // The minimum of the parabola through the merit, its slope −2·merit, and the rejected value.
                length *= (length * before / (merit - (1.0 - 2.0 * length) * before)).clamp(0.1, 0.5).max(0.1);
            }
        }
        Ok(None)
    }
}
