//! Checks of a certified model that was read from a file, so that damaged data give an error and never a panic, a hang
//! or a huge allocation. They cannot tell whether numbers that fit together are the ones that training found.
//!
//! The parts that are checked here are defined in `data.rs`.
//!
//! A matrix with no columns stores no values, so it can claim any count of rows, and the other way round. Both sizes of
//! every matrix are therefore tied to the lengths of lists that the file does hold.

use rom_algebra::Matrix;
use rom_models::discrete::Rows;
use rom_models::physics::{Discretization, Functional, Physics};
use rom_models::problem::{OutputRequest, Problem, Quantity};
use rom_models::split::is_valid_modulus;

use super::data::{BoundedOutput, Certified, Column, Pairing, ReducedCase, ReducedOutput, Work};
use super::probe::{Probe, kinematics_of, temperature_table_count};
use crate::Bulk;
use crate::consistency::{Checked, Inconsistent, require};

/// A stored strain has all six components, in 2D too.
const STRAIN_COMPONENTS: usize = 6;

impl Certified {
    /// Checks all that `Engine::new` and a query rely on: every index, length and ordering, and that no radius or
    /// constant is negative or NaN. The parameters that expressions name are checked as the file is read.
    pub fn check(&self, problem: &Problem) -> Checked<()> {
        require(self.outputs.len() == problem.outputs.len(), "the model and its problem differ in their outputs")?;
        // Heat and elasticity have a primal case each, and an output adds two duals or two loadings of a cell at most.
        require(self.cases.len() <= 2 + 2 * self.outputs.len(), "there are more load cases than the outputs need")?;
        self.check_fields()?;
        for index in 0..self.cases.len() {
            self.check_case(index)?;
        }
        self.check_poincare_constants()?;
        for (output, request) in self.outputs.iter().zip(&problem.outputs) {
            match output {
                ReducedOutput::Bounded(output) => self.check_bounded_output(output)?,
                ReducedOutput::Sampled(probe) => self.check_probe(probe, request, problem)?,
            }
        }
        Ok(())
    }

    /// Checks all that `Engine::nodal_fields` and a hybrid solve rely on, for a model that has passed
    /// [`check`](Self::check). The count of rows of the stored stresses is left to the hybrid solve, which finds the
    /// split.
    pub fn check_bulk(&self, bulk: &Bulk, discretization: &Discretization) -> Checked<()> {
        let unknowns = discretization
            .equations
            .fields
            .each_ref()
            .map(|field| field.as_ref().map(|field| field.operator.unknowns()));
        self.check_bases(bulk, unknowns)?;
        let elastic_cases = || self.cases.iter().filter(|case| case.physics == Physics::Mechanics);
        require(
            bulk.hybrid_cases.len() == elastic_cases().count(),
            "an elastic case lacks its data for hybrid solves",
        )?;
        for (case, stored) in elastic_cases().zip(&bulk.hybrid_cases) {
            check_nodal_fields(
                &stored.displacements,
                unknowns[Physics::Mechanics].unwrap_or(0),
                case.kinematic_count(),
            )?;
            let loads = case.load_stresses.len();
            let fits_case = (loads..=loads + case.stress_modes.len()).contains(&stored.stresses.columns());
            require(fits_case, "the stored stresses are not those of their load case")?;
            require(are_finite(stored.stresses.values()), "a stored stress is not finite")?;
        }
        Ok(())
    }

    /// Checks the primal cases' nodal fields against the length of each field that the problem has.
    pub fn check_bases(&self, bulk: &Bulk, unknowns: [Option<usize>; 3]) -> Checked<()> {
        for physics in Physics::ALL {
            let has_field = unknowns[physics].is_some();
            require(self.primal[physics].is_some() == has_field, "the model and its problem differ in their fields")?;
            check_nodal_fields(&bulk.bases[physics], unknowns[physics].unwrap_or(0), self.field_size(physics))?;
        }
        Ok(())
    }

    /// The count of the liftings and modes of the primal case of a physics, or zero if there is none.
    fn field_size(&self, physics: Physics) -> usize {
        self.primal[physics].and_then(|case| self.cases.get(case)).map_or(0, ReducedCase::kinematic_count)
    }

    /// The case with this index, which must be one of `physics`.
    fn case_of(&self, physics: Physics, index: usize) -> Checked<&ReducedCase> {
        match self.cases.get(index) {
            Some(case) if case.physics == physics => Ok(case),
            _ => Err(Inconsistent("a load case is not there, or is of another field")),
        }
    }

    /// Checks that each physics has a primal case and moduli, or neither.
    fn check_fields(&self) -> Checked<()> {
        require(self.primal[Physics::Electric].is_none(), "a certified model has an electric potential")?;
        for physics in Physics::ALL {
            if let Some(primal) = self.primal[physics] {
                self.case_of(physics, primal)?;
            }
            let moduli = &self.moduli[physics];
            require(self.primal[physics].is_none() == moduli.is_empty(), "a field lacks its moduli or its load case")?;
            let are_positive = moduli.iter().all(|modulus| is_valid_modulus(modulus.reference));
            require(are_positive, "a reference modulus is not positive")?;
        }
        Ok(())
    }

    fn check_case(&self, index: usize) -> Checked<()> {
        let case = &self.cases[index];
        let parts = self.moduli[case.physics].len();
        require(parts > 0, "a load case belongs to a field that the model lacks")?;
        self.check_driver(index)?;
        for column in case.columns() {
            check_column(column, parts)?;
        }
        check_basis_size(&case.modes, parts)?;
        check_basis_size(&case.stress_modes, parts)?;
        require(case.work.values.rows() == case.load_stresses.len(), "a load case lacks the work of its loads")?;
        check_work(&case.work, case, case)
    }

    /// Checks that a case's driver is stored and solved before it, and has every column that the case names.
    fn check_driver(&self, index: usize) -> Checked<()> {
        let case = &self.cases[index];
        let mut driver_columns = 0;
        if let Some(driver) = case.driver {
            let comes_first = driver < index && self.cases[driver].stage() < case.stage();
            require(comes_first, "a load case comes before the one that drives it")?;
            driver_columns = self.cases[driver].kinematic_count();
        }
        for known in case.liftings.iter().chain(&case.initial_strains).chain(&case.load_stresses) {
            let is_there = known.driver_column.is_none_or(|column| column < driver_columns);
            require(is_there, "a load case is driven by a mode that is not there")?;
        }
        Ok(())
    }

    fn check_poincare_constants(&self) -> Checked<()> {
        for term in &self.poincare {
            let couples_fields =
                self.primal[Physics::Heat].is_some() && term.part < self.moduli[Physics::Mechanics].len();
            require(couples_fields, "a Poincaré constant belongs to a field or a part that is not there")?;
            require(term.constant >= 0.0, "a Poincaré constant is negative or not a number")?;
        }
        Ok(())
    }

    fn check_bounded_output(&self, output: &BoundedOutput) -> Checked<()> {
        require(output.scale.is_finite(), "an output's scale is not finite")?;
        for offset in &output.offsets {
            let is_valid = !offset.value.value.is_nan() && offset.value.magnitude >= 0.0;
            require(is_valid, "an output's offset is not a number, or has a negative magnitude")?;
        }
        for sensitivity in &output.sensitivities {
            let fits_parts = sensitivity.value.len() == self.moduli[Physics::Mechanics].len();
            require(fits_parts, "an output's sensitivity does not have a value for each part")?;
            require(are_magnitudes(&sensitivity.value), "an output's sensitivity is negative or not a number")?;
        }
        if let Some(pairing) = &output.thermal {
            self.check_pairing(pairing, Physics::Heat)?;
        }
        if let Some(pairing) = &output.elastic {
            self.check_pairing(pairing, Physics::Mechanics)?;
        }
        Ok(())
    }

    fn check_pairing(&self, pairing: &Pairing, physics: Physics) -> Checked<()> {
        let primal = self.case_of(physics, pairing.cases.primal)?;
        let dual = self.case_of(physics, pairing.cases.dual)?;
        check_work(&pairing.primal_loads_on_dual, primal, dual)?;
        check_work(&pairing.dual_loads_on_primal, dual, primal)
    }

    fn check_probe(&self, probe: &Probe, request: &OutputRequest, problem: &Problem) -> Checked<()> {
        let quantity = match Functional::requested(&request.kind) {
            Some(functional) if functional.quantity != Quantity::Potential => functional.quantity,
            _ => return Err(Inconsistent("an output that cannot be read at sites has them")),
        };
        check_sites(probe, quantity)?;
        for point in &probe.points {
            let material = problem.materials.get(point.material as usize);
            let is_elastic = material.is_some_and(|material| material.base.state_size() == 0);
            require(is_elastic, "an output is read in a material that is not there, or is not elastic")?;
        }
        // The heat cases of a cell give its conductivity, and are not its temperature.
        let solved_temperatures = if problem.cell.is_some() { 0 } else { self.field_size(Physics::Heat) };
        let thermal_columns = temperature_table_count(problem) + solved_temperatures;
        let elastic_columns = self.field_size(Physics::Mechanics);
        let nodes = probe.temperature.rows();
        let points = probe.points.len();
        let displacement_rows = match quantity {
            Quantity::Displacement(_) => nodes * kinematics_of(problem).dimension(),
            _ => 0,
        };
        let fits = has_shape(&probe.temperature, nodes, thermal_columns)
            && has_shape(&probe.displacement, displacement_rows, elastic_columns)
            && has_shape(&probe.point_temperature, points, thermal_columns)
            && has_shape(&probe.strain, STRAIN_COMPONENTS * points, elastic_columns);
        require(fits, "the modes at an output's sites do not fit the sites or the bases")
    }
}

fn check_column(column: &Column, parts: usize) -> Checked<()> {
    require(column.parts.len() == parts && column.radii.len() == parts, "a mode does not have an entry for each part")?;
    require(column.parts.iter().all(|coordinates| are_finite(coordinates)), "a mode's coordinate is not finite")?;
    require(are_magnitudes(&column.radii), "a mode's radius is negative or not a number")
}

/// Checks that a basis stores enough coordinates to be linearly independent. Its reduced matrix grows with the square
/// of the count of modes, so a small file of nearly empty modes could otherwise ask for any amount of memory.
///
/// At most `parts · n` independent modes have no list of coordinates longer than `n`. So `k` modes store at least
/// `k² / (2 parts)` coordinates. Half of that is accepted, since rounding may have let a dependent mode in.
fn check_basis_size(modes: &[Column], parts: usize) -> Checked<()> {
    let coordinates: usize = modes.iter().flat_map(|mode| &mode.parts).map(Vec::len).sum();
    let needed = modes.len().saturating_mul(modes.len()) / (4 * parts);
    require(coordinates >= needed, "a basis has more modes than its coordinates can tell apart")
}

/// Checks the work of the leading loads of the case `loaded` on the liftings and modes of the case `displaced`.
fn check_work(work: &Work, loaded: &ReducedCase, displaced: &ReducedCase) -> Checked<()> {
    let loads = work.values.rows();
    let fits = loads <= loaded.load_stresses.len()
        && has_shape(&work.values, loads, displaced.kinematic_count())
        && has_shape(&work.magnitudes, loads, displaced.kinematic_count());
    require(fits, "the work of loads does not fit the loads or the modes")?;
    let is_valid = are_finite(work.values.values()) && are_magnitudes(work.magnitudes.values());
    require(is_valid, "the work of a load is not finite, or has a negative magnitude")
}

/// Checks that a probe's sites use only the nodes and the points that it holds, and that it claims no further nodes.
fn check_sites(probe: &Probe, quantity: Quantity) -> Checked<()> {
    let sites = &probe.sites;
    let counts = [sites.positions.len(), sites.nodes.count(), sites.points.count()];
    require(counts == [sites.count(); 3], "the data of an output's sites differ in length")?;
    let nodes = probe.temperature.rows();
    require(nodes <= indices_in(&sites.nodes).count(), "an output holds more nodes than its sites use")?;
    require(indices_in(&sites.nodes).all(|node| node < nodes), "an output's site uses a node that is not there")?;
    // The sites of a quantity that is read at nodes may keep the mesh's numbers for their points, which are never used.
    let has_points = quantity.is_nodal() || indices_in(&sites.points).all(|point| point < probe.points.len());
    require(has_points, "an output's site uses a quadrature point that is not there")
}

/// The index of the node or point of every entry of these rows.
fn indices_in(rows: &Rows) -> impl Iterator<Item = usize> {
    (0..rows.count()).flat_map(|site| rows.row(site)).map(|(index, _weight)| index)
}

fn check_nodal_fields(fields: &Matrix, unknowns: usize, count: usize) -> Checked<()> {
    require(has_shape(fields, unknowns, count), "the nodal modes do not fit the mesh or their load case")?;
    require(are_finite(fields.values()), "a nodal mode is not finite")
}

fn has_shape(matrix: &Matrix, rows: usize, columns: usize) -> bool {
    matrix.rows() == rows && matrix.columns() == columns
}

fn are_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| number.is_finite())
}

/// Whether none of the numbers is negative or NaN. An infinite one is left for a query to refuse.
fn are_magnitudes(numbers: &[f64]) -> bool {
    numbers.iter().all(|&number| number >= 0.0)
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::{Model, Reduced};

    fn released_model(name: &str) -> (Model, Certified) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/data/format-1/{name}.rom"));
        let model = Model::load(&path).unwrap();
        let Reduced::Certified(data) = model.head.reduced.clone() else { panic!("{name} is not certified") };
        (model, data)
    }

    fn first_pairing(data: &mut Certified) -> &mut Pairing {
        let pairing = data.outputs.iter_mut().find_map(|output| match output {
            ReducedOutput::Bounded(output) => output.elastic.as_mut(),
            ReducedOutput::Sampled(_) => None,
        });
        pairing.unwrap()
    }

    fn first_probe(data: &mut Certified) -> &mut Probe {
        let probe = data.outputs.iter_mut().find_map(|output| match output {
            ReducedOutput::Sampled(probe) => Some(probe),
            ReducedOutput::Bounded(_) => None,
        });
        probe.unwrap()
    }

    #[test]
    fn released_models_pass() {
        for name in ["rb", "cell", "pod"] {
            let (model, data) = released_model(name);
            data.check(model.problem().unwrap()).unwrap();
            data.check_bulk(model.bulk().unwrap(), model.discretization().unwrap()).unwrap();
        }
    }

    #[test]
    fn damaged_heads_are_refused() {
        let damages: &[fn(&mut Certified)] = &[
            |data| data.outputs.clear(),
            |data| data.primal[Physics::Heat] = data.primal[Physics::Mechanics],
            |data| data.moduli[Physics::Heat].clear(),
            |data| data.moduli[Physics::Heat][0].reference = 0.0,
            |data| data.cases[0].physics = Physics::Electric,
            |data| data.cases[0].driver = Some(1),
            |data| data.cases[1].driver = None,
            |data| data.cases[1].modes[0].parts.clear(),
            |data| data.cases[1].modes[0].radii[0] = -1.0,
            |data| data.cases[1].modes[0].radii[0] = f64::NAN,
            |data| data.cases[1].stress_modes = vec![Column::zeros(data.moduli[Physics::Mechanics].len()); 1000],
            |data| data.cases[1].work.values = Matrix::zeros(usize::MAX, 0),
            |data| data.poincare[0].part = usize::MAX,
            |data| data.poincare[0].constant = f64::NAN,
            |data| first_pairing(data).cases.dual = 0,
            |data| first_pairing(data).dual_loads_on_primal.magnitudes = Matrix::zeros(usize::MAX, 0),
            |data| first_probe(data).temperature = Matrix::zeros(usize::MAX, 0),
            |data| first_probe(data).points.clear(),
            |data| first_probe(data).points[0].material = u32::MAX,
        ];
        let (model, intact) = released_model("rb");
        for (index, damage) in damages.iter().enumerate() {
            let mut data = intact.clone();
            damage(&mut data);
            assert!(data.check(model.problem().unwrap()).is_err(), "damage {index}");
        }
    }

    #[test]
    fn damaged_bulks_are_refused() {
        let damages: &[fn(&mut Bulk)] = &[
            |bulk| bulk.bases[Physics::Heat] = Matrix::zeros(usize::MAX, 0),
            |bulk| bulk.bases[Physics::Mechanics].truncate(1),
            |bulk| bulk.hybrid_cases.clear(),
            |bulk| bulk.hybrid_cases[0].displacements.values_mut()[0] = f64::NAN,
            |bulk| bulk.hybrid_cases[0].stresses = Matrix::zeros(0, usize::MAX),
        ];
        let (model, data) = released_model("rb");
        for (index, damage) in damages.iter().enumerate() {
            let mut bulk = model.bulk().unwrap().clone();
            damage(&mut bulk);
            assert!(data.check_bulk(&bulk, model.discretization().unwrap()).is_err(), "damage {index}");
        }
    }
}
