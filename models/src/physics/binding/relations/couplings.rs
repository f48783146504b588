//! Couplings of nodes to a reference point, which has the translation `v` and the small rotation `θ`.

use rom_algebra::{Matrix, add_scaled, dot};

use super::{Relations, largest, times};
use crate::axes::Axes;
use crate::discrete::Sites;
use crate::physics::Freedom;
use crate::problem::GroupNames;
use crate::tensor::{AXIS_NAMES, IDENTITY_MATRIX, Vector, cross, difference, distance, dot3};
use crate::{Result, refuse};

/// Nodes lie on a line if their inertia about it is below this share of the largest. It is the square of a coordinate's rounding.
const LEAST_INERTIA: f64 = 1e-10;

/// A lever arm may be so many times the mesh's size. With a longer one, the point's translation is lost in the rounding of its rotation.
const LONGEST_ARM: f64 = 1e4;

/// The relation `d · u = d · (v + θ × r)` of one node and direction `d`.
struct RigidRelation {
    node: u32,
    direction: Vector,
    /// `r × d`, for the lever arm `r` from the reference point.
    moment: Vector,
}

/// Moves those relations to the front that fix the point's motion best: each in turn adds most to the ones before. Their nodes
/// lie far apart, and all others come to depend on them with weights of order one.
fn put_widest_first(relations: &mut [RigidRelation], length: f64) {
    let row = |relation: &RigidRelation| [relation.direction, relation.moment.map(|entry| entry / length)].concat();
    let mut rows: Vec<Vec<f64>> = relations.iter().map(row).collect();
    for first in 0..rows.len().min(6) {
        let widest = (first..rows.len()).max_by(|&a, &b| dot(&rows[a], &rows[a]).total_cmp(&dot(&rows[b], &rows[b])));
        let widest = widest.unwrap_or(first);
        rows.swap(first, widest);
        relations.swap(first, widest);
        let (chosen, others) = rows[first..].split_first_mut().expect("the row is there");
        let squared_length = dot(chosen, chosen).max(f64::MIN_POSITIVE);
        for row in others {
            let overlap = dot(row, chosen) / squared_length;
            add_scaled(row, -overlap, chosen);
        }
    }
}

impl Relations<'_> {
    /// Refuses a reference point that lies too far from the mesh to be coupled.
    pub(super) fn check_is_near(&self, point: usize) -> Result<()> {
        let point = &self.points[point];
        if distance(point.position, self.geometry.mesh.nodes[0]) > LONGEST_ARM * self.length {
            refuse!(
                "{}: this point lies more than {LONGEST_ARM} times the mesh's size away; move it nearer",
                point.place
            );
        }
        Ok(())
    }

    /// Makes nodes follow a reference point as a rigid body, along the given axes of a frame, or along all.
    pub(super) fn add_rigid_coupling(
        &mut self,
        nodes: &GroupNames,
        point: usize,
        axes: Option<&[usize]>,
        frame: &Axes,
        place: &str,
    ) -> Result<()> {
        let frame = if axes.is_some() { frame } else { &Axes::MODEL };
        let mut relations = Vec::new();
        for node in self.groups.nodes(nodes)? {
            let position = self.geometry.mesh.nodes[node as usize];
            let lever_arm = difference(position, self.points[point].position);
            for &axis in axes.unwrap_or(&[0, 1, 2][..self.components]) {
                let direction = frame.at(position)[axis];
                if self.motion(Freedom::Node(node), direction).is_empty() {
                    refuse!("{place}: a 2D problem has no component {}", AXIS_NAMES[axis]);
                }
                relations.push(RigidRelation { node, direction, moment: cross(lever_arm, direction) });
            }
        }
        put_widest_first(&mut relations, self.length);
        for RigidRelation { node, direction, moment } in relations {
            let mut terms = self.motion(Freedom::Node(node), direction);
            let preferred = largest(&terms);
            terms.extend(times(self.motion(Freedom::Translation(point), direction), -1.0));
            terms.extend(times(self.motion(Freedom::Rotation(point), moment), -1.0));
            self.relate(&terms, preferred, place)?;
        }
        Ok(())
    }

    /// Each node of some groups with its share of their faces' area. Without `by_area`, or if they make no face, the shares are equal.
    pub(super) fn shares(&self, groups: &GroupNames, by_area: bool) -> Result<Vec<(u32, f64)>> {
        let mesh = self.geometry.mesh;
        let sites = match self.groups.faces(groups) {
            Ok(faces) if by_area && !faces.is_empty() => Sites::on_faces(self.geometry, &faces, None),
            _ => Sites::on_nodes(mesh, &self.groups.nodes(groups)?),
        };
        let total: f64 = sites.weights.iter().sum();
        if total <= 0.0 {
            refuse!("{}: these faces have no area", groups.place);
        }
        let areas = sites.nodes.transposed_times(&sites.weights, mesh.nodes.len());
        Ok((0..).zip(areas).filter(|(_, area)| *area != 0.0).map(|(node, area)| (node, area / total)).collect())
    }

    /// Gives a reference point the rigid motion that fits some nodes best, with their shares `w` as weights. With the arms `r` from
    /// their centroid `c` and the inertia `J = Σ w (|r|² I − r ⊗ r)`, that is `J θ = Σ w r × u` and `v = Σ w u + θ × (x − c)`.
    pub(super) fn add_distributing_coupling(&mut self, shares: &[(u32, f64)], point: usize, place: &str) -> Result<()> {
        let positions = &self.geometry.mesh.nodes;

        let mean = |value: &dyn Fn(Vector) -> f64| {
            shares.iter().map(|&(node, share)| share * value(positions[node as usize])).sum::<f64>()
        };
        let centroid: Vector = std::array::from_fn(|axis| mean(&|position| position[axis]));
        let inertia = Matrix::from_fn(3, 3, |i, j| {
            mean(&|position| {
                let arm = difference(position, centroid);
                dot3(arm, arm) * IDENTITY_MATRIX[i][j] - arm[i] * arm[j]
            })
        });
        let is_on_axis = self.is_on_axis(point);
        for (axis, moment_of_inertia) in self.principal_inertias(&inertia).into_iter().filter(|_| !is_on_axis) {
            let mut terms = self.motion(Freedom::Rotation(point), axis);
            for &(node, share) in shares {
                let tangent = cross(axis, difference(positions[node as usize], centroid));
                terms.extend(times(self.motion(Freedom::Node(node), tangent), -share / moment_of_inertia));
            }
            self.relate(&terms, None, place)?;
        }
        let offset = difference(self.points[point].position, centroid);
        for &direction in &IDENTITY_MATRIX[usize::from(is_on_axis)..self.components] {
            let mut terms = self.motion(Freedom::Translation(point), direction);
            terms.extend(times(self.motion(Freedom::Rotation(point), cross(offset, direction)), -1.0));
            for &(node, share) in shares {
                terms.extend(times(self.motion(Freedom::Node(node), direction), -share));
            }
            self.relate(&terms, None, place)?;
        }
        Ok(())
    }

    /// The principal axes about which the body can turn and the nodes have an inertia, each with that inertia.
    fn principal_inertias(&self, inertia: &Matrix) -> Vec<(Vector, f64)> {
        let mut principal = vec![(IDENTITY_MATRIX[2], inertia[(2, 2)])];
        if let Some(eigen) = inertia.symmetric_eigen().filter(|_| self.components == 3) {
            principal =
                eigen.vectors.iter_columns().map(|axis| [axis[0], axis[1], axis[2]]).zip(eigen.values).collect();
        }
        let largest = principal.iter().map(|(_, inertia)| *inertia).fold(0.0, f64::max);
        principal.retain(|(_, inertia)| *inertia > LEAST_INERTIA * largest.max(LEAST_INERTIA * self.length.powi(2)));
        principal
    }
}
