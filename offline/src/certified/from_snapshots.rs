//! Certified models whose primal bases come from snapshots, and whose duals are our own.

use rom_algebra::add_scaled;
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::physics::{Discretization, Frame, Physics};
use rom_models::split::{Split, Term};
use rom_online::{Method, Record, Spectrum};

use super::builder::{Builder, Query};
use super::greedy::search_size;
use super::survey::Surveyor;
use crate::pod::{InnerProduct, Stream, Truncation};
use crate::snapshots::{Runs, SnapshotSet};
use crate::{Job, Progress, Trained, design};

/// The frames of the run at one point.
type Source<'a> = &'a dyn Fn(usize) -> Result<Vec<Frame>>;

pub fn train_from_set(discretization: &Discretization, split: &Split, set: &SnapshotSet, job: &Job) -> Result<Trained> {
    let runs = Runs { discretization, job };
    let (builder, record) =
        reduce(discretization, split, &set.points, &|row| runs.read(set, row), job.settings.modes, job)?;
    builder.finish(record)
}

/// Samples for itself, and doubles the set until the tolerance is met.
pub fn train_by_sampling(discretization: &Discretization, split: &Split, job: &Job) -> Result<Trained> {
    let (parameters, runs, settings) =
        (&discretization.problem.parameters, Runs { discretization, job }, &job.settings);
    let (mut points, mut frames, mut best) = (Vec::new(), Vec::new(), f64::INFINITY);
    // A multiple of the processes, so that each keeps the rows that it solved.
    let mut count = if parameters.is_empty() {
        1
    } else {
        (4 * parameters.len()).max(2 * settings.modes.unwrap_or(0)).next_multiple_of(job.cluster.size())
    };
    loop {
        let new: Vec<Vec<f64>> = design::sobol(parameters, count, 1).skip(points.len()).collect();
        for (point, run) in new.iter().zip(runs.solve_all(&new)?) {
            if let Some(Err(error)) = &run {
                (job.watch)(Progress::Warning(format!("a sample failed and is left out: {error}")))?;
            }
            points.push(point.clone());
            frames.push(run.and_then(Result::ok).unwrap_or_default());
        }
        let (builder, record) =
            reduce(discretization, split, &points, &|row| Ok(Vec::clone(&frames[row])), settings.modes, job)?;
        if record.reached || parameters.is_empty() || record.error > 0.7 * best || count >= 2 * settings.max_modes {
            return builder.finish(record);
        }
        (best, count) = (record.error, 2 * count);
    }
}

fn reduce<'a>(
    discretization: &'a Discretization,
    split: &'a Split,
    points: &[Vec<f64>],
    source: Source,
    modes: Option<usize>,
    job: &'a Job,
) -> Result<(Builder<'a>, Record)> {
    let (settings, problem) = (&job.settings, &discretization.problem);
    let mut builder = Builder::new(discretization, split, job)?;
    let mut surveyor = Surveyor::new(&builder, settings);
    let mut record = Record::new(Method::Pod, settings.tolerance, discretization.total_unknowns());
    let tolerance = 0.01 * settings.tolerance.min(settings.field_tolerance.unwrap_or(1.0));
    let queries: Vec<Query> =
        points.iter().flat_map(|point| problem.output_times().into_iter().map(|time| (point.clone(), time))).collect();
    let mut own_cases: Vec<usize> = (0..split.cases.len()).collect();
    for (physics, case) in Physics::ALL.into_iter().filter_map(|physics| Some((physics, split.primal[physics]?))) {
        let truncation = modes.map_or(Truncation::Tolerance(tolerance), Truncation::Count);
        if builder.add_snapshot_modes(case, points, source, truncation, &mut record)? {
            own_cases.retain(|&other| other != case);
        } else if physics == Physics::Heat {
            // The stress of a snapshot needs its temperature, so that is ours to solve first.
            while builder.enrich_worst(&[case], &queries, &surveyor, tolerance)? {}
        }
    }
    let search = design::searching(&problem.parameters, 2 * search_size(problem.parameters.len()), 0);
    loop {
        record.error = surveyor.survey(&mut builder, &search, false)?.error;
        record.reached = record.error <= settings.tolerance;
        builder.end_round(&mut record)?;
        if builder.agree(record.reached) || !builder.enrich_worst(&own_cases, &queries, &surveyor, tolerance)? {
            return Ok((builder, record));
        }
    }
}

fn add_terms(target: &mut [f64], sign: f64, terms: &[Term], scope: &Scope) {
    terms.iter().for_each(|term| add_scaled(target, sign * term.factor.evaluate(scope), &term.value));
}

impl Builder<'_> {
    /// Enriches the cases at the queries where they are worst. False once all are within the tolerance, or nothing helps.
    fn enrich_worst(
        &mut self,
        cases: &[usize],
        queries: &[Query],
        surveyor: &Surveyor,
        tolerance: f64,
    ) -> Result<bool> {
        let cases: Vec<usize> = cases.iter().copied().filter(|&case| surveyor.has_room(self, case)).collect();
        let engine = self.engine();
        let (mut workspace, mut ranked) = (engine.workspace(), Vec::new());
        for query in queries {
            engine.solve(&query.0, query.1, &mut workspace)?;
            let improvable = cases.iter().filter(|&&case| engine.can_improve(case, &workspace));
            ranked.push((
                improvable.map(|&case| engine.relative_error(case, &workspace)).fold(0.0, f64::max),
                query.clone(),
            ));
        }
        ranked.retain(|entry| entry.0 > tolerance);
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.enrich_all(cases, ranked.into_iter().take(self.job.cluster.size()).map(|entry| entry.1).collect())
    }

    /// Decomposes the snapshots of one field, and their stresses. False if the snapshots lack that field.
    ///
    /// Both are first projected with the reference factor: the field onto those that meet its constraints, and the
    /// stress onto those in equilibrium with no load. So rough data give poor modes, but never inadmissible ones.
    fn add_snapshot_modes(
        &mut self,
        case: usize,
        points: &[Vec<f64>],
        source: Source,
        truncation: Truncation,
        record: &mut Record,
    ) -> Result<bool> {
        let (split, job, engine) = (self.split, self.job, self.engine());
        let (own, mut workspace) = (&split.cases[case], engine.workspace());
        let physics = own.physics;
        let (parts, reference) = (self.field(physics).parts, self.field(physics).reference.clone());
        self.field(physics).moduli.clone_from(&reference);
        let energy = |field: &[f64]| parts.forces(&parts.stiffen(&reference, parts.strain(field)));
        let compliances = parts
            .stiffen(&reference.iter().map(|modulus| modulus.recip()).collect::<Vec<_>>(), vec![1.0; parts.rows()]);
        let mut fields = Stream::new(parts.unknowns(), InnerProduct::Operator(&energy), truncation)?;
        let stress_truncation =
            if let Truncation::Count(_) = truncation { Truncation::Tolerance(1e-9) } else { truncation };
        let mut stresses = Stream::new(parts.rows(), InnerProduct::Weighted(&compliances), stress_truncation)?;
        let mut found = false;
        for row in (0..points.len()).filter(|&row| job.cluster.owns(row)) {
            (job.watch)(Progress::Stage(format!(
                "{} of snapshot {} of {}",
                physics.field_name(),
                row + 1,
                points.len()
            )))?;
            for mut frame in source(row)?.into_iter().filter(|frame| !frame.nodal[physics].is_empty()) {
                let scope = Scope::new(&points[row], frame.time);
                engine.solve(&points[row], frame.time, &mut workspace)?;
                frame.nodal[physics].resize(parts.unknowns(), 0.0);
                let mut strain = parts.strain(&frame.nodal[physics]);
                let lifting = self.field_of(case, &engine.coefficients(case, &workspace)[..own.liftings.len()]);
                let mut forces = parts.forces(&parts.stiffen(&reference, strain.clone()));
                add_scaled(&mut forces, -1.0, &energy(&lifting));
                add_terms(&mut strain, -1.0, &own.initial_strains, &scope);
                if let Some(driver) = own.driver {
                    let temperature = self.field_of(driver, engine.coefficients(driver, &workspace));
                    add_terms(
                        &mut strain,
                        -1.0,
                        &split.thermal_strains(&self.discretization.equations, &temperature),
                        &scope,
                    );
                }
                let mut stress = parts.stiffen(engine.moduli(physics, &workspace), strain);
                let solved = self.field(physics).solve(&[forces, parts.forces(&stress)])?;
                add_scaled(&mut stress, -1.0, &parts.stiffen(&reference, parts.strain(&solved[1])));
                fields.push(&solved[0])?;
                stresses.push(&stress)?;
                found = true;
            }
        }
        if !self.agree(found) {
            return Ok(false);
        }
        let (fields, stresses) = (job.cluster.finish(fields)?, job.cluster.finish(stresses)?);
        let most = job.settings.modes.unwrap_or(if physics == Physics::Heat {
            job.settings.max_thermal_modes
        } else {
            job.settings.max_modes
        });
        for mode in fields.modes.iter_columns().take(most) {
            // The decomposition's rounding must not disturb the constraints, so they are applied once more.
            let dofs = self.field(physics).dofs;
            self.add_modes(physics, vec![(case, dofs.constraints().homogeneous_part(mode))])?;
        }
        for (mode, value) in stresses.modes.iter_columns().take(most).zip(&stresses.singular_values) {
            let columns = self.field(physics).absorb(&[mode.to_vec()]);
            self.add_stress_modes(
                physics,
                columns.into_iter().map(|column| (case, column, value / stresses.singular_values[0])).collect(),
            )?;
        }
        let flux = if physics == Physics::Heat { "heat flux" } else { "stress" };
        record.spectra.extend([
            Spectrum { name: physics.field_name().to_owned(), singular_values: fields.singular_values },
            Spectrum { name: flux.to_owned(), singular_values: stresses.singular_values },
        ]);
        Ok(true)
    }
}
