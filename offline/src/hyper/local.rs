//! The models of one cell: bases from its runs, and rules on them, refined until they repeat those runs.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::physics::Physics;
use rom_models::problem::Parameter;
use rom_online::Spectrum;
use rom_online::hyper::local::Cell;
use rom_online::hyper::{Rule, Window};
use rom_online::sampled::{ALL_MODES, Engine};

use super::clustering::{Snapshots, runs_around};
use super::runs::{Library, Run};
use crate::Settings;
use crate::sampled::{Accuracy, Bases, Sampler, StressRule, Trajectory, TrajectoryStep};

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// A model must repeat its own runs to within this share of the tolerance. The rest is left for points between them.
pub const REPRODUCTION_SHARE: f64 = 0.35;
/// Conduction has few modes and cheap sums, and its error passes on to the stresses. So it is finer by this factor.
const CONDUCTION_FACTOR: f64 = 0.05;
/// An output's own rule may err by this share of the tolerance.
const OUTPUT_SHARE: f64 = 0.02;
/// Refinement ends at this share of the tolerance, below which the runs themselves are not kept.
const FINEST_TRUNCATION: f64 = 5e-3;
/// It also ends after so many models that gain less than a fifth.
const MOST_IDLE_REFINEMENTS: usize = 3;
/// The companion's errors are about this many times the main model's: enough for the difference to show them.
const COMPANION_FACTOR: f64 = 2.5;
/// Rules are fitted to at least so many trajectories, and to at most so many runs.
const FEWEST_TRAJECTORIES: usize = 48;
const MOST_FITTED_RUNS: usize = 64;

/// How fine a model is.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// The error of the modes, as a share of a typical snapshot. The rules' and Newton's tolerances follow it.
    pub truncation: f64,
    /// For the DEIM rule: the layers of elements round the rows that it picks.
    pub layers: usize,
}

/// What all cells' models are made from.
pub struct Reducer<'a> {
    pub sampler: &'a Sampler<'a>,
    pub library: &'a Library<'a>,
    pub runs: &'a [Run],
    /// Each output's largest magnitude.
    pub scales: &'a [f64],
    pub rule: Rule,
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

/// The main model of a cell.
pub struct LocalFit {
    pub cell: Cell,
    pub main: Candidate,
    /// Its largest relative error at the cell's own runs.
    pub reproduction: f64,
}

/// The largest error of the `values`, each relative to its output's scale. A solve that fails is wholly wrong.
pub fn relative_error(values: Option<&[f64]>, truths: &[f64], scales: &[f64]) -> f64 {
    let Some(values) = values else { return 1.0 };
    values
        .iter()
        .zip(truths)
        .zip(scales)
        .map(|((value, truth), scale)| (value - truth).abs() / scale)
        .fold(0.0, f64::max)
        .min(1e3)
}

impl Candidate {
    /// The outputs at a point, or nothing if the solve fails.
    pub fn outputs(&self, point: &[f64]) -> Option<Vec<f64>> {
        let mut workspace = self.engine.workspace();
        self.engine.solve(point, ALL_MODES, &mut workspace).ok().map(|()| workspace.outputs)
    }

    /// The size of the largest basis that a step solves in.
    pub fn modes(&self) -> usize {
        let of_conduction = self.bases.fields[..Physics::Mechanics as usize]
            .iter()
            .flatten()
            .map(|basis| basis.columns.columns() - basis.liftings);
        of_conduction.chain(self.bases.windows.iter().map(|window| window.modes.len())).max().unwrap_or(0)
    }
}

/// One field's modes, as coordinates in its frame, with the steps that each group of them serves.
struct FieldModes<'a> {
    snapshots: Snapshots<'a>,
    windows: Vec<(std::ops::Range<usize>, Matrix)>,
}

impl FieldModes<'_> {
    /// A run's coefficients at each step. A window's modes take what the earlier ones leave, and then stay as they are.
    fn project(&self, run: &Run) -> Vec<Vec<f64>> {
        let total: usize = self.windows.iter().map(|(_, modes)| modes.columns()).sum();
        let mut settled = Vec::new();
        let mut settled_field = vec![0.0; self.snapshots.frame_size];
        let mut by_step = Vec::new();
        for (steps, modes) in &self.windows {
            let mut coefficients = Vec::new();
            for step in steps.clone() {
                let mut remainder = self.snapshots.coordinates(run, step);
                add_scaled(&mut remainder, -1.0, &settled_field);
                coefficients = modes.iter_columns().map(|mode| rom_algebra::dot(mode, &remainder)).collect();
                let later = vec![0.0; total - settled.len() - coefficients.len()];
                by_step.push(
                    [&run.steps[step].liftings[self.snapshots.physics][..], &settled, &coefficients, &later].concat(),
                );
            }
            add_scaled(&mut settled_field, 1.0, &modes.combination(&coefficients));
            settled.extend(coefficients);
        }
        by_step
    }
}

/// Adds blends of neighbouring trajectories. They cost no solve, fill the gaps between the runs, and are out of
/// equilibrium, as Newton's iterates are.
fn add_blends(trajectories: &mut Vec<Trajectory>, parameters: &[Parameter], seed: u64) {
    let runs = trajectories.len();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    for index in 0..if runs > 1 { FEWEST_TRAJECTORIES.saturating_sub(runs).max(runs / 4) } else { 0 } {
        let first = &trajectories[index % runs];
        let shares = |trajectory: &Trajectory| {
            parameters
                .iter()
                .zip(trajectory.parameters.clone())
                .map(|(parameter, value)| parameter.share(value))
                .collect::<Vec<_>>()
        };
        let distance =
            |other: &Trajectory| shares(first).iter().zip(shares(other)).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
        let mut neighbours: Vec<&Trajectory> = trajectories[..runs].iter().collect();
        neighbours.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let second = neighbours[random.random_range(1..runs.min(2 * parameters.len() + 2).max(2))];
        let weight: f64 = random.random_range(0.2..0.8);
        let blend = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + weight * (b - a)).collect::<Vec<_>>();
        let step = |(a, b): (&TrajectoryStep, &TrajectoryStep)| TrajectoryStep {
            time: a.time,
            coefficients: Physics::ALL.map(|physics| blend(&a.coefficients[physics], &b.coefficients[physics])),
        };
        let blended = Trajectory {
            parameters: blend(&first.parameters, &second.parameters),
            steps: first.steps.iter().zip(&second.steps).map(step).collect(),
        };
        trajectories.push(blended);
    }
}

impl<'a> Reducer<'a> {
    fn parameters(&self) -> &'a [Parameter] {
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
        snapshots.cells(
            Cell::everything(self.parameters().len()),
            self.parameters(),
            level.truncation * snapshots.typical_size(),
        )
    }

    /// The model of some runs at one level. Models with different seeds have independent rules.
    fn candidate(&self, runs: &[&'a Run], level: Level, seed: u64) -> Result<Candidate> {
        let mut bases = Bases { fields: [None, None, None], windows: Vec::new() };
        let mut spectra = Vec::new();
        let mut is_capped = false;
        let fitted: Vec<&Run> = runs.iter().copied().step_by(runs.len().div_ceil(MOST_FITTED_RUNS)).collect();
        let step = |step: &super::runs::RunStep| TrajectoryStep { time: step.time, coefficients: Default::default() };
        let mut trajectories: Vec<Trajectory> = fitted
            .iter()
            .map(|run| Trajectory { parameters: run.point.clone(), steps: run.steps.iter().map(step).collect() })
            .collect();
        for physics in Physics::ALL {
            let Some(frame) = &self.library.frames[physics] else { continue };
            let snapshots = self.snapshots(physics, runs.to_vec());
            let error = self.fineness(physics) * level.truncation * snapshots.typical_size();
            let most = if physics == Physics::Heat {
                self.settings.max_thermal_modes.min(self.settings.max_modes)
            } else {
                self.settings.max_modes
            };
            let mut windows = Vec::new();
            for steps in snapshots.windows(0..snapshots.steps(), error)? {
                let decomposition = snapshots.decompose(steps.clone(), error, most)?;
                is_capped |= decomposition.rank > most;
                if windows.is_empty() {
                    spectra.push(Spectrum {
                        name: physics.field_name().to_owned(),
                        singular_values: decomposition.singular_values,
                    });
                }
                windows.push((steps, decomposition.modes));
            }
            let basis = frame.basis(&Matrix::from_columns(
                snapshots.frame_size,
                windows.iter().flat_map(|(_, modes)| modes.iter_columns()),
            ));
            let mut first = basis.liftings;
            for (steps, modes) in windows.iter().filter(|_| physics == Physics::Mechanics) {
                bases
                    .windows
                    .push(Window { end: runs[0].steps[steps.end - 1].time, modes: first..first + modes.columns() });
                first += modes.columns();
            }
            bases.fields[physics] = Some(basis);
            let modes = FieldModes { snapshots, windows };
            for (trajectory, run) in trajectories.iter_mut().zip(&fitted) {
                for (step, coefficients) in trajectory.steps.iter_mut().zip(modes.project(run)) {
                    step.coefficients[physics] = coefficients;
                }
            }
        }
        add_blends(&mut trajectories, self.parameters(), seed);

        let accuracy = Accuracy {
            forces: Physics::ALL.map(|physics| knob("CUB", 0.3) * self.fineness(physics) * level.truncation),
            outputs: self.scales.iter().map(|scale| OUTPUT_SHARE * self.settings.tolerance * scale).collect(),
            newton_tolerance: knob("NEWTON", 0.3) * level.truncation.min(self.settings.tolerance),
            seed,
        };
        let rule =
            if self.rule == Rule::Deim { StressRule::Domain { layers: level.layers } } else { StressRule::Cubature };
        let started = std::time::Instant::now();
        let sampled = self.sampler.build(&bases, &trajectories, rule, &accuracy)?;
        if knob("DEBUG", 0.0) > 0.0 {
            eprintln!(
                "  built {level:?} runs {} windows {:?} points {} in {:.2?}",
                runs.len(),
                sampled.model.stress.stages.iter().map(|s| (s.modes.len(), s.rule.len())).collect::<Vec<_>>(),
                sampled.model.stress.points.count(),
                started.elapsed()
            );
        }
        let engine = Engine::new(sampled.model, Arc::clone(&self.sampler.discretization.problem));
        Ok(Candidate { level, bases, spectra, engine, elements: sampled.elements, is_capped })
    }

    fn fit_at(&self, cell: &Cell, level: Level) -> Result<LocalFit> {
        let (runs, inside) = runs_around(cell, self.parameters(), self.runs);
        let main = self.candidate(&runs, level, 0)?;
        let error = |run: &&Run| relative_error(main.outputs(&run.point).as_deref(), &run.outputs, self.scales);
        let reproduction = runs[..inside.max(1)].par_iter().map(error).reduce(|| 0.0, f64::max);
        if knob("DEBUG", 0.0) > 0.0 {
            let started = std::time::Instant::now();
            main.outputs(&runs[0].point);
            let elapsed = started.elapsed();
            let by_output: Vec<String> = (0..self.scales.len())
                .map(|k| {
                    format!(
                        "{:.1e}",
                        runs[..inside]
                            .iter()
                            .map(|run| main
                                .outputs(&run.point)
                                .map_or(1.0, |v| (v[k] - run.outputs[k]).abs() / self.scales[k]))
                            .fold(0.0, f64::max)
                    )
                })
                .collect();
            eprintln!("    reproduction {by_output:?} query {elapsed:.2?}");
        }
        Ok(LocalFit { cell: cell.clone(), main, reproduction })
    }

    /// The cell's main model: the first from the `start` level on that repeats the cell's runs, or else the best.
    ///
    /// The equations of the DEIM rule are unstable on too small a domain, which no count of modes mends. So there a layer
    /// is added for as long as that lowers the error clearly, before the truncation is.
    pub fn fit(&self, cell: &Cell, start: Level) -> Result<LocalFit> {
        let goal = REPRODUCTION_SHARE * self.settings.tolerance;
        let mut best = self.fit_at(cell, start)?;
        let mut level = start;
        let mut is_capped = best.main.is_capped;
        let mut tries_layer = self.rule == Rule::Deim;
        let mut idle = 0;
        while best.reproduction > goal
            && idle < MOST_IDLE_REFINEMENTS + usize::from(self.rule == Rule::Deim) * MOST_IDLE_REFINEMENTS
        {
            let finer = (level.truncation * (goal / best.reproduction).clamp(0.3, 0.7))
                .max(FINEST_TRUNCATION * self.settings.tolerance);
            let next = if tries_layer {
                Level { layers: level.layers + 1, ..level }
            } else {
                Level { truncation: finer, ..level }
            };
            if !tries_layer && (finer >= level.truncation || (is_capped && idle > 0)) {
                break;
            }
            let fit = self.fit_at(cell, next)?;
            let has_gained = fit.reproduction < 0.8 * best.reproduction;
            // While the solves fail outright, nothing shows a gain.
            if has_gained || !tries_layer || best.reproduction >= 1.0 {
                level = next;
            }
            tries_layer = self.rule == Rule::Deim && (has_gained || !tries_layer);
            idle = if has_gained { 0 } else { idle + 1 };
            is_capped = fit.main.is_capped;
            if fit.reproduction < best.reproduction {
                best = fit;
            }
        }
        Ok(best)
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
        let (runs, _) = runs_around(&fit.cell, self.parameters(), self.runs);
        Reducer { settings: &settings, ..*self }.candidate(&runs, level, 1)
    }
}
