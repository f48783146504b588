//! The element matrices `Tᵀ K_e T` of a field, in the form that assembly takes.

use rom_algebra::{Elements, add_scaled};

use super::{Dofs, Operator, WeightedUnknown};
use crate::mesh::sorted;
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
    /// The place of its equation among the patch's.
    place: usize,
    weight: f64,
}

/// The rows of `T` for the unknowns of one patch.
struct LocalMap {
    /// The equations that they reach, in rising order.
    equations: Vec<u32>,
    terms: Vec<LocalTerm>,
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

    fn local_map(&self, patch: usize) -> LocalMap {
        let rows = || self.unknowns(patch).map(|unknown| self.dofs.constraints().free_terms(unknown));
        let equation_of = |term: WeightedUnknown| self.dofs.equations[term.unknown as usize];
        let equations = sorted(rows().flatten().map(equation_of).collect());
        let mut terms = Vec::new();
        for (local_unknown, row) in rows().enumerate() {
            for term in row {
                let place = equations.partition_point(|&equation| equation < equation_of(term));
                terms.push(LocalTerm { local_unknown, place, weight: term.weight });
            }
        }
        LocalMap { equations, terms }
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
            equations.extend(self.local_map(patch).equations);
        }
    }

    fn matrix(&self, patch: usize, matrix: &mut [f64]) {
        let points = &self.operator.quadrature.patches[patch];
        if self.is_plain(patch) {
            return self.operator.patch_matrix(points, self.modulus, matrix);
        }
        let size = self.unknowns(patch).count();
        let mut unconstrained = vec![0.0; size * size];
        self.operator.patch_matrix(points, self.modulus, &mut unconstrained);
        let LocalMap { equations, terms } = self.local_map(patch);
        let count = equations.len();
        // `K T`, by rows. Only the lower triangle of `K` is there.
        let mut product = vec![0.0; size * count];
        for (i, row) in product.chunks_exact_mut(count).enumerate() {
            for &LocalTerm { local_unknown: j, place, weight } in &terms {
                row[place] += unconstrained[i.max(j) * size + i.min(j)] * weight;
            }
        }
        for LocalTerm { local_unknown, place, weight } in terms {
            add_scaled(&mut matrix[place * count..][..=place], weight, &product[local_unknown * count..][..=place]);
        }
    }
}
