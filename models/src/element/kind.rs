//! The types of element, and where their nodes lie.

use super::family::{CORNER_NUMBERS, Family};
use crate::tensor::Vector;

/// The largest number of nodes that an element has.
pub const MOST_NODES: usize = 27;

/// How a linear quadrilateral or hexahedron finds its strain. Plain ones are far too stiff in bending.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Formulation {
    /// From the shape functions, at the points of the standard rule. Every other element has this one.
    Plain,
    /// The element's mean strain, with a slight stiffness against hourglass modes.
    OnePoint,
    /// With modes of bending inside the element.
    IncompatibleModes,
}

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
    /// The 4-node quadrilateral with [`Formulation::OnePoint`].
    Quadrilateral4Reduced,
    /// The 8-node hexahedron with [`Formulation::OnePoint`].
    Hexahedron8Reduced,
    /// The 4-node quadrilateral with [`Formulation::IncompatibleModes`].
    Quadrilateral4Incompatible,
    /// The 8-node hexahedron with [`Formulation::IncompatibleModes`].
    Hexahedron8Incompatible,
}

impl Kind {
    /// Every kind, in the order of declaration, so that `kind as usize` indexes an array that is mapped from this one.
    pub const ALL: [Self; 18] = [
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
        Self::Quadrilateral4Reduced,
        Self::Hexahedron8Reduced,
        Self::Quadrilateral4Incompatible,
        Self::Hexahedron8Incompatible,
    ];

    /// Returns how the element finds its strain.
    pub fn formulation(self) -> Formulation {
        match self {
            Self::Quadrilateral4Reduced | Self::Hexahedron8Reduced => Formulation::OnePoint,
            Self::Quadrilateral4Incompatible | Self::Hexahedron8Incompatible => Formulation::IncompatibleModes,
            _ => Formulation::Plain,
        }
    }

    /// Returns the kind with the same nodes and this formulation, if there is one.
    pub fn with_formulation(self, formulation: Formulation) -> Option<Self> {
        let is_alike = |other: &Self| other.family() == self.family() && other.node_count() == self.node_count();
        [self].into_iter().chain(Self::ALL).filter(is_alike).find(|other| other.formulation() == formulation)
    }

    /// Returns the element's shape.
    pub fn family(self) -> Family {
        match self {
            Self::Triangle3 | Self::Triangle6 => Family::Triangle,
            Self::Quadrilateral4 | Self::Quadrilateral8 | Self::Quadrilateral8Reduced | Self::Quadrilateral9 => {
                Family::Quadrilateral
            }
            Self::Quadrilateral4Reduced | Self::Quadrilateral4Incompatible => Family::Quadrilateral,
            Self::Tetrahedron4 | Self::Tetrahedron10 => Family::Tetrahedron,
            Self::Hexahedron8Reduced | Self::Hexahedron8Incompatible => Family::Hexahedron,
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
            Self::Quadrilateral4
            | Self::Quadrilateral4Reduced
            | Self::Quadrilateral4Incompatible
            | Self::Tetrahedron4 => 4,
            Self::Triangle6 | Self::Wedge6 => 6,
            Self::Quadrilateral8 | Self::Quadrilateral8Reduced => 8,
            Self::Hexahedron8 | Self::Hexahedron8Reduced | Self::Hexahedron8Incompatible => 8,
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
            Self::Quadrilateral4Reduced => "4-node quadrilateral, reduced integration",
            Self::Hexahedron8Reduced => "8-node hexahedron, reduced integration",
            Self::Quadrilateral4Incompatible => "4-node quadrilateral, incompatible modes",
            Self::Hexahedron8Incompatible => "8-node hexahedron, incompatible modes",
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
