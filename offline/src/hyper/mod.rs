//! Training of hyper-reduced models: a greedy choice of runs, checked against runs that the bases never see.

mod digest;
mod domain;

use std::sync::Arc;

use digest::{Digester, Product};
use rayon::prelude::*;
use rom_models::physics::{Discretization, Frame, Physics};
use rom_models::{Error, Result, refuse};
use rom_online::hyper::{Engine, Hyper, Rule};
use rom_online::{Bulk, Head, Method, Model, Record, Reduced, Round};

use crate::reference::Reference;
use crate::snapshots::{Runs, SnapshotSet};
use crate::{Job, Progress, Trained, design};

/// Runs that only calibrate the estimate and check the tolerance.
const HELD_OUT: usize = 6;
/// Points at which the reduced model is asked for its indicator in each round.
const CANDIDATES: usize = 32;
const MOST_ROUNDS: usize = 40;
/// Training stops after so many rounds that gain little.
const PATIENCE: usize = 6;

/// A point, and the outputs of finite elements there.
type Truth = (Vec<f64>, Vec<f64>);

/// How a model fares. Errors are relative to each output's scale.
struct Assessment {
    reproduction: f64,
    held_out: f64,
    /// The candidates, each with its largest relative estimate.
    candidates: Vec<(f64, Vec<f64>)>,
}

impl Assessment {
    fn error(&self) -> f64 {
        self.candidates.iter().map(|candidate| candidate.0).fold(self.held_out, f64::max)
    }
}

/// Also calibrates the model: the estimate is half as much again as the root mean square of error over indicator, so
/// that an error of three estimates is rare even where a few runs understate their spread.
fn assess(
    data: &mut Hyper,
    discretization: &Discretization,
    trained: &[Truth],
    held_out: &[Truth],
    candidates: Vec<Vec<f64>>,
) -> Result<Assessment> {
    let engine = Engine::new(data, Arc::clone(&discretization.problem))?;
    let points: Vec<&Vec<f64>> = held_out.iter().chain(trained).map(|truth| &truth.0).chain(&candidates).collect();
    let answers: Vec<Option<Vec<[f64; 2]>>> = points.par_iter().map(|point| engine.solve(point).ok()).collect();
    let (of_held_out, rest) = answers.split_at(held_out.len());
    let (of_trained, of_candidates) = rest.split_at(trained.len());
    let outputs = 0..discretization.outputs.len();
    data.scales = outputs
        .clone()
        .map(|k| held_out.iter().chain(trained).map(|truth| truth.1[k].abs()).fold(f64::MIN_POSITIVE, f64::max))
        .collect();
    let calibrate = |k: usize| {
        let pairs: Vec<[f64; 2]> = of_held_out
            .iter()
            .zip(held_out)
            .filter_map(|(answer, truth)| answer.as_ref().map(|own| [own[k][0] - truth.1[k], own[k][1]]))
            .collect();
        let count = pairs.len().max(1) as f64;
        // Cubature errs even where the stress modes fit, so the indicator has a floor.
        let floor = 0.5 * pairs.iter().map(|pair| pair[1]).sum::<f64>() / count + 1e-12;
        let slope = 1.5
            * (pairs.iter().map(|[error, indicator]| (error / (indicator + floor)).powi(2)).sum::<f64>() / count)
                .sqrt();
        [slope, slope * floor + 1e-7 * data.scales[k]]
    };
    data.calibration = outputs.clone().map(calibrate).collect();
    // A solve that fails counts as wholly wrong.
    let largest = |answer: &Option<Vec<[f64; 2]>>, error: &dyn Fn(usize, [f64; 2]) -> f64| {
        answer
            .as_ref()
            .map_or(1.0, |own| outputs.clone().map(|k| error(k, own[k]) / data.scales[k]).fold(0.0, f64::max).min(1e3))
    };
    let worst = |answers: &[Option<Vec<[f64; 2]>>], truths: &[Truth]| {
        answers
            .iter()
            .zip(truths)
            .map(|(answer, truth)| largest(answer, &|k, [value, _]| (value - truth.1[k]).abs()))
            .fold(0.0, f64::max)
    };
    let estimates = of_candidates.iter().map(|answer| {
        largest(answer, &|k, [_, indicator]| data.calibration[k][0] * indicator + data.calibration[k][1])
    });
    Ok(Assessment {
        reproduction: worst(of_trained, trained),
        held_out: worst(of_held_out, held_out),
        candidates: estimates.zip(candidates.clone()).collect(),
    })
}

/// The runs of this process's share of the points; one that fails is left out with a warning.
fn solve_all(runs: &Runs, points: &[Vec<f64>]) -> Result<Vec<Vec<Frame>>> {
    let frames = |run: Option<Result<Vec<Frame>>>| match run {
        Some(Err(error)) if error.kind() == rom_models::ErrorKind::Input => Err(error),
        Some(Err(error)) => {
            (runs.job.watch)(Progress::Warning(format!("a run failed and is left out: {error}"))).map(|()| Vec::new())
        }
        run => Ok(run.and_then(Result::ok).unwrap_or_default()),
    };
    runs.solve_all(points)?.into_iter().map(frames).collect()
}

pub fn train(discretization: &Discretization, set: Option<&SnapshotSet>, rule: Rule, job: &Job) -> Result<Trained> {
    let (parameters, settings, runs) =
        (&discretization.problem.parameters, &job.settings, Runs { discretization, job });
    if discretization.equations.is_cell || discretization.outputs.is_empty() {
        refuse!(
            "hyper-reduction needs [outputs] to aim at, and takes no cells; make a cell's data split, so that it can be certified"
        );
    }
    let ends = [1.0, 0.0].map(|share| parameters.iter().map(|parameter| parameter.at(share)).collect::<Vec<_>>());
    let (mut points, held): (Vec<Vec<f64>>, usize) = match set {
        Some(set) if set.points.len() < 3 && !parameters.is_empty() => {
            refuse!("hyper-reduction needs three runs or more, since some only calibrate its estimate")
        }
        Some(set) => {
            (set.points.clone(), if parameters.is_empty() { 0 } else { (set.points.len() / 4).clamp(1, 2 * HELD_OUT) })
        }
        None if parameters.is_empty() => (vec![Vec::new()], 0),
        None => (ends.into_iter().chain(design::sobol(parameters, HELD_OUT, 7)).collect(), HELD_OUT),
    };
    let solved = if set.is_none() { solve_all(&runs, &points)? } else { Vec::new() };
    let source = |row: usize| set.map_or_else(|| Ok(solved[row].clone()), |set| runs.read_history(set, row));
    let first = (0..points.len()).find_map(|row| {
        let own = if job.cluster.owns(row) {
            source(row).map(|frames| frames.last().map_or(Vec::new(), |frame| frame.nodal.to_vec()))
        } else {
            Ok(Vec::new())
        };
        own.map(|own| <[Vec<f64>; 3]>::try_from(job.cluster.share(row, own)).ok().map(|nodal| (row, nodal))).transpose()
    });
    let (row, nodal) = first
        .ok_or_else(|| Error::computation("no finite-element run converged, so there is nothing to train on"))??;
    let references = Reference::all(discretization, &points[row], &nodal)?;
    let products: Vec<Product> = references.iter().map(Product::new).collect();
    let mut digester = Digester::new(discretization, &references, &products, (&points[row], &nodal), job)?;
    let (mut trained, mut held_out) = (Vec::new(), Vec::new());
    for (row, point) in points.iter().enumerate() {
        // A given set may be a grid, so the rows held out are spread through it.
        let is_held = if set.is_some() {
            held > 0 && row % (points.len() / held) == 1 && held_out.len() < held
        } else {
            row >= points.len() - held
        };
        let outputs = digester.digest(row, point, || source(row), !is_held)?;
        if is_held { &mut held_out } else { &mut trained }.extend(outputs.map(|outputs| (point.clone(), outputs)));
    }
    drop(solved);
    if trained.is_empty() || (held_out.is_empty() && held > 0) {
        return Err(Error::computation("too few finite-element runs converged; narrow the parameters' ranges"));
    } else if held == 0 {
        held_out.clone_from(&trained);
    }

    let mut record = Record::new(Method::Hyper, settings.tolerance, discretization.total_unknowns());
    let (mut truncation, mut best, mut since_gain) = (settings.tolerance, None::<(f64, Hyper, Bulk, Record)>, 0);
    for number in 1..=MOST_ROUNDS {
        (job.watch)(Progress::Stage(format!("reducing {} runs", trained.len())))?;
        let (mut data, bulk) = digester.reduce(truncation, rule, &mut record)?;
        let assessment = assess(
            &mut data,
            discretization,
            &trained,
            &held_out,
            design::searching(parameters, CANDIDATES, number as u64),
        )?;
        let modes = Physics::ALL
            .iter()
            .filter_map(|&physics| data.fields[physics].as_ref())
            .map(|own| own.basis.columns() - own.liftings)
            .max()
            .unwrap_or(0);
        let [error, reproduction, unseen] =
            job.cluster.broadcast(0, vec![assessment.error(), assessment.reproduction, assessment.held_out])[..]
        else {
            break;
        };
        record.rounds.push(Round { modes, error, true_error: Some(unseen), signed_estimate: None });
        (job.watch)(Progress::Round { number, modes, error })?;
        let least = best.as_ref().map_or(f64::INFINITY, |best| best.0);
        since_gain = if error < 0.9 * least { 0 } else { since_gain + 1 };
        if error < least {
            best = Some((error, data, bulk, record.clone()));
        }
        if error <= settings.tolerance || since_gain >= PATIENCE {
            break;
        }
        // While the model cannot repeat its own runs it needs modes and elements, and after that, runs.
        let can_run = set.is_none() && !parameters.is_empty();
        let can_refine = modes < settings.max_modes && truncation > 1e-4 * settings.tolerance;
        if can_refine && (!can_run || (reproduction > 0.25 * settings.tolerance && reproduction > 0.25 * error)) {
            truncation *= 0.4;
            continue;
        } else if !can_run {
            break;
        }
        let fresh = assessment.candidates.into_iter().filter(|candidate| !points.contains(&candidate.1)).collect();
        let chosen = job.cluster.share(0, design::spread(parameters, fresh, job.cluster.size().max(2), |point| point));
        for (task, (point, frames)) in chosen.iter().zip(solve_all(&runs, &chosen)?).enumerate() {
            trained.extend(digester.digest(task, point, || Ok(frames), true)?.map(|outputs| (point.clone(), outputs)));
        }
        points.extend(chosen);
    }
    let (error, data, bulk, own_record) = best.ok_or_else(|| Error::computation("no reduced model could be built"))?;
    let record = Record { error, reached: error <= settings.tolerance, ..own_record };
    let head = Head {
        source: Some(discretization.problem.source.clone()),
        parameters: parameters.clone(),
        record,
        reduced: Reduced::Hyper(Box::new(data)),
    };
    Ok(Trained { model: Model::new(head, Bulk { mesh: Some((*discretization.mesh).clone()), ..bulk })?, cost: None })
}
