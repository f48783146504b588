//! The outline of a cell: its bounding box, or the shape that the translations of a lattice repeat.

use std::array::from_fn;

use super::boundary::MATCHING_TOLERANCE;
use super::means::lattice_determinant;
use crate::discrete::{Geometry, Quadrature};
use crate::error::{brief, brief_point};
use crate::mesh::{BoundingBox, Face, FaceSearch, Mesh, Partition, PointSearch, Sides, sorted};
use crate::tensor::{AXIS_NAMES, Vector, cross, dot3};
use crate::{Result, refuse};

/// A cell touches its copies at sums of the lattice's vectors with factors up to this size, even where those are far from orthogonal.
const LARGEST_FACTOR: i32 = 2;
/// The mesh may exceed the lattice's cell by this share of its volume, which allows for coordinates with few digits.
const VOLUME_TOLERANCE: f64 = 1e-5;
/// What to do about a cell that is no box.
const GIVE_A_LATTICE: &str = "give [homogenization] `lattice`, the translations that repeat the cell";

/// How a cell meets its copies.
pub(super) struct Contacts {
    /// The nodes that lie on a copy's boundary.
    pub outline_nodes: Vec<u32>,
    /// Joins the nodes that are images of each other.
    pub images: Partition,
    /// A node whose image lies on the boundary but is no node, with that image.
    pub unpaired: Option<(u32, Vector)>,
}

impl Contacts {
    /// It is an input error if the copies overlap, or do not touch in every direction.
    pub fn new(geometry: Geometry, lattice: &[Vector]) -> Result<Self> {
        let mesh = geometry.mesh;
        check_volume(geometry, lattice)?;
        let faces: Vec<Face> = Sides::new(mesh).boundary().collect();
        let nodes = sorted(faces.iter().flat_map(|&face| mesh.face_nodes(face)).collect());
        let tolerance = MATCHING_TOLERANCE * mesh.size();
        let face_search = FaceSearch::new(mesh, &faces);
        let node_search = PointSearch::new(nodes.iter().map(|&node| (node, mesh.nodes[node as usize])), tolerance);

        let mut contacts = Self { outline_nodes: Vec::new(), images: Partition::new(mesh.nodes.len()), unpaired: None };
        let mut touching = Vec::new();
        for translation in translations(lattice) {
            let count_before = contacts.outline_nodes.len();
            for &node in &nodes {
                let image = from_fn(|axis| mesh.nodes[node as usize][axis] + translation[axis]);
                if face_search.nearest(image, tolerance, |_| true).is_some() {
                    contacts.outline_nodes.push(node);
                    match node_search.nearest(image) {
                        Some(partner) => contacts.images.join(node, partner),
                        None => contacts.unpaired = Some((node, image)),
                    }
                }
            }
            // Copies that meet at a few corners alone are not joined.
            if contacts.outline_nodes.len() - count_before >= mesh.dimension {
                touching.push(translation);
            }
        }
        if !spans_space(&touching, mesh) {
            refuse!(
                "moved by the vectors of `lattice`, the mesh does not touch its copies in every direction; check them, to eight digits"
            );
        }
        Ok(contacts)
    }
}

fn check_volume(geometry: Geometry, lattice: &[Vector]) -> Result<()> {
    let mesh = geometry.mesh;
    if lattice.len() != mesh.dimension {
        refuse!("the mesh is {0}D, so `lattice` needs {0} vectors of {0} numbers", mesh.dimension);
    }
    let points = Quadrature::on_elements(Geometry { thickness: 1.0, ..geometry }, &mesh.all_elements(), true).points;
    let volume: f64 = points.iter().map(|point| point.weight).sum();
    if volume > (1.0 + VOLUME_TOLERANCE) * lattice_determinant(lattice) {
        refuse!(
            "the vectors of `lattice` span a cell of size {}, which cannot hold the mesh's {}",
            brief(lattice_determinant(lattice)),
            brief(volume)
        );
    }
    Ok(())
}

/// The sums of the lattice's vectors with small whole factors, but for zero.
fn translations(lattice: &[Vector]) -> Vec<Vector> {
    let mut sums = vec![[0.0; 3]];
    for vector in lattice {
        let multiples_on = |sum: Vector| {
            (-LARGEST_FACTOR..=LARGEST_FACTOR).map(move |factor| from_fn(|i| sum[i] + f64::from(factor) * vector[i]))
        };
        sums = sums.into_iter().flat_map(multiples_on).collect();
    }
    sums.retain(|sum| *sum != [0.0; 3]);
    sums
}

/// Whether some of the vectors span the mesh's plane or space.
fn spans_space(vectors: &[Vector], mesh: &Mesh) -> bool {
    let thirds = if mesh.dimension == 2 { &[[0.0, 0.0, mesh.size()]][..] } else { vectors };
    let least_volume = MATCHING_TOLERANCE * mesh.size().powi(3);
    vectors.iter().any(|&a| vectors.iter().any(|&b| thirds.iter().any(|&c| dot3(cross(a, b), c).abs() > least_volume)))
}

/// For a cell that is taken for its bounding box: refuses one that meets a side of that box only at points or along lines. A box
/// whose pores cut its sides still has some area on each.
pub(super) fn check_is_box(mesh: &Mesh) -> Result<()> {
    if mesh.image_extent.is_some() || mesh.is_piece {
        return Ok(());
    }
    let sides = Sides::new(mesh);
    let BoundingBox { low, high } = mesh.bounding_box();
    let tolerance = MATCHING_TOLERANCE * mesh.size();
    for (axis, level) in (0..mesh.dimension).flat_map(|axis| [(axis, low[axis]), (axis, high[axis])]) {
        let lies_on_side = |face: Face| {
            mesh.face_corners(face).all(|node| (mesh.nodes[node as usize][axis] - level).abs() <= tolerance)
        };
        if !sides.boundary().any(lies_on_side) {
            refuse!(
                "the cell is no box, since it has no face at {} = {}; {GIVE_A_LATTICE}",
                AXIS_NAMES[axis],
                brief(level)
            );
        }
    }
    Ok(())
}

/// A warning if a corner or an edge of the bounding box is cut off flat. That may be a pore, or the outline of a cell that is no box.
/// A round pore is hollow, so no plane of its faces has the whole mesh on one side.
pub fn outline_warning(mesh: &Mesh) -> Option<String> {
    if mesh.image_extent.is_some() {
        return None;
    }
    let tolerance = MATCHING_TOLERANCE * mesh.size();
    let is_oblique_outline = |face: &Face| {
        let corners: Vec<Vector> = mesh.face_corners(*face).map(|node| mesh.nodes[node as usize]).collect();
        let from_first = |point: &Vector| -> Vector { from_fn(|i| point[i] - corners[0][i]) };
        let normal = cross(from_first(&corners[1]), corners.get(2).map_or([0.0, 0.0, 1.0], from_first));
        let is_along_an_axis =
            (0..mesh.dimension).any(|axis| corners.iter().all(|corner| from_first(corner)[axis].abs() <= tolerance));
        !is_along_an_axis
            && mesh.nodes.iter().all(|node| dot3(from_first(node), normal) <= tolerance * dot3(normal, normal).sqrt())
    };
    let face = Sides::new(mesh).boundary().find(is_oblique_outline)?;
    Some(format!(
        "the cell is taken to be its bounding box, with a pore beyond the flat face near {}; if that face is its outline, {GIVE_A_LATTICE}",
        brief_point(mesh.centre(face.element))
    ))
}
