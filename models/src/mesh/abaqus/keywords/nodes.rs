//! `*NODE` and `*SYSTEM`: the labels and coordinates of nodes.

use crate::Result;
use crate::axes::axes_from;
use crate::mesh::abaqus::assembly::Assembly;
use crate::mesh::abaqus::card::Card;
use crate::mesh::abaqus::placement::Placement;
use crate::tensor::{Vector, cross, difference};

/// Reads `*SYSTEM`, whose data are the origin of the following nodes' coordinates, a point on their x axis, and one in their
/// xy plane. Without the third, z is the model's. Without the second, all axes are.
pub fn read_system(assembly: &mut Assembly, card: &Card) -> Result<()> {
    const UP: Vector = [0.0, 0.0, 1.0];
    let lines = card.lines().map(|line| line.reals()).collect::<Result<Vec<_>>>()?;
    let point = |line: usize, first: usize| {
        let numbers = lines.get(line)?.get(first..).filter(|numbers| !numbers.is_empty())?;
        Some(std::array::from_fn(|axis| numbers.get(axis).copied().unwrap_or(0.0)))
    };
    let origin = point(0, 0).unwrap_or_default();
    let [along_x, in_plane] = [point(0, 3), point(1, 0)].map(|point| point.map(|point| difference(point, origin)));
    let axes = match (along_x, in_plane) {
        (None, _) => axes_from([1.0, 0.0, 0.0], [0.0, 1.0, 0.0]),
        (Some([x, y, _]), None) => axes_from([x, y, 0.0], cross(UP, [x, y, 0.0])),
        (Some(along_x), Some(in_plane)) => axes_from(along_x, in_plane),
    };
    assembly.nodal_system =
        Placement::from_local(axes.ok_or_else(|| card.error("these points define no axes"))?, origin);
    Ok(())
}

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
        let node = assembly.draft.add_node(label, assembly.nodal_system.point(position));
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
