//! The reduced solutions to which a model's rules are fitted: the runs projected onto its modes, and blends of those.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::physics::Physics;
use rom_models::problem::Parameter;

use super::runs::Run;
use super::snapshots::Snapshots;
use crate::sampled::{Trajectory, TrajectoryStep};

/// Rules are fitted to at least so many trajectories.
const FEWEST_TRAJECTORIES: usize = 48;

/// The modes that serve one run of steps, as coordinates in the field's frame.
pub struct WindowModes {
    pub steps: Range<usize>,
    pub modes: Matrix,
}

/// A run's coefficients of the liftings and of all windows' modes, at each step.
///
/// Within a window only its modes move. They take what the earlier windows have left of the field. Those of earlier windows
/// keep their last coefficients, and those of later ones are still zero.
pub fn project(run: &Run, snapshots: &Snapshots, windows: &[WindowModes]) -> Vec<Vec<f64>> {
    let mut all_coefficients = vec![0.0; windows.iter().map(|window| window.modes.columns()).sum()];
    let mut first = 0;
    let mut field_of_earlier_windows = vec![0.0; snapshots.frame_size];
    let mut by_step = Vec::new();
    for WindowModes { steps, modes } in windows {
        let moving = first..first + modes.columns();
        for step in steps.clone() {
            let mut remainder = snapshots.coordinates(run, step);
            add_scaled(&mut remainder, -1.0, &field_of_earlier_windows);
            for (coefficient, mode) in all_coefficients[moving.clone()].iter_mut().zip(modes.iter_columns()) {
                *coefficient = dot(mode, &remainder);
            }
            by_step.push([&run.steps[step].liftings[snapshots.physics][..], &all_coefficients].concat());
        }
        add_scaled(&mut field_of_earlier_windows, 1.0, &modes.combination(&all_coefficients[moving.clone()]));
        first = moving.end;
    }
    by_step
}

/// The trajectory that lies a share `weight` of the way from `first` to `second`.
fn blend(first: &Trajectory, second: &Trajectory, weight: f64) -> Trajectory {
    let between = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + weight * (b - a)).collect::<Vec<_>>();
    let step = |(a, b): (&TrajectoryStep, &TrajectoryStep)| TrajectoryStep {
        time: a.time,
        coefficients: Physics::ALL.map(|physics| between(&a.coefficients[physics], &b.coefficients[physics])),
    };
    Trajectory {
        parameters: between(&first.parameters, &second.parameters),
        steps: first.steps.iter().zip(&second.steps).map(step).collect(),
    }
}

/// Adds blends of neighbouring trajectories. They cost no solve, fill the gaps between the runs, and are out of
/// equilibrium, as Newton's iterates are.
pub fn add_blends(trajectories: &mut Vec<Trajectory>, parameters: &[Parameter], seed: u64) {
    let runs = trajectories.len();
    if runs < 2 {
        return;
    }
    let squared_distance = |a: &Trajectory, b: &Trajectory| {
        let gap = |axis: usize| parameters[axis].share(a.parameters[axis]) - parameters[axis].share(b.parameters[axis]);
        (0..parameters.len()).map(|axis| gap(axis).powi(2)).sum::<f64>()
    };
    // A run has about one neighbour on each side along each parameter.
    let neighbour_count = (2 * parameters.len() + 1).min(runs - 1);
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    for index in 0..FEWEST_TRAJECTORIES.saturating_sub(runs).max(runs / 4) {
        let first = &trajectories[index % runs];
        let mut nearest: Vec<&Trajectory> = trajectories[..runs].iter().collect();
        nearest.sort_by(|a, b| squared_distance(first, a).total_cmp(&squared_distance(first, b)));
        let second = nearest[random.random_range(1..=neighbour_count)];
        trajectories.push(blend(first, second, random.random_range(0.2..0.8)));
    }
}
