//! Abaqus's names for element types, and its order of their nodes.
//!
//! A name is a prefix for the family, the number of nodes, and a suffix for the formulation: `C3D` `20` `R`.

use crate::element::{Formulation, Kind};
use crate::mesh::Entity;

/// What the name of an element type stands for.
pub(super) struct ElementType<'a> {
    /// The name in capitals.
    pub name: &'a str,
    /// What such an element becomes in our mesh.
    pub entity: Entity,
    /// The number of nodes per element.
    pub node_count: usize,
    /// Whether it is a solid, plane or axisymmetric element. A bar, a beam or a shell can only mark a boundary.
    pub is_continuum: bool,
    /// Whether the name asks for a formulation that we replace by a simpler one.
    pub is_approximated: bool,
}

/// Element types with faces or volumes whose names differ only in the prefix.
struct Family {
    /// The first prefix that fits is taken, so one that begins another must follow it.
    prefixes: &'static [&'static str],
    dimension: usize,
    is_continuum: bool,
}

/// Solids; plane and axisymmetric elements; and membranes, rigid facets and shells. A leading `D` means heat transfer.
const FAMILIES: [Family; 3] = [
    Family { prefixes: &["C3D", "DC3D"], dimension: 3, is_continuum: true },
    Family { prefixes: &["CPEG", "CPE", "CPS", "CAX", "DC2D", "DCAX"], dimension: 2, is_continuum: true },
    Family { prefixes: &["M3D", "SFM3D", "R3D", "STRI", "S"], dimension: 2, is_continuum: false },
];
const TRUSS_PREFIXES: [&str; 2] = ["T2D", "T3D"];
const BEAM_PREFIXES: [&str; 2] = ["B2", "B3"];

/// What the elements that we cannot solve are, by the beginnings of their names. The first that fits is taken.
const OTHER_ELEMENTS: [(&[&str], &str); 14] = [
    (&["SPRING"], "a spring"),
    (&["DASHPOT"], "a dashpot"),
    (&["MASS", "ROTARYI"], "a point mass"),
    (&["CONN"], "a connector"),
    (&["GAP", "GK", "COH"], "an interface element"),
    (&["M3D", "MAX", "MGAX", "SFM"], "a membrane"),
    (&["R2D", "R3D", "RAX", "RB"], "a rigid element"),
    (&["S", "DS"], "a shell"),
    (&["B", "PIPE", "ELBOW", "FRAME"], "a beam"),
    (&["T2D", "T3D", "DC1D"], "a bar"),
    (&["F2D", "F3D", "AC", "EC3D"], "a fluid or acoustic element"),
    (&["CIN"], "an infinite element"),
    (&["C3D5"], "a pyramid"),
    (&["U"], "a user element"),
];

/// Says why an element type, whose name must be in capitals, cannot be solved.
pub fn plain_cause(name: &str) -> String {
    if name == "D" {
        return "D is an element of a fluid network, which is not supported".to_owned();
    }
    let known = OTHER_ELEMENTS.iter().find(|(prefixes, _)| prefixes.iter().any(|prefix| name.starts_with(prefix)));
    match known {
        Some((_, what)) => format!("{name:.20} is {what}; only solid, plane and axisymmetric elements are supported"),
        None => format!("the element type {name:.20} is not supported"),
    }
}

/// The formulations that one of ours may stand in for: reduced integration (R), hybrid (H), incompatible modes
/// (I), modified (M), and improved surface stresses (S).
const APPROXIMATED_SUFFIXES: [&str; 9] = ["R", "H", "RH", "I", "IH", "M", "MH", "HS", "S"];

/// What follows the prefix in the name of an element type.
struct NameEnding {
    number: usize,
    /// Without the `T` of a coupled temperature-displacement element, which makes no difference here.
    suffix: String,
}

impl NameEnding {
    fn after(prefixes: &[&str], name: &str) -> Option<Self> {
        let ending = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
        let digit_count = ending.bytes().take_while(u8::is_ascii_digit).count();
        let (digits, suffix) = ending.split_at(digit_count);
        Some(Self { number: digits.parse().ok()?, suffix: suffix.replace('T', "") })
    }
}

impl<'a> ElementType<'a> {
    /// Returns the type with this name, which must be in capitals, or `None` if we have nothing like it.
    pub fn named(name: &'a str) -> Option<Self> {
        if let Some(node_count @ 2..=3) = line_node_count(name) {
            return Some(Self { name, entity: Entity::Line, node_count, is_continuum: false, is_approximated: false });
        }
        // It only names the reference node of a distributing coupling.
        if name == "DCOUP3D" {
            return Some(Self {
                name,
                entity: Entity::Point,
                node_count: 1,
                is_continuum: false,
                is_approximated: false,
            });
        }
        FAMILIES.iter().find_map(|family| Self::of_family(family, name))
    }

    fn of_family(family: &Family, name: &'a str) -> Option<Self> {
        let NameEnding { number: node_count, suffix } = NameEnding::after(family.prefixes, name)?;
        if !suffix.is_empty() && !APPROXIMATED_SUFFIXES.contains(&suffix.as_str()) {
            return None;
        }
        let plain_kind = Kind::ALL
            .into_iter()
            .find(|kind| kind.dimension() == family.dimension && kind.node_count() == node_count)?;
        let kind = match (plain_kind, suffix.as_str()) {
            (Kind::Quadrilateral8, "R" | "RH") => Kind::Quadrilateral8Reduced,
            (Kind::Hexahedron20, "R" | "RH") => Kind::Hexahedron20Reduced,
            (_, "R" | "RH") if family.is_continuum => {
                plain_kind.with_formulation(Formulation::OnePoint).unwrap_or(plain_kind)
            }
            (_, "I" | "IH") => plain_kind.with_formulation(Formulation::IncompatibleModes).unwrap_or(plain_kind),
            _ => plain_kind,
        };
        let is_continuum = family.is_continuum;
        let is_approximated = is_continuum && suffix != suffix_of(kind);
        Some(Self { name, entity: Entity::Element(kind), node_count, is_continuum, is_approximated })
    }

    /// Returns where a deck lists one of our local nodes among the nodes of such an element.
    pub fn position_in_deck(&self, local_node: usize) -> usize {
        // We list the two ends of a line first, while a deck lists its nodes in order along it.
        const THREE_NODE_LINE: [usize; 3] = [0, 2, 1];
        match self.entity {
            Entity::Element(kind) => position_in_deck(kind, local_node),
            Entity::Line if self.node_count == 3 => THREE_NODE_LINE[local_node],
            Entity::Line | Entity::Point => local_node,
        }
    }
}

/// Returns the number of nodes of a truss or a beam. A beam's name gives its polynomial order instead.
fn line_node_count(name: &str) -> Option<usize> {
    if let Some(truss) = NameEnding::after(&TRUSS_PREFIXES, name) {
        return Some(truss.number);
    }
    NameEnding::after(&BEAM_PREFIXES, name).map(|beam| beam.number.saturating_add(1))
}

/// Returns the suffix of the formulation that one of our elements matches exactly.
fn suffix_of(kind: Kind) -> &'static str {
    match kind.formulation() {
        Formulation::OnePoint => "R",
        Formulation::IncompatibleModes => "I",
        Formulation::Plain if matches!(kind, Kind::Quadrilateral8Reduced | Kind::Hexahedron20Reduced) => "R",
        Formulation::Plain => "",
    }
}

/// Returns a name that [`ElementType::named`] reads back as this kind. Plane elements get the `plane_prefix`.
pub(super) fn name_of(kind: Kind, plane_prefix: &str) -> String {
    let prefix = if kind.dimension() == 3 { "C3D" } else { plane_prefix };
    format!("{prefix}{}{}", kind.node_count(), suffix_of(kind))
}

/// Returns where a deck lists one of our local nodes. Our order is VTK's, from which Abaqus's differs only in the
/// centres of the faces and of the volume of the 27-node hexahedron.
pub(super) fn position_in_deck(kind: Kind, local_node: usize) -> usize {
    const FIRST_CENTRE_NODE: usize = 20;
    const CENTRE_NODE_POSITIONS: [usize; 7] = [26, 24, 23, 25, 21, 22, 20];
    if kind == Kind::Hexahedron27 && local_node >= FIRST_CENTRE_NODE {
        CENTRE_NODE_POSITIONS[local_node - FIRST_CENTRE_NODE]
    } else {
        local_node
    }
}
