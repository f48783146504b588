//! The bounds over a set of queries, measured against the tolerances.

use rayon::prelude::*;
use rom_models::Result;
use rom_models::physics::Physics;
use rom_models::problem::describe_point;
use rom_online::certified::{Budget, Engine, Workspace};

use super::builder::{Builder, Query};
use crate::Settings;

/// What must be bounded, and to what share of its largest magnitude.
#[derive(Clone, Copy)]
enum Goal {
    Output(usize),
    Field(Physics),
}

pub struct Surveyor {
    goals: Vec<(Goal, f64)>,
    /// Each goal's largest magnitude and rounding allowance so far.
    scales: Vec<[f64; 2]>,
    tolerance: f64,
    limits: [usize; 3],
}

pub struct Survey {
    /// The largest bound, scaled so that the outputs' tolerance is its limit.
    pub error: f64,
    /// The queries at which a goal is missed and more modes would help, each with the factor by which; the worst first.
    pub failing: Vec<(f64, Query)>,
    /// The cases to enrich at the worst.
    pub cases: Vec<usize>,
}

impl Surveyor {
    pub fn new(builder: &Builder, settings: &Settings) -> Self {
        let outputs = &builder.split.outputs;
        let mut goals: Vec<_> = (0..outputs.len())
            .filter(|&index| outputs[index].is_some())
            .map(|index| (Goal::Output(index), settings.tolerance))
            .collect();
        // Outputs that are not linear are only as good as the fields.
        let needs_fields = goals.len() < outputs.len() || outputs.is_empty();
        if let Some(tolerance) = settings.field_tolerance.or(needs_fields.then_some(settings.tolerance)) {
            goals.extend(
                Physics::ALL
                    .into_iter()
                    .filter(|&physics| builder.split.primal[physics].is_some())
                    .map(|physics| (Goal::Field(physics), tolerance)),
            );
        }
        let limits = [0, settings.max_thermal_modes.min(settings.max_modes), settings.max_modes];
        Self { scales: vec![[0.0; 2]; goals.len()], goals, tolerance: settings.tolerance, limits }
    }

    pub fn has_room(&self, builder: &Builder, case: usize) -> bool {
        builder.data.cases[case].size() < self.limits[builder.data.cases[case].physics]
    }

    /// The goals' budgets at each output time. A term keeps only the cases that could shrink it.
    fn budgets(
        &self,
        builder: &Builder,
        engine: &Engine,
        times: &[f64],
        point: &[f64],
        workspace: &mut Workspace,
    ) -> Result<Vec<Budget>> {
        let problem = &builder.discretization.problem;
        let mut budgets = Vec::with_capacity(times.len() * self.goals.len());
        for &time in times {
            engine
                .solve(point, time, workspace)
                .map_err(|error| error.at(format!("at {}", describe_point(&problem.parameters, point))))?;
            for &(goal, _) in &self.goals {
                let mut budget = match goal {
                    Goal::Output(index) => {
                        engine.output_budget(index, workspace).filter(|_| problem.outputs[index].time == time)
                    }
                    Goal::Field(physics) => engine.field_budget(physics, workspace),
                }
                .unwrap_or_default();
                for case in budget.terms.iter_mut().flat_map(|term| &mut term.1) {
                    *case = case.filter(|&case| self.has_room(builder, case) && engine.can_improve(case, workspace));
                }
                budgets.push(budget);
            }
        }
        Ok(budgets)
    }

    /// `keep_scales` carries the magnitudes over from the last survey, for a second look at the same model.
    pub fn survey(&mut self, builder: &mut Builder, points: &[Vec<f64>], keep_scales: bool) -> Result<Survey> {
        let (engine, times, goals) =
            (builder.engine(), builder.discretization.problem.output_times(), self.goals.len());
        let of_point =
            |workspace: &mut Workspace, point: &Vec<f64>| self.budgets(builder, &engine, &times, point, workspace);
        let all: Vec<Result<Vec<Budget>>> =
            points.par_iter().with_min_len(64).map_init(|| engine.workspace(), of_point).collect();
        let all: Vec<Vec<Budget>> = all.into_iter().collect::<Result<_>>()?;
        if !keep_scales {
            self.scales.fill([0.0; 2]);
        }
        for (k, budget) in all.iter().flat_map(|budgets| budgets.iter().enumerate()) {
            let [magnitude, rounding] = &mut self.scales[k % goals];
            (*magnitude, *rounding) = (magnitude.max(budget.value.abs()), rounding.max(budget.rounding));
        }
        let allowed = |(&[magnitude, rounding], &(_, tolerance)): (&[f64; 2], &(Goal, f64))| {
            // A quantity that is zero throughout, as by symmetry, can only be bounded down to rounding.
            if magnitude <= 4.0 * rounding { 4.0 * rounding } else { magnitude * tolerance / (1.0 + tolerance) }
                .max(f64::MIN_POSITIVE)
        };
        let allowed: Vec<f64> = self.scales.iter().zip(&self.goals).map(allowed).collect();
        let (mut error, mut failing) = (0.0f64, Vec::new());
        for (point, budgets) in points.iter().zip(&all) {
            for (&time, budgets) in times.iter().zip(budgets.chunks(goals.max(1))) {
                let mut excess = 0.0f64;
                for (budget, &allowed) in budgets.iter().zip(&allowed) {
                    let width = budget.half_width();
                    error = error.max((width / allowed * self.tolerance).min(1e300));
                    let reducible: f64 =
                        budget.terms.iter().filter(|term| term.1 != [None; 2]).map(|term| term.0).sum();
                    if width > allowed && reducible > 0.05 * (width - reducible) {
                        excess = excess.max(reducible / allowed);
                    }
                }
                failing.extend((excess > 0.0).then_some((excess, point, time, budgets)));
            }
        }
        failing.sort_by(|a, b| b.0.total_cmp(&a.0));
        let cases = failing.first().map_or(Vec::new(), |worst| contributors(builder, worst.3, &allowed));
        Ok(Survey {
            error,
            cases,
            failing: failing.into_iter().map(|(excess, point, time, _)| (excess, (point.clone(), time))).collect(),
        })
    }
}

/// The cases behind the terms that matter at one query. A field is left alone while its terms are small beside the
/// other's: this is what sizes the thermal bases, and it spares elastic factorisations.
fn contributors(builder: &Builder, budgets: &[Budget], allowed: &[f64]) -> Vec<usize> {
    let of_budget = |(budget, allowed): (&Budget, &f64)| {
        budget.terms.map(|(term, cases)| cases.map(|case| Some((case?, term / allowed))))
    };
    let shares: Vec<(usize, f64)> = budgets.iter().zip(allowed).flat_map(of_budget).flatten().flatten().collect();
    let physics = |case: usize| builder.data.cases[case].physics;
    let mut largest = [0.0f64; 3];
    shares.iter().for_each(|&(case, share)| largest[physics(case)] = largest[physics(case)].max(share));
    let overall = largest.into_iter().fold(0.0, f64::max);
    let matters =
        |&&(case, share): &&(usize, f64)| share >= 0.2 * overall.min(1.0) && largest[physics(case)] >= 0.1 * overall;
    rom_models::mesh::sorted(shares.iter().filter(matters).map(|share| share.0).collect())
}
