//! From the confirmed main models to the finished one: companions, calibration, the record, and what to tell the user.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::Result;
use rom_models::physics::Physics;
use rom_online::hyper::local::{HyperModel, LocalModel, OutputTrust, nearest_cell};
use rom_online::{BasisSize, Bulk, Head, Model, Record, Reduced};

use super::calibration::{Observation, calibrate};
use super::candidate::Candidate;
use super::refinement::LocalFit;
use super::rounds::{CONFIRMING_RUNS, MOST_RUNS, Trainer};
use crate::sampled::integration_domain;
use crate::{Progress, design};

/// The typical difference between a cell's two models is taken over so many points, which cost only queries.
const TYPICAL_POINTS: usize = 32;

/// A cell's two models.
struct Pair {
    fit: LocalFit,
    companion: Candidate,
    /// By output.
    typical_differences: Vec<f64>,
}

/// The two models' answers at one point, by output.
struct Comparison {
    /// Of the main model.
    values: Vec<f64>,
    /// The distances from the companion's.
    differences: Vec<f64>,
}

impl Pair {
    /// Nothing if either solve fails.
    fn compare(&self, point: &[f64]) -> Option<Comparison> {
        let values = self.fit.main.outputs(point)?;
        let differences = values
            .iter()
            .zip(self.companion.outputs(point)?)
            .map(|(main, companion)| (main - companion).abs())
            .collect();
        Some(Comparison { values, differences })
    }
}

impl Trainer<'_> {
    fn pair(&self, fit: LocalFit, scales: &[f64]) -> Result<Pair> {
        let parameters = &self.discretization.problem.parameters;
        let companion = self.reducer(scales).companion(&fit)?;
        let mut pair = Pair { fit, companion, typical_differences: Vec::new() };
        let cell = &pair.fit.cell;
        let into_cell = |point: Vec<f64>| {
            let share = |axis: usize| {
                cell.lower[axis] + parameters[axis].share(point[axis]) * (cell.upper[axis] - cell.lower[axis])
            };
            (0..parameters.len()).map(|axis| parameters[axis].at(share(axis))).collect::<Vec<_>>()
        };
        let points: Vec<Vec<f64>> =
            design::sobol(parameters, if parameters.is_empty() { 1 } else { TYPICAL_POINTS }, 11)
                .map(into_cell)
                .collect();
        let differences: Vec<Vec<f64>> =
            points.par_iter().filter_map(|point| Some(pair.compare(point)?.differences)).collect();
        let root_mean_square = |output: usize| {
            (differences.iter().map(|at_point| at_point[output].powi(2)).sum::<f64>() / differences.len().max(1) as f64)
                .sqrt()
        };
        pair.typical_differences = (0..scales.len()).map(root_mean_square).collect();
        Ok(pair)
    }

    /// Calibrates on the fresh runs. A problem with no parameters has only the one run, which is also its only query.
    fn calibrate(&self, pairs: &[Pair], scales: &[f64]) -> Vec<OutputTrust> {
        let parameters = &self.discretization.problem.parameters;
        let runs: Vec<_> =
            if parameters.is_empty() { vec![&self.training[0]; CONFIRMING_RUNS] } else { self.fresh.iter().collect() };
        // An output that is zero in every run, as plastic strain is where nothing yields, has taught the model nothing.
        let is_ever_nonzero = |output: usize| self.training.iter().any(|run| run.outputs[output] != 0.0);
        let mut observations: Vec<Vec<Observation>> = scales.iter().map(|_| Vec::new()).collect();
        for run in runs {
            let pair = &pairs[nearest_cell(pairs.iter().map(|pair| &pair.fit.cell), parameters, &run.point)];
            // Where a model fails, a query gives no estimate either.
            let Some(Comparison { values, differences }) = pair.compare(&run.point) else { continue };
            for (output, observations) in
                observations.iter_mut().enumerate().filter(|&(output, _)| is_ever_nonzero(output))
            {
                let indicator = differences[output] + pair.typical_differences[output];
                observations.push(Observation { error: (values[output] - run.outputs[output]).abs(), indicator });
            }
        }
        observations
            .iter()
            .zip(scales)
            .map(|(observations, &scale)| calibrate(observations, scale, self.job.settings.tolerance))
            .collect()
    }

    /// Why the tolerance was missed, and what to try.
    fn diagnosis(&self, pairs: &[Pair]) -> String {
        let settings = &self.job.settings;
        let repeats_its_runs = pairs.iter().all(|pair| pair.fit.reproduction <= settings.tolerance);
        if pairs.iter().any(|pair| pair.fit.main.is_capped || pair.fit.main.modes() >= settings.max_modes) {
            format!(
                "the bases need more modes than the {} allowed; raise --max-modes, or loosen --tol",
                settings.max_modes
            )
        } else if !repeats_its_runs {
            "the model cannot repeat even its own runs so closely, however many modes it has. An output may be too sensitive, as \
             a peak is at a singular corner or near the limit load, or be zero but for rounding; take a mean over a small \
             region, or loosen --tol"
                .to_owned()
        } else if !self.can_solve {
            format!(
                "the {} runs of the snapshot set lie too far apart; sample more, or train without --snapshots",
                self.training.len() + self.fresh.len()
            )
        } else {
            let limit = if self.training.len() >= MOST_RUNS {
                "that is the most that training takes"
            } else {
                "more stopped helping"
            };
            format!(
                "the solution changes too much between the {} runs, and {limit}; narrow the parameters' ranges, or loosen --tol",
                self.training.len()
            )
        }
    }

    fn basis_sizes(&self, pairs: &[Pair]) -> Vec<BasisSize> {
        let largest =
            |size: &dyn Fn(&Candidate) -> usize| pairs.iter().map(|pair| size(&pair.fit.main)).max().unwrap_or(0);
        let mut sizes = Vec::new();
        let mut add = |name: &str, size: usize| sizes.push(BasisSize { name: name.to_owned(), size });
        for physics in self.discretization.physics() {
            let modes = |main: &Candidate| {
                main.bases.fields[physics].as_ref().map_or(0, |basis| basis.columns.columns() - basis.liftings)
            };
            add(physics.field_name(), largest(&modes));
        }
        add("elements", largest(&|main| main.elements.len()));
        add("points", largest(&|main| main.points()));
        add("local models", pairs.len());
        add("windows of time", largest(&|main| main.bases.windows.len()).max(1));
        add("training runs", self.training.len());
        add("confirming runs", self.fresh.len());
        sizes
    }

    /// The model whose main parts are the `fits`, which the fresh runs have checked.
    pub(super) fn finish(&self, fits: Vec<LocalFit>, mut record: Record) -> Result<Model> {
        (self.job.watch)(Progress::Stage("calibrating the estimates".into()))?;
        let discretization = self.discretization;
        let scales = self.scales();
        let pairs: Vec<Pair> = match <[LocalFit; 1]>::try_from(fits) {
            Ok([fit]) => vec![self.pair(fit, &scales)?],
            Err(fits) => {
                fits.into_par_iter().with_max_len(1).map(|fit| self.pair(fit, &scales)).collect::<Result<_>>()?
            }
        };
        let outputs = self.calibrate(&pairs, &scales);
        let is_checked = !self.fresh.is_empty() || discretization.problem.parameters.is_empty();
        record.reached = is_checked && record.error <= self.job.settings.tolerance;
        record.bases = self.basis_sizes(&pairs);
        record.spectra.clone_from(&pairs[0].fit.main.spectra);
        if !record.reached {
            (self.job.watch)(Progress::Warning(format!("the tolerance was missed: {}", self.diagnosis(&pairs))))?;
        }
        if self.fresh.len() < CONFIRMING_RUNS && !discretization.problem.parameters.is_empty() {
            (self.job.watch)(Progress::Note(format!(
                "the estimates rest on only {} of the usual {CONFIRMING_RUNS} unseen runs, so they have a wide margin",
                self.fresh.len()
            )))?;
        }

        let mut bulk = Bulk {
            mesh: Some((*discretization.mesh).clone()),
            support_motions: self.sampler.support_motions.clone(),
            ..Bulk::default()
        };
        for reference in self.sampler.references {
            bulk.bases[reference.physics] = Matrix::zeros(reference.field.operator.unknowns(), 0);
        }
        let mut locals = Vec::new();
        for Pair { fit: LocalFit { cell, main, .. }, companion, typical_differences } in pairs {
            let first_columns = Physics::ALL.map(|physics| bulk.bases[physics].columns());
            for (all, basis) in bulk.bases.iter_mut().zip(&main.bases.fields) {
                for column in basis.iter().flat_map(|basis| basis.columns.iter_columns()) {
                    all.push_column(column);
                }
            }
            locals.push(LocalModel {
                cell,
                main: main.engine.model().clone(),
                companion: companion.engine.model().clone(),
                typical_differences,
                first_columns,
                domain: integration_domain(discretization, &main.bases, &main.elements)?,
                elements: main.elements,
            });
        }
        Model::new(
            Head::new(&discretization.problem, record, Reduced::Hyper(HyperModel { rule: self.rule, locals, outputs })),
            bulk,
        )
    }
}
