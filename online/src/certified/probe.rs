//! Outputs that are not linear, read from the reduced fields at a few sites. Nothing is known of their errors.

use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::discrete::Sites;
use rom_models::kinematics::Kinematics;
use rom_models::physics::{Functional, Instant, Physics, Reading};
use rom_models::problem::{OutputRequest, Problem};
use rom_models::tensor::{Tensor, Vector};

use super::Engine;

/// The matrices have a column for each lifting and mode; those of the temperature, where it is given by node, one for
/// each table.
#[derive(Clone, Debug, Default)]
pub struct Probe {
    /// They count only the nodes and points that they use.
    pub sites: Sites,
    pub temperature: Matrix,
    pub displacement: Matrix,
    /// The position and the material of each volume point.
    pub points: Vec<(Vector, u32)>,
    pub point_temperature: Matrix,
    pub strain: Matrix,
}

#[derive(Default)]
pub struct ProbeScratch {
    scales: Vec<f64>,
    /// The temperature, the displacement and the points' temperature.
    values: [Vec<f64>; 3],
    strain: Vec<Tensor>,
    stress: Vec<Tensor>,
    zeros: Vec<f64>,
}

impl ProbeScratch {
    pub fn new<'a>(probes: impl Iterator<Item = &'a Probe>, problem: &Problem) -> Self {
        let longest = probes
            .map(|probe| probe.points.len().max(probe.temperature.rows()).max(probe.displacement.rows()))
            .max()
            .unwrap_or(0);
        let scales = vec![0.0; problem.mechanics.as_ref().map_or(0, |mechanics| mechanics.nodal_temperatures.len())];
        let (zeros, tensors) = (vec![0.0; longest], vec![[0.0; 6]; longest]);
        Self {
            scales,
            values: [zeros.clone(), zeros.clone(), zeros.clone()],
            strain: tensors.clone(),
            stress: tensors,
            zeros,
        }
    }
}

fn combine(matrix: &Matrix, coefficients: &[f64], result: &mut [f64]) {
    result.fill(0.0);
    matrix
        .iter_columns()
        .zip(coefficients)
        .for_each(|(column, &coefficient)| add_scaled(&mut result[..column.len()], coefficient, column));
}

impl Probe {
    pub(super) fn evaluate(
        &self,
        engine: &Engine,
        request: &OutputRequest,
        parameters: &[f64],
        coefficients: [&[f64]; 3],
        scratch: &mut ProbeScratch,
    ) -> Result<f64> {
        let reading = self.read(engine, parameters, request.time, coefficients, scratch)?;
        Functional::requested(&request.kind).map_or(Ok(0.0), |functional| functional.evaluate(&self.sites, &reading))
    }

    /// The reduced fields at this probe's nodes and points, given each field's coefficients.
    pub fn read<'a>(
        &self,
        engine: &'a Engine,
        parameters: &'a [f64],
        time: f64,
        coefficients: [&[f64]; 3],
        scratch: &'a mut ProbeScratch,
    ) -> Result<Reading<'a>> {
        let (problem, instant) = (&engine.problem, Instant::new(parameters, time, 0.0));
        for (scale, given) in
            scratch.scales.iter_mut().zip(problem.mechanics.iter().flat_map(|mechanics| &mechanics.nodal_temperatures))
        {
            *scale = given.scale.value(&instant.scope)?;
        }
        let thermal = if scratch.scales.is_empty() { coefficients[Physics::Heat] } else { &scratch.scales };
        let [temperature, displacement, point_temperature] = &mut scratch.values;
        combine(&self.temperature, thermal, temperature);
        combine(&self.point_temperature, thermal, point_temperature);
        combine(&self.displacement, coefficients[Physics::Mechanics], displacement);
        combine(&self.strain, coefficients[Physics::Mechanics], scratch.strain.as_flattened_mut());
        let kinematics = problem.kinematics.unwrap_or(Kinematics::Spatial);
        for (q, &(position, material)) in self.points.iter().enumerate() {
            let step = engine.temperatures.step_at(&instant, problem.cell.is_some(), position, point_temperature[q])?;
            let response = problem.materials[material as usize].base.update_in(
                kinematics,
                &scratch.strain[q],
                &step,
                &[],
                &mut [],
            )?;
            (scratch.strain[q], scratch.stress[q]) = (response.strain, response.stress);
        }
        Ok(Reading {
            scope: instant.scope,
            dimension: kinematics.dimension(),
            temperatures: &engine.temperatures,
            nodal: [&[], temperature, displacement],
            strain: &scratch.strain,
            stress: &scratch.stress,
            plastic_strain: &scratch.zeros,
        })
    }
}
