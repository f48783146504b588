//! The greedy algorithm: enrich the model where its bound is worst, until the tolerance is met at fresh points too.

use rom_models::Result;
use rom_models::physics::Discretization;
use rom_models::split::Split;
use rom_models::voxels::ImageCell;
use rom_online::{Method, Record};

use super::builder::Builder;
use super::enrich::{Enrichment, Query};
use super::linear::LinearProblem;
use super::survey::{Survey, Surveyor, search_size};
use crate::{Job, Progress, Trained, design};

/// A model that meets its tolerance at the points of the search is confirmed at this many times as many fresh ones.
const CONFIRMATION_FACTOR: usize = 4;

/// At most this many of the worst points of a failed confirmation join the search, which keeps later rounds cheap.
const MOST_ADDED_POINTS: usize = 200;

/// Trains a certified model by the greedy algorithm. Training ends when the tolerance is met, or when no basis can
/// grow; the model's record says which. Its bounds hold either way.
pub fn train_greedy(discretization: &Discretization, split: &Split, job: &Job) -> Result<Trained> {
    (job.watch)(Progress::Stage("preparing the reference problem".into()))?;
    train(&LinearProblem::on_mesh(discretization, split, job)?, job)
}

/// The same on an image's pixels. The result is `None` if an output needs the image's mesh.
pub fn train_on_pixels(cell: &ImageCell, job: &Job) -> Result<Option<Trained>> {
    LinearProblem::check_pixels_fit(cell)?;
    (job.watch)(Progress::Stage("preparing the reference problem".into()))?;
    cell.split()?.map(|split| train(&LinearProblem::on_pixels(cell, &split, job), job)).transpose()
}

fn train(linear: &LinearProblem, job: &Job) -> Result<Trained> {
    let problem = &linear.discretization.problem;
    let parameters = &problem.parameters;
    let mut builder = Builder::new(linear, job)?;
    let mut surveyor = Surveyor::new(&builder);
    let mut record = Record::new(Method::ReducedBasis, job.settings.tolerance, linear.unknowns());

    // The first modes come from the centre of the ranges, whose solvers are there already.
    let centre = Query { parameters: design::centre(parameters), time: problem.end_time() };
    builder.enrich(Enrichment { cases: (0..linear.split.cases.len()).collect(), queries: vec![centre] })?;

    let point_count = search_size(parameters.len());
    let mut points = design::search_points(parameters, point_count, 0);
    let mut seed = 0;
    loop {
        let mut survey = surveyor.survey(&mut builder, &points)?;
        if survey.failures.is_empty() {
            seed += 1;
            let fresh_points = design::search_points(parameters, CONFIRMATION_FACTOR * point_count, seed);
            let confirmation = surveyor.survey_further(&mut builder, &fresh_points)?;
            let worst_failures = confirmation.failures.iter().take(MOST_ADDED_POINTS);
            points.extend(worst_failures.map(|failure| failure.query.parameters.clone()));
            survey = Survey { error: survey.error.max(confirmation.error), ..confirmation };
        }
        record.error = survey.error;
        builder.end_round(&mut record)?;
        let has_grown = builder.enrich(plan_enrichment(&builder, survey))?;
        if !has_grown {
            break;
        }
    }
    record.reached = record.error <= job.settings.tolerance;
    builder.finish(record)
}

/// Chooses a query for each process, as far as the bases have room: the worst of a survey, and then bad ones far from
/// it.
fn plan_enrichment(builder: &Builder, survey: Survey) -> Enrichment {
    let room = builder.job.settings.max_modes.saturating_sub(builder.largest_basis());
    let count = builder.job.cluster.size().min(room).max(1);
    let parameters = &builder.discretization.problem.parameters;
    let chosen = design::choose_far_apart(
        parameters,
        survey.failures,
        count,
        |failure| failure.excess,
        |failure| &failure.query.parameters,
    );
    let queries = chosen.into_iter().map(|failure| failure.query).collect();
    Enrichment { cases: survey.cases_to_enrich, queries }
}
