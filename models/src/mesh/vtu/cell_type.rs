//! VTK's types of cell. Their nodes are in the same order as those of a [`Kind`].

use vtkio::model::CellType;

use crate::element::Kind;

/// Returns VTK's type for a kind of element.
pub(super) fn cell_type(kind: Kind) -> CellType {
    match kind {
        Kind::Triangle3 => CellType::Triangle,
        Kind::Triangle6 => CellType::QuadraticTriangle,
        Kind::Quadrilateral4 => CellType::Quad,
        Kind::Quadrilateral8 | Kind::Quadrilateral8Reduced => CellType::QuadraticQuad,
        Kind::Quadrilateral9 => CellType::BiquadraticQuad,
        Kind::Tetrahedron4 => CellType::Tetra,
        Kind::Tetrahedron10 => CellType::QuadraticTetra,
        Kind::Hexahedron8 => CellType::Hexahedron,
        Kind::Hexahedron20 | Kind::Hexahedron20Reduced => CellType::QuadraticHexahedron,
        Kind::Hexahedron27 => CellType::TriquadraticHexahedron,
        Kind::Wedge6 => CellType::Wedge,
        Kind::Wedge15 => CellType::QuadraticWedge,
    }
}

/// Returns the kind of element for one of VTK's types. Of two kinds with the same nodes, it is the fully integrated one.
pub(super) fn element_kind(code: CellType) -> Option<Kind> {
    Kind::ALL.into_iter().find(|&kind| cell_type(kind) == code)
}
