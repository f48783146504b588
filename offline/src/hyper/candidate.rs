//! Makes one sampled model from some runs: bases at a given truncation, and rules on those bases.

use std::sync::Arc;

use rom_algebra::Matrix;
use rom_models::Result;
use rom_models::physics::Physics;
use rom_models::problem::Parameter;
use rom_online::Spectrum;

use rom_online::hyper::local::Cell;
use rom_online::sampled::{ALL_MODES, Engine};

use super::clustering::Clustering;
use super::runs::{Library, Run, RunStep};
use super::snapshots::Snapshots;
use super::trajectories::{WindowModes, add_blends, project};
use crate::Settings;
use crate::sampled::{Accuracy, Bases, Sampler, StressRule, Trajectory, TrajectoryStep, Window};

/// Conduction has few modes and cheap sums, and its error passes on to the stresses. So it is finer by this factor.
const CONDUCTION_FACTOR: f64 = 0.05;
/// The rules and Newton's method may each err by this share of what the modes miss, so that they add little to it.
const SOLUTION_SHARE: f64 = 0.3;
/// An output's own rule may err by this share of the tolerance.
const OUTPUT_SHARE: f64 = 0.02;
/// Below this, the rounding of a reduced residual may keep Newton's method from converging.
const LEAST_NEWTON_TOLERANCE: f64 = 1e-9;
/// Rules are fitted to at most so many runs.
const MOST_FITTED_RUNS: usize = 64;

/// How fine a model is, and how it samples the stress.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// The error of the modes, as a share of a typical snapshot. The rules' and Newton's tolerances follow it.
    pub truncation: f64,
    pub rule: StressRule,
}

/// What all cells' models are made from.
#[derive(Clone, Copy)]
pub struct Reducer<'a> {
    pub sampler: &'a Sampler<'a>,
    pub library: &'a Library<'a>,
    pub runs: &'a [Run],
    /// The size against which each output's error is judged.
    pub scales: &'a [f64],
    pub settings: &'a Settings,
}

/// One sampled model of a cell.
pub struct Candidate {
    pub level: Level,
    pub bases: Bases,
    pub spectra: Vec<Spectrum>,
    pub engine: Engine,
    /// The elements in which it has a point.
    pub elements: Vec<u32>,
    /// Whether a basis has fewer modes than its truncation calls for, because the settings allow no more.
    pub is_capped: bool,
}

impl Candidate {
    /// The outputs at a point, or nothing if the solve fails.
    pub fn outputs(&self, point: &[f64]) -> Option<Vec<f64>> {
        let mut workspace = self.engine.workspace();
        self.engine.solve(point, ALL_MODES, &mut workspace).ok().map(|()| workspace.outputs)
    }

    /// The size of the largest basis that a step solves in.
    pub fn modes(&self) -> usize {
        let of_conduction = Physics::CONDUCTION.into_iter().filter_map(|physics| self.bases.fields[physics].as_ref());
        let of_conduction = of_conduction.map(|basis| basis.columns.columns() - basis.liftings);
        of_conduction.chain(self.bases.windows.iter().map(|window| window.modes.len())).max().unwrap_or(0)
    }

    /// The count of points at which a query updates the material.
    pub fn points(&self) -> usize {
        self.engine.model().stress.points.count()
    }
}

/// One field's modes.
struct FieldModes {
    windows: Vec<WindowModes>,
    /// Of the first window.
    singular_values: Vec<f64>,
    is_capped: bool,
}

/// A trajectory at a run's point and times, with no coefficients yet.
fn empty_trajectory(run: &Run) -> Trajectory {
    let step = |step: &RunStep| TrajectoryStep { time: step.time, coefficients: Default::default() };
    Trajectory { parameters: run.point.clone(), steps: run.steps.iter().map(step).collect() }
}

/// The times and the columns of each window, in a basis that has so many `liftings` before its modes.
fn time_windows(windows: &[WindowModes], liftings: usize, run: &Run) -> Vec<Window> {
    let mut first = liftings;
    let window = |window: &WindowModes| {
        let modes = first..first + window.modes.columns();
        first = modes.end;
        Window { end: run.steps[window.steps.end - 1].time, modes }
    };
    windows.iter().map(window).collect()
}

impl<'a> Reducer<'a> {
    /// The problem's.
    pub fn parameters(&self) -> &'a [Parameter] {
        &self.sampler.discretization.problem.parameters
    }

    fn snapshots(&self, physics: Physics, runs: Vec<&'a Run>) -> Snapshots<'a> {
        let are_increments = physics == Physics::Mechanics && self.sampler.discretization.equations.has_memory();
        let frame_size = self.library.frames[physics].as_ref().map_or(0, |frame| frame.size());
        Snapshots { physics, are_increments, frame_size, runs }
    }

    /// The last field that is solved. Its cost decides that of a query.
    fn leading_physics(&self) -> Physics {
        self.sampler.discretization.physics().last().unwrap_or(Physics::Mechanics)
    }

    /// The share of a level's truncation that a field gets.
    fn fineness(&self, physics: Physics) -> f64 {
        if physics == self.leading_physics() { 1.0 } else { CONDUCTION_FACTOR }
    }

    /// The cells into which it pays to divide the ranges.
    pub fn cells(&self, level: Level) -> Result<Vec<Cell>> {
        let snapshots = self.snapshots(self.leading_physics(), self.runs.iter().collect());
        let clustering =
            Clustering::new(&snapshots, level.truncation * snapshots.typical_size(), self.settings.max_modes);
        clustering.cells(Cell::everything(self.parameters().len()), self.parameters())
    }

    fn modes(&self, snapshots: &Snapshots, level: Level) -> Result<FieldModes> {
        let Settings { max_modes, max_thermal_modes, .. } = *self.settings;
        let most = if snapshots.physics == Physics::Heat { max_thermal_modes.min(max_modes) } else { max_modes };
        let error = self.fineness(snapshots.physics) * level.truncation * snapshots.typical_size();
        let mut modes = FieldModes { windows: Vec::new(), singular_values: Vec::new(), is_capped: false };
        for steps in Clustering::new(snapshots, error, most).windows(0..snapshots.steps())? {
            let decomposition = snapshots.decompose(steps.clone(), error, most)?;
            modes.is_capped |= decomposition.rank > most;
            if modes.windows.is_empty() {
                modes.singular_values = decomposition.singular_values;
            }
            modes.windows.push(WindowModes { steps, modes: decomposition.modes });
        }
        Ok(modes)
    }

    fn accuracy(&self, level: Level, seed: u64) -> Accuracy {
        let tolerance = self.settings.tolerance;
        Accuracy {
            forces: Physics::ALL.map(|physics| SOLUTION_SHARE * self.fineness(physics) * level.truncation),
            outputs: self.scales.iter().map(|scale| OUTPUT_SHARE * tolerance * scale).collect(),
            newton_tolerance: SOLUTION_SHARE * level.truncation.min(tolerance).max(LEAST_NEWTON_TOLERANCE),
            seed,
        }
    }

    /// The model of some runs at one level. Models with different seeds have independent rules.
    pub fn candidate(&self, runs: &[&'a Run], level: Level, seed: u64) -> Result<Candidate> {
        let fitted: Vec<&Run> = runs.iter().copied().step_by(runs.len().div_ceil(MOST_FITTED_RUNS)).collect();
        let mut trajectories: Vec<Trajectory> = fitted.iter().map(|run| empty_trajectory(run)).collect();
        let mut bases = Bases { fields: [None, None, None], windows: Vec::new() };
        let mut spectra = Vec::new();
        let mut is_capped = false;
        for physics in Physics::ALL {
            let Some(frame) = &self.library.frames[physics] else { continue };
            let snapshots = self.snapshots(physics, runs.to_vec());
            let modes = self.modes(&snapshots, level)?;
            let all_modes = modes.windows.iter().flat_map(|window| window.modes.iter_columns());
            let basis = frame.basis(&Matrix::from_columns(snapshots.frame_size, all_modes));
            if physics == Physics::Mechanics {
                bases.windows = time_windows(&modes.windows, basis.liftings, runs[0]);
            }
            bases.fields[physics] = Some(basis);
            for (trajectory, run) in trajectories.iter_mut().zip(&fitted) {
                for (step, coefficients) in trajectory.steps.iter_mut().zip(project(run, &snapshots, &modes.windows)) {
                    step.coefficients[physics] = coefficients;
                }
            }
            spectra.push(Spectrum { name: physics.field_name().to_owned(), singular_values: modes.singular_values });
            is_capped |= modes.is_capped;
        }
        add_blends(&mut trajectories, self.parameters(), seed);

        let sampled = self.sampler.build(&bases, &trajectories, level.rule, &self.accuracy(level, seed))?;
        let engine = Engine::new(sampled.model, Arc::clone(&self.sampler.discretization.problem));
        Ok(Candidate { level, bases, spectra, engine, elements: sampled.elements, is_capped })
    }
}
