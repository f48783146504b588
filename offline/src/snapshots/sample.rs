//! Solves a design of experiments and writes it as a snapshot set.

use std::path::Path;

use rayon::prelude::*;
use rom_models::physics::{Discretization, FieldWriter};
use rom_models::problem::describe_point;
use rom_models::table::{number_line, text_line};
use rom_models::{Error, Result, file, refuse};

use super::INDEX;
use crate::cluster::Cluster;
use crate::journal::{Journal, Key};
use crate::{Progress, Watcher};

/// Says which inputs the folder's runs belong to.
const MARK: &str = ".inputs";
const CHECKPOINT: &str = ".checkpoint";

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
pub fn claim_folder(folder: &Path, inputs: &Key, result: &str) -> Result<()> {
    let mark = folder.join(MARK);
    match std::fs::read_to_string(&mark) {
        Ok(name) if name == inputs.name() => Ok(()),
        Err(_) if !folder.join(result).exists() => {
            file::create_folder(folder).and_then(|()| file::write_text(&mark, &inputs.name()))
        }
        _ => refuse!(
            "{} holds results or a checkpoint from different inputs; choose another folder, or delete it",
            folder.display()
        ),
    }
}

/// Runs that the folder already has are not repeated. `memory` is a budget in bytes for the solves that run side by side.
pub fn sample(
    discretization: &Discretization,
    points: &[Vec<f64>],
    folder: &Path,
    memory: Option<usize>,
    cluster: &dyn Cluster,
    watch: Watcher,
) -> Result<Sampled> {
    let inputs = Key::of_problem(discretization).with_numbers(&points.concat()).with(points.len());
    claim_folder(folder, &inputs, INDEX)?;
    let journal = Journal::open(Some(&folder.join(CHECKPOINT)), &inputs, cluster.rank(), watch)?;
    let name = |task: usize| format!("run{:04}.vtu", task + 1);
    let run = |&task: &usize| {
        let (key, path, point) = (Key::new("outputs").with(task), folder.join(name(task)), &points[task]);
        if let Some(outputs) = journal.recall(&key).filter(|_| path.is_file()) {
            return Ok(outputs);
        }
        let mut writer = FieldWriter::new(&path, discretization.problem.times.len() > 1)?;
        let mut unwritten = None;
        let solved = discretization.solve_observed(point, true, &mut |state| {
            writer.write_state(discretization, point, state).inspect_err(|error| unwritten = Some(error.clone()))
        });
        match (unwritten, solved) {
            (Some(error), _) => Err(error),
            (None, Ok(outputs)) => journal.record(&key, std::slice::from_ref(&outputs)).map(|()| vec![outputs]),
            (None, Err(error)) => {
                watch(Progress::Warning(format!(
                    "sample {} failed, at {}: {error}",
                    task + 1,
                    describe_point(&discretization.problem.parameters, point)
                )))?;
                Ok(Vec::new())
            }
        }
    };
    let own: Vec<usize> = (0..points.len()).filter(|&task| cluster.owns(task)).collect();
    let mut outputs = vec![Vec::new(); points.len()];
    // The workers are fixed and each takes the next run, so no more solves are under way than memory allows.
    let (workers, next) = (discretization.solves_at_once(memory)?, std::sync::atomic::AtomicUsize::new(0));
    let work = || {
        let tasks = std::iter::from_fn(|| own.get(next.fetch_add(1, std::sync::atomic::Ordering::Relaxed)));
        let one = |task: &usize| {
            watch(Progress::Stage(format!("sample {} of {}", task + 1, points.len())))
                .and_then(|()| Ok((*task, run(task)?)))
        };
        tasks.map(one).collect::<Result<Vec<_>, Error>>()
    };
    let done = if workers == 1 {
        vec![work()?]
    } else {
        (0..workers).into_par_iter().map(|_| work()).collect::<Result<_>>()?
    };
    done.into_iter().flatten().for_each(|(task, found)| outputs[task] = found);
    let outputs: Vec<_> = outputs.into_iter().enumerate().map(|(task, own)| cluster.share(task, own)).collect();

    let (solved, failed): (Vec<usize>, Vec<usize>) = (0..points.len()).partition(|&task| !outputs[task].is_empty());
    if cluster.leads() {
        let names = || discretization.problem.parameters.iter().map(|parameter| parameter.name.as_str());
        let (mut index, mut results) = (
            text_line(names().chain(["file"])),
            text_line(names().chain(discretization.outputs.iter().map(|output| output.name.as_str()))),
        );
        for &task in &solved {
            let (numbers, comma) = (
                |values: &[f64]| number_line(values.iter().copied().map(Some)),
                if points[task].is_empty() { "" } else { "," },
            );
            index += &format!("{}{comma}{}\n", numbers(&points[task]), name(task));
            results += &(numbers(&[&points[task][..], &outputs[task][0]].concat()) + "\n");
        }
        file::write_text(&folder.join("outputs.csv"), &results)?;
        file::write_text(&folder.join(INDEX), &index)?;
    }
    Ok(Sampled { solved: solved.len(), failed: failed.iter().map(|task| task + 1).collect() })
}
