//! The bounds that the solved cases of a hybrid give on its outputs and its displacement.

use rom_algebra::{dot, norm};
use rom_models::expression::Scope;
use rom_models::physics::Physics;
use rom_models::split::{LinearOutput, Parts, RoundedSum};

use super::carried::CarriedModel;
use super::case::{CANCELLATION, ROUNDING, SolvedCase};
use crate::certified::Budget;
use crate::{FieldBound, Value};

/// An output's interval, with the size against which its width is judged where the value is near zero.
pub struct ScaledValue {
    /// The value and its interval.
    pub value: Value,
    /// The product of the energy norms of the output's two cases, in the output's units. It is zero for a reciprocal.
    pub scale: f64,
}

/// Bounds a linear output. `cases` are the solutions of `carried.cases`, and `temperature` is the exact nodal
/// temperature.
pub fn output(
    carried: &CarriedModel,
    output: &LinearOutput,
    cases: &[SolvedCase],
    scope: &Scope,
    temperature: &[f64],
) -> ScaledValue {
    let mut budget = Budget::default();
    for offset in &output.offsets {
        add_exact_term(&mut budget, offset.factor.evaluate(scope), offset.value);
    }
    if let Some(thermal) = output.thermal {
        // The temperature is exact, so the thermal dual needs no solve: only the work of its loads counts.
        for load in &carried.split.cases[thermal.dual].loads {
            let magnitude = norm(&load.value) * norm(temperature);
            let work = RoundedSum { value: dot(&load.value, temperature), magnitude };
            add_exact_term(&mut budget, load.factor.evaluate(scope), work);
        }
    }
    let mut scale = 0.0;
    if let Some(elastic) = output.elastic {
        let primal = &cases[carried.position_of(elastic.primal)];
        let dual = &cases[carried.position_of(elastic.dual)];
        add_reciprocal_work(&mut budget, primal, dual);
        if !output.reciprocal {
            scale = norm(&primal.strain) * norm(&dual.strain) * output.scale.abs();
        }
    }
    budget.scale(output.scale);
    ScaledValue { value: budget.interval(output.reciprocal), scale }
}

/// Bounds the error of the displacement in the energy norm. The relative bound is at most 1.
pub fn displacement(parts: &Parts, primal: &SolvedCase, scope: &Scope) -> FieldBound {
    let energy_norm = primal.error_bound();
    let field_norm = parts.energy_norm(&primal.displacement, scope);
    let relative = energy_norm / field_norm.max(energy_norm).max(f64::MIN_POSITIVE);
    FieldBound { field: Physics::Mechanics.field_name(), energy_norm, relative }
}

/// Adds `factor · sum` to a budget, where the sum's only error is its rounding.
fn add_exact_term(budget: &mut Budget, factor: f64, sum: RoundedSum) {
    budget.value += factor * sum.value;
    budget.rounding += factor.abs() * (ROUNDING * sum.value.abs() + CANCELLATION * sum.magnitude);
}

/// Adds the reciprocal work of two cases to a budget. By the hypercircle theorem, the finite-element work lies within
/// `½ η_a η_b` of `f_a(u_b) + f_b(u_a) − ⟨B u_a − e₀_a, B u_b − e₀_b⟩_D + ½ ⟨d_a, d_b⟩`.
fn add_reciprocal_work(budget: &mut Budget, a: &SolvedCase, b: &SolvedCase) {
    budget.value += dot(&a.loads, &b.displacement) + dot(&b.loads, &a.displacement) - dot(&a.strain, &b.strain)
        + 0.5 * dot(&a.discrepancy, &b.discrepancy);
    budget.elastic.width = 0.5 * a.error_bound() * b.error_bound();
    // The rounding of each case may have moved the centre by its work on the other case.
    budget.rounding +=
        ROUNDING * (a.size * (norm(&b.strain) + b.error_bound()) + b.size * (norm(&a.strain) + a.error_bound()));
}
