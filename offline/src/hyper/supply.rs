//! Where the runs of a training come from: our finite elements, shared among the processes, or a snapshot set.

use rom_models::physics::{Discretization, Frame};
use rom_models::{ErrorKind, Result};

use crate::snapshots::{Guide, Runs, SnapshotSet};
use crate::{Job, Progress};

/// Gives every process the history that the owner of a task has. It is empty if the run failed.
fn share(job: &Job, task: usize, history: Vec<Frame>) -> Vec<Frame> {
    let vectors = history.into_iter().flat_map(|frame| [vec![frame.time]].into_iter().chain(frame.nodal)).collect();
    let mut vectors = job.cluster.share(task, vectors).into_iter();
    let next_frame =
        || Some(Frame { time: vectors.next()?[0], nodal: [vectors.next()?, vectors.next()?, vectors.next()?] });
    std::iter::from_fn(next_frame).collect()
}

/// The history at each point, by finite elements. A run that does not converge is empty, and gets a warning.
pub fn solve(discretization: &Discretization, job: &Job, points: &[Vec<f64>], guide: Guide) -> Result<Vec<Vec<Frame>>> {
    let mut histories = Vec::new();
    for (task, run) in (Runs { discretization, job }).solve_all(points, guide)?.into_iter().enumerate() {
        let history = match run {
            Some(Err(error)) if error.kind() == ErrorKind::Input => return Err(error),
            Some(Err(error)) => {
                (job.watch)(Progress::Warning(format!("a run failed and is left out: {error}")))?;
                Vec::new()
            }
            Some(Ok(history)) => history,
            None => Vec::new(),
        };
        histories.push(share(job, task, history));
    }
    Ok(histories)
}

/// The history in one row of a snapshot set.
pub fn read(discretization: &Discretization, job: &Job, set: &SnapshotSet, row: usize) -> Result<Vec<Frame>> {
    (job.watch)(Progress::Stage(format!("reading run {} of {}", row + 1, set.points.len())))?;
    Runs { discretization, job }.read_history(set, row)
}
