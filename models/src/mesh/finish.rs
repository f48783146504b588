//! Checks a draft and turns it into a mesh.

use rayon::prelude::*;

use super::bounding_box::BoundingBox;
use super::draft::{Draft, Entity};
use super::group::{Face, Group};
use super::orientation::orient_elements;
use super::sets::{ABSENT, renumbered};
use super::sides::Sides;
use super::unstructured::Mesh;
use crate::element::Kind;
use crate::{Result, refuse};

/// A volume is a product of three lengths, which beyond this would overflow.
const MAX_COORDINATE: f64 = 1e100;
/// The z of a 2D mesh may vary by this fraction of its size, which is the rounding of single precision.
const FLATNESS_TOLERANCE: f64 = 1e-7;

impl Draft {
    /// Makes a mesh of the entities of the highest dimension and their nodes. Entities of a lower dimension become the
    /// faces or the nodes of their groups.
    ///
    /// It turns clockwise 2D elements round, and merges repeated elements. It refuses inverted and overlapping
    /// elements, linear ones beside quadratic ones, and 2D ones that do not lie in a plane of constant z.
    pub fn finish(self) -> Result<Mesh> {
        let dimension = self.highest_dimension();
        if dimension < 2 {
            refuse!(
                "the file has no 2D or 3D elements; in Gmsh, put the surfaces or volumes in a physical group and mesh them"
            );
        }
        let mut mesh = Mesh::empty(dimension);
        mesh.warnings = self.warnings.clone();
        let node_indices = self.copy_used_nodes(&mut mesh);
        check_coordinates(&mesh)?;
        if dimension == 2 {
            flatten(&mut mesh)?;
        }
        let element_indices = self.copy_distinct_elements(&mut mesh, &node_indices);
        let is_mirrored = orient_elements(&mut mesh)?;
        let sides = Sides::new(&mesh);
        sides.check_neighbours(&mesh)?;
        let converter = GroupConverter { draft: &self, mesh: &mesh, sides, node_indices, element_indices, is_mirrored };
        mesh.groups = self.groups.iter().map(|group| converter.convert(group)).collect();
        Ok(mesh)
    }

    /// The index and the kind of each entity that is an element of this dimension.
    fn elements_of_dimension(&self, dimension: usize) -> impl Iterator<Item = (u32, Kind)> {
        self.entities.iter().zip(0..).filter_map(move |(entity, index)| match entity {
            Entity::Element(kind) if kind.dimension() == dimension => Some((index, *kind)),
            _ => None,
        })
    }

    /// Copies the nodes that the mesh's elements will use. Returns the index in the mesh of each node of the draft.
    fn copy_used_nodes(&self, mesh: &mut Mesh) -> Vec<u32> {
        let mut is_used = vec![false; self.nodes.len()];
        for (entity, _) in self.elements_of_dimension(mesh.dimension) {
            for &node in self.entity_nodes(entity) {
                is_used[node as usize] = true;
            }
        }
        let mut node_indices = vec![ABSENT; self.nodes.len()];
        for node in (0..self.nodes.len()).filter(|&node| is_used[node]) {
            node_indices[node] = mesh.nodes.len() as u32;
            mesh.nodes.push(self.nodes[node]);
            mesh.node_labels.push(self.node_labels[node]);
        }
        node_indices
    }

    /// Copies the elements of the mesh's dimension. Returns the index in the mesh of each entity.
    ///
    /// Gmsh 2.2 repeats an element for each group that it is in, so elements with the same nodes become one.
    fn copy_distinct_elements(&self, mesh: &mut Mesh, node_indices: &[u32]) -> Vec<u32> {
        let first_occurrences = self.first_occurrences(mesh.dimension);
        let mut element_indices = vec![ABSENT; self.entities.len()];
        let mut nodes = Vec::new();
        for (entity, kind) in self.elements_of_dimension(mesh.dimension) {
            let first = first_occurrences[entity as usize];
            if first != entity {
                element_indices[entity as usize] = element_indices[first as usize];
                continue;
            }
            element_indices[entity as usize] = mesh.element_count() as u32;
            nodes.clear();
            nodes.extend(self.entity_nodes(entity).iter().map(|&node| node_indices[node as usize]));
            mesh.push_element(kind, self.entity_labels[entity as usize], &nodes);
        }
        element_indices
    }

    /// For each entity of this dimension, the first one that has the same nodes.
    pub(super) fn first_occurrences(&self, dimension: usize) -> Vec<u32> {
        let mut by_nodes: Vec<u32> = self.elements_of_dimension(dimension).map(|(entity, _)| entity).collect();
        // The sort is stable, so equal entities stay in the file's order.
        by_nodes.par_sort_by_key(|&entity| self.entity_nodes(entity));
        let mut first_occurrences = vec![ABSENT; self.entities.len()];
        for equals in by_nodes.chunk_by(|&a, &b| self.entity_nodes(a) == self.entity_nodes(b)) {
            for &entity in equals {
                first_occurrences[entity as usize] = equals[0];
            }
        }
        first_occurrences
    }
}

fn check_coordinates(mesh: &Mesh) -> Result<()> {
    match mesh.nodes.iter().position(|node| !node.iter().all(|coordinate| coordinate.abs() < MAX_COORDINATE)) {
        Some(node) => refuse!("{} has no usable coordinates", mesh.describe_node(node as u32)),
        None => Ok(()),
    }
}

/// Gives all nodes of a 2D mesh exactly the same z, and refuses a mesh whose z varies by more than rounding.
fn flatten(mesh: &mut Mesh) -> Result<()> {
    const Z: usize = 2;

    let bounds = BoundingBox::around(&mesh.nodes);
    if bounds.high[Z] - bounds.low[Z] > FLATNESS_TOLERANCE * bounds.diagonal() {
        refuse!(
            "the file has only surface elements, and they do not lie in a plane of constant z; \
             mesh the volume and put it in a group, or turn a plane mesh into x and y"
        );
    }
    for node in &mut mesh.nodes {
        node[Z] = bounds.low[Z];
    }
    Ok(())
}

/// Turns the groups of a draft into groups of the mesh that was made from it.
struct GroupConverter<'a> {
    draft: &'a Draft,
    mesh: &'a Mesh,
    sides: Sides,
    /// For each node of the draft, its index in the mesh or [`ABSENT`].
    node_indices: Vec<u32>,
    /// For each entity of the draft, its index among the mesh's elements or [`ABSENT`].
    element_indices: Vec<u32>,
    /// For each element of the mesh, whether it was turned round.
    is_mirrored: Vec<bool>,
}

impl GroupConverter<'_> {
    fn convert(&self, source: &Group) -> Group {
        let nodes = renumbered(&source.nodes, &self.node_indices);
        let mut group = Group { name: source.name.clone(), nodes, ..Group::default() };
        let mut nodes_of_faces = Vec::new();
        for &entity in &source.elements {
            let element = self.element_indices[entity as usize];
            if element != ABSENT {
                group.elements.push(element);
                continue;
            }
            let nodes = renumbered(self.draft.entity_nodes(entity), &self.node_indices);
            if self.add_coinciding_faces(entity, &nodes, &mut group.faces) {
                nodes_of_faces.extend(nodes);
            } else {
                group.nodes.extend(nodes);
            }
        }
        // A group that lists any nodes must list them all, since those of its faces are then not looked up.
        if !group.nodes.is_empty() {
            group.nodes.extend(nodes_of_faces);
        }
        group.faces.extend(source.faces.iter().filter_map(|&face| self.convert_face(face)));
        group.sort_members();
        group
    }

    /// Adds the faces of the mesh that an entity coincides with, and says whether there were any. `nodes` are those of
    /// its nodes that the mesh has.
    fn add_coinciding_faces(&self, entity: u32, nodes: &[u32], faces: &mut Vec<Face>) -> bool {
        let entity_type = self.draft.entities[entity as usize];
        let has_all_nodes = nodes.len() == self.draft.entity_nodes(entity).len();
        if entity_type.dimension() + 1 != self.mesh.dimension || !has_all_nodes {
            return false;
        }
        let count_before = faces.len();
        faces.extend(self.sides.with_corners(nodes.iter().copied().take(entity_type.corner_count())));
        faces.len() > count_before
    }

    /// The face of the mesh that a side of an entity became, if the entity became an element.
    fn convert_face(&self, face: Face) -> Option<Face> {
        let element = self.element_indices[face.element as usize];
        if element == ABSENT {
            return None;
        }
        // Turning a 2D element round reverses the order of its sides.
        let last_side = self.mesh.kind(element).family().sides().len() as u8 - 1;
        let side = if self.is_mirrored[element as usize] { last_side - face.side } else { face.side };
        Some(Face { element, side })
    }
}
