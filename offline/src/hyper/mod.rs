//! Training of hyper-reduced models.
//!
//! Each round clusters the runs so far, and refines each cluster's model until it repeats its runs. That model is then
//! frozen, and held against finite elements at fresh points. If one fails, the fresh runs join the others for the next
//! round. If enough pass in a row they confirm the tolerance, and calibrate the estimates, having chosen nothing.

mod calibration;
mod clustering;
mod finish;
mod local;
mod runs;
mod supply;

use rayon::prelude::*;
use rom_models::physics::{Discretization, Frame};
use rom_models::{Error, Result, refuse};
use rom_online::hyper::Rule;
use rom_online::hyper::local::{nearest_cell, reduced_history};
use rom_online::{Method, Record, Round};

use self::local::{Level, LocalFit, Reducer, relative_error};
use self::runs::{Library, Run};
use crate::reference::Reference;
use crate::sampled::Sampler;
use crate::snapshots::SnapshotSet;
use crate::{Job, Progress, Trained, design};

/// So many fresh runs in a row confirm a model, and calibrate it.
const CONFIRMING_RUNS: usize = 24;
/// They must meet this share of the tolerance, since the worst of so few is not the worst of the ranges.
const CONFIRMED_SHARE: f64 = 0.6;
/// The first model is this many times coarser than the tolerance, since outputs are often more accurate than fields.
const FIRST_TRUNCATION: f64 = 3.0;
/// A round that fails adds at least so many runs, or this share of those that there are, so that rounds are few.
const FEWEST_NEW_RUNS: usize = 4;
const NEW_RUN_SHARE: f64 = 0.35;
/// Training gives up at so many runs, or when this many times the runs have not lowered the error by a quarter.
const MOST_RUNS: usize = 600;
const FRUITLESS_GROWTH: f64 = 3.0;
/// Of a snapshot set, one run in so many only confirms and calibrates.
const HELD_OUT_STRIDE: usize = 4;

/// The runs of a training.
struct Trainer<'a> {
    discretization: &'a Discretization,
    job: &'a Job<'a>,
    rule: Rule,
    sampler: &'a Sampler<'a>,
    library: Library<'a>,
    /// The runs that the models are built on.
    training: Vec<Run>,
    /// The runs that the present model has not seen.
    fresh: Vec<Run>,
    /// Whether more fresh runs can be solved. A snapshot set and a problem with no parameters have no more.
    can_solve: bool,
    /// The count of fresh points drawn so far.
    drawn: usize,
}

/// How a frozen model fared at the fresh runs. Errors are relative to the outputs' scales.
struct Confirmation {
    largest_error: f64,
    mean_error: f64,
}

/// The main model that answers at a point.
fn fit_at<'a>(fits: &'a [LocalFit], discretization: &Discretization, point: &[f64]) -> &'a LocalFit {
    &fits[nearest_cell(fits.iter().map(|fit| &fit.cell), &discretization.problem.parameters, point)]
}

impl Trainer<'_> {
    /// Each output's largest magnitude over all runs.
    fn scales(&self) -> Vec<f64> {
        let largest = |output: usize| {
            self.training.iter().chain(&self.fresh).map(|run| run.outputs[output].abs()).fold(0.0, f64::max)
        };
        (0..self.discretization.outputs.len()).map(|output| largest(output).max(f64::MIN_POSITIVE)).collect()
    }

    fn reducer<'b>(&'b self, scales: &'b [f64]) -> Reducer<'b> {
        Reducer {
            sampler: self.sampler,
            library: &self.library,
            runs: &self.training,
            scales,
            rule: self.rule,
            settings: &self.job.settings,
        }
    }

    /// A model for each cell, each refined from the given level.
    fn reduce(&self, level: Level) -> Result<Vec<LocalFit>> {
        (self.job.watch)(Progress::Stage(format!("reducing {} runs", self.training.len())))?;
        let scales = self.scales();
        let reducer = self.reducer(&scales);
        let cells = reducer.cells(level)?;
        if let [cell] = &cells[..] {
            return Ok(vec![reducer.fit(cell, level)?]);
        }
        cells.par_iter().with_max_len(1).map(|cell| reducer.fit(cell, level)).collect()
    }

    /// The first process's judgement, so that rounding cannot send the others another way.
    fn judge(&self, fits: &[LocalFit]) -> Confirmation {
        let scales = self.scales();
        let error = |run: &Run| {
            relative_error(
                fit_at(fits, self.discretization, &run.point).main.outputs(&run.point).as_deref(),
                &run.outputs,
                &scales,
            )
        };
        let errors: Vec<f64> = self.fresh.par_iter().map(error).collect();
        let mean = errors.iter().sum::<f64>() / errors.len().max(1) as f64;
        let agreed = self.job.cluster.broadcast(0, vec![errors.into_iter().fold(0.0, f64::max), mean]);
        Confirmation { largest_error: agreed[0], mean_error: agreed[1] }
    }

    /// Solves the next points of a scrambled Sobol sequence. Each is uniform over the ranges, and lies in a gap between
    /// those before it. The model's own solution starts each step, which saves most of Newton's iterations.
    fn solve_fresh(&mut self, count: usize, fits: &[LocalFit]) -> Result<()> {
        let discretization = self.discretization;
        let problem = &discretization.problem;
        let points: Vec<Vec<f64>> =
            design::sobol(&problem.parameters, self.drawn + count, 7).skip(self.drawn).collect();
        self.drawn += count;
        let guess = |point: &[f64]| {
            let main = &fit_at(fits, discretization, point).main;
            reduced_history(&main.engine, &main.bases.fields, point, &problem.times).ok()
        };
        for (point, history) in points.iter().zip(supply::solve(discretization, self.job, &points, &guess)?) {
            if !history.is_empty() {
                self.fresh.push(self.library.digest(point, history)?);
            }
        }
        Ok(())
    }

    /// Solves fresh runs until there are enough to confirm the model. Unless this `is_last` model, it stops once the model
    /// has failed and there are enough for another round.
    fn confirm(&mut self, fits: &[LocalFit], is_last: bool) -> Result<Confirmation> {
        let enough_for_a_round = FEWEST_NEW_RUNS.max((NEW_RUN_SHARE * self.training.len() as f64) as usize);
        let batch = FEWEST_NEW_RUNS.next_multiple_of(self.job.cluster.size());
        // Where finite elements fail at most points, no count of tries would do.
        let most_drawn = self.drawn + 4 * CONFIRMING_RUNS.max(enough_for_a_round);
        loop {
            let confirmation = self.judge(fits);
            let has_failed = !is_last && confirmation.largest_error > CONFIRMED_SHARE * self.job.settings.tolerance;
            let needed = if has_failed { enough_for_a_round } else { CONFIRMING_RUNS };
            if !self.can_solve || self.fresh.len() >= needed || self.drawn >= most_drawn {
                return Ok(confirmation);
            }
            (self.job.watch)(Progress::Stage(format!(
                "checking against fresh run {} of {needed}",
                self.fresh.len() + 1
            )))?;
            self.solve_fresh(batch, fits)?;
        }
    }

    /// Takes rounds until a model is confirmed or nothing helps. Returns that model, and leaves its runs in `fresh`.
    fn run_rounds(&mut self, record: &mut Record) -> Result<Vec<LocalFit>> {
        let tolerance = self.job.settings.tolerance;
        let mut level = Level { truncation: FIRST_TRUNCATION * tolerance, layers: 0 };
        let mut least_mean_error = f64::INFINITY;
        let mut runs_at_last_gain = self.training.len().max(CONFIRMING_RUNS / 2);
        loop {
            let fits = self.reduce(level)?;
            let largest_reproduction = fits.iter().map(|fit| fit.reproduction).fold(0.0, f64::max);
            let reproduction = self.job.cluster.broadcast(0, vec![largest_reproduction])[0];
            // More runs cannot help a model that fails at those that it has.
            let is_last = !self.can_solve
                || reproduction > tolerance
                || self.training.len() >= MOST_RUNS
                || self.training.len() as f64 > FRUITLESS_GROWTH * runs_at_last_gain as f64;
            let confirmation = self.confirm(&fits, is_last)?;

            record.error = confirmation.largest_error.max(reproduction);
            let modes = fits.iter().map(|fit| fit.main.modes()).max().unwrap_or(0);
            record.rounds.push(Round {
                modes,
                error: record.error,
                true_error: Some(confirmation.largest_error),
                signed_estimate: None,
            });
            (self.job.watch)(Progress::Round { number: record.rounds.len(), modes, error: record.error })?;
            if local::knob("DEBUG", 0.0) > 0.0 {
                eprintln!(
                    "round: runs {} cells {} fresh {} largest {:.2e} mean {:.2e} repro {reproduction:.2e}",
                    self.training.len(),
                    fits.len(),
                    self.fresh.len(),
                    confirmation.largest_error,
                    confirmation.mean_error
                );
            }
            if is_last || confirmation.largest_error <= CONFIRMED_SHARE * tolerance {
                return Ok(fits);
            }
            if confirmation.mean_error < 0.75 * least_mean_error {
                least_mean_error = confirmation.mean_error;
                runs_at_last_gain = runs_at_last_gain.max(self.training.len());
            }
            self.training.append(&mut self.fresh);
            level = median_level(&fits);
        }
    }
}

fn median_level(fits: &[LocalFit]) -> Level {
    let mut levels: Vec<Level> = fits.iter().map(|fit| fit.main.level).collect();
    levels.sort_by(|a, b| a.truncation.total_cmp(&b.truncation));
    levels[levels.len() / 2]
}

/// The first points of a training with our own finite elements. Errors peak at the corners of the ranges, which random
/// points never reach.
fn first_points(discretization: &Discretization) -> Vec<Vec<f64>> {
    let parameters = &discretization.problem.parameters;
    let corners = 1 << parameters.len().min(4);
    let mut points = design::search_points(parameters, 2 * corners, 0);
    points.truncate(corners);
    points.push(design::centre(parameters));
    points.dedup();
    points
}

/// Trains on our own finite-element runs, or on those of a snapshot set.
pub fn train(discretization: &Discretization, set: Option<&SnapshotSet>, rule: Rule, job: &Job) -> Result<Trained> {
    let has_parameters = !discretization.problem.parameters.is_empty();
    if discretization.equations.is_cell || discretization.outputs.is_empty() {
        refuse!(
            "hyper-reduction needs [outputs] to aim at, and takes no cells; make a cell's data split, so that it can be certified"
        );
    }
    if has_parameters && set.is_some_and(|set| set.points.len() < 3) {
        refuse!("hyper-reduction needs three runs or more, since some only calibrate its estimate");
    }
    let points = set.map_or_else(|| first_points(discretization), |set| set.points.clone());
    let mut solved = if set.is_none() { supply::solve(discretization, job, &points, &|_| None)? } else { Vec::new() };
    let last_converged = if set.is_some() { Some(0) } else { solved.iter().rposition(|history| !history.is_empty()) };
    let row = last_converged
        .ok_or_else(|| Error::computation("no finite-element run converged, so there is nothing to train on"))?;
    let history: Vec<Frame> =
        set.map_or_else(|| Ok(solved[row].clone()), |set| supply::read(discretization, job, set, row))?;
    let references = Reference::all(discretization, &points[row], &history[history.len() - 1].nodal)?;

    let mut trainer = Trainer {
        discretization,
        job,
        rule,
        sampler: &Sampler::new(discretization, &references)?,
        library: Library::new(discretization, &references, job.settings.tolerance),
        training: Vec::new(),
        fresh: Vec::new(),
        can_solve: has_parameters && set.is_none(),
        drawn: 0,
    };
    // A given set may be a grid, so the runs that are held out are spread through it.
    let held_out_stride = HELD_OUT_STRIDE.max(points.len() / (2 * CONFIRMING_RUNS));
    for (row, point) in points.iter().enumerate() {
        let history = set
            .map_or_else(|| Ok(std::mem::take(&mut solved[row])), |set| supply::read(discretization, job, set, row))?;
        if history.is_empty() {
            continue;
        }
        let run = trainer.library.digest(point, history)?;
        let is_held_out =
            set.is_some() && has_parameters && row % held_out_stride == 1 && (row == 1 || row + 1 < points.len());
        if is_held_out { trainer.fresh.push(run) } else { trainer.training.push(run) }
    }

    let mut record = Record::new(Method::Hyper, job.settings.tolerance, discretization.total_unknowns());
    let fits = trainer.run_rounds(&mut record)?;
    Ok(Trained { model: trainer.finish(fits, record)?, cost: None })
}
