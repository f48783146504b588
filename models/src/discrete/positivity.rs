//! Proves that a field's matrix is positive definite: by its Cholesky factor where the solver is direct, and otherwise by
//! tearing the mesh into groups of elements.

use std::sync::OnceLock;

use rom_algebra::{Elements, FIXED, TornMatrix, partition};

use super::element_matrices::ElementMatrices;
use super::{Dofs, Operator};
use crate::mesh::{Mesh, Partition, Sides};
use crate::tensor::Tangent;

/// A group has about so many nodes. Larger ones cost more to factorise, and smaller ones leave more joints.
const GROUP_NODES: usize = 500;

/// One term `Σ weight · Bᵀ modulus B` of a matrix, summed over an operator's points.
pub struct MatrixTerm<'a> {
    pub operator: &'a Operator,
    /// The modulus at each point.
    pub modulus: Box<dyn Fn(usize) -> Tangent + Sync + 'a>,
}

/// Proofs for the matrices of one field.
pub struct PositivityProof<'a> {
    mesh: &'a Mesh,
    dofs: &'a Dofs,
    /// For each element, the lowest element of its group. They are found when they are first needed.
    group_roots: OnceLock<Vec<u32>>,
}

impl<'a> PositivityProof<'a> {
    /// `dofs` must be those of a field on all of the mesh.
    pub fn new(mesh: &'a Mesh, dofs: &'a Dofs) -> Self {
        Self { mesh, dofs, group_roots: OnceLock::new() }
    }

    /// Whether the sum of the terms, less a share of its diagonal, is proven to be positive definite, up to rounding. The first
    /// term must be that of the volume.
    pub fn proves(&self, terms: &[MatrixTerm], diagonal_share: f64) -> bool {
        let method = self.dofs.method();
        if method.is_iterative() {
            return self.proves_by_tearing(terms, diagonal_share);
        }
        let mut values = self.dofs.zero_matrix();
        for term in terms {
            self.dofs.assemble(term.operator, &term.modulus, &mut values);
        }
        for equation in 0..method.size() {
            values[method.diagonal_place(equation)] *= 1.0 - diagonal_share;
        }
        method.prepare(values, None).is_ok()
    }

    fn proves_by_tearing(&self, terms: &[MatrixTerm], diagonal_share: f64) -> bool {
        let roots = self.group_roots.get_or_init(|| group_roots(self.mesh));
        let patches = terms.iter().flat_map(|term| &term.operator.quadrature.patches);
        let mut groups = vec![Vec::new(); roots.len()];
        for (patch, index) in patches.zip(0..) {
            groups[roots[patch.element as usize] as usize].push(index);
        }
        groups.retain(|group| !group.is_empty());

        let volume = terms[0].operator;
        let components = volume.components();
        let nodal_equations = &self.dofs.equations[..volume.nodal_unknowns()];
        let mut positions = Vec::new();
        for (unknown, &equation) in nodal_equations.iter().enumerate().filter(|(_, equation)| **equation != FIXED) {
            let block = equation as usize / components;
            positions.resize(positions.len().max(block + 1), [0.0; 3]);
            positions[block] = self.mesh.nodes[unknown / components];
        }
        let elements = terms.iter().map(|term| ElementMatrices {
            dofs: self.dofs,
            operator: term.operator,
            modulus: &term.modulus,
        });
        let torn = TornMatrix {
            elements: &Concatenation(elements.collect()),
            groups: &groups,
            components,
            positions: &positions,
            dimension: self.mesh.dimension,
            diagonal_share,
        };
        torn.is_proven_positive()
    }
}

/// Divides a mesh into compact groups whose elements are joined by their sides. Returns the lowest element of each element's
/// group.
fn group_roots(mesh: &Mesh) -> Vec<u32> {
    let neighbours: Vec<Vec<u32>> =
        Sides::new(mesh).pairs().map(|faces| faces.map(|face| face.element).to_vec()).collect();
    let part_of = partition(mesh.element_count(), &neighbours, mesh.nodes.len().div_ceil(GROUP_NODES));
    let mut groups = Partition::new(mesh.element_count());
    for pair in neighbours.iter().filter(|pair| part_of[pair[0] as usize] == part_of[pair[1] as usize]) {
        groups.join(pair[0], pair[1]);
    }
    (0..mesh.element_count() as u32).map(|element| groups.root(element)).collect()
}

/// The patches of several terms, one term after the other.
struct Concatenation<'a>(Vec<ElementMatrices<'a>>);

impl Concatenation<'_> {
    /// The term that has an element, and the element's index in it.
    fn locate(&self, mut element: usize) -> (&ElementMatrices<'_>, usize) {
        for term in &self.0 {
            if element < term.count() {
                return (term, element);
            }
            element -= term.count();
        }
        unreachable!("every element is in some term")
    }
}

impl Elements for Concatenation<'_> {
    fn count(&self) -> usize {
        self.0.iter().map(Elements::count).sum()
    }

    fn equations(&self, element: usize, equations: &mut Vec<u32>) {
        let (term, index) = self.locate(element);
        term.equations(index, equations);
    }

    fn matrix(&self, element: usize, matrix: &mut [f64]) {
        let (term, index) = self.locate(element);
        term.matrix(index, matrix);
    }
}
