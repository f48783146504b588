//! Meshes made of some of another's elements.

use std::cell::LazyCell;

use super::group::{Face, Group};
use super::sets::{ABSENT, renumbered};
use super::sides::Sides;
use super::unstructured::Mesh;

/// A mesh made of some of the elements of a parent mesh.
pub struct Piece {
    /// The chosen elements, their nodes, and what they hold of each of the parent's groups.
    pub mesh: Mesh,
    /// For each node of the piece, the index of that node in the parent.
    pub node_origins: Vec<u32>,
}

impl Mesh {
    /// Makes a mesh of the given elements, in that order.
    ///
    /// With `apart`, no two elements share a node, so that nodal forces come out element by element.
    pub fn piece(&self, elements: &[u32], apart: bool) -> Piece {
        let mut mesh = Self::empty(self.dimension);
        mesh.image_extent = self.image_extent;
        mesh.is_piece = true;
        let mut node_origins = Vec::new();
        let mut node_indices = vec![ABSENT; self.nodes.len()];
        let mut element_indices = vec![ABSENT; self.element_count()];
        let mut element_nodes = Vec::new();
        for (&element, index) in elements.iter().zip(0..) {
            element_indices[element as usize] = index;
            element_nodes.clear();
            for &node in self.element(element) {
                if apart || node_indices[node as usize] == ABSENT {
                    node_indices[node as usize] = node_origins.len() as u32;
                    node_origins.push(node);
                }
                element_nodes.push(node_indices[node as usize]);
            }
            mesh.push_element(self.kind(element), self.element_labels[element as usize], &element_nodes);
        }
        mesh.nodes = node_origins.iter().map(|&node| self.nodes[node as usize]).collect();
        mesh.node_labels = node_origins.iter().map(|&node| self.node_labels[node as usize]).collect();
        mesh.groups = self.groups_of_piece(&node_indices, &element_indices);
        Piece { mesh, node_origins }
    }

    /// What a piece holds of each group, given the index in the piece of each node and each element of this mesh.
    ///
    /// Each group lists its faces and nodes explicitly, since the boundary of the piece would imply others.
    fn groups_of_piece(&self, node_indices: &[u32], element_indices: &[u32]) -> Vec<Group> {
        let sides = LazyCell::new(|| Sides::new(self));
        let mut groups = Vec::new();
        for source in &self.groups {
            let has_implied_faces = source.faces.is_empty() && !source.nodes.is_empty();
            let faces = if has_implied_faces { &sides.of_group(self, source) } else { &source.faces };
            let faces = faces.iter().map(|face| Face { element: element_indices[face.element as usize], ..*face });
            let mut group = Group {
                name: source.name.clone(),
                elements: renumbered(&source.elements, element_indices),
                faces: faces.filter(|face| face.element != ABSENT).collect(),
                nodes: renumbered(&self.group_nodes(source), node_indices),
            };
            group.sort_members();
            groups.push(group);
        }
        groups
    }
}
