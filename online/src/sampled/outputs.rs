//! Reads a sampled model's outputs from its state.

use rom_algebra::{add_scaled, dot};
use rom_models::physics::{Functional, Physics, Reading};
use rom_models::tensor::contract;
use rom_models::{Error, Result};

use super::data::{SampledModel, SampledOutput};
use super::equilibrium::EquilibriumSolver;
use super::form::Circumstances;
use crate::points::PointLayout;

/// The memory in which outputs are read.
#[derive(Default)]
pub(super) struct OutputReader {
    /// By physics: the field at an output's nodes.
    nodal: [Vec<f64>; 3],
    plastic_strain: Vec<f64>,
}

impl OutputReader {
    pub fn new(model: &SampledModel) -> Self {
        let longest = |physics: Physics| {
            let rows = |output: &SampledOutput| match output {
                SampledOutput::Sites { nodal, .. } => nodal[physics].rows(),
                _ => 0,
            };
            vec![0.0; model.outputs.iter().map(rows).max().unwrap_or(0)]
        };
        Self { nodal: Physics::ALL.map(longest), plastic_strain: vec![0.0; model.stress.points.count()] }
    }

    /// One output at the end of a step. `functional` is the problem's, unless the output is a reaction.
    pub fn read(
        &mut self,
        output: &SampledOutput,
        functional: Option<&Functional>,
        at: &Circumstances,
        layout: &PointLayout,
        mechanics: &EquilibriumSolver,
    ) -> Result<f64> {
        match output {
            SampledOutput::Linear { physics, weights } => Ok(dot(weights, at.coefficients[*physics])),
            SampledOutput::Reaction { form, stresses } => {
                let mut residual = [0.0];
                form.residual(Physics::Mechanics, at, &mut residual)?;
                let work: f64 = stresses
                    .iter()
                    .map(|entry| contract(&entry.weight, &mechanics.sampled_stress[entry.point as usize]))
                    .sum();
                Ok(work - residual[0])
            }
            SampledOutput::Sites { sites, nodal } => {
                for physics in Physics::ALL {
                    let values = &mut self.nodal[physics][..nodal[physics].rows()];
                    values.fill(0.0);
                    for (column, &coefficient) in nodal[physics].iter_columns().zip(at.coefficients[physics]) {
                        add_scaled(values, coefficient, column);
                    }
                }
                mechanics.points.plastic_strains(layout, &mut self.plastic_strain);
                let reading = Reading {
                    scope: at.instant.scope,
                    dimension: at.kinematics.dimension(),
                    temperatures: at.temperatures,
                    nodal: Physics::ALL.map(|physics| &self.nodal[physics][..nodal[physics].rows()]),
                    strain: &mechanics.strain,
                    stress: &mechanics.stress,
                    plastic_strain: &self.plastic_strain,
                };
                functional.ok_or_else(|| Error::computation("a reaction has no sites"))?.evaluate(sites, &reading)
            }
        }
    }
}
