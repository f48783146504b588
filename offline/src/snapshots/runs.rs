//! Solutions of a problem at several points, from a snapshot set or from `rom`'s finite elements.
//!
//! A *run* is the solution at one point, as a frame of nodal fields for each time.

use rayon::prelude::*;
use rom_models::mesh::vtu;
use rom_models::physics::{Discretization, Frame, GuidingSolution, State};
use rom_models::problem::describe_point;
use rom_models::results::Results;
use rom_models::{Error, Result};

use super::nodal_fields::nodal_fields;
use super::set::SnapshotSet;
use crate::format::v1::run::{load_frames, store_frames};
use crate::format::v1::set::history_file;
use crate::journal::Key;
use crate::{Job, Progress};

/// A time in a file is one of the problem's if they differ by at most this share, which printing may have lost.
const TIME_TOLERANCE: f64 = 1e-9;

/// Gives an approximate history at a point, if there is one, from which finite elements converge sooner.
pub type Guide<'a> = &'a (dyn Fn(&[f64]) -> Option<GuidingSolution> + Sync);

/// The solution at one point.
#[derive(Clone, Default)]
pub struct SolvedRun {
    pub frames: Vec<Frame>,
    /// The outputs as the solver found them. Where it cut a step, the frames alone would give other values. They are empty
    /// for a run from a snapshot set, or from a checkpoint that lacks them.
    pub outputs: Vec<f64>,
}

/// The source of a training's runs.
pub struct Runs<'a> {
    /// The problem whose solutions they are.
    pub discretization: &'a Discretization,
    /// The training, whose checkpoint keeps the runs and whose processes share them out.
    pub job: &'a Job<'a>,
}

impl Runs<'_> {
    /// The frames of the finite-element solution at a point, from the checkpoint if it has them. In a cell the fields
    /// include their mean part.
    pub fn solve(&self, point: &[f64]) -> Result<Vec<Frame>> {
        Ok(self.solve_guided(point, &|_| None)?.frames)
    }

    fn solve_guided(&self, point: &[f64], guide: Guide) -> Result<SolvedRun> {
        let at_point =
            |error: Error| error.at(format!("at {}", describe_point(&self.discretization.problem.parameters, point)));
        let journal = &self.job.journal;
        let mut outputs = Vec::new();
        let compute = || {
            let run = self.solve_afresh(point, guide(point).as_ref())?;
            journal.remember(|| Key::of_outputs(point), || Ok(vec![run.outputs.clone()]))?;
            outputs = run.outputs;
            Ok(store_frames(run.frames))
        };
        let stored = journal.remember(|| Key::of_run(point), compute).map_err(at_point)?;
        let frames = load_frames(stored)
            .ok_or_else(|| at_point(Error::input("the checkpoint's run is damaged; delete the checkpoint")))?;
        if outputs.is_empty() {
            outputs = journal.recall(&Key::of_outputs(point)).unwrap_or_default().concat();
        }
        Ok(SolvedRun { frames, outputs })
    }

    fn solve_afresh(&self, point: &[f64], guide: Option<&GuidingSolution>) -> Result<SolvedRun> {
        let discretization = self.discretization;
        let mut frames = Vec::new();
        // A state takes the same way as the results in a file, so that both give the same frames.
        let mut keep_frame = |state: &State| {
            let results = Results {
                points: discretization.mesh.nodes.clone(),
                arrays: discretization.nodal_arrays(point, state)?,
                ..Results::default()
            };
            frames.push(Frame { time: state.time, nodal: nodal_fields(discretization, &results, None)? });
            Ok(())
        };
        let outputs = discretization.solve_guided(point, guide, false, &mut keep_frame)?;
        Ok(SolvedRun { frames, outputs })
    }

    /// Solves this process's share of the points, as many side by side as memory allows.
    ///
    /// For each point it returns the run or why that failed, or nothing if the point is another process's.
    pub fn solve_all(&self, points: &[Vec<f64>], guide: Guide) -> Result<Vec<Option<Result<SolvedRun>>>> {
        let tasks: Vec<usize> = (0..points.len()).filter(|&task| self.job.cluster.owns(task)).collect();
        let mut runs = vec![None; points.len()];
        for batch in tasks.chunks(self.discretization.solves_at_once(None)?) {
            (self.job.watch)(Progress::Stage(format!("finite-element run {} of {}", batch[0] + 1, points.len())))?;
            let solved: Vec<_> = match batch {
                // A solve that is not on a worker thread may use all threads itself.
                &[task] => vec![self.solve_guided(&points[task], guide)],
                _ => batch.par_iter().map(|&task| self.solve_guided(&points[task], guide)).collect(),
            };
            for (&task, run) in batch.iter().zip(solved) {
                runs[task] = Some(run);
            }
        }
        Ok(runs)
    }

    /// The frames of a row of a snapshot set. The row's file is the state at the end. Where a `.pvd` of the same name
    /// lies beside it, that gives the history instead.
    pub fn read(&self, set: &SnapshotSet, row: usize) -> Result<Vec<Frame>> {
        let frame = |time: f64, results: Results| {
            let nodal = nodal_fields(self.discretization, &results, set.field.as_deref());
            Ok(Frame { time, nodal: nodal.map_err(|error| set.blame(row, error))? })
        };
        match set.file(row).map(history_file) {
            Some(history) if history.is_file() => {
                let steps = vtu::read_collection(&history)?;
                steps.iter().map(|step| frame(step.time, Results::read(&step.path(&history))?)).collect()
            }
            _ => Ok(vec![frame(self.discretization.problem.end_time(), set.read(row)?)?]),
        }
    }

    /// As [`read`](Self::read), but the run must have every field at every time that an output reads, and at every
    /// step if the materials have a memory.
    pub fn read_history(&self, set: &SnapshotSet, row: usize) -> Result<Vec<Frame>> {
        let discretization = self.discretization;
        let problem = &discretization.problem;
        let mut frames = self.read(set, row)?;
        for frame in &mut frames {
            let is_same = |time: &f64| (time - frame.time).abs() <= TIME_TOLERANCE * time;
            if let Some(time) = problem.times.iter().copied().find(is_same) {
                frame.time = time;
            }
        }
        let needed_times =
            if discretization.equations.has_memory() { problem.times.clone() } else { problem.output_times() };
        let has_every_time = needed_times.iter().all(|&time| frames.iter().any(|frame| frame.time == time));
        let has_every_field = |frame: &Frame| discretization.physics().all(|physics| !frame.nodal[physics].is_empty());
        if has_every_time && frames.iter().all(has_every_field) {
            return Ok(frames);
        }
        let fault = "hyper-reduction needs every field at every step, as `rom sample` writes them in a .pvd series";
        Err(set.blame(row, Error::input(fault)))
    }
}
