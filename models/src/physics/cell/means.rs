//! A cell's mean strain or gradient: which components it has, and the volume that it is a mean over.

use crate::discrete::{Geometry, Operator};
use crate::kinematics::Kinematics;
use crate::mesh::BoundingBox;
use crate::physics::Physics;
use crate::problem::Problem;
use crate::tensor::{Vector, cross, dot3};

/// The components of the mean that are unknowns. A strain counts xx, yy, zz, xy, yz, zx, and a gradient x, y, z.
pub fn mean_components(physics: Physics, kinematics: Kinematics) -> &'static [usize] {
    match (physics, kinematics) {
        (Physics::Mechanics, Kinematics::Spatial) => &[0, 1, 2, 3, 4, 5],
        (Physics::Mechanics, Kinematics::GeneralizedPlaneStrain) => &[0, 1, 2, 3],
        (Physics::Mechanics, _) => &[0, 1, 3],
        (_, Kinematics::Spatial | Kinematics::GeneralizedPlaneStrain) => &[0, 1, 2],
        _ => &[0, 1],
    }
}

/// The unknown that holds one of the components of the operator's mean.
pub(super) fn mean_unknown(operator: &Operator, component: usize) -> usize {
    let index = operator.means.iter().position(|&other| other == component);
    operator.nodal_unknowns() + index.expect("outputs are checked to name only components that the cell has")
}

/// The area or the volume that two or three vectors span.
pub(super) fn lattice_determinant(lattice: &[Vector]) -> f64 {
    dot3(cross(lattice[0], lattice[1]), lattice.get(2).copied().unwrap_or([0.0, 0.0, 1.0])).abs()
}

/// The volume of the cell, which is that of its lattice or else of its bounding box, so that pores count.
pub fn volume(problem: &Problem, geometry: Geometry) -> f64 {
    if let Some(lattice) = &problem.lattice {
        return geometry.thickness * lattice_determinant(lattice);
    }
    let BoundingBox { low, high } = geometry.mesh.bounding_box();
    geometry.thickness * (0..geometry.mesh.dimension).map(|axis| high[axis] - low[axis]).product::<f64>()
}
