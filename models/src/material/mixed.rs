//! Updates in which some stress components are given and their strains are not: plane stress, and the point driver.

use std::array::from_fn;

use super::{Material, Response, Step};
use crate::kinematics::Kinematics;
use crate::line_search::line_search;
use crate::tensor::{Tangent, Tensor, add_outer, apply, contract, plus, positive_inverse};
use crate::{Error, Result};

impl Material {
    /// Finds the strains of the components that have a `target` stress, starting from an elastic predictor.
    pub fn update_mixed(
        &self,
        guess: &Tensor,
        target: &[Option<f64>; 6],
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        let lack = |response: &Response| -> Tensor {
            from_fn(|k| target[k].map_or(0.0, |stress| stress - response.stress[k]))
        };
        let size = |tensor: &Tensor| contract(tensor, tensor).sqrt();
        let mut response = self.update(guess, &Step { frozen: true, ..*step }, old, new)?;
        let elastic = response.tangent;
        let scale = size(&response.stress) + size(&lack(&response)) + size(&apply(&elastic, guess));
        for iteration in 0..100 {
            let residual = lack(&response);
            if iteration > 0 && size(&residual) <= 1e-13 * scale {
                return Ok(response);
            }
            // A perfectly plastic tangent may be singular in the free components; a trace of stiffness mends that.
            let entry = |i: usize, j: usize| response.tangent[i][j] + 1e-10 * elastic[i][j];
            let free: Tangent = from_fn(|i| {
                from_fn(|j| if target[i].and(target[j]).is_some() { entry(i, j) } else { f64::from(i == j) })
            });
            let Some(inverse) = positive_inverse(&free) else { break };
            let (start, change) = (response.strain, apply(&inverse, &residual));
            if size(&change) > 1e3 {
                break;
            }
            let initial_work = if iteration == 0 { f64::INFINITY } else { contract(&change, &residual) };
            line_search(initial_work, |length| {
                response = self.update(&plus(&start, length, &change), step, old, new)?;
                Ok(contract(&change, &lack(&response)))
            })?;
        }
        Err(Error::computation(format!(
            "{}: no strain gives the required stress; it may be more than the material bears",
            self.place
        )))
    }

    /// The update in a body with these kinematics. Only plane stress differs from [`update`](Self::update).
    #[inline]
    pub fn update_in(
        &self,
        kinematics: Kinematics,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        match kinematics {
            Kinematics::PlaneStress => self.update_plane_stress(strain, step, old, new),
            _ => self.update(strain, step, old, new),
        }
    }

    /// The update with no stress zz. The tangent is condensed, and has no row or column zz.
    pub fn update_plane_stress(&self, strain: &Tensor, step: &Step, old: &[f64], new: &mut [f64]) -> Result<Response> {
        let linear = !self.is_plastic() || step.frozen;
        let mut response = if linear {
            self.update(strain, step, old, new)?
        } else {
            self.update_mixed(strain, &[None, None, Some(0.0), None, None, None], step, old, new)?
        };
        let column = response.tangent[2];
        let thinning = -response.stress[2] / column[2];
        response.strain[2] += thinning;
        if linear && !new.is_empty() {
            self.update(&response.strain, step, old, new)?;
        }
        response.stress = plus(&response.stress, thinning, &column);
        response.stress[2] = 0.0;
        add_outer(&mut response.tangent, -1.0 / column[2], &column, &column);
        Ok(response)
    }
}
