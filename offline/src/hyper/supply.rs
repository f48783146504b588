//! Where the runs of a training come from: our finite elements, shared among the processes, or a snapshot set.

use rom_models::physics::{Discretization, Frame};
use rom_models::{ErrorKind, Result};

use crate::snapshots::{Guide, Runs, SnapshotSet, SolvedRun};
use crate::{Job, Progress};

/// Gives every process the run that the owner of a task has. It has no frames if it failed.
fn share(job: &Job, task: usize, run: SolvedRun) -> SolvedRun {
    let of_frames = run.frames.into_iter().flat_map(|frame| [vec![frame.time]].into_iter().chain(frame.nodal));
    let mut vectors = job.cluster.share(task, [run.outputs].into_iter().chain(of_frames).collect()).into_iter();
    let outputs = vectors.next().unwrap_or_default();
    let next_frame =
        || Some(Frame { time: vectors.next()?[0], nodal: [vectors.next()?, vectors.next()?, vectors.next()?] });
    SolvedRun { frames: std::iter::from_fn(next_frame).collect(), outputs }
}

/// The run at each point, by finite elements. One that does not converge has no frames, and gets a warning.
pub fn solve(discretization: &Discretization, job: &Job, points: &[Vec<f64>], guide: Guide) -> Result<Vec<SolvedRun>> {
    let mut runs = Vec::new();
    for (task, outcome) in (Runs { discretization, job }).solve_all(points, guide)?.into_iter().enumerate() {
        let run = match outcome {
            Some(Err(error)) if error.kind() == ErrorKind::Input => return Err(error),
            Some(Err(error)) => {
                (job.watch)(Progress::Warning(format!("a run failed and is left out: {error}")))?;
                SolvedRun::default()
            }
            Some(Ok(run)) => run,
            None => SolvedRun::default(),
        };
        runs.push(share(job, task, run));
    }
    Ok(runs)
}

/// The run in one row of a snapshot set.
pub fn read(discretization: &Discretization, job: &Job, set: &SnapshotSet, row: usize) -> Result<SolvedRun> {
    (job.watch)(Progress::Stage(format!("reading run {} of {}", row + 1, set.points.len())))?;
    Ok(SolvedRun { frames: Runs { discretization, job }.read_history(set, row)?, outputs: Vec::new() })
}
