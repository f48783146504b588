//! Abaqus's names for elements.

use crate::element::Kind;
use crate::mesh::Entity;

pub(super) struct ElementType {
    pub entity: Entity,
    pub nodes: usize,
    /// Whether the name asks for a formulation that we replace by the plain one.
    pub approximated: bool,
    /// Whether it is a solid, and not a bar or a shell that we can only take as the mark of a boundary.
    pub solid: bool,
}

const SPATIAL: [&str; 2] = ["C3D", "DC3D"];
const PLANE: [&str; 6] = ["CPEG", "CPE", "CPS", "CAX", "DC2D", "DCAX"];
const SURFACE: [&str; 5] = ["M3D", "SFM3D", "R3D", "STRI", "S"];

pub(super) fn element_type(name: &str) -> Option<ElementType> {
    let after = |prefixes: &[&str]| {
        let rest = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
        let (digits, suffix) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        Some((digits.parse::<usize>().ok()?, suffix.replace('T', "")))
    };
    let line_nodes = after(&["T2D", "T3D"]).map(|found| found.0);
    if let Some(nodes @ 2..=3) = line_nodes.or(after(&["B2", "B3"]).map(|found| found.0.saturating_add(1))) {
        return Some(ElementType { entity: Entity::Line, nodes, approximated: false, solid: false });
    }
    let (dimension, solid, (nodes, suffix)) = [(3, true, &SPATIAL[..]), (2, true, &PLANE), (2, false, &SURFACE)]
        .into_iter()
        .find_map(|(dimension, solid, prefixes)| Some((dimension, solid, after(prefixes)?)))?;
    let plain = Kind::ALL.into_iter().find(|kind| kind.dimension() == dimension && kind.node_count() == nodes)?;
    let (kind, exact) = match (plain, suffix.as_str()) {
        (Kind::Quadrilateral8, "R" | "RH") => (Kind::Quadrilateral8Reduced, "R"),
        (Kind::Hexahedron20, "R" | "RH") => (Kind::Hexahedron20Reduced, "R"),
        (_, "" | "R" | "H" | "RH" | "I" | "IH" | "M" | "MH" | "HS" | "S") => (plain, ""),
        _ => return None,
    };
    Some(ElementType { entity: Entity::Element(kind), nodes, approximated: solid && suffix != exact, solid })
}

/// A name that `element_type` reads back as this kind.
pub(super) fn name_of(kind: Kind, plane_prefix: &str) -> String {
    let reduced = matches!(kind, Kind::Quadrilateral8Reduced | Kind::Hexahedron20Reduced);
    format!(
        "{}{}{}",
        if kind.dimension() == 3 { "C3D" } else { plane_prefix },
        kind.node_count(),
        if reduced { "R" } else { "" }
    )
}

/// Where Abaqus puts each of our nodes. Only the face centres of the 27-node hexahedron differ from VTK's order.
pub(super) fn abaqus_node(nodes: usize, ours: usize) -> usize {
    match (nodes, ours) {
        (27, 20..) => [26, 24, 23, 25, 21, 22, 20][ours - 20],
        _ => ours,
    }
}
