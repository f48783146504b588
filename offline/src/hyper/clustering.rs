//! Divides the parameters' ranges into cells, and the load history into windows, each with modes of its own.
//!
//! Where a loaded or yielding zone moves, one basis for all runs grows large, and the cost of a query grows with about the
//! cube of its size. Halving a cluster makes the bases smaller, but each half then learns from fewer snapshots. So some runs
//! are left out of trial bases, and a cluster is halved only if its halves represent those nearly as well as it does.

use std::ops::Range;

use rom_algebra::dot;
use rom_models::Result;
use rom_models::problem::Parameter;
use rom_online::hyper::local::Cell;

use super::runs::Run;
use super::snapshots::Snapshots;

/// A basis of so few modes is not worth dividing: the material updates then cost more than its products.
const SMALL_BASIS: usize = 24;
/// Each cell needs runs and rules of its own, so cells are divided only while they have twice as many.
const SMALL_CELL_BASIS: usize = 2 * SMALL_BASIS;
/// Each half must need at most this share of the modes, which about halves the cost of a query.
const WORTHWHILE_SHARE: f64 = 0.8;
/// The halves may miss the runs that are left out by this many times as much.
const TOLERATED_LOSS: f64 = 1.3;
/// One run in so many is left out. It is odd, since every second or fourth point of a Sobol sequence lies in the same half.
const LEFT_OUT_STRIDE: usize = 5;
/// A cell has at least so many runs, and a window so many steps.
const FEWEST_RUNS: usize = 4;
const FEWEST_STEPS: usize = 2;
/// A cell also learns from the runs that lie nearest outside it, so that it is accurate up to its sides: from this many,
/// or from this share of its own count if that is more.
const NEIGHBOURS: usize = 4;
const NEIGHBOUR_SHARE: f64 = 0.3;

/// The runs that a cell learns from.
pub struct RunsAround<'a> {
    /// Those inside it, and then the nearest outside.
    pub runs: Vec<&'a Run>,
    /// The count of those inside.
    pub inside: usize,
}

/// Picks the runs that a cell learns from.
pub fn runs_around<'a>(
    cell: &Cell,
    parameters: &[Parameter],
    runs: impl IntoIterator<Item = &'a Run>,
) -> RunsAround<'a> {
    let distance = |run: &Run| cell.squared_distance(parameters, &run.point);
    let mut nearest: Vec<&Run> = runs.into_iter().collect();
    nearest.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let inside = nearest.partition_point(|run| distance(run) == 0.0);
    nearest.truncate(inside + NEIGHBOURS.max((NEIGHBOUR_SHARE * inside as f64) as usize));
    RunsAround { runs: nearest, inside }
}

/// How a trial basis does.
#[derive(Clone, Copy)]
struct Trial {
    modes: usize,
    /// The sum of the squares of what it misses of the snapshots that were left out, each at least the truncation's error.
    squared_miss: f64,
}

impl Trial {
    /// The same for a pair of bases, each on its half.
    fn beside(self, other: Self) -> Self {
        Self { modes: self.modes.max(other.modes), squared_miss: self.squared_miss + other.squared_miss }
    }
}

/// The search for clusters in one field's snapshots.
pub struct Clustering<'a> {
    /// Of the runs that trial bases are made from.
    fitted: Snapshots<'a>,
    left_out: Vec<&'a Run>,
    /// What the modes may miss of a snapshot, in the root mean square.
    error: f64,
    most_modes: usize,
}

impl<'a> Clustering<'a> {
    /// For bases that miss the snapshots by `error`. One that needs more than `most_modes` is halved at any loss.
    pub fn new(snapshots: &Snapshots<'a>, error: f64, most_modes: usize) -> Self {
        let with_flag = |is_left_out: bool| {
            let indexed = snapshots.runs.iter().copied().enumerate();
            indexed
                .filter(|(index, _)| (index % LEFT_OUT_STRIDE == LEFT_OUT_STRIDE - 1) == is_left_out)
                .map(|(_, run)| run)
                .collect()
        };
        Self { fitted: snapshots.of_runs(with_flag(false)), left_out: with_flag(true), error, most_modes }
    }

    /// Makes a basis of some steps of the `fitted` runs, and tries it on those steps of the `left_out` ones.
    fn trial(&self, fitted: &Snapshots, left_out: &[&Run], steps: Range<usize>) -> Result<Trial> {
        let decomposition = fitted.decompose(steps.clone(), self.error, self.most_modes)?;
        let mut missed = fitted.of_runs(left_out.to_vec()).matrix(steps);
        missed.subtract_projection(&decomposition.modes);
        let squared_miss = missed.iter_columns().map(|missed| dot(missed, missed) + self.error * self.error).sum();
        Ok(Trial { modes: decomposition.rank, squared_miss })
    }

    fn trial_in(&self, cell: &Cell, parameters: &[Parameter]) -> Result<Trial> {
        let fitted = self.fitted.of_runs(runs_around(cell, parameters, self.fitted.runs.iter().copied()).runs);
        let left_out = runs_around(cell, parameters, self.left_out.iter().copied());
        self.trial(&fitted, &left_out.runs[..left_out.inside], 0..fitted.steps())
    }

    fn pays(&self, halves: Trial, undivided: Trial) -> bool {
        let loses_little = halves.squared_miss <= TOLERATED_LOSS * TOLERATED_LOSS * undivided.squared_miss;
        halves.modes as f64 <= WORTHWHILE_SHARE * undivided.modes as f64
            && (loses_little || undivided.modes > self.most_modes)
    }

    /// Divides a cell along whichever parameter loses least, for as long as that pays.
    pub fn cells(&self, cell: Cell, parameters: &[Parameter]) -> Result<Vec<Cell>> {
        let count_inside = |cell: &Cell, runs: &[&Run]| runs_around(cell, parameters, runs.iter().copied()).inside;
        let has_enough_runs =
            |cell: &Cell| count_inside(cell, &self.fitted.runs) + count_inside(cell, &self.left_out) >= FEWEST_RUNS;
        let undivided = self.trial_in(&cell, parameters)?;
        if undivided.modes <= SMALL_CELL_BASIS.min(self.most_modes) || count_inside(&cell, &self.left_out) == 0 {
            return Ok(vec![cell]);
        }
        let mut best_halves = None;
        let mut least_miss = f64::INFINITY;
        for halves in
            (0..parameters.len()).map(|axis| cell.halves(axis)).filter(|halves| halves.iter().all(has_enough_runs))
        {
            let [lower, upper] = &halves;
            let trial = self.trial_in(lower, parameters)?.beside(self.trial_in(upper, parameters)?);
            if self.pays(trial, undivided) && trial.squared_miss < least_miss {
                least_miss = trial.squared_miss;
                best_halves = Some(halves);
            }
        }
        let Some([lower, upper]) = best_halves else { return Ok(vec![cell]) };
        Ok([self.cells(lower, parameters)?, self.cells(upper, parameters)?].concat())
    }

    /// Divides a range of steps, for as long as that pays.
    pub fn windows(&self, steps: Range<usize>) -> Result<Vec<Range<usize>>> {
        if !self.fitted.are_increments || steps.len() < 2 * FEWEST_STEPS {
            return Ok(vec![steps]);
        }
        let trial_of = |steps: Range<usize>| self.trial(&self.fitted, &self.left_out, steps);
        let undivided = trial_of(steps.clone())?;
        let middle = steps.start + steps.len() / 2;
        if undivided.modes <= SMALL_BASIS
            || !self.pays(trial_of(steps.start..middle)?.beside(trial_of(middle..steps.end)?), undivided)
        {
            return Ok(vec![steps]);
        }
        Ok([self.windows(steps.start..middle)?, self.windows(middle..steps.end)?].concat())
    }
}
