//! Structured meshes of boxes, for images, built-in examples and tests.

use std::array::from_fn;
use std::collections::HashMap;

use super::draft::{Draft, Entity};
use crate::element::{Family, Kind};
use crate::tensor::{AXIS_NAMES, Vector};

/// The corners of the elements that fill a box. The box's corner at `(x, y, z)`, each 0 or 1, has the number
/// `x + 2 y + 4 z`. Opposite faces are cut alike, so that neighbouring boxes match.
fn elements_of_box(family: Family) -> &'static [&'static [usize]] {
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
    /// Makes a grid with `counts` boxes along each of two or three axes.
    ///
    /// `contents` takes the indices of a box, and gives its kind of element and the name of its region, or `None` for a
    /// pore. `place` maps the unit square or cube to space. The nodes on the grid's sides form the groups `x0`, `x1`,
    /// `y0` and so on.
    pub fn grid<'a>(
        counts: &[usize],
        mut contents: impl FnMut([usize; 3]) -> Option<(Kind, &'a str)>,
        place: impl FnMut(Vector) -> Vector,
    ) -> Self {
        let box_counts = from_fn(|axis| counts.get(axis).copied().unwrap_or(1));
        let mut builder =
            GridBuilder { draft: Self::default(), dimension: counts.len(), box_counts, place, nodes: HashMap::new() };
        let [x_count, y_count, z_count] = box_counts;
        for k in 0..z_count {
            for j in 0..y_count {
                for i in 0..x_count {
                    if let Some((kind, region)) = contents([i, j, k]) {
                        builder.fill_box([i, j, k], kind, region);
                    }
                }
            }
        }
        builder.draft
    }
}

/// A point of the lattice that is twice as fine as the boxes, on which the nodes of quadratic elements lie too.
type LatticePoint = [usize; 3];

struct GridBuilder<Place> {
    draft: Draft,
    dimension: usize,
    /// The number of boxes along each axis. A 2D grid has one along z.
    box_counts: [usize; 3],
    place: Place,
    nodes: HashMap<LatticePoint, u32>,
}

impl<Place: FnMut(Vector) -> Vector> GridBuilder<Place> {
    fn fill_box(&mut self, box_indices: [usize; 3], kind: Kind, region: &str) {
        for box_corners in elements_of_box(kind.family()) {
            let lattice_point = |node: usize| -> LatticePoint {
                let parents = kind.parents(node);
                from_fn(|axis| {
                    let coordinate_sum: usize = parents.iter().map(|&parent| box_corners[parent] >> axis & 1).sum();
                    2 * box_indices[axis] + 2 * coordinate_sum / parents.len()
                })
            };
            let nodes: Vec<u32> = (0..kind.node_count()).map(|node| self.node_at(lattice_point(node))).collect();
            let label = self.draft.entities.len() as u64 + 1;
            let element = self.draft.add_entity(label, Entity::Element(kind), nodes);
            self.draft.group(region).elements.push(element);
        }
    }

    /// The node at a point of the lattice. On first use it is made, and added to the groups of the sides that it is on.
    fn node_at(&mut self, point: LatticePoint) -> u32 {
        *self.nodes.entry(point).or_insert_with(|| {
            let far_corner: LatticePoint = self.box_counts.map(|count| 2 * count);
            let position = (self.place)(from_fn(|axis| point[axis] as f64 / far_corner[axis] as f64));
            let node = self.draft.add_node(self.draft.nodes.len() as u64 + 1, position);
            for (axis, name) in AXIS_NAMES.iter().enumerate().take(self.dimension) {
                if point[axis] == 0 {
                    self.draft.group(&format!("{name}0")).nodes.push(node);
                } else if point[axis] == far_corner[axis] {
                    self.draft.group(&format!("{name}1")).nodes.push(node);
                }
            }
            node
        })
    }
}
