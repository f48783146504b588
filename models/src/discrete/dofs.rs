//! The sparse system `Tᵀ K T q = Tᵀ r` of a field: an equation for each free unknown, and the method that solves it.

use std::sync::Arc;

use rom_algebra::{BorderedPattern, FIXED, Matrix, NumberedBlocks, NumberedPattern, Pattern, Selection};

use super::coarsening::BlockedField;
use super::element_matrices::ElementMatrices;
use super::{Constraints, Operator, Patch};
use crate::Result;
use crate::mesh::Mesh;
use crate::solver::{
    Demand, DirectMethod, IterativeMethod, LinearSolver, SolverChoice, SolverMethod, is_too_small_to_iterate,
};
use crate::tensor::Tangent;

/// The numbering of a field's equations. It is cheap to clone.
#[derive(Clone)]
pub struct Dofs {
    constraints: Arc<Constraints>,
    /// For each unknown its equation, or `FIXED` if it is not free.
    pub(super) equations: Arc<[u32]>,
    method: Arc<dyn SolverMethod>,
}

/// The nodes that have free unknowns. The equations of each are numbered together, as one block.
struct NodeBlocks {
    nodes: Vec<usize>,
    /// For each node of the mesh its block, if it has one.
    block_of: Vec<Option<u32>>,
}

impl NodeBlocks {
    fn new(operator: &Operator, constraints: &Constraints) -> Self {
        let has_free_unknown = |&node: &usize| operator.unknowns_at(node).any(|unknown| constraints.is_free(unknown));
        let nodes: Vec<usize> = (0..operator.node_count).filter(has_free_unknown).collect();
        let mut block_of = vec![None; operator.node_count];
        for (&node, block) in nodes.iter().zip(0..) {
            block_of[node] = Some(block);
        }
        Self { nodes, block_of }
    }

    /// The blocks that one element couples: those of the free unknowns that its own unknowns are made of.
    fn clique(&self, operator: &Operator, constraints: &Constraints, patch: &Patch) -> Vec<u32> {
        let mut clique = Vec::new();
        for &node in operator.quadrature.nodes(patch) {
            for term in operator.unknowns_at(node as usize).flat_map(|unknown| constraints.free_terms(unknown)) {
                let block = self.block_of.get(term.unknown as usize / operator.components()).copied().flatten();
                if block != clique.last().copied() {
                    clique.extend(block);
                }
            }
        }
        clique
    }
}

/// What the numbering of a field's equations starts from.
struct Couplings<'a> {
    operator: &'a Operator,
    constraints: &'a Constraints,
    blocks: NodeBlocks,
    /// The blocks of each element.
    cliques: Vec<Vec<u32>>,
    /// A cell's free mean unknowns. They couple to all nodes, so they stay out of the ordering and come last.
    means: Vec<usize>,
}

impl<'a> Couplings<'a> {
    fn new(operator: &'a Operator, constraints: &'a Constraints) -> Self {
        assert_eq!(operator.unknowns(), constraints.unknowns());
        let blocks = NodeBlocks::new(operator, constraints);
        let cliques =
            operator.quadrature.patches.iter().map(|patch| blocks.clique(operator, constraints, patch)).collect();
        let means =
            (operator.nodal_unknowns()..operator.unknowns()).filter(|&unknown| constraints.is_free(unknown)).collect();
        Self { operator, constraints, blocks, cliques, means }
    }

    /// The equation of each unknown, given the first of each block and the count of all. With `keeps_places`, an unknown that
    /// is not free leaves a gap in its block.
    fn equations(&self, first_equations: &[usize], size: usize, keeps_places: bool) -> Vec<u32> {
        let mut equations = vec![FIXED; self.operator.unknowns()];
        for (&node, &first) in self.blocks.nodes.iter().zip(first_equations) {
            let placed =
                self.operator.unknowns_at(node).filter(|&unknown| keeps_places || self.constraints.is_free(unknown));
            for (unknown, equation) in placed.zip(first..).filter(|&(unknown, _)| self.constraints.is_free(unknown)) {
                equations[unknown] = equation as u32;
            }
        }
        for (&unknown, equation) in self.means.iter().zip(size - self.means.len()..) {
            equations[unknown] = equation as u32;
        }
        equations
    }

    /// Orders the equations so that the factor is small.
    fn for_direct_solver(&self) -> Result<Dofs> {
        let free_count = |&node: &usize| {
            self.operator.unknowns_at(node).filter(|&unknown| self.constraints.is_free(unknown)).count()
        };
        let sizes: Vec<usize> = self.blocks.nodes.iter().map(free_count).collect();
        let NumberedPattern { pattern, first_equations } =
            Pattern::from_cliques(&sizes, &self.cliques, self.means.len());
        let equations = self.equations(&first_equations, pattern.size(), false).into();
        Ok(Dofs {
            constraints: Arc::new(self.constraints.clone()),
            equations,
            method: Arc::new(DirectMethod::new(pattern)?),
        })
    }

    /// Orders the equations so that the matrix has a narrow band.
    fn banded(&self) -> NumberedBlocks {
        BorderedPattern::from_cliques(
            self.operator.components(),
            self.blocks.nodes.len(),
            &self.cliques,
            self.means.len(),
        )
    }

    fn for_iterative_solver(&self, mesh: &Mesh, NumberedBlocks { pattern, first_equations }: NumberedBlocks) -> Dofs {
        let Self { operator, constraints, .. } = *self;
        let equations = self.equations(&first_equations, pattern.size(), true);
        let mut block_nodes = vec![0; first_equations.len()];
        for (&node, first) in self.blocks.nodes.iter().zip(first_equations) {
            block_nodes[first / operator.components()] = node as u32;
        }
        let field = BlockedField { mesh, operator, constraints, equations: &equations, block_nodes: &block_nodes };
        let (coarsening, may_be_singular) = rayon::join(|| field.coarsening(), || field.may_have_mechanisms());
        let used_equations = equations.iter().copied().filter(|&equation| equation != FIXED).collect();
        let method = IterativeMethod::new(pattern, mesh.dimension, coarsening, used_equations, may_be_singular);
        Dofs { constraints: Arc::new(constraints.clone()), equations: equations.into(), method: Arc::new(method) }
    }
}

impl Dofs {
    /// Numbers the equations for the direct solver. It is refused if the factor would not fit in memory.
    pub fn new(operator: &Operator, constraints: &Constraints) -> Result<Self> {
        Couplings::new(operator, constraints).for_direct_solver()
    }

    /// Numbers the equations of a field on all of a mesh, for the solver that meets the demand.
    pub(crate) fn on_mesh(mesh: &Mesh, operator: &Operator, constraints: &Constraints, demand: Demand) -> Result<Self> {
        let couplings = Couplings::new(operator, constraints);
        let is_small = is_too_small_to_iterate(constraints.free_count(), mesh.dimension);
        if couplings.blocks.nodes.is_empty() || (is_small && demand.choice != SolverChoice::Iterative) {
            return couplings.for_direct_solver();
        }
        let banded = couplings.banded();
        if demand.is_met_by_iteration(&banded.pattern, mesh.dimension)? {
            Ok(couplings.for_iterative_solver(mesh, banded))
        } else {
            drop(banded);
            couplings.for_direct_solver()
        }
    }

    /// The count of equations. It may be more than that of the free unknowns.
    pub fn count(&self) -> usize {
        self.method.size()
    }

    /// The map `u = T q + g` that the equations are for.
    pub fn constraints(&self) -> &Constraints {
        &self.constraints
    }

    /// The values of a zero matrix.
    pub fn zero_matrix(&self) -> Vec<f64> {
        rom_algebra::written_zeros(self.method.entries())
    }

    /// The method that solves with the system's matrices.
    pub fn method(&self) -> &dyn SolverMethod {
        &*self.method
    }

    /// The equation of a free unknown.
    pub fn equation(&self, unknown: usize) -> usize {
        assert!(self.constraints.is_free(unknown));
        self.equations[unknown] as usize
    }

    /// `Tᵀ forces`, in the order of the equations.
    pub fn gather(&self, forces: &[f64]) -> Vec<f64> {
        assert_eq!(forces.len(), self.equations.len());
        let mut gathered = vec![0.0; self.count()];
        for (&equation, force) in self.equations.iter().zip(forces) {
            if equation != FIXED {
                gathered[equation as usize] += force;
            }
        }
        for dependency in self.constraints.dependencies() {
            let dependent = dependency.dependent as usize;
            for term in self.constraints.free_terms(dependent) {
                gathered[self.equations[term.unknown as usize] as usize] += term.weight * forces[dependent];
            }
        }
        gathered
    }

    /// The field `T q`, for values `q` in the order of the equations.
    pub fn scatter(&self, values: &[f64]) -> Vec<f64> {
        assert_eq!(values.len(), self.count());
        let value_of = |&equation: &u32| if equation == FIXED { 0.0 } else { values[equation as usize] };
        let mut field: Vec<f64> = self.equations.iter().map(value_of).collect();
        self.constraints.complete(&mut field);
        field
    }

    /// The field `T (Tᵀ K T)⁻¹ Tᵀ f` that balances each of the nodal forces `f`, where `solver` has the matrix. An
    /// iteration may leave the share `accuracy` of each.
    pub fn solve<F: AsRef<[f64]>>(
        &self,
        solver: &dyn LinearSolver,
        forces: &[F],
        accuracy: f64,
    ) -> Result<Vec<Vec<f64>>> {
        let mut columns = Matrix::from_columns(self.count(), forces.iter().map(|forces| self.gather(forces.as_ref())));
        solver.solve_within(&mut columns, accuracy)?;
        Ok(columns.iter_columns().map(|column| self.scatter(column)).collect())
    }

    /// Adds `Tᵀ (Σ weight · Bᵀ modulus B) T`, summed over the operator's points, to the values of a matrix with this
    /// pattern. The modulus must be symmetric.
    pub fn assemble(&self, operator: &Operator, modulus: &(dyn Fn(usize) -> Tangent + Sync), values: &mut [f64]) {
        self.method.assemble(&ElementMatrices { dofs: self, operator, modulus }, values);
    }

    /// The same, summed over the patches with the `chosen` indices alone.
    pub fn assemble_some(
        &self,
        operator: &Operator,
        chosen: &[u32],
        modulus: &(dyn Fn(usize) -> Tangent + Sync),
        values: &mut [f64],
    ) {
        let elements = &ElementMatrices { dofs: self, operator, modulus };
        self.method.assemble(&Selection { elements, chosen }, values);
    }
}
