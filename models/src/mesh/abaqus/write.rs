//! Writes a mesh with its groups as a flat input file.

use std::io::{self, Write};

use super::element_type::{abaqus_node, name_of};
use crate::mesh::{Mesh, sorted};

/// Sixteen entries a line at most, as the format asks.
fn list(out: &mut dyn Write, numbers: impl Iterator<Item = u64>, continued: &str) -> io::Result<()> {
    let numbers: Vec<String> = numbers.map(|number| number.to_string()).collect();
    let lines: Vec<String> = numbers.chunks(16).map(|line| line.join(", ")).collect();
    writeln!(out, "{}", lines.join(continued))
}

/// The mesh's own numbers are kept unless instances share some. Plane elements are named with `plane_prefix`.
pub fn write(mesh: &Mesh, plane_prefix: &str, out: &mut dyn Write) -> io::Result<()> {
    let distinct = |labels: &Vec<u64>| {
        if sorted(labels.clone()).len() == labels.len() { labels.clone() } else { (1..=labels.len() as u64).collect() }
    };
    let (nodes, elements) = (distinct(&mesh.node_labels), distinct(&mesh.element_labels));
    let quoted = |name: &str| if name.contains([',', ' ']) { format!("\"{name}\"") } else { name.to_owned() };
    writeln!(out, "*NODE")?;
    for (label, [x, y, z]) in nodes.iter().zip(&mesh.nodes) {
        writeln!(out, "{label}, {x:?}, {y:?}, {z:?}")?;
    }
    for element in mesh.all_elements() {
        if element == 0 || mesh.kind(element) != mesh.kind(element - 1) {
            writeln!(out, "*ELEMENT, TYPE={}", name_of(mesh.kind(element), plane_prefix))?;
        }
        let own = mesh.element(element);
        let mut labels = vec![elements[element as usize]; own.len() + 1];
        own.iter().enumerate().for_each(|(k, &node)| labels[1 + abaqus_node(own.len(), k)] = nodes[node as usize]);
        list(out, labels.into_iter(), ",\n")?;
    }
    for group in &mesh.groups {
        for (keyword, members, labels) in [("NSET", &group.nodes, &nodes), ("ELSET", &group.elements, &elements)] {
            if !members.is_empty() {
                writeln!(out, "*{keyword}, {keyword}={}", quoted(&group.name))?;
                list(out, members.iter().map(|&member| labels[member as usize]), "\n")?;
            }
        }
        if !group.faces.is_empty() {
            writeln!(out, "*SURFACE, NAME={}, TYPE=ELEMENT", quoted(&group.name))?;
            group
                .faces
                .iter()
                .try_for_each(|face| writeln!(out, "{}, S{}", elements[face.element as usize], face.side + 1))?;
        }
    }
    Ok(())
}
