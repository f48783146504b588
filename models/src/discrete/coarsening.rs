//! What multigrid needs to know of a field on its mesh: how its corners interpolate it, and its rigid motions.

use rom_algebra::{BlockMatrix, Coarsening, FIXED, Matrix, RowEntry};

use super::rigid::RigidMotion;
use super::{Constraints, Derivative, Operator};
use crate::element::Kind;
use crate::mesh::{Mesh, Partition, Sides};

/// A field whose equations are numbered by blocks, one for each node that has a free unknown.
pub(super) struct BlockedField<'a> {
    pub mesh: &'a Mesh,
    pub operator: &'a Operator,
    pub constraints: &'a Constraints,
    /// For each unknown its equation, or `FIXED` if it is not free.
    pub equations: &'a [u32],
    /// The node of each block.
    pub block_nodes: &'a [u32],
}

impl BlockedField<'_> {
    pub fn coarsening(&self) -> Coarsening {
        let parents = self.parents();
        let corners: Vec<u32> =
            self.block_nodes.iter().copied().filter(|&node| parents[node as usize].is_empty()).collect();
        let has_other_nodes = (1..self.block_nodes.len()).contains(&corners.len());
        if has_other_nodes {
            Coarsening::new(
                self.mesh.dimension,
                Some(self.interpolation(&corners, &parents)),
                self.rigid_modes(&corners),
            )
        } else {
            Coarsening::new(self.mesh.dimension, None, self.rigid_modes(self.block_nodes))
        }
    }

    /// For each node, the corners that it lies midway between. A corner has none.
    fn parents(&self) -> Vec<Vec<u32>> {
        let mut parents = vec![Vec::new(); self.mesh.nodes.len()];
        let mut is_corner = vec![false; self.mesh.nodes.len()];
        for element in 0..self.mesh.element_count() as u32 {
            let nodes = self.mesh.element(element);
            for (index, &node) in nodes.iter().enumerate() {
                match self.mesh.kind(element).parents(index) {
                    [_] => is_corner[node as usize] = true,
                    corners if parents[node as usize].is_empty() => {
                        parents[node as usize].extend(corners.iter().map(|&corner| nodes[corner]));
                    }
                    _ => {}
                }
            }
        }
        parents.iter_mut().zip(is_corner).filter(|(_, is_corner)| *is_corner).for_each(|(parents, _)| parents.clear());
        parents
    }

    /// The matrix that takes the free unknowns of the `corners` to all free unknowns. A corner that depends on other nodes
    /// counts through those of them that are corners.
    fn interpolation(&self, corners: &[u32], parents: &[Vec<u32>]) -> BlockMatrix {
        let components = self.operator.components();
        let mut corner_blocks = vec![None; self.mesh.nodes.len()];
        for (block, &node) in corners.iter().enumerate() {
            corner_blocks[node as usize] = Some(block);
        }
        let fill_row = |equation: usize, entries: &mut Vec<RowEntry>| {
            let node = self.block_nodes[equation / components];
            let component = equation % components;
            if self.equations[node as usize * components + component] == FIXED {
                return;
            }
            let sources =
                |node: u32| if parents[node as usize].is_empty() { vec![node] } else { parents[node as usize].clone() };
            let of_node = sources(node);
            for &corner in &of_node {
                for term in self.constraints.free_terms(corner as usize * components + component) {
                    let leader = term.unknown as usize / components;
                    let of_leader = if leader < parents.len() { sources(leader as u32) } else { Vec::new() };
                    let value = term.weight / (of_node.len() * of_leader.len()) as f64;
                    for source in of_leader {
                        let unknown = source as usize * components + term.unknown as usize % components;
                        if let Some(block) =
                            corner_blocks[source as usize].filter(|_| self.constraints.is_free(unknown))
                        {
                            entries.push(RowEntry { column: block * components + unknown % components, value });
                        }
                    }
                }
            }
        };
        BlockMatrix::from_rows(components, self.block_nodes.len(), corners.len(), fill_row)
    }

    /// The fields that have no gradient or no strain, at the free unknowns of some nodes. A body of revolution gets those of a
    /// plane one, which have little strain away from the axis.
    fn rigid_modes(&self, nodes: &[u32]) -> Matrix {
        let components = self.operator.components();
        let motions = match self.operator.derivative {
            Derivative::Strain => RigidMotion::in_dimension(components),
            Derivative::Value | Derivative::Gradient => &[RigidMotion::Translation(0)],
        };
        let bounds = self.mesh.bounding_box();
        let size = bounds.diagonal();
        Matrix::from_fn(nodes.len() * components, motions.len(), |row, column| {
            let node = nodes[row / components] as usize;
            let lever_arm = std::array::from_fn(|axis| (self.mesh.nodes[node][axis] - bounds.low[axis]) / size);
            let is_free = self.constraints.is_free(node * components + row % components);
            if is_free { motions[column].displacement(lever_arm)[row % components] } else { 0.0 }
        })
    }

    /// Whether the field could have motions without strain that are not rigid: in elements with reduced integration, or at a
    /// hinge, where elements share a node and are not joined through their sides.
    pub fn may_have_mechanisms(&self) -> bool {
        let mesh = self.mesh;
        if self.operator.derivative != Derivative::Strain {
            return false;
        }
        if mesh.kinds.iter().any(|kind| matches!(kind, Kind::Quadrilateral8Reduced | Kind::Hexahedron20Reduced)) {
            return true;
        }
        let mut pieces = Partition::new(mesh.element_count());
        for [first, second] in Sides::new(mesh).pairs() {
            pieces.join(first.element, second.element);
        }
        (0..mesh.element_count() as u32).any(|element| pieces.root(element) != 0)
    }
}
