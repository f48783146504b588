//! A mesh as a file gives it, and the checks that turn it into a `Mesh`.

use std::collections::HashMap;

use rayon::prelude::*;

use super::{Face, Group, Mesh, Sides, bounding_box};
use crate::element::{Kind, ShapeValue, physical_shapes};
use crate::tensor::{Vector, distance};
use crate::{Result, refuse};

const UNUSED: u32 = u32::MAX;

/// What a file calls an element. Those below the top dimension only mark faces or nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Entity {
    Point,
    /// Its two ends come first.
    Line,
    Element(Kind),
}

impl Entity {
    pub fn dimension(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Line => 1,
            Self::Element(kind) => kind.dimension(),
        }
    }
}

/// The groups' `elements` and `faces` count entities here.
#[derive(Default)]
pub struct Draft {
    pub nodes: Vec<Vector>,
    pub node_labels: Vec<u64>,
    pub entities: Vec<Entity>,
    pub labels: Vec<u64>,
    ends: Vec<usize>,
    connectivity: Vec<u32>,
    pub groups: Vec<Group>,
    group_indices: HashMap<String, usize>,
    pub warnings: Vec<String>,
}

/// From a file's numbers to indices: an array while the numbers are dense, and a map for the rest.
#[derive(Clone, Default)]
pub(super) struct Numbering {
    dense: Vec<u32>,
    sparse: HashMap<u64, u32>,
    count: u64,
}

impl Numbering {
    /// False if the number is taken.
    pub fn insert(&mut self, label: u64, index: u32) -> bool {
        if self.get(label).is_some() {
            return false;
        }
        self.count += 1;
        if label < 8 * self.count + 4096 {
            self.dense.resize(self.dense.len().max(label as usize + 1), UNUSED);
            self.dense[label as usize] = index;
        } else {
            self.sparse.insert(label, index);
        }
        true
    }

    pub fn get(&self, label: u64) -> Option<u32> {
        self.dense.get(label as usize).filter(|&&index| index != UNUSED).or_else(|| self.sparse.get(&label)).copied()
    }
}

impl Draft {
    pub fn add_node(&mut self, label: u64, position: Vector) -> u32 {
        self.nodes.push(position);
        self.node_labels.push(label);
        self.nodes.len() as u32 - 1
    }

    pub fn add_entity(&mut self, label: u64, entity: Entity, nodes: impl IntoIterator<Item = u32>) -> u32 {
        self.entities.push(entity);
        self.labels.push(label);
        self.connectivity.extend(nodes);
        self.ends.push(self.connectivity.len());
        self.entities.len() as u32 - 1
    }

    pub fn entity_nodes(&self, entity: u32) -> &[u32] {
        let start = (entity as usize).checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.connectivity[start..self.ends[entity as usize]]
    }

    pub fn find_group(&self, name: &str) -> Option<&Group> {
        self.group_indices.get(&name.to_lowercase()).map(|&index| &self.groups[index])
    }

    /// The group of that name in any case, made if need be.
    pub fn group(&mut self, name: &str) -> &mut Group {
        let index = *self.group_indices.entry(name.to_lowercase()).or_insert_with(|| {
            self.groups.push(Group { name: name.to_owned(), ..Group::default() });
            self.groups.len() - 1
        });
        &mut self.groups[index]
    }

    pub fn finish(self) -> Result<Mesh> {
        let dimension = self.entities.iter().map(|entity| entity.dimension()).max().unwrap_or(0);
        if dimension < 2 {
            refuse!(
                "the file has no 2D or 3D elements; in Gmsh, put the surfaces or volumes in a physical group and mesh them"
            );
        }
        let mut mesh = Mesh { dimension, starts: vec![0], warnings: self.warnings.clone(), ..Mesh::default() };
        let node_of = self.copy_nodes(&mut mesh)?;
        let element_of = self.copy_elements(&mut mesh, &node_of);
        let flipped = orient(&mut mesh)?;
        let sides = Sides::new(&mesh);
        sides.check(&mesh)?;
        for source in &self.groups {
            let mut group = Group { name: source.name.clone(), ..Group::default() };
            let kept = |nodes: &[u32]| {
                nodes.iter().map(|&node| node_of[node as usize]).filter(|&node| node != UNUSED).collect::<Vec<_>>()
            };
            group.nodes = kept(&source.nodes);
            let mut face_nodes = Vec::new();
            for &index in &source.elements {
                let (entity, nodes) = (self.entities[index as usize], self.entity_nodes(index));
                if entity.dimension() == dimension {
                    group.elements.push(element_of[index as usize]);
                    continue;
                }
                let corners = if let Entity::Element(kind) = entity { kind.family().corners().len() } else { 2 };
                let known = group.faces.len();
                if entity.dimension() + 1 == dimension && kept(nodes).len() == nodes.len() {
                    group.faces.extend(sides.with_corners(kept(nodes).into_iter().take(corners)));
                }
                if group.faces.len() > known { &mut face_nodes } else { &mut group.nodes }.extend(kept(nodes));
            }
            if !group.nodes.is_empty() {
                group.nodes.extend(face_nodes);
            }
            for face in source.faces.iter().filter(|face| element_of[face.element as usize] != UNUSED) {
                let element = element_of[face.element as usize];
                let last = mesh.kind(element).family().sides().len() as u8 - 1;
                group
                    .faces
                    .push(Face { element, side: if flipped[element as usize] { last - face.side } else { face.side } });
            }
            group.tidy();
            mesh.groups.push(group);
        }
        Ok(mesh)
    }

    fn top_elements(&self, dimension: usize) -> impl Iterator<Item = (u32, Kind)> {
        self.entities.iter().zip(0..).filter_map(move |(entity, index)| match entity {
            Entity::Element(kind) if kind.dimension() == dimension => Some((index, *kind)),
            _ => None,
        })
    }

    fn copy_nodes(&self, mesh: &mut Mesh) -> Result<Vec<u32>> {
        let mut node_of = vec![UNUSED; self.nodes.len()];
        for (entity, _) in self.top_elements(mesh.dimension) {
            self.entity_nodes(entity).iter().for_each(|&node| node_of[node as usize] = 0);
        }
        for (node, index) in node_of.iter_mut().enumerate().filter(|(_, index)| **index != UNUSED) {
            *index = mesh.nodes.len() as u32;
            mesh.nodes.push(self.nodes[node]);
            mesh.node_labels.push(self.node_labels[node]);
        }
        if let Some(node) = mesh.nodes.iter().position(|node| !node.iter().all(|c| c.abs() < 1e100)) {
            refuse!("{} has no usable coordinates", mesh.describe_node(node as u32));
        }
        if mesh.dimension == 2 {
            let [low, high] = bounding_box(&mesh.nodes);
            if high[2] - low[2] > 1e-7 * distance(low, high) {
                refuse!(
                    "the file has only surface elements, and they do not lie in a plane of constant z; \
                     mesh the volume and put it in a group, or turn a plane mesh into x and y"
                );
            }
            mesh.nodes.iter_mut().for_each(|node| node[2] = low[2]);
        }
        Ok(node_of)
    }

    /// Gmsh 2.2 repeats an element for each group that it is in, so elements with the same nodes become one.
    fn copy_elements(&self, mesh: &mut Mesh, node_of: &[u32]) -> Vec<u32> {
        let mut by_nodes: Vec<u32> = self.top_elements(mesh.dimension).map(|(entity, _)| entity).collect();
        by_nodes.par_sort_by_key(|&entity| self.entity_nodes(entity));
        let mut original = vec![UNUSED; self.entities.len()];
        for run in by_nodes.chunk_by(|&a, &b| self.entity_nodes(a) == self.entity_nodes(b)) {
            run.iter().for_each(|&entity| original[entity as usize] = run[0]);
        }
        let mut element_of = vec![UNUSED; self.entities.len()];
        for (entity, kind) in self.top_elements(mesh.dimension) {
            if original[entity as usize] != entity {
                element_of[entity as usize] = element_of[original[entity as usize] as usize];
                continue;
            }
            element_of[entity as usize] = mesh.kinds.len() as u32;
            mesh.kinds.push(kind);
            mesh.element_labels.push(self.labels[entity as usize]);
            mesh.connectivity.extend(self.entity_nodes(entity).iter().map(|&node| node_of[node as usize]));
            mesh.starts.push(mesh.connectivity.len());
        }
        element_of
    }
}

/// Turns clockwise 2D elements round, and refuses any other whose Jacobian is not positive at every quadrature point.
fn orient(mesh: &mut Mesh) -> Result<Vec<bool>> {
    let references: [Vec<Vec<ShapeValue>>; Kind::ALL.len()] =
        Kind::ALL.map(|kind| kind.volume_rule(true).iter().map(|point| kind.shapes(point.at)).collect());
    let clockwise = |element: u32| {
        let (kind, nodes) = (mesh.kind(element), mesh.coordinates(element));
        let [low, high] = bounding_box(&nodes);
        let flat = 1e-13 * distance(low, high).powi(mesh.dimension as i32);
        let determinants =
            references[kind as usize].iter().map(|shapes| physical_shapes(kind, &nodes, &mut shapes.clone()).2);
        let (least, most) =
            determinants.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)));
        if least > flat { Some(false) } else { (mesh.dimension == 2 && most < -flat).then_some(true) }
    };
    let senses: Vec<Option<bool>> = (0..mesh.element_count() as u32).into_par_iter().map(clockwise).collect();
    if let Some(first) = senses.iter().position(Option::is_none) {
        let others = senses.iter().filter(|sense| sense.is_none()).count() - 1;
        refuse!(
            "{} is inverted or flat (its Jacobian is not positive), and so are {others} others; \
             check the order of its nodes, or mesh this place again",
            mesh.describe_element(first as u32)
        );
    }
    let mirrors = Kind::ALL.map(Kind::mirrored);
    for element in (0..senses.len()).filter(|&element| senses[element] == Some(true)) {
        let nodes = &mut mesh.connectivity[mesh.starts[element]..mesh.starts[element + 1]];
        let turned: Vec<u32> = mirrors[mesh.kinds[element] as usize].iter().map(|&node| nodes[node]).collect();
        nodes.copy_from_slice(&turned);
    }
    Ok(senses.into_iter().flatten().collect())
}
