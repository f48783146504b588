//! VTK's types of cell. The nodes of most are in the same order as those of a [`Kind`].

use vtkio::model::CellType;

use crate::element::{Family, Kind, physical_shapes};
use crate::mesh::Entity;
use crate::tensor::{Vector, distance};

/// The codes of the types that are read but never written.
const VERTEX: u8 = 1;
const LINE: u8 = 3;
const POLYGON: u8 = 7;
const PIXEL: u8 = 8;
const VOXEL: u8 = 11;
const QUADRATIC_EDGE: u8 = 21;
const LAGRANGE_CURVE: u8 = 68;
/// The families of the Lagrange cells, whose codes follow that of the curve. Their count of points tells their order.
const LAGRANGE_FAMILIES: [Family; 5] =
    [Family::Triangle, Family::Quadrilateral, Family::Tetrahedron, Family::Hexahedron, Family::Wedge];
/// The corners of a pixel and of a voxel run along x, y and z, and not round its faces.
const VOXEL_CORNERS: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];

/// Returns VTK's type for a kind of element.
pub(super) fn cell_type(kind: Kind) -> CellType {
    match (kind.family(), kind.node_count()) {
        (Family::Triangle, 3) => CellType::Triangle,
        (Family::Triangle, _) => CellType::QuadraticTriangle,
        (Family::Quadrilateral, 4) => CellType::Quad,
        (Family::Quadrilateral, 8) => CellType::QuadraticQuad,
        (Family::Quadrilateral, _) => CellType::BiquadraticQuad,
        (Family::Tetrahedron, 4) => CellType::Tetra,
        (Family::Tetrahedron, _) => CellType::QuadraticTetra,
        (Family::Hexahedron, 8) => CellType::Hexahedron,
        (Family::Hexahedron, 20) => CellType::QuadraticHexahedron,
        (Family::Hexahedron, _) => CellType::TriquadraticHexahedron,
        (Family::Wedge, 6) => CellType::Wedge,
        (Family::Wedge, _) => CellType::QuadraticWedge,
    }
}

/// What a cell with these points stands for, and for each of that entity's nodes its index among the points. The result is `None`
/// if we have no such element. Of two kinds with the same nodes, it is the fully integrated one.
pub(super) fn entity_of(code: u8, points: &[Vector]) -> Option<(Entity, Vec<usize>)> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    let mut kinds = Kind::ALL.into_iter().filter(|kind| kind.node_count() == points.len());
    let lagrange_family =
        code.checked_sub(LAGRANGE_CURVE + 1).and_then(|index| LAGRANGE_FAMILIES.get(usize::from(index)));
    let kind = match (code, points.len(), lagrange_family) {
        (VERTEX, 1, _) => return Some((Entity::Point, order)),
        (LINE | LAGRANGE_CURVE, 2, _) | (QUADRATIC_EDGE | LAGRANGE_CURVE, 3, _) => return Some((Entity::Line, order)),
        (POLYGON, 3 | 4, _) => kinds.find(|kind| kind.dimension() == 2)?,
        (PIXEL, 4, _) => return Some((Entity::Element(Kind::Quadrilateral4), VOXEL_CORNERS[..4].to_vec())),
        (VOXEL, 8, _) => return Some((Entity::Element(Kind::Hexahedron8), VOXEL_CORNERS.to_vec())),
        (_, _, Some(&family)) => kinds.find(|kind| kind.family() == family)?,
        _ => kinds.find(|&kind| cell_type(kind) as u8 == code)?,
    };
    if lagrange_family.is_some() && kind == Kind::Hexahedron27 {
        order_upright_edges(points, &mut order);
    }
    // VTK's releases disagree on which way round the base of a wedge runs.
    if kind.family() == Family::Wedge
        && physical_shapes(kind, points, &mut kind.shapes(kind.family().centre())).determinant < 0.0
    {
        order = kind.mirrored();
    }
    Some((Entity::Element(kind), order))
}

/// VTK's releases disagree on the order of the last two upright edges of a Lagrange hexahedron, so their places decide.
fn order_upright_edges(points: &[Vector], order: &mut [usize]) {
    const THIRD_EDGE: usize = 18;
    let parents = Kind::Hexahedron27.parents(THIRD_EDGE);
    let distance_from_edge =
        |node: usize| parents.iter().map(|&corner| distance(points[corner], points[node])).sum::<f64>();
    if distance_from_edge(THIRD_EDGE + 1) < distance_from_edge(THIRD_EDGE) {
        order.swap(THIRD_EDGE, THIRD_EDGE + 1);
    }
}
