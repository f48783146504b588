//! Refines the model of one cell until it repeats the cell's runs, and chooses how it samples the stress.

use rayon::prelude::*;
use rom_models::Result;
use rom_online::hyper::local::Cell;

use super::candidate::{Candidate, Level, Reducer};
use super::clustering::runs_around;
use super::runs::Run;
use crate::sampled::StressRule;

/// A model must repeat its own runs to within this share of the tolerance. The rest is left for points between them.
const REPRODUCTION_SHARE: f64 = 0.35;
/// Refinement ends at this share of the tolerance, below which the runs themselves are not kept.
const FINEST_TRUNCATION: f64 = 5e-3;
/// A model gains if its error is at most this share of the best so far. Refinement ends after so many in a row that do not.
const GAIN: f64 = 0.8;
const MOST_IDLE_REFINEMENTS: usize = 3;
/// The error of a solve that fails, which no other error passes.
const FAILURE: f64 = 1e3;
/// Sampling only the inelastic stress suits plasticity that is contained. That shows in its having at most this share of the
/// points. Elsewhere it takes a small difference of large terms, and is the less robust.
const CONTAINED_SHARE: f64 = 0.7;
/// The companion's errors are about this many times the main model's: enough for the difference to show them.
const COMPANION_FACTOR: f64 = 2.5;

/// The main model of a cell.
pub struct LocalFit {
    pub cell: Cell,
    pub main: Candidate,
    /// Its largest relative error at the cell's own runs.
    pub reproduction: f64,
}

/// The largest error of a model's outputs at a run, each relative to its output's scale.
pub fn relative_error(model: &Candidate, run: &Run, scales: &[f64]) -> f64 {
    let Some(values) = model.outputs(&run.point) else { return FAILURE };
    let errors =
        values.iter().zip(&run.outputs).zip(scales).map(|((value, truth), scale)| (value - truth).abs() / scale);
    errors.fold(0.0, f64::max).min(FAILURE)
}

impl Reducer<'_> {
    fn goal(&self) -> f64 {
        REPRODUCTION_SHARE * self.settings.tolerance
    }

    fn fit_at(&self, cell: &Cell, level: Level) -> Result<LocalFit> {
        let around = runs_around(cell, self.parameters(), self.runs);
        let main = self.candidate(&around.runs, level, 0)?;
        let inside = &around.runs[..around.inside.max(1)];
        let reproduction =
            inside.par_iter().map(|run| relative_error(&main, run, self.scales)).reduce(|| 0.0, f64::max);
        Ok(LocalFit { cell: cell.clone(), main, reproduction })
    }

    /// The equations of the DEIM rule are unstable on too small a domain, which no count of modes mends. So its domain gets
    /// more layers for as long as they gain. While its solves fail outright nothing shows a gain, so a few are added anyway.
    fn fit_with_layers(&self, cell: &Cell, level: Level) -> Result<LocalFit> {
        let mut fit = self.fit_at(cell, level)?;
        let mut blind_layers = 0;
        while let StressRule::Domain { layers } = fit.main.level.rule
            && fit.reproduction > self.goal()
        {
            let wider = self.fit_at(cell, Level { rule: StressRule::Domain { layers: layers + 1 }, ..level })?;
            if fit.reproduction >= FAILURE && blind_layers < MOST_IDLE_REFINEMENTS {
                blind_layers += 1;
            } else if wider.reproduction > GAIN * fit.reproduction {
                break;
            }
            fit = wider;
        }
        Ok(fit)
    }

    /// The first model from the `start` level on that repeats the cell's runs, or else the best.
    fn fit(&self, cell: &Cell, start: Level) -> Result<LocalFit> {
        let finest = FINEST_TRUNCATION * self.settings.tolerance;
        let mut best = self.fit_with_layers(cell, start)?;
        let mut level = best.main.level;
        let mut idle = 0;
        while best.reproduction > self.goal() && idle < MOST_IDLE_REFINEMENTS && level.truncation > finest {
            // The error falls about as the truncation does, but too unevenly for long strides or short ones.
            let truncation = (level.truncation * (self.goal() / best.reproduction).clamp(0.3, 0.7)).max(finest);
            let finer = self.fit_with_layers(cell, Level { truncation, ..level })?;
            level = finer.main.level;
            if finer.reproduction < GAIN * best.reproduction {
                idle = 0;
            } else if finer.main.is_capped {
                idle = MOST_IDLE_REFINEMENTS;
            } else {
                idle += 1;
            }
            if finer.reproduction < best.reproduction {
                best = finer;
            }
        }
        Ok(best)
    }

    /// As [`fit`](Self::fit). Where there is cubature of inelastic materials, the inelastic stress alone is tried too.
    pub fn fit_with_best_rule(&self, cell: &Cell, start: Level) -> Result<LocalFit> {
        let total = self.fit(cell, start)?;
        if start.rule != StressRule::Cubature || !self.sampler.discretization.equations.has_memory() {
            return Ok(total);
        }
        let level = Level { rule: StressRule::InelasticCubature, ..total.main.level };
        let inelastic = self.fit_at(cell, level)?;
        let is_contained = |fit: &LocalFit| (fit.main.points() as f64) < CONTAINED_SHARE * total.main.points() as f64;
        if !is_contained(&inelastic) {
            return Ok(total);
        }
        let inelastic = if inelastic.reproduction > self.goal() { self.fit(cell, level)? } else { inelastic };
        Ok(if is_contained(&inelastic) && inelastic.reproduction <= self.goal() { inelastic } else { total })
    }

    /// As [`fit`](Self::fit). If the inelastic stress alone no longer serves, the whole stress is sampled.
    pub fn fit_or_change_rule(&self, cell: &Cell, start: Level) -> Result<LocalFit> {
        let fit = self.fit(cell, start)?;
        if start.rule == StressRule::InelasticCubature && fit.reproduction > self.goal() {
            let total = self.fit(cell, Level { rule: StressRule::Cubature, ..start })?;
            return Ok(if total.reproduction < fit.reproduction { total } else { fit });
        }
        Ok(fit)
    }

    /// The coarser model that a cell's main one is compared with.
    pub fn companion(&self, fit: &LocalFit) -> Result<Candidate> {
        let level = Level { truncation: COMPANION_FACTOR * fit.main.level.truncation, ..fit.main.level };
        let mut settings = self.settings.clone();
        settings.tolerance *= COMPANION_FACTOR;
        // Two bases that are both cut off at the same limit would agree, however poor they are.
        if fit.main.is_capped {
            settings.max_modes = (2 * settings.max_modes).div_ceil(3).min(settings.max_modes - 1);
            settings.max_thermal_modes =
                (2 * settings.max_thermal_modes).div_ceil(3).min(settings.max_thermal_modes - 1);
        }
        let around = runs_around(&fit.cell, self.parameters(), self.runs);
        Reducer { settings: &settings, ..*self }.candidate(&around.runs, level, 1)
    }
}
