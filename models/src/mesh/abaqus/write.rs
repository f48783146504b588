//! Writes a mesh with its groups as a flat input file.

use std::io::{self, Write};

use super::element_type::{name_of, position_in_deck};
use crate::mesh::{Group, Mesh, sorted};

/// The format's limit on the entries of a data line.
const MAX_ENTRIES_PER_LINE: usize = 16;

/// The labels under which a mesh is written, by index.
struct Labels {
    nodes: Vec<u64>,
    elements: Vec<u64>,
}

/// Writes the nodes, elements, sets and surfaces of a mesh. The names of plane elements start with `plane_prefix`, such
/// as `CPS`. The mesh's labels are kept, unless instances share some.
pub fn write(mesh: &Mesh, plane_prefix: &str, out: &mut dyn Write) -> io::Result<()> {
    let labels = Labels { nodes: distinct_labels(&mesh.node_labels), elements: distinct_labels(&mesh.element_labels) };
    writeln!(out, "*NODE")?;
    for (label, [x, y, z]) in labels.nodes.iter().zip(&mesh.nodes) {
        writeln!(out, "{label}, {x:?}, {y:?}, {z:?}")?;
    }
    write_elements(mesh, &labels, plane_prefix, out)?;
    for group in &mesh.groups {
        write_group(group, &labels, out)?;
    }
    Ok(())
}

/// Returns the labels as they are if all differ, and otherwise 1, 2, 3 and so on.
pub fn distinct_labels(labels: &[u64]) -> Vec<u64> {
    let are_distinct = sorted(labels.to_vec()).len() == labels.len();
    if are_distinct { labels.to_vec() } else { (1..=labels.len() as u64).collect() }
}

/// Writes an `*ELEMENT` card for each run of elements of one kind.
fn write_elements(mesh: &Mesh, labels: &Labels, plane_prefix: &str, out: &mut dyn Write) -> io::Result<()> {
    for element in mesh.all_elements() {
        let kind = mesh.kind(element);
        if element == 0 || kind != mesh.kind(element - 1) {
            writeln!(out, "*ELEMENT, TYPE={}", name_of(kind, plane_prefix))?;
        }
        let mut node_labels = vec![0; kind.node_count()];
        for (local_node, &node) in mesh.element(element).iter().enumerate() {
            node_labels[position_in_deck(kind, local_node)] = labels.nodes[node as usize];
        }
        let record = [labels.elements[element as usize]].into_iter().chain(node_labels);
        // A comma at the end of a line says that the element goes on.
        write_labels(record, ",\n", out)?;
    }
    Ok(())
}

/// Writes a group as a node set, an element set and a surface, leaving out those that would be empty.
fn write_group(group: &Group, labels: &Labels, out: &mut dyn Write) -> io::Result<()> {
    let name = if group.name.contains([',', ' ']) { format!("\"{}\"", group.name) } else { group.name.clone() };
    if !group.nodes.is_empty() {
        writeln!(out, "*NSET, NSET={name}")?;
        write_labels(group.nodes.iter().map(|&node| labels.nodes[node as usize]), "\n", out)?;
    }
    if !group.elements.is_empty() {
        writeln!(out, "*ELSET, ELSET={name}")?;
        write_labels(group.elements.iter().map(|&element| labels.elements[element as usize]), "\n", out)?;
    }
    if !group.faces.is_empty() {
        writeln!(out, "*SURFACE, NAME={name}, TYPE=ELEMENT")?;
        for face in &group.faces {
            writeln!(out, "{}, S{}", labels.elements[face.element as usize], face.side + 1)?;
        }
    }
    Ok(())
}

/// Writes labels on as many data lines as they need, with `line_break` between the lines.
fn write_labels(labels: impl Iterator<Item = u64>, line_break: &str, out: &mut dyn Write) -> io::Result<()> {
    let entries: Vec<String> = labels.map(|label| label.to_string()).collect();
    let lines: Vec<String> = entries.chunks(MAX_ENTRIES_PER_LINE).map(|line| line.join(", ")).collect();
    writeln!(out, "{}", lines.join(line_break))
}
