//! The closest-point projection: the return mapping for any convex surface, by Newton's method with a line search on
//! the squared residual (after Scherzinger).
//!
//! With `C` the elastic stiffness, it solves `C⁻¹ (σ − trial) + Δp n(σ) = 0` and `φ(σ) = flow stress` for `σ` and `Δp`.

use std::array::from_fn;

use super::hardening::{Consistency, FlowLaw};
use super::return_mapping::PlasticReturn;
use super::spectrum::Derivatives;
use super::surface::Surface;
use crate::Result;
use crate::material::norm;
use crate::tensor::{Tangent, Tensor, apply, contract, deviator, plus, positive_inverse, scaled};

const MOST_ITERATIONS: usize = 200;
/// The Newton correction of the stress at convergence, relative to the trial stress.
const STRESS_TOLERANCE: f64 = 1e-11;
/// The same for the stress that the turning of the normal stands for. It is looser, since a sharp edge magnifies
/// rounding errors.
const TURNING_TOLERANCE: f64 = 1e-6;
/// Newton's method cannot find an edge from afar. So the edge is first rounded this many times more than in the end,
/// and sharpened by degrees.
const BLUNTING_FACTORS: [f64; 6] = [1e6, 1e5, 1e4, 1e3, 1e2, 1e1];
/// Armijo's rule with the usual constant 10⁻⁴, times two since the slope of the merit is twice the merit.
const SUFFICIENT_DECREASE: f64 = 2e-4;
/// A residual below this share of the trial strain is accepted without a decrease, which rounding errors could hide.
const NEGLIGIBLE_RESIDUAL: f64 = 1e-9;
/// The line search gives up below this share of the Newton step.
const SHORTEST_LENGTH: f64 = 1e-9;
/// Each rejected length is multiplied by a factor between these two.
const SMALLEST_BACKTRACK: f64 = 0.1;
const LARGEST_BACKTRACK: f64 = 0.5;

/// How the return to the surface is iterated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReturnMapping {
    /// Newton's method with a line search, which every update uses.
    LineSearch,
    /// Full Newton steps, for comparison.
    PlainNewton,
}

/// The return of one trial stress.
pub(super) struct Projection<'a> {
    surface: &'a Surface,
    flow: &'a FlowLaw<'a>,
    /// The elastic compliance `C⁻¹`.
    compliance: Tangent,
    /// Its entry xy, `1 / 2G`, which scales a stress to a strain.
    shear_compliance: f64,
    trial: &'a Tensor,
    /// The norm of the trial stress, to which the tolerances are relative.
    trial_size: f64,
    method: ReturnMapping,
}

/// The unknowns. The flow stress is one of them, so that a damped step stays a direction of descent however steep the
/// hardening law is.
#[derive(Clone, Copy)]
pub(super) struct Iterate {
    stress: Tensor,
    increment: f64,
    flow_stress: f64,
}

/// The equations at an iterate.
struct Evaluation {
    /// The squared residual, scaled to strain.
    merit: f64,
    surface: Derivatives,
}

/// A full Newton step from an iterate.
struct NewtonStep {
    /// `Ξ = (C⁻¹ + Δp ∂n/∂σ)⁻¹` at the iterate.
    algorithmic_stiffness: Tangent,
    stress_change: Tensor,
    /// The increment and the flow stress at the end of the step.
    consistency: Consistency,
    /// The linearised equivalent stress that the step would reach without flow.
    driving_stress: f64,
}

impl<'a> Projection<'a> {
    /// Sets up the return of a `trial` stress, with the elastic `compliance`.
    pub fn new(
        surface: &'a Surface,
        flow: &'a FlowLaw<'a>,
        compliance: Tangent,
        trial: &'a Tensor,
        method: ReturnMapping,
    ) -> Self {
        const XY: usize = 3;
        Self { surface, flow, compliance, shear_compliance: compliance[XY][XY], trial, trial_size: norm(trial), method }
    }

    /// Shrinks the trial deviator as if the surface were a sphere. Returns nothing if that needs no flow.
    pub fn radial_guess(&self, trial_equivalent: f64) -> Result<Option<Iterate>> {
        let direction = scaled(1.0 / trial_equivalent, &deviator(self.trial));
        let radial_stiffness = 1.0 / contract(&direction, &apply(&self.compliance, &direction));
        let Consistency { increment, flow_stress } = self.flow.solve_consistency(trial_equivalent, radial_stiffness)?;
        let stress = plus(self.trial, flow_stress.value - trial_equivalent, &direction);
        Ok((increment > 0.0).then_some(Iterate { stress, increment, flow_stress: flow_stress.value }))
    }

    /// Returns to the surface whose edges are smoothed over the stress `rounding`. Returns nothing if that fails.
    pub fn solve(&self, guess: Iterate, rounding: f64) -> Result<Option<PlasticReturn>> {
        let mut iterate = guess;
        let mut blunt_iterations = 0;
        if rounding > 0.0 {
            for factor in BLUNTING_FACTORS {
                if let Some(returned) = self.run_newton(&mut iterate, factor * rounding)? {
                    blunt_iterations += returned.iterations;
                }
            }
        }
        let mut returned = self.run_newton(&mut iterate, rounding)?;
        if let Some(returned) = &mut returned {
            returned.iterations += blunt_iterations;
        }
        Ok(returned)
    }

    /// Runs Newton's method for one `rounding`, and leaves `iterate` where it ended. Returns nothing if it fails.
    fn run_newton(&self, iterate: &mut Iterate, rounding: f64) -> Result<Option<PlasticReturn>> {
        let mut evaluation = self.evaluate(iterate, rounding);
        for iterations in 0..=MOST_ITERATIONS {
            let surface = &evaluation.surface;
            let Some(step) = self.newton_step(iterate, surface)? else { return Ok(None) };
            let normal_change = apply(&surface.curvature, &step.stress_change);
            if self.has_converged(iterate, &step.stress_change, &normal_change) {
                let stress = plus(&iterate.stress, 1.0, &step.stress_change);
                let mut returned = PlasticReturn::new(
                    stress,
                    step.algorithmic_stiffness,
                    surface.normal,
                    step.consistency,
                    iterations,
                );
                returned.normal = plus(&surface.normal, 1.0, &normal_change);
                return Ok(Some(returned));
            }
            evaluation = self.search_line(iterate, &step, evaluation.merit, rounding);
        }
        Ok(None)
    }

    /// Returns `C⁻¹ (σ − trial)`, which at the solution is minus the step's plastic strain.
    fn elastic_strain_change(&self, iterate: &Iterate) -> Tensor {
        apply(&self.compliance, &plus(&iterate.stress, -1.0, self.trial))
    }

    fn evaluate(&self, iterate: &Iterate, rounding: f64) -> Evaluation {
        let surface = self.surface.derivatives(&deviator(&iterate.stress), rounding);
        let flow_residual = plus(&self.elastic_strain_change(iterate), iterate.increment, &surface.normal);
        let yield_residual = self.shear_compliance * (surface.value - iterate.flow_stress);
        Evaluation { merit: contract(&flow_residual, &flow_residual) + yield_residual.powi(2), surface }
    }

    /// Linearises the surface alone, and meets the hardening law exactly. Returns nothing if `Ξ` is not positive
    /// definite.
    #[inline]
    fn newton_step(&self, iterate: &Iterate, surface: &Derivatives) -> Result<Option<NewtonStep>> {
        let algorithmic_compliance = from_fn(|k| plus(&self.compliance[k], iterate.increment, &surface.curvature[k]));
        let Some(algorithmic_stiffness) = positive_inverse(&algorithmic_compliance) else { return Ok(None) };
        let strain_change = self.elastic_strain_change(iterate);
        let return_direction = apply(&algorithmic_stiffness, &surface.normal);
        let driving_stress = surface.value - contract(&return_direction, &strain_change);
        let consistency = self.flow.solve_consistency(driving_stress, contract(&return_direction, &surface.normal))?;
        let flow_residual = plus(&strain_change, consistency.increment, &surface.normal);
        let stress_change = scaled(-1.0, &apply(&algorithmic_stiffness, &flow_residual));
        Ok(Some(NewtonStep { algorithmic_stiffness, stress_change, consistency, driving_stress }))
    }

    /// Near an edge a step can be short though the direction of flow is still far off, so that must settle too.
    #[inline]
    fn has_converged(&self, iterate: &Iterate, stress_change: &Tensor, normal_change: &Tensor) -> bool {
        let turning_stress = scaled(iterate.increment / self.shear_compliance, normal_change);
        norm(stress_change) <= STRESS_TOLERANCE * self.trial_size
            && norm(&turning_stress) <= TURNING_TOLERANCE * self.trial_size
    }

    /// Moves `iterate` along a Newton `step`, backtracking until the merit has fallen enough from `initial_merit`.
    #[inline]
    fn search_line(&self, iterate: &mut Iterate, step: &NewtonStep, initial_merit: f64, rounding: f64) -> Evaluation {
        let start = *iterate;
        let increment_change = step.consistency.increment - start.increment;
        // A step that does not flow ends within the surface, at the driving stress.
        let flow_stress_change = step.consistency.flow_stress.value.min(step.driving_stress) - start.flow_stress;
        let negligible_residual = NEGLIGIBLE_RESIDUAL * self.trial_size * self.shear_compliance;
        let mut length = 1.0;
        loop {
            *iterate = Iterate {
                stress: plus(&start.stress, length, &step.stress_change),
                increment: start.increment + length * increment_change,
                flow_stress: start.flow_stress + length * flow_stress_change,
            };
            let evaluation = self.evaluate(iterate, rounding);
            if self.method == ReturnMapping::PlainNewton
                || evaluation.merit <= (1.0 - SUFFICIENT_DECREASE * length) * initial_merit
                || evaluation.merit.sqrt() <= negligible_residual
                || length < SHORTEST_LENGTH
            {
                return evaluation;
            }
            length *= backtracking_factor(length, initial_merit, evaluation.merit);
        }
    }
}

/// Returns the share of a rejected `length` at which the merit's parabola is least. The parabola passes through the
/// initial merit, with the slope `−2 · initial_merit`, and through the rejected merit.
fn backtracking_factor(length: f64, initial_merit: f64, rejected_merit: f64) -> f64 {
    let factor = length * initial_merit / (rejected_merit - (1.0 - 2.0 * length) * initial_merit);
    if factor.is_nan() { SMALLEST_BACKTRACK } else { factor.clamp(SMALLEST_BACKTRACK, LARGEST_BACKTRACK) }
}
