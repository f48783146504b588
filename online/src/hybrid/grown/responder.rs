//! Turns a residual into a new mode, by a rough solve with a matrix that is kept over many iterations.
//!
//! Newton's method in the modes makes up for a rough response, so a cycle or two of multigrid serve as well as a factor, and
//! cost far less to prepare. Only linear elements in 2D have a factor that is cheaper.

use rayon::prelude::*;
use rom_algebra::{Matrix, dot};
use rom_models::discrete::Dofs;
use rom_models::physics::{Discretization, Field, Physics};
use rom_models::solver::{LinearSolver, SolverChoice};
use rom_models::tensor::Tangent;
use rom_models::{Error, Result};

use super::work::Work;

/// A perfectly plastic tangent is singular along the flow, and the flow turns while a matrix is kept. So that matrix keeps
/// this share of the elastic stiffness.
const ELASTIC_SHARE: f64 = 0.05;
/// The first solve with each matrix reaches this accuracy, and so shows how fast the iteration converges.
const MEASURED_ACCURACY: f64 = 0.1;
/// Later solves take as many iterations as leave about this share of the error. An older tangent leaves as much.
const RESPONSE_ACCURACY: f64 = 0.55;

/// The response to a residual.
pub(super) struct Response {
    pub field: Vec<f64>,
    /// The root of the residual's work on it.
    pub size: f64,
    /// The counted work that it took.
    pub work: f64,
}

/// A matrix at some iterate.
struct KeptMatrix {
    solver: Box<dyn LinearSolver>,
    /// The count of points that flowed there.
    soft_points: usize,
    /// How many iterations a response takes. It is known after the first.
    iterations: Option<usize>,
}

/// The matrices of a solve.
pub(super) struct Responder<'a> {
    field: &'a Field,
    elastic_moduli: &'a [Tangent],
    dofs: Dofs,
    elastic_values: Vec<f64>,
    /// The elastic matrix, which serves again when the load turns back, and then the latest tangent.
    matrices: Vec<KeptMatrix>,
}

/// Whether the responses come from multigrid.
pub(super) fn iterates(discretization: &Discretization) -> bool {
    let mesh = &discretization.mesh;
    match discretization.solver() {
        SolverChoice::Auto => mesh.dimension == 3 || !mesh.kinds.iter().all(|kind| kind.is_linear()),
        choice => choice == SolverChoice::Iterative,
    }
}

impl<'a> Responder<'a> {
    /// Prepares the elastic matrix.
    pub fn new(discretization: &Discretization, field: &'a Field, elastic_moduli: &'a [Tangent]) -> Result<Self> {
        let dofs = if iterates(discretization) {
            discretization.dofs_for(Physics::Mechanics, SolverChoice::Iterative)?
        } else {
            // Finite elements share this ordering, should they have to take over.
            discretization.dofs(Physics::Mechanics)?.clone()
        };
        let mut elastic_values = dofs.zero_matrix();
        dofs.assemble(&field.operator, &|point| elastic_moduli[point], &mut elastic_values);
        let mut responder = Self { field, elastic_moduli, dofs, elastic_values, matrices: Vec::new() };
        responder.keep(responder.elastic_values.clone(), 0)?;
        Ok(responder)
    }

    /// The counted work of its operations, and of those of plain finite elements.
    pub fn work(&self) -> Work {
        Work::new(&self.field.operator, self.dofs.method())
    }

    /// Prepares the matrix of these tangent moduli, which differ from the elastic ones at the `soft_points` alone.
    pub fn renew(&mut self, tangents: &[Tangent], soft_points: &[usize]) -> Result<()> {
        let operator = &self.field.operator;
        let mut soft_patches: Vec<u32> =
            soft_points.iter().map(|&point| operator.quadrature.points[point].element).collect();
        soft_patches.dedup();
        let softening = |point: usize| -> Tangent {
            let elastic = &self.elastic_moduli[point];
            std::array::from_fn(|i| {
                std::array::from_fn(|j| (1.0 - ELASTIC_SHARE) * (tangents[point][i][j] - elastic[i][j]))
            })
        };
        let mut values: Vec<f64> = self.elastic_values.par_iter().copied().collect();
        self.dofs.assemble_some(operator, &soft_patches, &softening, &mut values);
        self.keep(values, soft_points.len())
    }

    fn keep(&mut self, values: Vec<f64>, soft_points: usize) -> Result<()> {
        let spent = if self.matrices.len() > 1 { self.matrices.pop() } else { None };
        let solver = self.dofs.method().prepare(values, spent.map(|matrix| matrix.solver));
        let solver =
            solver.map_err(|cause| Error::computation(format!("the hybrid's matrix is not positive: {cause}")))?;
        self.matrices.push(KeptMatrix { solver, soft_points, iterations: None });
        Ok(())
    }

    /// The response to a residual, by the matrix whose count of flowing points is nearest to `soft_points`.
    pub fn respond(&mut self, residual: &[f64], soft_points: usize) -> Result<Response> {
        let solve_work = self.work().solve;
        let nearest = self.matrices.iter_mut().rev().min_by_key(|matrix| matrix.soft_points.abs_diff(soft_points));
        let matrix = nearest.expect("the elastic matrix is always there");
        let mut column = Matrix::from_columns(self.dofs.count(), [self.dofs.gather(residual)]);
        let taken = match matrix.iterations {
            Some(iterations) => {
                matrix.solver.approximate(&mut column, iterations)?;
                iterations
            }
            None => {
                let taken = matrix.solver.solve_within(&mut column, MEASURED_ACCURACY)?;
                let needed = taken as f64 * RESPONSE_ACCURACY.ln() / MEASURED_ACCURACY.ln();
                // A residual of zero shows nothing.
                matrix.iterations = (taken > 0).then_some(needed.ceil() as usize);
                taken
            }
        };
        let field = self.dofs.scatter(column.values());
        Ok(Response { size: dot(&field, residual).max(0.0).sqrt(), field, work: taken.max(1) as f64 * solve_work })
    }
}
