//! Where the dependent nodes of a tie meet its independent faces.

use rayon::prelude::*;

use super::face_search::{FaceSearch, Projection, face_bounds};
use super::{Face, Mesh, marks};
use crate::tensor::{Vector, cross, difference, distance, normalised, perpendicular_part};

/// By default a node is tied if it lies within this share of the faces' mean diagonal from them, as in Abaqus.
const DEFAULT_TOLERANCE: f64 = 0.05;

/// Each dependent node that is no node of the independent faces, with its projection on them if they are within reach.
pub struct TiedNodes {
    pub projections: Vec<(u32, Option<Projection>)>,
    /// How far that reach is.
    pub tolerance: f64,
}

/// Whether a position lies over the face that it was projected on, or hardly beyond its edge. A wide tolerance bridges a gap
/// between the faces, and must not tie nodes that overhang them.
fn is_over_face(mesh: &Mesh, position: Vector, projection: &Projection) -> bool {
    let corners: Vec<Vector> = mesh.face_corners(projection.face).map(|node| mesh.nodes[node as usize]).collect();
    let across = match corners[..] {
        [start, end] => cross(difference(end, start), [0.0, 0.0, 1.0]),
        _ => cross(difference(corners[2], corners[0]), difference(corners[corners.len() - 1], corners[1])),
    };
    let offset = difference(position, projection.position(mesh));
    let overhang = normalised(across).map_or(offset, |normal| perpendicular_part(offset, normal));
    distance(overhang, [0.0; 3]) <= DEFAULT_TOLERANCE * face_bounds(mesh, projection.face).diagonal()
}

/// The mean of the diagonals of some faces' bounding boxes. It is NaN if there are none.
pub fn mean_diagonal(mesh: &Mesh, faces: &[Face]) -> f64 {
    faces.iter().map(|&face| face_bounds(mesh, face).diagonal()).sum::<f64>() / faces.len() as f64
}

impl TiedNodes {
    /// There must be a face.
    pub fn new(mesh: &Mesh, nodes: &[u32], faces: &[Face], tolerance: Option<f64>) -> Self {
        let tolerance = tolerance.unwrap_or(DEFAULT_TOLERANCE * mean_diagonal(mesh, faces));
        let face_nodes: Vec<u32> = faces.iter().flat_map(|&face| mesh.face_nodes(face)).collect();
        let is_shared = marks(mesh.nodes.len(), &face_nodes);
        let search = FaceSearch::new(mesh, faces);
        let project = |&node: &u32| {
            let position = mesh.nodes[node as usize];
            (
                node,
                search
                    .nearest(position, tolerance, |_| true)
                    .filter(|projection| is_over_face(mesh, position, projection)),
            )
        };
        Self {
            projections: nodes.par_iter().filter(|&&node| !is_shared[node as usize]).map(project).collect(),
            tolerance,
        }
    }
}
