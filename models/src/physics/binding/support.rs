//! Checks that each connected piece of a body is held, so that its field has one solution.

use std::array::from_fn;
use std::collections::BTreeMap;

use rom_algebra::Matrix;

use crate::discrete::RigidMotion;
use crate::mesh::{BoundingBox, Mesh, Partition};
use crate::physics::{Field, Physics};
use crate::tensor::Vector;
use crate::{Result, refuse};

/// Lever arms are measured against the extent of the supports, but against no less than this share of the mesh's size.
/// Otherwise supports at one node would divide by zero.
const LEAST_EXTENT: f64 = 1e-3;
/// An eigenvalue of a Gram matrix is zero to rounding if it is less than this share of the largest.
const SINGULAR_RATIO: f64 = 1e-14;

/// Refuses a field if a piece of the body could take any constant value, or could move as a rigid body.
pub fn check_supports(mesh: &Mesh, physics: Physics, field: &Field) -> Result<()> {
    let pieces = connected_pieces(mesh, field);
    let has_convection = convection_marks(mesh, field);
    let components = field.operator.components();
    let is_anchor =
        |&node: &u32| field.constraints.is_fixed(node as usize * components) || has_convection[node as usize];
    let is_cell = !field.operator.means.is_empty();

    for (&root, nodes) in &pieces {
        let is_anchored = nodes.iter().any(is_anchor);
        let body = match pieces.len() {
            1 => "the body".to_owned(),
            count => {
                format!("the mesh has {count} pieces that share no node, and the one with {}", mesh.describe_node(root))
            }
        };
        match physics {
            Physics::Mechanics if !is_cell => {
                if let Some(motion) = free_motion(mesh, field, nodes) {
                    refuse!("{body} is free to move: it can {motion}; add `displacement` conditions that hold it");
                }
            }
            _ if is_anchored => {}
            Physics::Electric if !is_cell => {
                refuse!("{body} has no potential fixed; add a `potential` condition to [electric]")
            }
            Physics::Heat if !is_cell => {
                refuse!("{body} has no temperature fixed; add a `temperature` or a `convection` condition to [heat]")
            }
            _ => refuse!("{body} is free to move in the cell; join it to the rest"),
        }
    }
    Ok(())
}

/// The nodes of each piece that elements and constraints hold together, under the one node that stands for the piece.
fn connected_pieces(mesh: &Mesh, field: &Field) -> BTreeMap<u32, Vec<u32>> {
    let mut partition = Partition::new(mesh.nodes.len());
    let node_of = |unknown: u32| unknown / field.operator.components() as u32;
    for dependency in field.constraints.dependencies() {
        for term in &dependency.terms {
            partition.join(node_of(dependency.dependent), node_of(term.unknown));
        }
    }
    for element in 0..mesh.element_count() as u32 {
        let nodes = mesh.element(element);
        for &node in nodes {
            partition.join(node, nodes[0]);
        }
    }
    let mut pieces: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for node in 0..mesh.nodes.len() as u32 {
        pieces.entry(partition.root(node)).or_default().push(node);
    }
    pieces
}

/// For each node, whether one of its elements has a face with convection.
fn convection_marks(mesh: &Mesh, field: &Field) -> Vec<bool> {
    let mut has_convection = vec![false; mesh.nodes.len()];
    for patch in field.films.iter().flat_map(|film| &film.operator.quadrature.patches) {
        for &node in mesh.element(patch.element) {
            has_convection[node as usize] = true;
        }
    }
    has_convection
}

/// One fixed component of a node's displacement.
struct Support {
    position: Vector,
    axis: usize,
}

/// A rigid motion that moves no fixed unknown of these nodes, if there is one.
fn free_motion(mesh: &Mesh, field: &Field, nodes: &[u32]) -> Option<RigidMotion> {
    let mut supports = Vec::new();
    for &node in nodes {
        for (axis, unknown) in field.operator.unknowns_at(node as usize).enumerate() {
            if field.constraints.is_fixed(unknown) {
                supports.push(Support { position: mesh.nodes[node as usize], axis });
            }
        }
    }
    let motions = RigidMotion::all(field.operator.kinematics);
    for &motion in motions {
        if let RigidMotion::Translation(axis) = motion
            && supports.iter().all(|support| support.axis != axis)
        {
            return Some(motion);
        }
    }
    free_rotation(mesh, &supports, motions)
}

/// Let `R` have a column for each rigid motion, with its displacements at the supports. A combination of the motions is
/// free if `Rᵀ R` is singular. This returns the rotation that has the largest share in that combination.
fn free_rotation(mesh: &Mesh, supports: &[Support], motions: &[RigidMotion]) -> Option<RigidMotion> {
    let positions: Vec<Vector> = supports.iter().map(|support| support.position).collect();
    let bounds = BoundingBox::around(&positions);
    let extent = bounds.diagonal().max(LEAST_EXTENT * mesh.size());
    let displacements = Matrix::from_fn(supports.len(), motions.len(), |row, column| {
        let Support { position, axis } = supports[row];
        motions[column].displacement(from_fn(|i| (position[i] - bounds.low[i]) / extent))[axis]
    });

    // The eigenvalues come in rising order.
    let eigen = displacements.transposed_times(&displacements).symmetric_eigen()?;
    let is_singular = *eigen.values.first()? < SINGULAR_RATIO * eigen.values.last()?;
    if !is_singular {
        return None;
    }
    let free_combination = eigen.vectors.column(0);
    let rotations = (0..motions.len()).filter(|&k| matches!(motions[k], RigidMotion::Rotation(_)));
    rotations.max_by(|&a, &b| free_combination[a].abs().total_cmp(&free_combination[b].abs())).map(|k| motions[k])
}
