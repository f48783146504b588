//! One physics on a mesh. A strain vector has a row for each quadrature point and direction of each part.

use std::ops::Range;

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled, norm};
use rom_models::Result;
use rom_models::discrete::{Dofs, PositivityProof};
use rom_models::mesh::Mesh;
use rom_models::solver::{LinearSolver, singular};
use rom_models::split::Parts;

use super::body::{Body, BodySolver, Effort, ResidualBound};
use super::frame::{Frame, RowFrame};
use super::shelf::Shelf;

/// The allowance for rounding in a strain `B v`, as a share of the norm of `|B| |v|`.
const STRAIN_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Summing the stored matrices of the parts is faster than assembling anew, if there are at most this many.
const MOST_STORED_PARTS: usize = 8;

/// The matrices of the parts are stored only if they have at most this many entries together, which take 64 MiB.
const MOST_STORED_ENTRIES: usize = 1 << 23;

pub struct MeshBody<'a> {
    mesh: &'a Mesh,
    parts: &'a Parts,
    dofs: Dofs,
    /// The stiffness matrix of each part at a modulus of 1. The list is empty if they would be too many or too large.
    part_matrices: Vec<Vec<f64>>,
}

impl<'a> MeshBody<'a> {
    pub fn new(mesh: &'a Mesh, parts: &'a Parts, dofs: Dofs) -> Self {
        let count = parts.parts.len();
        let mut part_matrices = Vec::new();
        if count <= MOST_STORED_PARTS && count * dofs.method().entries() <= MOST_STORED_ENTRIES {
            part_matrices = (0..count).into_par_iter().map(|part| parts.part_matrix(&dofs, part)).collect();
        }
        Self { mesh, parts, dofs, part_matrices }
    }

    /// What proves this field's matrices to be positive.
    pub fn positivity_proof(&self) -> PositivityProof<'_> {
        PositivityProof::new(self.mesh, &self.dofs)
    }

    fn stiffness_matrix(&self, moduli: &[f64]) -> Vec<f64> {
        if self.part_matrices.is_empty() {
            return self.parts.stiffness_matrix(&self.dofs, moduli);
        }
        let mut matrix = self.dofs.zero_matrix();
        for (part_matrix, &modulus) in self.part_matrices.iter().zip(moduli) {
            add_scaled(&mut matrix, modulus, part_matrix);
        }
        matrix
    }
}

impl Body for MeshBody<'_> {
    fn unknowns(&self) -> usize {
        self.parts.unknowns()
    }

    fn ranges(&self) -> Vec<Range<usize>> {
        self.parts.parts.iter().map(|part| part.rows.clone()).collect()
    }

    fn constrain(&self, field: &mut [f64]) {
        self.dofs.constraints().complete(field);
    }

    fn strain(&self, field: &[f64]) -> Vec<f64> {
        self.parts.strain(field)
    }

    fn strain_rounding(&self, field: &[f64]) -> Vec<f64> {
        self.parts.strain_magnitudes(field).into_iter().map(|magnitude| STRAIN_ROUNDING * magnitude).collect()
    }

    fn forces(&self, stress: &[f64]) -> Vec<f64> {
        self.parts.forces(stress)
    }

    fn part_norm(&self, _: usize, rows: &[f64]) -> f64 {
        norm(rows)
    }

    fn part_magnitude(&self, _: usize, rows: &[f64]) -> f64 {
        norm(rows)
    }

    fn frame<'a>(&'a self, part: usize, shelf: &'a Shelf) -> Box<dyn Frame + 'a> {
        Box::new(RowFrame::new(self.parts.parts[part].rows.len(), shelf))
    }

    fn is_iterative(&self) -> bool {
        self.dofs.method().is_iterative()
    }

    fn solver<'a>(
        &'a self,
        moduli: &[f64],
        spent: Option<Box<dyn BodySolver + 'a>>,
    ) -> Result<Box<dyn BodySolver + 'a>> {
        // An iterative solver has nothing to pass on, and its memory is better freed before the next matrix is assembled.
        let spent = spent.filter(|_| !self.is_iterative()).and_then(BodySolver::into_mesh_solver);
        let solver = self.dofs.method().prepare(self.stiffness_matrix(moduli), spent).map_err(|_| singular())?;
        Ok(Box::new(MeshSolver { dofs: &self.dofs, solver }))
    }

    fn residual_bound<'a>(&'a self, moduli: &[f64]) -> Result<ResidualBound<'a>> {
        let method = self.dofs.method();
        let diagonal = {
            let matrix = self.stiffness_matrix(moduli);
            (0..method.size()).map(|equation| matrix[method.diagonal_place(equation)]).collect()
        };
        let proof = self.positivity_proof();
        let terms = self.parts.matrix_terms(moduli);
        ResidualBound::by_diagonal(
            diagonal,
            |share| proof.proves(&terms, share),
            Box::new(|forces| self.dofs.gather(&forces)),
        )
    }

    fn warning(&self) -> Option<String> {
        self.dofs.method().warning()
    }
}

struct MeshSolver<'a> {
    dofs: &'a Dofs,
    solver: Box<dyn LinearSolver>,
}

impl BodySolver for MeshSolver<'_> {
    fn solve(&self, forces: &[Vec<f64>], effort: Effort) -> Result<Vec<Vec<f64>>> {
        match effort {
            Effort::Accuracy(accuracy) => self.dofs.solve(&*self.solver, forces, accuracy),
            Effort::Iterations(count) => {
                let mut columns =
                    Matrix::from_columns(self.dofs.count(), forces.iter().map(|forces| self.dofs.gather(forces)));
                self.solver.approximate(&mut columns, count)?;
                Ok(columns.iter_columns().map(|column| self.dofs.scatter(column)).collect())
            }
        }
    }

    fn into_mesh_solver(self: Box<Self>) -> Option<Box<dyn LinearSolver>> {
        Some(self.solver)
    }
}
