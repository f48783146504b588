//! Updates in which some stress components are given and their strains are not: plane stress, and the point driver.

use std::array::from_fn;

use super::{Material, Response, Step, ZZ, norm};
use crate::kinematics::Kinematics;
use crate::line_search::line_search;
use crate::tensor::{Tangent, Tensor, add_outer, apply, contract, plus, positive_inverse, unit};
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 100;
/// The stress residual at convergence, relative to the stresses of the step. It is a few hundred rounding errors.
const TOLERANCE: f64 = 1e-13;
/// The share of the elastic stiffness that is added to the tangent, since a perfectly plastic tangent may be singular
/// in the free components.
const REGULARISATION: f64 = 1e-10;
/// Strains are pure numbers, so a Newton correction beyond this means that the stress is past the limit load.
const LARGEST_STRAIN_CORRECTION: f64 = 1e3;
/// The target stresses of plane stress: zero for zz, and none for the rest.
const PLANE_STRESS: [Option<f64>; 6] = [None, None, Some(0.0), None, None, None];

impl Material {
    /// Updates a point under mixed control, by Newton's method with a line search from an elastic predictor.
    ///
    /// The strains of the components that have a `target` stress are solved for, starting from `guess`. The other
    /// components keep the strain that `guess` gives them.
    pub fn update_mixed(
        &self,
        guess: &Tensor,
        target: &[Option<f64>; 6],
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        let mut response = self.update(guess, &Step { frozen: true, ..*step }, old, new)?;
        let elastic_tangent = response.tangent;
        let stress_scale =
            norm(&response.stress) + norm(&stress_residual(target, &response)) + norm(&apply(&elastic_tangent, guess));
        for iteration in 0..MOST_ITERATIONS {
            // The predictor ignores plastic flow, so it is no solution however small its residual is.
            let is_predictor = iteration == 0;
            let residual = stress_residual(target, &response);
            if !is_predictor && norm(&residual) <= TOLERANCE * stress_scale {
                return Ok(response);
            }
            let Some(inverse) = positive_inverse(&free_tangent(target, &response.tangent, &elastic_tangent)) else {
                break;
            };
            let correction = apply(&inverse, &residual);
            if norm(&correction) > LARGEST_STRAIN_CORRECTION {
                break;
            }
            let start = response.strain;
            // An infinite initial work makes the line search accept the predictor's full step.
            let initial_work = if is_predictor { f64::INFINITY } else { contract(&correction, &residual) };
            line_search(initial_work, |length| {
                response = self.update(&plus(&start, length, &correction), step, old, new)?;
                Ok(contract(&correction, &stress_residual(target, &response)))
            })?;
        }
        Err(Error::computation(format!(
            "{}: no strain gives the required stress; it may be more than the material bears",
            self.place
        )))
    }

    /// Updates a point of a body with these kinematics. Von Mises plasticity takes its quick way, and otherwise only
    /// plane stress differs from [`update`](Self::update).
    #[inline]
    pub fn update_in(
        &self,
        kinematics: Kinematics,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        if self.is_plastic()
            && let Some(law) = self.isotropic_law(kinematics, step)?
        {
            let mut strain = *strain;
            let update = law.update(self, &step.scope, step.frozen, &mut strain, old, new)?;
            return Ok(Response { strain, stress: update.stress, tangent: law.tangent(&update) });
        }
        match kinematics {
            Kinematics::PlaneStress => self.update_plane_stress(strain, step, old, new),
            _ => self.update(strain, step, old, new),
        }
    }

    /// Updates a point whose stress zz is zero. The tangent is condensed, so that its row and column zz vanish.
    pub fn update_plane_stress(&self, strain: &Tensor, step: &Step, old: &[f64], new: &mut [f64]) -> Result<Response> {
        let is_linear = step.frozen || self.law.as_ref().is_none_or(|law| law.model.is_linear());
        let mut response = if is_linear {
            self.update(strain, step, old, new)?
        } else {
            self.update_mixed(strain, &PLANE_STRESS, step, old, new)?
        };
        // One Newton step in the strain zz is exact for a linear law, and removes the last residual of any other.
        let column = response.tangent[ZZ];
        let correction = -response.stress[ZZ] / column[ZZ];
        response.strain[ZZ] += correction;
        if is_linear && !new.is_empty() {
            // The state must belong to the corrected strain.
            self.update(&response.strain, step, old, new)?;
        }
        response.stress = plus(&response.stress, correction, &column);
        response.stress[ZZ] = 0.0;
        add_outer(&mut response.tangent, -1.0 / column[ZZ], &column, &column);
        Ok(response)
    }
}

/// Returns the target less the stress, and zero for the components that have no target.
#[inline]
fn stress_residual(target: &[Option<f64>; 6], response: &Response) -> Tensor {
    from_fn(|k| target[k].map_or(0.0, |stress| stress - response.stress[k]))
}

/// Returns the regularised tangent among the components that have a target stress. The others get the rows and columns
/// of the identity, so that a Newton step leaves their strains as they are.
#[inline]
fn free_tangent(target: &[Option<f64>; 6], tangent: &Tangent, elastic_tangent: &Tangent) -> Tangent {
    let mut matrix: Tangent = from_fn(unit);
    for i in 0..6 {
        for j in 0..6 {
            if target[i].is_some() && target[j].is_some() {
                matrix[i][j] = tangent[i][j] + REGULARISATION * elastic_tangent[i][j];
            }
        }
    }
    matrix
}
