//! `*NODE`: the labels and coordinates of nodes.

use crate::Result;
use crate::mesh::abaqus::assembly::Assembly;
use crate::mesh::abaqus::card::Card;

/// Reads `*NODE`, whose lines are `label, x, y, z`. The option `NSET` also puts the nodes in a set.
pub fn read_node(assembly: &mut Assembly, instance: &str, card: &Card) -> Result<()> {
    if card.choice("SYSTEM").is_some_and(|system| system != "R") {
        return Err(card.error("only rectangular coordinates are supported"));
    }
    let first_node = assembly.draft.nodes.len() as u32;
    let numbering = assembly.numberings.entry(instance.to_lowercase()).or_default();
    for line in card.lines() {
        let mut fields = line.fields();
        let label = line.parse_label(fields.next().unwrap_or_default())?;
        let mut position = [0.0; 3];
        for (coordinate, field) in position.iter_mut().zip(fields) {
            *coordinate = line.parse_real(field)?;
        }
        let node = assembly.draft.add_node(label, position);
        if !numbering.nodes.insert(label, node) {
            return Err(line.error(format!("node {label} is defined twice")));
        }
    }
    let new_nodes = first_node..assembly.draft.nodes.len() as u32;
    if let Ok(set) = assembly.set_named_by(instance, card, "NSET") {
        set.nodes.extend(new_nodes);
    }
    Ok(())
}
