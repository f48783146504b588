//! Checks the nodes and the elements that a caller gives as arrays, and makes a mesh of them.

use rom_models::element::Kind;
use rom_models::error::brief;
use rom_models::mesh::{Draft, Entity, Mesh};
use rom_models::refuse;
use rom_models::tensor::{Vector, distance};

use crate::Result;

/// The nodes of a 2D mesh may differ in z by this share of the mesh's size, which is the rounding of single precision.
const PLANE_TOLERANCE: f64 = 1e-7;

/// One element as the caller gave it.
#[derive(Clone, Debug)]
pub(super) struct Element {
    /// Its reference element.
    pub kind: Kind,
    /// The indices of its nodes, not yet checked.
    pub nodes: Vec<usize>,
}

/// Returns the mesh of these nodes and elements, with no groups. It has every element and the nodes that they use, in
/// the given order and labelled with their indices.
pub(super) fn assemble(nodes: &[Vec<f64>], elements: &[Element]) -> Result<Mesh> {
    let positions = positions(nodes)?;
    let dimension = common_dimension(elements)?;
    if nodes[0].len() < dimension {
        refuse!("element 0 is a {}, so each node needs 3 coordinates, and not 2", elements[0].kind.name());
    }
    for (index, element) in elements.iter().enumerate() {
        check_connectivity(element, nodes.len()).map_err(|error| error.at(format!("element {index}")))?;
    }
    if dimension == 2 {
        check_plane(&positions, elements)?;
    }

    let mut draft = Draft::default();
    for (&position, label) in positions.iter().zip(0..) {
        draft.add_node(label, position);
    }
    for (element, label) in elements.iter().zip(0..) {
        draft.add_entity(label, Entity::Element(element.kind), element.nodes.iter().map(|&node| node as u32));
    }
    let mut mesh = draft.finish()?;
    check_none_merged(&mesh, elements)?;
    mesh.warnings.extend(unused_nodes_warning(&mesh, nodes.len()));
    Ok(mesh)
}

/// Refuses the index of a node or an element (`what`) if there are only `count` of them.
pub(super) fn check_index(what: &str, index: usize, count: usize) -> Result<()> {
    if index >= count {
        refuse!("there is no {what} {index}; the {what}s are counted from 0 to {}", count - 1);
    }
    Ok(())
}

/// Checks the rows of coordinates, and returns them with z = 0 where they have only x and y.
fn positions(nodes: &[Vec<f64>]) -> Result<Vec<Vector>> {
    let Some(first) = nodes.first() else { refuse!("the mesh has no nodes") };
    let mut positions = Vec::with_capacity(nodes.len());
    for (index, row) in nodes.iter().enumerate() {
        let position = match row[..] {
            [x, y] => [x, y, 0.0],
            [x, y, z] => [x, y, z],
            _ => refuse!("node {index}: give 2 or 3 coordinates, and not {}", row.len()),
        };
        if row.len() != first.len() {
            refuse!("node {index} has {} coordinates, but node 0 has {}", row.len(), first.len());
        }
        if let Some(value) = row.iter().find(|value| !value.is_finite()) {
            refuse!("node {index} has the coordinate {value}; it must be a finite number");
        }
        positions.push(position);
    }
    Ok(positions)
}

/// Returns the dimension of the elements, which all must share. A draft would drop those of the lower dimension.
fn common_dimension(elements: &[Element]) -> Result<usize> {
    let Some(first) = elements.first() else { refuse!("the mesh has no elements") };
    let dimension = first.kind.dimension();
    if let Some(index) = elements.iter().position(|element| element.kind.dimension() != dimension) {
        refuse!(
            "element 0 is a {} and element {index} is a {}, but a mesh cannot mix 2D and 3D elements; \
             give the faces of a 3D mesh as a face group",
            first.kind.name(),
            elements[index].kind.name()
        );
    }
    Ok(dimension)
}

fn check_connectivity(element: &Element, node_count: usize) -> Result<()> {
    if element.nodes.len() != element.kind.node_count() {
        refuse!("it is a {}, but has {} nodes", element.kind.name(), element.nodes.len());
    }
    for &node in &element.nodes {
        check_index("node", node, node_count)?;
    }
    Ok(())
}

/// Checks that the nodes of 2D elements lie in a plane of constant z. A draft checks that too, but cannot name a node.
fn check_plane(positions: &[Vector], elements: &[Element]) -> Result<()> {
    let used_nodes = || elements.iter().flat_map(|element| element.nodes.iter().copied());
    let z_of = |node: usize| positions[node][2];
    let first_node = elements[0].nodes[0];
    let size = used_nodes().map(|node| distance(positions[node], positions[first_node])).fold(0.0, f64::max);
    if let Some(node) = used_nodes().find(|&node| (z_of(node) - z_of(first_node)).abs() > PLANE_TOLERANCE * size) {
        refuse!(
            "node {node} has z = {} and node {first_node} has z = {}, but 2D elements must lie in a plane of constant z",
            brief(z_of(node)),
            brief(z_of(first_node))
        );
    }
    Ok(())
}

/// Refuses an element that repeats an earlier one. The draft has merged the two, which would renumber all later ones.
fn check_none_merged(mesh: &Mesh, elements: &[Element]) -> Result<()> {
    let Some(copy) = first_missing(&mesh.element_labels, elements.len()) else { return Ok(()) };
    let original = elements.iter().position(|element| element.nodes == elements[copy].nodes).unwrap_or(copy);
    refuse!("element {copy} has the same nodes as element {original}; give each element once")
}

fn unused_nodes_warning(mesh: &Mesh, given_count: usize) -> Option<String> {
    let first_unused = first_missing(&mesh.node_labels, given_count)?;
    let unused_count = given_count - mesh.nodes.len();
    Some(format!(
        "no element uses {unused_count} of the {given_count} nodes (the first is node {first_unused}); they are left \
         out, so fields have a row only for each of the mesh's `used_nodes`"
    ))
}

/// Returns the first index below `count` that is not among the rising `labels`.
fn first_missing(labels: &[u64], count: usize) -> Option<usize> {
    (0..count).find(|&index| labels.get(index) != Some(&(index as u64)))
}
