//! A certified model while it grows: its reduced data, and the nodal vectors behind them.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled, dot, norm};
use rom_models::error::brief;
use rom_models::expression::{Expr, Scope};
use rom_models::physics::{Discretization, Physics};
use rom_models::problem::describe_point;
use rom_models::split::{Part, Split, Term, add_term};
use rom_models::tensor::{scaled, unit};
use rom_models::{Result, refuse};
use rom_online::certified::{Certified, Column, Engine, Known, Modulus, Pairing, ReducedCase, ReducedOutput, Work};
use rom_online::{BasisSize, Bulk, Head, HybridCase, Model, Record, Reduced, Spectrum};

use super::field::{FieldWork, Stress};
use super::{poincare, probes};
use crate::{Job, Trained, design};

/// A vector that keeps less than this share of its length outside a basis adds nothing to it.
pub const DEPENDENT: f64 = 1e-7;

/// The parameters and the time.
pub type Query = (Vec<f64>, f64);

#[derive(Default)]
struct CaseVectors {
    /// Liftings, then modes.
    kinematic: Vec<Vec<f64>>,
    /// The case's own loads, then those from its driver.
    loads: Vec<Vec<f64>>,
}

pub struct Builder<'a> {
    pub discretization: &'a Discretization,
    pub split: &'a Split,
    pub job: &'a Job<'a>,
    pub data: Certified,
    /// Those of the heat and of elasticity.
    fields: Vec<(Physics, FieldWork<'a>)>,
    vectors: Vec<CaseVectors>,
    /// By the case and index of a load, then of a lifting or mode.
    works: HashMap<[usize; 4], [f64; 2]>,
}

fn known(terms: &[Term], driver_column: Option<usize>, columns: Vec<Column>) -> impl Iterator<Item = Known> {
    terms.iter().zip(columns).map(move |(term, column)| Known { factor: term.factor.clone(), driver_column, column })
}

fn values(terms: &[Term]) -> Vec<Vec<f64>> {
    terms.iter().map(|term| term.value.clone()).collect()
}

impl<'a> Builder<'a> {
    /// A model with no modes, whose reference moduli are those at the centre of the ranges.
    pub fn new(discretization: &'a Discretization, split: &'a Split, job: &'a Job<'a>) -> Result<Self> {
        let (problem, centre) = (&discretization.problem, design::centre(&discretization.problem.parameters));
        let scope = Scope::new(&centre, problem.end_time());
        let at_centre =
            |error: rom_models::Error| error.at(format!("at {}", describe_point(&problem.parameters, &centre)));
        problem.query_data.iter().try_for_each(|datum| datum.value(&scope).map(drop)).map_err(at_centre)?;
        let data = Certified { primal: split.primal, ..Certified::default() };
        let mut builder =
            Self { discretization, split, job, data, fields: Vec::new(), vectors: Vec::new(), works: HashMap::new() };
        for (physics, parts) in
            Physics::ALL.into_iter().filter_map(|physics| Some((physics, split.parts[physics].as_ref()?)))
        {
            let modulus = |part: &Part| Modulus {
                place: part.place.clone(),
                expr: part.modulus.clone(),
                reference: part.modulus.evaluate(&scope),
            };
            let moduli: Vec<Modulus> = parts.parts.iter().map(modulus).collect();
            if let Some(modulus) =
                moduli.iter().find(|modulus| !(modulus.reference.is_normal() && modulus.reference > 0.0))
            {
                refuse!(
                    "{} is {} in the middle of the ranges; it must be positive",
                    modulus.place,
                    brief(modulus.reference)
                );
            }
            builder.fields.push((
                physics,
                FieldWork::new(
                    parts,
                    discretization.dofs(physics)?,
                    &job.journal,
                    moduli.iter().map(|modulus| modulus.reference).collect(),
                ),
            ));
            builder.data.moduli[physics] = moduli;
        }
        for case in &split.cases {
            builder.vectors.push(CaseVectors::default());
            builder.data.cases.push(ReducedCase::new(&case.name, case.physics, case.driver));
        }
        for physics in [Physics::Heat, Physics::Mechanics] {
            let cases: Vec<usize> =
                (0..split.cases.len()).filter(|&index| split.cases[index].physics == physics).collect();
            builder.add_loads(
                &cases.iter().map(|&index| (index, None, split.cases[index].loads.clone())).collect::<Vec<_>>(),
            )?;
        }
        for index in 0..split.cases.len() {
            builder.add_data(index)?;
        }
        if let (false, Some(elastic)) = (split.couplings.is_empty(), &split.parts[Physics::Mechanics]) {
            builder.data.poincare = poincare::constants(&split.couplings, elastic, builder.field(Physics::Heat))?;
        }
        Ok(builder)
    }

    pub fn field(&mut self, physics: Physics) -> &mut FieldWork<'a> {
        let index = self.fields.iter().take_while(|field| field.0 != physics).count();
        &mut self.fields[index].1
    }

    /// A case's liftings and initial strains. Prescribed values are extended into the body as the reference material
    /// would extend them, so that no mode is spent on undoing a jump.
    fn add_data(&mut self, index: usize) -> Result<()> {
        let case = &self.split.cases[index];
        let field = self.field(case.physics);
        let mut liftings = values(&case.liftings);
        let forces: Vec<_> = liftings
            .iter()
            .map(|lifting| field.parts.forces(&field.parts.stiffen(&field.moduli, field.parts.strain(lifting))))
            .collect();
        liftings
            .iter_mut()
            .zip(field.solve(&forces)?)
            .for_each(|(lifting, extension)| add_scaled(lifting, -1.0, &extension));
        let (columns, strains) = (field.absorb_fields(&liftings), field.absorb(&values(&case.initial_strains)));
        // The stress of such an extension is in equilibrium and in the frames already: a stress mode at no cost.
        let reference = field.reference.clone();
        let is_rigid = |lifting: &Column| {
            lifting.parts.iter().zip(&lifting.radii).all(|(part, radius)| norm(part) <= 1e6 * radius)
        };
        for lifting in columns.iter().filter(|lifting| !is_rigid(lifting)) {
            let mut stress = Column::zeros(reference.len());
            stress.add(|part| reference[part], lifting);
            self.add_stress_modes(case.physics, vec![(index, stress, 1.0)])?;
        }
        self.data.cases[index].liftings.extend(known(&case.liftings, None, columns));
        self.data.cases[index].initial_strains.extend(known(&case.initial_strains, None, strains));
        let noise = |term: &Term| Column {
            radii: term.value.iter().map(|norm| 8.0 * f64::EPSILON * norm).collect(),
            ..Column::zeros(reference.len())
        };
        self.data.cases[index].initial_strains.extend(known(
            &case.cancelled,
            None,
            case.cancelled.iter().map(noise).collect(),
        ));
        // The stress of an elastic dual loads the thermal one, and its initial strain is part of that stress.
        let mut loads = Vec::new();
        for driven in self.driven_by(index).filter(|_| case.physics == Physics::Mechanics) {
            loads.extend(
                case.initial_strains
                    .iter()
                    .map(|term| (driven, None, self.thermal_loads(&-term.factor.clone(), &term.value))),
            );
        }
        self.add_loads(&loads)?;
        self.add_kinematic(liftings.into_iter().map(|lifting| (index, lifting)).collect())
    }

    fn driven_by(&self, driver: usize) -> impl Iterator<Item = usize> + use<'a> {
        self.split.cases.iter().enumerate().filter(move |(_, case)| case.driver == Some(driver)).map(|(index, _)| index)
    }

    /// Loads of one field: each group with its case, and the driver's column that multiplies it.
    fn add_loads(&mut self, groups: &[(usize, Option<usize>, Vec<Term>)]) -> Result<()> {
        let Some(&(first, ..)) = groups.first() else { return Ok(()) };
        let loads: Vec<Vec<f64>> = groups.iter().flat_map(|group| values(&group.2)).collect();
        let mut lifts = self.field(self.split.cases[first].physics).lifts(&loads)?.into_iter();
        for (index, driver_column, terms) in groups {
            self.data.cases[*index].lifts.extend(known(
                terms,
                *driver_column,
                lifts.by_ref().take(terms.len()).collect(),
            ));
            self.vectors[*index].loads.extend(values(terms));
        }
        Ok(())
    }

    /// Keeps new liftings or modes, and gives the cases that they drive an initial strain or a load for each.
    fn add_kinematic(&mut self, additions: Vec<(usize, Vec<f64>)>) -> Result<()> {
        let mut loads = Vec::new();
        for (index, vector) in additions {
            let column = Some(self.vectors[index].kinematic.len());
            for driven in self.driven_by(index) {
                if self.split.cases[driven].physics == Physics::Heat {
                    let strain = self.field(Physics::Mechanics).parts.strain(&vector);
                    loads.push((driven, column, self.thermal_loads(&Expr::ONE, &strain)));
                } else {
                    let terms = self.split.thermal_strains(&self.discretization.equations, &vector);
                    let columns = self.field(Physics::Mechanics).absorb(&values(&terms));
                    self.data.cases[driven].initial_strains.extend(known(&terms, column, columns));
                }
            }
            self.vectors[index].kinematic.push(vector);
        }
        self.add_loads(&loads)
    }

    /// The load that is, for any temperature, the work of its thermal strain on the stress of `factor · strain`.
    fn thermal_loads(&self, factor: &Expr, strain: &[f64]) -> Vec<Term> {
        let (Some(parts), mut terms) = (&self.split.parts[Physics::Mechanics], Vec::new()) else { return Vec::new() };
        let nodal_values = parts.operators[0].values();
        for coupling in &self.split.couplings {
            let (part, mut at_points) = (&parts.parts[coupling.part], vec![0.0; nodal_values.quadrature.points.len()]);
            for ((row, multiplier), point) in
                strain[part.rows.clone()].iter().zip(&coupling.multipliers).zip(part.row_points())
            {
                at_points[point] += row * multiplier;
            }
            let mut load = vec![0.0; nodal_values.nodes];
            nodal_values.add_transposed(&|q| scaled(at_points[q], &unit(0)), &mut load);
            add_term(&mut terms, &(factor * &part.modulus * &coupling.factor), load);
        }
        terms
    }

    /// Adds to each case the part of a field that its modes miss, orthonormal in the reference energy; at most one field a
    /// case. Returns each field's strain as a column.
    pub fn add_modes(&mut self, physics: Physics, fields: Vec<(usize, Vec<f64>)>) -> Result<Vec<Column>> {
        let (parts, reference) = (self.field(physics).parts, self.field(physics).reference.clone());
        let orthonormalise = |(index, mut field): (usize, Vec<f64>)| {
            let (case, mut column) = (&self.data.cases[index], Column::zeros(reference.len()));
            let modes = &self.vectors[index].kinematic[case.liftings.len()..];
            let (mut first_energy, mut energy) = (None, 0.0);
            for _ in 0..3 {
                let forces = parts.forces(&parts.stiffen(&reference, parts.strain(&field)));
                let before = dot(&field, &forces);
                energy = before;
                for (mode, mode_column) in modes.iter().zip(&case.modes) {
                    let overlap = dot(mode, &forces);
                    add_scaled(&mut field, -overlap, mode);
                    column.add(|_| overlap, mode_column);
                    energy -= overlap * overlap;
                }
                first_energy.get_or_insert(before);
                if energy > 1e-3 * before {
                    break;
                }
            }
            let is_new = energy > DEPENDENT.powi(2) * first_energy.unwrap_or(0.0) && energy > 0.0;
            field.iter_mut().for_each(|value| *value /= energy.sqrt());
            (column, is_new.then_some((index, field, energy.sqrt())))
        };
        let (mut columns, new): (Vec<Column>, Vec<_>) = fields.into_par_iter().map(orthonormalise).unzip();
        let modes: Vec<Vec<f64>> = new.iter().flatten().map(|(_, mode, _)| mode.clone()).collect();
        let mut mode_columns = self.field(physics).absorb_fields(&modes).into_iter();
        for (column, new) in columns.iter_mut().zip(&new) {
            let Some(((index, _, length), mode_column)) =
                new.as_ref().and_then(|new| Some((new, mode_columns.next()?)))
            else {
                continue;
            };
            column.add(|_| *length, &mode_column);
            self.data.cases[*index].modes.push(mode_column);
        }
        self.add_kinematic(new.into_iter().flatten().map(|(index, mode, _)| (index, mode)).collect())?;
        Ok(columns)
    }

    /// Adds to each case the part of a stress that its stress modes miss; at most one stress a case. Each comes with its
    /// size beside the case's whole stress. Orthogonalising magnifies the defect in equilibrium, so that is measured
    /// afterwards, and mended where it could matter.
    pub fn add_stress_modes(&mut self, physics: Physics, stresses: Vec<(usize, Column, f64)>) -> Result<()> {
        let weights: Vec<f64> = self.field(physics).reference.iter().map(|modulus| modulus.recip()).collect();
        let (mut targets, mut columns) = (Vec::new(), Vec::new());
        for (index, mut column, importance) in stresses {
            let before = column.product(&column, &weights).sqrt();
            for mode in [&self.data.cases[index].stress_modes; 2].into_iter().flatten() {
                let overlap = column.product(mode, &weights);
                column.add(|_| -overlap, mode);
            }
            let length = column.product(&column, &weights).sqrt();
            if length > DEPENDENT * before {
                column.parts.iter_mut().flatten().for_each(|entry| *entry /= length);
                targets.push((index, (1e-13 / importance).clamp(1e-13, 1e-7)));
                columns.push(column);
            }
        }
        let field = self.field(physics);
        let stresses = field.expand(&mut columns).into_iter().zip(&targets).map(|(rows, &(_, allowed))| Stress {
            rows,
            load: None,
            allowed,
        });
        for (column, (index, _)) in field.admit(stresses.collect(), columns)?.into_iter().zip(targets) {
            // What equilibrium takes nearly all of was rounding, and no stress mode.
            if column.product(&column, &weights) > 0.01 {
                self.data.cases[index].stress_modes.push(column);
            }
        }
        Ok(())
    }

    /// The work of the first `count` loads of one case on the liftings and modes of another.
    fn work(&mut self, loaded: usize, count: usize, moved: usize) -> Work {
        let (loads, kinematic) = (&self.vectors[loaded].loads[..count], &self.vectors[moved].kinematic);
        let mut entry = |which: usize, i: usize, j: usize| {
            let magnitude = || loads[i].iter().zip(&kinematic[j]).map(|(force, value)| (force * value).abs()).sum();
            self.works.entry([loaded, i, moved, j]).or_insert_with(|| [dot(&loads[i], &kinematic[j]), magnitude()])
                [which]
        };
        let [values, magnitudes] =
            [0, 1].map(|which| Matrix::from_fn(count, kinematic.len(), |i, j| entry(which, i, j)));
        Work { values, magnitudes }
    }

    /// The model as it stands, with no sites yet for its outputs that are not linear.
    pub fn engine(&mut self) -> Engine {
        let split = self.split;
        for index in 0..split.cases.len() {
            self.data.cases[index].work = self.work(index, self.vectors[index].loads.len(), index);
        }
        let mut pairing = |cases: [usize; 2]| {
            let works =
                [0, 1].map(|side| self.work(cases[side], split.cases[cases[side]].loads.len(), cases[1 - side]));
            Box::new(Pairing { cases, works })
        };
        let output = |output: &Option<rom_models::split::LinearOutput>| match output {
            None => ReducedOutput::Sampled(Box::default()),
            Some(output) => ReducedOutput::Linear {
                offsets: output.offsets.iter().map(|term| (term.factor.clone(), term.value)).collect(),
                sensitivities: output
                    .sensitivities
                    .iter()
                    .map(|term| (term.factor.clone(), term.value.clone()))
                    .collect(),
                thermal: output.thermal.map(&mut pairing),
                elastic: output.elastic.map(&mut pairing),
                scale: output.scale,
                reciprocal: output.reciprocal,
            },
        };
        self.data.outputs = split.outputs.iter().map(output).collect();
        Engine::new(&self.data, Arc::clone(&self.discretization.problem))
    }

    /// The nodal field with these leading coefficients of a case's liftings and modes.
    pub fn field_of(&self, case: usize, coefficients: &[f64]) -> Vec<f64> {
        let mut field =
            vec![0.0; self.split.parts[self.split.cases[case].physics].as_ref().map_or(0, |parts| parts.unknowns())];
        self.vectors[case]
            .kinematic
            .iter()
            .zip(coefficients)
            .for_each(|(vector, &coefficient)| add_scaled(&mut field, coefficient, vector));
        field
    }

    /// The first process's decision, so that rounding cannot send the others another way.
    pub fn agree(&self, decision: bool) -> bool {
        self.job.cluster.broadcast(0, vec![f64::from(decision)]) == [1.0]
    }

    /// The singular values of the reduced solutions over the ranges, in the reference energy.
    fn spectra(&self, engine: &Engine) -> Result<Vec<Spectrum>> {
        let (problem, mut workspace) = (&self.discretization.problem, engine.workspace());
        let cases: Vec<usize> = self.split.primal.into_iter().flatten().collect();
        let mut solutions: Vec<Matrix> =
            cases.iter().map(|&case| Matrix::zeros(self.data.cases[case].modes.len(), 0)).collect();
        for point in design::sobol(&problem.parameters, 256, 0) {
            engine.solve(&point, problem.end_time(), &mut workspace)?;
            for (&case, solutions) in cases.iter().zip(&mut solutions) {
                solutions.push_column(&engine.coefficients(case, &workspace)[self.data.cases[case].liftings.len()..]);
            }
        }
        let spectrum = |(case, solutions): (usize, Matrix)| {
            Some(Spectrum {
                name: self.data.cases[case].name.clone(),
                singular_values: solutions.left_singular(&mut |_| 0)?.1,
            })
        };
        Ok(cases.into_iter().zip(solutions).filter_map(spectrum).collect())
    }

    pub fn largest_basis(&self) -> usize {
        self.data.cases.iter().map(ReducedCase::size).max().unwrap_or(0)
    }

    /// For each elastic case, what `rom_online::hybrid` needs. A hybrid's error comes from its region, so a few stress modes do.
    fn hybrid_data(&mut self) -> Vec<HybridCase> {
        const STRESS_MODES: usize = 10;
        let mut extras = Vec::new();
        for index in (0..self.split.cases.len()).filter(|&index| self.split.cases[index].physics == Physics::Mechanics)
        {
            let case = &self.data.cases[index];
            let mut columns: Vec<Column> = case
                .lifts
                .iter()
                .map(|lift| &lift.column)
                .chain(case.stress_modes.iter().take(STRESS_MODES))
                .cloned()
                .collect();
            let (parts, stresses) =
                (self.field(Physics::Mechanics).parts, self.field(Physics::Mechanics).expand(&mut columns));
            extras.push(HybridCase {
                displacements: Matrix::from_columns(parts.unknowns(), &self.vectors[index].kinematic),
                stresses: Matrix::from_columns(parts.rows(), stresses),
            });
        }
        extras
    }

    /// Records and reports the round that reached the record's error.
    pub fn end_round(&self, record: &mut Record) -> Result<()> {
        let (modes, error) = (self.largest_basis(), record.error);
        record.rounds.push(rom_online::Round { modes, error, true_error: None, signed_estimate: None });
        (self.job.watch)(crate::Progress::Round { number: record.rounds.len(), modes, error })
    }

    pub fn finish(mut self, mut record: Record) -> Result<Trained> {
        let engine = self.engine();
        if record.spectra.is_empty() {
            record.spectra = self.spectra(&engine)?;
        }
        let extras = self.hybrid_data();
        let solver_seconds = self.fields.iter().map(|field| field.1.solver_seconds).sum();
        let nodal_bytes: usize = self
            .vectors
            .iter()
            .flat_map(|case| case.kinematic.iter().chain(&case.loads))
            .map(|vector| size_of_val(&vector[..]))
            .sum();
        let basis_bytes = nodal_bytes + self.fields.drain(..).map(|field| field.1.frame_bytes()).sum::<usize>();
        let basis = |physics: Physics| match (self.split.primal[physics], &self.split.parts[physics]) {
            (Some(case), Some(parts)) => Matrix::from_columns(parts.unknowns(), &self.vectors[case].kinematic),
            _ => Matrix::default(),
        };
        let bases = Physics::ALL.map(basis);
        for (index, output) in self.data.outputs.iter_mut().enumerate() {
            if let ReducedOutput::Sampled(probe) = output {
                **probe = probes::choose(self.discretization, &engine, self.split.primal, &bases, index)?;
            }
        }
        record.bases =
            self.data.cases.iter().map(|case| BasisSize { name: case.name.clone(), size: case.size() }).collect();
        let problem = &self.discretization.problem;
        let head = Head {
            source: Some(problem.source.clone()),
            parameters: problem.parameters.clone(),
            record,
            reduced: Reduced::Certified(self.data),
        };
        let model = Model::new(
            head,
            Bulk { mesh: Some((*self.discretization.mesh).clone()), bases, hybrid_cases: extras, ..Bulk::default() },
        )?;
        Ok(Trained { model, cost: Some(crate::Cost { solver_seconds, basis_bytes }) })
    }
}
