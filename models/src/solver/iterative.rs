//! The iterative solver: conjugate gradients with multigrid. Where they stall, a Cholesky factor takes over if it fits.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rom_algebra::conjugate_gradients::{Goal, Stall, solve_columns};
use rom_algebra::{
    BlockAnalysis, BlockCholesky, BorderedPattern, Coarsening, Elements, Matrix, Multigrid, NotPositive, rough_values,
};

use super::choice::{check_factor_may_fit, factor_bytes, iterations_per_factorisation};
use super::direct::check_factor_fits;
use super::{LinearSolver, SolverMethod};
use crate::{Error, Result};

/// A solve gets as many iterations as a factorisation would cost, within these limits. Where no factor fits it gets the most.
const LEAST_ITERATION_LIMIT: usize = 300;
const MOST_ITERATION_LIMIT: usize = 5000;
/// Each value of the matrix takes 8 bytes, 4 more in single precision, and a share of an index and of the coarser levels.
const BYTES_PER_ENTRY: usize = 18;
/// A rough load has a share of about one over the root of the count of unknowns in any one motion. An iteration that gets
/// well below that has met no motion without stiffness.
const PROBE_ACCURACY: f64 = 1e-7;

/// Conjugate gradients with multigrid, for the matrices of one pattern.
pub(crate) struct IterativeMethod {
    coarsening: Coarsening,
    /// The equations that stand for an unknown.
    used_equations: Vec<u32>,
    /// Whether the next matrix must be shown to be regular. Conjugate gradients do not notice a hinge that carries no load.
    needs_probe: AtomicBool,
    fallback: Arc<Fallback>,
}

/// The direct solver behind the iterative one.
struct Fallback {
    pattern: BorderedPattern,
    dimension: usize,
    iteration_limit: usize,
    /// It is made at the first stall, and then serves all later matrices from their first solve on.
    analysis: OnceLock<Result<Arc<BlockAnalysis>>>,
}

impl Fallback {
    fn analysis(&self) -> Result<&Arc<BlockAnalysis>> {
        let analyse = || {
            check_factor_may_fit(&self.pattern, self.dimension)?;
            let analysis = BlockAnalysis::new(&self.pattern).ok_or_else(super::direct::out_of_memory)?;
            check_factor_fits(analysis.factor_bytes())?;
            Ok(Arc::new(analysis))
        };
        self.analysis.get_or_init(analyse).as_ref().map_err(Clone::clone)
    }

    /// The analysis, if the direct solver has taken over.
    fn taken_over(&self) -> Option<&Arc<BlockAnalysis>> {
        self.analysis.get()?.as_ref().ok()
    }
}

impl IterativeMethod {
    /// `may_be_singular` says that the mesh could have motions without strain, beside those that its supports hold.
    pub fn new(
        pattern: BorderedPattern,
        dimension: usize,
        coarsening: Coarsening,
        used_equations: Vec<u32>,
        may_be_singular: bool,
    ) -> Self {
        let iteration_limit = match check_factor_may_fit(&pattern, dimension) {
            Ok(()) => iterations_per_factorisation(&pattern, dimension) as usize,
            Err(_) => MOST_ITERATION_LIMIT,
        };
        let iteration_limit = iteration_limit.clamp(LEAST_ITERATION_LIMIT, MOST_ITERATION_LIMIT);
        let fallback = Arc::new(Fallback { pattern, dimension, iteration_limit, analysis: OnceLock::new() });
        Self { coarsening, used_equations, needs_probe: AtomicBool::new(may_be_singular), fallback }
    }

    /// Solves for a rough load, which stalls if the matrix is singular.
    fn probe(&self, solver: &IterativeSolver) -> Result<(), NotPositive> {
        let mut load = vec![0.0; self.size()];
        for (&equation, value) in self.used_equations.iter().zip(rough_values(self.used_equations.len())) {
            load[equation as usize] = value;
        }
        solver.solve(&load, PROBE_ACCURACY).map_err(|_| NotPositive { equation: 0 })?;
        self.needs_probe.store(false, Ordering::Relaxed);
        Ok(())
    }
}

impl SolverMethod for IterativeMethod {
    fn size(&self) -> usize {
        self.fallback.pattern.size()
    }

    fn entries(&self) -> usize {
        self.fallback.pattern.entries()
    }

    fn diagonal_place(&self, equation: usize) -> usize {
        self.fallback.pattern.diagonal_place(equation)
    }

    fn assemble(&self, elements: &dyn Elements, values: &mut [f64]) {
        self.fallback.pattern.assemble(elements, values);
    }

    fn prepare(
        &self,
        values: Vec<f64>,
        spent: Option<Box<dyn LinearSolver>>,
    ) -> Result<Box<dyn LinearSolver>, NotPositive> {
        drop(spent);
        let is_positive = |equation: u32| values[self.diagonal_place(equation as usize)] > 0.0;
        if let Some(&equation) = self.used_equations.par_iter().find_first(|&&equation| !is_positive(equation)) {
            return Err(NotPositive { equation: equation as usize });
        }
        let matrix = self.fallback.pattern.matrix(values);
        if let Some(analysis) = self.fallback.taken_over() {
            return Ok(Box::new(BlockCholesky::new(analysis, &matrix)?));
        }
        let multigrid = Multigrid::new(matrix, &self.coarsening)?;
        let solver = IterativeSolver { multigrid, fallback: Arc::clone(&self.fallback), factor: OnceLock::new() };
        if self.needs_probe.load(Ordering::Relaxed) {
            self.probe(&solver)?;
        }
        Ok(Box::new(solver))
    }

    fn is_iterative(&self) -> bool {
        true
    }

    fn solver_bytes(&self) -> usize {
        self.fallback.taken_over().map_or(BYTES_PER_ENTRY * self.entries(), |analysis| analysis.factor_bytes())
    }

    fn factor_bytes(&self) -> usize {
        factor_bytes(&self.fallback.pattern, self.fallback.dimension) as usize
    }

    fn warning(&self) -> Option<String> {
        self.fallback
            .taken_over()
            .map(|_| format!("conjugate gradients stalled, {CAUSES}; the direct solver took over"))
    }
}

/// Why an iteration stalls.
const CAUSES: &str = "as they do where a body is slender, nearly incompressible or nearly free to move";

/// The error of an iteration that stalled. `remedy` says why the direct solver cannot take over.
pub(crate) fn stalled(stall: Stall, remedy: impl std::fmt::Display) -> Error {
    let Stall { iterations, error } = stall;
    let end =
        if error.is_finite() { format!("at an error of {error:.0e}") } else { "on a motion with no stiffness".into() };
    Error::stall(format!("conjugate gradients stalled {end} after {iterations} iterations, {CAUSES}; {remedy}"))
}

/// One matrix with its levels.
struct IterativeSolver {
    multigrid: Multigrid,
    fallback: Arc<Fallback>,
    /// It is made if an iteration stalls.
    factor: OnceLock<Result<BlockCholesky, NotPositive>>,
}

impl LinearSolver for IterativeSolver {
    fn solve_within(&self, right_sides: &mut Matrix, accuracy: f64) -> Result<usize> {
        self.iterate(right_sides, Goal { accuracy, most_iterations: self.fallback.iteration_limit })
    }

    fn approximate(&self, right_sides: &mut Matrix, iterations: usize) -> Result<()> {
        self.iterate(right_sides, Goal { accuracy: 0.0, most_iterations: iterations }).map(drop)
    }
}

impl IterativeSolver {
    fn iterate(&self, right_sides: &mut Matrix, goal: Goal) -> Result<usize> {
        if self.factor.get().is_none() {
            let mut solutions = right_sides.clone();
            let stall = match solve_columns(&self.multigrid, &mut solutions, goal) {
                Ok(iterations) => {
                    *right_sides = solutions;
                    return Ok(iterations);
                }
                Err(stall) => stall,
            };
            let analysis = self
                .fallback
                .analysis()
                .map_err(|refusal| stalled(stall, format!("the direct solver cannot take over: {refusal}")))?;
            // Factorising shares work among threads, so it must not happen under the cell's lock.
            _ = self.factor.set(BlockCholesky::new(analysis, self.multigrid.matrix()));
        }
        match self.factor.wait() {
            Ok(factor) => factor.solve_within(right_sides, goal.accuracy),
            Err(_) => Err(Error::computation(super::singular().to_string())),
        }
    }
}

impl LinearSolver for BlockCholesky {
    fn solve_within(&self, right_sides: &mut Matrix, _: f64) -> Result<usize> {
        self.substitute(right_sides);
        Ok(1)
    }
}
