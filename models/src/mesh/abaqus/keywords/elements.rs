//! `*ELEMENT`: the types, labels and nodes of elements.

use crate::Result;
use crate::mesh::Entity;
use crate::mesh::abaqus::assembly::{Assembly, ContinuumType, StructuralCard};
use crate::mesh::abaqus::card::Card;
use crate::mesh::abaqus::element_type::ElementType;

/// Reads `*ELEMENT`. The option `ELSET` also puts the elements in a set.
pub fn read_element<'a>(assembly: &mut Assembly<'a>, instance: &str, card: &'a Card) -> Result<()> {
    let type_name = card.required_option("TYPE")?.to_uppercase();
    let Some(element_type) = ElementType::named(&type_name) else {
        return Err(card.error(format!("the element type {type_name} is not supported")));
    };
    record_type(assembly, card, &element_type);
    let first_element = assembly.draft.entities.len() as u32;
    read_connectivity(assembly, instance, card, &element_type)?;
    if let Some(set_name) = card.option("ELSET") {
        let new_elements = first_element..assembly.draft.entities.len() as u32;
        assembly.set_mut(instance, set_name).elements.extend(new_elements);
    }
    Ok(())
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
        let warning =
            format!("{}: {name} is approximated by the plain {}; results will differ", card.place, kind.name());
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
    if mesh_dimension == Some(2)
        && let Some(shells) = assembly.structural_cards.iter().find(|structural| structural.dimension == 2)
        && !shells.card.has_choice("TYPE", NINE_NODE_QUADRILATERAL)
    {
        return Err(shells
            .card
            .error("shells and membranes are not supported; use solid, plane or axisymmetric elements"));
    }
    Ok(())
}
