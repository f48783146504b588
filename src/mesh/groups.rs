//! Checks the groups that a caller gives as arrays, and finds their members in the mesh.

use std::cell::OnceCell;
use std::collections::HashMap;

use rom_models::mesh::{Face, Group, Mesh, Sides, sorted};
use rom_models::refuse;

use super::body::check_index;
use crate::Result;

/// A group as the caller gave it.
#[derive(Clone, Debug)]
pub(super) struct GivenGroup {
    /// The name by which a problem refers to it.
    pub name: String,
    /// What it holds.
    pub members: Members,
}

/// The members of a group, by the caller's indices and not yet checked.
#[derive(Clone, Debug)]
pub(super) enum Members {
    /// The indices of elements.
    Elements(Vec<usize>),
    /// The indices of nodes.
    Nodes(Vec<usize>),
    /// The nodes of each face, with its corners first.
    Faces(Vec<Vec<usize>>),
}

/// Returns the groups in the numbering of `mesh`, which was made from `given_node_count` nodes.
pub(super) fn resolve(groups: &[GivenGroup], mesh: &Mesh, given_node_count: usize) -> Result<Vec<Group>> {
    check_names(groups)?;
    let lookup = Lookup { mesh, given_node_count, sides: OnceCell::new() };
    groups.iter().map(|group| lookup.group(group)).collect()
}

/// Refuses names that a problem could not tell apart or refer to, since it ignores case and surrounding spaces.
fn check_names(groups: &[GivenGroup]) -> Result<()> {
    let mut by_lower_case = HashMap::new();
    for GivenGroup { name, .. } in groups {
        if name.is_empty() || name.trim() != name {
            refuse!("the group name {name:?} is empty, or starts or ends with white space");
        }
        if let Some(earlier) = by_lower_case.insert(name.to_lowercase(), name) {
            refuse!("two groups are named `{earlier}` and `{name}`; names must differ in more than case");
        }
    }
    Ok(())
}

/// Translates the caller's indices into the mesh's nodes, elements and faces.
struct Lookup<'a> {
    mesh: &'a Mesh,
    given_node_count: usize,
    /// The sides of all elements. They are sorted only if some group has faces.
    sides: OnceCell<Sides>,
}

impl Lookup<'_> {
    fn group(&self, GivenGroup { name, members }: &GivenGroup) -> Result<Group> {
        let mut group = Group { name: name.clone(), ..Group::default() };
        match members {
            Members::Elements(elements) => group.elements = gather(name, elements, |&index| self.element(index))?,
            Members::Nodes(nodes) => group.nodes = gather(name, nodes, |&index| self.node(index))?,
            Members::Faces(faces) => group.faces = gather(name, faces, |nodes| self.faces(nodes))?,
        }
        Ok(group)
    }

    fn element(&self, index: usize) -> Result<[u32; 1]> {
        check_index("element", index, self.mesh.element_count())?;
        Ok([index as u32])
    }

    /// Returns the mesh's node for the caller's index, or `None` if no element uses it.
    fn node(&self, index: usize) -> Result<Option<u32>> {
        check_index("node", index, self.given_node_count)?;
        Ok(self.mesh.node_labels.binary_search(&(index as u64)).ok().map(|node| node as u32))
    }

    /// Returns the element faces that have these nodes: one on the boundary, and two inside the body.
    fn faces(&self, indices: &[usize]) -> Result<Vec<Face>> {
        let corner_count = corner_count(self.mesh.dimension, indices.len())?;
        let mut nodes = Vec::with_capacity(indices.len());
        for &index in indices {
            let Some(node) = self.node(index)? else { refuse!("no element uses node {index}, so it is on no face") };
            nodes.push(node);
        }
        let sides = self.sides.get_or_init(|| Sides::new(self.mesh));
        let mut faces: Vec<Face> = sides.with_corners(nodes[..corner_count].iter().copied()).collect();
        if nodes.len() > corner_count {
            let nodes = sorted(nodes);
            faces.retain(|&face| sorted(self.mesh.face_nodes(face).collect()) == nodes);
        }
        if faces.is_empty() {
            refuse!("no element has a face with the nodes {indices:?}; give a face's corners first");
        }
        Ok(faces)
    }
}

/// Returns the members that `look_up` finds for the entries of a group, sorted and each once. An error names its entry.
fn gather<Entry, Member: Ord, Matches: IntoIterator<Item = Member>>(
    group_name: &str,
    entries: &[Entry],
    look_up: impl Fn(&Entry) -> Result<Matches>,
) -> Result<Vec<Member>> {
    let mut members = Vec::with_capacity(entries.len());
    for (position, entry) in entries.iter().enumerate() {
        members.extend(look_up(entry).map_err(|error| error.at(format!("group `{group_name}`, entry {position}")))?);
    }
    Ok(sorted(members))
}

/// Returns how many of a face's nodes are its corners.
fn corner_count(mesh_dimension: usize, node_count: usize) -> Result<usize> {
    match (mesh_dimension, node_count) {
        (2, 2 | 3) => Ok(2),
        (2, _) => refuse!("a face of a 2D mesh is an edge with 2 or 3 nodes, and not {node_count}"),
        (_, 3 | 6) => Ok(3),
        (_, 4 | 8 | 9) => Ok(4),
        _ => refuse!("a face of a 3D mesh has 3, 4, 6, 8 or 9 nodes, and not {node_count}"),
    }
}
