//! Counts the work of a solve from its sizes, so that no decision depends on the clock.
//!
//! The unit is a byte that passes through the processor, since memory limits every operation but the factorisation.

use rom_models::discrete::Operator;
use rom_models::solver::{SolverMethod, solves_per_factorisation};

/// A sweep reads a shape function with its gradient twice for each node of each point's element.
const BYTES_PER_SHAPE: usize = 64;
/// It also reads or writes each point's strain, stress and internal variables about twice.
const BYTES_PER_POINT: usize = 400;
/// A step of plain finite elements in which the material flows takes about so many factorisations, and so many Krylov
/// iterations, each of one solve and one sweep. Its Newton iterations take a few sweeps more.
const FULL_FACTORISATIONS: f64 = 1.5;
const FULL_ITERATIONS: f64 = 20.0;
const FULL_RESIDUALS: f64 = 10.0;
/// Where finite elements iterate, each of their Newton iterations takes about so many cycles of multigrid, and a step in
/// which the material flows takes about so many Newton iterations.
const FULL_CYCLES: f64 = 30.0;
const FULL_NEWTON_ITERATIONS: f64 = 5.0;
/// Building the levels of multigrid takes about as long as so many cycles.
const CYCLES_PER_PREPARATION: f64 = 10.0;
/// An element's matrix takes a sweep for so many of its unknowns.
const UNKNOWNS_PER_ASSEMBLY_SWEEP: f64 = 4.0;

/// The work of each operation on one mesh.
#[derive(Clone, Copy)]
pub(super) struct Work {
    /// Strains, stresses and forces at all points.
    pub sweep: f64,
    /// One cycle of multigrid, or one right side with a factor.
    pub solve: f64,
    /// Assembling all elements.
    assembly: f64,
    /// That, and preparing to solve with the matrix.
    preparation: f64,
    /// `solve` and `preparation` for the direct solver.
    direct_solve: f64,
    direct_preparation: f64,
}

impl Work {
    /// For the equations that `method` solves, which are assembled from the operator's points.
    pub fn new(operator: &Operator, method: &dyn SolverMethod) -> Self {
        let quadrature = &operator.quadrature;
        let element_nodes = quadrature.patches.first().map_or(0, |patch| quadrature.nodes(patch).len());
        let sweep = ((BYTES_PER_SHAPE * element_nodes + BYTES_PER_POINT) * quadrature.points.len()) as f64;
        let assembly = sweep * (element_nodes * operator.components()) as f64 / UNKNOWNS_PER_ASSEMBLY_SWEEP;
        let direct_solve = 2.0 * method.factor_bytes() as f64;
        let direct_preparation = assembly + solves_per_factorisation(method) as f64 * direct_solve;
        let direct = Self {
            sweep,
            assembly,
            solve: direct_solve,
            preparation: direct_preparation,
            direct_solve,
            direct_preparation,
        };
        if !method.is_iterative() {
            return direct;
        }
        let cycle = method.solver_bytes() as f64;
        Self { solve: cycle, preparation: assembly + CYCLES_PER_PREPARATION * cycle, ..direct }
    }

    /// The work of preparing a matrix that differs from the elastic one in this share of the elements.
    pub fn of_renewal(self, soft_share: f64) -> f64 {
        self.preparation - (1.0 - soft_share) * self.assembly
    }

    /// The work of plain finite elements, by the quicker solver, for so many steps. The material flows in some of them.
    pub fn of_finite_elements(self, steps: usize, flowing_steps: usize) -> f64 {
        let total = |preparation: f64, solve: f64, flow: f64| {
            preparation
                + steps as f64 * (solve + 2.0 * self.sweep)
                + flowing_steps as f64 * (flow + FULL_RESIDUALS * self.sweep)
        };
        let direct_flow =
            FULL_FACTORISATIONS * self.direct_preparation + FULL_ITERATIONS * (self.direct_solve + self.sweep);
        let iterative_solve = FULL_CYCLES * self.solve;
        let iterative_flow = FULL_NEWTON_ITERATIONS * (self.preparation + iterative_solve);
        total(self.direct_preparation, self.direct_solve, direct_flow).min(total(
            self.preparation,
            iterative_solve,
            iterative_flow,
        ))
    }
}

/// Compares what is left of a pass with a solve by finite elements from the start.
pub(super) struct WorkForecast {
    steps: usize,
    work_at_start: f64,
    solved_steps: usize,
    flowing_steps: usize,
}

impl WorkForecast {
    /// For a pass of so many steps, before which this much work was done.
    pub fn new(steps: usize, work_at_start: f64) -> Self {
        Self { steps, work_at_start, solved_steps: 0, flowing_steps: 0 }
    }

    /// Notes a step that was solved.
    pub fn count_step(&mut self, has_flowed: bool) {
        self.solved_steps += 1;
        self.flowing_steps += usize::from(has_flowed);
    }

    /// Whether finite elements would finish sooner, if the steps to come are like those so far. `work` is the hybrid's so
    /// far, and `full` that of each operation. One flowing step alone says too little.
    pub fn favours_finite_elements(&self, work: f64, full: Work) -> bool {
        let work_left =
            (work - self.work_at_start) * (self.steps - self.solved_steps) as f64 / self.solved_steps as f64;
        let full_work = full.of_finite_elements(self.steps, self.flowing_steps * self.steps / self.solved_steps);
        self.flowing_steps > 1 && work_left > full_work
    }
}
