//! `*ELEMENT`: the types, labels and nodes of elements.

use crate::Result;
use crate::mesh::Entity;
use crate::mesh::abaqus::assembly::{Assembly, ContinuumType, StructuralCard};
use crate::mesh::abaqus::card::Card;
use crate::mesh::abaqus::element_type::{ElementType, plain_cause};

/// Reads `*ELEMENT`. The option `ELSET` also puts the elements in a set.
pub fn read_element<'a>(assembly: &mut Assembly<'a>, instance: &str, card: &'a Card) -> Result<()> {
    let type_name = card.required_option("TYPE")?.to_uppercase();
    let first_element = assembly.draft.entities.len() as u32;
    let Some(element_type) = ElementType::named(&type_name) else {
        add_placeholders(assembly, instance, card);
        add_to_set(assembly, instance, card, first_element);
        return Err(card.error(plain_cause(&type_name)));
    };
    if card.has_option("OFFSET") {
        return Err(card.error("the option OFFSET is not supported"));
    }
    record_type(assembly, card, &element_type);
    let outcome = read_connectivity(assembly, instance, card, &element_type);
    add_to_set(assembly, instance, card, first_element);
    outcome
}

fn add_to_set(assembly: &mut Assembly, instance: &str, card: &Card, first_element: u32) {
    let new_elements = first_element..assembly.draft.entities.len() as u32;
    if let Ok(set) = assembly.set_named_by(instance, card, "ELSET") {
        set.elements.extend(new_elements);
    }
}

/// Makes the labels of elements of an unknown type known, so that the cards that name them are not reported too.
fn add_placeholders(assembly: &mut Assembly, instance: &str, card: &Card) {
    let numbering = assembly.numberings.entry(instance.to_lowercase()).or_default();
    for label in card.lines().filter_map(|line| line.field(0).parse().ok()) {
        if numbering.elements.get(label).is_none() {
            numbering.elements.insert(label, assembly.draft.add_entity(label, Entity::Point, []));
        }
    }
}

/// Notes that the deck uses a type of element, and warns once if we only approximate it.
fn record_type<'a>(assembly: &mut Assembly<'a>, card: &'a Card, element_type: &ElementType) {
    let name = element_type.name;
    let dimension = element_type.entity.dimension();
    if !element_type.is_continuum {
        assembly.structural_cards.push(StructuralCard { dimension, card });
        return;
    }
    if assembly.continuum_types.iter().any(|known| known.name == name) {
        return;
    }
    assembly.continuum_types.push(ContinuumType { name: name.to_owned(), dimension, first_card: card });
    if element_type.is_approximated
        && let Entity::Element(kind) = element_type.entity
    {
        let warning = format!("{}: {name} is approximated by the {}; results will differ", card.place, kind.name());
        assembly.draft.warnings.push(warning);
    }
}

/// Adds an element for each record `label, node, node, …` of the card. A record may run over several lines.
fn read_connectivity(assembly: &mut Assembly, instance: &str, card: &Card, element_type: &ElementType) -> Result<()> {
    let &ElementType { name, node_count, entity, .. } = element_type;
    let numbering = assembly.numberings.entry(instance.to_lowercase()).or_default();
    let mut record = Vec::new();
    let mut nodes = Vec::new();
    let mut lines = card.lines().peekable();
    while let Some(line) = lines.next() {
        for field in line.fields() {
            record.push(line.parse_label(field)?);
        }
        let (&label, node_labels) = record.split_first().expect("a data line has at least one field");
        if node_labels.len() < node_count && lines.peek().is_some() {
            continue;
        }
        if node_labels.len() != node_count {
            return Err(line.error(format!("element {label} of type {name} needs {node_count} nodes")));
        }
        for local_node in 0..node_count {
            let node_label = node_labels[element_type.position_in_deck(local_node)];
            let Some(node) = numbering.nodes.get(node_label) else {
                return Err(line.error(format!("element {label} uses node {node_label}, which is not defined")));
            };
            nodes.push(node);
        }
        let element = assembly.draft.add_entity(label, entity, nodes.drain(..));
        if !numbering.elements.insert(label, element) {
            return Err(line.error(format!("element {label} is defined twice")));
        }
        record.clear();
    }
    Ok(())
}

/// Refuses shells and membranes in a mesh with no solids, where they would be taken for plane elements.
pub fn refuse_shell_mesh(assembly: &Assembly) -> Result<()> {
    // The format has no plane element with nine nodes, so mesh generators give that one a membrane's name.
    const NINE_NODE_QUADRILATERAL: &str = "M3D9";
    let mesh_dimension = assembly.draft.entities.iter().map(|entity| entity.dimension()).max();
    let is_shell = |structural: &&StructuralCard| {
        structural.dimension == 2 && !structural.card.has_choice("TYPE", NINE_NODE_QUADRILATERAL)
    };
    match assembly.structural_cards.iter().find(is_shell).filter(|_| mesh_dimension == Some(2)) {
        Some(shells) => Err(shells.card.error(plain_cause(&shells.card.choice("TYPE").unwrap_or_default()))),
        None => Ok(()),
    }
}
