//! Finds the nearest point on some faces of a mesh.

use std::array::from_fn;

use super::element_search::{BoxedElement, Tree};
use super::{BoundingBox, Face, Mesh};
use crate::element::Kind;
use crate::tensor::{Vector, distance, dot3};

/// A curved face may bulge beyond its nodes by less than this share of their box's diagonal.
const BULGE: f64 = 0.15;
/// The Gauss–Newton method needs one step on a flat simplex, and few on any sound face that is near.
const MOST_ITERATIONS: usize = 20;
/// A step in reference coordinates, which are of order one.
const CONVERGED_STEP: f64 = 1e-13;

/// The point of a face that is nearest to another.
pub struct Projection {
    pub face: Face,
    pub distance: f64,
    /// The face's nodes, each with the value of its shape function there.
    pub weights: Vec<(u32, f64)>,
}

impl Projection {
    /// Where the point lies.
    pub fn position(&self, mesh: &Mesh) -> Vector {
        from_fn(|axis| self.weights.iter().map(|&(node, weight)| weight * mesh.nodes[node as usize][axis]).sum())
    }
}

/// Some faces, arranged for projections.
pub struct FaceSearch<'a> {
    mesh: &'a Mesh,
    faces: &'a [Face],
    /// Its boxes are numbered as the faces.
    tree: Tree,
}

impl<'a> FaceSearch<'a> {
    /// There must be a face.
    pub fn new(mesh: &'a Mesh, faces: &'a [Face]) -> Self {
        let boxed = |(&face, index): (&Face, u32)| {
            let bounds = face_bounds(mesh, face);
            let margin = BULGE * bounds.diagonal();
            BoxedElement {
                element: index,
                bounds: BoundingBox {
                    low: bounds.low.map(|low| low - margin),
                    high: bounds.high.map(|high| high + margin),
                },
            }
        };
        Self { mesh, faces, tree: Tree::new(faces.iter().zip(0..).map(boxed).collect()) }
    }

    /// The nearest point within the distance `reach` of a target, on the faces that `is_allowed` picks.
    pub fn nearest(&self, target: Vector, reach: f64, is_allowed: impl Fn(Face) -> bool) -> Option<Projection> {
        let mut nearest: Option<Projection> = None;
        self.tree.visit_near(target, &mut (reach * reach), &mut |boxed, squared_reach| {
            let face = self.faces[boxed.element as usize];
            if is_allowed(face) {
                let projection = project(self.mesh, face, target);
                if projection.distance.powi(2) <= *squared_reach {
                    *squared_reach = projection.distance.powi(2);
                    nearest = Some(projection);
                }
            }
        });
        nearest
    }
}

/// The box round a face's nodes.
pub fn face_bounds(mesh: &Mesh, face: Face) -> BoundingBox {
    BoundingBox::around(&mesh.face_nodes(face).map(|node| mesh.nodes[node as usize]).collect::<Vec<_>>())
}

/// The nearest point lies within the face, or else on one of its edges.
fn project(mesh: &Mesh, face: Face, target: Vector) -> Projection {
    let kind = mesh.kind(face.element);
    let element = Offsets {
        kind,
        nodes: mesh.coordinates(face.element).iter().map(|node| from_fn(|i| node[i] - target[i])).collect(),
    };
    let family = kind.family();
    let corners: Vec<Vector> =
        family.sides()[usize::from(face.side)].iter().map(|&corner| family.corners()[corner]).collect();
    let on_edges = || {
        let ends = corners.iter().zip(corners.iter().cycle().skip(1));
        ends.map(|(&start, &end)| element.nearest_on_edge(start, end))
            .min_by(|&a, &b| element.distance(a).total_cmp(&element.distance(b)))
    };
    let point = element.nearest_within(&corners).or_else(on_edges).expect("a face has corners");
    let shapes = kind.shapes(point);
    let nodes = mesh.element(face.element);
    let weights = kind.side_nodes(face.side.into()).map(|local| (nodes[local], shapes[local][0])).collect();
    Projection { face, distance: element.distance(point), weights }
}

/// An element whose nodes are measured from the target. Its methods take and return reference coordinates.
struct Offsets {
    kind: Kind,
    nodes: Vec<Vector>,
}

impl Offsets {
    /// The position at a point, and its derivative along each of some reference directions.
    fn at<const N: usize>(&self, point: Vector, directions: [Vector; N]) -> (Vector, [Vector; N]) {
        let shapes = self.kind.shapes(point);
        let sum = |weight: &dyn Fn(&[f64; 4]) -> f64| -> Vector {
            from_fn(|i| shapes.iter().zip(&self.nodes).map(|(shape, node)| weight(shape) * node[i]).sum())
        };
        (sum(&|shape| shape[0]), directions.map(|direction| sum(&|&[_, gradient @ ..]| dot3(gradient, direction))))
    }

    fn distance(&self, point: Vector) -> f64 {
        distance(self.at(point, []).0, [0.0; 3])
    }

    fn nearest_on_edge(&self, start: Vector, end: Vector) -> Vector {
        let along: Vector = from_fn(|i| end[i] - start[i]);
        let point_at = |share: f64| from_fn(|i| start[i] + share * along[i]);
        let mut share = 0.5;
        for _ in 0..MOST_ITERATIONS {
            let (offset, [tangent]) = self.at(point_at(share), [along]);
            let next = (share - dot3(offset, tangent) / dot3(tangent, tangent).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            if (next - std::mem::replace(&mut share, next)).abs() < CONVERGED_STEP {
                break;
            }
        }
        point_at(share)
    }

    /// The foot of the perpendicular on a triangle or a quadrilateral with these corners, if it lies within them.
    fn nearest_within(&self, corners: &[Vector]) -> Option<Vector> {
        let [origin, second, .., last] = *corners else { return None };
        let directions: [Vector; 2] = [second, last].map(|corner| from_fn(|i| corner[i] - origin[i]));
        let point_at = |[s, t]: [f64; 2]| from_fn(|i| origin[i] + s * directions[0][i] + t * directions[1][i]);
        let [mut s, mut t] = [0.4; 2];
        for _ in 0..MOST_ITERATIONS {
            let (offset, [a, b]) = self.at(point_at([s, t]), directions);
            let determinant = dot3(a, a) * dot3(b, b) - dot3(a, b).powi(2);
            let step_s = (dot3(b, b) * dot3(offset, a) - dot3(a, b) * dot3(offset, b)) / determinant;
            let step_t = (dot3(a, a) * dot3(offset, b) - dot3(a, b) * dot3(offset, a)) / determinant;
            s -= step_s;
            t -= step_t;
            if step_s.abs() + step_t.abs() < CONVERGED_STEP {
                break;
            }
        }
        let farthest = if corners.len() == 3 { s + t } else { s.max(t) };
        (s >= 0.0 && t >= 0.0 && farthest <= 1.0).then(|| point_at([s, t]))
    }
}
