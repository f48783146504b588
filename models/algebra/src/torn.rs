//! Proves that a finite-element matrix is positive definite, without its Cholesky factor.
//!
//! The mesh is *torn* into small groups of elements, which stay joined only at a few *joints* among the nodes that they
//! share. Every field of the mesh is a field of the torn mesh, with the same energy. So if the torn mesh's matrix is positive,
//! the mesh's is too. That matrix has a cheap factor: each group's other unknowns are eliminated alone, and the Schur
//! complement on the joints is small. The torn mesh is softer, so the proof may fail for a matrix that is positive.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use crate::{Analysis, Cholesky, Elements, FIXED, Matrix, NumberedPattern, Pattern, Selection};

/// A node that is a joint already is taken again even if it lies this many times nearer than the best other one.
const JOINT_PREFERENCE: f64 = 4.0;

/// A matrix as a sum over groups of elements. The equations of each node are consecutive, and any others follow those of all
/// nodes.
pub struct TornMatrix<'a> {
    pub elements: &'a dyn Elements,
    /// The elements of each group. They should be joined by their sides.
    pub groups: &'a [Vec<u32>],
    /// The count of equations at each node.
    pub components: usize,
    /// The position of each node.
    pub positions: &'a [[f64; 3]],
    pub dimension: usize,
    /// The matrix is the elements' sum, less this share of that sum's diagonal.
    pub diagonal_share: f64,
}

/// What a group leaves on its joints.
struct Condensed {
    equations: Vec<u32>,
    schur_complement: Matrix,
}

impl TornMatrix<'_> {
    /// Whether the matrix is proven to be positive definite, up to rounding, in the equations that its elements have.
    pub fn is_proven_positive(&self) -> bool {
        let group_nodes: Vec<Vec<u32>> = self.groups.par_iter().map(|group| self.nodes_of(group)).collect();
        let mut group_counts = vec![0u32; self.positions.len()];
        for &node in group_nodes.iter().flatten() {
            group_counts[node as usize] += 1;
        }
        let mut is_joint = self.choose_joints(&group_nodes, &group_counts);
        let condense_all = |is_joint: &[bool]| -> Vec<Option<Condensed>> {
            self.groups.par_iter().with_max_len(1).map(|group| self.condense(group, is_joint)).collect()
        };
        let mut condensed = condense_all(&is_joint);
        // A group may have motions without strain that its joints do not hold, as with hourglass modes or at a tie.
        if condensed.iter().any(Option::is_none) {
            for (nodes, _) in group_nodes.iter().zip(&condensed).filter(|(_, condensed)| condensed.is_none()) {
                nodes.iter().for_each(|&node| is_joint[node as usize] |= group_counts[node as usize] > 1);
            }
            condensed = condense_all(&is_joint);
        }
        let Some(condensed) = condensed.into_iter().collect::<Option<Vec<_>>>() else { return false };
        let joints = Substructure::new(self, &Complements(&condensed), |_| false);
        joints.factorise(&joints.assemble(&Complements(&condensed))).is_some()
    }

    /// The node of an equation, if it has one.
    fn node_of(&self, equation: u32) -> Option<u32> {
        Some(equation / self.components as u32).filter(|&node| (node as usize) < self.positions.len())
    }

    fn nodes_of(&self, group: &[u32]) -> Vec<u32> {
        let equations = distinct_equations(&Selection { elements: self.elements, chosen: group });
        let mut nodes: Vec<u32> = equations.into_iter().filter_map(|equation| self.node_of(equation)).collect();
        nodes.dedup();
        nodes
    }

    /// Each pair of neighbours is joined at enough nodes to move as one rigid body. A scalar field has few unknowns, and is
    /// also joined wherever three groups meet, which loses little of its stiffness.
    fn choose_joints(&self, group_nodes: &[Vec<u32>], group_counts: &[u32]) -> Vec<bool> {
        let mut memberships = Vec::new();
        for (nodes, group) in group_nodes.iter().zip(0u32..) {
            memberships
                .extend(nodes.iter().filter(|&&node| group_counts[node as usize] > 1).map(|&node| (node, group)));
        }
        memberships.par_sort_unstable();
        let mut interfaces: BTreeMap<[u32; 2], Vec<u32>> = BTreeMap::new();
        for at_node in memberships.chunk_by(|(a, _), (b, _)| a == b) {
            for (index, &(node, group)) in at_node.iter().enumerate() {
                at_node[..index]
                    .iter()
                    .for_each(|&(_, other)| interfaces.entry([other, group]).or_default().push(node));
            }
        }
        let mut is_joint: Vec<bool> = group_counts.iter().map(|&count| self.components == 1 && count > 2).collect();
        for nodes in interfaces.values().filter(|nodes| nodes.len() >= self.dimension) {
            self.join_far_apart(nodes, group_counts, &mut is_joint);
        }
        is_joint
    }

    /// Makes joints of two nodes of an interface in 2D, and of three in 3D. Each lies as far as it can from the point or the
    /// line of those before it. Nodes that serve other interfaces too are preferred.
    fn join_far_apart(&self, nodes: &[u32], group_counts: &[u32], is_joint: &mut [bool]) {
        let dot = |a: &[f64; 3], b: &[f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let mut offsets: Vec<[f64; 3]> = nodes.iter().map(|&node| self.positions[node as usize]).collect();
        let mut origin =
            std::array::from_fn(|axis| offsets.iter().map(|offset| offset[axis]).sum::<f64>() / nodes.len() as f64);
        for step in 0..self.dimension {
            for offset in &mut offsets {
                let share =
                    if step < 2 { 1.0 } else { dot(offset, &origin) / dot(&origin, &origin).max(f64::MIN_POSITIVE) };
                *offset = std::array::from_fn(|axis| offset[axis] - share * origin[axis]);
            }
            let merit = |index: usize| {
                let node = nodes[index] as usize;
                let preference = if is_joint[node] { JOINT_PREFERENCE } else { 1.0 } * f64::from(group_counts[node]);
                preference * dot(&offsets[index], &offsets[index]).sqrt()
            };
            let Some(best) = (0..nodes.len()).max_by(|&a, &b| merit(a).total_cmp(&merit(b))) else { return };
            is_joint[nodes[best] as usize] = true;
            origin = offsets[best];
        }
    }

    /// Eliminates all but a group's joints. Nothing if its matrix is not positive while they are held.
    ///
    /// The Schur complement of a free group is singular. So the joints' diagonal is doubled for the factorisation, and what was
    /// added is taken off the complement again.
    fn condense(&self, group: &[u32], is_joint: &[bool]) -> Option<Condensed> {
        let elements = Selection { elements: self.elements, chosen: group };
        let is_kept = |equation: u32| self.node_of(equation).is_none_or(|node| is_joint[node as usize]);
        let local = Substructure::new(self, &elements, is_kept);
        let pattern = &local.analysis.as_ref()?.pattern;
        let mut values = local.assemble(&elements);
        let mut springs = Vec::new();
        for equation in 0..pattern.size() {
            let diagonal = &mut values[pattern.starts[equation]];
            *diagonal *= 1.0 - self.diagonal_share;
            if equation >= pattern.interior_size() {
                springs.push(diagonal.abs());
                *diagonal += diagonal.abs();
            }
        }
        let border_factor = local.factorise(&values)?.border_factor();
        let mut schur_complement = border_factor.times(&border_factor.transposed());
        for (index, spring) in springs.into_iter().enumerate() {
            schur_complement[(index, index)] -= spring;
        }
        let equations = local.equations.iter().copied().filter(|&equation| is_kept(equation)).collect();
        Some(Condensed { equations, schur_complement })
    }
}

/// The equations of some elements, in rising order.
fn distinct_equations(elements: &dyn Elements) -> Vec<u32> {
    let mut equations = Vec::new();
    (0..elements.count()).for_each(|element| elements.equations(element, &mut equations));
    equations.retain(|&equation| equation != FIXED);
    equations.sort_unstable();
    equations.dedup();
    equations
}

/// Some elements with a numbering of their own.
struct Substructure {
    /// Their equations in the whole matrix, in rising order.
    equations: Vec<u32>,
    /// For each of those, its number here.
    numbers: Vec<u32>,
    /// Nothing if memory ran out.
    analysis: Option<Arc<Analysis>>,
}

impl Substructure {
    /// The equations that `comes_last` picks are the border, in their order, and so are those that belong to no node.
    fn new(torn: &TornMatrix, elements: &dyn Elements, comes_last: impl Fn(u32) -> bool) -> Self {
        let equations = distinct_equations(elements);
        let node_of = |equation: u32| torn.node_of(equation).filter(|_| !comes_last(equation));
        let inner_nodes: Vec<u32> = equations.iter().filter_map(|&equation| node_of(equation)).collect();
        let (nodes, sizes): (Vec<u32>, Vec<usize>) =
            inner_nodes.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).unzip();
        let block_of = |equation: u32| nodes.binary_search(&node_of(equation)?).ok();
        let clique_of = |element: usize| {
            let mut equations = Vec::new();
            elements.equations(element, &mut equations);
            equations.dedup_by_key(|equation| *equation / torn.components as u32);
            equations.into_iter().filter_map(block_of).map(|block| block as u32).collect()
        };
        let cliques: Vec<Vec<u32>> = (0..elements.count()).map(clique_of).collect();
        let NumberedPattern { pattern, first_equations: mut next_numbers } =
            Pattern::from_cliques(&sizes, &cliques, equations.len() - inner_nodes.len());

        let mut next_in_border = inner_nodes.len();
        let mut numbers = Vec::new();
        for &equation in &equations {
            let next = block_of(equation).map_or(&mut next_in_border, |block| &mut next_numbers[block]);
            numbers.push(*next as u32);
            *next += 1;
        }
        Self { equations, numbers, analysis: Analysis::new(pattern).map(Arc::new) }
    }

    fn assemble(&self, elements: &dyn Elements) -> Vec<f64> {
        let Some(analysis) = &self.analysis else { return Vec::new() };
        let mut values = analysis.pattern.zeros();
        analysis.pattern.assemble(&Renumbered { elements, substructure: self }, &mut values);
        values
    }

    fn factorise(&self, values: &[f64]) -> Option<Cholesky> {
        Cholesky::new(self.analysis.as_ref()?, values, Vec::new()).ok()
    }
}

/// A substructure's elements, in its numbering.
struct Renumbered<'a> {
    elements: &'a dyn Elements,
    substructure: &'a Substructure,
}

impl Elements for Renumbered<'_> {
    fn count(&self) -> usize {
        self.elements.count()
    }

    fn equations(&self, element: usize, equations: &mut Vec<u32>) {
        let first = equations.len();
        self.elements.equations(element, equations);
        for equation in &mut equations[first..] {
            *equation = self
                .substructure
                .equations
                .binary_search(equation)
                .map_or(FIXED, |index| self.substructure.numbers[index]);
        }
    }

    fn matrix(&self, element: usize, matrix: &mut [f64]) {
        self.elements.matrix(element, matrix);
    }
}

/// The groups' Schur complements, each as one element.
struct Complements<'a>(&'a [Condensed]);

impl Elements for Complements<'_> {
    fn count(&self) -> usize {
        self.0.len()
    }

    fn equations(&self, group: usize, equations: &mut Vec<u32>) {
        equations.extend(&self.0[group].equations);
    }

    fn matrix(&self, group: usize, matrix: &mut [f64]) {
        matrix.copy_from_slice(self.0[group].schur_complement.values());
    }
}
