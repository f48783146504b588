//! Solves a design of experiments and writes it as a snapshot set. The set's layout is fixed in `format`.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use rom_models::physics::{Discretization, FieldWriter};
use rom_models::problem::describe_point;
use rom_models::{Result, file, refuse};

use crate::cluster::Cluster;
use crate::format::v1::set::{self, SolvedRun};
use crate::format::{self, Version};
use crate::journal::{Journal, Key};
use crate::{Progress, Watcher};

/// How sampling went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sampled {
    /// The count of snapshots in the set.
    pub solved: usize,
    /// The numbers, from 1, of the points that could not be solved.
    pub failed: Vec<usize>,
}

/// Claims a folder for some inputs, so that results of different ones are never mixed or overwritten.
///
/// The folder is refused if it is marked for other inputs, if it has no mark but already holds the file `result`, or
/// if a newer release wrote it.
pub fn claim_folder(folder: &Path, inputs: &Key, result: &str) -> Result<()> {
    let mark = match format::folder_version(folder)? {
        Version::V1 => folder.join(set::INPUTS_MARK),
    };
    match std::fs::read_to_string(&mark) {
        Ok(name) if name == inputs.name() => Ok(()),
        Err(_) if !folder.join(result).exists() => {
            file::create_folder(folder)?;
            file::write_text(&mark, &inputs.name())
        }
        _ => refuse!(
            "{} holds results or a checkpoint from different inputs; choose another folder, or delete it",
            folder.display()
        ),
    }
}

/// Solves a problem at the points, and writes the solutions into `folder` as a snapshot set.
///
/// Runs that the folder already has are not repeated. A run that fails is reported to `watch` and left out. `memory`
/// is a budget in bytes for the solves that run side by side.
pub fn sample(
    discretization: &Discretization,
    points: &[Vec<f64>],
    folder: &Path,
    memory: Option<usize>,
    cluster: &dyn Cluster,
    watch: Watcher,
) -> Result<Sampled> {
    let inputs = Key::of_snapshot_set(discretization, points);
    claim_folder(folder, &inputs, set::INDEX)?;
    let journal = Journal::open(Some(&folder.join(set::CHECKPOINT)), &inputs, cluster.rank(), watch)?;
    let sampler = Sampler { discretization, points, folder, journal, watch };

    let runs_here: Vec<usize> = (0..points.len()).filter(|&run| cluster.owns(run)).collect();
    let mut outputs_by_run = vec![None; points.len()];
    for Outcome { run, outputs } in sampler.solve_all(&runs_here, discretization.solves_at_once(memory)?)? {
        outputs_by_run[run] = outputs;
    }
    for (run, outputs) in outputs_by_run.iter_mut().enumerate() {
        // The outputs travel as one vector, and a failure as none.
        *outputs = cluster.share(run, Vec::from_iter(outputs.take())).pop();
    }

    let mut solved = Vec::new();
    let mut failed = Vec::new();
    for (run, outputs) in outputs_by_run.iter().enumerate() {
        match outputs {
            Some(outputs) => solved.push(SolvedRun { run, point: &points[run], outputs }),
            None => failed.push(run + 1),
        }
    }
    if cluster.leads() {
        sampler.write_tables(&solved)?;
    }
    Ok(Sampled { solved: solved.len(), failed })
}

/// A snapshot set in the making. Its runs are numbered from 0, as its points are.
struct Sampler<'a> {
    discretization: &'a Discretization,
    points: &'a [Vec<f64>],
    folder: &'a Path,
    journal: Journal,
    watch: Watcher<'a>,
}

/// How one run ended.
struct Outcome {
    run: usize,
    /// Nothing if the solve failed.
    outputs: Option<Vec<f64>>,
}

impl Sampler<'_> {
    /// A fixed count of workers each take the next run, so that no more solves are under way than memory allows.
    fn solve_all(&self, runs: &[usize], workers: usize) -> Result<Vec<Outcome>> {
        let next = AtomicUsize::new(0);
        let work = || -> Result<Vec<Outcome>> {
            let mut outcomes = Vec::new();
            while let Some(&run) = runs.get(next.fetch_add(1, Ordering::Relaxed)) {
                (self.watch)(Progress::Stage(format!("sample {} of {}", run + 1, self.points.len())))?;
                outcomes.push(Outcome { run, outputs: self.solve(run)? });
            }
            Ok(outcomes)
        };
        if workers == 1 {
            // A solve that is not on a worker thread may use all threads itself.
            return work();
        }
        let by_worker: Vec<Vec<Outcome>> = (0..workers).into_par_iter().map(|_| work()).collect::<Result<_>>()?;
        Ok(by_worker.into_iter().flatten().collect())
    }

    /// Writes a run's files and returns its outputs, unless the folder has both already.
    ///
    /// A solve that fails gives a warning and nothing. A file that cannot be written is an error, since every other
    /// run would meet it too.
    fn solve(&self, run: usize) -> Result<Option<Vec<f64>>> {
        let discretization = self.discretization;
        let point = &self.points[run];
        let key = Key::of_sample(run);
        let path = self.folder.join(set::run_file_name(run));
        if let Some(recorded) = self.journal.recall(&key)
            && path.is_file()
        {
            return Ok(recorded.into_iter().next());
        }

        let mut writer = FieldWriter::new(&path, discretization.problem.times.len() > 1)?;
        let mut write_error = None;
        let solved = discretization.solve_observed(point, true, &mut |state| {
            writer.write_state(discretization, point, state).inspect_err(|error| write_error = Some(error.clone()))
        });
        if let Some(error) = write_error {
            return Err(error);
        }
        match solved {
            Ok(outputs) => {
                self.journal.record(&key, std::slice::from_ref(&outputs))?;
                Ok(Some(outputs))
            }
            Err(error) => {
                let point = describe_point(&discretization.problem.parameters, point);
                (self.watch)(Progress::Warning(format!("sample {} failed, at {point}: {error}", run + 1)))?;
                Ok(None)
            }
        }
    }

    /// The index is written last, so that a set that has one is complete.
    fn write_tables(&self, solved: &[SolvedRun]) -> Result<()> {
        let parameters: Vec<&str> =
            self.discretization.problem.parameters.iter().map(|parameter| parameter.name.as_str()).collect();
        let outputs: Vec<&str> = self.discretization.outputs.iter().map(|output| output.name.as_str()).collect();
        file::write_text(&self.folder.join(set::OUTPUTS), &set::outputs_table(&parameters, &outputs, solved))?;
        file::write_text(&self.folder.join(set::INDEX), &set::index_table(&parameters, solved))
    }
}
