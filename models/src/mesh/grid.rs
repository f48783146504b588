//! Meshes of boxes, for images, built-in examples and tests.

use std::collections::HashMap;

use super::{Draft, Entity};
use crate::element::{Family, Kind};
use crate::tensor::{AXIS_NAMES, Vector};

/// The corners of the elements that fill a box, as bits (x, y, z) of its own corners. Opposite faces are cut alike.
fn pieces(family: Family) -> &'static [&'static [usize]] {
    match family {
        Family::Triangle => &[&[0, 1, 3], &[0, 3, 2]],
        Family::Quadrilateral => &[&[0, 1, 3, 2]],
        Family::Tetrahedron => {
            &[&[0, 1, 3, 7], &[0, 3, 2, 7], &[0, 2, 6, 7], &[0, 6, 4, 7], &[0, 4, 5, 7], &[0, 5, 1, 7]]
        }
        Family::Hexahedron => &[&[0, 1, 3, 2, 4, 5, 7, 6]],
        Family::Wedge => &[&[0, 1, 3, 4, 5, 7], &[0, 3, 2, 4, 7, 6]],
    }
}

impl Draft {
    /// A grid of `counts` boxes. `contents` gives a box's kind of element and its region, or nothing for a pore;
    /// `place` maps the unit square or cube to space. The nodes of its sides form the groups `x0`, `x1`, `y0` and so on.
    pub fn grid<'a>(
        counts: &[usize],
        mut contents: impl FnMut([usize; 3]) -> Option<(Kind, &'a str)>,
        mut place: impl FnMut(Vector) -> Vector,
    ) -> Self {
        let mut draft = Self::default();
        let count = |axis: usize| counts.get(axis).copied().unwrap_or(1);
        // Nodes lie on a lattice twice as fine as the boxes.
        let mut nodes: HashMap<[usize; 3], u32> = HashMap::new();
        for index in 0..count(0) * count(1) * count(2) {
            let cell = [index % count(0), index / count(0) % count(1), index / (count(0) * count(1))];
            let Some((kind, region)) = contents(cell) else { continue };
            for piece in pieces(kind.family()) {
                let mut node_at = |parents: &[usize]| {
                    let offset =
                        |axis: usize| 2 * parents.iter().map(|&k| piece[k] >> axis & 1).sum::<usize>() / parents.len();
                    let lattice = [0, 1, 2].map(|axis| 2 * cell[axis] + offset(axis));
                    *nodes.entry(lattice).or_insert_with(|| {
                        let position = place([0, 1, 2].map(|axis| lattice[axis] as f64 / (2 * count(axis)) as f64));
                        let node = draft.add_node(draft.nodes.len() as u64 + 1, position);
                        for axis in (0..counts.len()).filter(|&axis| lattice[axis] % (2 * count(axis)) == 0) {
                            draft.group(&format!("{}{}", AXIS_NAMES[axis], lattice[axis].min(1))).nodes.push(node);
                        }
                        node
                    })
                };
                let connectivity: Vec<u32> = (0..kind.node_count()).map(|node| node_at(kind.parents(node))).collect();
                let element = draft.add_entity(draft.entities.len() as u64 + 1, Entity::Element(kind), connectivity);
                draft.group(region).elements.push(element);
            }
        }
        draft
    }
}
