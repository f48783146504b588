//! Reference elements: their nodes, sides, shape functions and quadrature rules.
//!
//! Nodes and sides are numbered as in Abaqus, whose node order VTK shares.

mod rule;
mod shape;

pub use rule::RulePoint;
pub use shape::{MOST_NODES, ShapeValue, physical_shapes};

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
    Quadrilateral8Reduced,
    Hexahedron20Reduced,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
    Wedge,
}

impl Kind {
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

    fn facts(self) -> (Family, usize, &'static str) {
        match self {
            Self::Triangle3 => (Family::Triangle, 3, "3-node triangle"),
            Self::Triangle6 => (Family::Triangle, 6, "6-node triangle"),
            Self::Quadrilateral4 => (Family::Quadrilateral, 4, "4-node quadrilateral"),
            Self::Quadrilateral8 => (Family::Quadrilateral, 8, "8-node quadrilateral"),
            Self::Quadrilateral9 => (Family::Quadrilateral, 9, "9-node quadrilateral"),
            Self::Tetrahedron4 => (Family::Tetrahedron, 4, "4-node tetrahedron"),
            Self::Tetrahedron10 => (Family::Tetrahedron, 10, "10-node tetrahedron"),
            Self::Hexahedron8 => (Family::Hexahedron, 8, "8-node hexahedron"),
            Self::Hexahedron20 => (Family::Hexahedron, 20, "20-node hexahedron"),
            Self::Hexahedron27 => (Family::Hexahedron, 27, "27-node hexahedron"),
            Self::Wedge6 => (Family::Wedge, 6, "6-node wedge"),
            Self::Wedge15 => (Family::Wedge, 15, "15-node wedge"),
            Self::Quadrilateral8Reduced => (Family::Quadrilateral, 8, "8-node quadrilateral, reduced integration"),
            Self::Hexahedron20Reduced => (Family::Hexahedron, 20, "20-node hexahedron, reduced integration"),
        }
    }

    pub fn family(self) -> Family {
        self.facts().0
    }

    pub fn node_count(self) -> usize {
        self.facts().1
    }

    pub fn name(self) -> &'static str {
        self.facts().2
    }

    pub fn dimension(self) -> usize {
        if matches!(self.family(), Family::Triangle | Family::Quadrilateral) { 2 } else { 3 }
    }

    pub fn is_linear(self) -> bool {
        self.node_count() == self.family().corners().len()
    }

    pub fn has_constant_strain(self) -> bool {
        matches!(self, Self::Triangle3 | Self::Tetrahedron4)
    }

    /// The corners that a node lies midway between: itself, or those of its edge, face or body.
    pub fn parents(self, node: usize) -> &'static [usize] {
        const CORNERS: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
        match node.checked_sub(self.family().corners().len()) {
            None => &CORNERS[node..=node],
            Some(index) => self.family().midpoints()[index],
        }
    }

    pub fn reference_node(self, node: usize) -> [f64; 3] {
        self.family().mean_of(self.parents(node))
    }

    pub fn side_nodes(self, side: usize) -> impl Iterator<Item = usize> {
        let corners = self.family().sides()[side];
        (0..self.node_count()).filter(move |&node| self.parents(node).iter().all(|parent| corners.contains(parent)))
    }

    /// The order of the nodes that turns the element inside out, by swapping the first two reference axes.
    pub fn mirrored(self) -> Vec<usize> {
        let image = |node: usize| {
            let [a, b, c] = self.reference_node(node);
            (0..self.node_count()).find(|&other| self.reference_node(other) == [b, a, c]).unwrap_or(node)
        };
        (0..self.node_count()).map(image).collect()
    }
}

impl Family {
    pub fn corners(self) -> &'static [[f64; 3]] {
        match self {
            Self::Triangle => &[[0., 0., 0.], [1., 0., 0.], [0., 1., 0.]],
            Self::Quadrilateral => &[[-1., -1., 0.], [1., -1., 0.], [1., 1., 0.], [-1., 1., 0.]],
            Self::Tetrahedron => &[[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [0., 0., 1.]],
            Self::Hexahedron => &[
                [-1., -1., -1.],
                [1., -1., -1.],
                [1., 1., -1.],
                [-1., 1., -1.],
                [-1., -1., 1.],
                [1., -1., 1.],
                [1., 1., 1.],
                [-1., 1., 1.],
            ],
            Self::Wedge => &[[0., 0., -1.], [1., 0., -1.], [0., 1., -1.], [0., 0., 1.], [1., 0., 1.], [0., 1., 1.]],
        }
    }

    #[rustfmt::skip]
    fn midpoints(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0], &[0, 1, 2, 3]],
            Self::Tetrahedron => &[&[0, 1], &[1, 2], &[2, 0], &[0, 3], &[1, 3], &[2, 3]],
            Self::Hexahedron => &[
                &[0, 1], &[1, 2], &[2, 3], &[3, 0], &[4, 5], &[5, 6], &[6, 7], &[7, 4], &[0, 4], &[1, 5], &[2, 6], &[3, 7],
                &[0, 3, 7, 4], &[1, 2, 6, 5], &[0, 1, 5, 4], &[3, 2, 6, 7], &[0, 1, 2, 3], &[4, 5, 6, 7],
                &[0, 1, 2, 3, 4, 5, 6, 7],
            ],
            Self::Wedge => &[&[0, 1], &[1, 2], &[2, 0], &[3, 4], &[4, 5], &[5, 3], &[0, 3], &[1, 4], &[2, 5]],
        }
    }

    /// The corners of each side, anticlockwise as seen from outside.
    pub fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]],
            Self::Hexahedron => {
                &[&[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7]]
            }
            Self::Wedge => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
        }
    }

    fn mean_of(self, corners: &[usize]) -> [f64; 3] {
        [0, 1, 2]
            .map(|axis| corners.iter().map(|&corner| self.corners()[corner][axis]).sum::<f64>() / corners.len() as f64)
    }

    pub fn centre(self) -> [f64; 3] {
        self.mean_of(&[0, 1, 2, 3, 4, 5, 6, 7][..self.corners().len()])
    }

    /// How far a reference point lies outside the element; not positive inside.
    pub fn excess(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Self::Triangle | Self::Tetrahedron => (-a).max(-b).max(-c).max(a + b + c - 1.0),
            Self::Quadrilateral | Self::Hexahedron => a.abs().max(b.abs()).max(c.abs()) - 1.0,
            Self::Wedge => (-a).max(-b).max(a + b - 1.0).max(c.abs() - 1.0),
        }
    }
}

#[cfg(test)]
mod tests;
