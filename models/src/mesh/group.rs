//! Named sets of elements, faces and nodes.

use std::mem::take;

use super::sets::sorted;

/// One side of one element: an edge in 2D and a face in 3D.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Face {
    /// The index of the element.
    pub element: u32,
    /// The index of the side in [`Family::sides`](crate::element::Family::sides).
    pub side: u8,
}

/// What a mesh file gathers under one name: a region, a boundary, a set of nodes, or several of these.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Group {
    /// The name as the file spells it.
    pub name: String,
    /// The indices of its elements.
    pub elements: Vec<u32>,
    /// Its faces. An inner face is listed once for each element that the file gives it to.
    pub faces: Vec<Face>,
    /// The indices of the nodes that it lists explicitly. [`Mesh::group_nodes`](super::Mesh::group_nodes) also serves a
    /// group that lists none.
    pub nodes: Vec<u32>,
}

impl Group {
    /// Puts each list in rising order, and removes what it repeats.
    pub(super) fn sort_members(&mut self) {
        self.elements = sorted(take(&mut self.elements));
        self.faces = sorted(take(&mut self.faces));
        self.nodes = sorted(take(&mut self.nodes));
    }
}
