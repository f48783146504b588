//! Checks that a stored sampled model fits its problem, so that no query can index out of range.

use rom_algebra::Matrix;
use rom_models::kinematics::Kinematics;
use rom_models::physics::Physics;
use rom_models::problem::{OutputKind, Problem, Quantity};

use super::data::{AffineTerm, Form, Integrand, PointSet, SampledField, SampledModel, SampledOutput, SampledTerm};
use crate::consistency::{Checked, are_below, require, sites_fit};

fn has_shape(matrix: &Matrix, rows: usize, columns: usize) -> bool {
    matrix.rows() == rows && matrix.columns() == columns
}

/// The sizes that all parts of a model must agree on.
struct Sizes<'a> {
    problem: &'a Problem,
    /// By physics: the count of coefficients. That of heat counts the temperature coefficients.
    coefficients: [usize; 3],
    strain_components: usize,
    points: usize,
}

impl SampledModel {
    /// The count of temperature coefficients.
    pub(super) fn temperature_coefficients(&self, problem: &Problem) -> usize {
        let tables = problem.mechanics.as_ref().map_or(0, |mechanics| mechanics.nodal_temperatures.len());
        self.fields[Physics::Heat].as_ref().map_or(tables, SampledField::size)
    }

    pub(crate) fn check(&self, problem: &Problem) -> Checked<()> {
        let has_field = [problem.electric.is_some(), problem.heat.is_some(), problem.mechanics.is_some()];
        require(self.fields.each_ref().map(Option::is_some) == has_field, "the fields are not the problem's")?;
        require(
            problem.cell.is_none() && self.outputs.len() == problem.outputs.len(),
            "the outputs are not the problem's",
        )?;
        let mut coefficients = self.fields.each_ref().map(|field| field.as_ref().map_or(0, SampledField::size));
        coefficients[Physics::Heat] = self.temperature_coefficients(problem);
        let strain_components = 2 * problem.kinematics.unwrap_or(Kinematics::Spatial).dimension();
        let sizes = Sizes { problem, coefficients, strain_components, points: self.stress.points.count() };
        for physics in Physics::ALL {
            if let Some(field) = &self.fields[physics] {
                sizes.check_field(physics, field)?;
            }
        }
        self.check_stress(&sizes)?;
        for (output, request) in self.outputs.iter().zip(&problem.outputs) {
            sizes.check_output(output, &request.kind)?;
        }
        Ok(())
    }

    fn check_stress(&self, sizes: &Sizes) -> Checked<()> {
        let stress = &self.stress;
        let columns = sizes.coefficients[Physics::Mechanics];
        let rows = sizes.strain_components * sizes.points;
        sizes.check_sites(&stress.points)?;
        require(
            stress.is_elastically_projected.len() == sizes.problem.materials.len(),
            "the materials are not the problem's",
        )?;
        let mut all_rows = [&stress.points.trial].into_iter().chain(&stress.tests);
        require(all_rows.all(|matrix| has_shape(matrix, columns, rows)), "the strains do not fit the points")?;
        let has_mechanics = self.fields[Physics::Mechanics].is_some();
        require(
            stress.stages.is_empty() != has_mechanics && (has_mechanics || sizes.points == 0),
            "the stages do not fit the fields",
        )?;
        for stage in &stress.stages {
            require(stage.modes.start <= stage.modes.end && stage.modes.end <= columns, "a stage lacks its modes")?;
            require(stage.rule.iter().all(|entry| (entry.site as usize) < sizes.points), "a rule lacks its points")?;
        }
        Ok(())
    }
}

impl Sizes<'_> {
    fn check_field(&self, physics: Physics, field: &SampledField) -> Checked<()> {
        let supports = &field.supports;
        let fits = field.liftings <= field.size()
            && has_shape(&supports.temperatures, self.coefficients[Physics::Heat], supports.sites.len())
            && has_shape(&supports.to_liftings, field.liftings, supports.sites.len());
        require(fits, "the supports do not fit the liftings")?;
        self.check_form(physics, &field.form, field.size())
    }

    fn check_form(&self, physics: Physics, form: &Form, rows: usize) -> Checked<()> {
        let all_have =
            |terms: &[AffineTerm], columns: usize| terms.iter().all(|term| has_shape(&term.matrix, rows, columns));
        let fits = all_have(&form.stiffnesses, self.coefficients[physics])
            && all_have(&form.couplings, self.coefficients[Physics::Heat])
            && all_have(&form.loads, 1);
        require(fits, "a projected matrix does not fit its field")?;
        form.terms.iter().try_for_each(|term| self.check_term(term, rows))
    }

    fn check_term(&self, SampledTerm { integrand, sites, weighted_tests }: &SampledTerm, rows: usize) -> Checked<()> {
        self.check_sites(sites)?;
        let has_components = |matrix: &Matrix| (0..=6).any(|components| matrix.columns() == components * sites.count());
        let trial_fits =
            integrand.trial_physics().is_none_or(|physics| sites.trial.rows() == self.coefficients[physics]);
        let tests_fit = weighted_tests.rows() == rows && has_components(weighted_tests);
        require(trial_fits && has_components(&sites.trial) && tests_fit, "a sampled term does not fit its field")?;
        let is_elastic = |&material: &u32| self.problem.materials[material as usize].base.is_elastic();
        let lacks_state = matches!(integrand, Integrand::ThermalStress) && !sites.materials.iter().all(is_elastic);
        require(!lacks_state, "an inelastic material is taken as elastic")
    }

    fn check_sites(&self, sites: &PointSet) -> Checked<()> {
        let fits = sites.materials.len() == sites.count()
            && are_below(&sites.materials, self.problem.materials.len())
            && has_shape(&sites.temperatures, self.coefficients[Physics::Heat], sites.count());
        require(fits, "the data of some sites differ in length")
    }

    fn check_output(&self, output: &SampledOutput, kind: &OutputKind) -> Checked<()> {
        let fits = match (output, kind) {
            (SampledOutput::Linear { physics, weights }, _) => weights.len() == self.coefficients[*physics],
            (SampledOutput::Reaction { form, stresses }, _) => {
                self.check_form(Physics::Mechanics, form, 1)?;
                stresses.iter().all(|entry| (entry.point as usize) < self.points)
            }
            (SampledOutput::Sites { sites, nodal }, OutputKind::Field { quantity, .. }) => {
                // A matrix with no columns could claim any count of rows.
                let is_sound = |physics: Physics| {
                    let matrix = &nodal[physics];
                    matrix.rows() == 0 || matrix.columns() == self.coefficients[physics].max(1)
                };
                let temperatures = nodal[Physics::Heat].rows();
                let nodes = match quantity {
                    Quantity::Potential => nodal[Physics::Electric].rows(),
                    Quantity::Displacement(_) => nodal[Physics::Mechanics].rows() / (self.strain_components / 2),
                    _ => usize::MAX,
                };
                let nodes = if temperatures > 0 { nodes.min(temperatures) } else { nodes };
                Physics::ALL.into_iter().all(is_sound) && sites_fit(sites, nodes, self.points)
            }
            _ => false,
        };
        require(fits, "an output does not fit the fields")
    }
}
