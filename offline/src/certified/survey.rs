//! Surveys a model's bounds over many queries: how they compare with the tolerances, and what to enrich where they
//! miss.

use rayon::prelude::*;
use rom_models::Result;
use rom_models::mesh::sorted;
use rom_models::physics::Physics;
use rom_models::problem::describe_point;
use rom_online::certified::{Budget, Engine, Workspace};

use super::builder::Builder;
use super::enrich::Query;

/// A survey takes this many points for each parameter, up to `MOST_SEARCH_POINTS`.
const SEARCH_POINTS_PER_PARAMETER: usize = 250;

/// The most points in a survey, which keeps it cheap beside a factorisation.
const MOST_SEARCH_POINTS: usize = 4000;

/// The fewest points that are worth a thread's time to allocate a workspace.
const POINTS_PER_THREAD: usize = 64;

/// A quantity that never exceeds this many times its allowance for rounding is zero, as by symmetry. It can only be
/// bounded down to that level.
const ROUNDING_FLOOR: f64 = 4.0;

/// Enrichment is worth while only if the terms that it can shrink exceed this share of those that it cannot.
const WORTHWHILE_SHARE: f64 = 0.05;

/// A term matters if it reaches this share of what its goal allows, or of the largest term if that is within its goal.
const SIGNIFICANT_TERM: f64 = 0.2;

/// The bases of one physics are left alone while all its terms are below this share of the largest term.
const SIGNIFICANT_FIELD: f64 = 0.1;

/// The error of a survey is capped at this, so that it stays finite where next to nothing is allowed.
const LARGEST_ERROR: f64 = 1e300;

/// The count of points in a survey of a problem with this many parameters.
pub fn search_size(parameters: usize) -> usize {
    (SEARCH_POINTS_PER_PARAMETER * parameters).min(MOST_SEARCH_POINTS)
}

/// What a survey found.
pub struct Survey {
    /// The largest bound, scaled so that it equals the outputs' tolerance where it just meets its goal.
    pub error: f64,
    /// The queries at which a goal is missed and more modes would help, with the worst first.
    pub failures: Vec<Failure>,
    /// The cases to enrich at the worst of those queries.
    pub cases_to_enrich: Vec<usize>,
}

/// A query at which a goal is missed.
pub struct Failure {
    /// The largest ratio, over the goals that are missed, of what more modes could remove to what the goal allows.
    pub excess: f64,
    /// Where that happens.
    pub query: Query,
}

/// The goals of a training, which it measures a model against round after round.
pub struct Surveyor {
    goals: Vec<Goal>,
    /// The tolerance of the outputs, in which errors are reported.
    tolerance: f64,
    /// The times at which each point is solved.
    times: Vec<f64>,
}

/// A quantity that must be bounded to within a share of its largest magnitude over the ranges.
struct Goal {
    target: Target,
    tolerance: f64,
    /// The largest magnitude of the quantity that has been seen.
    largest_value: f64,
    /// The largest allowance for rounding that has been seen.
    largest_rounding: f64,
}

#[derive(Clone, Copy)]
enum Target {
    /// The output with this index.
    Output(usize),
    /// The error of a field in the energy norm.
    Field(Physics),
}

/// The budget of each goal at one query.
struct SolvedQuery<'a> {
    parameters: &'a [f64],
    time: f64,
    budgets: &'a [Budget],
}

/// One term of a budget, as it concerns one case.
struct Contribution {
    case: usize,
    physics: Physics,
    /// The term over the half-width that its goal allows.
    share: f64,
}

impl Goal {
    fn new(target: Target, tolerance: f64) -> Self {
        Self { target, tolerance, largest_value: 0.0, largest_rounding: 0.0 }
    }

    /// The half-width that meets this goal. The reduced value may exceed the finite-element one by that half-width, so
    /// the tolerance is divided by `1 + tolerance`.
    fn allowed_width(&self) -> f64 {
        let floor = ROUNDING_FLOOR * self.largest_rounding;
        let is_zero = self.largest_value <= floor;
        let allowed = if is_zero { floor } else { self.largest_value * self.tolerance / (1.0 + self.tolerance) };
        allowed.max(f64::MIN_POSITIVE)
    }
}

/// The fields' tolerance. They have one if the settings give it, or if the outputs do not cover them: one that is not linear is
/// only as good as the fields, and a problem may have no outputs.
pub fn field_tolerance(builder: &Builder) -> Option<f64> {
    let settings = &builder.job.settings;
    let outputs = &builder.split.outputs;
    let needs_fields = outputs.is_empty() || outputs.iter().any(Option::is_none);
    settings.field_tolerance.or(needs_fields.then_some(settings.tolerance))
}

impl Surveyor {
    /// Sets a goal for each linear output, and for the fields if they have a tolerance.
    pub fn new(builder: &Builder) -> Self {
        let settings = &builder.job.settings;
        let outputs = &builder.split.outputs;
        let mut goals = Vec::new();
        for (index, output) in outputs.iter().enumerate() {
            if output.is_some() {
                goals.push(Goal::new(Target::Output(index), settings.tolerance));
            }
        }
        if let Some(tolerance) = field_tolerance(builder) {
            for physics in Physics::ALL {
                if builder.split.primal[physics].is_some() {
                    goals.push(Goal::new(Target::Field(physics), tolerance));
                }
            }
        }
        Self { goals, tolerance: settings.tolerance, times: builder.discretization.problem.output_times() }
    }

    /// Surveys the present model at some points of the parameters' ranges, at every time at which outputs are taken.
    pub fn survey(&mut self, builder: &mut Builder, points: &[Vec<f64>]) -> Result<Survey> {
        for goal in &mut self.goals {
            *goal = Goal::new(goal.target, goal.tolerance);
        }
        self.survey_further(builder, points)
    }

    /// Surveys the same model as last time at other points. The largest magnitudes seen so far still count.
    pub fn survey_further(&mut self, builder: &mut Builder, points: &[Vec<f64>]) -> Result<Survey> {
        let engine = builder.engine();
        let budgets_by_point: Vec<Result<Vec<Budget>>> = points
            .par_iter()
            .with_min_len(POINTS_PER_THREAD)
            .map_init(|| engine.workspace(), |workspace, point| self.budgets_at(point, builder, &engine, workspace))
            .collect();
        // The errors are looked at in order, so that the one that is reported does not depend on the threads.
        let budgets_by_point: Vec<Vec<Budget>> = budgets_by_point.into_iter().collect::<Result<_>>()?;
        let mut queries = Vec::with_capacity(points.len() * self.times.len());
        for (parameters, budgets) in points.iter().zip(&budgets_by_point) {
            for (&time, budgets) in self.times.iter().zip(budgets.chunks(self.goals.len().max(1))) {
                queries.push(SolvedQuery { parameters, time, budgets });
            }
        }
        self.note_magnitudes(&queries);
        Ok(self.judge(&queries, builder))
    }

    /// The budgets at one point: by time, and then by goal. Each term names only the cases that could still shrink it.
    fn budgets_at(
        &self,
        point: &[f64],
        builder: &Builder,
        engine: &Engine,
        workspace: &mut Workspace,
    ) -> Result<Vec<Budget>> {
        let problem = &builder.discretization.problem;
        let mut budgets = Vec::with_capacity(self.times.len() * self.goals.len());
        for &time in &self.times {
            engine
                .solve(point, time, workspace)
                .map_err(|error| error.at(format!("at {}", describe_point(&problem.parameters, point))))?;
            let could_help = |&case: &usize| builder.has_room(case) && engine.can_improve(case, workspace);
            for goal in &self.goals {
                let budget = match goal.target {
                    Target::Output(index) if problem.outputs[index].time == time => {
                        engine.output_budget(index, workspace)
                    }
                    Target::Output(_) => None,
                    Target::Field(physics) => engine.field_budget(physics, workspace),
                };
                let mut budget = budget.unwrap_or_default();
                for term in budget.terms_mut() {
                    term.primal = term.primal.filter(could_help);
                    term.dual = term.dual.filter(could_help);
                }
                budgets.push(budget);
            }
        }
        Ok(budgets)
    }

    fn note_magnitudes(&mut self, queries: &[SolvedQuery]) {
        for query in queries {
            for (goal, budget) in self.goals.iter_mut().zip(query.budgets) {
                goal.largest_value = goal.largest_value.max(budget.value.abs());
                goal.largest_rounding = goal.largest_rounding.max(budget.rounding);
            }
        }
    }

    /// Compares every budget with its goal.
    fn judge(&self, queries: &[SolvedQuery], builder: &Builder) -> Survey {
        let allowed_widths: Vec<f64> = self.goals.iter().map(Goal::allowed_width).collect();
        let mut error = 0.0f64;
        let mut failed: Vec<(f64, &SolvedQuery)> = Vec::new();
        for query in queries {
            let mut excess = 0.0f64;
            for (budget, &allowed) in query.budgets.iter().zip(&allowed_widths) {
                error = error.max((budget.half_width() / allowed * self.tolerance).min(LARGEST_ERROR));
                excess = excess.max(reducible_excess(budget, allowed));
            }
            if excess > 0.0 {
                failed.push((excess, query));
            }
        }
        failed.sort_by(|(first_excess, _), (second_excess, _)| second_excess.total_cmp(first_excess));
        let cases_to_enrich = match failed.first() {
            Some((_, worst)) => significant_cases(worst.budgets, &allowed_widths, builder),
            None => Vec::new(),
        };
        let mut failures = Vec::new();
        for (excess, query) in failed {
            failures.push(Failure { excess, query: Query { parameters: query.parameters.to_vec(), time: query.time } });
        }
        Survey { error, failures, cases_to_enrich }
    }
}

/// The part of a half-width that more modes could remove, over the width that is allowed. It is zero if the goal is
/// met, or if removing that part would hardly help.
fn reducible_excess(budget: &Budget, allowed: f64) -> f64 {
    let width = budget.half_width();
    let reducible_terms = budget.terms().into_iter().filter(|term| term.cases().next().is_some());
    let reducible: f64 = reducible_terms.map(|term| term.width).sum();
    if width > allowed && reducible > WORTHWHILE_SHARE * (width - reducible) { reducible / allowed } else { 0.0 }
}

/// The cases behind the terms that matter at one query, in rising order. A physics is left alone while its terms are
/// small beside the other's. That rule decides the size of the thermal bases, and it spares elastic factorisations.
fn significant_cases(budgets: &[Budget], allowed_widths: &[f64], builder: &Builder) -> Vec<usize> {
    let mut contributions = Vec::new();
    for (budget, allowed) in budgets.iter().zip(allowed_widths) {
        for term in budget.terms() {
            for case in term.cases() {
                let physics = builder.data.cases[case].physics;
                contributions.push(Contribution { case, physics, share: term.width / allowed });
            }
        }
    }
    let mut largest_by_physics = [0.0f64; 3];
    for &Contribution { physics, share, .. } in &contributions {
        largest_by_physics[physics] = largest_by_physics[physics].max(share);
    }
    let largest = largest_by_physics.into_iter().fold(0.0, f64::max);
    contributions.retain(|contribution| {
        contribution.share >= SIGNIFICANT_TERM * largest.min(1.0)
            && largest_by_physics[contribution.physics] >= SIGNIFICANT_FIELD * largest
    });
    sorted(contributions.iter().map(|contribution| contribution.case).collect())
}
