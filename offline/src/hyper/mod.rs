//! Training of hyper-reduced models.
//!
//! Each round clusters the runs so far, and refines each cluster's model until it repeats its runs. That model is then
//! frozen, and held against finite elements at fresh points. If one fails, the fresh runs join the others for the next
//! round. If enough pass in a row they confirm the tolerance, and calibrate the estimates, having chosen nothing.

mod calibration;
mod candidate;
mod clustering;
mod finish;
mod refinement;
mod rounds;
mod runs;
mod snapshots;
mod supply;
mod trajectories;

use rom_models::physics::Discretization;
use rom_models::{Error, Result, refuse};
use rom_online::hyper::Rule;
use rom_online::{Method, Record};

use self::rounds::{CONFIRMING_RUNS, Trainer};
use self::runs::Library;
use crate::reference::Reference;
use crate::sampled::Sampler;
use crate::snapshots::SnapshotSet;
use crate::{Job, Trained, design};

/// The first runs take at most so many corners of the ranges.
const MOST_CORNERS: usize = 16;
/// Of a snapshot set, one run in so many only confirms and calibrates.
const HELD_OUT_STRIDE: usize = 4;

/// The first points of a training with our own finite elements. Errors peak at the corners of the ranges, which random
/// points never reach.
fn first_points(discretization: &Discretization) -> Vec<Vec<f64>> {
    let parameters = &discretization.problem.parameters;
    let corners = 2usize.saturating_pow(parameters.len() as u32).min(MOST_CORNERS);
    let mut points = design::search_points(parameters, 2 * corners, 0);
    points.truncate(corners);
    points.push(design::centre(parameters));
    points.dedup();
    points
}

/// Whether a row of a snapshot set with so many `rows` is kept out of the bases. A set may be a grid, so those rows are
/// spread through it. Its first and last rows are corners then, and stay in.
fn is_held_out(row: usize, rows: usize) -> bool {
    let stride = HELD_OUT_STRIDE.max(rows / (2 * CONFIRMING_RUNS));
    row % stride == 1 && row + 1 < rows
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
    // A set's runs are read one at a time, since together they may not fit in memory.
    let mut solved = match set {
        Some(set) => vec![supply::read(discretization, job, set, 0)?],
        None => supply::solve(discretization, job, &points, &|_| None)?,
    };
    let last_state = solved.iter().zip(&points).rev().find_map(|(run, point)| Some((point, run.frames.last()?)));
    let (point, frame) = last_state
        .ok_or_else(|| Error::computation("no finite-element run converged, so there is nothing to train on"))?;
    let references = Reference::all(discretization, point, &frame.nodal)?;

    let sampler = Sampler::new(discretization, &references)?;
    let library = Library::new(discretization, &references, job.settings.tolerance);
    let mut trainer = Trainer::new(&sampler, library, rule, job, has_parameters && set.is_none());
    for (row, point) in points.iter().enumerate() {
        let run = match set {
            Some(set) if row > 0 => supply::read(discretization, job, set, row)?,
            _ => std::mem::take(&mut solved[row]),
        };
        if run.frames.is_empty() {
            continue;
        }
        let run = trainer.library.add_run(point, run)?;
        if set.is_some() && has_parameters && is_held_out(row, points.len()) {
            trainer.fresh.push(run);
        } else {
            trainer.training.push(run);
        }
    }

    let mut record = Record::new(Method::Hyper, job.settings.tolerance, discretization.total_unknowns());
    let fits = trainer.run_rounds(&mut record)?;
    Ok(Trained { model: trainer.finish(fits, record)?, cost: None })
}
