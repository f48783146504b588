//! The conditions on a cell's fluctuation: the periodic pairing of opposite faces, or clamped faces.

use std::collections::HashMap;

use super::outline::{Contacts, check_is_box};
use crate::discrete::{Constraints, Dependency, Geometry, Operator, WeightedUnknown};
use crate::error::brief_point;
use crate::mesh::{BoundingBox, Mesh, Partition, PointSearch, marks};
use crate::physics::Physics;
use crate::problem::CellBoundary;
use crate::tensor::{AXIS_NAMES, Vector};
use crate::{Error, Result};

/// Nodes this close, as a share of the cell's diagonal, are on a face or opposite each other. It allows for coordinates
/// that a file gives to eight digits, and lies far below the size of any element.
pub(super) const MATCHING_TOLERANCE: f64 = 1e-7;

/// What the boundary conditions ask of the fluctuation at each node.
pub(super) struct Fluctuation {
    /// For each node, the node whose value it takes. That is itself unless it is a periodic image of another.
    leaders: Vec<u32>,
    /// For each node, whether its fluctuation is zero. Only leaders are held.
    is_held: Vec<bool>,
}

impl Fluctuation {
    /// It is an input error if the faces of a periodic cell do not pair.
    pub fn new(geometry: Geometry, boundary: CellBoundary, lattice: Option<&[Vector]>) -> Result<Self> {
        let mesh = geometry.mesh;
        let node_count = mesh.nodes.len();
        let contacts = match lattice {
            Some(lattice) => Some(Contacts::new(geometry, lattice)?),
            None => check_is_box(mesh).map(|()| None)?,
        };
        if boundary == CellBoundary::Periodic {
            let leaders =
                contacts.map_or_else(|| periodic_leaders(mesh), |contacts| lattice_leaders(mesh, contacts))?;
            // A periodic fluctuation is known only up to a constant, so the first node is held.
            return Ok(Self { leaders, is_held: marks(node_count, &[0]) });
        }
        let on_box = || CellFace::all(mesh).iter().flat_map(|face| face.nodes(mesh)).collect();
        let on_faces: Vec<u32> = contacts.map_or_else(on_box, |contacts| contacts.outline_nodes);
        Ok(Self { leaders: (0..node_count as u32).collect(), is_held: marks(node_count, &on_faces) })
    }

    /// The constraints of one of the cell's fields, whose operator has its mean unknowns.
    pub fn constraints(&self, physics: Physics, operator: &Operator) -> Constraints {
        let mut is_prescribed = vec![false; operator.unknowns()];
        let mut dependencies = Vec::new();
        for (node, &leader) in self.leaders.iter().enumerate() {
            if leader as usize == node {
                is_prescribed[operator.unknowns_at(node)].fill(self.is_held[node]);
                continue;
            }
            for (dependent, leading) in operator.unknowns_at(node).zip(operator.unknowns_at(leader as usize)) {
                let terms = vec![WeightedUnknown { unknown: leading as u32, weight: 1.0 }];
                dependencies.push(Dependency { dependent: dependent as u32, terms });
            }
        }
        // With the mean gradient prescribed, a conductivity is a reaction and needs no inversion of a bounded matrix.
        is_prescribed[operator.nodal_unknowns()..].fill(physics == Physics::Heat);
        Constraints::new(&is_prescribed, dependencies)
            .expect("a leader follows no other node, and only leaders are held")
    }
}

/// One face of the cell's bounding box.
#[derive(Clone, Copy)]
struct CellFace {
    /// The axis that is normal to it.
    axis: usize,
    /// Its coordinate along that axis.
    level: f64,
    /// The coordinate of the opposite face.
    opposite_level: f64,
}

impl CellFace {
    fn all(mesh: &Mesh) -> Vec<Self> {
        let BoundingBox { low, high } = mesh.bounding_box();
        let mut faces = Vec::new();
        for axis in 0..mesh.dimension {
            let lower = Self { axis, level: low[axis], opposite_level: high[axis] };
            faces.extend([lower, lower.opposite()]);
        }
        faces
    }

    fn opposite(self) -> Self {
        Self { axis: self.axis, level: self.opposite_level, opposite_level: self.level }
    }

    fn nodes(self, mesh: &Mesh) -> Vec<u32> {
        let tolerance = MATCHING_TOLERANCE * mesh.size();
        let is_on_face = |&node: &u32| (mesh.nodes[node as usize][self.axis] - self.level).abs() <= tolerance;
        (0..mesh.nodes.len() as u32).filter(is_on_face).collect()
    }
}

/// The leaders in a mesh that was made from an image. There a node may lie opposite a pore, and still have an image across an edge
/// or a corner. So nodes are paired by their positions, with each upper face taken as the lower one.
fn wrapped_leaders(mesh: &Mesh, extent: Vector) -> Vec<u32> {
    let mut first_at = HashMap::new();
    let leader = |(position, node): (&Vector, u32)| {
        let wrapped: Vector =
            std::array::from_fn(|axis| if position[axis] == extent[axis] { 0.0 } else { position[axis] });
        if wrapped[..mesh.dimension].contains(&0.0) {
            *first_at.entry(wrapped.map(f64::to_bits)).or_insert(node)
        } else {
            node
        }
    };
    mesh.nodes.iter().zip(0..).map(leader).collect()
}

fn lattice_leaders(mesh: &Mesh, mut contacts: Contacts) -> Result<Vec<u32>> {
    match contacts.unpaired {
        Some((node, image)) => Err(no_partner("opposite", mesh, node, image)),
        None => Ok((0..mesh.nodes.len() as u32).map(|node| contacts.images.root(node)).collect()),
    }
}

fn no_partner(faces: &str, mesh: &Mesh, node: u32, image: Vector) -> Error {
    Error::input(format!(
        "the {faces} faces of the periodic cell do not pair: {} has no partner at {}; \
         mesh opposite faces alike (Gmsh: Periodic), or use boundary = \"kinematic\"",
        mesh.describe_node(node),
        brief_point(image)
    ))
}

/// Pairs each node on a face with the one opposite, and gives one leader to all that are so joined. A node on an edge
/// or at a corner has several images.
fn periodic_leaders(mesh: &Mesh) -> Result<Vec<u32>> {
    if let Some(extent) = mesh.image_extent {
        return Ok(wrapped_leaders(mesh, extent));
    }
    let mut images = Partition::new(mesh.nodes.len());
    for face in CellFace::all(mesh) {
        let opposite_nodes = face.opposite().nodes(mesh).into_iter().map(|node| (node, mesh.nodes[node as usize]));
        let search = PointSearch::new(opposite_nodes, MATCHING_TOLERANCE * mesh.size());
        for node in face.nodes(mesh) {
            let mut image = mesh.nodes[node as usize];
            image[face.axis] = face.opposite_level;
            match search.nearest(image) {
                Some(partner) => images.join(node, partner),
                None => return Err(no_partner(AXIS_NAMES[face.axis], mesh, node, image)),
            }
        }
    }
    Ok((0..mesh.nodes.len() as u32).map(|node| images.root(node)).collect())
}
