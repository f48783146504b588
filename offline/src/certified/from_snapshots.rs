//! Certified models whose primal bases come from snapshots, by proper orthogonal decomposition (POD).
//!
//! Snapshots say nothing of the dual cases, so those are solved by finite elements at the snapshots' points. So is a
//! field that the snapshots lack.

use rom_models::Result;
use rom_models::physics::{Discretization, Frame, Physics};
use rom_models::split::Split;
use rom_online::{Method, Record};

use super::builder::Builder;
use super::enrich::{Enrichment, Query};
use super::linear::LinearProblem;
use super::snapshot_modes::Snapshots;
use super::survey::{Surveyor, search_size};
use crate::pod::Truncation;
use crate::snapshots::{Runs, SnapshotSet};
use crate::{Job, Progress, Trained, design};

/// The first set that training samples for itself has at least this many points for each parameter.
const FIRST_POINTS_PER_PARAMETER: usize = 4;

/// A set needs about this many points for each mode. So sampling stops at this many times the most modes allowed.
const POINTS_PER_MODE: usize = 2;

/// Sampling ends when a doubled set leaves more than this share of the error.
const STAGNATION: f64 = 0.7;

/// Each basis is made accurate to this share of the tolerance at the snapshots' points, to leave room for the points
/// between.
const BASIS_TOLERANCE_SHARE: f64 = 0.01;

/// No fresh points confirm the error of such a model, so its survey has this many times the points of a greedy search.
const SURVEY_FACTOR: usize = 2;

/// Trains a certified model from a stored set of snapshots. Its bounds hold however rough the snapshots are.
pub fn train_from_set(discretization: &Discretization, split: &Split, set: &SnapshotSet, job: &Job) -> Result<Trained> {
    let runs = Runs { discretization, job };
    let linear = LinearProblem::on_mesh(discretization, split, job)?;
    let mut builder = Builder::new(&linear, job)?;
    let record = builder.reduce(&Snapshots { points: &set.points, read_run: &|row| runs.read(set, row) })?;
    builder.finish(record)
}

/// Trains a certified model from snapshots that it solves for itself. It doubles their count until the tolerance is
/// met, or until more of them stop helping.
pub fn train_by_sampling(discretization: &Discretization, split: &Split, job: &Job) -> Result<Trained> {
    let parameters = &discretization.problem.parameters;
    let linear = LinearProblem::on_mesh(discretization, split, job)?;
    let mut points: Vec<Vec<f64>> = Vec::new();
    let mut runs: Vec<Vec<Frame>> = Vec::new();
    let mut count = first_sample_count(parameters.len(), job);
    let mut previous_error = f64::INFINITY;
    loop {
        let new_points: Vec<Vec<f64>> = design::sobol(parameters, count, 1).skip(points.len()).collect();
        runs.extend(solve_samples(discretization, job, &new_points)?);
        points.extend(new_points);
        let mut builder = Builder::new(&linear, job)?;
        let record = builder.reduce(&Snapshots { points: &points, read_run: &|row| Ok(runs[row].clone()) })?;
        let has_stagnated = record.error > STAGNATION * previous_error;
        let is_exhausted = parameters.is_empty() || count >= POINTS_PER_MODE * job.settings.max_modes;
        if record.reached || has_stagnated || is_exhausted {
            return builder.finish(record);
        }
        previous_error = record.error;
        count *= 2;
    }
}

/// The size of the first set. It is a multiple of the count of processes, so that each keeps the rows that it solved.
fn first_sample_count(parameters: usize, job: &Job) -> usize {
    if parameters == 0 {
        return 1;
    }
    let for_modes = POINTS_PER_MODE * job.settings.modes.unwrap_or(0);
    (FIRST_POINTS_PER_PARAMETER * parameters).max(for_modes).next_multiple_of(job.cluster.size())
}

/// The frames of the finite-element run at each point. A run has none if it failed, or if another process solved it.
fn solve_samples(discretization: &Discretization, job: &Job, points: &[Vec<f64>]) -> Result<Vec<Vec<Frame>>> {
    let mut runs = Vec::new();
    for outcome in (Runs { discretization, job }).solve_all(points, &|_| None)? {
        if let Some(Err(error)) = &outcome {
            (job.watch)(Progress::Warning(format!("a sample failed and is left out: {error}")))?;
        }
        runs.push(outcome.and_then(Result::ok).unwrap_or_default().frames);
    }
    Ok(runs)
}

impl Builder<'_> {
    /// Gives a model with no modes its primal bases from snapshots. Then it enriches the other cases at the snapshots'
    /// points, until the tolerance is met or nothing helps.
    fn reduce(&mut self, snapshots: &Snapshots) -> Result<Record> {
        let settings = &self.job.settings;
        let problem = &self.discretization.problem;
        let mut record = Record::new(Method::Pod, settings.tolerance, self.discretization.total_unknowns());
        let tolerance = BASIS_TOLERANCE_SHARE * settings.tolerance.min(settings.field_tolerance.unwrap_or(1.0));
        let truncation = settings.modes.map_or(Truncation::Tolerance(tolerance), Truncation::Count);
        let queries = queries_at(snapshots.points, &problem.output_times());

        let mut cases_without_snapshots: Vec<usize> = (0..self.split.cases.len()).collect();
        for physics in Physics::ALL {
            let Some(primal) = self.split.primal[physics] else { continue };
            if self.add_snapshot_modes(primal, snapshots, truncation, &mut record)? {
                cases_without_snapshots.retain(|&case| case != primal);
            } else if physics == Physics::Heat {
                // The stress of a snapshot needs its temperature, so that must be solved for first.
                while self.enrich_at_worst(&[primal], &queries, tolerance)? {}
            }
        }

        let mut surveyor = Surveyor::new(self);
        let points =
            design::search_points(&problem.parameters, SURVEY_FACTOR * search_size(problem.parameters.len()), 0);
        loop {
            record.error = surveyor.survey(self, &points)?.error;
            record.reached = record.error <= settings.tolerance;
            self.end_round(&mut record)?;
            if self.agree(record.reached) || !self.enrich_at_worst(&cases_without_snapshots, &queries, tolerance)? {
                return Ok(record);
            }
        }
    }

    /// Enriches those of the cases that have room, at the queries where their relative error is largest. Returns
    /// whether any basis grew, which none does once all are within the tolerance.
    fn enrich_at_worst(&mut self, cases: &[usize], queries: &[Query], tolerance: f64) -> Result<bool> {
        let cases: Vec<usize> = cases.iter().copied().filter(|&case| self.has_room(case)).collect();
        let engine = self.engine();
        let mut workspace = engine.workspace();
        let mut failed = Vec::new();
        for query in queries {
            engine.solve(&query.parameters, query.time, &mut workspace)?;
            let improvable = cases.iter().filter(|&&case| engine.can_improve(case, &workspace));
            let error = improvable.map(|&case| engine.relative_error(case, &workspace)).fold(0.0, f64::max);
            if error > tolerance {
                failed.push(FailedQuery { query, error });
            }
        }
        failed.sort_by(|first, second| second.error.total_cmp(&first.error));
        let queries = failed.iter().take(self.job.cluster.size()).map(|failed| failed.query.clone()).collect();
        self.enrich(Enrichment { cases, queries })
    }
}

/// A query at which some case's relative error is above the tolerance.
struct FailedQuery<'a> {
    query: &'a Query,
    error: f64,
}

/// A query for each point at each time.
fn queries_at(points: &[Vec<f64>], times: &[f64]) -> Vec<Query> {
    points.iter().flat_map(|point| times.iter().map(|&time| Query { parameters: point.clone(), time })).collect()
}
