//! The `constraints` of the physics sections, and the reference `points` of `[mechanics]`.

use super::axes;
use super::conditions::GroupNames;
use super::document::{Entry, Node, Section};
use crate::Result;
use crate::axes::Axes;
use crate::expression::Allowed;
use crate::tensor::{AXIS_NAMES, Vector};

/// The keys of which a constraint has exactly one. A scalar field has the first two.
const KINDS: [&str; 4] = ["tie", "equation", "rigid", "distributing"];
/// The three translations, and then the three rotations.
const COMPONENTS: [(&str, usize); 6] =
    [("x", 0), ("y", 1), ("z", 2), ("rotation.x", 3), ("rotation.y", 4), ("rotation.z", 5)];

/// A point that is no node, and that moves and turns with what is coupled to it.
#[derive(Clone, Debug)]
pub struct ReferencePoint {
    pub name: String,
    /// The file, line and key that define it, for messages.
    pub place: String,
    pub position: Vector,
}

/// A relation between a field's unknowns.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// The file, line and key that define it, for messages.
    pub place: String,
    pub kind: ConstraintKind,
}

#[derive(Clone, Debug)]
pub enum ConstraintKind {
    /// The nodes of `dependent` follow the nearest points on the faces of `independent`, if those lie within the `tolerance`.
    Tie { dependent: GroupNames, independent: GroupNames, tolerance: Option<f64> },
    /// The sum of the terms is zero.
    Equation(Vec<EquationTerm>),
    /// The `nodes` move with the reference point of this index as a rigid body, along these `components` of the `frame`.
    Rigid { nodes: GroupNames, point: usize, components: Option<Vec<usize>>, frame: Axes },
    /// The reference point of this index moves with the rigid motion that fits the `nodes` best. Each counts by its share of
    /// their faces' area, or else all count alike.
    Distributing { nodes: GroupNames, point: usize, by_area: bool },
}

/// What a term of an equation reads.
#[derive(Clone, Debug)]
pub enum TermTarget {
    /// A reference point, or each node of some groups in turn.
    Named(GroupNames),
    /// The node with this label.
    Node(u64),
}

#[derive(Clone, Debug)]
pub struct EquationTerm {
    pub target: TermTarget,
    /// From 0 to 2 for a translation, and from 3 to 5 for a rotation. It is 0 in a scalar field.
    pub component: usize,
    pub factor: f64,
}

/// Reads `points`, a table of positions by name.
pub(super) fn points(node: &Node) -> Result<Vec<ReferencePoint>> {
    let point = |Entry { key, node }: Entry| {
        Ok(ReferencePoint { name: key.to_owned(), place: node.place(), position: axes::vector(&node)? })
    };
    node.entries()?.into_iter().map(point).collect()
}

/// Reads the `constraints` of a physics section. Only the displacement has reference `points`, even if they are none.
pub(super) fn read(section: &Section, points: Option<&[ReferencePoint]>) -> Result<Vec<Constraint>> {
    let items = section.optional("constraints", Node::one_or_many)?.unwrap_or_default();
    items.iter().map(|item| Ok(Constraint { place: item.place(), kind: kind(item, points)? })).collect()
}

fn kind(item: &Node, points: Option<&[ReferencePoint]>) -> Result<ConstraintKind> {
    let kinds = if points.is_some() { &KINDS[..] } else { &KINDS[..2] };
    let Some(&key) = kinds.iter().find(|key| item.has(key)) else {
        return Err(item.fault(format!("give one of: {}", kinds.join(", "))));
    };
    let groups = |section: &Section, key: &str| GroupNames::read(section.require(key)?);
    let point = |section: &Section| {
        let names: Vec<(&str, usize)> =
            points.into_iter().flatten().map(|point| point.name.as_str()).zip(0..).collect();
        section.require("to")?.choice_of("reference point", &names)
    };
    Ok(match key {
        "tie" => {
            let section = item.section(&[key, "to", "tolerance"])?;
            let tolerance = section.optional_number("tolerance", Allowed::Positive)?;
            ConstraintKind::Tie { dependent: groups(&section, key)?, independent: groups(&section, "to")?, tolerance }
        }
        "equation" => ConstraintKind::Equation(equation(item.section(&[key])?.require(key)?, points.is_some())?),
        "rigid" => {
            let section = item.section(&[key, "to", "components", "frame"])?;
            let axes = |node: &Node| {
                node.one_or_many()?.iter().map(|axis| axis.choice(&COMPONENTS[..AXIS_NAMES.len()])).collect()
            };
            ConstraintKind::Rigid {
                nodes: groups(&section, key)?,
                point: point(&section)?,
                components: section.optional("components", axes)?,
                frame: section.optional("frame", axes::read)?.unwrap_or(Axes::MODEL),
            }
        }
        _ => {
            let section = item.section(&[key, "to", "weights"])?;
            let by_area = section.optional("weights", |node| node.choice(&[("area", true), ("equal", false)]))?;
            ConstraintKind::Distributing {
                nodes: groups(&section, key)?,
                point: point(&section)?,
                by_area: by_area.unwrap_or(true),
            }
        }
    })
}

fn equation(node: &Node, has_components: bool) -> Result<Vec<EquationTerm>> {
    let terms = node.list(|term| equation_term(term, has_components))?;
    if terms.iter().all(|term| term.factor == 0.0) {
        return Err(node.fault("an equation needs a term whose factor is not zero"));
    }
    Ok(terms)
}

fn equation_term(node: &Node, has_components: bool) -> Result<EquationTerm> {
    let keys = ["on", "node", "factor", "component"];
    let section = node.section(if has_components { &keys } else { &keys[..3] })?;
    let target = match (section.get("on"), section.get("node")) {
        (Some(groups), None) => TermTarget::Named(GroupNames::read(groups)?),
        (None, Some(label)) => {
            let number = label.group_name()?.parse();
            TermTarget::Node(number.map_err(|_| label.fault("give the node's number in the mesh file"))?)
        }
        _ => {
            return Err(
                node.fault("give either `on`, with a group or a reference point, or `node`, with a node's number")
            );
        }
    };
    let component = if has_components { section.require("component")?.choice(&COMPONENTS)? } else { 0 };
    Ok(EquationTerm { target, component, factor: section.require("factor")?.number(Allowed::Any)? })
}
