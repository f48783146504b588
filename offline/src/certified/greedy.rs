//! The greedy loop: enrich where the bound is worst, until it holds on fresh points too.

use rom_models::Result;
use rom_models::physics::Discretization;
use rom_models::split::Split;
use rom_online::{Method, Record, Round};

use super::builder::Builder;
use super::survey::Surveyor;
use crate::{Progress, Settings, Trained, Watcher, design};

pub(super) fn search_size(parameters: usize) -> usize {
    (250 * parameters).min(4000)
}

impl Builder<'_> {
    /// Enriches the cases stage by stage, since each sees the one before.
    pub fn enrich_all(&mut self, cases: &[usize], parameters: &[f64], time: f64) -> Result<()> {
        (0..3).try_for_each(|stage| {
            let own: Vec<usize> =
                cases.iter().copied().filter(|&case| self.data.cases[case].stage() == stage).collect();
            self.enrich(&own, parameters, time)
        })
    }

    fn total_size(&self) -> usize {
        self.data.cases.iter().map(|case| case.modes.len() + case.stress_modes.len()).sum()
    }
}

pub fn train_greedy(whole: &Discretization, split: &Split, settings: &Settings, watch: Watcher) -> Result<Trained> {
    let (problem, parameters) = (&whole.problem, &whole.problem.parameters);
    watch(Progress::Stage("factorising the reference problem".into()))?;
    let mut builder = Builder::new(whole, split)?;
    let mut surveyor = Surveyor::new(&builder, settings);
    let mut record = Record::new(Method::ReducedBasis, settings.tolerance, whole.total_unknowns());
    let all: Vec<usize> = (0..split.cases.len()).filter(|&case| surveyor.has_room(&builder, case)).collect();
    builder.enrich_all(&all, &design::centre(parameters), problem.end_time())?;
    let mut points = design::searching(parameters, search_size(parameters.len()), 0);
    let mut confirmations = 0;
    loop {
        let mut survey = surveyor.survey(&mut builder, &points, false)?;
        if survey.worst.is_none() {
            confirmations += 1;
            let fresh = design::searching(parameters, 4 * search_size(parameters.len()), confirmations);
            let check = surveyor.survey(&mut builder, &fresh, true)?;
            survey.error = survey.error.max(check.error);
            if let Some((worst, time, cases)) = check.worst {
                points.extend(check.failing.iter().take(200).chain([&worst]).map(|&index| fresh[index].clone()));
                survey.worst = Some((points.len() - 1, time, cases));
            }
        }
        record.error = survey.error;
        record.rounds.push(Round { modes: builder.largest_basis(), error: survey.error, true_error: None });
        watch(Progress::Round { number: record.rounds.len(), modes: builder.largest_basis(), error: survey.error })?;
        let Some((worst, time, cases)) = survey.worst else { break };
        let before = builder.total_size();
        builder.enrich_all(&cases, &points[worst], time)?;
        if builder.total_size() == before {
            break;
        }
    }
    record.reached = record.error <= settings.tolerance;
    builder.finish(record)
}
