//! The mesh of a deck, and the look-up of its nodes, elements, faces and sets by the names that cards use.
//!
//! A deck is either flat, or places instances of parts. Each instance has separate labels and set names. Here the top
//! level of the deck counts as an instance with an empty name.

use std::collections::{HashMap, HashSet};

use super::card::{Card, Line, normalized};
use super::placement::Placement;
use crate::error::unknown_name;
use crate::mesh::draft::Numbering;
use crate::mesh::sets::ABSENT;
use crate::mesh::{Draft, Entity, Face, Group, sorted};
use crate::{Error, Result};

/// The mesh of a deck with all its instances in place, and the cards that are not about the mesh.
#[derive(Default)]
pub struct Assembly<'a> {
    /// The nodes, elements and sets. An instance's sets are named `instance.set`. The bare name `set` gathers them from
    /// all instances, unless the top level has a set of that name.
    pub draft: Draft,
    /// The cards that are not about the mesh: those of each instance, and then those of the top level.
    pub other_cards: Vec<InstanceCard<'a>>,
    /// The types of continuum element (solid, plane or axisymmetric) that the deck uses, each once.
    pub continuum_types: Vec<ContinuumType<'a>>,
    /// The cards of bars, beams and shells.
    pub structural_cards: Vec<StructuralCard<'a>>,
    /// The labels of each instance, by its name in lower case.
    pub(super) numberings: HashMap<String, InstanceNumbering>,
    /// The placement of each instance, by its name in lower case.
    pub(super) placements: HashMap<String, Placement>,
    /// The name on the `*ASSEMBLY` card, with which other names may begin.
    pub(super) name: String,
    /// Blanks do not count in a name without quotes. This has the first spelling of each such name, by its letters.
    spellings: HashMap<String, String>,
    /// The group that holds each surface of nodes, by the surface's name in lower case.
    pub(super) nodal_surfaces: HashMap<String, String>,
    /// The nodes of each `UNSORTED` set as the deck lists them, by its name in lower case.
    pub(super) unsorted_sets: HashMap<String, Vec<u32>>,
    /// The names of the sets that list some member twice.
    pub sets_with_repeats: HashSet<String>,
    /// The names of the groups that hold a surface of nodes with unequal weights.
    pub weighted_surfaces: HashSet<String>,
    /// What the last `*SYSTEM` does to the coordinates of the nodes that follow it.
    pub(super) nodal_system: Placement,
    /// The errors of the cards that could not be read.
    pub faults: Vec<Error>,
}

/// What `*SURFACE` defines: faces, or else nodes.
pub struct Surface {
    /// The name of its group in the draft.
    pub name: String,
    pub faces: Vec<Face>,
    pub nodes: Vec<u32>,
}

/// A card with the instance that it belongs to.
pub struct InstanceCard<'a> {
    /// The instance's name, which is empty at the top level.
    pub instance: String,
    /// The card, which all the instances of a part share.
    pub card: &'a Card,
}

/// A type of continuum element that a deck uses.
pub struct ContinuumType<'a> {
    /// The type's name in capitals, such as `C3D8R`.
    pub name: String,
    /// 3 for solid elements, and 2 for plane and axisymmetric ones.
    pub dimension: usize,
    /// The first `*ELEMENT` card of this type.
    pub first_card: &'a Card,
}

/// An `*ELEMENT` card of bars, beams or shells. They cannot be solved, but in a mesh they can mark a boundary.
pub struct StructuralCard<'a> {
    /// 1 for bars and beams, and 2 for shells and membranes.
    pub dimension: usize,
    /// The `*ELEMENT` card.
    pub card: &'a Card,
}

/// The maps from one instance's labels to indices in the draft.
#[derive(Default)]
pub(super) struct InstanceNumbering {
    /// From node labels to the draft's nodes.
    pub nodes: Numbering,
    /// From element labels to the draft's entities.
    pub elements: Numbering,
}

/// Whether a label or a set stands for nodes or for elements.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum MemberKind {
    Node,
    Element,
}

/// The assembly as the cards of one instance see it: a bare label or set name is that of this instance.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    /// The whole assembly.
    pub assembly: &'a Assembly<'a>,
    /// The instance's name, which is empty at the top level.
    pub instance: &'a str,
}

fn qualified_name(instance: &str, name: &str) -> String {
    if instance.is_empty() { name.to_owned() } else { format!("{instance}.{name}") }
}

impl Assembly<'_> {
    /// Returns the view from inside an instance, or from the top level if the name is empty.
    pub fn scope<'s>(&'s self, instance: &'s str) -> Scope<'s> {
        Scope { assembly: self, instance }
    }

    /// Returns the motion that takes a part to its instance.
    pub fn placement_of(&self, instance: &str) -> Placement {
        self.placements.get(&instance.to_lowercase()).copied().unwrap_or_default()
    }

    /// Returns the instance's set that an option of a card names. It is made if need be.
    pub(super) fn set_named_by(&mut self, instance: &str, card: &Card, option: &str) -> Result<&mut Group> {
        let name = qualified_name(instance, card.required_option(option)?);
        if card.is_quoted(option) {
            return Ok(self.draft.group(&name));
        }
        Ok(self.draft.group(self.spellings.entry(normalized(&name)).or_insert(name)))
    }

    /// Names two elements that have the same nodes, if there are any. A mesh holds only one of them.
    pub fn overlaid_elements(&self) -> Option<String> {
        let draft = &self.draft;
        let first_occurrences = draft.first_occurrences(draft.highest_dimension());
        let (first, second) =
            first_occurrences.into_iter().zip(0..).find(|&(first, second)| ![ABSENT, second].contains(&first))?;
        let place = &self.continuum_types.first()?.first_card.place;
        let [first, second] = [first, second].map(|entity| draft.entity_labels[entity as usize]);
        Some(format!("{place}: the elements {first} and {second} have the same nodes"))
    }

    /// Returns a name without the assembly's before it, and without quotes. Any part of `assembly.instance.set` may have those.
    fn unqualified(&self, name: &str) -> String {
        let name = name.replace('"', "");
        match name.split_once('.') {
            Some((first, rest))
                if first.eq_ignore_ascii_case(&self.name) && !self.numberings.contains_key(&first.to_lowercase()) =>
            {
                rest.to_owned()
            }
            _ => name,
        }
    }
}

impl MemberKind {
    fn noun(self) -> &'static str {
        match self {
            Self::Node => "node",
            Self::Element => "element",
        }
    }

    /// Returns a set's members of this kind. A node set and an element set of one name share a group.
    fn members_of(self, set: &Group) -> &[u32] {
        match self {
            Self::Node => &set.nodes,
            Self::Element => &set.elements,
        }
    }
}

impl<'a> Scope<'a> {
    /// Returns the set or surface that a name means here: that of this instance, or else that of the top level.
    pub fn find_set(self, name: &str) -> Option<&'a Group> {
        let Assembly { draft, spellings, .. } = self.assembly;
        let find = |name: &str| draft.find_group(name).or_else(|| draft.find_group(spellings.get(&normalized(name))?));
        find(&qualified_name(self.instance, name))
            .or_else(|| find(name))
            .or_else(|| find(&self.assembly.unqualified(name)))
    }

    /// Returns the surface that a field or an option on `line` names.
    pub fn surface(self, line: &Line, name: &str) -> Result<Surface> {
        let draft = &self.assembly.draft;
        let namesake = self.find_set(name);
        let of_nodes =
            namesake.and_then(|set| draft.find_group(self.assembly.nodal_surfaces.get(&set.name.to_lowercase())?));
        match (namesake.filter(|set| !set.faces.is_empty()), of_nodes) {
            (Some(set), _) => {
                Ok(Surface { name: set.name.clone(), faces: sorted(set.faces.clone()), nodes: Vec::new() })
            }
            (None, Some(set)) => {
                Ok(Surface { name: set.name.clone(), faces: Vec::new(), nodes: sorted(set.nodes.clone()) })
            }
            (None, None) => Err(line.error(format!("`{name:.80}` is no surface"))),
        }
    }

    /// As [`nodes`](Self::nodes), in the order in which the sets of an equation are paired: by label, unless a set is `UNSORTED`.
    pub fn ordered_nodes(self, line: &Line, field: &str) -> Result<Vec<u32>> {
        let mut nodes = self.nodes(line, field)?;
        if nodes.len() > 1
            && let Some(listed) =
                self.find_set(field).and_then(|set| self.assembly.unsorted_sets.get(&set.name.to_lowercase()))
        {
            return Ok(listed.clone());
        }
        nodes.sort_by_key(|&node| (self.assembly.draft.node_labels[node as usize], node));
        nodes.dedup();
        Ok(nodes)
    }

    /// Returns the element set that an option of `card` names.
    pub fn element_set(self, card: &Card, name: &str) -> Result<&'a Group> {
        self.find_set(name).ok_or_else(|| card.error(format!("the element set {name} is not defined")))
    }

    /// Returns the draft's nodes that a field of `line` names by a label, by `instance.label` or by a set.
    pub fn nodes(self, line: &Line, field: &str) -> Result<Vec<u32>> {
        self.members(MemberKind::Node, line, field)
    }

    /// Returns the draft's entities that a field of `line` names by a label, by `instance.label` or by a set.
    pub fn elements(self, line: &Line, field: &str) -> Result<Vec<u32>> {
        self.members(MemberKind::Element, line, field)
    }

    /// Returns the faces that a line `elements, face` names. The face is a word and a number, such as `S2` or `P2`.
    pub fn element_faces(self, line: &Line) -> Result<Vec<Face>> {
        let draft = &self.assembly.draft;
        let face_label = line.field(1);
        let face_number = face_label.trim_start_matches(char::is_alphabetic).trim().parse::<u8>().ok();
        // The deck counts an element's faces from one, in the order of our sides.
        let side = face_number.and_then(|number| number.checked_sub(1));
        let mut faces = Vec::new();
        for element in self.elements(line, line.field(0))? {
            if let Some(side) = side
                && let Entity::Element(kind) = draft.entities[element as usize]
                && usize::from(side) < kind.family().sides().len()
            {
                faces.push(Face { element, side });
            } else {
                let label = draft.entity_labels[element as usize];
                return Err(line.error(format!("element {label} has no face `{face_label}`")));
            }
        }
        Ok(faces)
    }

    /// Returns the faces of some elements that no other element has.
    pub(super) fn free_faces(self, elements: &[u32]) -> Vec<Face> {
        let draft = &self.assembly.draft;
        let faces_of = |element: u32| {
            let kind = if let Entity::Element(kind) = draft.entities[element as usize] { Some(kind) } else { None };
            kind.into_iter().flat_map(move |kind| {
                (0..kind.family().sides().len()).map(move |side| {
                    let nodes = kind.side_nodes(side).map(|local| draft.entity_nodes(element)[local]);
                    (Face { element, side: side as u8 }, sorted(nodes.collect()))
                })
            })
        };
        let mut counts: HashMap<Vec<u32>, usize> = HashMap::new();
        (0..draft.entities.len() as u32)
            .flat_map(faces_of)
            .for_each(|(_, nodes)| *counts.entry(nodes).or_default() += 1);
        elements
            .iter()
            .flat_map(|&element| faces_of(element))
            .filter(|(_, nodes)| counts[nodes] == 1)
            .map(|(face, _)| face)
            .collect()
    }

    /// Returns the draft's index of this instance's node or element with the given label.
    pub(super) fn index_of(self, kind: MemberKind, label: u64) -> Option<u32> {
        let numbering = self.assembly.numberings.get(&self.instance.to_lowercase())?;
        match kind {
            MemberKind::Node => numbering.nodes.get(label),
            MemberKind::Element => numbering.elements.get(label),
        }
    }

    /// Returns the nodes or elements that a field of `line` names by a label, by `instance.label` or by a set.
    pub(super) fn members(self, kind: MemberKind, line: &Line, field: &str) -> Result<Vec<u32>> {
        let qualified = field.contains('.').then(|| self.assembly.unqualified(field));
        let (instance, label) = match &qualified {
            Some(name) => name.rsplit_once('.').unwrap_or(("", name)),
            None => (self.instance, field),
        };
        let Ok(label) = label.parse() else {
            return self.set_members(kind, line, field);
        };
        match self.assembly.scope(instance).index_of(kind, label) {
            Some(index) => Ok(vec![index]),
            // A set's name may end in a dot and a number.
            None if qualified.is_some() && self.find_set(field).is_some() => self.set_members(kind, line, field),
            None => Err(line.error(format!("{} {field} is not defined", kind.noun()))),
        }
    }

    /// Returns the members of a named set. An empty set will do, but not one that has only members of another kind.
    fn set_members(self, kind: MemberKind, line: &Line, name: &str) -> Result<Vec<u32>> {
        let has_members = |set: &Group| !kind.members_of(set).is_empty();
        let is_empty = |set: &Group| set.nodes.is_empty() && set.elements.is_empty() && set.faces.is_empty();
        match self.find_set(name) {
            Some(set) if has_members(set) || is_empty(set) => Ok(kind.members_of(set).to_vec()),
            _ => {
                let known = self.assembly.draft.groups.iter().filter(|set| has_members(set)).map(|set| &set.name);
                Err(line.error(unknown_name(&format!("{} set", kind.noun()), name, known)))
            }
        }
    }
}
