//! The types of element, and where their nodes lie.

use super::family::{CORNER_NUMBERS, Family};
use crate::tensor::Vector;

/// The largest number of nodes that an element has.
pub const MOST_NODES: usize = 27;

/// A type of element, named for its shape and its number of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Triangle3,
    Triangle6,
    Quadrilateral4,
    Quadrilateral8,
    Quadrilateral9,
    Tetrahedron4,
    Tetrahedron10,
    Hexahedron8,
    Hexahedron20,
    Hexahedron27,
    Wedge6,
    Wedge15,
    /// The 8-node quadrilateral with 2 × 2 quadrature points instead of 3 × 3.
    Quadrilateral8Reduced,
    /// The 20-node hexahedron with 2 × 2 × 2 quadrature points instead of 3 × 3 × 3.
    Hexahedron20Reduced,
}

impl Kind {
    /// Every kind, in the order of declaration, so that `kind as usize` indexes an array that is mapped from this one.
    pub const ALL: [Self; 14] = [
        Self::Triangle3,
        Self::Triangle6,
        Self::Quadrilateral4,
        Self::Quadrilateral8,
        Self::Quadrilateral9,
        Self::Tetrahedron4,
        Self::Tetrahedron10,
        Self::Hexahedron8,
        Self::Hexahedron20,
        Self::Hexahedron27,
        Self::Wedge6,
        Self::Wedge15,
        Self::Quadrilateral8Reduced,
        Self::Hexahedron20Reduced,
    ];

    /// Returns the element's shape.
    pub fn family(self) -> Family {
        match self {
            Self::Triangle3 | Self::Triangle6 => Family::Triangle,
            Self::Quadrilateral4 | Self::Quadrilateral8 | Self::Quadrilateral8Reduced | Self::Quadrilateral9 => {
                Family::Quadrilateral
            }
            Self::Tetrahedron4 | Self::Tetrahedron10 => Family::Tetrahedron,
            Self::Hexahedron8 | Self::Hexahedron20 | Self::Hexahedron20Reduced | Self::Hexahedron27 => {
                Family::Hexahedron
            }
            Self::Wedge6 | Self::Wedge15 => Family::Wedge,
        }
    }

    /// Returns the number of the element's nodes.
    pub fn node_count(self) -> usize {
        match self {
            Self::Triangle3 => 3,
            Self::Quadrilateral4 | Self::Tetrahedron4 => 4,
            Self::Triangle6 | Self::Wedge6 => 6,
            Self::Quadrilateral8 | Self::Quadrilateral8Reduced | Self::Hexahedron8 => 8,
            Self::Quadrilateral9 => 9,
            Self::Tetrahedron10 => 10,
            Self::Wedge15 => 15,
            Self::Hexahedron20 | Self::Hexahedron20Reduced => 20,
            Self::Hexahedron27 => 27,
        }
    }

    /// Returns the element's name in messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Triangle3 => "3-node triangle",
            Self::Triangle6 => "6-node triangle",
            Self::Quadrilateral4 => "4-node quadrilateral",
            Self::Quadrilateral8 => "8-node quadrilateral",
            Self::Quadrilateral9 => "9-node quadrilateral",
            Self::Tetrahedron4 => "4-node tetrahedron",
            Self::Tetrahedron10 => "10-node tetrahedron",
            Self::Hexahedron8 => "8-node hexahedron",
            Self::Hexahedron20 => "20-node hexahedron",
            Self::Hexahedron27 => "27-node hexahedron",
            Self::Wedge6 => "6-node wedge",
            Self::Wedge15 => "15-node wedge",
            Self::Quadrilateral8Reduced => "8-node quadrilateral, reduced integration",
            Self::Hexahedron20Reduced => "20-node hexahedron, reduced integration",
        }
    }

    /// Returns 2 for a plane element and 3 for a solid one.
    pub fn dimension(self) -> usize {
        if matches!(self.family(), Family::Triangle | Family::Quadrilateral) { 2 } else { 3 }
    }

    /// Says whether the element is of the first order, with nodes at its corners only.
    pub fn is_linear(self) -> bool {
        self.node_count() == self.family().corners().len()
    }

    /// Says whether the gradients of the shape functions are the same throughout the element.
    pub fn has_constant_strain(self) -> bool {
        matches!(self, Self::Triangle3 | Self::Tetrahedron4)
    }

    /// Returns the corners that a node lies midway between: those of its edge, its face or the element. For a corner,
    /// that is the corner itself.
    pub fn parents(self, node: usize) -> &'static [usize] {
        let corner_count = self.family().corners().len();
        if node < corner_count { &CORNER_NUMBERS[node..=node] } else { self.family().midpoints()[node - corner_count] }
    }

    /// Returns the reference coordinates of a node.
    pub fn reference_node(self, node: usize) -> Vector {
        self.family().mean_of(self.parents(node))
    }

    /// Returns the nodes that lie on a side, in rising order.
    pub fn side_nodes(self, side: usize) -> impl Iterator<Item = usize> {
        let corners = self.family().sides()[side];
        (0..self.node_count()).filter(move |&node| self.parents(node).iter().all(|parent| corners.contains(parent)))
    }

    /// Returns the order of the nodes that turns the element inside out, by swapping the first two reference axes.
    pub fn mirrored(self) -> Vec<usize> {
        let mirror_image = |node: usize| {
            let [xi, eta, zeta] = self.reference_node(node);
            (0..self.node_count()).find(|&other| self.reference_node(other) == [eta, xi, zeta]).unwrap_or(node)
        };
        (0..self.node_count()).map(mirror_image).collect()
    }
}
