//! The snapshots of one field in some runs, and their proper orthogonal decomposition.

use std::ops::Range;

use rom_algebra::{LeftSingular, Matrix, add_scaled, dot, norm};
use rom_models::physics::Physics;
use rom_models::{Error, Result};

use super::runs::Run;

/// Snapshots of one field, as coordinates in its frame.
pub struct Snapshots<'a> {
    pub physics: Physics,
    /// Whether each snapshot is a step's increment. That suits materials with a memory, which sum the increments' effects.
    pub are_increments: bool,
    pub frame_size: usize,
    pub runs: Vec<&'a Run>,
}

/// The proper orthogonal decomposition of some snapshots.
pub struct Decomposition {
    /// As coordinates in the frame.
    pub modes: Matrix,
    pub singular_values: Vec<f64>,
    /// The count of modes that the error calls for.
    pub rank: usize,
}

impl Snapshots<'_> {
    /// The same field in other runs.
    pub fn of_runs<'b>(&self, runs: Vec<&'b Run>) -> Snapshots<'b> {
        Snapshots { physics: self.physics, are_increments: self.are_increments, frame_size: self.frame_size, runs }
    }

    /// A step's coordinates, at the frame's full length.
    pub fn coordinates(&self, run: &Run, step: usize) -> Vec<f64> {
        let mut coordinates = run.steps[step].coordinates[self.physics].clone();
        coordinates.resize(self.frame_size, 0.0);
        coordinates
    }

    fn snapshot(&self, run: &Run, step: usize) -> Vec<f64> {
        let mut snapshot = self.coordinates(run, step);
        if self.are_increments && step > 0 {
            add_scaled(&mut snapshot, -1.0, &self.coordinates(run, step - 1));
        }
        snapshot
    }

    /// The count of steps in each run.
    pub fn steps(&self) -> usize {
        self.runs.first().map_or(0, |run| run.steps.len())
    }

    /// A column for each of these steps of each run.
    pub fn matrix(&self, steps: Range<usize>) -> Matrix {
        Matrix::from_columns(
            self.frame_size,
            self.runs.iter().flat_map(|run| steps.clone().map(move |step| self.snapshot(run, step))),
        )
    }

    /// The root mean square of all snapshots' energy norms.
    pub fn typical_size(&self) -> f64 {
        let all = self.matrix(0..self.steps());
        norm(all.values()) / (all.columns().max(1) as f64).sqrt()
    }

    /// The fewest modes that miss the snapshots of the given steps by `error` in the root mean square, but at most
    /// `most_modes`.
    pub fn decompose(&self, steps: Range<usize>, error: f64, most_modes: usize) -> Result<Decomposition> {
        let matrix = self.matrix(steps);
        let allowed = error * error * matrix.columns() as f64;
        let mut rank = 0;
        let mut keep = |values: &[f64]| {
            rank = (0..values.len())
                .find(|&kept| dot(&values[kept..], &values[kept..]) <= allowed)
                .unwrap_or(values.len());
            rank.min(most_modes)
        };
        let LeftSingular { vectors: modes, values: singular_values } = matrix
            .left_singular(&mut keep)
            .ok_or_else(|| Error::computation("the singular value decomposition did not converge"))?;
        Ok(Decomposition { modes, singular_values, rank })
    }
}
