//! The rounds of a training: build a model on the runs so far, and hold it against fresh ones.

use rayon::prelude::*;
use rom_models::Result;
use rom_models::newton::SOLVER_NOISE;
use rom_models::physics::{Discretization, GuidingSolution};
use rom_online::hyper::Rule;
use rom_online::hyper::local::{nearest_cell, reduced_run};
use rom_online::{Record, Round};

use super::calibration::AMPLE_RUNS;
use super::candidate::{Level, Reducer};
use super::refinement::{LocalFit, relative_error};
use super::runs::{Library, Run};
use super::supply;
use crate::design::Design;
use crate::sampled::{Sampler, StressRule};
use crate::{Job, Progress, design};

/// At least so many fresh runs in a row confirm a model, and calibrate it.
pub const CONFIRMING_RUNS: usize = 24;
/// So few must meet this share of the tolerance, since the worst of them is not the worst of the ranges.
const CONFIRMED_SHARE: f64 = 0.6;
/// More runs make the estimates sharper. A model is calibrated on one for so many training runs, if that is more.
const TRAINING_RUNS_PER_CALIBRATING_RUN: usize = 2;
/// The worst of them is about this many times their mean.
const WORST_OVER_MEAN: f64 = 3.0;
/// The first model is this many times coarser than the tolerance, since outputs are often more accurate than fields.
const FIRST_TRUNCATION: f64 = 3.0;
/// After a narrow failure the truncation is lowered by this factor.
const NARROW_FAILURE_REFINEMENT: f64 = 0.7;
/// Runs are solved in batches of at least so many.
const BATCH: usize = 4;
/// A round that fails multiplies the count of runs by a factor between these, so that rounds are few.
const LEAST_GROWTH: f64 = 1.35;
const MOST_GROWTH: f64 = 4.0;
/// Training gives up at so many runs, or when this many times the runs have not lowered the error by a quarter.
pub const MOST_RUNS: usize = 600;
const FRUITLESS_GROWTH: f64 = 3.0;
/// A model with a larger mean error starts Newton's method no better than an elastic predictor does.
const GUIDING_ERROR: f64 = 0.05;
/// A guided run may leave an imbalance of this share of the tolerance, far below what the frames keep of it. The limit
/// holds so that a checkpoint still serves a training to a much smaller tolerance.
const GUIDED_IMBALANCE: f64 = 2e-4;
const MOST_GUIDED_IMBALANCE: f64 = 1e-6;
/// The seed of the fresh points.
const SEED: u64 = 7;

/// The runs of a training.
pub struct Trainer<'a> {
    pub discretization: &'a Discretization,
    pub job: &'a Job<'a>,
    pub rule: Rule,
    pub sampler: &'a Sampler<'a>,
    pub library: Library<'a>,
    /// The runs that the models are built on.
    pub training: Vec<Run>,
    /// The runs that the present model has not seen.
    pub fresh: Vec<Run>,
    /// Whether more fresh runs can be solved. A snapshot set and a problem with no parameters have no more.
    pub can_solve: bool,
    /// The count of fresh points drawn so far.
    drawn: usize,
    /// The mean error of the last model that met fresh runs.
    last_mean_error: f64,
}

/// How a frozen model fared at the fresh runs. Errors are relative to the outputs' scales.
struct Confirmation {
    largest_error: f64,
    mean_error: f64,
}

impl Confirmation {
    /// The count of runs that confirm a model with this largest error, unless that misses the `tolerance`.
    ///
    /// The worst of `n` runs is passed at a share `1 / (n + 1)` of the ranges. If that share falls as the square of the error, the
    /// tolerance is passed at `(worst / tolerance)² / (n + 1)`. So more runs make up for a narrower margin.
    fn needed_runs(&self, tolerance: f64) -> Option<usize> {
        let excess = (self.largest_error / (CONFIRMED_SHARE * tolerance)).max(1.0);
        (self.largest_error <= tolerance).then(|| ((CONFIRMING_RUNS + 1) as f64 * excess.powi(2)).ceil() as usize - 1)
    }
}

/// The main model that answers at a point.
fn fit_at<'a>(fits: &'a [LocalFit], discretization: &Discretization, point: &[f64]) -> &'a LocalFit {
    &fits[nearest_cell(fits.iter().map(|fit| &fit.cell), &discretization.problem.parameters, point)]
}

fn mean_novelty(runs: &[Run]) -> f64 {
    runs.iter().map(|run| run.novelty).sum::<f64>() / runs.len().max(1) as f64
}

fn median_level(fits: &[LocalFit]) -> Level {
    let mut levels: Vec<Level> = fits.iter().map(|fit| fit.main.level).collect();
    levels.sort_by(|a, b| a.truncation.total_cmp(&b.truncation));
    levels[levels.len() / 2]
}

impl<'a> Trainer<'a> {
    /// A trainer with no runs yet.
    pub fn new(sampler: &'a Sampler, library: Library<'a>, rule: Rule, job: &'a Job, can_solve: bool) -> Self {
        Self {
            discretization: sampler.discretization,
            job,
            rule,
            sampler,
            library,
            training: Vec::new(),
            fresh: Vec::new(),
            can_solve,
            drawn: 0,
            last_mean_error: f64::INFINITY,
        }
    }

    /// The size against which each output's error is judged: its largest magnitude over all runs, or that of its field if it
    /// is only noise, as one that vanishes by symmetry is.
    pub fn scales(&self) -> Vec<f64> {
        let largest = |size: &dyn Fn(&Run) -> f64| {
            self.training.iter().chain(&self.fresh).map(size).fold(f64::MIN_POSITIVE, f64::max)
        };
        let scale = |output: usize| {
            let magnitude = largest(&|run| run.outputs[output].abs());
            let field_size = largest(&|run| run.field_sizes[output]);
            if magnitude < SOLVER_NOISE * field_size { field_size } else { magnitude }
        };
        (0..self.discretization.outputs.len()).map(scale).collect()
    }

    /// What builds models on the training runs.
    pub fn reducer<'b>(&'b self, scales: &'b [f64]) -> Reducer<'b> {
        Reducer {
            sampler: self.sampler,
            library: &self.library,
            runs: &self.training,
            scales,
            settings: &self.job.settings,
        }
    }

    /// A model for each cell, each refined from the level of the last round. The first round has none.
    fn reduce(&self, level: Option<Level>) -> Result<Vec<LocalFit>> {
        (self.job.watch)(Progress::Stage(format!("reducing {} runs", self.training.len())))?;
        let scales = self.scales();
        let reducer = self.reducer(&scales);
        let is_first = level.is_none();
        let rule = if self.rule == Rule::Deim { StressRule::Domain { layers: 0 } } else { StressRule::Cubature };
        let level = level.unwrap_or(Level { truncation: FIRST_TRUNCATION * self.job.settings.tolerance, rule });
        let fit = |cell| {
            if is_first { reducer.fit_with_best_rule(cell, level) } else { reducer.fit_or_change_rule(cell, level) }
        };
        match &reducer.cells(level)?[..] {
            // One that is not on a worker thread may use all threads itself.
            [cell] => Ok(vec![fit(cell)?]),
            cells => cells.par_iter().with_max_len(1).map(fit).collect(),
        }
    }

    /// Takes the first process's value, so that rounding cannot send the others another way.
    fn agreed(&self, value: f64) -> f64 {
        self.job.cluster.broadcast(0, vec![value])[0]
    }

    fn judge(&self, fits: &[LocalFit]) -> Confirmation {
        let scales = self.scales();
        let error = |run: &Run| relative_error(&fit_at(fits, self.discretization, &run.point).main, run, &scales);
        let errors: Vec<f64> = self.fresh.par_iter().map(error).collect();
        // An error beyond the output's own size says no more than that one does.
        let mean = errors.iter().map(|error| error.min(1.0)).sum::<f64>() / errors.len().max(1) as f64;
        Confirmation {
            largest_error: self.agreed(errors.into_iter().fold(0.0, f64::max)),
            mean_error: self.agreed(mean),
        }
    }

    /// Solves a batch at the next points of a scrambled Sobol sequence, and returns the count that converged. Each point is
    /// uniform over the ranges, and lies in a gap between those before it.
    fn solve_fresh(&mut self, fits: &[LocalFit]) -> Result<usize> {
        let count = BATCH.next_multiple_of(self.job.cluster.size());
        let parameters = &self.discretization.problem.parameters;
        let points: Vec<Vec<f64>> = design::sobol(parameters, self.drawn + count, SEED).skip(self.drawn).collect();
        self.drawn += count;
        self.solve_at(&points, fits)
    }

    /// Adds fresh runs at some points, and returns the count that converged. A good model's solution starts each step.
    fn solve_at(&mut self, points: &[Vec<f64>], fits: &[LocalFit]) -> Result<usize> {
        let discretization = self.discretization;
        let problem = &discretization.problem;
        let tolerance = (GUIDED_IMBALANCE * self.job.settings.tolerance).min(MOST_GUIDED_IMBALANCE);
        let can_guide = self.last_mean_error < GUIDING_ERROR && discretization.equations.has_memory();
        let guide = |point: &[f64]| {
            let main = &fit_at(fits, discretization, point).main;
            let history =
                can_guide.then(|| reduced_run(&main.engine, &main.bases.fields, point, &problem.times))?.ok()?.history;
            Some(GuidingSolution { history, tolerance })
        };
        let before = self.fresh.len();
        for (point, run) in points.iter().zip(supply::solve(discretization, self.job, points, &guide)?) {
            if !run.frames.is_empty() {
                self.fresh.push(self.library.add_run(point, run)?);
            }
        }
        Ok(self.fresh.len() - before)
    }

    /// Solves fresh runs until there are enough to confirm the model. Unless this `is_last` model, it stops once it has failed, or
    /// needs more further runs than a new model would.
    fn confirm(&mut self, fits: &[LocalFit], is_last: bool) -> Result<Confirmation> {
        // Where finite elements fail at most points, no count of tries would do.
        let most_drawn = self.drawn + 4 * CONFIRMING_RUNS;
        loop {
            let confirmation = self.judge(fits);
            if !self.fresh.is_empty() {
                self.last_mean_error = confirmation.mean_error;
            }
            let needed = confirmation.needed_runs(self.job.settings.tolerance);
            let needed = if is_last { Some(CONFIRMING_RUNS) } else { needed };
            let is_worth_more =
                |needed: &usize| (1..=CONFIRMING_RUNS).contains(&needed.saturating_sub(self.fresh.len()));
            let Some(needed) = needed.filter(is_worth_more).filter(|_| self.can_solve && self.drawn < most_drawn)
            else {
                return Ok(confirmation);
            };
            (self.job.watch)(Progress::Stage(format!(
                "checking against fresh run {} of {needed}",
                self.fresh.len() + 1
            )))?;
            self.solve_fresh(fits)?;
        }
    }

    /// Adds fresh runs for the calibration of a confirmed model, as far as they are cheap beside its training. They are drawn at
    /// random, as queries are, since the gaps that a Sobol sequence seeks have larger errors.
    fn add_calibrating_runs(&mut self, fits: &[LocalFit]) -> Result<()> {
        let wanted = (self.training.len() / TRAINING_RUNS_PER_CALIBRATING_RUN).min(AMPLE_RUNS);
        if !self.can_solve || wanted <= self.fresh.len() {
            return Ok(());
        }
        let parameters = &self.discretization.problem.parameters;
        let seed = SEED + self.drawn as u64;
        let points: Vec<Vec<f64>> =
            design::points(Design::Random, parameters, wanted - self.fresh.len(), seed)?.collect();
        for batch in points.chunks(BATCH.next_multiple_of(self.job.cluster.size())) {
            (self.job.watch)(Progress::Stage(format!(
                "calibrating on fresh run {} of {wanted}",
                self.fresh.len() + 1
            )))?;
            self.solve_at(batch, fits)?;
        }
        Ok(())
    }

    /// Solves more runs after a model has failed, until the next one should pass. Building a model is costly, so its error is
    /// foretold instead. It falls in proportion to what a new run has that all before it lack, and at best as the square of the
    /// count of runs.
    fn add_runs(&mut self, fits: &[LocalFit], failure: &Confirmation) -> Result<()> {
        let wanted_error = CONFIRMED_SHARE * self.job.settings.tolerance / WORST_OVER_MEAN;
        let wanted_novelty = mean_novelty(&self.fresh) * wanted_error / failure.mean_error;
        let training = self.training.len() as f64;
        let most_runs = training * (failure.mean_error / wanted_error).sqrt().clamp(LEAST_GROWTH, MOST_GROWTH);
        loop {
            let runs = self.training.len() + self.fresh.len();
            let novelty = mean_novelty(&self.fresh[self.fresh.len().saturating_sub(BATCH)..]);
            let is_enough = runs as f64 >= LEAST_GROWTH * training && self.agreed(novelty - wanted_novelty) <= 0.0;
            if is_enough || runs as f64 >= most_runs || runs >= MOST_RUNS {
                break;
            }
            (self.job.watch)(Progress::Stage(format!("adding run {}", runs + 1)))?;
            if self.solve_fresh(fits)? == 0 {
                break;
            }
        }
        self.training.append(&mut self.fresh);
        Ok(())
    }

    /// Takes rounds until a model is confirmed or nothing helps. Returns that model, and leaves its runs in `fresh`.
    pub fn run_rounds(&mut self, record: &mut Record) -> Result<Vec<LocalFit>> {
        let tolerance = self.job.settings.tolerance;
        let mut level = None;
        let mut least_mean_error = f64::INFINITY;
        let mut runs_at_last_gain = self.training.len().max(CONFIRMING_RUNS);
        loop {
            let fits = self.reduce(level)?;
            let reproduction = self.agreed(fits.iter().map(|fit| fit.reproduction).fold(0.0, f64::max));
            // More runs cannot help a model that fails at those that it has, unless they are too few to fit its rules to.
            let has_few_runs = self.training.len() < CONFIRMING_RUNS && !fits.iter().any(|fit| fit.main.is_capped);
            let mut is_last =
                !self.can_solve || (reproduction > tolerance && !has_few_runs) || self.training.len() >= MOST_RUNS;
            let mut confirmation = self.confirm(&fits, is_last)?;
            if confirmation.mean_error < 0.75 * least_mean_error {
                least_mean_error = confirmation.mean_error;
                runs_at_last_gain = runs_at_last_gain.max(self.training.len());
            } else if self.training.len() as f64 > FRUITLESS_GROWTH * runs_at_last_gain as f64 {
                is_last = true;
                confirmation = self.confirm(&fits, is_last)?;
            }

            let has_enough_runs = |needed: usize| needed <= self.fresh.len().max(CONFIRMING_RUNS);
            let mut is_confirmed =
                confirmation.needed_runs(tolerance).is_some_and(has_enough_runs) && reproduction <= tolerance;
            if is_confirmed {
                self.add_calibrating_runs(&fits)?;
                confirmation = self.judge(&fits);
                is_confirmed = confirmation.largest_error <= tolerance;
            }

            record.error = confirmation.largest_error.max(reproduction);
            let modes = fits.iter().map(|fit| fit.main.modes()).max().unwrap_or(0);
            record.rounds.push(Round {
                modes,
                error: record.error,
                true_error: Some(confirmation.largest_error),
                signed_estimate: None,
            });
            (self.job.watch)(Progress::Round { number: record.rounds.len(), modes, error: record.error })?;
            if is_last || is_confirmed {
                return Ok(fits);
            }
            self.add_runs(&fits, &confirmation)?;
            let mut next_level = median_level(&fits);
            // A model that fails only narrowly has runs enough, and is too coarse for the rare point.
            if confirmation.mean_error <= CONFIRMED_SHARE * tolerance {
                next_level.truncation *= NARROW_FAILURE_REFINEMENT;
            }
            level = Some(next_level);
        }
    }
}
