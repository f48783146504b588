//! The constraints of a deck, in terms of the nodes and faces of its draft.

use std::collections::{HashMap, HashSet};

use crate::axes::Axes;
use crate::mesh::abaqus::{Card, Surface};
use crate::tensor::Vector;

/// The index of the first rotation among a node's six components.
pub const FIRST_ROTATION: usize = 3;

/// One term of an equation. The `component` counts three translations and three rotations, and is 0 for a temperature.
#[derive(Clone, Copy)]
pub struct NodalTerm {
    pub node: u32,
    pub component: usize,
    pub factor: f64,
}

pub enum Relation {
    /// Temperatures and displacements alike. With `closes_gaps`, the dependent nodes are moved onto the faces.
    Tie {
        dependent: Surface,
        independent: Surface,
        tolerance: Option<f64>,
        closes_gaps: bool,
    },
    Equation {
        terms: Vec<NodalTerm>,
        is_thermal: bool,
    },
    /// With no `axes`, the nodes follow along all.
    Rigid {
        nodes: Vec<u32>,
        point: usize,
        axes: Option<Vec<usize>>,
        frame: Axes,
    },
    Distributing {
        surface: Surface,
        point: usize,
    },
}

/// What a component of a node stands for in the problem file.
#[derive(Clone, Copy)]
pub enum Carrier {
    /// That component of a node of the mesh.
    Node,
    /// A component of the reference point of this index.
    Point { point: usize, component: usize },
    /// A node that no element and no constraint has, or a rotation of a solid's node.
    Nothing,
}

/// All constraints, and the reference points that they need.
#[derive(Default)]
pub struct Relations<'a> {
    /// Each with the card that made it.
    pub all: Vec<(Relation, &'a Card)>,
    /// The position of each reference point, and its node if the deck gives it one.
    pub points: Vec<(Vector, Option<u32>)>,
    /// For each node of the draft, whether an element has it.
    pub is_in_element: Vec<bool>,
    point_of_node: HashMap<u32, usize>,
    /// In CalculiX, the translations of a rigid body's `ROT NODE` are the rotations of its reference point.
    pub point_of_rotation_node: HashMap<u32, usize>,
    /// So its `REF NODE` has no rotations itself.
    pub nodes_without_rotations: HashSet<u32>,
    /// The components of points that their distributing couplings leave out.
    pub released: HashSet<(usize, usize)>,
}

impl Relations<'_> {
    /// No constraints yet, for a draft whose nodes belong to elements as marked.
    pub fn new(is_in_element: Vec<bool>) -> Self {
        Self { is_in_element, ..Self::default() }
    }

    /// The index of the reference point at a node, which is made if need be.
    pub fn point_at(&mut self, node: u32, position: Vector) -> usize {
        *self.point_of_node.entry(node).or_insert_with(|| {
            self.points.push((position, Some(node)));
            self.points.len() - 1
        })
    }

    /// Whether an element or a constraint has the node.
    pub fn has_node(&self, node: u32) -> bool {
        self.is_in_element[node as usize]
            || self.point_of_node.contains_key(&node)
            || self.point_of_rotation_node.contains_key(&node)
    }

    /// What one of a node's six components stands for.
    pub fn carrier(&self, node: u32, component: usize) -> Carrier {
        let is_translation = component < FIRST_ROTATION;
        let of_point = |point: usize, component: usize| {
            if self.released.contains(&(point, component)) {
                Carrier::Nothing
            } else {
                Carrier::Point { point, component }
            }
        };
        match (self.point_of_rotation_node.get(&node), self.point_of_node.get(&node)) {
            (Some(&point), _) if is_translation => of_point(point, FIRST_ROTATION + component),
            _ if is_translation && self.is_in_element[node as usize] => Carrier::Node,
            (None, Some(&point)) if is_translation || !self.nodes_without_rotations.contains(&node) => {
                of_point(point, component)
            }
            _ => Carrier::Nothing,
        }
    }
}
