//! The elastic response that is taken out of the sampled stress.
//!
//! Where a material yields only in a small zone, its response as if it were elastic is projected exactly. Only the
//! *inelastic stress* `σ − σ_elastic` is then left to sample. That is zero outside the zone and small inside it, so it needs
//! far fewer points.

use rom_models::Result;
use rom_models::material::Material;
use rom_models::physics::Physics;
use rom_models::tensor::{Tangent, Tensor, contract, plus};

use super::data::PointSet;
use super::form::Circumstances;
use crate::points::{Flow, MaterialPoints, PointLayout};

/// An inelastic stress below this share of the stress is rounding.
const ROUNDING: f64 = 1e-12;

/// The materials of some points, with their inelastic laws left out.
pub struct ElasticResponse {
    materials: Vec<Material>,
    layout: PointLayout,
    /// By point: whether this response is projected exactly there.
    is_projected: Vec<bool>,
}

impl ElasticResponse {
    /// `layout` is that of the `points` with their `materials`. `is_projected` says for each material whether its elastic
    /// response is projected exactly.
    pub fn new(points: &PointSet, layout: &PointLayout, materials: &[Material], is_projected: &[bool]) -> Self {
        Self {
            materials: materials.iter().map(Material::elastic_part).collect(),
            layout: layout.without_states(),
            is_projected: points.materials.iter().map(|&material| is_projected[material as usize]).collect(),
        }
    }

    /// The memory in which one thread evaluates it.
    pub fn workspace(&self) -> MaterialPoints {
        MaterialPoints::new(&self.layout)
    }

    /// Whether the response is projected exactly at a point.
    pub fn is_projected(&self, point: usize) -> bool {
        self.is_projected[point]
    }

    /// Evaluates the data for a step.
    pub fn begin_step(&self, workspace: &mut MaterialPoints, points: &PointSet, at: &Circumstances) -> Result<()> {
        if !self.is_projected.contains(&true) {
            return Ok(());
        }
        let nodal_temperature = |point: usize| points.nodal_temperature(point, at.coefficients[Physics::Heat]);
        workspace.begin_step(&self.layout, &self.materials, at.temperatures, &at.instant, nodal_temperature)
    }

    /// The part of a point's `stress` that is sampled.
    #[inline]
    pub fn sampled_stress(
        &self,
        workspace: &mut MaterialPoints,
        at: &Circumstances,
        point: usize,
        mut strain: Tensor,
        stress: Tensor,
    ) -> Result<Tensor> {
        if !self.is_projected[point] {
            return Ok(stress);
        }
        let elastic = workspace.stress(&self.layout, &self.materials, &at.instant, point, Flow::Free, &mut strain)?;
        let inelastic = plus(&stress, -1.0, &elastic);
        let is_rounding = contract(&inelastic, &inelastic) <= ROUNDING * ROUNDING * contract(&stress, &stress);
        Ok(if is_rounding { [0.0; 6] } else { inelastic })
    }

    /// The part of a point's `tangent` that is sampled.
    #[inline]
    pub fn sampled_tangent(
        &self,
        workspace: &mut MaterialPoints,
        at: &Circumstances,
        point: usize,
        tangent: Tangent,
    ) -> Result<Tangent> {
        if !self.is_projected[point] {
            return Ok(tangent);
        }
        let elastic = workspace.tangent(&self.layout, &self.materials, &at.instant, point, Flow::Free, &[0.0; 6])?;
        Ok(std::array::from_fn(|row| plus(&tangent[row], -1.0, &elastic[row])))
    }
}
