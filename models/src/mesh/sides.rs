//! Which elements meet at which sides.

use std::collections::HashMap;

use rayon::prelude::*;

use super::group::{Face, Group};
use super::sets::marks;
use super::unstructured::Mesh;
use crate::{Result, refuse};

/// A side is an edge, a triangle or a quadrilateral.
const MAX_CORNERS: usize = 4;

/// A side's corner nodes in rising order, padded with `u32::MAX`. Sides that coincide have the same key.
type Key = [u32; MAX_CORNERS];

fn key_of(corners: impl Iterator<Item = u32>) -> Key {
    let mut key = [u32::MAX; MAX_CORNERS];
    for (slot, corner) in key.iter_mut().zip(corners) {
        *slot = corner;
    }
    key.sort_unstable();
    key
}

/// A face with its key, by which it sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct KeyedFace {
    key: Key,
    face: Face,
}

/// Every side of every element of a mesh, sorted so that those that coincide are next to each other.
pub struct Sides {
    sorted: Vec<KeyedFace>,
}

impl Mesh {
    /// Returns, for each of the faces, whether the list also has it as a side of the neighbouring element.
    pub fn doubled(&self, faces: &[Face]) -> Vec<bool> {
        let mut counts: HashMap<Key, usize> = HashMap::new();
        for &face in faces {
            *counts.entry(key_of(self.face_corners(face))).or_default() += 1;
        }
        faces.iter().map(|&face| counts[&key_of(self.face_corners(face))] > 1).collect()
    }
}

impl Sides {
    /// Collects and sorts the sides of all elements.
    pub fn new(mesh: &Mesh) -> Self {
        let mut sorted = Vec::new();
        for element in mesh.element_indices() {
            for side in 0..mesh.kind(element).family().sides().len() as u8 {
                let face = Face { element, side };
                sorted.push(KeyedFace { key: key_of(mesh.face_corners(face)), face });
            }
        }
        sorted.par_sort_unstable();
        Self { sorted }
    }

    /// Returns the faces that have these corner nodes, in any order: one on the boundary, and two inside the body.
    pub fn with_corners(&self, corners: impl Iterator<Item = u32>) -> impl Iterator<Item = Face> {
        let key = key_of(corners);
        let first = self.sorted.partition_point(|side| side.key < key);
        self.sorted[first..].iter().take_while(move |side| side.key == key).map(|side| side.face)
    }

    /// Returns the faces that have no neighbour.
    pub fn boundary(&self) -> impl Iterator<Item = Face> {
        self.sorted.chunk_by(|a, b| a.key == b.key).filter_map(|coinciding| match coinciding {
            [only] => Some(only.face),
            _ => None,
        })
    }

    /// Returns each inner side as the two faces that coincide there.
    pub fn pairs(&self) -> impl Iterator<Item = [Face; 2]> {
        self.sorted.array_windows().filter(|[a, b]| a.key == b.key).map(|[a, b]| [a.face, b.face])
    }

    /// Returns the faces that a group lists, or else the boundary faces whose nodes are all among its nodes.
    pub fn of_group(&self, mesh: &Mesh, group: &Group) -> Vec<Face> {
        if !group.faces.is_empty() {
            return group.faces.clone();
        }
        let is_in_group = marks(mesh.nodes.len(), &group.nodes);
        self.boundary().filter(|&face| mesh.face_nodes(face).all(|node| is_in_group[node as usize])).collect()
    }

    /// Refuses neighbours that overlap, and a linear element beside a quadratic one.
    ///
    /// Neighbours run through their common side in opposite directions. Where they do not, one is folded over the other.
    /// That is the only sign of an inverted element in 2D, where a file may number the nodes either way round.
    pub(super) fn check_neighbours(&self, mesh: &Mesh) -> Result<()> {
        for [a, b] in self.pairs() {
            let both = || format!("{} and {}", mesh.describe_element(a.element), mesh.describe_element(b.element));
            let direction_of_a = direction(mesh, a);
            if direction_of_a.is_some() && direction_of_a == direction(mesh, b) {
                refuse!("{} overlap: one of them is inverted; mesh this place again", both());
            }
            if mesh.kind(a.element).is_linear() != mesh.kind(b.element).is_linear() {
                refuse!("{} share a side, but one is linear and one quadratic; give them the same order", both());
            }
        }
        Ok(())
    }
}

/// The way in which an element runs through a side, in terms of node indices alone, so that neighbours can compare it.
#[derive(PartialEq)]
enum Direction {
    /// An edge starts at its lower node. A face goes from its lowest corner to the lower of the two beside it.
    Rising,
    Falling,
}

/// The direction of a face, or `None` if its lowest corner is repeated, as in a collapsed element.
fn direction(mesh: &Mesh, face: Face) -> Option<Direction> {
    let mut corners = [0; MAX_CORNERS];
    let mut count = 0;
    for corner in mesh.face_corners(face) {
        corners[count] = corner;
        count += 1;
    }
    let lowest = (0..count).min_by_key(|&k| corners[k])?;
    let next = corners[(lowest + 1) % count];
    let previous = corners[(lowest + count - 1) % count];
    if next == corners[lowest] || previous == corners[lowest] {
        return None;
    }
    let is_edge = count == 2;
    let is_rising = if is_edge { lowest == 0 } else { next < previous };
    Some(if is_rising { Direction::Rising } else { Direction::Falling })
}
