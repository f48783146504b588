//! The greedy loop: enrich where the bound is worst, until it holds on fresh points too.

use rom_models::Result;
use rom_models::physics::Discretization;
use rom_models::split::Split;
use rom_online::{Method, Record};

use super::builder::Builder;
use super::survey::{Survey, Surveyor};
use crate::{Job, Progress, Trained, design};

pub(super) fn search_size(parameters: usize) -> usize {
    (250 * parameters).min(4000)
}

pub fn train_greedy(discretization: &Discretization, split: &Split, job: &Job) -> Result<Trained> {
    let (problem, parameters, settings) = (&discretization.problem, &discretization.problem.parameters, &job.settings);
    (job.watch)(Progress::Stage("factorising the reference problem".into()))?;
    let mut builder = Builder::new(discretization, split, job)?;
    let mut surveyor = Surveyor::new(&builder, settings);
    let mut record = Record::new(Method::ReducedBasis, settings.tolerance, discretization.total_unknowns());
    builder.enrich_all((0..split.cases.len()).collect(), vec![(design::centre(parameters), problem.end_time())])?;
    let mut points = design::searching(parameters, search_size(parameters.len()), 0);
    let mut confirmations = 0;
    loop {
        let mut survey = surveyor.survey(&mut builder, &points, false)?;
        if survey.failing.is_empty() {
            confirmations += 1;
            let fresh = design::searching(parameters, 4 * search_size(parameters.len()), confirmations);
            let check = surveyor.survey(&mut builder, &fresh, true)?;
            points.extend(check.failing.iter().take(200).map(|failure| failure.1.0.clone()));
            survey = Survey { error: survey.error.max(check.error), ..check };
        }
        record.error = survey.error;
        builder.end_round(&mut record)?;
        let count = job.cluster.size().min(settings.max_modes.saturating_sub(builder.largest_basis())).max(1);
        if !builder.enrich_all(survey.cases, design::spread(parameters, survey.failing, count, |query| &query.0))? {
            break;
        }
    }
    record.reached = record.error <= settings.tolerance;
    builder.finish(record)
}
