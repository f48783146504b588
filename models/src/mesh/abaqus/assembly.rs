//! The mesh of a deck: nodes, elements, sets and surfaces, flat or as instances of parts.

use std::collections::HashMap;

use super::element_type::{abaqus_node, element_type};
use super::{Card, Deck, Line};
use crate::Result;
use crate::error::unknown_name;
use crate::mesh::draft::{Draft, Entity, Numbering};
use crate::mesh::{Face, Group, sorted};
use crate::tensor::{Matrix3, Vector, distance, dot3, rotation};

/// Keywords that make or move nodes or elements in ways that we do not follow.
const REFUSED: [&str; 8] = ["NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "IMPERFECTION"];

/// Each instance numbers its nodes and elements for itself.
#[derive(Default)]
struct Numbers {
    nodes: Numbering,
    elements: Numbering,
}

/// An instance's sets are named `instance.set`; by their bare name they gather all instances, unless that is taken.
#[derive(Default)]
pub struct Assembly<'a> {
    pub draft: Draft,
    /// The cards that are not about the mesh, each with the instance that it belongs to, or an empty name.
    pub other_cards: Vec<(String, &'a Card)>,
    /// The names of the solid element types, each with its first card.
    pub element_types: Vec<(String, usize, &'a Card)>,
    numbers: HashMap<String, Numbers>,
    rotations: HashMap<String, Matrix3>,
    marks: Vec<(usize, &'a Card)>,
}

fn qualified(instance: &str, name: &str) -> String {
    if instance.is_empty() { name.to_owned() } else { format!("{instance}.{name}") }
}

impl<'a> Assembly<'a> {
    pub fn new(deck: &'a Deck) -> Result<Self> {
        let mut assembly = Self::default();
        let mut parts: HashMap<String, &[Card]> = HashMap::new();
        let (mut flat, mut rest, mut instanced) = (Vec::new(), &deck.cards[..], false);
        while let [card, tail @ ..] = rest {
            rest = tail;
            if card.keyword != "PART" && card.keyword != "INSTANCE" {
                flat.push(card);
                continue;
            }
            let end = tail.iter().position(|other| other.keyword == format!("END{}", card.keyword));
            let end = end.ok_or_else(|| card.fault(format!("*END {} is missing", card.keyword)))?;
            rest = &tail[end + 1..];
            if card.keyword == "PART" {
                parts.insert(card.require("NAME")?.to_lowercase(), &tail[..end]);
            } else {
                let name = card.require("PART")?;
                let part = parts
                    .get(&name.to_lowercase())
                    .ok_or_else(|| card.fault(unknown_name("part", name, parts.keys())))?;
                assembly.instance(card, &part.iter().chain(&tail[..end]).collect::<Vec<_>>())?;
                instanced = true;
            }
        }
        if let (false, [part]) = (instanced, &parts.values().collect::<Vec<_>>()[..]) {
            flat.splice(0..0, part.iter());
        }
        assembly.read("", &flat)?;
        assembly.name_bare_sets();
        let top = assembly.draft.entities.iter().map(|entity| entity.dimension()).max().unwrap_or(0);
        match assembly.marks.iter().find(|(dimension, _)| *dimension == top && top == 2) {
            Some((_, card)) if card.choice("TYPE").is_some_and(|name| name != "M3D9") => {
                Err(card.fault("shells and membranes are not supported; use solid, plane or axisymmetric elements"))
            }
            _ => Ok(assembly),
        }
    }

    /// How an instance is turned from its part.
    pub fn rotation_of(&self, instance: &str) -> Matrix3 {
        self.rotations.get(instance).copied().unwrap_or(rotation([0.0, 0.0, 1.0], 0.0))
    }

    /// The first card of bars, beams or shells.
    pub fn structural_card(&self) -> Option<&'a Card> {
        self.marks.first().map(|mark| mark.1)
    }

    /// A translation, and then a rotation about an axis through two points.
    fn instance(&mut self, card: &Card, cards: &[&'a Card]) -> Result<()> {
        let first = self.draft.nodes.len();
        self.read(card.require("NAME")?, cards)?;
        for line in card.lines() {
            let nodes = &mut self.draft.nodes[first..];
            match line.reals()?[..] {
                [ax, ay, az, bx, by, bz, degrees] if [ax, ay, az] != [bx, by, bz] => {
                    let (a, b) = ([ax, ay, az], [bx, by, bz]);
                    let turn = rotation([0, 1, 2].map(|i| (b[i] - a[i]) / distance(a, b)), degrees);
                    self.rotations.insert(card.require("NAME")?.to_owned(), turn);
                    let turned =
                        |node: Vector| [0, 1, 2].map(|i| a[i] + dot3(turn[i], [0, 1, 2].map(|j| node[j] - a[j])));
                    nodes.iter_mut().for_each(|node| *node = turned(*node));
                }
                ref shift if shift.len() <= 3 => {
                    nodes.iter_mut().for_each(|node| node.iter_mut().zip(shift).for_each(|(c, by)| *c += by))
                }
                _ => return Err(line.fault("expected a translation, or two distinct points of an axis and an angle")),
            }
        }
        Ok(())
    }

    /// Nodes first, then elements, then sets, so that a card may name what a later one defines.
    fn read(&mut self, instance: &str, cards: &[&'a Card]) -> Result<()> {
        let mut ordered = cards.to_vec();
        ordered.sort_by_key(|card| {
            ["NODE", "ELEMENT", "NSET", "ELSET"]
                .iter()
                .position(|&keyword| keyword == card.keyword)
                .map_or(3, |rank| rank.min(2))
        });
        for card in ordered {
            match card.keyword.as_str() {
                "NODE" => self.nodes(instance, card)?,
                "ELEMENT" => self.elements(instance, card)?,
                "NSET" | "ELSET" => self.set(instance, card)?,
                "SURFACE" => self.surface(instance, card)?,
                "SYSTEM" if card.lines().next().is_none() => {}
                keyword if keyword == "SYSTEM" || REFUSED.contains(&keyword) => {
                    return Err(card.fault("not supported; write the mesh out with plain *NODE and *ELEMENT cards"));
                }
                "ASSEMBLY" | "ENDASSEMBLY" => {}
                _ => self.other_cards.push((instance.to_owned(), card)),
            }
        }
        Ok(())
    }

    fn nodes(&mut self, instance: &str, card: &Card) -> Result<()> {
        if card.choice("SYSTEM").is_some_and(|system| system != "R") {
            return Err(card.fault("only rectangular coordinates are supported"));
        }
        let first = self.draft.nodes.len() as u32;
        let numbers = &mut self.numbers.entry(instance.to_lowercase()).or_default().nodes;
        for line in card.lines() {
            let mut fields = line.fields();
            let label = line.label(fields.next().unwrap_or_default())?;
            let mut next = || line.real(fields.next().unwrap_or_default());
            if !numbers.insert(label, self.draft.add_node(label, [next()?, next()?, next()?])) {
                return Err(line.fault(format!("node {label} is defined twice")));
            }
        }
        if let Some(name) = card.option("NSET") {
            let added = first..self.draft.nodes.len() as u32;
            self.draft.group(&qualified(instance, name)).nodes.extend(added);
        }
        Ok(())
    }

    fn elements(&mut self, instance: &str, card: &'a Card) -> Result<()> {
        let name = card.require("TYPE")?.to_uppercase();
        let kind =
            element_type(&name).ok_or_else(|| card.fault(format!("the element type {name} is not supported")))?;
        if !kind.solid {
            self.marks.push((kind.entity.dimension(), card));
        } else if self.element_types.iter().all(|known| known.0 != name) {
            self.element_types.push((name.clone(), kind.entity.dimension(), card));
            if let (true, Entity::Element(plain)) = (kind.approximated, kind.entity) {
                let warning = format!(
                    "{}: {name} is approximated by the plain {}; results will differ",
                    card.place,
                    plain.name()
                );
                self.draft.warnings.push(warning);
            }
        }
        let first = self.draft.entities.len() as u32;
        let numbers = self.numbers.entry(instance.to_lowercase()).or_default();
        let (mut labels, mut nodes, mut lines) = (Vec::new(), Vec::new(), card.lines().peekable());
        while let Some(line) = lines.next() {
            line.fields().try_for_each(|field| line.label(field).map(|label| labels.push(label)))?;
            if labels.len() <= kind.nodes && lines.peek().is_some() {
                continue;
            } else if labels.len() != kind.nodes + 1 {
                return Err(line.fault(format!("element {} of type {name} needs {} nodes", labels[0], kind.nodes)));
            }
            nodes.clear();
            for ours in 0..kind.nodes {
                let middle_last = if (kind.entity, kind.nodes) == (Entity::Line, 3) { [0, 2, 1][ours] } else { ours };
                let label = labels[1 + abaqus_node(kind.nodes, middle_last)];
                let missing = || line.fault(format!("element {} uses node {label}, which is not defined", labels[0]));
                nodes.push(numbers.nodes.get(label).ok_or_else(missing)?);
            }
            if !numbers.elements.insert(labels[0], self.draft.add_entity(labels[0], kind.entity, nodes.iter().copied()))
            {
                return Err(line.fault(format!("element {} is defined twice", labels[0])));
            }
            labels.clear();
        }
        if let Some(name) = card.option("ELSET") {
            let added = first..self.draft.entities.len() as u32;
            self.draft.group(&qualified(instance, name)).elements.extend(added);
        }
        Ok(())
    }

    /// The set that a name means inside an instance.
    pub fn find_set(&self, instance: &str, name: &str) -> Option<&Group> {
        self.draft.find_group(&qualified(instance, name)).or_else(|| self.draft.find_group(&name.replace('"', "")))
    }

    fn numbered(&self, instance: &str, label: u64, of_nodes: bool) -> Option<u32> {
        let numbers = self.numbers.get(&instance.to_lowercase())?;
        if of_nodes { numbers.nodes.get(label) } else { numbers.elements.get(label) }
    }

    /// The nodes or elements that a field names: a number, `instance.number` or a set.
    pub fn members(&self, instance: &str, line: &Line, field: &str, of_nodes: bool) -> Result<Vec<u32>> {
        let what = if of_nodes { "node" } else { "element" };
        let (owner, number) =
            field.rsplit_once('.').map_or((instance, field), |(owner, rest)| (owner.trim_matches('"'), rest));
        if let Ok(label) = number.parse() {
            let found = self.numbered(owner, label, of_nodes).map(|index| vec![index]);
            return found.ok_or_else(|| line.fault(format!("{what} {field} is not defined")));
        }
        let members = |set: &Group| if of_nodes { set.nodes.clone() } else { set.elements.clone() };
        let known = || self.draft.groups.iter().filter(|set| !members(set).is_empty()).map(|set| &set.name);
        let found = self
            .find_set(instance, field)
            .filter(|set| !members(set).is_empty() || **set == Group { name: set.name.clone(), ..Group::default() });
        found.map(members).ok_or_else(|| line.fault(unknown_name(&format!("{what} set"), field, known())))
    }

    fn set(&mut self, instance: &str, card: &Card) -> Result<()> {
        let of_nodes = card.keyword == "NSET";
        let owner = card.option("INSTANCE").unwrap_or(instance);
        let mut members = Vec::new();
        if let Some(name) = card.option("ELSET").filter(|_| of_nodes) {
            let set = self
                .find_set(owner, name)
                .ok_or_else(|| card.fault(format!("the element set {name} is not defined")))?;
            members.extend(set.elements.iter().flat_map(|&element| self.draft.entity_nodes(element)));
        }
        for line in card.lines() {
            if card.option("GENERATE").is_none() {
                for field in line.fields().filter(|field| !field.is_empty()) {
                    members.extend(self.members(owner, &line, field, of_nodes)?);
                }
                continue;
            }
            let (first, last) = (line.label(line.field(0))?, line.label(line.field(1))?);
            let step = if line.field(2).is_empty() { 1 } else { line.label(line.field(2))? };
            if step == 0 || last < first {
                return Err(line.fault("GENERATE needs a first number, a last that is no lower, and a positive step"));
            }
            // Numbers in the range need not exist, so a vast range is matched against those that do.
            let labels = if of_nodes { &self.draft.node_labels } else { &self.draft.labels };
            let find = |label: u64| self.numbered(owner, label, of_nodes);
            if (last - first) / step < labels.len() as u64 {
                members.extend((first..=last).step_by(step as usize).filter_map(find));
            } else {
                let in_range = |label: &u64| (first..=last).contains(label) && (label - first).is_multiple_of(step);
                members.extend(labels.iter().copied().filter(in_range).filter_map(find));
            }
        }
        let set = self.draft.group(&qualified(instance, card.require(&card.keyword)?));
        let list = if of_nodes { &mut set.nodes } else { &mut set.elements };
        members.append(list);
        *list = sorted(members);
        Ok(())
    }

    /// The faces that a label such as `S2` or `P2` names on the given elements.
    pub fn faces(&self, line: &Line, elements: &[u32], label: &str) -> Result<Vec<Face>> {
        let side = label.get(1..).and_then(|digits| digits.parse::<u8>().ok()).and_then(|number| number.checked_sub(1));
        let face = |&element: &u32| match (self.draft.entities[element as usize], side) {
            (Entity::Element(kind), Some(side)) if usize::from(side) < kind.family().sides().len() => {
                Ok(Face { element, side })
            }
            _ => Err(line.fault(format!("element {} has no face `{label}`", self.draft.labels[element as usize]))),
        };
        elements.iter().map(face).collect()
    }

    fn surface(&mut self, instance: &str, card: &Card) -> Result<()> {
        card.allow(&["NAME", "TYPE", "INTERNAL", "TRIM"])?;
        let (mut faces, mut nodes) = (Vec::new(), Vec::new());
        for line in card.lines() {
            match card.choice("TYPE").as_deref() {
                Some("NODE") => nodes.extend(self.members(instance, &line, line.field(0), true)?),
                None | Some("ELEMENT") => {
                    faces.extend(self.faces(
                        &line,
                        &self.members(instance, &line, line.field(0), false)?,
                        line.field(1),
                    )?);
                }
                Some(other) => return Err(card.fault(format!("surfaces of type {other} are not supported"))),
            }
        }
        let group = self.draft.group(&qualified(instance, card.require("NAME")?));
        group.faces.extend(faces);
        group.nodes.extend(nodes);
        Ok(())
    }

    fn name_bare_sets(&mut self) {
        let bare = |set: &Group| {
            let (_, name) =
                set.name.split_once('.').filter(|(owner, _)| self.numbers.contains_key(&owner.to_lowercase()))?;
            self.draft.find_group(name).is_none().then(|| Group { name: name.to_owned(), ..set.clone() })
        };
        for set in self.draft.groups.iter().filter_map(bare).collect::<Vec<_>>() {
            let group = self.draft.group(&set.name);
            group.elements.extend(set.elements);
            group.faces.extend(set.faces);
            group.nodes.extend(set.nodes);
        }
    }
}
