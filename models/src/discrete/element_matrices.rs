//! The element matrices `Tᵀ K_e T` of a field, in the form that assembly takes.

use rom_algebra::Elements;

use super::{Dofs, Operator};
use crate::tensor::Tangent;

/// The matrices of an operator's patches, in terms of the equations.
pub(super) struct ElementMatrices<'a> {
    pub dofs: &'a Dofs,
    pub operator: &'a Operator,
    pub modulus: &'a (dyn Fn(usize) -> Tangent + Sync),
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
            for term in self.dofs.constraints().free_terms(unknown) {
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
