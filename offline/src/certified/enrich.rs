//! Enrichment: adds the modes that make some cases of a model exact at some queries.
//!
//! The finite-element solve is for the error `u_h − u_r` of the present model, not for the solution, so a new mode is
//! accurate however small that error has become. The error's load is `Bᵀ d`, where `d = σ̂ − σ_r` is the discrepancy.
//! What remains of `d` without the error's stress is in equilibrium with zero load, and gives the new stress mode.

use rayon::prelude::*;
use rom_algebra::dot;
use rom_models::Result;
use rom_models::physics::Physics;
use rom_online::certified::{Column, Discrepancy, Stage};

use super::bases::{DEPENDENT, StressCandidate};
use super::builder::{Builder, CaseField};
use super::field::compliances;
use crate::Progress;
use crate::cluster::Cluster;

/// The two errors add up to the discrepancy. One that is below this share of its allowance for rounding makes no mode.
const NOISE_SHARE: f64 = 0.5;

/// A point at which a model is solved.
#[derive(Clone)]
pub struct Query {
    /// The value of each of the problem's parameters.
    pub parameters: Vec<f64>,
    /// The time `t`.
    pub time: f64,
}

/// The cases that are to be made exact, and the queries at which.
pub struct Enrichment {
    /// The indices of the cases, in rising order.
    pub cases: Vec<usize>,
    /// At most one query for each process of the cluster.
    pub queries: Vec<Query>,
}

/// What the cases of one stage miss at one query.
struct Shortfall {
    /// The moduli of their physics at the query.
    moduli: Vec<f64>,
    /// The discrepancy of each case.
    discrepancies: Vec<Discrepancy>,
}

impl Enrichment {
    /// Gives every process the choice of the first, so that rounding cannot make them differ.
    fn agreed(self, cluster: &dyn Cluster) -> Self {
        // The message is a list of the cases, and then a list for each query with its time after its parameters.
        let mut message: Vec<Vec<f64>> = vec![self.cases.iter().map(|&case| case as f64).collect()];
        for Query { mut parameters, time } in self.queries {
            parameters.push(time);
            message.push(parameters);
        }
        let mut lists = cluster.share(0, message).into_iter();
        let cases = lists.next().unwrap_or_default().into_iter().map(|case| case as usize).collect();
        let queries =
            lists.filter_map(|mut parameters| parameters.pop().map(|time| Query { parameters, time })).collect();
        Self { cases, queries }
    }
}

impl Builder<'_> {
    /// Carries out the enrichment that the first process was given. Returns whether any basis grew.
    pub fn enrich(&mut self, enrichment: Enrichment) -> Result<bool> {
        let Enrichment { cases, queries } = enrichment.agreed(self.job.cluster);
        let modes_before = self.total_modes();
        // The stages go in order, since each is driven by the enriched one before.
        for stage in Stage::ALL {
            let stage_cases: Vec<usize> =
                cases.iter().copied().filter(|&case| self.data.cases[case].stage() == stage).collect();
            if !stage_cases.is_empty() {
                self.enrich_stage(stage.physics(), &stage_cases, &queries)?;
            }
        }
        Ok(self.agree(self.total_modes() > modes_before))
    }

    fn total_modes(&self) -> usize {
        self.data.cases.iter().map(|case| case.modes.len() + case.stress_modes.len()).sum()
    }

    /// Enriches cases of one stage. Each process solves for the errors at one query, and then all add the modes of all.
    fn enrich_stage(&mut self, physics: Physics, cases: &[usize], queries: &[Query]) -> Result<()> {
        let cluster = self.job.cluster;
        (self.job.watch)(Progress::Stage(format!("solving for more modes of the {}", physics.field_name())))?;
        let engine = self.engine();
        let mut workspace = engine.workspace();
        let mut shortfalls = Vec::new();
        let mut errors_solved_here = Vec::new();
        for (task, query) in queries.iter().enumerate() {
            engine.solve(&query.parameters, query.time, &mut workspace)?;
            let shortfall = Shortfall {
                moduli: engine.moduli(physics, &workspace).to_vec(),
                discrepancies: cases.iter().map(|&case| engine.discrepancy(case, &workspace)).collect(),
            };
            if cluster.owns(task) {
                errors_solved_here = self.solve_for_errors(physics, &shortfall)?;
            }
            shortfalls.push(shortfall);
        }
        for (task, shortfall) in shortfalls.into_iter().enumerate() {
            let sent = if cluster.owns(task) { std::mem::take(&mut errors_solved_here) } else { Vec::new() };
            self.add_errors_as_modes(physics, cases, shortfall, cluster.share(task, sent))?;
        }
        Ok(())
    }

    /// The nodal error of each case, from `K (u_h − u_r) = Bᵀ d`. One solver serves them all. An error that is
    /// lost in rounding is returned as zero.
    fn solve_for_errors(&mut self, physics: Physics, shortfall: &Shortfall) -> Result<Vec<Vec<f64>>> {
        let field = self.field_mut(physics);
        field.set_moduli(&shortfall.moduli);
        let mut stresses: Vec<Column> =
            shortfall.discrepancies.iter().map(|discrepancy| discrepancy.stress.clone()).collect();
        let loads: Vec<Vec<f64>> =
            field.expand(&mut stresses)?.par_iter().map(|stress| field.body.forces(stress)).collect();
        let compliances = compliances(&shortfall.moduli);
        let importances = shortfall
            .discrepancies
            .iter()
            .map(|discrepancy| discrepancy.stress.norm(&compliances) / discrepancy.case_size);
        let mut errors = field.solve(&loads, field.accuracy_for(importances.fold(0.0, f64::max)))?;
        for ((error, load), discrepancy) in errors.iter_mut().zip(&loads).zip(&shortfall.discrepancies) {
            let energy = dot(error, load);
            if energy <= (NOISE_SHARE * discrepancy.rounding).powi(2) {
                error.fill(0.0);
            }
        }
        Ok(errors)
    }

    /// Adds each case's nodal error to its modes, and the error of its equilibrated stress,
    /// `σ̂ − σ_h = d − θ B (u_h − u_r)`, to its stress modes.
    fn add_errors_as_modes(
        &mut self,
        physics: Physics,
        cases: &[usize],
        Shortfall { moduli, discrepancies }: Shortfall,
        errors: Vec<Vec<f64>>,
    ) -> Result<()> {
        assert_eq!(errors.len(), cases.len());
        let fields = cases.iter().zip(errors).map(|(&case, values)| CaseField { case, values }).collect();
        let error_strains = self.add_modes(physics, fields)?;
        let compliances = compliances(&moduli);
        let mut candidates = Vec::new();
        for ((&case, discrepancy), error_strain) in cases.iter().zip(discrepancies).zip(error_strains) {
            let Discrepancy { mut stress, rounding, case_size } = discrepancy;
            let discrepancy_norm = stress.norm(&compliances);
            stress.add(|part| -moduli[part], &error_strain);
            let stress_error = stress.norm(&compliances);
            if stress_error > (DEPENDENT * discrepancy_norm).max(NOISE_SHARE * rounding) {
                candidates.push(StressCandidate { case, stress, importance: stress_error / case_size });
            }
        }
        self.add_stress_modes(physics, candidates)
    }
}
