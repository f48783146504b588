//! Counts the work of a solve from its sizes, so that no decision depends on the clock.
//!
//! The unit is a byte that passes through the processor, since memory limits every operation but the factorisation.

use rom_models::discrete::Operator;
use rom_models::solver::SolverMethod;

/// A sweep reads a shape function with its gradient twice for each node of each point's element.
const BYTES_PER_SHAPE: usize = 64;
/// It also reads or writes each point's strain, stress and internal variables about twice.
const BYTES_PER_POINT: usize = 400;
/// A step of plain finite elements in which the material flows takes about so many factorisations, and so many Krylov
/// iterations, each of one solve and one sweep. Its Newton iterations take a few sweeps more.
const FULL_FACTORISATIONS: f64 = 1.5;
const FULL_ITERATIONS: f64 = 20.0;
const FULL_RESIDUALS: f64 = 10.0;

/// The work of each operation on one mesh or region.
#[derive(Clone, Copy)]
pub(super) struct Work {
    /// Strains, stresses and forces at all points.
    pub sweep: f64,
    /// One right side with a factor.
    pub solve: f64,
    /// Assembly and factorisation.
    pub factorisation: f64,
}

/// The work of one sweep over an operator's points.
pub(super) fn sweep_work(operator: &Operator) -> f64 {
    let quadrature = &operator.quadrature;
    let of_patch = |patch| (BYTES_PER_SHAPE * quadrature.nodes(patch).len() + BYTES_PER_POINT) * patch.points.len();
    quadrature.patches.iter().map(of_patch).sum::<usize>() as f64
}

impl Work {
    /// For the equations that `method` solves, which are assembled from the operator's points.
    pub fn new(operator: &Operator, method: &dyn SolverMethod) -> Self {
        let sweep = sweep_work(operator);
        let solve = 2.0 * method.solver_bytes() as f64;
        // An element's matrix takes a sweep for every second one of its unknowns, as it is symmetric.
        let element_unknowns = operator
            .quadrature
            .patches
            .first()
            .map_or(0, |patch| operator.quadrature.nodes(patch).len() * operator.components());
        Self {
            sweep,
            solve,
            factorisation: method.solves_per_preparation() as f64 * solve + 0.5 * element_unknowns as f64 * sweep,
        }
    }

    /// The same for a mesh whose sweep takes this much. Fill-in grows faster than the mesh, so this errs on the low side.
    pub fn scaled_to(self, sweep: f64) -> Self {
        let ratio = sweep / self.sweep.max(1.0);
        Self { sweep, solve: ratio * self.solve, factorisation: ratio * self.factorisation }
    }

    /// The work of plain finite elements for so many steps, in some of which the material flows.
    pub fn of_finite_elements(self, steps: usize, flowing_steps: usize) -> f64 {
        let elastic_step = self.solve + 2.0 * self.sweep;
        let flow = FULL_FACTORISATIONS * self.factorisation
            + FULL_ITERATIONS * (self.solve + self.sweep)
            + FULL_RESIDUALS * self.sweep;
        self.factorisation + steps as f64 * elastic_step + flowing_steps as f64 * flow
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
    /// far, and `full` that of the operations on the whole mesh. One flowing step alone says too little.
    pub fn favours_finite_elements(&self, work: f64, full: Work) -> bool {
        let work_left =
            (work - self.work_at_start) * (self.steps - self.solved_steps) as f64 / self.solved_steps as f64;
        let full_work = full.of_finite_elements(self.steps, self.flowing_steps * self.steps / self.solved_steps);
        self.flowing_steps > 1 && work_left > full_work
    }
}
