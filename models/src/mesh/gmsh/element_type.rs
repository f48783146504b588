//! Gmsh's codes for the types of element, and its order of their nodes.

use crate::element::Kind;
use crate::mesh::draft::Entity;

/// The order of the types whose nodes Gmsh numbers as [`Kind`] does.
const SAME_ORDER: [usize; 9] = [0, 1, 2, 3, 4, 5, 6, 7, 8];
const TETRAHEDRON_ORDER: [usize; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8];
const WEDGE_ORDER: [usize; 15] = [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11];
const HEXAHEDRON_ORDER: [usize; 27] =
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26];

/// What one of Gmsh's type codes stands for.
pub(super) struct ElementType {
    /// The point, line or element.
    pub entity: Entity,
    /// For each of the entity's nodes, its position in Gmsh's list.
    pub node_order: &'static [usize],
}

impl ElementType {
    /// Returns the type with this code, or `None` if it is not supported.
    pub fn from_code(code: i64) -> Option<Self> {
        // An element of a lower order has the leading nodes of the highest.
        let element = |kind: Kind, order: &'static [usize]| Self {
            entity: Entity::Element(kind),
            node_order: &order[..kind.node_count()],
        };
        Some(match code {
            15 => Self { entity: Entity::Point, node_order: &[0] },
            1 => Self { entity: Entity::Line, node_order: &[0, 1] },
            8 => Self { entity: Entity::Line, node_order: &[0, 1, 2] },
            2 => element(Kind::Triangle3, &SAME_ORDER),
            9 => element(Kind::Triangle6, &SAME_ORDER),
            3 => element(Kind::Quadrilateral4, &SAME_ORDER),
            16 => element(Kind::Quadrilateral8, &SAME_ORDER),
            10 => element(Kind::Quadrilateral9, &SAME_ORDER),
            4 => element(Kind::Tetrahedron4, &TETRAHEDRON_ORDER),
            11 => element(Kind::Tetrahedron10, &TETRAHEDRON_ORDER),
            5 => element(Kind::Hexahedron8, &HEXAHEDRON_ORDER),
            17 => element(Kind::Hexahedron20, &HEXAHEDRON_ORDER),
            12 => element(Kind::Hexahedron27, &HEXAHEDRON_ORDER),
            6 => element(Kind::Wedge6, &WEDGE_ORDER),
            18 => element(Kind::Wedge15, &WEDGE_ORDER),
            _ => return None,
        })
    }
}
