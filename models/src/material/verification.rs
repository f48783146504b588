//! Checks that any material can be put to: its closed form, and its tangent against finite differences.

use std::array::from_fn;

use super::{ExactStep, Material, RampControl, RampStep, Step, norm};
use crate::Result;
use crate::expression::Scope;
use crate::tensor::{IDENTITY, Tensor, apply, plus, positive_inverse, scaled, unit};

/// The half-widths of the central differences, relative to the elastic strain. No single one suits both a sharp yield
/// surface and the tolerance of the return mapping, so the best counts.
const RELATIVE_PERTURBATIONS: [f64; 4] = [1e-3, 1e-4, 1e-5, 1e-6];
/// The elastic strain that the perturbations are scaled to where there is next to no stress.
const SMALLEST_STRAIN_SCALE: f64 = 1e-9;

/// How a material's updates compare with its closed form over a ramp.
#[derive(Clone, Copy, Debug)]
pub struct ClosedFormComparison {
    /// How the law chose to hold the point.
    pub control: RampControl,
    /// The largest relative error of the driven stress.
    pub error: f64,
}

/// Ramps one Mandel `component` of a virgin point up over a `duration`, and compares its stress with the closed form.
/// Returns nothing if the material's law has no closed form.
pub fn compare_with_closed_form(
    material: &Material,
    component: usize,
    scope: Scope,
    duration: f64,
) -> Result<Option<ClosedFormComparison>> {
    let step = Step { duration: duration / f64::from(RampStep::COUNT), ..Step::at(scope) };
    let compliance = positive_inverse(&material.stiffness(&scope)?.matrix).unwrap_or_default()[component][component];
    let mut old = vec![0.0; material.state_size()];
    let mut new = old.clone();
    let mut strain = [0.0; 6];
    let mut comparison = ClosedFormComparison { control: RampControl::OneComponent, error: 0.0 };
    for number in 1..=RampStep::COUNT {
        let ramp = RampStep { component, compliance, total_duration: duration, step, number };
        let Some(exact) = closed_form(material, &ramp)? else { return Ok(None) };
        let target_stress = match exact.control {
            RampControl::OneComponent => {
                strain[component] = exact.strain;
                from_fn(|k| (k != component).then_some(0.0))
            }
            RampControl::EvenSwelling => {
                strain = scaled(exact.strain, &IDENTITY);
                [None; 6]
            }
        };
        let response = material.update_mixed(&strain, &target_stress, &step, &old, &mut new)?;
        strain = response.strain;
        comparison.control = exact.control;
        comparison.error = comparison.error.max((response.stress[component] / exact.stress - 1.0).abs());
        std::mem::swap(&mut old, &mut new);
    }
    Ok(Some(comparison))
}

/// Returns the closed form of the material's law, or Hooke's law for an elastic material.
fn closed_form(material: &Material, ramp: &RampStep) -> Result<Option<ExactStep>> {
    if let Some(law) = &material.law {
        return law.model.closed_form(material, ramp);
    }
    let strain = RampStep::LINEAR_STRAIN * ramp.progress();
    Ok(Some(ExactStep { control: RampControl::OneComponent, strain, stress: strain / ramp.compliance }))
}

/// Returns how far the tangent of an update is from central differences: the error of its worst column, relative to the
/// elastic stiffness xxxx.
pub fn tangent_error(material: &Material, strain: &Tensor, step: &Step, old: &[f64]) -> Result<f64> {
    let mut new = old.to_vec();
    let response = material.update(strain, step, old, &mut new)?;
    let stiffness_scale = material.stiffness(&step.scope)?.matrix[0][0];
    let strain_scale = (norm(&response.stress) / stiffness_scale).max(SMALLEST_STRAIN_SCALE);
    let mut least_error = f64::INFINITY;
    for relative_perturbation in RELATIVE_PERTURBATIONS {
        let perturbation = relative_perturbation * strain_scale;
        let mut worst_column_error = 0.0f64;
        for direction in (0..6).map(unit) {
            let ahead = material.update(&plus(strain, perturbation, &direction), step, old, &mut new)?.stress;
            let behind = material.update(&plus(strain, -perturbation, &direction), step, old, &mut new)?.stress;
            let column = apply(&response.tangent, &direction);
            let error = plus(&column, -0.5 / perturbation, &plus(&ahead, -1.0, &behind));
            worst_column_error = worst_column_error.max(norm(&error) / stiffness_scale);
        }
        least_error = least_error.min(worst_column_error);
    }
    Ok(least_error)
}
