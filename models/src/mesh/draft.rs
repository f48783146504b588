//! A mesh as a file gives it, before any check.

use std::collections::HashMap;

use super::group::Group;
pub(super) use super::numbering::Numbering;
use crate::element::Kind;
use crate::tensor::Vector;

/// Anything that a file calls an element. Entities below the file's highest dimension only mark faces or nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entity {
    /// A single node.
    Point,
    /// A line of two or three nodes, of which the two ends come first.
    Line,
    /// A 2D or 3D element.
    Element(Kind),
}

impl Entity {
    /// Returns the entity's dimension, from 0 for a point to 3 for a solid.
    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Element(kind) => kind.dimension(),
        }
    }

    /// Returns the number of the entity's corners, which are its first nodes.
    pub(super) fn corner_count(self) -> usize {
        match self {
            Self::Point => 1,
            Self::Line => 2,
            Self::Element(kind) => kind.family().corners().len(),
        }
    }
}

/// The nodes, entities and groups that a reader has collected. [`Self::finish`] makes a mesh of them.
#[derive(Default)]
pub struct Draft {
    /// The position of each node, whether an element uses it or not.
    pub nodes: Vec<Vector>,
    /// The number that the file gives each node.
    pub node_labels: Vec<u64>,
    /// The type of each entity.
    pub entities: Vec<Entity>,
    /// The number that the file gives each entity.
    pub entity_labels: Vec<u64>,
    /// For each entity, where its nodes end in `connectivity`.
    ends: Vec<usize>,
    connectivity: Vec<u32>,
    /// The groups. Their `elements` and `faces` hold indices of entities, of any dimension.
    pub groups: Vec<Group>,
    /// The index of each group, by its name in lower case.
    group_indices: HashMap<String, usize>,
    /// Messages about what the reader approximated.
    pub warnings: Vec<String>,
}

impl Draft {
    /// Appends a node, and returns its index.
    pub fn add_node(&mut self, label: u64, position: Vector) -> u32 {
        self.nodes.push(position);
        self.node_labels.push(label);
        self.nodes.len() as u32 - 1
    }

    /// Appends an entity, and returns its index. `nodes` are indices, in the order of the entity's [`Kind`].
    pub fn add_entity(&mut self, label: u64, entity: Entity, nodes: impl IntoIterator<Item = u32>) -> u32 {
        self.entities.push(entity);
        self.entity_labels.push(label);
        self.connectivity.extend(nodes);
        self.ends.push(self.connectivity.len());
        self.entities.len() as u32 - 1
    }

    /// Returns the indices of an entity's nodes.
    pub fn entity_nodes(&self, entity: u32) -> &[u32] {
        let entity = entity as usize;
        let start = if entity == 0 { 0 } else { self.ends[entity - 1] };
        &self.connectivity[start..self.ends[entity]]
    }

    /// Returns the highest dimension of any entity, which is the dimension of the mesh, or 0 if there are none.
    pub(super) fn highest_dimension(&self) -> usize {
        self.entities.iter().map(|entity| entity.dimension()).max().unwrap_or(0)
    }

    /// Finds the group of that name, ignoring case.
    pub fn find_group(&self, name: &str) -> Option<&Group> {
        self.group_indices.get(&name.to_lowercase()).map(|&index| &self.groups[index])
    }

    /// Returns the group of that name, ignoring case. If there is none, it adds an empty one.
    pub fn group(&mut self, name: &str) -> &mut Group {
        let index = *self.group_indices.entry(name.to_lowercase()).or_insert_with(|| {
            self.groups.push(Group { name: name.to_owned(), ..Group::default() });
            self.groups.len() - 1
        });
        &mut self.groups[index]
    }
}
