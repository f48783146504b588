//! The sparse system `Tᵀ K T q = Tᵀ r` of a field: an equation for each free unknown, and the method that solves it.

use std::sync::Arc;

use rom_algebra::{Elements, FIXED, Matrix, NumberedPattern, Pattern};

use super::{Constraints, Operator, Patch};
use crate::Result;
use crate::solver::{self, LinearSolver, SolverMethod};
use crate::tensor::Tangent;

/// The numbering of a field's equations. It is cheap to clone.
#[derive(Clone)]
pub struct Dofs {
    constraints: Arc<Constraints>,
    /// For each unknown its equation, or `FIXED` if it is not free.
    equations: Arc<[u32]>,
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

impl Dofs {
    /// Orders the equations so that the matrix is cheap to solve with. A cell's mean unknowns couple to all nodes, so
    /// they stay out of the ordering and come last.
    pub fn new(operator: &Operator, constraints: &Constraints) -> Result<Self> {
        assert_eq!(operator.unknowns(), constraints.unknowns());
        let is_free = |unknown: &usize| constraints.is_free(*unknown);
        let blocks = NodeBlocks::new(operator, constraints);
        let sizes: Vec<usize> =
            blocks.nodes.iter().map(|&node| operator.unknowns_at(node).filter(is_free).count()).collect();
        let cliques: Vec<Vec<u32>> =
            operator.quadrature.patches.iter().map(|patch| blocks.clique(operator, constraints, patch)).collect();
        let means: Vec<usize> = (operator.nodal_unknowns()..operator.unknowns()).filter(is_free).collect();
        let NumberedPattern { pattern, first_equations } = Pattern::from_cliques(&sizes, &cliques, means.len());

        let mut equations = vec![FIXED; operator.unknowns()];
        for (&node, &first) in blocks.nodes.iter().zip(&first_equations) {
            for (unknown, equation) in operator.unknowns_at(node).filter(is_free).zip(first..) {
                equations[unknown] = equation as u32;
            }
        }
        for (&unknown, equation) in means.iter().zip(pattern.size() - means.len()..) {
            equations[unknown] = equation as u32;
        }
        let method = solver::method_for(pattern)?;
        Ok(Self { constraints: Arc::new(constraints.clone()), equations: equations.into(), method })
    }

    /// The count of equations.
    pub fn count(&self) -> usize {
        self.pattern().size()
    }

    /// The map `u = T q + g` that the equations are for.
    pub fn constraints(&self) -> &Constraints {
        &self.constraints
    }

    /// The pattern of the system's matrices.
    pub fn pattern(&self) -> &Pattern {
        self.method.pattern()
    }

    /// The method that solves with those matrices.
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

    /// The field `T (Tᵀ K T)⁻¹ Tᵀ f` that balances each of the nodal forces `f`, where `solver` has the matrix.
    pub fn solve<F: AsRef<[f64]>>(&self, solver: &dyn LinearSolver, forces: &[F]) -> Result<Vec<Vec<f64>>> {
        let mut columns = Matrix::from_columns(self.count(), forces.iter().map(|forces| self.gather(forces.as_ref())));
        solver.solve_in_place(&mut columns)?;
        Ok(columns.iter_columns().map(|column| self.scatter(column)).collect())
    }

    /// Adds `Tᵀ (Σ weight · Bᵀ modulus B) T`, summed over the operator's points, to the values of a matrix with this
    /// pattern. The modulus must be symmetric.
    pub fn assemble(&self, operator: &Operator, modulus: &(dyn Fn(usize) -> Tangent + Sync), values: &mut [f64]) {
        self.pattern().assemble(&ElementMatrices { dofs: self, operator, modulus }, values);
    }
}

/// The matrices of an operator's patches, in terms of the equations.
struct ElementMatrices<'a> {
    dofs: &'a Dofs,
    operator: &'a Operator,
    modulus: &'a (dyn Fn(usize) -> Tangent + Sync),
}

/// One entry of `T` in the row of one of a patch's unknowns.
struct LocalTerm {
    local_unknown: usize,
    equation: u32,
    weight: f64,
}

impl ElementMatrices<'_> {
    /// A patch's unknowns, in the order of its matrix.
    fn unknowns(&self, patch: usize) -> impl Iterator<Item = usize> {
        let operator = self.operator;
        let nodes = operator.quadrature.nodes(&operator.quadrature.patches[patch]);
        let nodal = nodes.iter().flat_map(|&node| operator.unknowns_at(node as usize));
        nodal.chain(operator.nodal_unknowns()..operator.unknowns())
    }

    /// Whether each of the patch's unknowns is free or fixed, so that its matrix goes into the system as it is.
    fn is_plain(&self, patch: usize) -> bool {
        let constraints = self.dofs.constraints();
        constraints.dependencies().is_empty()
            || self.unknowns(patch).all(|unknown| constraints.is_free(unknown) || constraints.is_fixed(unknown))
    }

    fn local_terms(&self, patch: usize) -> Vec<LocalTerm> {
        let mut terms = Vec::new();
        for (local_unknown, unknown) in self.unknowns(patch).enumerate() {
            for term in self.dofs.constraints.free_terms(unknown) {
                let equation = self.dofs.equations[term.unknown as usize];
                terms.push(LocalTerm { local_unknown, equation, weight: term.weight });
            }
        }
        terms
    }
}

impl Elements for ElementMatrices<'_> {
    fn count(&self) -> usize {
        self.operator.quadrature.patches.len()
    }

    fn equations(&self, patch: usize, equations: &mut Vec<u32>) {
        if self.is_plain(patch) {
            self.unknowns(patch).for_each(|unknown| equations.push(self.dofs.equations[unknown]));
        } else {
            equations.extend(self.local_terms(patch).iter().map(|term| term.equation));
        }
    }

    /// A patch with dependent unknowns has a row and a column for each entry of `T`; assembly sums those of one equation.
    fn matrix(&self, patch: usize, matrix: &mut [f64]) {
        let points = &self.operator.quadrature.patches[patch];
        if self.is_plain(patch) {
            return self.operator.patch_matrix(points, self.modulus, matrix);
        }
        let size = self.unknowns(patch).count();
        let mut unconstrained = vec![0.0; size * size];
        self.operator.patch_matrix(points, self.modulus, &mut unconstrained);
        let terms = self.local_terms(patch);
        for (i, row) in terms.iter().enumerate() {
            for (j, column) in terms[..=i].iter().enumerate() {
                let entry = unconstrained[row.local_unknown * size + column.local_unknown];
                matrix[i * terms.len() + j] = row.weight * column.weight * entry;
            }
        }
    }
}
