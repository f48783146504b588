//! The result of a return to the yield surface with its consistent tangent, and the radial return of von Mises.

use std::array::from_fn;

use super::hardening::{Consistency, FlowLaw};
use crate::Result;
use crate::tensor::{Tangent, Tensor, add_outer, apply, contract, deviator, isotropic, plus, scaled, von_mises};

/// The end of a step in which the material flows.
pub(super) struct PlasticReturn {
    pub stress: Tensor,
    /// The derivative of the stress in the strain.
    pub tangent: Tangent,
    /// The increment `Δp` of the cumulated plastic strain.
    pub increment: f64,
    /// The direction of flow `n`. The plastic strain grows by `Δp n`.
    pub normal: Tensor,
    pub derivatives: ReturnDerivatives,
    /// The Newton iterations that the return took.
    pub iterations: usize,
}

/// How a return changes with the trial elastic strain `e` and the old cumulated plastic strain `p₀`:
///
/// ```text
/// dΔp = c (m · de − h dp₀),    dσ = tangent · de + c h m dp₀
/// ```
#[derive(Clone, Copy)]
pub(super) struct ReturnDerivatives {
    /// `m = Ξ n`, the fall of the stress per unit of `Δp`, where `Ξ` is the algorithmic stiffness.
    pub return_direction: Tensor,
    /// `c = 1 / (n · Ξ n + ∂(flow stress)/∂Δp)`, the increment per unit of overstress.
    pub plastic_compliance: f64,
    /// `h = ∂(flow stress)/∂p₀`.
    pub hardening_slope: f64,
}

impl PlasticReturn {
    /// Completes a converged return with its derivatives. The `algorithmic_stiffness` is `Ξ = (C⁻¹ + Δp ∂n/∂σ)⁻¹`, and
    /// the consistent tangent is `Ξ − c m ⊗ m`.
    pub fn new(
        stress: Tensor,
        algorithmic_stiffness: Tangent,
        normal: Tensor,
        consistency: Consistency,
        iterations: usize,
    ) -> Self {
        let Consistency { increment, flow_stress } = consistency;
        let return_direction = apply(&algorithmic_stiffness, &normal);
        let plastic_compliance = 1.0 / (contract(&normal, &return_direction) + flow_stress.increment_slope);
        let mut tangent = algorithmic_stiffness;
        add_outer(&mut tangent, -plastic_compliance, &return_direction, &return_direction);
        let derivatives =
            ReturnDerivatives { return_direction, plastic_compliance, hardening_slope: flow_stress.hardening_slope };
        Self { stress, tangent, increment, normal, derivatives, iterations }
    }
}

/// Returns a `trial` stress to the von Mises surface, for an isotropic `stiffness` with this `shear` modulus `G`.
///
/// The deviator keeps its direction, so only `q − 3 G Δp = flow stress` is left to solve, where `q` is the trial von
/// Mises stress. Returns nothing if the step is elastic.
pub(super) fn radial_return(
    flow: &FlowLaw,
    stiffness: &Tangent,
    shear: f64,
    trial: &Tensor,
) -> Result<Option<PlasticReturn>> {
    let trial_equivalent = von_mises(trial);
    let consistency = flow.solve_consistency(trial_equivalent, 3.0 * shear)?;
    let increment = consistency.increment;
    if increment == 0.0 {
        return Ok(None);
    }
    let normal = scaled(1.5 / trial_equivalent, &deviator(trial));
    let stress = plus(trial, -2.0 * shear * increment, &normal);
    // The curvature of the surface lowers the shear modulus across the normal, but not along it.
    let shear_loss = 3.0 * shear * shear * increment / trial_equivalent;
    let deviatoric_loss = isotropic(0.0, shear_loss);
    let mut algorithmic_stiffness: Tangent = from_fn(|k| plus(&stiffness[k], -1.0, &deviatoric_loss[k]));
    add_outer(&mut algorithmic_stiffness, 4.0 * shear_loss / 3.0, &normal, &normal);
    Ok(Some(PlasticReturn::new(stress, algorithmic_stiffness, normal, consistency, 1)))
}
