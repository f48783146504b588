//! The kinds of element that a mesh made from arrays may hold.

use rom_models::element::Kind;

/// The shape of an element and the number of its nodes.
///
/// The corners come first, then the midpoints of the edges, then those of the faces and of the body. The order is that
/// of VTK and Abaqus. Where the two differ, wedges follow Abaqus and the 27-node hexahedron follows VTK, as in meshio.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ElementKind {
    /// A linear triangle.
    Triangle3,
    /// A quadratic triangle.
    Triangle6,
    /// A bilinear quadrilateral.
    Quadrilateral4,
    /// A quadratic quadrilateral with no node at its centre.
    Quadrilateral8,
    /// An 8-node quadrilateral with reduced integration: 2 × 2 points in place of 3 × 3.
    Quadrilateral8Reduced,
    /// A biquadratic quadrilateral.
    Quadrilateral9,
    /// A linear tetrahedron.
    Tetrahedron4,
    /// A quadratic tetrahedron.
    Tetrahedron10,
    /// A trilinear hexahedron.
    Hexahedron8,
    /// A quadratic hexahedron with nodes at its corners and on its edges only.
    Hexahedron20,
    /// A 20-node hexahedron with reduced integration: 2 × 2 × 2 points in place of 3 × 3 × 3.
    Hexahedron20Reduced,
    /// A triquadratic hexahedron.
    Hexahedron27,
    /// A linear wedge. Its first three corners run anticlockwise as seen from the other three.
    Wedge6,
    /// A quadratic wedge, whose corners are those of the linear one.
    Wedge15,
    /// A bilinear quadrilateral of uniform strain, with a slight stiffness against hourglass modes.
    Quadrilateral4Reduced,
    /// A trilinear hexahedron of uniform strain, with a slight stiffness against hourglass modes.
    Hexahedron8Reduced,
    /// A bilinear quadrilateral with incompatible modes, which bends well.
    Quadrilateral4Incompatible,
    /// A trilinear hexahedron with incompatible modes, which bends well.
    Hexahedron8Incompatible,
}

impl ElementKind {
    /// Returns the reference element of this kind.
    pub(super) fn reference_element(self) -> Kind {
        match self {
            Self::Triangle3 => Kind::Triangle3,
            Self::Triangle6 => Kind::Triangle6,
            Self::Quadrilateral4 => Kind::Quadrilateral4,
            Self::Quadrilateral8 => Kind::Quadrilateral8,
            Self::Quadrilateral8Reduced => Kind::Quadrilateral8Reduced,
            Self::Quadrilateral9 => Kind::Quadrilateral9,
            Self::Tetrahedron4 => Kind::Tetrahedron4,
            Self::Tetrahedron10 => Kind::Tetrahedron10,
            Self::Hexahedron8 => Kind::Hexahedron8,
            Self::Hexahedron20 => Kind::Hexahedron20,
            Self::Hexahedron20Reduced => Kind::Hexahedron20Reduced,
            Self::Hexahedron27 => Kind::Hexahedron27,
            Self::Wedge6 => Kind::Wedge6,
            Self::Wedge15 => Kind::Wedge15,
            Self::Quadrilateral4Reduced => Kind::Quadrilateral4Reduced,
            Self::Hexahedron8Reduced => Kind::Hexahedron8Reduced,
            Self::Quadrilateral4Incompatible => Kind::Quadrilateral4Incompatible,
            Self::Hexahedron8Incompatible => Kind::Hexahedron8Incompatible,
        }
    }
}
