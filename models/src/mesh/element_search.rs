//! Finds the elements that hold many points, by a tree of bounding boxes.

use super::{BoundingBox, Mesh};
use crate::tensor::Vector;

/// A leaf of the tree holds at most so many elements.
const LEAF_ELEMENTS: usize = 4;
/// A curved side can bulge beyond the box round its nodes. Boxes are widened by this share of their size.
const BULGE: f64 = 0.05;
/// A point this far outside an element, in reference coordinates, is inside it but for rounding.
const INSIDE: f64 = 1e-9;
/// Shape functions are extrapolated at most this far outside their element, in reference coordinates.
const MOST_EXTRAPOLATION: f64 = 0.25;

/// A box that holds all of an element, even if its sides are curved.
fn element_bounds(mesh: &Mesh, element: u32) -> BoundingBox {
    let BoundingBox { low, high } = BoundingBox::around(&mesh.coordinates(element));
    let margin = BULGE * (0..3).map(|axis| high[axis] - low[axis]).fold(0.0, f64::max);
    BoundingBox { low: low.map(|x| x - margin), high: high.map(|x| x + margin) }
}

pub(super) struct BoxedElement {
    pub element: u32,
    pub bounds: BoundingBox,
}

pub(super) struct Tree {
    pub bounds: BoundingBox,
    content: Content,
}

enum Content {
    Leaf(Vec<BoxedElement>),
    Halves(Box<[Tree; 2]>),
}

impl Tree {
    /// Halves the elements across the longest side of their box. There must be one at least.
    pub fn new(mut elements: Vec<BoxedElement>) -> Self {
        let bounds = elements.iter().fold(elements[0].bounds, |all, boxed| all.joined(boxed.bounds));
        if elements.len() <= LEAF_ELEMENTS {
            return Self { bounds, content: Content::Leaf(elements) };
        }
        let extent = |axis: usize| bounds.high[axis] - bounds.low[axis];
        let axis = (0..3).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
        let half = elements.len() / 2;
        elements.select_nth_unstable_by(half, |a, b| a.bounds.centre()[axis].total_cmp(&b.bounds.centre()[axis]));
        let upper = elements.split_off(half);
        Self { bounds, content: Content::Halves(Box::new([Self::new(elements), Self::new(upper)])) }
    }

    /// Shows `visit` the elements whose boxes are no farther from the point than the squared distance `reach`, which
    /// `visit` may lower.
    pub fn visit_near<'a>(
        &'a self,
        point: Vector,
        reach: &mut f64,
        visit: &mut impl FnMut(&'a BoxedElement, &mut f64),
    ) {
        if self.bounds.squared_distance(point) > *reach {
            return;
        }
        match &self.content {
            Content::Leaf(elements) => {
                for boxed in elements {
                    if boxed.bounds.squared_distance(point) <= *reach {
                        visit(boxed, reach);
                    }
                }
            }
            Content::Halves(halves) => {
                let nearer =
                    usize::from(halves[1].bounds.squared_distance(point) < halves[0].bounds.squared_distance(point));
                halves[nearer].visit_near(point, reach, visit);
                halves[1 - nearer].visit_near(point, reach, visit);
            }
        }
    }
}

fn squared_distance(a: Vector, b: Vector) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum()
}

/// A mesh arranged for interpolation at any points.
pub struct ElementSearch<'a> {
    mesh: &'a Mesh,
    tree: Tree,
}

impl<'a> ElementSearch<'a> {
    /// The mesh must have an element.
    pub fn new(mesh: &'a Mesh) -> Self {
        let boxed = |element: u32| BoxedElement { element, bounds: element_bounds(mesh, element) };
        Self { mesh, tree: Tree::new(mesh.all_elements().into_iter().map(boxed).collect()) }
    }

    /// The nodes, with their weights, whose values give a nodal field's value at a point. For a point well outside the mesh
    /// it is the nearest node alone.
    pub fn interpolation_weights(&self, point: Vector) -> Vec<(u32, f64)> {
        let mut candidates = Vec::new();
        self.tree.visit_near(point, &mut 0.0, &mut |boxed, _| candidates.push(boxed));
        candidates.sort_by(|a, b| {
            squared_distance(a.bounds.centre(), point).total_cmp(&squared_distance(b.bounds.centre(), point))
        });
        let mut least_excess = MOST_EXTRAPOLATION;
        let mut best = None;
        for &BoxedElement { element, .. } in candidates {
            let kind = self.mesh.kind(element);
            let Some(reference_point) = kind.locate(&self.mesh.coordinates(element), point) else { continue };
            let excess = kind.family().excess(reference_point);
            if excess < least_excess {
                least_excess = excess;
                best = Some((element, reference_point));
            }
            if excess <= INSIDE {
                break;
            }
        }
        let Some((element, reference_point)) = best else { return vec![(self.nearest_node(point), 1.0)] };
        let shapes = self.mesh.kind(element).shapes(reference_point);
        self.mesh.element(element).iter().zip(shapes).map(|(&node, [value, ..])| (node, value)).collect()
    }

    fn nearest_node(&self, point: Vector) -> u32 {
        let mut nearest = 0;
        let mut reach = f64::INFINITY;
        self.tree.visit_near(point, &mut reach, &mut |boxed, reach| {
            for &node in self.mesh.element(boxed.element) {
                let distance = squared_distance(self.mesh.nodes[node as usize], point);
                if distance < *reach {
                    *reach = distance;
                    nearest = node;
                }
            }
        });
        nearest
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Kind;
    use crate::mesh::Draft;

    #[test]
    fn coordinates_are_interpolated_exactly_and_a_far_point_takes_the_nearest_node() {
        let bent = |[x, y, z]: Vector| [x * x + x, y + 0.2 * x * x, z];
        for kind in [Kind::Tetrahedron10, Kind::Hexahedron8] {
            let mesh = Draft::grid(&[5, 4, 3], |_| Some((kind, "body")), bent).finish().unwrap();
            let search = ElementSearch::new(&mesh);
            let interpolated = |point: Vector| -> Vector {
                let weights = search.interpolation_weights(point);
                std::array::from_fn(|axis| {
                    weights.iter().map(|&(node, weight)| weight * mesh.nodes[node as usize][axis]).sum()
                })
            };
            for index in 1..50 {
                let point = bent([0.618, 0.414, 0.732].map(|step| (step * f64::from(index)).fract()));
                assert!(squared_distance(interpolated(point), point) < 1e-20, "{point:?}");
            }
            assert_eq!(interpolated([-3.0, -3.0, -3.0]), [0.0; 3]);
        }
    }
}
