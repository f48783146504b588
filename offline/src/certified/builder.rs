//! A certified model while it grows: its reduced data, and the nodal vectors behind them.

use std::sync::Arc;

use rom_algebra::add_scaled;
use rom_models::Result;
use rom_models::expression::Expr;
use rom_models::physics::{Discretization, Physics};
use rom_models::split::{CasePair, LinearOutput, Parts, Split, Term};
use rom_online::certified::{
    BoundedOutput, Certified, Column, Engine, KnownColumn, Pairing, ReducedCase, ReducedOutput,
};
use rom_online::{Record, Round};

use super::field::FullOrderField;
use super::linear::LinearProblem;
use super::work::{NodalVectors, WorkCache};
use crate::{Job, Progress};

/// A model in training. Every process of a cluster holds one, and makes the same changes to it.
pub struct Builder<'a> {
    pub problem: &'a LinearProblem<'a>,
    /// The problem on its mesh, or on the mesh of an image's phases.
    pub discretization: &'a Discretization,
    /// The problem's parts, load cases and linear outputs.
    pub split: &'a Split,
    /// The settings, the cluster, the journal and the watcher.
    pub job: &'a Job<'a>,
    /// The reduced data. Its works and outputs are brought up to date by [`engine`](Self::engine).
    pub data: Certified,
    /// The frames and the solver of each physics that the problem has.
    pub fields: [Option<FullOrderField<'a>>; 3],
    /// The nodal vectors of each case.
    pub nodal: Vec<NodalVectors>,
    works: WorkCache,
}

/// Loads that are to be added to one case.
pub struct NewLoads {
    /// The index of the case.
    pub case: usize,
    /// The lifting or mode of the case's driver whose coefficient multiplies these loads, if any.
    pub driver_column: Option<usize>,
    /// The loads, as nodal vectors with their factors.
    pub terms: Vec<Term>,
}

/// A nodal field that belongs to one case.
pub struct CaseField {
    /// The index of the case.
    pub case: usize,
    /// The value at each unknown.
    pub values: Vec<f64>,
}

/// Gives each column the factor of its term.
pub fn known_columns(
    terms: &[Term],
    driver_column: Option<usize>,
    columns: Vec<Column>,
) -> impl Iterator<Item = KnownColumn> {
    assert_eq!(terms.len(), columns.len());
    terms.iter().zip(columns).map(move |(term, column)| KnownColumn {
        factor: term.factor.clone(),
        driver_column,
        column,
    })
}

/// The fixed vectors of some terms, without their factors.
pub fn vectors_of(terms: &[Term]) -> Vec<Vec<f64>> {
    terms.iter().map(|term| term.value.clone()).collect()
}

impl<'a> Builder<'a> {
    /// A model with the split's cases, but with no fields, moduli or columns yet.
    pub fn empty(problem: &'a LinearProblem<'a>, job: &'a Job<'a>) -> Self {
        let LinearProblem { discretization, split, .. } = *problem;
        let cases = split.cases.iter().map(|case| ReducedCase::new(&case.name, case.physics, case.driver)).collect();
        Self {
            problem,
            discretization,
            split,
            job,
            data: Certified { cases, primal: split.primal, ..Certified::default() },
            fields: [None, None, None],
            nodal: vec![NodalVectors::default(); split.cases.len()],
            works: WorkCache::default(),
        }
    }

    /// The frames and the solver of a physics that the problem has.
    pub fn field(&self, physics: Physics) -> &FullOrderField<'a> {
        self.fields[physics].as_ref().expect("every physics with a load case has a field")
    }

    /// The same as [`field`](Self::field), for solving and for widening the frames.
    pub fn field_mut(&mut self, physics: Physics) -> &mut FullOrderField<'a> {
        self.fields[physics].as_mut().expect("every physics with a load case has a field")
    }

    /// The parts of a physics that the problem has. An image's are on the mesh of its phases.
    pub fn parts(&self, physics: Physics) -> &'a Parts {
        self.split.parts[physics].as_ref().expect("every physics with a load case has parts")
    }

    /// Adds loads to cases of one physics, each with a stress in equilibrium with it.
    pub fn add_loads(&mut self, physics: Physics, additions: &[NewLoads]) -> Result<()> {
        if additions.is_empty() {
            return Ok(());
        }
        let loads: Vec<Vec<f64>> = additions.iter().flat_map(|addition| vectors_of(&addition.terms)).collect();
        let mut stresses = self.field_mut(physics).load_stresses(&loads)?.into_iter();
        for NewLoads { case, driver_column, terms } in additions {
            let columns = stresses.by_ref().take(terms.len()).collect();
            self.data.cases[*case].load_stresses.extend(known_columns(terms, *driver_column, columns));
            self.nodal[*case].loads.extend(vectors_of(terms));
        }
        Ok(())
    }

    /// Keeps the nodal fields of new liftings or modes, and passes each on to the cases that its case drives. A
    /// temperature gives them a thermal strain, and the field of an elastic dual gives them a heat load.
    pub fn add_nodal_fields(&mut self, fields: Vec<CaseField>) -> Result<()> {
        let split = self.split;
        let mut heat_loads = Vec::new();
        for CaseField { case, values } in fields {
            let driver_column = Some(self.nodal[case].fields.len());
            for driven in split.driven_by(case) {
                if split.cases[driven].physics == Physics::Heat {
                    let strain = self.parts(Physics::Mechanics).strain(&values);
                    let terms = split.thermal_loads(&Expr::ONE, &strain);
                    heat_loads.push(NewLoads { case: driven, driver_column, terms });
                } else {
                    let terms = split.thermal_strains(&self.discretization.equations, &values);
                    let columns = self.field_mut(Physics::Mechanics).absorb(&vectors_of(&terms))?;
                    self.data.cases[driven].initial_strains.extend(known_columns(&terms, driver_column, columns));
                }
            }
            self.nodal[case].fields.push(values);
        }
        self.add_loads(Physics::Heat, &heat_loads)
    }

    /// The model as it stands, ready for queries. Its outputs that are not linear have no sites yet.
    pub fn engine(&mut self) -> Engine {
        for (index, case) in self.data.cases.iter_mut().enumerate() {
            case.work = self.works.work(&self.nodal, index, self.nodal[index].loads.len(), index);
        }
        let split = self.split;
        self.data.outputs = split.outputs.iter().map(|output| self.reduce_output(output.as_ref())).collect();
        Engine::new(&self.data, Arc::clone(&self.discretization.problem))
    }

    fn reduce_output(&mut self, output: Option<&LinearOutput>) -> ReducedOutput {
        let Some(output) = output else { return ReducedOutput::Sampled(Box::default()) };
        ReducedOutput::Bounded(Box::new(BoundedOutput {
            offsets: output.offsets.clone(),
            sensitivities: output.sensitivities.clone(),
            thermal: output.thermal.map(|cases| self.pairing(cases)),
            elastic: output.elastic.map(|cases| self.pairing(cases)),
            scale: output.scale,
            reciprocal: output.reciprocal,
        }))
    }

    /// The work of each case's loads on the other's field. Only the loads of the split count, and none from a driver.
    fn pairing(&mut self, cases: CasePair) -> Pairing {
        let primal_loads = self.split.cases[cases.primal].loads.len();
        let dual_loads = self.split.cases[cases.dual].loads.len();
        Pairing {
            cases,
            primal_loads_on_dual: self.works.work(&self.nodal, cases.primal, primal_loads, cases.dual),
            dual_loads_on_primal: self.works.work(&self.nodal, cases.dual, dual_loads, cases.primal),
        }
    }

    /// The nodal field that has these coefficients for the leading liftings and modes of a case.
    pub fn nodal_field(&self, case: usize, coefficients: &[f64]) -> Vec<f64> {
        assert!(coefficients.len() <= self.nodal[case].fields.len());
        let mut sum = vec![0.0; self.field(self.split.cases[case].physics).body.unknowns()];
        for (field, &coefficient) in self.nodal[case].fields.iter().zip(coefficients) {
            add_scaled(&mut sum, coefficient, field);
        }
        sum
    }

    /// The size of the largest basis of any case.
    pub fn largest_basis(&self) -> usize {
        self.data.cases.iter().map(ReducedCase::basis_size).max().unwrap_or(0)
    }

    /// The most modes that the settings allow in a basis of this physics.
    fn mode_limit(&self, physics: Physics) -> usize {
        let settings = &self.job.settings;
        if physics == Physics::Heat { settings.max_thermal_modes.min(settings.max_modes) } else { settings.max_modes }
    }

    /// Whether the settings allow a case's bases to grow.
    pub fn has_room(&self, case: usize) -> bool {
        let case = &self.data.cases[case];
        case.basis_size() < self.mode_limit(case.physics)
    }

    /// Gives every process the decision of the first, so that rounding cannot send the others another way.
    pub fn agree(&self, decision: bool) -> bool {
        self.job.cluster.broadcast(0, vec![f64::from(decision)]) == [1.0]
    }

    /// Records and reports the round that reached the record's error.
    pub fn end_round(&self, record: &mut Record) -> Result<()> {
        let modes = self.largest_basis();
        let error = record.error;
        record.rounds.push(Round { modes, error, true_error: None, signed_estimate: None });
        (self.job.watch)(Progress::Round { number: record.rounds.len(), modes, error })
    }
}
