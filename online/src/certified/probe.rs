//! Outputs that are not linear, read from the reduced fields at a few sites. Nothing is known of their errors.

use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::discrete::Sites;
use rom_models::kinematics::Kinematics;
use rom_models::physics::{Functional, Instant, Physics, Reading, Temperatures};
use rom_models::problem::{OutputRequest, Problem};
use rom_models::tensor::{Tensor, Vector};

/// The sites of one output, with the values of the liftings and modes at the nodes and points that those sites use.
///
/// Each matrix has a column for each lifting and mode of its field. Where tables give the temperature by node, the two
/// matrices of the temperature have a column for each table instead.
#[derive(Clone, Debug, Default)]
pub struct Probe {
    /// The sites. They number only the nodes and the quadrature points that they use, from zero.
    pub sites: Sites,
    /// The temperature at each node.
    pub temperature: Matrix,
    /// The components of the displacement at each node. It has no rows unless the output is a displacement.
    pub displacement: Matrix,
    /// The quadrature points. There are none if the output's quantity is read at nodes.
    pub points: Vec<ProbePoint>,
    /// The temperature at each point.
    pub point_temperature: Matrix,
    /// The six components of the strain at each point.
    pub strain: Matrix,
}

/// A quadrature point at which a probe evaluates the material.
#[derive(Clone, Copy, Debug)]
pub struct ProbePoint {
    /// Where the point is.
    pub position: Vector,
    /// The index of its material in the problem.
    pub material: u32,
}

/// A solved query, as far as probes need it.
pub(super) struct ReducedSolution<'a> {
    /// The problem, for its materials and its tables of temperatures.
    pub problem: &'a Problem,
    /// The temperatures that the problem gives by formulas.
    pub temperatures: &'a Temperatures,
    /// The parameters and the time.
    pub instant: Instant<'a>,
    /// For each physics, the coefficients of the liftings and modes of its field.
    pub coefficients: [&'a [f64]; 3],
}

/// The memory in which probes are read. Each list is long enough for any of the probes that it was made for.
#[derive(Default)]
pub struct ProbeScratch {
    /// The factor of each table of nodal temperatures.
    table_scales: Vec<f64>,
    temperature: Vec<f64>,
    displacement: Vec<f64>,
    point_temperature: Vec<f64>,
    strain: Vec<Tensor>,
    stress: Vec<Tensor>,
    /// It stays zero, since every material is elastic.
    plastic_strain: Vec<f64>,
}

impl ProbeScratch {
    /// Makes room to read any of these probes of a problem.
    pub fn new<'a>(probes: impl IntoIterator<Item = &'a Probe>, problem: &Problem) -> Self {
        let mut longest = 0;
        for probe in probes {
            longest = longest.max(probe.points.len()).max(probe.temperature.rows()).max(probe.displacement.rows());
        }
        Self {
            table_scales: vec![0.0; temperature_table_count(problem)],
            temperature: vec![0.0; longest],
            displacement: vec![0.0; longest],
            point_temperature: vec![0.0; longest],
            strain: vec![[0.0; 6]; longest],
            stress: vec![[0.0; 6]; longest],
            plastic_strain: vec![0.0; longest],
        }
    }
}

impl Probe {
    /// The value of the output that this probe was made for.
    pub(super) fn evaluate(
        &self,
        request: &OutputRequest,
        solution: &ReducedSolution,
        scratch: &mut ProbeScratch,
    ) -> Result<f64> {
        let reading = self.read(solution, scratch)?;
        match Functional::requested(&request.kind) {
            Some(functional) => functional.evaluate(&self.sites, &reading),
            None => Ok(0.0),
        }
    }

    /// The reduced fields at this probe's nodes, and the strains and stresses at its points.
    pub(super) fn read<'a>(
        &self,
        solution: &ReducedSolution<'a>,
        scratch: &'a mut ProbeScratch,
    ) -> Result<Reading<'a>> {
        self.combine_fields(solution, scratch)?;
        self.evaluate_materials(solution, scratch)?;
        Ok(Reading {
            scope: solution.instant.scope,
            dimension: kinematics_of(solution.problem).dimension(),
            temperatures: solution.temperatures,
            // By physics; a certified model has no electric potential.
            nodal: [&[], &scratch.temperature, &scratch.displacement],
            strain: &scratch.strain,
            stress: &scratch.stress,
            plastic_strain: &scratch.plastic_strain,
        })
    }

    /// Sums the columns of each matrix, times their coefficients.
    fn combine_fields(&self, solution: &ReducedSolution, scratch: &mut ProbeScratch) -> Result<()> {
        if let Some(mechanics) = &solution.problem.mechanics {
            for (scale, table) in scratch.table_scales.iter_mut().zip(&mechanics.nodal_temperatures) {
                *scale = table.scale.value(&solution.instant.scope)?;
            }
        }
        let has_tables = !scratch.table_scales.is_empty();
        let thermal = if has_tables { &scratch.table_scales } else { solution.coefficients[Physics::Heat] };
        combine(&self.temperature, thermal, &mut scratch.temperature);
        combine(&self.point_temperature, thermal, &mut scratch.point_temperature);
        let elastic = solution.coefficients[Physics::Mechanics];
        combine(&self.displacement, elastic, &mut scratch.displacement);
        combine(&self.strain, elastic, scratch.strain.as_flattened_mut());
        Ok(())
    }

    /// Finds the stress at each point, and the components of the strain that a stress condition leaves free.
    fn evaluate_materials(&self, solution: &ReducedSolution, scratch: &mut ProbeScratch) -> Result<()> {
        let problem = solution.problem;
        let kinematics = kinematics_of(problem);
        // A cell's fields are those of heating by one degree.
        let unit_heating = problem.cell.is_some();
        for (index, point) in self.points.iter().enumerate() {
            let temperature = scratch.point_temperature[index];
            let step = solution.temperatures.step_at(&solution.instant, unit_heating, point.position, temperature)?;
            let material = &problem.materials[point.material as usize].base;
            // An elastic material has no internal variables.
            let response = material.update_in(kinematics, &scratch.strain[index], &step, &[], &mut [])?;
            scratch.strain[index] = response.strain;
            scratch.stress[index] = response.stress;
        }
        Ok(())
    }
}

/// The count of the tables that give a problem's temperature by node.
pub(super) fn temperature_table_count(problem: &Problem) -> usize {
    problem.mechanics.as_ref().map_or(0, |mechanics| mechanics.nodal_temperatures.len())
}

/// A problem's kinematics. The problem file names none for a 3D mesh.
pub(super) fn kinematics_of(problem: &Problem) -> Kinematics {
    problem.kinematics.unwrap_or(Kinematics::Spatial)
}

/// Writes `matrix · coefficients` into the leading entries of `result`, and zeros into the others.
fn combine(matrix: &Matrix, coefficients: &[f64], result: &mut [f64]) {
    result.fill(0.0);
    for (column, &coefficient) in matrix.iter_columns().zip(coefficients) {
        add_scaled(&mut result[..column.len()], coefficient, column);
    }
}
