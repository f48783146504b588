//! Whether each connected piece of a body is held, so that its field has one solution.

use std::collections::BTreeMap;

use rom_algebra::Matrix;

use super::{Field, Physics};
use crate::kinematics::Kinematics;
use crate::mesh::{Mesh, Partition, bounding_box};
use crate::tensor::{Vector, cross, distance};
use crate::{Result, refuse};

const MOTIONS: [&str; 6] =
    ["move along x", "move along y", "move along z", "turn about x", "turn about y", "turn about z"];

pub(super) fn check(mesh: &Mesh, physics: Physics, field: &Field) -> Result<()> {
    let mut partition = Partition::new(mesh.nodes.len());
    let node_of = |unknown: u32| unknown / field.operator.components() as u32;
    for dependency in field.constraints.dependencies() {
        for term in &dependency.terms {
            partition.join(node_of(dependency.dependent), node_of(term.unknown));
        }
    }
    for nodes in (0..mesh.element_count() as u32).map(|element| mesh.element(element)) {
        nodes.iter().for_each(|&node| partition.join(node, nodes[0]));
    }
    let mut pieces: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    (0..mesh.nodes.len() as u32).for_each(|node| pieces.entry(partition.root(node)).or_default().push(node));
    let cooled = field.films.iter().flat_map(|film| &film.operator.quadrature.patches);
    let cooled: Vec<u32> =
        crate::mesh::sorted(cooled.map(|patch| partition.root(mesh.element(patch.element)[0])).collect());
    let (fixed, components) = (field.constraints.fixed_mask(), field.operator.components());
    for (root, nodes) in &pieces {
        let body = match pieces.len() {
            1 => "the body".to_owned(),
            count => format!(
                "the mesh has {count} pieces that share no node, and the one with {}",
                mesh.describe_node(*root)
            ),
        };
        let held = nodes.iter().any(|&node| fixed[node as usize * components]) || cooled.binary_search(root).is_ok();
        match physics {
            _ if !field.operator.means.is_empty() && !held => {
                refuse!("{body} is free to move in the cell; join it to the rest")
            }
            _ if !field.operator.means.is_empty() => {}
            Physics::Electric if !held => {
                refuse!("{body} has no potential fixed; add a `potential` condition to [electric]")
            }
            Physics::Heat if !held => {
                refuse!("{body} has no temperature fixed; add a `temperature` or a `convection` condition to [heat]")
            }
            Physics::Mechanics => {
                if let Some(motion) = free_motion(mesh, field, nodes) {
                    refuse!("{body} is free to move: it can {motion}; add `displacement` conditions that hold it");
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// A rigid motion that moves no fixed unknown of these nodes.
fn free_motion(mesh: &Mesh, field: &Field, nodes: &[u32]) -> Option<&'static str> {
    let motions: &[usize] = match field.operator.kinematics {
        Kinematics::Spatial => &[0, 1, 2, 3, 4, 5],
        Kinematics::Axisymmetric => &[1],
        _ => &[0, 1, 5],
    };
    let components = field.operator.components();
    let unknowns = nodes.iter().flat_map(|&node| (0..components).map(move |axis| (node as usize, axis)));
    let fixed: Vec<(usize, usize)> =
        unknowns.filter(|(node, axis)| field.constraints.is_fixed(node * components + axis)).collect();
    if let Some(&axis) = motions.iter().find(|&&motion| motion < 3 && fixed.iter().all(|place| place.1 != motion)) {
        return Some(MOTIONS[axis]);
    }
    let [low, high] = bounding_box(&fixed.iter().map(|place| mesh.nodes[place.0]).collect::<Vec<_>>());
    let reach = distance(low, high).max(1e-3 * mesh.size());
    let moved = Matrix::from_fn(fixed.len(), motions.len(), |row, column| {
        let ((node, axis), motion) = (fixed[row], motions[column]);
        let along: Vector = [0, 1, 2].map(|i| f64::from(i == motion % 3));
        if motion < 3 {
            along[axis]
        } else {
            cross(along, [0, 1, 2].map(|i| (mesh.nodes[node][i] - low[i]) / reach))[axis]
        }
    });
    let (values, vectors) = moved.transposed_times(&moved).symmetric_eigen()?;
    let turns = (0..motions.len()).filter(|&k| motions[k] >= 3 && values[0] < 1e-14 * values[values.len() - 1]);
    turns.max_by(|&a, &b| vectors[(a, 0)].abs().total_cmp(&vectors[(b, 0)].abs())).map(|k| MOTIONS[motions[k]])
}
