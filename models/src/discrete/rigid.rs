//! The motions of a rigid body.

use std::array::from_fn;
use std::fmt::{self, Display};

use crate::kinematics::Kinematics;
use crate::tensor::{AXIS_NAMES, Vector, cross};

const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;

/// A motion without strain, along or about one of the axes x, y and z.
#[derive(Clone, Copy)]
pub enum RigidMotion {
    Translation(usize),
    Rotation(usize),
}

impl RigidMotion {
    /// The rigid motions of a plane or of space, with the translations first.
    pub fn in_dimension(dimension: usize) -> &'static [Self] {
        use RigidMotion::{Rotation, Translation};
        if dimension == 3 {
            &[Translation(X), Translation(Y), Translation(Z), Rotation(X), Rotation(Y), Rotation(Z)]
        } else {
            &[Translation(X), Translation(Y), Rotation(Z)]
        }
    }

    /// The rigid motions that a body with these kinematics has.
    pub fn all(kinematics: Kinematics) -> &'static [Self] {
        match kinematics {
            Kinematics::Axisymmetric => &[Self::Translation(Y)],
            _ => Self::in_dimension(kinematics.dimension()),
        }
    }

    /// The displacement under a unit of this motion, at a point with this lever arm from the centre of rotation.
    pub fn displacement(self, lever_arm: Vector) -> Vector {
        let unit_vector = |axis: usize| from_fn(|i| if i == axis { 1.0 } else { 0.0 });
        match self {
            Self::Translation(axis) => unit_vector(axis),
            Self::Rotation(axis) => cross(unit_vector(axis), lever_arm),
        }
    }
}

impl Display for RigidMotion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Translation(axis) => write!(formatter, "move along {}", AXIS_NAMES[axis]),
            Self::Rotation(axis) => write!(formatter, "turn about {}", AXIS_NAMES[axis]),
        }
    }
}
