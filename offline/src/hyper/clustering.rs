//! Proper orthogonal decomposition of runs, and their clustering into cells of the parameters and windows of time.
//!
//! Where a loaded or yielding zone moves, one basis for all runs grows large, and the cost of a query grows with about the
//! cube of its size. A cluster is halved if its halves need clearly fewer modes than two halves that are mixed from the
//! same snapshots. That comparison tells a zone that moves from the mere effect of having half as many snapshots.

use std::ops::Range;

use rom_algebra::{LeftSingular, Matrix, add_scaled, dot};
use rom_models::physics::Physics;
use rom_models::problem::Parameter;
use rom_models::{Error, Result};
use rom_online::hyper::local::Cell;

use super::runs::Run;

/// A basis of so few modes is not worth dividing: the material updates then cost more than its products.
const SMALL_BASIS: usize = 24;
/// Halves must need at most this share of the modes that mixed halves need, which about halves the cost of a query.
const WORTHWHILE_SHARE: f64 = 0.85;
/// A cell has at least so many runs, and a window so many steps.
const FEWEST_RUNS: usize = 4;
const FEWEST_STEPS: usize = 2;
/// A cell also learns from the runs that lie nearest outside it, so that it is accurate up to its sides: from this many,
/// or from this share of its own count if that is more.
const NEIGHBOURS: usize = 4;
const NEIGHBOUR_SHARE: f64 = 0.3;

/// Snapshots of one field, as coordinates in its frame.
pub struct Snapshots<'a> {
    pub physics: Physics,
    /// Whether each snapshot is a step's increment. That suits materials with a memory, which sum the increments' effects.
    pub are_increments: bool,
    pub frame_size: usize,
    pub runs: Vec<&'a Run>,
}

impl Snapshots<'_> {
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

    /// The root mean square of all snapshots' energy norms.
    pub fn typical_size(&self) -> f64 {
        let all = self.runs.iter().flat_map(|run| (0..self.steps()).map(move |step| self.snapshot(run, step)));
        (all.map(|snapshot| dot(&snapshot, &snapshot)).sum::<f64>() / (self.runs.len() * self.steps()).max(1) as f64)
            .sqrt()
    }

    /// The fewest modes that miss the snapshots of the given steps by `error` in the root mean square, and all singular
    /// values. The modes are found only if some are `wanted`.
    pub fn decompose(
        &self,
        steps: impl Iterator<Item = usize> + Clone,
        error: f64,
        wanted: usize,
    ) -> Result<Decomposition> {
        let snapshots = self.runs.iter().flat_map(|run| steps.clone().map(move |step| self.snapshot(run, step)));
        let matrix = Matrix::from_columns(self.frame_size, snapshots);
        let allowed = error * error * matrix.columns() as f64;
        let mut rank = 0;
        let mut keep = |values: &[f64]| {
            rank = (0..values.len())
                .find(|&kept| dot(&values[kept..], &values[kept..]) <= allowed)
                .unwrap_or(values.len());
            rank.min(wanted)
        };
        let LeftSingular { vectors: modes, values: singular_values } = matrix
            .left_singular(&mut keep)
            .ok_or_else(|| Error::computation("the singular value decomposition did not converge"))?;
        Ok(Decomposition { modes, singular_values, rank })
    }

    fn rank(&self, steps: impl Iterator<Item = usize> + Clone, error: f64) -> Result<usize> {
        Ok(self.decompose(steps, error, 0)?.rank)
    }

    /// The larger rank of the runs that `is_first` picks, by their index, and of the others. Nothing if either are too few.
    fn rank_of_halves(&self, is_first: impl Fn(usize) -> bool, error: f64) -> Result<Option<usize>> {
        let mut largest = 0;
        for side in [true, false] {
            let half = self.with_runs((0..self.runs.len()).filter(|&index| is_first(index) == side));
            if half.runs.len() < FEWEST_RUNS {
                return Ok(None);
            }
            largest = largest.max(half.rank(0..self.steps(), error)?);
        }
        Ok(Some(largest))
    }

    fn with_runs(&self, indices: impl Iterator<Item = usize>) -> Self {
        Self { runs: indices.map(|index| self.runs[index]).collect(), ..*self }
    }

    /// Divides a cell that holds these runs, along whichever parameter pays best, for as long as that pays.
    pub fn cells(&self, cell: Cell, parameters: &[Parameter], error: f64) -> Result<Vec<Cell>> {
        if self.runs.len() < 2 * FEWEST_RUNS || self.rank(0..self.steps(), error)? <= SMALL_BASIS {
            return Ok(vec![cell]);
        }
        let share = |index: usize, axis: usize| parameters[axis].share(self.runs[index].point[axis]);
        let middle = |axis: usize| 0.5 * (cell.lower[axis] + cell.upper[axis]);
        let mut best: Option<(usize, usize)> = None;
        for axis in 0..parameters.len() {
            if let Some(rank) = self.rank_of_halves(|index| share(index, axis) < middle(axis), error)? {
                best = best.filter(|&(least, _)| least <= rank).or(Some((rank, axis)));
            }
        }
        let Some((rank, axis)) = best else { return Ok(vec![cell]) };
        // The mixed halves take every other run along the axis, so each spans the whole cell with half of the runs.
        let is_below = |index: usize, other: usize| (share(other, axis), other) < (share(index, axis), index);
        let place_along_axis = |index: usize| (0..self.runs.len()).filter(|&other| is_below(index, other)).count();
        let mixed_rank = self.rank_of_halves(|index| place_along_axis(index) % 2 == 0, error)?.unwrap_or(0);
        if rank as f64 > WORTHWHILE_SHARE * mixed_rank as f64 {
            return Ok(vec![cell]);
        }
        let mut lower = cell.clone();
        let mut upper = cell.clone();
        lower.upper[axis] = middle(axis);
        upper.lower[axis] = middle(axis);
        let half = |is_lower: bool| {
            self.with_runs((0..self.runs.len()).filter(|&index| (share(index, axis) < middle(axis)) == is_lower))
        };
        Ok([half(true).cells(lower, parameters, error)?, half(false).cells(upper, parameters, error)?].concat())
    }

    /// Divides a range of steps, for as long as that pays.
    pub fn windows(&self, steps: Range<usize>, error: f64) -> Result<Vec<Range<usize>>> {
        if !self.are_increments || steps.len() < 2 * FEWEST_STEPS || self.rank(steps.clone(), error)? <= SMALL_BASIS {
            return Ok(vec![steps]);
        }
        let middle = steps.start + steps.len() / 2;
        let rank = self.rank(steps.start..middle, error)?.max(self.rank(middle..steps.end, error)?);
        let mixed_rank =
            self.rank(steps.clone().step_by(2), error)?.max(self.rank(steps.clone().skip(1).step_by(2), error)?);
        if rank as f64 > WORTHWHILE_SHARE * mixed_rank as f64 {
            return Ok(vec![steps]);
        }
        Ok([self.windows(steps.start..middle, error)?, self.windows(middle..steps.end, error)?].concat())
    }
}

/// The proper orthogonal decomposition of some snapshots.
pub struct Decomposition {
    /// As coordinates in the frame.
    pub modes: Matrix,
    pub singular_values: Vec<f64>,
    /// The count of modes that the error calls for.
    pub rank: usize,
}

/// The runs that a cell learns from.
pub struct RunsAround<'a> {
    /// Those inside it, and then the nearest outside.
    pub runs: Vec<&'a Run>,
    /// The count of those inside.
    pub inside: usize,
}

/// Picks the runs that a cell learns from.
pub fn runs_around<'a>(cell: &Cell, parameters: &[Parameter], runs: &'a [Run]) -> RunsAround<'a> {
    let distance = |run: &Run| cell.squared_distance(parameters, &run.point);
    let mut nearest: Vec<&Run> = runs.iter().collect();
    nearest.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let inside = nearest.partition_point(|run| distance(run) == 0.0);
    nearest.truncate(inside + NEIGHBOURS.max((NEIGHBOUR_SHARE * inside as f64) as usize));
    RunsAround { runs: nearest, inside }
}
