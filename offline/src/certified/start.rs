//! The model that training starts from. It has every load stress, lifting, initial strain and Poincaré constant, so its
//! bounds hold already, but it has no kinematic modes.

use rom_algebra::{add_scaled, norm};

use rom_models::error::brief;
use rom_models::expression::Scope;
use rom_models::physics::Physics;
use rom_models::problem::describe_point;
use rom_models::solver::FULL_ACCURACY;
use rom_models::split::is_valid_modulus;
use rom_models::{Result, refuse};
use rom_online::certified::{Column, Modulus};

use super::bases::StressCandidate;
use super::body::Body;
use super::builder::{Builder, CaseField, NewLoads, known_columns, vectors_of};
use super::field::FullOrderField;
use super::linear::{Elements, LinearProblem};
use super::poincare;
use crate::{Job, Progress, design};

/// A lifting whose strain is within this many radii of zero in every part is a rigid motion. Its strain is then mostly
/// the error of the solve that extended it.
const RIGID_RADII: f64 = 1e6;

/// The allowance for the finite-element solver's rounding in `T − stress_free_temperature`, as a share of each of the
/// two.
const SUBTRACTION_ROUNDING: f64 = 8.0 * f64::EPSILON;

impl<'a> Builder<'a> {
    /// Starts a model. Its reference moduli are those at the centre of the parameters' ranges, at the end time.
    pub fn new(linear: &'a LinearProblem<'a>, job: &'a Job<'a>) -> Result<Self> {
        let split = linear.split;
        let problem = &linear.discretization.problem;
        let centre = design::centre(&problem.parameters);
        let scope = Scope::new(&centre, problem.end_time());
        for datum in &problem.query_data {
            datum
                .value(&scope)
                .map_err(|error| error.at(format!("at {}", describe_point(&problem.parameters, &centre))))?;
        }
        let mut builder = Self::empty(linear, job);
        for physics in Physics::ALL {
            if let Some(elements) = &linear.elements[physics] {
                builder.add_field(physics, elements.body(), &scope)?;
            }
        }
        for physics in [Physics::Heat, Physics::Mechanics] {
            let loads_of = |case: usize| NewLoads { case, driver_column: None, terms: split.cases[case].loads.clone() };
            builder.add_loads(physics, &split.cases_of(physics).map(loads_of).collect::<Vec<_>>())?;
        }
        for case in 0..split.cases.len() {
            builder.add_liftings_and_initial_strains(case)?;
        }
        // A cell's temperature is given, so only a mesh has couplings.
        if let Some(Elements::Mesh(heat)) =
            linear.elements[Physics::Heat].as_ref().filter(|_| !split.couplings.is_empty())
        {
            (job.watch)(Progress::Stage("bounding the thermal coupling".into()))?;
            builder.data.poincare =
                poincare::constants(split, builder.field_mut(Physics::Heat), &heat.positivity_proof())?;
        }
        Ok(builder)
    }

    /// Sets up one physics, with its moduli in `scope` as the reference.
    fn add_field(&mut self, physics: Physics, body: &'a dyn Body, scope: &Scope) -> Result<()> {
        let parts = self.parts(physics);
        let reference_moduli = parts.moduli(scope);
        for (part, &reference) in parts.parts.iter().zip(&reference_moduli) {
            if !is_valid_modulus(reference) {
                refuse!("{} is {} in the middle of the ranges; it must be positive", part.place, brief(reference));
            }
            self.data.moduli[physics].push(Modulus {
                place: part.place.clone(),
                expr: part.modulus.clone(),
                reference,
            });
        }
        // An output's bound is a product of two fields' errors.
        let wanted_error = super::survey::field_tolerance(self).unwrap_or(1.0).min(self.job.settings.tolerance.sqrt());
        self.fields[physics] =
            Some(FullOrderField::new(body, &self.problem.shelf, self.job, reference_moduli, wanted_error)?);
        Ok(())
    }

    /// Gives a case its liftings and initial strains, and passes them on to the cases that it drives.
    fn add_liftings_and_initial_strains(&mut self, index: usize) -> Result<()> {
        let case = &self.split.cases[index];
        let field = self.field_mut(case.physics);
        let liftings = extend_into_body(field, vectors_of(&case.liftings))?;
        let lifting_strains = field.absorb_strains_of(&liftings)?;
        let initial_strains = field.absorb(&vectors_of(&case.initial_strains))?;
        self.add_lifting_stresses(index, &lifting_strains)?;

        let cancelled_strains = case.cancelled_strains.iter().map(|term| rounding_only(&term.value)).collect();
        let reduced = &mut self.data.cases[index];
        reduced.liftings.extend(known_columns(&case.liftings, None, lifting_strains));
        reduced.initial_strains.extend(known_columns(&case.initial_strains, None, initial_strains));
        reduced.initial_strains.extend(known_columns(&case.cancelled_strains, None, cancelled_strains));

        if case.physics == Physics::Mechanics {
            self.add_heat_loads_of_initial_strains(index)?;
        }
        self.add_nodal_fields(liftings.into_iter().map(|values| CaseField { case: index, values }).collect())
    }

    /// Makes the reference stress of each extended lifting a stress mode. It costs nothing, since that stress is in
    /// equilibrium with zero load, and lies in the frames already.
    fn add_lifting_stresses(&mut self, case: usize, lifting_strains: &[Column]) -> Result<()> {
        let physics = self.split.cases[case].physics;
        for strain in lifting_strains.iter().filter(|strain| !is_rigid(strain)) {
            let moduli = &self.field(physics).reference_moduli;
            let mut stress = Column::zeros(moduli.len());
            stress.add(|part| moduli[part], strain);
            self.add_stress_modes(physics, vec![StressCandidate { case, stress, importance: 1.0 }])?;
        }
        Ok(())
    }

    /// The stress `θ (B z − e₀)` of an elastic dual loads its thermal dual. This adds the loads that come from `−e₀`.
    fn add_heat_loads_of_initial_strains(&mut self, elastic_case: usize) -> Result<()> {
        let mut loads = Vec::new();
        for thermal_dual in self.split.driven_by(elastic_case) {
            for strain in &self.split.cases[elastic_case].initial_strains {
                let terms = self.split.thermal_loads(&-strain.factor.clone(), &strain.value);
                loads.push(NewLoads { case: thermal_dual, driver_column: None, terms });
            }
        }
        self.add_loads(Physics::Heat, &loads)
    }
}

/// Extends prescribed values into the body as the reference material would, so that no mode is spent on undoing the
/// jump beside a support.
fn extend_into_body(field: &mut FullOrderField, mut liftings: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    let forces: Vec<Vec<f64>> = liftings.iter().map(|lifting| field.reference_forces(lifting)).collect();
    for (lifting, response) in liftings.iter_mut().zip(field.solve(&forces, FULL_ACCURACY)?) {
        add_scaled(lifting, -1.0, &response);
    }
    Ok(liftings)
}

fn is_rigid(strain: &Column) -> bool {
    strain.parts.iter().zip(&strain.radii).all(|(coordinates, radius)| norm(coordinates) <= RIGID_RADII * radius)
}

/// The column of a thermal strain that cancels, given its norm in each part. It is zero, with radii for its rounding.
fn rounding_only(part_norms: &[f64]) -> Column {
    let radii = part_norms.iter().map(|part_norm| SUBTRACTION_ROUNDING * part_norm).collect();
    Column { radii, ..Column::zeros(part_norms.len()) }
}
