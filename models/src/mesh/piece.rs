//! Meshes made of some of another's elements.

use super::{Face, Group, Mesh, Sides};

const ABSENT: u32 = u32::MAX;

/// A mesh made of some of another's elements.
pub struct Piece {
    pub mesh: Mesh,
    /// For each of its nodes, the index of that node in the other mesh.
    pub node_origins: Vec<u32>,
}

impl Mesh {
    /// The given elements in that order, and the node here of each of the piece's nodes. With `apart`, no two elements
    /// share a node, so that nodal forces come out element by element.
    ///
    /// Each group is given its faces and nodes outright, since the piece's own boundary would give others.
    pub fn piece(&self, elements: &[u32], apart: bool) -> Piece {
        let mut piece =
            Self { dimension: self.dimension, starts: vec![0], image_extent: self.image_extent, ..Self::default() };
        let (mut origins, mut node_of, mut element_of) =
            (Vec::new(), vec![ABSENT; self.nodes.len()], vec![ABSENT; self.element_count()]);
        for (&element, index) in elements.iter().zip(0..) {
            element_of[element as usize] = index;
            for &node in self.element(element) {
                if apart || node_of[node as usize] == ABSENT {
                    node_of[node as usize] = origins.len() as u32;
                    origins.push(node);
                }
                piece.connectivity.push(node_of[node as usize]);
            }
            piece.starts.push(piece.connectivity.len());
            piece.kinds.push(self.kind(element));
            piece.element_labels.push(self.element_labels[element as usize]);
        }
        (piece.nodes, piece.node_labels) =
            origins.iter().map(|&node| (self.nodes[node as usize], self.node_labels[node as usize])).unzip();
        let sides = std::cell::LazyCell::new(|| Sides::new(self));
        let kept = |members: &[u32], index_of: &[u32]| {
            members.iter().map(|&member| index_of[member as usize]).filter(|&index| index != ABSENT).collect()
        };
        for group in &self.groups {
            let faces = if group.faces.is_empty() && !group.nodes.is_empty() {
                &sides.of_group(self, group)
            } else {
                &group.faces
            };
            let faces = faces
                .iter()
                .map(|face| Face { element: element_of[face.element as usize], ..*face })
                .filter(|face| face.element != ABSENT);
            let mut own = Group {
                name: group.name.clone(),
                elements: kept(&group.elements, &element_of),
                faces: faces.collect(),
                nodes: kept(&self.group_nodes(group), &node_of),
            };
            own.tidy();
            piece.groups.push(own);
        }
        piece.is_piece = true;
        Piece { mesh: piece, node_origins: origins }
    }

    /// The elements, with those that share a node with them.
    pub fn grown(&self, elements: &[u32]) -> Vec<u32> {
        self.elements_touching(&self.nodes_of(elements))
    }

    /// By node: whether all its elements are among the given ones.
    pub fn nodes_within(&self, elements: &[u32]) -> Vec<bool> {
        let (inside, mut within) = (super::marks(self.element_count(), elements), vec![true; self.nodes.len()]);
        for element in (0..self.element_count() as u32).filter(|&element| !inside[element as usize]) {
            self.element(element).iter().for_each(|&node| within[node as usize] = false);
        }
        within
    }

    /// Few elements that have all the given nodes between them.
    pub fn elements_covering(&self, nodes: &[u32]) -> Vec<u32> {
        let mut wanted = super::marks(self.nodes.len(), nodes);
        let takes_some = |&element: &u32| {
            self.element(element).iter().filter(|&&node| std::mem::take(&mut wanted[node as usize])).count() > 0
        };
        (0..self.element_count() as u32).filter(takes_some).collect()
    }
}
