//! Which elements meet at which sides, and which things hang together.

use std::collections::HashMap;

use rayon::prelude::*;

use super::{Face, Group, Mesh, marks};
use crate::{Result, refuse};

/// A side's corner nodes in rising order, padded.
type Key = [u32; 4];

fn key(corners: impl Iterator<Item = u32>) -> Key {
    let mut key = [u32::MAX; 4];
    key.iter_mut().zip(corners).for_each(|(slot, corner)| *slot = corner);
    key.sort_unstable();
    key
}

/// Every side of every element, with those that coincide next to each other.
pub struct Sides(Vec<(Key, Face)>);

impl Mesh {
    pub fn face_corners(&self, face: Face) -> impl Iterator<Item = u32> {
        let nodes = self.element(face.element);
        self.kind(face.element).family().sides()[usize::from(face.side)].iter().map(|&corner| nodes[corner])
    }

    /// For each face, whether the list also has it from the other side.
    pub fn doubled(&self, faces: &[Face]) -> Vec<bool> {
        let mut counts: HashMap<Key, u8> = HashMap::new();
        faces.iter().for_each(|&face| *counts.entry(key(self.face_corners(face))).or_default() += 1);
        faces.iter().map(|&face| counts[&key(self.face_corners(face))] > 1).collect()
    }
}

impl Sides {
    pub fn new(mesh: &Mesh) -> Self {
        let of =
            |element: u32| (0..mesh.kind(element).family().sides().len() as u8).map(move |side| Face { element, side });
        let mut sides: Vec<_> =
            (0..mesh.element_count() as u32).flat_map(of).map(|face| (key(mesh.face_corners(face)), face)).collect();
        sides.par_sort_unstable();
        Self(sides)
    }

    /// The faces with these corners: one on the boundary, two inside.
    pub fn with_corners(&self, corners: impl Iterator<Item = u32>) -> impl Iterator<Item = Face> {
        let key = key(corners);
        self.0[self.0.partition_point(|side| side.0 < key)..]
            .iter()
            .take_while(move |side| side.0 == key)
            .map(|side| side.1)
    }

    pub fn boundary(&self) -> impl Iterator<Item = Face> {
        self.0.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() == 1).map(|run| run[0].1)
    }

    pub fn pairs(&self) -> impl Iterator<Item = [Face; 2]> {
        self.0.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| [pair[0].1, pair[1].1])
    }

    /// The group's own faces, or else the boundary faces whose nodes are all among its nodes.
    pub fn of_group(&self, mesh: &Mesh, group: &Group) -> Vec<Face> {
        if !group.faces.is_empty() {
            return group.faces.clone();
        }
        let inside = marks(mesh.nodes.len(), &group.nodes);
        self.boundary().filter(|&face| mesh.face_nodes(face).all(|node| inside[node as usize])).collect()
    }

    /// Neighbours run through their common side in opposite senses. Where they do not, one is folded over the other:
    /// the only sign of an inverted element in 2D, where either sense of numbering is allowed.
    pub(super) fn check(&self, mesh: &Mesh) -> Result<()> {
        let sense = |face: Face| {
            let (mut corners, mut count) = ([0; 4], 0);
            mesh.face_corners(face).for_each(|corner| (corners[count], count) = (corner, count + 1));
            let lowest = (0..count).min_by_key(|&k| corners[k]).unwrap_or(0);
            let (next, previous) = (corners[(lowest + 1) % count], corners[(lowest + count - 1) % count]);
            (next != corners[lowest] && previous != corners[lowest]).then_some(if count == 2 {
                lowest == 0
            } else {
                next < previous
            })
        };
        for [a, b] in self.pairs() {
            let names = || (mesh.describe_element(a.element), mesh.describe_element(b.element));
            if sense(a).is_some() && sense(a) == sense(b) {
                let (a, b) = names();
                refuse!("{a} and {b} overlap: one of them is inverted; mesh this place again");
            }
            if mesh.kind(a.element).is_linear() != mesh.kind(b.element).is_linear() {
                let (a, b) = names();
                refuse!("{a} and {b} share a side, but one is linear and one quadratic; give them the same order");
            }
        }
        Ok(())
    }
}

/// Disjoint sets that can be joined. The lowest member stands for each.
pub struct Partition(Vec<u32>);

impl Partition {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub fn root(&mut self, mut member: u32) -> u32 {
        while self.0[member as usize] != member {
            self.0[member as usize] = self.0[self.0[member as usize] as usize];
            member = self.0[member as usize];
        }
        member
    }

    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b) as usize] = a.min(b);
    }
}
