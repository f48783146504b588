//! Checks that each connected piece of a body is held, so that its field has one solution.
//!
//! Without strain, each piece can only move as a rigid body, or take a constant value. The field is held if no combination of those
//! motions meets all its supports and constraints.

use std::collections::BTreeMap;

use rom_algebra::Matrix;

use crate::discrete::{RigidMotion, WeightedUnknown};
use crate::mesh::{BoundingBox, Mesh, Partition};
use crate::physics::{Field, Physics};
use crate::tensor::{Vector, difference};
use crate::{Result, refuse};

/// Lever arms are measured against the extent of the supports, but against no less than this share of the mesh's size.
/// Otherwise supports at one node would divide by zero.
const LEAST_EXTENT: f64 = 1e-3;
/// An eigenvalue of a Gram matrix is zero to rounding if it is less than this share of the largest.
const SINGULAR_RATIO: f64 = 1e-14;
/// The same where constraints join the pieces. Their weights carry the rounding of the coordinates, and the gaps of ties.
const JOINED_SINGULAR_RATIO: f64 = 1e-12;

/// A sum of unknowns that is zero in every field that meets the constraints with no prescribed value.
type Restraint = Vec<WeightedUnknown>;

/// Pieces that constraints join, with all their restraints.
#[derive(Default)]
struct Assembly {
    /// The node that stands for each piece, in rising order.
    pieces: Vec<u32>,
    restraints: Vec<Restraint>,
}

/// A piece that is not held, and how it can move.
struct FreeMotion {
    piece: u32,
    motion: RigidMotion,
}

/// Refuses a field if a piece of the body could take any constant value, or could move as a rigid body.
pub fn check_supports(mesh: &Mesh, physics: Physics, field: &Field) -> Result<()> {
    let is_cell = !field.operator.means.is_empty();
    let piece_of = pieces(mesh, field, is_cell);
    let assemblies = assemblies(mesh, field, &piece_of);
    let piece_count: usize = assemblies.iter().map(|assembly| assembly.pieces.len()).sum();
    // A cell's constraints keep it from turning.
    let motions = match physics {
        Physics::Mechanics if !is_cell => RigidMotion::all(field.operator.kinematics),
        _ => &[RigidMotion::Translation(0)],
    };
    let rigid_body = RigidBodies { mesh, piece_of: &piece_of, components: field.operator.components(), motions };
    let Some(FreeMotion { piece, motion }) = assemblies.iter().find_map(|assembly| rigid_body.free_motion(assembly))
    else {
        return Ok(());
    };
    let body = match piece_count {
        1 => "the body".to_owned(),
        count => {
            format!("the mesh has {count} pieces that share no node, and the one with {}", mesh.describe_node(piece))
        }
    };
    let or_tie = if piece_count > 1 { ", or tie it to another" } else { "" };
    match physics {
        _ if is_cell => refuse!("{body} is free to move in the cell; join it to the rest"),
        Physics::Mechanics => {
            refuse!("{body} is free to move: it can {motion}; add `displacement` conditions that hold it{or_tie}")
        }
        Physics::Electric => {
            refuse!("{body} has no potential fixed; add a `potential` condition to [electric]{or_tie}")
        }
        Physics::Heat => {
            refuse!(
                "{body} has no temperature fixed; add a `temperature` or a `convection` condition to [heat]{or_tie}"
            )
        }
    }
}

/// For each node, the node that stands for its piece. Elements hold a piece together, and in a cell periodicity does too.
fn pieces(mesh: &Mesh, field: &Field, is_cell: bool) -> Vec<u32> {
    let mut partition = Partition::new(mesh.nodes.len());
    let node_of = |unknown: u32| unknown / field.operator.components() as u32;
    for dependency in field.constraints.dependencies().iter().filter(|_| is_cell) {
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
    (0..mesh.nodes.len() as u32).map(|node| partition.root(node)).collect()
}

/// A restraint for each unknown that is not free, and for a node of each face with convection.
fn restraints(mesh: &Mesh, field: &Field) -> Vec<Restraint> {
    let constraints = &field.constraints;
    let alone = |unknown: u32| vec![WeightedUnknown { unknown, weight: 1.0 }];
    let mut restraints = Vec::new();
    for unknown in (0..field.operator.nodal_unknowns()).filter(|&unknown| !constraints.is_free(unknown)) {
        let mut restraint = alone(unknown as u32);
        restraint.extend(constraints.free_terms(unknown).map(|term| WeightedUnknown { weight: -term.weight, ..term }));
        restraints.push(restraint);
    }
    let cooled = field.films.iter().flat_map(|film| &film.operator.quadrature.patches);
    restraints.extend(cooled.map(|patch| alone(mesh.element(patch.element)[0])));
    restraints
}

fn assemblies(mesh: &Mesh, field: &Field, piece_of: &[u32]) -> Vec<Assembly> {
    let piece_at = |term: &WeightedUnknown| piece_of[term.unknown as usize / field.operator.components()];
    let restraints = restraints(mesh, field);
    let mut partition = Partition::new(mesh.nodes.len());
    for restraint in &restraints {
        restraint.iter().for_each(|term| partition.join(piece_at(term), piece_at(&restraint[0])));
    }
    let mut assemblies: BTreeMap<u32, Assembly> = BTreeMap::new();
    for piece in (0..mesh.nodes.len() as u32).filter(|&node| piece_of[node as usize] == node) {
        assemblies.entry(partition.root(piece)).or_default().pieces.push(piece);
    }
    for restraint in restraints {
        assemblies.entry(partition.root(piece_at(&restraint[0]))).or_default().restraints.push(restraint);
    }
    assemblies.into_values().collect()
}

/// The pieces of a mesh, each with the same motions.
struct RigidBodies<'a> {
    mesh: &'a Mesh,
    piece_of: &'a [u32],
    components: usize,
    motions: &'a [RigidMotion],
}

impl RigidBodies<'_> {
    /// Let `R` have a row for each restraint, and a column for each motion of each piece. A combination of the motions is free if
    /// `Rᵀ R` is singular. This returns a translation that is free alone, or else the largest share in that combination.
    fn free_motion(&self, assembly: &Assembly) -> Option<FreeMotion> {
        let gram = self.gram_matrix(assembly);
        let motion_of = |column: usize| FreeMotion {
            piece: assembly.pieces[column / self.motions.len()],
            motion: self.motions[column % self.motions.len()],
        };
        let is_rotation = |column: usize| matches!(motion_of(column).motion, RigidMotion::Rotation(_));
        let columns = 0..gram.columns();
        let ratio = if assembly.pieces.len() > 1 { JOINED_SINGULAR_RATIO } else { SINGULAR_RATIO };
        // A restraint of one unknown adds 1 to the diagonal.
        let zero = ratio * columns.clone().map(|column| gram[(column, column)]).fold(1.0, f64::max);
        if let Some(column) = columns.clone().find(|&column| !is_rotation(column) && gram[(column, column)] < zero) {
            return Some(motion_of(column));
        }
        // The eigenvalues come in rising order.
        let eigen = gram.symmetric_eigen().filter(|eigen| eigen.values[0] < zero)?;
        let share = |column: usize| eigen.vectors[(column, 0)].abs();
        let turns = columns.clone().any(|column| is_rotation(column) && share(column) > LEAST_EXTENT);
        columns
            .filter(|&column| is_rotation(column) == turns)
            .max_by(|&a, &b| share(a).total_cmp(&share(b)))
            .map(motion_of)
    }

    fn gram_matrix(&self, Assembly { pieces, restraints }: &Assembly) -> Matrix {
        let node_of = |term: &WeightedUnknown| term.unknown as usize / self.components;
        let index_of = |term: &WeightedUnknown| pieces.partition_point(|&piece| piece < self.piece_of[node_of(term)]);
        let mut positions: Vec<Vec<Vector>> = vec![Vec::new(); pieces.len()];
        for term in restraints.iter().flatten() {
            positions[index_of(term)].push(self.mesh.nodes[node_of(term)]);
        }
        let bounds: Vec<BoundingBox> = positions.iter().map(|positions| BoundingBox::around(positions)).collect();
        let least_extent = LEAST_EXTENT * self.mesh.size();

        let count = pieces.len() * self.motions.len();
        let mut gram = Matrix::zeros(count, count);
        for restraint in restraints {
            let mut row: BTreeMap<usize, f64> = BTreeMap::new();
            for term in restraint {
                let piece = index_of(term);
                let extent = bounds[piece].diagonal().max(least_extent);
                let lever_arm = difference(self.mesh.nodes[node_of(term)], bounds[piece].low).map(|arm| arm / extent);
                for (motion, column) in self.motions.iter().zip(piece * self.motions.len()..) {
                    *row.entry(column).or_default() +=
                        term.weight * motion.displacement(lever_arm)[term.unknown as usize % self.components];
                }
            }
            for (&i, left) in &row {
                row.iter().for_each(|(&j, right)| gram[(i, j)] += left * right);
            }
        }
        gram
    }
}
